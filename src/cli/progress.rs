//! The progress bar. It appears only once a job has run for a moment.

use super::args::Args;
use super::report::shown_bar;
use indicatif::{ProgressBar, ProgressBarIter, ProgressDrawTarget, ProgressStyle};
use luisa::Meter;
use luisa::host::paths::Name;
use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

const DELAY: Duration = Duration::from_millis(500);
/// A job on so few bytes is not worth a thread that waits to draw.
const QUICK_LEN: u64 = 4 << 10;
const TICK: Duration = Duration::from_millis(100);
const WITH_LENGTH: &str = "{msg} [{wide_bar}] {bytes}/{total_bytes} {bytes_per_sec} {eta} left";
const WITHOUT_LENGTH: &str = "{msg} {spinner} {bytes} {bytes_per_sec} {elapsed}";

/// The bar, and the meter that moves it if there is one.
#[derive(Clone)]
struct Gauge {
    bar: ProgressBar,
    meter: Arc<OnceLock<Meter>>,
}

pub struct Progress {
    gauge: Gauge,
    /// The thread that draws, which ends when the sender is dropped.
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn start(args: &Args, name: &Path, len: Option<u64>) -> Self {
        let bar = ProgressBar::with_draw_target(len, ProgressDrawTarget::hidden());
        let gauge = Gauge { bar, meter: Arc::default() };
        let may_be_slow = len.is_none_or(|len| len > QUICK_LEN);
        let is_wanted = !args.quiet && (args.progress || may_be_slow && io::stderr().is_terminal());
        let delay = if args.progress { Duration::ZERO } else { DELAY };
        let painter = is_wanted.then(|| gauge.clone().paint(name, delay)).flatten();
        Self { gauge, painter }
    }

    pub fn set(&self, done: u64) {
        self.gauge.bar.set_position(done);
    }

    /// Shows what `meter` counts from now on.
    pub fn follow(&self, meter: Meter) {
        self.gauge.meter.get_or_init(|| meter);
    }

    /// A reader that counts what it reads as done.
    pub fn track<R: Read>(&self, reader: R) -> ProgressBarIter<R> {
        self.gauge.bar.wrap_read(reader)
    }

    pub fn done(&self) -> u64 {
        self.gauge.done()
    }
}

impl Gauge {
    fn done(&self) -> u64 {
        self.meter.get().map_or_else(|| self.bar.position(), Meter::bytes)
    }

    fn draw(&self) {
        self.meter.get().inspect(|meter| self.bar.set_position(meter.bytes()));
        self.bar.tick();
    }

    fn take_line(&self) -> bool {
        let mut shown = shown_bar();
        let is_free = shown.is_none();
        shown.get_or_insert_with(|| self.bar.clone());
        is_free
    }

    fn paint(self, name: &Path, delay: Duration) -> Option<(Sender<()>, JoinHandle<()>)> {
        let template = if self.bar.length().is_some() { WITH_LENGTH } else { WITHOUT_LENGTH };
        self.bar.set_style(ProgressStyle::with_template(template).ok()?.progress_chars("=> "));
        let name = if name == "-" { Path::new("stdin") } else { name };
        self.bar.set_message(Name(name.file_name().map_or(name, Path::new)).to_string());
        let (stop, stopped) = channel();
        let painter = move || {
            let runs_after = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            if !(delay.is_zero() || runs_after(delay)) || !self.take_line() {
                return;
            }
            let terminal = Box::new(console::Term::buffered_stderr());
            self.bar.set_draw_target(ProgressDrawTarget::term_like_with_hz(terminal, 10));
            self.draw();
            while runs_after(TICK) {
                self.draw();
            }
            self.bar.finish_and_clear();
            *shown_bar() = None;
        };
        Some((stop, thread::Builder::new().spawn(painter).ok()?))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
        }
    }
}
