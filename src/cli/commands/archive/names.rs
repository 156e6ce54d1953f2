//! The names that follow an archive's, and the members that they stand for.

use crate::cli::args::{Args, Names};
use crate::cli::files::input::Input;
use anyhow::{Context, Result, ensure};
use luisa::archive::{Excluded, Reader, Root, Selection};
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::system::files::{bytes_of, path_of, slashed};
use luisa::system::status::HasStatus;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

/// What the user chose.
pub struct Named {
    /// There are none if no name and no list was given. An empty list names nothing.
    pub roots: Option<Vec<Root>>,
    /// Where everything is extracted to, if nothing is named.
    pub folder: PathBuf,
    pub excluded: Excluded,
}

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
    read.with_context(|| Name(list).to_string()).map(|_| bytes)
}

impl Named {
    pub fn of(args: &Args) -> Result<Self> {
        let (operands, folder) = args.archives.operands(&args.files);
        let (end, mut roots) = (if args.archives.null { 0 } else { b'\n' }, Vec::new());
        for operand in &operands {
            let (folder, is_recursive) = (&operand.folder, operand.is_recursive);
            let root = |name: PathBuf| {
                let mut root = Root::new(folder, name);
                root.is_recursive = is_recursive;
                root
            };
            match operand.names {
                Names::Typed(name) => roots.push(root(name.into())),
                Names::Listed(list) => {
                    let bytes = read_list(list)?;
                    let is_fit = end == 0 || !bytes.contains(&0);
                    ensure!(is_fit, "{}: holds a zero byte; try --null", Name(list));
                    let names = bytes.split(|&byte| byte == end).filter(|name| !name.is_empty());
                    roots.extend(names.map(path_of).map(root));
                }
            }
        }
        let mut excluded = Excluded::default();
        args.archives
            .exclude
            .iter()
            .for_each(|pattern| excluded.add(&bytes_of(&*slashed(pattern.as_ref()))));
        for list in &args.archives.exclude_from {
            let bytes = read_list(list)?;
            // tar drops the white space that ends such a line.
            let lines = bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end);
            lines.filter(|line| !line.is_empty()).for_each(|line| excluded.add(line));
        }
        Ok(Self { roots: (!operands.is_empty()).then_some(roots), folder, excluded })
    }

    /// A name is a pattern only if no member has it. Without a catalog, that takes a first pass over `input`.
    pub fn selection(&self, args: &Args, input: &mut Input) -> Result<Selection<'_>> {
        let mut selection = Selection::new(self.roots.as_deref(), &self.excluded);
        if !selection.may_have_patterns() {
            return Ok(selection);
        }
        input.make_seekable()?;
        if let Ok(Some(catalog)) = input.catalog() {
            catalog.members.iter().for_each(|member| _ = selection.has(&member.name));
        } else {
            let mut tar = tar_in(args, input);
            // The second pass names any damage.
            while let Ok(Some(entry)) = tar.next_entry() {
                selection.has(&entry.name);
            }
            input.rewind()?;
        }
        selection.find_patterns();
        Ok(selection)
    }
}

/// The tar in `input`, whether or not that is compressed.
pub fn tar_in<'a>(args: &Args, input: &'a Input) -> Reader<impl BufRead + use<'a>> {
    Reader::new(input.decoder(args.resources()).accepting_plain())
}
