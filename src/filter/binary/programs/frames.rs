//! `.eh_frame`: for each function, where it lies and how to unwind it.
//!
//! A record has its length, the distance back to a common record, the distance to its function, that
//! function's length, and then instructions. The instructions repeat, but both distances differ every
//! time. So those go apart: the first as a place, and the second as the gap since the function before.

use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::error::Result;

/// A record's length, and the three words that go apart.
const HEAD_LEN: usize = 16;

/// The length of the record that starts with this word, if it is whole within `left` bytes.
fn record_len(first: [u8; 4], left: usize) -> Option<usize> {
    let len = (u32::from_le_bytes(first) as usize).checked_add(4)?;
    (HEAD_LEN..=left).contains(&len).then_some(len)
}

/// Gives the bytes after the last whole record.
pub fn split<'a>(
    frames: &'a [u8],
    rest: &mut Vec<u8>,
    [gaps, lens]: &mut [Vec<u8>; 2],
) -> &'a [u8] {
    let (mut at, mut end) = (0, 0u32);
    while let Some(head) = frames[at..].first_chunk::<HEAD_LEN>() {
        let words: [[u8; 4]; 4] = bytemuck::cast(*head);
        let Some(len) = record_len(words[0], frames.len() - at) else { break };
        let [_, back, distance, function_len] = words.map(u32::from_le_bytes);
        let start = distance.wrapping_add(at as u32);
        rest.extend_from_slice(&words[0]);
        rest.extend_from_slice(&(at as u32).wrapping_sub(back).to_le_bytes());
        rest.extend_from_slice(&frames[at + HEAD_LEN..at + len]);
        put_signed(gaps, (start.wrapping_sub(end) as i32).into());
        put_varint(lens, function_len.into());
        (at, end) = (at + len, start.wrapping_add(function_len));
    }
    &frames[at..]
}

/// Adds the whole records of `len` bytes, and gives how many bytes are left. `rest` must go on with those.
pub fn join(
    len: usize,
    rest: &mut ByteReader,
    [gaps, lens]: &mut [ByteReader; 2],
    block: &mut Vec<u8>,
) -> Result<usize> {
    let (mut at, mut end) = (0, 0u32);
    while let Some(record) =
        rest.rest().first_chunk().and_then(|&first| record_len(first, len - at))
    {
        let (first, common) = (rest.u32()?, rest.u32()?);
        let (start, function_len) =
            (end.wrapping_add(gaps.signed()? as u32), lens.varint()? as u32);
        let words =
            [first, (at as u32).wrapping_sub(common), start.wrapping_sub(at as u32), function_len];
        block.extend_from_slice(words.map(u32::to_le_bytes).as_flattened());
        block.extend_from_slice(rest.take(record - HEAD_LEN)?);
        (at, end) = (at + record, start.wrapping_add(function_len));
    }
    Ok(len - at)
}
