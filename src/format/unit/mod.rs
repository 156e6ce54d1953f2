//! A *unit* is some bytes as one method coded them, or as one filter split them into smaller units.
//!
//! The payload of a block is a unit. A filter's payload starts with a *directory*, which gives the
//! stage and the lengths of each stream. The payloads of those streams follow in order.

mod directory;
mod stage;
#[cfg(test)]
mod tests;

pub use directory::{MAX_FILTER_DEPTH, MAX_UNPACKINGS, Payload, memory_of, most_stream_bytes};
pub use stage::Stage;

use crate::codec::registry::{DECOMPRESSORS, STORE, STORE_ID};
use crate::codec::{Dictionary, Method};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{OrDamaged, Result, ensure};
use crate::filter::registry::INVERSES;
use crate::filter::{Context, FilterChoice, Inverse, Stream, splice};
use crate::workers::{self, Cost};
use directory::{Entry, MAX_STREAMS, directory_check};
use std::borrow::Cow;
use std::fmt;

pub struct Unit<'a> {
    pub stage: Stage,
    /// The length of the original bytes.
    pub len: usize,
    pub payload: Cow<'a, [u8]>,
    /// Its decoding time, if the encoder has worked that out from the kinds of its streams.
    known_nanos: Option<u64>,
}

impl<'a> Unit<'a> {
    pub fn new(stage: Stage, len: usize, payload: impl Into<Cow<'a, [u8]>>) -> Self {
        Self { stage, len, payload: payload.into(), known_nanos: None }
    }
}

