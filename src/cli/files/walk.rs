//! Turning the command's FILEs into inputs, folders included, and running a job on each input.

use super::batch::Batch;
use super::{names, parity, volumes};
use crate::cli::args::{Args, Mode};
use crate::cli::report;
use anyhow::Result;
use luisa::Resources;
use luisa::host::protected_files::{self, Role};
use luisa::host::walk::{PartialListing, Walk};
use luisa::system::process;
use luisa::system::status::HasStatus;
use std::collections::{HashSet, VecDeque};
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// A file this small fills one block at most, so only several at once can keep the cores busy.
const SMALL_FILE: u64 = 16 << 20;
/// The memory that a worker on small files may need at the highest level.
const MEMORY_PER_WORKER: u64 = 600 << 20;

/// Whether a walk reports folders that it cannot list, and skipped files that lack parity.
#[derive(Clone, Copy, PartialEq)]
enum Faults {
    Reported,
    Ignored,
}

/// The inputs that each FILE stands for: itself, or under `-r` the files in its folder.
fn inputs(args: &Args, faults: Faults) -> impl Iterator<Item = Vec<PathBuf>> {
    let named = if args.files.is_empty() { vec![PathBuf::from("-")] } else { args.files.clone() };
    let mut volume_sets = HashSet::new();
    named.into_iter().map(move |path| {
        let files = if is_walked(args, &path) { files_in(args, &path, faults) } else { vec![path] };
        if !args.reads_compressed() {
            return files;
        }
        let mut inputs = Vec::new();
        for file in files {
            let input = names::existing_compressed(args, &file);
            // A set of volumes is one input, however many of them are named.
            let is_new = match names::volume_stem(args, &input) {
                Some(stem) => volume_sets.insert(stem),
                None => true,
            };
            if is_new {
                inputs.push(input);
            }
        }
        inputs
    })
}

/// Whether the FILE at `path` is a folder that stands for the files under it.
fn is_walked(args: &Args, path: &Path) -> bool {
    let is_refused_link = !args.force && args.works_in_place() && path.is_symlink();
    args.recursive && path != "-" && path.is_dir() && !is_refused_link
}

/// The files under `folder` that the run has a use for, sorted by path.
///
/// All are listed before any is touched, so that no output is taken for an input. Links to folders
/// are not followed, so there are no loops.
fn files_in(args: &Args, folder: &Path, faults: Faults) -> Vec<PathBuf> {
    struct Entry {
        path: PathBuf,
        is_folder: bool,
    }

    let root = Entry { path: folder.to_owned(), is_folder: true };
    let mut walk = Walk::new(vec![root], PartialListing::Keep);
    let mut files = Vec::new();
    while let Some(Entry { path, is_folder }) = walk.next() {
        if is_folder {
            let listed = walk.enter(&Path::new(".").join(&path), |name, child| {
                Ok(Entry { path: path.join(name), is_folder: child.file_type()?.is_dir() })
            });
            if faults == Faults::Reported {
                report::outcome(Some(&path), listed.map_err(Into::into));
            }
        } else {
            files.push(path);
        }
    }
    let (wanted, skipped): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|path| is_wanted(args, path));
    if faults == Faults::Reported && args.mode() == Mode::Compress {
        for path in &skipped {
            report::outcome(Some(path), parity::ensure_present(args, path));
        }
    }
    wanted
}

/// Whether a file that was found in a folder is an input.
fn is_wanted(args: &Args, path: &Path) -> bool {
    match args.mode() {
        // A run that encrypts must warn of each file that it leaves unencrypted, so it skips only
        // those that are encrypted already.
        Mode::Compress if args.encrypts() => {
            !(names::is_compressed(args, path) && names::is_of_encrypted_file(args, path))
        }
        Mode::Recompress if args.encrypts() => true,
        Mode::Compress => !names::is_compressed(args, path),
        Mode::Compare => true,
        // A dictionary quotes its samples, so no link may lead out of the folder.
        Mode::Train => path.is_file() && !path.is_symlink(),
        _ => names::decompressed(args, path).is_some(),
    }
}

