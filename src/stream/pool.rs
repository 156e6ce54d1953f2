//! Runs jobs on several threads and hands their results back in the order of submission.

use super::resources::Resources;
use crate::machine::rounding::with_default_rounding;
use crate::progress;
use crate::workers::Workers;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

type Job = Box<dyn FnOnce() + Send>;

/// A block of up to this length may take less time to code than a thread takes to start.
const SHORT_BLOCK: usize = 32 << 10;

pub struct OrderedPool<T> {
    resources: Resources,
    /// The threads end when this sender is dropped. Fields are dropped in order, so it must be
    /// declared before `threads`, which waits for them.
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    threads: Threads,
    /// The jobs whose results have not been claimed, oldest first.
    pending: VecDeque<PendingJob<T>>,
    /// The sum of the memory of the pending jobs.
    memory: u64,
    has_had_block: bool,
}

struct PendingJob<T> {
    result: Receiver<thread::Result<T>>,
    /// The memory that the job may hold until its result is claimed.
    memory: u64,
}

/// The threads of a pool. Dropping this cancels their jobs, and waits for them to end.
struct Threads {
    /// The mutex is never locked. It is here because a bare handle is not `UnwindSafe`, and would
    /// take that trait from every type that holds a pool.
    handles: Mutex<Vec<JoinHandle<()>>>,
    count: usize,
    workers: Arc<Workers>,
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.workers.cancel();
        let Ok(handles) = self.handles.get_mut() else { return };
        for handle in handles.drain(..) {
            let _ = handle.join();
        }
    }
}

/// Waits for a job. Returns `None` once the pool has been dropped.
fn next_job(queue: &Mutex<Receiver<Job>>) -> Option<Job> {
    queue.lock().ok()?.recv().ok()
}

impl<T: Send + 'static> OrderedPool<T> {
    pub fn new(resources: Resources) -> Self {
        let (jobs, queue) = channel();
        let queue = Arc::new(Mutex::new(queue));
        let workers = Workers::new(resources.threads.get(), resources.memory);
        Self {
            resources,
            jobs,
            queue,
            threads: Threads { handles: Mutex::default(), count: 0, workers },
            pending: VecDeque::new(),
            memory: 0,
            has_had_block: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// Stops the jobs, and forgets their results.
    pub fn clear(&mut self) {
        *self = Self::new(self.resources);
    }

    /// Whether a job that needs `memory` may be submitted before the oldest result is claimed.
    /// Twice as many jobs as threads are taken, so that one slow block leaves no worker idle.
    pub fn has_room(&self, memory: u64) -> bool {
        if self.pending.is_empty() {
            return true;
        }
        let threads = self.resources.threads.get();
        threads > 1
            && self.pending.len() < 2 * threads
            && self.memory + memory <= self.resources.memory
    }

    /// Queues `work`, which needs `memory`. A pool without threads runs it at once.
    pub fn submit(&mut self, memory: u64, work: impl FnOnce() -> T + Send + 'static) {
        let (sender, result) = channel();
        let work = || with_default_rounding(work);
        // Sending fails if the pool has been dropped, and the result is then not needed.
        let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
        self.pending.push_back(PendingJob { result, memory });
        self.memory += memory;
        self.threads.workers.reserve(memory);
        let threads = self.resources.threads.get();
        if threads > 1 && self.threads.count < threads.min(self.pending.len()) {
            self.start_worker();
        }
        if self.threads.count == 0 {
            job();
        } else {
            self.jobs.send(Box::new(job)).expect("the pool holds the queue");
        }
    }

    /// As [`Self::submit`], for the `work` on a block of `len` bytes. A short first block is mostly
    /// the only one, so it is coded at once, and no thread is started for it.
    pub fn submit_block(
        &mut self,
        len: usize,
        memory: u64,
        work: impl FnOnce() -> T + Send + 'static,
    ) {
        let is_first = !std::mem::replace(&mut self.has_had_block, true);
        if is_first && len <= SHORT_BLOCK {
            self.submit_done(with_default_rounding(work));
        } else {
            self.submit(memory, work);
        }
    }

    /// Queues a result that needs no work, so that it is claimed in order with the others.
    pub fn submit_done(&mut self, value: T) {
        let (sender, result) = channel();
        sender.send(Ok(value)).expect("the receiver is right here");
        self.pending.push_back(PendingJob { result, memory: 0 });
    }

    /// Starts one more thread. If the system refuses it, the jobs go to the threads that exist, or
    /// run on the caller's.
    fn start_worker(&mut self) {
        let queue = Arc::clone(&self.queue);
        let workers = Arc::clone(&self.threads.workers);
        let run_jobs = move || {
            workers.enlist();
            while let Some(job) = next_job(&queue) {
                if workers.is_cancelled() {
                    break;
                }
                workers.occupy(job);
            }
        };
        if let Ok(handle) = thread::Builder::new().spawn(run_jobs)
            && let Ok(handles) = self.threads.handles.get_mut()
        {
            handles.push(handle);
            self.threads.count += 1;
        }
    }

    /// Waits for the oldest result. Returns `None` if no job is pending.
    pub fn claim(&mut self) -> Option<T> {
        let oldest = self.pending.front()?;
        let result = loop {
            match oldest.result.recv_timeout(progress::PATIENCE) {
                Err(RecvTimeoutError::Timeout) => progress::heed_interruptions(),
                received => break received.expect("every job reports"),
            }
        };
        Some(self.finish_oldest(result))
    }

    /// The oldest result, if it is there already.
    pub fn claim_finished(&mut self) -> Option<T> {
        let result = self.pending.front()?.result.try_recv().ok()?;
        Some(self.finish_oldest(result))
    }

    /// Removes the oldest job, whose `result` has arrived. If the job panicked, so does this.
    fn finish_oldest(&mut self, result: thread::Result<T>) -> T {
        if let Some(job) = self.pending.pop_front() {
            self.memory -= job.memory;
            self.threads.workers.release(job.memory);
        }
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}
