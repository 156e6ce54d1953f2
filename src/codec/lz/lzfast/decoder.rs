//! Decodes a block, a section at a time.
//!
//! Working out a sequence has no branch, and copying it has several that are hard to predict. So
//! the two are done apart, on a *batch* of sequences at a time. The matches of a whole batch are
//! then fetched from memory together, and a mispredicted branch is found out at once.

use super::section::{
    LARGE_EXCESS, LiteralForm, MOST_LITERALS, MOST_LOW_BITS, MOST_SEQUENCES, NEW, Recent,
    SHORTEST_MATCH, STREAMS, Stream, Token, range_of_excess, range_of_slot,
};
use super::streams::StreamCoder;
use crate::codec::history::with_room;
use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::cpu::{accelerated, prefetch};
use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{Ordering, compiler_fence};
use wide::u8x16;

const BATCH: usize = 256;
/// Bytes are copied this many at a time, and the next copy overwrites the excess.
const STRIDE: usize = 32;
const LITERAL_STRIDE: usize = 16;
/// From this length, the system's own copy is quicker than strides.
const LONG_COPY: usize = 512;
const MISFIT: &str = "a sequence lies outside its block";

/// The numbers of one stream, followed by a batch of spare ones.
#[derive(Default)]
struct Numbers {
    all: Vec<u32>,
    used: usize,
}

impl Numbers {
    /// Makes room for `count` numbers.
    fn restart(&mut self, count: usize) -> &mut [u32] {
        self.used = 0;
        &mut at_least(&mut self.all, count + BATCH)[..count]
    }

    /// As many numbers as a batch can need.
    #[inline(always)]
    fn next_batch(&self) -> &[u32; BATCH] {
        self.all[self.used..].first_chunk().expect("the counts come from the tokens")
    }
}

/// The first `len` items of a `buffer`, which grows if it must.
fn at_least<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        buffer.resize(len, T::default());
    }
    &mut buffer[..len]
}

/// The streams of one section, unpacked. The buffers are kept from section to section.
#[derive(Default)]
struct Streams {
    /// The literals, and then at least a stride of other bytes.
    literals: Vec<u8>,
    tokens: Vec<u8>,
    literal_excesses: Numbers,
    match_excesses: Numbers,
    distances: Numbers,
    /// The bytes from which those numbers are made.
    bytes: Vec<u8>,
}

struct Head {
    form: LiteralForm,
    literals: usize,
    sequences: usize,
}

/// How many `tokens` have all the bits of `field` set.
#[inline(always)]
fn count(tokens: &[u8], field: u8) -> usize {
    // Sums that fit a byte are the quickest in vectors.
    let sum =
        |tokens: &[u8]| tokens.iter().map(|&token| u8::from(token & field == field)).sum::<u8>();
    tokens.chunks(128).map(|tokens| usize::from(sum(tokens))).sum()
}

#[inline(always)]
fn read_excesses(bytes: &[u8], plain: &mut BitReader, numbers: &mut Numbers) {
    for (number, &byte) in numbers.restart(bytes.len()).iter_mut().zip(bytes) {
        *number = byte.into();
    }
    if bytes.iter().fold(0, |largest, &byte| largest.max(byte)) >= LARGE_EXCESS {
        for (number, &byte) in
            numbers.all.iter_mut().zip(bytes).filter(|(_, byte)| **byte >= LARGE_EXCESS)
        {
            let (least, bit_count) = range_of_excess(byte);
            // No block is so long, and the cap keeps every sum from overflowing.
            *number = least.saturating_add(plain.read(bit_count)).min(1 << 30);
        }
    }
}

