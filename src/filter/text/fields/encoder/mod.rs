//! Splitting. None of this is part of the format, so every choice here may improve.
//!
//! A lexer's cuts become a [`table`] of dense ids. From there each slot is coded on its own, in tight
//! loops, by the coding that costs least on a sample. A cost is counted, never found by compressing.

mod cost;
mod dictionary;
mod keys;
mod lanes;
mod numbers;
mod period;
mod series;
mod spelled;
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
use crate::filter::probe::like_pieces;
use crate::filter::{Kind, Stream};
use crate::workers::{self, Cost};
use dictionary::Dictionary;
use keys::Keys;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use table::{Column, Role, Table};
use values::Values;
use writer::Writer;

/// A slot of values for about this many bytes of the block is all that a layout has room for.
const BYTES_PER_SLOT: usize = 128;
/// A slot gets no more rows for having more visits than this to each of its values.
const VISITS_PER_VALUE: usize = 4096;
/// Bytes of a block that a visit to a slot stands for, when jobs are weighed.
const TYPICAL_VALUE: usize = 8;
/// What coding one slot may take for each visit, and for its sample.
const MEMORY_PER_VISIT: usize = 256;
pub const SEARCH_MEMORY: usize = 16 << 20;
/// What splitting may take for each byte of a block, besides that.
pub const MEMORY_PER_BYTE: usize = 20;

/// How hard to look for a slot's coding.
pub struct Effort {
    /// Earlier slots that are looked at.
    pub neighbours: usize,
    /// How many of those are tried as a second context, a second term or a selector.
    pub partners: usize,
    /// How many of the likeliest contexts for keys are weighed in full.
    pub finalists: usize,
    /// One step in this many is sampled, but no fewer and no more than these.
    pub sampled_share: usize,
    pub sample_lens: [usize; 2],
    /// What costs fewer bits is not looked into.
    pub worth_a_search: u64,
    /// What a context, a large table or lanes must each save, in hundredths, to be worth their time.
    pub toll: u64,
    /// Records with more bytes than this to a value are mostly prose, and must win a trial.
    pub sparsest: usize,
    /// The hundredths of its plain size that a sample of long markup may come to.
    pub markup_percent: usize,
}

/// Numbers get no keys if this many tenths of them are different.
const DIFFERENT_TENTHS: usize = 9;
/// What keys add to the layout.
const KEYS_BITS: u64 = 128;

fn write_slot(table: &Table, effort: &Effort, mut written: Writer) -> Writer {
    let (slot, writer) = (written.place.slot, &mut written);
    let column = &table.columns[slot];
    let (ids, firsts) = (&column.dictionary.ids, &column.dictionary.firsts);
    let every_visit = || (0..ids.len() as u32).collect::<Vec<u32>>();
    let planned_keys = || Keys::plan(table, slot, every_visit(), ids.iter().copied(), effort);
    let (keys, values) = match &column.spelled {
        None => ((!column.is_plain_text()).then(planned_keys), None),
        Some(spelled) => {
            let values = |visits| Values::plan(table, slot, spelled, visits, effort);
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

/// Its channels may have so many `rows` together.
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
    // Slots share only the limit on rows, which goes to those with many visits and many values.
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

/// With a `count`, the layout lists so many sections; or one, if the first shows that more would cost too much.
pub fn split(block: &[u8], lexer: &Lexer, effort: &Effort, count: Option<usize>) -> Vec<Stream> {
    let sections = like_pieces(block, count.unwrap_or(1));
    let rows = Limits::new(block.len()).rows / sections.len();
    // A block that passes a limit is tried again with fewer slots. With none, it cannot.
    let mut most_slots = (block.len() / BYTES_PER_SLOT + 16) / sections.len();
    loop {
        let mut all = Writer::new(Place { slot: 0, slots: 0 }, 0);
        let listed = count
            .into_iter()
            .flat_map(|count| [count].into_iter().chain(sections.iter().map(Range::len)));
        listed.for_each(|number| put_varint(&mut all.layout, number as u64));
        let cost = |section: &Range<usize>| Cost {
            len: section.len(),
            memory: MEMORY_PER_BYTE * section.len() + SEARCH_MEMORY,
        };
        let is_given_up = AtomicBool::new(false);
        let write = |section: Range<usize>| {
            let (is_first, section) = (section.start == 0, &block[section]);
            (!is_given_up.load(Relaxed)).then(|| {
                let table = Table::new(lexer.cuts(section), most_slots, effort.neighbours);
                let writer = write_table(&table, effort, rows);
                if is_first && sections.len() > 1 && writer.is_mostly_learning(section.len()) {
                    is_given_up.store(true, Relaxed);
                }
                (writer, table.columns.len())
            })
        };
        let (written, mut slots) = (workers::map(sections.clone(), cost, write), 0);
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
