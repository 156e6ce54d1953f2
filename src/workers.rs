//! Lends idle cores to the block that a thread is working on.
//!
//! A pool gives each block one thread. Where a block's work falls into independent jobs, [`map`]
//! starts a *helper* thread, which waits until the pool has a core and memory to spare. A thread
//! that waits for its helpers lends its own core meanwhile. No result depends on who did the work.

use crate::progress;
use std::cell::OnceCell;
use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};

/// Jobs with fewer bytes than this in all take no longer than starting a thread does.
const WORTH_A_THREAD: usize = 64 << 10;

/// One helper is allowed for each this many bytes of the memory limit. A thread's stack takes 2 MiB
/// of address space, which is not counted against the limit and so must stay a small part of it.
const MEMORY_FOR_A_HELPER: u64 = 32 << 20;

/// The cores and the memory of one pool.
pub struct Workers {
    threads: usize,
    spare: Mutex<Spare>,
    /// Wakes the threads that wait for `spare` to change.
    changed: Condvar,
    is_cancelled: Arc<AtomicBool>,
}

/// What a pool has left to lend, and who is using the rest.
struct Spare {
    /// Below zero while helpers finish their jobs on cores that the pool wants back.
    cores: isize,
    /// In bytes. Below zero when more has been reserved than is free.
    memory: i128,
    /// How many blocks are being worked on.
    blocks: usize,
    /// How many helpers are running a job.
    busy_helpers: usize,
    /// How many more helpers may be started.
    stacks: u64,
}

/// The time and the memory that a job takes.
#[derive(Clone, Copy)]
pub struct Cost {
    /// The bytes that the job works on. They estimate both its time and the size of its result.
    pub len: usize,
    /// The bytes that the job allocates besides its result, and frees when it ends.
    pub memory: usize,
}

impl Cost {
    /// For a job that allocates next to nothing.
    pub fn of(len: usize) -> Self {
        Self { len, memory: 0 }
    }
}

thread_local! {
    /// The pool that this thread works for, if any.
    static WORKERS: OnceCell<Arc<Workers>> = const { OnceCell::new() };
}

/// Locks `mutex` even if it is poisoned. No panic leaves the data of a lock here half changed.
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
                busy_helpers: 0,
                stacks,
            }),
            changed: Condvar::new(),
            is_cancelled: Arc::default(),
        })
    }

    /// Makes the calling thread one of these workers for the rest of its life.
    pub fn enlist(self: &Arc<Self>) {
        progress::stop_when(Arc::clone(&self.is_cancelled));
        WORKERS.with(|workers| drop(workers.set(Arc::clone(self))));
    }

    /// Makes the work of every enlisted thread unwind at its next report of progress.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    /// Runs the `work` of a block. Its core is not available to helpers meanwhile.
    pub fn occupy(&self, work: impl FnOnce()) {
        self.change(|spare| {
            spare.cores -= 1;
            spare.blocks += 1;
        });
        work();
        self.change(|spare| {
            spare.cores += 1;
            spare.blocks -= 1;
        });
    }

    /// Sets `memory` aside for a block, and waits if helpers have borrowed it.
    pub fn reserve(&self, memory: u64) {
        let mut spare = locked(&self.spare);
        spare.memory -= i128::from(memory);
        drop(self.changed.wait_while(spare, |spare| spare.memory < 0 && spare.busy_helpers > 0));
    }

    /// Gives back `memory` that [`Workers::reserve`] set aside.
    pub fn release(&self, memory: u64) {
        self.change(|spare| spare.memory += i128::from(memory));
    }

    /// Changes what is spare, and wakes the threads that wait for it.
    fn change(&self, change: impl FnOnce(&mut Spare)) {
        change(&mut locked(&self.spare));
        if self.threads > 1 {
            self.changed.notify_all();
        }
    }

    /// Counts one more helper thread and returns true, unless there are as many as are allowed.
    fn take_stack(&self) -> bool {
        let mut spare = locked(&self.spare);
        if spare.stacks == 0 {
            return false;
        }
        spare.stacks -= 1;
        true
    }
}

