//! The names that follow an archive's, and the members that they stand for.

use super::stored_catalog;
use crate::archive::{Excluded, Reader, Selection, path_of};
use crate::cli::args::Args;
use crate::cli::input::Input;
use crate::host::paths::Name;
use anyhow::{Context, Result, ensure};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

/// There is none if no name and no list was given. An empty list names nothing.
pub type Named = Option<Vec<PathBuf>>;

/// The `typed` names, and those in each `--files-from`.
pub fn named(args: &Args, archive: &Path, typed: &[PathBuf]) -> Result<Named> {
    let (lists, end) = (&args.archives.files_from, if args.archives.null { 0 } else { b'\n' });
    let mut names = typed.to_vec();
    for list in lists {
        ensure!(
            list != "-" || archive != "-" || !args.reads_compressed(),
            "standard input cannot hold both the archive and the list"
        );
        let mut bytes = Vec::new();
        let read = if list == "-" {
            io::copy(&mut io::stdin(), &mut bytes)
        } else {
            std::fs::File::open(list).and_then(|mut file| io::copy(&mut file, &mut bytes))
        };
        read.with_context(|| Name(list).to_string())?;
        ensure!(end == 0 || !bytes.contains(&0), "{}: holds a zero byte; try --null", Name(list));
        names.extend(bytes.split(|&byte| byte == end).filter(|name| !name.is_empty()).map(path_of));
    }
    Ok((!names.is_empty() || !lists.is_empty()).then_some(names))
}

/// A name is a pattern only if no member has it. Without a catalog, that takes a first pass over `input`.
pub fn selection<'a>(args: &'a Args, input: &mut Input, named: &Named) -> Result<Selection<'a>> {
    let mut selection = Selection::new(named.as_deref(), Excluded(&args.archives.exclude));
    if !selection.may_have_patterns() {
        return Ok(selection);
    }
    input.make_seekable()?;
    if let Ok(Some(catalog)) = stored_catalog(input) {
        catalog.members.iter().for_each(|member| _ = selection.has(&member.name));
    } else {
        let mut tar = Reader::new(input.decoder(args.resources()).copying_plain());
        // The second pass names any damage.
        while let Ok(Some(entry)) = tar.next() {
            selection.has(&entry.name);
        }
        input.reader().rewind()?;
    }
    selection.find_patterns();
    Ok(selection)
}
