//! The options for archives.

use super::Mode;
use anyhow::{Context, Result, ensure};
use clap::ArgMatches;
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
    /// Say how the files on the disk differ from the members of IN, and exit as tar d does
    #[arg(long, value_name = "IN", conflicts_with_all = ["archive", "test", "output", "recover"])]
    diff: Option<Option<PathBuf>>,
    /// Add the FILEs to ARCHIVE, in place of members with the same names
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    append: Option<Option<PathBuf>>,
    /// As --append, for only those FILEs that are new or changed; this keeps no history
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["archive", "test", "output", "stdout"])]
    update: Option<Option<PathBuf>>,
    /// With --update, also take out the members under the FILEs that are gone from the disk
    #[arg(long)]
    pub prune: bool,
    /// Take the members that the FILEs name or match out of ARCHIVE
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    delete: Option<Option<PathBuf>>,
    /// Make the archive a program that extracts itself, with -C, -l, -t and -f
    #[arg(long, requires = "archive", conflicts_with_all = ["format", "armor"])]
    pub sfx: bool,
    /// Extract into DIR, or archive from it, the FILEs after this; if there are none, all of them
    #[arg(short = 'C', long, alias = "di", value_name = "DIR")]
    directory: Vec<PathBuf>,
    /// Take the folders after this without what they hold; if there are none, all of them
    #[arg(long, num_args = 0, default_missing_value = "true")]
    no_recursion: Vec<bool>,
    /// Leave out what matches PATTERN, as tar does
    #[arg(long, aliases = ["exc", "excl", "exclu", "exclud"], value_name = "PATTERN")]
    pub exclude: Vec<OsString>,
    /// Leave out what matches a line of LIST
    #[arg(short = 'X', long, value_name = "LIST")]
    pub exclude_from: Vec<PathBuf>,
    /// Take more FILEs from the lines of LIST; - is standard input
    #[arg(long, value_name = "LIST")]
    pub files_from: Vec<PathBuf>,
    /// Names end in a zero byte: those of --files-from, or else those that --members prints
    #[arg(long)]
    pub null: bool,
    /// Do not store, restore or copy extended attributes and access lists; --diff ignores them
    #[arg(long)]
    pub no_xattrs: bool,
    /// The options whose order counts, each with the index of its value.
    #[arg(skip)]
    order: Vec<(Ordered, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Ordered {
    File,
    List,
    Directory,
    NoRecursion,
}

/// Where names come from.
#[derive(Clone, Copy)]
pub enum Names<'a> {
    Typed(&'a Path),
    Listed(&'a Path),
}

/// Some names, and what the options before them say.
pub struct Operand<'a> {
    pub names: Names<'a>,
    pub folder: PathBuf,
    pub is_recursive: bool,
}

impl Archives {
    /// The job that is asked for, with the archive if the option names it.
    fn jobs(&self) -> impl Iterator<Item = (Mode, Option<&Path>)> {
        let options = [
            (&self.append, Mode::Append),
            (&self.update, Mode::Update),
            (&self.delete, Mode::Delete),
            (&self.archive, Mode::Archive),
            (&self.extract, Mode::Extract),
            (&self.members, Mode::Members),
            (&self.diff, Mode::Diff),
        ];
        options.into_iter().filter_map(|(option, mode)| Some((mode, option.as_ref()?.as_deref())))
    }

    pub(super) fn mode(&self) -> Option<Mode> {
        self.jobs().next().map(|(mode, _)| mode)
    }

    pub(super) fn note_order(&mut self, matches: &ArgMatches) {
        let ids = [
            ("files", Ordered::File),
            ("files_from", Ordered::List),
            ("directory", Ordered::Directory),
            ("no_recursion", Ordered::NoRecursion),
        ];
        let mut placed = Vec::new();
        for (id, option) in ids {
            let places = matches.indices_of(id).into_iter().flatten();
            placed.extend(places.zip(0..).map(|(place, index)| (place, (option, index))));
        }
        placed.sort_by_key(|&(place, _)| place);
        self.order = placed.into_iter().map(|(_, option)| option).collect();
    }

    /// The archive, named with its option or else as the first of the `files`.
    pub fn archive_among<'a>(&'a self, files: &'a [PathBuf]) -> Result<&'a Path> {
        let mut named = self.jobs().filter_map(|(_, name)| name);
        let piped = self.members.as_ref().map(|_| Path::new("-"));
        let found = named.next().or(files.first().map(PathBuf::as_path)).or(piped);
        ensure!(named.next().is_none(), "name the archive once");
        found.context("name the archive")
    }

    /// The other `files` and the lists, in order; and the folder that the last `-C` leads to. As in tar, an
    /// option counts for the names after it, and each `-C` goes on from the one before. Those that come
    /// after the last name count as if they came first.
    pub fn operands<'a>(&'a self, files: &'a [PathBuf]) -> (Vec<Operand<'a>>, PathBuf) {
        let is_first_the_archive = self.jobs().all(|(_, name)| name.is_none());
        let mut order = self.order.clone();
        order.retain(|&option| !(is_first_the_archive && option == (Ordered::File, 0)));
        let is_name =
            |(option, _): &&(Ordered, usize)| matches!(option, Ordered::File | Ordered::List);
        let trailing = order.iter().rev().take_while(|option| !is_name(option)).count();
        order.rotate_right(trailing);
        let (mut operands, mut folder, mut is_recursive) = (Vec::new(), PathBuf::new(), true);
        for (option, index) in order {
            let mut push =
                |names| operands.push(Operand { names, folder: folder.clone(), is_recursive });
            match option {
                Ordered::File => push(Names::Typed(&files[index])),
                Ordered::List => push(Names::Listed(&self.files_from[index])),
                Ordered::Directory => folder.push(&self.directory[index]),
                Ordered::NoRecursion => is_recursive = false,
            }
        }
        (operands, folder)
    }

    /// Whether a list or a pattern has a say in which files are taken.
    pub fn chooses(&self) -> bool {
        !(self.files_from.is_empty() && self.exclude.is_empty() && self.exclude_from.is_empty())
    }

    pub(super) fn check(&self) -> Result<()> {
        let takes_directory = matches!(
            self.mode(),
            Some(Mode::Archive | Mode::Extract | Mode::Append | Mode::Update | Mode::Diff)
        );
        ensure!(
            self.directory.is_empty() || takes_directory,
            "-C goes with --archive, --append, --update, --extract or --diff"
        );
        ensure!(!self.prune || self.mode() == Some(Mode::Update), "--prune goes with --update");
        ensure!(!self.sfx || self.mode() == Some(Mode::Archive), "--sfx goes with --archive");
        ensure!(
            !self.chooses() && self.no_recursion.is_empty() || self.mode().is_some(),
            "--exclude, -X, --files-from and --no-recursion go with an archive"
        );
        ensure!(
            !self.null || !self.files_from.is_empty() || self.mode() == Some(Mode::Members),
            "--null goes with --files-from or --members"
        );
        Ok(())
    }
}
