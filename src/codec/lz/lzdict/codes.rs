//! The tables that write and read the prefix codes of one family.

use super::statistics::CodeLengths;
use crate::entropy::bits::BitReader;
use crate::entropy::prefix::canonical_codes;

/// The bits that write one symbol. If it needs the escape, they begin with that.
#[derive(Clone, Copy)]
pub struct Codeword(u32);

impl Codeword {
    const LEN_BITS: u32 = 5;

    fn new(bits: u32, len: u32) -> Self {
        Self(bits << Self::LEN_BITS | len)
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0 >> Self::LEN_BITS
    }

    #[inline(always)]
    pub fn len(self) -> u32 {
        self.0 % (1 << Self::LEN_BITS)
    }

    fn followed_by(self, next: Self) -> Self {
        Self::new(self.bits() | next.bits() << self.len(), self.len() + next.len())
    }
}

fn codewords(lengths: &[u8]) -> Vec<Codeword> {
    let pairs = canonical_codes(lengths).into_iter().zip(lengths);
    pairs.map(|(bits, &len)| Codeword::new(bits, len.into())).collect()
}

pub struct WritingTable {
    /// For each context, where its codewords start.
    starts: Vec<u32>,
    /// A codeword for each symbol: first those of the shared code, and then those of each context
    /// that has its own.
    codewords: Vec<Codeword>,
}

impl WritingTable {
    pub fn new(lengths: &CodeLengths) -> Self {
        let shared = codewords(&lengths.shared);
        let mut table = Self { starts: vec![0; lengths.own.len()], codewords: shared.clone() };
        for (start, own_lengths) in table.starts.iter_mut().zip(&lengths.own) {
            let Some(own_lengths) = own_lengths else { continue };
            *start = table.codewords.len() as u32;
            let own = codewords(own_lengths);
            let escape = own[shared.len()];
            for (own, &shared) in own.into_iter().zip(&shared) {
                table.codewords.push(if own.len() > 0 { own } else { escape.followed_by(shared) });
            }
        }
        table
    }

    #[inline(always)]
    pub fn get(&self, context: usize, symbol: usize) -> Codeword {
        self.codewords[self.starts[context] as usize + symbol]
    }
}

/// The part of a [`ReadingTable`] for one code.
#[derive(Clone, Copy)]
struct Lookup {
    start: u32,
    /// Masks the next bits to the length of the longest codeword.
    mask: u32,
}

pub struct ReadingTable {
    by_context: Vec<Lookup>,
    shared: Lookup,
    escape: usize,
    /// For each code, and each value of the next bits: the symbol whose codeword they begin with,
    /// times 16, plus the length of that codeword.
    entries: Vec<u16>,
}

fn add_code(entries: &mut Vec<u16>, lengths: &[u8]) -> Lookup {
    let start = entries.len();
    let count = 1 << lengths.iter().max().unwrap_or(&0);
    entries.resize(start + count, 0);
    for (symbol, codeword) in codewords(lengths).into_iter().enumerate() {
        if codeword.len() > 0 {
            for bits in (codeword.bits() as usize..count).step_by(1 << codeword.len()) {
                entries[start + bits] = symbol as u16 * 16 + codeword.len() as u16;
            }
        }
    }
    Lookup { start: start as u32, mask: count as u32 - 1 }
}

impl ReadingTable {
    pub fn new(lengths: &CodeLengths) -> Self {
        let mut entries = Vec::new();
        let shared = add_code(&mut entries, &lengths.shared);
        let mut by_context = Vec::new();
        for own in &lengths.own {
            by_context.push(own.as_ref().map_or(shared, |own| add_code(&mut entries, own)));
        }
        Self { by_context, shared, escape: lengths.shared.len(), entries }
    }

    #[inline(always)]
    fn read_by(&self, lookup: Lookup, reader: &mut BitReader) -> usize {
        let entry = self.entries[(lookup.start + (reader.peek() as u32 & lookup.mask)) as usize];
        reader.skip(u32::from(entry) % 16);
        usize::from(entry) / 16
    }

    #[inline(always)]
    pub fn read(&self, context: usize, reader: &mut BitReader) -> usize {
        let symbol = self.read_by(self.by_context[context], reader);
        if symbol == self.escape { self.read_by(self.shared, reader) } else { symbol }
    }
}
