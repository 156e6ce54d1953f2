//! Static range ANS: fractions of a bit for each byte, at the speed of a table lookup.
//!
//! All that has been coded is one number, the *state*. Of every 8 states, say, `a` owns 7 and `b`
//! owns 1. Coding `a` moves from state *x* to the *x*th state that `a` owns, which is about 8/7 as
//! large: a fifth of a bit. Coding `b` makes it 8 times as large: 3 bits. The decoder sees who owns
//! the state, and steps back. So it gets the last byte first, and the encoder works from the end.
//!
//! - Each step waits for the one before, so several states take turns: see [`Layout`].
//! - The encoder divides by multiplying with a reciprocal.
//! - Where nearly all bytes are the same, the decoder tries that byte for all states at once.
//! - The block is cut into sections where its counts change, each with a [`table`] of its own.

pub mod table;

use super::Codec;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::entropy::histogram::{Counts, coded_bits, cut_where_counts_change};
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::{ans, cpu::accelerated, memory};
use std::hint::select_unpredictable;
use table::{Share, Table};

/// A state lies from here up to 2^32, and is kept there by moving 16 bits at a time.
const LOWEST_STATE: u32 = 1 << 16;
/// Every section but the last is a multiple of this length. A smaller unit follows change better,
/// but takes longer.
const CHUNK: usize = 4 << 10;
/// About how many bits a section's head and final states take.
const SECTION_BITS: u64 = 160;

pub struct Rans;

/// How many states take turns. Each costs about three bytes.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Layout {
    One,
    Four,
    /// Sixteen states suit the vector decoder, which needs a table of lower precision.
    Sixteen,
}

impl Layout {
    fn choose(len: usize, bits: u64) -> Self {
        match len {
            ..2048 => Self::One,
            // Under three bits a byte, a coarse table wastes too much on the rare bytes. Under
            // 8 KiB of output, sixteen final states cost too much.
            _ if bits < (3 * len as u64).max(64 << 10) => Self::Four,
            _ => Self::Sixteen,
        }
    }

    /// The shares of a section of `len` bytes add up to 2 to this power.
    fn precision(self, len: usize) -> u32 {
        if self == Self::Sixteen { ans::PRECISION } else { (len.ilog2() + 1).clamp(9, 14) }
    }
}

fn sections(block: &[u8]) -> Vec<(usize, Counts)> {
    cut_where_counts_change(block, CHUNK * (block.len() >> 18).clamp(1, 8), SECTION_BITS)
}

fn encode_section<const STATES: usize>(section: &[u8], table: &Table, out: &mut Vec<u8>) {
    let reciprocals = table.shares.map(|share| u64::MAX / u64::from(share.size.max(1)));
    // No byte takes more than one word. The buffer is filled from its end.
    let mut words = vec![[0; 2]; section.len() + 1];
    let mut states = [LOWEST_STATE; STATES];
    let mut free = words.len();
    let mut step = |state: &mut u32, byte: u8| {
        let share = table.shares[usize::from(byte)];
        let is_full = *state >> (32 - table.precision) >= u32::from(share.size);
        words[free - 1] = (*state as u16).to_le_bytes();
        free -= usize::from(is_full);
        let kept = select_unpredictable(is_full, *state >> 16, *state);
        // The high half of this product is `kept` divided by the size of the share.
        let product = u128::from(u64::from(kept) + 1) * u128::from(reciprocals[usize::from(byte)]);
        let others = (1 << table.precision) - u32::from(share.size);
        *state = kept + u32::from(share.start) + (product >> 64) as u32 * others;
    };
    let (rounds, rest) = section.as_chunks::<STATES>();
    (0..rest.len()).rev().for_each(|turn| step(&mut states[turn], rest[turn]));
    for round in rounds.iter().rev() {
        (0..STATES).rev().for_each(|turn| step(&mut states[turn], round[turn]));
    }
    out.extend(states.into_iter().flat_map(u32::to_le_bytes));
    out.extend_from_slice(words[free..].as_flattened());
}

/// Steps all `states` back, if the byte with this `share` owns each of them, and none then needs
/// another word. That takes no lookups.
#[inline(always)]
fn step_all<const STATES: usize>(
    mut states: [u32; STATES],
    share: Share,
    precision: u32,
) -> Option<[u32; STATES]> {
    let size = u32::from(share.size);
    let mut all_fit = true;
    for state in &mut states {
        let place_in_share = (*state & ((1 << precision) - 1)).wrapping_sub(share.start.into());
        *state = ((*state >> precision) * size).wrapping_add(place_in_share);
        all_fit &= (place_in_share < size) & (*state >= LOWEST_STATE);
    }
    all_fit.then_some(states)
}

