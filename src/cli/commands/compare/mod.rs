//! `--compare`: tries every level and method on the user's own data.

mod plot;
mod results;

use crate::cli::args::Args;
use crate::cli::coding::decompress;
use crate::cli::files::batch::publish;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::walk;
use crate::cli::progress::Progress;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, print};
use luisa::system::status::HasStatus;
use luisa::{Codec, Level, Options, Spec};
use plot::Panel;
use results::{Comparison, Trial};
use std::io::{Read, Seek, SeekFrom, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Instant;

/// The most bytes that are tried. A longer input is sampled.
const SAMPLE_LEN: u64 = 8 << 20;
/// A sample of a file is made of this many evenly spaced pieces.
const SAMPLE_PIECES: u64 = 4;

/// A level or method to try.
struct Candidate {
    name: String,
    options: Options,
}

/// Each method that `-m` names; or without `-m`, every level and every method.
fn candidates(args: &Args) -> Result<Vec<Candidate>> {
    let mut base = args.options(args.resources());
    base.resources.threads = NonZeroUsize::MIN;
    let mut candidates = Vec::new();
    let mut specs = args.coding.method.clone();
    if specs.is_empty() {
        for level in (1..).map_while(Level::new) {
            let mut options = base.clone();
            options.method = Spec::default();
            options.level = level;
            args.coding.apply_fast_decode(&mut options);
            candidates.push(Candidate { name: format!("-{}", level.get()), options });
        }
        // The default method is left out, as the levels have covered it.
        let default_method = Spec::default().to_string();
        for method in luisa::methods() {
            if method.name != default_method {
                specs.push(method.name.parse()?);
            }
        }
        if base.dictionary.is_some() {
            specs.retain(Spec::takes_dictionary);
        }
    }
    for spec in specs {
        let name = spec.to_string();
        let mut options = base.clone();
        options.method = spec;
        args.coding.apply_fast_decode(&mut options);
        candidates.push(Candidate { name, options });
    }
    Ok(candidates)
}

/// The bytes of an input that are tried.
struct Sample {
    bytes: Vec<u8>,
    /// Whether the input has more bytes than these.
    is_partial: bool,
}

fn sample(input: &Input) -> Result<Sample> {
    let mut reader = input.reader();
    let mut bytes = Vec::new();
    match input.len() {
        Some(len) if len > SAMPLE_LEN => {
            // Each piece starts at an even offset, so that UTF-16 text stays aligned.
            let spacing = len / SAMPLE_PIECES / 2 * 2;
            for piece in 0..SAMPLE_PIECES {
                reader.seek(SeekFrom::Start(spacing * piece))?;
                reader.by_ref().take(SAMPLE_LEN / SAMPLE_PIECES).read_to_end(&mut bytes)?;
            }
            Ok(Sample { bytes, is_partial: true })
        }
        _ => {
            reader.by_ref().take(SAMPLE_LEN).read_to_end(&mut bytes)?;
            let is_partial = reader.read(&mut [0])? > 0;
            Ok(Sample { bytes, is_partial })
        }
    }
}

/// The order-0 entropy, in bits per byte.
fn entropy(bytes: &[u8]) -> f64 {
    let mut counts = [0u32; 256];
    for &byte in bytes {
        counts[usize::from(byte)] += 1;
    }
    let mut entropy = 0.0;
    for count in counts {
        if count > 0 {
            let probability = f64::from(count) / bytes.len() as f64;
            entropy += probability * probability.recip().log2();
        }
    }
    entropy
}

/// The speed, in MB/s, of work on `len` bytes that began at `start` and has just ended.
fn speed_since(start: Instant, len: usize) -> f64 {
    len as f64 / start.elapsed().as_secs_f64().max(1e-9) / 1e6
}

/// Times one round trip of `bytes`, and checks that it gives them back.
fn run_trial(candidate: Candidate, bytes: &[u8]) -> Result<Trial> {
    let Candidate { name, options } = candidate;
    let start = Instant::now();
    let compressed = luisa::compress(bytes, &options).with_context(|| name.clone())?;
    let compress_speed = speed_since(start, bytes.len());

    let start = Instant::now();
    let mut decoded = Vec::with_capacity(bytes.len());
    luisa::Decoder::with_resources(&compressed[..], options.resources)
        .with_dictionary(options.dictionary)
        .read_to_end(&mut decoded)
        .with_context(|| name.clone())?;
    let decompress_speed = speed_since(start, bytes.len());

    ensure!(decoded == bytes, "{name} did not give the original back");
    Ok(Trial { name, size: compressed.len(), compress_speed, decompress_speed, is_best: false })
}

/// Sorts the `trials` by size. Marks a trial as best if it compresses faster than all those before
/// it, which means that it is on the Pareto front.
fn rank(trials: &mut [Trial]) {
    trials.sort_by(|one, other| {
        let faster_first = other.compress_speed.total_cmp(&one.compress_speed);
        one.size.cmp(&other.size).then(faster_first)
    });
    let mut fastest = 0.0;
    for trial in trials {
        trial.is_best = trial.compress_speed > fastest;
        fastest = trial.compress_speed.max(fastest);
    }
}

fn compare(args: &Args, path: &Path) -> Result<Comparison> {
    let Sample { bytes, is_partial } = sample(&decompress::open_for_comparison(args, path)?)?;
    ensure!(!bytes.is_empty(), "is empty, so there is nothing to compare");
    let candidates = candidates(args)?;
    let progress = Progress::start(args, path, Some((candidates.len() * bytes.len()) as u64));
    let mut trials = Vec::new();
    for candidate in candidates {
        trials.push(run_trial(candidate, &bytes)?);
        progress.set((trials.len() * bytes.len()) as u64);
    }
    rank(&mut trials);
    Ok(Comparison {
        name: Name(path).to_string(),
        len: bytes.len(),
        is_sample: is_partial,
        entropy: entropy(&bytes),
        trials,
    })
}

pub fn run(args: &Args) -> Result<()> {
    // The plot's file is opened first, so that a refusal to write it comes before the long wait.
    let first_input = args.files.first().and_then(|path| path.status().ok());
    let plot_output = match &args.plot {
        Some(path) => Some(Output::named(args, path, first_input.as_ref())?),
        None => None,
    };
    let mut comparisons = Vec::new();
    walk::in_order(args, |path| {
        let comparison = compare(args, path)?;
        let gap = if comparisons.is_empty() { "" } else { "\n" };
        let table = comparison.table();
        comparisons.push(comparison);
        if !args.json {
            print(format!("{gap}{table}"))?;
        }
        Ok(())
    });
    if args.json {
        let json: serde_json::Value = comparisons.iter().map(Comparison::json).collect();
        print(format!("{json:#}\n"))?;
    }
    if let Some(path) = &args.plot
        && let Some(mut output) = plot_output
        && !comparisons.is_empty()
    {
        let panels: Vec<Panel> = comparisons.iter().map(Comparison::panel).collect();
        output.write_all(plot::svg(&panels).as_bytes()).map_err(blame_output)?;
        publish(args, path, output)?;
    }
    Ok(())
}
