//! What `--extract` and `--diff` do with one member.

use super::names::NamedFiles;
use super::report_on;
use crate::cli::args::{Args, Mode};
use crate::cli::report;
use anyhow::Result;
use luisa::archive::{Comparer, Entry, Extractor, Kind, Reader, Settings};
use luisa::host::paths::{Name, or_here};
use luisa::host::pump::print;
use luisa::host::warning::Warning;
use std::collections::BTreeMap;
use std::io::BufRead;
use std::path::Path;

/// What is done with each member that is wanted.
pub enum Action<'a> {
    /// There is an extractor for each folder that `-C` names.
    Extract(BTreeMap<&'a Path, Extractor>),
    Print,
    Compare(Box<Comparer>),
}

/// Prints the `differences` of a member from its file. `None` means that there is no such file.
fn report_differences(name: &Path, differences: Option<Vec<String>>) -> Result<()> {
    let Some(differences) = differences else {
        report::note_difference();
        return Err(Warning::Major("is not on the disk".into()).into());
    };
    // tar leaves out the slash that ends a folder's name.
    let name = name.components().as_path();
    for difference in differences {
        report::note_difference();
        print(format!("{}: {difference}\n", Name(name)))?;
    }
    Ok(())
}

fn print_contents(entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
    tar.contents(entry, |stretch| stretch.spell(|bytes| print(bytes)))
}

impl<'a> Action<'a> {
    pub fn new(args: &Args, named: &'a NamedFiles) -> Result<Self> {
        if args.mode() == Mode::Diff {
            let mut comparer = if args.archives.no_xattrs {
                Comparer::without_attributes()
            } else {
                Comparer::default()
            };
            if args.archives.walk_rules().follows_links {
                comparer = comparer.following_links();
            }
            return Ok(Self::Compare(Box::new(comparer)));
        }
        if args.stdout {
            return Ok(Self::Print);
        }
        let mut settings = Settings::default();
        settings.overwrites = args.force;
        settings.is_durable = args.synchronous;
        settings.leaves_holes = !args.no_sparse;
        settings.has_attributes = !args.archives.no_xattrs;
        let mut extractors = BTreeMap::new();
        let folders_of_roots = named.roots.iter().flatten().map(|root| &root.folder);
        for folder in folders_of_roots.chain([&named.folder]) {
            if !extractors.contains_key(folder.as_path()) {
                extractors.insert(folder.as_path(), Extractor::new(or_here(folder), settings)?);
            }
        }
        Ok(Self::Extract(extractors))
    }

    /// Extracts, prints or compares the current `entry` of `tar`, which belongs in `folder`.
    pub fn apply(
        &mut self,
        entry: &Entry,
        folder: &Path,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<()> {
        match self {
            Self::Extract(extractors) => {
                extractors.get_mut(folder).expect("each folder has one").extract(entry, tar)
            }
            Self::Compare(comparer) => {
                report_differences(&entry.name, comparer.differences(or_here(folder), entry, tar)?)
            }
            Self::Print if entry.kind == Kind::Folder => Ok(()),
            Self::Print => print_contents(entry, tar),
        }
    }

    /// Gives the extracted folders their metadata.
    pub fn finish(self) {
        if let Self::Extract(extractors) = self {
            for extractor in extractors.into_values() {
                extractor.finish(&report_on);
            }
        }
    }
}
