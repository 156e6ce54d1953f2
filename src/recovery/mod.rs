//! Saving what can be saved of a damaged file.
//!
//! An `.lsa` stream takes two passes. The first (`survey.rs`) scans for the records that are left,
//! and repairs what the parity can. The second reads each block that was found, and writes it at
//! its offset (`gap_writer.rs`). A stream in the short form is saved whole or not at all
//! (`short.rs`). A member in another format is decoded until its decoder fails.

mod gap_writer;
mod report;
mod short;
mod survey;

pub use report::Recovery;

use crate::codec::Dictionary;
use crate::error::{Error, Result, ensure};
use crate::format::extra::Extras;
use crate::format::member::Member;
use crate::format::parity::{MAX_GROUP_LEN, ParityRecord};
use crate::format::reader::{ReadBlock, contains_stream_start, scan_for_head};
use crate::format::source::{BUFFER_LEN, Source};
use crate::format::{Format, armor};
use crate::scratch::Scratch;
use crate::stream::reference::Reference;
use crate::stream::resources::Resources;
use gap_writer::GapWriter;
use short::{Short, try_short};
use std::io::{self, BufRead, Read, Seek, Write};
use survey::{FoundBlock, FoundStream, Repair, Stop, Survey};

/// Writes every block of `input` that is intact, or that its parity can repair, at the right
/// place in `output`, with zeros between. Of a file in another format it writes what decodes.
/// Input that cannot seek goes through a temporary file.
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
/// let input = std::io::Cursor::new(compressed);
/// let recovery = luisa::recover(input, &mut text, Default::default())?;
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
    Saver::new(output, reference.into(), None, resources).run(input)
}

/// As [`recover`], for what may have been compressed with this `dictionary`.
pub fn recover_with_dictionary(
    input: impl Read + Seek,
    dictionary: &Dictionary,
    output: impl Write,
    resources: Resources,
) -> Result<Recovery> {
    Saver::new(output, None, Some(dictionary.clone()), resources).run(input)
}

/// The percentage of parity that `input` was written with, if any is found. This works on damaged
/// input too, and reads no further than a stream's first repair data can be.
pub fn parity(input: impl Read) -> Result<Option<u8>> {
    let mut source = Source::new(input.take(MAX_GROUP_LEN as u64));
    source.enter_armor()?;
    while let Some((_, head)) = scan_for_head(&mut source)? {
        if let Some(parity) = ParityRecord::of(&head) {
            return Ok(Some(parity.group.percent));
        }
    }
    Ok(None)
}

/// Goes through the members of a damaged file, and saves what it can of each.
struct Saver<W> {
    output: GapWriter<W>,
    reference: Option<Reference>,
    dictionary: Option<Dictionary>,
    memory_limit: u64,
    has_found_a_member: bool,
    /// Armor is taken off only once, as in a decoder, so armor within armor stays on. That one pass
    /// also covers any further armor that follows directly.
    has_taken_armor_off: bool,
}

/// Where [`Saver::save_up_to_armor`] stopped.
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

/// How to go on after trying to save a member.
#[derive(PartialEq)]
enum NextStep {
    /// Another member may start where the source now stands.
    TryMember,
    /// No member is known to start there, so scan for `.lsa` records.
    Scan,
}

impl<W: Write> Saver<W> {
    fn new(
        output: W,
        reference: Option<Reference>,
        dictionary: Option<Dictionary>,
        resources: Resources,
    ) -> Self {
        Self {
            output: GapWriter::new(output, resources),
            reference,
            dictionary,
            memory_limit: resources.memory,
            has_found_a_member: false,
            has_taken_armor_off: false,
        }
    }

    fn run(mut self, input: impl Read + Seek) -> Result<Recovery> {
        let saved = self.save_all(Source::seekable(input));
        // Flush before reporting an error. A decoder gives out the blocks that come before an
        // error, and recovery must give no less.
        self.output.flush()?;
        saved?;
        if let Some(reference) = &self.reference {
            reference.ensure_unchanged()?;
        }
        Ok(self.output.recovery)
    }

    fn save_all<R: Read + Seek>(&mut self, mut source: Source<R>) -> Result<()> {
        if source.can_seek() && self.save_up_to_armor(&mut source)? == Reached::EndOfInput {
            return Ok(());
        }
        // Recovery must seek, which is impossible in a pipe or through armor. So a pipe is copied
        // to a temporary file, and armor that starts further on in it needs a second copy.
        let mut copy = self.seekable_copy(&mut source)?;
        while self.save_up_to_armor(&mut copy)? == Reached::Armor {
            copy = self.seekable_copy(&mut copy)?;
        }
        Ok(())
    }

    /// Copies the rest of `source` to a temporary file. If it starts with armor, that is decoded.
    fn seekable_copy<R: Read>(&mut self, source: &mut Source<R>) -> Result<Source<Scratch>> {
        self.has_taken_armor_off |= source.enter_armor()?;
        let mut copy = Scratch::new()?;
        match io::copy(source, &mut copy).map_err(Error::from) {
            Ok(_) | Err(Error::Truncated) => copy.rewind()?,
            Err(error) => return Err(error),
        }
        Ok(Source::seekable(copy))
    }

