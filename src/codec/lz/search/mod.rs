//! The search for matches that `lzmix` and `lzfast` share. None of it is part of the format.
//!
//! A block is encoded one *chunk* at a time, in two stages. The first, which is here, knows nothing
//! of how matches are coded. At a low effort it chooses the [`token`]s [lazily](lazy). At a higher
//! one it lists [`candidates`], for the method to choose from by its own prices. It leaves
//! [`noise`] alone. If a core is idle, the next chunk is searched while this one is coded.

pub mod candidates;
mod lazy;
mod noise;
pub mod token;

use crate::entropy::histogram::has_four_letters;
use crate::machine::cpu::accelerated;
use crate::machine::memory::Table;
use crate::progress;
use crate::workers::{self, Cost};
use candidates::{Candidates, Lister, Skipping};
use lazy::Lazy;
use noise::NoiseCheck;
use std::ops::Range;
use token::{History, LONGEST, Token};

/// The length of a chunk. Longer chunks take more memory, and shorter ones start threads more
/// often.
pub const CHUNK: usize = 64 << 10;
/// Every distance is shorter than this.
const WINDOW: usize = 1 << 28;

/// Efforts from this one up parse by price. Lower efforts parse lazily.
pub const FIRST_PRICED: usize = 3;
/// The highest effort, which has a deep lister.
const DEEPEST: usize = 6;
/// For each priced effort: where it searches inside a match, and the length from which it takes a
/// match without pricing it.
const PRICED_EFFORTS: [(Skipping, usize); 4] = [
    (Skipping { start: 4, end: 4, long: 48 }, 48),
    (Skipping { start: 8, end: 8, long: 96 }, 96),
    (Skipping { start: 32, end: 64, long: 256 }, 256),
    (Skipping { start: 32, end: 64, long: 256 }, 256),
];

/// The search of each effort. Each number is how many positions a bucket keeps. `Letters` is for
/// text of four letters, such as DNA.
enum Search<'a> {
    Narrow(Lazy<'a, 4>),
    Wide(Lazy<'a, 8>),
    Letters(Lazy<'a, 8, true>),
    Quick(Lister<'a, 4>),
    Thorough(Lister<'a, 16>),
    Deep(Lister<'a, 16, true>),
}

/// A range of a chunk that is either all noise or all ordinary data, after the search.
pub enum Segment {
    /// The search has already chosen the tokens. They are the next so many of the chunk's tokens.
    Parsed(usize),
    /// The search has only listed candidates for this range. The priced parser must still choose.
    Listed(Range<usize>),
}

/// A chunk that has been searched.
#[derive(Default)]
pub struct Searched {
    pub start: usize,
    pub segments: Vec<Segment>,
    pub tokens: Vec<Token>,
    pub candidates: Candidates,
}

struct Searcher<'a> {
    block: &'a [u8],
    search: Search<'a>,
    noise_check: NoiseCheck,
    /// The lazy parser's own copy of the history, because it runs ahead of the coder.
    history: History,
    most_candidates: usize,
}

impl<'a> Searcher<'a> {
    fn new(block: &'a [u8], effort: usize, most_candidates: usize) -> Self {
        let window = block.len().clamp(2, WINDOW).next_power_of_two();
        let skipping = PRICED_EFFORTS[effort.saturating_sub(FIRST_PRICED)].0;
        let search = match effort {
            ..FIRST_PRICED if has_four_letters(block) => Search::Letters(Lazy::new(block, window)),
            1 => Search::Narrow(Lazy::new(block, window)),
            2 => Search::Wide(Lazy::new(block, window)),
            3 => Search::Quick(Lister::new(block, window, LONGEST, skipping)),
            DEEPEST => Search::Deep(Lister::new(block, window, LONGEST, skipping)),
            _ => Search::Thorough(Lister::new(block, window, LONGEST, skipping)),
        };
        Self {
            block,
            search,
            noise_check: NoiseCheck::default(),
            history: History::START,
            most_candidates,
        }
    }

    fn search(&mut self, chunk: Range<usize>, out: &mut Searched) {
        accelerated(
            #[inline(always)]
            || self.search_segments(chunk, out),
        )
    }

    #[inline(always)]
    fn search_segments(&mut self, chunk: Range<usize>, out: &mut Searched) {
        let Searched { start, segments, tokens, candidates } = out;
        *start = chunk.start;
        segments.clear();
        tokens.clear();
        candidates.restart(chunk.start, self.most_candidates);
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
                    Search::Deep(lister) => {
                        self.noise_check.is_unique(&mut lister.long, segment.clone())
                    }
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
                Search::Deep(lister) => lister.list(segment.clone(), candidates),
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

/// The length from which a priced parser takes a match at once, at this `effort`.
pub fn good_enough(effort: usize) -> usize {
    PRICED_EFFORTS[effort.saturating_sub(FIRST_PRICED)].1
}

/// Searches `block` from the position `first` on, and gives each chunk in turn to `code_chunk`. No
/// position has more than `most_candidates`.
pub fn each_chunk(
    block: &[u8],
    first: usize,
    effort: usize,
    most_candidates: usize,
    code_chunk: &mut (dyn FnMut(&Searched) + Send),
) {
    let mut searcher = Searcher::new(block, effort, most_candidates);
    let mut searched = <[Searched; 2]>::default();
    // What comes before `first` is searched only to fill the tables.
    for start in (0..first).step_by(CHUNK) {
        searcher.search(start..first.min(start + CHUNK), &mut searched[0]);
    }
    searcher.history = History::START;
    let mut earlier = first..first;
    for start in (first..block.len() + CHUNK).step_by(CHUNK) {
        let chunk = block.len().min(start)..block.len().min(start + CHUNK);
        let [ready, next] = &mut searched;
        let mut code = || code_chunk(ready);
        let mut search = || searcher.search(chunk.clone(), next);
        let jobs: [(usize, &mut (dyn FnMut() + Send)); 2] =
            [(earlier.len(), &mut code), (chunk.len(), &mut search)];
        let jobs = jobs.into_iter().filter(|&(len, _)| len > 0);
        progress::part(earlier.clone(), block.len(), || {
            workers::map(jobs, |&(len, _)| Cost::of(len), |(_, job)| job())
        });
        searched.swap(0, 1);
        earlier = chunk;
    }
}

/// An upper bound on what [`each_chunk`] allocates.
pub fn memory(len: usize, effort: usize, most_candidates: usize) -> usize {
    match effort {
        ..FIRST_PRICED => {
            Table::<u32>::size_for(lazy::capacity(8).min(len).next_power_of_two().max(64))
                + 4 * size_of::<Token>() * len.min(CHUNK)
        }
        _ => {
            candidates::memory(len, effort == DEEPEST)
                + 2 * Candidates::memory(len.min(CHUNK), most_candidates)
        }
    }
}
