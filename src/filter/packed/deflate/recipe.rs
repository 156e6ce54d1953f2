//! Codes all that a stretch of a stream has beyond its contents, in either direction.

use super::guesser::{Guesser, Tables};
use super::habits::{Changes, Habits, KNOWN};
use super::headers::HeaderModel;
use super::syntax::{Block, Body, Edges, Head, Header, Token, WINDOW};
use super::tokens::TokenModel;
use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};
use std::sync::Arc;

const LONGEST_STORED: usize = 0xFFFF;
const SIZE_CLASSES: usize = 12;

/// The contents of a stretch, from `start` on, and the history before them.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub bytes: &'a [u8],
    pub start: usize,
}

impl<'a> Text<'a> {
    /// For the stretch from `start` to the end of a stream's `contents`.
    pub fn new(contents: &'a [u8], start: usize) -> Self {
        let history = start.min(WINDOW);
        Self { bytes: &contents[start - history..], start: history }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() - self.start
    }
}

/// What the stretches of one recipe learn together.
#[derive(Clone)]
pub struct Model {
    pub habits: Habits,
    has_new_habits: Belief,
    changes: Changes,
    /// The numbers of [`Edges`], in their order.
    edges: [Numbers; 5],
    /// Each by the kind of the block before, and then by how much of the contents is left.
    is_stored: [Belief; 4],
    is_fixed: [[Belief; SIZE_CLASSES]; 4],
    takes_all: [Belief; 2],
    is_last: Belief,
    is_final: Belief,
    /// For stored blocks and for others, the latest count that was not 0.
    counts: [(Numbers, usize); 2],
    is_empty: [Belief; 2],
    stored_paddings: Numbers,
    stored_excess: Numbers,
    tokens: TokenModel,
    headers: HeaderModel,
}

/// Codes the blocks of one stretch.
pub struct Blocks<'a, D> {
    direction: &'a mut D,
    model: &'a mut Model,
    guesser: Guesser<'a>,
    text: &'a [u8],
    pub edges: Edges,
    /// 0 at first, then 1 after a stored block, 2 after a fixed one and 3 after another.
    latest_kind: usize,
    /// How many tokens were not as guessed; and how many may be, before the coding is given up.
    pub misses: usize,
    pub patience: usize,
}

impl Model {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            habits: KNOWN[0],
            has_new_habits: Belief::UNLIKELY,
            changes: [Numbers::ANY; _],
            edges: [Numbers::MOSTLY_ZERO; _],
            is_stored: [Belief::UNLIKELY; _],
            is_fixed: [[Belief::EVEN; _]; _],
            takes_all: [Belief::EVEN; _],
            is_last: Belief::EVEN,
            is_final: Belief::EVEN,
            counts: [(Numbers::ANY, 0); _],
            is_empty: [Belief::EVEN; _],
            stored_paddings: Numbers::MOSTLY_ZERO,
            stored_excess: Numbers::MOSTLY_ZERO,
            tokens: TokenModel::NEW,
            headers: HeaderModel::NEW,
        })
    }

    /// Codes the `habits` and `edges` of a stretch.
    pub fn begin<'a, D: Direction>(
        &'a mut self,
        direction: &'a mut D,
        tables: &'a mut Tables,
        text: Text<'a>,
        (habits, edges): (Habits, Edges),
    ) -> Result<Blocks<'a, D>> {
        if self.has_new_habits.code(direction, habits != self.habits) {
            self.habits.change(direction, &mut self.changes, habits)?;
        }
        let mut own = [
            edges.early_bits,
            edges.early,
            edges.is_resumed.into(),
            edges.is_cut.into(),
            edges.padding,
        ];
        for (own, numbers) in own.iter_mut().zip(&mut self.edges) {
            *own = numbers.code(direction, *own as usize) as u32;
        }
        let [early_bits, early, is_resumed, is_cut, padding] = own;
        ensure(early_bits < 8 && early >> early_bits == 0, "a stretch starts past its first byte")?;
        Ok(Blocks {
            guesser: Guesser::new(tables, self.habits, text.bytes, text.start),
            direction,
            model: self,
            text: text.bytes,
            edges: Edges {
                early_bits,
                early,
                is_resumed: is_resumed > 0,
                is_cut: is_cut > 0,
                padding,
            },
            latest_kind: 0,
            misses: 0,
            patience: usize::MAX,
        })
    }
}