/// Marks every input as protected from overwriting, if the output of one input could overwrite
/// another before that has been read.
pub fn note_inputs(args: &Args) {
    // On a terminal, the user is asked whether to overwrite.
    let may_overwrite = args.force || io::stdin().is_terminal();
    let may_have_several_inputs = args.recursive || args.files.len() > 1;
    if !may_overwrite || !may_have_several_inputs {
        return;
    }
    for path in inputs(args, Faults::Ignored).flatten() {
        if args.reads_compressed()
            && let Some(stem) = names::volume_stem(args, &path)
        {
            for number in volumes::members(&stem).unwrap_or_default() {
                protect(&volumes::name(&stem, number));
            }
        }
        protect(&path);
    }
}

fn protect(input: &Path) {
    if let Ok(status) = input.status() {
        protected_files::note(&status, Role::Input);
    }
}

/// How many files may be worked on side by side.
pub fn workers(resources: Resources) -> usize {
    resources.threads.get().min((resources.memory / MEMORY_PER_WORKER) as usize)
}

/// Every input, in order. A folder that cannot be listed is reported.
pub fn all_inputs(args: &Args) -> impl Iterator<Item = PathBuf> {
    inputs(args, Faults::Reported).flatten()
}

/// Does `work` on each input in turn. One that fails does not stop the rest.
pub fn in_order(args: &Args, mut work: impl FnMut(&Path) -> Result<()>) {
    for path in all_inputs(args) {
        report::outcome(Some(&path), work(&path));
    }
}

/// As [`in_order`], but where their order does not matter, the small files of a folder are worked
/// on side by side. `work` then gets a batch, which syncs many outputs at once.
pub fn in_parallel(
    args: &Args,
    work: impl Fn(&Path, Resources, Option<&mut Batch>) -> Result<()> + Sync,
) {
    let all_resources = args.resources();
    let allows_any_order = args.works_in_place() || args.mode() == Mode::Test;
    if !args.recursive || !allows_any_order {
        return in_order(args, |path| work(path, all_resources, None));
    }
    let workers = workers(all_resources);
    // Each worker gets its own arena in the allocator. The extra one is for the thread that watches
    // for signals.
    process::allow_arenas(workers + 1);
    let mut worker_resources = all_resources;
    if workers > 1 {
        worker_resources.threads = NonZeroUsize::MIN;
    }
    for files in inputs(args, Faults::Reported) {
        let are_several = files.len() > 1;
        let (small, large): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|path| are_several && is_small(path));
        side_by_side(small, workers, |path, batch| work(path, worker_resources, Some(batch)));
        for path in &large {
            report::outcome(Some(path), work(path, all_resources, None));
        }
    }
}

fn is_small(path: &Path) -> bool {
    path.status().is_ok_and(|file| file.len <= SMALL_FILE)
}

/// The end of the queue from which a worker takes its files. Workers use both ends, because two
/// threads in one folder would wait for each other.
#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

fn take_next(queue: &Mutex<VecDeque<PathBuf>>, end: End) -> Option<PathBuf> {
    let mut queue = queue.lock().ok()?;
    match end {
        End::Front => queue.pop_front(),
        End::Back => queue.pop_back(),
    }
}

/// Does `work` on all the `files`, on up to `workers` threads. Each thread has its own batch.
fn side_by_side(
    files: Vec<PathBuf>,
    workers: usize,
    work: impl Fn(&Path, &mut Batch) -> Result<()> + Sync,
) {
    let threads = workers.min(files.len());
    let queue = Mutex::new(VecDeque::from(files));
    let worker = |end: End| {
        let mut batch = Batch::default();
        while let Some(path) = take_next(&queue, end) {
            report::outcome(Some(&path), work(&path, &mut batch));
        }
        batch.finish();
    };
    std::thread::scope(|scope| {
        for number in 1..threads {
            let end = if number % 2 == 1 { End::Back } else { End::Front };
            // If the system refuses a thread, the others do its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || worker(end));
        }
        worker(End::Front);
    });
}
