//! The LZW decoder.
//!
//! The textbook table holds one byte and a link for each string. This one holds up to eight bytes,
//! so most strings are written with one store instruction, and a long string needs only an eighth
//! as many links.

use super::{CLEAR, FIRST_WIDTH, GROUP, Lzw};
use crate::entropy::bits::BitReader;
use crate::error::{Result, ensure};
use crate::machine::memory;

const PIECE: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Entry {
    /// The last one to eight bytes, first byte lowest.
    piece: u64,
    /// The code of the string that comes before `piece`. Its length is a multiple of eight.
    earlier: u16,
    /// The length of the whole string, less one.
    last: u16,
}

impl Entry {
    #[inline(always)]
    fn extended(self, code: usize, byte: u8) -> Entry {
        let last = self.last + 1;
        match usize::from(last) % PIECE {
            0 => Entry { piece: byte.into(), earlier: code as u16, last },
            place => Entry { piece: self.piece | u64::from(byte) << (8 * place), last, ..self },
        }
    }
}

pub struct LzwDecoder {
    lzw: Lzw,
    /// Whether code 256 clears the table. In the oldest `.Z` files it is an ordinary code.
    has_clear: bool,
    table: Vec<Entry>,
    width: u32,
    /// The previous code, and the first byte of its string.
    previous: Option<(usize, u8)>,
}

impl LzwDecoder {
    pub fn new(lzw: Lzw, has_clear: bool) -> Self {
        let mut table = Vec::with_capacity(1 << lzw.bits);
        let singles = 0..CLEAR as u64 + u64::from(has_clear);
        table.extend(singles.map(|piece| Entry { piece, ..Entry::default() }));
        Self { lzw, has_clear, table, width: FIRST_WIDTH, previous: None }
    }

    /// Decodes whole groups until the output reaches `enough` bytes. If `is_last`, the input may
    /// end within a group. Returns how much input was used, and the output.
    pub fn feed(&mut self, input: &[u8], is_last: bool, enough: usize) -> Result<(usize, Vec<u8>)> {
        let mut out = memory::zeroed(enough + 64);
        let mut len = 0;
        let mut used = 0;
        while len < enough && used < input.len() {
            let width = self.width;
            let group_len = (width as usize).min(input.len() - used);
            if group_len < width as usize && !is_last {
                break;
            }
            let mut reader = BitReader::new(&input[used..]);
            let code_count =
                if group_len < width as usize { group_len * 8 / width as usize } else { GROUP };
            for _ in 0..code_count {
                let code = reader.read(width) as usize;
                if code == CLEAR && self.has_clear {
                    self.table.truncate(self.lzw.kept());
                    self.width = self.lzw.width_for(self.table.len() - 1);
                    self.previous = None;
                    break;
                }
                len = self.expand(code, &mut out, len)?;
                if self.table.len() >> width > 0 && width < self.lzw.widest {
                    self.width += 1;
                    break;
                }
            }
            used += group_len;
        }
        out.truncate(len);
        Ok((used, out))
    }

    /// Writes the string of `code` at `start`, and returns where it ends.
    #[inline(always)]
    fn expand(&mut self, code: usize, out: &mut Vec<u8>, start: usize) -> Result<usize> {
        let mut entry = match (self.table.get(code), self.previous) {
            (Some(&entry), _) => entry,
            // The encoder is one entry ahead. That entry is the previous string plus its first
            // byte.
            (None, previous) => {
                let is_next = code == self.table.len() && code >> self.lzw.bits == 0;
                ensure(is_next && previous.is_some(), "a code is not in the table")?;
                let (previous, first) = previous.unwrap_or_default();
                self.table[previous].extended(previous, first)
            }
        };
        let end = start + usize::from(entry.last) + 1;
        if end + PIECE > out.len() {
            out.resize(end + PIECE, 0);
        }
        let mut place = usize::from(entry.last) / PIECE * PIECE;
        loop {
            out[start + place..][..PIECE].copy_from_slice(&{ entry.piece }.to_le_bytes());
            if place == 0 {
                break;
            }
            place -= PIECE;
            entry = self.table[usize::from(entry.earlier)];
        }
        let first = entry.piece as u8;
        if let Some((previous, _)) = self.previous.replace((code, first))
            && self.table.len() >> self.lzw.bits == 0
        {
            self.table.push(self.table[previous].extended(previous, first));
        }
        Ok(end)
    }
}
