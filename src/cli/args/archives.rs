//! The options for archives.
//!
//! An option such as `--extract` may have the archive as its value, or leave it to be the first
//! FILE. That is why its type is `Option<Option<PathBuf>>`.

use super::Mode;
use anyhow::{Result, bail, ensure};
use clap::ArgMatches;
use luisa::archive::WalkRules;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Archives")]
pub struct Archives {
    /// As --archive. Unless the first FILE is named like an archive, there is just one, and the
    /// archive is named after it
    #[arg(short, conflicts_with = "x")]
    pub(super) a: bool,
    /// As --extract
    #[arg(short)]
    pub(super) x: bool,
    /// Put the FILEs, and all under them, in the archive OUT. Its name chooses the format:
    /// .tar.lsa, .tar.gz, .tar.xz, .tar.zst, .tar or .zip
    #[arg(
        long,
        value_name = "OUT",
        conflicts_with_all = [
            "extract", "members", "compare", "recompress", "recover", "range", "decompress", "test",
            "list",
        ]
    )]
    archive: Option<Option<PathBuf>>,
    /// Extract the members that the FILEs name or match, or all, from the tar, zip or 7z IN
    #[arg(long, aliases = ["e", "ex"], value_name = "IN", conflicts_with_all = ["test", "output"])]
    extract: Option<Option<PathBuf>>,
    /// List the members of the archive IN, as tar t does; with -v, as tar tv
    #[arg(long, value_name = "IN", conflicts_with_all = ["test", "output", "recover"])]
    members: Option<Option<PathBuf>>,
    /// Say how the files on the disk differ from the members of IN, and exit as tar d does
    #[arg(long, value_name = "IN", conflicts_with_all = ["archive", "test", "output", "recover"])]
    diff: Option<Option<PathBuf>>,
    /// Add the FILEs to ARCHIVE, in place of members with the same names
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    append: Option<Option<PathBuf>>,
    /// As --append, for only those FILEs that are new or changed; this keeps no history
    #[arg(
        long,
        value_name = "ARCHIVE",
        conflicts_with_all = ["archive", "test", "output", "stdout"]
    )]
    update: Option<Option<PathBuf>>,
    /// With --update, also take out the members under the FILEs that are gone from the disk
    #[arg(long)]
    pub prune: bool,
    /// Take the members that the FILEs name or match out of ARCHIVE
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"])]
    delete: Option<Option<PathBuf>>,
    /// Make the archive a program that extracts itself, with -C, -l, -t and -f
    #[arg(long, conflicts_with_all = ["format", "armor"])]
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
    /// Of a folder with a CACHEDIR.TAG, take only that file
    #[arg(long)]
    exclude_caches: bool,
    /// Take a folder on another file system without what it holds
    #[arg(long)]
    one_file_system: bool,
    /// Take what a symbolic link leads to, and not the link
    #[arg(long)]
    dereference: bool,
    /// Extract or compare each member without the first N parts of its name
    #[arg(long, value_name = "N")]
    pub strip_components: Option<usize>,
    /// Leave out what matches a line of LIST
    #[arg(short = 'X', long, alias = "exclude-", value_name = "LIST")]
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
    /// The arguments whose position matters, in the order of the command line.
    #[arg(skip)]
    order: Vec<OrderedArgument>,
}

/// An argument whose position matters, as `-C` and `--no-recursion` apply to the names after them.
#[derive(Clone, Copy, PartialEq)]
struct OrderedArgument {
    kind: ArgumentKind,
    /// The index of its value among those of the same kind.
    index: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum ArgumentKind {
    File,
    FilesFrom,
    Directory,
    NoRecursion,
}

impl OrderedArgument {
    const FIRST_FILE: Self = Self { kind: ArgumentKind::File, index: 0 };

    fn names_files(self) -> bool {
        matches!(self.kind, ArgumentKind::File | ArgumentKind::FilesFrom)
    }
}

/// Where the names of files come from.
#[derive(Clone, Copy)]
pub enum Names<'a> {
    /// One name on the command line.
    Typed(&'a Path),
    /// The lines of a `--files-from` list.
    Listed(&'a Path),
}

/// A name or a list of names, with the effect of the `-C` and `--no-recursion` before it.
pub struct Operand<'a> {
    pub names: Names<'a>,
    pub folder: PathBuf,
    pub is_recursive: bool,
}

/// All the operands of a command line, in order.
pub struct Operands<'a> {
    pub list: Vec<Operand<'a>>,
    /// The folder that the last `-C` leads to.
    pub last_folder: PathBuf,
}

/// An option such as `--extract` that was given.
struct ArchiveCommand<'a> {
    mode: Mode,
    /// The option's value, if it has one.
    archive: Option<&'a Path>,
}

