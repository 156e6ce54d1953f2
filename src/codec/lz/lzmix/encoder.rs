//! Encodes a block one *chunk* at a time, in two stages. The first searches for matches, and knows
//! nothing of the model. The second codes them. If a core is idle, the next chunk is searched while
//! this one is coded.

use super::BATCH;
use super::lazy::{self, Lazy};
use super::model::Model;
use super::noise::{self, NoiseCheck};
use super::priced::Parser;
use super::token::{History, LONGEST, Token};
use crate::codec::lz::candidates::{self, Candidates, Lister, Skipping};
use crate::entropy::ans::Writer;
use crate::entropy::bytes::put_counted;
use crate::entropy::histogram::has_four_letters;
use crate::machine::cpu::accelerated;
use crate::machine::memory::Table;
use crate::machine::vector::{Floats, Kernel, dispatch};
use crate::progress;
use crate::workers::{self, Cost};
use std::ops::Range;

/// The length of a chunk, which must divide a batch. Longer chunks take more memory, and shorter
/// ones start threads more often.
const CHUNK: usize = BATCH / 4;
/// Every distance is shorter than this.
const WINDOW: usize = 1 << 28;

/// Efforts from this one up parse by price. Lower efforts parse lazily.
const FIRST_PRICED: usize = 3;
/// For each priced effort: where it searches inside a match, and the length from which it takes a
/// match without pricing it.
const PRICED_EFFORTS: [(Skipping, usize); 3] = [
    (Skipping { start: 4, end: 4, long: 48 }, 48),
    (Skipping { start: 8, end: 8, long: 96 }, 96),
    (Skipping { start: 32, end: 64, long: 256 }, 256),
];

enum Search<'a> {
    Narrow(Lazy<'a, 4>),
    Wide(Lazy<'a, 8>),
    Letters(Lazy<'a, 8, true>),
    Quick(Lister<'a, 4>),
    Thorough(Lister<'a, 16>),
}

/// A range of a chunk that is either all noise or all ordinary data, after the search.
enum Segment {
    /// The search has already chosen the tokens. They are the next so many of the chunk's tokens.
    Parsed(usize),
    /// The search has only listed candidates for this range. The priced parser must still choose.
    Listed(Range<usize>),
}

/// A chunk that has been searched.
#[derive(Default)]
struct Searched {
    start: usize,
    segments: Vec<Segment>,
    tokens: Vec<Token>,
    candidates: Candidates,
}

struct Searcher<'a> {
    block: &'a [u8],
    search: Search<'a>,
    noise_check: NoiseCheck,
    /// The lazy parser's own copy of the history, because it runs ahead of the model.
    history: History,
}

impl<'a> Searcher<'a> {
    fn new(block: &'a [u8], effort: usize) -> Self {
        let window = block.len().clamp(2, WINDOW).next_power_of_two();
        let skipping = PRICED_EFFORTS[effort.saturating_sub(FIRST_PRICED)].0;
        let search = match effort {
            ..FIRST_PRICED if has_four_letters(block) => Search::Letters(Lazy::new(block, window)),
            1 => Search::Narrow(Lazy::new(block, window)),
            2 => Search::Wide(Lazy::new(block, window)),
            3 => Search::Quick(Lister::new(block, window, LONGEST, skipping)),
            _ => Search::Thorough(Lister::new(block, window, LONGEST, skipping)),
        };
        Self { block, search, noise_check: NoiseCheck::default(), history: History::START }
    }

    #[inline(always)]
    fn search(&mut self, chunk: Range<usize>, out: &mut Searched) {
        let Searched { start, segments, tokens, candidates } = out;
        *start = chunk.start;
        segments.clear();
        tokens.clear();
        candidates.restart(chunk.start);
        for (segment, is_noise) in noise::segments(self.block, chunk) {
            let before = tokens.len();
            let is_raw = is_noise
                && match &mut self.search {
                    Search::Narrow(lazy) => {
                        self.noise_check.is_unique(&mut lazy.finder, segment.clone())
                    }
                    Search::Wide(lazy) => {
                        self.noise_check.is_unique(&mut lazy.finder, segment.clone())
                    }
                    Search::Letters(_) => false,
                    Search::Quick(lister) => {
                        self.noise_check.is_unique(&mut lister.long, segment.clone())
                    }
                    Search::Thorough(lister) => {
                        self.noise_check.is_unique(&mut lister.long, segment.clone())
                    }
                };
            match &mut self.search {
                _ if is_raw => {
                    tokens.push(Token::raw(segment.len()));
                    self.history = self.history.after_literal();
                }
                Search::Narrow(lazy) => lazy.parse(segment.clone(), &mut self.history, tokens),
                Search::Wide(lazy) => lazy.parse(segment.clone(), &mut self.history, tokens),
                Search::Letters(lazy) => lazy.parse(segment.clone(), &mut self.history, tokens),
                Search::Quick(lister) => lister.list(segment.clone(), candidates),
                Search::Thorough(lister) => lister.list(segment.clone(), candidates),
            }
            segments.push(match tokens.len() - before {
                0 => Segment::Listed(segment),
                count => Segment::Parsed(count),
            });
        }
    }
}

struct Coder<'a, const N: usize> {
    block: &'a [u8],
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
        let Coder { block, model, parser, writer, raw, payload } = self.coder;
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
        if position.is_multiple_of(BATCH) || position == block.len() {
            put_counted(payload, &std::mem::take(raw));
            writer.end_batch(payload);
        }
    }
}

pub fn encode<const N: usize>(block: &[u8], effort: usize) -> Vec<u8> {
    let parser = Parser::new(PRICED_EFFORTS[effort.saturating_sub(FIRST_PRICED)].1);
    let mut coder = Coder {
        block,
        model: Model::<N>::new(),
        parser,
        writer: Writer::default(),
        raw: Vec::new(),
        payload: Vec::new(),
    };
    let mut searcher = Searcher::new(block, effort);
    let mut searched = <[Searched; 2]>::default();
    let mut earlier = 0..0;
    for start in (0..block.len() + CHUNK).step_by(CHUNK) {
        let chunk = block.len().min(start)..block.len().min(start + CHUNK);
        let [ready, next] = &mut searched;
        let mut code = || dispatch(Coding { coder: &mut coder, searched: ready });
        let mut search = || {
            accelerated(
                #[inline(always)]
                || searcher.search(chunk.clone(), next),
            )
        };
        let jobs: [(usize, &mut (dyn FnMut() + Send)); 2] =
            [(earlier.len(), &mut code), (chunk.len(), &mut search)];
        let jobs = jobs.into_iter().filter(|&(len, _)| len > 0);
        progress::part(earlier.clone(), block.len(), || {
            workers::map(jobs, |&(len, _)| Cost::of(len), |(_, job)| job())
        });
        searched.swap(0, 1);
        earlier = chunk;
    }
    coder.payload
}

/// An upper bound on what [`encode`] allocates besides its model.
pub fn memory(len: usize, effort: usize) -> usize {
    // A byte takes at most three ANS steps of 8 bytes, each with room for a 4-byte word of output.
    // A vector's capacity may be twice its length.
    const PER_BYTE_OF_BATCH: usize = 3 * (2 * 8 + 4) + 2;
    let search = match effort {
        ..FIRST_PRICED => {
            Table::<u32>::size_for(lazy::capacity(8).min(len).next_power_of_two().max(64))
                + 4 * size_of::<Token>() * len.min(CHUNK)
        }
        _ => candidates::memory(len) + 2 * Candidates::memory(len.min(CHUNK)),
    };
    search + PER_BYTE_OF_BATCH * len.min(BATCH) + (96 << 10)
}
