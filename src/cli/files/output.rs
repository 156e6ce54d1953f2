//! Where a job's bytes go: standard output, a device, a file, or a set of volumes.

use super::staged::{Lacks, Original, Overwrites, Staged};
use super::volumes::{self, Joined};
use super::{names, reference};
use crate::cli::args::Args;
use crate::cli::report::without_bar;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::Name;
use luisa::host::waiting::{stdout_file, write_output};
use luisa::host::warning::Warning;
use luisa::host::{holes, process, protected_files};
use luisa::system::files;
use luisa::system::holes::may_get_holes;
use luisa::system::status::Type;
use luisa::system::status::{HasStatus, Status};
use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;

pub struct Output {
    file: File,
    /// The files so far, the open one last; none if the bytes go straight to their place.
    staged: Vec<Staged>,
    split: Option<Split>,
    /// What stood for the same output before: a file, volumes, or both.
    old: Vec<PathBuf>,
    len: u64,
    leaves_holes: bool,
    /// Is told after each write.
    pub follower: Option<Sender<()>>,
}

/// When an output is synced.
#[derive(Clone, Copy, PartialEq)]
pub enum Syncing {
    Never,
    Now,
    /// With its whole file system, where that is known to work.
    InBatch,
}

impl Syncing {
    /// For an output on its own, which `replaces` its input or not.
    pub fn of(args: &Args, replaces: bool) -> Self {
        if args.synchronous || replaces && !args.no_sync { Self::Now } else { Self::Never }
    }
}

/// A complete output that has yet to get its name. Dropping it removes it.
pub struct Closed {
    staged: Vec<Staged>,
    old: Vec<PathBuf>,
    pub len: u64,
    pub is_durable: bool,
    /// The file system that must be synced for it.
    pub unsynced_device: Option<u64>,
    pub lacks: Lacks,
}

impl Closed {
    pub fn destination(&self) -> Option<&Path> {
        self.staged.first().map(|first| &*first.destination)
    }

    pub fn rename(&mut self) -> Result<()> {
        self.staged.iter_mut().try_for_each(Staged::rename)?;
        let new: HashSet<&PathBuf> = self.staged.iter().map(|staged| &staged.destination).collect();
        self.old.iter().filter(|path| !new.contains(path)).try_for_each(|path| {
            let _no_renames = process::undisturbed();
            protected_files::ensure_replaceable(path.link_status()?.identity, Name(path))?;
            Ok(files::remove(path)?)
        })
    }
}

struct Split {
    stem: PathBuf,
    volume_len: u64,
    is_forced: bool,
}

fn old_file_if(may_overwrite: bool) -> Overwrites {
    if may_overwrite { Overwrites::OldFile } else { Overwrites::Nothing }
}

fn ensure_differs(output: &Status, input: Option<&Status>) -> Result<()> {
    let is_input = output.is_file() && input.is_some_and(|input| input.is_same_file(output));
    ensure!(!is_input, "the output is the input");
    Ok(())
}

fn ensure_is_no_reference(output: &Status) -> Result<()> {
    // Such as /dev/null, which keeps nothing.
    let is_stream = output.kind == Type::CharacterDevice;
    ensure!(is_stream || !reference::is(output), "the output is the reference");
    Ok(())
}

/// Whether something is at `path`. Fails if it may not be overwritten.
fn is_overwritten(args: &Args, path: &Path, input: Option<&Status>) -> Result<bool> {
    let name = Name(path);
    let existing = match path.link_status() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        existing => existing.with_context(|| name.to_string())?,
    };
    ensure_differs(&existing, input)?;
    ensure_is_no_reference(&existing)?;
    protected_files::ensure_replaceable(existing.identity, &name)?;
    if !(args.force || (existing.is_file() && without_bar(|| confirm_overwrite(path)))) {
        return Err(Warning::Exists(name.to_string()).into());
    }
    ensure!(existing.is_file(), "{name} is not a regular file; not overwritten");
    Ok(true)
}

impl Output {
    pub const TERMINAL_REFUSAL: &str =
        "compressed data not written to a terminal; use -f to force, or -h for help";

    fn new(file: File, staged: Vec<Staged>) -> Self {
        Self {
            file,
            staged,
            split: None,
            old: Vec::new(),
            len: 0,
            leaves_holes: false,
            follower: None,
        }
    }

    fn direct(args: &Args, file: File) -> Result<Self> {
        ensure_is_no_reference(&file.status()?)?;
        ensure!(args.volume_len().is_none(), "--split needs a file to name the volumes after");
        Ok(Self::new(file, Vec::new()))
    }

    pub fn stdout(args: &Args, input: Option<&Status>) -> Result<Self> {
        let file = stdout_file()?;
        ensure_differs(&file.status()?, input)?;
        Self::direct(args, file)
    }

