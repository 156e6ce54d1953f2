//! `--extract`, from a sound archive or from what can be recovered of one; and `--diff`, which
//! reads the same members.

use super::lone_links::{LoneLink, LoneLinks, link_of};
use super::names::Named;
use super::{ensure_found, report_on};
use crate::cli::args::{Args, Mode};
use crate::cli::coding::decompress::{explain, recover, report_recovery};
use crate::cli::files::input::Input;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Result, anyhow, ensure};
use luisa::archive::{
    Catalog, Cause, Chosen, Comparer, Entry, Extractor, Kind, Reader, Selection, Settings, salvage,
};
use luisa::host::paths::{Name, or_here};
use luisa::host::pump::print;
use luisa::host::warning::Warning;
use luisa::scratch::Scratch;
use std::collections::BTreeMap;
use std::io::BufRead;
use std::path::Path;

/// The start of an archive in a pipe is kept in memory, in case a hard link needs a second pass.
/// It gets this many bytes at most, and at most the memory limit divided by the second figure.
const MOST_KEPT_OF_PIPE: u64 = 256 << 20;
const MEMORY_SHARE_OF_PIPE: u64 = 8;

/// What is done with each member that is wanted.
enum Action<'a> {
    /// There is an extractor for each folder that `-C` names.
    Extract(BTreeMap<&'a Path, Extractor>),
    Print,
    Compare(Box<Comparer>),
}

struct Job<'a> {
    args: &'a Args,
    selection: Selection<'a>,
    named: &'a Named,
    action: Action<'a>,
    lone_links: LoneLinks<'a>,
}

/// The lone links, by the index of the member that has their data.
type LinksByData<'a> = BTreeMap<Option<usize>, Vec<LoneLink<'a>>>;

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

/// Reports how the work on the member `name` went. A fault of the archive ends the job, and a
/// fault of one member does not.
fn report_member(name: &Path, outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(error) if error.is::<luisa::Error>() => Err(error.context(Name(name).to_string())),
        outcome => {
            report_on(name, outcome);
            Ok(())
        }
    }
}

fn print_contents(entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
    tar.contents(entry, |stretch| stretch.spell(|bytes| print(bytes)))
}

