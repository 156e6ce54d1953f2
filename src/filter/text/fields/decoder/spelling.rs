//! A *spelling* formats a slot's numbers as text. For each value it picks a shape, reads as many
//! numbers as the shape needs, and writes them into the shape's groups.

use super::layout::Layout;
use super::output::{Constant, Output, Span};
use super::sources::{Keys, Numbers, Registers};
use crate::error::{Result, ensure};
use crate::filter::text::fields::wire::coding::Register;
use crate::filter::text::fields::wire::shape::{
    Digits, Group, MOST_JOINED, MOST_NUMBERS, Piece, decimals,
};
use crate::filter::text::fields::wire::take;
use std::ops::Range;

/// A group of a shape, ready to be filled in, with the text after it.
struct Placeholder {
    group: Group,
    /// For a group that starts a number, how many join it.
    joined: u8,
    radix: u64,
    /// The radix's reciprocal in fixed point, since multiplying is faster than dividing.
    reciprocal: u64,
    after: Constant,
}

struct Shape {
    before: Constant,
    placeholders: Range<u32>,
}

/// All of a value but its last group, such as `23:59:` in a time.
#[derive(PartialEq)]
struct Head {
    shape: u32,
    is_negative: bool,
    magnitude: u64,
}

pub struct Spelling<'a> {
    /// The keys that pick each value's shape. A slot with only one shape has none.
    keys: Option<Keys<'a>>,
    /// How many of the shapes have been used so far.
    known: u32,
    shapes: Vec<Shape>,
    placeholders: Vec<Placeholder>,
    /// The first number of each value, the second of each that has two, and so on.
    numbers: Vec<Numbers<'a>>,
    /// Whether every value is just a decimal number.
    is_bare: bool,
    /// The latest head that was formatted, and where it stands in the output.
    head: Head,
    head_span: Span,
}

/// Takes the text from the front of a `shape`, up to a group or the end.
fn take_text(shape: &mut &[u8]) -> Result<Constant> {
    let mut text = Vec::new();
    let mut rest = *shape;
    while !rest.is_empty()
        && let Piece::Byte(byte) = Piece::read(&mut rest)?
    {
        text.push(byte);
        *shape = rest;
    }
    Ok(Constant::new(&text))
}

impl<'a> Spelling<'a> {
    pub fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let mut spelling = Self {
            keys: None,
            known: 0,
            shapes: Vec::new(),
            placeholders: Vec::new(),
            numbers: Vec::new(),
            is_bare: false,
            head: Head { shape: u32::MAX, is_negative: false, magnitude: 0 },
            head_span: Span::default(),
        };
        let mut most_numbers = 0;
        for _ in 0..=layout.bytes.size(layout.limits.layout)? {
            let shape = layout.constant()?;
            ensure(take(&mut layout.limits.shapes, shape.len()), "the shapes are too long")?;
            most_numbers = spelling.add_shape(shape)?.max(most_numbers);
        }
        let bare = Group::new(Digits::Decimal, 1, 0);
        if let [shape] = &spelling.shapes[..]
            && let [placeholder] = &spelling.placeholders[..]
        {
            spelling.is_bare =
                placeholder.group == bare && shape.before.len + placeholder.after.len == 0;
        }
        if spelling.shapes.len() > 1 {
            spelling.keys = Some(Keys::read(layout)?);
        }
        spelling.numbers.reserve_exact(most_numbers);
        for _ in 0..most_numbers {
            spelling.numbers.push(Numbers::read(layout)?);
        }
        Ok(spelling)
    }

    /// Parses a shape and stores it. Returns how many numbers it has.
    fn add_shape(&mut self, mut bytes: &[u8]) -> Result<usize> {
        let before = take_text(&mut bytes)?;
        let first = self.placeholders.len();
        let mut numbers = 0;
        let mut lead = first;
        while !bytes.is_empty()
            && let Piece::Group(group) = Piece::read(&mut bytes)?
        {
            if group.radix().is_none() {
                numbers += 1;
                lead = self.placeholders.len();
            }
            let joined = self.placeholders.len() - lead;
            let radix = group.radix().unwrap_or(1);
            self.placeholders.push(Placeholder {
                group,
                joined: 0,
                radix,
                reciprocal: u64::MAX / radix,
                after: take_text(&mut bytes)?,
            });
            self.placeholders[lead].joined = joined as u8;
            let may_join = joined == 0
                || (joined <= MOST_JOINED
                    && self.placeholders[lead].group.digits == Digits::Decimal);
            ensure((1..=MOST_NUMBERS).contains(&numbers) && may_join, "a shape is not valid")?;
        }
        self.shapes
            .push(Shape { before, placeholders: first as u32..self.placeholders.len() as u32 });
        Ok(numbers)
    }

    /// Writes the next value, and returns its meaning.
    #[inline(always)]
    pub fn put(&mut self, registers: &mut Registers, out: &mut Output) -> Option<i64> {
        if self.is_bare {
            registers[Register::SHAPE.index()] = 0;
            let number = self.numbers[0].next(registers)?;
            out.put_sign(number < 0)?;
            return out.put_decimal(number.unsigned_abs(), 1).map(|()| number);
        }
        let id = self.keys.as_mut().map_or(
            Some(0),
            #[inline(always)]
            |keys| keys.next(self.known, registers),
        )?;
        self.known += u32::from(id == self.known);
        registers[Register::SHAPE.index()] = id.into();
        let shape = self.shapes.get(id as usize)?;
        let mut placeholders =
            &self.placeholders[shape.placeholders.start as usize..shape.placeholders.end as usize];
        if let [lead, middle @ .., last] = placeholders
            && usize::from(lead.joined) > middle.len()
        {
            // The value is one number in several groups, such as a time or a decimal. Its head is
            // usually that of the previous value, and can then be copied.
            let number = self.numbers.first_mut()?.next(registers)?;
            let (rest, piece) = last.divide(number.unsigned_abs());
            let start = out.at;
            let head = Head { shape: id, is_negative: number < 0, magnitude: rest };
            if self.head == head {
                out.repeat(self.head_span)?;
            } else {
                out.put_constant(&shape.before)?;
                put_decimal(number < 0, rest, lead, middle, out)?;
                self.head = head;
                self.head_span = out.since(start);
            }
            return last.put(piece, out).map(|()| number);
        }
        out.put_constant(&shape.before)?;
        let mut sum = if placeholders.is_empty() { !i64::from(id) } else { 0 };
        let mut sources = self.numbers.iter_mut();
        while let [lead, rest @ ..] = placeholders {
            let number = sources.next()?.next(registers)?;
            let (joined, later) = rest.split_at_checked(lead.joined.into())?;
            placeholders = later;
            match lead.group.digits {
                Digits::Decimal => {
                    put_decimal(number < 0, number.unsigned_abs(), lead, joined, out)?
                }
                _ => put_other(number, lead, out)?,
            }
            sum = sum.wrapping_add(number);
        }
        Some(sum)
    }
}

