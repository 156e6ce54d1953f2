//! The filter for DEFLATE streams: in gzip, zip and their families, in PDF and PNG, and wherever
//! else zlib has put one.
//!
//! The filter replaces each stream with its contents, which better methods can then compress:
//!
//! 1. [`starts`] finds where streams may begin in a block, and a [`walk`] inflates them.
//! 2. The contents are gathered in three *piles*: text, other data and pixels. Each pile is then
//!    planned as if it were a set of files.
//! 3. [Recipes](super::deflate) record how to pack the contents again, bit for bit.
//! 4. A [`layout`] says where each stream lay among the other bytes. The [`checks`] in those bytes
//!    follow from the contents, so they are cleared.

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
/// If streams make up less than this fraction of a block, the gain does not cover the filter's
/// overhead.
const LEAST_FRACTION: usize = 1024;
/// When a spec names the filter, the contents may be this many times as long as the block, and at
/// most `NAMED_ROOM` bytes.
const NAMED_GROWTH: usize = 16;
const NAMED_ROOM: usize = 64 << 20;
/// Upper bounds on the decoder's memory: for each stream or recipe, and for each byte of the
/// layout.
const STREAM_MEMORY: usize = 768;
const BYTE_MEMORY: usize = 64;

/// The room for a walk that keeps no contents.
const SKIPPING: Room =
    Room { len: 4 << 20, growth: Room::GROWTH, memory: usize::MAX, stops_at_plain_data: false };

pub struct Inflate;

fn named_room(len: usize) -> usize {
    NAMED_ROOM.min(NAMED_GROWTH * len)
}

/// The filter's streams for `piece`, provided that joining them gives `block` back.
fn verified_split(block: &[u8], piece: Piece) -> Option<Carved> {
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
        if let Some(carved) = verified_split(block, walk::walk(block, &mut Carry::default(), room))
        {
            return carved.streams;
        }
        // Nothing is unpacked, so the whole block goes into the last stream.
        let empty = vec![Vec::new(); join::STREAMS - 1];
        Kind::Block.of_each(empty.into_iter().chain([block.to_vec()]))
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
        // The contents are held in a growing buffer, and once more as rows. The term in `len` is
        // for the descriptions, if the block is full of the shortest streams that are taken.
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
