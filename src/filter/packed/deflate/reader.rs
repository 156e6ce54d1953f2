//! Reads a stream's blocks and tokens. It can stop after any token, and go on from there later.

use super::syntax::*;
use crate::entropy::bytes::load_u64;
use crate::entropy::prefix::canonical_codes;
use std::sync::Arc;

/// Codes up to this long are found in one step.
const TABLE_BITS: u32 = 10;
const LENGTH_BITS: u32 = 4;

/// Why no more can be read.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Stop {
    Short,
    Invalid,
}

/// A place between two tokens or two blocks.
#[derive(Clone, Default)]
pub struct Place {
    pub bit: usize,
    /// The block that it lies in. The length of a stored one is what is left of it.
    pub open: Option<Head>,
    pub is_end: bool,
}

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
        let (mut table, mut long) = (vec![0; 1 << bits], Vec::new());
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

    /// The symbol that `bits` start with, and its length.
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

/// Takes what a block holds.
pub trait Sink {
    /// How many more bytes it wants. A match may overshoot that.
    fn room(&self) -> usize;
    fn literal(&mut self, byte: u8);
    /// Gives false if the match starts too far back.
    fn copy(&mut self, token: Token) -> bool;
    fn stored(&mut self, bytes: &[u8]);
}

/// After a [`Stop::Short`], its place is that after the last whole token or header.
pub struct Reader<'a> {
    bytes: &'a [u8],
    pub place: Place,
    codes: [Code; 2],
}

fn low(bits: u64, count: u32) -> usize {
    bits as usize & ((1 << count) - 1)
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], place: Place) -> Result<Self, Stop> {
        let mut reader = Self { bytes, place, codes: Default::default() };
        reader.learn_codes().map(|()| reader)
    }

    fn learn_codes(&mut self) -> Result<(), Stop> {
        if let Some(Head { body: body @ (Body::Fixed | Body::Dynamic(_)), .. }) = &self.place.open {
            let [first, second] = body.lengths().map(|lengths| Code::new(lengths, TABLE_BITS));
            self.codes = [first?, second?];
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

    /// The zeros that are read past the end may be what made something up to `bit` invalid.
    fn blame(&self, bit: usize) -> Stop {
        if bit + usize::from(LONGEST_CODE) > 8 * self.bytes.len() {
            Stop::Short
        } else {
            Stop::Invalid
        }
    }

    /// Reads the next block's header, unless one is open. Gives the block.
    pub fn open(&mut self) -> Result<Head, Stop> {
        if let Some(head) = &self.place.open {
            return Ok(head.clone());
        }
        let mut bit = self.place.bit;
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
        let body = body.filter(|_| bit <= 8 * self.bytes.len()).ok_or(self.blame(bit))?;
        let head = Head { is_final, body };
        self.place = Place { bit, open: Some(head.clone()), is_end: false };
        self.learn_codes().map(|()| head)
    }

    fn header(&self, bit: &mut usize) -> Option<Header> {
        let [first, second, listed] =
            [(END + 1, 5), (1, 5), (4, 4)].map(|(least, count)| least + self.take(bit, count));
        let mut header = Header { listed, ..Header::default() };
        for &symbol in &RUN_ORDER[..listed] {
            header.run_lengths[symbol] = self.take(bit, 3) as u8;
        }
        let code = Code::new(&header.run_lengths, LONGEST_RUN_CODE.into()).ok()?;
        let mut lengths = Vec::with_capacity(first + second);
        while lengths.len() < first + second {
            let (symbol, used) = code.symbol(self.peek(*bit))?;
            *bit += used as usize;
            let (symbol, (least, extra_bits)) = (symbol as u8, Run::least(symbol as u8));
            let count = least + self.take(bit, extra_bits) as u8;
            let length = match symbol {
                ..REPEAT => symbol,
                REPEAT => *lengths.last()?,
                _ => 0,
            };
            lengths.resize(lengths.len() + usize::from(count), length);
            header.runs.push(Run { symbol, count });
        }
        let distances = lengths.split_off(first);
        header.lengths = [lengths, distances];
        (header.lengths[1].len() == second).then_some(header)
    }

    /// Reads on in the open block, until it ends, or the `sink` is full, or the bit `limit` is reached.
    pub fn read(&mut self, sink: &mut impl Sink, limit: usize) -> Result<(), Stop> {
        let Some(head) = &mut self.place.open else { return Ok(()) };
        let is_final = head.is_final;
        let is_ended = match &mut head.body {
            Body::Stored { len, .. } => {
                let start = self.place.bit / 8;
                let (wanted, there) = ((*len).min(sink.room()), self.bytes.len() - start);
                let taken = wanted.min(there).min(limit / 8 - start);
                sink.stored(&self.bytes[start..][..taken]);
                (*len, self.place.bit) = (*len - taken, 8 * (start + taken));
                if taken < wanted && taken == there {
                    return Err(Stop::Short);
                }
                *len == 0
            }
            _ => {
                let mut bit = self.place.bit;
                let is_ended = self.tokens(&mut bit, sink, limit);
                self.place.bit = bit;
                is_ended?
            }
        };
        if is_ended {
            (self.place.open, self.place.is_end) = (None, is_final);
        }
        Ok(())
    }

    /// Gives whether the block has ended.
    #[inline(always)]
    fn tokens(&self, bit: &mut usize, sink: &mut impl Sink, limit: usize) -> Result<bool, Stop> {
        let [first, second] = &self.codes;
        while *bit < limit && sink.room() > 0 {
            let bits = self.peek(*bit);
            let (symbol, mut used) = first.symbol(bits).ok_or_else(|| self.blame(*bit))?;
            let token = if symbol > END {
                let spelled_len = match symbol {
                    LONGEST_SYMBOL => LONGEST,
                    ..LONGEST_SYMBOL => {
                        let (least, extra_bits) = least_length(symbol);
                        let len = least + low(bits >> used, extra_bits);
                        used += extra_bits;
                        if len == LONGEST { ODD_LONGEST } else { len }
                    }
                    _ => return Err(self.blame(*bit)),
                };
                let fault = || self.blame(*bit + used as usize);
                let (symbol, length) = second.symbol(bits >> used).ok_or_else(fault)?;
                let (least, extra_bits) = least_distance(symbol);
                if least > WINDOW {
                    return Err(fault());
                }
                let distance = least + low(bits >> (used + length), extra_bits);
                used += length + extra_bits;
                Token::copy(spelled_len, distance)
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
