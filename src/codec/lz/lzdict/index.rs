//! Finds the strings of a block in a dictionary's content. It is not part of the format.
//!
//! The index is a *position heap*: a trie in which each node holds one position of the content.
//! Positions go in by price, and each takes the first free node along the path that its bytes spell.
//! So a search that follows the bytes of the block meets the cheapest match first, and then dearer
//! ones that may be longer.
//!
//! The trie has no links. A node lies in a hash table, under the hash of its path.

use super::ranking::Ranked;
use super::token::Speller;
use crate::entropy::bytes::load_u64;
use std::marker::PhantomData;

/// An entry has a position plus 1 in its low bits, and above them the price of that position as a
/// source. A free node is 0.
const POSITION_BITS: u32 = 24;
/// With fewer, paths collide, and positions end up deeper than a search goes.
const NODES_PER_POSITION: usize = 3;

/// How many more bytes each level of a trie looks at. Each step is at most 8.
pub trait Steps {
    const STEPS: &[usize];
}

pub struct Index<S> {
    entries: Vec<u32>,
    steps: PhantomData<S>,
}

/// The hash of the path so far, and its length.
#[derive(Default)]
struct Path {
    hash: u64,
    len: usize,
}

impl Path {
    /// Adds the next `step` bytes of `text`.
    #[inline(always)]
    fn extend(&mut self, text: &[u8], step: usize) {
        let bytes = load_u64(text, self.len) << (64 - 8 * step) >> (64 - 8 * step);
        self.hash = (!self.hash.rotate_left(32) ^ bytes).wrapping_mul(0x9E37_79B1_85EB_CA87);
        self.len += step;
    }

    #[inline(always)]
    fn node(&self, node_count: usize) -> usize {
        (((self.hash >> 32) * node_count as u64) >> 32) as usize
    }
}

impl<S: Steps> Index<S> {
    pub fn new(content: &[u8], speller: &Speller) -> Self {
        let mut entries = vec![0; NODES_PER_POSITION * content.len() + 1];
        let node_count = entries.len();
        let mut cheapest_first = Vec::with_capacity(content.len());
        for byte in 0..=u8::MAX {
            for &Ranked { position, .. } in speller.ranking.positions_of(byte) {
                let price = speller.price(speller.rank(byte, position as usize));
                cheapest_first.push(price << POSITION_BITS | (position + 1));
            }
        }
        cheapest_first.sort_by_key(|entry| entry >> POSITION_BITS);
        for entry in cheapest_first {
            let mut path = Path::default();
            for &step in S::STEPS {
                path.extend(&content[position_in(entry)..], step);
                let node = &mut entries[path.node(node_count)];
                if *node == 0 {
                    *node = entry;
                    break;
                }
            }
        }
        Self { entries, steps: PhantomData }
    }

    /// Gives `offer` each position of the content that may match `ahead`, with its price as a
    /// source. The cheapest comes first.
    #[inline(always)]
    pub fn search(&self, ahead: &[u8], mut offer: impl FnMut(usize, u32)) {
        let mut path = Path::default();
        for &step in S::STEPS {
            path.extend(ahead, step);
            let entry = self.entries[path.node(self.entries.len())];
            if entry == 0 {
                break;
            }
            offer(position_in(entry), entry >> POSITION_BITS);
        }
    }
}

#[inline(always)]
fn position_in(entry: u32) -> usize {
    (entry % (1 << POSITION_BITS)) as usize - 1
}
