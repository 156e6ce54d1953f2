//! The decoder takes one turn of its loop for each run. It writes the run that is due, and reads
//! the next run of the same byte.

use super::grid::{Cells, Grid};
use super::history::{History, LENGTHS, NumberCode, RANKS};
use crate::codec::bwt::column::write_run;
use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::entropy::tans::{self, Step};
use crate::error::{Result, ensure};
use crate::machine::vector::{ByteQueue, Bytes, Floats, Kernel, dispatch};

/// Room for the tables of both grids, so that a lookup needs no check.
type Steps = [Step; 1 << 16];

/// The bits that one peek has shown, and how many of them are used.
struct Window {
    bits: u64,
    used: u32,
}

impl Window {
    #[inline(always)]
    fn take(&mut self, count: u8) -> usize {
        let value = self.bits & !u64::MAX.wrapping_shl(count.into());
        self.bits = self.bits.wrapping_shr(count.into());
        self.used += u32::from(count);
        value as usize
    }
}

/// A byte's next run, and its history up to and including that run.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Waiting {
    len: u32,
    rank: u8,
    history: History,
}

/// All that the loop looks up, in one place so that it takes one register.
#[derive(bytemuck::Zeroable)]
struct Tables {
    steps: Steps,
    cells: Cells,
    waiting: [Waiting; 256],
    ranks: NumberCode,
    lengths: NumberCode,
}

/// Reads runs. It looks the steps of each up one turn ahead, since they are often not in the
/// nearest cache.
struct RunReader<'a> {
    bits: BitReader<'a>,
    rank_step: Step,
    length_step: Step,
}

impl Tables {
    /// The steps for the next run of `byte`, from these states.
    #[inline(always)]
    fn steps_for(&self, byte: u8, rank_state: usize, length_state: usize) -> (Step, Step) {
        let (rank_table, length_table) = self.cells.of(self.waiting[usize::from(byte)].history);
        let step = |table: u16, state: usize| self.steps[usize::from(table | state as u16)];
        (step(rank_table, rank_state), step(length_table, length_state))
    }
}

impl RunReader<'_> {
    /// Reads the next run of `byte`, and stores it in `waiting`. The next call must be for
    /// `next_byte`.
    #[inline(always)]
    fn read(&mut self, tables: &mut Tables, byte: u8, next_byte: u8) {
        let Self { rank_step, length_step, .. } = *self;
        let mut window = Window { bits: self.bits.peek(), used: 0 };
        let rank_state = rank_step.next_base() + window.take(rank_step.bits());
        let length_state = length_step.next_base() + window.take(length_step.bits());
        (self.rank_step, self.length_step) = tables.steps_for(next_byte, rank_state, length_state);

        let Tables { waiting, ranks, lengths, .. } = tables;
        let mut value = |code: &NumberCode, symbol: usize| {
            code.bases[symbol] + window.take(code.plain_bits[symbol]) as u32
        };
        let waiting = &mut waiting[usize::from(byte)];
        waiting.rank = value(ranks, rank_step.symbol()) as u8;
        waiting.len = value(lengths, length_step.symbol());
        waiting.history = waiting
            .history
            .after(ranks.weights[rank_step.symbol()], lengths.weights[length_step.symbol()]);
        self.bits.skip(window.used);
    }
}

#[inline(always)]
fn decode_runs<F: Floats>(
    mut reader: ByteReader,
    precision: u32,
    mut rest: &mut [u8],
) -> Result<()> {
    let queue_len = usize::from(reader.byte()?) + 1;
    let first_queue = reader.take(queue_len)?;
    ensure(queue_len > 1, "a queue is too short")?;
    let grids = [Grid::read(&mut reader, precision)?, Grid::read(&mut reader, precision)?];

    let tables: &mut Tables = &mut bytemuck::zeroed_box();
    tables.cells = Cells::new(&grids, 1 << precision);
    tables.ranks = RANKS;
    tables.lengths = LENGTHS;
    let all_shares = grids.iter().flat_map(|grid| &grid.tables);
    for (shares, steps) in all_shares.zip(tables.steps.chunks_exact_mut(1 << precision)) {
        tans::fill_steps(shares, steps);
    }

    let mut bits = BitReader::new(reader.rest());
    // The first byte is padded with zeros and then a 1.
    bits.skip((bits.peek() as u8).trailing_zeros() + 1);
    let rank_state = bits.read(precision) as usize;
    let length_state = bits.read(precision) as usize;
    // Any byte will do here, since all histories are still zero.
    let (rank_step, length_step) = tables.steps_for(0, rank_state, length_state);
    let mut runs = RunReader { bits, rank_step, length_step };
    let mut queue = ByteQueue([0; _]);
    queue.0[..queue_len].copy_from_slice(first_queue);
    for (place, &byte) in first_queue.iter().enumerate() {
        runs.read(tables, byte, first_queue[(place + 1) % queue_len]);
    }
    let mut byte = queue.0[0];
    while !rest.is_empty() {
        // No sound rank is 0, so the second in the queue is always the next.
        let next_byte = queue.0[1];
        let Waiting { len, rank, .. } = tables.waiting[usize::from(byte)];
        F::Bytes::requeue(&mut queue, byte, rank);
        runs.read(tables, byte, next_byte);
        write_run(&mut rest, byte, len as usize)?;
        byte = next_byte;
    }
    runs.bits.finish()
}

struct Decoding<'a> {
    reader: ByteReader<'a>,
    precision: u32,
    sorted: &'a mut [u8],
}

impl Kernel for Decoding<'_> {
    type Output = Result<()>;
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<()> {
        decode_runs::<F>(self.reader, self.precision, self.sorted)
    }
}

pub fn decode(reader: ByteReader, precision: u32, sorted: &mut [u8]) -> Result<()> {
    dispatch(Decoding { reader, precision, sorted })
}