#[inline(always)]
fn decode_section<const STATES: usize>(
    reader: &mut ByteReader,
    table: &Table,
    section: &mut [u8],
) -> Result<()> {
    let mut states = [0; STATES];
    states.iter_mut().try_for_each(|state| reader.u32().map(|read| *state = read))?;
    let words = reader.rest().as_chunks::<2>().0;
    let owners = table.owners();
    // Only sixteen states fit the vector decoder, which leaves the end of the section undone.
    let (done, mut taken) = match (&mut states[..]).try_into() {
        Ok(states) => ans::decode(states, &table.steps(&owners), words, section),
        Err(_) => (0, 0),
    };
    let mut step = |state: &mut u32, byte: &mut u8| {
        let place = *state & ((1 << table.precision) - 1);
        *byte = owners[place as usize];
        let share = table.shares[usize::from(*byte)];
        let back =
            (*state >> table.precision) * u32::from(share.size) + (place - u32::from(share.start));
        let word = words.get(taken).map_or(0, |&word| u16::from_le_bytes(word));
        taken += usize::from(back < LOWEST_STATE);
        *state = select_unpredictable(back < LOWEST_STATE, back << 16 | u32::from(word), back);
    };
    let (rounds, rest) = section[done..].as_chunks_mut::<STATES>();
    let dominant = if STATES == 4 { table.dominant_byte() } else { None };
    for round in rounds {
        if let Some(byte) = dominant
            && let Some(stepped) =
                step_all(states, table.shares[usize::from(byte)], table.precision)
        {
            states = stepped;
            *round = [byte; STATES];
            continue;
        }
        for turn in 0..STATES {
            step(&mut states[turn], &mut round[turn]);
        }
    }
    states.iter_mut().zip(rest).for_each(|(state, byte)| step(state, byte));
    reader.take(2 * taken)?;
    ensure(states == [LOWEST_STATE; STATES], "the codes do not end with their data")
}

/// Reads a payload from `reader`, and fills `rest` with its bytes.
pub fn decode_into(reader: &mut ByteReader, mut rest: &mut [u8]) -> Result<()> {
    const INVALID: &str = "the head of a section is not valid";
    let largest_head = rest.len() / CHUNK * 4 + 3;
    while !rest.is_empty() {
        // A head is the number of chunks times 4, plus the layout. No chunks means all the rest.
        let head = reader.size(largest_head)?;
        let len = if head < 4 { rest.len() } else { head / 4 * CHUNK };
        let section = rest.split_off_mut(..len).or_damaged(INVALID)?;
        let layouts = [Layout::One, Layout::Four, Layout::Sixteen];
        let layout = *layouts.get(head % 4).or_damaged(INVALID)?;
        let table = Table::read(reader, layout.precision(len))?;
        match (table.only_byte(), layout) {
            (Some(byte), _) => section.fill(byte),
            (_, Layout::One) => decode_section::<1>(reader, &table, section)?,
            (_, Layout::Four) => accelerated(
                #[inline(always)]
                || decode_section::<4>(reader, &table, section),
            )?,
            (_, Layout::Sixteen) => decode_section::<16>(reader, &table, section)?,
        }
    }
    Ok(())
}

impl Codec for Rans {
    fn encode(&self, mut block: &[u8]) -> Vec<u8> {
        let mut payload = Vec::new();
        for (len, counts) in sections(block) {
            let section = &block[..len];
            let layout = Layout::choose(len, coded_bits(&counts));
            block = &block[len..];
            let chunks = if block.is_empty() { 0 } else { len / CHUNK };
            put_varint(&mut payload, (chunks as u64) << 2 | layout as u64);
            let table = Table::write(&counts, layout.precision(len), &mut payload);
            match layout {
                _ if table.only_byte().is_some() => {}
                Layout::One => encode_section::<1>(section, &table, &mut payload),
                Layout::Four => encode_section::<4>(section, &table, &mut payload),
                Layout::Sixteen => encode_section::<16>(section, &table, &mut payload),
            }
        }
        payload
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = ByteReader::new(payload);
        let mut block = memory::zeroed(len);
        decode_into(&mut reader, &mut block)?;
        reader.finish().map(|()| block)
    }

    fn memory(&self, len: usize) -> usize {
        3 * len + (64 << 10)
    }

    fn block_size(&self) -> usize {
        256 << 10
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::skewed_bytes;

    #[test]
    fn a_common_byte_costs_a_fraction_of_a_bit() {
        // One in a hundred is 0.081 bits a byte.
        let block: Vec<u8> = (0..100_000).map(|at| u8::from(at % 100 == 0)).collect();
        assert!((1_010..1_050).contains(&Rans.encode(&block).len()));
    }

    #[test]
    fn a_dominant_byte_reads_back_between_lower_and_higher_ones() {
        for gap in [20, 26, 30, 101, 9_000] {
            let byte =
                |at: usize| if at.is_multiple_of(gap) { (at / gap % 3 * 100) as u8 } else { 100 };
            let block: Vec<u8> = (0..40_003).map(byte).collect();
            assert!(Rans.decode(&Rans.encode(&block), block.len()).unwrap() == block, "{gap}");
        }
    }

    #[test]
    fn a_short_stream_pays_little_for_its_table() {
        assert_eq!(Rans.encode(&[7; 50]).len(), 4);
        assert!(Rans.encode(&[0, 0, 1, 0, 2, 0, 0, 1].repeat(4)).len() <= 15);
    }

    #[test]
    fn each_layout_and_a_change_of_counts_read_back() {
        let parts =
            [vec![9; 2 * CHUNK], skewed_bytes(1, 9 * CHUNK, 3), skewed_bytes(2, 70_001, 256)];
        let layouts = |block: &[u8]| {
            assert!(Rans.decode(&Rans.encode(block), block.len()).unwrap() == block);
            let mut layouts: Vec<_> = sections(block)
                .iter()
                .map(|(len, counts)| Layout::choose(*len, coded_bits(counts)))
                .collect();
            layouts.dedup();
            layouts
        };
        assert_eq!(layouts(&parts.concat()), [Layout::Four, Layout::Sixteen]);
        assert_eq!(layouts(&parts[2][..999]), [Layout::One]);
    }
}
