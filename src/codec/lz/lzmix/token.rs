//! What a block is cut into, and what is remembered from one token to the next.

use std::hint::select_unpredictable;

/// How many distances are remembered. Using one again costs next to nothing.
pub const RECENT: usize = 4;
/// The shortest match at a recent distance, but for one byte at the latest; and at a new distance.
pub const SHORTEST_RECENT: usize = 2;
pub const SHORTEST_NEW: usize = 3;
/// The longest token that the parsers make.
pub const LONGEST: usize = 1 << 15;

/// A literal, a run of raw bytes, or a match.
#[derive(Clone, Copy, Default)]
pub struct Token {
    pub len: u32,
    /// 0 for bytes that are not copied, 1 plus the rank of a recent distance, or [`RECENT`] plus a new one.
    pub source: u32,
}

impl Token {
    pub const LITERAL: Self = Self { len: 1, source: 0 };

    /// One byte is a literal.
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
    /// The latest first.
    pub recent: [u32; RECENT],
    /// Two bits for each of the latest tokens, the latest lowest: 0 for bytes that were not copied, 1
    /// for one that was, 2 for a recent distance and 3 for a new one.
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
