//! Parses and formats numbers that are written as text, for the list and table filters.
//!
//! A [`Pattern`] says how a series of numbers is formatted, such as `Customer#000000042` or
//! `-3,50`. A text counts as a number only if the pattern formats that number as the very same
//! bytes.

use crate::entropy::bytes::{ByteReader, put_counted};
use crate::error::{Result, ensure};

/// Magnitudes stay below this, so that the difference of any two numbers fits in 64 bits.
const LIMIT: u64 = 1 << 62;
const MAX_DIGITS: usize = 19;
const MAX_AFFIX: usize = 64;
/// How many texts have their patterns tried.
const GUESSES: usize = 8;
/// How many texts each pattern is tried on.
const TRIALS: usize = 128;

const ALPHABETS: [&[u8]; 3] = [b"0123456789", b"0123456789ABCDEF", b"0123456789abcdef"];

#[derive(Clone, PartialEq, Debug)]
pub struct Pattern {
    prefix: Vec<u8>,
    suffix: Vec<u8>,
    /// An index into [`ALPHABETS`].
    alphabet: u8,
    /// Zeros are put in front up to this many digits.
    width: u8,
    /// How many of the digits come after `point`.
    decimals: u8,
    point: u8,
}

impl Pattern {
    /// The pattern that fits most of `texts`, if it fits three in four.
    pub fn find(texts: &[&[u8]]) -> Option<Pattern> {
        let spread = |count: usize| texts.iter().step_by(texts.len().div_ceil(count).max(1));
        let fits =
            |pattern: &Pattern| spread(TRIALS).filter_map(|text| pattern.parse(text)).count();
        // `max_by_key` takes the last of equals. Going backwards makes decimal win over
        // hexadecimal.
        let guesses =
            (0..3).rev().flat_map(|alphabet| spread(GUESSES).map(move |text| (text, alphabet)));
        let best =
            guesses.flat_map(|(text, alphabet)| Self::guesses(text, alphabet)).max_by_key(fits)?;
        (4 * fits(&best) >= 3 * spread(TRIALS).len()).then_some(best)
    }

    /// Patterns that the last run of digits in `text` may follow.
    fn guesses(text: &[u8], alphabet: u8) -> Vec<Pattern> {
        let is_digit = |byte: &u8| ALPHABETS[usize::from(alphabet)].contains(byte);
        let run_start =
            |end: usize| end - text[..end].iter().rev().take_while(|byte| is_digit(byte)).count();
        let end = text.iter().take(2 * MAX_AFFIX).rposition(is_digit).map_or(0, |last| last + 1);
        let mut start = run_start(end);
        let mut decimals = 0;
        let mut point = 0;
        let mut digits = end - start;
        if let [.., before, mark @ (b'.' | b',')] = &text[..start]
            && is_digit(before)
        {
            decimals = digits;
            point = *mark;
            start = run_start(start - 1);
            digits = end - start - 1;
        }
        if !(1..=MAX_DIGITS).contains(&digits) || start > MAX_AFFIX || text.len() - end > MAX_AFFIX
        {
            return Vec::new();
        }
        let prefix = match &text[..start] {
            [before @ .., b'-'] if !before.last().is_some_and(u8::is_ascii_alphanumeric) => before,
            prefix => prefix,
        };
        let pattern = |width: usize| Pattern {
            prefix: prefix.to_vec(),
            suffix: text[end..].to_vec(),
            alphabet,
            width: width as u8,
            decimals: decimals as u8,
            point,
        };
        vec![pattern(digits), pattern(decimals + 1)]
    }

    fn radix(&self) -> u64 {
        ALPHABETS[usize::from(self.alphabet)].len() as u64
    }

