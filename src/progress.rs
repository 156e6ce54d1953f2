//! How far a job has come, down to within a block.
//!
//! A block can take half a minute, so counting finished blocks is too coarse for a progress bar.
//! The thread that works on a block knows which *span* of the block's bytes its present step stands
//! for. Steps narrow that span with [`part`], jobs that may run side by side share it by [`deal`],
//! and a slow loop moves through it with [`stretches`]. Work that reports nothing is counted when
//! it ends.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Bytes between two reports of a loop.
const STRETCH: usize = 32 << 10;
/// The time between two looks for an interruption.
pub(crate) const PATIENCE: Duration = Duration::from_millis(50);

/// A live count of the input that an [`Encoder`](crate::Encoder) or a [`Decoder`](crate::Decoder)
/// has worked through. Any thread may read it, as a progress bar would.
///
/// ```
/// use std::io::Write;
///
/// let mut encoder = luisa::Encoder::new(Vec::new(), &luisa::Options::default())?;
/// let meter = encoder.meter();
/// encoder.write_all(b"so much depends")?;
/// encoder.finish()?;
/// assert_eq!(meter.bytes(), 15);
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Meter(Arc<AtomicU64>);

/// The block that a thread is working on.
struct Task {
    meter: Meter,
    counted: u64,
    span: Range<u64>,
}

thread_local! {
    static TASK: RefCell<Option<Task>> = const { RefCell::new(None) };
    static IS_CANCELLED: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

/// What is asked whether to stop, and when it last was.
type Watch = (fn() -> bool, Instant);

/// What work unwinds with when it is stopped.
struct Stopped;

/// Runs `work`, and returns `None` as soon as `should_stop` returns true. That is called on this
/// thread, about every 50 ms, while `work` is compressing or decompressing. An
/// [`Encoder`](crate::Encoder) or a [`Decoder`](crate::Decoder) that was stopped fails from then
/// on. A program that aborts on a panic is never stopped.
///
/// ```
/// let work = || luisa::compress(b"so much", &Default::default());
/// let compressed = luisa::interruptible(|| false, work);
/// assert_eq!(luisa::decompress(&compressed.unwrap()?)?, b"so much");
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn interruptible<T>(should_stop: fn() -> bool, work: impl FnOnce() -> T) -> Option<T> {
    let outer = WATCH.replace(Some((should_stop, Instant::now())));
    let result = catch_unwind(AssertUnwindSafe(work));
    WATCH.set(outer);
    result
        .map_err(|panic| {
            if !panic.is::<Stopped>() {
                resume_unwind(panic)
            }
        })
        .ok()
}

pub(crate) fn heed_interruptions() {
    if let Some((should_stop, asked)) = WATCH.get()
        && cfg!(panic = "unwind")
        && asked.elapsed() >= PATIENCE
    {
        WATCH.set(Some((should_stop, Instant::now())));
        if should_stop() {
            resume_unwind(Box::new(Stopped));
        }
    }
}

/// From now on, once `is_cancelled` is set, this thread's work unwinds at its next report.
pub(crate) fn stop_when(is_cancelled: Arc<AtomicBool>) {
    IS_CANCELLED.with(|flag| drop(flag.set(is_cancelled)));
}

impl Meter {
    /// It never falls, and reaches the length of the input when all of that is done.
    /// Within a block it is an estimate.
    pub fn bytes(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    pub(crate) fn add(&self, len: u64) {
        self.0.fetch_add(len, Relaxed);
    }

    /// Adds `len` bytes in the course of `work`.
    pub(crate) fn count<T>(&self, len: u64, work: impl FnOnce() -> T) -> T {
        let outer = TASK.replace(Some(Task { meter: self.clone(), counted: 0, span: 0..len }));
        let result = work();
        self.add(len - TASK.replace(outer).map_or(0, |task| task.counted));
        result
    }
}

impl Task {
    /// The point that lies `done` of `total` along the span.
    fn point(&self, done: usize, total: usize) -> u64 {
        self.span.start + (self.span.end - self.span.start) * done as u64 / total.max(1) as u64
    }
}

fn reach(done: usize, total: usize) {
    if cfg!(panic = "unwind")
        && IS_CANCELLED.with(|flag| flag.get().is_some_and(|flag| flag.load(Relaxed)))
    {
        resume_unwind(Box::new(Stopped));
    }
    heed_interruptions();
    TASK.with_borrow_mut(|task| {
        let Some(task) = task else { return };
        let gain = task.point(done, total).saturating_sub(task.counted);
        task.counted += gain;
        task.meter.add(gain);
    });
}

/// Runs `work`, which stands for this `share` of the present step's `total`.
pub(crate) fn part<T>(share: Range<usize>, total: usize, work: impl FnOnce() -> T) -> T {
    let whole = TASK.with_borrow_mut(|task| {
        let task = task.as_mut()?;
        let narrowed = task.point(share.start, total)..task.point(share.end, total);
        Some(std::mem::replace(&mut task.span, narrowed))
    });
    let result = work();
    TASK.with_borrow_mut(|task| task.as_mut().zip(whole).map(|(task, whole)| task.span = whole));
    reach(share.end, total);
    result
}

/// Some of a step's progress, which any thread may make.
pub(crate) struct Share(Option<(Meter, u64)>);

impl Share {
    pub(crate) fn count<T>(self, work: impl FnOnce() -> T) -> T {
        // Looks whether the work has been cancelled.
        reach(0, 1);
        match self.0 {
            Some((meter, len)) => meter.count(len, work),
            None => work(),
        }
    }
}

/// Deals what is left of the present step among jobs of these lengths.
pub(crate) fn deal(lens: impl Iterator<Item = usize> + Clone) -> Vec<Share> {
    let total = lens.clone().sum();
    let mut done = 0;
    let share = |task: &mut Task, done: usize| {
        let gain = task.point(done, total).saturating_sub(task.counted);
        task.counted += gain;
        (task.meter.clone(), gain)
    };
    TASK.with_borrow_mut(|task| {
        let shares = lens.map(|len| {
            done += len;
            Share(task.as_mut().map(|task| share(task, done)))
        });
        shares.collect()
    })
}

/// Runs `work`, such as a trial, that brings the present step no nearer to its end.
pub(crate) fn aside<T>(work: impl FnOnce() -> T) -> T {
    part(0..0, 1, work)
}

/// `0..len` in pieces. Taking one reports that those before it are done.
pub(crate) fn stretches(len: usize) -> impl Iterator<Item = Range<usize>> {
    stretches_of(0..len)
}

/// The same for any range of `positions`.
pub(crate) fn stretches_of(positions: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    positions.clone().step_by(STRETCH).map(move |start| {
        reach(start - positions.start, positions.len());
        start..positions.end.min(start + STRETCH)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_parts_add_up_and_trials_do_not_count() {
        let meter = Meter::new();
        let readings = || stretches(2 * STRETCH).map(|_| meter.bytes()).collect::<Vec<_>>();
        meter.count(800, || {
            assert_eq!(aside(readings), [0, 0]);
            assert_eq!(part(0..1, 4, readings), [0, 100]);
            assert_eq!(part(1..3, 4, || part(1..2, 2, readings)), [400, 500]);
            assert_eq!(readings(), [600, 600]);
        });
        assert_eq!(readings(), [800, 800]);
    }
}
