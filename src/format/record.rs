//! Records, of which a stream is made: a marker, checked fields, and perhaps a body.
//!
//! Recovery finds records by scanning, so no body may show one. A body that would, such as a
//! stored `.lsa` file, is *masked*: 1 is added to each of its bytes.

use super::unit::Stage;
use super::{CHECKS_APPLY, MAX_BLOCK_SIZE};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, ReferenceName, Result, ensure};

const MARKER: [u8; 2] = [0xB7, 0xD8];
/// The marker's second byte carries these.
const KIND_BITS: u8 = 0b011;
const MASKED_BIT: u8 = 0b100;
/// Records of the last kind say in their first field what they are.
const REFERENCE: u8 = b'R';
const PREFIX_LEN: usize = 3;
const CHECK_LEN: usize = 3;
/// The most that a record takes before its body.
pub const MAX_HEAD_LEN: usize = PREFIX_LEN + u8::MAX as usize + CHECK_LEN;
/// No offset or position is larger, so their sums cannot overflow.
const MAX_OFFSET: u64 = 1 << 60;

#[derive(Clone, Copy)]
pub struct Block {
    /// Where its bytes stand in the stream's original.
    pub offset: u64,
    pub len: usize,
    /// CRC-32 of its original bytes.
    pub check: u32,
    /// The check of the stream's first block, which tells one stream's blocks from another's.
    pub tag: u32,
    pub stage: Stage,
}

#[derive(Clone, Copy)]
pub struct End {
    /// The length of the stream's original.
    pub total: u64,
    /// Only a stream with an index has one.
    pub trailer: Option<Trailer>,
}

#[derive(Clone, Copy)]
pub struct Trailer {
    pub tag: u32,
    /// CRC-32 of the blocks' checks, in order.
    pub digest: u32,
    /// Where the end record and the index start, from the start of the stream.
    pub position: u64,
    pub index_position: u64,
}

/// A record that a plain decoder passes over.
#[derive(Clone)]
pub struct Skippable {
    pub topic: u8,
    /// CRC-32 of the body.
    pub check: u32,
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
    pub masked: bool,
}

fn head_check(bytes: &[u8]) -> [u8; CHECK_LEN] {
    let [low, middle, high, _] = crc32fast::hash(bytes).to_le_bytes();
    [low, middle, high]
}

impl Record {
    pub fn head_bytes(&self, body_len: usize, masked: bool) -> Vec<u8> {
        let mut head = vec![MARKER[0], MARKER[1] | (u8::from(masked) * MASKED_BIT), 0];
        match self {
            Record::Block(block) => {
                for number in [body_len as u64, block.offset, block.len as u64] {
                    put_varint(&mut head, number);
                }
                head.extend(block.check.to_le_bytes());
                if block.offset > 0 {
                    head.extend(block.tag.to_le_bytes());
                }
                block.stage.write(&mut head);
            }
            Record::End(end) => {
                head[1] |= 1;
                put_varint(&mut head, end.total);
                if let Some(trailer) = end.trailer {
                    head.extend([trailer.tag, trailer.digest].map(u32::to_le_bytes).as_flattened());
                    put_varint(&mut head, trailer.position);
                    put_varint(&mut head, trailer.index_position);
                }
            }
            Record::Skippable(skippable) => {
                head[1] |= 2;
                put_varint(&mut head, body_len as u64);
                head.push(skippable.topic);
                head.extend(skippable.check.to_le_bytes());
                head.extend(&skippable.fields);
            }
            Record::Reference(name) => {
                head[1] |= 3;
                head.push(REFERENCE);
                put_varint(&mut head, name.len);
                head.extend(name.blake3);
            }
        }
        head[2] = (head.len() - PREFIX_LEN) as u8;
        head.extend(head_check(&head));
        head
    }
}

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
    Ok(Block { offset, len, check, tag, stage: Stage::read(fields)? })
}

fn read_end(fields: &mut ByteReader) -> Result<End> {
    let total = read_offset(fields)?;
    if fields.is_empty() {
        return Ok(End { total, trailer: None });
    }
    let (tag, digest) = (fields.u32()?, fields.u32()?);
    let (position, index_position) = (read_offset(fields)?, read_offset(fields)?);
    Ok(End { total, trailer: Some(Trailer { tag, digest, position, index_position }) })
}

impl Head {
    /// The length of the head that starts `bytes`, as far as three bytes tell.
    pub fn claimed_len(bytes: &[u8]) -> usize {
        PREFIX_LEN + bytes.get(2).map_or(0, |&len| usize::from(len)) + CHECK_LEN
    }

    /// The kind byte and the fields of a head that passes its check.
    fn checked(bytes: &[u8]) -> Result<(u8, &[u8])> {
        let [first, second, ..] = *bytes else { return Err(Error::Truncated) };
        let is_marker = [first, second & !(KIND_BITS | MASKED_BIT)] == MARKER;
        ensure(is_marker, "a record's marker is missing")?;
        let head = bytes.get(..Self::claimed_len(bytes)).ok_or(Error::Truncated)?;
        let (covered, check) = head.split_at(head.len() - CHECK_LEN);
        ensure(check == head_check(covered) || !CHECKS_APPLY, "a header fails its check")?;
        Ok((second, &covered[PREFIX_LEN..]))
    }

    /// Reads the head that starts `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Head> {
        let (kind, fields) = Self::checked(bytes)?;
        let mut fields = ByteReader::new(fields);
        let mut body_len = 0;
        let record = match kind & KIND_BITS {
            0 => {
                body_len = fields.size(MAX_BLOCK_SIZE)?;
                let block = read_block(&mut fields)?;
                ensure(body_len <= block.len, "a payload is longer than its block")?;
                Record::Block(block)
            }
            1 => Record::End(read_end(&mut fields)?),
            2 => {
                body_len = fields.size(2 * MAX_BLOCK_SIZE)?;
                let (topic, check) = (fields.byte()?, fields.u32()?);
                let fields = fields.take(fields.rest().len())?.to_vec();
                Record::Skippable(Skippable { topic, check, fields })
            }
            _ if fields.byte().is_ok_and(|what| what == REFERENCE) => {
                let (len, mut blake3) = (read_offset(&mut fields)?, [0; _]);
                blake3.copy_from_slice(fields.take(blake3::OUT_LEN)?);
                Record::Reference(ReferenceName { len, blake3 })
            }
            _ => return Err(Error::Newer("record")),
        };
        fields.finish().map_err(|_| Error::Newer("field"))?;
        Ok(Head { record, len: Self::claimed_len(bytes), body_len, masked: kind & MASKED_BIT != 0 })
    }
}

/// Where the first head that passes its check starts.
pub fn find_head(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(MARKER[0], bytes).find(|&at| Head::checked(&bytes[at..]).is_ok())
}

pub fn mask(body: &mut [u8]) {
    body.iter_mut().for_each(|byte| *byte = byte.wrapping_add(1));
}

pub fn unmask(body: &mut [u8]) {
    body.iter_mut().for_each(|byte| *byte = byte.wrapping_sub(1));
}

/// A body as it is written: masked if it has to be.
pub struct Body {
    pub bytes: Vec<u8>,
    pub masked: bool,
}

impl Body {
    pub fn new(mut bytes: Vec<u8>) -> Self {
        let masked = find_head(&bytes).is_some();
        if masked {
            mask(&mut bytes);
        }
        Self { bytes, masked }
    }
}
