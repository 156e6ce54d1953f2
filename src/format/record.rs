//! The records that make up a stream. Each has a *head*, which is a marker, some fields and a
//! check of those, and may have a *body* after it.
//!
//! Recovery finds records by scanning for heads, so no body may contain a valid one. A body that
//! would, such as a stored `.lsa` file, is *masked*: 1 is added to each of its bytes.

use super::unit::Stage;
use super::{CHECKS_APPLY, MAX_BLOCK_SIZE, short};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{DictionaryId, Error, ReferenceName, Result, ensure};

const MARKER: [u8; 2] = [0xB7, 0xD8];
/// The low bits of the marker's second byte give the kind of record, and whether it is masked.
const KIND_BITS: u8 = 0b011;
const MASKED_BIT: u8 = 0b100;
const BLOCK_KIND: u8 = 0;
const END_KIND: u8 = 1;
const SKIPPABLE_KIND: u8 = 2;
/// A record of this kind says in its first field what it is. So far only [`REFERENCE`] is defined.
const OTHER_KIND: u8 = 3;
const REFERENCE: u8 = b'R';
/// In a block's fields, this byte comes before the id of a dictionary.
const DICTIONARY: u8 = b'D';
/// The bytes before the fields: the marker, and the length of the fields.
pub const PREFIX_LEN: usize = 3;
const CHECK_LEN: usize = 3;
/// The most that a record takes before its body.
pub const MAX_HEAD_LEN: usize = PREFIX_LEN + u8::MAX as usize + CHECK_LEN;
/// No offset or position is larger, so their sums cannot overflow.
const MAX_OFFSET: u64 = 1 << 60;

/// The fields of a block record, whose body is the block's payload.
#[derive(Clone, Copy)]
pub struct Block {
    /// Where the block's bytes start in the stream's original.
    pub offset: u64,
    pub len: usize,
    /// CRC-32 of its original bytes.
    pub check: u32,
    /// The check of the stream's first block, which tells one stream's blocks from another's.
    pub tag: u32,
    pub stage: Stage,
    /// The dictionary that the stream was written with. Each of its blocks names it.
    pub dictionary: Option<DictionaryId>,
}

/// The fields of the record that ends a stream.
#[derive(Clone, Copy)]
pub struct End {
    /// The length of the stream's original.
    pub total: u64,
    /// Only a stream with an index has one.
    pub trailer: Option<Trailer>,
}

/// The fields of an end record that let a reader find the stream and its index from the end.
#[derive(Clone, Copy)]
pub struct Trailer {
    pub tag: u32,
    /// CRC-32 of the blocks' checks, in order.
    pub digest: u32,
    /// Where the end record starts, from the start of the stream.
    pub position: u64,
    /// Where the index record starts, from the start of the stream.
    pub index_position: u64,
}

/// A record that decoding does not need: an index, parity or a note.
#[derive(Clone)]
pub struct Skippable {
    /// What the record holds, such as [`Self::INDEX`], [`Self::PARITY`] or [`Self::NOTE`].
    pub topic: u8,
    /// CRC-32 of the body.
    pub check: u32,
    /// The further fields that the topic defines.
    pub fields: Vec<u8>,
}

impl Skippable {
    pub const INDEX: u8 = 0;
    pub const PARITY: u8 = 1;
    pub const NOTE: u8 = 2;

    pub fn new(topic: u8, fields: Vec<u8>, body: &[u8]) -> Self {
        Self { topic, check: crc32fast::hash(body), fields }
    }
}

#[derive(Clone)]
pub enum Record {
    Block(Block),
    End(End),
    Skippable(Skippable),
    /// The first record of a patch.
    Reference(ReferenceName),
}

/// Everything before a record's body.
#[derive(Clone)]
pub struct Head {
    pub record: Record,
    pub len: usize,
    pub body_len: usize,
    pub masking: Masking,
}

