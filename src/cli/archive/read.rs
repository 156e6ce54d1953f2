//! Walking the entries of a tar that may be damaged or hostile.

use super::RECORD;
use anyhow::{Result, anyhow, ensure};
use std::cell::Cell;
use std::io::{self, BufRead, Read};

/// The tar crate holds long names and extended headers in memory, so they get a limit.
const LONGEST_HEADERS: u64 = 16 << 20;

/// Counts what it reads, and stops at a limit that can be moved from outside.
pub struct Metered<'a> {
    tar: &'a mut dyn Read,
    position: &'a Cell<u64>,
    limit: &'a Cell<u64>,
}

impl Read for Metered<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.position.get() > self.limit.get() {
            return Err(io::Error::other("a member's headers are too long"));
        }
        let len = out.len().min(1 << 20);
        self.tar
            .read(&mut out[..len])
            .inspect(|&read| self.position.set(self.position.get() + read as u64))
    }
}

pub type Entry<'a, 'b> = tar::Entry<'a, Metered<'b>>;

/// The library's errors pass as they are. The tar crate's may quote raw bytes.
fn tar_error(error: io::Error) -> anyhow::Error {
    match luisa::Error::from(error) {
        luisa::Error::Io(error) if error.raw_os_error().is_none() => {
            anyhow!("not a valid tar archive: {}", error.to_string().escape_debug())
        }
        error => error.into(),
    }
}

/// Passes each entry to `visit`, then reads on to the end so that every check is made. Gives where
/// each entry ends.
pub fn for_each_entry(
    mut tar: impl BufRead,
    mut visit: impl FnMut(&mut Entry) -> Result<()>,
) -> Result<Vec<u64>> {
    let (position, limit) = (Cell::new(0), Cell::new(LONGEST_HEADERS));
    let mut archive =
        tar::Archive::new(Metered { tar: &mut tar, position: &position, limit: &limit });
    // Joined archives have the zeros that end one tar in their middle.
    archive.set_ignore_zeros(true);
    let mut ends = Vec::new();
    for entry in archive.entries()? {
        let mut entry = entry.map_err(tar_error)?;
        limit.set(u64::MAX);
        visit(&mut entry)?;
        let stored = if entry.header().entry_type().is_gnu_sparse() { 0 } else { entry.size() };
        io::copy(&mut entry, &mut io::sink()).map_err(tar_error)?;
        ensure!(
            position.get() - entry.raw_file_position() >= stored,
            "the tar archive ends within a member"
        );
        ends.push(position.get().next_multiple_of(RECORD));
        limit.set(position.get() + LONGEST_HEADERS);
    }
    Ok(ends)
}
