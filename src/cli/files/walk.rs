//! Turning the command's FILEs into work, folders included.

use super::batch::Batch;
use super::{names, volumes};
use crate::cli::args::{Args, Mode};
use crate::cli::report;
use anyhow::Result;
use luisa::Resources;
use luisa::host::protected_files::{self, Role};
use luisa::system::process;
use luisa::system::status::HasStatus;
use std::collections::HashSet;
use std::fs;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::slice::Iter;
use std::sync::Mutex;

/// A file this small fills one block at most, so only several at once can keep the cores busy.
const SMALL_FILE: u64 = 16 << 20;
/// What a worker on small files may need at the highest level.
const MEMORY_PER_WORKER: u64 = 600 << 20;

type Report = fn(Option<&Path>, Result<()>);

/// The inputs that each FILE stands for: itself, or under `-r` the files in its folder.
fn inputs(args: &Args, report: Report) -> impl Iterator<Item = Vec<PathBuf>> {
    let stdin = args.files.is_empty().then(|| PathBuf::from("-"));
    let mut volume_sets = HashSet::new();
    args.files.iter().cloned().chain(stdin).map(move |path| {
        let follows_link = args.force || !args.works_in_place() || !path.is_symlink();
        let is_walked = args.recursive && path != *"-" && path.is_dir() && follows_link;
        let files = if is_walked { files_in(args, &path, report) } else { vec![path] };
        if !args.reads_compressed() {
            return files;
        }
        // A set of volumes is one input, however many of them are named.
        let existing = files.iter().map(|path| names::existing_compressed(args, path));
        existing
            .filter(|path| {
                names::volume_stem(args, path).is_none_or(|stem| volume_sets.insert(stem))
            })
            .collect()
    })
}

/// Protects every input, if an output could overwrite one before its turn comes.
pub fn note_inputs(args: &Args) {
    if (args.force || io::stdin().is_terminal()) && (args.recursive || args.files.len() > 1) {
        for path in inputs(args, |_, _| ()).flatten() {
            let stem = names::volume_stem(args, &path).filter(|_| args.reads_compressed());
            let volumes = stem.into_iter().flat_map(|stem| {
                let numbers = volumes::members(&stem).unwrap_or_default();
                numbers.into_iter().map(move |number| volumes::name(&stem, number))
            });
            let files = volumes.chain([path]).flat_map(|path| path.status());
            files.for_each(|file| protected_files::note(&file, Role::Input));
        }
    }
}

/// Listed whole before any is touched, so that no output is taken for an input. Links to folders
/// are not followed, so there are no cycles.
fn files_in(args: &Args, folder: &Path, report: Report) -> Vec<PathBuf> {
    let (mut folders, mut files) = (vec![folder.to_owned()], Vec::new());
    while let Some(folder) = folders.pop() {
        let listed = fs::read_dir(Path::new(".").join(&folder)).and_then(|mut entries| {
            entries.try_for_each(|entry| {
                let entry = entry?;
                match (folder.join(entry.file_name()), entry.file_type()?) {
                    (path, kind) if kind.is_dir() => folders.push(path),
                    (path, _) => files.push(path),
                }
                Ok(())
            })
        });
        report(Some(&folder), listed.map_err(Into::into));
    }
    files.sort();
    files.retain(|path| match args.mode() {
        // Whatever a run that encrypts leaves plain must get a warning, so none is passed over.
        Mode::Compress if args.encrypts() => {
            !(names::is_compressed(args, path) && names::is_of_encrypted_file(args, path))
        }
        Mode::Recompress if args.encrypts() => true,
        Mode::Compress => !names::is_compressed(args, path),
        Mode::Compare => true,
        _ => names::decompressed(args, path).is_some(),
    });
    files
}

/// How many files may be worked on side by side.
pub fn workers(resources: Resources) -> usize {
    resources.threads.get().min((resources.memory / MEMORY_PER_WORKER) as usize)
}

/// Does `work` on each input in turn. One that fails does not stop the rest.
pub fn in_order(args: &Args, mut work: impl FnMut(&Path) -> Result<()>) {
    inputs(args, report::outcome)
        .flatten()
        .for_each(|path| report::outcome(Some(&path), work(&path)));
}

/// As [`in_order`], but where their order does not matter, a folder's small files go side by side,
/// and are given a batch.
pub fn in_parallel(
    args: &Args,
    work: impl Fn(&Path, Resources, Option<&mut Batch>) -> Result<()> + Sync,
) {
    let all = args.resources();
    if !args.recursive || !(args.works_in_place() || args.mode() == Mode::Test) {
        return in_order(args, |path| work(path, all, None));
    }
    let workers = workers(all);
    // One more is for the thread that watches for signals.
    process::allow_arenas(workers + 1);
    let mut each = all;
    each.threads = if workers > 1 { NonZeroUsize::MIN } else { all.threads };
    for files in inputs(args, report::outcome) {
        let is_small = |path: &PathBuf| path.status().is_ok_and(|file| file.len <= SMALL_FILE);
        let several = files.len() > 1;
        let (small, large): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|path| several && is_small(path));
        let queue = Mutex::new(small.iter());
        // Two threads in one folder would wait for each other.
        let worker = |is_from_the_back: bool| {
            let (mut batch, next) =
                (Batch::default(), if is_from_the_back { Iter::next_back } else { Iter::next });
            let paths = std::iter::from_fn(|| next(&mut *queue.lock().ok()?));
            paths.for_each(|path| report::outcome(Some(path), work(path, each, Some(&mut batch))));
            batch.finish();
        };
        std::thread::scope(|scope| {
            for number in 1..workers.min(small.len()) {
                // If a thread is refused, the others do its share.
                let _ = std::thread::Builder::new()
                    .spawn_scoped(scope, move || worker(number % 2 == 1));
            }
            worker(false);
        });
        large.iter().for_each(|path| report::outcome(Some(path), work(path, all, None)));
    }
}
