//! Turns each chunk that the [search] has been through into sequences, and writes them in sections.

use super::parser::{Parser, STRETCH, Task};
use super::prices::{Place, Prices, Tally, predicted};
use super::section::{
    LONG_MATCH, LiteralForm, MANY_LITERALS, MOST_LITERALS, MOST_LOW_BITS, MOST_SEQUENCES, NEW,
    Recent, SHORTEST_MATCH, STREAMS, Sequence, Stream, Token, split_excess, split_into_slot,
};
use super::streams::StreamCoder;
use crate::codec::lz::search::candidates::Candidates;
use crate::codec::lz::search::token::{self, History};
use crate::codec::lz::search::{self, CHUNK, Searched, Segment};
use crate::entropy::bits::BitWriter;
use crate::entropy::bytes::{put_counted, put_varint};
use crate::entropy::histogram::coded_bits;
use crate::machine::cpu::accelerated;
use std::ops::Range;

/// A section ends if it and the next chunk each prefer another form of literals, by this many bits.
const NEW_SECTION_BITS: i64 = 1500;
/// The first stretch has no statistics to go by, so it is parsed this many more times.
const MORE_FIRST_PASSES: usize = 2;
/// A stream of low bits must save this many bits, plus one bit for every `DISTANCES_FOR_A_BIT`
/// distances.
const LOW_STREAM_BITS: u64 = 100;
const DISTANCES_FOR_A_BIT: u64 = 16;
/// The most matches that are priced at one position. More take longer, and more memory.
pub const MOST_CANDIDATES: usize = 6;

/// Chooses the sequences of one chunk after another.
struct Sequencer<'a> {
    block: &'a [u8],
    /// Where in `block` the bytes to code start.
    first: usize,
    passes: usize,
    parser: Parser,
    prices: Box<Prices>,
    /// What the prices go by.
    lately: Tally,
    /// The end of the latest match.
    place: Place,
    /// The lazy search's own recent distances, by which its tokens are read.
    history: History,
}

/// The sequences of one chunk.
struct Parsed {
    sequences: Vec<Sequence>,
    tally: Tally,
    end: usize,
}

impl Sequencer<'_> {
    #[inline(always)]
    fn parse(&mut self, searched: &Searched) -> Parsed {
        let mut parsed = Parsed { sequences: Vec::new(), tally: Tally::new(), end: searched.start };
        let mut tokens = &searched.tokens[..];
        for segment in &searched.segments {
            match segment {
                Segment::Parsed(count) => {
                    self.add_tokens(tokens.split_off(..*count).unwrap_or_default(), &mut parsed)
                }
                Segment::Listed(listed) => {
                    while parsed.end < listed.end {
                        self.add_stretch(listed.end, &searched.candidates, &mut parsed);
                    }
                }
            }
        }
        parsed
    }

    /// Adds tokens that the search has chosen.
    #[inline(always)]
    fn add_tokens(&mut self, tokens: &[token::Token], parsed: &mut Parsed) {
        let first_new = parsed.sequences.len();
        let start = parsed.end;
        let mut literals_start = self.place.position;
        for &token in tokens {
            self.history = self.history.after(token);
            if token.source != 0 && token.len >= SHORTEST_MATCH {
                let literals = (parsed.end - literals_start) as u32;
                parsed.sequences.push(Sequence {
                    literals,
                    len: token.len,
                    distance: self.history.recent[0],
                });
                literals_start = parsed.end + token.len as usize;
            }
            parsed.end += token.len as usize;
        }
        parsed.tally.count_parse(
            self.block,
            start..parsed.end,
            &mut self.place,
            &parsed.sequences[first_new..],
        );
    }

    /// Parses the next stretch by price. No match runs past `limit`.
    #[inline(always)]
    fn add_stretch(&mut self, limit: usize, candidates: &Candidates, parsed: &mut Parsed) {
        let block = self.block;
        let stretch = parsed.end..limit.min(parsed.end + STRETCH);
        let first_new = parsed.sequences.len();
        let mut place = self.place;
        let mut stretch_tally = Tally::new();
        let mut passes = self.passes;
        if stretch.start == self.first {
            stretch_tally.count_parse(block, stretch.clone(), &mut place, &[]);
            passes += MORE_FIRST_PASSES;
        }
        for _ in 0..passes {
            stretch_tally.add(self.lately.clone());
            self.prices.renew(&stretch_tally);
            let task =
                Task { block, stretch: stretch.clone(), limit, candidates, prices: &self.prices };
            parsed.sequences.truncate(first_new);
            parsed.end = self.parser.parse(&task, self.place, &mut parsed.sequences);
            place = self.place;
            stretch_tally = Tally::new();
            stretch_tally.count_parse(
                block,
                stretch.start..parsed.end,
                &mut place,
                &parsed.sequences[first_new..],
            );
        }
        self.place = place;
        self.lately.add(stretch_tally.clone());
        self.lately.fade();
        parsed.tally.add(stretch_tally);
    }
}

