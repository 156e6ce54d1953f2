//! Defines the tokens that a block is cut into, and the history that carries over between them.

use std::hint::select_unpredictable;

/// How many distances are remembered. Using one again costs next to nothing.
pub const RECENT: usize = 4;
/// The shortest match at a recent distance. As an exception, the latest distance may copy one byte.
pub const SHORTEST_RECENT: usize = 2;
/// The shortest match at a new distance.
pub const SHORTEST_NEW: usize = 3;
/// The longest token that the parsers make.
pub const LONGEST: usize = 1 << 15;

/// A literal, a run of raw bytes, or a match.
#[derive(Clone, Copy, Default)]
pub struct Token {
    pub len: u32,
    /// Where the bytes come from. It is 0 for a literal or raw bytes, 1 plus the rank for a recent
    /// distance, or [`RECENT`] plus the distance for a new one.
    pub source: u32,
}

impl Token {
    pub const LITERAL: Self = Self { len: 1, source: 0 };

    /// Returns a token for `len` raw bytes. With a length of 1 it is a literal.
    #[inline(always)]
    pub fn raw(len: usize) -> Self {
        Self { len: len as u32, source: 0 }
    }

    #[inline(always)]
    pub fn recent(len: usize, rank: usize) -> Self {
        Self { len: len as u32, source: rank as u32 + 1 }
    }

    #[inline(always)]
    pub fn new(len: usize, distance: usize) -> Self {
        Self { len: len as u32, source: (distance + RECENT) as u32 }
    }
}

#[derive(Clone, Copy)]
pub struct History {
    /// The recent distances, the latest first.
    pub recent: [u32; RECENT],
    /// Two bits for each of the last four tokens, the latest lowest. 0 is a literal or raw bytes, 1
    /// is a single copied byte, 2 is a match at a recent distance, and 3 is one at a new distance.
    pub kinds: u8,
}

impl History {
    pub const START: Self = Self { recent: [1, 2, 3, 4], kinds: 0 };

    #[inline(always)]
    pub fn after_literal(self) -> Self {
        Self { kinds: self.kinds << 2, ..self }
    }

    #[inline(always)]
    pub fn after_match(self, Token { len, source }: Token) -> Self {
        let rank = source as usize - 1;
        let distance = select_unpredictable(
            rank < RECENT,
            self.recent[rank % RECENT],
            source.wrapping_sub(RECENT as u32),
        );
        let mut recent = [distance; RECENT];
        for (at, later) in recent.iter_mut().enumerate().skip(1) {
            *later = select_unpredictable(at <= rank, self.recent[at - 1], self.recent[at]);
        }
        let kind = 1 + u8::from(len > 1) + u8::from(rank >= RECENT);
        Self { recent, kinds: self.kinds << 2 | kind }
    }

    #[inline(always)]
    pub fn after(self, token: Token) -> Self {
        if token.source == 0 { self.after_literal() } else { self.after_match(token) }
    }
}
