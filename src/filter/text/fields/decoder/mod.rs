//! The decoder rebuilds a block by walking from slot to slot. At each slot it writes the next value
//! and the *tail*, which is the text that follows every value of that slot.
//!
//! The decoder knows no dialect, and looks nothing up by its text. A dictionary entry is just the
//! place in the output where the value first stood.

mod layout;
mod output;
mod sources;
mod spelling;

use super::wire::coding::{Content, Register, read_choice};
use super::wire::{Limits, MOST_SECTIONS};
use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};
use crate::machine::{cpu::accelerated, memory};
use crate::progress;
use crate::workers::{self, Cost};
use layout::Layout;
use output::{Constant, Output, Span};
use sources::{Keys, Registers, Texts};
use spelling::Spelling;

/// Upper bounds on what the decoder's own records take for each byte of the layout, and of a shape.
const MEMORY_PER_LAYOUT_BYTE: usize = 256;
const MEMORY_PER_SHAPE_BYTE: usize = 64;

struct Entry {
    /// The value with its tail.
    span: Span,
    /// The value's meaning, which goes into its slot's register. For a branch, it is the next slot.
    meaning: i64,
}

/// The source of a slot's new values.
enum NewValues<'a> {
    Text(Texts<'a>),
    Numbers(Spelling<'a>),
    Branch(Texts<'a>, ByteReader<'a>),
}

struct Slot<'a> {
    /// In a slot without keys, every value is new.
    keys: Option<Keys<'a>>,
    /// The dictionary. Its capacity is the size that the layout states, and it never reallocates.
    entries: Vec<Entry>,
    new_values: NewValues<'a>,
    /// The text after each value, and the slot after that. A branch has neither.
    tail: Constant,
    next: Option<u32>,
    register: Register,
    /// True if some slot copies text from this slot's latest value.
    is_model: bool,
}

/// Returns the slot number `slot + 1 + step`. A damaged step may give any number.
fn step_from(slot: usize, step: i64) -> u32 {
    (slot as u32 + 1).wrapping_add(step as u32)
}

impl<'a> Slot<'a> {
    fn read(layout: &mut Layout<'a>) -> Result<Self> {
        let content = read_choice(&mut layout.bytes, &Content::ALL)?;
        let count = layout.bytes.size(layout.limits.entries)?;
        layout.limits.entries -= count;
        let keys = if count > 0 { Some(Keys::read(layout)?) } else { None };
        let new_values = match content {
            Content::Text => NewValues::Text(Texts::read(layout)?),
            Content::Numbers => NewValues::Numbers(Spelling::read(layout)?),
            Content::Branches => {
                NewValues::Branch(Texts::read(layout)?, ByteReader::new(layout.part()?))
            }
        };
        let (tail, next) = match content {
            Content::Branches => (&[][..], None),
            _ => (layout.constant()?, Some(step_from(layout.place.slot, layout.bytes.signed()?))),
        };
        let entries = memory::reserved(count);
        let register = Register::latest(layout.place.slot);
        Ok(Self {
            keys,
            entries,
            new_values,
            tail: Constant::new(tail),
            next,
            register,
            is_model: false,
        })
    }

    fn model(&self) -> Option<usize> {
        match &self.new_values {
            NewValues::Text(texts) | NewValues::Branch(texts, _) => texts.model(),
            NewValues::Numbers(_) => None,
        }
    }

    /// Writes a new value with its tail, and returns its meaning.
    #[inline(always)]
    fn put_new(
        &mut self,
        id: u32,
        registers: &mut Registers,
        latest: &[Span],
        out: &mut Output,
    ) -> Option<i64> {
        let start = out.at;
        let meaning = match &mut self.new_values {
            NewValues::Numbers(spelling) => spelling.put(registers, out)?,
            NewValues::Text(texts) => texts.put(latest, out).map(|()| id.into())?,
            NewValues::Branch(texts, steps) => {
                texts.put(latest, out)?;
                step_from(self.register.slot()?, steps.signed().ok()?).into()
            }
        };
        out.put_constant(&self.tail)?;
        if self.keys.is_some() {
            if id as usize != self.entries.len() || self.entries.len() >= self.entries.capacity() {
                return None;
            }
            self.entries.push(Entry { span: out.since(start), meaning });
        }
        Some(meaning)
    }
}