    /// An output that the user named. It may be a device, a FIFO, or a link to either or to a file.
    pub fn named(args: &Args, path: &Path, input: Option<&Status>) -> Result<Self> {
        let is_stdout = |target| {
            stdout_file()
                .and_then(|file| file.status())
                .is_ok_and(|stdout| stdout.is_same_file(target))
        };
        match &path.status() {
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
    pub fn file(args: &Args, path: &Path, input: Option<&Status>) -> Result<Self> {
        let split = args.volume_len().map(|volume_len| Split {
            stem: path.into(),
            volume_len,
            is_forced: args.force,
        });
        let may_have_volumes = args.archives.sfx
            || args.writes_compressed() && names::decompressed(args, path).is_some();
        ensure!(split.is_none() || may_have_volumes, "volumes need a name that ends in .lsa");
        let first = if split.is_some() { volumes::name(path, 1) } else { path.to_owned() };
        let mut old = BTreeSet::from([path.to_owned(), first.clone()]);
        if may_have_volumes {
            old.extend(volumes::proven(path).with_context(|| Name(path).to_string())?);
        }
        let overwritten =
            old.into_iter().map(|path| Ok(is_overwritten(args, &path, input)?.then_some(path)));
        let old: Vec<PathBuf> = overwritten.filter_map(Result::transpose).collect::<Result<_>>()?;
        let staged = Self::staged(&first, old_file_if(args.force || old.contains(&first)))?;
        Ok(Self { split, old, ..staged })
    }

    /// A file that is to take the place of the one at `path`.
    pub fn replacing(path: &Path) -> Result<Self> {
        Self::staged(&path.canonicalize()?, Overwrites::OwnInput)
    }

    fn staged(path: &Path, overwrites: Overwrites) -> Result<Self> {
        let (file, staged) = Staged::create(path, overwrites)?;
        Ok(Self::new(file, vec![staged]))
    }

    pub fn refuses_binary(&self, args: &Args) -> bool {
        !self.is_staged() && self.file.is_terminal() && !args.force && !args.coding.armor
    }

    pub fn leave_holes(&mut self) {
        self.leaves_holes = self.is_staged() || may_get_holes(&self.file);
    }

    pub fn make_executable(&mut self) {
        self.staged.iter_mut().take(1).for_each(|first| first.new_mode = 0o777);
    }

    /// Whether it appears only once it is complete.
    pub fn is_staged(&self) -> bool {
        !self.staged.is_empty()
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Reads what has been written to the temporary files.
    pub fn read_back(&self) -> Joined {
        let file_len = self.split.as_ref().map_or(self.len, |split| split.volume_len);
        Joined::new(
            self.staged.iter().map(|staged| (Some(staged.temporary().to_owned()), file_len)),
        )
    }

    /// The temporary file, if there is to be only one.
    pub fn only_file(&self) -> Option<&Path> {
        self.staged.first().filter(|_| self.split.is_none()).map(Staged::temporary)
    }

    fn start_volume(&mut self) -> Result<()> {
        let (Some(split), number) = (&self.split, self.staged.len() + 1) else { return Ok(()) };
        let name = volumes::name(&split.stem, number);
        let may_overwrite = split.is_forced || self.old.contains(&name);
        // Found only at the renaming, it would leave a part of the set.
        if let Ok(existing) = name.link_status() {
            ensure!(may_overwrite && existing.is_file(), Warning::Exists(Name(&name).to_string()));
            protected_files::ensure_replaceable(existing.identity, Name(&name))?;
        }
        let (file, staged) = Staged::create(&name, old_file_if(may_overwrite))?;
        self.staged.push(staged);
        Ok(files::close(std::mem::replace(&mut self.file, file))?)
    }

    /// Gives the output the mode, owner and times of `like`.
    pub fn close(self, like: Option<Original>, syncing: Syncing) -> Result<Closed> {
        let (Self { file, staged, old, len, .. }, mut lacks) = (self, Lacks::NOTHING);
        let unsynced_device =
            (syncing == Syncing::InBatch).then(|| files::device_to_sync(&file)).flatten();
        let is_durable = syncing != Syncing::Never;
        let closed = staged
            .iter()
            .rev()
            .skip(1)
            .map(|volume| (files::reopen(volume.temporary()), Some(volume)));
        for (file, volume) in closed.chain([(Ok(file), staged.last())]) {
            let file = file?;
            if let Some(volume) = volume {
                lacks = lacks.and(volume.give_attributes(&file, like));
            }
            (if is_durable && unsynced_device.is_none() { files::sync(&file) } else { Ok(()) })
                .and_then(|()| files::close(file))
                .context("write error")?;
        }
        if staged.iter().any(|staged| staged.overwrites == Overwrites::OwnInput) {
            std::mem::replace(&mut lacks.extended, Ok(())).context("left alone")?;
        }
        Ok(Closed { staged, old, len, is_durable, unsynced_device, lacks })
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
        let write = |bytes: &[u8]| write_output(&self.file, bytes);
        let written = if self.leaves_holes {
            holes::write_some(&self.file, self.len, bytes, write)
        } else {
            write(bytes)
        }?;
        self.len += written as u64;
        self.follower.take_if(|follower| follower.send(()).is_err());
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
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
