//! These readers supply a slot's keys, numbers and text. Each returns `None` if its parts run out.
//!
//! Their speed depends on the number of instructions that they run. Most codings use only a few
//! features, and each unused feature is skipped by a branch that goes the same way at every visit
//! to the slot.

use super::layout::Layout;
use super::output::{Output, Span};
use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::entropy::tokens::{read_class, read_difference};
use crate::error::Result;
use crate::filter::parts::scan::find;
use crate::filter::text::fields::wire::coding::{
    Channel, Counted, End, KeyCoding, NumberCoding, REMAINDER_PRECISION, Register, SAME, Selector,
    TextCoding,
};
use crate::filter::text::fields::wire::keys::{FIRST_INDEX, NEW, RANKS};
use crate::filter::text::fields::wire::rows::{CLASSES, KeyRow, NumberRow, row_of, size_class};
use crate::machine::cpu::prefetch;
use std::hint::select_unpredictable;
use std::slice::Iter;

/// Room for any [`Register`], so that reading one needs no check.
pub type Registers = [i64; 1 << 16];

/// A channel, with its rows and its parts.
struct Tokens<'a, Row> {
    channel: Channel,
    /// The first lane and the first row are inline, so that a channel with only one needs no
    /// lookup.
    lane: Iter<'a, u8>,
    row: Row,
    /// The selector's register and, if its change counts, its prior.
    watched: Option<(Register, Register)>,
    lane_of_class: [u8; CLASSES],
    lanes: Box<[Iter<'a, u8>]>,
    rows: Box<[Row]>,
    bits: BitReader<'a>,
}

impl<'a, Row: Copy + Default> Tokens<'a, Row> {
    fn new(channel: Channel, layout: &mut Layout<'a>) -> Result<Self> {
        let lane_of_class = channel.lane_of_class();
        let lanes: Box<[_]> =
            (0..channel.lanes()).map(|_| layout.part().map(<[u8]>::iter)).collect::<Result<_>>()?;
        let row = Row::default();
        let lane = lanes[0].clone();
        let rows = vec![row; layout.take_rows(channel.row_bits)?].into();
        let watched = match channel.selector {
            Selector::None | Selector::History => None,
            Selector::Low(register) => Some((register, Register::ZERO)),
            Selector::Change(register) => Some((register, register.prior())),
        };
        Ok(Self { channel, lane, row, watched, lane_of_class, lanes, rows, bits: layout.bits()? })
    }

    /// Returns the next token, its row, and the reader of the channel's raw bits.
    #[inline(always)]
    fn next(
        &mut self,
        registers: &Registers,
        history: impl Fn(&Row) -> u8,
    ) -> Option<(u8, &mut Row, &mut BitReader<'a>)> {
        let Channel { context: [first, second], row_bits, .. } = self.channel;
        let row = match row_bits {
            0 => &mut self.row,
            _ => self
                .rows
                .get_mut(row_of([registers[first.index()], registers[second.index()]], row_bits))?,
        };
        if self.lanes.len() == 1 {
            return Some((*self.lane.next()?, row, &mut self.bits));
        }
        let class = match self.watched {
            None => history(row),
            Some((register, Register::ZERO)) => registers[register.index()] as u8,
            Some((register, prior)) => {
                size_class(registers[register.index()].wrapping_sub(registers[prior.index()]))
            }
        };
        let lane =
            self.lanes.get_mut(usize::from(self.lane_of_class[usize::from(class) % CLASSES]))?;
        // There are too many lanes for the processor to prefetch them by itself.
        prefetch(lane.as_slice(), 64);
        Some((*lane.next()?, row, &mut self.bits))
    }
}

pub struct Keys<'a> {
    tokens: Tokens<'a, KeyRow>,
    counted: Counted,
    /// Tokens below this have no raw bits.
    exact_below: u16,
    previous: u32,
}