/// How many cores this thread's block could have. A caller may use this to decide how to cut up its
/// work, but the result of the work must not depend on it.
pub fn cores() -> usize {
    WORKERS.with(|workers| {
        let Some(workers) = workers.get() else { return 1 };
        let blocks = locked(&workers.spare).blocks.max(1);
        (workers.threads / blocks).max(1)
    })
}

/// The jobs of one call of [`map`]. Its caller takes them in order, and helpers the longest first.
struct Jobs<'a, T> {
    workers: &'a Arc<Workers>,
    costs: &'a [Cost],
    /// Does the job with this index.
    run: &'a (dyn Fn(usize) -> T + Sync),
    results: Mutex<Vec<Option<thread::Result<T>>>>,
    queue: Mutex<Queue>,
    /// The memory that helpers' results hold. It is given back when all the jobs are done.
    borrowed: AtomicUsize,
}

/// The jobs that no thread has taken yet.
struct Queue {
    is_taken: Vec<bool>,
    /// The indices of the jobs, from the shortest to the longest. Some may be taken already.
    by_len: Vec<usize>,
}

impl Queue {
    fn new(costs: &[Cost]) -> Self {
        let mut by_len: Vec<usize> = (0..costs.len()).collect();
        by_len.sort_by_key(|&index| (costs[index].len, Reverse(index)));
        Self { is_taken: vec![false; costs.len()], by_len }
    }

    /// The index of the longest job that is not taken.
    fn longest(&mut self) -> Option<usize> {
        while let Some(&index) = self.by_len.last() {
            if !self.is_taken[index] {
                return Some(index);
            }
            self.by_len.pop();
        }
        None
    }
}

impl<T: Send> Jobs<'_, T> {
    /// Runs a job and stores its result. If it panics, no further job is started.
    fn run(&self, index: usize) {
        let result = catch_unwind(AssertUnwindSafe(|| (self.run)(index)));
        if result.is_err() {
            locked(&self.queue).is_taken.fill(true);
        }
        locked(&self.results)[index] = Some(result);
    }

    /// The caller's part of the work: runs, in order, each job that no helper has taken.
    fn run_in_order(&self) {
        for index in 0..self.costs.len() {
            let was_taken = std::mem::replace(&mut locked(&self.queue).is_taken[index], true);
            if !was_taken {
                self.run(index);
            }
        }
    }

    /// Waits until the longest job left can have a core and its memory, and takes all three.
    /// Returns the index of the job, or `None` once no job is left.
    fn borrow_for_longest(&self) -> Option<usize> {
        let mut spare = locked(&self.workers.spare);
        loop {
            let mut queue = locked(&self.queue);
            let index = queue.longest()?;
            let needed = (self.costs[index].len + self.costs[index].memory) as i128;
            if spare.cores > 0 && spare.memory >= needed {
                spare.cores -= 1;
                spare.memory -= needed;
                spare.busy_helpers += 1;
                queue.is_taken[index] = true;
                return Some(index);
            }
            drop(queue);
            spare = self.workers.changed.wait(spare).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// Gives back what a helper borrowed for a finished job, except the memory of its result.
    fn give_back(&self, cost: Cost) {
        self.borrowed.fetch_add(cost.len, Relaxed);
        self.workers.change(|spare| {
            spare.cores += 1;
            spare.memory += cost.memory as i128;
            spare.busy_helpers -= 1;
        });
    }

    /// Starts the first of up to `count` helpers. Each starts the next once it has found work. If
    /// the system refuses a thread, the others do its share.
    fn start_helpers<'s>(&'s self, scope: &'s Scope<'s, '_>, count: usize) {
        if count > 0 && self.workers.take_stack() {
            let _ = thread::Builder::new().spawn_scoped(scope, move || self.help(scope, count - 1));
        }
    }

    /// The life of a helper thread, after which up to `further_helpers` may be started.
    fn help<'s>(&'s self, scope: &'s Scope<'s, '_>, mut further_helpers: usize) {
        self.workers.enlist();
        while let Some(index) = self.borrow_for_longest() {
            self.start_helpers(scope, further_helpers);
            further_helpers = 0;
            self.run(index);
            self.give_back(self.costs[index]);
        }
        locked(&self.workers.spare).stacks += 1;
    }
}

