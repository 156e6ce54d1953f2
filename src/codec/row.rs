//! A row of a registry, and a choice of one row with its options. Methods and filters share them.

use super::options::{Knob, Settings};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result};
use std::cell::RefCell;
use std::fmt;

/// A method or filter, where `T` is the trait that it implements.
pub struct Row<T: ?Sized + 'static> {
    pub name: &'static str,
    /// Names it in a file, for ever. Methods are below 128, filters from 128.
    pub id: u8,
    pub summary: &'static str,
    pub knobs: &'static [Knob],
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
    pub fn parse(text: &str, rows: &'static [Row<T>], kind: &str, others: &[&str]) -> Result<Self> {
        let (name, options) = text.split_once(':').unwrap_or((text, ""));
        let Some(row) = rows.iter().find(|row| row.name == name) else {
            let names: Vec<_> =
                others.iter().copied().chain(rows.iter().map(|row| row.name)).collect();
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

    /// Appends the id and the packed options.
    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(self.row.id);
        put_varint(out, self.settings.packed());
    }

    pub fn read(reader: &mut ByteReader, rows: &'static [Row<T>]) -> Result<Self> {
        let id = reader.byte()?;
        let row = rows.iter().find(|row| row.id == id).ok_or(Error::Newer("method"))?;
        Ok(Self { row, settings: Settings::unpack(row.knobs, reader.varint()?)? })
    }
}

/// The specs written in this program that a thread has read so far. A plan names dozens for each stream.
pub struct Known<T: ?Sized + 'static>(RefCell<Vec<(&'static str, Choice<T>)>>);

impl<T: ?Sized> Known<T> {
    pub const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    pub fn get(&self, spec: &'static str, rows: &'static [Row<T>]) -> Choice<T> {
        let mut known = self.0.borrow_mut();
        known.iter().find(|(text, _)| *text == spec).map(|&(_, choice)| choice).unwrap_or_else(
            || {
                let choice = Choice::parse(spec, rows, "name", &[]).expect("the spec is valid");
                known.push((spec, choice));
                choice
            },
        )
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
