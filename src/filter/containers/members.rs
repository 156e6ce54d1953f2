//! Takes large members out of a tar, so that each can have a filter of its own.
//!
//! The first stream says how many other bytes come before each member. The second holds those other
//! bytes. Each member then has a stream of its own.

use super::tar;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result};
use crate::filter::{Filter, Inverse, Kind, Stream, append_within};
use crate::machine::memory;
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

impl Inverse for Members {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [gaps, others, members @ ..] = streams else {
            return Err(Error::Damaged("a tar has too few streams"));
        };
        let mut gaps = ByteReader::new(gaps);
        let mut others = ByteReader::new(others);
        let mut block = memory::reserved(len);
        for member in members {
            append_within(&mut block, others.take(gaps.size(len)?)?, len)?;
            append_within(&mut block, member, len)?;
        }
        append_within(&mut block, others.rest(), len)?;
        gaps.finish().map(|()| block)
    }
}