impl<'a> Keys<'a> {
    pub fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let KeyCoding { channel, counted } = KeyCoding::read(layout.place, &mut layout.bytes)?;
        let exact_below = u16::from(FIRST_INDEX) + (2 << channel.precision);
        Ok(Self { tokens: Tokens::new(channel, layout)?, counted, exact_below, previous: 0 })
    }

    /// Returns the next id, where the dictionary has `known` entries. A new value has the id
    /// `known`.
    #[inline(always)]
    pub fn next(&mut self, known: u32, registers: &Registers) -> Option<u32> {
        let precision = self.tokens.channel.precision;
        let (token, row, bits) = self.tokens.next(registers, KeyRow::history)?;
        let id = if token == 0 {
            row.hit();
            row.recent[0]
        } else {
            let id = match token.checked_sub(FIRST_INDEX) {
                Some(class) => {
                    let is_exact = u16::from(token) < self.exact_below;
                    let index = if is_exact {
                        class.into()
                    } else {
                        read_class(class.into(), precision, bits) as u32
                    };
                    if self.counted == Counted::Unranked {
                        return Some(index);
                    }
                    self.counted.id(index, known, self.previous)
                }
                None => select_unpredictable(
                    token == NEW,
                    known,
                    row.recent[usize::from(token).min(RANKS - 1)],
                ),
            };
            row.note(token, id);
            id
        };
        self.previous = id;
        Some(id)
    }
}

pub struct Numbers<'a> {
    tokens: Tokens<'a, NumberRow>,
    coding: NumberCoding,
    has_terms: bool,
    phase: u32,
    remainders: Iter<'a, u8>,
}

impl<'a> Numbers<'a> {
    pub fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let coding = NumberCoding::read(layout.place, &mut layout.bytes)?;
        let tokens = Tokens::new(coding.channel, layout)?;
        let has_terms = coding.terms != [Register::ZERO; 3];
        Ok(Self {
            tokens,
            coding,
            has_terms,
            phase: 0,
            remainders: if coding.unit.is_some() { layout.part()? } else { &[] }.iter(),
        })
    }

    #[inline(always)]
    pub fn next(&mut self, registers: &mut Registers) -> Option<i64> {
        let coding = &self.coding;
        if coding.period > 0 {
            registers[Register::PHASE.index()] = self.phase.into();
            self.phase = if self.phase + 1 < coding.period { self.phase + 1 } else { 0 };
        }
        let (token, row, bits) = self.tokens.next(registers, NumberRow::history)?;
        let mut difference = read_difference(token, coding.channel.precision, bits);
        if coding.channel.selector == Selector::History {
            row.note(difference);
        }
        let base = if self.has_terms {
            coding.base(coding.terms.map(|term| registers[term.index()]))
        } else {
            coding.bias
        };
        registers[Register::DIFFERENCE.index()] = difference;
        if let Some(unit) = coding.unit {
            let remainder = read_difference(*self.remainders.next()?, REMAINDER_PRECISION, bits);
            difference = difference.wrapping_mul(unit).wrapping_add(remainder);
        }
        let number = base.wrapping_add(row.memory).wrapping_add(difference);
        row.memory = coding.memory.of(number, base);
        Some(number)
    }
}

pub struct Texts<'a> {
    coding: TextCoding,
    text: &'a [u8],
    fronts: Iter<'a, u8>,
    backs: Iter<'a, u8>,
}

impl<'a> Texts<'a> {
    pub fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let coding = TextCoding::read(layout.place, &mut layout.bytes)?;
        let text = layout.part()?;
        let [fronts, backs] =
            if coding.model.is_some() { [layout.part()?, layout.part()?] } else { [&[][..]; 2] };
        Ok(Self { coding, text, fronts: fronts.iter(), backs: backs.iter() })
    }

    pub fn model(&self) -> Option<usize> {
        self.coding.model
    }

    /// Adds the next text. `latest` is the latest value of each slot that is a model.
    #[inline(always)]
    pub fn put(&mut self, latest: &[Span], out: &mut Output) -> Option<()> {
        let mut back = Span::default();
        if let Some(model) = self.coding.model {
            let whole = latest.get(model)?;
            let [before, after] = self.coding.margins.map(u32::from);
            let model = Span {
                start: whole.start + before.min(whole.len),
                len: whole.len.saturating_sub(before + after),
            };
            let front = *self.fronts.next()?;
            if front == SAME {
                return out.repeat(model);
            }
            let len = u32::from(*self.backs.next()?);
            back = Span { start: model.start + model.len.checked_sub(len)?, len };
            if u32::from(front) > model.len {
                return None;
            }
            out.repeat(Span { len: front.into(), ..model })?;
        }
        let (len, skipped) = match self.coding.end {
            End::Byte(end) => (find(self.text, 0, [end]), 1),
            End::Fixed(len) => (len, 0),
            End::Counted => {
                let mut reader = ByteReader::new(self.text);
                let len = reader.size(self.text.len()).ok()?;
                self.text = reader.rest();
                (len, 0)
            }
        };
        let rest = self.text.get(len + skipped..)?;
        out.put(std::mem::replace(&mut self.text, rest), len)?;
        out.repeat(back)
    }
}