    /// Saves members until the input ends, or until armor starts that must be taken off first.
    fn save_up_to_armor<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<Reached> {
        loop {
            let start = source.peek(Format::DETECT_LEN)?;
            if start.starts_with(armor::BEGIN) && !self.has_taken_armor_off {
                return Ok(Reached::Armor);
            }
            let format = Format::detect(start);
            if self.save_short_stream(source)? == NextStep::TryMember
                || self.save_serial_member(source)? == NextStep::TryMember
            {
                continue;
            }
            match self.save_lsa_streams(source)? {
                Stop::OtherMember(position) => source.seek_to(position)?,
                Stop::Failure(error) => return Err(error),
                Stop::EndOfInput if self.has_found_a_member => return Ok(Reached::EndOfInput),
                Stop::EndOfInput => {
                    // If not even the format was recognized, that is the more useful error.
                    format?;
                    return Err(Error::Damaged("no block is left intact"));
                }
            }
        }
    }

    /// Saves the `.lsa` streams that are next in `source`, and returns what ended them.
    fn save_lsa_streams<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<Stop> {
        let survey = Survey::of(source, self.memory_limit, self.dictionary.as_ref())?;
        self.has_found_a_member |= !survey.streams.is_empty();
        if survey.starts_with_debris {
            self.output.mark_possible_gap();
        }
        let mut fetcher = Fetcher { source, memory_limit: self.memory_limit, latest_group: None };
        for stream in &survey.streams {
            self.save_stream(stream, &mut fetcher)?;
        }
        Ok(survey.stop)
    }

    /// If a stream in the short form is next, saves it, or puts zeros in its place.
    fn save_short_stream<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<NextStep> {
        let head = match try_short(source, self.memory_limit, self.dictionary.as_ref())? {
            Short::Absent => return Ok(NextStep::Scan),
            Short::Intact { head, original } => {
                self.has_found_a_member = true;
                self.output.put_bytes(original)?;
                source.consume(head.stream_len());
                return Ok(NextStep::TryMember);
            }
            Short::Damaged(head) => head,
        };
        self.has_found_a_member = true;
        self.output.put_gap(head.block_len as u64)?;
        // The stream may have been cut short, with others after it. So its stated length is trusted
        // only if no stream starts within it, and the input or another member starts after it.
        let ahead = source.peek(head.stream_len() + Format::DETECT_LEN)?;
        let ends_as_stated = ahead.get(head.stream_len()..).is_some_and(|after| {
            !contains_stream_start(&ahead[1..], head.stream_len() - 1)
                && (after.is_empty() || Format::detect(after).is_ok())
        });
        if ends_as_stated {
            source.consume(head.stream_len());
        } else {
            self.output.mark_possible_gap();
            source.consume(1);
        }
        Ok(NextStep::TryMember)
    }

    /// If a member in another format than `.lsa` is next, decodes it as far as it goes.
    fn save_serial_member<R: Read + Seek>(&mut self, source: &mut Source<R>) -> Result<NextStep> {
        let member_start = source.position();
        let output_start = self.output.len;
        match self.decode_serial_member(source, 0)? {
            Decoded::NoMember => {
                source.seek_to(member_start)?;
                return Ok(NextStep::Scan);
            }
            Decoded::Whole => return Ok(NextStep::TryMember),
            Decoded::InPart => {}
        }
        // A decoder that fails may lose the output from its latest input. So decode the member once
        // more, and feed it the bytes before the fault one by one.
        let near_fault = source.raw_position().saturating_sub(3 * BUFFER_LEN as u64);
        source.seek_to(member_start)?;
        source.bytewise_from = near_fault;
        let second_try = self.decode_serial_member(source, self.output.len - output_start);
        source.bytewise_from = u64::MAX;
        second_try?;
        if self.output.len > output_start {
            self.output.recovery.unchecked.push(output_start..self.output.len);
        }
        self.output.mark_possible_gap();
        seek_nearby_gzip_member(source, member_start)
    }

    /// Decodes the next member, and writes all but the `already_written` bytes at its start.
    fn decode_serial_member<R: Read>(
        &mut self,
        source: &mut Source<R>,
        already_written: u64,
    ) -> Result<Decoded> {
        let mut reader = match Member::begin(
            source,
            self.memory_limit,
            self.dictionary.as_ref(),
            &mut Extras::default(),
        ) {
            Ok(Member::Serial(reader)) => reader,
            Err(
                error @ (Error::MemoryLimit { .. } | Error::WrongZstdDictionary(_) | Error::Io(_)),
            ) => return Err(error),
            _ => return Ok(Decoded::NoMember),
        };
        self.has_found_a_member = true;
        let mut left_to_skip = already_written;
        loop {
            match reader.next_piece(source) {
                Ok(Some(mut piece)) => {
                    let skipped = left_to_skip.min(piece.len() as u64);
                    left_to_skip -= skipped;
                    piece.drain(..skipped as usize);
                    self.output.put_bytes(piece)?;
                }
                Ok(None) => return Ok(Decoded::Whole),
                Err(Error::Truncated | Error::Damaged(_)) => return Ok(Decoded::InPart),
                Err(error) => return Err(error),
            }
        }
    }

