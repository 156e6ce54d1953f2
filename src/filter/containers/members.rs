//! Takes large members out of a tar, so that each can have a filter of its own.
//!
//! The first stream says how many other bytes come before each member. The second holds those other
//! bytes. Each member then has a stream of its own.

use super::tar;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result};
use crate::filter::splice::{self, Splice, Splicer};
use crate::filter::{Filter, Inverse, Kind, Stream};
use std::ops::Range;

pub struct Members;

impl Filter for Members {
    fn split(&self, block: &[u8]) -> Vec<Stream> {
        self.split_at(block, &tar::large_members(&tar::members(block), block.len()))
    }

    fn split_at(&self, block: &[u8], members: &[Range<usize>]) -> Vec<Stream> {
        let mut gaps = Vec::new();
        let mut others = Vec::new();
        let mut position = 0;
        for member in members {
            put_varint(&mut gaps, (member.start - position) as u64);
            others.extend_from_slice(&block[position..member.start]);
            position = member.end;
        }
        others.extend_from_slice(&block[position..]);
        let members = members.iter().map(|member| block[member.clone()].to_vec());
        Kind::Block.of_each([gaps, others].into_iter().chain(members))
    }
}

impl Splice for Members {
    fn splice(&self, streams: &[Vec<u8>], out: &mut Splicer) -> Result<()> {
        let (gaps, others, earlier_members) = match streams {
            [] => return Err(Error::Damaged("a tar has too few streams")),
            // With no member, the last stream is that of the other bytes.
            [gaps] => return out.keep_rest().and(ByteReader::new(gaps).finish()),
            [gaps, others, members @ ..] => (gaps, others, members),
        };
        let mut gaps = ByteReader::new(gaps);
        let mut others = ByteReader::new(others);
        for member in earlier_members {
            out.put(others.take(gaps.size(out.len())?)?)?;
            out.put(member)?;
        }
        out.put(others.take(gaps.size(out.len())?)?)?;
        out.keep_rest()?;
        out.put(others.rest())?;
        gaps.finish()
    }
}

impl Inverse for Members {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        splice::join(self, streams, 0, len)
    }

    fn as_splice(&self) -> Option<&dyn Splice> {
        Some(self)
    }
}
