//! The priced parser. The codes never change, so it knows exactly what each token costs, and looks
//! for the cheapest path of tokens through the block.

use super::finder::{Candidate, Finder};
use super::index::{Index, Steps};
use super::token::{Cursor, Kind, Speller, Token, TokenSink};

/// The index that it searches has many levels.
pub struct ManySteps;

impl Steps for ManySteps {
    const STEPS: &[usize] = &[3, 1, 1, 1, 2, 2, 4, 8, 8, 8, 8];
}

/// A longer block is parsed in stretches of this length.
const STRETCH: usize = 8 << 10;
/// The finder never offers more at one position.
const MOST_CANDIDATES: usize = 32;

/// Which positions inside a match are passed over. That is what makes the parser quick.
#[derive(Clone, Copy)]
pub struct Skipping {
    /// Inside a match of this length or more, no position is tried, except in its tail and at an
    /// anchor's usual length.
    pub long_match: usize,
    /// The length of that tail. It is less than `long_match`.
    pub tail: usize,
}

/// A way to reach a position: its price, and its last token. They are packed so that the lesser of
/// two arrivals is the cheaper, which takes no branch to find.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival(u64);

impl Arrival {
    const NONE: Self = Self(u64::MAX);
    // Where each field starts. The length is in the lowest bits.
    const KIND_SHIFT: u32 = STRETCH.ilog2() + 1;
    const ADDRESS_SHIFT: u32 = Self::KIND_SHIFT + 3;
    /// An address has 29 bits, as a block has at most 256M and the content at most 8M.
    const PRICE_SHIFT: u32 = Self::ADDRESS_SHIFT + 29;

    /// The address of a literal must be the one just after the bytes that the latest match copied.
    #[inline(always)]
    fn new(price: u32, token: Token) -> Self {
        Self(
            u64::from(price) << Self::PRICE_SHIFT
                | u64::from(token.address) << Self::ADDRESS_SHIFT
                | u64::from(token.kind.0) << Self::KIND_SHIFT
                | u64::from(token.len),
        )
    }

    #[inline(always)]
    fn price(self) -> u32 {
        (self.0 >> Self::PRICE_SHIFT) as u32
    }

    #[inline(always)]
    fn token(self) -> Token {
        let field = |start: u32, end: u32| ((self.0 % (1 << end)) >> start) as u32;
        Token {
            kind: Kind(field(Self::KIND_SHIFT, Self::ADDRESS_SHIFT) as u8),
            address: field(Self::ADDRESS_SHIFT, Self::PRICE_SHIFT),
            len: field(0, Self::KIND_SHIFT),
        }
    }
}

/// The most that [`parse`] allocates for `len` bytes, beside its finder.
pub fn memory(len: usize) -> usize {
    (size_of::<Arrival>() + 2 * size_of::<Token>()) * (len.min(STRETCH) + 64)
}

struct Parser<'a> {
    speller: &'a Speller,
    block: &'a [u8],
    skipping: Skipping,
    finder: Finder<'a, ManySteps, 8>,
    /// The finder knows the positions of the block before this one.
    inserted: usize,
    candidates: [Candidate; MOST_CANDIDATES],
    candidate_count: usize,
    /// One for each position of the stretch, and one for its end.
    arrivals: Vec<Arrival>,
}

impl Parser<'_> {
    /// Fills in the arrivals of the stretch from `start` to the position `end`.
    #[inline(always)]
    fn find_paths(&mut self, start: Cursor, end: usize) {
        let len = end - start.position;
        self.arrivals.clear();
        self.arrivals.resize(len + 1, Arrival::NONE);
        self.arrivals[0] = Arrival(0);
        // The positions before this one, from the current one on, lie inside a long match.
        let mut skipped_until = 0;
        for at in 0..len {
            let arrival = self.arrivals[at];
            if arrival == Arrival::NONE {
                continue;
            }
            let cursor = if at == 0 {
                start
            } else {
                let token = arrival.token();
                Cursor {
                    position: start.position + at,
                    resume: (token.address + token.len * u32::from(token.is_match())) as usize,
                    is_after_match: token.is_match(),
                }
            };
            let longest = self.list_candidates(cursor, end);
            if longest >= self.skipping.long_match {
                skipped_until = usize::max(skipped_until, at + longest - self.skipping.tail);
            }
            self.try_tokens(cursor, at, skipped_until.saturating_sub(at));
        }
    }

    /// Lists the matches at the `cursor`, and returns the length of the longest.
    #[inline(always)]
    fn list_candidates(&mut self, cursor: Cursor, end: usize) -> usize {
        for position in self.inserted..cursor.position {
            self.finder.within_block.insert(position);
        }
        self.inserted = cursor.position + 1;
        let mut count = 0;
        let mut longest = 0;
        self.finder.find(
            cursor,
            end,
            #[inline(always)]
            |candidate| {
                longest = longest.max(candidate.token.len as usize);
                // The remainder only spares a bounds check.
                self.candidates[count % MOST_CANDIDATES] = candidate;
                count += usize::from(candidate.token.len > candidate.to_beat);
            },
        );
        self.candidate_count = count;
        longest
    }

    /// Tries each token of at least `least_len` bytes from the `cursor`, which is `at` this place
    /// in the stretch.
    #[inline(always)]
    fn try_tokens(&mut self, cursor: Cursor, at: usize, least_len: usize) {
        let Self { speller, block, .. } = *self;
        let arrivals = &mut self.arrivals[at..];
        let price_so_far = arrivals[0].price();
        let mut arrive = |price: u32, token: Token| {
            let arrival = &mut arrivals[token.len as usize];
            *arrival = Arrival::new(price_so_far + price, token).min(*arrival);
        };
        if least_len <= 1 {
            let head = speller.head(block, cursor, Kind::LITERAL);
            arrive(speller.price(head), Token { address: cursor.resume as u32, ..Token::LITERAL });
        }
        for &Candidate { token, price, to_beat } in &self.candidates[..self.candidate_count] {
            let hint = speller.ranking.hint(token.address as usize);
            let context = hint.context_or(token.kind.length_context());
            if (1..=token.len as usize).contains(&hint.usual_len()) {
                let usual = Token { len: hint.usual_len() as u32, ..token };
                arrive(price + speller.price(Speller::usual_length(context)), usual);
            }
            for len in least_len.max(to_beat as usize + 1)..token.len as usize + 1 {
                let length = Speller::stated_length(context, len);
                arrive(price + speller.price(length), Token { len: len as u32, ..token });
            }
        }
    }
}

/// Gives `sink` the tokens of `block`.
#[inline(always)]
pub fn parse(
    content: &[u8],
    index: &Index<ManySteps>,
    speller: &Speller,
    skipping: Skipping,
    block: &[u8],
    sink: &mut impl TokenSink,
) {
    let mut parser = Parser {
        speller,
        block,
        skipping,
        finder: Finder::new(content, index, speller, block),
        inserted: 0,
        candidates: [Candidate { token: Token::LITERAL, price: 0, to_beat: 0 }; MOST_CANDIDATES],
        candidate_count: 0,
        arrivals: Vec::new(),
    };
    let mut cursor = Cursor::START;
    let mut path = Vec::with_capacity(64);
    while cursor.position < block.len() {
        parser.find_paths(cursor, block.len().min(cursor.position + STRETCH));
        let mut at = parser.arrivals.len() - 1;
        while at > 0 {
            let token = parser.arrivals[at].token();
            path.push(token);
            at -= token.len as usize;
        }
        while let Some(token) = path.pop() {
            sink.put(cursor, token);
            cursor = cursor.after(token);
        }
    }
}
