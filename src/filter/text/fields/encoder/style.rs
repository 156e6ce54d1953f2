//! This module takes a value apart into a shape and its numbers. A *style* is one way to do that:
//! `12.50` may be the two numbers 12 and 50, or the one number 1250 with two decimals.

use crate::filter::decimal::POWERS_OF_TEN;
use crate::filter::text::fields::wire::shape::{
    Digits, Group, MOST_JOINED, MOST_NUMBERS, Piece, WIDEST, decimals,
};

/// The most bytes that may separate two groups of one number, as `/May/` does in `17/May/2015`.
const LONGEST_SEPARATOR: usize = 5;
const LONGEST_DOUBLE: usize = 32;

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Notation {
    /// Each run of digits is a number.
    #[default]
    Apart,
    /// Runs that stand close are one number.
    Joined,
    LowerHex,
    UpperHex,
    Double,
}

#[derive(Clone, Copy, Default)]
pub struct Style {
    pub notation: Notation,
    /// The fewest decimals that values show.
    pub shown: u8,
    /// The most decimals that are kept in one number with their whole part.
    pub places: u8,
    /// A bit for each number that is padded with zeros.
    pub padded: u8,
    pub has_comma: bool,
}

impl Style {
    fn fraction(self, width: u8) -> Group {
        Group { has_comma: self.has_comma, ..Group::new(Digits::Fraction, width, self.places) }
    }
}

/// One value, taken apart.
#[derive(Default)]
pub struct Parsed {
    pub shape: Vec<u8>,
    pub numbers: Vec<i64>,
    /// A bit for each number that has been seen padded with zeros, in this value or an earlier one.
    pub padded: u8,
}

/// Reads the digits at the start of `text`, as many as fit a number. Returns their count and value.
#[inline(always)]
pub fn decimal_run(text: &[u8]) -> (usize, u64) {
    let mut len = 0;
    let mut number = 0u64;
    for digit in text
        .iter()
        .take(usize::from(WIDEST) + 1)
        .map(|byte| byte.wrapping_sub(b'0'))
        .take_while(|&digit| digit < 10)
    {
        len += 1;
        number = number * 10 + u64::from(digit);
    }
    if len > WIDEST.into() && (number > i64::MAX as u64 || text[0] == b'0') {
        (len - 1, number / 10)
    } else {
        (len, number)
    }
}

/// Returns the radix of a two-digit group that is part of a date or a time, or else 0. The
/// `separator` before the group, and the group `before` that, show which part it is.
fn calendar_radix(separator: &[u8], before: Group, before_len: usize, number: u64) -> u8 {
    let radix = match (separator, before.detail) {
        (b":", _) => 60,
        (b"-" | b"/", _) if before_len == 4 => 13,
        (b"-" | b"/", 13) => 32,
        (_, 32) => 24,
        _ => 0,
    };
    if number < radix.into() { radix } else { 0 }
}

impl Parsed {
    fn text(&mut self, text: &[u8]) {
        text.iter().for_each(|&byte| Piece::Byte(byte).write(&mut self.shape));
    }

    /// Starts a number whose digits are `run`.
    fn lead(&mut self, style: Style, digits: Digits, run: &[u8], number: i64) -> Group {
        let is_padded = u8::from(run.len() > 1 && run[0] == b'0') << self.numbers.len();
        self.padded |= is_padded;
        let keeps_width = (style.padded | is_padded) >> self.numbers.len() & 1 == 1;
        let group =
            Group::new(digits, if keeps_width { WIDEST.min(run.len() as u8) } else { 1 }, 0);
        Piece::Group(group).write(&mut self.shape);
        self.numbers.push(number);
        group
    }

