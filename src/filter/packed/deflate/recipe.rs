//! Codes all that a fragment of a stream has beyond its contents: its encoder parameters, its
//! edges, and the kind, length, tokens and header of each block.
//!
//! The same code serves the encoder and the decoder, through a [`Direction`]. Each function takes
//! the `actual` value and returns the coded one. A decoder passes a placeholder, which is ignored.

use super::guesser::{Guesser, Tables};
use super::headers::HeaderModel;
use super::parameters::{Changes, KNOWN, Parameters};
use super::syntax::{Block, Body, Edges, Head, Header, Token, WINDOW};
use super::tokens::TokenModel;
use crate::entropy::beliefs::{Belief, Numbers};
use crate::entropy::direction::Direction;
use crate::error::{Result, ensure};
use std::sync::Arc;

const LONGEST_STORED: usize = 0xFFFF;
const SIZE_CLASSES: usize = 12;

/// The contents of a fragment, which begin at `start`, and the history before them.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub bytes: &'a [u8],
    pub start: usize,
}

impl<'a> Text<'a> {
    /// The text of the fragment that runs from `start` to the end of a stream's `contents`.
    pub fn new(contents: &'a [u8], start: usize) -> Self {
        let history = start.min(WINDOW);
        Self { bytes: &contents[start - history..], start: history }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() - self.start
    }
}

/// The adaptive model that the fragments of one recipe share.
#[derive(Clone)]
pub struct Model {
    pub parameters: Parameters,
    has_new_parameters: Belief,
    changes: Changes,
    /// One model for each field of [`Edges`], in their order.
    edges: [Numbers; 5],
    /// The context is the kind of the block before.
    is_stored: [Belief; 4],
    /// The contexts are the kind of the block before, and the size class of this block's tokens.
    is_fixed: [[Belief; SIZE_CLASSES]; 4],
    /// Whether a block takes all the contents that are left. The context is whether it is stored.
    takes_all: [Belief; 2],
    is_last: Belief,
    is_final: Belief,
    /// For compressed blocks and for stored ones: a model of their counts of tokens or bytes, and
    /// the latest count that was not 0.
    counts: [(Numbers, usize); 2],
    is_empty: [Belief; 2],
    stored_paddings: Numbers,
    /// By how much a stored block's stated length exceeds the part of it in this fragment.
    stored_excess: Numbers,
    tokens: TokenModel,
    headers: HeaderModel,
}

/// Codes the blocks of one fragment.
pub struct Blocks<'a, D> {
    direction: &'a mut D,
    model: &'a mut Model,
    guesser: Guesser<'a>,
    text: &'a [u8],
    pub edges: Edges,
    /// The kind of the block before: 0 for none, 1 for stored, 2 for fixed and 3 for dynamic.
    latest_kind: usize,
    /// How many tokens were not as guessed.
    pub misses: usize,
    /// The encoder gives up once there are more misses than this.
    pub miss_limit: usize,
}

impl Model {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            parameters: KNOWN[0],
            has_new_parameters: Belief::UNLIKELY,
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

    /// Codes the `parameters` and `edges` of a fragment. Returns the coder for its blocks.
    pub fn begin<'a, D: Direction>(
        &'a mut self,
        direction: &'a mut D,
        tables: &'a mut Tables,
        text: Text<'a>,
        parameters: Parameters,
        edges: Edges,
    ) -> Result<Blocks<'a, D>> {
        if self.has_new_parameters.code(direction, parameters != self.parameters) {
            self.parameters.change(direction, &mut self.changes, parameters)?;
        }
        let mut fields = [
            edges.early_bits,
            edges.early,
            edges.is_resumed.into(),
            edges.is_cut.into(),
            edges.padding,
        ];
        for (field, numbers) in fields.iter_mut().zip(&mut self.edges) {
            *field = numbers.code(direction, *field as usize) as u32;
        }
        let [early_bits, early, is_resumed, is_cut, padding] = fields;
        ensure(
            early_bits < 8 && early >> early_bits == 0,
            "a fragment starts past its first byte",
        )?;
        Ok(Blocks {
            guesser: Guesser::new(tables, self.parameters, text.bytes, text.start),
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
            miss_limit: usize::MAX,
        })
    }
}

