//! Reads the directories of nested filters, holds them to the format's limits, and works out the
//! memory that decoding takes. None of that needs the payloads themselves.

use super::stage::Stage;
use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};
use crate::filter::Inverse;
use crate::format::CHECKS_APPLY;
use std::borrow::Cow;

/// The most filters that may lie between a block and a method. Beneath a filter that unpacks, the
/// count starts afresh.
pub const MAX_FILTER_DEPTH: usize = 8;
/// At most this many filters that unpack may be nested.
pub const MAX_UNPACKINGS: usize = 4;
/// The most streams that one filter may make.
pub const MAX_STREAMS: usize = 1 << 16;
/// No entry of a directory can take more than 128 bytes.
const MAX_DIRECTORY_LEN: usize = 128 * MAX_STREAMS;
const MAX_VARINT_LEN: usize = 10;

/// The most bytes that the streams of a `filter` may hold together, for an input of `len` bytes.
pub fn most_stream_bytes(filter: &dyn Inverse, len: usize) -> usize {
    filter.growth().saturating_mul(len).saturating_add(1024).min(1 << 30)
}

/// A payload that is read in order, and need not be in memory.
pub trait Payload {
    fn next(&mut self, len: usize) -> Result<Cow<'_, [u8]>>;
    fn skip(&mut self, len: usize) -> Result<()>;
}

impl Payload for ByteReader<'_> {
    fn next(&mut self, len: usize) -> Result<Cow<'_, [u8]>> {
        self.take(len).map(Cow::from)
    }

    fn skip(&mut self, len: usize) -> Result<()> {
        self.take(len).map(drop)
    }
}

/// The checksum after a directory. Without it, a damaged id would look like that of a newer method.
pub fn directory_check(directory: &[u8]) -> [u8; 2] {
    (crc32fast::hash(directory) as u16).to_le_bytes()
}

/// What a directory says of one unit.
pub struct Entry {
    pub stage: Stage,
    pub len: usize,
    pub payload_len: usize,
}

impl Entry {
    /// A unit's *headroom* is a number of spare bytes before its output, into which the filters
    /// above it grow when they [join in place](crate::filter::splice). Given this unit's
    /// `headroom`, this returns that of its `last` stream, if this unit joins in place.
    pub fn headroom_of_last(&self, headroom: usize, last: &Entry) -> Option<usize> {
        let is_in_place = self.stage.splices() && last.stage.splices() && last.len <= self.len;
        is_in_place.then(|| headroom.saturating_add(self.len - last.len))
    }
}

/// How many more filters may be nested, and how many of them may unpack.
#[derive(Clone, Copy)]
struct Nesting {
    depth: usize,
    unpackings: usize,
}

impl Nesting {
    /// What is left for the streams of a `filter`. Fails if the filter itself is one too many.
    fn beneath(self, filter: &dyn Inverse) -> Result<Self> {
        const TOO_DEEP: &str = "filters are nested too deep";
        ensure(self.depth > 0, TOO_DEEP)?;
        if !filter.unpacks() {
            return Ok(Self { depth: self.depth - 1, ..self });
        }
        ensure(self.unpackings > 0, TOO_DEEP)?;
        Ok(Self { depth: MAX_FILTER_DEPTH, unpackings: self.unpackings - 1 })
    }
}

impl Entry {
    /// Reads the directory at the start of the `payload` of this unit, which `filter` made.
    pub fn read_directory(
        &self,
        filter: &dyn Inverse,
        payload: &mut impl Payload,
    ) -> Result<Vec<Entry>> {
        // The length is read a byte at a time, so that nothing past it is taken from the payload.
        let mut varint = Vec::new();
        while varint.len() < MAX_VARINT_LEN && varint.last().is_none_or(|&byte| byte >= 0x80) {
            varint.extend_from_slice(&payload.next(1)?);
        }
        let directory_len =
            ByteReader::new(&varint).size(self.payload_len.min(MAX_DIRECTORY_LEN))?;
        let bytes = payload.next(directory_len + 2)?;
        let (directory, check) = bytes.split_at(directory_len);
        let is_intact = check == directory_check(directory) || !CHECKS_APPLY;
        ensure(is_intact, "a filter's directory fails its check")?;

        let mut directory = ByteReader::new(directory);
        let mut entries = Vec::new();
        let mut stream_bytes_left = most_stream_bytes(filter, self.len);
        let mut payload_used = varint.len() + bytes.len();
        while !directory.is_empty() {
            ensure(entries.len() < MAX_STREAMS, "a filter has too many streams")?;
            let entry = Entry {
                stage: Stage::read(&mut directory)?,
                len: directory.size(stream_bytes_left)?,
                payload_len: directory.size(self.payload_len)?,
            };
            stream_bytes_left -= entry.len;
            payload_used = payload_used.saturating_add(entry.payload_len);
            entries.push(entry);
        }
        ensure(payload_used == self.payload_len, "a filter's streams do not fill its payload")?;
        Ok(entries)
    }

    /// The most that decoding this unit allocates, with its output and the `headroom` before that.
    /// Reads through its `payload`.
    fn memory(
        &self,
        payload: &mut impl Payload,
        nesting: Nesting,
        headroom: usize,
    ) -> Result<usize> {
        let filter = match self.stage {
            Stage::Method(method) | Stage::Primed(method) => {
                payload.skip(self.payload_len)?;
                return Ok(self.len.saturating_add(method.build().most_memory(self.len)));
            }
            Stage::Filter(filter) => filter.build(),
        };
        let beneath = nesting.beneath(&*filter)?;
        let parts = self.read_directory(&*filter, payload)?;
        // Each stream is held while the later ones are decoded. On a 32-bit machine, the sums of a
        // damaged file's lengths could overflow.
        let mut held: usize = 0;
        let mut peak = 0;
        let headroom_of_last = parts.last().and_then(|last| self.headroom_of_last(headroom, last));
        for (index, part) in parts.iter().enumerate() {
            let headroom = headroom_of_last.filter(|_| index + 1 == parts.len()).unwrap_or(0);
            peak = peak.max(held.saturating_add(part.memory(payload, beneath, headroom)?));
            held =
                held.saturating_add(headroom).saturating_add(part.len + size_of::<super::Unit>());
        }
        let stream_lens: Vec<usize> = parts.iter().map(|part| part.len).collect();
        let joining = filter.join_memory(&stream_lens, self.len);
        let output = if headroom_of_last.is_some() { 0 } else { headroom.saturating_add(self.len) };
        Ok(peak.max(held.saturating_add(output).saturating_add(joining)))
    }
}

/// As [`Unit::memory`](super::Unit::memory), for a unit whose `payload` is yet to be read.
pub fn memory_of(
    stage: Stage,
    len: usize,
    payload_len: usize,
    payload: &mut impl Payload,
) -> Result<usize> {
    // A patch at the top of a block does not count towards the depth.
    let depth = MAX_FILTER_DEPTH + usize::from(stage.is_patch());
    Entry { stage, len, payload_len }.memory(
        payload,
        Nesting { depth, unpackings: MAX_UNPACKINGS },
        0,
    )
}
