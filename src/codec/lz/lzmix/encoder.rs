//! Codes each chunk that the [search] has been through.

use super::BATCH;
use super::model::Model;
use super::priced::{Lookahead, Parser};
use crate::codec::lz::search::{self, Searched, Segment};
use crate::entropy::ans::Writer;
use crate::entropy::bytes::put_counted;
use crate::machine::vector::{Floats, Kernel, dispatch};

const _: () = assert!(BATCH.is_multiple_of(search::CHUNK));

/// The most matches that are priced at one position. The pinned outputs depend on it.
const MOST_CANDIDATES: usize = 4;

struct Coder<'a, const N: usize> {
    block: &'a [u8],
    /// Where in `block` the bytes to code start.
    start: usize,
    model: Model<N>,
    parser: Parser,
    writer: Writer,
    raw: Vec<u8>,
    payload: Vec<u8>,
}

/// The work of coding one chunk that has been searched.
struct Coding<'a, 'block, const N: usize> {
    coder: &'a mut Coder<'block, N>,
    searched: &'a Searched,
}

impl<const N: usize> Kernel for Coding<'_, '_, N> {
    type Output = ();
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) {
        let Coder { block, start, model, parser, writer, raw, payload } = self.coder;
        let searched = self.searched;
        let mut position = searched.start;
        let mut parsed = &searched.tokens[..];
        let mut path = Vec::new();
        for segment in &searched.segments {
            loop {
                let tokens = match segment {
                    Segment::Parsed(count) => parsed.split_off(..*count).unwrap_or_default(),
                    Segment::Listed(listed) => {
                        path.clear();
                        parser.next_piece::<F::Shorts, N>(
                            model,
                            block,
                            position..listed.end,
                            &searched.candidates,
                            &mut path,
                        );
                        path.reverse();
                        &path
                    }
                };
                for &token in tokens {
                    model.put::<F::Shorts>(writer, raw, block, position, token);
                    position += token.len as usize;
                }
                if !matches!(segment, Segment::Listed(listed) if position < listed.end) {
                    break;
                }
            }
        }
        if (position - *start).is_multiple_of(BATCH) || position == block.len() {
            put_counted(payload, &std::mem::take(raw));
            writer.end_batch(payload);
        }
    }
}

pub fn encode<const N: usize>(
    block: &[u8],
    start: usize,
    effort: usize,
    lookahead: Lookahead,
) -> Vec<u8> {
    let parser = Parser::new(search::good_enough(effort), lookahead);
    let mut coder = Coder {
        block,
        start,
        model: Model::<N>::new(),
        parser,
        writer: Writer::default(),
        raw: Vec::new(),
        payload: Vec::new(),
    };
    search::each_chunk(block, start, effort, MOST_CANDIDATES, &mut |searched| {
        dispatch(Coding { coder: &mut coder, searched })
    });
    coder.payload
}

/// An upper bound on what [`encode`] allocates besides its model.
pub fn memory(len: usize, effort: usize) -> usize {
    // A byte takes at most three ANS steps of 8 bytes, each with room for a 4-byte word of output.
    // A vector's capacity may be twice its length.
    const PER_BYTE_OF_BATCH: usize = 3 * (2 * 8 + 4) + 2;
    search::memory(len, effort, MOST_CANDIDATES) + PER_BYTE_OF_BATCH * len.min(BATCH) + (96 << 10)
}
