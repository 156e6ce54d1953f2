//! The tokens that a parser chooses, and how each is spelled as symbols.

use super::codes::WritingTable;
use super::ranking::{LengthHint, Ranked, Ranking};
use super::statistics::Statistics;
use super::symbols::{
    AFTER_DISTANCE, AFTER_RANK, AFTER_RESUMPTION, BY_DISTANCE_HEAD, DISTANCE_CONTEXT, Family,
    MATCH_HEADS, Number, RESUMPTIONS, SHORTEST_MATCH, USUAL_LENGTH, head_context,
};
use std::hint::select_unpredictable;

/// How a token says where its bytes come from. Beside the three named kinds, 0 to 3 are
/// resumptions, by how many nearer ones they skip.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Kind(pub u8);

impl Kind {
    pub const RANKED: Self = Self(RESUMPTIONS as u8);
    pub const BY_DISTANCE: Self = Self(RESUMPTIONS as u8 + 1);
    pub const LITERAL: Self = Self(RESUMPTIONS as u8 + 2);

    /// The context of a match's length, unless it starts at an anchor.
    #[inline(always)]
    pub fn length_context(self) -> usize {
        let if_not_resumed = select_unpredictable(self == Self::RANKED, AFTER_RANK, AFTER_DISTANCE);
        select_unpredictable(self.0 < Self::RANKED.0, AFTER_RESUMPTION, if_not_resumed)
    }
}

#[derive(Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    /// Where a match's bytes start. The content has the first addresses, and the block the rest.
    pub address: u32,
    pub len: u32,
}

impl Token {
    pub const LITERAL: Self = Self { kind: Kind::LITERAL, address: 0, len: 1 };

    pub fn is_match(&self) -> bool {
        self.kind != Kind::LITERAL
    }
}

/// A symbol in its context, and the plain bits that follow it.
#[derive(Clone, Copy)]
pub struct Spelled {
    pub family: Family,
    pub context: usize,
    pub symbol: usize,
    pub low_bits: u32,
    pub low_bit_count: u32,
}

impl Spelled {
    #[inline(always)]
    fn plain(family: Family, context: usize, symbol: usize) -> Self {
        Self { family, context, symbol, low_bits: 0, low_bit_count: 0 }
    }

    /// A `value` whose classes start at the symbol `first`.
    #[inline(always)]
    fn number(family: Family, context: usize, first: usize, value: usize) -> Self {
        let Number { class, low_bits, low_bit_count } = Number::new(value);
        Self { family, context, symbol: first + class, low_bits, low_bit_count }
    }
}

/// A place in a block at which a token starts.
#[derive(Clone, Copy)]
pub struct Cursor {
    pub position: usize,
    /// The address just after the bytes that the latest match copied.
    pub resume: usize,
    pub is_after_match: bool,
}

impl Cursor {
    pub const START: Self = Self { position: 0, resume: 0, is_after_match: false };

    #[inline(always)]
    pub fn after(self, token: Token) -> Self {
        Self {
            position: self.position + token.len as usize,
            resume: if token.is_match() {
                (token.address + token.len) as usize
            } else {
                self.resume
            },
            is_after_match: token.is_match(),
        }
    }
}

/// What a parser gives its tokens to.
pub trait TokenSink {
    /// Takes the `token` that starts at `cursor`.
    fn put(&mut self, cursor: Cursor, token: Token);
}

impl TokenSink for Vec<Token> {
    fn put(&mut self, _cursor: Cursor, token: Token) {
        self.push(token);
    }
}

/// Turns tokens into symbols, and symbols into bits, for one dictionary.
pub struct Speller {
    /// In the order of [`Family::ALL`].
    pub tables: [WritingTable; 3],
    pub ranking: Ranking,
    /// The rank of each position of the content.
    ranks: Vec<u32>,
}

