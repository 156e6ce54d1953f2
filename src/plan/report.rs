//! What the planner tells of its work on one block: the races that `-vv` shows, and whether the
//! memory limit has held it back.
//!
//! The clock is read here for people to see. Nothing that is reported affects a choice.

use super::score::Outcome;
use std::fmt::{Display, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The report on one block. All the threads that work on the block write to it.
#[derive(Default)]
pub struct Report {
    /// When work on the block began. None unless the races are to be described.
    started: Option<Instant>,
    text: Mutex<String>,
    probe_nanos: AtomicU64,
    /// The time spent on the trials of races, and on candidates that coded all the data and lost.
    lost_nanos: AtomicU64,
    is_cramped: AtomicBool,
    memory_shortfall: AtomicUsize,
}

impl Report {
    /// A report that also describes each race. The default one does not.
    pub fn with_races() -> Self {
        Self { started: Some(Instant::now()), ..Self::default() }
    }

    /// True if a method, a filter or an unpacker has had to give way to the memory limit.
    pub fn is_cramped(&self) -> bool {
        self.is_cramped.load(Relaxed)
    }

    pub(super) fn note_cramped(&self) {
        self.is_cramped.store(true, Relaxed);
    }

    /// By how much the memory limit would have had to be higher, for unpacking to have all it
    /// needs.
    pub fn memory_shortfall(&self) -> usize {
        self.memory_shortfall.load(Relaxed)
    }

    pub(super) fn note_memory_shortfall(&self, shortfall: usize) {
        self.memory_shortfall.fetch_max(shortfall, Relaxed);
    }

    /// The races in the order that they ended, and then a line on the whole block of `len` bytes.
    pub fn describe_races(self, len: usize) -> Option<String> {
        let took = self.started?.elapsed().as_millis();
        let probes = self.probe_nanos.into_inner() / 1_000_000;
        let lost = self.lost_nanos.into_inner() / 1_000_000;
        let races = self.text.into_inner().unwrap_or_else(PoisonError::into_inner);
        let times = format!("{took} ms, with {probes} on probes and {lost} on trials and losers");
        Some(format!("{races}block of {len} bytes: {times}\n"))
    }

    /// The time that has been counted so far, as either probes or lost.
    fn counted(&self) -> Duration {
        Duration::from_nanos(self.probe_nanos.load(Relaxed) + self.lost_nanos.load(Relaxed))
    }

    fn add(&self, text: &str, time: Duration, to_count: &AtomicU64) {
        self.text.lock().unwrap_or_else(PoisonError::into_inner).push_str(text);
        to_count.fetch_add(time.as_nanos() as u64, Relaxed);
    }
}

/// When a trial or a candidate began.
pub struct Timer {
    started: Instant,
    counted_before: Duration,
}

/// One trial, or one coding of all the data.
struct Line {
    text: String,
    /// Its time, less what the probes and races inside it have counted already.
    own_time: Duration,
}

/// The report on one race. It does nothing unless races are to be described.
pub struct RaceReport<'a> {
    len: usize,
    /// How many filters the data has been through.
    depth: usize,
    report: Option<&'a Report>,
    lines: Vec<Line>,
}

impl<'a> RaceReport<'a> {
    pub fn new(len: usize, depth: usize, report: Option<&'a Report>) -> Self {
        Self {
            len,
            depth,
            report: report.filter(|report| report.started.is_some()),
            lines: Vec::new(),
        }
    }

    fn subject(&self) -> String {
        match self.depth {
            0 => format!("{} bytes", self.len),
            depth => format!("{} bytes, a stream at depth {depth}", self.len),
        }
    }

    pub fn start_timer(&self) -> Option<Timer> {
        self.report
            .map(|report| Timer { started: Instant::now(), counted_before: report.counted() })
    }

    /// Notes the `outcome` of a `candidate` in a `trial`. Returns the number of that line.
    pub fn note(
        &mut self,
        candidate: &dyn Display,
        trial: &str,
        outcome: Outcome,
        score: u64,
        timer: Option<Timer>,
    ) -> usize {
        let Some(report) = self.report else { return 0 };
        let Some(timer) = timer else { return 0 };
        let counted_inside = report.counted() - timer.counted_before;
        let own_time = timer.started.elapsed().saturating_sub(counted_inside);
        let size = outcome.size;
        let millis = outcome.decode_nanos as f64 / 1e6;
        let text = format!(
            "{trial:<14} {size:>9} bytes {millis:>7.1} ms to decode, score {score:>9}  {candidate}"
        );
        self.lines.push(Line { text, own_time });
        self.lines.len() - 1
    }

    /// Ends the race, which the line with the number `winner` has won. A walkover is not shown.
    pub fn finish(self, winner: usize) {
        let Some(report) = self.report.filter(|_| self.lines.len() > 1) else { return };
        let mut text = format!("race for {}\n", self.subject());
        let mut lost = Duration::ZERO;
        for (number, line) in self.lines.iter().enumerate() {
            let mark = if number == winner { "won" } else { "" };
            let _ = writeln!(text, "  {mark:<3} {}", line.text);
            if number != winner {
                lost += line.own_time;
            }
        }
        report.add(&text, lost, &report.lost_nanos);
    }

    /// Notes what the probes of the filters have `found`, since the `timer` was started.
    pub fn finish_probes(self, found: impl FnOnce() -> String, timer: Option<Timer>) {
        let Some(report) = self.report else { return };
        let Some(timer) = timer else { return };
        let text = format!("probes of {}: {}\n", self.subject(), found());
        report.add(&text, timer.started.elapsed(), &report.probe_nanos);
    }
}