impl Unit<'static> {
    pub fn stored(bytes: &[u8]) -> Self {
        Self::coded(*STORE, bytes)
    }

    pub fn coded(method: Method, bytes: &[u8]) -> Self {
        let payload = method.build().encode(bytes);
        Self::new(Stage::Method(method.among(DECOMPRESSORS)), bytes.len(), payload)
    }

    /// Codes `bytes` with a `method` that takes a `dictionary`.
    pub fn primed(method: Method, bytes: &[u8], dictionary: &Dictionary) -> Self {
        let payload = method.build().encode_with(bytes, dictionary);
        Self::of_primed(method, bytes.len(), payload.expect("the method takes a dictionary"))
    }

    /// The unit whose `payload` a `method` has made of `len` bytes, starting from the dictionary.
    pub fn of_primed(method: Method, len: usize, payload: Vec<u8>) -> Self {
        Self::new(Stage::Primed(method.among(DECOMPRESSORS)), len, payload)
    }

    /// Codes the `streams` that `filter` made of `len` bytes, side by side if there are idle cores.
    ///
    /// `code` is given each stream with its index, and `memory` says the most that this allocates.
    /// Returns none if the result would break a limit of the format.
    pub fn filtered(
        filter: FilterChoice,
        len: usize,
        streams: Vec<Stream>,
        memory: impl Fn(&Stream) -> usize,
        code: impl Fn(usize, &Stream) -> Self + Sync,
    ) -> Option<Self> {
        let total: usize = streams.iter().map(|stream| stream.bytes.len()).sum();
        if streams.len() > MAX_STREAMS || total > most_stream_bytes(&*filter.build(), len) {
            return None;
        }
        let work = streams.iter().map(Stream::join_work).sum();
        let parts = workers::map(
            streams.into_iter().enumerate(),
            |(_, stream)| Cost { len: stream.bytes.len(), memory: memory(stream) },
            |(index, stream)| code(index, &stream).or_stored(&stream.bytes),
        );
        let nanos = filter.decode_cost().nanos(len, work)
            + parts.iter().map(Unit::decode_nanos).sum::<u64>();
        Some(Self { known_nanos: Some(nanos), ..Self::of_parts(filter, len, parts)? })
    }

    /// The unit of `len` bytes whose streams under `filter` are these `parts`. Returns none if it
    /// would break a limit of the format.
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
        for part in &parts {
            payload.extend_from_slice(&part.payload);
        }
        let stage = Stage::Filter(filter.among(INVERSES));
        let unit = Self::new(stage, len, payload);
        unit.memory().is_ok().then_some(unit)
    }

    /// This unit, or its original `bytes` stored as they are if it saves nothing.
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
        matches!(self.stage, Stage::Method(method) if method.row.id == STORE_ID)
    }

    fn entry(&self) -> Entry {
        Entry { stage: self.stage, len: self.len, payload_len: self.payload.len() }
    }

    /// The units inside the payload of a filter. A method's unit has none.
    pub fn parts(&self) -> Result<Vec<Unit<'_>>> {
        let Stage::Filter(filter) = self.stage else { return Ok(Vec::new()) };
        let mut payloads = ByteReader::new(&self.payload);
        let mut parts = Vec::new();
        for entry in self.entry().read_directory(&*filter.build(), &mut payloads)? {
            parts.push(Unit::new(entry.stage, entry.len, payloads.take(entry.payload_len)?));
        }
        Ok(parts)
    }

    /// An upper bound on the bytes that decoding allocates. It also checks every size and the depth
    /// against their limits, so call it before [`Unit::decode`].
    pub fn memory(&self) -> Result<usize> {
        memory_of(self.stage, self.len, self.payload.len(), &mut ByteReader::new(&self.payload))
    }

    /// What decoding allocates for the `dictionary`, beyond [`Unit::memory`].
    pub fn memory_for(&self, dictionary: &Dictionary) -> usize {
        if let Stage::Primed(method) = self.stage {
            let method = method.build();
            let with_dictionary = method.most_memory_with(self.len, dictionary);
            return with_dictionary.saturating_sub(method.most_memory(self.len));
        }
        let parts = self.parts().unwrap_or_default();
        parts.iter().fold(0, |sum, part| sum.saturating_add(part.memory_for(dictionary)))
    }

    /// How many nanoseconds decoding takes, by the costs that the registries state.
    pub fn decode_nanos(&self) -> u64 {
        if let Some(nanos) = self.known_nanos {
            return nanos;
        }
        let cost = self.stage.decode_cost();
        if let Stage::Method(_) | Stage::Primed(_) = self.stage {
            return cost.nanos(self.len, self.payload.len());
        }
        let parts = self.parts().unwrap_or_default();
        let stream_bytes = parts.iter().map(|part| part.len).sum();
        cost.nanos(self.len, stream_bytes) + parts.iter().map(Unit::decode_nanos).sum::<u64>()
    }

    /// Restores the original bytes. Any reference or dictionary must be in the `context`.
    pub fn decode(&self, context: Context) -> Result<Vec<u8>> {
        self.decode_after(0, context)
    }

    /// Returns `headroom` spare bytes, and then the original ones. Only a filter that splices may
    /// be given headroom.
    fn decode_after(&self, headroom: usize, context: Context) -> Result<Vec<u8>> {
        let bytes = match self.stage {
            Stage::Method(method) => method.build().decompress(&self.payload, self.len)?,
            Stage::Primed(method) => {
                let dictionary = context.dictionary.or_damaged("a block names no dictionary")?;
                method.build().decompress_with(&self.payload, self.len, dictionary)?
            }
            Stage::Filter(filter) => self.join(&*filter.build(), headroom, context)?,
        };
        ensure(bytes.len() == headroom + self.len, "a block has the wrong length")?;
        Ok(bytes)
    }

    fn join(&self, filter: &dyn Inverse, headroom: usize, context: Context) -> Result<Vec<u8>> {
        let parts = self.parts()?;
        let headroom_of_last =
            parts.last().and_then(|last| self.entry().headroom_of_last(headroom, &last.entry()));
        let mut headrooms = vec![0; parts.len().saturating_sub(1)];
        headrooms.push(headroom_of_last.unwrap_or(0));
        let cost = |&(part, headroom): &(&Unit, usize)| Cost {
            len: part.len,
            memory: part.memory().map_or(0, |memory| (memory - part.len).saturating_add(headroom)),
        };
        let streams = workers::map(parts.iter().zip(headrooms), cost, |(part, headroom)| {
            part.decode_after(headroom, context)
        });
        let mut streams = streams.into_iter().collect::<Result<Vec<_>>>()?;
        let Some(filter) = filter.as_splice() else {
            return filter.join_with(&streams, self.len, context);
        };
        let Some(headroom_of_last) = headroom_of_last else {
            return splice::join(filter, &streams, headroom, self.len);
        };
        let mut buffer = streams.pop().unwrap_or_default();
        let last_len = buffer.len() - headroom_of_last;
        splice::join_in_place(filter, &streams, &mut buffer[headroom..], last_len)?;
        Ok(buffer)
    }
}

/// Reads as a method spec, with `|` between the different ways that a filter's streams went.
/// Check the unit with [`Unit::memory`] first.
impl fmt::Display for Unit<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let filter = match self.stage {
            Stage::Method(method) => return method.fmt(formatter),
            Stage::Primed(method) => return write!(formatter, "dictionary+{method}"),
            Stage::Filter(filter) => filter,
        };
        let parts = self.parts().unwrap_or_default();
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