impl Streams {
    #[inline(always)]
    fn read(
        &mut self,
        reader: &mut ByteReader,
        coders: &mut [StreamCoder; STREAMS],
        bytes_left: usize,
    ) -> Result<Head> {
        let modes = reader.size(2 * MOST_LOW_BITS as usize + 1)?;
        let form = [LiteralForm::Plain, LiteralForm::Difference][modes % 2];
        let low_bits = modes / 2;
        let literals = reader.size(bytes_left.min(MOST_LITERALS))?;
        coders[Stream::Literals as usize]
            .take(reader, &mut at_least(&mut self.literals, literals + STRIDE)[..literals])?;
        let sequences = reader.size(MOST_SEQUENCES.min(bytes_left / SHORTEST_MATCH as usize))?;
        // The tokens that fill up the last batch are zero, so that they take no numbers.
        let (tokens, spare) =
            at_least(&mut self.tokens, sequences.next_multiple_of(BATCH)).split_at_mut(sequences);
        spare.fill(0);
        coders[Stream::Tokens as usize].take(reader, tokens)?;
        ensure(literals + sequences > 0, "a section is empty")?;

        let new_count = count(tokens, Token::SOURCE_FIELD);
        let lens = [
            count(tokens, Token::LITERALS_FIELD),
            count(tokens, Token::LEN_FIELD),
            new_count,
            if low_bits > 0 { new_count } else { 0 },
        ];
        let mut room = at_least(&mut self.bytes, lens.iter().sum());
        let mut streams = lens.map(|len| room.split_off_mut(..len).unwrap_or_default());
        for (bytes, coder) in streams.iter_mut().zip(&mut coders[Stream::LiteralExcess as usize..])
        {
            coder.take(reader, bytes)?;
        }
        let [literal_excesses, match_excesses, slots, lows] = streams;

        let mut plain = BitReader::new(reader.counted()?);
        read_excesses(literal_excesses, &mut plain, &mut self.literal_excesses);
        read_excesses(match_excesses, &mut plain, &mut self.match_excesses);
        let distances = self.distances.restart(new_count);
        for (distance, &slot) in distances.iter_mut().zip(&*slots) {
            *distance = plain.read(range_of_slot(slot).1);
        }
        for (distance, &slot) in distances.iter_mut().zip(&*slots) {
            *distance = distance.wrapping_add(range_of_slot(slot).0) << low_bits;
        }
        for (distance, &low) in distances.iter_mut().zip(&*lows) {
            *distance |= u32::from(low);
        }
        plain.finish()?;
        Ok(Head { form, literals, sequences })
    }
}

/// The sequences of a batch, a field at a time.
#[derive(bytemuck::Zeroable)]
struct Batch {
    literals: [u32; BATCH],
    lens: [u32; BATCH],
    distances: [u32; BATCH],
}

/// Adds the next of `excesses` to each of `values` whose token has all the bits of `field` set.
#[inline(always)]
fn add_excesses(
    tokens: &[u8; BATCH],
    field: u8,
    excesses: &mut Numbers,
    values: &mut [u32; BATCH],
) {
    let next = excesses.next_batch();
    let mut used = 0;
    for (tokens, values) in tokens.as_chunks::<64>().0.iter().zip(values.as_chunks_mut::<64>().0) {
        let field = u8x16::splat(field);
        let mut places = 0;
        for &sixteen in tokens.as_chunks().0.iter().rev() {
            let is_full = (u8x16::from_array(sixteen) & field).simd_eq(field);
            places = places << 16 | u64::from(is_full.to_bitmask());
        }
        while places != 0 {
            values[places.trailing_zeros() as usize] += next[used % BATCH];
            places &= places - 1;
            used += 1;
        }
    }
    excesses.used += used;
}

impl Batch {
    /// Fills in the counts of literals and the lengths.
    #[inline(always)]
    fn read_counts(
        &mut self,
        tokens: &[u8; BATCH],
        literal_excesses: &mut Numbers,
        match_excesses: &mut Numbers,
    ) {
        for (index, &token) in tokens.iter().enumerate() {
            self.literals[index] = Token(token).literals();
            self.lens[index] = Token(token).len();
        }
        add_excesses(tokens, Token::LITERALS_FIELD, literal_excesses, &mut self.literals);
        add_excesses(tokens, Token::LEN_FIELD, match_excesses, &mut self.lens);
    }

    /// Fills in the distances, and starts to fetch the matches. Returns where the sequences end, if
    /// they start at the end of `output`.
    #[inline(always)]
    fn read_distances(
        &mut self,
        tokens: &[u8],
        distances: &mut Numbers,
        output: &mut Output,
    ) -> u64 {
        let next = distances.next_batch();
        let mut used = 0u8;
        let mut end = output.position as u64;
        let mut recent = output.recent;
        let block = &output.block[..];
        for (index, &token) in tokens.iter().enumerate().take(BATCH) {
            let source = Token(token).source();
            let [first, second, third] = recent.0;
            let near = select_unpredictable(source == 0, first, second);
            let far = select_unpredictable(source == NEW, next[usize::from(used)], third);
            let distance = select_unpredictable(source <= 1, near, far);
            used = used.wrapping_add((source == NEW).into());
            recent = recent.after(source, distance);
            self.distances[index] = distance;
            end += u64::from(self.literals[index]);
            prefetch(block, (end as usize).wrapping_sub(distance as usize));
            end += u64::from(self.lens[index]);
        }
        output.recent = recent;
        distances.used += count(tokens, Token::SOURCE_FIELD);
        end
    }
}

