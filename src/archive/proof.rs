//! Reading a new archive back. What was coded is decoded, and what was copied is only compared.

use super::entry::Entry;
use super::read::Reader;
use crate::debug::debug_by_fields;
use crate::host::paths::Name;
use crate::host::pump::pump;
use crate::stream::pieces::Pieces;
use crate::{Decoder, Meter, Reference, Resources};
use anyhow::{Result, ensure};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Sums up what an entry says and holds.
pub struct Fingerprint(crc32fast::Hasher);

impl Fingerprint {
    pub fn new(entry: &Entry) -> Self {
        let (mut hasher, mut check) = (DefaultHasher::new(), crc32fast::Hasher::new());
        (entry, entry.name.as_os_str(), entry.link.as_os_str()).hash(&mut hasher);
        check.update(&hasher.finish().to_le_bytes());
        Self(check)
    }

    pub fn add(&mut self, data: &[u8]) {
        self.0.update(data);
    }
}

/// Sums up what is read from it.
struct Checked<R> {
    decoder: R,
    len: u64,
    /// Bytes that are summed, but not yet consumed.
    ahead: usize,
    check: crc32fast::Hasher,
}

impl<R: BufRead> Read for Checked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&read| self.consume(read))
    }
}

impl<R: BufRead> BufRead for Checked<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let piece = self.decoder.fill_buf()?;
        self.check.update(&piece[self.ahead..]);
        (self.len, self.ahead) = (self.len + (piece.len() - self.ahead) as u64, piece.len());
        Ok(piece)
    }

    fn consume(&mut self, len: usize) {
        self.decoder.consume(len);
        self.ahead -= len;
    }
}

/// What a [`Writer`](super::Writer) has written, in brief.
pub struct Proof {
    reference: Option<Reference>,
    /// The parts of the tar that were coded, of which the last is still growing; and their length and sum.
    coded: Vec<Range<u64>>,
    coded_len: u64,
    check: crc32fast::Hasher,
    pub(super) bodies: Option<u32>,
    /// Each member that was made from a file: where it lies among the coded bytes, and its fingerprint.
    members: Vec<(PathBuf, Range<u64>, u32)>,
}

debug_by_fields!(Proof { coded_len });

impl Proof {
    pub(super) fn new(reference: Option<Reference>) -> Self {
        let (coded, check) = (Vec::from_iter(Some(0..0)), crc32fast::Hasher::new());
        Self { reference, coded, coded_len: 0, check, bodies: None, members: Vec::new() }
    }

    pub(super) fn len(&self) -> u64 {
        self.coded.last().map_or(0, |last| last.end)
    }

    pub(super) fn add_coded(&mut self, bytes: &[u8]) {
        self.check.update(bytes);
        self.coded_len += bytes.len() as u64;
        self.coded.last_mut().into_iter().for_each(|last| last.end += bytes.len() as u64);
    }

    pub(super) fn add_copied(&mut self, len: usize) {
        let end = self.len() + len as u64;
        self.coded.push(end..end);
    }

    /// Notes that the latest `len` bytes were a member.
    pub(super) fn add_member(&mut self, name: &Path, len: u64, fingerprint: Fingerprint) {
        self.members.push((
            name.into(),
            self.coded_len - len..self.coded_len,
            fingerprint.0.finalize(),
        ));
    }

    /// Checks that what each call of `open` reads is that archive. `follow` is given the meter of the slow part.
    pub fn verify<R: Read + Seek>(
        mut self,
        open: impl Fn() -> R,
        resources: Resources,
        follow: impl FnOnce(Meter),
    ) -> Result<()> {
        if self.coded.len() > 1 {
            let mut blocks = Pieces::new(open(), Vec::new(), &|_| true, resources);
            blocks.next_before(u64::MAX)?;
            ensure!(
                Some(blocks.check_of_bodies()) == self.bodies,
                "its blocks read back as other bytes"
            );
        }
        self.coded.last_mut().into_iter().for_each(|last| last.end = u64::MAX);
        let decoder =
            Decoder::ranges(open(), self.coded, resources)?.with_reference(self.reference);
        follow(decoder.meter());
        let (mut coded, mut position) =
            (Checked { decoder, len: 0, ahead: 0, check: Default::default() }, 0);
        for (name, span, expected) in self.members {
            pump(&mut coded.by_ref().take(span.start - position), |_| Ok(()))?;
            let mut tar = Reader::new(coded.by_ref().take(span.end - span.start));
            let mut fingerprint = tar.next_entry()?.as_ref().map(Fingerprint::new);
            tar.data(|piece| {
                fingerprint.iter_mut().for_each(|fingerprint| fingerprint.add(piece));
                Ok(())
            })?;
            let is_same = fingerprint.is_some_and(|found| found.0.finalize() == expected);
            ensure!(
                is_same && tar.next_entry()?.is_none(),
                "{} would not be as it was",
                Name(&name)
            );
            position = span.end;
        }
        pump(&mut coded, |_| Ok(()))?;
        let is_same =
            (coded.len, coded.check.finalize()) == (self.coded_len, self.check.finalize());
        ensure!(is_same, "it decodes to other bytes");
        Ok(())
    }
}