    /// Writes the blocks of `stream` at their offsets, with zeros between them.
    fn save_stream<R: Read + Seek>(
        &mut self,
        stream: &FoundStream,
        fetcher: &mut Fetcher<R>,
    ) -> Result<()> {
        let reference = self.reference_for(stream)?;
        let dictionary = self.dictionary.as_ref();
        for found in stream.blocks.values() {
            Dictionary::matching(dictionary, found.block_head.block.dictionary)?;
        }
        let mut saved_up_to = 0;
        for (&offset, found) in &stream.blocks {
            if offset < saved_up_to {
                // The block overlaps the one before it.
                continue;
            }
            let len = found.block_head.block.len as u64;
            self.output.put_gap(offset - saved_up_to)?;
            let block = fetcher.fetch(found)?;
            let block = block.map(|block| block.with_dictionary(dictionary, self.memory_limit));
            self.output.put_block(block.transpose()?, len, reference.clone())?;
            self.output.recovery.used_parity |= found.repair.is_some();
            saved_up_to = offset + len;
        }
        self.output.put_gap(stream.total.unwrap_or(0).saturating_sub(saved_up_to))?;
        if stream.total.is_none() || stream.is_followed_by_debris {
            self.output.mark_possible_gap();
        }
        Ok(())
    }

    /// The reference with which to decode `stream`. If the stream names none, that record may have
    /// been lost, so whatever the caller gave is used.
    fn reference_for(&self, stream: &FoundStream) -> Result<Option<Reference>> {
        let reference = match stream.reference {
            None => self.reference.clone(),
            named => Reference::matching_form(self.reference.as_ref(), named)?,
        };
        let is_patch = stream.blocks.values().any(|found| found.block_head.block.stage.is_patch());
        ensure(
            reference.is_some() || !is_patch,
            "it is a patch, and what names its reference is lost",
        )?;
        Ok(reference)
    }
}

/// Moves to a gzip member that starts near where the decoder of the member at `failed_start` has
/// just failed, if there is one. That happens if only the check at the end failed, or if the writer
/// was killed after a flush and started again.
fn seek_nearby_gzip_member<R: Read + Seek>(
    source: &mut Source<R>,
    failed_start: u64,
) -> Result<NextStep> {
    /// The decoder may have stopped this many bytes before or after the next member's start.
    const SLACK: usize = 32;
    /// The magic, and the only method that gzip has.
    const MEMBER_START: &[u8] = b"\x1F\x8B\x08";
    let stopped_at = source.position();
    let search_start = stopped_at.saturating_sub(SLACK as u64).max(failed_start + 1);
    source.seek_to(search_start)?;
    let ahead = source.peek(2 * SLACK)?;
    let nearby = &ahead[..ahead.len().min(2 * SLACK)];
    match memchr::memmem::find(nearby, MEMBER_START) {
        Some(at) => {
            source.seek_to(search_start + at as u64)?;
            Ok(NextStep::TryMember)
        }
        None => {
            source.seek_to(stopped_at)?;
            Ok(NextStep::Scan)
        }
    }
}

/// Reads the payloads of found blocks, from the input or from a repaired group.
struct Fetcher<'a, R> {
    source: &'a mut Source<R>,
    memory_limit: u64,
    /// Kept so that a group is repaired once, and not for each of its blocks.
    latest_group: Option<RepairedGroup>,
}

struct RepairedGroup {
    repair: Repair,
    bytes: Vec<u8>,
}

impl<R: Read + Seek> Fetcher<'_, R> {
    /// Returns `None` for a payload that is cut short or plainly damaged.
    fn fetch(&mut self, found: &FoundBlock) -> Result<Option<ReadBlock>> {
        let memory_limit = self.memory_limit;
        let read = if let Some(repair) = found.repair {
            let group = self.repaired_bytes(repair)?;
            let payload = group.get(found.payload_position as usize..).unwrap_or_default();
            ReadBlock::read(&mut Source::new(payload), &found.block_head, memory_limit)
        } else {
            self.source.seek_to(found.payload_position)?;
            ReadBlock::read(self.source, &found.block_head, memory_limit)
        };
        match read {
            Ok(block) => Ok(Some(block)),
            Err(Error::Truncated | Error::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The bytes of the group that `repair` rebuilds. They are empty if it does not succeed.
    fn repaired_bytes(&mut self, repair: Repair) -> Result<&[u8]> {
        if self.latest_group.as_ref().is_none_or(|group| group.repair != repair) {
            let repaired = repair.run(self.source, self.memory_limit)?;
            self.latest_group = repaired.map(|group| RepairedGroup { repair, bytes: group.bytes });
        }
        match &self.latest_group {
            Some(group) => Ok(&group.bytes),
            None => Ok(&[]),
        }
    }
}
