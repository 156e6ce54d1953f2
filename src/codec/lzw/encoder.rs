//! The LZW encoder.
//!
//! A string is known by its slot in a hash table, not by its code. The slot of the next, longer
//! string then follows from the input alone, so the processor runs ahead instead of waiting for
//! each lookup. The code is read only when one is sent.

use super::{CLEAR, FIRST_WIDTH, GROUP, Lzw, Reset};
use crate::entropy::bits::BitWriter;

/// The hash table has this many slots for each string. Fewer would collide more often, and more
/// would overflow the cache.
const SLOTS_PER_STRING: usize = 4;
/// With [`Reset::Monitor`], a full table is judged this many times for each table's worth of codes.
const CHECKS_PER_TABLE: usize = 32;
/// A judgement covers at least this many codes. Fewer would mistake noise for change, and clear
/// small tables too often.
const FEWEST_CODES_JUDGED: u64 = 2048;

/// The bytes read and the bits sent up to some moment.
#[derive(Clone, Copy, Default)]
struct Tally {
    bytes: u64,
    bits: u64,
}

pub struct LzwEncoder {
    lzw: Lzw,
    /// A string's key is the slot of its prefix, above its last byte. A free slot holds 0. A string
    /// of one byte has no key, and its slot number lies just past the end of this table.
    keys: Vec<u32>,
    codes: Vec<u16>,
    /// The slot of the string matched so far.
    current: Option<usize>,
    next_code: usize,
    width: u32,
    writer: BitWriter,
    sent: usize,
    total: Tally,
    at_clear: Tally,
    at_check: Tally,
}

impl LzwEncoder {
    /// An encoder for at most `len` bytes.
    pub fn new(lzw: Lzw, len: usize) -> Self {
        let slots = SLOTS_PER_STRING * len.min(1 << lzw.bits).next_power_of_two();
        let mut codes = vec![0; slots];
        codes.extend(0..256);
        Self {
            lzw,
            keys: vec![0; slots],
            codes,
            current: None,
            next_code: CLEAR + 1,
            width: FIRST_WIDTH,
            writer: BitWriter::default(),
            sent: 0,
            total: Tally::default(),
            at_clear: Tally::default(),
            at_check: Tally::default(),
        }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        const USED: u32 = 1 << 31;
        let slots = self.keys.len();
        let before = self.total.bytes;
        let mut rest = bytes.iter();
        let first = self.current.or_else(|| rest.next().map(|&byte| slots + usize::from(byte)));
        let Some(mut current) = first else { return };
        'bytes: while let Some(&byte) = rest.next() {
            let key = USED | (current as u32) << 8 | u32::from(byte);
            let mut slot = (key.wrapping_mul(0x9E37_79B1) >> 14) as usize;
            loop {
                slot &= slots - 1;
                match self.keys[slot] {
                    found if found == key => {
                        current = slot;
                        continue 'bytes;
                    }
                    0 => break,
                    _ => slot += 1,
                }
            }
            self.send(self.codes[current].into());
            current = slots + usize::from(byte);
            if self.next_code < 1 << self.lzw.bits {
                self.keys[slot] = key;
                self.codes[slot] = self.next_code as u16;
                if self.next_code >> self.width > 0 {
                    self.end_group();
                    self.width += 1;
                }
                self.next_code += 1;
                self.at_check.bits = 0;
            } else {
                self.total.bytes = before + (bytes.len() - rest.len()) as u64;
                self.tend_full_table();
            }
        }
        self.current = Some(current);
        self.total.bytes = before + bytes.len() as u64;
    }

    #[inline(always)]
    fn send(&mut self, code: u32) {
        self.writer.write(code, self.width);
        self.total.bits += u64::from(self.width);
        self.sent += 1;
    }

    fn end_group(&mut self) {
        while !self.sent.is_multiple_of(GROUP) {
            self.send(0);
        }
    }

    #[inline(always)]
    fn tend_full_table(&mut self) {
        self.width = self.lzw.widest;
        let period = ((1 << self.lzw.bits) / CHECKS_PER_TABLE as u64).max(FEWEST_CODES_JUDGED)
            * u64::from(self.width);
        match self.lzw.reset {
            Reset::Never => {}
            Reset::Full | Reset::Partial => self.clear(),
            Reset::Monitor if self.at_check.bits == 0 => self.at_check = self.total,
            Reset::Monitor if self.total.bits - self.at_check.bits >= period => self.judge(),
            Reset::Monitor => {}
        }
    }

    /// Clears the table if it has lately done worse than its average since the last clear. That
    /// average includes the cost of learning, so it is what a new table can be expected to do.
    #[cold]
    fn judge(&mut self) {
        let bits_since = |then: Tally| u128::from(self.total.bits - then.bits);
        let bytes_since = |then: Tally| u128::from(self.total.bytes - then.bytes);
        // The two ratios of bits to bytes are compared by cross-multiplying.
        let has_worsened = bits_since(self.at_check) * bytes_since(self.at_clear)
            > bits_since(self.at_clear) * bytes_since(self.at_check);
        self.at_check = self.total;
        if has_worsened {
            self.clear();
        }
    }

    #[cold]
    fn clear(&mut self) {
        self.send(CLEAR as u32);
        self.end_group();
        // The strings that are removed were added last, so no kept string was placed by probing
        // past one of them.
        let kept = self.lzw.kept();
        for (key, &code) in self.keys.iter_mut().zip(&self.codes) {
            *key = if usize::from(code) < kept { *key } else { 0 };
        }
        self.next_code = kept;
        self.width = self.lzw.width_for(kept - 1);
        self.at_clear = self.total;
    }

    /// The code of the string matched so far, the next free code, and how many codes have been
    /// sent.
    pub fn state(&self) -> (Option<u16>, usize, usize) {
        (self.current.map(|slot| self.codes[slot]), self.next_code, self.sent)
    }

    /// The whole bytes written since the last call.
    pub fn take_output(&mut self) -> Vec<u8> {
        self.writer.take_whole_bytes()
    }

    pub fn finish(mut self) -> Vec<u8> {
        if let Some(current) = self.current {
            self.send(self.codes[current].into());
        }
        self.writer.finish()
    }
}
