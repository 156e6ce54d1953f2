//! Outputs that appear whole or not at all.

use super::args::Args;
use super::input::is_same_file;
use super::process;
use super::report::{Name, warning};
use anyhow::{Context, Result, bail, ensure};
use std::fs::{self, File, FileTimes, Metadata, Permissions};
use std::io::{self, BufRead, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

pub struct Output {
    pub file: File,
    /// None if the bytes go straight to standard output, a device or a FIFO.
    staged: Option<Staged>,
}

/// A private temporary file beside the destination. Dropping it, or a fatal signal, removes it.
struct Staged {
    temporary: Option<TempPath>,
    destination: PathBuf,
    may_overwrite: bool,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn ensure_differs(output: &Metadata, input: Option<&Metadata>) -> Result<()> {
    let is_input = output.is_file() && input.is_some_and(|input| is_same_file(input, output));
    ensure!(!is_input, "the output is the input");
    Ok(())
}

impl Output {
    pub fn stdout(input: Option<&Metadata>) -> Result<Self> {
        let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        ensure_differs(&file.metadata()?, input)?;
        Ok(Self { file, staged: None })
    }

    /// An output that the user named. It may be a device, a FIFO, or a link to either or to a file.
    pub fn named(args: &Args, path: &Path, input: Option<&Metadata>) -> Result<Self> {
        let Ok(target) = path.metadata() else {
            return if path == "-" { Self::stdout(input) } else { Self::file(args, path, input) };
        };
        let is_stdout = Self::stdout(None).and_then(|stdout| Ok(stdout.file.metadata()?));
        if path == "-" || is_stdout.is_ok_and(|stdout| is_same_file(&stdout, &target)) {
            Self::stdout(input)
        } else if target.is_file() && path.is_symlink() {
            Self::file(args, &path.canonicalize()?, input)
        } else if target.is_file() || target.is_dir() {
            Self::file(args, path, input)
        } else {
            let file = File::options().write(true).open(path);
            Ok(Self { file: file.with_context(|| Name(path).to_string())?, staged: None })
        }
    }

    /// A regular file at `path`.
    pub fn file(args: &Args, path: &Path, input: Option<&Metadata>) -> Result<Self> {
        let name = Name(path);
        let mut may_overwrite = args.force;
        match path.symlink_metadata() {
            Ok(existing) => {
                ensure_differs(&existing, input)?;
                may_overwrite = may_overwrite || (existing.is_file() && confirm_overwrite(path));
                if !may_overwrite {
                    return warning(format!("{name} already exists; not overwritten"));
                }
                ensure!(existing.is_file(), "{name} is not a regular file; not overwritten");
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error).with_context(|| name.to_string()),
        }
        let mut unfinished = process::unfinished();
        let created = tempfile::Builder::new().prefix(".luisa-").tempfile_in(folder_of(path));
        let (file, temporary) = created.with_context(|| name.to_string())?.into_parts();
        unfinished.push(temporary.to_path_buf());
        let staged = Staged { temporary: Some(temporary), destination: path.into(), may_overwrite };
        Ok(Self { file, staged: Some(staged) })
    }

    pub fn destination(&self) -> Option<&Path> {
        self.staged.as_ref().map(|staged| staged.destination.as_path())
    }

    /// Gives the output its name, and the mode, owner and times of `like`. If `durable`, both
    /// the bytes and the name are on the disk when this returns.
    pub fn commit(self, like: Option<&Metadata>, durable: bool) -> Result<()> {
        let Self { file, staged } = self;
        if staged.is_some() {
            copy_attributes(&file, like);
        }
        if durable {
            sync(&file).context("write error")?;
        }
        process::close(file).context("write error")?;
        let Some(mut staged) = staged else { return Ok(()) };
        staged.rename()?;
        if durable {
            match File::open(folder_of(&staged.destination)) {
                Ok(folder) => sync(&folder).context("cannot sync the folder")?,
                // A folder may allow writing but not reading.
                Err(_) => rustix::fs::sync(),
            }
        }
        Ok(())
    }
}

impl Staged {
    fn rename(&mut self) -> Result<()> {
        let mut unfinished = process::unfinished();
        let Some(temporary) = self.temporary.take() else { return Ok(()) };
        unfinished.retain(|path| *path != *temporary);
        let name = Name(&self.destination);
        if fs::symlink_metadata(&self.destination).is_ok_and(|existing| !existing.is_file()) {
            bail!("{name} is not a regular file; not overwritten");
        }
        let renamed = if self.may_overwrite {
            temporary.persist(&self.destination)
        } else {
            temporary.persist_noclobber(&self.destination)
        };
        renamed.map_err(|failure| failure.error).with_context(|| name.to_string())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = self.temporary.take() {
            let mut unfinished = process::unfinished();
            unfinished.retain(|path| *path != *temporary);
            drop(temporary);
        }
    }
}

/// Pipes, and some file systems, cannot sync; that is no failure.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.raw_os_error() {
        Some(libc::EINVAL | libc::ENOTSUP) => Ok(()),
        _ => Err(error),
    })
}

/// Each step may be refused, by the file system or to an ordinary user, and is then left out.
fn copy_attributes(file: &File, like: Option<&Metadata>) {
    let Some(like) = like else {
        let _ = file.set_permissions(Permissions::from_mode(0o666 & !process::umask()));
        return;
    };
    let mut mode = like.mode() & 0o777;
    if fchown(file, None, Some(like.gid())).is_err() {
        // The file stays in another group, which must gain nothing that everyone lacked.
        mode &= !0o070 | (mode & 0o007) << 3;
    }
    let _ = file.set_permissions(Permissions::from_mode(mode));
    if let (Ok(accessed), Ok(modified)) = (like.accessed(), like.modified()) {
        let _ = file.set_times(FileTimes::new().set_accessed(accessed).set_modified(modified));
    }
    let _ = fchown(file, Some(like.uid()), None);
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
