//! The encoder makes three passes over the runs: backward for the ranks, forward for the histories,
//! and backward again to write the codes.

use super::grid::{Cells, Grid, Tally};
use super::history::{History, LENGTHS, NumberCode, RANKS};
use super::{PRECISIONS, Run};
use crate::codec::bwt::column::Order;
use crate::entropy::tans::{self, Bits, SYMBOLS};
use crate::machine::memory;
use crate::machine::vector::{Floats, Kernel, dispatch};
use std::hint::select_unpredictable;

/// What the decoder reads after a byte's last run. It is coded, but never written out.
const NO_RUN: Run = Run { rank: 1, len: 1 };

/// A run of the sorted block.
#[derive(Clone, Copy, bytemuck::Zeroable, bytemuck::Pod)]
#[repr(C)]
struct Found {
    len: u32,
    byte: u8,
    rank: u8,
    /// The history of the byte, up to and including this run.
    history: History,
}

#[inline(always)]
fn runs_of(sorted: &[u8], count: usize) -> Vec<Found> {
    let mut runs = memory::zeroed::<Found>(count);
    let mut index = 0;
    let mut len = 0;
    let mut previous = sorted[0];
    // Every byte overwrites the record of its run, which spares a branch at the end of each.
    for &byte in sorted {
        index += usize::from(byte != previous);
        len = select_unpredictable(byte != previous, 0, len) + 1;
        runs[index] = Found { len, byte, rank: 0, history: History::default() };
        previous = byte;
    }
    runs
}

/// Fills in the ranks. Looking forward from a run is move-to-front from the end of the block.
/// Returns the decoder's first queue.
#[inline(always)]
fn rank<F: Floats>(runs: &mut [Found]) -> Vec<u8> {
    let mut order = Order::new();
    let mut is_seen = [false; 256];
    let mut seen = 0;
    for run in runs.iter_mut().rev() {
        let rank = order.rank_of::<F>(run.byte);
        order.promote::<F>(rank, run.byte);
        // After its last run, a byte goes just behind those that are still to come.
        run.rank = rank.min(seen).max(1) as u8;
        seen += usize::from(!std::mem::replace(&mut is_seen[usize::from(run.byte)], true));
    }
    (0..seen).map(|rank| order.byte(rank)).collect()
}

/// A code, with a table that finds the symbols of most values.
struct Symbols {
    code: NumberCode,
    of_small: [u8; 256],
}

impl Symbols {
    fn new(code: NumberCode) -> Self {
        Self { of_small: std::array::from_fn(|value| code.symbol(value as u32) as u8), code }
    }

    #[inline(always)]
    fn of(&self, value: u32) -> usize {
        match self.of_small.get(value as usize) {
            Some(&symbol) => usize::from(symbol) % SYMBOLS,
            None => self.code.symbol(value) % SYMBOLS,
        }
    }

    /// Returns the symbol of `value`, and its plain bits.
    #[inline(always)]
    fn split(&self, value: u32) -> (usize, Bits) {
        let symbol = self.of(value);
        let count = self.code.plain_bits[symbol].into();
        (symbol, Bits { value: (value - self.code.bases[symbol]).into(), count })
    }
}

/// Fills in the histories, and counts the symbols of `ranks` and of `lengths`.
#[inline(always)]
fn tally(runs: &mut [Found], queue: &[u8], ranks: &Symbols, lengths: &Symbols) -> [Tally; 2] {
    let mut tallies = [Tally::new(), Tally::new()];
    let mut histories = [History::default(); 256];
    for run in runs {
        let history = &mut histories[usize::from(run.byte)];
        let rank_symbol = ranks.of(run.rank.into());
        let length_symbol = lengths.of(run.len);
        tallies[0].count(*history, rank_symbol);
        tallies[1].count(*history, length_symbol);
        *history =
            history.after(ranks.code.weights[rank_symbol], lengths.code.weights[length_symbol]);
        run.history = *history;
    }
    for &byte in queue {
        tallies[0].count(histories[usize::from(byte)], ranks.of(NO_RUN.rank.into()));
        tallies[1].count(histories[usize::from(byte)], lengths.of(NO_RUN.len));
    }
    tallies
}

/// Writes bits from the end of a stream to its start.
struct BackwardWriter {
    /// The stream so far is from `start` on.
    bytes: Vec<u8>,
    start: usize,
    pending: u64,
    pending_bits: u32,
}

