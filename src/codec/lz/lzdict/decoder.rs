//! Decodes a block, a token at a time.

use super::codes::ReadingTable;
use super::ranking::{LengthHint, Ranking, resumptions};
use super::statistics::Statistics;
use super::symbols::{
    AFTER_DISTANCE, AFTER_RANK, AFTER_RESUMPTION, BY_DISTANCE_HEAD, DISTANCE_CONTEXT, MATCH_HEADS,
    NUMBER_CLASSES, RESUMPTIONS, SHORTEST_MATCH, USUAL_LENGTH, head_context, range_of_class,
};
use crate::entropy::bits::BitReader;
use crate::error::{OrDamaged, Result, ensure};
use crate::machine::memory;
use crate::model::match_finder::{COPY_SLACK, Match, copy_match};
use std::hint::select_unpredictable;

const NO_SOURCE: &str = "a match has no source";
const MISFIT: &str = "a match lies outside its block";

/// All that decoding needs of one dictionary, beside its content.
pub struct Decoder {
    heads: ReadingTable,
    sources: ReadingTable,
    lengths: ReadingTable,
    ranking: Ranking,
}

/// Where a match starts, and what that says of its length.
struct Start {
    address: usize,
    length_context: usize,
    /// It is 0 unless the match starts at an anchor.
    usual_len: usize,
}

impl Start {
    /// The start of a match at `address`, which has this `hint`. The `length_context` holds unless
    /// that is an anchor.
    #[inline(always)]
    fn new(address: usize, hint: LengthHint, length_context: usize) -> Self {
        Self {
            address,
            length_context: hint.context_or(length_context),
            usual_len: hint.usual_len(),
        }
    }
}

/// For each class, its least number and how many plain bits follow.
static CLASSES: [(usize, u32); NUMBER_CLASSES] = {
    let mut classes = [(0, 0); NUMBER_CLASSES];
    let mut class = 0;
    while class < NUMBER_CLASSES {
        classes[class] = range_of_class(class);
        class += 1;
    }
    classes
};

/// Reads the rest of a number whose `class` has been read.
#[inline(always)]
fn read_number(class: usize, reader: &mut BitReader) -> usize {
    let (least, low_bit_count) = CLASSES[class];
    least + reader.read(low_bit_count) as usize
}

/// The bytes that a match may copy: the content, and then the block so far.
struct Window<'a> {
    content: &'a [u8],
    /// It has [`COPY_SLACK`] spare bytes at its end.
    block: &'a mut [u8],
    /// How much of the block has been decoded.
    position: usize,
}

impl Window<'_> {
    /// The bytes from `address` to the end of the content or of the block, and how many of them are
    /// there already.
    #[inline(always)]
    fn ahead_of(&self, address: usize) -> (&[u8], usize) {
        let is_in_block = address >= self.content.len();
        let bytes = select_unpredictable(is_in_block, &*self.block, self.content);
        let start = address - select_unpredictable(is_in_block, self.content.len(), 0);
        let end = select_unpredictable(is_in_block, self.position, self.content.len());
        (&bytes[start..], end - start)
    }

    /// Adds the `len` bytes at `address` to the block, and returns the last of them.
    #[inline(always)]
    fn copy(&mut self, address: usize, len: usize) -> Result<u8> {
        let position = self.position;
        ensure(len > 0, "a match has no length")?;
        ensure(position + len + COPY_SLACK <= self.block.len(), MISFIT)?;
        let (source, valid_len) = self.ahead_of(address);
        let last_byte;
        if let Some(&bytes) = source.first_chunk::<COPY_SLACK>()
            && len <= valid_len.min(COPY_SLACK)
        {
            // A copy of fixed size is the quickest. The excess bytes are overwritten later.
            last_byte = source[len - 1];
            self.block[position..][..COPY_SLACK].copy_from_slice(&bytes);
        } else {
            match address.checked_sub(self.content.len()) {
                Some(start) => {
                    copy_match(self.block, position, Match { len, distance: position - start })?
                }
                None => {
                    let bytes = self.content.get(address..address + len).or_damaged(MISFIT)?;
                    self.block[position..][..len].copy_from_slice(bytes);
                }
            }
            last_byte = self.block[position + len - 1];
        }
        self.position += len;
        Ok(last_byte)
    }
}

impl Decoder {
    pub fn new(content: &[u8], statistics: &Statistics) -> Self {
        let [heads, sources, lengths] = statistics.codes.each_ref().map(ReadingTable::new);
        Self { heads, sources, lengths, ranking: Ranking::new(content, &statistics.anchors) }
    }

    /// Reads the source of a match with this `head`. The address `resume` is just after the
    /// bytes that the latest match copied.
    #[inline(always)]
    fn read_source(
        &self,
        head: usize,
        window: &Window,
        resume: usize,
        reader: &mut BitReader,
    ) -> Result<Start> {
        if head == BY_DISTANCE_HEAD {
            let source = self.sources.read(DISTANCE_CONTEXT, reader);
            let class = source.checked_sub(RESUMPTIONS).or_damaged(NO_SOURCE)?;
            let distance = read_number(class, reader) + 1;
            let address = window.content.len()
                + window.position.checked_sub(distance).or_damaged(NO_SOURCE)?;
            return Ok(Start { address, length_context: AFTER_DISTANCE, usual_len: 0 });
        }
        let first_byte = (head - MATCH_HEADS) as u8;
        let source = self.sources.read(first_byte.into(), reader);
        if let Some(class) = source.checked_sub(RESUMPTIONS) {
            let rank = read_number(class, reader);
            let ranked = self.ranking.positions_of(first_byte).get(rank).or_damaged(NO_SOURCE)?;
            return Ok(Start::new(ranked.position as usize, ranked.hint, AFTER_RANK));
        }
        let (ahead, valid_len) = window.ahead_of(resume);
        let mut offsets = resumptions(ahead, valid_len, first_byte);
        for _ in 0..source {
            offsets &= offsets.wrapping_sub(1);
        }
        ensure(offsets != 0, NO_SOURCE)?;
        let address = resume + offsets.trailing_zeros() as usize;
        Ok(Start::new(address, self.ranking.hint(address), AFTER_RESUMPTION))
    }

    #[inline(always)]
    pub fn decode(&self, content: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut reader = BitReader::new(payload);
        let mut block = memory::zeroed(len + COPY_SLACK);
        let mut window = Window { content, block: &mut block, position: 0 };
        let mut context = head_context(0, false);
        let mut resume = 0;
        while window.position < len {
            let head = self.heads.read(context, &mut reader);
            if head < MATCH_HEADS {
                window.block[window.position] = head as u8;
                window.position += 1;
                context = head_context(head as u8, false);
                continue;
            }
            let start = self.read_source(head, &window, resume, &mut reader)?;
            let match_len = match self.lengths.read(start.length_context, &mut reader) {
                USUAL_LENGTH => start.usual_len,
                symbol => SHORTEST_MATCH + read_number(symbol - 1, &mut reader),
            };
            context = head_context(window.copy(start.address, match_len)?, true);
            resume = start.address + match_len;
        }
        block.truncate(len);
        reader.finish().map(|()| block)
    }
}