/// Calls `run` for each index of `costs`, with the help of `workers`. Returns the results in order.
fn share_out<T: Send>(
    workers: &Arc<Workers>,
    costs: &[Cost],
    run: &(dyn Fn(usize) -> T + Sync),
) -> Vec<T> {
    let jobs = Jobs {
        workers,
        costs,
        run,
        results: Mutex::new(costs.iter().map(|_| None).collect()),
        queue: Mutex::new(Queue::new(costs)),
        borrowed: AtomicUsize::new(0),
    };
    thread::scope(|scope| {
        jobs.start_helpers(scope, workers.threads.min(costs.len()) - 1);
        jobs.run_in_order();
        // This thread now only waits for its helpers, so it lends its core.
        workers.change(|spare| spare.cores += 1);
    });
    let borrowed = jobs.borrowed.into_inner() as i128;
    workers.change(|spare| {
        spare.cores -= 1;
        spare.memory += borrowed;
    });
    let results = jobs.results.into_inner().unwrap_or_else(PoisonError::into_inner);
    // A job has no result only if another one panicked, and that panic is passed on here.
    let finished = results.into_iter().flatten();
    finished.map(|result| result.unwrap_or_else(|panic| resume_unwind(panic))).collect()
}

/// Applies `work` to each of `items`, on idle cores if there are any, and returns the results in
/// order. The jobs share the progress of the present step in proportion to their lengths.
///
/// The caller's own memory must allow for the jobs one at a time, and for all their results.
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
    let run = |job: (I, progress::Share)| {
        let (item, share) = job;
        share.count(|| work(item))
    };
    match WORKERS.with(|workers| workers.get().cloned()) {
        Some(workers) if is_worthwhile => {
            let jobs = Mutex::new(jobs.map(Some).collect::<Vec<_>>());
            let take = |index: usize| locked(&jobs)[index].take().expect("a job is taken once");
            share_out(&workers, &costs, &|index| run(take(index)))
        }
        _ => jobs.map(run).collect(),
    }
}

/// Runs `main` on this thread, and `other`, which has this `cost`, on a helper if one is free.
/// Otherwise `other` runs afterwards on this thread.
pub fn beside<A: Send, B: Send>(
    main: impl FnOnce() -> A + Send,
    other: impl FnOnce() -> B + Send,
    cost: Cost,
) -> (A, B) {
    // Helpers take the longest job that they can afford. So `main` is declared a little shorter
    // than `other`, and as needing more memory than any real limit has.
    let main_cost = Cost { len: cost.len.saturating_sub(1), memory: usize::MAX / 2 };
    let mut main_result = None;
    let mut other_result = None;
    let jobs: [(Cost, Box<dyn FnOnce() + Send>); 2] = [
        (main_cost, Box::new(|| main_result = Some(main()))),
        (cost, Box::new(|| other_result = Some(other()))),
    ];
    map(jobs, |&(cost, _)| cost, |(_, job)| job());
    main_result.zip(other_result).expect("both jobs have been done")
}

/// Runs `work` on a worker thread, as a pool would.
#[cfg(test)]
pub fn with_workers<T: Send>(threads: usize, memory: u64, work: impl FnOnce() -> T + Send) -> T {
    let workers = Workers::new(threads, memory);
    let mut result = None;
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
        // Each barrier opens only if two jobs run at the same time.
        let outer = Barrier::new(2);
        let inner = Barrier::new(2);
        let inner_job = |part: i32| {
            inner.wait();
            part
        };
        let job = |has_parts: bool| {
            outer.wait();
            if has_parts { Some(map([1, 2], |_| JOB, inner_job)) } else { None }
        };
        let results = with_workers(2, u64::MAX, || map([false, true], |_| JOB, job));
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
            let seen = with_workers(threads, memory, || map(0..12, |_| JOB, job));
            assert!(seen.into_iter().all(|at_once| at_once <= allowed));
        }
    }

    #[test]
    #[should_panic = "job 5"]
    fn a_panic_reaches_the_caller() {
        with_workers(3, u64::MAX, || map(0..9, |_| JOB, |job| assert!(job != 5, "job {job}")));
    }
}
