//! Reed-Solomon repair data.
//!
//! A stream's bytes are protected in *groups*. A group is cut into equal *data shards*, from which
//! some *parity shards* are computed. Damaged shards can be rebuilt as long as there are no more of
//! them than there are parity shards.
//!
//! Two records follow each group. The first holds a table of every shard's CRC-32, and then the
//! parity shards. The second holds the table again. The two tables lie far enough apart that a
//! burst of damage that is short enough to repair cannot destroy both.

use super::MAX_BLOCK_SIZE;
use super::record::{Body, Head, Masking, Record, Skippable, read_offset};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use std::ops::Range;

/// A group ends at the first block boundary after this many bytes.
pub const GROUP_LEN: usize = 32 << 20;
/// No valid group is longer.
pub const MAX_GROUP_LEN: usize = 2 * (GROUP_LEN + MAX_BLOCK_SIZE);
/// The number of data shards to aim for. With fewer, scattered damage soon spoils more shards than
/// the parity can rebuild. With more, the tables grow.
const TARGET_SHARDS: usize = 640;
const SHORTEST_SHARD: usize = 64;
const LONGEST_SHARD: usize = 32 << 10;
/// Even a short burst of damage can cross a boundary and so spoil two shards.
const MIN_PARITY_SHARDS: usize = 2;
/// The length of a shard's CRC-32 in the table.
const CHECK_LEN: usize = 4;

/// The flags in the first field of a parity record.
const IS_SECOND_RECORD: u8 = 1;
const IS_LAST_GROUP: u8 = 2;

/// A group, as both of its records describe it.
#[derive(Clone, Copy, PartialEq)]
pub struct Group {
    pub len: usize,
    pub percent: u8,
    /// The tag of the group's stream.
    pub tag: u32,
    /// How many original bytes the stream holds up to the end of the group.
    pub original_end: u64,
    pub is_last: bool,
}

/// Which of a group's two records a record is.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    First,
    Second,
}

/// The fields of a parity record.
#[derive(Clone, Copy)]
pub struct ParityRecord {
    pub group: Group,
    pub place: Place,
}

/// The positions in a damaged input that tell where a group lies. They are signed, because a group
/// whose first bytes were cut off seems to start before the input does.
#[derive(Clone, Copy, PartialEq)]
pub struct Bounds {
    /// The end of whatever came before the group.
    pub previous_end: i64,
    /// The end of the group, where its first record starts.
    pub end: i64,
}

/// The bytes of a group after its repair.
pub struct Repaired {
    pub bytes: Vec<u8>,
    /// Where the group starts in the damaged input.
    pub start: i64,
}

/// How a group is cut into shards.
struct Shards {
    /// The length of each shard.
    len: usize,
    data_count: usize,
    parity_count: usize,
}

impl Shards {
    /// Where the data shard with this `index` lies in its group.
    fn span(&self, index: usize) -> Range<usize> {
        index * self.len..(index + 1) * self.len
    }
}

fn shard_check(shard: &[u8]) -> [u8; CHECK_LEN] {
    crc32fast::hash(shard).to_le_bytes()
}

/// The unmasked bodies of a group's two records, any part of which may be damaged.
struct RepairData<'a> {
    tables: [&'a [u8]; 2],
    parity_shards: &'a [u8],
}

impl RepairData<'_> {
    /// True if either table has the check of `shard` at `index`. Data shards come first.
    fn is_intact(&self, index: usize, shard: &[u8]) -> bool {
        let check = shard_check(shard);
        self.tables.iter().any(|table| table[CHECK_LEN * index..][..CHECK_LEN] == check)
    }

    /// Rebuilds the data shards of `group` whose indices, in rising order, are `damaged`. Returns
    /// `None` if too few shards are intact.
    fn rebuild(&self, shards: &Shards, mut group: Vec<u8>, damaged: &[usize]) -> Option<Vec<u8>> {
        let data = group.chunks(shards.len).enumerate();
        let intact_data = data.filter(|(index, _)| damaged.binary_search(index).is_err());
        let parity = self.parity_shards.chunks(shards.len).enumerate();
        let intact_parity =
            parity.filter(|&(index, shard)| self.is_intact(shards.data_count + index, shard));
        let rebuilt = reed_solomon_simd::decode(
            shards.data_count,
            shards.parity_count,
            intact_data,
            intact_parity,
        );
        for (index, shard) in rebuilt.ok()? {
            group[shards.span(index)].copy_from_slice(&shard);
        }
        Some(group)
    }
}

impl ParityRecord {
    /// The fields of `head`, if it is a valid parity record.
    pub fn of(head: &Head) -> Option<Self> {
        let Record::Skippable(Skippable { topic: Skippable::PARITY, fields, .. }) = &head.record
        else {
            return None;
        };
        let mut fields = ByteReader::new(fields);
        let flags = fields.byte().ok()?;
        let percent = fields.byte().ok()?;
        let tag = fields.u32().ok()?;
        let len = fields.size(MAX_GROUP_LEN).ok()?;
        let original_end = read_offset(&mut fields).ok()?;
        if len == 0 || percent > 100 {
            return None;
        }
        let is_last = flags & IS_LAST_GROUP != 0;
        let place = if flags & IS_SECOND_RECORD != 0 { Place::Second } else { Place::First };
        Some(Self { group: Group { len, percent, tag, original_end, is_last }, place })
    }

