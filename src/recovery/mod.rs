//! Saving what can be saved of a damaged stream.

mod gap_writer;
mod report;
mod survey;

pub use report::Recovery;

use crate::error::{Error, Result, ensure};
use crate::format::member::Member;
use crate::format::parity::{GROUP_LEN, Group};
use crate::format::reader::{ReadBlock, next_head};
use crate::format::source::{BUFFER_LEN, Source};
use crate::format::{Format, MAX_BLOCK_SIZE, armor};
use crate::scratch::Scratch;
use crate::stream::reference::Reference;
use crate::stream::resources::Resources;
use gap_writer::GapWriter;
use std::io::{self, Read, Seek, Write};
use survey::{FoundBlock, FoundStream, Repair, Stop, Survey};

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
    let mut saver = Saver::new(output, reference.into(), resources);
    let saved = saver.save_all(Source::seekable(input));
    // A decoder gives the blocks that come before an error, and recovery must give no less.
    saver.output.flush()?;
    saved?;
    saver.reference.as_ref().map_or(Ok(()), Reference::ensure_unchanged)?;
    Ok(saver.output.recovery)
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

/// Goes through the members of a damaged file, and saves what it can of each.
struct Saver<W> {
    output: GapWriter<W>,
    reference: Option<Reference>,
    memory_limit: u64,
    has_found_a_member: bool,
    /// As in a decoder, that is done only once. It goes on through any armor that follows directly.
    has_taken_armor_off: bool,
}

/// Where the saving of an input that can seek has ended.
#[derive(PartialEq)]
enum Reached {
    EndOfInput,
    Armor,
}

/// How much of a member in another format than `.lsa` could be decoded.
enum Decoded {
    NoMember,
    InPart,
    Whole,
}

impl<W: Write> Saver<W> {
    fn new(output: W, reference: Option<Reference>, resources: Resources) -> Self {
        Self {
            output: GapWriter::new(output, resources),
            reference,
            memory_limit: resources.memory,
            has_found_a_member: false,
            has_taken_armor_off: false,
        }
    }

    fn save_all<R: Read + Seek>(&mut self, mut source: Source<R>) -> Result<()> {
        if source.can_seek() && self.save_up_to_armor(&mut source)? == Reached::EndOfInput {
            return Ok(());
        }
        // A pipe takes one temporary copy, and armor further on in it takes another.
        let mut copy = self.seekable_copy(&mut source)?;
        while self.save_up_to_armor(&mut copy)? == Reached::Armor {
            copy = self.seekable_copy(&mut copy)?;
        }
        Ok(())
    }

    /// The rest of `source` in a temporary file. If it starts with armor, that is taken off.
    fn seekable_copy<R: Read>(&mut self, source: &mut Source<R>) -> Result<Source<Scratch>> {
        self.has_taken_armor_off |= source.enter_armor()?;
        let mut copy = Scratch::new()?;
        match io::copy(source, &mut copy).map_err(Error::from) {
            Ok(_) | Err(Error::Truncated) => copy.rewind()?,
            Err(error) => return Err(error),
        }
        Ok(Source::seekable(copy))
    }

    fn save_up_to_armor<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<Reached> {
        loop {
            let start = source.peek(Format::DETECT_LEN)?;
            if start.starts_with(armor::BEGIN) && !self.has_taken_armor_off {
                return Ok(Reached::Armor);
            }
            let format = Format::detect(start);
            if self.save_serial_member(source)? {
                continue;
            }
            let survey = Survey::of(source, self.memory_limit)?;
            self.has_found_a_member |= !survey.streams.is_empty();
            if survey.starts_with_debris {
                self.output.mark_possible_gap();
            }
            let mut fetcher = Fetcher { source, memory_limit: self.memory_limit, repaired: None };
            for stream in &survey.streams {
                self.save_stream(stream, &mut fetcher)?;
            }
            match survey.stop {
                Stop::OtherMember(position) => source.seek_to(position)?,
                Stop::Failure(error) => return Err(error),
                Stop::EndOfInput if self.has_found_a_member => return Ok(Reached::EndOfInput),
                // If the format is unknown too, that is the better thing to say.
                Stop::EndOfInput => {
                    return format.and(Err(Error::Damaged("no block is left intact")));
                }
            }
        }
    }