impl<D: Direction> Blocks<'_, D> {
    pub fn position(&self) -> usize {
        self.guesser.position
    }

    /// How many bytes or tokens a block has, unless it takes all that are left.
    fn code_count(&mut self, is_stored: bool, own: &Block) -> Option<usize> {
        let (Self { direction, model, text, .. }, kind) = (self, usize::from(is_stored));
        if model.takes_all[kind].code(*direction, own.place.end == text.len()) {
            return None;
        }
        let count = if is_stored { own.place.len() } else { own.tokens.len() };
        if model.is_empty[kind].code(*direction, count == 0) {
            return Some(0);
        }
        let (numbers, latest) = &mut model.counts[kind];
        *latest = numbers.correct(*direction, *latest, count);
        Some(*latest)
    }

    fn code_tokens(&mut self, own: &[Token], count: Option<usize>) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        for index in 0..count.unwrap_or(usize::MAX) {
            let room = self.text.len() - self.guesser.position;
            if room == 0 || self.misses > self.patience {
                break;
            }
            let (guess, own) =
                (self.guesser.guess(), if D::ENCODES { own[index] } else { Token::LITERAL });
            let token =
                self.model.tokens.code(self.direction, (&self.guesser, &guess), own, room)?;
            self.misses += usize::from(D::ENCODES && token != guess.token());
            self.guesser.advance(&guess, token);
            tokens.push(token);
        }
        Ok(tokens)
    }

    /// Codes the next block, and whether it is the last. A decoder may pass any.
    pub fn code(&mut self, own: &Block, is_last: bool) -> Result<(Block, bool)> {
        let (start, no_header) = (self.position(), Header::default());
        let (own_padding, own_len, own_header) = match &own.head.body {
            &Body::Stored { padding, len } => (Some(padding), len, &no_header),
            Body::Fixed => (None, 0, &no_header),
            Body::Dynamic(header) => (None, 0, &**header),
        };
        let is_stored =
            self.model.is_stored[self.latest_kind].code(self.direction, own_padding.is_some());
        let count = self.code_count(is_stored, own);
        let (tokens, body) = if is_stored {
            let Self { direction, model, .. } = self;
            let count = count.unwrap_or(self.text.len() - start);
            let padding =
                model.stored_paddings.code(*direction, own_padding.unwrap_or(0).into()) as u8;
            let len = count + model.stored_excess.code(*direction, own_len.saturating_sub(count));
            ensure(
                len <= LONGEST_STORED && start + count <= self.text.len(),
                "a stored block is too long",
            )?;
            self.guesser.skip_to(start + count);
            self.latest_kind = 1;
            (Vec::new(), Body::Stored { padding, len })
        } else {
            let tokens = self.code_tokens(&own.tokens, count)?;
            let size = ((tokens.len() + 1).ilog2() as usize).min(SIZE_CLASSES - 1);
            let is_fixed = self.model.is_fixed[self.latest_kind][size]
                .code(self.direction, matches!(own.head.body, Body::Fixed));
            self.latest_kind = if is_fixed { 2 } else { 3 };
            let body = match is_fixed {
                true => Body::Fixed,
                false => Body::Dynamic(Arc::new(self.model.headers.code(
                    self.direction,
                    own_header,
                    &tokens,
                    &self.text[start..],
                )?)),
            };
            (tokens, body)
        };
        let is_last =
            self.position() == self.text.len() && self.model.is_last.code(self.direction, is_last);
        let is_final = is_last && self.model.is_final.code(self.direction, own.head.is_final);
        Ok((
            Block { head: Head { is_final, body }, place: start..self.position(), tokens },
            is_last,
        ))
    }
}
