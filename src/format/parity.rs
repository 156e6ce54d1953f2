//! Reed-Solomon repair data.
//!
//! The stream's bytes are protected in *groups*. A group is cut into equal shards, and any of them
//! can be rebuilt as long as no more are bad than there are parity shards. Two records follow each
//! group: one with a table of every shard's CRC-32 and then the parity shards, and one with the
//! table again. They lie far enough apart that a repairable burst cannot take both.

use super::MAX_BLOCK_SIZE;
use super::record::{Body, Head, Record, Skippable, mask, read_offset, unmask};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Result, ensure};

/// A group ends at the first block boundary after this many bytes.
pub const GROUP_LEN: usize = 32 << 20;
/// With fewer shards, scattered damage soon outnumbers the parity; with more, the tables grow.
const SHARDS: usize = 640;
const SHORTEST_SHARD: usize = 64;
const LONGEST_SHARD: usize = 32 << 10;

/// What both records say of their group.
#[derive(Clone, Copy, PartialEq)]
pub struct Group {
    pub len: usize,
    pub percent: u8,
    /// The stream's tag, and its original bytes up to the end of the group.
    pub tag: u32,
    pub original_end: u64,
    pub is_last: bool,
}

/// A group rebuilt.
pub struct Repaired {
    pub bytes: Vec<u8>,
    /// Where it starts in the damaged input.
    pub start: i64,
}

fn shard_check(shard: &[u8]) -> [u8; 4] {
    crc32fast::hash(shard).to_le_bytes()
}

impl Group {
    fn shard_len(&self) -> usize {
        self.len.div_ceil(SHARDS).next_multiple_of(2).clamp(SHORTEST_SHARD, LONGEST_SHARD)
    }

    /// The numbers of data shards and of parity shards. One burst spoils a shard at each end.
    fn shards(&self) -> (usize, usize) {
        let data = self.len.div_ceil(self.shard_len());
        (data, (data * usize::from(self.percent)).div_ceil(100).max(2))
    }

    fn table_len(&self) -> usize {
        4 * (self.shards().0 + self.shards().1)
    }

    fn first_body_len(&self) -> usize {
        self.table_len() + self.shards().1 * self.shard_len()
    }

    /// An upper bound on what protecting or repairing the group allocates.
    pub fn memory(len: usize, percent: u8) -> usize {
        len * (4 + usize::from(percent) / 12)
    }

    fn record(&self, is_second: bool, body: &[u8]) -> Record {
        let mut fields = vec![u8::from(self.is_last) << 1 | u8::from(is_second), self.percent];
        fields.extend(self.tag.to_le_bytes());
        put_varint(&mut fields, self.len as u64);
        put_varint(&mut fields, self.original_end);
        Record::Skippable(Skippable::new(Skippable::PARITY, fields, body))
    }

    /// The group of the parity record at `position`, and where the group's bytes end by it.
    pub fn of(head: &Head, position: u64) -> Result<Option<(Group, i64)>> {
        let Record::Skippable(Skippable { topic: Skippable::PARITY, fields, .. }) = &head.record
        else {
            return Ok(None);
        };
        let mut fields = ByteReader::new(fields);
        let (flags, percent, tag) = (fields.byte()?, fields.byte()?, fields.u32()?);
        let (len, original_end) =
            (fields.size(2 * (GROUP_LEN + MAX_BLOCK_SIZE))?, read_offset(&mut fields)?);
        ensure(len > 0 && percent <= 100, "a parity record is not valid")?;
        let group = Group { len, percent, tag, original_end, is_last: flags & 2 != 0 };
        let first_len =
            if flags & 1 != 0 { group.head_len(false) + group.first_body_len() } else { 0 };
        Ok(Some((group, position as i64 - first_len as i64)))
    }

    fn head_len(&self, is_second: bool) -> usize {
        let body_len = if is_second { self.table_len() } else { self.first_body_len() };
        self.record(is_second, &[]).head_bytes(body_len, true).len()
    }

    /// The length of both records.
    pub fn records_len(&self) -> usize {
        self.head_len(false) + self.first_body_len() + self.head_len(true) + self.table_len()
    }

    /// The two records for the group's `bytes`. Their bodies are always masked, because the parity
    /// of a short group shows the group's own records.
    pub fn protect(&self, mut bytes: Vec<u8>) -> [(Record, Body); 2] {
        let (shard_len, (data, parity)) = (self.shard_len(), self.shards());
        bytes.resize(data * shard_len, 0);
        let parity = reed_solomon_simd::encode(data, parity, bytes.chunks(shard_len));
        let parity = parity.expect("the shard counts are within the code's limits").concat();
        let table: Vec<u8> =
            bytes.chunks(shard_len).chain(parity.chunks(shard_len)).flat_map(shard_check).collect();
        [(false, [&table[..], &parity].concat()), (true, table)].map(|(is_second, mut bytes)| {
            let record = self.record(is_second, &bytes);
            mask(&mut bytes);
            (record, Body { bytes, masked: true })
        })
    }

    /// Rebuilds the group that ends at `end`; gives none if it is sound, or past repair.
    ///
    /// `read` gives the input's bytes at a position, with zeros where there are none. If a stretch
    /// was cut out or put in, the shards before it line up with `earlier_end`, the end of what came
    /// before the group.
    pub fn repair(
        &self,
        (earlier_end, end): (i64, i64),
        mut read: impl FnMut(i64, usize) -> Result<Vec<u8>>,
    ) -> Result<Option<Repaired>> {
        let (shard_len, (data, parity)) = (self.shard_len(), self.shards());
        let mut records = read(end, self.records_len())?;
        unmask(&mut records);
        let first = &records[self.head_len(false)..][..self.first_body_len()];
        let tables = [first, &records[records.len() - self.table_len()..]];
        let is_sound = |index: usize, shard: &[u8]| {
            let check = shard_check(shard);
            tables.iter().any(|table| table[4 * index..][..4] == check)
        };
        let mut start = end - self.len as i64;
        let mut bytes = read(start, self.len)?;
        bytes.resize(data * shard_len, 0);
        let mut bad: Vec<usize> = (0..data)
            .filter(|&index| !is_sound(index, &bytes[index * shard_len..][..shard_len]))
            .collect();
        if bad.is_empty() {
            return Ok(None);
        }
        for index in std::mem::take(&mut bad) {
            let shard = read(earlier_end + (index * shard_len) as i64, shard_len)?;
            if is_sound(index, &shard) {
                bytes[index * shard_len..][..shard_len].copy_from_slice(&shard);
                start = earlier_end;
            } else {
                bad.push(index);
            }
        }
        let sound = bytes
            .chunks(shard_len)
            .enumerate()
            .filter(|(index, _)| bad.binary_search(index).is_err());
        let spare = first[self.table_len()..].chunks(shard_len).enumerate();
        let spare = spare.filter(|&(index, shard)| is_sound(data + index, shard));
        let Ok(rebuilt) = reed_solomon_simd::decode(data, parity, sound, spare) else {
            return Ok(None);
        };
        for (index, shard) in rebuilt {
            bytes[index * shard_len..][..shard_len].copy_from_slice(&shard);
        }
        bytes.truncate(self.len);
        Ok(Some(Repaired { bytes, start }))
    }
}
