//! Short messages in the library, with a dictionary and without, beside libzstd.
//!
//!     cargo bench --bench messages -- PATH...
//!
//! Each PATH is a set. The messages of a file are its lines, and those of a folder are the C
//! headers of under 20 KB in it. Both programs train a dictionary of the same size on the first
//! half, and are measured on the second. Sizes include frames and checks. The benchmark prints a
//! Markdown table, and draws size against decoding speed in `target/messages.svg`.

mod common;

use common::{Point, plot_of_means};
use luisa::{Dictionary, Level, Options};
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::Instant;
use zstd::bulk::{Compressor, Decompressor};

const LONGEST_HEADER: usize = 20_000;
/// Speeds are those of the best of several runs, which go on for at least this many seconds.
const LEAST_SECONDS: f64 = 1.0;

type Message = Vec<u8>;

fn add_headers(folder: &Path, headers: &mut Vec<Message>) {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    for path in paths.iter().filter(|path| !path.is_symlink()) {
        if path.is_dir() {
            add_headers(path, headers);
        } else if path.extension() == Some("h".as_ref()) {
            let header = std::fs::read(path).unwrap();
            if (1..LONGEST_HEADER).contains(&header.len()) {
                headers.push(header);
            }
        }
    }
}

fn messages_of(path: &Path) -> Vec<Message> {
    if path.is_dir() {
        let mut headers = Vec::new();
        add_headers(path, &mut headers);
        return headers;
    }
    let file = std::fs::read(path).unwrap();
    file.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect()
}

fn total_len(messages: &[Message]) -> f64 {
    messages.iter().map(Vec::len).sum::<usize>() as f64
}

/// The least time in seconds that `work` takes on all the `inputs`.
fn best_time(inputs: &[Message], mut work: impl FnMut(&[u8]) -> Vec<u8>) -> f64 {
    let began = Instant::now();
    let mut best = f64::MAX;
    while began.elapsed().as_secs_f64() < LEAST_SECONDS {
        let start = Instant::now();
        for input in inputs {
            black_box(work(input));
        }
        best = best.min(start.elapsed().as_secs_f64());
    }
    best
}

#[derive(Clone, Copy)]
struct Figures {
    mean_size: f64,
    compress_speed: f64,
    decompress_speed: f64,
}

fn measure(
    messages: &[Message],
    mut compress: impl FnMut(&[u8]) -> Vec<u8>,
    mut decompress: impl FnMut(&[u8]) -> Vec<u8>,
) -> Figures {
    let compressed: Vec<Message> = messages.iter().map(|message| compress(message)).collect();
    for (compressed, message) in compressed.iter().zip(messages) {
        assert!(decompress(compressed) == *message, "a message did not come back");
    }
    let megabytes = total_len(messages) / 1e6;
    Figures {
        mean_size: total_len(&compressed) / messages.len() as f64,
        compress_speed: megabytes / best_time(messages, compress),
        decompress_speed: megabytes / best_time(&compressed, decompress),
    }
}

/// An empty `dictionary` is none. The contexts are made once, and reused for every message.
fn measure_zstd(messages: &[Message], level: i32, dictionary: &[u8]) -> Figures {
    let mut compressor = Compressor::with_dictionary(level, dictionary).unwrap();
    compressor.include_checksum(true).unwrap();
    let mut decompressor = Decompressor::with_dictionary(dictionary).unwrap();
    let decompress = |frame: &[u8]| {
        let len = zstd::zstd_safe::get_frame_content_size(frame).ok().flatten().unwrap();
        decompressor.decompress(frame, len as usize).unwrap()
    };
    measure(messages, |message| compressor.compress(message).unwrap(), decompress)
}

fn measure_luisa(messages: &[Message], level: u8, dictionary: Option<&Dictionary>) -> Figures {
    let mut options = Options::default();
    options.level = Level::new(level).unwrap();
    options.dictionary = dictionary.cloned();
    options.resources.threads = std::num::NonZeroUsize::MIN;
    let decompress = |stream: &[u8]| match dictionary {
        Some(dictionary) => luisa::decompress_with(stream, dictionary).unwrap(),
        None => luisa::decompress(stream).unwrap(),
    };
    measure(messages, |message| luisa::compress(message, &options).unwrap(), decompress)
}

/// Each of luisa's figures, and in brackets the same over zstd's.
fn row(set: &str, options: &str, ours: Figures, zstd: Figures) -> String {
    let cell = |figure: fn(Figures) -> f64| {
        format!("{:.1} ({:.2})", figure(ours), figure(ours) / figure(zstd))
    };
    format!(
        "| {set} | {options} | {} | {} | {} |",
        cell(|figures| figures.mean_size),
        cell(|figures| figures.compress_speed),
        cell(|figures| figures.decompress_speed),
    )
}

/// Prints the rows of the set at `path`, and returns its points.
fn run_set(path: &Path) -> Vec<Point> {
    let all = messages_of(path);
    let (samples, messages) = all.split_at(all.len() / 2);
    let ours = Dictionary::train(samples, Dictionary::USUAL_SIZE).unwrap().dictionary;
    let theirs = zstd::dict::from_samples(samples, Dictionary::USUAL_SIZE).unwrap();
    let mean_len = total_len(messages) / messages.len() as f64;

    let mut points = Vec::new();
    let mut add_point = |label: &str, figures: Figures| {
        points.push(Point {
            label: label.into(),
            speed: figures.decompress_speed,
            bits_per_byte: 8.0 * figures.mean_size / mean_len,
            is_marked: label.starts_with("luisa"),
        });
        figures
    };

    let name = path.file_name().unwrap().to_string_lossy();
    let set = format!("{name}, {mean_len:.0} bytes");
    let zstd = add_point("zstd -3 -D", measure_zstd(messages, 3, &theirs));
    let luisa = add_point("luisa -1 -D", measure_luisa(messages, 1, Some(&ours)));
    println!("{}", row(&set, "`-1 -D`, `zstd -3 -D`", luisa, zstd));
    let zstd = add_point("zstd -19 -D", measure_zstd(messages, 19, &theirs));
    for level in [6, 9] {
        let label = format!("luisa -{level} -D");
        let luisa = add_point(&label, measure_luisa(messages, level, Some(&ours)));
        println!("{}", row("", &format!("`-{level} -D`, `zstd -19 -D`"), luisa, zstd));
    }
    let zstd = add_point("zstd -19", measure_zstd(messages, 19, &[]));
    let luisa = add_point("luisa -6", measure_luisa(messages, 6, None));
    println!("{}", row("", "`-6`, `zstd -19`", luisa, zstd));
    points
}

fn main() {
    let arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let paths: Vec<PathBuf> = arguments.map(PathBuf::from).collect();
    if paths.is_empty() {
        eprintln!("name the sets: cargo bench --bench messages -- PATH...");
        return;
    }
    println!("| set | luisa, and its peer | mean bytes | compress MB/s | decompress MB/s |");
    println!("|---|---|--:|--:|--:|");
    let sets: Vec<_> = paths.iter().map(|path| run_set(path)).collect();
    std::fs::create_dir_all("target").unwrap();
    std::fs::write("target/messages.svg", plot_of_means("Short messages", &paths, &sets)).unwrap();
}
