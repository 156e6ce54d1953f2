//! Numbered volumes: one stream cut into `NAME.001`, `NAME.002` and so on. `cat` joins them.
//!
//! `NAME` is the *stem* of the set. A volume has no header, so only the lengths and the contents of
//! the files can tell which of those with such names belong to the set.

use super::views::{FromOffset, seek_target};
use super::{cipher, sfx};
use crate::cli::report;
use anyhow::{Result, bail};
use luisa::host::file_start::start_of_file;
use luisa::host::paths::{Name, folder_of, with_suffix};
use luisa::system::status::{HasStatus, Status};
use luisa::{Error, Format};
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// The name of the volume of `stem` that has this `number`.
pub fn name(stem: &Path, number: usize) -> PathBuf {
    with_suffix(stem, format!(".{number:03}"))
}

/// The stem and number of a name that could be a volume's.
pub fn parse(path: &Path) -> Option<(PathBuf, usize)> {
    let stem = path.with_extension("");
    let number = path.extension()?.to_str()?.parse().ok()?;
    if number > 0 && name(&stem, number) == path { Some((stem, number)) } else { None }
}

/// The numbers of the files that are named as volumes of `stem`, in order.
fn numbers(stem: &Path) -> io::Result<Vec<usize>> {
    let mut numbers = Vec::new();
    for entry in fs::read_dir(folder_of(stem))? {
        if let Some((found_stem, number)) = parse(Path::new(&entry?.file_name()))
            && Some(found_stem.as_os_str()) == stem.file_name()
        {
            numbers.push(number);
        }
    }
    numbers.sort_unstable();
    Ok(numbers)
}

/// Whether `path` is a regular file that starts in a compressed format, even one that we cannot
/// read.
pub fn starts_compressed(path: &Path) -> bool {
    let Some(start) = start_of_file(path) else { return false };
    matches!(Format::detect(&start), Ok(_) | Err(Error::Foreign(_)))
}

/// A regular file that is named as a volume.
struct Candidate {
    path: PathBuf,
    len: u64,
}

/// The files of `stem` with these `numbers`, up to the first that is not a regular file.
fn candidates(stem: &Path, numbers: &[usize]) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for &number in numbers {
        let path = name(stem, number);
        match path.status() {
            Ok(status) if status.is_file() => candidates.push(Candidate { path, len: status.len }),
            _ => break,
        }
    }
    candidates
}

/// Whether these files, joined, are compressed data from their first byte to their last.
fn are_whole(files: &[Candidate]) -> bool {
    let Some(first) = files.first() else { return false };
    let mut joined = Joined::new(files.iter().map(|file| Part::file(&file.path, file.len)));
    let start = match File::open(&first.path) {
        Ok(file) => sfx::archive_start(&file).unwrap_or(0),
        Err(_) => 0,
    };
    let mut magic = [0; 2];
    let is_dot_z = joined.read_exact(&mut magic).is_ok()
        && matches!(Format::detect(&magic), Ok(Format::Compress));
    // A .Z file has no end mark, so it seems whole wherever it is cut. If its last volume is full,
    // it is taken to go on.
    let is_cut = is_dot_z && files.last().is_some_and(|last| last.len == first.len);
    if joined.rewind().is_err() {
        return false;
    }
    match luisa::sizes(FromOffset { file: joined, start }) {
        Ok(sizes) => !is_cut && !sizes.has_trailing_data,
        // Only the key could tell where an encrypted file ends, so any possible end is accepted.
        Err(Error::Foreign(Format::ENCRYPTED)) => true,
        Err(_) => false,
    }
}

/// How many of these `numbers` follow one another from 1.
fn unbroken_count(numbers: &[usize]) -> usize {
    numbers.iter().zip(1..).take_while(|&(&number, expected)| number == expected).count()
}

/// Whether a set may end after the first `count` of these `files`. It can end only at a volume of
/// another length than the first, or before a gap, a longer file, or the start of compressed data.
fn may_end_after(files: &[Candidate], count: usize) -> bool {
    let full_len = files[0].len;
    if files[count - 1].len != full_len {
        return true;
    }
    match files.get(count) {
        Some(next) => next.len > full_len || starts_compressed(&next.path),
        None => true,
    }
}

/// The least number of volumes that make a whole set, if any number does.
fn whole_count(stem: &Path, numbers: &[usize]) -> Option<usize> {
    let files = candidates(stem, &numbers[..unbroken_count(numbers)]);
    (1..=files.len()).find(|&count| may_end_after(&files, count) && are_whole(&files[..count]))
}

/// The files that are certainly volumes of `stem`: joined, they are complete compressed data, and
/// the first alone is not. A name proves nothing, as `db.lsa.20240101` and `db.lsa.001` may be
/// backups.
pub fn proven(stem: &Path) -> io::Result<Vec<PathBuf>> {
    // This check comes first, as listing a large folder for each of its files would take long.
    if !name(stem, 2).is_file() {
        return Ok(Vec::new());
    }
    match whole_count(stem, &numbers(stem)?) {
        Some(count) if count > 1 => Ok((1..=count).map(|number| name(stem, number)).collect()),
        _ => Ok(Vec::new()),
    }
}

