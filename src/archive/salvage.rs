//! Finding the members that are whole in a tar of which some stretches are lost.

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

/// Bytes that are searched for a header at a time.
const WINDOW: u64 = 1 << 20;

/// What could not be saved.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Losses {
    /// The members that a loss touches.
    pub names: Vec<PathBuf>,
    /// The start of each stretch that may have had members whose names are lost too.
    pub nameless: Vec<u64>,
}

/// The first sound header `within` a stretch. After a loss of unknown length it may start anywhere.
fn find_header(tar: &mut (impl Read + Seek), within: Range<u64>) -> Result<Option<u64>> {
    for start in within.clone().step_by(WINDOW as usize) {
        let mut window = vec![0; (WINDOW + RECORD).min(within.end - start) as usize];
        tar.seek(SeekFrom::Start(start))?;
        tar.read_exact(&mut window)?;
        let is_header = |(record, at): &(&[u8; 512], u64)| {
            (at.is_multiple_of(RECORD) || has_magic(record)) && is_tar(*record)
        };
        if let Some((_, at)) = window.array_windows().zip(start..).find(is_header) {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

/// Passes each member of `tar` that no `lost` stretch touches to `visit`. The stretches are in
/// order; an empty one is a loss of unknown length.
pub fn salvage(
    mut tar: impl Read + Seek,
    lost: &[Range<u64>],
    catalog: Option<&Catalog>,
    mut visit: impl FnMut(&Entry, &mut Reader<&mut dyn BufRead>) -> Result<()>,
) -> Result<Losses> {
    let len = tar.seek(SeekFrom::End(0))?;
    let starts = [0].into_iter().chain(lost.iter().map(|lost| lost.end));
    let whole =
        starts.zip(lost.iter().map(|lost| lost.start).chain([len])).map(|(start, end)| start..end);
    let members = catalog.map_or(&[][..], |catalog| &catalog.members);
    // Up to here, every member has been visited or named, and the next one starts here.
    let (mut known, mut losses) = (0, Losses::default());
    let pass_over = |gap: Range<u64>, losses: &mut Losses| {
        let passed = &members[members.partition_point(|member| member.span.start < gap.start)..];
        losses.names.extend(
            passed
                .iter()
                .take_while(|member| member.span.start < gap.end)
                .map(|member| member.name.clone()),
        );
        losses.nameless.extend((catalog.is_none() && !gap.is_empty()).then_some(gap.start));
    };
    let next_member = |tar: &mut _, within: Range<u64>| match catalog {
        Some(_) => {
            let next = members.partition_point(|member| member.span.start < within.start);
            Ok(members.get(next).map(|member| member.span.start))
        }
        None => find_header(tar, within),
    };
    let mut has_ended = false;
    for Range { start, end } in whole {
        let is_known = known >= start && !lost.contains(&(start..start));
        let mut next = if is_known { Some(known) } else { next_member(&mut tar, start..end)? };
        has_ended = false;
        while let Some(start) = next.filter(|&start| start < end) {
            pass_over(known..start, &mut losses);
            known = start;
            tar.seek(SeekFrom::Start(start))?;
            let mut bytes = buffered(tar.by_ref().take(end - start));
            let mut reader = Reader::new(&mut bytes as &mut dyn BufRead);
            has_ended = loop {
                let entry = match reader.next_entry() {
                    Ok(Some(entry)) => entry,
                    Ok(None) if lost.is_empty() => return Ok(losses),
                    Err(error) if lost.is_empty() => return Err(error),
                    ending => break ending.is_ok(),
                };
                let member_len = reader.position() + entry.stored;
                known = start + member_len.next_multiple_of(RECORD);
                if start + member_len <= end {
                    visit(&entry, &mut reader)?;
                } else if entry.kind != Kind::Label {
                    losses.names.push(entry.name);
                }
            };
            // What seemed to be the end may have been that of a tar within a lost member.
            let rest = start + reader.position().max(1)..end;
            next = next_member(&mut tar, rest)?;
        }
    }
    if !has_ended && !lost.is_empty() {
        pass_over(known..len.max(known + 1), &mut losses);
    }
    Ok(losses)
}
