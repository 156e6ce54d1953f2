//! The options of a method or filter: how they are declared, typed and packed into one number.
//!
//! Each option takes a fixed number of bits, in the order declared. So a new option must go at the
//! end of its method's or filter's list. Older files have zeros in its bits, so its value zero must
//! mean the behaviour from before it existed.

use crate::error::{Error, Result};

/// The values that an option takes, and how each is stored.
#[derive(Clone, Copy)]
pub enum Values {
    /// A number from the first to the second, stored as its distance from the first.
    Number(u64, u64),
    /// One of these words, stored as its index in four bits.
    Word(&'static [&'static str]),
    /// A size that is a power of two between these exponents, stored as the exponent's distance.
    PowerOfTwo(u32, u32),
    /// A size below 4 GiB.
    Size,
    /// This word, stored as 0, or one of the methods that the function lists by name and id, stored
    /// as its id plus 1.
    MethodOr(&'static str, fn() -> Vec<(&'static str, u8)>),
}

/// One `key=value` option.
pub struct Knob {
    pub key: &'static str,
    pub values: Values,
    pub default: &'static str,
    pub help: &'static str,
}

impl Values {
    fn bits(self) -> u32 {
        match self {
            Values::Number(min, max) => (max - min).ilog2() + 1,
            Values::Word(_) | Values::PowerOfTwo(..) => 4,
            Values::Size => 32,
            Values::MethodOr(..) => 7,
        }
    }

    fn parse(self, text: &str) -> Option<u64> {
        match self {
            Values::Number(min, max) => {
                text.parse().ok().filter(|value| (min..=max).contains(value)).map(|n: u64| n - min)
            }
            Values::Word(words) => words.iter().position(|&word| word == text).map(|at| at as u64),
            Values::PowerOfTwo(min, max) => {
                let size = parse_size(text).ok()?;
                (min..=max).position(|exponent| size == 1 << exponent).map(|at| at as u64)
            }
            Values::Size => parse_size(text).ok().filter(|&size| size >> 32 == 0),
            Values::MethodOr(word, _) if word == text => Some(0),
            Values::MethodOr(_, methods) => methods()
                .into_iter()
                .find(|&(name, _)| name == text)
                .map(|(_, id)| u64::from(id) + 1),
        }
    }

    /// The text of a stored value, if it is a valid one.
    fn text(self, stored: u64) -> Option<String> {
        match self {
            Values::Number(min, max) => (stored <= max - min).then(|| (min + stored).to_string()),
            Values::Word(words) => words.get(stored as usize).map(|&word| word.into()),
            Values::PowerOfTwo(min, max) => {
                (min..=max).nth(stored as usize).map(|exponent| size_text(1 << exponent))
            }
            Values::Size => Some(size_text(stored)),
            Values::MethodOr(word, _) if stored == 0 => Some(word.into()),
            Values::MethodOr(_, methods) => methods()
                .into_iter()
                .find(|&(_, id)| u64::from(id) + 1 == stored)
                .map(|(name, _)| name.into()),
        }
    }

    pub fn describe(self) -> String {
        match self {
            Values::Number(min, max) => format!("{min} to {max}"),
            Values::Word(words) => words.join("|"),
            Values::PowerOfTwo(min, max) => {
                format!("a power of two, {} to {}", size_text(1 << min), size_text(1 << max))
            }
            Values::Size => "a size below 4G".into(),
            Values::MethodOr(word, _) => format!("{word} or a method's name"),
        }
    }
}

