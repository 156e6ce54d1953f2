//! Runs jobs on several threads and hands their results back in the order they came.

use super::options::Resources;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

type Job = Box<dyn FnOnce() + Send>;

pub struct OrderedPool<T> {
    resources: Resources,
    workers: usize,
    /// Dropping this lets the workers end.
    jobs: Sender<Job>,
    queue: Arc<Mutex<Receiver<Job>>>,
    /// Each unclaimed job's result, and the memory that it may hold until then.
    pending: VecDeque<(Receiver<thread::Result<T>>, u64)>,
    memory: u64,
}

impl<T: Send + 'static> OrderedPool<T> {
    pub fn new(resources: Resources) -> Self {
        let (jobs, queue) = channel();
        let queue = Arc::new(Mutex::new(queue));
        Self { resources, workers: 0, jobs, queue, pending: VecDeque::new(), memory: 0 }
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
        // Nobody listens any more if the stream was dropped.
        let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
        self.pending.push_back((result, memory));
        self.memory += memory;
        let threads = self.resources.threads.get();
        if threads > 1 && self.workers < threads.min(self.pending.len()) {
            self.start_worker();
        }
        if self.workers == 0 {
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
        let queue = Arc::clone(&self.queue);
        let next_job = move || queue.lock().ok()?.recv().ok();
        let worker = move || std::iter::from_fn(next_job).for_each(|job| job());
        self.workers += usize::from(thread::Builder::new().spawn(worker).is_ok());
    }

    /// Waits for the oldest result.
    pub fn claim(&mut self) -> Option<T> {
        let (result, memory) = self.pending.pop_front()?;
        self.memory -= memory;
        Some(result.recv().expect("every job reports").unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