/// The numbers of the files that are read as the volumes of `stem`. If the set is cut short or
/// damaged, these are all the files that could belong to it.
pub fn members(stem: &Path) -> io::Result<Vec<usize>> {
    let mut numbers = numbers(stem)?;
    let unbroken = unbroken_count(&numbers);
    let lens: Vec<u64> = candidates(stem, &numbers).iter().map(|file| file.len).collect();
    let starts_anew = |number| starts_compressed(&name(stem, number));

    // In the usual case, the numbers have no gap, all files but the last are full, and only the
    // first starts compressed data. Then there is no need to find where the data ends.
    let is_ordinary_set = unbroken == numbers.len()
        && lens.iter().rev().skip(1).all(|&len| len == lens[0])
        && lens.last() <= lens.first()
        && !(2..=unbroken).any(starts_anew);
    if is_ordinary_set {
        return Ok(numbers);
    }
    if let Some(count) = whole_count(stem, &numbers) {
        // Nothing tells whether an encrypted set is whole, so a gap after a full volume is taken
        // for a lost volume.
        let has_lost_volume =
            count == unbroken && lens[count - 1] == lens[0] && cipher::is_at(&name(stem, 1));
        if !has_lost_volume {
            numbers.truncate(count);
            return Ok(numbers);
        }
    }
    numbers.retain(|&number| number <= unbroken || !starts_anew(number));
    Ok(numbers)
}

/// Whether the file with this `number` is a volume of `stem`, or would be if it were there.
pub fn is_member(stem: &Path, number: usize) -> bool {
    let path = name(stem, number);
    if number == 1 || !path.exists() {
        return true;
    }
    // The usual case needs no listing of the folder: the file follows a full volume, is no longer
    // than that, and does not start new compressed data.
    let len_of = |number| name(stem, number).status().ok().map(|status| status.len);
    if let Some(previous_len) = len_of(number - 1)
        && len_of(1) == Some(previous_len)
        && len_of(number).is_none_or(|len| len <= previous_len)
        && !starts_compressed(&path)
    {
        return true;
    }
    members(stem).is_ok_and(|members| members.contains(&number))
}

/// Whether a set may be read although some of its volumes are missing.
#[derive(Clone, Copy, PartialEq)]
pub enum Gaps {
    /// Each missing volume gets a note. At least one volume must be there.
    Allowed,
    Refused,
}

/// The paths of the volumes of `stem`. If the last ones are missing, that shows only later, when
/// the stream ends too soon.
pub fn all(stem: &Path, gaps: Gaps) -> Result<Vec<PathBuf>> {
    const MOST_NAMED: usize = 20;
    let numbers = members(stem)?;
    let last = numbers.last().copied().unwrap_or(1);
    let missing: Vec<String> = (1..=last)
        .filter(|number| numbers.binary_search(number).is_err())
        .take(MOST_NAMED)
        .map(|number| Name(&name(stem, number)).to_string())
        .collect();
    if gaps == Gaps::Allowed && !numbers.is_empty() {
        for volume in &missing {
            report::note(stem, format_args!("missing volume {volume}"));
        }
    } else if !missing.is_empty() {
        bail!("missing volume {}", missing.join(", "));
    }
    Ok(numbers.into_iter().map(|number| name(stem, number)).collect())
}

/// One part of what a [`Joined`] reads.
pub struct Part {
    /// A part with no file reads as zeros.
    path: Option<PathBuf>,
    len: u64,
}

impl Part {
    pub fn file(path: &Path, len: u64) -> Self {
        Self { path: Some(path.to_owned()), len }
    }

    fn zeros(len: u64) -> Self {
        Self { path: None, len }
    }
}

/// Reads several files as one, with one of them open at a time.
pub struct Joined {
    parts: Vec<Part>,
    /// Where each of the parts ends in the whole.
    ends: Vec<u64>,
    /// The file that is open, with the index of its part.
    open: Option<(usize, File)>,
    position: u64,
}

impl Joined {
    pub fn new(parts: impl IntoIterator<Item = Part>) -> Self {
        let parts: Vec<Part> = parts.into_iter().collect();
        let mut ends = Vec::new();
        let mut end = 0;
        for part in &parts {
            end += part.len;
            ends.push(end);
        }
        Self { parts, ends, open: None, position: 0 }
    }

    /// Reads a set of `volumes`. Zeros take the place of any that are missing, because repair by
    /// parity needs the later bytes at their true offsets. All volumes but the last have one
    /// length.
    pub fn of_volumes(volumes: &[(PathBuf, Status)]) -> Self {
        /// Parity cannot repair a gap longer than this, so a longer gap is cut to this length.
        const LONGEST_GAP: u64 = 1 << 30;
        let full_len = volumes.iter().map(|(_, status)| status.len).max().unwrap_or(0);
        let mut parts = Vec::new();
        let mut expected_number = 1;
        for (path, status) in volumes {
            let number = parse(path).map_or(expected_number, |(_, number)| number);
            let missing_count = (number - expected_number) as u64;
            parts.push(Part::zeros(full_len.saturating_mul(missing_count).min(LONGEST_GAP)));
            parts.push(Part::file(path, status.len));
            expected_number = number + 1;
        }
        Self::new(parts)
    }
}

impl Read for Joined {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let index = self.ends.partition_point(|&end| end <= self.position);
        let Some(part) = self.parts.get(index) else { return Ok(0) };
        let end = self.ends[index];
        let len = (end - self.position).min(out.len() as u64) as usize;
        let Some(path) = &part.path else {
            out[..len].fill(0);
            self.position += len as u64;
            return Ok(len);
        };
        let file = match self.open.take() {
            Some((open, file)) if open == index => file,
            _ => File::open(path)?,
        };
        let start = end - part.len;
        let read = luisa::system::files::read_at(&file, &mut out[..len], self.position - start)?;
        self.open = Some((index, file));
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Joined {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let len = self.ends.last().copied().unwrap_or(0);
        self.position = seek_target(to, self.position, || Ok(len))?;
        Ok(self.position)
    }
}