/// Gathers sequences, and writes them a section at a time.
struct SectionWriter<'a> {
    block: &'a [u8],
    payload: Vec<u8>,
    coders: [StreamCoder; STREAMS],
    /// Where the open section starts, and where its last match ends.
    start: Place,
    matches_end: usize,
    sequences: Vec<Sequence>,
    /// How many bytes of the open section its matches cover.
    matched: usize,
    /// How many bits its literals save as differences.
    difference_gain: i64,
}

/// How many low bits of these `distances` are best given a stream of their own.
#[inline(always)]
fn best_low_bits(distances: &[u32]) -> u32 {
    let cost = |&low_bits: &u32| {
        let mut slots = [0; 256];
        let mut lows = [0; 256];
        let mut bits = 0;
        for &distance in distances {
            let slot = split_into_slot(distance >> low_bits);
            slots[usize::from(slot.byte)] += 1;
            lows[usize::from((distance % (1 << low_bits)) as u8)] += 1;
            bits += u64::from(slot.bit_count);
        }
        if low_bits > 0 {
            bits +=
                coded_bits(&lows) + LOW_STREAM_BITS + distances.len() as u64 / DISTANCES_FOR_A_BIT;
        }
        bits + coded_bits(&slots)
    };
    [0, 2, 3, MOST_LOW_BITS].into_iter().min_by_key(cost).unwrap_or(0)
}

