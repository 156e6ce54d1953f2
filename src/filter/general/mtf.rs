//! Move-to-front as a filter: recent bytes become small numbers.

use crate::error::Result;
use crate::filter::{Filter, Inverse, Kind, Stream, only_stream};
use crate::model::move_to_front::{from_ranks, to_ranks};

pub struct MoveToFront;

impl Filter for MoveToFront {
    fn split(&self, block: &[u8]) -> Vec<Stream> {
        vec![Kind::Reshaped.of(to_ranks(block))]
    }
}

impl Inverse for MoveToFront {
    fn join(&self, streams: &[Vec<u8>], _len: usize) -> Result<Vec<u8>> {
        Ok(from_ranks(only_stream(streams)?.to_vec()))
    }
}