    /// Where the bytes of the group end, given that this record starts at `position`.
    pub fn group_end(&self, position: u64) -> i64 {
        match self.place {
            Place::First => position as i64,
            Place::Second => position as i64 - self.group.record_len(Place::First) as i64,
        }
    }
}

impl Group {
    /// An upper bound on what protecting or repairing a group of `len` bytes allocates.
    pub fn memory(len: usize, percent: u8) -> usize {
        len * (4 + usize::from(percent) / 12)
    }

    fn shards(&self) -> Shards {
        let even_len = self.len.div_ceil(TARGET_SHARDS).next_multiple_of(2);
        let len = even_len.clamp(SHORTEST_SHARD, LONGEST_SHARD);
        let data_count = self.len.div_ceil(len);
        let by_percent = (data_count * usize::from(self.percent)).div_ceil(100);
        Shards { len, data_count, parity_count: by_percent.max(MIN_PARITY_SHARDS) }
    }

    fn table_len(&self) -> usize {
        let shards = self.shards();
        CHECK_LEN * (shards.data_count + shards.parity_count)
    }

    fn body_len(&self, place: Place) -> usize {
        let shards = self.shards();
        match place {
            Place::First => self.table_len() + shards.parity_count * shards.len,
            Place::Second => self.table_len(),
        }
    }

    fn head_len(&self, place: Place) -> usize {
        self.record(place, &[]).head_bytes(self.body_len(place), Masking::Masked).len()
    }

    fn record_len(&self, place: Place) -> usize {
        self.head_len(place) + self.body_len(place)
    }

    /// The length of both records together.
    pub fn records_len(&self) -> usize {
        self.record_len(Place::First) + self.record_len(Place::Second)
    }

    fn record(&self, place: Place, body: &[u8]) -> Record {
        let mut flags = 0;
        if place == Place::Second {
            flags |= IS_SECOND_RECORD;
        }
        if self.is_last {
            flags |= IS_LAST_GROUP;
        }
        let mut fields = vec![flags, self.percent];
        fields.extend(self.tag.to_le_bytes());
        put_varint(&mut fields, self.len as u64);
        put_varint(&mut fields, self.original_end);
        Record::Skippable(Skippable::new(Skippable::PARITY, fields, body))
    }

    /// Makes the two records that protect the group's `bytes`. Their bodies are always masked,
    /// because the parity shards of a short group contain copies of the records in the group.
    pub fn protect(&self, mut bytes: Vec<u8>) -> [(Record, Body); 2] {
        let shards = self.shards();
        bytes.resize(shards.data_count * shards.len, 0);
        let data = bytes.chunks(shards.len);
        let parity = reed_solomon_simd::encode(shards.data_count, shards.parity_count, data);
        let parity = parity.expect("the shard counts are within the code's limits").concat();

        let all_shards = bytes.chunks(shards.len).chain(parity.chunks(shards.len));
        let table: Vec<u8> = all_shards.flat_map(shard_check).collect();
        let table_and_parity = [&table[..], &parity].concat();
        [
            (self.record(Place::First, &table_and_parity), Body::masked(table_and_parity)),
            (self.record(Place::Second, &table), Body::masked(table)),
        ]
    }

    /// Finds the tables and the parity shards in the unmasked bytes of both `records`.
    fn repair_data<'a>(&self, records: &'a [u8]) -> RepairData<'a> {
        let first_body = &records[self.head_len(Place::First)..][..self.body_len(Place::First)];
        let (first_table, parity_shards) = first_body.split_at(self.table_len());
        let second_table = &records[records.len() - self.table_len()..];
        RepairData { tables: [first_table, second_table], parity_shards }
    }

    /// Rebuilds the group that lies at `bounds`. Returns `None` if it is intact, or beyond repair.
    ///
    /// `read(position, len)` returns bytes of the input, with zeros for any that lie outside it.
    pub fn repair(
        &self,
        bounds: Bounds,
        mut read: impl FnMut(i64, usize) -> Result<Vec<u8>>,
    ) -> Result<Option<Repaired>> {
        let shards = self.shards();
        let mut records = read(bounds.end, self.records_len())?;
        Masking::Masked.undo(&mut records);
        let repair_data = self.repair_data(&records);

        let mut start = bounds.end - self.len as i64;
        let mut bytes = read(start, self.len)?;
        bytes.resize(shards.data_count * shards.len, 0);
        let failing: Vec<usize> = (0..shards.data_count)
            .filter(|&index| !repair_data.is_intact(index, &bytes[shards.span(index)]))
            .collect();
        if failing.is_empty() {
            return Ok(None);
        }

        // If bytes were deleted or inserted, the shards before that place are intact but shifted.
        // They line up with the end of what came before the group, so look for them there.
        let mut damaged = Vec::new();
        for index in failing {
            let span = shards.span(index);
            let shard = read(bounds.previous_end + span.start as i64, shards.len)?;
            if repair_data.is_intact(index, &shard) {
                bytes[span].copy_from_slice(&shard);
                start = bounds.previous_end;
            } else {
                damaged.push(index);
            }
        }

        let Some(mut bytes) = repair_data.rebuild(&shards, bytes, &damaged) else {
            return Ok(None);
        };
        bytes.truncate(self.len);
        Ok(Some(Repaired { bytes, start }))
    }
}
