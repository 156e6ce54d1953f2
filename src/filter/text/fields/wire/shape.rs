//! A *shape* is a value with its digits taken out: text, with a *group* in the place of each run of
//! digits.
//!
//! Several groups may share one number. `23:59` is 23 × 60 + 59, so that a minute later is one
//! more, and the difference is as small as it should be.

use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::decimal::POWERS_OF_TEN;

pub const MOST_NUMBERS: usize = 8;
/// Groups that may join the one that starts a number.
pub const MOST_JOINED: usize = 8;
/// The most digits that a group is padded to. Any number of this many digits fits an `i64`.
pub const WIDEST: u8 = 18;
/// In a shape, this byte comes before a byte of text from 0 to 7. Unescaped, those mark groups.
const ESCAPE: u8 = 7;
/// This byte comes before a group whose decimal point is a comma.
const COMMA: u8 = 6;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Digits {
    /// Starts a number, with a minus sign if it is negative.
    Decimal,
    LowerHex,
    UpperHex,
    /// The number is the bits of a positive `f64`. See [`decimals`].
    Double,
    /// The low part of the number before it. The detail is its radix, or 0 for ten to its width.
    Joined,
    /// The low part of the number before it, shown as a point and decimals. The detail is the
    /// number of decimals, and trailing zeros are dropped.
    Fraction,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Group {
    pub digits: Digits,
    /// The fewest digits that are shown; after the point, if there is one.
    pub width: u8,
    pub detail: u8,
    pub has_comma: bool,
}

#[derive(Clone, Copy)]
pub enum Piece {
    Byte(u8),
    Group(Group),
}

impl Group {
    pub const fn new(digits: Digits, width: u8, detail: u8) -> Self {
        Self { digits, width, detail, has_comma: false }
    }

    pub fn point(self) -> u8 {
        if self.has_comma { b',' } else { b'.' }
    }

    /// The radix of a group that joins the number before it. A group that starts a number has none.
    pub fn radix(self) -> Option<u64> {
        match (self.digits, self.detail) {
            (Digits::Joined, 0) => Some(POWERS_OF_TEN[usize::from(self.width)]),
            (Digits::Joined, radix) => Some(radix.into()),
            (Digits::Fraction, places) => Some(POWERS_OF_TEN[usize::from(places)]),
            _ => None,
        }
    }
}

impl Piece {
    #[inline(always)]
    pub fn write(self, shape: &mut Vec<u8>) {
        match self {
            Self::Byte(byte @ ..=ESCAPE) => shape.extend([ESCAPE, byte]),
            Self::Byte(byte) => shape.push(byte),
            Self::Group(group) => {
                if group.has_comma {
                    shape.push(COMMA);
                }
                shape.extend([group.digits as u8, group.width, group.detail])
            }
        }
    }

    /// Takes a piece from the front of `shape`, which must not be empty.
    pub fn read(shape: &mut &[u8]) -> Result<Self> {
        use Digits::*;
        let has_comma = shape[0] == COMMA;
        *shape = &shape[usize::from(has_comma)..];
        let mut next = || shape.split_off_first().copied().or_damaged("a shape is cut short");
        let digits = match next()? {
            ESCAPE if !has_comma => return next().map(Self::Byte),
            byte @ ESCAPE.. if !has_comma => return Ok(Self::Byte(byte)),
            code => [Decimal, LowerHex, UpperHex, Double, Joined, Fraction].get(usize::from(code)),
        };
        let group = Group {
            digits: *digits.ok_or(Error::Newer("shape"))?,
            width: next()?,
            detail: next()?,
            has_comma,
        };
        ensure(
            group.width <= WIDEST && (group.digits != Fraction || group.detail <= WIDEST),
            "a group is too wide",
        )?;
        Ok(Self::Group(group))
    }
}

/// Converts the `bits` of a double to the shortest decimal that identifies it. Returns the whole
/// part, the decimals as an integer, and the count of decimals, which may end in zeros. Returns
/// `None` outside 2^-20 to 2^52.
#[inline]
pub fn decimals(bits: i64) -> Option<(u64, u64, u8)> {
    let point = Some(1075 - (bits >> 52)).filter(|point| (1..=72).contains(point))? as u32;
    let mantissa = (bits as u128 & ((1 << 52) - 1)) | 1 << 52;
    let one = 1u128 << point;
    // With this many places the decimals are coarser than the doubles; with one more, finer.
    let places = (point * 30_103 / 100_000) as u8;
    let rounded = |scale: u128| {
        let exact = (mantissa & (one - 1)) * scale;
        let nearest = (exact + one / 2 - 1 + ((exact >> point) & 1)) >> point;
        (nearest as u64, 2 * (nearest << point).abs_diff(exact) < scale)
    };
    let scale = u128::from(POWERS_OF_TEN[usize::from(places / 2)])
        * u128::from(POWERS_OF_TEN[usize::from(places.div_ceil(2))]);
    let whole = (mantissa >> point) as u64;
    let (decimals, is_close_enough) = rounded(scale);
    if is_close_enough {
        Some((whole, decimals, places))
    } else {
        Some((whole, rounded(scale * 10).0, places + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_double_is_formatted_as_the_standard_library_does_it(mantissa in 1..1i64 << 52, exponent in 1003..1060i64) {
            // An odd mantissa never lies halfway between two decimals, where printers differ.
            let bits = exponent << 52 | mantissa | 1;
            let (whole, decimals, places) = decimals(bits).unwrap();
            let formatted = format!("{whole}.{decimals:0places$}", places = places.into());
            prop_assert_eq!(formatted.trim_end_matches('0'), f64::from_bits(bits as u64).to_string());
        }
    }
}
