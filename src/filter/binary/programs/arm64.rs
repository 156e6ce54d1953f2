//! Makes the relative addresses of ARM64 code absolute, so that references to one target match.
//!
//! Every instruction is four bytes. `BL` holds the distance to a function, in instructions, and
//! `ADRP` the distance to a page of data. Each instruction is also stored big-endian, so that its
//! opcode comes first.

const CALL_BITS: u32 = (1 << 26) - 1;
/// The bits of an `ADRP` that are not part of its distance.
const NOT_PAGE_BITS: u32 = 0x9F00_001F;

#[inline(always)]
fn is_call(word: u32) -> bool {
    word >> 26 == 0b10_0101
}

#[inline(always)]
fn is_page(word: u32) -> bool {
    word & 0x9F00_0000 == 0x9000_0000
}

/// Makes the instruction `word`, at the address `here`, absolute. An `ADRP` keeps the lowest two
/// bits of its distance near its top. The page's highest two bits are stored there instead, so that
/// near pages differ in one byte only.
#[inline(always)]
fn to_absolute(word: u32, here: u32) -> u32 {
    let page = ((word >> 29 & 3) | (word >> 3 & 0x1F_FFFC)).wrapping_add(here >> 12);
    match word {
        _ if is_call(word) => word & !CALL_BITS | word.wrapping_add(here >> 2) & CALL_BITS,
        _ if is_page(word) => {
            word & NOT_PAGE_BITS | (page & 0x7_FFFF) << 5 | (page >> 19 & 3) << 29
        }
        _ => word,
    }
}

#[inline(always)]
fn to_relative(word: u32, here: u32) -> u32 {
    let distance = ((word >> 5 & 0x7_FFFF) | (word >> 29 & 3) << 19).wrapping_sub(here >> 12);
    match word {
        _ if is_call(word) => word & !CALL_BITS | word.wrapping_sub(here >> 2) & CALL_BITS,
        _ if is_page(word) => {
            word & NOT_PAGE_BITS | (distance & 0x1F_FFFC) << 3 | (distance & 3) << 29
        }
        _ => word,
    }
}

/// Copies `code`, which must be whole instructions, to the start of `out`, and applies `change` to
/// each.
#[inline(always)]
fn rewrite(code: &[u8], address: u32, out: &mut [u8], change: impl Fn([u8; 4], u32) -> [u8; 4]) {
    for (index, (new, &old)) in out.as_chunks_mut().0.iter_mut().zip(code.as_chunks().0).enumerate()
    {
        *new = change(old, address.wrapping_add(4 * index as u32));
    }
}

#[inline(always)]
pub fn split(code: &[u8], address: u32, out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + code.len(), 0);
    rewrite(code, address, &mut out[start..], |word, here| {
        to_absolute(u32::from_le_bytes(word), here).to_be_bytes()
    });
}

#[inline(always)]
pub fn join(code: &[u8], address: u32, out: &mut [u8]) {
    rewrite(code, address, out, |word, here| {
        to_relative(u32::from_be_bytes(word), here).to_le_bytes()
    });
}
