//! The *short form* of a stream, for one short block and nothing else.
//!
//! The long form takes 27 bytes or more around a block, which would double the size of a small
//! message. The short form has no version, offset or end record, and takes 11 to 13 at
//! any level:
//!
//! ```text
//! 8C 4D   00 00   02       02        DD      7E 86 D4 F6   68 69
//! magic   stage   length   payload   head    check         payload
//!                          length    check
//! ```
//!
//! It has no masking either. So a payload that holds what recovery would take for the start of a
//! record or of a stream is given the long form.

use super::CHECKS_APPLY;
use super::unit::Stage;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result, ensure};

pub const MAGIC: &[u8] = b"\x8CM";
/// The longest block that the short form holds. Each length then fits in two bytes, and a whole
/// stream in a reader's buffer. Above this, the long form seldom adds more than 1%.
pub const LONGEST_BLOCK: usize = 8 << 10;
/// The most bytes before the payload.
pub const MAX_HEAD_LEN: usize = 32;
/// Packed options below this take one byte. Any others follow this byte as a varint.
const LONG_OPTIONS: u8 = 0xFF;

/// All of a short stream but its payload.
#[derive(Clone, Copy)]
pub struct ShortHead {
    pub stage: Stage,
    /// The length of the original.
    pub block_len: usize,
    pub payload_len: usize,
    /// Its own length.
    pub len: usize,
    /// The CRC-32 of the head's other bytes, the payload and the original, in that order.
    check: u32,
}

/// The fields of a head as they are stored, before their meaning is known.
struct Fields {
    id: u8,
    options: u64,
    block_len: u64,
    payload_len: u64,
    head_check: u8,
    check: u32,
}

impl Fields {
    fn read(reader: &mut ByteReader) -> Result<Self> {
        Ok(Self {
            id: reader.byte()?,
            options: match reader.byte()? {
                LONG_OPTIONS => reader.varint()?,
                options => options.into(),
            },
            block_len: reader.varint()?,
            payload_len: reader.varint()?,
            head_check: reader.byte()?,
            check: reader.u32()?,
        })
    }
}

const CHECK_LEN: usize = size_of::<u32>();

/// The sum of the `bytes`, which changes if any one of them does.
fn head_check(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// What the `head` without its check, and the `payload`, add to the CRC-32 of the `block_len` bytes
/// of the original. A CRC is linear, so XOR with this converts between the two checks either way.
fn part_of_check(head: &[u8], payload: &[u8], block_len: usize) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(head);
    hasher.update(payload);
    hasher.combine(&crc32fast::Hasher::new_with_initial_len(0, block_len as u64));
    hasher.finalize()
}

/// The bytes that go before a `payload`. `block_check` is the CRC-32 of the original.
pub fn head_bytes(stage: Stage, block_len: usize, block_check: u32, payload: &[u8]) -> Vec<u8> {
    let mut head = MAGIC.to_vec();
    head.push(stage.id());
    match u8::try_from(stage.packed_options()) {
        Ok(options) if options < LONG_OPTIONS => head.push(options),
        _ => {
            head.push(LONG_OPTIONS);
            put_varint(&mut head, stage.packed_options());
        }
    }
    put_varint(&mut head, block_len as u64);
    put_varint(&mut head, payload.len() as u64);
    head.push(head_check(&head));
    let check = block_check ^ part_of_check(&head, payload, block_len);
    head.extend(check.to_le_bytes());
    head
}

impl ShortHead {
    /// Reads the head at the start of `bytes`. Fails with [`Error::Truncated`] if more of them
    /// could complete it.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        const UNSOUND: &str = "a header fails its check";
        let bytes = &bytes[..bytes.len().min(MAX_HEAD_LEN)];
        let mut reader = ByteReader::new(bytes.strip_prefix(MAGIC).ok_or(Error::NotCompressed)?);
        let fields = match Fields::read(&mut reader) {
            Ok(fields) => fields,
            Err(_) if bytes.len() < MAX_HEAD_LEN => return Err(Error::Truncated),
            Err(_) => return Err(Error::Damaged(UNSOUND)),
        };
        let len = bytes.len() - reader.rest().len();
        let is_sound = fields.head_check == head_check(&bytes[..len - CHECK_LEN - 1]);
        ensure(is_sound || !CHECKS_APPLY, UNSOUND)?;
        ensure((1..=LONGEST_BLOCK as u64).contains(&fields.block_len), UNSOUND)?;
        ensure(fields.payload_len <= fields.block_len, UNSOUND)?;
        Ok(Self {
            stage: Stage::of(fields.id, fields.options)?,
            block_len: fields.block_len as usize,
            payload_len: fields.payload_len as usize,
            len,
            check: fields.check,
        })
    }

    /// The length of the whole stream.
    pub fn stream_len(&self) -> usize {
        self.len + self.payload_len
    }

    /// The CRC-32 that the original must have, given all the bytes of the `stream`.
    pub fn block_check(&self, stream: &[u8]) -> u32 {
        let (head, payload) = stream.split_at(self.len);
        self.check ^ part_of_check(&head[..self.len - CHECK_LEN], payload, self.block_len)
    }
}

/// The index in `bytes` of the first head that passes its check. That check has only eight bits, so
/// about one random place in a billion passes too.
pub fn find_head(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(bytes, MAGIC).find(|&at| ShortHead::parse(&bytes[at..]).is_ok())
}
