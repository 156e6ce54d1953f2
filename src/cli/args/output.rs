//! Settles the name and the format of the output, and refuses the options that the format cannot
//! hold.

use super::formats::{AGE, FileFormat, NamedFormat};
use super::{Args, Mode};
use anyhow::{Context, Result, bail, ensure};
use luisa::host::paths::{Name, with_suffix, without_suffix};
use std::path::{Path, PathBuf};

/// Whether the first FILE after `-a` is the archive, and not a file to put in it.
fn names_an_archive(path: &Path) -> bool {
    path == "-" || NamedFormat::of(path) != NamedFormat::Unknown && !path.is_dir()
}

impl Args {
    /// Whether `-o` or `--format` asks for a tar or a zip, which makes the FILEs its members.
    pub(super) fn implies_archive(&self) -> bool {
        let named = self.output.as_deref().and_then(|path| NamedFormat::of(path).chosen());
        let is_archive = self.coding.format.or(named).is_some_and(FileFormat::is_only_for_archives);
        let has_named_files = !self.files.is_empty() && self.files.iter().all(|path| path != "-");
        self.mode() == Mode::Compress && is_archive && has_named_files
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
    fn name_new_archive(&mut self) -> Result<()> {
        if self.archives.has_named_archive() {
            ensure!(self.output.is_none(), "name the archive once");
            return Ok(());
        }
        let name = if let Some(output) = self.output.take() {
            output
        } else if !self.archives.a {
            return Ok(());
        } else if self.files.first().is_some_and(|first| names_an_archive(first)) {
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
    pub(super) fn settle_output(&mut self) -> Result<()> {
        if self.mode() == Mode::Archive {
            self.name_new_archive()?;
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

    /// The first option that was given, and that has a meaning only in luisa's own format.
    pub fn option_only_for_lsa(&self) -> Option<&'static str> {
        let options = self.options(self.resources());
        first_given([
            ("--fast-decode", self.coding.fast_decode),
            ("--unpack", self.coding.unpack),
            ("--long", options.long),
        ])
    }

    /// Refuses an option that a file in this `format` cannot hold. The library refuses some more,
    /// such as parity.
    pub fn ensure_options_suit(&self, format: FileFormat) -> Result<()> {
        let options = self.options(self.resources());
        let of_blocks = first_given([
            ("-B", options.block_size.is_some()),
            ("--rsyncable", options.rsyncable),
            ("--split", self.split.is_some()),
        ]);
        let of_method = first_given([("-m", !self.coding.method.is_empty())]);
        let of_level = first_given([("a level", self.coding.has_level())]);
        let refused = match format {
            // For gzip and `.Z`, an option of no effect only gets a note.
            FileFormat::Lsa | FileFormat::Gz | FileFormat::DotZ => None,
            FileFormat::Xz | FileFormat::Zst => self.option_only_for_lsa().or(of_method),
            FileFormat::Zip => self.option_only_for_lsa().or(of_method).or(of_blocks),
            FileFormat::Tar => self.option_only_for_lsa().or(of_method).or(of_blocks).or(of_level),
        };
        match refused {
            Some(option) => bail!("{option} cannot go with the {} format", format.name()),
            None => Ok(()),
        }
    }

    /// Refuses an output that could not be written as asked, or whose name would be false.
    pub(super) fn check_output_format(&self) -> Result<()> {
        let format = self.coding.format.unwrap_or_default();
        let name = format.name();
        if self.writes_compressed() {
            if format.is_only_for_archives() && self.mode() != Mode::Archive {
                bail!("a {name} holds named files, as in: luisa -a all.{name} FILE...");
            }
            self.ensure_options_suit(format)?;
        }
        ensure!(!self.archives.sfx || format == FileFormat::Lsa, "--sfx needs the lsa format");
        let is_read_by_others =
            !matches!(format, FileFormat::Lsa | FileFormat::Gz | FileFormat::DotZ);
        if self.encrypts()
            && is_read_by_others
            && let Some(path) = self.named_output()
            && NamedFormat::of(path) != NamedFormat::Unknown
            && without_suffix(path, AGE.as_ref()).is_none()
        {
            bail!("the result would be a file of age, and no {name}; name it {}{AGE}", Name(path));
        }
        let writes_dot_z =
            matches!(self.mode(), Mode::Compress | Mode::Recompress) && format == FileFormat::DotZ;
        if writes_dot_z && self.joins_several() {
            bail!("joined .Z files cannot be read; join the inputs with cat instead");
        }
        if self.patch_from.is_some() && format != FileFormat::Lsa {
            bail!("a patch needs the lsa format");
        }
        if self.split == Some(0) {
            bail!("a volume must hold at least one byte");
        }
        if self.flush_timeout().is_some() && (writes_dot_z || self.coding.armor) {
            bail!(
                "armor and .Z hold back their last bytes, so --flush-timeout cannot work with them"
            );
        }
        Ok(())
    }
}

/// The name of the first of the `options` that was given.
fn first_given<const N: usize>(options: [(&'static str, bool); N]) -> Option<&'static str> {
    options.into_iter().find(|&(_, is_given)| is_given).map(|(name, _)| name)
}