fn head_check(bytes: &[u8]) -> [u8; CHECK_LEN] {
    let [low, middle, high, _] = crc32fast::hash(bytes).to_le_bytes();
    [low, middle, high]
}

impl Record {
    fn kind(&self) -> u8 {
        match self {
            Record::Block(_) => BLOCK_KIND,
            Record::End(_) => END_KIND,
            Record::Skippable(_) => SKIPPABLE_KIND,
            Record::Reference(_) => OTHER_KIND,
        }
    }

    /// The head of this record as it is written, for a body of `body_len` bytes.
    pub fn head_bytes(&self, body_len: usize, masking: Masking) -> Vec<u8> {
        let masked_bit = if masking == Masking::Masked { MASKED_BIT } else { 0 };
        let mut head = vec![MARKER[0], MARKER[1] | masked_bit | self.kind(), 0];
        self.put_fields(&mut head, body_len);
        head[PREFIX_LEN - 1] = (head.len() - PREFIX_LEN) as u8;
        head.extend(head_check(&head));
        head
    }

    fn put_fields(&self, head: &mut Vec<u8>, body_len: usize) {
        match self {
            Record::Block(block) => {
                put_varint(head, body_len as u64);
                put_varint(head, block.offset);
                put_varint(head, block.len as u64);
                head.extend(block.check.to_le_bytes());
                // The tag of a stream's first block is its own check, so it is not repeated.
                if block.offset > 0 {
                    head.extend(block.tag.to_le_bytes());
                }
                block.stage.write(head);
                if let Some(id) = block.dictionary {
                    head.push(DICTIONARY);
                    head.extend(id.0);
                }
            }
            Record::End(end) => {
                put_varint(head, end.total);
                if let Some(trailer) = end.trailer {
                    head.extend(trailer.tag.to_le_bytes());
                    head.extend(trailer.digest.to_le_bytes());
                    put_varint(head, trailer.position);
                    put_varint(head, trailer.index_position);
                }
            }
            Record::Skippable(skippable) => {
                put_varint(head, body_len as u64);
                head.push(skippable.topic);
                head.extend(skippable.check.to_le_bytes());
                head.extend(&skippable.fields);
            }
            Record::Reference(name) => {
                head.push(REFERENCE);
                put_varint(head, name.len);
                head.extend(name.blake3);
            }
        }
    }
}

/// Reads an offset or a position, and checks it against [`MAX_OFFSET`].
pub fn read_offset(fields: &mut ByteReader) -> Result<u64> {
    let offset = fields.varint()?;
    ensure(offset <= MAX_OFFSET, "an offset is past its limit")?;
    Ok(offset)
}

fn read_block(fields: &mut ByteReader) -> Result<Block> {
    let offset = read_offset(fields)?;
    let len = fields.size(MAX_BLOCK_SIZE)?;
    ensure(len > 0, "a block is empty")?;
    let check = fields.u32()?;
    let tag = if offset > 0 { fields.u32()? } else { check };
    let stage = Stage::read(fields)?;
    let mut dictionary = None;
    if fields.rest().first() == Some(&DICTIONARY) {
        fields.byte()?;
        dictionary = Some(short::read_dictionary_id(fields)?);
    }
    Ok(Block { offset, len, check, tag, stage, dictionary })
}

fn read_end(fields: &mut ByteReader) -> Result<End> {
    let total = read_offset(fields)?;
    if fields.is_empty() {
        return Ok(End { total, trailer: None });
    }
    let tag = fields.u32()?;
    let digest = fields.u32()?;
    let position = read_offset(fields)?;
    let index_position = read_offset(fields)?;
    Ok(End { total, trailer: Some(Trailer { tag, digest, position, index_position }) })
}

fn read_skippable(fields: &mut ByteReader) -> Result<Skippable> {
    let topic = fields.byte()?;
    let check = fields.u32()?;
    let topic_fields = fields.take(fields.rest().len())?;
    Ok(Skippable { topic, check, fields: topic_fields.to_vec() })
}

