//! Reversible steps turn a field's bit patterns into series of integers that are easy to predict.
//!
//! A step makes one or two lists of numbers out of one. Each of those takes another step, or is
//! coded as a [series](super::series).

use super::mixed::{MOST_BITS, Span};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};

/// How a pattern of some bits is read as an integer.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum View {
    Unsigned,
    Signed,
    /// A sign and a magnitude, as in a float. Near floats are then near integers.
    Ordered,
    /// The magnitude and then the sign, for floats whose sign is noise, such as a model's weights.
    SignLast,
}

impl View {
    pub const ALL: [View; 4] = [View::Unsigned, View::Signed, View::Ordered, View::SignLast];

    #[inline(always)]
    pub fn number(self, pattern: i64, bits: u32) -> i64 {
        let top = pattern << (64 - bits);
        let spare = 64 - bits;
        match self {
            View::Unsigned => pattern,
            View::Signed => top >> spare,
            View::Ordered => (top ^ ((top >> 63) as u64 >> 1) as i64) >> spare,
            View::SignLast => ((top as u64) << 1 >> spare) as i64 | i64::from(top < 0),
        }
    }

    #[inline(always)]
    pub fn pattern(self, number: i64, bits: u32) -> i64 {
        let magnitudes = ((1u64 << (bits - 1)) - 1) as i64;
        match self {
            View::Unsigned | View::Signed => number,
            View::Ordered => number ^ (number >> 63 & magnitudes),
            View::SignLast => (number as u64 >> 1) as i64 | number << (bits - 1) & !magnitudes,
        }
    }
}

/// Converts floats to fixed point, as whole multiples of one unit. The unit is the last place of a
/// float with the `top` exponent. Unlike bit patterns, the multiples add up as the floats do. The
/// bits that a smaller float has below the unit are stored raw.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Fixed {
    pub bits: u32,
    pub mantissa_bits: u32,
    pub top: u32,
}

impl Fixed {
    /// The float `pattern` as a multiple of the unit, or 0 if it is too small or too large.
    #[inline(always)]
    pub fn multiple(self, pattern: i64, raw: &mut BitWriter) -> i64 {
        let is_negative = pattern >> (self.bits - 1) & 1 == 1;
        let magnitude = pattern & (i64::MAX >> (64 - self.bits));
        let below = i64::from(self.top) - (magnitude >> self.mantissa_bits);
        if !(0..=self.mantissa_bits.into()).contains(&below) {
            return 0;
        }
        let mantissa = magnitude % (1 << self.mantissa_bits) + (1 << self.mantissa_bits);
        raw.write_wide(mantissa as u64 % (1 << below), below as u32);
        if is_negative { -(mantissa >> below) } else { mantissa >> below }
    }

    #[inline(always)]
    pub fn pattern(self, multiple: i64, raw: &mut BitReader) -> i64 {
        let size = multiple.unsigned_abs();
        let below = self.mantissa_bits.saturating_sub(size.ilog2());
        let mantissa = (size << below | raw.read_wide(below)) % (1 << self.mantissa_bits);
        let exponent = u64::from(self.top.wrapping_sub(below));
        (u64::from(multiple < 0) << (self.bits - 1) | exponent << self.mantissa_bits | mantissa)
            as i64
    }
}

/// Converts floats that were made from integers or decimal text back to integers, their *digits*.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Scaled {
    pub is_double: bool,
    /// The digits were divided by ten to this power.
    pub decimal_places: u32,
    /// The digits were also divided by two to this power.
    pub binary_places: u32,
}

impl Scaled {
    pub const MOST_DECIMAL_PLACES: u32 = 18;
    pub const MOST_BINARY_PLACES: u32 = 40;

    #[inline(always)]
    fn scale(self) -> f64 {
        10i64.pow(self.decimal_places) as f64 * (1i64 << self.binary_places) as f64
    }

    /// The digits of the float `pattern`, or 0 if it is too large or not a number.
    #[inline(always)]
    pub fn digits(self, pattern: i64) -> i64 {
        let float = if self.is_double {
            f64::from_bits(pattern as u64)
        } else {
            f32::from_bits(pattern as u32).into()
        };
        let scaled = float * self.scale();
        if scaled.abs() < (1u64 << 52) as f64 {
            (scaled + 0.5f64.copysign(scaled)) as i64
        } else {
            0
        }
    }

