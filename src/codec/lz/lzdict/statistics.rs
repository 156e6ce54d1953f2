//! What a trained dictionary holds beside its content: prefix codes, and anchors.

use super::symbols::{Family, SHORTEST_MATCH, STEADINESS_LEVELS};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::entropy::prefix::{read_lengths, write_lengths};
use crate::error::{Result, ensure};

/// The longest codeword of a context's own code. More would make the decoder's tables miss the
/// cache.
pub const LONGEST_OWN_CODE: u8 = 10;
pub const LONGEST_SHARED_CODE: u8 = 12;
/// No anchor has a longer usual length.
pub const LONGEST_USUAL: usize = (1 << 13) - 1;

/// The codes of one [`Family`], as the length of each symbol's codeword.
pub struct CodeLengths {
    /// It has every symbol.
    pub shared: Vec<u8>,
    /// For each context, its own code if it has one. That has one more symbol, the *escape*, after
    /// which a codeword of the shared code follows.
    pub own: Vec<Option<Vec<u8>>>,
}

/// A position in the content at which matches often start.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub position: usize,
    /// The most common length of those matches.
    pub usual_len: usize,
    /// The larger the share of them that have this length, the higher this is.
    pub steadiness: usize,
}

pub struct Statistics {
    /// In the order of [`Family::ALL`].
    pub codes: [CodeLengths; 3],
    /// The most used comes first.
    pub anchors: Vec<Anchor>,
}

const STEADINESS_BITS: u32 = STEADINESS_LEVELS.ilog2();

fn position_bits(content_len: usize) -> u32 {
    usize::BITS - content_len.leading_zeros()
}

impl CodeLengths {
    /// How many bits they take in the file of a dictionary.
    pub fn stored_bits(&self) -> usize {
        let mut writer = BitWriter::default();
        self.write(&mut writer);
        writer.bits()
    }

    fn write(&self, writer: &mut BitWriter) {
        write_lengths(writer, &self.shared);
        for own in &self.own {
            writer.write(own.is_some().into(), 1);
            if let Some(lengths) = own {
                write_lengths(writer, lengths);
            }
        }
    }

    fn read(reader: &mut BitReader, family: Family) -> Result<Self> {
        const LACKS_SYMBOL: &str = "a code of the dictionary lacks a symbol";
        let escape = family.alphabet_len();
        let shared = read_lengths(reader, family.alphabet_len(), LONGEST_SHARED_CODE)?;
        ensure(!shared.contains(&0), LACKS_SYMBOL)?;
        let mut own = vec![None; family.context_count()];
        for code in &mut own {
            if reader.read(1) == 1 {
                let lengths = read_lengths(reader, escape + 1, LONGEST_OWN_CODE)?;
                ensure(lengths[escape] > 0, LACKS_SYMBOL)?;
                *code = Some(lengths);
            }
        }
        Ok(Self { shared, own })
    }
}

impl Anchor {
    /// How many bits it takes in the file of a dictionary.
    pub fn stored_bits(&self, content_len: usize) -> usize {
        let usual_len_bits = 2 * (self.usual_len - SHORTEST_MATCH + 1).ilog2() + 1;
        (position_bits(content_len) + usual_len_bits + STEADINESS_BITS) as usize
    }
}

impl Statistics {
    pub fn to_bytes(&self, content_len: usize) -> Vec<u8> {
        let mut writer = BitWriter::default();
        for codes in &self.codes {
            codes.write(&mut writer);
        }
        writer.write_gamma(self.anchors.len() as u32);
        for anchor in &self.anchors {
            writer.write(anchor.position as u32, position_bits(content_len));
            writer.write_gamma((anchor.usual_len - SHORTEST_MATCH) as u32);
            writer.write(anchor.steadiness as u32, STEADINESS_BITS);
        }
        writer.finish()
    }

    pub fn from_bytes(bytes: &[u8], content_len: usize) -> Result<Self> {
        const BAD_ANCHOR: &str = "an anchor of the dictionary is invalid";
        let mut reader = BitReader::new(bytes);
        let codes = [
            CodeLengths::read(&mut reader, Family::Heads)?,
            CodeLengths::read(&mut reader, Family::Sources)?,
            CodeLengths::read(&mut reader, Family::Lengths)?,
        ];
        let mut anchors = Vec::new();
        let mut is_anchor = vec![false; content_len];
        for _ in 0..reader.read_gamma()? {
            let position = reader.read(position_bits(content_len)) as usize;
            let usual_len = (reader.read_gamma()? as usize).saturating_add(SHORTEST_MATCH);
            let steadiness = reader.read(STEADINESS_BITS) as usize;
            ensure(usual_len <= LONGEST_USUAL && position + usual_len <= content_len, BAD_ANCHOR)?;
            ensure(!is_anchor[position], BAD_ANCHOR)?;
            is_anchor[position] = true;
            anchors.push(Anchor { position, usual_len, steadiness });
        }
        reader.finish()?;
        Ok(Self { codes, anchors })
    }
}
