//! `--patch-from` beside zstd, xdelta3 and bsdiff, as whole processes on one thread.
//!
//!     cargo bench --bench patches -- FOLDER
//!
//! The folder has pairs of files, NAME.old and NAME.new, as `benches/make-pairs` makes them.

use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

/// A name, the command that writes `patch` from $1 and $2, and the one that writes `out` from $1
/// and that.
const PROGRAMS: [[&str; 3]; 4] = [
    [
        "luisa",
        r#""$0" -T1 -c --patch-from "$1" "$2" >patch"#,
        r#""$0" -T1 -dc --patch-from "$1" patch >out"#,
    ],
    [
        "zstd -19",
        r#"zstd -19 --single-thread -f --patch-from "$1" "$2" -o patch"#,
        r#"zstd -df --long=31 --patch-from "$1" patch -o out"#,
    ],
    ["xdelta3 -9", r#"xdelta3 -9 -f -e -s "$1" "$2" patch"#, r#"xdelta3 -f -d -s "$1" patch out"#],
    ["bsdiff", r#"bsdiff "$1" "$2" patch"#, r#"bspatch "$1" out patch"#],
];

/// The best time of up to five runs, which stop once they have taken three seconds.
fn seconds(script: &str, pair: [&Path; 2], scratch: &Path) -> Result<f64> {
    let (begun, mut best) = (Instant::now(), f64::MAX);
    for _ in (0..5).take_while(|_| begun.elapsed().as_secs() < 3) {
        let (start, mut shell) = (Instant::now(), Command::new("sh"));
        shell.args(["-c", script, env!("CARGO_BIN_EXE_luisa")]).args(pair).current_dir(scratch);
        ensure!(
            shell.stderr(Stdio::null()).status()?.success(),
            "`{script}` failed, or is not installed"
        );
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(best)
}

fn main() -> Result<()> {
    let folder = std::env::args()
        .skip(1)
        .find(|word| !word.starts_with("--"))
        .context("name a folder of pairs")?;
    let mut files: Vec<_> = fs::read_dir(folder)?
        .map(|entry| entry?.path().canonicalize())
        .collect::<Result<_, _>>()?;
    files.retain(|file| file.extension() == Some("old".as_ref()));
    files.sort();
    println!("| pair | program | bytes | seconds to write | to read |\n|---|---|--:|--:|--:|");
    for old in files {
        let (new, scratch) = (old.with_extension("new"), tempfile::tempdir()?);
        let mut title = format!(
            "{}, {:.1} MB",
            old.file_stem().unwrap_or_default().display(),
            new.metadata()?.len() as f64 / 1e6
        );
        for [name, write, read] in PROGRAMS {
            let (writing, reading) = (
                seconds(write, [&old, &new], scratch.path())?,
                seconds(read, [&old, &new], scratch.path())?,
            );
            ensure!(
                fs::read(scratch.path().join("out"))? == fs::read(&new)?,
                "{name} did not give the new file back"
            );
            let size = scratch.path().join("patch").metadata()?.len();
            println!(
                "| {} | {name} | {size} | {writing:.3} | {reading:.3} |",
                std::mem::take(&mut title)
            );
        }
    }
    Ok(())
}
