//! The dictionary pairs each frequent word with its code. It is stored at the start of the stream,
//! as a bitmap of the code bytes and a front-coded list of the words.

use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Result, ensure};

pub const LONGEST_WORD: usize = 16;

/// Bytes from 128 count as letters, since in UTF-8 they are mostly parts of letters.
#[inline(always)]
pub fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() | (byte >= 128)
}

/// A word's letters, padded with zeros.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Word(pub [u8; LONGEST_WORD]);

impl std::hash::Hash for Word {
    #[inline(always)]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from_le_bytes(self.0));
    }
}

impl Word {
    /// Makes a word of the first `len` of `bytes`.
    #[inline(always)]
    pub fn new(bytes: &[u8], len: usize) -> Self {
        let all = bytes
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)));
        let kept = u128::MAX.unbounded_shr(8 * (LONGEST_WORD - len) as u32);
        Self((u128::from_le_bytes(all) & kept).to_le_bytes())
    }

    pub fn len(self) -> usize {
        LONGEST_WORD - u128::from_le_bytes(self.0).leading_zeros() as usize / 8
    }
}

/// A word's code: no lead and a single, or a lead and a tail.
pub type Code = (Option<u8>, u8);

pub struct Dictionary {
    /// The code bytes in rising order: the escape, the singles, the leads and the tails.
    pub codes: Vec<u8>,
    pub singles: usize,
    pub leads: usize,
    /// The words, in the order of their codes.
    pub words: Vec<Word>,
}

impl Dictionary {
    /// The escape code. The byte after an escape stands for itself.
    pub fn escape(&self) -> u8 {
        self.codes[0]
    }

    pub fn entries(&self) -> impl Iterator<Item = (Word, Code)> {
        let (singles, others) = self.codes[1..].split_at(self.singles);
        let (leads, tails) = others.split_at(self.leads);
        let pairs =
            leads.iter().flat_map(move |&lead| tails.iter().map(move |&tail| (Some(lead), tail)));
        self.words.iter().copied().zip(singles.iter().map(|&single| (None, single)).chain(pairs))
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let mut bits = [0; 32];
        self.codes.iter().for_each(|&code| bits[usize::from(code / 8)] |= 1 << (code % 8));
        out.extend(bits);
        for count in [self.singles, self.leads, self.words.len()] {
            put_varint(out, count as u64);
        }
        for (index, word) in self.words.iter().enumerate() {
            let shared = |one: &Word, other: &Word| {
                one.0
                    .iter()
                    .zip(other.0)
                    .take_while(|&(&one, other)| one == other && one > 0)
                    .count()
            };
            let kept = index.checked_sub(1).map_or(0, |before| shared(&self.words[before], word));
            out.extend_from_slice(&word.0[kept..word.len()]);
            out.push(self.words.get(index + 1).map_or(0, |next| shared(word, next)) as u8);
        }
    }

    pub fn read(reader: &mut ByteReader) -> Result<Self> {
        const INVALID: &str = "a dictionary of words is not valid";
        let bits = reader.take(32)?;
        let codes: Vec<u8> =
            (0..=255).filter(|&code| bits[usize::from(code / 8)] >> (code % 8) & 1 == 1).collect();
        ensure(!codes.is_empty(), INVALID)?;
        let singles = reader.size(codes.len() - 1)?;
        let leads = reader.size(codes.len() - 1 - singles)?;
        let count = reader.size(singles + leads * (codes.len() - 1 - singles - leads))?;
        let mut words = Vec::with_capacity(count);
        let mut word = Vec::new();
        while words.len() < count {
            let byte = reader.byte()?;
            if is_letter(byte) {
                ensure(word.len() < LONGEST_WORD, INVALID)?;
                word.push(byte);
            } else {
                ensure(!word.is_empty() && usize::from(byte) <= word.len(), INVALID)?;
                words.push(Word::new(&word, word.len()));
                word.truncate(byte.into());
            }
        }
        Ok(Self { codes, singles, leads, words })
    }
}
