//! *Settling* a job: its last steps, in the order that loses nothing in a crash.
//!
//! The steps are to sync the output, give it its name, sync the name, and only then remove the
//! input. A sync is slow, so a [`Batch`] of small jobs takes each step together.

use super::output::{Closed, Output, Replaces, Syncing};
use super::removal::Removal;
use super::staged::AttributeWarnings;
use crate::cli::args::Args;
use crate::cli::report;
use anyhow::{Context, Result, anyhow};
use luisa::host::paths::folder_of;
use luisa::system::files;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A batch is settled once it has this many jobs, or this many bytes of output. Until then, both
/// the inputs and the outputs take room on the disk.
const MOST_JOBS: usize = 1024;
const MOST_BYTES: u64 = 64 << 20;

/// A job whose output is complete, but has only a temporary name.
pub struct Pending {
    /// The name that messages about the job use.
    pub name: PathBuf,
    pub output: Closed,
    /// Any warning or error to report once the output is safe. If there is one, the input is kept.
    pub ending: Result<()>,
    /// The input's files, if they are to be removed.
    pub removal: Option<Removal>,
    /// This is called as the last step, and only if all the others have succeeded.
    pub when_done: Box<dyn FnOnce()>,
}

impl Pending {
    pub fn new(name: &Path, output: Closed) -> Self {
        Self {
            name: name.into(),
            output,
            ending: Ok(()),
            removal: None,
            when_done: Box::new(|| ()),
        }
    }
}

/// Jobs that wait to be settled together.
#[derive(Default)]
pub struct Batch {
    jobs: Vec<Pending>,
    /// The total length of their outputs.
    len: u64,
}

/// Does `step` for each of the `jobs`. A job for which it fails is reported and dropped, which
/// removes its temporary files and keeps its input.
fn take_step(jobs: &mut Vec<Pending>, mut step: impl FnMut(&mut Pending) -> Result<()>) {
    jobs.retain_mut(|job| match step(job) {
        Ok(()) => true,
        Err(error) => {
            report::outcome(Some(&job.name), Err(error));
            false
        }
    });
}

/// Groups the `jobs` by `group_of`, and calls `sync` once for each group, on the folder of its
/// first output. If that fails, each job in the group fails with the words in `failure`.
fn sync_groups<Group: Ord>(
    jobs: &mut Vec<Pending>,
    group_of: impl Fn(&Closed) -> Option<Group>,
    sync: impl Fn(&Path) -> std::io::Result<()>,
    failure: &'static str,
) {
    let mut results = BTreeMap::new();
    take_step(jobs, |job| {
        let Some(group) = group_of(&job.output) else { return Ok(()) };
        let Some(path) = job.output.destination() else { return Ok(()) };
        match results.entry(group).or_insert_with(|| sync(folder_of(path))) {
            Ok(()) => Ok(()),
            Err(error) => Err(anyhow!("{error}").context(failure)),
        }
    });
}

/// Syncs the file systems of those outputs that were not synced one by one.
fn sync_file_systems(jobs: &mut Vec<Pending>, failure: &'static str) {
    sync_groups(jobs, |output| output.unsynced_device, files::sync_file_system, failure);
}

/// The folder that must be synced for the name of `output`, unless its whole file system is.
fn folder_to_sync(output: &Closed) -> Option<PathBuf> {
    if !output.is_durable || output.unsynced_device.is_some() {
        return None;
    }
    Some(folder_of(output.destination()?).to_owned())
}

/// Takes the last steps of all the `jobs` together, and reports how each one has ended.
pub fn settle(mut jobs: Vec<Pending>) {
    const NAME_NOT_SYNCED: &str = "cannot sync the folder";
    sync_file_systems(&mut jobs, "write error");
    take_step(&mut jobs, |job| job.output.rename());
    sync_file_systems(&mut jobs, NAME_NOT_SYNCED);
    sync_groups(&mut jobs, folder_to_sync, files::sync_folder, NAME_NOT_SYNCED);
    for job in jobs {
        conclude(job);
    }
}

/// Ends a `job` whose output is safe. Its input is removed, unless that would lose something.
fn conclude(job: Pending) {
    let Pending { name, mut output, ending, removal, when_done } = job;
    let AttributeWarnings { mode_or_times, mut extended } =
        std::mem::replace(&mut output.refusals, AttributeWarnings::NONE);
    report::outcome(output.destination(), mode_or_times);
    if removal.is_some() {
        extended = extended.context("kept");
    }
    let mut outcome = ending.and(extended);
    if outcome.is_ok()
        && let Some(removal) = removal
    {
        outcome = removal.remove();
    }
    if outcome.is_ok() {
        when_done();
    }
    report::outcome(Some(&name), outcome);
}

/// Closes a new `output`, and gives it its final name. This is for an output that replaces no
/// input, and copies no input's attributes.
pub fn publish(args: &Args, name: &Path, output: Output) -> Result<()> {
    let closed = output.close(None, Syncing::of(args, Replaces::Nothing))?;
    settle(vec![Pending::new(name, closed)]);
    Ok(())
}

impl Batch {
    pub fn add(&mut self, job: Pending) {
        self.len += job.output.len;
        self.jobs.push(job);
        if self.jobs.len() >= MOST_JOBS || self.len >= MOST_BYTES {
            std::mem::take(self).finish();
        }
    }

    pub fn finish(self) {
        settle(self.jobs);
    }
}
