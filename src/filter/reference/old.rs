//! The bytes of a reference. A short one is held. A long one is read in place, and each page is checked against
//! the first reading, so that no patch rests on other bytes than those that it names.

use crate::error::{Error, ReferenceName, Result};
use crate::progress;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Pages have at least this length, and more if there would be over so many.
const SHORTEST_PAGE: u64 = 4 << 10;
const MOST_PAGES: u64 = 1 << 21;
/// It is gone through in pieces of at least this length.
const PIECE_LEN: usize = 1 << 20;
/// A view keeps so many windows. One that is read on from grows up to this length.
const WINDOWS: usize = 8;
const LONGEST_WINDOW: usize = 256 << 10;

trait File: Read + Seek + Send {}

impl<T: Read + Seek + Send> File for T {}

struct InPlace {
    file: Mutex<Box<dyn File>>,
    page_len: usize,
    checks: Vec<u32>,
}

enum Bytes {
    Held(Vec<u8>),
    InPlace(InPlace),
}

pub struct Old {
    pub name: ReferenceName,
    bytes: Bytes,
    has_failed: AtomicBool,
}

impl Old {
    pub fn held(bytes: Vec<u8>) -> Self {
        let name = ReferenceName { len: bytes.len() as u64, blake3: blake3::hash(&bytes).into() };
        Self { name, bytes: Bytes::Held(bytes), has_failed: false.into() }
    }

    /// Reads all of `file`, which is `len` bytes long.
    pub fn in_place(mut file: impl Read + Seek + Send + 'static, len: u64) -> Result<Self> {
        let page_len = (len / MOST_PAGES).next_power_of_two().max(SHORTEST_PAGE) as usize;
        let (mut hasher, mut checks, mut piece) =
            (blake3::Hasher::new(), Vec::new(), vec![0; PIECE_LEN.max(page_len)]);
        file.rewind()?;
        while let left @ 1.. = len - hasher.count() {
            progress::heed_interruptions();
            piece.truncate(left.try_into().unwrap_or(usize::MAX));
            file.read_exact(&mut piece).map_err(changed_if_cut)?;
            hasher.update(&piece);
            checks.extend(piece.chunks(page_len).map(crc32fast::hash));
        }
        let bytes = Bytes::InPlace(InPlace { file: Mutex::new(Box::new(file)), page_len, checks });
        Ok(Self {
            name: ReferenceName { len, blake3: hasher.finalize().into() },
            bytes,
            has_failed: false.into(),
        })
    }

    pub fn is_held(&self) -> bool {
        matches!(self.bytes, Bytes::Held(_))
    }

    pub fn memory(&self) -> usize {
        match &self.bytes {
            Bytes::Held(bytes) => bytes.len(),
            Bytes::InPlace(file) => size_of_val(&file.checks[..]),
        }
    }

    /// Fails if any read has.
    pub fn ensure_unchanged(&self) -> Result<()> {
        if self.has_failed.load(Relaxed) { Err(Error::ReferenceChanged) } else { Ok(()) }
    }

    pub fn view(&self) -> View<'_> {
        View { old: self, windows: Vec::new() }
    }
}

fn changed_if_cut(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::UnexpectedEof {
        Error::ReferenceChanged
    } else {
        error.into()
    }
}

impl InPlace {
    /// Fills `out` from `start`, where a page starts.
    fn read(&self, start: u64, out: &mut [u8]) -> Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(out).map_err(changed_if_cut)?;
        drop(file);
        let checks = &self.checks[(start / self.page_len as u64) as usize..];
        let is_same = out
            .chunks(self.page_len)
            .zip(checks)
            .all(|(page, &check)| crc32fast::hash(page) == check);
        if is_same { Ok(()) } else { Err(Error::ReferenceChanged) }
    }
}

/// One job's way to the bytes.
pub struct View<'a> {
    old: &'a Old,
    /// Each with where it starts, the latest first.
    windows: Vec<(u64, Vec<u8>)>,
}

impl View<'_> {
    /// The most that is best asked for at once.
    pub const STEP: usize = 64 << 10;

    /// The `len` bytes from `start`, or as many as there are. After a fault, which its [`Old`] then reports, it gives zeros.
    #[inline]
    pub fn get(&mut self, start: u64, len: usize) -> &[u8] {
        let start = start.min(self.old.name.len);
        let len = (self.old.name.len - start).min(len as u64) as usize;
        match &self.old.bytes {
            Bytes::Held(bytes) => &bytes[start as usize..][..len],
            Bytes::InPlace(file) => self.window(file, start, len),
        }
    }

    fn window(&mut self, file: &InPlace, start: u64, len: usize) -> &[u8] {
        let end_of = |(first, bytes): &(u64, Vec<u8>)| first + bytes.len() as u64;
        let reaches =
            |window: &(u64, Vec<u8>), end: u64| window.0 <= start && end <= end_of(window);
        let index = self
            .windows
            .iter()
            .position(|window| reaches(window, start + len as u64))
            .unwrap_or_else(|| {
                let continued = self.windows.iter().position(|window| reaches(window, start));
                let wanted = continued
                    .map_or(0, |index| LONGEST_WINDOW.min(2 * self.windows[index].1.len()));
                let (page_len, index) = (
                    file.page_len as u64,
                    continued.unwrap_or(self.windows.len().min(WINDOWS - 1)),
                );
                let end = self
                    .old
                    .name
                    .len
                    .min((start + len.max(wanted) as u64).next_multiple_of(page_len));
                self.windows.resize_with(self.windows.len().max(index + 1), Default::default);
                let (first, bytes) = &mut self.windows[index];
                *first = start / page_len * page_len;
                bytes.resize((end - *first) as usize, 0);
                if file.read(*first, bytes).is_err() {
                    self.old.has_failed.store(true, Relaxed);
                    bytes.fill(0);
                }
                index
            });
        self.windows[..=index].rotate_right(1);
        let (first, bytes) = &self.windows[0];
        &bytes[(start - first) as usize..][..len]
    }

    /// Appends the `len` bytes from `start`, or as many as there are.
    pub fn append(&mut self, start: u64, len: usize, out: &mut Vec<u8>) {
        for done in (0..len).step_by(Self::STEP) {
            out.extend_from_slice(self.get(start + done as u64, Self::STEP.min(len - done)));
        }
    }
}
