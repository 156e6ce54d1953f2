//! Verifies a new archive by reading it back.
//!
//! The parts of the tar that were compressed afresh, here called *coded*, are decoded and checked.
//! Blocks that an edit copied are not decoded: only the checksum of their bytes is compared.

use super::cause::{Cause, Mismatch};
use super::entry::Entry;
use super::read::Reader;
use crate::debug::debug_by_fields;
use crate::host::pump::pump;
use crate::stream::pieces::Pieces;
use crate::{Decoder, Dictionary, Meter, Options, Reference, Resources};
use anyhow::{Result, ensure};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A checksum of the headers and the data of one member.
pub struct Fingerprint(crc32fast::Hasher);

impl Fingerprint {
    pub fn new(entry: &Entry) -> Self {
        let mut hasher = DefaultHasher::new();
        entry.hash(&mut hasher);
        // A path's own hash ignores details such as a final slash, so hash the exact bytes too.
        entry.name.as_os_str().hash(&mut hasher);
        entry.link.as_os_str().hash(&mut hasher);
        let mut check = crc32fast::Hasher::new();
        check.update(&hasher.finish().to_le_bytes());
        Self(check)
    }

    pub fn add(&mut self, data: &[u8]) {
        self.0.update(data);
    }
}

/// A reader that keeps the length and the checksum of all that its decoder has given.
struct Checked<R> {
    decoder: R,
    len: u64,
    /// How many bytes are in the checksum already, but have not been consumed.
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
        self.len += (piece.len() - self.ahead) as u64;
        self.ahead = piece.len();
        Ok(piece)
    }

    fn consume(&mut self, len: usize) {
        self.decoder.consume(len);
        self.ahead -= len;
    }
}

/// A member that was written with new headers, and so is checked by itself.
struct CodedMember {
    name: PathBuf,
    /// Where it lies, counting only coded bytes.
    span: Range<u64>,
    fingerprint: u32,
}

impl CodedMember {
    /// Whether `bytes` hold this member, and no other.
    fn is_in(&self, bytes: impl BufRead) -> Result<bool> {
        let mut tar = Reader::new(bytes);
        let Some(entry) = tar.next_entry()? else { return Ok(false) };
        let mut fingerprint = Fingerprint::new(&entry);
        tar.data(|piece| {
            fingerprint.add(piece);
            Ok(())
        })?;
        Ok(fingerprint.0.finalize() == self.fingerprint && tar.next_entry()?.is_none())
    }
}

/// Checksums of what a [`Writer`](super::Writer) has written, to verify the archive with.
pub struct Proof {
    reference: Option<Reference>,
    dictionary: Option<Dictionary>,
    /// The ranges of the tar that were coded, with copied blocks between them. There is always at
    /// least one, and the last is still growing.
    coded: Vec<Range<u64>>,
    /// The total length of those ranges.
    coded_len: u64,
    /// The checksum of those ranges.
    check: crc32fast::Hasher,
    /// The checksum of all compressed blocks, once the archive is finished.
    pub(super) bodies: Option<u32>,
    members: Vec<CodedMember>,
}

debug_by_fields!(Proof { coded_len });

impl Proof {
    pub(super) fn new(options: &Options) -> Self {
        let first_range = 0..0;
        Self {
            reference: options.reference.clone(),
            dictionary: options.dictionary.clone(),
            coded: vec![first_range],
            coded_len: 0,
            check: crc32fast::Hasher::new(),
            bodies: None,
            members: Vec::new(),
        }
    }

    /// The length of the tar so far.
    pub(super) fn len(&self) -> u64 {
        self.coded.last().map_or(0, |last| last.end)
    }

    pub(super) fn add_coded(&mut self, bytes: &[u8]) {
        self.check.update(bytes);
        self.coded_len += bytes.len() as u64;
        if let Some(last) = self.coded.last_mut() {
            last.end += bytes.len() as u64;
        }
    }

    /// Notes a copied block of `len` original bytes, and starts an empty coded range after it.
    pub(super) fn add_copied(&mut self, len: usize) {
        let end = self.len() + len as u64;
        self.coded.push(end..end);
    }

    /// Notes that the latest `len` bytes were a member.
    pub(super) fn add_member(&mut self, name: &Path, len: u64, fingerprint: Fingerprint) {
        self.members.push(CodedMember {
            name: name.into(),
            span: self.coded_len - len..self.coded_len,
            fingerprint: fingerprint.0.finalize(),
        });
    }

    /// Checks that `open` reads the archive that was written. Each call of `open` must give a new
    /// reader at its start. `follow` is given the meter of the decoding, which is the slow part.
    pub fn verify<R: Read + Seek>(
        mut self,
        open: impl Fn() -> R,
        resources: Resources,
        follow: impl FnOnce(Meter),
    ) -> Result<()> {
        let has_copied_blocks = self.coded.len() > 1;
        if has_copied_blocks {
            let mut blocks =
                Pieces::new(open(), Vec::new(), &|_| true, resources, self.dictionary.clone());
            blocks.next_before(u64::MAX)?;
            ensure!(
                Some(blocks.bodies_crc()) == self.bodies,
                Cause::FailedVerification(Mismatch::Blocks)
            );
        }
        // Decode to the very end, so that any surplus bytes are noticed.
        if let Some(last) = self.coded.last_mut() {
            last.end = u64::MAX;
        }
        let decoder = Decoder::ranges(open(), self.coded, resources)?
            .accepting_plain()
            .with_reference(self.reference)
            .with_dictionary(self.dictionary);
        follow(decoder.meter());
        let mut coded = Checked { decoder, len: 0, ahead: 0, check: Default::default() };
        let mut position = 0;
        for member in self.members {
            let Range { start, end } = member.span;
            pump(&mut coded.by_ref().take(start - position), |_| Ok(()))?;
            ensure!(
                member.is_in(coded.by_ref().take(end - start))?,
                Cause::FailedVerification(Mismatch::Member { name: member.name })
            );
            position = end;
        }
        pump(&mut coded, |_| Ok(()))?;
        let is_same =
            coded.len == self.coded_len && coded.check.finalize() == self.check.finalize();
        ensure!(is_same, Cause::FailedVerification(Mismatch::Tar));
        Ok(())
    }
}
