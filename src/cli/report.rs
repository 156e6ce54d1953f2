//! Messages on standard error, and the exit status that they add up to.

use indicatif::ProgressBar;
use luisa::Format;
use luisa::host::budget_under_system_limit;
use luisa::host::paths::Name;
use luisa::host::waiting::PollingWriter;
use luisa::host::warning::{Warning, without_errno};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

/// Whether `--diff` has found a difference.
static DIFFERS: AtomicBool = AtomicBool::new(false);
static QUIET: AtomicBool = AtomicBool::new(false);
static WARNED: AtomicBool = AtomicBool::new(false);
static FAILED: AtomicBool = AtomicBool::new(false);

pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// Prints a line in one write, so that the lines of different threads do not mix.
pub fn say(line: impl Display) {
    relay(format!("{line}\n").as_bytes());
}

pub fn say_if_any(line: Option<String>) {
    if let Some(line) = line {
        say(line);
    }
}

/// Prints whole lines as they are. A failed write is ignored, as there is nowhere to report it.
pub fn relay(lines: &[u8]) {
    let _ = without_bar(|| PollingWriter(io::stderr().lock()).write_all(lines));
}

/// The progress bar on the screen. Jobs that run side by side share one line, and take turns.
pub fn shown_bar() -> MutexGuard<'static, Option<ProgressBar>> {
    static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes the bar off the screen while `talk` uses the terminal.
pub fn without_bar<T>(talk: impl FnOnce() -> T) -> T {
    match &*shown_bar() {
        Some(bar) => bar.suspend(talk),
        None => talk(),
    }
}

fn say_about(file: Option<&Path>, text: impl Display) {
    match file {
        Some(path) if path == "-" => say(format_args!("luisa: stdin: {text}")),
        Some(path) => say(format_args!("luisa: {}: {text}", Name(path))),
        None => say(format_args!("luisa: {text}")),
    }
}

/// Prints a remark about `file`, unless the run is quiet. The exit status does not change.
pub fn note(file: &Path, text: impl Display) {
    if !QUIET.load(Relaxed) {
        say_about(Some(file), text);
    }
}

/// Whether a person reads the messages, and has not asked for quiet.
pub fn wants_hints() -> bool {
    !QUIET.load(Relaxed) && io::stderr().is_terminal()
}

/// Suggests a next step, on a terminal only. A run gives at most one hint.
pub fn hint(text: impl Display) {
    static HINT: Once = Once::new();
    if wants_hints() {
        HINT.call_once(|| say_about(None, format_args!("hint: {text}")));
    }
}

pub fn usage_error(error: &clap::Error) {
    FAILED.store(true, Relaxed);
    let text = error.to_string();
    say_about(None, text.strip_prefix("error: ").unwrap_or(&text).trim_end());
}

/// Prints the warning or error, if any, with which the work on one file or the whole command ended,
/// and records it for the exit status.
pub fn outcome(file: Option<&Path>, result: anyhow::Result<()>) {
    let Err(error) = result else { return };
    let warning = error.downcast_ref::<Warning>();
    if warning.is_some() {
        WARNED.store(true, Relaxed);
    } else {
        FAILED.store(true, Relaxed);
    }
    let is_minor = matches!(warning, Some(Warning::Minor(_)));
    if is_minor && QUIET.load(Relaxed) {
        return;
    }
    let causes: Vec<String> = error.chain().map(describe).collect();
    say_about(file, causes.join(": "));
}

fn as_io_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a io::Error> {
    match cause.downcast_ref() {
        Some(luisa::Error::Io(error)) => Some(error),
        _ => cause.downcast_ref(),
    }
}

/// The library's error that `cause` is, or wraps.
pub fn library_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a luisa::Error> {
    if let Some(io_error) = as_io_error(cause)
        && let Some(inner) = io_error.get_ref()
        && let Some(wrapped) = inner.downcast_ref()
    {
        return Some(wrapped);
    }
    cause.downcast_ref()
}

/// A caution to go with the advice of a `--memory` of this many `bytes`. It is empty unless that
/// may be more than the system allows.
pub fn caution_on_memory(bytes: u64) -> &'static str {
    if budget_under_system_limit().is_some_and(|budget| bytes > budget) {
        " (the limit of ulimit or of the control group may have to be raised too)"
    } else {
        ""
    }
}

/// The message for `cause`, with the option that would help, if there is one.
fn describe(cause: &(dyn std::error::Error + 'static)) -> String {
    match library_error(cause) {
        Some(luisa::Error::MemoryLimit { needed, .. }) => {
            let caution = caution_on_memory(*needed);
            format!("{cause}{caution}; allow it with --memory {}M", needed.div_ceil(1 << 20))
        }
        Some(luisa::Error::Foreign(name @ (Format::ZIP | Format::SEVEN_Z))) => {
            format!("this is {name} data, an archive of files; luisa -x extracts it")
        }
        // `names.1` identifies the reference that the user gave, so `None` means that none was
        // given.
        Some(luisa::Error::WrongReference(names)) if names.1.is_none() => {
            format!("{cause}; give it with --patch-from")
        }
        Some(
            luisa::Error::WrongDictionary { given: None, .. }
            | luisa::Error::WrongZstdDictionary(_),
        ) => {
            format!("{cause}; give it with --dictionary")
        }
        _ => without_errno(cause),
    }
}

/// The share of `original` that was saved, as gzip prints it.
pub fn saving(compressed: u64, original: u64) -> String {
    let saved = if original == 0 { 0.0 } else { 1.0 - compressed as f64 / original as f64 };
    format!("{:5.1}%", 100.0 * saved)
}

pub fn note_difference() {
    DIFFERS.store(true, Relaxed);
}

/// The exit status of `--diff`, as in `tar d`: 2 for an error, and else 1 for a difference.
pub fn exit_code_of_diff() -> ExitCode {
    if has_failed() {
        ExitCode::from(2)
    } else if DIFFERS.load(Relaxed) {
        ExitCode::from(1)
    } else {
        ExitCode::SUCCESS
    }
}

pub fn has_failed() -> bool {
    FAILED.load(Relaxed)
}

/// The exit status, as in gzip: 1 for an error, and else 2 for a warning.
pub fn exit_code() -> ExitCode {
    if has_failed() {
        ExitCode::from(1)
    } else if WARNED.load(Relaxed) {
        ExitCode::from(2)
    } else {
        ExitCode::SUCCESS
    }
}
