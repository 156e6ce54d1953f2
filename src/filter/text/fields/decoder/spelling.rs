//! Filling shapes in with their numbers.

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

/// A group, and the text after it.
struct Step {
    group: Group,
    /// For a group that starts a number, how many join it.
    joined: u8,
    radix: u64,
    /// Dividing by the radix is multiplying by this.
    reciprocal: u64,
    after: Constant,
}

struct Shape {
    before: Constant,
    steps: Range<u32>,
}

pub struct Speller<'a> {
    /// There are none for a single shape.
    keys: Option<Keys<'a>>,
    known: u32,
    shapes: Vec<Shape>,
    steps: Vec<Step>,
    /// The first number of each value, the second of each that has two, and so on.
    numbers: Vec<Numbers<'a>>,
    /// Whether every value is just a decimal number.
    is_bare: bool,
    /// The shape, the sign and the size of the latest head, and where it was spelled.
    head: ((u32, bool, u64), Span),
}

/// Takes the text from the front of a `shape`, up to a group or the end.
fn take_text(shape: &mut &[u8]) -> Result<Constant> {
    let (mut text, mut rest) = (Vec::new(), *shape);
    while !rest.is_empty()
        && let Piece::Byte(byte) = Piece::read(&mut rest)?
    {
        text.push(byte);
        *shape = rest;
    }
    Ok(Constant::new(&text))
}

impl<'a> Speller<'a> {
    pub fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let mut speller = Self {
            keys: None,
            known: 0,
            shapes: Vec::new(),
            steps: Vec::new(),
            numbers: Vec::new(),
            is_bare: false,
            head: ((u32::MAX, false, 0), Span::default()),
        };
        let mut most_numbers = 0;
        for _ in 0..=layout.bytes.size(layout.limits.layout)? {
            let shape = layout.constant()?;
            ensure(take(&mut layout.limits.shapes, shape.len()), "the shapes are too long")?;
            most_numbers = speller.add_shape(shape)?.max(most_numbers);
        }
        let bare = Group::new(Digits::Decimal, 1, 0);
        speller.is_bare = matches!((&speller.shapes[..], &speller.steps[..]), ([shape], [step]) if step.group == bare && shape.before.len + step.after.len == 0);
        speller.keys = (speller.shapes.len() > 1).then(|| Keys::read(layout)).transpose()?;
        speller.numbers.reserve_exact(most_numbers);
        for _ in 0..most_numbers {
            speller.numbers.push(Numbers::read(layout)?);
        }
        Ok(speller)
    }

    /// Gives how many numbers it has.
    fn add_shape(&mut self, mut bytes: &[u8]) -> Result<usize> {
        let (before, first) = (take_text(&mut bytes)?, self.steps.len());
        let (mut numbers, mut lead) = (0, first);
        while let Some(Piece::Group(group)) =
            (!bytes.is_empty()).then(|| Piece::read(&mut bytes)).transpose()?
        {
            if group.radix().is_none() {
                (numbers, lead) = (numbers + 1, self.steps.len());
            }
            let (joined, radix) = (self.steps.len() - lead, group.radix().unwrap_or(1));
            self.steps.push(Step {
                group,
                joined: 0,
                radix,
                reciprocal: u64::MAX / radix,
                after: take_text(&mut bytes)?,
            });
            self.steps[lead].joined = joined as u8;
            let may_join = joined == 0
                || (joined <= MOST_JOINED && self.steps[lead].group.digits == Digits::Decimal);
            ensure((1..=MOST_NUMBERS).contains(&numbers) && may_join, "a shape is not valid")?;
        }
        self.shapes.push(Shape { before, steps: first as u32..self.steps.len() as u32 });
        Ok(numbers)
    }

    /// Adds the next value, and gives what it stands for.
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
        let mut steps = &self.steps[shape.steps.start as usize..shape.steps.end as usize];
        if let [lead, middle @ .., last] = steps
            && usize::from(lead.joined) > middle.len()
        {
            // The head of a time, or the whole part of a decimal, is mostly that of the one before.
            let number = self.numbers.first_mut()?.next(registers)?;
            let ((rest, piece), start) = (last.divide(number.unsigned_abs()), out.at);
            if self.head.0 == (id, number < 0, rest) {
                out.repeat(self.head.1)?;
            } else {
                out.put_constant(&shape.before)?;
                put_decimal(number < 0, rest, lead, middle, out)?;
                self.head = ((id, number < 0, rest), out.since(start));
            }
            return last.put(piece, out).map(|()| number);
        }
        out.put_constant(&shape.before)?;
        let (mut sum, mut sources) =
            (if steps.is_empty() { !i64::from(id) } else { 0 }, self.numbers.iter_mut());
        while let [lead, rest @ ..] = steps {
            let (number, joined);
            (number, (joined, steps)) =
                (sources.next()?.next(registers)?, rest.split_at_checked(lead.joined.into())?);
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

impl Step {
    /// The quotient and the remainder by its radix.
    #[inline(always)]
    fn divide(&self, size: u64) -> (u64, u64) {
        // The estimate is right, or one too small.
        let estimate = ((u128::from(size) * u128::from(self.reciprocal)) >> 64) as u64;
        let quotient = estimate + u64::from(size - estimate * self.radix >= self.radix);
        (quotient, size - quotient * self.radix)
    }

    /// For a group that joins a number.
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

#[inline(always)]
fn put_decimal(
    is_negative: bool,
    mut size: u64,
    lead: &Step,
    joined: &[Step],
    out: &mut Output,
) -> Option<()> {
    out.put_sign(is_negative)?;
    if joined.is_empty() {
        out.put_decimal(size, lead.group.width.into())?;
        return out.put_constant(&lead.after);
    }
    let mut pieces = [0; MOST_JOINED];
    for (piece, step) in pieces.iter_mut().zip(joined).rev() {
        (size, *piece) = step.divide(size);
    }
    out.put_decimal(size, lead.group.width.into())?;
    out.put_constant(&lead.after)?;
    for (&piece, step) in pieces.iter().zip(joined) {
        step.put(piece, out)?;
    }
    Some(())
}

#[inline(always)]
fn put_other(number: i64, step: &Step, out: &mut Output) -> Option<()> {
    let width = step.group.width.into();
    match step.group.digits {
        Digits::LowerHex => out.put_hex(number as u64, width, b"0123456789abcdef")?,
        Digits::UpperHex => out.put_hex(number as u64, width, b"0123456789ABCDEF")?,
        _ => {
            let (whole, decimals, places) = decimals(number)?;
            out.put_decimal(whole, 1)?;
            out.put_fraction(decimals, places.into(), step.group)?;
        }
    }
    out.put_constant(&step.after)
}
