//! Codes a token, given the guess at it.
//!
//! A first flag says whether the token is of the guessed kind, literal or match. For a match, a
//! second says whether it is the best one that the search found. If it is not, its length is coded
//! as a difference from that one's, and its distance as a rank among the matches of that length.

use super::guesser::{Guess, Guesser};
use super::syntax::{LONGEST, ODD_LONGEST, SHORTEST, Token, WINDOW};
use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{OrDamaged, Result, ensure};

const LEN_CLASSES: usize = 10;
const DISTANCE_CLASSES: usize = 4;
const GAIN_CLASSES: usize = 5;

#[inline(always)]
fn class_of(len: usize) -> usize {
    match len {
        ..SHORTEST => 0,
        SHORTEST..8 => len - 2,
        _ => (len.ilog2() as usize + 3).min(LEN_CLASSES - 1),
    }
}

/// The rank of `wanted` among the ascending `distances`, counted from 1. It is 0 if it is missing.
fn rank_of(distances: impl Iterator<Item = usize>, wanted: usize) -> usize {
    let index = distances.take_while(|&other| other <= wanted).position(|other| other == wanted);
    index.map_or(0, |index| index + 1)
}

#[derive(Clone)]
pub struct TokenModel {
    /// The outcome of the latest token: 0 if it was as guessed, 1 if it was an unexpected literal,
    /// and 2 if it was an unexpected match.
    latest: usize,
    /// The contexts are the latest outcome, the length and distance of the best match, how much
    /// longer the lazy search's match is, and whether a literal was guessed.
    is_other_kind: [[[[[Belief; 2]; GAIN_CLASSES]; DISTANCE_CLASSES]; LEN_CLASSES]; 3],
    is_other_match: [[[Belief; 2]; LEN_CLASSES]; 3],
    is_longer: [Belief; LEN_CLASSES],
    /// By how much a match is shorter than the guess, and by how much it is longer.
    changes: [[Numbers; LEN_CLASSES]; 2],
    /// The first context is whether the match is shorter than the guess, as long, or longer.
    ranks: [[Numbers; LEN_CLASSES]; 3],
    /// For the distances that have no rank. The context is whether the match is over three bytes.
    distances: [Numbers; 2],
}

impl TokenModel {
    pub const NEW: Self = Self {
        latest: 0,
        is_other_kind: [[[[[Belief::UNLIKELY; 2]; GAIN_CLASSES]; DISTANCE_CLASSES]; LEN_CLASSES];
            3],
        is_other_match: [[[Belief::UNLIKELY; 2]; LEN_CLASSES]; 3],
        is_longer: [Belief::EVEN; LEN_CLASSES],
        changes: [[Numbers::ANY; LEN_CLASSES]; 2],
        ranks: [[Numbers::ANY; LEN_CLASSES]; 3],
        distances: [Numbers::ANY; 2],
    };

    /// Codes a `token`, which may stand for at most `room` bytes.
    #[inline(always)]
    pub fn code(
        &mut self,
        direction: &mut impl Direction,
        guesser: &Guesser,
        guess: &Guess,
        token: Token,
        room: usize,
    ) -> Result<Token> {
        let Guess { here, next, is_literal } = *guess;
        let class = class_of(here.len);
        let guessed = usize::from(is_literal);
        let far = [256, 2048, 8192].iter().filter(|&&bound| here.distance > bound).count();
        let gain = (next.len + 1).saturating_sub(here.len.max(1)).min(GAIN_CLASSES - 1);
        let is_other_kind = self.is_other_kind[self.latest][class][far][gain][guessed]
            .code(direction, (token == Token::LITERAL) != is_literal);
        // The token is a literal if one was rightly guessed, or if a match was wrongly guessed.
        if is_other_kind != is_literal {
            self.latest = is_other_kind.into();
            return Ok(Token::LITERAL);
        }
        let best = Token::copy(here.len, here.distance);
        let is_other = here.len == 0
            || self.is_other_match[self.latest][class][guessed].code(direction, token != best);
        self.latest = if is_other || is_other_kind { 2 } else { 0 };
        let token = if is_other {
            self.code_match(direction, guesser, here.len, token, room)?
        } else {
            best
        };
        ensure(token.len() <= room, "a match is too long")?;
        Ok(token)
    }

    /// Codes a match that is not the best one of the search, whose length was `guessed_len`.
    fn code_match<D: Direction>(
        &mut self,
        direction: &mut D,
        guesser: &Guesser,
        guessed_len: usize,
        token: Token,
        room: usize,
    ) -> Result<Token> {
        const UNFIT: &str = "a match does not fit its contents";
        let class = class_of(guessed_len);
        let actual = usize::from(token.written_len);
        let base = guessed_len.max(SHORTEST - 1);
        let written_len = if self.is_longer[class].code(direction, actual > base) {
            base + 1 + self.changes[1][class].code(direction, actual.saturating_sub(base + 1))
        } else {
            base.saturating_sub(self.changes[0][class].code(direction, base.saturating_sub(actual)))
        };
        let len = written_len.min(LONGEST);
        ensure((SHORTEST..=ODD_LONGEST).contains(&written_len) && len <= room, UNFIT)?;
        let rank =
            if D::ENCODES { rank_of(guesser.distances(len), token.distance.into()) } else { 0 };
        let order = (len.cmp(&guessed_len) as isize + 1) as usize;
        let distance = match self.ranks[order][class_of(len)].code(direction, rank) {
            0 => {
                let actual = usize::from(token.distance).saturating_sub(1);
                1 + self.distances[usize::from(len > SHORTEST)].code(direction, actual)
            }
            // The encoder has the distance already, and need not search again.
            _ if rank > 0 => token.distance.into(),
            rank => guesser.distances(len).nth(rank - 1).or_damaged(UNFIT)?,
        };
        ensure(distance <= WINDOW, UNFIT)?;
        Ok(Token::copy(written_len, distance))
    }
}
