//! Where a job's bytes go: standard output, a device, a file, or a set of volumes.

use super::staged::{AttributeWarnings, Original, Overwrites, Staged};
use super::volumes::{self, Joined, Part};
use super::{dictionary, names, reference};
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

/// An output that is being written. A regular file is *staged*: it has a temporary name until it is
/// complete. Anything else gets the bytes directly.
pub struct Output {
    file: File,
    /// The staged file, or the volumes so far with the open one last. A direct output has none.
    staged: Vec<Staged>,
    split: Option<Split>,
    /// The existing files that this output replaces: a file of the same name, the volumes of an
    /// earlier run, or both.
    old: Vec<PathBuf>,
    /// How many bytes have been written.
    len: u64,
    leaves_holes: bool,
    /// If a thread verifies the output while it grows, this sends it a message after each write.
    pub follower: Option<Sender<()>>,
}

/// What a finished output takes the place of.
#[derive(Clone, Copy, PartialEq)]
pub enum Replaces {
    Nothing,
    /// The input is removed or overwritten, which leaves the output as the only copy of the data.
    Input,
}

/// When an output is synced.
#[derive(Clone, Copy, PartialEq)]
pub enum Syncing {
    Never,
    Now,
    /// Later, by one sync of its whole file system for a batch of outputs. On a file system where
    /// that is not known to work, it is synced now.
    InBatch,
}

impl Syncing {
    /// The syncing for an output that is in no batch.
    pub fn of(args: &Args, replaces: Replaces) -> Self {
        let is_only_copy = replaces == Replaces::Input;
        if args.synchronous || is_only_copy && !args.no_sync { Self::Now } else { Self::Never }
    }
}

/// A complete output that has yet to get its name. Dropping it removes it.
pub struct Closed {
    staged: Vec<Staged>,
    old: Vec<PathBuf>,
    pub len: u64,
    /// Whether the output and its name must be synced to the disk.
    pub is_durable: bool,
    /// The device of the file system that must be synced, if the output itself has not been.
    pub unsynced_device: Option<u64>,
    /// Warnings about the attributes that the output could not be given.
    pub refusals: AttributeWarnings,
}

impl Closed {
    pub fn destination(&self) -> Option<&Path> {
        self.staged.first().map(|first| &*first.destination)
    }

    /// Gives each file its name, and then removes the old files that no new one has overwritten.
    pub fn rename(&mut self) -> Result<()> {
        for staged in &mut self.staged {
            staged.rename()?;
        }
        let new: HashSet<&PathBuf> = self.staged.iter().map(|staged| &staged.destination).collect();
        for path in &self.old {
            if !new.contains(path) {
                let _no_renames = process::undisturbed();
                protected_files::ensure_replaceable(path.link_status()?.identity, Name(path))?;
                files::remove(path)?;
            }
        }
        Ok(())
    }
}