    pub fn parse(&self, text: &[u8]) -> Option<i64> {
        // Empty affixes are skipped because comparing with an empty vector is slow: the C library's
        // masked read faults on its dangling address.
        let number =
            if self.prefix.is_empty() { text } else { text.strip_prefix(&self.prefix[..])? };
        let number =
            if self.suffix.is_empty() { number } else { number.strip_suffix(&self.suffix[..])? };
        let unsigned = number.strip_prefix(b"-").unwrap_or(number);
        let (mut whole, fraction) =
            unsigned.split_at(unsigned.len().checked_sub(self.decimals.into())?);
        if self.decimals > 0 {
            whole = whole.strip_suffix(&[self.point])?;
        }
        let digits = whole.len() + fraction.len();
        let width = usize::from(self.width);
        if digits < width || digits > MAX_DIGITS || (digits > width && whole[0] == b'0') {
            return None;
        }
        let mut magnitude = 0u64;
        for &byte in whole.iter().chain(fraction) {
            let digit = match (byte, self.alphabet) {
                (b'0'..=b'9', _) => byte - b'0',
                (b'A'..=b'F', 1) => byte - b'A' + 10,
                (b'a'..=b'f', 2) => byte - b'a' + 10,
                _ => return None,
            };
            magnitude = magnitude.checked_mul(self.radix())?.checked_add(digit.into())?;
        }
        match (unsigned.len() < number.len(), magnitude) {
            (_, LIMIT..) | (true, 0) => None,
            (true, _) => Some(-(magnitude as i64)),
            (false, _) => Some(magnitude as i64),
        }
    }

    /// Appends `value` to `out`, formatted in this pattern.
    pub fn spell(&self, value: i64, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.prefix);
        if value < 0 {
            out.push(b'-');
        }
        let start = out.len();
        let mut rest = value.unsigned_abs();
        let mut digits = 0;
        while rest > 0 || digits < self.width {
            if digits == self.decimals && digits > 0 {
                out.push(self.point);
            }
            // Division by a constant is several times faster.
            let higher = if self.alphabet == 0 { rest / 10 } else { rest / 16 };
            out.push(
                ALPHABETS[usize::from(self.alphabet)][(rest - higher * self.radix()) as usize],
            );
            rest = higher;
            digits += 1;
        }
        out[start..].reverse();
        out.extend_from_slice(&self.suffix);
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_counted(out, &self.prefix);
        put_counted(out, &self.suffix);
        out.extend([self.alphabet, self.width, self.decimals, self.point]);
    }

    pub fn read(reader: &mut ByteReader) -> Result<Pattern> {
        let prefix = reader.counted()?.to_vec();
        let suffix = reader.counted()?.to_vec();
        let [alphabet, width, decimals, point] = reader.u32()?.to_le_bytes();
        let is_valid = usize::from(alphabet) < ALPHABETS.len()
            && (decimals < width && usize::from(width) <= MAX_DIGITS)
            && prefix.len().max(suffix.len()) <= MAX_AFFIX;
        ensure(is_valid, "a number pattern is not valid")?;
        Ok(Pattern { prefix, suffix, alphabet, width, decimals, point })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn values(texts: &str) -> Vec<Option<i64>> {
        let texts: Vec<&[u8]> = texts.split(' ').map(str::as_bytes).collect();
        let pattern = Pattern::find(&texts).unwrap();
        texts.iter().map(|text| pattern.parse(text)).collect()
    }

    #[test]
    fn the_formatting_of_a_series_is_found() {
        assert_eq!(values("7 -20 300 007"), [Some(7), Some(-20), Some(300), None]);
        assert_eq!(values("id-009 id-010 id-1000"), [Some(9), Some(10), Some(1000)]);
        assert_eq!(values("0,05 -3,50 12,00 -0,00"), [Some(5), Some(-350), Some(1200), None]);
        assert_eq!(values("00FF 0100 1F600"), [Some(255), Some(256), Some(0x1F600)]);
    }

    proptest! {
        #[test]
        fn whatever_parses_is_formatted_back(texts in prop::collection::vec("[-x]?[0-9]{0,20}[.,]?[0-2a]{0,2}", 1..4)) {
            for pattern in (0..3).flat_map(|alphabet| Pattern::guesses(texts[0].as_bytes(), alphabet)) {
                for text in texts.iter().map(String::as_bytes) {
                    let mut formatted = Vec::new();
                    if let Some(value) = pattern.parse(text) {
                        pattern.spell(value, &mut formatted);
                        prop_assert_eq!(formatted, text);
                    }
                }
            }
        }
    }
}