    /// If a member in another format than `.lsa` is next, decodes it as far as it goes. Returns
    /// true if another member may start where `source` then stands.
    fn save_serial_member<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<bool> {
        let position = source.position();
        let start = self.output.len;
        match self.decode_serial_member(source, 0)? {
            Decoded::NoMember => return source.seek_to(position).map(|()| false),
            Decoded::Whole => return Ok(true),
            Decoded::InPart => {}
        }
        // A decoder that fails may lose what it made of its latest input. So decode the member once
        // more, and give it the bytes before the fault one by one.
        let near_fault = source.raw_position().saturating_sub(3 * BUFFER_LEN as u64);
        source.seek_to(position)?;
        source.trickles_from = near_fault;
        let again = self.decode_serial_member(source, self.output.len - start);
        source.trickles_from = u64::MAX;
        again?;
        if self.output.len > start {
            self.output.recovery.unchecked.push(start..self.output.len);
        }
        self.output.mark_possible_gap();
        seek_restart(source, position)
    }

    /// Writes what the next member decodes to, apart from its first bytes, which are `known`.
    fn decode_serial_member<R: Read>(
        &mut self,
        source: &mut Source<R>,
        mut known: u64,
    ) -> Result<Decoded> {
        let mut reader = match Member::begin(source, self.memory_limit, &mut Default::default()) {
            Ok(Member::Serial(reader)) => reader,
            Err(error @ (Error::MemoryLimit { .. } | Error::Io(_))) => return Err(error),
            _ => return Ok(Decoded::NoMember),
        };
        self.has_found_a_member = true;
        loop {
            match reader.next_piece(source) {
                Ok(Some(mut piece)) => {
                    let skipped = known.min(piece.len() as u64);
                    known -= skipped;
                    piece.drain(..skipped as usize);
                    self.output.put_bytes(piece)?;
                }
                Ok(None) => return Ok(Decoded::Whole),
                Err(Error::Truncated | Error::Damaged(_)) => return Ok(Decoded::InPart),
                Err(error) => return Err(error),
            }
        }
    }

    fn save_stream<R: Read + Seek>(
        &mut self,
        stream: &FoundStream,
        fetcher: &mut Fetcher<R>,
    ) -> Result<()> {
        let reference = match stream.reference {
            None => self.reference.clone(),
            named => Reference::fitting(self.reference.as_ref(), named)?,
        };
        let is_patch = stream.blocks.values().any(|found| found.at.block.stage.is_patch());
        ensure(
            reference.is_some() || !is_patch,
            "it is a patch, and what names its reference is lost",
        )?;
        let mut next = 0;
        for (offset, found) in &stream.blocks {
            let Some(gap) = offset.checked_sub(next) else { continue };
            let len = found.at.block.len as u64;
            self.output.put_gap(gap)?;
            self.output.put_block(fetcher.fetch(found)?, len, reference.clone())?;
            self.output.recovery.used_parity |= found.repair.is_some();
            next = offset + len;
        }
        self.output.put_gap(stream.total.map_or(0, |total| total.saturating_sub(next)))?;
        if stream.total.is_none() || stream.is_followed_by_debris {
            self.output.mark_possible_gap();
        }
        Ok(())
    }
}

/// Moves to a gzip member that starts where the decoder of the member at `start` has just failed,
/// and returns true if there is one. That happens if only the check at the end failed, or if the
/// writer was killed after a flush and started again.
fn seek_restart<R: Read + Seek>(source: &mut Source<R>, start: u64) -> Result<bool> {
    /// The decoder may have stopped so many bytes before or after the next member's start.
    const AROUND: u64 = 32;
    /// The magic, and the only method that gzip has.
    const MEMBER_START: &[u8] = b"\x1F\x8B\x08";
    let stop = source.position();
    let from = stop.saturating_sub(AROUND).max(start + 1);
    source.seek_to(from)?;
    let around = source.peek(2 * AROUND as usize)?;
    let found =
        memchr::memmem::find(&around[..around.len().min(2 * AROUND as usize)], MEMBER_START);
    source.seek_to(found.map_or(stop, |at| from + at as u64))?;
    Ok(found.is_some())
}

/// Reads payloads from the input or, keeping the latest, from a repaired group.
struct Fetcher<'a, R> {
    source: &'a mut Source<R>,
    memory_limit: u64,
    repaired: Option<(Repair, Vec<u8>)>,
}

impl<R: Read + Seek> Fetcher<'_, R> {
    /// Gives none for a payload that is cut short or plainly damaged.
    fn fetch(&mut self, found: &FoundBlock) -> Result<Option<ReadBlock>> {
        let read = if let Some(repair) = found.repair {
            if self.repaired.as_ref().is_none_or(|(latest, _)| *latest != repair) {
                self.repaired =
                    repair.run(self.source, self.memory_limit)?.map(|group| (repair, group.bytes));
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
            ReadBlock::read(self.source, &found.at, self.memory_limit)
        };
        match read {
            Err(Error::Truncated | Error::Damaged(_)) => Ok(None),
            read => read.map(Some),
        }
    }
}