/// Copies a stride from `from` to `to`, which is later.
#[inline(always)]
fn copy_stride(block: &mut [u8], from: usize, to: usize) -> Option<()> {
    let reached = block.get_mut(..to + STRIDE)?;
    if from > to {
        return None;
    }
    reached.copy_within(from..from + STRIDE, to);
    Some(())
}

/// Puts `count` of `literals`, from index `first`, at `position`.
#[inline(always)]
fn copy_literals(
    block: &mut [u8],
    position: usize,
    literals: &[u8],
    first: usize,
    count: usize,
) -> Option<()> {
    block
        .get_mut(position..position + LITERAL_STRIDE)?
        .copy_from_slice(literals.get(first..first + LITERAL_STRIDE)?);
    if count > LITERAL_STRIDE {
        let strides = count.div_ceil(STRIDE);
        let from = literals.get(first..)?.as_chunks::<STRIDE>().0.get(..strides)?;
        let to = block.get_mut(position..)?.as_chunks_mut::<STRIDE>().0.get_mut(..strides)?;
        for (to, from) in to.iter_mut().zip(from) {
            *to = *from;
            // This keeps the loop from becoming a call, which would slow the common path too.
            compiler_fence(Ordering::SeqCst);
        }
    }
    Some(())
}

/// As [`copy_literals`], but adds to each the byte at `distance` before it.
#[inline(always)]
fn add_literals(
    block: &mut [u8],
    position: usize,
    literals: &[u8],
    first: usize,
    count: usize,
    distance: usize,
) -> Option<()> {
    let load = |bytes: &[u8], at: usize| {
        Some(u8x16::from_array(bytes.get(at..at + LITERAL_STRIDE)?.try_into().ok()?))
    };
    if distance > position || distance == 0 {
        // Only the first literals of a block can have nothing to be added to.
        for (&difference, at) in literals.get(first..first + count)?.iter().zip(position..) {
            let earlier = block.get(at.wrapping_sub(distance)).copied().unwrap_or(0);
            *block.get_mut(at)? = earlier.wrapping_add(difference);
        }
        return Some(());
    }
    let mut done = 0;
    loop {
        let at = position + done;
        let sums = load(block, at - distance)? + load(literals, first + done)?;
        block.get_mut(at..at + LITERAL_STRIDE)?.copy_from_slice(&sums.to_array());
        done += distance.min(LITERAL_STRIDE);
        if done >= count {
            return Some(());
        }
    }
}

#[inline(always)]
fn copy_match(block: &mut [u8], position: usize, len: usize, distance: usize) -> Option<()> {
    let from = position.wrapping_sub(distance);
    copy_stride(block, from, position)?;
    let mut done = distance.min(STRIDE);
    if len > done {
        if distance == 0 {
            return None;
        }
        // A match may overlap itself. It is then a pattern, and each round doubles the part of it
        // that can be copied from.
        let mut period = distance;
        while period < STRIDE {
            copy_stride(block, from, position + done)?;
            period *= 2;
            done += period.min(STRIDE);
            if done >= len {
                return Some(());
            }
        }
        if len > LONG_COPY {
            return copy_long(block, from, position + done..position + len, distance);
        }
        while done < len {
            copy_stride(block, position + done - period, position + done)?;
            done += STRIDE;
        }
    }
    Some(())
}

/// Fills `rest` with the rest of a long match, which began at `from` plus `distance`.
#[cold]
fn copy_long(block: &mut [u8], from: usize, mut rest: Range<usize>, distance: usize) -> Option<()> {
    let block = block.get_mut(..rest.end)?;
    while !rest.is_empty() {
        let back = (rest.start - from) / distance * distance;
        let len = back.min(rest.len());
        block.copy_within(rest.start - back..rest.start - back + len, rest.start);
        rest.start += len;
    }
    Some(())
}

/// Where the copying has come to.
#[derive(Clone, Copy)]
struct Cursor {
    position: u32,
    /// The index of the next literal.
    literal: u32,
    /// The latest distance.
    distance: u32,
}