/// Makes `visits` visits, starting at slot 0. Returns where the last value ends, before its tail.
#[inline(always)]
fn walk(slots: &mut [Slot], visits: usize, mut out: Output) -> Option<usize> {
    let registers: &mut Registers = &mut bytemuck::zeroed_box();
    let latest = &mut vec![Span::default(); slots.len()][..];
    let mut index = 0;
    let mut last = None;
    for batch in progress::stretches(visits) {
        for _ in batch {
            let slot = slots.get_mut(index)?;
            let start = out.at;
            let known = slot.entries.len() as u32;
            let id = if let Some(keys) = &mut slot.keys { keys.next(known, registers)? } else { 0 };
            let meaning = match slot.entries.get(id as usize) {
                Some(entry) => out.repeat(entry.span).map(|()| entry.meaning)?,
                None => slot.put_new(id, registers, latest, &mut out)?,
            };
            if slot.is_model {
                latest[index] =
                    Span { start: start as u32, len: (out.at - start) as u32 - slot.tail.len };
            }
            let (next, now) = slot.next.map_or((meaning as u32, id.into()), |next| (next, meaning));
            registers[slot.register.prior().index()] =
                std::mem::replace(&mut registers[slot.register.index()], now);
            last = Some(index);
            index = next as usize;
        }
    }
    Some(out.at - last.map_or(0, |last| slots[last].tail.len as usize))
}

struct Section<'a> {
    len: usize,
    visits: usize,
    /// The text before the first value, and after the last.
    opening: &'a [u8],
    closing: &'a [u8],
    slots: Vec<Slot<'a>>,
}

impl<'a> Section<'a> {
    fn read(layout: &mut Layout<'a>, len: usize) -> Result<Self> {
        let mut slots = Vec::with_capacity(layout.count_slots()?);
        let visits = layout.bytes.size(layout.limits.visits)?;
        layout.limits.visits -= visits;
        let opening = layout.constant()?;
        let closing = layout.constant()?;
        for slot in 0..layout.place.slots {
            layout.place.slot = slot;
            slots.push(Slot::read(layout)?);
        }
        for model in slots.iter().filter_map(Slot::model).collect::<Vec<_>>() {
            slots[model].is_model = true;
        }
        Ok(Self { len, visits, opening, closing, slots })
    }

    /// The output space that the section needs. That is more than its length, because the last
    /// value's tail is written like any other, and then dropped.
    fn room(&self) -> usize {
        self.len
            + self.slots.iter().map(|slot| slot.tail.len as usize).max().unwrap_or(0)
            + output::SLACK
    }

    fn fill(mut self, room: &mut [u8]) -> Option<()> {
        let mut out = Output::new(room);
        out.put(self.opening, self.opening.len())?;
        let end = accelerated(
            #[inline(always)]
            || walk(&mut self.slots, self.visits, out),
        )?;
        if end + self.closing.len() != self.len {
            return None;
        }
        room[end..self.len].copy_from_slice(self.closing);
        Some(())
    }
}

/// Rebuilds a block of `len` bytes. With `has_sections`, the layout lists the sections' lengths.
/// Otherwise the block is one section.
pub fn join(streams: &[Vec<u8>], len: usize, has_sections: bool) -> Result<Vec<u8>> {
    const UNFIT: &str = "the fields do not make up their block";
    let mut layout = Layout::new(streams, len)?;
    let lens: Vec<usize> = if has_sections {
        let count = layout.bytes.size(MOST_SECTIONS)?;
        (0..count).map(|_| layout.bytes.size(len)).collect::<Result<_>>()?
    } else {
        vec![len]
    };
    ensure(lens.iter().map(|&len| len as u64).sum::<u64>() == len as u64, UNFIT)?;
    let sections: Vec<Section> =
        lens.iter().map(|&len| Section::read(&mut layout, len)).collect::<Result<_>>()?;
    layout.finish()?;

    let rooms: Vec<usize> = sections.iter().map(Section::room).collect();
    let mut block = memory::zeroed_to_fill(rooms.iter().sum());
    let mut free = &mut block[..];
    let jobs =
        sections.into_iter().zip(rooms.iter().filter_map(|&room| free.split_off_mut(..room)));
    let filled = workers::map(
        jobs,
        |(section, _)| Cost { len: section.len, memory: size_of::<Registers>() },
        |(section, room)| section.fill(room),
    );
    ensure(filled.iter().all(Option::is_some), UNFIT)?;
    // Each section had spare room after it, so the sections are moved together.
    let mut from = 0;
    let mut end = 0;
    for (room, len) in rooms.into_iter().zip(lens) {
        if from > end {
            block.copy_within(from..from + len, end);
        }
        from += room;
        end += len;
    }
    block.truncate(len);
    Ok(block)
}

/// An upper bound on what [`join`] allocates beyond the block, for streams of these lengths.
pub fn memory(stream_lens: &[usize], len: usize) -> usize {
    let limits = Limits::new(len);
    let total = stream_lens.iter().sum::<usize>();
    MEMORY_PER_LAYOUT_BYTE * stream_lens.first().map_or(0, |&layout| layout.min(limits.layout) + 1)
        + MEMORY_PER_SHAPE_BYTE * total.min(limits.shapes)
        + size_of::<Registers>()
        + 2 * total
        + size_of::<Entry>() * (total.min(limits.entries) + limits.rows + stream_lens.len())
}
