//! The two stages of encoding a *leg* of a block: searching, which knows nothing of the model, and coding.
//! Where a core is idle, the next leg is searched while this one is coded.

use super::BATCH;
use super::lazy::{self, Lazy};
use super::model::Model;
use super::noise::{self, Sieve};
use super::priced::Parser;
use super::token::{History, LONGEST, Token};
use crate::codec::lz::candidates::{self, Candidates, Coasting, Lister};
use crate::entropy::ans::Writer;
use crate::entropy::bytes::put_counted;
use crate::entropy::histogram::has_four_letters;
use crate::machine::cpu::accelerated;
use crate::machine::lanes::{self, Lanes, OnLanes};
use crate::machine::memory::Table;
use crate::progress;
use crate::workers::{self, Cost};
use std::ops::Range;

/// A batch is a whole number of legs. Longer ones take more memory, and shorter ones more starts of threads.
const LEG: usize = BATCH / 4;
/// No distance is as long.
const WINDOW: usize = 1 << 28;

/// The lower efforts are lazy. For the others: where they search inside a match, and the length from
/// which they take one without weighing it.
const FIRST_PRICED: usize = 3;
const PRICED_EFFORTS: [(Coasting, usize); 3] = [
    (Coasting { start: 4, end: 4, long: 48 }, 48),
    (Coasting { start: 8, end: 8, long: 96 }, 96),
    (Coasting { start: 32, end: 64, long: 256 }, 256),
];

enum Search<'a> {
    Narrow(Lazy<'a, 4>),
    Wide(Lazy<'a, 8>),
    Letters(Lazy<'a, 8, true>),
    Quick(Lister<'a, 4>),
    Thorough(Lister<'a, 16>),
}

enum Stretch {
    /// With so many of the leg's tokens.
    Parsed(usize),
    /// With candidates, which are yet to be weighed.
    Listed(Range<usize>),
}

/// A leg that has been searched.
#[derive(Default)]
struct Searched {
    start: usize,
    stretches: Vec<Stretch>,
    tokens: Vec<Token>,
    candidates: Candidates,
}

struct Searcher<'a> {
    block: &'a [u8],
    search: Search<'a>,
    sieve: Sieve,
    /// A lazy parse keeps its own.
    history: History,
}

impl<'a> Searcher<'a> {
    fn new(block: &'a [u8], effort: usize) -> Self {
        let window = block.len().clamp(2, WINDOW).next_power_of_two();
        let coasting = PRICED_EFFORTS[effort.saturating_sub(FIRST_PRICED)].0;
        let search = match effort {
            ..FIRST_PRICED if has_four_letters(block) => Search::Letters(Lazy::new(block, window)),
            1 => Search::Narrow(Lazy::new(block, window)),
            2 => Search::Wide(Lazy::new(block, window)),
            3 => Search::Quick(Lister::new(block, window, LONGEST, coasting)),
            _ => Search::Thorough(Lister::new(block, window, LONGEST, coasting)),
        };
        Self { block, search, sieve: Sieve::default(), history: History::START }
    }

    #[inline(always)]
    fn search(&mut self, leg: Range<usize>, out: &mut Searched) {
        let Searched { start, stretches, tokens, candidates } = out;
        *start = leg.start;
        stretches.clear();
        tokens.clear();
        candidates.restart(leg.start);
        for (stretch, is_noise) in noise::stretches(self.block, leg) {
            let before = tokens.len();
            let is_raw = is_noise
                && match &mut self.search {
                    Search::Narrow(lazy) => self.sieve.passes(&mut lazy.finder, stretch.clone()),
                    Search::Wide(lazy) => self.sieve.passes(&mut lazy.finder, stretch.clone()),
                    Search::Letters(_) => false,
                    Search::Quick(lister) => self.sieve.passes(&mut lister.long, stretch.clone()),
                    Search::Thorough(lister) => {
                        self.sieve.passes(&mut lister.long, stretch.clone())
                    }
                };
            match &mut self.search {
                _ if is_raw => {
                    tokens.push(Token::raw(stretch.len()));
                    self.history = self.history.after_literal();
                }
                Search::Narrow(lazy) => lazy.parse(stretch.clone(), &mut self.history, tokens),
                Search::Wide(lazy) => lazy.parse(stretch.clone(), &mut self.history, tokens),
                Search::Letters(lazy) => lazy.parse(stretch.clone(), &mut self.history, tokens),
                Search::Quick(lister) => lister.list(stretch.clone(), candidates),
                Search::Thorough(lister) => lister.list(stretch.clone(), candidates),
            }
            stretches.push(match tokens.len() - before {
                0 => Stretch::Listed(stretch),
                count => Stretch::Parsed(count),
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

impl<const N: usize> OnLanes for (&mut Coder<'_, N>, &Searched) {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let (Coder { block, model, parser, writer, raw, payload }, searched) = self;
        let (mut position, mut parsed) = (searched.start, &searched.tokens[..]);
        let mut path = Vec::new();
        for stretch in &searched.stretches {
            loop {
                let tokens = match stretch {
                    Stretch::Parsed(count) => parsed.split_off(..*count).unwrap_or_default(),
                    Stretch::Listed(listed) => {
                        path.clear();
                        parser.next_piece::<L, N>(
                            model,
                            (block, position..listed.end),
                            &searched.candidates,
                            &mut path,
                        );
                        path.reverse();
                        &path
                    }
                };
                for &token in tokens {
                    model.put::<L>((writer, raw), block, position, token);
                    position += token.len as usize;
                }
                if !matches!(stretch, Stretch::Listed(listed) if position < listed.end) {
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
    let (mut searcher, mut searched) = (Searcher::new(block, effort), <[Searched; 2]>::default());
    let mut earlier = 0..0;
    for start in (0..block.len() + LEG).step_by(LEG) {
        let leg = block.len().min(start)..block.len().min(start + LEG);
        let [ready, next] = &mut searched;
        let mut code = || lanes::run((&mut coder, &*ready));
        let mut search = || {
            accelerated(
                #[inline(always)]
                || searcher.search(leg.clone(), next),
            )
        };
        let jobs: [(usize, &mut (dyn FnMut() + Send)); 2] =
            [(earlier.len(), &mut code), (leg.len(), &mut search)];
        let jobs = jobs.into_iter().filter(|&(len, _)| len > 0);
        progress::part(earlier.clone(), block.len(), || {
            workers::map(jobs, |&(len, _)| Cost::of(len), |(_, job)| job())
        });
        searched.swap(0, 1);
        earlier = leg;
    }
    coder.payload
}

/// An upper bound on what [`encode`] allocates besides its model.
pub fn memory(len: usize, effort: usize) -> usize {
    // A byte takes at most three steps, each with room for a word. A vector may be twice its length.
    const PER_BYTE_OF_BATCH: usize = 3 * (2 * 8 + 4) + 2;
    let search = match effort {
        ..FIRST_PRICED => {
            Table::<u32>::size_for(lazy::capacity(8).min(len).next_power_of_two().max(64))
                + 4 * size_of::<Token>() * len.min(LEG)
        }
        _ => candidates::memory(len) + 2 * Candidates::memory(len.min(LEG)),
    };
    search + PER_BYTE_OF_BATCH * len.min(BATCH) + (96 << 10)
}
