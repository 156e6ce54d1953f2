//! `--compare`: every level and method on the user's own data.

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
use luisa::{Level, Options, Spec};
use plot::Panel;
use results::{Comparison, Trial};
use std::io::{Read, Seek, SeekFrom, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Instant;

/// A longer input is sampled: this much of it, in so many pieces.
const SAMPLE_LEN: u64 = 8 << 20;
const SAMPLE_PIECES: u64 = 4;

fn candidates(args: &Args) -> Result<Vec<(String, Options)>> {
    let mut base = args.options(args.resources());
    base.resources.threads = NonZeroUsize::MIN;
    let with = |name: String, method: Spec, level: Level| {
        let mut options = base.clone();
        (options.method, options.level) = (method, level);
        (name, options)
    };
    let mut specs = args.coding.method.clone();
    let mut candidates = Vec::new();
    if specs.is_empty() {
        let levels = (1..).map_while(Level::new);
        candidates
            .extend(levels.map(|level| with(format!("-{}", level.get()), Spec::default(), level)));
        let named = luisa::methods()
            .into_iter()
            .filter(|method| method.name != Spec::default().to_string());
        specs = named.map(|method| method.name.parse()).collect::<luisa::Result<_>>()?;
    }
    candidates.extend(specs.into_iter().map(|spec| with(spec.to_string(), spec, base.level)));
    Ok(candidates)
}

/// The bytes to try, and whether there are more.
fn sample(input: &Input) -> Result<(Vec<u8>, bool)> {
    let (mut reader, mut bytes) = (input.reader(), Vec::new());
    let Some(len) = input.len().filter(|&len| len > SAMPLE_LEN) else {
        reader.by_ref().take(SAMPLE_LEN).read_to_end(&mut bytes)?;
        return Ok((bytes, reader.read(&mut [0])? > 0));
    };
    for piece in 0..SAMPLE_PIECES {
        // Even places keep UTF-16 in step.
        reader.seek(SeekFrom::Start(len / SAMPLE_PIECES / 2 * 2 * piece))?;
        reader.by_ref().take(SAMPLE_LEN / SAMPLE_PIECES).read_to_end(&mut bytes)?;
    }
    Ok((bytes, true))
}

/// The order-0 entropy, in bits a byte.
fn entropy(bytes: &[u8]) -> f64 {
    let mut counts = [0u32; 256];
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let shares = counts
        .into_iter()
        .filter(|&count| count > 0)
        .map(|count| f64::from(count) / bytes.len() as f64);
    shares.map(|share| share * share.recip().log2()).sum()
}

fn compare(args: &Args, path: &Path) -> Result<Comparison> {
    let (bytes, is_sample) = sample(&decompress::original(args, path)?)?;
    ensure!(!bytes.is_empty(), "is empty, so there is nothing to compare");
    let candidates = candidates(args)?;
    let progress = Progress::start(args, path, Some((candidates.len() * bytes.len()) as u64));
    let mut trials = Vec::new();
    for (name, options) in candidates {
        let speed =
            |since: Instant| bytes.len() as f64 / since.elapsed().as_secs_f64().max(1e-9) / 1e6;
        let start = Instant::now();
        let compressed = luisa::compress(&bytes, &options).with_context(|| name.clone())?;
        let (compress_speed, start) = (speed(start), Instant::now());
        let mut decoded = Vec::with_capacity(bytes.len());
        luisa::Decoder::with_resources(&compressed[..], options.resources)
            .read_to_end(&mut decoded)
            .with_context(|| name.clone())?;
        let speeds = [compress_speed, speed(start)];
        ensure!(decoded == bytes, "{name} did not give the original back");
        trials.push(Trial { name, size: compressed.len(), speeds, is_best: false });
        progress.set((trials.len() * bytes.len()) as u64);
    }
    trials.sort_by(|one, other| {
        one.size.cmp(&other.size).then(other.speeds[0].total_cmp(&one.speeds[0]))
    });
    let mut fastest = 0.0;
    for trial in &mut trials {
        trial.is_best = trial.speeds[0] > fastest;
        fastest = trial.speeds[0].max(fastest);
    }
    Ok(Comparison {
        name: Name(path).to_string(),
        len: bytes.len(),
        is_sample,
        entropy: entropy(&bytes),
        trials,
    })
}

pub fn run(args: &Args) -> Result<()> {
    // Opened first, so that a refusal comes before the long wait.
    let input = args.files.first().and_then(|path| path.status().ok());
    let plot =
        args.plot.as_deref().map(|path| Output::named(args, path, input.as_ref())).transpose()?;
    let mut comparisons = Vec::new();
    walk::in_order(args, |path| {
        let comparison = compare(args, path)?;
        let table =
            format!("{}{}", if comparisons.is_empty() { "" } else { "\n" }, comparison.table());
        comparisons.push(comparison);
        if args.json { Ok(()) } else { print(table) }
    });
    if args.json {
        print(format!(
            "{:#}\n",
            comparisons.iter().map(Comparison::json).collect::<serde_json::Value>()
        ))?;
    }
    if let Some((mut output, path)) =
        plot.zip(args.plot.as_ref()).filter(|_| !comparisons.is_empty())
    {
        let panels: Vec<Panel> = comparisons.iter().map(Comparison::panel).collect();
        output.write_all(plot::svg(&panels).as_bytes()).map_err(blame_output)?;
        publish(args, path, output)?;
    }
    Ok(())
}
