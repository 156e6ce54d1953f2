//! The files that the user names for an archive command, and the members that they stand for.

use crate::cli::args::{Args, Names};
use crate::cli::files::input::Input;
use anyhow::{Context, Result, bail};
use luisa::archive::foreign::ForeignArchive;
use luisa::archive::{Excluded, Reader, Root, Selection};
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::system::files::{bytes_of, path_of, slashed};
use luisa::system::status::HasStatus;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

/// The files or members that the command line names, and those that it excludes.
pub struct NamedFiles {
    /// The names to work on, each with its `-C` folder. This is `None` if no name and no list was
    /// given, which differs from an empty list: that names nothing.
    pub roots: Option<Vec<Root>>,
    /// Where everything is extracted to, if nothing is named.
    pub folder: PathBuf,
    pub excluded: Excluded,
}

/// Reads a list of names or patterns, and protects it from being overwritten by an output.
fn read_list(list: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = if list == "-" {
        io::stdin().read_to_end(&mut bytes)
    } else {
        File::open(list).and_then(|mut file| {
            protected_files::note(&file.status()?, Role::Input);
            file.read_to_end(&mut bytes)
        })
    };
    read.with_context(|| Name(list).to_string())?;
    Ok(bytes)
}

/// The names in a `--files-from` list.
fn listed_names(args: &Args, list: &Path) -> Result<Vec<PathBuf>> {
    let bytes = read_list(list)?;
    if !args.archives.null && bytes.contains(&0) {
        bail!("{}: holds a zero byte; try --null", Name(list));
    }
    let terminator = if args.archives.null { 0 } else { b'\n' };
    let names = bytes.split(|&byte| byte == terminator).filter(|name| !name.is_empty());
    Ok(names.map(path_of).collect())
}

/// The patterns of `--exclude` and `--exclude-from`.
fn excluded_patterns(args: &Args) -> Result<Excluded> {
    let mut excluded = Excluded::default();
    for pattern in &args.archives.exclude {
        excluded.add(&bytes_of(&*slashed(pattern.as_ref())));
    }
    for list in &args.archives.exclude_from {
        for line in read_list(list)?.split(|&byte| byte == b'\n') {
            // tar too drops the white space at the end of a line of patterns.
            let pattern = line.trim_ascii_end();
            if !pattern.is_empty() {
                excluded.add(pattern);
            }
        }
    }
    Ok(excluded)
}

impl NamedFiles {
    pub fn of(args: &Args) -> Result<Self> {
        let operands = args.archives.operands(&args.files);
        let mut roots = Vec::new();
        for operand in &operands.list {
            let names = match operand.names {
                Names::Typed(name) => vec![name.to_owned()],
                Names::Listed(list) => listed_names(args, list)?,
            };
            for name in names {
                let mut root = Root::new(&operand.folder, name);
                root.is_recursive = operand.is_recursive;
                root.rules = args.archives.walk_rules();
                roots.push(root);
            }
        }
        Ok(Self {
            roots: if operands.list.is_empty() { None } else { Some(roots) },
            folder: operands.last_folder,
            excluded: excluded_patterns(args)?,
        })
    }

    /// The members of the archive in `input` that are asked for.
    ///
    /// A name counts as a pattern only if no member has that very name. So the selection is first
    /// shown every member. Without a catalog, that takes an extra pass over `input`.
    pub fn selection(&self, args: &Args, input: &mut Input) -> Result<Selection<'_>> {
        let mut selection = Selection::new(self.roots.as_deref(), &self.excluded);
        if !selection.may_have_patterns() {
            return Ok(selection);
        }
        input.make_seekable()?;
        if let Ok(Some(catalog)) = input.member_list() {
            // `has` is called for its side effect: it records which names have matched a member.
            for member in &catalog.members {
                selection.has(&member.name);
            }
        } else {
            let mut tar = tar_in(args, input);
            // Damage just ends this pass. The second pass will report it.
            while let Ok(Some(entry)) = tar.next_entry() {
                selection.has(&entry.name);
            }
            input.rewind()?;
        }
        selection.find_patterns();
        Ok(selection)
    }

    /// As [`NamedFiles::selection`], for a zip or a 7z.
    pub fn selection_in(&self, archive: &dyn ForeignArchive) -> Selection<'_> {
        let mut selection = Selection::new(self.roots.as_deref(), &self.excluded);
        if selection.may_have_patterns() {
            for entry in archive.entries() {
                selection.has(&entry.name);
            }
            selection.find_patterns();
        }
        selection
    }
}

/// The tar in `input`, whether or not that is compressed.
pub fn tar_in<'a>(args: &Args, input: &'a Input) -> Reader<impl BufRead + use<'a>> {
    Reader::new(input.decoder(args.resources()).accepting_plain())
}
