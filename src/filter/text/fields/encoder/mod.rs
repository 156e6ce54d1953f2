//! The encoder splits a block into streams. None of it is part of the format, so every choice here
//! is free to improve.
//!
//! A lexer's cuts become a [`table`] of dense ids. Each slot is then coded on its own, in tight
//! loops, with the coding that costs least on a sample. Costs are estimated from counts, and never
//! found by compressing.

mod column;
mod cost;
mod decode_time;
mod dictionary;
mod fuse;
mod keys;
mod lanes;
mod numbers;
mod numeric;
mod period;
mod series;
mod style;
mod table;
mod template;
mod texts;
mod values;
mod writer;

use super::lexers::Lexer;
use super::wire::Limits;
use super::wire::coding::{Content, Place};
use crate::entropy::bytes::{put_signed, put_varint};
use crate::filter::probe::even_pieces;
use crate::filter::{Kind, Stream};
use crate::workers::{self, Cost};
use column::{Column, Role};
pub use decode_time::Decoding;
use dictionary::Dictionary;
use keys::Keys;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use table::Table;
pub use table::{MOST_VALUE_SLOTS, neighbours_per_slot, wanted_slots};
use values::Values;
use writer::Writer;

/// The layout has room for about one slot of values for this many bytes of the block.
const BYTES_PER_SLOT: usize = 128;
/// When rows are shared out, a slot's visits count only up to this many for each different value.
const VISITS_PER_VALUE: usize = 4096;
/// The bytes of a block that one visit is taken to stand for, when work is shared among cores.
const TYPICAL_VALUE: usize = 8;
/// The memory that coding one slot may take for each of its visits.
const MEMORY_PER_VISIT: usize = 256;
/// The memory that the search on one slot's sample may take.
pub const SEARCH_MEMORY: usize = 16 << 20;
/// The memory that splitting may take for each byte of a block, besides `SEARCH_MEMORY`.
pub const MEMORY_PER_BYTE: usize = 20;

/// How hard to look for a slot's coding.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How many earlier slots are tried as predictors.
    pub neighbours: usize,
    /// How many of those are tried as a second context, a second term or a selector.
    pub partners: usize,
    /// How many of the likeliest contexts for keys get a full estimate of their cost.
    pub finalists: usize,
    /// One value in this many is sampled.
    pub sampled_share: usize,
    /// The fewest and the most values in a sample.
    pub sample_lens: [usize; 2],
    /// A series that already costs fewer bits than this is not searched for predictors.
    pub worth_a_search: u64,
    /// The percentage that a context, a large table or lanes must each save to be worth the time
    /// that they take to decode.
    pub decode_cost_percent: u64,
    pub decoding: Decoding,
    /// Records with more bytes per value than this are mostly prose, and must win a trial.
    pub sparsest: usize,
    /// Long markup is filtered if a sample shrinks to this percentage of its unfiltered size.
    pub markup_percent: usize,
    /// A very wide table is not doubted if a strip of it shrinks to this percentage of its
    /// unfiltered size. A strip overstates the gain over `bwt`, which does up to a tenth better on
    /// a whole block. The LZ methods that go with effort 1 gain little from length.
    pub strip_percent: usize,
}

/// Numbers get no keys if this many tenths of them are different.
const DIFFERENT_TENTHS: usize = 9;
/// The bits that a coding for keys adds to the layout.
const KEYS_BITS: u64 = 128;

/// Plans and writes one slot. A slot of numbers is planned with keys and without, and the cheaper
/// way wins.
fn write_slot(table: &Table, effort: &Effort, mut written: Writer) -> Writer {
    let slot = written.place.slot;
    let writer = &mut written;
    let column = &table.columns[slot];
    let ids = &column.dictionary.ids;
    let firsts = &column.dictionary.firsts;
    let every_visit = || (0..ids.len() as u32).collect::<Vec<u32>>();
    let planned_keys = || Keys::plan(table, slot, every_visit(), ids.iter().copied(), effort);
    let (keys, values) = match &column.numeric {
        None => ((!column.is_plain_text()).then(planned_keys), None),
        Some(numeric) => {
            let values = |visits| Values::plan(table, slot, numeric, visits, effort);
            let all = values(every_visit());
            let may_pay = firsts.len() * 10 < ids.len() * DIFFERENT_TENTHS
                && all.cost >= effort.worth_a_search;
            let keys = may_pay.then(planned_keys).filter(|keys| keys.cost < all.cost);
            match keys.map(|keys| (keys, values(firsts.clone()))) {
                Some((keys, new)) if keys.cost + new.cost + KEYS_BITS < all.cost => {
                    (Some(keys), Some(new))
                }
                _ => (None, Some(all)),
            }
        }
    };

    let content = if column.is_branch() {
        Content::Branches
    } else if values.is_some() {
        Content::Numbers
    } else {
        Content::Text
    };
    let is_keyed = keys.is_some();
    writer.layout.push(content as u8);
    writer.entries(if is_keyed { firsts.len() } else { 0 });
    if let Some(keys) = keys {
        keys.write(writer);
    }
    match values {
        Some(values) => values.write(writer),
        None if is_keyed => texts::write(table, slot, firsts, writer),
        None => texts::write(table, slot, &every_visit(), writer),
    }
    let put_step =
        |out: &mut Vec<u8>, next: u32| put_signed(out, i64::from(next) - slot as i64 - 1);
    match &column.role {
        Role::Values(exit) => {
            writer.constant(exit.gap.of(table.block));
            put_step(&mut writer.layout, exit.next);
        }
        Role::Branch(targets) => {
            let mut steps = Vec::new();
            targets.iter().for_each(|&next| put_step(&mut steps, next));
            writer.part(Kind::Keys, steps);
        }
    }
    written
}

