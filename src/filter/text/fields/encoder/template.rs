//! A template is a fast path for parsing. Many values are laid out like an earlier one, digit for
//! digit and with the same text between. Their number is then just a weighted sum of their digits.

use crate::filter::text::fields::wire::shape::{Digits, Piece, WIDEST};

const LONGEST: usize = 32;

#[derive(Clone, Copy, Default)]
struct BytePattern {
    /// The byte here must lie from `lowest` to `lowest + range`.
    lowest: u8,
    range: u8,
    weight: i64,
}

#[derive(Default)]
struct Template {
    places: Vec<BytePattern>,
    /// For each part of a date or a time, the place of its two digits and its radix.
    parts: Vec<(usize, u8)>,
    shape: u32,
}

/// The latest template for each length of value.
#[derive(Default)]
pub struct Templates([Template; LONGEST]);

impl Template {
    /// Makes the template of a `value` with this `shape` and one number. Rare kinds of value get
    /// none.
    fn new(value: &[u8], mut shape: &[u8], id: u32) -> Option<Self> {
        let mut template = Self { shape: id, ..Self::default() };
        let mut sign = 1;
        let mut digits = 0;
        while !shape.is_empty() {
            let mut text = |byte: u8| {
                template.places.push(BytePattern { lowest: byte, ..BytePattern::default() })
            };
            let group = match Piece::read(&mut shape).ok()? {
                Piece::Byte(byte) => {
                    text(byte);
                    continue;
                }
                Piece::Group(group) => group,
            };
            match (group.digits, value.get(template.places.len())?) {
                (Digits::Decimal, b'-') => sign = -1,
                (Digits::Decimal | Digits::Joined, _) => {}
                (Digits::Fraction, &point) if point == group.point() => {}
                _ => return None,
            }
            template.places.extend(
                value
                    .get(template.places.len())
                    .filter(|byte| !byte.is_ascii_digit())
                    .map(|&lowest| BytePattern { lowest, ..BytePattern::default() }),
            );
            let start = template.places.len();
            let len = value[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let radix = group.radix().unwrap_or(1) as i64;
            template.places.iter_mut().try_for_each(|place| {
                place.weight.checked_mul(radix).map(|weight| place.weight = weight)
            })?;
            let places = if group.digits == Digits::Fraction { group.detail.into() } else { len };
            digits += places;
            if len == 0 || digits > WIDEST.into() {
                return None;
            }
            template.places.extend((1..=len).map(|place| BytePattern {
                lowest: b'0',
                range: 9,
                weight: sign * 10i64.pow((places - place) as u32),
            }));
            // A leading or trailing zero that the shape would not write must not match.
            let end = if group.digits == Digits::Fraction { start + len - 1 } else { start };
            if len > group.width.into() {
                template.places[end].lowest = b'1';
                template.places[end].range = 8;
            }
            if group.digits == Digits::Joined && group.detail > 0 {
                template.parts.push((start, group.detail));
            }
        }
        (template.places.len() == value.len()).then_some(template)
    }
}

impl Templates {
    pub fn learn(&mut self, value: &[u8], shape: &[u8], id: u32) {
        if let Some(template) = self.0.get_mut(value.len())
            && (template.places.is_empty() || template.shape != id)
        {
            *template = Template::new(value, shape, id).unwrap_or_default();
        }
    }

    /// Returns the id of the shape of `value` and its number, if it matches a template.
    #[inline(always)]
    pub fn read(&self, value: &[u8]) -> Option<(u32, i64)> {
        let template = self.0.get(value.len()).filter(|template| !template.places.is_empty())?;
        let mut number = 0i64;
        let mut fits = true;
        for (&byte, place) in value.iter().zip(&template.places) {
            fits &= byte.wrapping_sub(place.lowest) <= place.range;
            number = number.wrapping_add(i64::from(byte & 15).wrapping_mul(place.weight));
        }
        let is_in_range =
            |&(at, radix): &(usize, u8)| (value[at] & 15) * 10 + (value[at + 1] & 15) < radix;
        // Zero is left to the full parser, because the number 0 cannot carry a minus sign.
        (fits && number != 0 && template.parts.iter().all(is_in_range))
            .then_some((template.shape, number))
    }
}
