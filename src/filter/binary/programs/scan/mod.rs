//! Finds the programs in a block, and their parts. None of this is part of the format.
//!
//! A program is known by its magic number wherever it lies: alone, in a tar, in a static library or
//! in a universal binary. Its headers need not be true, because the filter is lossless on any
//! regions.

mod elf;
mod guess;
mod mach_o;
mod pe;

use super::region::{Content, Region};
use crate::entropy::bytes::load_u64;
use memchr::memmem;

/// A shorter region does not pay for its place in the layout.
const SHORTEST: usize = 24;
/// One section header is read for each this many bytes of a block. Files that claim more are noise,
/// or hostile.
const BYTES_PER_SECTION: usize = 64;

/// The bytes from the start of a program to the end of the block. Reads past the end give zeros.
#[derive(Clone, Copy)]
struct Program<'a>(&'a [u8]);

impl Program<'_> {
    fn u64(self, at: usize) -> u64 {
        if at < self.0.len() { load_u64(self.0, at) } else { 0 }
    }

    fn u32(self, at: usize) -> usize {
        self.u64(at) as u32 as usize
    }

    fn u16(self, at: usize) -> usize {
        usize::from(self.u64(at) as u16)
    }

    /// Reads an offset or a length of eight bytes. It is capped at more than any block holds, so
    /// that sums cannot overflow.
    fn size(self, at: usize) -> usize {
        self.u64(at).min(1 << 30) as usize
    }

    fn has(self, at: usize, text: &[u8]) -> bool {
        self.0.get(at..).is_some_and(|rest| rest.starts_with(text))
    }
}

/// Gathers the regions of one program.
struct Sections<'a> {
    /// Until [`regions`] trims it, each region's `lead` reaches back to the start of its program.
    regions: &'a mut Vec<Region>,
    start: usize,
    block_len: usize,
    /// How many more headers may be read in this block.
    budget: &'a mut usize,
}

impl Sections<'_> {
    /// The offsets of `count` headers of `len` bytes from `first` on, as many as the budget allows.
    fn headers(
        &mut self,
        first: usize,
        count: usize,
        len: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let count = count.min(*self.budget);
        *self.budget -= count;
        (0..count).map(move |index| first.saturating_add(index * len))
    }

    fn add(&mut self, content: Content, offset: usize, len: usize, address: u64) {
        let start = self.start.saturating_add(offset);
        let place = start..start.saturating_add(len).min(self.block_len);
        if place.len() >= SHORTEST {
            self.regions.push(Region { lead: offset, place, content, address: address as u32 });
        }
    }

    /// Marks the end of the program with an empty region, so that the bytes before it count as
    /// data.
    fn end(&mut self, lead: usize) {
        let end = self.start.saturating_add(lead);
        if end <= self.block_len {
            self.regions.push(Region {
                lead,
                place: end..end,
                content: Content::Unlinked,
                address: 0,
            });
        }
    }
}

struct Format {
    magic: &'static [u8],
    /// Finds where a program starts in a block, given where its magic number is.
    start: fn(&[u8], usize) -> Option<usize>,
    /// Reads the program's headers, and adds its regions.
    read: fn(Program, &mut Sections),
}

const FORMATS: [Format; 3] = [
    Format { magic: elf::MAGIC, start: |_, at| Some(at), read: elf::read },
    Format { magic: mach_o::MAGIC, start: |_, at| Some(at), read: mach_o::read },
    Format { magic: pe::MAGIC, start: pe::start, read: pe::read },
];

/// The regions of all programs in `block`, in order and without overlap.
pub fn regions(block: &[u8]) -> Vec<Region> {
    let mut regions = Vec::new();
    let mut budget = block.len() / BYTES_PER_SECTION;
    for Format { magic, start, read } in FORMATS {
        for start in memmem::find_iter(block, magic).filter_map(|at| start(block, at)) {
            read(
                Program(&block[start..]),
                &mut Sections {
                    regions: &mut regions,
                    start,
                    block_len: block.len(),
                    budget: &mut budget,
                },
            );
        }
    }
    regions.sort_by_key(|region| (region.place.start, region.place.end));
    let mut kept = Vec::new();
    let mut position = 0;
    for mut region in regions {
        let Some(gap) = region.place.start.checked_sub(position) else { continue };
        region.lead = region.lead.min(gap);
        guess::code(block, position..region.place.start - region.lead, &mut kept);
        position = region.place.end;
        if region.lead + region.place.len() > 0 {
            kept.push(region);
        }
    }
    guess::code(block, position..block.len(), &mut kept);
    kept
}
