//! The progress bar. It appears only once a job has run for a moment.

use super::args::Args;
use super::report::Name;
use indicatif::{ProgressBar, ProgressBarIter, ProgressDrawTarget, ProgressStyle};
use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

const DELAY: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);
const WITH_LENGTH: &str = "{msg} [{wide_bar}] {bytes}/{total_bytes} {bytes_per_sec} {eta} left";
const WITHOUT_LENGTH: &str = "{msg} {spinner} {bytes} {bytes_per_sec} {elapsed}";

/// Jobs that run side by side share one line, so one of them shows at a time.
static LINE_TAKEN: AtomicBool = AtomicBool::new(false);

pub struct Progress {
    bar: ProgressBar,
    /// The thread that draws, which ends when the sender is dropped.
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn start(args: &Args, name: &Path, len: Option<u64>) -> Self {
        let bar = ProgressBar::with_draw_target(len, ProgressDrawTarget::hidden());
        let is_wanted = !args.quiet && (args.progress || io::stderr().is_terminal());
        let delay = if args.progress { Duration::ZERO } else { DELAY };
        let painter = is_wanted.then(|| paint(bar.clone(), name, delay)).flatten();
        Self { bar, painter }
    }

    pub fn set(&self, done: u64) {
        self.bar.set_position(done);
    }

    pub fn done(&self) -> u64 {
        self.bar.position()
    }

    /// A reader that counts what it reads as done.
    pub fn track<R: Read>(&self, reader: R) -> ProgressBarIter<R> {
        self.bar.wrap_read(reader)
    }
}

fn paint(bar: ProgressBar, name: &Path, delay: Duration) -> Option<(Sender<()>, JoinHandle<()>)> {
    let template = if bar.length().is_some() { WITH_LENGTH } else { WITHOUT_LENGTH };
    bar.set_style(ProgressStyle::with_template(template).ok()?.progress_chars("=> "));
    let name = if name == "-" { Path::new("stdin") } else { name };
    bar.set_message(Name(name.file_name().map_or(name, Path::new)).to_string());
    let (stop, stopped) = channel();
    let painter = move || {
        let runs_after = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        if !(delay.is_zero() || runs_after(delay)) || LINE_TAKEN.swap(true, Relaxed) {
            return;
        }
        let terminal = Box::new(console::Term::buffered_stderr());
        bar.set_draw_target(ProgressDrawTarget::term_like_with_hz(terminal, 10));
        bar.tick();
        while runs_after(TICK) {
            bar.tick();
        }
        bar.finish_and_clear();
        LINE_TAKEN.store(false, Relaxed);
    };
    Some((stop, thread::Builder::new().spawn(painter).ok()?))
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
        }
    }
}