impl Speller {
    pub fn new(content: &[u8], statistics: &Statistics) -> Self {
        let ranking = Ranking::new(content, &statistics.anchors);
        let mut ranks = vec![0; content.len()];
        for byte in 0..=u8::MAX {
            for (rank, &Ranked { position, .. }) in (0..).zip(ranking.positions_of(byte)) {
                ranks[position as usize] = rank;
            }
        }
        Self { tables: statistics.codes.each_ref().map(WritingTable::new), ranking, ranks }
    }

    /// The head of a token of this `kind`.
    #[inline(always)]
    pub fn head(&self, block: &[u8], cursor: Cursor, kind: Kind) -> Spelled {
        let previous = block.get(cursor.position.wrapping_sub(1)).copied().unwrap_or(0);
        let byte = usize::from(block[cursor.position]);
        let if_match =
            select_unpredictable(kind == Kind::BY_DISTANCE, BY_DISTANCE_HEAD, MATCH_HEADS + byte);
        let symbol = select_unpredictable(kind == Kind::LITERAL, byte, if_match);
        Spelled::plain(Family::Heads, head_context(previous, cursor.is_after_match), symbol)
    }

    /// The source of a match that begins with `first_byte`, and is a resumption.
    #[inline(always)]
    pub fn resumption(first_byte: u8, kind: Kind) -> Spelled {
        Spelled::plain(Family::Sources, first_byte.into(), kind.0.into())
    }

    /// The source of a match that begins with `first_byte`, at this `position` of the content.
    #[inline(always)]
    pub fn rank(&self, first_byte: u8, position: usize) -> Spelled {
        Spelled::number(
            Family::Sources,
            first_byte.into(),
            RESUMPTIONS,
            self.ranks[position] as usize,
        )
    }

    /// The source of a match at this `distance`.
    #[inline(always)]
    pub fn distance(distance: usize) -> Spelled {
        Spelled::number(Family::Sources, DISTANCE_CONTEXT, RESUMPTIONS, distance - 1)
    }

    /// A length that is not written as the usual one.
    #[inline(always)]
    pub fn stated_length(context: usize, len: usize) -> Spelled {
        Spelled::number(Family::Lengths, context, USUAL_LENGTH + 1, len - SHORTEST_MATCH)
    }

    #[inline(always)]
    pub fn usual_length(context: usize) -> Spelled {
        Spelled::plain(Family::Lengths, context, USUAL_LENGTH)
    }

    /// The length of a `token` that is a match. The `hint` is that of its address.
    #[inline(always)]
    pub fn length(hint: LengthHint, token: Token) -> Spelled {
        let context = hint.context_or(token.kind.length_context());
        let len = token.len as usize;
        let stated = Self::stated_length(context, len);
        select_unpredictable(len == hint.usual_len(), Self::usual_length(context), stated)
    }

    /// Gives `put` each symbol of the `token` that starts at `cursor`.
    #[inline(always)]
    pub fn spell(&self, block: &[u8], cursor: Cursor, token: Token, mut put: impl FnMut(Spelled)) {
        put(self.head(block, cursor, token.kind));
        if token.is_match() {
            let first_byte = block[cursor.position];
            let address = token.address as usize;
            put(match token.kind {
                Kind::RANKED => self.rank(first_byte, address),
                Kind::BY_DISTANCE => Self::distance(self.ranks.len() + cursor.position - address),
                resumption => Self::resumption(first_byte, resumption),
            });
            put(Self::length(self.ranking.hint(address), token));
        }
    }

    /// The bits that write a symbol with its plain bits, and how many they are.
    #[inline(always)]
    pub fn bits(&self, spelled: Spelled) -> (u64, u32) {
        let codeword = self.tables[spelled.family as usize].get(spelled.context, spelled.symbol);
        let bits = u64::from(codeword.bits()) | u64::from(spelled.low_bits) << codeword.len();
        (bits, codeword.len() + spelled.low_bit_count)
    }

    #[inline(always)]
    pub fn price(&self, spelled: Spelled) -> u32 {
        self.bits(spelled).1
    }
}
