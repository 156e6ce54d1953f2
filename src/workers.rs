//! Lends idle cores to the block that a thread is working on.
//!
//! A pool gives each block one thread. Where a block's work falls into independent jobs, [`map`] starts
//! a helper, which waits until the pool has a core and memory to spare. A thread that waits for its
//! helpers lends its own core meanwhile. No result depends on who did the work.

use crate::progress;
use std::cell::OnceCell;
use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};

/// Jobs with fewer bytes than this in all take no longer than starting a thread does.
const WORTH_A_THREAD: usize = 64 << 10;

/// A thread's stack takes 2 MiB of address space. One helper for so much memory keeps that within the slack.
const MEMORY_FOR_A_HELPER: u64 = 32 << 20;

/// The cores and the memory of one pool.
pub struct Workers {
    threads: usize,
    spare: Mutex<Spare>,
    changed: Condvar,
    is_cancelled: Arc<AtomicBool>,
}

struct Spare {
    /// Below zero while helpers finish their jobs on cores that the pool wants back.
    cores: isize,
    memory: i128,
    /// Blocks that are being worked on, and helpers that are at a job.
    blocks: usize,
    helpers: usize,
    /// How many more helpers may be started.
    stacks: u64,
}

/// What a job takes.
#[derive(Clone, Copy)]
pub struct Cost {
    /// The bytes that it works on, which stand for its time and for the size of its result.
    pub len: usize,
    /// What it allocates besides.
    pub memory: usize,
}

impl Cost {
    /// For a job that allocates next to nothing.
    pub fn of(len: usize) -> Self {
        Self { len, memory: 0 }
    }
}

thread_local! {
    static WORKERS: OnceCell<Arc<Workers>> = const { OnceCell::new() };
}

/// Nothing that a lock here guards is left half changed by a panic.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Workers {
    pub fn new(threads: usize, memory: u64) -> Arc<Self> {
        let cores = threads.try_into().unwrap_or(isize::MAX);
        let stacks = 1 + memory / MEMORY_FOR_A_HELPER;
        Arc::new(Self {
            threads,
            spare: Mutex::new(Spare {
                cores,
                memory: memory.into(),
                blocks: 0,
                helpers: 0,
                stacks,
            }),
            changed: Condvar::new(),
            is_cancelled: Arc::default(),
        })
    }

    /// Makes the calling thread a member for the rest of its life.
    pub fn enlist(self: &Arc<Self>) {
        progress::stop_when(Arc::clone(&self.is_cancelled));
        WORKERS.with(|workers| drop(workers.set(Arc::clone(self))));
    }

    /// Makes the work of every member unwind at its next report of progress.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    /// Runs a block's `work`, on a core that helpers then lack.
    pub fn occupy(&self, work: impl FnOnce()) {
        self.change(|spare| (spare.cores, spare.blocks) = (spare.cores - 1, spare.blocks + 1));
        work();
        self.change(|spare| (spare.cores, spare.blocks) = (spare.cores + 1, spare.blocks - 1));
    }

    /// Sets `memory` aside for a block, and waits if helpers have borrowed it.
    pub fn reserve(&self, memory: u64) {
        let mut spare = locked(&self.spare);
        spare.memory -= i128::from(memory);
        drop(self.changed.wait_while(spare, |spare| spare.memory < 0 && spare.helpers > 0));
    }

    pub fn release(&self, memory: u64) {
        self.change(|spare| spare.memory += i128::from(memory));
    }

    fn change(&self, change: impl FnOnce(&mut Spare)) {
        change(&mut locked(&self.spare));
        if self.threads > 1 {
            self.changed.notify_all();
        }
    }
}

/// The cores that this thread's block could have. It may decide how work is cut up, but never what
/// comes of it.
pub fn cores() -> usize {
    let share = |workers: &Arc<Workers>| workers.threads / locked(&workers.spare).blocks.max(1);
    WORKERS.with(|workers| workers.get().map_or(1, share)).max(1)
}

