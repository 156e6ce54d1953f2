//! Transforms the section `.eh_frame`, which says where each function lies and how to unwind it.
//!
//! A record has its length, the distance back to a common record, the distance to its function,
//! that function's length, and then instructions. The instructions repeat, but both distances
//! differ every time. So the first is stored as an absolute position, and the second as the gap
//! since the end of the previous function.

use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::error::Result;

/// The head of a record is four words: its length, the two distances and the function's length.
const HEAD_LEN: usize = 16;

/// The length of the record whose `first` word is given, or `None` unless it fits in `left` bytes.
fn record_len(first: [u8; 4], left: usize) -> Option<usize> {
    let len = (u32::from_le_bytes(first) as usize).checked_add(4)?;
    (HEAD_LEN..=left).contains(&len).then_some(len)
}

/// Appends the whole records of `frames` to the streams. Returns the bytes after the last of them.
pub fn split<'a>(
    frames: &'a [u8],
    rest: &mut Vec<u8>,
    [gaps, lens]: &mut [Vec<u8>; 2],
) -> &'a [u8] {
    let mut at = 0;
    let mut function_end = 0u32;
    while let Some(head) = frames[at..].first_chunk::<HEAD_LEN>() {
        let words: [[u8; 4]; 4] = bytemuck::cast(*head);
        let Some(len) = record_len(words[0], frames.len() - at) else { break };
        let [_, back, distance, function_len] = words.map(u32::from_le_bytes);
        let start = distance.wrapping_add(at as u32);
        rest.extend_from_slice(&words[0]);
        rest.extend_from_slice(&(at as u32).wrapping_sub(back).to_le_bytes());
        rest.extend_from_slice(&frames[at + HEAD_LEN..at + len]);
        put_signed(gaps, (start.wrapping_sub(function_end) as i32).into());
        put_varint(lens, function_len.into());
        at += len;
        function_end = start.wrapping_add(function_len);
    }
    &frames[at..]
}

/// Fills in the whole records of a `region`. Returns how many bytes of the
/// region are left, which the caller must take from `rest`.
pub fn join(
    rest: &mut ByteReader,
    [gaps, lens]: &mut [ByteReader; 2],
    region: &mut [u8],
) -> Result<usize> {
    let len = region.len();
    let mut at = 0;
    let mut function_end = 0u32;
    while let Some(record) =
        rest.rest().first_chunk().and_then(|&first| record_len(first, len - at))
    {
        let first = rest.u32()?;
        let common = rest.u32()?;
        let start = function_end.wrapping_add(gaps.signed()? as u32);
        let function_len = lens.varint()? as u32;
        let words =
            [first, (at as u32).wrapping_sub(common), start.wrapping_sub(at as u32), function_len];
        let (head, body) = region[at..at + record].split_at_mut(HEAD_LEN);
        head.copy_from_slice(words.map(u32::to_le_bytes).as_flattened());
        body.copy_from_slice(rest.take(body.len())?);
        at += record;
        function_end = start.wrapping_add(function_len);
    }
    Ok(len - at)
}
