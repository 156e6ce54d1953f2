//! Helpers that treat the sorted block as runs of equal bytes, and rank each run's byte by
//! move-to-front.

use crate::entropy::bytes::load_u64;
use crate::error::{OrDamaged, Result};
use crate::machine::vector::{Bytes, Floats, LANES};

/// One part of a sorted block: its coded bytes, and the place to decode them to.
pub struct Part<'a> {
    pub payload: &'a [u8],
    pub sorted: &'a mut [u8],
}

/// Returns how many bytes at the start of `bytes` equal the first.
#[inline(always)]
pub fn run_len(bytes: &[u8]) -> usize {
    let repeated = u64::from_ne_bytes([bytes[0]; 8]);
    let mut len = 0;
    loop {
        let difference = load_u64(bytes, len) ^ repeated;
        len += difference.trailing_zeros() as usize / 8;
        if difference != 0 || len >= bytes.len() {
            return len.min(bytes.len());
        }
    }
}

/// Writes a run at the start of `rest`, and advances `rest` past it.
#[inline(always)]
pub fn write_run(rest: &mut &mut [u8], byte: u8, len: usize) -> Result<()> {
    /// A short run is written as this many bytes, which is one instruction.
    const SHORT_RUN: usize = 32;
    let is_written = rest.first_chunk_mut().map(|room| *room = [byte; SHORT_RUN]).is_some();
    let run = rest.split_off_mut(..len).or_damaged("a run lies outside its block")?;
    if len > SHORT_RUN || !is_written {
        run.fill(byte);
    }
    Ok(())
}

/// The move-to-front list, latest byte first. Most ranks are small, so the first sixteen bytes move
/// as one vector.
pub struct Order([u8; 256]);

impl Order {
    pub fn new() -> Self {
        Self(std::array::from_fn(|byte| byte as u8))
    }

    #[inline(always)]
    pub fn byte(&self, rank: usize) -> u8 {
        self.0[rank % 256]
    }

    #[inline(always)]
    pub fn rank_of<F: Floats>(&self, byte: u8) -> usize {
        match F::Bytes::find(&self.0.as_chunks().0[0], byte) {
            near if near < LANES - 1 => near,
            _ => memchr::memchr(byte, &self.0).expect("every byte has a rank"),
        }
    }

    /// Moves `byte`, which has this `rank`, to the front.
    #[inline(always)]
    pub fn promote<F: Floats>(&mut self, rank: usize, byte: u8) {
        if rank < LANES {
            F::Bytes::push_front_byte(&mut self.0.as_chunks_mut().0[0], byte, rank);
        } else {
            self.0.copy_within(..rank, 1);
            self.0[0] = byte;
        }
    }
}
