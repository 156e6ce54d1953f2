//! Saving what can be saved of a damaged stream.

mod survey;

use crate::error::{Error, Result, ensure};
use crate::format::member::Member;
use crate::format::parity::{GROUP_LEN, Group};
use crate::format::reader::{ReadBlock, next_head};
use crate::format::source::Source;
use crate::format::{Format, MAX_BLOCK_SIZE, gzip};
use crate::stream::options::Resources;
use crate::stream::pool::OrderedPool;
use crate::stream::reference::Reference;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use survey::{FoundBlock, Repair, Survey};

/// The most zeros that recovery writes for bytes that no block header accounts for.
const MAX_MISSING: u64 = 64 << 30;

/// What [`recover`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recovery {
    /// The stretches of the output that were lost, and hold zeros.
    pub lost: Vec<Range<u64>>,
    /// The places in the output where an unknown amount may be missing, as after a stream whose end
    /// is gone.
    pub doubtful: Vec<u64>,
    /// The stretches of the output from a member in another format that is cut or damaged. No check
    /// covers them: after a cut they are right, but after damage they may not be.
    pub unchecked: Vec<Range<u64>>,
    /// Whether parity was used to rebuild damaged bytes.
    pub used_parity: bool,
}

impl Recovery {
    /// Whether the output is the whole original.
    pub fn is_complete(&self) -> bool {
        self.lost.is_empty() && self.doubtful.is_empty()
    }
}

/// Writes every block of `input` that is intact, or that its parity can repair, at the right
/// place in `output`, with zeros between. Of a file in another format it writes what decodes. Input
/// that cannot seek goes through a temporary file.
///
/// ```
/// let mut options = luisa::Options::default();
/// options.parity = 10;
/// let mut compressed = luisa::compress(b"so much depends", &options)?;
/// compressed[20] ^= 0xFF;
/// assert!(luisa::decompress(&compressed).is_err());
/// assert_eq!(luisa::parity(&compressed[..])?, Some(10));
///
/// let mut text = Vec::new();
/// let recovery = luisa::recover(std::io::Cursor::new(compressed), &mut text, Default::default())?;
/// assert!(recovery.is_complete());
/// assert_eq!(text, b"so much depends");
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn recover(
    input: impl Read + Seek,
    output: impl Write,
    resources: Resources,
) -> Result<Recovery> {
    recover_patch(input, None, output, resources)
}

/// As [`recover`], for what may be a patch that was made from this `reference`.
pub fn recover_patch(
    input: impl Read + Seek,
    reference: impl Into<Option<Reference>>,
    output: impl Write,
    resources: Resources,
) -> Result<Recovery> {
    let (mut source, reference) = (Source::seekable(input), reference.into());
    source.enter_armor()?;
    if source.total_len()?.is_some() {
        return recover_from(source, reference, output, resources);
    }
    let mut spool = tempfile::tempfile()?;
    match io::copy(&mut source, &mut spool).map_err(Error::from) {
        Ok(_) | Err(Error::Truncated) => spool.rewind()?,
        Err(error) => return Err(error),
    }
    recover_from(Source::seekable(spool), reference, output, resources)
}

/// The percentage of parity that `input` was written with, if any is found. This works on damaged
/// input too, and reads no further than a stream's first repair data can be.
pub fn parity(input: impl Read) -> Result<Option<u8>> {
    let mut source = Source::new(input.take(2 * (GROUP_LEN + MAX_BLOCK_SIZE) as u64));
    source.enter_armor()?;
    while let Some((position, head)) = next_head(&mut source)? {
        if let Ok(Some((group, _))) = Group::of(&head, position) {
            return Ok(Some(group.percent));
        }
    }
    Ok(None)
}

/// Decodes the members in other formats that `source` starts with, as far as they go. Gives the length
/// of their output, if there are any.
fn recover_serial<R: Read + Seek>(
    source: &mut Source<R>,
    memory: u64,
    output: &mut impl Write,
    recovery: &mut Recovery,
) -> Result<Option<u64>> {
    let (mut written, mut has_any) = (0, false);
    loop {
        let (position, start) = (source.position(), written);
        let decoded = match Member::begin(source, memory, &mut Default::default()) {
            Ok(Member::Serial(mut reader)) => (|| {
                while let Some(piece) = reader.next_piece(source)? {
                    output.write_all(&piece)?;
                    written += piece.len() as u64;
                }
                Ok(())
            })(),
            Err(error @ (Error::MemoryLimit { .. } | Error::Io(_))) => Err(error),
            _ => return source.seek_to(position).map(|()| has_any.then_some(written)),
        };
        has_any = true;
        let Err(Error::Truncated | Error::Damaged(_)) = decoded else {
            decoded?;
            continue;
        };
        recovery.unchecked.extend((start < written).then_some(start..written));
        recovery.doubtful.push(written);
        if !seek_restart(source, position)? {
            return Ok(Some(written));
        }
    }
}

/// Moves to the gzip member that follows a flush, where the decoder of the member at `start` has just
/// failed. A writer leaves that when it is killed and started again.
fn seek_restart<R: Read + Seek>(source: &mut Source<R>, start: u64) -> Result<bool> {
    /// A decoder fails at the first byte of the next member, but may have taken a few more.
    const AROUND: u64 = 32;
    let (stop, mark) = (source.position(), [gzip::SYNC_MARK, gzip::MAGIC].concat());
    let from = stop.saturating_sub(AROUND).max(start);
    source.seek_to(from)?;
    let around = source.peek(2 * AROUND as usize)?;
    let found = memchr::memmem::find(&around[..around.len().min(2 * AROUND as usize)], &mark);
    source.seek_to(found.map_or(stop, |at| from + (at + gzip::SYNC_MARK.len()) as u64))?;
    Ok(found.is_some())
}

