//! The progress bar. It appears only once a job has run for a moment.

use super::args::Args;
use super::report::shown_bar;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use luisa::Meter;
use luisa::host::paths::Name;
use std::cell::Cell;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// How long a job runs before its bar appears, unless `--progress` asks for it at once.
const DELAY: Duration = Duration::from_millis(500);
/// A job on at most this many bytes ends so soon that no thread is started to draw its bar.
const QUICK_LEN: u64 = 4 << 10;
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const TEMPLATE_WITH_LENGTH: &str =
    "{msg} [{wide_bar}] {decimal_bytes}/{decimal_total_bytes} {decimal_bytes_per_sec} {eta} left";
const TEMPLATE_WITHOUT_LENGTH: &str =
    "{msg} {spinner} {decimal_bytes} {decimal_bytes_per_sec} {elapsed}";

thread_local! {
    static BARS_SHOWN: Cell<u64> = const { Cell::new(0) };
}

/// How many bars the jobs of this thread have had on the screen, and taken off again.
pub fn bars_shown() -> u64 {
    BARS_SHOWN.get()
}

/// Whether a bar got on the screen.
#[derive(PartialEq)]
enum Drawn {
    Yes,
    No,
}

/// The state that a job shares with the thread that draws its bar.
#[derive(Clone)]
struct SharedBar {
    bar: ProgressBar,
    /// The byte count of an encoder or decoder. Once it is set, it gives the bar's position.
    meter: Arc<OnceLock<Meter>>,
}

struct DrawingThread {
    /// Dropping this sender tells the thread to end.
    stop: Sender<()>,
    handle: JoinHandle<Drawn>,
}

/// The progress of one job. Dropping it takes the bar off the screen.
pub struct Progress {
    shared: SharedBar,
    /// `None` if no bar is to be shown. The bytes are counted all the same.
    drawing_thread: Option<DrawingThread>,
}

impl Progress {
    pub fn start(args: &Args, name: &Path, len: Option<u64>) -> Self {
        let bar = ProgressBar::with_draw_target(len, ProgressDrawTarget::hidden());
        let shared = SharedBar { bar, meter: Arc::default() };
        let may_be_slow = len.is_none_or(|len| len > QUICK_LEN);
        let drawing_thread = if args.quiet {
            None
        } else if args.progress {
            shared.clone().start_drawing(name, Duration::ZERO)
        } else if may_be_slow && io::stderr().is_terminal() {
            shared.clone().start_drawing(name, DELAY)
        } else {
            None
        };
        Self { shared, drawing_thread }
    }

    pub fn set(&self, done: u64) {
        self.shared.bar.set_position(done);
    }

    /// Shows what `meter` counts from now on.
    pub fn follow(&self, meter: Meter) {
        self.shared.meter.get_or_init(|| meter);
    }

    /// A reader whose position is shown as what is done.
    pub fn track<R: Read>(&self, reader: R) -> Tracked<R> {
        Tracked { reader, bar: self.shared.bar.clone() }
    }

    pub fn done(&self) -> u64 {
        self.shared.done()
    }
}

/// See [`Progress::track`].
pub struct Tracked<R> {
    reader: R,
    bar: ProgressBar,
}

impl<R: Read> Read for Tracked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.reader.read(out).inspect(|&len| self.bar.inc(len as u64))
    }
}

impl<R: Seek> Seek for Tracked<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.reader.seek(to).inspect(|&position| self.bar.set_position(position))
    }
}

impl SharedBar {
    fn done(&self) -> u64 {
        match self.meter.get() {
            Some(meter) => meter.bytes(),
            None => self.bar.position(),
        }
    }

    fn draw(&self) {
        if let Some(meter) = self.meter.get() {
            self.bar.set_position(meter.bytes());
        }
        self.bar.tick();
    }

    /// Makes this the one bar on the screen. Returns false if another job's bar is there.
    fn claim_screen(&self) -> bool {
        let mut shown = shown_bar();
        if shown.is_some() {
            return false;
        }
        *shown = Some(self.bar.clone());
        true
    }

    /// Starts the thread that draws the bar after `delay`. Returns `None` if the thread cannot be
    /// started, and the job then runs without a bar.
    fn start_drawing(self, name: &Path, delay: Duration) -> Option<DrawingThread> {
        let has_length = self.bar.length().is_some();
        let template = if has_length { TEMPLATE_WITH_LENGTH } else { TEMPLATE_WITHOUT_LENGTH };
        let style = ProgressStyle::with_template(template).ok()?;
        self.bar.set_style(style.progress_chars("=> "));
        let path = if name == "-" { Path::new("stdin") } else { name };
        let file_name = path.file_name().map_or(path, Path::new);
        self.bar.set_message(Name(file_name).to_string());

        let (stop, stopped) = channel();
        let draw = move || self.draw_until_stopped(&stopped, delay);
        let handle = thread::Builder::new().spawn(draw).ok()?;
        Some(DrawingThread { stop, handle })
    }

    fn draw_until_stopped(&self, stopped: &Receiver<()>, delay: Duration) -> Drawn {
        let still_runs_after = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        if !delay.is_zero() && !still_runs_after(delay) {
            return Drawn::No;
        }
        if !self.claim_screen() {
            return Drawn::No;
        }
        let terminal = Box::new(console::Term::buffered_stderr());
        self.bar.set_draw_target(ProgressDrawTarget::term_like_with_hz(terminal, 10));
        self.draw();
        while still_runs_after(REDRAW_INTERVAL) {
            self.draw();
        }
        self.bar.finish_and_clear();
        *shown_bar() = None;
        Drawn::Yes
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(DrawingThread { stop, handle }) = self.drawing_thread.take() {
            drop(stop);
            if handle.join().is_ok_and(|drawn| drawn == Drawn::Yes) {
                BARS_SHOWN.set(BARS_SHOWN.get() + 1);
            }
        }
    }
}
