//! Reads the blocks and tokens of a DEFLATE stream. Unlike an ordinary inflater, it reports each
//! choice of the encoder. It can also stop after any token, and go on from there later.

use super::syntax::*;
use crate::entropy::bytes::load_u64;
use crate::entropy::prefix::canonical_codes;
use std::sync::Arc;

/// Huffman codes up to this long are found with one look-up.
const TABLE_BITS: u32 = 10;
/// A table's entry has the code's length in this many low bits, and the symbol above them.
const LENGTH_BITS: u32 = 4;

/// Why no more can be read.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Stop {
    /// The bytes end before the stream does.
    Short,
    Invalid,
}

/// Where a reader stands, which is always between two tokens or two blocks.
#[derive(Clone, Default)]
pub struct ReaderState {
    pub bit: usize,
    /// The block that is being read. For a stored block, the length is that of the unread part.
    pub open: Option<Head>,
    pub is_end: bool,
}

/// The decoding tables of one Huffman code.
#[derive(Default)]
struct Code {
    /// A symbol and its length for each value of the next bits, or 0 if the code is longer.
    table: Vec<u16>,
    /// The longer codes, each with its entry, in the order of their first bits.
    long: Vec<(u16, u16)>,
}

impl Code {
    fn new(lengths: &[u8], bits: u32) -> Result<Self, Stop> {
        let used = || lengths.iter().filter(|&&length| length > 0);
        if used().map(|length| 1u32 << (LONGEST_CODE - length)).sum::<u32>() > 1 << LONGEST_CODE {
            return Err(Stop::Invalid);
        }
        let mut table = vec![0; 1 << bits];
        let mut long = Vec::new();
        for (symbol, (code, &length)) in
            canonical_codes(lengths).into_iter().zip(lengths).enumerate()
        {
            let entry = (symbol as u16) << LENGTH_BITS | u16::from(length);
            if u32::from(length) > bits {
                long.push(((code as u16).reverse_bits(), entry));
            } else if length > 0 {
                table[code as usize..]
                    .iter_mut()
                    .step_by(1 << length)
                    .for_each(|slot| *slot = entry);
            }
        }
        long.sort_unstable();
        Ok(Self { table, long })
    }

    /// The symbol that `bits` start with, and the length of its code.
    #[inline(always)]
    fn symbol(&self, bits: u64) -> Option<(usize, u32)> {
        let parts =
            |entry: u16| (usize::from(entry >> LENGTH_BITS), u32::from(entry % (1 << LENGTH_BITS)));
        match self.table[bits as usize & (self.table.len() - 1)] {
            0 => {
                let first = (bits as u16).reverse_bits();
                let index = self.long.partition_point(|&(code, _)| code <= first).checked_sub(1)?;
                let (code, entry) = self.long[index];
                ((code ^ first).leading_zeros() >= parts(entry).1).then(|| parts(entry))
            }
            entry => Some(parts(entry)),
        }
    }
}

/// Receives the literals, matches and stored bytes that a [`Reader`] finds.
pub trait Sink {
    /// How many more bytes the sink wants. A match may overshoot that.
    fn room(&self) -> usize;
    fn literal(&mut self, byte: u8);
    /// Returns false if the match starts too far back.
    fn copy(&mut self, token: Token) -> bool;
    fn stored(&mut self, bytes: &[u8]);
}

/// After a [`Stop::Short`], the reader stands just after the last whole token or header.
pub struct Reader<'a> {
    bytes: &'a [u8],
    pub state: ReaderState,
    codes: [Code; 2],
}