impl SectionWriter<'_> {
    /// Adds the chunk that starts at `start`. The open section ends first if it must, or if that
    /// pays.
    #[inline(always)]
    fn add(&mut self, start: usize, parsed: Parsed) {
        let gain = parsed.tally.difference_gain();
        let literals = start - self.start.position - self.matched;
        let is_full = self.sequences.len() + CHUNK / SHORTEST_MATCH as usize > MOST_SEQUENCES
            || literals + CHUNK > MOST_LITERALS;
        let wants_other_form = (gain > 0) != (self.difference_gain > 0)
            && gain.abs().min(self.difference_gain.abs()) > NEW_SECTION_BITS;
        if is_full || wants_other_form {
            self.finish_section(start);
        }
        self.difference_gain += gain;
        // The first sequence's literals may have begun in a section that is now written.
        let mut literals_written = self.start.position.saturating_sub(self.matches_end) as u32;
        for mut sequence in parsed.sequences {
            self.matches_end += (sequence.literals + sequence.len) as usize;
            self.matched += sequence.len as usize;
            sequence.literals -= std::mem::take(&mut literals_written);
            match self.sequences.last_mut() {
                Some(last) if sequence.literals == 0 && sequence.distance == last.distance => {
                    last.len += sequence.len
                }
                _ => self.sequences.push(sequence),
            }
        }
    }

    #[inline(always)]
    fn add_literals(
        &self,
        range: Range<usize>,
        form: LiteralForm,
        distance: u32,
        out: &mut Vec<u8>,
    ) {
        let block = self.block;
        match form {
            LiteralForm::Plain => out.extend_from_slice(&block[range]),
            LiteralForm::Difference => {
                out.extend(range.map(|at| block[at].wrapping_sub(predicted(block, at, distance))))
            }
        }
    }

    /// Writes the open section, which ends at `end`.
    #[inline(always)]
    fn finish_section(&mut self, end: usize) {
        let form =
            if self.difference_gain > 0 { LiteralForm::Difference } else { LiteralForm::Plain };
        let mut streams = <[Vec<u8>; STREAMS]>::default();
        let mut excesses = <[Vec<u32>; 2]>::default();
        let mut distances = Vec::new();
        let Place { mut position, mut recent } = self.start;
        for &Sequence { literals, len, distance } in &self.sequences {
            let range = position..position + literals as usize;
            position = range.end + len as usize;
            self.add_literals(range, form, recent.0[0], &mut streams[Stream::Literals as usize]);
            let source = recent.source_of(distance);
            streams[Stream::Tokens as usize].push(Token::new(source, literals, len).0);
            excesses[0].extend(literals.checked_sub(MANY_LITERALS));
            excesses[1].extend(len.checked_sub(LONG_MATCH));
            if source == NEW {
                distances.push(distance);
            }
            recent = recent.after(source, distance);
        }
        self.add_literals(
            position..end,
            form,
            recent.0[0],
            &mut streams[Stream::Literals as usize],
        );

        let mut plain = BitWriter::default();
        for (stream, excesses) in
            [Stream::LiteralExcess, Stream::MatchExcess].into_iter().zip(excesses)
        {
            for split in excesses.into_iter().map(split_excess) {
                streams[stream as usize].push(split.byte);
                plain.write(split.bits, split.bit_count);
            }
        }
        let low_bits = best_low_bits(&distances);
        for distance in distances {
            let slot = split_into_slot(distance >> low_bits);
            streams[Stream::Slots as usize].push(slot.byte);
            plain.write(slot.bits, slot.bit_count);
            if low_bits > 0 {
                streams[Stream::LowBits as usize].push((distance % (1 << low_bits)) as u8);
            }
        }

        self.payload.push(2 * low_bits as u8 + form as u8);
        for (stream, bytes) in streams.iter().enumerate() {
            if stream <= Stream::Tokens as usize {
                put_varint(&mut self.payload, bytes.len() as u64);
            }
            self.coders[stream].put(bytes, &mut self.payload);
        }
        put_counted(&mut self.payload, &plain.finish());
        self.start = Place { position: end, recent };
        self.sequences.clear();
        self.matched = 0;
        self.difference_gain = 0;
    }
}

/// Codes `block` from the position `first` on.
pub fn encode(block: &[u8], first: usize, search_effort: usize, passes: usize) -> Vec<u8> {
    let start = Place { position: first, recent: Recent::START };
    let mut sequencer = Sequencer {
        block,
        first,
        passes,
        parser: Parser::new(
            search::good_enough(search_effort),
            if passes > 0 { block.len() } else { 0 },
        ),
        prices: bytemuck::zeroed_box(),
        lately: Tally::new(),
        place: start,
        history: History::START,
    };
    let mut writer = SectionWriter {
        block,
        payload: Vec::new(),
        coders: [StreamCoder::NEW; STREAMS],
        start,
        matches_end: first,
        sequences: Vec::new(),
        matched: 0,
        difference_gain: 0,
    };
    search::each_chunk(block, first, search_effort, MOST_CANDIDATES, &mut |searched| {
        accelerated(
            #[inline(always)]
            || writer.add(searched.start, sequencer.parse(searched)),
        );
    });
    if first < block.len() {
        writer.finish_section(block.len());
    }
    writer.payload
}

/// An upper bound on what [`encode`] allocates besides the search.
pub fn memory(len: usize) -> usize {
    // A vector's capacity may be twice its length, and a stream is held beside its coded form.
    const PER_SEQUENCE: usize = 2 * (2 * size_of::<Sequence>() + 3 * size_of::<u32>() + 16);
    const PER_LITERAL: usize = 8;
    let sequences = MOST_SEQUENCES.min(len / SHORTEST_MATCH as usize);
    PER_SEQUENCE * sequences
        + PER_LITERAL * MOST_LITERALS.min(len)
        + Parser::memory(len)
        + (96 << 10)
}
