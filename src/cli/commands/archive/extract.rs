//! `--extract`, from a sound archive or from what can be recovered of one; and `--diff`, which
//! reads the same members.
//!
//! One pass over the archive applies an [`Action`] to each wanted member. Further passes are needed
//! only for hard links whose data was not extracted: see [`super::lone_links`].

use super::action::Action;
use super::lone_links::{LinksByData, LoneLinks, link_of};
use super::names::{NamedFiles, tar_in};
use super::strip::Strip;
use super::{ensure_found, report_on};
use crate::cli::args::Args;
use crate::cli::coding::decompress::{explain, recover, report_recovery};
use crate::cli::coding::foreign::{Foreign, is_read_error};
use crate::cli::files::input::Input;
use crate::cli::progress::Progress;
use crate::cli::report;
use crate::cli::summary::{Change, Stopwatch};
use anyhow::{Result, anyhow, ensure};
use luisa::archive::foreign::{Stubs, Visitor};
use luisa::archive::{Catalog, Cause, Chosen, Entry, Kind, Reader, Selection, salvage};
use luisa::host::paths::{Name, or_here};
use luisa::host::warning::Warning;
use luisa::scratch::Scratch;
use std::cell::RefCell;
use std::io::BufRead;
use std::path::Path;

/// The start of an archive in a pipe is kept in memory, in case a hard link needs a second pass.
/// At most this many bytes are kept.
const MAX_PIPE_BUFFER: u64 = 256 << 20;
/// The bytes kept of a pipe are also at most the memory limit divided by this.
const PIPE_BUFFER_MEMORY_DIVISOR: u64 = 8;

/// The work on one archive.
struct Job<'a> {
    args: &'a Args,
    selection: Selection<'a>,
    named: &'a NamedFiles,
    action: Action<'a>,
    strip: Strip,
    damage: Damage,
    lone_links: LoneLinks<'a>,
    /// The total size of the wanted members so far.
    visited_len: u64,
}

/// What comes of damage in the data of a member.
#[derive(Clone, Copy, PartialEq)]
enum Damage {
    /// A tar is one stream, which cannot be read past the damage.
    EndsJob,
    /// The other members of a zip or a 7z can still be found.
    SpoilsMember,
}

/// What is left of a [`Job`] once it has been through the archive.
struct Finished<'a> {
    selection: Selection<'a>,
    visited_len: u64,
}

/// Reports how the work on the member `name` went. An error in the archive itself is returned, and
/// ends the job. An error that affects only this member is printed, and the job goes on.
fn report_member(name: &Path, outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(error) if is_read_error(&error) => Err(error.context(Name(name).to_string())),
        outcome => {
            report_on(name, outcome);
            Ok(())
        }
    }
}

impl<'a> Job<'a> {
    fn new(
        args: &'a Args,
        named: &'a NamedFiles,
        action: Action<'a>,
        selection: Selection<'a>,
        damage: Damage,
    ) -> Self {
        let strip = Strip(args.archives.strip_components.unwrap_or(0));
        let lone_links = LoneLinks::default();
        Self { args, selection, named, action, strip, damage, lone_links, visited_len: 0 }
    }

