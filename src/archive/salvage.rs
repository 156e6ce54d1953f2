//! Finds the members that are whole in a tar of which some ranges are lost.
//!
//! Each intact range is read as a tar of its own, from the first header in it. The catalog tells
//! where that header is. Without a catalog, the range is searched for one.

use super::RECORD;
use super::catalog::Catalog;
use super::entry::{Entry, Kind};
use super::header::{has_magic, is_tar};
use super::read::Reader;
use crate::host::pump::buffered;
use anyhow::Result;
use std::io::{BufRead, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

/// How many bytes are searched for a header at a time.
const WINDOW: u64 = 1 << 20;

/// What could not be saved.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Losses {
    /// The names of the members that overlap a lost range.
    pub names: Vec<PathBuf>,
    /// The start of each range that may have had members whose names are lost too.
    pub nameless: Vec<u64>,
}

/// The offset of the first sound header `within` a range. After a loss of unknown length, a header
/// may start at any offset, but an unaligned one is believed only if it has tar's magic.
fn find_header(tar: &mut (impl Read + Seek), within: Range<u64>) -> Result<Option<u64>> {
    for start in within.clone().step_by(WINDOW as usize) {
        let mut window = vec![0; (WINDOW + RECORD).min(within.end - start) as usize];
        tar.seek(SeekFrom::Start(start))?;
        tar.read_exact(&mut window)?;
        for (record, offset) in window.array_windows::<{ RECORD as usize }>().zip(start..) {
            if (offset.is_multiple_of(RECORD) || has_magic(record)) && is_tar(record) {
                return Ok(Some(offset));
            }
        }
    }
    Ok(None)
}

/// The ranges of a tar of this `len` that lie before, between and after the `lost` ones.
fn intact_ranges(lost: &[Range<u64>], len: u64) -> Vec<Range<u64>> {
    let mut intact = Vec::new();
    let mut start = 0;
    for loss in lost {
        intact.push(start..loss.start);
        start = loss.end;
    }
    intact.push(start..len);
    intact
}

/// Why a run of members has ended.
enum Stop {
    /// The reader found an end marker, or no more bytes between two members.
    End,
    Failure(anyhow::Error),
}

/// How far a salvage has come, and what it has had to pass over.
struct Salvager<'a> {
    catalog: Option<&'a Catalog>,
    /// Every member before this offset has been visited or counted as lost. The next starts here.
    position: u64,
    losses: Losses,
}

impl Salvager<'_> {
    /// Where the first member starts `within` a range. A catalog may give one beyond its end.
    fn find_member(&self, tar: &mut (impl Read + Seek), within: Range<u64>) -> Result<Option<u64>> {
        let Some(Catalog { members, .. }) = self.catalog else { return find_header(tar, within) };
        let next = members.partition_point(|member| member.span.start < within.start);
        Ok(members.get(next).map(|member| member.span.start))
    }

    /// Moves to `offset`, and counts as lost the members that start on the way.
    fn skip_to(&mut self, offset: u64) {
        if let Some(Catalog { members, .. }) = self.catalog {
            let first = members.partition_point(|member| member.span.start < self.position);
            for member in members[first..].iter().take_while(|member| member.span.start < offset) {
                self.losses.names.push(member.name.clone());
            }
        } else if self.position < offset {
            self.losses.nameless.push(self.position);
        }
        self.position = offset;
    }

    /// Passes to `visit` each whole member from a `reader` of this `range` of the tar.
    fn visit_members(
        &mut self,
        reader: &mut Reader<&mut dyn BufRead>,
        range: Range<u64>,
        visit: &mut impl FnMut(&Entry, &mut Reader<&mut dyn BufRead>) -> Result<()>,
    ) -> Result<Stop> {
        loop {
            let entry = match reader.next_entry() {
                Ok(Some(entry)) => entry,
                Ok(None) => return Ok(Stop::End),
                Err(error) => return Ok(Stop::Failure(error)),
            };
            let end_of_data = reader.position() + entry.stored;
            self.position = range.start + end_of_data.next_multiple_of(RECORD);
            if range.start + end_of_data <= range.end {
                visit(&entry, reader)?;
            } else if entry.kind != Kind::Label {
                self.losses.names.push(entry.name);
            }
        }
    }
}

/// Passes each member of `tar` that no `lost` range touches to `visit`. The ranges are in order,
/// and an empty one is a loss of unknown length.
pub fn salvage(
    mut tar: impl Read + Seek,
    lost: &[Range<u64>],
    catalog: Option<&Catalog>,
    mut visit: impl FnMut(&Entry, &mut Reader<&mut dyn BufRead>) -> Result<()>,
) -> Result<Losses> {
    let len = tar.seek(SeekFrom::End(0))?;
    let mut salvager = Salvager { catalog, position: 0, losses: Losses::default() };
    let mut has_ended = false;
    for intact in intact_ranges(lost, len) {
        let follows_unknown_loss = lost.contains(&(intact.start..intact.start));
        let mut next = if salvager.position >= intact.start && !follows_unknown_loss {
            Some(salvager.position)
        } else {
            salvager.find_member(&mut tar, intact.clone())?
        };
        has_ended = false;
        while let Some(start) = next
            && start < intact.end
        {
            salvager.skip_to(start);
            tar.seek(SeekFrom::Start(start))?;
            let mut bytes = buffered(tar.by_ref().take(intact.end - start));
            let mut reader = Reader::new(&mut bytes as &mut dyn BufRead);
            has_ended = match salvager.visit_members(&mut reader, start..intact.end, &mut visit)? {
                // Where nothing is lost, the reader's verdict is final.
                Stop::End if lost.is_empty() => return Ok(salvager.losses),
                Stop::Failure(error) if lost.is_empty() => return Err(error),
                Stop::End => true,
                Stop::Failure(_) => false,
            };
            // What seemed to be the end may have been that of a tar within a lost member.
            let rest = start + reader.position().max(1)..intact.end;
            next = salvager.find_member(&mut tar, rest)?;
        }
    }
    if !has_ended && !lost.is_empty() {
        // No end was seen, so members may be missing even beyond the last byte.
        salvager.skip_to(len.max(salvager.position + 1));
    }
    Ok(salvager.losses)
}