/// How an output is cut into volumes.
struct Split {
    /// The name that the numbers of the volumes are added to.
    stem: PathBuf,
    volume_len: u64,
    /// Whether `-f` lets any volume overwrite a file.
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

/// Fails if the `output` is a file that is needed to read the results of this run.
fn ensure_is_not_needed(output: &Status) -> Result<()> {
    // A device such as /dev/null keeps nothing, so writing to it does no harm.
    if output.kind != Type::CharacterDevice {
        ensure!(!reference::is_reference_file(output), "the output is the reference");
        ensure!(!dictionary::is_the_dictionary(output), "the output is the dictionary");
    }
    Ok(())
}

fn is_stdout(file: &Status) -> bool {
    let Ok(stdout) = stdout_file() else { return false };
    stdout.status().is_ok_and(|stdout| stdout.is_same_file(file))
}

/// Whether a file is at `path`, which the output will overwrite. Fails if it may not be
/// overwritten. This may ask the user.
fn is_overwritten(args: &Args, path: &Path, input: Option<&Status>) -> Result<bool> {
    let name = Name(path);
    let existing = match path.link_status() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        existing => existing.with_context(|| name.to_string())?,
    };
    ensure_differs(&existing, input)?;
    ensure_is_not_needed(&existing)?;
    protected_files::ensure_replaceable(existing.identity, &name)?;
    let is_allowed = args.force || existing.is_file() && without_bar(|| confirm_overwrite(path));
    if !is_allowed {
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
        ensure_is_not_needed(&file.status()?)?;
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
        if path == "-" {
            return Self::stdout(args, input);
        }
        let Ok(target) = path.status() else { return Self::file(args, path, input) };
        if is_stdout(&target) {
            Self::stdout(args, input)
        } else if target.is_file() && path.is_symlink() {
            Self::file(args, &path.canonicalize()?, input)
        } else if target.is_file() || target.is_dir() {
            Self::file(args, path, input)
        } else {
            let opened = File::options().write(true).open(path);
            Self::direct(args, opened.with_context(|| Name(path).to_string())?)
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
        let mut candidates = BTreeSet::from([path.to_owned(), first.clone()]);
        if may_have_volumes {
            candidates.extend(volumes::proven(path).with_context(|| Name(path).to_string())?);
        }
        let mut old = Vec::new();
        for candidate in candidates {
            if is_overwritten(args, &candidate, input)? {
                old.push(candidate);
            }
        }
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

    /// Whether the output is a terminal, to which compressed data must not be written.
    pub fn refuses_binary(&self, args: &Args) -> bool {
        !self.is_staged() && self.file.is_terminal() && !args.force && !args.coding.armor
    }

    /// From now on, writes long runs of zeros as holes, if the output can be a sparse file.
    pub fn leave_holes(&mut self) {
        self.leaves_holes = self.is_staged() || may_get_holes(&self.file);
    }

    /// Sets the permissions that a new file gets, before the umask.
    pub fn set_new_mode(&mut self, mode: u32) {
        if let Some(first) = self.staged.first_mut() {
            first.new_mode = mode;
        }
    }

    /// Whether the output is written under a temporary name, and so appears only once it is
    /// complete.
    pub fn is_staged(&self) -> bool {
        !self.staged.is_empty()
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Reads what has been written to the temporary files.
    pub fn read_back(&self) -> Joined {
        let file_len = self.split.as_ref().map_or(self.len, |split| split.volume_len);
        Joined::new(self.staged.iter().map(|staged| Part::file(staged.temporary(), file_len)))
    }

    /// The temporary file, if there is to be only one.
    pub fn only_file(&self) -> Option<&Path> {
        if self.split.is_some() {
            return None;
        }
        self.staged.first().map(Staged::temporary)
    }

    /// That file, for a writer that must seek. What it writes is not counted in [`Output::len`].
    #[cfg(feature = "zip-7z")]
    pub fn only_open_file(&self) -> Option<&File> {
        self.only_file().and(Some(&self.file))
    }

    /// Opens the next volume, and closes the full one.
    fn start_volume(&mut self) -> Result<()> {
        let Some(split) = &self.split else { return Ok(()) };
        let name = volumes::name(&split.stem, self.staged.len() + 1);
        let may_overwrite = split.is_forced || self.old.contains(&name);
        // A file in the way must be noticed now. Once the renaming has begun, a failure would leave
        // just a part of the set.
        if let Ok(existing) = name.link_status() {
            ensure!(may_overwrite && existing.is_file(), Warning::Exists(Name(&name).to_string()));
            protected_files::ensure_replaceable(existing.identity, Name(&name))?;
        }
        let (file, staged) = Staged::create(&name, old_file_if(may_overwrite))?;
        self.staged.push(staged);
        Ok(files::close(std::mem::replace(&mut self.file, file))?)
    }

    /// Gives each file of the output the mode, owner, times and extended attributes of `like`,
    /// syncs it if asked to, and closes it.
    pub fn close(self, like: Option<Original>, syncing: Syncing) -> Result<Closed> {
        let Self { staged, old, len, file, .. } = self;
        let is_durable = syncing != Syncing::Never;
        let unsynced_device =
            if syncing == Syncing::InBatch { files::device_to_sync(&file) } else { None };
        let sync_and_close = |file: File| {
            if is_durable && unsynced_device.is_none() {
                files::sync(&file)?;
            }
            files::close(file)
        };

        let mut refusals = AttributeWarnings::NONE;
        if let Some((last, earlier_volumes)) = staged.split_last() {
            // Each of the earlier volumes was closed when it became full.
            for volume in earlier_volumes.iter().rev() {
                let reopened = files::reopen(volume.temporary())?;
                refusals = refusals.and(volume.give_attributes(&reopened, like));
                sync_and_close(reopened).context("write error")?;
            }
            refusals = refusals.and(last.give_attributes(&file, like));
        }
        sync_and_close(file).context("write error")?;

        // An output that overwrites its input would destroy the only copy of any extended attribute
        // that it lacks.
        if staged.iter().any(|staged| staged.overwrites == Overwrites::OwnInput) {
            std::mem::replace(&mut refusals.extended, Ok(())).context("left alone")?;
        }
        Ok(Closed { staged, old, len, is_durable, unsynced_device, refusals })
    }
}

impl Write for Output {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        if let Some(volume_len) = self.split.as_ref().map(|split| split.volume_len) {
            let are_all_volumes_full = self.len / volume_len == self.staged.len() as u64;
            if are_all_volumes_full && !bytes.is_empty() {
                self.start_volume().map_err(|error| io::Error::other(format!("{error:#}")))?;
            }
            let room = volume_len - self.len % volume_len;
            bytes = &bytes[..room.min(bytes.len() as u64) as usize];
        }
        let write = |bytes: &[u8]| write_output(&self.file, bytes);
        let written = if self.leaves_holes {
            holes::write_some(&self.file, self.len, bytes, write)?
        } else {
            write(bytes)?
        };
        self.len += written as u64;
        if let Some(follower) = &self.follower
            && follower.send(()).is_err()
        {
            // The follower has ended early.
            self.follower = None;
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Asks the user whether `path` may be overwritten. With no terminal, the answer is no.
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
