//! The filter for base64 in mail, notebooks, JSON and XML. The decoded data is a quarter shorter,
//! and other filters can see its structure again.
//!
//! A *run* is a series of lines of one width, with the same *break* between them. A break is a line
//! ending, plain or escaped, with whatever indents or quotes the next line.

use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Error, Result, ensure};
use crate::filter::parts::scan::{any_of, find_where, within};
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream, append_within};
use crate::machine::memory;
use base64::Engine;
use std::ops::Range;
use wide::u8x16;

/// A shorter run is likely to be a hash or a key, and shorter lines a list of those.
const SHORTEST_RUN: usize = 512;
const SHORTEST_LINE: usize = 60;
const LONGEST_BREAK: usize = 32;
/// The filter does not pay for its streams if the runs have fewer bytes than this, or make up less
/// than `1 / LEAST_FRACTION` of their block.
const FEWEST_BYTES: usize = 2 << 10;
const LEAST_FRACTION: usize = 256;
/// The search samples a block at this interval, which is too short for a run to be missed.
const STRIDE: usize = SHORTEST_RUN / 2;

pub struct Base64;

struct Run {
    range: Range<usize>,
    width: usize,
    break_len: usize,
}

/// A mask of the bytes of `chunk` that belong to the base64 alphabet.
fn letters(chunk: u8x16) -> u8x16 {
    within(chunk | u8x16::splat(0x20), b'a', b'z')
        | within(chunk, b'/', b'9')
        | any_of(chunk, [b'+'])
}

fn letters_end(block: &[u8], start: usize) -> usize {
    find_where(block, start, |chunk| !letters(chunk))
}

/// The length of the break at the start of `bytes`.
fn break_len(bytes: &[u8]) -> usize {
    let bytes = &bytes[..bytes.len().min(LONGEST_BREAK)];
    let mut len = 0;
    loop {
        len += match bytes[len..] {
            [b'\\', b'n' | b'r', ..] => 2,
            [b'&', b'#', ref rest @ ..] => match rest.iter().take(4).position(|&byte| byte == b';')
            {
                Some(digits) => digits + 3,
                None => return len,
            },
            [b'\n' | b'\r' | b' ' | b'\t' | b'"' | b',' | b'>', ..] => 1,
            _ => return len,
        };
    }
}

impl Run {
    /// The run whose first line is `line`.
    fn from_line(block: &[u8], line: Range<usize>) -> Self {
        let width = line.len();
        let between = &block[line.end..][..break_len(&block[line.end..])];
        let mut end = line.end;
        let mut count = width;
        while !between.is_empty() && block[end..].starts_with(between) {
            let start = end + between.len();
            let len = letters_end(block, start) - start;
            // A line may be shorter only if it is padded, or if it completes a group of four
            // letters.
            let is_ending =
                (count + len).is_multiple_of(4) || block.get(start + len) == Some(&b'=');
            if len == 0 || len > width || len < width && !is_ending {
                break;
            }
            end = start + len;
            count += len;
            if len < width {
                break;
            }
        }
        let padding = count.wrapping_neg() % 4;
        if padding <= 2
            && (!count.is_multiple_of(width) || count == width)
            && block[end..].starts_with(&b"=="[..padding])
        {
            end += padding;
        }
        let is_one_line = count == width;
        let width = if is_one_line { end - line.start } else { width };
        Self {
            range: line.start..end,
            width,
            break_len: if is_one_line { 0 } else { between.len() },
        }
    }

    fn lines<'a>(&self, block: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let width = self.width;
        block[self.range.clone()]
            .chunks(width + self.break_len)
            .map(move |line| &line[..width.min(line.len())])
    }

    /// True if the run has digits and letters of both cases. Hexadecimal, DNA and long words use
    /// the same alphabet as base64, but not all of those kinds.
    fn is_varied(&self, block: &[u8]) -> bool {
        const SAMPLES: usize = 256;
        let samples = || block[self.range.clone()].iter().step_by((self.range.len() / SAMPLES) | 1);
        let count = |kind: fn(&u8) -> bool| samples().filter(|byte| kind(byte)).count();
        count(u8::is_ascii_digit) >= 2
            && count(u8::is_ascii_lowercase) >= 8
            && count(u8::is_ascii_uppercase) >= 8
    }

    /// Decodes the run, and appends the result to `contents`. The run is cut back to its last group
    /// that is in canonical form, because only that form can be encoded again.
    fn decode(&mut self, block: &[u8], contents: &mut Vec<u8>) {
        let mut text = Vec::with_capacity(self.range.len());
        self.lines(block).for_each(|line| text.extend_from_slice(line));
        let start = contents.len();
        let whole = text.len() / 4 * 4;
        let mut decodes = |&len: &usize| {
            contents.truncate(start);
            engine().decode_vec(&text[..len], contents).is_ok()
        };
        let len = [whole, whole - 4, 0].into_iter().find(&mut decodes).unwrap_or(0);
        self.range.end =
            self.range.start + len + len.saturating_sub(1) / self.width * self.break_len;
    }
}

