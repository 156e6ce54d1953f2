//! Numbered volumes: one stream cut into `NAME.001`, `NAME.002` and so on. `cat` joins them.

use super::views::{After, sought};
use super::{cipher, sfx};
use crate::cli::report;
use anyhow::{Result, bail};
use luisa::host::paths::{Name, folder_of, with_suffix};
use luisa::system::status::{HasStatus, Status};
use luisa::{Error, Format};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

pub fn name(stem: &Path, number: usize) -> PathBuf {
    with_suffix(stem, format!(".{number:03}"))
}

/// The stem and number of a name that could be a volume's.
pub fn parse(path: &Path) -> Option<(PathBuf, usize)> {
    let (stem, number) = (path.with_extension(""), path.extension()?.to_str()?.parse().ok()?);
    (number > 0 && name(&stem, number) == path).then_some((stem, number))
}

/// The numbers of the files that are named as volumes of `stem`, in order.
fn numbers(stem: &Path) -> io::Result<Vec<usize>> {
    let mut numbers = Vec::new();
    for entry in fs::read_dir(folder_of(stem))? {
        let found = parse(Path::new(&entry?.file_name()));
        let is_ours = |(found, _): &(PathBuf, _)| Some(OsStr::new(found)) == stem.file_name();
        numbers.extend(found.filter(is_ours).map(|(_, number)| number));
    }
    numbers.sort_unstable();
    Ok(numbers)
}

pub fn starts_compressed(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |file: File| file.take(Format::DETECT_LEN as u64).read_to_end(&mut start);
    path.is_file()
        && File::open(path).and_then(read).is_ok()
        && matches!(Format::detect(&start), Ok(_) | Err(Error::Foreign(_)))
}

fn with_lens(stem: &Path, numbers: &[usize]) -> Vec<(PathBuf, u64)> {
    let paths = numbers.iter().map(|&number| name(stem, number));
    let regular = |path: PathBuf| Some((path.status().ok().filter(Status::is_file)?, path));
    paths.map_while(regular).map(|(status, path)| (path, status.len)).collect()
}

/// Whether these files, joined, are compressed data from their first byte to their last.
fn are_whole(files: &[(PathBuf, u64)]) -> bool {
    let Some((first, _)) = files.first() else { return false };
    let mut joined = Joined::new(files.iter().map(|(path, len)| (Some(path.clone()), *len)));
    let start = File::open(first).ok().and_then(|first| sfx::archive_start(&first)).unwrap_or(0);
    let mut magic = [0; 2];
    // A .Z file has no end mark, so it seems whole wherever it is cut.
    let is_dot_z = joined.read_exact(&mut magic).is_ok()
        && matches!(Format::detect(&magic), Ok(Format::Compress));
    let is_cut = is_dot_z && files.last().is_some_and(|(_, len)| *len == files[0].1);
    let sizes = joined.rewind().ok().map(|()| luisa::sizes(After { file: joined, start }));
    // Only its key could tell where an encrypted file ends, so the first place where it may is taken.
    matches!(sizes, Some(Err(Error::Foreign(Format::ENCRYPTED))))
        || !is_cut && matches!(sizes, Some(Ok(sizes)) if !sizes.has_trailing_data)
}

/// How many of these `numbers` follow one another from 1.
fn unbroken(numbers: &[usize]) -> usize {
    numbers.iter().zip(1..).take_while(|&(&number, expected)| number == expected).count()
}

/// How many volumes make a whole set, if any do. A set can end only at a short volume, before a gap,
/// or before a file that starts as a compressed one.
fn whole_count(stem: &Path, numbers: &[usize]) -> Option<usize> {
    let files = with_lens(stem, &numbers[..unbroken(numbers)]);
    let may_end = |count: usize| {
        files[count - 1].1 != files[0].1
            || files
                .get(count)
                .is_none_or(|(next, len)| *len > files[0].1 || starts_compressed(next))
    };
    (1..=files.len()).find(|&count| may_end(count) && are_whole(&files[..count]))
}

/// The volumes of `stem` that are beyond doubt: together they are whole, and the first alone is not.
/// A name proves nothing, as `db.lsa.20240101` and `db.lsa.001` may be backups.
pub fn proven(stem: &Path) -> io::Result<Vec<PathBuf>> {
    // Listing a large folder for each of its files would take long.
    let count = if name(stem, 2).is_file() { whole_count(stem, &numbers(stem)?) } else { None };
    Ok((1..=count.filter(|&count| count > 1).unwrap_or(0)).map(|at| name(stem, at)).collect())
}

