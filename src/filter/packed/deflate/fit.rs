//! Writes a recipe, and finds the encoder parameters of each fragment on the way. How they are
//! found is no part of the format.
//!
//! A fragment is first coded with the parameters of the one before, until a number of guesses have
//! missed. Other parameters are then tried on the same tokens, each until it has missed as often as
//! the best so far. So each trial stops as soon as its parameters can no longer be the best.

use super::guesser::{Guesser, Tables};
use super::parameters::{KNOWN, Parameters};
use super::recipe::{Model, Text};
use super::syntax::{Block, Edges, LONGEST, SHORTEST, Token, WINDOW};
use crate::entropy::range::RangeEncoder;

/// Other parameters are tried after more misses than these: the first time, and the second.
const MISS_LIMITS: [usize; 2] = [24, 768];
/// A fragment up to this length is cheap to try again, so a single miss is enough for a trial.
const SHORT_FRAGMENT: usize = 128 << 10;
/// Trials may search this many bytes at first. The allowance bounds the time that they take.
const FIRST_ALLOWANCE: isize = 1 << 20;
/// The allowance grows by one byte for every this many that are coded.
const BYTES_FOR_ONE: usize = 2;

pub struct RecipeWriter {
    coder: RangeEncoder,
    model: Box<Model>,
    tables: Tables,
    allowance: isize,
}

/// Some parameters, and how many of their guesses missed.
#[derive(Clone, Copy)]
struct Score {
    parameters: Parameters,
    misses: usize,
}

/// How an attempt to code a fragment went.
struct Attempt {
    misses: usize,
    /// The position in the text that it reached.
    end: usize,
}

/// The tokens of `blocks` that start before `end`, each with its position.
fn positioned_tokens(blocks: &[Block], end: usize) -> impl Iterator<Item = (usize, Token)> {
    let each = blocks.iter().flat_map(|block| {
        let mut position = block.range.start;
        block.tokens.iter().map(move |&token| {
            position += token.len();
            (position - token.len(), token)
        })
    });
    each.take_while(move |&(position, _)| position < end)
}

impl RecipeWriter {
    pub fn new() -> Self {
        Self {
            coder: RangeEncoder::default(),
            model: Model::new(),
            tables: Tables::new(),
            allowance: FIRST_ALLOWANCE,
        }
    }

    /// Counts the guesses that miss before `end` under `parameters`. The count stops at `most`.
    fn misses(
        &mut self,
        parameters: Parameters,
        text: Text,
        blocks: &[Block],
        end: usize,
        most: usize,
    ) -> usize {
        let mut guesser = Guesser::new(&mut self.tables, parameters, text.bytes, text.start);
        let mut misses = 0;
        for (position, token) in positioned_tokens(blocks, end) {
            if misses >= most {
                break;
            }
            guesser.skip_to(position);
            let guess = guesser.guess();
            misses += usize::from(guess.token() != token);
            guesser.advance(&guess, token);
        }
        // The history is only chained and not searched, so it is charged at an eighth.
        self.allowance -= (guesser.position - text.start + text.start / 8) as isize;
        misses
    }

    /// The parameters that miss least before `end`, given the score of the `present` ones.
    fn best(&mut self, present: Score, text: Text, blocks: &[Block], end: usize) -> Parameters {
        let mut shortest = LONGEST;
        let mut furthest = 0;
        let mut count = 0;
        for (_, token) in
            positioned_tokens(blocks, usize::MAX).filter(|&(_, token)| token != Token::LITERAL)
        {
            shortest = shortest.min(token.len());
            furthest = furthest.max(token.distance.into());
            count += 1;
        }
        // Short matches may be missing by chance if there are few matches, and far ones if the text
        // is short. Their absence then says nothing of the encoder.
        let shortest = if count < 64 && shortest < 6 { SHORTEST } else { shortest.min(6) };
        let furthest = if text.bytes.len() > 4 * furthest { furthest } else { WINDOW };
        // A change of parameters takes bits, so it must save several misses, or leave none.
        let to_beat = present.misses.saturating_sub(4 + present.misses / 32).max(1);
        let mut best = Score { parameters: present.parameters, misses: to_beat };
        let mut try_one = |best: &mut Score, parameters: Parameters| {
            if parameters == present.parameters || best.misses == 0 {
                return;
            }
            let misses = self.misses(parameters, text, blocks, end, best.misses);
            if misses < best.misses {
                *best = Score { parameters, misses };
            }
        };
        for known in &KNOWN {
            try_one(&mut best, known.within(shortest, furthest));
        }
        let most_tokens = blocks.iter().map(|block| block.tokens.len()).max().unwrap_or(0);
        for variation in best.parameters.variations(most_tokens) {
            try_one(&mut best, variation);
        }
        best.parameters
    }

    /// Codes `blocks`, but gives up once more than `miss_limit` guesses have missed.
    fn code(
        &mut self,
        text: Text,
        parameters: Parameters,
        edges: Edges,
        blocks: &[Block],
        miss_limit: usize,
    ) -> Option<Attempt> {
        let mut coder =
            self.model.begin(&mut self.coder, &mut self.tables, text, parameters, edges).ok()?;
        coder.miss_limit = miss_limit;
        for (index, block) in blocks.iter().enumerate() {
            if coder.misses <= miss_limit {
                coder.code(block, index + 1 == blocks.len()).ok()?;
            }
        }
        Some(Attempt { misses: coder.misses, end: coder.position() })
    }

    /// Adds a fragment to the recipe, with the best parameters that the allowance can find.
    pub fn add(&mut self, text: Text, edges: Edges, blocks: &[Block]) -> Option<()> {
        let mut parameters = self.model.parameters;
        let mut miss_limits = MISS_LIMITS.into_iter();
        self.allowance += (text.len() / BYTES_FOR_ONE) as isize;
        while self.allowance > 0
            && let Some(miss_limit) = miss_limits.next()
        {
            let coder_before = self.coder.clone();
            let model_before = self.model.clone();
            let Attempt { misses, end } = self.code(text, parameters, edges, blocks, miss_limit)?;
            let is_done = misses <= miss_limit;
            if is_done
                && (misses == 0 || end - text.start > SHORT_FRAGMENT || miss_limit > MISS_LIMITS[0])
            {
                return Some(());
            }
            let best = self.best(Score { parameters, misses }, text, blocks, end);
            if is_done && best == parameters {
                return Some(());
            }
            parameters = best;
            self.coder = coder_before;
            self.model = model_before;
        }
        self.code(text, parameters, edges, blocks, usize::MAX).map(drop)
    }

    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }
}
