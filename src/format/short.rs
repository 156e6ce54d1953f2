//! The *short form* of a stream, for one short block and nothing else.
//!
//! The long form takes 27 bytes or more around a block, which would double the size of a small
//! message. The short form has no version, offset or end record, and takes 11 to 13
//! bytes at any level, or 3 more with a dictionary:
//!
//! ```text
//! 8C 4D   00 00   02       02        DD      7E 86 D4 F6   68 69
//! magic   stage   length   payload   head    check         payload
//!                          length    check
//! ```
//!
//! With a dictionary, the magic is `8C 4E`, and the three bytes of the dictionary's id come before
//! the head check.
//!
//! It has no masking either. So a payload that holds what recovery would take for the start of a
//! record or of a stream is given the long form.

use super::CHECKS_APPLY;
use super::unit::Stage;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{DictionaryId, Error, Result, ensure};

pub const MAGIC: &[u8] = b"\x8CM";
pub const MAGIC_WITH_DICTIONARY: &[u8] = b"\x8CN";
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
    pub dictionary: Option<DictionaryId>,
    /// The length of the original.
    pub block_len: usize,
    pub payload_len: usize,
    /// The length of this head.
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
    dictionary: Option<DictionaryId>,
    head_check: u8,
    check: u32,
}

/// True if `bytes` start with either magic of the short form.
pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || bytes.starts_with(MAGIC_WITH_DICTIONARY)
}

pub fn read_dictionary_id(reader: &mut ByteReader) -> Result<DictionaryId> {
    Ok(DictionaryId([reader.byte()?, reader.byte()?, reader.byte()?]))
}

impl Fields {
    fn read(reader: &mut ByteReader) -> Result<Self> {
        let has_dictionary = reader.take(MAGIC.len())? == MAGIC_WITH_DICTIONARY;
        Ok(Self {
            id: reader.byte()?,
            options: match reader.byte()? {
                LONG_OPTIONS => reader.varint()?,
                options => options.into(),
            },
            block_len: reader.varint()?,
            payload_len: reader.varint()?,
            dictionary: if has_dictionary { Some(read_dictionary_id(reader)?) } else { None },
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

/// The check of a stream, given its `head` without the check.
fn whole_check(head: &[u8], payload: &[u8], original: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(head);
    hasher.update(payload);
    hasher.update(original);
    hasher.finalize()
}

/// A head up to its check, with room for the rest of the stream.
fn head_before_crc(
    stage: Stage,
    dictionary: Option<DictionaryId>,
    block_len: usize,
    payload_len: usize,
) -> Vec<u8> {
    let mut head = Vec::with_capacity(MAX_HEAD_LEN + payload_len);
    head.extend_from_slice(if dictionary.is_some() { MAGIC_WITH_DICTIONARY } else { MAGIC });
    head.push(stage.id());
    match u8::try_from(stage.packed_options()) {
        Ok(options) if options < LONG_OPTIONS => head.push(options),
        _ => {
            head.push(LONG_OPTIONS);
            put_varint(&mut head, stage.packed_options());
        }
    }
    put_varint(&mut head, block_len as u64);
    put_varint(&mut head, payload_len as u64);
    if let Some(id) = dictionary {
        head.extend(id.0);
    }
    head.push(head_check(&head));
    head
}

/// The stream for the `payload` that a `stage` made of an `original`.
pub fn stream_of(
    original: &[u8],
    stage: Stage,
    dictionary: Option<DictionaryId>,
    payload: &[u8],
) -> Vec<u8> {
    let mut stream = head_before_crc(stage, dictionary, original.len(), payload.len());
    stream.extend(whole_check(&stream, payload, original).to_le_bytes());
    stream.extend_from_slice(payload);
    stream
}

/// As [`stream_of`], for an original of which only the length and the CRC-32 are at hand.
pub fn stream_from_crc(
    block_len: usize,
    block_check: u32,
    stage: Stage,
    dictionary: Option<DictionaryId>,
    payload: &[u8],
) -> Vec<u8> {
    let mut stream = head_before_crc(stage, dictionary, block_len, payload.len());
    stream.extend((block_check ^ part_of_check(&stream, payload, block_len)).to_le_bytes());
    stream.extend_from_slice(payload);
    stream
}

impl ShortHead {
    /// Reads the head at the start of `bytes`. Fails with [`Error::Truncated`] if they have the
    /// magic, and more of them could complete it.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        const UNSOUND: &str = "a header fails its check";
        let bytes = &bytes[..bytes.len().min(MAX_HEAD_LEN)];
        if !has_magic(bytes) {
            return Err(Error::NotCompressed);
        }
        let mut reader = ByteReader::new(bytes);
        let fields = match Fields::read(&mut reader) {
            Ok(fields) => fields,
            Err(_) if bytes.len() < MAX_HEAD_LEN => return Err(Error::Truncated),
            Err(_) => return Err(Error::Damaged(UNSOUND)),
        };
        let len = bytes.len() - reader.rest().len();
        let is_sound = fields.head_check == head_check(&bytes[..len - CHECK_LEN - 1]);
        ensure(is_sound || !CHECKS_APPLY, UNSOUND)?;
        let has_valid_lengths = (1..=LONGEST_BLOCK as u64).contains(&fields.block_len)
            && fields.payload_len <= fields.block_len;
        ensure(has_valid_lengths, "a header has an impossible length")?;
        Ok(Self {
            stage: Stage::of(fields.id, fields.options)?,
            dictionary: fields.dictionary,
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

    /// True if the `stream` passes its check with this `original`. That is quicker than working out
    /// [`ShortHead::block_check`].
    pub fn passes_check(&self, stream: &[u8], original: &[u8]) -> bool {
        let (head, payload) = stream.split_at(self.len);
        self.check == whole_check(&head[..self.len - CHECK_LEN], payload, original)
    }
}

/// The index in `bytes` of the first head that passes its check. That check has only eight bits.
/// With the magic and the limits on the lengths, about one random place in a billion passes too.
pub fn find_head(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(MAGIC[0], bytes).find(|&at| ShortHead::parse(&bytes[at..]).is_ok())
}
