//! Where a job's bytes go: standard output, a device, a file, or a set of volumes.

use super::args::Args;
use super::paths::{folder_of, is_same_file};
use super::report::{Name, Warning, without_bar};
use super::staged::{Staged, copy_attributes};
use super::volumes::{self, Joined};
use super::{names, process};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, BufRead, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

pub struct Output {
    file: File,
    /// The files so far, the open one last; none if the bytes go straight to their place.
    staged: Vec<Staged>,
    split: Option<Split>,
    len: u64,
}

struct Split {
    stem: PathBuf,
    volume_len: u64,
    /// The volumes of an earlier set, which this one replaces.
    old: Vec<usize>,
}

pub fn stdout_file() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

fn ensure_differs(output: &Metadata, input: Option<&Metadata>) -> Result<()> {
    let is_input = output.is_file() && input.is_some_and(|input| is_same_file(input, output));
    ensure!(!is_input, "the output is the input");
    Ok(())
}

/// Whether something at `path` may be overwritten. Fails if something is there that may not.
fn may_overwrite(args: &Args, path: &Path, input: Option<&Metadata>) -> Result<bool> {
    let name = Name(path);
    let existing = match path.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(args.force),
        existing => existing.with_context(|| name.to_string())?,
    };
    ensure_differs(&existing, input)?;
    if !(args.force || (existing.is_file() && without_bar(|| confirm_overwrite(path)))) {
        return Err(Warning::Exists(name.to_string()).into());
    }
    ensure!(existing.is_file(), "{name} is not a regular file; not overwritten");
    Ok(true)
}

impl Output {
    pub const TERMINAL_REFUSAL: &str =
        "compressed data not written to a terminal; use -f to force, or -h for help";

    fn direct(args: &Args, file: File) -> Result<Self> {
        ensure!(args.volume_len().is_none(), "--split needs a file to name the volumes after");
        Ok(Self { file, staged: Vec::new(), split: None, len: 0 })
    }

    pub fn stdout(args: &Args, input: Option<&Metadata>) -> Result<Self> {
        let file = stdout_file()?;
        ensure_differs(&file.metadata()?, input)?;
        Self::direct(args, file)
    }

    /// An output that the user named. It may be a device, a FIFO, or a link to either or to a file.
    pub fn named(args: &Args, path: &Path, input: Option<&Metadata>) -> Result<Self> {
        let is_stdout = |target| {
            stdout_file()
                .and_then(|file| file.metadata())
                .is_ok_and(|stdout| is_same_file(&stdout, target))
        };
        match &path.metadata() {
            _ if path == "-" => Self::stdout(args, input),
            Ok(target) if is_stdout(target) => Self::stdout(args, input),
            Ok(target) if target.is_file() && path.is_symlink() => {
                Self::file(args, &path.canonicalize()?, input)
            }
            Ok(target) if !target.is_file() && !target.is_dir() => Self::direct(
                args,
                File::options().write(true).open(path).with_context(|| Name(path).to_string())?,
            ),
            _ => Self::file(args, path, input),
        }
    }

    /// A regular file at `path`, or under `--split`, volumes named after it.
    pub fn file(args: &Args, path: &Path, input: Option<&Metadata>) -> Result<Self> {
        let Some(volume_len) = args.volume_len() else {
            return Self::staged(path, may_overwrite(args, path, input)?, None);
        };
        ensure!(names::decompressed(args, path).is_some(), "volumes need a name that ends in .lsa");
        let old = volumes::numbers(path).with_context(|| Name(path).to_string())?;
        old.iter().try_for_each(|&number| {
            may_overwrite(args, &volumes::name(path, number), input).map(drop)
        })?;
        Self::staged(
            &volumes::name(path, 1),
            old.contains(&1),
            Some(Split { stem: path.into(), volume_len, old }),
        )
    }

    /// A file that is to take the place of the one at `path`.
    pub fn replacing(path: &Path) -> Result<Self> {
        Self::staged(&path.canonicalize()?, true, None)
    }

    fn staged(path: &Path, may_overwrite: bool, split: Option<Split>) -> Result<Self> {
        let (file, staged) = Staged::create(path, may_overwrite)?;
        Ok(Self { file, staged: vec![staged], split, len: 0 })
    }

    pub fn refuses_binary(&self, args: &Args) -> bool {
        self.file.is_terminal() && !args.force && !args.armor
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Reads what has been written to the temporary files.
    pub fn read_back(&self) -> Joined {
        let file_len = self.split.as_ref().map_or(self.len, |split| split.volume_len);
        Joined::new(self.staged.iter().map(|staged| (staged.temporary().to_owned(), file_len)))
    }

    fn start_volume(&mut self) -> Result<()> {
        let (Some(split), number) = (&self.split, self.staged.len() + 1) else { return Ok(()) };
        let (file, staged) =
            Staged::create(&volumes::name(&split.stem, number), split.old.contains(&number))?;
        self.staged.push(staged);
        Ok(process::close(std::mem::replace(&mut self.file, file))?)
    }

    /// Gives the output its name, which it returns, and the mode, owner and times of `like`. If
    /// `durable`, both the bytes and the name are on the disk by then.
    pub fn commit(self, like: Option<&Metadata>, durable: bool) -> Result<Option<PathBuf>> {
        let Self { file, mut staged, split, .. } = self;
        let closed = staged.iter().rev().skip(1).map(|volume| File::open(volume.temporary()));
        for file in closed.chain([Ok(file)]) {
            let file = file?;
            if !staged.is_empty() {
                copy_attributes(&file, like);
            }
            (if durable { sync(&file) } else { Ok(()) })
                .and_then(|()| process::close(file))
                .context("write error")?;
        }
        staged.iter_mut().try_for_each(Staged::rename)?;
        if let Some(Split { stem, old, .. }) = split {
            let mut stale = old.into_iter().filter(|&number| number > staged.len());
            stale.try_for_each(|number| fs::remove_file(volumes::name(&stem, number)))?;
        }
        let Some(first) = staged.first() else { return Ok(None) };
        if durable {
            match File::open(folder_of(&first.destination)) {
                Ok(folder) => sync(&folder).context("cannot sync the folder")?,
                // A folder may allow writing but not reading.
                Err(_) => rustix::fs::sync(),
            }
        }
        Ok(Some(first.destination.clone()))
    }
}

impl Write for Output {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        if let Some(volume_len) = self.split.as_ref().map(|split| split.volume_len) {
            if self.len / volume_len == self.staged.len() as u64 && !bytes.is_empty() {
                self.start_volume().map_err(|error| io::Error::other(format!("{error:#}")))?;
            }
            bytes = &bytes[..(volume_len - self.len % volume_len).min(bytes.len() as u64) as usize];
        }
        self.file.write(bytes).inspect(|&written| self.len += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Pipes, and some file systems, cannot sync; that is no failure.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.raw_os_error() {
        Some(libc::EINVAL | libc::ENOTSUP) => Ok(()),
        _ => Err(error),
    })
}

fn confirm_overwrite(path: &Path) -> bool {
    if !io::stdin().is_terminal() {
        return false;
    }
    let mut terminal = io::stdin().lock();
    let question = format!("luisa: {} already exists; overwrite (y or n)? ", Name(path));
    let mut answer = String::new();
    io::stderr().write_all(question.as_bytes()).is_ok()
        && terminal.read_line(&mut answer).is_ok()
        && answer.starts_with(['y', 'Y'])
}