impl Archives {
    /// The archive commands that were given. There can be two, as in `--archive OUT --append`.
    fn commands(&self) -> impl Iterator<Item = ArchiveCommand<'_>> {
        let options = [
            (&self.append, Mode::Append),
            (&self.update, Mode::Update),
            (&self.delete, Mode::Delete),
            (&self.archive, Mode::Archive),
            (&self.extract, Mode::Extract),
            (&self.members, Mode::Members),
            (&self.diff, Mode::Diff),
        ];
        options.into_iter().filter_map(|(option, mode)| {
            let value = option.as_ref()?;
            Some(ArchiveCommand { mode, archive: value.as_deref() })
        })
    }

    pub(super) fn mode(&self) -> Option<Mode> {
        self.commands().next().map(|command| command.mode)
    }

    /// Whether the option of the command has the archive as its value.
    pub(super) fn has_named_archive(&self) -> bool {
        self.commands().any(|command| command.archive.is_some())
    }

    /// Whether `-a` has taken the first FILE for the archive, only because of its suffix.
    pub fn has_guessed_archive(&self) -> bool {
        self.a && !self.has_named_archive()
    }

    pub(super) fn name_new_archive(&mut self, name: PathBuf) {
        self.archive = Some(Some(name));
    }

    pub fn walk_rules(&self) -> WalkRules {
        let mut rules = WalkRules::default();
        rules.follows_links = self.dereference;
        rules.stays_on_file_system = self.one_file_system;
        rules.skips_caches = self.exclude_caches;
        rules
    }

    /// Records the order of the arguments, which clap's derived parser does not keep.
    pub(super) fn note_order(&mut self, matches: &ArgMatches) {
        let ids = [
            ("files", ArgumentKind::File),
            ("files_from", ArgumentKind::FilesFrom),
            ("directory", ArgumentKind::Directory),
            ("no_recursion", ArgumentKind::NoRecursion),
        ];
        let mut positioned = Vec::new();
        for (id, kind) in ids {
            let Some(positions) = matches.indices_of(id) else { continue };
            for (index, position) in positions.enumerate() {
                positioned.push((position, OrderedArgument { kind, index }));
            }
        }
        positioned.sort_by_key(|&(position, _)| position);
        self.order = positioned.into_iter().map(|(_, argument)| argument).collect();
    }

    /// The archive, named with its option or else as the first of the `files`. If it has neither
    /// name, `--members` and `-x` read standard input.
    pub fn archive_among<'a>(&'a self, files: &'a [PathBuf]) -> Result<&'a Path> {
        let mut values = self.commands().filter_map(|command| command.archive);
        if let Some(archive) = values.next() {
            ensure!(values.next().is_none(), "name the archive once");
            return Ok(archive);
        }
        if let Some(first_file) = files.first() {
            return Ok(first_file);
        }
        ensure!(self.members.is_some() || self.x, "name the archive");
        Ok(Path::new("-"))
    }

    /// The `files` other than the archive, and the `--files-from` lists.
    ///
    /// As in tar, an option applies to the names after it, and each `-C` is relative to the one
    /// before. Options after the last name count as if they came first.
    pub fn operands<'a>(&'a self, files: &'a [PathBuf]) -> Operands<'a> {
        let mut order = self.order.clone();
        if !self.has_named_archive() {
            order.retain(|&argument| argument != OrderedArgument::FIRST_FILE);
        }
        let trailing_options =
            order.iter().rev().take_while(|argument| !argument.names_files()).count();
        order.rotate_right(trailing_options);

        let mut list = Vec::new();
        let mut folder = PathBuf::new();
        let mut is_recursive = true;
        for OrderedArgument { kind, index } in order {
            let mut push =
                |names| list.push(Operand { names, folder: folder.clone(), is_recursive });
            match kind {
                ArgumentKind::File => push(Names::Typed(&files[index])),
                ArgumentKind::FilesFrom => push(Names::Listed(&self.files_from[index])),
                ArgumentKind::Directory => folder.push(&self.directory[index]),
                ArgumentKind::NoRecursion => is_recursive = false,
            }
        }
        Operands { list, last_folder: folder }
    }

    /// Whether a list of names or a pattern helps to choose the files.
    pub fn has_lists_or_patterns(&self) -> bool {
        !self.files_from.is_empty() || !self.exclude.is_empty() || !self.exclude_from.is_empty()
    }

    /// Refuses options that the command has no use for.
    pub(super) fn check(&self) -> Result<()> {
        let mode = self.mode();
        let takes_directory = matches!(
            mode,
            Some(Mode::Archive | Mode::Extract | Mode::Append | Mode::Update | Mode::Diff)
        );
        if !self.directory.is_empty() && !takes_directory {
            bail!("-C goes with --archive, --append, --update, --extract or --diff");
        }
        let adds_files = matches!(mode, Some(Mode::Archive | Mode::Append | Mode::Update));
        if (self.exclude_caches || self.one_file_system) && !adds_files {
            bail!("--exclude-caches and --one-file-system go with --archive, --append or --update");
        }
        if self.dereference && !adds_files && mode != Some(Mode::Diff) {
            bail!("--dereference goes with --archive, --append, --update or --diff");
        }
        if self.strip_components.is_some() && !matches!(mode, Some(Mode::Extract | Mode::Diff)) {
            bail!("--strip-components goes with --extract or --diff");
        }
        if self.prune && mode != Some(Mode::Update) {
            bail!("--prune goes with --update");
        }
        if self.sfx && mode != Some(Mode::Archive) {
            bail!("--sfx goes with --archive");
        }
        let selects_files = self.has_lists_or_patterns() || !self.no_recursion.is_empty();
        if selects_files && mode.is_none() {
            bail!("--exclude, -X, --files-from and --no-recursion go with an archive");
        }
        if self.null && self.files_from.is_empty() && mode != Some(Mode::Members) {
            bail!("--null goes with --files-from or --members");
        }
        Ok(())
    }
}