fn low(bits: u64, count: u32) -> usize {
    bits as usize & ((1 << count) - 1)
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], state: ReaderState) -> Result<Self, Stop> {
        let mut reader = Self { bytes, state, codes: Default::default() };
        reader.build_codes().map(|()| reader)
    }

    fn build_codes(&mut self) -> Result<(), Stop> {
        if let Some(Head { body: body @ (Body::Fixed | Body::Dynamic(_)), .. }) = &self.state.open {
            let [litlens, distances] = body.lengths().map(|lengths| Code::new(lengths, TABLE_BITS));
            self.codes = [litlens?, distances?];
        }
        Ok(())
    }

    #[inline(always)]
    fn peek(&self, bit: usize) -> u64 {
        load_u64(self.bytes, bit / 8) >> (bit % 8)
    }

    fn take(&self, bit: &mut usize, count: u32) -> usize {
        *bit += count as usize;
        low(self.peek(*bit - count as usize), count)
    }

    /// Why something that was read up to `bit` is not valid. Reading past the end gives zeros, so
    /// near the end the stream may only be cut short.
    fn stop_reason(&self, bit: usize) -> Stop {
        if bit + usize::from(LONGEST_CODE) > 8 * self.bytes.len() {
            Stop::Short
        } else {
            Stop::Invalid
        }
    }

    /// Reads the next block's head, unless a block is open already. Returns the open block's head.
    pub fn open(&mut self) -> Result<Head, Stop> {
        if let Some(head) = &self.state.open {
            return Ok(head.clone());
        }
        let mut bit = self.state.bit;
        let is_final = self.take(&mut bit, 1) == 1;
        let body = match self.take(&mut bit, 2) {
            0 => {
                let spare = bit.wrapping_neg() as u32 % 8;
                let [padding, len, check] = [spare, 16, 16].map(|count| self.take(&mut bit, count));
                (len ^ check == 0xFFFF).then_some(Body::Stored { padding: padding as u8, len })
            }
            1 => Some(Body::Fixed),
            2 => self.header(&mut bit).map(|header| Body::Dynamic(Arc::new(header))),
            _ => None,
        };
        let body = body.filter(|_| bit <= 8 * self.bytes.len()).ok_or(self.stop_reason(bit))?;
        let head = Head { is_final, body };
        self.state = ReaderState { bit, open: Some(head.clone()), is_end: false };
        self.build_codes().map(|()| head)
    }

    fn header(&self, bit: &mut usize) -> Option<Header> {
        let [litlen_count, distance_count, listed] =
            [(END + 1, 5), (1, 5), (4, 4)].map(|(least, count)| least + self.take(bit, count));
        let mut header = Header { listed, ..Header::default() };
        for &symbol in &RUN_ORDER[..listed] {
            header.run_lengths[symbol] = self.take(bit, 3) as u8;
        }
        let code = Code::new(&header.run_lengths, LONGEST_RUN_CODE.into()).ok()?;
        let mut lengths = Vec::with_capacity(litlen_count + distance_count);
        while lengths.len() < litlen_count + distance_count {
            let (symbol, used) = code.symbol(self.peek(*bit))?;
            *bit += used as usize;
            let symbol = symbol as u8;
            let (least, extra_bits) = Run::least(symbol);
            let count = least + self.take(bit, extra_bits) as u8;
            let length = match symbol {
                ..REPEAT => symbol,
                REPEAT => *lengths.last()?,
                _ => 0,
            };
            lengths.resize(lengths.len() + usize::from(count), length);
            header.runs.push(Run { symbol, count });
        }
        let distances = lengths.split_off(litlen_count);
        header.lengths = [lengths, distances];
        (header.lengths[1].len() == distance_count).then_some(header)
    }

    /// Reads on in the open block until it ends, the `sink` is full, or the bit `limit` is reached.
    pub fn read(&mut self, sink: &mut impl Sink, limit: usize) -> Result<(), Stop> {
        let Some(head) = &mut self.state.open else { return Ok(()) };
        let is_final = head.is_final;
        let is_ended = match &mut head.body {
            Body::Stored { len, .. } => {
                let start = self.state.bit / 8;
                let wanted = (*len).min(sink.room());
                let available = self.bytes.len() - start;
                let taken = wanted.min(available).min(limit / 8 - start);
                sink.stored(&self.bytes[start..][..taken]);
                *len -= taken;
                self.state.bit = 8 * (start + taken);
                if taken < wanted && taken == available {
                    return Err(Stop::Short);
                }
                *len == 0
            }
            _ => {
                let mut bit = self.state.bit;
                let is_ended = self.tokens(&mut bit, sink, limit);
                self.state.bit = bit;
                is_ended?
            }
        };
        if is_ended {
            self.state.open = None;
            self.state.is_end = is_final;
        }
        Ok(())
    }

    /// Reads tokens into the `sink`. Returns true if the block has ended.
    #[inline(always)]
    fn tokens(&self, bit: &mut usize, sink: &mut impl Sink, limit: usize) -> Result<bool, Stop> {
        let [litlens, distances] = &self.codes;
        while *bit < limit && sink.room() > 0 {
            let bits = self.peek(*bit);
            let (symbol, mut used) = litlens.symbol(bits).ok_or_else(|| self.stop_reason(*bit))?;
            let token = if symbol > END {
                let written_len = match symbol {
                    LONGEST_SYMBOL => LONGEST,
                    ..LONGEST_SYMBOL => {
                        let (least, extra_bits) = least_length(symbol);
                        let len = least + low(bits >> used, extra_bits);
                        used += extra_bits;
                        if len == LONGEST { ODD_LONGEST } else { len }
                    }
                    _ => return Err(self.stop_reason(*bit)),
                };
                let fault = || self.stop_reason(*bit + used as usize);
                let (symbol, length) = distances.symbol(bits >> used).ok_or_else(fault)?;
                let (least, extra_bits) = least_distance(symbol);
                if least > WINDOW {
                    return Err(fault());
                }
                let distance = least + low(bits >> (used + length), extra_bits);
                used += length + extra_bits;
                Token::copy(written_len, distance)
            } else {
                Token::LITERAL
            };
            if *bit + used as usize > 8 * self.bytes.len() {
                return Err(Stop::Short);
            }
            *bit += used as usize;
            match symbol {
                ..END => sink.literal(symbol as u8),
                END => return Ok(true),
                _ if sink.copy(token) => {}
                _ => return Err(Stop::Invalid),
            }
        }
        Ok(false)
    }
}