/// Writes the first `count` sequences of a `batch`. Returns the index of the next literal.
#[inline(always)]
fn execute<const IS_DIFFERENCE: bool>(
    batch: &Batch,
    count: usize,
    literals: &[u8],
    block: &mut [u8],
    cursor: Cursor,
) -> Option<u32> {
    let Cursor { mut position, mut literal, mut distance } = cursor;
    for index in 0..count.min(BATCH) {
        let count = batch.literals[index];
        if IS_DIFFERENCE {
            add_literals(
                block,
                position as usize,
                literals,
                literal as usize,
                count as usize,
                distance as usize,
            )?;
        } else {
            copy_literals(block, position as usize, literals, literal as usize, count as usize)?;
        }
        literal += count;
        position += count;
        distance = batch.distances[index];
        copy_match(block, position as usize, batch.lens[index] as usize, distance as usize)?;
        position += batch.lens[index];
    }
    Some(literal)
}

/// The block so far.
struct Output {
    /// Its bytes, and then a stride of spare ones.
    block: Vec<u8>,
    position: usize,
    /// The length of the whole block.
    len: usize,
    recent: Recent,
}

impl Output {
    /// Lets the block reach `end`. It grows a little at a time, so that the zeroed bytes are still
    /// in the cache when they are overwritten.
    #[inline(always)]
    fn grow_to(&mut self, end: u64) -> Option<usize> {
        let end = usize::try_from(end).ok().filter(|&end| end <= self.len)?;
        self.block.resize(end + STRIDE, 0);
        Some(std::mem::replace(&mut self.position, end))
    }

    fn add_section(&mut self, head: Head, streams: &mut Streams) -> Option<()> {
        let Streams { literals, tokens, literal_excesses, match_excesses, distances, .. } = streams;
        let literals = &literals[..head.literals + STRIDE];
        let mut literal = 0;
        let batch: &mut Batch = &mut bytemuck::Zeroable::zeroed();
        for (tokens, first) in tokens.as_chunks().0.iter().zip((0..head.sequences).step_by(BATCH)) {
            let count = BATCH.min(head.sequences - first);
            let cursor =
                Cursor { position: self.position as u32, literal, distance: self.recent.0[0] };
            let end = accelerated(
                #[inline(always)]
                || {
                    batch.read_counts(tokens, literal_excesses, match_excesses);
                    batch.read_distances(&tokens[..count], distances, self)
                },
            );
            self.grow_to(end)?;
            let block = &mut self.block[..];
            literal = match head.form {
                LiteralForm::Plain => accelerated(
                    #[inline(always)]
                    || execute::<false>(batch, count, literals, block, cursor),
                ),
                LiteralForm::Difference => accelerated(
                    #[inline(always)]
                    || execute::<true>(batch, count, literals, block, cursor),
                ),
            }?;
        }
        let first = literal as usize;
        let count = head.literals.checked_sub(first)?;
        let start = self.grow_to((self.position + count) as u64)?;
        match head.form {
            LiteralForm::Plain => copy_literals(&mut self.block, start, literals, first, count),
            LiteralForm::Difference => add_literals(
                &mut self.block,
                start,
                literals,
                first,
                count,
                self.recent.0[0] as usize,
            ),
        }
    }
}

/// Returns the `history`, and after it the `len` bytes of the block.
pub fn decode(history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut reader = ByteReader::new(payload);
    let mut coders = [StreamCoder::NEW; STREAMS];
    let mut streams = Streams::default();
    let block = with_room(history, len + STRIDE);
    let len = history.len() + len;
    let mut output = Output { block, position: history.len(), len, recent: Recent::START };
    while output.position < len {
        let head = accelerated(
            #[inline(always)]
            || streams.read(&mut reader, &mut coders, len - output.position),
        )?;
        output.add_section(head, &mut streams).or_damaged(MISFIT)?;
    }
    output.block.truncate(len);
    reader.finish().map(|()| output.block)
}

/// An upper bound on what [`decode`] allocates beyond the block.
pub fn memory(len: usize) -> usize {
    // A sequence has a token, four more bytes and three numbers. A buffer may have grown to twice
    // its length.
    const PER_SEQUENCE: usize = 5 + 3 * size_of::<u32>();
    let sequences = MOST_SEQUENCES.min(len / SHORTEST_MATCH as usize) + BATCH;
    2 * (PER_SEQUENCE * sequences + MOST_LITERALS.min(len)) + (64 << 10)
}
