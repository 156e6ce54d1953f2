//! A *unit* is some bytes as one method coded them, or as one filter split them into smaller units.
//!
//! The payload of a block is a unit. A filter's payload starts with a *directory*, which gives the
//! stage and the lengths of each stream. The payloads of those streams follow in order.

use super::CHECKS_APPLY;
use crate::codec::cost::DecodeCost;
use crate::codec::registry::{DECOMPRESSORS, STORE, STORE_ID};
use crate::codec::row::Choice;
use crate::codec::{Decompressor, Dictionary, Method};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::registry::INVERSES;
use crate::filter::{Context, FIRST_FILTER_ID, FilterChoice, Inverse, Stream, splice};
use crate::workers::{self, Cost};
use std::borrow::Cow;
use std::fmt;

/// The most filters that may lie between a block and a method. Beneath a filter that unpacks, the
/// count starts afresh.
pub const MAX_FILTER_DEPTH: usize = 8;
/// At most this many filters that unpack may be nested.
pub const MAX_UNPACKINGS: usize = 4;
/// The most streams that one filter may make.
const MAX_STREAMS: usize = 1 << 16;
/// No entry of a directory can take more than 128 bytes.
const MAX_DIRECTORY_LEN: usize = 128 * MAX_STREAMS;
const MAX_VARINT_LEN: usize = 10;
/// This is added to the id of a method that starts from the dictionary.
const PRIMED: u8 = 64;

/// The most bytes that the streams of a `filter` may hold together, for an input of `len` bytes.
pub fn most_stream_bytes(filter: &dyn Inverse, len: usize) -> usize {
    filter.growth().saturating_mul(len).saturating_add(1024).min(1 << 30)
}

/// The method or filter that made a unit's payload, as a decoder knows it.
#[derive(Clone, Copy)]
pub enum Stage {
    Method(Choice<dyn Decompressor>),
    /// A method that started from the dictionary.
    Primed(Choice<dyn Decompressor>),
    Filter(Choice<dyn Inverse>),
}

impl Stage {
    pub fn of(id: u8, packed_options: u64) -> Result<Stage> {
        if id < PRIMED {
            Choice::of(id, packed_options, DECOMPRESSORS).map(Stage::Method)
        } else if id < FIRST_FILTER_ID {
            let method = Choice::of(id - PRIMED, packed_options, DECOMPRESSORS)?;
            if !method.build().can_be_primed() {
                return Err(Error::Newer("method"));
            }
            Ok(Stage::Primed(method))
        } else {
            Choice::of(id, packed_options, INVERSES).map(Stage::Filter)
        }
    }

    pub fn id(&self) -> u8 {
        match self {
            Stage::Method(method) => method.row.id,
            Stage::Primed(method) => PRIMED + method.row.id,
            Stage::Filter(filter) => filter.row.id,
        }
    }

    pub fn packed_options(&self) -> u64 {
        match self {
            Stage::Method(method) | Stage::Primed(method) => method.settings.packed(),
            Stage::Filter(filter) => filter.settings.packed(),
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(self.id());
        put_varint(out, self.packed_options());
    }

    pub fn read(reader: &mut ByteReader) -> Result<Stage> {
        Stage::of(reader.byte()?, reader.varint()?)
    }

    /// True if it is the filter that copies from the reference of a patch.
    pub fn is_patch(&self) -> bool {
        matches!(self, Stage::Filter(filter) if filter.build().needs_reference())
    }

    fn splices(&self) -> bool {
        matches!(self, Stage::Filter(filter) if filter.build().as_splice().is_some())
    }

    fn decode_cost(&self) -> DecodeCost {
        match self {
            Stage::Method(method) | Stage::Primed(method) => method.decode_cost(),
            Stage::Filter(filter) => filter.decode_cost(),
        }
    }
}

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
fn directory_check(directory: &[u8]) -> [u8; 2] {
    (crc32fast::hash(directory) as u16).to_le_bytes()
}

/// What a directory says of one unit.
struct Entry {
    stage: Stage,
    len: usize,
    payload_len: usize,
}

impl Entry {
    /// A unit's *headroom* is a number of spare bytes before its output, into which the filters
    /// above it grow when they [join in place](splice). Given this unit's `headroom`, this returns
    /// that of its `last` stream, if this unit joins in place.
    fn headroom_of_last(&self, headroom: usize, last: &Entry) -> Option<usize> {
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
    fn read_directory(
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
            held = held.saturating_add(headroom).saturating_add(part.len + size_of::<Unit>());
        }
        let stream_lens: Vec<usize> = parts.iter().map(|part| part.len).collect();
        let joining = filter.join_memory(&stream_lens, self.len);
        let output = if headroom_of_last.is_some() { 0 } else { headroom.saturating_add(self.len) };
        Ok(peak.max(held.saturating_add(output).saturating_add(joining)))
    }
}

/// As [`Unit::memory`], for a unit whose `payload` is yet to be read.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::filter::registry::filter;
    use crate::testing::{peak, skewed_bytes};

    /// The lists of parts and of streams are not all counted in a unit's memory.
    const BOOKKEEPING: usize = 8 << 10;

    const ORDERS: [&[&str]; 6] = [
        &["tar", "programs", "repeats"],
        &["members", "tar", "programs", "repeats"],
        &["repeats", "programs", "tar", "members"],
        &["programs", "members", "repeats", "tar"],
        &["tar", "tar", "repeats", "repeats"],
        // The filter in the middle does not splice.
        &["members", "tar", "x86", "programs", "repeats"],
    ];

