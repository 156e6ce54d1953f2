//! Temporary files with no name. Every one that luisa uses is made here.
//!
//! Once the process has called [`encrypt_with`], each new file is encrypted, so that nothing of a
//! secret reaches the disk. The cipher is the keyed output stream of BLAKE3, which can start at any
//! position. It hides the bytes, and does not guard them against change.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Bytes are encrypted so many at a time.
const PIECE_LEN: usize = 64 << 10;

static KEY: OnceLock<[u8; 32]> = OnceLock::new();

/// Encrypts every later temporary file of this process. The `key` must be random, and be forgotten
/// with the process.
pub fn encrypt_with(key: [u8; 32]) {
    KEY.get_or_init(|| key);
}

/// What the bytes of one file are combined with, by exclusive or. The default changes nothing.
#[derive(Clone, Default)]
pub struct Keystream(Option<blake3::OutputReader>);

impl Keystream {
    fn for_new_file() -> Self {
        static FILES_SO_FAR: AtomicU64 = AtomicU64::new(0);
        let number = FILES_SO_FAR.fetch_add(1, Relaxed).to_le_bytes();
        Self(KEY.get().map(|key| blake3::Hasher::new_keyed(key).update(&number).finalize_xof()))
    }

    pub fn encrypts(&self) -> bool {
        self.0.is_some()
    }

    /// Encrypts or decrypts the `bytes` that lie at `position` in the file.
    fn apply(&mut self, position: u64, bytes: &mut [u8]) {
        let Some(stream) = &mut self.0 else { return };
        stream.set_position(position);
        let mut pad = [0; 4096];
        for piece in bytes.chunks_mut(pad.len()) {
            stream.fill(&mut pad[..piece.len()]);
            piece.iter_mut().zip(&pad).for_each(|(byte, pad)| *byte ^= pad);
        }
    }
}

/// A temporary file. Write each of its bytes only once: a second would reuse the keystream.
pub struct Scratch<F = File> {
    file: F,
    keystream: Keystream,
    position: u64,
}

impl Scratch {
    /// An empty file in the system's folder for such files.
    pub fn new() -> io::Result<Self> {
        Self::new_in(&tempfile::env::temp_dir())
    }

    pub fn new_in(folder: &Path) -> io::Result<Self> {
        match tempfile::tempfile_in(folder) {
            Ok(file) => Ok(Self::over(file, Keystream::for_new_file())),
            Err(error) => {
                let text = format!("cannot make a temporary file in {folder:?}: {error}");
                Err(io::Error::new(error.kind(), text))
            }
        }
    }

    /// For a caller that wants several readers, each made by [`Scratch::over`].
    pub fn into_parts(self) -> (File, Keystream) {
        (self.file, self.keystream)
    }
}

impl<F> Scratch<F> {
    /// The `file` must stand at its start.
    pub fn over(file: F, keystream: Keystream) -> Self {
        Self { file, keystream, position: 0 }
    }
}

impl<F: Read> Read for Scratch<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.file.read(out)?;
        self.keystream.apply(self.position, &mut out[..len]);
        self.position += len as u64;
        Ok(len)
    }
}

impl<F: Write> Write for Scratch<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = if self.keystream.encrypts() {
            let mut piece = bytes[..bytes.len().min(PIECE_LEN)].to_vec();
            self.keystream.apply(self.position, &mut piece);
            self.file.write(&piece)?
        } else {
            self.file.write(bytes)?
        };
        self.position += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl<F: Seek> Seek for Scratch<F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