/// The jobs of one call of [`map`]. Its caller takes them in order, and helpers the longest first.
struct Jobs<'a, T> {
    workers: &'a Arc<Workers>,
    costs: &'a [Cost],
    /// Does the job with this index.
    run: &'a (dyn Fn(usize) -> T + Sync),
    results: Mutex<Vec<Option<thread::Result<T>>>>,
    untaken: Mutex<Untaken>,
    /// The memory that helpers' results hold.
    borrowed: AtomicUsize,
}

struct Untaken {
    is_taken: Vec<bool>,
    longest_last: Vec<usize>,
}

impl Untaken {
    fn longest(&mut self) -> Option<usize> {
        while self.longest_last.pop_if(|&mut index| self.is_taken[index]).is_some() {}
        self.longest_last.last().copied()
    }
}

impl<T: Send> Jobs<'_, T> {
    fn run(&self, index: usize) {
        let result = catch_unwind(AssertUnwindSafe(|| (self.run)(index)));
        if result.is_err() {
            locked(&self.untaken).is_taken.fill(true);
        }
        locked(&self.results)[index] = Some(result);
    }

    /// Waits until the longest job left can have a core and its memory, or none is left.
    fn borrow_for_longest(&self) -> Option<usize> {
        let mut spare = locked(&self.workers.spare);
        loop {
            let mut untaken = locked(&self.untaken);
            let index = untaken.longest()?;
            let needed = (self.costs[index].len + self.costs[index].memory) as i128;
            if spare.cores > 0 && spare.memory >= needed {
                (spare.cores, spare.memory) = (spare.cores - 1, spare.memory - needed);
                spare.helpers += 1;
                untaken.is_taken[index] = true;
                return Some(index);
            }
            drop(untaken);
            spare = self.workers.changed.wait(spare).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// Starts the first of up to so many helpers. Each starts the next once it has found work. If
    /// the system refuses one, the others do its share.
    fn start_helpers<'s>(&'s self, scope: &'s Scope<'s, '_>, count: usize) {
        let help = move || {
            self.workers.enlist();
            let mut later = count - 1;
            while let Some(index) = self.borrow_for_longest() {
                self.start_helpers(scope, std::mem::take(&mut later));
                self.run(index);
                let Cost { len, memory } = self.costs[index];
                self.borrowed.fetch_add(len, Relaxed);
                self.workers.change(|spare| {
                    (spare.cores, spare.memory) = (spare.cores + 1, spare.memory + memory as i128);
                    spare.helpers -= 1;
                });
            }
            locked(&self.workers.spare).stacks += 1;
        };
        let mut spare = locked(&self.workers.spare);
        if count > 0 && spare.stacks > 0 {
            spare.stacks -= 1;
            drop(spare);
            let _ = thread::Builder::new().spawn_scoped(scope, help);
        }
    }
}

/// Gives what `run` makes of each index of `costs`, with the help of `workers`.
fn share_out<T: Send>(
    workers: &Arc<Workers>,
    costs: &[Cost],
    run: &(dyn Fn(usize) -> T + Sync),
) -> Vec<T> {
    let mut longest_last: Vec<usize> = (0..costs.len()).collect();
    longest_last.sort_by_key(|&index| (costs[index].len, Reverse(index)));
    let jobs = Jobs {
        workers,
        costs,
        run,
        results: Mutex::new(costs.iter().map(|_| None).collect()),
        untaken: Mutex::new(Untaken { is_taken: vec![false; costs.len()], longest_last }),
        borrowed: AtomicUsize::new(0),
    };
    thread::scope(|scope| {
        jobs.start_helpers(scope, workers.threads.min(costs.len()) - 1);
        for index in 0..costs.len() {
            if !std::mem::replace(&mut locked(&jobs.untaken).is_taken[index], true) {
                jobs.run(index);
            }
        }
        workers.change(|spare| spare.cores += 1);
    });
    let borrowed = jobs.borrowed.into_inner() as i128;
    workers
        .change(|spare| (spare.cores, spare.memory) = (spare.cores - 1, spare.memory + borrowed));
    let results = jobs.results.into_inner().unwrap_or_else(PoisonError::into_inner);
    // A job has no result only if another one panicked.
    results
        .into_iter()
        .flatten()
        .map(|done| done.unwrap_or_else(|panic| resume_unwind(panic)))
        .collect()
}

