//! The patch filter codes a block as copies from a *reference*, an older version of the data that
//! the reader has too.
//!
//! ```text
//! reference   3,ann,17;4,bob,42;5,eve,9
//! block       3,ann,17;4,bob,43;5,eve,9;6,joe,30
//! patch       copy 16, "3", copy 8 on the same diagonal, ";6,joe,30"
//! ```
//!
//! The [old](Old) bytes are read in place, and an index of them helps to [`align`] the block. The
//! bytes between the [`copies`] are new. Short runs of them are *edits*, and longer ones are
//! *additions*, which are compressed like any other data. A copy from a program may be *rough*: it
//! matches only after [`fixups`] to the addresses that have changed.

mod align;
mod copies;
mod fixups;

use super::parts::places;
use super::reference::Old;
use super::{Alignment, Alignments, Context, Filter, Inverse, Kind, Stream};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::entropy::range::{RangeDecoder, RangeEncoder};
use crate::error::{Error, Result, ensure};
use crate::machine::memory;
use align::align;
use copies::Copied;
use std::ops::Range;

/// An alignment without the loose copies is tried only if those cover at least this many bytes.
const FEWEST_LOOSE: usize = 4 << 10;
/// In a stream of field values, fewer copied bytes than this do not pay for a list of copies.
const FEWEST_COPIED: usize = 1024;
/// A run of new bytes of at least this length is an addition. A shorter one is an edit.
const SHORTEST_ADDITION: usize = 256;
/// A *link* is a run of copies on one diagonal that covers at least this many bytes.
const SHORTEST_LINK: usize = 1024;
/// Links form a *chain* if they lie within this distance in both the block and the reference.
const NEAR: usize = 4096;
/// The least mean length of a link's copies. Shorter copies match similar records, not the same
/// ones.
const LEAST_MEAN: usize = 192;
/// A chain that copies this much is taken for the old data itself. Copies near such a chain are
/// *firm*, and all others are *loose*.
const SHORTEST_CHAIN: usize = 32 << 10;

/// The list of copies is padded until it has at most this many copies for each byte. Its length
/// then bounds the decoder's memory.
const COPIES_IN_A_BYTE: usize = 2;
const VIEW_MEMORY: usize = 4 << 20;

pub struct Patch;

fn alignment<'a>(block: &'a [u8], offset: u64, copies: Vec<Copied>, old: &'a Old) -> Alignment<'a> {
    Alignment {
        new_parts: gaps(&copies, block.len()).collect(),
        split: Box::new(move || split(block, offset, &copies, old)),
    }
}

/// The alignments of a whole block: with all of its `copies`, and without the loose ones.
fn align_block<'a>(
    block: &'a [u8],
    offset: u64,
    copies: Vec<Copied>,
    old: &'a Old,
) -> Alignments<'a> {
    let firm_copies = firm(&copies, block);
    let all_len = covered(&copies);
    let firm_len = covered(&firm_copies);
    let loose_len = all_len - firm_len;
    // Even a few copies may spoil the shape of a block that is mostly new.
    let is_mostly_new = firm_len < block.len() / 2;
    let mut ways = Vec::new();
    if all_len > 0 && (!is_mostly_new || loose_len >= block.len() / 16) {
        ways.push(alignment(block, offset, copies, old));
    }
    if firm_len > 0 && (is_mostly_new || loose_len >= FEWEST_LOOSE) {
        ways.push(alignment(block, offset, firm_copies, old));
    }
    let found = if all_len < block.len() / 2 { firm_len } else { all_len };
    Alignments { ways, may_lose: is_mostly_new, found }
}

/// True if the start of `values` is mostly printable. Keys may be too, such as those of hashes.
fn is_mostly_letters(values: &[u8]) -> bool {
    let Some(start) = values.get(..FEWEST_COPIED) else { return false };
    start.iter().filter(|&&byte| byte >= b' ').count() > start.len() / 4 * 3
}

impl Filter for Patch {
    /// Without a reference nothing is copied.
    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split(block, 0, &[], &Old::held(Vec::new())).unwrap_or_default()
    }

    fn align<'a>(&self, block: &'a [u8], kind: Kind, context: Context<'a>) -> Alignments<'a> {
        let Context { reference: Some(old), index: Some(index), offset, .. } = context else {
            return Alignments::default();
        };
        if kind == Kind::Block {
            return align_block(block, offset, align(block, offset, old.view(), index), old);
        }
        // New records often have values that old ones had.
        if !index.has_short() || !is_mostly_letters(block) {
            return Alignments::default();
        }
        let copies = align(block, 0, old.view(), index);
        let found = covered(&copies);
        if found < FEWEST_COPIED {
            return Alignments::default();
        }
        Alignments { ways: vec![alignment(block, 0, copies, old)], may_lose: true, found }
    }
}

impl Inverse for Patch {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        self.join_with(streams, len, Context::default())
    }

    fn join_with(&self, streams: &[Vec<u8>], len: usize, context: Context) -> Result<Vec<u8>> {
        let old = context.reference.ok_or(Error::Damaged("a patch has no reference"))?;
        join(streams, len, old)
    }

    fn needs_reference(&self) -> bool {
        true
    }

    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        let count = stream_lens.first().map_or(0, |list| len.min(COPIES_IN_A_BYTE * list));
        count * size_of::<Copied>() + fixups::MEMORY + VIEW_MEMORY
    }
}

