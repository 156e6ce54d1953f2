//! Writes a recipe, and finds the habits of each stretch on the way. None of the finding is part of the format.
//!
//! A stretch is coded with the habits of the one before, until so many guesses have missed. Others then try the
//! same tokens, each until it has done as badly. So the trial is just long enough to tell them apart.

use super::guesser::{Guesser, Tables};
use super::habits::{Habits, KNOWN};
use super::recipe::{Model, Text};
use super::syntax::{Block, Edges, LONGEST, SHORTEST, Token, WINDOW};
use crate::entropy::range::RangeEncoder;

/// The misses after which others get a trial, the first time and the second.
const PATIENCE: [usize; 2] = [24, 768];
/// A stretch up to this length gets one at its end, for any miss.
const SHORT_STRETCH: usize = 128 << 10;
/// Trials may take so many bytes at first, and one more for each so many that are coded.
const FIRST_ALLOWANCE: isize = 1 << 20;
const BYTES_FOR_ONE: usize = 2;

pub struct Author {
    coder: RangeEncoder,
    model: Box<Model>,
    tables: Tables,
    allowance: isize,
}

/// The tokens of `blocks`, each with its place, up to `end`.
fn placed(blocks: &[Block], end: usize) -> impl Iterator<Item = (usize, Token)> {
    let each = blocks.iter().flat_map(|block| {
        let mut position = block.place.start;
        block.tokens.iter().map(move |&token| {
            position += token.len();
            (position - token.len(), token)
        })
    });
    each.take_while(move |&(position, _)| position < end)
}

impl Author {
    pub fn new() -> Self {
        Self {
            coder: RangeEncoder::default(),
            model: Model::new(),
            tables: Tables::new(),
            allowance: FIRST_ALLOWANCE,
        }
    }

    /// How often `habits` miss before `end`, up to `most`.
    fn misses(
        &mut self,
        habits: Habits,
        text: Text,
        blocks: &[Block],
        end: usize,
        most: usize,
    ) -> usize {
        let (mut guesser, mut misses) =
            (Guesser::new(&mut self.tables, habits, text.bytes, text.start), 0);
        for (position, token) in placed(blocks, end) {
            if misses >= most {
                break;
            }
            guesser.skip_to(position);
            let guess = guesser.guess();
            misses += usize::from(guess.token() != token);
            guesser.advance(&guess, token);
        }
        self.allowance -= (guesser.position - text.start + text.start / 8) as isize;
        misses
    }

    /// The habits that do best before `end`, where the `present` ones had so many misses.
    fn best(
        &mut self,
        present: (Habits, usize),
        text: Text,
        blocks: &[Block],
        end: usize,
    ) -> Habits {
        let (mut shortest, mut furthest, mut count) = (LONGEST, 0, 0);
        for (_, token) in placed(blocks, usize::MAX).filter(|&(_, token)| token != Token::LITERAL) {
            (shortest, furthest) = (shortest.min(token.len()), furthest.max(token.distance.into()));
            count += 1;
        }
        // Among few matches, or in a short text, short and far ones may be missing by chance.
        let shortest = if count < 64 && shortest < 6 { SHORTEST } else { shortest.min(6) };
        let furthest = if text.bytes.len() > 4 * furthest { furthest } else { WINDOW };
        // A change must pay for itself, unless it leaves no miss.
        let mut best = (present.0, present.1.saturating_sub(4 + present.1 / 32).max(1));
        let mut try_each = |best: &mut (Habits, usize), all: &mut dyn Iterator<Item = Habits>| {
            for habits in all.filter(|habits| *habits != present.0) {
                if best.1 > 0
                    && let misses = self.misses(habits, text, blocks, end, best.1)
                    && misses < best.1
                {
                    *best = (habits, misses);
                }
            }
        };
        try_each(&mut best, &mut KNOWN.iter().map(|habits| habits.within(shortest, furthest)));
        let variations =
            best.0.variations(blocks.iter().map(|block| block.tokens.len()).max().unwrap_or(0));
        try_each(&mut best, &mut variations.into_iter());
        best.0
    }

    /// Codes `blocks`, until over `patience` guesses have missed. Gives the misses, and how far it came.
    fn code(
        &mut self,
        text: Text,
        start: (Habits, Edges),
        blocks: &[Block],
        patience: usize,
    ) -> Option<(usize, usize)> {
        let mut coder = self.model.begin(&mut self.coder, &mut self.tables, text, start).ok()?;
        coder.patience = patience;
        for (index, block) in blocks.iter().enumerate() {
            if coder.misses <= patience {
                coder.code(block, index + 1 == blocks.len()).ok()?;
            }
        }
        Some((coder.misses, coder.position()))
    }

    pub fn add(&mut self, text: Text, edges: Edges, blocks: &[Block]) -> Option<()> {
        let (mut habits, mut patiences) = (self.model.habits, PATIENCE.into_iter());
        self.allowance += (text.len() / BYTES_FOR_ONE) as isize;
        while self.allowance > 0
            && let Some(patience) = patiences.next()
        {
            let before = (self.coder.clone(), self.model.clone());
            let (misses, end) = self.code(text, (habits, edges), blocks, patience)?;
            let is_done = misses <= patience;
            if is_done
                && (misses == 0 || end - text.start > SHORT_STRETCH || patience > PATIENCE[0])
            {
                return Some(());
            }
            let best = self.best((habits, misses), text, blocks, end);
            if is_done && best == habits {
                return Some(());
            }
            (habits, (self.coder, self.model)) = (best, before);
        }
        self.code(text, (habits, edges), blocks, usize::MAX).map(drop)
    }

    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }
}