/// Gives what `work` makes of each of `items`, in their order. They share the progress of the
/// present step by their lengths. The caller's memory must allow for the jobs one at a time, and for
/// all their results.
pub fn map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    cost: impl Fn(&I) -> Cost,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let items: Vec<I> = items.into_iter().collect();
    let costs: Vec<Cost> = items.iter().map(cost).collect();
    let lens = || costs.iter().map(|cost| cost.len);
    let is_worthwhile = costs.len() > 1 && lens().sum::<usize>() >= WORTH_A_THREAD;
    let jobs = items.into_iter().zip(progress::deal(lens()));
    let run = |(item, share): (I, progress::Share)| share.count(|| work(item));
    match WORKERS.with(|workers| workers.get().cloned()).filter(|_| is_worthwhile) {
        None => jobs.map(run).collect(),
        Some(workers) => {
            let jobs = Mutex::new(jobs.map(Some).collect::<Vec<_>>());
            let take = |index: usize| locked(&jobs)[index].take().expect("a job is taken once");
            share_out(&workers, &costs, &|index| run(take(index)))
        }
    }
}

/// Does the `main` job itself, and an `other` one of some cost unless a helper takes that.
pub fn beside<A: Send, B: Send>(
    main: impl FnOnce() -> A + Send,
    (cost, other): (Cost, impl FnOnce() -> B + Send),
) -> (A, B) {
    let (mut first, mut second) = (None, None);
    let jobs: [(Cost, Box<dyn FnOnce() + Send>); 2] = [
        (
            Cost { len: cost.len.saturating_sub(1), memory: usize::MAX / 2 },
            Box::new(|| first = Some(main())),
        ),
        (cost, Box::new(|| second = Some(other()))),
    ];
    map(jobs, |&(cost, _)| cost, |(_, job)| job());
    first.zip(second).expect("both jobs have been done")
}

/// Runs `work` on a worker thread, as a pool would.
#[cfg(test)]
pub fn with_crew<T: Send>(threads: usize, memory: u64, work: impl FnOnce() -> T + Send) -> T {
    let (workers, mut result) = (Workers::new(threads, memory), None);
    thread::scope(|scope| {
        scope.spawn(|| {
            workers.enlist();
            workers.occupy(|| result = Some(catch_unwind(AssertUnwindSafe(work))));
        });
    });
    result.expect("the work ran").unwrap_or_else(|panic| resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;
    use std::time::Duration;

    const JOB: Cost = Cost { len: WORTH_A_THREAD, memory: 1 << 20 };

    #[test]
    fn a_helper_and_then_its_own_helper_get_the_idle_core() {
        let (outer, inner) = (Barrier::new(2), Barrier::new(2));
        let job = |has_parts: bool| {
            outer.wait();
            has_parts.then(|| map([1, 2], |_| JOB, |part| (inner.wait(), part).1))
        };
        let results = with_crew(2, u64::MAX, || map([false, true], |_| JOB, job));
        assert_eq!(results, [None, Some(vec![1, 2])]);
    }

    #[test]
    fn no_more_jobs_run_at_once_than_cores_and_memory_allow() {
        for (threads, memory, allowed) in [(3, u64::MAX, 3), (8, 2 << 20, 2), (8, 1 << 20, 1)] {
            let running = AtomicUsize::new(0);
            let job = |_| {
                let at_once = running.fetch_add(1, Relaxed) + 1;
                thread::sleep(Duration::from_millis(3));
                running.fetch_sub(1, Relaxed);
                at_once
            };
            let seen = with_crew(threads, memory, || map(0..12, |_| JOB, job));
            assert!(seen.into_iter().all(|at_once| at_once <= allowed));
        }
    }

    #[test]
    #[should_panic = "job 5"]
    fn a_panic_reaches_the_caller() {
        with_crew(3, u64::MAX, || map(0..9, |_| JOB, |job| assert!(job != 5, "job {job}")));
    }
}