impl<'a> Action<'a> {
    fn new(args: &Args, named: &'a Named) -> Result<Self> {
        if args.mode() == Mode::Diff {
            return Ok(Self::Compare(match args.archives.no_xattrs {
                true => Comparer::without_attributes().into(),
                false => Box::default(),
            }));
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
        for folder in named.roots.iter().flatten().map(|root| &root.folder).chain([&named.folder]) {
            if !extractors.contains_key(folder.as_path()) {
                extractors.insert(folder.as_path(), Extractor::new(or_here(folder), settings)?);
            }
        }
        Ok(Self::Extract(extractors))
    }

    /// Does it to the latest `entry` of `tar`, which belongs in `folder`.
    fn apply(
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
}

impl<'a> Job<'a> {
    /// Deals with the latest `entry` of `tar`, if it is wanted.
    fn visit(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        if entry.kind == Kind::Label {
            return Ok(());
        }
        let folder = match self.selection.choose(&entry.name) {
            Chosen::No => return Ok(()),
            Chosen::WithAll => &self.named.folder,
            Chosen::By(root) => &root.folder,
        };
        if entry.is_of_unknown_type {
            report::note(&entry.name, "is of an unknown type, and taken for a file");
        }
        if self.args.verbose {
            report::say(Name(&entry.name));
        }
        self.lone_links.forget(&entry.name);
        match self.action.apply(entry, folder, tar) {
            // What goes to standard output has no other member to go on with.
            Err(error) if matches!(self.action, Action::Print) => Err(error),
            Err(error) if matches!(error.downcast_ref(), Some(Cause::LinkWithoutData(_))) => {
                self.lone_links.put_aside(entry, folder);
                Ok(())
            }
            Ok(()) if matches!(self.action, Action::Print) && !self.selection.has_all() => {
                self.lone_links.note_printed(entry, folder);
                Ok(())
            }
            outcome => report_member(&entry.name, outcome),
        }
    }

    /// As [`Job::visit`], in a pass that meets every member.
    fn count_and_visit(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        self.lone_links.members.push(&entry.name, link_of(entry));
        self.visit(entry, tar)
    }

    /// In the second pass, gives the latest `entry` of `tar` the names of the lone links that need
    /// it, and takes those out of `waiting`. It is the member with this `index`.
    fn visit_again(
        &mut self,
        waiting: &mut LinksByData<'a>,
        index: usize,
        entry: &Entry,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<()> {
        if matches!(entry.kind, Kind::Folder | Kind::Label) {
            return Ok(());
        }
        let Some(mut links) = waiting.remove(&Some(index)) else { return Ok(()) };
        let first = links.remove(0);
        let mut renamed = entry.clone();
        renamed.name = first.entry.name;
        report_member(&renamed.name, self.action.apply(&renamed, first.folder, tar))?;
        for mut link in links {
            if link.folder == first.folder {
                link.entry.link = renamed.name.clone();
                report_member(&link.entry.name, self.action.apply(&link.entry, link.folder, tar))?;
            } else {
                // Another folder needs a copy of its own, and so a further pass.
                self.lone_links.put_aside(&link.entry, link.folder);
            }
        }
        Ok(())
    }

    /// Extracts the lone links. `pass` goes through the archive again, for [`Job::visit_again`].
    fn extract_lone_links(
        &mut self,
        mut pass: impl FnMut(&mut Self, &mut LinksByData<'a>) -> Result<()>,
    ) -> Result<()> {
        while !self.lone_links.is_empty() {
            let mut waiting = self.lone_links.take();
            if waiting.keys().any(Option::is_some) {
                pass(self, &mut waiting)?;
            }
            for link in waiting.into_values().flatten() {
                report_on(&link.entry.name, Err(link.failure()));
            }
        }
        Ok(())
    }

    /// Decodes only the blocks that hold the wanted members, which the `catalog` tells.
    fn extract_by_catalog(&mut self, input: &Input, catalog: &Catalog) -> Result<()> {
        let resources = self.args.resources();
        let wanted = catalog.members.iter().filter(|member| self.selection.has(&member.name));
        let decoder =
            input.decoder_of(wanted.map(|member| member.span.clone()).collect(), resources)?;
        let progress = Progress::start(self.args, input.name(), input.len());
        progress.follow(decoder.meter());
        let mut tar = Reader::new(decoder);
        while let Some(entry) = tar.next_entry()? {
            self.visit(&entry, &mut tar)?;
        }
        tar.finish(|_| Ok(()))?;
        if self.lone_links.is_empty() {
            return Ok(());
        }
        for member in &catalog.members {
            self.lone_links.members.push(&member.name, member.link.as_deref());
        }
        self.extract_lone_links(|job, waiting| {
            input.rewind()?;
            let indexes: Vec<usize> = waiting.keys().flatten().copied().collect();
            let spans = indexes.iter().map(|&index| catalog.members[index].span.clone());
            let mut tar = Reader::new(input.decoder_of(spans.collect(), resources)?);
            for index in indexes {
                let Some(entry) = tar.next_entry()? else { break };
                job.visit_again(waiting, index, &entry, &mut tar)?;
            }
            Ok(())
        })
    }

    /// Decodes all of the tar.
    fn extract_by_scanning(&mut self, input: &Input) -> Result<()> {
        let resources = self.args.resources();
        if !self.selection.has_all() {
            input.keep_up_to(MOST_KEPT_OF_PIPE.min(resources.memory / MEMORY_SHARE_OF_PIPE) as usize);
        }
        let decoder = input.decoder(resources).accepting_plain();
        let progress = Progress::start(self.args, input.name(), input.len());
        progress.follow(decoder.meter());
        let mut tar = Reader::new(decoder);
        while let Some(entry) = tar.next_entry()? {
            self.count_and_visit(&entry, &mut tar)?;
        }
        ensure!(tar.position() > 0, "is empty, and so not a tar archive");
        let mut ignored = 0;
        let finished = tar.finish(|piece| {
            ignored += piece.len();
            Ok(())
        });
        if ignored > 0 {
            let line = format_args!("{ignored} bytes after the end of the tar -- ignored");
            report::note(input.name(), line);
        }
        self.extract_lone_links(|job, waiting| {
            if !input.rewind()? {
                let advice = "cannot be read again for the data of hard links; save it to a file";
                report::note(input.name(), advice);
                return Ok(());
            }
            let mut tar = Reader::new(input.decoder(resources).accepting_plain());
            for index in 0..=waiting.keys().flatten().copied().max().unwrap_or(0) {
                let Some(entry) = tar.next_entry()? else { break };
                job.visit_again(waiting, index, &entry, &mut tar)?;
            }
            Ok(())
        })?;
        finished
    }

    fn extract(&mut self, input: &Input) -> Result<()> {
        // A damaged list is no reason to give up: the whole tar can still be read.
        let catalog = if self.selection.has_all() { None } else { input.catalog().unwrap_or(None) };
        match catalog {
            Some(catalog) if !catalog.has_globals => self.extract_by_catalog(input, &catalog),
            _ => self.extract_by_scanning(input),
        }
    }

    /// The tar goes through a temporary file, as what is lost is known only at its end.
    fn salvage(&mut self, input: &Input, folder: &Path) -> Result<()> {
        let mut scratch = if self.args.stdout { Scratch::new() } else { Scratch::new_in(folder) }?;
        let (recovery, _) = recover(self.args, input, self.args.resources(), &mut scratch)?;
        let saved = Input::unnamed(self.args, scratch)?;
        let doubts = recovery.doubtful.iter().map(|&place| place..place);
        let mut lost: Vec<_> = doubts.chain(recovery.lost.clone()).collect();
        lost.sort_by_key(|lost| (lost.start, lost.end));
        let catalog = input.catalog().unwrap_or(None);
        let losses = salvage(saved.reader(), &lost, catalog.as_ref(), |entry, tar| {
            self.count_and_visit(entry, tar)
        })?;
        self.extract_lone_links(|job, waiting| {
            let mut indexes = 0..;
            let again = salvage(saved.reader(), &lost, catalog.as_ref(), |entry, tar| {
                job.visit_again(waiting, indexes.next().unwrap_or_default(), entry, tar)
            });
            again.map(drop)
        })?;
        for name in losses.names.iter().filter(|name| self.selection.has(name)) {
            report_on(name, Err(anyhow!("lost")));
        }
        for start in losses.nameless {
            let loss = anyhow!("members from byte {start} may be lost, and their names too");
            report_on(input.name(), Err(loss));
        }
        report_recovery(input.name(), &recovery)
    }
}

pub fn extract(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    let mut input = Input::open(args, archive)?;
    let action = Action::new(args, named)?;
    let selection = named.selection(args, &mut input)?;
    let mut job = Job { args, selection, named, action, lone_links: LoneLinks::default() };
    let walked = if args.recover {
        job.salvage(&input, or_here(&named.folder))
    } else {
        job.extract(&input)
    };
    if let Action::Extract(extractors) = job.action {
        extractors.into_values().for_each(|extractor| extractor.finish(&report_on));
    }
    let walked = walked.map_err(|error| explain(args, &input, error));
    if walked.as_ref().is_err_and(|error| !error.is::<Warning>()) {
        return walked;
    }
    report_on(archive, walked);
    ensure_found(&job.selection)
}
