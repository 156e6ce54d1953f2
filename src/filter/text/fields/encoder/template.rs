//! A quick way to read a value that is laid out like one before it: digit for digit, with the same
//! text between. The number is then a weighted sum of the digits.

use crate::filter::text::fields::wire::shape::{Digits, Piece, WIDEST};

const LONGEST: usize = 32;

#[derive(Clone, Copy, Default)]
struct Place {
    /// The bytes that may stand here.
    lowest: u8,
    range: u8,
    weight: i64,
}

#[derive(Default)]
struct Form {
    places: Vec<Place>,
    /// For each part of a date or a time, the place of its two digits and its radix.
    parts: Vec<(usize, u8)>,
    shape: u32,
}

/// A form for each length.
#[derive(Default)]
pub struct Templates([Form; LONGEST]);

impl Form {
    /// That of a `value` with this `shape` and one number, unless it is of a rare kind.
    fn new(value: &[u8], mut shape: &[u8], id: u32) -> Option<Self> {
        let mut form = Self { shape: id, ..Self::default() };
        let (mut sign, mut digits) = (1, 0);
        while !shape.is_empty() {
            let mut text = |byte: u8| form.places.push(Place { lowest: byte, ..Place::default() });
            let group = match Piece::read(&mut shape).ok()? {
                Piece::Byte(byte) => {
                    text(byte);
                    continue;
                }
                Piece::Group(group) => group,
            };
            match (group.digits, value.get(form.places.len())?) {
                (Digits::Decimal, b'-') => sign = -1,
                (Digits::Decimal | Digits::Joined, _) => {}
                (Digits::Fraction, &point) if point == group.point() => {}
                _ => return None,
            }
            form.places.extend(
                value
                    .get(form.places.len())
                    .filter(|byte| !byte.is_ascii_digit())
                    .map(|&lowest| Place { lowest, ..Place::default() }),
            );
            let start = form.places.len();
            let len = value[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let radix = group.radix().unwrap_or(1) as i64;
            form.places.iter_mut().try_for_each(|place| {
                place.weight.checked_mul(radix).map(|weight| place.weight = weight)
            })?;
            let places = if group.digits == Digits::Fraction { group.detail.into() } else { len };
            digits += places;
            (len > 0 && digits <= WIDEST.into()).then_some(())?;
            form.places.extend((1..=len).map(|place| Place {
                lowest: b'0',
                range: 9,
                weight: sign * 10i64.pow((places - place) as u32),
            }));
            // A zero that the shape would not spell cannot stand at an end.
            let end = if group.digits == Digits::Fraction { start + len - 1 } else { start };
            if len > group.width.into() {
                (form.places[end].lowest, form.places[end].range) = (b'1', 8);
            }
            form.parts.extend(
                (group.digits == Digits::Joined && group.detail > 0)
                    .then_some((start, group.detail)),
            );
        }
        (form.places.len() == value.len()).then_some(form)
    }
}

impl Templates {
    pub fn learn(&mut self, value: &[u8], shape: &[u8], id: u32) {
        if let Some(form) = self.0.get_mut(value.len())
            && (form.places.is_empty() || form.shape != id)
        {
            *form = Form::new(value, shape, id).unwrap_or_default();
        }
    }

    /// The shape's id and the number of `value`, if it has a form.
    #[inline(always)]
    pub fn read(&self, value: &[u8]) -> Option<(u32, i64)> {
        let form = self.0.get(value.len()).filter(|form| !form.places.is_empty())?;
        let (mut number, mut fits) = (0i64, true);
        for (&byte, place) in value.iter().zip(&form.places) {
            fits &= byte.wrapping_sub(place.lowest) <= place.range;
            number = number.wrapping_add(i64::from(byte & 15).wrapping_mul(place.weight));
        }
        let is_in_range =
            |&(at, radix): &(usize, u8)| (value[at] & 15) * 10 + (value[at + 1] & 15) < radix;
        // Zero has no sign to spell.
        (fits && number != 0 && form.parts.iter().all(is_in_range)).then_some((form.shape, number))
    }
}
