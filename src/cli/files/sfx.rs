//! Self-extracting archives: this program, a mark, and then an ordinary archive.

use super::views::{After, At};
use anyhow::{Context, Result, ensure};
use clap::Parser;
use luisa::system::process::OWN_FILE;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

const MARK: &[u8; 16] = b"\nLUISA ARCHIVE\n\0";

const ELF_MAGIC: &[u8] = b"\x7FELF\x02\x01";
const ELF_HEADER_LEN: usize = 64;
/// Of a pipe, no more than this is held while it may yet be such a program.
const LONGEST_PIPED: u64 = 64 << 20;

/// The length of a program in 64-bit, little-endian ELF, which ends with its table of sections.
fn len_by_header(header: &[u8; ELF_HEADER_LEN]) -> Option<u64> {
    let short = |at: usize| u64::from(u16::from_le_bytes([header[at], header[at + 1]]));
    let table = u64::from_le_bytes(*header[0x28..].first_chunk()?);
    table.checked_add(short(0x3A) * short(0x3C)).filter(|_| header.starts_with(ELF_MAGIC))
}

fn program_len(file: &File) -> Option<u64> {
    let mut header = [0; ELF_HEADER_LEN];
    At::new(file).read_exact(&mut header).ok().and_then(|()| len_by_header(&header))
}

/// Where the archive starts, if `file` extracts itself.
pub fn archive_start(file: &File) -> Option<u64> {
    let (len, mut mark) = (program_len(file)?, [0; MARK.len()]);
    (After { file: At::new(file), start: len }.read_exact(&mut mark).is_ok() && mark == *MARK)
        .then(|| len + MARK.len() as u64)
}

pub fn is_at(path: &Path) -> bool {
    path.is_file() && File::open(path).is_ok_and(|file| archive_start(&file).is_some())
}

/// What goes before the archive.
pub fn stub() -> Result<Vec<u8>> {
    const UNFIT: &str = "--sfx needs this program to be a plain 64-bit Linux executable";
    let (mut own, mut stub) = (File::open(OWN_FILE.context(UNFIT)?).context(UNFIT)?, Vec::new());
    ensure!(Some(own.read_to_end(&mut stub)? as u64) == program_len(&own), UNFIT);
    stub.extend(MARK);
    Ok(stub)
}

/// What goes before the archive that is to take the place of `old`. The program there may not know the latest methods.
pub fn stub_in_place_of(old: &Path) -> Result<Vec<u8>> {
    const PROCESSOR: std::ops::Range<usize> = 18..20;
    let (stub, mut header) = (stub()?, [0; ELF_HEADER_LEN]);
    File::open(old)?.read_exact(&mut header)?;
    ensure!(
        stub[PROCESSOR] == header[PROCESSOR],
        "it extracts itself on another kind of processor, and can be changed only there"
    );
    Ok(stub)
}

/// Extract the archive that is inside this file
#[derive(Parser)]
#[command(name = "luisa archive")]
struct Wishes {
    /// Only these members, or those that match
    #[arg(value_name = "MEMBER")]
    members: Vec<OsString>,
    /// Extract into DIR
    #[arg(short = 'C', long, value_name = "DIR", conflicts_with_all = ["list", "test"])]
    directory: Option<PathBuf>,
    /// List the members
    #[arg(short, long)]
    list: bool,
    /// Check the archive
    #[arg(short, long, conflicts_with_all = ["list", "members"])]
    test: bool,
    /// Overwrite files
    #[arg(short, long)]
    force: bool,
    /// Say more
    #[arg(short, long)]
    verbose: bool,
    /// If it is encrypted: the file that has the secret key
    #[arg(long, value_name = "FILE")]
    identity: Option<PathBuf>,
    /// Or the one that has the passphrase
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Memory limit (default: half of the machine's)
    #[arg(long, value_name = "SIZE")]
    memory: Option<OsString>,
}

impl Wishes {
    /// The command line of luisa that does the same to the archive at `path`.
    fn into_words(self, path: PathBuf) -> Vec<OsString> {
        let job = if self.test {
            "-t"
        } else if self.list {
            "--members"
        } else {
            "--extract"
        };
        let flags = [self.force.then_some("-f"), self.verbose.then_some("-v"), Some(job)];
        let mut words = vec![OsString::from("luisa")];
        words.extend(flags.into_iter().flatten().map(OsString::from));
        for (option, value) in [
            ("--directory", self.directory.map(OsString::from)),
            ("--identity", self.identity.map(OsString::from)),
            ("--passphrase-file", self.passphrase_file.map(OsString::from)),
            ("--memory", self.memory),
        ] {
            words.extend(value.map(|value| [option.into(), value].join("=".as_ref())));
        }
        words.extend(["--".into(), path.into()]);
        words.extend(self.members);
        words
    }
}

/// If this program has an archive in it, the command line of luisa that does what its own asks.
pub fn command_line() -> Option<Result<Vec<OsString>, clap::Error>> {
    let own_file = OWN_FILE?;
    archive_start(&File::open(own_file).ok()?)?;
    // Later volumes are found by its name.
    let path = std::env::current_exe().ok().filter(|path| path.exists());
    Some(Wishes::try_parse().map(|wishes| wishes.into_words(path.unwrap_or(own_file.into()))))
}

/// How long the `start` of a pipe must be to tell whether an archive follows.
pub fn len_to_tell(start: &[u8]) -> usize {
    match start.first_chunk() {
        Some(header) => len_by_header(header)
            .filter(|&len| len <= LONGEST_PIPED)
            .map_or(0, |len| len as usize + MARK.len()),
        None if start.iter().zip(ELF_MAGIC).all(|(one, other)| one == other) => ELF_HEADER_LEN,
        None => 0,
    }
}

/// Empties the `start` of a pipe, if it is a program that an archive follows.
pub fn drop_program(start: &mut Vec<u8>) {
    if start.len() == len_to_tell(start) && start.ends_with(MARK) {
        *start = Vec::new();
    }
}
