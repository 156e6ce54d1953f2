//! A lexer describes a block as a list of *cuts*. A cut is the position of one value, with a *name*
//! that says which slot it belongs to. The text between two values is a *gap*.
//!
//! A long block is lexed in *segments*, on several cores. Each segment collects its own [`Cuts`],
//! and [`Lexed`] merges their names.

use crate::entropy::bytes::load_u64;
use crate::machine::memory;
use std::collections::HashMap;
use std::ops::Range;

/// The most entries of the hash table that are tried for a name. If all are taken, the value stays
/// in its gap.
const MOST_PROBES: usize = 8;

/// A range of bytes in the block.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    #[inline(always)]
    pub fn of(self, block: &[u8]) -> &[u8] {
        &block[self.start as usize..self.end as usize]
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    /// True if both spans hold the same text. Short spans are compared eight bytes at a time.
    #[inline(always)]
    pub fn matches(self, other: Self, block: &[u8]) -> bool {
        let word = |start: u32, offset: usize| load_u64(block, start as usize + offset);
        let differences = |offset: usize| word(self.start, offset) ^ word(other.start, offset);
        match self.len() {
            len if len != other.len() => false,
            len @ ..8 => differences(0) & ((1 << (8 * len)) - 1) == 0,
            len @ ..=16 => differences(0) | differences(len - 8) == 0,
            len @ ..=32 => {
                differences(0) | differences(8) | differences(len - 16) | differences(len - 8) == 0
            }
            _ => self.of(block) == other.of(block),
        }
    }
}

/// A hash of whatever tells a slot from the others, such as a key or a column's number. A collision
/// only merges two slots, and loses no data.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Name(u64);

impl Name {
    #[inline(always)]
    pub fn and(self, number: u64) -> Self {
        Self((self.0.rotate_left(29) ^ number).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15))
    }

    #[inline(always)]
    pub fn and_name(self, other: Self) -> Self {
        self.and(other.0)
    }

    #[inline(always)]
    pub fn and_text(mut self, block: &[u8], Range { mut start, end }: Range<usize>) -> Self {
        while start + 8 <= end {
            self = self.and(load_u64(block, start));
            start += 8;
        }
        self.and(load_u64(block, start) & ((1 << (8 * (end - start))) - 1))
    }

    /// The name's index in a hash table of 2^`bits` entries.
    #[inline(always)]
    pub fn place(self, bits: u32) -> usize {
        (self.0 >> (64 - bits)) as usize
    }
}

#[derive(Clone, Copy)]
pub struct Cut {
    pub value: Span,
    /// The index of the value's name in its segment, where names are numbered in order of first
    /// use.
    pub name: u32,
}

/// How a name has been used.
pub struct NameUse {
    name: Name,
    first: Span,
    pub count: u32,
    /// Whether any value differs from the first.
    pub varies: bool,
}

/// The cuts in one segment of a block.
pub struct Cuts<'a> {
    /// The block up to the end of the segment, and where the segment starts.
    pub block: &'a [u8],
    pub start: usize,
    cuts: Vec<Cut>,
    /// The segment's names, in order of first use.
    uses: Vec<NameUse>,
    /// A hash table of names. Each entry is an index into `uses` plus one, or 0 if it is free.
    table: Vec<u32>,
    table_bits: u32,
    /// After this many values a name continues in a new slot, because the memory for coding a slot
    /// grows with its values.
    largest_slot: u32,
    /// The first position at which the next value may start.
    next_start: usize,
}

/// The cuts in all of a block.
pub struct Lexed<'a> {
    pub block: &'a [u8],
    /// The cuts of each segment, and for each of its names an index into `uses`.
    pub segments: Vec<(Vec<Cut>, Vec<usize>)>,
    pub uses: Vec<NameUse>,
}

impl<'a> Lexed<'a> {
    /// Merges the names of the `segments` of `block`.
    pub fn new(block: &'a [u8], segments: Vec<Cuts>) -> Self {
        let mut uses = Vec::<NameUse>::new();
        let mut latest = HashMap::<Name, usize, foldhash::fast::RandomState>::default();
        let segments =
            segments.into_iter().map(|Cuts { cuts, uses: own, largest_slot, .. }| {
                let indices = own.into_iter().map(|used| {
                    let index = latest.entry(used.name).or_insert(uses.len());
                    match uses.get_mut(*index).filter(|all| all.count + used.count <= largest_slot)
                    {
                        Some(all) => {
                            all.count += used.count;
                            all.varies |= used.varies || !used.first.matches(all.first, block);
                        }
                        None => {
                            *index = uses.len();
                            uses.push(used);
                        }
                    }
                    *index
                });
                (cuts, indices.collect())
            });
        Self { block, segments: segments.collect(), uses }
    }

    pub fn count(&self) -> usize {
        self.segments.iter().map(|(cuts, _)| cuts.len()).sum()
    }
}

impl<'a> Cuts<'a> {
    pub fn new(block: &'a [u8], segment: Range<usize>) -> Self {
        let table_bits = (block.len() / 8).clamp(256, 1 << 16).ilog2();
        Self {
            block: &block[..segment.end],
            start: segment.start,
            cuts: memory::reserved(Self::most(segment.len()) + 1),
            uses: Vec::new(),
            table: vec![0; 1 << table_bits],
            table_bits,
            largest_slot: (block.len() / 24).max(1 << 16) as u32,
            next_start: segment.start,
        }
    }

    /// The most values that are cut from `len` bytes. Where values lie closer, some stay in the
    /// gaps.
    fn most(len: usize) -> usize {
        len / 2 + 64
    }

    /// Records a `value` of the block. A value that does not lie after the previous one is ignored,
    /// so no lexer can lose a byte.
    #[inline(always)]
    pub fn cut(&mut self, value: Range<usize>, name: Name) {
        if value.start < self.next_start
            || value.start > value.end
            || self.cuts.len() > Self::most(value.start - self.start)
        {
            return;
        }
        let span = Span { start: value.start as u32, end: value.end as u32 };
        let place = name.place(self.table_bits);
        let mut index = (self.table[place] as usize).wrapping_sub(1);
        if self.uses.get(index).is_none_or(|used| used.name != name) {
            let Some(found) = self.find_or_add(name, span) else { return };
            index = found;
        }
        let used = &mut self.uses[index];
        used.count += 1;
        used.varies = used.varies || !span.matches(used.first, self.block);
        self.cuts.push(Cut { value: span, name: index as u32 });
        if used.count == self.largest_slot {
            used.name = name.and(1);
        }
        self.next_start = value.end.max(value.start + 1);
    }

    fn find_or_add(&mut self, name: Name, first: Span) -> Option<usize> {
        for place in (name.place(self.table_bits)..).take(MOST_PROBES) {
            let entry = &mut self.table[place % (1 << self.table_bits)];
            if *entry == 0 || self.uses[*entry as usize - 1].count == self.largest_slot {
                self.uses.push(NameUse { name, first, count: 0, varies: false });
                *entry = self.uses.len() as u32;
            }
            if self.uses[*entry as usize - 1].name == name {
                return Some(*entry as usize - 1);
            }
        }
        None
    }
}
