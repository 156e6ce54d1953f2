//! luisa beside every installed peer, as whole processes on one thread.
//!
//! `cargo bench --bench peers -- [FOLDER]... [--only NAME,...] [--runs N] [--threads N] [--files]
//! [--choices] [--svg OUT]`
//!
//! Prints a Markdown table for each folder, and draws size against decoding speed. The programs
//! take turns on each file, so a machine that slows down slows them all. Decoded bytes are checked
//! once, and timed on their way to /dev/null. It names each file on which the levels are out of
//! order.

mod common;

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;
use common::{Point, geometric_mean, plot_of_means};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

/// A name, the command from `in` to `packed.z`, and the one from there to `out`.
const ARCHIVERS: [(&str, &str, &str); 3] = [
    ("7zz -mx9", "7zz a -mmt=1 -t7z -mx9 packed.z in", "7zz e -mmt=1 -so packed.z >out"),
    (
        "7zz PPMd o6",
        "7zz a -mmt=1 -t7z -m0=PPMd:o=6:mem=256m packed.z in",
        "7zz e -mmt=1 -so packed.z >out",
    ),
    ("zpaq -m5", "zpaq a packed.z in -m5 -t1", "zpaq x packed.z in -to out -t1"),
];
/// A name, and options beyond it, for programs that work as gzip does.
const FILTERS: [(&str, &str); 12] = [
    ("compress", "-f"),
    ("gzip -6", ""),
    ("gzip -9", ""),
    ("libdeflate-gzip -6", ""),
    ("zstd -1", "--single-thread"),
    ("zstd -3", "--single-thread"),
    ("zstd -9", "--single-thread"),
    ("zstd -19", "--single-thread"),
    ("zstd -19 --long=27", "--single-thread"),
    ("bzip2 -9", ""),
    ("xz -9", "-T1"),
    ("bzip3 -b 16", ""),
];
const LEVELS: [&str; 9] = ["-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9"];
/// A level may be this many hundredths of the size of the one below it.
const ORDER_PERCENT: u64 = 102;

#[derive(Parser)]
struct Args {
    #[arg(default_value = "corpus")]
    folders: Vec<PathBuf>,
    /// The peers, levels and method specs to run, such as "xz -9,-6,ppmc"; by default, all peers
    /// and levels
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    only: Vec<String>,
    /// Keep the best of this many runs, for jobs shorter than a second
    #[arg(long, default_value = "3")]
    runs: usize,
    /// Threads for luisa; its peers keep to one
    #[arg(long, default_value = "1")]
    threads: usize,
    /// Also print each file's size
    #[arg(long)]
    files: bool,
    /// In place of the speeds, print the share of each level's time that goes on trials and losers
    #[arg(long)]
    choices: bool,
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

fn contenders(Args { only, threads, .. }: &Args) -> Vec<Contender> {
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
    ours.extend(LEVELS.iter().filter(|_| only.is_empty()));
    let is_installed = |peer: &Contender| {
        Command::new("sh")
            .args(["-c", &format!("command -v {}", program(&peer.name))])
            .output()
            .is_ok_and(|ran| ran.status.success())
    };
    peers.retain(|peer| (only.is_empty() || only.contains(&peer.name)) && is_installed(peer));
    let luisa = &format!("luisa -T{threads}");
    let options = ours
        .into_iter()
        .map(|name| if name.starts_with('-') { name.to_owned() } else { format!("-m {name}") });
    options
        .map(|options| new(format!("luisa {options}"), piped(format!("{luisa} {options}"), luisa)))
        .chain(peers)
        .collect()
}

/// Runs `command`, which may have `<FILE` and `>FILE` in it, with no shell. Gives its seconds.
fn run(command: &str, scratch: &Path) -> Result<f64> {
    let word = |word| if word == "luisa" { env!("CARGO_BIN_EXE_luisa") } else { word };
    let mut words = command.split_whitespace().map(word);
    let mut process = Command::new(words.next().unwrap_or_default());
    process.current_dir(scratch).stdout(Stdio::null()).stderr(Stdio::null());
    for word in words {
        match word.split_at(1) {
            ("<", name) => process.stdin(File::open(scratch.join(name))?),
            (">", name) => process.stdout(File::create(scratch.join(name))?),
            _ => process.arg(word),
        };
    }
    let start = Instant::now();
    let has_worked = process.status().is_ok_and(|status| status.success());
    ensure!(has_worked, "`{command}` failed, or is not installed");
    Ok(start.elapsed().as_secs_f64())
}

/// Runs both commands under GNU time, and checks the result.
fn measure(contender: &Contender, original: &[u8], scratch: &Path) -> Result<Measured> {
    let (mut seconds, mut peak_kib) = ([0.0; 2], 0);
    for (command, seconds) in contender.commands.iter().zip(&mut seconds) {
        *seconds = run(&format!("time -f %M -o peak {command}"), scratch)?;
        peak_kib = fs::read_to_string(scratch.join("peak"))?.trim().parse::<u64>()?.max(peak_kib);
    }
    let is_right = fs::read(scratch.join("out"))? == original;
    ensure!(is_right, "{} did not give the original back", contender.name);
    Ok(Measured { size: scratch.join("packed.z").metadata()?.len(), seconds, peak_kib })
}

fn run_file(contenders: &mut [Contender], original: &[u8], runs: usize) -> Result<()> {
    let mut scratches = Vec::new();
    for contender in contenders.iter_mut() {
        let scratch = tempfile::tempdir()?;
        fs::write(scratch.path().join("in"), original)?;
        // Only then does 7-Zip look for machine code.
        run("chmod +x in", scratch.path())?;
        contender.results.push(measure(contender, original, scratch.path())?);
        scratches.push(scratch);
    }
    for round in 0..runs {
        for (contender, scratch) in contenders.iter_mut().zip(&scratches) {
            let best = &mut contender.results.last_mut().context("it has no result")?.seconds;
            // An archiver would add to what is there.
            for (way, made) in ["packed.z", "out"].into_iter().enumerate() {
                // The checked run wrote its bytes to a file, which tells on a job of a few seconds.
                if best[way] < if (round, way) == (0, 1) { 4.0 } else { 1.0 } {
                    let _ = fs::remove_file(scratch.path().join(made));
                    let command = contender.commands[way].replace(">out", ">/dev/null");
                    best[way] = run(&command, scratch.path())?.min(best[way]);
                }
            }
        }
    }
    Ok(())
}

fn report_disorder(contenders: &[Contender], files: &[PathBuf]) {
    let find = |level| contenders.iter().find(|each| each.name == format!("luisa {level}"));
    let levels: Vec<&Contender> = LEVELS.into_iter().filter_map(find).collect();
    for (lower, higher) in levels.iter().zip(levels.iter().skip(1)) {
        for ((file, below), own) in files.iter().zip(&lower.results).zip(&higher.results) {
            if own.size * 100 > below.size * ORDER_PERCENT {
                let excess = 100.0 * (own.size - below.size) as f64 / below.size as f64;
                println!(
                    "\nOut of order: `{}` is {excess:.1}% larger than `{}` on {}",
                    higher.name,
                    lower.name,
                    file.display()
                );
            }
        }
    }
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files: Vec<_> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    files.retain(|path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            && !path.ends_with("README.md")
    });
    files.sort();
    ensure!(!files.is_empty(), "it has no files");
    Ok(files)
}

