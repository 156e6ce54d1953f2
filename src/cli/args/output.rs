//! Settles the name of a new archive, and the format of the output.

use super::formats::{AGE, FileFormat, NamedFormat, names_a_tar};
use super::{Args, Mode};
use anyhow::{Context, Result, bail, ensure};
use luisa::archive::is_tar;
use luisa::host::file_start::start_of_file;
use luisa::host::paths::{Name, with_suffix};
use std::path::{Path, PathBuf};

/// How the user has asked for a new archive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Request {
    /// With `--archive`, which never makes up a name; or not at all.
    LongOption,
    /// With `-a`, after which the first FILE may be the archive.
    ShortOption,
    /// With a format that only an archive can have. Every FILE goes into the archive.
    Format,
}

/// Whether the first FILE after `-a` is the archive, and not a file to put in it.
fn names_an_archive(path: &Path) -> bool {
    path == "-" || NamedFormat::of(path) != NamedFormat::Unknown && !path.is_dir()
}

/// Whether `path` is a folder, or a regular file that is no tar. A pipe may carry a tar.
fn is_surely_no_tar(path: &Path) -> bool {
    path.is_dir() || path.is_file() && !start_of_file(path).is_some_and(|start| is_tar(&start))
}

impl Args {
    /// Whether `-o` or `--format` asks for a tar or a zip, which makes the FILEs its members.
    fn implies_archive(&self) -> bool {
        let has_named_files = !self.files.is_empty() && self.files.iter().all(|path| path != "-");
        if self.mode() != Mode::Compress || !has_named_files {
            return false;
        }
        if let Some(format) = self.coding.format {
            return format.is_only_for_archives();
        }
        let Some(output) = &self.output else { return false };
        match NamedFormat::of(output).chosen() {
            None | Some(FileFormat::Lsa) => false,
            Some(format) if format.is_only_for_archives() => true,
            // For a name such as `x.tar.gz`, a FILE that is a tar already is only compressed.
            Some(_) => names_a_tar(output) && self.files.iter().any(|path| is_surely_no_tar(path)),
        }
    }

    pub(super) fn archive_request(&self) -> Request {
        if self.archives.a {
            Request::ShortOption
        } else if self.implies_archive() {
            Request::Format
        } else {
            Request::LongOption
        }
    }

    /// The name of an archive of just `file`: `site.tar.lsa` for `site`, in the current folder.
    fn archive_named_after(&self, file: &Path) -> Result<PathBuf> {
        let path = self.archives.operands(&self.files).last_folder.join(file);
        // A name such as `.` has no last part of its own.
        let path = if path.ends_with("..") || file == "." { path.canonicalize()? } else { path };
        let stem = path.file_name().context("name the archive, as in: luisa -a all.tar.lsa /")?;
        let format = self.coding.format.unwrap_or_default();
        let suffix = if let Some(chosen) = &self.suffix {
            with_suffix(".tar".as_ref(), chosen)
        } else if self.archives.sfx {
            ".run".into()
        } else {
            let tar = if format.is_only_for_archives() { "" } else { ".tar" };
            let age = if self.encryption.asks_to_encrypt() { AGE } else { "" };
            [tar, format.suffix(), age].concat().into()
        };
        Ok(with_suffix(stem.as_ref(), suffix))
    }

    /// Names a new archive, unless `--archive` has it as its value, or the first FILE is its name.
    fn name_new_archive(&mut self, request: Request) -> Result<()> {
        if self.archives.has_named_archive() {
            ensure!(self.output.is_none(), "name the archive once");
            return Ok(());
        }
        let is_name_of_archive = |name: &PathBuf| {
            names_an_archive(name)
                || (self.archives.sfx && name.extension() == Some("run".as_ref()))
        };
        let starts_with_its_name = self.files.first().is_some_and(is_name_of_archive);
        let name = if let Some(output) = self.output.take() {
            output
        } else if request == Request::LongOption {
            return Ok(());
        } else if request == Request::ShortOption && starts_with_its_name {
            ensure!(!self.stdout, "name the archive, or give -c for standard output, but not both");
            return Ok(());
        } else if self.stdout {
            "-".into()
        } else if let [only_file] = &self.files[..] {
            self.archive_named_after(only_file)?
        } else {
            bail!("name the archive first, as in: luisa -a all.tar.lsa FILE...")
        };
        self.archives.name_new_archive(name);
        Ok(())
    }

    /// The name of the new compressed file, if the user has given one.
    pub fn named_output(&self) -> Option<&Path> {
        match self.mode() {
            Mode::Archive => self.archives.archive_among(&self.files).ok(),
            Mode::Compress | Mode::Recompress => self.output.as_deref(),
            _ => None,
        }
    }

    /// Works out the name of a new archive. Then, without `--format`, lets the name of the output
    /// choose its format.
    pub(super) fn settle_output(&mut self, request: Request) -> Result<()> {
        if self.mode() == Mode::Archive {
            self.name_new_archive(request)?;
        }
        if self.coding.format.is_none()
            && let Some(path) = self.named_output()
        {
            let named = NamedFormat::of(path);
            named.ensure_writable().with_context(|| Name(path).to_string())?;
            self.coding.format = named.chosen();
        }
        Ok(())
    }
}
