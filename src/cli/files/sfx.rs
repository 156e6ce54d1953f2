//! Self-extracting archives: this program, a mark, and then an ordinary archive.

use super::views::{FromOffset, PositionedReader};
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
/// The start of a pipe is held in memory while it may be a self-extracting program, up to this
/// length.
const LONGEST_PIPED: u64 = 64 << 20;

/// Where an ELF header has the offset of the section table, the length of an entry, and their
/// count.
const SECTION_TABLE_AT: usize = 0x28;
const SECTION_ENTRY_LEN_AT: usize = 0x3A;
const SECTION_COUNT_AT: usize = 0x3C;

/// The length of a program in 64-bit, little-endian ELF, which ends with its table of sections.
fn len_by_header(header: &[u8; ELF_HEADER_LEN]) -> Option<u64> {
    if !header.starts_with(ELF_MAGIC) {
        return None;
    }
    let u16_at = |at: usize| u64::from(u16::from_le_bytes([header[at], header[at + 1]]));
    let table_start = u64::from_le_bytes(*header[SECTION_TABLE_AT..].first_chunk()?);
    table_start.checked_add(u16_at(SECTION_ENTRY_LEN_AT) * u16_at(SECTION_COUNT_AT))
}

fn program_len(file: &File) -> Option<u64> {
    let mut header = [0; ELF_HEADER_LEN];
    PositionedReader::new(file).read_exact(&mut header).ok()?;
    len_by_header(&header)
}

/// Where the archive starts, if `file` extracts itself.
pub fn archive_start(file: &File) -> Option<u64> {
    let program_len = program_len(file)?;
    let mut after_program = FromOffset { file: PositionedReader::new(file), start: program_len };
    let mut mark = [0; MARK.len()];
    after_program.read_exact(&mut mark).ok()?;
    if mark == *MARK { Some(program_len + MARK.len() as u64) } else { None }
}

/// Whether the file at `path` is a self-extracting archive.
pub fn is_at(path: &Path) -> bool {
    path.is_file() && File::open(path).is_ok_and(|file| archive_start(&file).is_some())
}

/// What goes before the archive: this program, and the mark.
pub fn stub() -> Result<Vec<u8>> {
    const UNFIT: &str = "--sfx needs this program to be a plain 64-bit Linux executable";
    let mut program = File::open(OWN_FILE.context(UNFIT)?).context(UNFIT)?;
    let mut stub = Vec::new();
    let file_len = program.read_to_end(&mut stub)? as u64;
    ensure!(program_len(&program) == Some(file_len), UNFIT);
    stub.extend(MARK);
    Ok(stub)
}

/// The stub for an archive that is to take the place of `old`. The program in `old` is not kept,
/// because it may not know the latest methods.
pub fn stub_in_place_of(old: &Path) -> Result<Vec<u8>> {
    /// The bytes of an ELF header that name the kind of processor (`e_machine`).
    const PROCESSOR: std::ops::Range<usize> = 18..20;
    let stub = stub()?;
    let mut header = [0; ELF_HEADER_LEN];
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
struct SfxArgs {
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

impl SfxArgs {
    /// The command line of luisa that does the same to the archive at `path`.
    fn into_words(self, path: PathBuf) -> Vec<OsString> {
        let job = if self.test {
            "-t"
        } else if self.list {
            "--members"
        } else {
            "--extract"
        };
        let mut words = vec![OsString::from("luisa")];
        if self.force {
            words.push("-f".into());
        }
        if self.verbose {
            words.push("-v".into());
        }
        words.push(job.into());
        for (option, value) in [
            ("--directory", self.directory.map(OsString::from)),
            ("--identity", self.identity.map(OsString::from)),
            ("--passphrase-file", self.passphrase_file.map(OsString::from)),
            ("--memory", self.memory),
        ] {
            if let Some(value) = value {
                let mut word = OsString::from(format!("{option}="));
                word.push(value);
                words.push(word);
            }
        }
        words.extend(["--".into(), path.into()]);
        words.extend(self.members);
        words
    }
}

/// If the running program is a self-extracting archive, translates its arguments into a command
/// line of luisa.
pub fn command_line() -> Option<Result<Vec<OsString>, clap::Error>> {
    let own_file = OWN_FILE?;
    archive_start(&File::open(own_file).ok()?)?;
    // The real name is preferred, because any later volumes are found by it.
    let path = match std::env::current_exe() {
        Ok(path) if path.exists() => path,
        _ => own_file.into(),
    };
    Some(SfxArgs::try_parse().map(|args| args.into_words(path)))
}

/// How many bytes of a pipe are needed to tell whether it is a self-extracting archive, given the
/// `start` that has been read so far. Returns 0 once it is clear that it is not one.
pub fn len_to_tell(start: &[u8]) -> usize {
    let Some(header) = start.first_chunk() else {
        let may_be_elf = start.iter().zip(ELF_MAGIC).all(|(byte, expected)| byte == expected);
        return if may_be_elf { ELF_HEADER_LEN } else { 0 };
    };
    match len_by_header(header) {
        Some(len) if len <= LONGEST_PIPED => len as usize + MARK.len(),
        _ => 0,
    }
}

/// Discards the `start` of a pipe if it is exactly a program and the mark, so that the archive is
/// read next.
pub fn drop_program(start: &mut Vec<u8>) {
    if start.len() == len_to_tell(start) && start.ends_with(MARK) {
        *start = Vec::new();
    }
}
