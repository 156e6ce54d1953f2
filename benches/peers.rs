//! luisa beside every installed peer, as whole processes on one thread.
//!
//! `cargo bench --bench peers -- [FOLDER]... [--only NAME,...] [--runs N] [--files] [--svg OUT]`
//!
//! Prints a Markdown table for each folder, and draws size against speed. The programs take turns
//! on each file, so a machine that slows down slows them all.

#[path = "../src/cli/compare/plot.rs"]
mod plot;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

/// A name, the command from `in` to `packed.z`, and the one from there to `out`.
const ARCHIVERS: [(&str, &str, &str); 2] = [
    (
        "7z PPMd o6",
        "7z a -mmt=1 -t7z -m0=PPMd:o=6:mem=256m packed.z in",
        "7z e -mmt=1 -so packed.z >out",
    ),
    ("zpaq -m5", "zpaq a packed.z in -m5 -t1", "zpaq x packed.z in -to out -t1"),
];
/// A name, and options beyond it, for programs that work as gzip does.
const FILTERS: [(&str, &str); 10] = [
    ("compress", "-f"),
    ("gzip -6", ""),
    ("gzip -9", ""),
    ("libdeflate-gzip -6", ""),
    ("zstd -1", "--single-thread"),
    ("zstd -3", "--single-thread"),
    ("zstd -19", "--single-thread"),
    ("bzip2 -9", ""),
    ("xz -9", "-T1"),
    ("bzip3 -b 16", ""),
];
const OURS: [&str; 7] = ["-1", "-2", "-3", "-4", "-6", "-7", "-9"];