fn recover_from<R: Read + Seek>(
    mut source: Source<R>,
    reference: Option<Reference>,
    mut output: impl Write,
    resources: Resources,
) -> Result<Recovery> {
    let (format, mut recovery) =
        (Format::detect(source.peek(Format::DETECT_LEN)?), Recovery::default());
    let serial = recover_serial(&mut source, resources.memory, &mut output, &mut recovery)?;
    let mut start = serial.unwrap_or(0);
    let survey = Survey::of(&mut source, resources.memory)?;
    if survey.streams.is_empty() && serial.is_none() {
        format?;
        return Err(Error::Damaged("no block is left intact"));
    }
    survey
        .references
        .iter()
        .try_for_each(|&needed| Reference::ensure_fits(reference.as_ref(), Some(needed)))?;
    let mut blocks = survey.streams.iter().flat_map(|stream| stream.blocks.values());
    ensure(
        reference.is_some() || !blocks.any(|found| found.at.block.stage.is_patch()),
        "it is a patch, and what names its reference is lost",
    )?;
    if survey.starts_with_debris && recovery.doubtful.is_empty() {
        recovery.doubtful.push(start);
    }
    let mut fetcher = Fetcher { source, memory_limit: resources.memory, repaired: None };
    let mut writer = GapWriter {
        output,
        pool: OrderedPool::new(resources),
        written: start,
        missing: 0,
        recovery,
        reference,
    };
    for stream in survey.streams {
        let mut next = 0;
        for (offset, found) in &stream.blocks {
            let Some(gap) = offset.checked_sub(next) else { continue };
            writer.put_gap(gap)?;
            writer.put_block(fetcher.fetch(found)?, found.at.block.len as u64)?;
            writer.recovery.used_parity |= found.repair.is_some();
            next = offset + found.at.block.len as u64;
        }
        let gap = stream.total.map_or(0, |total| total.saturating_sub(next));
        writer.put_gap(gap)?;
        start += next + gap;
        writer
            .recovery
            .doubtful
            .extend((stream.total.is_none() || stream.is_followed_by_debris).then_some(start));
    }
    while writer.write_oldest()? {}
    writer.reference.as_ref().map_or(Ok(()), Reference::ensure_unchanged)?;
    writer.output.flush()?;
    Ok(writer.recovery)
}

/// Reads payloads from the input or, keeping the latest, from a repaired group.
struct Fetcher<R> {
    source: Source<R>,
    memory_limit: u64,
    repaired: Option<(Repair, Vec<u8>)>,
}

impl<R: Read + Seek> Fetcher<R> {
    /// Gives none for a payload that is cut short or plainly damaged.
    fn fetch(&mut self, found: &FoundBlock) -> Result<Option<ReadBlock>> {
        let read = if let Some(repair) = found.repair {
            if self.repaired.as_ref().is_none_or(|(latest, _)| *latest != repair) {
                self.repaired = repair
                    .run(&mut self.source, self.memory_limit)?
                    .map(|group| (repair, group.bytes));
            }
            let payload =
                self.repaired.as_ref().and_then(|(_, bytes)| bytes.get(found.payload as usize..));
            ReadBlock::read(
                &mut Source::new(payload.unwrap_or_default()),
                &found.at,
                self.memory_limit,
            )
        } else {
            self.source.seek_to(found.payload)?;
            ReadBlock::read(&mut self.source, &found.at, self.memory_limit)
        };
        match read {
            Err(Error::Truncated | Error::Damaged(_)) => Ok(None),
            read => read.map(Some),
        }
    }
}

/// Decodes blocks side by side and writes them in order; what fails becomes zeros.
struct GapWriter<W> {
    output: W,
    /// Bytes, or how many were lost.
    pool: OrderedPool<std::result::Result<Vec<u8>, u64>>,
    written: u64,
    missing: u64,
    recovery: Recovery,
    reference: Option<Reference>,
}

impl<W: Write> GapWriter<W> {
    fn make_room(&mut self, memory: u64) -> Result<()> {
        while !self.pool.has_room(memory) && self.write_oldest()? {}
        Ok(())
    }

    fn put_gap(&mut self, len: u64) -> Result<()> {
        self.missing += len;
        ensure(self.missing <= MAX_MISSING, "more than 64 GiB is missing")?;
        self.put_zeros(len)
    }

    fn put_zeros(&mut self, len: u64) -> Result<()> {
        if len > 0 {
            self.make_room(0)?;
            self.pool.submit_done(Err(len));
        }
        Ok(())
    }

    fn put_block(&mut self, block: Option<ReadBlock>, len: u64) -> Result<()> {
        let Some(block) = block else { return self.put_zeros(len) };
        self.make_room(block.memory)?;
        let reference = self.reference.clone();
        self.pool.submit(block.memory, move || {
            block.decode(reference.as_ref().map(Reference::old)).map_err(|_| len)
        });
        Ok(())
    }

    fn write_oldest(&mut self) -> Result<bool> {
        let start = self.written;
        match self.pool.claim() {
            None => return Ok(false),
            Some(Ok(bytes)) => {
                self.output.write_all(&bytes)?;
                self.written += bytes.len() as u64;
            }
            Some(Err(len)) => {
                self.written += io::copy(&mut io::repeat(0).take(len), &mut self.output)?;
                match self.recovery.lost.last_mut() {
                    Some(last) if last.end == start => last.end = self.written,
                    _ => self.recovery.lost.push(start..self.written),
                }
            }
        }
        Ok(true)
    }
}