impl Placeholder {
    /// Divides `magnitude` by the group's radix. Returns the quotient and the remainder.
    #[inline(always)]
    fn divide(&self, magnitude: u64) -> (u64, u64) {
        // The estimate is right, or one too small.
        let estimate = ((u128::from(magnitude) * u128::from(self.reciprocal)) >> 64) as u64;
        let quotient = estimate + u64::from(magnitude - estimate * self.radix >= self.radix);
        (quotient, magnitude - quotient * self.radix)
    }

    /// Writes `piece`, which is this joined group's share of its number, and the text after it.
    #[inline(always)]
    fn put(&self, piece: u64, out: &mut Output) -> Option<()> {
        let Group { digits, width, detail, .. } = self.group;
        match digits {
            Digits::Fraction => out.put_fraction(piece, detail.into(), self.group)?,
            _ => out.put_decimal(piece, width.into())?,
        }
        out.put_constant(&self.after)
    }
}

/// Writes a decimal number across its `lead` group and the groups that are `joined` to it.
#[inline(always)]
fn put_decimal(
    is_negative: bool,
    mut magnitude: u64,
    lead: &Placeholder,
    joined: &[Placeholder],
    out: &mut Output,
) -> Option<()> {
    out.put_sign(is_negative)?;
    if joined.is_empty() {
        out.put_decimal(magnitude, lead.group.width.into())?;
        return out.put_constant(&lead.after);
    }
    let mut pieces = [0; MOST_JOINED];
    for (piece, placeholder) in pieces.iter_mut().zip(joined).rev() {
        let (quotient, remainder) = placeholder.divide(magnitude);
        magnitude = quotient;
        *piece = remainder;
    }
    out.put_decimal(magnitude, lead.group.width.into())?;
    out.put_constant(&lead.after)?;
    for (&piece, placeholder) in pieces.iter().zip(joined) {
        placeholder.put(piece, out)?;
    }
    Some(())
}

/// Writes a hexadecimal number or a double.
#[inline(always)]
fn put_other(number: i64, placeholder: &Placeholder, out: &mut Output) -> Option<()> {
    let width = placeholder.group.width.into();
    match placeholder.group.digits {
        Digits::LowerHex => out.put_hex(number as u64, width, b"0123456789abcdef")?,
        Digits::UpperHex => out.put_hex(number as u64, width, b"0123456789ABCDEF")?,
        _ => {
            let (whole, decimals, places) = decimals(number)?;
            out.put_decimal(whole, 1)?;
            out.put_fraction(decimals, places.into(), placeholder.group)?;
        }
    }
    out.put_constant(&placeholder.after)
}
