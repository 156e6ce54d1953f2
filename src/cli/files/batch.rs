//! The last steps of a job, in the order that loses nothing: sync the output, name it, sync the name,
//! and only then remove the input. Many small jobs take each step together, as a sync is slow.

use super::output::{Closed, Output, Syncing};
use super::removal::Removal;
use super::staged::Lacks;
use crate::cli::args::Args;
use crate::cli::report;
use anyhow::{Context, Result, anyhow};
use luisa::host::paths::folder_of;
use luisa::system::files;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A batch is settled once it has so many jobs, or once so many bytes are on the disk twice.
const MOST_JOBS: usize = 1024;
const MOST_BYTES: u64 = 64 << 20;

/// A job whose output is complete, but has only a temporary name.
pub struct Pending {
    pub name: PathBuf,
    pub output: Closed,
    /// What is to be reported once the output is safe. A warning keeps the input.
    pub ending: Result<()>,
    pub removal: Option<Removal>,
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

#[derive(Default)]
pub struct Batch {
    jobs: Vec<Pending>,
    len: u64,
}

/// Does `step` for each of `jobs`, and reports and drops those for which it fails.
fn each(jobs: &mut Vec<Pending>, mut step: impl FnMut(&mut Pending) -> Result<()>) {
    jobs.retain_mut(|job| {
        step(job).map_err(|error| report::outcome(Some(&job.name), Err(error))).is_ok()
    });
}

/// Does `sync` once for each different `key`, for all the `jobs` that have it.
fn sync_each<K: Ord>(
    jobs: &mut Vec<Pending>,
    key: impl Fn(&Closed) -> Option<K>,
    sync: impl Fn(&Path) -> std::io::Result<()>,
    failure: &'static str,
) {
    let mut done = BTreeMap::new();
    each(jobs, |Pending { output, .. }| {
        let (Some(key), Some(path)) = (key(output), output.destination()) else { return Ok(()) };
        let synced = done.entry(key).or_insert_with(|| sync(folder_of(path)));
        synced.as_ref().map(drop).map_err(|error| anyhow!("{error}")).context(failure)
    });
}

pub fn settle(mut jobs: Vec<Pending>) {
    sync_each(&mut jobs, |output| output.unsynced_device, files::sync_file_system, "write error");
    each(&mut jobs, |job| job.output.rename());
    const FAILURE: &str = "cannot sync the folder";
    sync_each(&mut jobs, |output| output.unsynced_device, files::sync_file_system, FAILURE);
    let own_folder = |output: &Closed| {
        output
            .destination()
            .filter(|_| output.is_durable && output.unsynced_device.is_none())
            .map(|path| folder_of(path).to_owned())
    };
    sync_each(&mut jobs, own_folder, files::sync_folder, FAILURE);
    for Pending { name, mut output, ending, removal, when_done } in jobs {
        let Lacks { attributes, extended } = std::mem::replace(&mut output.lacks, Lacks::NOTHING);
        report::outcome(output.destination(), attributes);
        let extended = if removal.is_some() { extended.context("kept") } else { extended };
        let removed = ending.and(extended).and_then(|()| removal.map_or(Ok(()), Removal::remove));
        report::outcome(Some(&name), removed.map(|()| when_done()));
    }
}

/// Settles a new `output` that replaces no input, and is like none.
pub fn publish(args: &Args, name: &Path, output: Output) -> Result<()> {
    settle(vec![Pending::new(name, output.close(None, Syncing::of(args, false))?)]);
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