/// The numbers of the files that are read as the volumes of `stem`. Those of a set that is cut or
/// damaged are all that could be.
pub fn members(stem: &Path) -> io::Result<Vec<usize>> {
    let mut numbers = numbers(stem)?;
    let (unbroken, starts) = (unbroken(&numbers), |number| starts_compressed(&name(stem, number)));
    let lens: Vec<u64> = with_lens(stem, &numbers).into_iter().map(|(_, len)| len).collect();
    let is_ordinary = unbroken == numbers.len()
        && lens.iter().rev().skip(1).all(|&len| len == lens[0])
        && lens.last() <= lens.first()
        && !(2..=unbroken).any(starts);
    // Nothing tells whether an encrypted set is whole. A gap after a full volume is a lost one.
    let is_cut_by_gap = |count: usize| {
        count == unbroken && lens[count - 1] == lens[0] && cipher::is_at(&name(stem, 1))
    };
    let whole = if is_ordinary { None } else { whole_count(stem, &numbers) };
    match whole.filter(|&count| !is_cut_by_gap(count)) {
        Some(count) => numbers.truncate(count),
        None => numbers.retain(|&number| number <= unbroken || !starts(number)),
    }
    Ok(numbers)
}

/// Whether the file with this `number` is a volume of `stem`, or would be if it were there.
pub fn is_member(stem: &Path, number: usize) -> bool {
    let path = name(stem, number);
    let len = |number| name(stem, number).status().ok().map(|status| status.len);
    // The usual case needs no list of the folder.
    let goes_on = || {
        len(number - 1).is_some_and(|before| Some(before) == len(1) && Some(before) >= len(number))
    };
    number == 1
        || !path.exists()
        || goes_on() && !starts_compressed(&path)
        || members(stem).is_ok_and(|members| members.contains(&number))
}

/// Every volume of `stem`, or if `allows_gaps`, at least one. A missing last one shows only when the
/// stream ends too soon.
pub fn all(stem: &Path, allows_gaps: bool) -> Result<Vec<PathBuf>> {
    const MOST_NAMED: usize = 20;
    let numbers = members(stem)?;
    let missing = (1..=numbers.last().copied().unwrap_or(1))
        .filter(|number| numbers.binary_search(number).is_err());
    let missing: Vec<_> =
        missing.take(MOST_NAMED).map(|number| Name(&name(stem, number)).to_string()).collect();
    if allows_gaps && !numbers.is_empty() {
        missing
            .iter()
            .for_each(|missing| report::note(stem, format_args!("missing volume {missing}")));
    } else if !missing.is_empty() {
        bail!("missing volume {}", missing.join(", "));
    }
    Ok(numbers.into_iter().map(|number| name(stem, number)).collect())
}

/// Reads several files as one, with one of them open at a time.
pub struct Joined {
    /// Each file, or none for zeros, and where it ends in the whole.
    parts: Vec<(Option<PathBuf>, u64)>,
    open: Option<(usize, File)>,
    position: u64,
}

impl Joined {
    pub fn new(files: impl IntoIterator<Item = (Option<PathBuf>, u64)>) -> Self {
        let ends = files.into_iter().scan(0, |end, (path, len)| {
            *end += len;
            Some((path, *end))
        });
        Self { parts: ends.collect(), open: None, position: 0 }
    }

    /// Volumes are of one length, so zeros can hold the place of what is missing, as parity needs.
    pub fn of_volumes(volumes: &[(PathBuf, Status)]) -> Self {
        /// No parity reaches across more, so a longer gap is closed up.
        const LONGEST_GAP: u64 = 1 << 30;
        let full = volumes.iter().map(|(_, status)| status.len).max().unwrap_or(0);
        let mut next = 1;
        Self::new(volumes.iter().flat_map(|(path, status)| {
            let number = parse(path).map_or(next, |(_, number)| number);
            let missing = number - std::mem::replace(&mut next, number + 1);
            [
                (None, full.saturating_mul(missing as u64).min(LONGEST_GAP)),
                (Some(path.clone()), status.len),
            ]
        }))
    }
}

impl Read for Joined {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let index = self.parts.partition_point(|&(_, end)| end <= self.position);
        let Some((path, end)) = self.parts.get(index) else { return Ok(0) };
        let len = (end - self.position).min(out.len() as u64) as usize;
        let Some(path) = path else {
            out[..len].fill(0);
            self.position += len as u64;
            return Ok(len);
        };
        let file = match self.open.take() {
            Some((open, file)) if open == index => file,
            _ => File::open(path)?,
        };
        let start = index.checked_sub(1).map_or(0, |before| self.parts[before].1);
        let read = luisa::system::files::read_at(&file, &mut out[..len], self.position - start)?;
        (self.open, self.position) = (Some((index, file)), self.position + read as u64);
        Ok(read)
    }
}

impl Seek for Joined {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position =
            sought(to, self.position, || Ok(self.parts.last().map_or(0, |part| part.1)))?;
        Ok(self.position)
    }
}