impl BackwardWriter {
    /// A writer with room for `count` writes.
    fn new(count: usize) -> Self {
        let start = size_of::<u64>() * (count + 2);
        Self { bytes: vec![0; start], start, pending: 0, pending_bits: 0 }
    }

    /// Puts `bits` before all that has been written. There may be at most 56 of them.
    #[inline(always)]
    fn write(&mut self, bits: Bits) {
        self.pending = self.pending << bits.count | bits.value;
        self.pending_bits += bits.count;
        let top_aligned = self.pending.wrapping_shl(64 - self.pending_bits);
        self.bytes[self.start - 8..self.start].copy_from_slice(&top_aligned.to_le_bytes());
        self.start -= self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }

    /// Fills up the first byte with zeros and then a 1, and returns the stream.
    fn finish(&mut self) -> &[u8] {
        let count = 8 - self.pending_bits;
        self.write(Bits { value: 1 << (count - 1), count });
        &self.bytes[self.start..]
    }
}

/// Writes runs, the last first.
struct RunWriter {
    ranks: Symbols,
    lengths: Symbols,
    cells: Cells,
    tables: Vec<tans::Encoder>,
    rank_state: u32,
    length_state: u32,
    bits: BackwardWriter,
}

impl RunWriter {
    /// Writes `run`, whose byte had this `history` before it.
    #[inline(always)]
    fn write(&mut self, run: Run, history: History) {
        let (rank_cell, length_cell) = self.cells.of(history);
        let [rank_table, length_table] =
            [rank_cell, length_cell].map(|cell| &self.tables[usize::from(cell)]);
        let (rank_symbol, rank_bits) = self.ranks.split(run.rank.into());
        let (length_symbol, length_bits) = self.lengths.split(run.len);
        let rank_step = rank_table.step_back(&mut self.rank_state, rank_symbol);
        let length_step = length_table.step_back(&mut self.length_state, length_symbol);
        self.bits.write(
            rank_step.followed_by(length_step).followed_by(rank_bits.followed_by(length_bits)),
        );
    }
}

/// Finer tables waste fewer bits, but take longer to build and more of the cache.
fn precision_for(runs: usize) -> u32 {
    let wanted = runs.ilog2().saturating_sub(6);
    wanted.clamp(*PRECISIONS.start(), *PRECISIONS.end())
}

struct Encoding<'a> {
    sorted: &'a [u8],
    run_count: usize,
}

impl Kernel for Encoding<'_> {
    type Output = Vec<u8>;
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) -> Vec<u8> {
        let mut runs = runs_of(self.sorted, self.run_count);
        let queue = rank::<F>(&mut runs);
        let precision = precision_for(runs.len());
        let mut payload = vec![precision as u8, (queue.len() - 1) as u8];
        payload.extend(&queue);
        let ranks = Symbols::new(RANKS);
        let lengths = Symbols::new(LENGTHS);
        let tallies = tally(&mut runs, &queue, &ranks, &lengths);
        let grids = tallies.map(|tally| Grid::write(tally, precision, &mut payload));

        let mut writer = RunWriter {
            ranks,
            lengths,
            cells: Cells::new(&grids, 1),
            tables: grids.iter().flat_map(|grid| &grid.tables).map(tans::Encoder::new).collect(),
            rank_state: 0,
            length_state: 0,
            bits: BackwardWriter::new(runs.len() + queue.len()),
        };
        let mut next_runs = [NO_RUN; 256];
        for found in runs.iter().rev() {
            let next_run = &mut next_runs[usize::from(found.byte)];
            writer.write(*next_run, found.history);
            *next_run = Run { rank: found.rank, len: found.len };
        }
        for &byte in queue.iter().rev() {
            writer.write(next_runs[usize::from(byte)], History::default());
        }
        let [rank_state, length_state] = [writer.rank_state, writer.length_state]
            .map(|state| Bits { value: state.into(), count: precision });
        writer.bits.write(rank_state.followed_by(length_state));
        payload.extend(writer.bits.finish());
        payload
    }
}

/// Codes a block that has `run_count` runs, which is more than one.
pub fn encode(sorted: &[u8], run_count: usize) -> Vec<u8> {
    dispatch(Encoding { sorted, run_count })
}