/// Reads a size such as `4096`, `8K`, `16MiB` or `4.7g`. The multiples are powers of 1024, and a
/// fraction of a byte is dropped.
///
/// ```
/// assert_eq!(luisa::parse_size("8K")?, 8192);
/// assert_eq!(luisa::parse_size("4.7G")?, 5_046_586_572);
/// assert!(luisa::parse_size("1.5").is_err() && luisa::parse_size("1..5K").is_err());
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn parse_size(text: &str) -> Result<u64> {
    let lower = text.to_ascii_lowercase();
    let unit = lower.trim_start_matches(|character| matches!(character, '0'..='9' | '.'));
    let number = &lower[..lower.len() - unit.len()];
    let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
    let shift = match unit {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    let size = |shift: u32| {
        let scaled = format!("{whole}{decimals}").parse::<u128>().ok()?.checked_mul(1 << shift)?;
        u64::try_from(scaled / 10u128.checked_pow(decimals.len().try_into().ok()?)?).ok()
    };
    shift.filter(|&shift| shift > 0 || whole == number).and_then(size).ok_or_else(|| {
        Error::InvalidOption(format!("{text:?} is not a size; write it as 4096, 8K, 16M or 4.7G"))
    })
}

fn size_text(size: u64) -> String {
    let units = [(30, "G"), (20, "M"), (10, "K")];
    let exact = units.into_iter().find(|&(shift, _)| size > 0 && size.trailing_zeros() >= shift);
    let (shift, unit) = exact.unwrap_or((0, ""));
    format!("{}{unit}", size >> shift)
}

/// A valid value for each of some options.
#[derive(Clone, Copy)]
pub struct Settings {
    knobs: &'static [Knob],
    packed: u64,
}

impl Settings {
    pub fn defaults(knobs: &'static [Knob]) -> Self {
        let mut settings = Self { knobs, packed: 0 };
        for knob in knobs {
            settings.set(knob.key, knob.default).expect("defaults are valid");
        }
        settings
    }

    /// Reads what [`Settings::packed`] gave.
    pub fn unpack(knobs: &'static [Knob], packed: u64) -> Result<Self> {
        let settings = Self { knobs, packed };
        let bits: u32 = knobs.iter().map(|knob| knob.values.bits()).sum();
        let known = settings.stored().all(|(knob, _, stored)| knob.values.text(stored).is_some());
        if known && packed >> bits == 0 { Ok(settings) } else { Err(Error::Newer("option")) }
    }

    pub fn packed(&self) -> u64 {
        self.packed
    }

    /// Each option, with its place in the packed number and its stored value.
    fn stored(&self) -> impl Iterator<Item = (&'static Knob, u32, u64)> {
        self.knobs.iter().scan(0, |next_shift, knob| {
            let shift = *next_shift;
            let bits = knob.values.bits();
            *next_shift += bits;
            Some((knob, shift, self.packed >> shift & ((1 << bits) - 1)))
        })
    }

    /// Sets an option from its text. The error lists the valid choices.
    pub fn set(&mut self, key: &str, text: &str) -> std::result::Result<(), String> {
        let Some((knob, shift, old)) = self.stored().find(|(knob, ..)| knob.key == key) else {
            let keys: Vec<_> = self.knobs.iter().map(|knob| knob.key).collect();
            let choices = if keys.is_empty() { "none".into() } else { keys.join(", ") };
            return Err(format!("unknown option {key:?}; its options: {choices}"));
        };
        let new = (knob.values.parse(text))
            .ok_or_else(|| format!("{key} must be {}, not {text:?}", knob.values.describe()))?;
        self.packed ^= (old ^ new) << shift;
        Ok(())
    }

    /// The number or size that an option is set to; for a word, its index.
    pub fn get(&self, key: &str) -> usize {
        let (knob, _, stored) =
            self.stored().find(|(knob, ..)| knob.key == key).expect("the row declares the option");
        match knob.values {
            Values::Number(min, _) => (min + stored) as usize,
            Values::PowerOfTwo(min, _) => 1 << (u64::from(min) + stored),
            _ => stored as usize,
        }
    }

    /// `key=value` for each option that is not at its default.
    pub fn changed(&self) -> Vec<String> {
        self.stored()
            .filter(|&(knob, _, stored)| knob.values.parse(knob.default) != Some(stored))
            .filter_map(|(knob, _, stored)| {
                Some(format!("{}={}", knob.key, knob.values.text(stored)?))
            })
            .collect()
    }
}
