//! The filter for programs: ELF, PE and Mach-O, for x86-64 and ARM64.
//!
//! Much of a program is addresses, each written as a distance from the instruction that holds it.
//! Twenty calls to one function are twenty different numbers:
//!
//! ```text
//! 1000  call +0FFB      the code:  call; mov ...; call
//! 1005  mov ...         the calls: 2000, 2000
//! 1008  call +0FF3
//! ```
//!
//! The [`scan`] reads the headers of every program in a block, and lists its [`region`]s. Regions
//! of one kind are gathered, so that a thousand small programs train one model. Addresses count
//! from the program and not from the block, so two copies of a library still match. The decoder
//! needs only the list of regions, and knows no file format.

mod arm64;
mod frames;
mod opcodes;
mod references;
mod region;
mod scan;
mod tables;
mod x86;

use crate::entropy::bytes::{ByteReader, put_counted};
use crate::error::{Error, Result};
use crate::filter::splice::{self, Splice, Splicer};
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream};
use crate::machine::cpu::accelerated;
use crate::machine::memory;
use region::{Content, Region};
use tables::{TableReader, TableWriter};

/// The regions must have this many bytes in all, or the filter does not pay for its streams.
const FEWEST_BYTES: usize = 6 << 10;
/// The regions must also cover one byte in this many of the block.
const LEAST_FRACTION: usize = 256;

pub struct Programs;

#[inline(always)]
fn split_at(block: &[u8], regions: &[Region]) -> Vec<Stream> {
    let [mut layout, mut arm64, mut unwinding, mut columns, mut data] = <[Vec<u8>; 5]>::default();
    let mut x86 = <[Vec<u8>; 4]>::default();
    let mut functions = Default::default();
    let mut tables = TableWriter::default();
    let in_programs: usize = regions.iter().map(|region| region.lead + region.place.len()).sum();
    let mut others = memory::reserved(block.len() - in_programs);
    let mut position = 0;
    for region in regions {
        region.write(position, &mut layout);
        let (before, lead) = block[position..region.place.start]
            .split_at(region.place.start - region.lead - position);
        others.extend_from_slice(before);
        data.extend_from_slice(lead);
        let bytes = &block[region.place.clone()];
        match region.content {
            Content::X86 => x86::split(bytes, region.address, &mut x86),
            Content::Unlinked => x86[0].extend_from_slice(bytes),
            Content::Arm64 => {
                let (code, rest) = bytes.split_at(bytes.len() / 4 * 4);
                arm64::split(code, region.address, &mut arm64);
                data.extend_from_slice(rest);
            }
            Content::Frames => {
                let rest = frames::split(bytes, &mut unwinding, &mut functions);
                unwinding.extend_from_slice(rest);
            }
            Content::Table(shape) => data.extend_from_slice(tables.put(shape, bytes)),
        }
        position = region.place.end;
    }
    others.extend_from_slice(&block[position..]);
    functions.iter().for_each(|column| put_counted(&mut columns, column));
    tables.finish(&mut columns);
    let mut streams = Kind::Code
        .of_each([layout].into_iter().chain(x86).chain([arm64, unwinding, columns, data]));
    streams.iter_mut().for_each(|stream| stream.bytes.shrink_to_fit());
    streams.push(Kind::Block.of(others));
    streams
}

#[inline(always)]
fn join(streams: &[Vec<u8>; 9], out: &mut Splicer) -> Result<()> {
    let [mut layout, code, calls, targets, jumps, mut arm64, mut unwinding, mut columns, mut data] =
        streams.each_ref().map(|stream| ByteReader::new(stream));
    let mut functions = [columns.counted()?, columns.counted()?].map(ByteReader::new);
    let mut x86 = [code, calls, targets, jumps];
    let mut tables = TableReader::new(columns);
    let mut finder = references::Finder::new();
    while !layout.is_empty() {
        let Region { lead, place, content, address } =
            Region::read(&mut layout, out.written()..out.len())?;
        out.keep(place.start - lead - out.written())?;
        out.put(data.take(lead)?)?;
        let region = out.room(place.len())?;
        let rest = match content {
            Content::X86 => x86::join(address, &mut x86, &mut finder, region).map(|()| &[][..]),
            Content::Unlinked => x86[0].take(place.len()),
            Content::Arm64 => {
                arm64::join(arm64.take(place.len() / 4 * 4)?, address, region);
                data.take(place.len() % 4)
            }
            Content::Frames => {
                let left = frames::join(&mut unwinding, &mut functions, region)?;
                unwinding.take(left)
            }
            Content::Table(shape) => data.take(tables.get(shape, region)?),
        }?;
        region[place.len() - rest.len()..].copy_from_slice(rest);
    }
    out.keep_rest()?;
    x86.into_iter()
        .chain(functions)
        .chain([arm64, unwinding, data])
        .try_for_each(ByteReader::finish)?;
    tables.finish()
}

impl Filter for Programs {
    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        // A block with no zero byte is text, and is not worth searching.
        let regions = memchr::memchr(0, block).map_or(Vec::new(), |_| scan::regions(block));
        let in_regions: usize = regions.iter().map(|region| region.place.len()).sum();
        let carved =
            (in_regions >= FEWEST_BYTES.max(block.len() / LEAST_FRACTION)).then(|| Carved {
                streams: accelerated(
                    #[inline(always)]
                    || split_at(block, &regions),
                ),
                removed: regions
                    .iter()
                    .map(|region| region.place.start - region.lead..region.place.end)
                    .collect(),
            });
        Scan { carved, ..Scan::default() }
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split_at(block, &scan::regions(block))
    }
}

impl Splice for Programs {
    fn splice(&self, streams: &[Vec<u8>], out: &mut Splicer) -> Result<()> {
        let streams = streams
            .try_into()
            .map_err(|_| Error::Damaged("programs have the wrong number of streams"))?;
        accelerated(
            #[inline(always)]
            || join(streams, out),
        )
    }
}

impl Inverse for Programs {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        splice::join(self, streams, 0, len)
    }

    fn as_splice(&self) -> Option<&dyn Splice> {
        Some(self)
    }

    fn memory(&self, len: usize) -> usize {
        // This covers the list of regions, and the spare capacity of the streams while they grow.
        4 * len + tables::MEMORY + references::MEMORY
    }

    fn join_memory(&self, _stream_lens: &[usize], _len: usize) -> usize {
        tables::MEMORY + references::MEMORY
    }
}
