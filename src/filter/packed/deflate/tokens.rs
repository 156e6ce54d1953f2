//! Codes a token, given the guess at it.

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

#[derive(Clone)]
pub struct TokenModel {
    /// What the latest token was: 0 as guessed, 1 a literal that was not, 2 a match that was not.
    latest: usize,
    is_other_kind: [[[[[Belief; 2]; GAIN_CLASSES]; DISTANCE_CLASSES]; LEN_CLASSES]; 3],
    is_other_match: [[[Belief; 2]; LEN_CLASSES]; 3],
    is_longer: [Belief; LEN_CLASSES],
    /// How much shorter, and how much longer.
    changes: [[Numbers; LEN_CLASSES]; 2],
    /// By whether the match is shorter than the guess, as long or longer.
    ranks: [[Numbers; LEN_CLASSES]; 3],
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

    /// The `token` may stand for up to `room` bytes.
    #[inline(always)]
    pub fn code(
        &mut self,
        direction: &mut impl Direction,
        (guesser, guess): (&Guesser, &Guess),
        token: Token,
        room: usize,
    ) -> Result<Token> {
        let Guess { here, next, is_literal } = *guess;
        let (class, guessed) = (class_of(here.len), usize::from(is_literal));
        let far = [256, 2048, 8192].iter().filter(|&&bound| here.distance > bound).count();
        let gain = (next.len + 1).saturating_sub(here.len.max(1)).min(GAIN_CLASSES - 1);
        let is_other_kind = self.is_other_kind[self.latest][class][far][gain][guessed]
            .code(direction, (token == Token::LITERAL) != is_literal);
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
        ensure(token.len() <= room, "a match is too long").map(|()| token)
    }

    fn code_match(
        &mut self,
        direction: &mut impl Direction,
        guesser: &Guesser,
        guessed_len: usize,
        token: Token,
        room: usize,
    ) -> Result<Token> {
        const UNFIT: &str = "a match does not fit its contents";
        let (class, own, base) =
            (class_of(guessed_len), usize::from(token.spelled_len), guessed_len.max(SHORTEST - 1));
        let spelled_len = match self.is_longer[class].code(direction, own > base) {
            false => base
                .saturating_sub(self.changes[0][class].code(direction, base.saturating_sub(own))),
            true => base + 1 + self.changes[1][class].code(direction, own.saturating_sub(base + 1)),
        };
        let len = spelled_len.min(LONGEST);
        ensure((SHORTEST..=ODD_LONGEST).contains(&spelled_len) && len <= room, UNFIT)?;
        fn own_rank<D: Direction>(
            _: &D,
            mut distances: impl Iterator<Item = usize>,
            own: usize,
        ) -> usize {
            let found = D::ENCODES.then(|| {
                distances.by_ref().take_while(|&other| other <= own).position(|other| other == own)
            });
            found.flatten().map_or(0, |rank| rank + 1)
        }
        let rank = own_rank(direction, guesser.distances(len), token.distance.into());
        let order = (len.cmp(&guessed_len) as isize + 1) as usize;
        let distance = match self.ranks[order][class_of(len)].code(direction, rank) {
            0 => {
                let own = usize::from(token.distance).saturating_sub(1);
                1 + self.distances[usize::from(len > SHORTEST)].code(direction, own)
            }
            _ if rank > 0 => token.distance.into(),
            rank => guesser.distances(len).nth(rank - 1).or_damaged(UNFIT)?,
        };
        ensure(distance <= WINDOW, UNFIT).map(|()| Token::copy(spelled_len, distance))
    }
}
