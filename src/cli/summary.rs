//! The line with which a long job ends on a terminal: `site: 131 MB -> 20.4 MB (15.6%) in 9 s`.

use super::progress;
use luisa::host::paths::Name;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::Instant;

/// What a job has turned into what.
#[derive(Clone, Copy)]
pub enum Change {
    Compressed {
        original: u64,
        compressed: u64,
    },
    Decompressed {
        compressed: u64,
        original: u64,
    },
    /// So many bytes came out. They are only a part, or the size of the input is not known.
    OutputOnly(u64),
}

/// Times one job, on the thread that carries it out.
pub struct Stopwatch {
    start: Instant,
    bars_before: u64,
}

/// A number of bytes, to three digits, in powers of 1,000.
fn rounded(bytes: u64) -> String {
    if bytes < 1000 {
        return format!("{bytes} B");
    }
    let mut number = bytes as f64;
    let mut units = ["kB", "MB", "GB", "TB", "PB", "EB"].into_iter();
    let mut unit = "";
    // From 999.5 on, it would be rounded to four digits.
    while number >= 999.5 {
        number /= 1000.0;
        unit = units.next().expect("64 bits hold less than 1,000 EB");
    }
    let decimals = match number {
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{number:.decimals$} {unit}")
}

fn from_to(before: u64, after: u64) -> String {
    format!("{} -> {}", rounded(before), rounded(after))
}

fn share(compressed: u64, original: u64) -> String {
    match original {
        0 => String::new(),
        _ => format!(" ({:.1}%)", 100.0 * compressed as f64 / original as f64),
    }
}

fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        _ if seconds < 0.95 => format!("{seconds:.1} s"),
        ..120 => format!("{whole} s"),
        120..3600 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { start: Instant::now(), bars_before: progress::bars_shown() }
    }

    /// The line for the job on `name`. Returns `None` unless it has shown a bar on a terminal.
    pub fn summary(&self, name: &Path, change: Change) -> Option<String> {
        if progress::bars_shown() == self.bars_before || !io::stderr().is_terminal() {
            return None;
        }
        let sizes = match change {
            Change::Compressed { original, compressed } => {
                from_to(original, compressed) + &share(compressed, original)
            }
            Change::Decompressed { compressed, original } => {
                from_to(compressed, original) + &share(compressed, original)
            }
            Change::OutputOnly(len) => rounded(len),
        };
        let name = if name == "-" { Path::new("stdin") } else { name };
        let time = duration(self.start.elapsed().as_secs_f64());
        Some(format!("{}: {sizes} in {time}", Name(name)))
    }
}