    /// One filter of a [`Nest`], with all of its streams but the last.
    #[derive(Clone)]
    struct Layer {
        filter: FilterChoice,
        len: usize,
        streams: Vec<Vec<u8>>,
    }

    /// Filters that each split the last stream of the one before.
    #[derive(Clone)]
    struct Nest {
        layers: Vec<Layer>,
        innermost: Vec<u8>,
    }

    impl Nest {
        fn new(names: &[&'static str], block: &[u8]) -> Self {
            let mut nest = Self { layers: Vec::new(), innermost: block.to_vec() };
            for name in names {
                let filter = *filter(name);
                let streams = filter.build().split(&nest.innermost);
                let mut streams: Vec<_> = streams.into_iter().map(|stream| stream.bytes).collect();
                let len = nest.innermost.len();
                nest.innermost = streams.pop().unwrap();
                nest.layers.push(Layer { filter, len, streams });
            }
            nest
        }

        /// Returns none if the lengths break a limit of the format.
        fn unit(&self) -> Option<Unit<'static>> {
            let mut unit = Unit::stored(&self.innermost);
            for layer in self.layers.iter().rev() {
                let stored = layer.streams.iter().map(|stream| Unit::stored(stream));
                unit = Unit::of_parts(layer.filter, layer.len, stored.chain([unit]).collect())?;
            }
            Some(unit)
        }

        /// Decoding must stay within the stated memory, whether or not it fails.
        fn decode(&self) -> Option<Vec<u8>> {
            let unit = self.unit()?;
            let stated = unit.memory().unwrap();
            let (decoded, used) = peak(|| unit.decode(Context::default()));
            assert!(used <= stated + BOOKKEEPING, "{unit}: {used} against {stated}");
            decoded.ok()
        }
    }

    fn in_tar(members: &[&[u8]]) -> Vec<u8> {
        let mut builder = tar::Builder::new(Vec::new());
        for &member in members {
            let mut header = tar::Header::new_gnu();
            header.set_size(member.len() as u64);
            builder.append_data(&mut header, "name", member).unwrap();
        }
        builder.into_inner().unwrap()
    }

    /// A tar within a tar, with something for each filter that splices.
    fn archive() -> Vec<u8> {
        let golden = include_bytes!("../../tests/golden/programs.programs-huffman.lsa");
        let programs = crate::decompress(golden).unwrap();
        let [first, second] = [1, 2].map(|seed| skewed_bytes(seed, 70_001, 200));
        let inner = in_tar(&[&programs, &second, b"odd", &second[..9_000].repeat(3), &programs]);
        in_tar(&[b"notes", &first, &inner, b"end"])
    }

    #[test]
    fn nested_filters_join_exactly_in_any_order() {
        let archive = archive();
        for names in ORDERS {
            for block in [&archive[..], &archive[700..150_000], &archive[..3], &[]] {
                assert!(Nest::new(names, block).decode().unwrap() == block, "{names:?}");
            }
        }
    }

    #[test]
    fn nested_filters_refuse_wrong_lengths() {
        let archive = archive();
        for names in ORDERS {
            let sound = Nest::new(names, &archive);
            for depth in 0..names.len() {
                for change in [-40_000, -1, 1, 40_000, 300_000] {
                    let mut nest = sound.clone();
                    let changed = |len: usize| len.saturating_add_signed(change);
                    nest.layers[depth].len = changed(nest.layers[depth].len);
                    assert!(nest.decode().is_none(), "{names:?}");
                    // Now the inner filters agree, and give the outer one a wrong last stream.
                    for layer in &mut nest.layers[depth + 1..] {
                        layer.len = changed(layer.len);
                    }
                    nest.innermost.resize(changed(nest.innermost.len()), 0);
                    assert!(depth == 0 || nest.decode().is_none(), "{names:?}");
                }
            }
        }
    }

    #[test]
    fn nested_filters_survive_damaged_streams() {
        let damages: [fn(&mut Vec<u8>); 4] = [
            |stream| stream.truncate(stream.len() / 2),
            |stream| stream.extend_from_within(..),
            |stream| stream.iter_mut().take(1).for_each(|byte| *byte ^= 0x41),
            |stream| stream.iter_mut().skip(1).step_by(7).for_each(|byte| *byte ^= 2),
        ];
        let archive = archive();
        for names in ORDERS {
            let sound = Nest::new(names, &archive);
            for (depth, layer) in sound.layers.iter().enumerate() {
                for index in 0..layer.streams.len() {
                    for damage in damages {
                        let mut nest = sound.clone();
                        damage(&mut nest.layers[depth].streams[index]);
                        assert!(nest.decode().is_none_or(|block| block.len() == archive.len()));
                    }
                }
            }
        }
    }

    #[test]
    fn filters_with_tables_and_buffers_join_within_the_stated_memory() {
        let prose = include_bytes!("../../corpus/prose.txt");
        let line = |number: u32| {
            let letter = |place| b'a' + (number / 20u32.pow(place) % 20) as u8;
            let first = if number.is_multiple_of(3) { b'A' } else { b'a' };
            [first, letter(3), letter(2), letter(1), letter(0), b'\n']
        };
        let cases = [
            ("words", prose.repeat(5)),
            ("words", prose.repeat(360)),
            ("sqlite", include_bytes!("../../tests/golden/pages.sqlite").to_vec()),
            ("collate", (0..70_000).flat_map(line).collect()),
        ];
        for (name, block) in cases {
            assert!(Nest::new(&[name], &block).decode().unwrap() == block, "{name}");
        }
    }
}
