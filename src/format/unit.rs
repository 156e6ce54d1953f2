//! A *unit*: some bytes as one method coded them, or as one filter split them into smaller units.
//! The payload of a block is a unit.

use super::CHECKS_APPLY;
use crate::codec::Method;
use crate::codec::registry::{METHODS, STORE};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Result, ensure};
use crate::filter::patch::{self, Old};
use crate::filter::registry::FILTERS;
use crate::filter::{FIRST_FILTER_ID, FilterChoice, Stream};
use crate::workers::{self, Cost};
use std::borrow::Cow;
use std::fmt;

/// The most filters that may lie between a block and a method.
pub const MAX_FILTER_DEPTH: usize = 8;
/// The most of them that may unpack. Beneath one that does, the count starts afresh.
pub const MAX_UNPACKINGS: usize = 4;
/// The most streams that one filter may make.
const MAX_STREAMS: usize = 1 << 16;
/// No entry of a directory can take more than 128 bytes.
const MAX_DIRECTORY_LEN: usize = 128 * MAX_STREAMS;

/// The most bytes that a filter's streams may hold together, for an input of `len`.
pub fn stream_allowance(filter: FilterChoice, len: usize) -> usize {
    filter.build().growth().saturating_mul(len).saturating_add(1024).min(1 << 30)
}

/// What made a unit's payload.
#[derive(Clone, Copy)]
pub enum Stage {
    Method(Method),
    Filter(FilterChoice),
}

impl Stage {
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Stage::Method(method) => method.write(out),
            Stage::Filter(filter) => filter.write(out),
        }
    }

    pub fn read(reader: &mut ByteReader) -> Result<Stage> {
        match reader.clone().byte()? {
            ..FIRST_FILTER_ID => Method::read(reader, METHODS).map(Stage::Method),
            id if id == patch::ROW[0].id => {
                FilterChoice::read(reader, &patch::ROW).map(Stage::Filter)
            }
            _ => FilterChoice::read(reader, FILTERS).map(Stage::Filter),
        }
    }

    pub fn is_patch(&self) -> bool {
        matches!(self, Stage::Filter(filter) if filter.row.id == patch::ROW[0].id)
    }
}

pub struct Unit<'a> {
    pub stage: Stage,
    /// The length of the original bytes.
    pub len: usize,
    pub payload: Cow<'a, [u8]>,
}

/// Guards a directory, so that a damaged id is not taken for a newer one.
fn directory_check(directory: &[u8]) -> [u8; 2] {
    (crc32fast::hash(directory) as u16).to_le_bytes()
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

/// What a directory says of one unit.
struct Entry {
    stage: Stage,
    len: usize,
    payload_len: usize,
}

/// Reads the directory that starts the `payload` of a filter's unit of `len` bytes.
fn read_directory(
    filter: FilterChoice,
    len: usize,
    payload_len: usize,
    payload: &mut impl Payload,
) -> Result<Vec<Entry>> {
    let mut count = Vec::new();
    while count.len() < 10 && count.last().is_none_or(|&byte| byte >= 0x80) {
        count.extend_from_slice(&payload.next(1)?);
    }
    let directory_len = ByteReader::new(&count).size(payload_len.min(MAX_DIRECTORY_LEN))?;
    let bytes = payload.next(directory_len + 2)?;
    let (directory, check) = bytes.split_at(directory_len);
    ensure(
        check == directory_check(directory) || !CHECKS_APPLY,
        "a filter's directory fails its check",
    )?;
    let (mut directory, mut entries) = (ByteReader::new(directory), Vec::new());
    let (mut allowance, mut used) = (stream_allowance(filter, len), count.len() + bytes.len());
    while !directory.is_empty() {
        ensure(entries.len() < MAX_STREAMS, "a filter has too many streams")?;
        let stage = Stage::read(&mut directory)?;
        let entry = Entry {
            stage,
            len: directory.size(allowance)?,
            payload_len: directory.size(payload_len)?,
        };
        (allowance, used) = (allowance - entry.len, used.saturating_add(entry.payload_len));
        entries.push(entry);
    }
    ensure(used == payload_len, "a filter's streams do not fill its payload").map(|()| entries)
}

/// As [`Unit::memory`], for a unit whose `payload` is yet to be read.
pub fn memory_of(
    stage: Stage,
    len: usize,
    payload_len: usize,
    payload: &mut impl Payload,
) -> Result<usize> {
    Entry { stage, len, payload_len }
        .memory(payload, [MAX_FILTER_DEPTH + usize::from(stage.is_patch()), MAX_UNPACKINGS])
}

impl Entry {
    fn memory(&self, payload: &mut impl Payload, [depth, unpackings]: [usize; 2]) -> Result<usize> {
        let filter = match self.stage {
            Stage::Method(method) => {
                return payload
                    .skip(self.payload_len)
                    .map(|()| self.len + method.build().memory(self.len));
            }
            Stage::Filter(filter) => filter,
        };
        let unpacks = filter.build().unpacks();
        ensure(depth > 0 && (unpackings > 0 || !unpacks), "filters are nested too deep")?;
        let beneath =
            if unpacks { [MAX_FILTER_DEPTH, unpackings - 1] } else { [depth - 1, unpackings] };
        let (parts, mut held, mut peak) =
            (read_directory(filter, self.len, self.payload_len, payload)?, 0, 0);
        for part in &parts {
            peak = peak.max(held + part.memory(payload, beneath)?);
            held += part.len + size_of::<Unit>();
        }
        let stream_lens: Vec<usize> = parts.iter().map(|part| part.len).collect();
        Ok(peak.max(held + self.len + filter.build().join_memory(&stream_lens, self.len)))
    }
}

impl Unit<'static> {
    pub fn stored(bytes: &[u8]) -> Self {
        Self::coded(*STORE, bytes)
    }

    pub fn coded(method: Method, bytes: &[u8]) -> Self {
        let payload = method.build().encode(bytes).into();
        Self { stage: Stage::Method(method), len: bytes.len(), payload }
    }

    /// Codes each of the `streams` that `filter` made of `len` bytes with `pack`, which is told
    /// its index, and allocates at most `memory` for it. Gives none if they are past the limits, or nest too deep.
    pub fn filtered(
        filter: FilterChoice,
        len: usize,
        streams: Vec<Stream>,
        memory: impl Fn(&Stream) -> usize,
        pack: impl Fn(usize, &Stream) -> Self + Sync,
    ) -> Option<Self> {
        let total: usize = streams.iter().map(|stream| stream.bytes.len()).sum();
        if streams.len() > MAX_STREAMS || total > stream_allowance(filter, len) {
            return None;
        }
        let parts = workers::map(
            streams.into_iter().enumerate(),
            |(_, stream)| Cost { len: stream.bytes.len(), memory: memory(stream) },
            |(index, stream)| pack(index, &stream).or_stored(&stream.bytes),
        );
        Self::of_parts(filter, len, parts)
    }

    /// The unit of `len` bytes whose streams under `filter` are these `parts`. Gives none if they are past the limits.
    pub fn of_parts(filter: FilterChoice, len: usize, parts: Vec<Self>) -> Option<Self> {
        let mut directory = Vec::new();
        for part in &parts {
            part.stage.write(&mut directory);
            put_varint(&mut directory, part.len as u64);
            put_varint(&mut directory, part.payload.len() as u64);
        }
        let mut payload = Vec::new();
        put_counted(&mut payload, &directory);
        payload.extend(directory_check(&directory));
        parts.iter().for_each(|part| payload.extend_from_slice(&part.payload));
        let unit = Self { stage: Stage::Filter(filter), len, payload: payload.into() };
        unit.memory().is_ok().then_some(unit)
    }

    /// This unit, unless `other`, of the same bytes, is smaller.
    pub fn or_smaller(self, other: Self) -> Self {
        if self.payload.len() <= other.payload.len() { self } else { other }
    }

    /// This unit of `bytes`, unless it saves nothing.
    pub fn or_stored(self, bytes: &[u8]) -> Self {
        if self.payload.len() < bytes.len() || self.is_stored() {
            self
        } else {
            Self::stored(bytes)
        }
    }
}

