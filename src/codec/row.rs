//! A row of a registry, and a choice of one row with its options. Methods and filters share them.

use super::cost::DecodeCost;
use super::options::{Knob, Settings};
use crate::error::{Error, Result};
use std::fmt;
use std::ops::Deref;
use std::sync::OnceLock;

/// A method or filter, where `T` is the trait that it implements.
pub struct Row<T: ?Sized + 'static> {
    pub name: &'static str,
    /// Names it in a file, for ever. Methods are below 64, filters from 128.
    pub id: u8,
    pub summary: &'static str,
    pub knobs: &'static [Knob],
    pub decode_cost: fn(&Settings) -> DecodeCost,
    pub build: fn(&Settings) -> Box<T>,
}

/// A row with a value for each of its options.
pub struct Choice<T: ?Sized + 'static> {
    pub row: &'static Row<T>,
    pub settings: Settings,
}

impl<T: ?Sized> Clone for Choice<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Choice<T> {}

impl<T: ?Sized> Choice<T> {
    pub fn with_defaults(row: &'static Row<T>) -> Self {
        Self { row, settings: Settings::defaults(row.knobs) }
    }

    /// Reads `name[:key=value,...]` in lower case. An error says what `kind` of thing the
    /// `rows` are, and which `others` the caller accepts.
    pub fn parse(
        text: &str,
        rows: impl IntoIterator<Item = &'static Row<T>, IntoIter: Clone>,
        kind: &str,
        others: &[&str],
    ) -> Result<Self> {
        let rows = rows.into_iter();
        let (name, options) = text.split_once(':').unwrap_or((text, ""));
        let Some(row) = rows.clone().find(|row| row.name == name) else {
            let names: Vec<_> = others.iter().copied().chain(rows.map(|row| row.name)).collect();
            let message = format!("unknown {kind} {name:?}; choose from {}", names.join(", "));
            return Err(Error::InvalidOption(message));
        };
        let mut choice = Self::with_defaults(row);
        for option in options.split_terminator(',') {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            (choice.settings.set(key, value))
                .map_err(|cause| Error::InvalidOption(format!("{name}: {cause}")))?;
        }
        Ok(choice)
    }

    pub fn build(&self) -> Box<T> {
        (self.row.build)(&self.settings)
    }

    pub fn decode_cost(&self) -> DecodeCost {
        (self.row.decode_cost)(&self.settings)
    }

    /// The same choice in `rows`, a table with the same ids for another trait.
    pub fn among<U: ?Sized>(&self, rows: &'static [Row<U>]) -> Choice<U> {
        let row = rows.iter().find(|row| row.id == self.row.id).expect("both tables have each id");
        Choice { row, settings: self.settings }
    }

    /// The one of `rows` that has this `id`, with these `packed` options.
    pub fn of(id: u8, packed: u64, rows: &'static [Row<T>]) -> Result<Self> {
        let row = rows.iter().find(|row| row.id == id).ok_or(Error::Newer("method"))?;
        Ok(Self { row, settings: Settings::unpack(row.knobs, packed)? })
    }
}

/// A choice that this program makes itself, as a constant. It is read when it is first used.
pub struct Preset<T: ?Sized + 'static> {
    spec: &'static str,
    rows: &'static [Row<T>],
    choice: OnceLock<Choice<T>>,
}

impl<T: ?Sized> Preset<T> {
    pub const fn new(spec: &'static str, rows: &'static [Row<T>]) -> Self {
        Self { spec, rows, choice: OnceLock::new() }
    }

    pub fn spec(&self) -> &'static str {
        self.spec
    }
}

impl<T: ?Sized> Deref for Preset<T> {
    type Target = Choice<T>;

    fn deref(&self) -> &Choice<T> {
        self.choice.get_or_init(|| {
            Choice::parse(self.spec, self.rows, "name", &[]).expect("the spec is valid")
        })
    }
}

impl<T: ?Sized> fmt::Display for Choice<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.settings.changed().as_slice() {
            [] => formatter.write_str(self.row.name),
            changed => write!(formatter, "{}:{}", self.row.name, changed.join(",")),
        }
    }
}