fn runs(block: &[u8]) -> impl Iterator<Item = Run> {
    let is_letters = |at: usize| {
        let chunk = block.get(at..).and_then(|rest| rest.first_chunk());
        chunk.is_some_and(|&chunk| letters(u8x16::from_array(chunk)).all())
    };
    let mut position = 0;
    let mut sample = 0;
    std::iter::from_fn(move || {
        while sample < block.len() {
            // Two samples are taken, so far apart that they cannot fall on the same break.
            if is_letters(sample) || is_letters(sample + LONGEST_BREAK + 16) {
                position = position.max(sample.saturating_sub(2 * STRIDE));
                while position < block.len().min(sample + SHORTEST_LINE) {
                    let start = find_where(block, position, letters);
                    position = letters_end(block, start);
                    // The `n` of an escaped line ending is no part of the next line.
                    let line =
                        start + usize::from(start > 0 && block[start - 1] == b'\\')..position;
                    if line.len() >= SHORTEST_LINE {
                        let run = Run::from_line(block, line);
                        position = run.range.end;
                        if run.range.len() >= SHORTEST_RUN && run.is_varied(block) {
                            return Some(run);
                        }
                    }
                }
            }
            sample = position.max(sample + STRIDE);
        }
        None
    })
}

pub fn is_in(block: &[u8]) -> bool {
    runs(block).next().is_some()
}

fn carve(block: &[u8], runs: Vec<Run>) -> Carved {
    let mut layout = Vec::new();
    let mut contents = Vec::new();
    let mut files = Vec::new();
    let mut rest = Vec::new();
    let mut removed = Vec::new();
    let mut position = 0;
    for mut run in runs {
        let start = contents.len();
        run.decode(block, &mut contents);
        let width = if run.break_len == 0 { 0 } else { run.width };
        for number in [run.range.start - position, contents.len() - start, width] {
            put_varint(&mut layout, number as u64);
        }
        put_counted(&mut layout, &block[run.range.start + width..][..run.break_len]);
        rest.extend_from_slice(&block[position..run.range.start]);
        position = run.range.end;
        files.push(start..contents.len());
        removed.push(run.range);
    }
    rest.extend_from_slice(&block[position..]);
    Carved {
        streams: vec![
            Kind::Plain.of(layout),
            Kind::Files.of_files(contents, files),
            Kind::Block.of(rest),
        ],
        removed,
    }
}

impl Filter for Base64 {
    fn finds_packed_data(&self, block: &[u8]) -> bool {
        is_in(block)
    }

    fn scan(&self, block: &[u8], _is_joined: bool) -> Scan {
        let runs: Vec<Run> = runs(block).collect();
        let len: usize = runs.iter().map(|run| run.range.len()).sum();
        let pays = len >= FEWEST_BYTES.max(block.len() / LEAST_FRACTION);
        Scan { carved: pays.then(|| carve(block, runs)), ..Scan::default() }
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        carve(block, runs(block).collect()).streams
    }
}

/// The standard alphabet, with vector instructions where the crate has them.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn engine() -> &'static impl Engine {
    use base64::engine::{Simd, general_purpose::PAD};
    static ENGINE: std::sync::LazyLock<Simd> = std::sync::LazyLock::new(|| Simd::standard(PAD));
    &*ENGINE
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn engine() -> &'static impl Engine {
    &base64::engine::general_purpose::STANDARD
}

impl Inverse for Base64 {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [layout, contents, rest] = streams else {
            return Err(Error::Damaged("base64 has the wrong number of streams"));
        };
        let [mut layout, mut contents, mut rest] =
            [layout, contents, rest].map(|stream| ByteReader::new(stream));
        let mut block = memory::reserved(len);
        while !layout.is_empty() {
            append_within(&mut block, rest.take(layout.size(len)?)?, len)?;
            let text = engine().encode(contents.take(layout.size(len / 4 * 3)?)?);
            let width = layout.size(len)?;
            let between = layout.counted()?;
            ensure(between.len() <= LONGEST_BREAK, "base64 has too long a break")?;
            // A width of 0 stands for a run of one line.
            let width = if width == 0 { usize::MAX } else { width };
            for (index, line) in text.as_bytes().chunks(width).enumerate() {
                append_within(&mut block, if index > 0 { between } else { &[] }, len)?;
                append_within(&mut block, line, len)?;
            }
        }
        append_within(&mut block, rest.rest(), len)?;
        contents.finish()?;
        Ok(block)
    }

    fn memory(&self, len: usize) -> usize {
        // This covers a copy of one run's letters, and the spare capacity of the growing streams.
        2 * len
    }

    fn join_memory(&self, _stream_lens: &[usize], len: usize) -> usize {
        len
    }
}