impl Unit<'_> {
    fn is_stored(&self) -> bool {
        matches!(self.stage, Stage::Method(method) if method.row.id == STORE.row.id)
    }

    /// The units inside a filter's payload.
    fn parts(&self, filter: FilterChoice) -> Result<Vec<Unit<'_>>> {
        let mut payloads = ByteReader::new(&self.payload);
        let entries = read_directory(filter, self.len, self.payload.len(), &mut payloads)?;
        let part = |Entry { stage, len, payload_len }| {
            Ok(Unit { stage, len, payload: payloads.take(payload_len)?.into() })
        };
        entries.into_iter().map(part).collect()
    }

    /// An upper bound on the bytes that decoding allocates. Checks every size and the depth
    /// against their limits on the way, so call it before [`Unit::decode`].
    pub fn memory(&self) -> Result<usize> {
        memory_of(self.stage, self.len, self.payload.len(), &mut ByteReader::new(&self.payload))
    }

    /// A patch needs the `old` bytes.
    pub fn decode(&self, old: Option<&Old>) -> Result<Vec<u8>> {
        let bytes = match self.stage {
            Stage::Method(method) => method.build().decode(&self.payload, self.len)?,
            Stage::Filter(filter) => {
                let cost = |part: &Unit| Cost {
                    len: part.len,
                    memory: part.memory().map_or(0, |memory| memory - part.len),
                };
                let streams: Result<Vec<_>> =
                    workers::map(self.parts(filter)?, cost, |part| part.decode(old))
                        .into_iter()
                        .collect();
                match old.filter(|_| self.stage.is_patch()) {
                    Some(old) => patch::join(&streams?, self.len, old)?,
                    None => filter.build().join(&streams?, self.len)?,
                }
            }
        };
        ensure(bytes.len() == self.len, "a block has the wrong length")?;
        Ok(bytes)
    }
}

/// Reads as a method spec, with `|` between the different ways that a filter's streams went.
/// Check the unit with [`Unit::memory`] first.
impl fmt::Display for Unit<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let filter = match self.stage {
            Stage::Method(method) => return method.fmt(formatter),
            Stage::Filter(filter) => filter,
        };
        let parts = self.parts(filter).unwrap_or_default();
        let any_coded = parts.iter().any(|part| !part.is_stored());
        let shown = parts.iter().filter(|part| !(any_coded && part.is_stored()));
        let mut ways: Vec<String> = shown.map(Unit::to_string).collect();
        ways.sort();
        ways.dedup();
        match ways.as_slice() {
            [way] => write!(formatter, "{filter}+{way}"),
            _ => write!(formatter, "{filter}+({})", ways.join("|")),
        }
    }
}