/// Writes all slots of a section. Their channels may have `rows` rows in all.
fn write_table(table: &Table, effort: &Effort, rows: usize) -> Writer {
    let Table { block, columns, body, .. } = table;
    let slots = columns.len();
    let mut writer = Writer::new(Place { slot: 0, slots }, 0);
    put_varint(&mut writer.layout, slots as u64);
    put_varint(
        &mut writer.layout,
        columns.iter().map(|column| column.dictionary.ids.len() as u64).sum(),
    );
    writer.constant(&block[..body.start as usize]);
    writer.constant(&block[body.end as usize..]);
    let cost = |&slot: &usize| {
        let visits = columns[slot].dictionary.ids.len();
        Cost { len: TYPICAL_VALUE * visits, memory: MEMORY_PER_VISIT * visits + SEARCH_MEMORY }
    };
    // The limit on rows is all that slots share. Most of it goes to the slots with many visits and
    // many different values.
    let claim = |column: &Column| {
        let Dictionary { ids, firsts, .. } = &column.dictionary;
        ids.len().min(firsts.len().saturating_mul(VISITS_PER_VALUE)) as u64
    };
    let claims: u64 = columns.iter().map(claim).sum();
    let write = |slot: usize| {
        let rows = rows as u64 * claim(&columns[slot]) / claims.max(1);
        write_slot(table, effort, Writer::new(Place { slot, slots }, rows as usize))
    };
    workers::map(0..slots, cost, write).into_iter().for_each(|slot| writer.append(slot));
    writer
}

/// The most slots of values that the layout of a block of `len` bytes has room for.
pub fn most_slots(len: usize) -> usize {
    len / BYTES_PER_SLOT + 16
}

/// Splits `block` into streams. With a `count`, the layout lists that many sections, unless the
/// first shows that sections would cost too much; then it lists one.
pub fn split(block: &[u8], lexer: &Lexer, effort: &Effort, count: Option<usize>) -> Vec<Stream> {
    let sections = even_pieces(block, count.unwrap_or(1));
    let rows = Limits::new(block.len()).rows / sections.len();
    // A block that exceeds a limit of the format is tried again with fewer slots. The loop ends,
    // because a block with no slots exceeds none.
    let mut most_slots = most_slots(block.len()) / sections.len();
    loop {
        let mut all = Writer::new(Place { slot: 0, slots: 0 }, 0);
        if let Some(count) = count {
            put_varint(&mut all.layout, count as u64);
            for section in &sections {
                put_varint(&mut all.layout, section.len() as u64);
            }
        }
        let cost = |section: &Range<usize>| Cost {
            len: section.len(),
            memory: MEMORY_PER_BYTE * section.len() + SEARCH_MEMORY,
        };
        let is_given_up = AtomicBool::new(false);
        let write = |section: Range<usize>| {
            let is_first = section.start == 0;
            let section = &block[section];
            if is_given_up.load(Relaxed) {
                return None;
            }
            let table = Table::new(lexer.cuts(section), most_slots, effort);
            let writer = write_table(&table, effort, rows);
            if is_first && sections.len() > 1 && writer.is_mostly_learning(section.len()) {
                is_given_up.store(true, Relaxed);
            }
            Some((writer, table.columns.len()))
        };
        let written = workers::map(sections.clone(), cost, write);
        let mut slots = 0;
        if is_given_up.into_inner() {
            drop(written);
            return split(block, lexer, effort, Some(1));
        }
        for (writer, columns) in written.into_iter().flatten() {
            all.append(writer);
            slots = slots.max(columns);
        }
        if let Some(streams) = all.finish(block.len()) {
            return streams;
        }
        most_slots = most_slots.min(slots) / 4;
    }
}