impl<D: Direction> Blocks<'_, D> {
    pub fn position(&self) -> usize {
        self.guesser.position
    }

    /// Codes how many bytes a stored block has, or how many tokens another has. Returns `None` if
    /// the block takes all the contents that are left.
    fn code_count(&mut self, is_stored: bool, actual: &Block) -> Option<usize> {
        let Self { direction, model, text, .. } = self;
        let kind = usize::from(is_stored);
        if model.takes_all[kind].code(*direction, actual.range.end == text.len()) {
            return None;
        }
        let count = if is_stored { actual.range.len() } else { actual.tokens.len() };
        if model.is_empty[kind].code(*direction, count == 0) {
            return Some(0);
        }
        let (numbers, latest) = &mut model.counts[kind];
        *latest = numbers.correct(*direction, *latest, count);
        Some(*latest)
    }

    fn code_tokens(&mut self, actual: &[Token], count: Option<usize>) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        for _ in 0..count.unwrap_or(usize::MAX) {
            let room = self.text.len() - self.guesser.position;
            if room == 0 || self.misses > self.miss_limit {
                break;
            }
            let guess = self.guesser.guess();
            let token = if D::ENCODES { actual[tokens.len()] } else { Token::LITERAL };
            let token =
                self.model.tokens.code(self.direction, &self.guesser, &guess, token, room)?;
            self.misses += usize::from(D::ENCODES && token != guess.token());
            self.guesser.advance(&guess, token);
            tokens.push(token);
        }
        Ok(tokens)
    }

    /// Codes the header of a stored block of `count` bytes, and moves past those bytes.
    fn code_stored(&mut self, actual: &Body, count: Option<usize>) -> Result<Body> {
        let start = self.position();
        let count = count.unwrap_or(self.text.len() - start);
        let mut padding = 0;
        let mut excess = 0;
        if let &Body::Stored { padding: actual_padding, len } = actual {
            padding = actual_padding;
            excess = len.saturating_sub(count);
        }
        let padding = self.model.stored_paddings.code(self.direction, padding.into()) as u8;
        let len = count + self.model.stored_excess.code(self.direction, excess);
        ensure(
            len <= LONGEST_STORED && start + count <= self.text.len(),
            "a stored block is too long",
        )?;
        self.guesser.skip_to(start + count);
        Ok(Body::Stored { padding, len })
    }

    /// Codes which Huffman codes a block has: the fixed ones, or those of a header. The block's
    /// `tokens` stand for the text from `start` on.
    fn code_huffman_codes(
        &mut self,
        actual: &Body,
        tokens: &[Token],
        start: usize,
    ) -> Result<Body> {
        let size = ((tokens.len() + 1).ilog2() as usize).min(SIZE_CLASSES - 1);
        let is_fixed = matches!(actual, Body::Fixed);
        if self.model.is_fixed[self.latest_kind][size].code(self.direction, is_fixed) {
            self.latest_kind = 2;
            return Ok(Body::Fixed);
        }
        self.latest_kind = 3;
        let placeholder = Header::default();
        let header = if let Body::Dynamic(header) = actual { &**header } else { &placeholder };
        let header =
            self.model.headers.code(self.direction, header, tokens, &self.text[start..])?;
        Ok(Body::Dynamic(Arc::new(header)))
    }

    /// Codes the next block, and whether it is the last of its fragment.
    pub fn code(&mut self, actual: &Block, is_last: bool) -> Result<(Block, bool)> {
        let start = self.position();
        let is_stored = matches!(actual.head.body, Body::Stored { .. });
        let is_stored = self.model.is_stored[self.latest_kind].code(self.direction, is_stored);
        let count = self.code_count(is_stored, actual);
        let mut tokens = Vec::new();
        let body = if is_stored {
            self.latest_kind = 1;
            self.code_stored(&actual.head.body, count)?
        } else {
            tokens = self.code_tokens(&actual.tokens, count)?;
            self.code_huffman_codes(&actual.head.body, &tokens, start)?
        };
        let is_last =
            self.position() == self.text.len() && self.model.is_last.code(self.direction, is_last);
        let is_final = is_last && self.model.is_final.code(self.direction, actual.head.is_final);
        Ok((
            Block { head: Head { is_final, body }, range: start..self.position(), tokens },
            is_last,
        ))
    }
}
