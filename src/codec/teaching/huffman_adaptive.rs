//! Adaptive Huffman coding (Faller, Gallager and Knuth): one pass, and no stored table.
//!
//! A tree is a Huffman tree exactly when its nodes can be listed by falling weight with siblings
//! side by side. To count a byte, each node on its way to the root first trades places with the
//! earliest node of equal weight, and then gains 1. The list stays in order, so the tree stays
//! best.

use crate::codec::Codec;
use crate::entropy::bits::{BitReader, BitWriter};
use crate::error::Result;

const NODES: usize = 2 * 256 - 1;

pub struct AdaptiveHuffman;

/// Nodes in list order. The root is 0, and each pair of siblings starts at an odd place.
struct Tree {
    weights: [u32; NODES],
    /// A node's first child, or [`NODES`] plus its byte.
    contents: [u16; NODES],
    /// The inverse of `contents`: the node that holds each value.
    holders: [u16; NODES + 256],
}

impl Tree {
    /// Every byte starts with weight 1.
    fn new() -> Self {
        let mut tree = Self { weights: [0; _], contents: [0; _], holders: [0; _] };
        for node in 0..NODES {
            tree.weights[node] = 256 >> (node + 1).ilog2();
            tree.place(node, if node < 255 { 2 * node + 1 } else { NODES + node - 255 } as u16);
        }
        tree
    }

    fn place(&mut self, node: usize, content: u16) {
        self.contents[node] = content;
        self.holders[usize::from(content)] = node as u16;
    }

    fn leaf(&self, byte: u8) -> usize {
        self.holders[NODES + usize::from(byte)].into()
    }

    fn parent(&self, node: usize) -> usize {
        self.holders[(node - 1) | 1].into()
    }

    fn count(&mut self, byte: u8) {
        let mut node = self.leaf(byte);
        while node > 0 {
            let weight = self.weights[node];
            if self.weights[node - 1] == weight {
                let earliest = self.weights[..node].partition_point(|&earlier| earlier > weight);
                let mine = self.contents[node];
                let theirs = self.contents[earliest];
                self.place(earliest, mine);
                self.place(node, theirs);
                node = earliest;
            }
            self.weights[node] += 1;
            node = self.parent(node);
        }
        self.weights[0] += 1;
    }
}

impl Codec for AdaptiveHuffman {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        let mut tree = Tree::new();
        let mut writer = BitWriter::with_capacity(block.len());
        for &byte in block {
            // Weights of 32 bits keep the tree less than 48 deep, so a code fits one write.
            let mut node = tree.leaf(byte);
            let mut code = 0;
            let mut length = 0;
            while node > 0 {
                code = (code << 1) | ((node as u64 - 1) % 2);
                length += 1;
                node = tree.parent(node);
            }
            writer.push(code, length);
            writer.flush();
            tree.count(byte);
        }
        writer.finish()
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut tree = Tree::new();
        let mut reader = BitReader::new(payload);
        let next_byte = |_| {
            let bits = reader.peek();
            let mut length = 0;
            let mut content = usize::from(tree.contents[0]);
            while content < NODES {
                content = tree.contents[content + (bits >> length) as usize % 2].into();
                length += 1;
            }
            reader.skip(length);
            tree.count((content - NODES) as u8);
            (content - NODES) as u8
        };
        let block = (0..len).map(next_byte).collect();
        reader.finish().map(|()| block)
    }

    fn memory(&self, _len: usize) -> usize {
        0
    }

    fn block_size(&self) -> usize {
        1 << 20
    }
}