/// The share of its time that a `level` spends on trials and on candidates that lose, for one
/// `file`.
fn lost_share(file: &Path, level: &str) -> Result<f64> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_luisa"));
    command.args(["-vv", "-T1", level]).stdin(File::open(file)?).stdout(Stdio::null());
    let races = String::from_utf8(command.output()?.stderr)?;
    let mut all_millis = 0.0;
    let mut lost_millis = 0.0;
    for line in races.lines().filter(|line| line.starts_with("block of")) {
        let numbers: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        let [_len, all, _probes, lost] = numbers[..] else {
            bail!("cannot read the line {line:?}")
        };
        all_millis += all;
        lost_millis += lost;
    }
    ensure!(races.contains("block of"), "luisa {level} failed: {races}");
    Ok(lost_millis / f64::max(all_millis, 1.0))
}

fn report_choices(folder: &Path, args: &Args) -> Result<()> {
    /// On a shorter file, the trials take only a moment whatever their share.
    const SHORTEST: u64 = 1_000_000;
    println!("\n### {}\n\n| level | time lost | worst file |\n|---|--:|---|", folder.display());
    let mut files = files_in(folder)?;
    files.retain(|file| file.metadata().is_ok_and(|file| file.len() >= SHORTEST));
    let is_wanted = |level: &&str| args.only.is_empty() || args.only.iter().any(|one| one == level);
    for level in LEVELS.into_iter().filter(is_wanted) {
        let mut shares = Vec::new();
        for file in &files {
            shares.push((lost_share(file, level)?, file.file_name().unwrap_or_default()));
        }
        shares.sort_by(|one, other| other.0.total_cmp(&one.0));
        shares.truncate(if args.files { usize::MAX } else { 1 });
        for (share, name) in shares {
            println!("| {level} | {:.0}% | {} |", 100.0 * share, name.display());
        }
    }
    Ok(())
}

fn run_folder(folder: &Path, args: &Args) -> Result<Vec<Point>> {
    let files = files_in(folder)?;
    let (mut contenders, mut lens) = (contenders(args), Vec::new());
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
        "| program | bytes | over xz | mean bits/byte | compress MB/s | decompress MB/s | peak MB |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let (mut points, xz) = (Vec::new(), contenders.iter().find(|each| each.name == "xz -9"));
    for Contender { name, results, .. } in &contenders {
        let size: u64 = results.iter().map(|result| result.size).sum();
        let over_xz = xz.map_or(String::new(), |xz| {
            let ratios = results.iter().zip(&xz.results);
            format!(
                "{:.3}",
                geometric_mean(ratios.map(|(own, xz)| own.size as f64 / xz.size as f64))
            )
        });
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
            "| {name} | {size} | {over_xz} | {bits:.3} | {compress:.2} | {decompress:.2} | {peak} |"
        );
        points.push(Point {
            label: name.clone(),
            speed: decompress,
            bits_per_byte: 8.0 * size as f64 / total,
            is_marked: name.starts_with("luisa"),
        });
    }
    report_disorder(&contenders, &files);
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
    Ok(points)
}

fn main() -> Result<()> {
    let args = Args::parse();
    if args.choices {
        return args.folders.iter().try_for_each(|folder| report_choices(folder, &args));
    }
    let run =
        |folder: &PathBuf| run_folder(folder, &args).with_context(|| folder.display().to_string());
    let folders: Vec<_> = args.folders.iter().map(run).collect::<Result<_>>()?;
    fs::write(&args.svg, plot_of_means("Files", &args.folders, &folders))
        .with_context(|| args.svg.display().to_string())
}