/// Reads the fields of a record of [`OTHER_KIND`].
fn read_other(fields: &mut ByteReader) -> Result<Record> {
    if !matches!(fields.byte(), Ok(REFERENCE)) {
        return Err(Error::Newer("record"));
    }
    let len = read_offset(fields)?;
    let mut blake3 = [0; blake3::OUT_LEN];
    blake3.copy_from_slice(fields.take(blake3::OUT_LEN)?);
    Ok(Record::Reference(ReferenceName { len, blake3 }))
}

impl Head {
    /// The length of the head at the start of `bytes`, according to its unverified prefix.
    pub fn claimed_len(bytes: &[u8]) -> usize {
        let fields_len = bytes.get(PREFIX_LEN - 1).copied().unwrap_or(0);
        PREFIX_LEN + usize::from(fields_len) + CHECK_LEN
    }

    /// Verifies the head at the start of `bytes`. Returns its marker's second byte, and its fields.
    fn checked(bytes: &[u8]) -> Result<(u8, &[u8])> {
        let [first, second, ..] = *bytes else { return Err(Error::Truncated) };
        let is_marker = [first, second & !(KIND_BITS | MASKED_BIT)] == MARKER;
        ensure(is_marker, "a record's marker is missing")?;
        let head = bytes.get(..Self::claimed_len(bytes)).ok_or(Error::Truncated)?;
        let (covered, check) = head.split_at(head.len() - CHECK_LEN);
        ensure(check == head_check(covered) || !CHECKS_APPLY, "a header fails its check")?;
        Ok((second, &covered[PREFIX_LEN..]))
    }

    /// Reads the head at the start of `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Head> {
        let (flags, fields) = Self::checked(bytes)?;
        let mut fields = ByteReader::new(fields);
        let mut body_len = 0;
        let record = match flags & KIND_BITS {
            BLOCK_KIND => {
                body_len = fields.size(MAX_BLOCK_SIZE)?;
                let block = read_block(&mut fields)?;
                ensure(body_len <= block.len, "a payload is longer than its block")?;
                Record::Block(block)
            }
            END_KIND => Record::End(read_end(&mut fields)?),
            SKIPPABLE_KIND => {
                body_len = fields.size(2 * MAX_BLOCK_SIZE)?;
                Record::Skippable(read_skippable(&mut fields)?)
            }
            _ => read_other(&mut fields)?,
        };
        fields.finish().map_err(|_| Error::Newer("field"))?;
        let masking = if flags & MASKED_BIT != 0 { Masking::Masked } else { Masking::Unmasked };
        Ok(Head { record, len: Self::claimed_len(bytes), body_len, masking })
    }
}

/// The index in `bytes` of the first head that passes its check.
pub fn find_head(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(MARKER[0], bytes).find(|&at| Head::checked(&bytes[at..]).is_ok())
}

/// Whether 1 has been added to each byte of a body.
#[derive(Clone, Copy, PartialEq)]
pub enum Masking {
    Unmasked,
    Masked,
}

impl Masking {
    /// Turns `bytes` of a body as it is stored back into the true ones.
    pub fn undo(self, bytes: &mut [u8]) {
        if self == Masking::Masked {
            for byte in bytes {
                *byte = byte.wrapping_sub(1);
            }
        }
    }
}

/// A body as it is stored.
pub struct Body {
    pub bytes: Vec<u8>,
    pub masking: Masking,
}

impl Body {
    /// Masks `bytes` only if they contain a valid head, of a record or of a short stream.
    pub fn new(bytes: Vec<u8>) -> Self {
        if find_head(&bytes).is_some() || short::find_head(&bytes).is_some() {
            return Self::masked(bytes);
        }
        Self { bytes, masking: Masking::Unmasked }
    }

    /// Masks `bytes`, whatever they contain.
    pub fn masked(mut bytes: Vec<u8>) -> Self {
        for byte in &mut bytes {
            *byte = byte.wrapping_add(1);
        }
        Self { bytes, masking: Masking::Masked }
    }
}