    /// Takes a decimal number from the front of `text`, with the groups that join it. Returns the
    /// rest of the text.
    fn decimal<'a>(&mut self, style: Style, text: &'a [u8], is_negative: bool) -> &'a [u8] {
        let (mut len, mut number) = decimal_run(text);
        let start = self.shape.len();
        let mut rest = &text[len..];
        let mut before = self.lead(style, Digits::Decimal, &text[..len], 0);
        for joined in 0..MOST_JOINED * usize::from(style.notation == Notation::Joined) {
            let separator = rest
                .iter()
                .take(LONGEST_SEPARATOR + 1)
                .position(u8::is_ascii_digit)
                .filter(|&separator| separator > 0);
            let (separator, after) = rest.split_at(separator.unwrap_or(0));
            let (run, mut part) = if separator.is_empty() { (0, 0) } else { decimal_run(after) };
            let is_fraction = style.places > 0
                && before.digits != Digits::Fraction
                && (joined == 0 || before.detail == 60);
            let (group, used) = match separator {
                &[point]
                    if point == style.fraction(0).point()
                        && is_fraction
                        && run <= style.places.into() =>
                {
                    let is_trimmed = after[run - 1] != b'0' && run >= style.shown.into();
                    part *= POWERS_OF_TEN[usize::from(style.places) - run];
                    (style.fraction(if is_trimmed { style.shown } else { run as u8 }), 1 + run)
                }
                [] if is_fraction && !rest.first().is_some_and(u8::is_ascii_digit) => {
                    (style.fraction(0), 0)
                }
                _ if run == 0 || run > WIDEST.into() => break,
                _ => {
                    let detail =
                        if run == 2 { calendar_radix(separator, before, len, part) } else { 0 };
                    (Group::new(Digits::Joined, run as u8, detail), separator.len() + run)
                }
            };
            let longer =
                group.radix().and_then(|radix| number.checked_mul(radix)?.checked_add(part));
            let Some(longer) = longer.filter(|&longer| longer <= i64::MAX as u64) else { break };
            self.text(if group.digits == Digits::Joined { separator } else { &[] });
            Piece::Group(group).write(&mut self.shape);
            number = longer;
            before = group;
            len = run;
            rest = &rest[used..];
        }
        if is_negative && number == 0 {
            self.shape.insert(start, b'-');
        }
        *self.numbers.last_mut().expect("one was started") =
            if is_negative { -(number as i64) } else { number as i64 };
        rest
    }

    /// Takes a word from the front of `text`, as numbers if it is hexadecimal. Returns the rest.
    fn hex<'a>(&mut self, style: Style, text: &'a [u8]) -> &'a [u8] {
        let (word, rest) = text
            .split_at(text.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count().max(1));
        let (prefix, run) = word.split_at(if word.starts_with(b"0x") { 2 } else { 0 });
        let is_upper = style.notation == Notation::UpperHex;
        let digits = if is_upper { Digits::UpperHex } else { Digits::LowerHex };
        let letters = if is_upper { b'A'..=b'F' } else { b'a'..=b'f' };
        let is_hex = run.iter().all(|byte| byte.is_ascii_digit() || letters.contains(byte));
        self.text(prefix);
        // Fifteen digits keep a number positive.
        for (index, run) in run.chunks(15).enumerate() {
            if is_hex && self.numbers.len() < MOST_NUMBERS {
                let number = run
                    .iter()
                    .fold(0, |number, byte| number << 4 | i64::from((byte & 15) + 9 * (byte >> 6)));
                self.lead(
                    if index > 0 { Style { padded: u8::MAX, ..style } } else { style },
                    digits,
                    run,
                    number,
                );
            } else {
                self.text(run);
            }
        }
        rest
    }

    /// Takes all of `text` if it is a double as programs print it, with any sign, quotes or unit
    /// around it. Otherwise it changes nothing and returns `None`.
    fn double(&mut self, style: Style, text: &[u8]) -> Option<()> {
        let start = text.iter().position(u8::is_ascii_digit)?;
        let last = text.iter().rposition(u8::is_ascii_digit)?;
        let unsigned = &text[start..=last];
        let group =
            Group { has_comma: style.has_comma, ..Group::new(Digits::Double, style.shown, 0) };
        let mut pointed = [0; LONGEST_DOUBLE];
        let pointed = pointed.get_mut(..unsigned.len())?;
        pointed
            .iter_mut()
            .zip(unsigned)
            .for_each(|(to, &byte)| *to = if byte == b',' { b'.' } else { byte });
        let bits = str::from_utf8(pointed).ok()?.parse::<f64>().ok()?.to_bits() as i64;
        let (whole, mut decimals, mut places) = decimals(bits)?;
        while places > style.shown && decimals % 10 == 0 {
            decimals /= 10;
            places -= 1;
        }
        let (len, found) = decimal_run(unsigned);
        let fraction = if places > 0 {
            unsigned[len..].strip_prefix(&[group.point()])?
        } else {
            &unsigned[len..]
        };
        let zeros = fraction.iter().take_while(|&&byte| byte == b'0').count();
        let (decimals_len, found_decimals) = decimal_run(&fraction[zeros..]);
        // The decoder must format the double as exactly this text.
        let is_exact = found == whole
            && len == whole.checked_ilog10().unwrap_or(0) as usize + 1
            && zeros + decimals_len == usize::from(places)
            && fraction.len() == usize::from(places)
            && found_decimals == decimals;
        if !is_exact {
            return None;
        }
        self.text(&text[..start]);
        Piece::Group(group).write(&mut self.shape);
        self.text(&text[last + 1..]);
        self.numbers.push(bits);
        Some(())
    }

    /// Replaces the shape and the numbers with those of `value`.
    pub fn read(&mut self, style: Style, value: &[u8]) {
        self.shape.clear();
        self.numbers.clear();
        if style.notation == Notation::Double && self.double(style, value).is_some() {
            return;
        }
        let mut rest = value;
        while self.numbers.len() < MOST_NUMBERS {
            rest = match rest {
                [] => return,
                _ if matches!(style.notation, Notation::LowerHex | Notation::UpperHex) => {
                    self.hex(style, rest)
                }
                [b'0'..=b'9', ..] => self.decimal(style, rest, false),
                [b'-', b'0'..=b'9', ..]
                    if self.shape.len() <= 1
                        || !value[..value.len() - rest.len()]
                            .iter()
                            .any(u8::is_ascii_alphanumeric) =>
                {
                    self.decimal(style, &rest[1..], true)
                }
                [byte, rest @ ..] => {
                    Piece::Byte(*byte).write(&mut self.shape);
                    rest
                }
            };
        }
        self.text(rest);
    }
}
