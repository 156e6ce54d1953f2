//! The filter for DEFLATE streams: in gzip, zip and their families, in PDF and PNG, and wherever zlib has put one.
//!
//! A [`walk`] inflates each stream from the [`starts`] of a block. Their contents become three *piles* (text, other data and
//! pixels), which are files in their own right. [Recipes](super::deflate) pack them again. A [`layout`] says where each
//! stream lay among the other bytes, which lose the [`checks`] that follow from the contents.

mod checks;
mod join;
mod layout;
mod rows;
mod split;
mod starts;
mod walk;

use super::deflate;
use crate::error::Result;
use crate::filter::unpacker::{Room, Unpacked, Unpacker};
use crate::filter::{Carved, Filter, Inverse, Kind, Stream};
use walk::{Carry, Piece};

/// DEFLATE shrinks data at most 1,032 times.
const GROWTH: usize = 1100;
/// With less than this fraction of its block in streams, the filter does not pay for its own.
const LEAST_FRACTION: usize = 1024;
/// Named in a spec, it unpacks as far as this goes.
const NAMED_GROWTH: usize = 16;
const NAMED_ROOM: usize = 64 << 20;
/// An upper bound on what is kept of a stream or a recipe, and of each byte of the layout.
const STREAM_MEMORY: usize = 768;
const BYTE_MEMORY: usize = 64;

/// The room for a walk that keeps no contents.
const SKIPPING: Room =
    Room { len: 4 << 20, growth: Room::GROWTH, memory: usize::MAX, stops_at_plain_data: false };

pub struct Inflate;

fn named_room(len: usize) -> usize {
    NAMED_ROOM.min(NAMED_GROWTH * len)
}

/// The streams for `piece`, once they have been seen to give `block` back.
fn proven(block: &[u8], piece: Piece) -> Option<Carved> {
    let carved = split::split(block, piece)?;
    let streams: Vec<&[u8]> = carved.streams.iter().map(AsRef::as_ref).collect();
    join::join(&streams, block.len()).is_ok_and(|joined| joined == block).then_some(carved)
}

impl Unpacker for Carry {
    fn unpack(&mut self, block: &[u8], room: Room) -> Option<Unpacked> {
        let piece = walk::walk(block, self, room);
        let len = piece.len;
        if piece.packed_len() <= len / LEAST_FRACTION {
            return None;
        }
        let is_last = piece.is_last;
        let carved = split::split(&block[..len], piece);
        Some(Unpacked { len, is_last, carved, is_proven: false, options: Vec::new() })
    }

    fn skip(&mut self, mut block: &[u8]) -> usize {
        let mut packed = 0;
        while !block.is_empty() {
            let piece = walk::walk(block, self, SKIPPING);
            packed += piece.packed_len();
            block = &block[piece.len..];
        }
        packed
    }

    fn duplicate(&self) -> Box<dyn Unpacker> {
        Box::new(self.clone())
    }

    fn is_within_stream(&self) -> bool {
        self.is_open()
    }

    fn begins_file(&self, block: &[u8]) -> bool {
        starts::is_file(block)
    }
}

impl Filter for Inflate {
    fn unpacker(&self) -> Option<Box<dyn Unpacker>> {
        Some(Box::new(Carry::default()))
    }

    fn finds_packed_data(&self, block: &[u8]) -> bool {
        walk::is_in(block)
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let room = Room { len: named_room(block.len()), ..SKIPPING };
        let carved = proven(block, walk::walk(block, &mut Carry::default(), room));
        carved.map_or_else(
            || {
                Kind::Block.of_each(
                    vec![Vec::new(); join::STREAMS - 1].into_iter().chain([block.to_vec()]),
                )
            },
            |carved| carved.streams,
        )
    }

    fn most_split_len(&self, len: usize) -> usize {
        named_room(len) + 2 * len + deflate::WINDOW
    }
}

impl Inverse for Inflate {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        join::join(&streams.iter().map(Vec::as_slice).collect::<Vec<_>>(), len)
    }

    fn growth(&self) -> usize {
        GROWTH
    }

    fn unpacks(&self) -> bool {
        true
    }

    fn memory(&self, len: usize) -> usize {
        // The contents as they grow, and again as rows; and the shortest streams that count.
        3 * self.most_split_len(len) + 24 * len + deflate::memory(named_room(len))
    }

    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        let &[layout, lens, _, ref contents @ .., _] = stream_lens else { return 0 };
        let contents: usize = contents.iter().sum();
        let described =
            STREAM_MEMORY * (lens + join::most_recipes(contents, len)) + BYTE_MEMORY * layout;
        contents + 2 * len + described + deflate::memory(contents)
    }
}
