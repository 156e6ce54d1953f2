//! What a lexer hands over: where the values are, and a name for each one's slot.

use crate::entropy::bytes::load_u64;
use crate::machine::memory;
use std::collections::HashMap;
use std::ops::Range;

/// Places tried in the table of names before a value is left in its gap.
const MOST_PROBES: usize = 8;

/// Some bytes of the block.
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

    /// Whether both hold the same text.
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

/// A hash of whatever tells a slot from the others. Two slots that share one are merely merged.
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
            (self, start) = (self.and(load_u64(block, start)), start + 8);
        }
        self.and(load_u64(block, start) & ((1 << (8 * (end - start))) - 1))
    }

    /// A place in a table of 2^`bits`.
    #[inline(always)]
    pub fn place(self, bits: u32) -> usize {
        (self.0 >> (64 - bits)) as usize
    }
}

#[derive(Clone, Copy)]
pub struct Cut {
    pub value: Span,
    /// Which of the names in its stretch it has, by their first use.
    pub name: u32,
}

/// How a name has been used.
pub struct Use {
    name: Name,
    first: Span,
    pub count: u32,
    /// Whether any value differs from the first.
    pub varies: bool,
}

/// The cuts in one stretch of a block.
pub struct Cuts<'a> {
    /// The block up to the end of the stretch, and where the stretch starts.
    pub block: &'a [u8],
    pub start: usize,
    cuts: Vec<Cut>,
    /// In the order of first use.
    uses: Vec<Use>,
    /// One more than an index into `uses`, or 0.
    table: Vec<u32>,
    table_bits: u32,
    /// A name with this many values goes on in a new slot, as the memory for coding one grows with it.
    largest_slot: u32,
    /// Where the next value may start.
    free: usize,
}

/// The cuts in all of a block.
pub struct Lexed<'a> {
    pub block: &'a [u8],
    /// The cuts of each stretch, and for each of its names an index into `uses`.
    pub stretches: Vec<(Vec<Cut>, Vec<usize>)>,
    pub uses: Vec<Use>,
}

impl<'a> Lexed<'a> {
    /// Matches up the names of the `stretches` of `block`.
    pub fn new(block: &'a [u8], stretches: Vec<Cuts>) -> Self {
        let mut uses = Vec::<Use>::new();
        let mut latest = HashMap::<Name, usize, foldhash::fast::RandomState>::default();
        let stretches =
            stretches.into_iter().map(|Cuts { cuts, uses: own, largest_slot, .. }| {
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
        Self { block, stretches: stretches.collect(), uses }
    }

    pub fn count(&self) -> usize {
        self.stretches.iter().map(|(cuts, _)| cuts.len()).sum()
    }
}

impl<'a> Cuts<'a> {
    pub fn new(block: &'a [u8], stretch: Range<usize>) -> Self {
        let table_bits = (block.len() / 8).clamp(256, 1 << 16).ilog2();
        Self {
            block: &block[..stretch.end],
            start: stretch.start,
            cuts: memory::reserved(Self::most(stretch.len()) + 1),
            uses: Vec::new(),
            table: vec![0; 1 << table_bits],
            table_bits,
            largest_slot: (block.len() / 24).max(1 << 16) as u32,
            free: stretch.start,
        }
    }

    /// The values that `len` bytes may have. Where they lie closer, some stay in the gaps.
    fn most(len: usize) -> usize {
        len / 2 + 64
    }

    /// Takes out a `value` of the block. One that does not lie after the last is ignored, so no
    /// lexer can lose a byte.
    #[inline(always)]
    pub fn cut(&mut self, value: Range<usize>, name: Name) {
        if value.start < self.free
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
        self.free = value.end.max(value.start + 1);
    }

    fn find_or_add(&mut self, name: Name, first: Span) -> Option<usize> {
        for place in (name.place(self.table_bits)..).take(MOST_PROBES) {
            let entry = &mut self.table[place % (1 << self.table_bits)];
            if *entry == 0 || self.uses[*entry as usize - 1].count == self.largest_slot {
                self.uses.push(Use { name, first, count: 0, varies: false });
                *entry = self.uses.len() as u32;
            }
            if self.uses[*entry as usize - 1].name == name {
                return Some(*entry as usize - 1);
            }
        }
        None
    }
}
