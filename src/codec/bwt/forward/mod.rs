//! A static coder of a sorted block, which comes within a percent or two of the adaptive one.
//!
//! Each run is a length and a rank. The rank looks *forward*, as in Grebnov's QLFC: it says how
//! many other bytes have their next run before this byte does.
//!
//! ```text
//! run     queue before    rank
//! aaa     a n b           1       only n comes before the next a
//! nn      n a b           2
//! a       a b n           ...
//! ```
//!
//! The decoder keeps that queue. It writes a run of the byte at the front, and puts the byte back
//! at its rank. So it knows the byte before it reads anything of the run, and that byte's own
//! [`history`] can choose the tables. A byte that has lately come back soon, or in long runs,
//! will mostly do so again.
//!
//! A run's codes are stored one turn early: each byte waits in the queue with its next run already
//! decoded. So moving the queue never waits for a table.
//!
//! The tables are stored, in a [`grid`]. Nothing is learned while decoding, and a symbol is one
//! lookup in [table ANS](crate::entropy::tans). A block of few runs cannot pay for
//! tables, and takes only a moment anyway, so it is left to the adaptive coder of [`runs`].

mod decode;
mod encode;
mod grid;
mod history;

use super::column::Part;
use super::runs;
use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};
use std::ops::RangeInclusive;

/// With fewer runs than this, tables would cost over 3%.
const FEWEST_RUNS: usize = 24_000;
/// A longer block gets the adaptive coder too. Its runs might not fit their code, nor their records
/// the memory of a 32-bit machine.
const LONGEST: usize = 1 << 27;
/// In place of a precision, this says that the adaptive coder follows.
const NO_TABLES: u8 = 0;

/// What is coded of a run.
#[derive(Clone, Copy)]
struct Run {
    rank: u8,
    len: u32,
}

/// A table has 2^precision states. The two steps of a run and its plain bits then
/// fit one read.
const PRECISIONS: RangeInclusive<u32> = 8..=10;

pub fn encode(sorted: &[u8]) -> Vec<u8> {
    let changes =
        |pairs: &[u8]| pairs.array_windows().map(|[one, next]| u32::from(one != next)).sum::<u32>();
    let run_count = changes(sorted) as usize + 1;
    if run_count < FEWEST_RUNS || sorted.len() > LONGEST {
        return [vec![NO_TABLES], runs::encode(sorted)].concat();
    }
    encode::encode(sorted, run_count)
}

pub fn decode(payload: &[u8], sorted: &mut [u8]) -> Result<()> {
    let mut reader = ByteReader::new(payload);
    let precision = reader.byte()?;
    if precision == NO_TABLES {
        return runs::decode(&mut [Part { payload: reader.rest(), sorted }]);
    }
    ensure(PRECISIONS.contains(&precision.into()), "a table has a precision that is not valid")?;
    decode::decode(reader, precision.into(), sorted)
}

/// An upper bound on what either direction allocates for so many `runs`, in addition to the
/// payload.
pub fn memory(runs: usize) -> usize {
    // The encoder has a record of each run, and room for its longest code.
    16 * runs.min(LONGEST) + (512 << 10)
}
