//! Runs jobs on several threads and hands their results back in the order they came.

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

pub struct OrderedPool<T> {
    resources: Resources,
    /// Dropping this lets the workers end, so it comes before them.
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    threads: Threads,
    /// Each unclaimed job's result, and the memory that it may hold until then.
    pending: VecDeque<(Receiver<thread::Result<T>>, u64)>,
    memory: u64,
}

/// Dropping them stops their jobs, and waits for that.
struct Threads {
    /// A lock keeps the pool safe to share across a panic, which a bare handle is not.
    handles: Mutex<Vec<JoinHandle<()>>>,
    count: usize,
    workers: Arc<Workers>,
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.workers.cancel();
        for thread in self.handles.get_mut().into_iter().flat_map(std::mem::take) {
            let _ = thread.join();
        }
    }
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
        let threads = self.resources.threads.get();
        self.pending.is_empty()
            || (threads > 1
                && self.pending.len() < 2 * threads
                && self.memory + memory <= self.resources.memory)
    }

    pub fn submit(&mut self, memory: u64, work: impl FnOnce() -> T + Send + 'static) {
        let (sender, result) = channel();
        let work = || with_default_rounding(work);
        // Nobody listens any more if the stream was dropped.
        let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
        self.pending.push_back((result, memory));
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

    /// Puts a result that needs no work in its turn.
    pub fn submit_done(&mut self, value: T) {
        let (sender, result) = channel();
        sender.send(Ok(value)).expect("the receiver is right here");
        self.pending.push_back((result, 0));
    }

    /// If the system refuses a thread, the work goes to those that it allowed, or to the caller.
    fn start_worker(&mut self) {
        let (queue, workers) = (Arc::clone(&self.queue), Arc::clone(&self.threads.workers));
        let worker = move || {
            workers.enlist();
            let jobs = std::iter::from_fn(|| queue.lock().ok()?.recv().ok());
            jobs.take_while(|_| !workers.is_cancelled()).for_each(|job| workers.occupy(job));
        };
        if let (Ok(threads), Ok(thread)) =
            (self.threads.handles.get_mut(), thread::Builder::new().spawn(worker))
        {
            threads.push(thread);
            self.threads.count += 1;
        }
    }

    /// Waits for the oldest result.
    pub fn claim(&mut self) -> Option<T> {
        self.claim_by(|result| {
            loop {
                match result.recv_timeout(progress::PATIENCE) {
                    Err(RecvTimeoutError::Timeout) => progress::heed_interruptions(),
                    received => return Some(received.expect("every job reports")),
                }
            }
        })
    }

    /// The oldest result, if it is there already.
    pub fn claim_finished(&mut self) -> Option<T> {
        self.claim_by(|result| result.try_recv().ok())
    }

    fn claim_by(
        &mut self,
        receive: fn(&Receiver<thread::Result<T>>) -> Option<thread::Result<T>>,
    ) -> Option<T> {
        let result = receive(&self.pending.front()?.0)?;
        let memory = self.pending.pop_front()?.1;
        self.memory -= memory;
        self.threads.workers.release(memory);
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
