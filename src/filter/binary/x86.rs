//! Makes x86 calls and jumps absolute.
//!
//! A call holds the distance to its target, so calls to one function all differ. As addresses they
//! are all the same. The four bytes are also stored big-endian, so that the byte which changes
//! least comes first.

use crate::error::Result;
use crate::filter::probe::{Fit, Probe};
use crate::filter::{Filter, Inverse, Kind, Stream, only_stream};

const CALL: u8 = 0xE8;
const JUMP: u8 = 0xE9;

pub struct X86;

/// True if `operand` is within 16 MiB either way. Only such operands are converted. The result
/// wraps within that range, so the decoder can tell which ones were.
fn is_near(operand: i32) -> bool {
    (-1 << 24..1 << 24).contains(&operand)
}

fn moved(operand: i32, by: i32) -> i32 {
    if is_near(operand) { operand.wrapping_add(by) << 7 >> 7 } else { operand }
}

/// Rewrites the four bytes after each call or jump opcode. Those bytes are never searched for
/// opcodes themselves, so the encoder and the decoder stop at the same places.
fn rewrite(mut bytes: Vec<u8>, change: impl Fn([u8; 4], i32) -> [u8; 4]) -> Vec<u8> {
    let mut position = 0;
    while let Some(found) = memchr::memchr2(CALL, JUMP, &bytes[position..]) {
        position += found + 5;
        let Some(operand) = bytes[position - 4..].first_chunk_mut() else { break };
        *operand = change(*operand, position as i32);
    }
    bytes
}

/// True if many calls in `block` share their target with another call. Data that is not code does
/// not do that by chance.
fn looks_like_code(block: &[u8]) -> bool {
    let mut targets: Vec<i32> = memchr::memchr_iter(CALL, block)
        .filter_map(|at| Some((at as i32, i32::from_le_bytes(*block[at + 1..].first_chunk()?))))
        .filter(|&(_, distance)| is_near(distance))
        .map(|(at, distance)| at + distance)
        .take(1 << 20)
        .collect();
    targets.sort_unstable();
    let shared = targets.windows(2).filter(|pair| pair[0] == pair[1]).count();
    shared > 16 + block.len() / 2048 && shared > targets.len() / 4
}

impl Filter for X86 {
    fn probe(&self, probe: &Probe) -> Option<Fit> {
        looks_like_code(probe.block).then_some(Fit::Sure)
    }

    fn needs_one_shape(&self) -> bool {
        false
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        vec![Kind::Plain.of(rewrite(block.to_vec(), |operand, at| {
            moved(i32::from_le_bytes(operand), at).to_be_bytes()
        }))]
    }
}

impl Inverse for X86 {
    fn join(&self, streams: &[Vec<u8>], _len: usize) -> Result<Vec<u8>> {
        let bytes = only_stream(streams)?.to_vec();
        Ok(rewrite(bytes, |operand, at| moved(i32::from_be_bytes(operand), -at).to_le_bytes()))
    }
}