    fn finish(self) -> Finished<'a> {
        self.action.finish();
        Finished { selection: self.selection, visited_len: self.visited_len }
    }

    /// Applies the action to the current `entry` of `tar`, under the name that stripping leaves.
    fn apply(
        &mut self,
        entry: &Entry,
        folder: &Path,
        tar: &mut Reader<impl BufRead>,
    ) -> Result<()> {
        self.action.apply(&*self.strip.apply(entry)?, folder, tar)
    }

    /// The folder that `entry` belongs in, if it is wanted.
    fn folder_for(&mut self, entry: &Entry) -> Option<&'a Path> {
        if entry.kind == Kind::Label {
            return None;
        }
        let folder = match self.selection.choose(&entry.name) {
            Chosen::No => return None,
            Chosen::WithAll => &self.named.folder,
            Chosen::By(root) => &root.folder,
        };
        if self.strip.leaves_nothing_of(&entry.name) { None } else { Some(folder) }
    }

    /// Applies the action to the current `entry` of `tar`, if it is wanted.
    fn visit(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        let Some(folder) = self.folder_for(entry) else { return Ok(()) };
        if entry.is_of_unknown_type {
            report::note(&entry.name, "is of an unknown type, and taken for a file");
        }
        if self.args.is_verbose() {
            report::say(Name(&entry.name));
        }
        self.visited_len = self.visited_len.saturating_add(entry.size);
        self.lone_links.forget(&entry.name);
        let is_printing = matches!(self.action, Action::Print);
        match self.apply(entry, folder, tar) {
            Err(error) if self.damage == Damage::SpoilsMember && is_read_error(&error) => {
                report_on(&entry.name, Err(error));
                Ok(())
            }
            Err(error) if matches!(error.downcast_ref(), Some(Cause::LinkWithoutData(_))) => {
                self.lone_links.put_aside(entry, folder);
                Ok(())
            }
            // All members share standard output, so a failure there ends the job.
            Err(error) if is_printing => Err(error),
            Ok(()) if is_printing && !self.selection.has_all() => {
                self.lone_links.note_printed(entry, folder);
                Ok(())
            }
            outcome => report_member(&entry.name, outcome),
        }
    }

    /// As [`Job::visit`], for a pass that meets every member. Each is recorded, wanted or not, so
    /// that the data of a lone link can be found later.
    fn record_and_visit(&mut self, entry: &Entry, tar: &mut Reader<impl BufRead>) -> Result<()> {
        self.lone_links.members.push(&entry.name, link_of(entry));
        self.visit(entry, tar)
    }

    /// In a later pass, extracts the current `entry` of `tar` under the names of the lone links
    /// that need its data, and takes those out of `waiting`. `index` is its place in the archive.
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
        // The first link gets the data, and the others become links to the first.
        let first = links.remove(0);
        let mut renamed = entry.clone();
        renamed.name = first.entry.name;
        report_member(&renamed.name, self.apply(&renamed, first.folder, tar))?;
        for mut link in links {
            if link.folder == first.folder {
                link.entry.link = renamed.name.clone();
                report_member(&link.entry.name, self.apply(&link.entry, link.folder, tar))?;
            } else {
                // A link in another `-C` folder needs its own copy of the data, which takes a
                // further pass.
                self.lone_links.put_aside(&link.entry, link.folder);
            }
        }
        Ok(())
    }

    /// Extracts the lone links, and reports those whose data is not found. `pass` must go through
    /// the archive again, and call [`Job::visit_again`] on its members.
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

    /// Decodes only the blocks that hold the wanted members. The `catalog` says where those are.
    fn extract_by_catalog(&mut self, input: &Input, catalog: &Catalog) -> Result<()> {
        let resources = self.args.resources();
        let wanted = catalog.members.iter().filter(|member| self.selection.has(&member.name));
        let spans = wanted.map(|member| member.span.clone()).collect();
        let decoder = input.decoder_of(spans, resources)?;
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
        self.extract_lone_links(|job, waiting| job.revisit_by_catalog(input, catalog, waiting))
    }

    /// A later pass that decodes only the members whose data the `waiting` links need.
    fn revisit_by_catalog(
        &mut self,
        input: &Input,
        catalog: &Catalog,
        waiting: &mut LinksByData<'a>,
    ) -> Result<()> {
        input.rewind()?;
        let indexes: Vec<usize> = waiting.keys().flatten().copied().collect();
        let spans = indexes.iter().map(|&index| catalog.members[index].span.clone()).collect();
        let mut tar = Reader::new(input.decoder_of(spans, self.args.resources())?);
        for index in indexes {
            let Some(entry) = tar.next_entry()? else { break };
            self.visit_again(waiting, index, &entry, &mut tar)?;
        }
        Ok(())
    }

    /// Decodes all of the tar.
    fn extract_by_scanning(&mut self, input: &Input) -> Result<()> {
        let resources = self.args.resources();
        if !self.selection.has_all() {
            let buffer_len = MAX_PIPE_BUFFER.min(resources.memory / PIPE_BUFFER_MEMORY_DIVISOR);
            input.keep_up_to(buffer_len as usize);
        }
        let decoder = input.decoder(resources).accepting_plain();
        let progress = Progress::start(self.args, input.name(), input.len());
        progress.follow(decoder.meter());
        let mut tar = Reader::new(decoder);
        while let Some(entry) = tar.next_entry()? {
            self.record_and_visit(&entry, &mut tar)?;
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
        self.extract_lone_links(|job, waiting| job.revisit_by_scanning(input, waiting))?;
        finished
    }

    /// A later pass that decodes the tar up to the last member whose data a `waiting` link needs.
    fn revisit_by_scanning(&mut self, input: &Input, waiting: &mut LinksByData<'a>) -> Result<()> {
        if !input.rewind()? {
            let advice = "cannot be read again for the data of hard links; save it to a file";
            report::note(input.name(), advice);
            return Ok(());
        }
        let mut tar = tar_in(self.args, input);
        let last_needed = waiting.keys().flatten().copied().max().unwrap_or(0);
        for index in 0..=last_needed {
            let Some(entry) = tar.next_entry()? else { break };
            self.visit_again(waiting, index, &entry, &mut tar)?;
        }
        Ok(())
    }

    fn extract(&mut self, input: &Input) -> Result<()> {
        // The whole tar is scanned if the catalog is damaged, or if a global header applies to the
        // members, as none of them can then be read alone.
        if !self.selection.has_all()
            && let Ok(Some(catalog)) = input.member_list()
            && !catalog.has_globals
        {
            return self.extract_by_catalog(input, &catalog);
        }
        self.extract_by_scanning(input)
    }

    /// `--recover`: extracts every member that the damage has spared. The tar goes through a
    /// temporary file in `folder`, because the lost ranges are known only once all is decoded.
    fn salvage(&mut self, input: &Input, folder: &Path) -> Result<()> {
        let mut scratch = if self.args.stdout { Scratch::new()? } else { Scratch::new_in(folder)? };
        let recovery = recover(self.args, input, self.args.resources(), &mut scratch)?.recovery;
        let saved = Input::unnamed(self.args, scratch)?;
        // An empty range stands for a loss of unknown length.
        let unknown_losses = recovery.doubtful.iter().map(|&offset| offset..offset);
        let mut lost: Vec<_> = unknown_losses.chain(recovery.lost.clone()).collect();
        lost.sort_by_key(|lost| (lost.start, lost.end));
        let catalog = input.catalog().unwrap_or(None);
        let losses = salvage(saved.reader(), &lost, catalog.as_ref(), |entry, tar| {
            self.record_and_visit(entry, tar)
        })?;
        self.extract_lone_links(|job, waiting| {
            let mut next_index = 0;
            salvage(saved.reader(), &lost, catalog.as_ref(), |entry, tar| {
                let index = next_index;
                next_index += 1;
                job.visit_again(waiting, index, entry, tar)
            })?;
            Ok(())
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

/// Does the job on a tar, and reports any warning.
fn extract_tar<'a>(
    args: &'a Args,
    input: &mut Input,
    named: &'a NamedFiles,
) -> Result<Finished<'a>> {
    let action = Action::new(args, named)?;
    let mut job = Job::new(args, named, action, named.selection(args, input)?, Damage::EndsJob);
    let outcome =
        if args.recover { job.salvage(input, or_here(&named.folder)) } else { job.extract(input) };
    let finished = job.finish();
    match outcome.map_err(|error| explain(args, input, error)) {
        Err(error) if !error.is::<Warning>() => return Err(error),
        outcome => report_on(input.name(), outcome),
    }
    Ok(finished)
}

/// Does the job on a zip or a 7z. Those have no hard links, so one pass is enough.
fn extract_foreign<'a>(
    args: &'a Args,
    mut foreign: Foreign,
    named: &'a NamedFiles,
) -> Result<Finished<'a>> {
    let action = Action::new(args, named)?;
    let selection = named.selection_in(&*foreign.archive);
    let job = RefCell::new(Job::new(args, named, action, selection, Damage::SpoilsMember));
    let outcome = foreign.archive.read(Visitor {
        wants: &mut |entry| job.borrow_mut().folder_for(entry).is_some(),
        visit: &mut |entry, data| job.borrow_mut().visit(entry, data),
        report: &report_on,
    });
    let finished = job.into_inner().finish();
    outcome.map(|()| finished)
}

pub fn extract(args: &Args, archive: &Path, named: &NamedFiles) -> Result<()> {
    let stopwatch = Stopwatch::start();
    let mut input = Input::open(args, archive)?;
    let Finished { selection, visited_len } = match input.foreign_kind(Stubs::Allowed)? {
        Some(kind) => extract_foreign(args, Foreign::open(args, &input, kind)?, named)?,
        None => extract_tar(args, &mut input, named)?,
    };
    ensure_found(&selection)?;
    if !report::has_failed() {
        let change = match input.len() {
            Some(compressed) if selection.has_all() => {
                Change::Decompressed { compressed, original: visited_len }
            }
            _ => Change::OutputOnly(visited_len),
        };
        report::say_if_any(stopwatch.summary(archive, change));
    }
    Ok(())
}