    /// The float nearest to what `digits` stand for. IEEE 754 defines each operation exactly, so
    /// all machines agree.
    #[inline(always)]
    pub fn pattern(self, digits: i64) -> i64 {
        let float = digits as f64 / self.scale();
        if self.is_double { float.to_bits() as i64 } else { (float as f32).to_bits().into() }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Step {
    /// No further step: the numbers are coded as a series. If it is kept, later series may have
    /// taps in it.
    Series { is_kept: bool },
    /// The numbers are a kept series, coded by context [mixing](super::mixed).
    Mixed(Span),
    /// Makes one list: the patterns, of the given number of bits, read as integers.
    View(View, u32),
    /// Splits off the given number of low bits, which are nearly always zeros. The first list has
    /// the high bits, and the second the low ones.
    LowBits(u32),
    /// The first list has the distinct numbers, as many as given. The second has each number's
    /// index among them.
    Palette(usize),
    /// The first list says how far back each number last occurred, or 0 if it is new. The second
    /// has the new numbers.
    Recurring,
    /// The first list has the multiples. The second has the patterns whose multiple is 0.
    Fixed(Fixed),
    /// The first list has the digits. The second has each pattern less the one that its digits
    /// give.
    Scaled(Scaled),
}

impl Step {
    pub fn write(self, out: &mut Vec<u8>) {
        let (id, parameters) = match self {
            Step::Series { is_kept } => (is_kept.into(), vec![]),
            Step::View(view, bits) => (2, vec![view as u32, bits]),
            Step::LowBits(bits) => (3, vec![bits]),
            Step::Palette(len) => (4, vec![len as u32]),
            Step::Recurring => (5, vec![]),
            Step::Fixed(Fixed { bits, mantissa_bits, top }) => (6, vec![bits, mantissa_bits, top]),
            Step::Scaled(Scaled { is_double, decimal_places, binary_places }) => {
                (7, vec![is_double.into(), decimal_places, binary_places])
            }
            Step::Mixed(span) => (8, vec![span.bits]),
        };
        out.push(id);
        parameters.into_iter().for_each(|parameter| put_varint(out, parameter.into()));
        if let Step::Mixed(span) = self {
            put_signed(out, span.least);
        }
    }

    /// Reads the step for a list of `len` numbers.
    pub fn read(reader: &mut ByteReader, len: usize) -> Result<Self> {
        let id = reader.byte()?;
        let mut within = |least: u32, most: u32| {
            let parameter = reader.size(most as usize)? as u32;
            ensure(parameter >= least, "a step of some numbers is not valid").map(|()| parameter)
        };
        Ok(match id {
            0 | 1 => Step::Series { is_kept: id == 1 },
            2 => Step::View(View::ALL[within(0, 3)? as usize], within(1, 64)?),
            3 => Step::LowBits(within(1, 63)?),
            4 => Step::Palette(within(0, len as u32)? as usize),
            5 => Step::Recurring,
            6 => Step::Fixed(Fixed {
                bits: within(1, 64)?,
                mantissa_bits: within(0, 52)?,
                top: within(0, 2047)?,
            }),
            7 => Step::Scaled(Scaled {
                is_double: within(0, 1)? == 1,
                decimal_places: within(0, Scaled::MOST_DECIMAL_PLACES)?,
                binary_places: within(0, Scaled::MOST_BINARY_PLACES)?,
            }),
            8 => Step::Mixed(Span { bits: within(1, MOST_BITS)?, least: reader.signed()? }),
            _ => return Err(Error::Newer("coding")),
        })
    }

    /// The length of the first list that this step makes of `len` numbers.
    pub fn first_len(self, len: usize) -> usize {
        if let Step::Palette(entries) = self { entries } else { len }
    }

    /// The length of the second list, if there is one. It may depend on the `first` list.
    pub fn second_len(self, len: usize, first: &[i64]) -> Option<usize> {
        match self {
            Step::Series { .. } | Step::Mixed(_) | Step::View(..) => None,
            Step::Recurring | Step::Fixed(_) => {
                Some(first.iter().filter(|&&number| number == 0).count())
            }
            _ => Some(len),
        }
    }

    /// Restores the numbers from the lists that this step made of them.
    pub fn undo(
        self,
        mut first: Vec<i64>,
        mut second: Vec<i64>,
        raw: &mut BitReader,
    ) -> Result<Vec<i64>> {
        const UNKNOWN: &str = "a number refers to one that is not there";
        let mut later = second.iter().copied();
        let mut next = || later.next().unwrap_or_default();
        match self {
            Step::Series { .. } | Step::Mixed(_) => {}
            Step::View(view, bits) => {
                first.iter_mut().for_each(|number| *number = view.pattern(*number, bits))
            }
            Step::LowBits(bits) => {
                first.iter_mut().for_each(|number| *number = *number << bits | next())
            }
            Step::Palette(_) => {
                for index in &mut second {
                    *index = *usize::try_from(*index)
                        .ok()
                        .and_then(|index| first.get(index))
                        .or_damaged(UNKNOWN)?;
                }
                return Ok(second);
            }
            Step::Recurring => {
                for at in 0..first.len() {
                    let earlier = usize::try_from(first[at])
                        .ok()
                        .and_then(|distance| at.checked_sub(distance))
                        .or_damaged(UNKNOWN)?;
                    first[at] = if earlier == at { next() } else { first[earlier] };
                }
            }
            Step::Fixed(fixed) => first.iter_mut().for_each(|number| {
                *number = if *number == 0 { next() } else { fixed.pattern(*number, raw) }
            }),
            Step::Scaled(scaled) => first
                .iter_mut()
                .for_each(|number| *number = scaled.pattern(*number).wrapping_add(next())),
        }
        Ok(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn floats_keep_their_order_and_their_sums() {
        let patterns = [-2.5f32, -0.375, 0.375, 2.5].map(|float| i64::from(float.to_bits()));
        assert!(patterns.map(|pattern| View::Ordered.number(pattern, 32)).is_sorted());
        let fixed = Fixed { bits: 32, mantissa_bits: 23, top: 128 };
        let multiples = patterns.map(|pattern| fixed.multiple(pattern, &mut BitWriter::default()));
        assert_eq!(multiples, [-20, -3, 3, 20].map(|eighths| eighths << 19));
        assert_eq!(
            Scaled { is_double: false, decimal_places: 3, binary_places: 0 }.digits(patterns[1]),
            -375
        );
    }

    proptest! {
        #[test]
        fn every_view_gives_the_pattern_back(word: u64, bits in 1..=64u32) {
            let low_bits = |number: i64| (number as u64) << (64 - bits);
            let pattern = (word >> (64 - bits)) as i64;
            for view in View::ALL {
                prop_assert_eq!(low_bits(view.pattern(view.number(pattern, bits), bits)), low_bits(pattern));
            }
        }
    }
}
