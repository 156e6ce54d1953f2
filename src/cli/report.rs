//! Messages on standard error, and the exit status that they add up to.

use indicatif::ProgressBar;
use luisa::host::paths::Name;
use luisa::host::waiting::Persistent;
use luisa::host::warning::{Warning, plainly};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

static DIFFERS: AtomicBool = AtomicBool::new(false);
static QUIET: AtomicBool = AtomicBool::new(false);
static WARNED: AtomicBool = AtomicBool::new(false);
static FAILED: AtomicBool = AtomicBool::new(false);

pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// Prints a line in one write, so that threads do not mix theirs. A failure has nowhere to go.
pub fn say(line: impl Display) {
    relay(format!("{line}\n").as_bytes());
}

/// Prints whole lines as they are.
pub fn relay(lines: &[u8]) {
    let _ = without_bar(|| Persistent(io::stderr().lock()).write_all(lines));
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

/// Says something that does not change the exit status.
pub fn note(file: &Path, text: impl Display) {
    if !QUIET.load(Relaxed) {
        say_about(Some(file), text);
    }
}

pub fn usage_error(error: &clap::Error) {
    FAILED.store(true, Relaxed);
    let text = error.to_string();
    say_about(None, text.strip_prefix("error: ").unwrap_or(&text).trim_end());
}

/// Reports how the work on one file, or the whole command, ended.
pub fn outcome(file: Option<&Path>, result: anyhow::Result<()>) {
    let Err(error) = result else { return };
    let warning = error.downcast_ref::<Warning>();
    (if warning.is_some() { &WARNED } else { &FAILED }).store(true, Relaxed);
    if !(matches!(warning, Some(Warning::Minor(_))) && QUIET.load(Relaxed)) {
        let causes: Vec<String> = error.chain().map(describe).collect();
        say_about(file, causes.join(": "));
    }
}

fn as_io_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a io::Error> {
    match cause.downcast_ref() {
        Some(luisa::Error::Io(error)) => Some(error),
        _ => cause.downcast_ref(),
    }
}

/// The library's error that `cause` is, or wraps.
pub fn library_error<'a>(cause: &'a (dyn std::error::Error + 'static)) -> Option<&'a luisa::Error> {
    let wrapped = as_io_error(cause).and_then(|error| error.get_ref()?.downcast_ref());
    wrapped.or(cause.downcast_ref())
}

fn describe(cause: &(dyn std::error::Error + 'static)) -> String {
    if let Some(luisa::Error::MemoryLimit { needed, .. }) = library_error(cause) {
        return format!("{cause}; allow it with --memory {}M", needed.div_ceil(1 << 20));
    }
    match library_error(cause) {
        Some(luisa::Error::WrongReference(names)) if names.1.is_none() => {
            format!("{cause}; give it with --patch-from")
        }
        _ => plainly(cause),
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

/// As that of `tar d`: 2 for an error, and else 1 for a difference.
pub fn exit_code_of_diff() -> ExitCode {
    if has_failed() { 2 } else { u8::from(DIFFERS.load(Relaxed)) }.into()
}

pub fn has_failed() -> bool {
    FAILED.load(Relaxed)
}

pub fn exit_code() -> ExitCode {
    ExitCode::from(if has_failed() { 1 } else { 2 * u8::from(WARNED.load(Relaxed)) })
}
