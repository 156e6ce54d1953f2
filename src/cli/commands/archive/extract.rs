//! `--extract`, from a sound archive or from what can be recovered of one; and `--diff`, which reads the same members.

use super::names::Named;
use super::{ensure_found, report_on};
use crate::cli::args::{Args, Mode};
use crate::cli::coding::decompress::{explain, recover, report_recovery};
use crate::cli::files::input::Input;
use crate::cli::files::spool::Spool;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Result, anyhow, ensure};
use luisa::archive::{
    Chosen, Comparer, Entry, Extractor, Kind, Reader, Selection, Settings, salvage,
};
use luisa::host::paths::{Name, or_here};
use luisa::host::pump::print;
use luisa::host::warning::Warning;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry::Vacant;
use std::io::BufRead;
use std::path::Path;

struct Job<'a> {
    args: &'a Args,
    selection: Selection<'a>,
    named: &'a Named,
    /// One for each folder that `-C` names; none if the members go to standard output.
    extractors: BTreeMap<&'a Path, Extractor>,
    /// There is one if they are only compared.
    comparer: Option<Comparer>,
}

/// Prints the `differences` of a member, or says that it has no file.
fn report_differences(name: &Path, differences: Option<Vec<String>>) -> Result<()> {
    // tar leaves out the slash that ends a folder's name.
    let name = name.components().as_path();
    if differences.as_ref().is_none_or(|differences| !differences.is_empty()) {
        report::note_difference();
    }
    match differences {
        Some(differences) => {
            differences.iter().try_for_each(|words| print(format!("{}: {words}\n", Name(name))))
        }
        None => Err(Warning::Major("is not on the disk".into()).into()),
    }
}

impl Job<'_> {
    fn visit(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        let chosen = (entry.kind != Kind::Label).then(|| self.selection.choose(&entry.name));
        let folder = match chosen {
            None | Some(Chosen::No) => return Ok(()),
            Some(Chosen::WithAll) => &self.named.folder,
            Some(Chosen::By(root)) => &root.folder,
        };
        if entry.is_of_unknown_type {
            report::note(&entry.name, "is of an unknown type, and taken for a file");
        }
        if self.args.verbose {
            report::say(Name(&entry.name));
        }
        let outcome = match (self.extractors.get_mut(folder.as_path()), &self.comparer) {
            (Some(extractor), _) => extractor.extract(entry, tar),
            (None, Some(comparer)) => comparer
                .differences(or_here(folder), entry, tar)
                .and_then(|found| report_differences(&entry.name, found)),
            (None, None) if entry.kind == Kind::Folder => return Ok(()),
            (None, None) => {
                return tar.contents(entry, |stretch| stretch.spell(|bytes| print(bytes)));
            }
        };
        match outcome {
            // A fault of the archive ends the job; a fault of one member does not.
            Err(error) if error.is::<luisa::Error>() => {
                return Err(error.context(Name(&entry.name).to_string()));
            }
            outcome => report_on(&entry.name, outcome),
        }
        Ok(())
    }

    fn extract(&mut self, input: &Input) -> Result<()> {
        // A damaged list is no reason to give up: the whole tar can still be read.
        let catalog =
            (!self.selection.has_all()).then(|| input.catalog().unwrap_or(None)).flatten();
        let progress = Progress::start(self.args, input.name(), input.len());
        let is_listed = catalog.is_some();
        let decoder = match catalog.filter(|catalog| !catalog.has_globals) {
            Some(catalog) => {
                let wanted =
                    catalog.members.into_iter().filter(|member| self.selection.has(&member.name));
                let spans: Vec<_> = wanted.map(|member| member.span).collect();
                input.decoder_of(spans, self.args.resources())?
            }
            None => input.decoder(self.args.resources()).accepting_plain(),
        };
        progress.follow(decoder.meter());
        let (mut tar, mut ignored) = (Reader::new(decoder), 0);
        while let Some(entry) = tar.next_entry()? {
            self.visit(&entry, &mut tar)?;
        }
        ensure!(tar.position() > 0 || is_listed, "is empty, and so not a tar archive");
        let finished = tar.finish(|piece| {
            ignored += piece.len();
            Ok(())
        });
        if ignored > 0 {
            report::note(
                input.name(),
                format_args!("{ignored} bytes after the end of the tar -- ignored"),
            );
        }
        finished
    }

    /// The tar goes through a temporary file, as what is lost is known only at its end.
    fn salvage(&mut self, input: &Input, folder: &Path) -> Result<()> {
        let mut spool = Spool::new(input, (!self.args.stdout).then_some(folder))?;
        let (recovery, _) = recover(self.args, input, self.args.resources(), &mut spool.file)?;
        let spool = spool.into_input(self.args)?;
        let mut lost: Vec<_> = recovery
            .doubtful
            .iter()
            .map(|&place| place..place)
            .chain(recovery.lost.clone())
            .collect();
        lost.sort_by_key(|lost| (lost.start, lost.end));
        let catalog = input.catalog().unwrap_or(None);
        let losses = salvage(spool.reader_from_start(), &lost, catalog.as_ref(), |entry, tar| {
            self.visit(entry, tar)
        })?;
        for name in losses.names.iter().filter(|name| self.selection.has(name)) {
            report_on(name, Err(anyhow!("lost")));
        }
        for start in losses.nameless {
            report_on(
                input.name(),
                Err(anyhow!("members from byte {start} may be lost, and their names too")),
            );
        }
        report_recovery(input.name(), &recovery)
    }
}

pub fn extract(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    let mut input = Input::open(args, archive)?;
    let mut settings = Settings::default();
    (settings.overwrites, settings.is_durable) = (args.force, args.synchronous);
    (settings.leaves_holes, settings.has_attributes) = (!args.no_sparse, !args.archives.no_xattrs);
    let folders = named.roots.iter().flatten().map(|root| &root.folder).chain([&named.folder]);
    let mut extractors = BTreeMap::new();
    let comparer = (args.mode() == Mode::Diff).then(Comparer::default);
    for folder in folders.filter(|_| !args.stdout && comparer.is_none()) {
        if let Vacant(place) = extractors.entry(folder.as_path()) {
            place.insert(Extractor::new(or_here(folder), settings)?);
        }
    }
    let mut job =
        Job { args, selection: named.selection(args, &mut input)?, named, extractors, comparer };
    let walked = if args.recover {
        job.salvage(&input, or_here(&named.folder))
    } else {
        job.extract(&input)
    };
    job.extractors.into_values().for_each(|extractor| extractor.finish(&report_on));
    let walked = walked.map_err(|error| explain(args, &input, error));
    if walked.as_ref().is_err_and(|error| !error.is::<Warning>()) {
        return walked;
    }
    report_on(archive, walked);
    ensure_found(&job.selection)
}