/// The ranges of a block of `len` bytes that lie before each of its `copies`, and after the last.
fn gaps(copies: &[Copied], len: usize) -> impl Iterator<Item = Range<usize>> {
    places::gaps(copies.iter().map(|copy| copy.start..copy.end()), len)
}

fn covered(copies: &[Copied]) -> usize {
    copies.iter().map(|copy| copy.len).sum()
}

/// The `copies` of a `block` without the loose ones. New records match old ones here and there, but
/// they may compress better if they are left whole.
fn firm(copies: &[Copied], block: &[u8]) -> Vec<Copied> {
    let runs = copies.chunk_by(|one, next| one.diagonal() == next.diagonal());
    let links: Vec<&[Copied]> =
        runs.filter(|run| covered(run) >= SHORTEST_LINK.max(LEAST_MEAN * run.len())).collect();
    let place = |run: &[Copied]| run[0].start..run[run.len() - 1].end();
    let chains = links.chunk_by(|one, next| {
        place(next).start - place(one).end <= NEAR
            && next[0].diagonal().abs_diff(one[0].diagonal()) <= NEAR as u64
    });
    let chains = chains
        .filter(|chain| chain.iter().map(|run| covered(run)).sum::<usize>() >= SHORTEST_CHAIN);
    let mut loose = Vec::new();
    let mut end = 0;
    for next in chains.flatten().map(|run| place(run)).chain(Some(block.len()..block.len())) {
        if next.start - end > NEAR {
            // A loose part grows to whole lines at both ends.
            let before = end.saturating_sub(NEAR)..end;
            let after = next.start..block.len().min(next.start + NEAR);
            let line_start = memchr::memrchr(b'\n', &block[before.clone()])
                .map_or(end, |at| before.start + at + 1);
            let line_end =
                memchr::memchr(b'\n', &block[after]).map_or(next.start, |at| next.start + at + 1);
            loose.push(line_start..line_end);
        }
        end = next.end;
    }
    let trimmed = |copy: &Copied| {
        let mut start = copy.start;
        let mut end = copy.end();
        for part in loose[loose.partition_point(|part| part.end <= copy.start)..]
            .iter()
            .take_while(|part| part.start < copy.end())
        {
            if part.start <= start {
                start = start.max(part.end)
            } else {
                end = end.min(part.start)
            }
        }
        (start < end).then(|| Copied {
            start,
            len: end - start,
            from: copy.from + (start - copy.start) as u64,
            ..*copy
        })
    };
    copies.iter().filter_map(trimmed).collect()
}

/// The streams for a `block` at `offset` with these `copies`.
fn split(block: &[u8], offset: u64, copies: &[Copied], old: &Old) -> Option<Vec<Stream>> {
    let mut coder = RangeEncoder::default();
    let mut view = old.view();
    let mut bytes = Vec::new();
    copies::code(&mut coder, copies, copies.len(), offset, block.len(), old.name.len).ok()?;
    fixups::code(&mut coder, copies, offset, block, |copy, fix_up| {
        bytes.clear();
        view.append(copy.from, copy.len, &mut bytes);
        fix_up(&mut bytes);
    });
    let [mut list, mut edits, mut additions]: [Vec<u8>; 3] = Default::default();
    put_varint(&mut list, offset);
    put_varint(&mut list, copies.len() as u64);
    put_counted(&mut list, &coder.finish());
    list.resize(list.len().max(copies.len().div_ceil(COPIES_IN_A_BYTE)), 0);
    for gap in gaps(copies, block.len()) {
        let stream = if gap.len() < SHORTEST_ADDITION { &mut edits } else { &mut additions };
        stream.extend_from_slice(&block[gap]);
    }
    Some(vec![Kind::Noise.of(list), Kind::Plain.of(edits), Kind::Block.of(additions)])
}

fn join(streams: &[Vec<u8>], len: usize, old: &Old) -> Result<Vec<u8>> {
    let [list, edits, additions] = streams else {
        return Err(Error::Damaged("a patch has the wrong number of streams"));
    };
    let [mut list, mut edits, mut additions] =
        [list, edits, additions].map(|stream| ByteReader::new(stream));
    let most = len.min(COPIES_IN_A_BYTE * list.rest().len());
    let offset = list.varint()?;
    let count = list.size(most)?;
    ensure(offset >> 60 == 0, "an offset is past its limit")?;
    let mut coder = RangeDecoder::new(list.counted()?);
    let mut view = old.view();
    let mut block = memory::reserved(len);
    let copies = copies::code(&mut coder, &[], count, offset, len, old.name.len)?;
    for (index, gap) in gaps(&copies, len).enumerate() {
        let stream = if gap.len() < SHORTEST_ADDITION { &mut edits } else { &mut additions };
        block.extend_from_slice(stream.take(gap.len())?);
        if let Some(copy) = copies.get(index) {
            view.append(copy.from, copy.len, &mut block);
        }
    }
    old.ensure_unchanged()?;
    fixups::code(&mut coder, &copies, offset, &[], |copy, fix_up| {
        fix_up(&mut block[copy.start..copy.end()])
    });
    coder.finish()?;
    edits.finish()?;
    additions.finish()?;
    Ok(block)
}
