//! No compression: the payload is the block.

use super::Codec;
use crate::error::{Result, ensure};

pub struct Store;

impl Codec for Store {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        block.to_vec()
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        ensure(payload.len() == len, "a stored block has the wrong length")?;
        Ok(payload.to_vec())
    }

    fn memory(&self, _len: usize) -> usize {
        0
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}
