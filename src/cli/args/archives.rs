//! The options for archives.

use super::Mode;
use anyhow::{Context, Result, ensure};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Archives")]
pub struct Archives {
    /// Put the FILEs, and all under them, in the archive OUT
    #[arg(long, value_name = "OUT", conflicts_with_all = ["extract", "members", "compare", "recompress", "recover", "range", "decompress", "test", "list", "output"])]
    archive: Option<Option<PathBuf>>,
    /// Extract the members that the FILEs name or match, or all, from the archive IN
    #[arg(long, aliases = ["e", "ex"], value_name = "IN", conflicts_with_all = ["test", "output"])]
    extract: Option<Option<PathBuf>>,
    /// List the members of the tar IN, as tar t does; with -v, as tar tv
    #[arg(long, value_name = "IN", conflicts_with_all = ["test", "output", "recover"])]
    members: Option<Option<PathBuf>>,
    /// Add the FILEs to ARCHIVE, in place of members with the same names
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    append: Option<Option<PathBuf>>,
    /// Take the members that the FILEs name or match out of ARCHIVE
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    delete: Option<Option<PathBuf>>,
    /// Make the archive a program that extracts itself, with -C, -l, -t and -f
    #[arg(long, requires = "archive", conflicts_with_all = ["format", "armor"])]
    pub sfx: bool,
    /// Extract into DIR, or take the FILEs to archive from it
    #[arg(short = 'C', long, value_name = "DIR")]
    pub directory: Option<PathBuf>,
    /// Leave out what matches PATTERN, as tar does
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<OsString>,
    /// Take more FILEs from the lines of LIST; - is standard input
    #[arg(long, value_name = "LIST")]
    pub files_from: Vec<PathBuf>,
    /// Names in a LIST end in a zero byte, as from find -print0
    #[arg(long, requires = "files_from")]
    pub null: bool,
}

impl Archives {
    /// The job that is asked for, with the archive if the option names it.
    fn jobs(&self) -> impl Iterator<Item = (Mode, Option<&Path>)> {
        let options = [
            (&self.append, Mode::Append),
            (&self.delete, Mode::Delete),
            (&self.archive, Mode::Archive),
            (&self.extract, Mode::Extract),
            (&self.members, Mode::Members),
        ];
        options.into_iter().filter_map(|(option, mode)| Some((mode, option.as_ref()?.as_deref())))
    }

    pub(super) fn mode(&self) -> Option<Mode> {
        self.jobs().next().map(|(mode, _)| mode)
    }

    /// The archive, named with its option or else as the first of the `files`; and the other files.
    pub fn archive_among<'a>(&'a self, files: &'a [PathBuf]) -> Result<(&'a Path, &'a [PathBuf])> {
        let mut named = self.jobs().filter_map(|(_, name)| name);
        let first = files.split_first().map(|(first, rest)| (first.as_path(), rest));
        let piped = self.members.as_ref().map(|_| (Path::new("-"), files));
        let found = named.next().map(|name| (name, files)).or(first).or(piped);
        ensure!(named.next().is_none(), "name the archive once");
        found.context("name the archive")
    }

    pub(super) fn check(&self) -> Result<()> {
        let takes_directory =
            matches!(self.mode(), Some(Mode::Archive | Mode::Extract | Mode::Append));
        ensure!(
            self.directory.is_none() || takes_directory,
            "-C goes with --archive, --append or --extract"
        );
        ensure!(!self.sfx || self.mode() == Some(Mode::Archive), "--sfx goes with --archive");
        ensure!(
            self.exclude.is_empty() && self.files_from.is_empty() || self.mode().is_some(),
            "--exclude and --files-from go with an archive"
        );
        Ok(())
    }
}
