//! Reads the bytes of a reference. A short reference is held in memory. A long one is read from its
//! file as needed, and each page is checked against its checksum from the first reading. A patch
//! records the hash of its reference. The check ensures that the patch uses only the bytes that
//! were hashed, even if the file changes meanwhile.

use crate::error::{Error, ReferenceName, Result};
use crate::progress;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Pages have at least this length. They are longer if there would be over [`MOST_PAGES`] of them.
const SHORTEST_PAGE: u64 = 4 << 10;
const MOST_PAGES: u64 = 1 << 21;
/// The first reading goes through the file in pieces of at least this length.
const PIECE_LEN: usize = 1 << 20;
/// How many windows of the file a view caches.
const WINDOWS: usize = 8;
/// A window doubles when reading continues past its end, up to this length.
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
        let mut hasher = blake3::Hasher::new();
        let mut checks = Vec::new();
        let mut piece = vec![0; PIECE_LEN.max(page_len)];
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

    /// Fails if any read of the file has failed or has found it changed.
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

/// Consecutive pages of the file, which have passed their checks or are all zeros.
#[derive(Default)]
struct Window {
    start: u64,
    bytes: Vec<u8>,
}

impl Window {
    fn covers(&self, start: u64, end: u64) -> bool {
        self.start <= start && end <= self.start + self.bytes.len() as u64
    }
}

/// One job's access to a reference, with its own cache of what it has read.
pub struct View<'a> {
    old: &'a Old,
    /// The cached windows, the most recently used first.
    windows: Vec<Window>,
}

impl View<'_> {
    /// Callers should ask for at most this many bytes at once, to keep the windows small.
    pub const STEP: usize = 64 << 10;

    /// The `len` bytes from `start`, or as many as there are. If the file cannot be read or has
    /// changed, they are zeros, and [`Old::ensure_unchanged`] fails.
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
        let end = start + len as u64;
        let index = match self.windows.iter().position(|window| window.covers(start, end)) {
            Some(index) => index,
            None => self.load(file, start, len),
        };
        self.windows[..=index].rotate_right(1);
        let window = &self.windows[0];
        &window.bytes[(start - window.start) as usize..][..len]
    }

    /// Reads the pages that hold the `len` bytes from `start` into a window, and returns its index.
    fn load(&mut self, file: &InPlace, start: u64, len: usize) -> usize {
        let continued = self.windows.iter().position(|window| window.covers(start, start));
        let wanted =
            continued.map_or(0, |index| LONGEST_WINDOW.min(2 * self.windows[index].bytes.len()));
        let page_len = file.page_len as u64;
        let index = continued.unwrap_or(self.windows.len().min(WINDOWS - 1));
        let wanted_end = start + len.max(wanted) as u64;
        let end = self.old.name.len.min(wanted_end.next_multiple_of(page_len));
        self.windows.resize_with(self.windows.len().max(index + 1), Default::default);
        let window = &mut self.windows[index];
        window.start = start / page_len * page_len;
        window.bytes.resize((end - window.start) as usize, 0);
        if file.read(window.start, &mut window.bytes).is_err() {
            self.old.has_failed.store(true, Relaxed);
            window.bytes.fill(0);
        }
        index
    }
    /// Appends the `len` bytes from `start`, or as many as there are.
    pub fn append(&mut self, start: u64, len: usize, out: &mut Vec<u8>) {
        for done in (0..len).step_by(Self::STEP) {
            out.extend_from_slice(self.get(start + done as u64, Self::STEP.min(len - done)));
        }
    }
}