#[derive(Parser)]
struct Args {
    #[arg(default_value = "corpus")]
    folders: Vec<PathBuf>,
    /// The peers, levels and method specs to run, such as "xz -9,-6,ppmc"; by default, all peers and most levels
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    only: Vec<String>,
    /// Keep the best of this many runs, for jobs shorter than a second
    #[arg(long, default_value = "3")]
    runs: usize,
    /// Also print each file's size
    #[arg(long)]
    files: bool,
    #[arg(long, default_value = "target/peers.svg")]
    svg: PathBuf,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

struct Contender {
    name: String,
    /// To compress and to decompress.
    commands: [String; 2],
    /// One for each file.
    results: Vec<Measured>,
}

#[derive(Clone, Copy)]
struct Measured {
    size: u64,
    seconds: [f64; 2],
    peak_kib: u64,
}

fn contenders(only: &[String]) -> Vec<Contender> {
    let new = |name: String, commands| Contender { name, commands, results: Vec::new() };
    let piped = |compress: String, program: &str| {
        [format!("{compress} -c <in >packed.z"), format!("{program} -dc <packed.z >out")]
    };
    let program = |command: &str| command.split(' ').next().unwrap_or_default().to_owned();
    let filters = FILTERS.map(|(name, options)| {
        new(name.into(), piped(format!("{name} {options}"), &program(name)))
    });
    let archivers = ARCHIVERS
        .map(|(name, compress, decompress)| new(name.into(), [compress.into(), decompress.into()]));
    let mut peers: Vec<_> = filters.into_iter().chain(archivers).collect();
    let mut ours: Vec<_> = only
        .iter()
        .map(String::as_str)
        .filter(|name| peers.iter().all(|peer| peer.name != *name))
        .collect();
    ours.extend(OURS.iter().filter(|_| only.is_empty()));
    let is_installed = |peer: &Contender| {
        Command::new("sh")
            .args(["-c", &format!("command -v {}", program(&peer.name))])
            .output()
            .is_ok_and(|ran| ran.status.success())
    };
    peers.retain(|peer| (only.is_empty() || only.contains(&peer.name)) && is_installed(peer));
    let luisa = format!("'{}' -T1", env!("CARGO_BIN_EXE_luisa"));
    let options = ours
        .into_iter()
        .map(|name| if name.starts_with('-') { name.to_owned() } else { format!("-m {name}") });
    options
        .map(|options| new(format!("luisa {options}"), piped(format!("{luisa} {options}"), &luisa)))
        .chain(peers)
        .collect()
}

/// Runs `command` under GNU time, and gives its seconds and its peak memory.
fn time(command: &str, scratch: &Path) -> Result<(f64, u64)> {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec env time -f %M -o peak {command}")]).current_dir(scratch);
    let start = Instant::now();
    let status = shell.stdout(Stdio::null()).stderr(Stdio::null()).status()?;
    let seconds = start.elapsed().as_secs_f64();
    ensure!(status.success(), "`{command}` failed, or GNU time is not installed");
    Ok((seconds, fs::read_to_string(scratch.join("peak"))?.trim().parse()?))
}

fn measure(contender: &Contender, original: &[u8]) -> Result<Measured> {
    let scratch = tempfile::tempdir()?;
    let path = |name| scratch.path().join(name);
    fs::write(path("in"), original)?;
    let (compress, decompress) = (
        time(&contender.commands[0], scratch.path())?,
        time(&contender.commands[1], scratch.path())?,
    );
    ensure!(
        fs::read(path("out"))? == original,
        "{} did not give the original back",
        contender.name
    );
    Ok(Measured {
        size: path("packed.z").metadata()?.len(),
        seconds: [compress.0, decompress.0],
        peak_kib: compress.1.max(decompress.1),
    })
}

fn run_file(contenders: &mut [Contender], original: &[u8], runs: usize) -> Result<()> {
    for contender in contenders.iter_mut() {
        contender.results.push(measure(contender, original)?);
    }
    for _ in 1..runs {
        for contender in contenders.iter_mut() {
            let file = contender.results.len() - 1;
            let best = contender.results[file].seconds;
            if best[0] < 1.0 || best[0] + best[1] < 3.0 {
                let again = measure(contender, original)?.seconds;
                contender.results[file].seconds = [best[0].min(again[0]), best[1].min(again[1])];
            }
        }
    }
    Ok(())
}

fn run_folder(folder: &Path, args: &Args) -> Result<plot::Panel> {
    let mut files: Vec<_> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    files.retain(|path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            && !path.ends_with("README.md")
    });
    files.sort();
    ensure!(!files.is_empty(), "it has no files");
    let (mut contenders, mut lens) = (contenders(&args.only), Vec::new());
    for file in &files {
        let original = fs::read(file)?;
        run_file(&mut contenders, &original, args.runs)?;
        lens.push(original.len() as f64);
    }
    let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    let (total, count): (f64, _) = (lens.iter().sum(), lens.len() as f64);
    let title = format!("{}: {count} files, {:.1} MB", name(folder), total / 1e6);
    println!("\n### {title}\n");
    println!(
        "| program | bytes | geometric mean | mean bits/byte | compress MB/s | decompress MB/s | peak MB |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let mut points = Vec::new();
    for Contender { name, results, .. } in &contenders {
        let size: u64 = results.iter().map(|result| result.size).sum();
        let geometric =
            (results.iter().map(|result| (result.size as f64).ln()).sum::<f64>() / count).exp();
        let bits = results
            .iter()
            .zip(&lens)
            .map(|(result, len)| 8.0 * result.size as f64 / len)
            .sum::<f64>()
            / count;
        let [compress, decompress] = [0, 1]
            .map(|way| total / 1e6 / results.iter().map(|result| result.seconds[way]).sum::<f64>());
        let peak =
            results.iter().map(|result| result.peak_kib).max().unwrap_or(0) * 1024 / 1_000_000;
        println!(
            "| {name} | {size} | {geometric:.0} | {bits:.3} | {compress:.2} | {decompress:.2} | {peak} |"
        );
        points.push(plot::Point {
            label: name.clone(),
            speed: compress,
            bits_per_byte: 8.0 * size as f64 / total,
            is_marked: name.starts_with("luisa"),
        });
    }
    if args.files {
        let row = |first: String, cell: &dyn Fn(&Contender) -> String| {
            println!(
                "| {first} | {} |",
                contenders.iter().map(cell).collect::<Vec<_>>().join(" | ")
            )
        };
        println!();
        row("file".into(), &|contender| contender.name.clone());
        row("---".into(), &|_| "--:".into());
        files.iter().enumerate().for_each(|(index, file)| {
            row(name(file), &|contender| contender.results[index].size.to_string())
        });
    }
    Ok(plot::Panel { title, points })
}

fn main() -> Result<()> {
    let args = Args::parse();
    let run =
        |folder: &PathBuf| run_folder(folder, &args).with_context(|| folder.display().to_string());
    let panels: Vec<_> = args.folders.iter().map(run).collect::<Result<_>>()?;
    fs::write(&args.svg, plot::svg(&panels)).with_context(|| args.svg.display().to_string())
}
