//! A lexer finds the values in a block, and says which of them belong in the same slot.
//!
//! A lexer only chooses where to cut. The decoder knows no lexer, so none can corrupt a file, and
//! any is free to improve. Each accepts any bytes, runs in linear time, and recovers after input
//! that it did not expect.

mod aligned;
mod delimited;
mod indented;
mod inner;
mod json;
mod log;
mod sql;
mod stanzas;
mod xml;

use super::cuts::{Cuts, Lexed, Name};
use crate::filter::probe::sample;
use crate::machine::cpu::accelerated;
use crate::workers::{self, Cost};
use aligned::Aligned;
pub use delimited::Delimited;
use json::Json;
use memchr::memmem;
use stanzas::Stanzas;
use std::ops::Range;

/// The dialect is recognised from a sample of this many bytes.
const SAMPLE_LEN: usize = 24 << 10;
/// The sample grows by this factor until it holds a few lines, however long they are.
const SAMPLE_GROWTH: usize = 16;
const LONGEST_GROWN: usize = 1 << 20;
const FEWEST_LINES: usize = 12;
/// A block is lexed in up to this many segments, which can run on separate cores.
const MOST_SEGMENTS: usize = 8;
const SHORTEST_SEGMENT: usize = 1 << 20;

pub enum Lexer {
    Delimited(Delimited),
    Json(Json),
    Xml,
    Sql,
    Indented,
    Stanzas(Stanzas),
    Aligned(Aligned),
    /// A log, with the byte that ends its lines.
    Log(u8),
}

/// Whether most lines of `sample` start as those of JSON do, and not with a cell or a time.
fn has_json_lines(sample: &[u8]) -> bool {
    let is_foreign = |line: &&[u8]| match line.trim_ascii_start() {
        [b'"', rest @ ..] => {
            memmem::find(rest, b"\"\"").is_some_and(|at| rest[..at].ends_with(b"{"))
        }
        _ if line.first().is_none_or(u8::is_ascii_whitespace) => false,
        [b'[', b'0'..=b'9', ..] => {
            line.contains(&b':') && !line.ends_with(b"]") && !line.ends_with(b",")
        }
        text => !b"{}[],".contains(&text[0]),
    };
    let lines = sample.split(|byte| b"\n\r".contains(byte));
    lines.clone().count() < FEWEST_LINES
        || lines.filter(is_foreign).map(<[u8]>::len).sum::<usize>() < sample.len() / 2
}

/// True if over a quarter of `sample` is in lines that start like a SQL statement or tuple. Long
/// lines count too, since the sample may lack their start. Brackets alone prove nothing, because a
/// table can have them.
fn has_sql_lines(sample: &[u8]) -> bool {
    const LONG_LINE: usize = 2048;
    let starts: [&[u8]; 5] = [b"(", b",", b"INSERT", b"REPLACE", b"VALUES"];
    let is_sql = |line: &&[u8]| {
        let text = line.trim_ascii_start();
        line.len() > LONG_LINE
            || starts.iter().any(|start| {
                text.get(..start.len()).is_some_and(|text| text.eq_ignore_ascii_case(start))
            })
    };
    sample.split(|&byte| byte == b'\n').filter(is_sql).map(<[u8]>::len).sum::<usize>()
        > sample.len() / 4
}

impl Lexer {
    /// Chooses the lexer that suits `block` best. Text in no known dialect is treated as a log.
    pub fn choose(block: &[u8]) -> Self {
        if delimited::is_copy_line(block, 0) {
            return Self::Delimited(Delimited::OF_DUMPS);
        }
        let short = sample(block, SAMPLE_LEN);
        let is_common = |patterns: &[&[u8]], spacing: usize| {
            let found = patterns.iter().flat_map(|pattern| memmem::find_iter(&short, pattern));
            found.into_iter().nth(short.len() / spacing).is_some()
        };
        let is_json = is_common(
            &[b"{\"", b"\": ", b"\" : ", b"\":\"", b"],[", b"], [", b"],\n", b"],\r"],
            1024,
        );
        let opens_json = matches!(
            block.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(block).trim_ascii_start().first(),
            Some(b'{' | b'[')
        );
        let tuples: [&[u8]; 8] = [
            b"INSERT INTO ",
            b"insert into ",
            b"),(",
            b"), (",
            b"),\n(",
            b"),\r\n(",
            b"),\n\t(",
            b"),\n    (",
        ];
        if is_common(&tuples, 2048) && is_common(&[b","], 128) && has_sql_lines(&short) {
            return Self::Sql;
        }
        if indented::suits(&short) {
            return Self::Indented;
        }
        if (is_json || opens_json && is_common(&[b","], 64)) && has_json_lines(&short) {
            return Self::Json(Json::new(&sample(block, 4 * SAMPLE_LEN)));
        }
        if is_common(&[b"</", b"/>"], 512) && is_common(&[b">\n", b">\r\n", b"><"], 512) {
            return Self::Xml;
        }
        let mut rows = short;
        let mut len = SAMPLE_LEN;
        while len < block.len().min(LONGEST_GROWN)
            && memchr::memchr2_iter(b'\n', b'\r', &rows).nth(FEWEST_LINES).is_none()
        {
            len *= SAMPLE_GROWTH;
            rows = sample(block, len);
        }
        let line_end = if rows.contains(&b'\n') || !rows.contains(&b'\r') { b'\n' } else { b'\r' };
        (Stanzas::find(&rows).map(Self::Stanzas))
            .or_else(|| Delimited::find(&rows, line_end).map(Self::Delimited))
            .or_else(|| Aligned::find(&rows).map(Self::Aligned))
            .unwrap_or(Self::Log(line_end))
    }

    /// True if `sample` is certainly records, with a value for every `sparsest` bytes on average.
    pub fn is_sure(&self, sample: &[u8], sparsest: usize) -> bool {
        let is_dialect = match self {
            Self::Json(_) | Self::Sql | Self::Stanzas(_) => true,
            Self::Delimited(dialect) => dialect.is_wide(),
            Self::Xml | Self::Indented | Self::Aligned(_) | Self::Log(_) => false,
        };
        is_dialect && self.cuts(sample).count() >= sample.len() / sparsest
    }

    /// Whether `sample` may be worth a trial.
    pub fn may_suit(&self, sample: &[u8], is_text: bool) -> bool {
        !matches!(self, Self::Log(_)) || is_text && log::has_enough_digits(sample)
    }

    pub fn cuts<'a>(&self, block: &'a [u8]) -> Lexed<'a> {
        let count = 1 << (block.len() / SHORTEST_SEGMENT).clamp(1, MOST_SEGMENTS).ilog2();
        let len = block.len() / count;
        let restarts = (1..count)
            .filter_map(|index| Some(index * len + self.restart(&block[index * len..][..len])?));
        let bounds: Vec<usize> = [0].into_iter().chain(restarts).chain([block.len()]).collect();
        let segments = workers::map(
            bounds.array_windows().map(|&[start, end]| start..end),
            |segment| Cost::of(segment.len()),
            |segment| self.cut_segment(block, segment),
        );
        Lexed::new(block, segments)
    }

    /// Finds the first place in `text` where the lexer can start without knowing what came before.
    /// One long JSON document has no such place.
    fn restart(&self, text: &[u8]) -> Option<usize> {
        let before = match self {
            Self::Delimited(Delimited { line_end, .. }) | Self::Log(line_end) => {
                memchr::memchr(*line_end, text)
            }
            Self::Json(_) => memmem::find_iter(text, b"\n{")
                .find(|&at| text[..at].trim_ascii_end().ends_with(b"}")),
            Self::Indented | Self::Aligned(_) => memchr::memchr(b'\n', text),
            Self::Stanzas(stanzas) => memmem::find(text, &[b'\n', stanzas.mark]),
            Self::Xml => memchr::memchr(b'>', text),
            Self::Sql => memmem::find(text, b"\nINSERT "),
        };
        before.map(|at| at + 1)
    }

    fn cut_segment<'a>(&self, block: &'a [u8], segment: Range<usize>) -> Cuts<'a> {
        let mut all = Cuts::new(block, segment.clone());
        let cuts = &mut all;
        match self {
            Self::Delimited(dialect) => accelerated(
                #[inline(always)]
                || dialect.cut(cuts),
            ),
            Self::Json(json) => accelerated(
                #[inline(always)]
                || json.cut(cuts),
            ),
            Self::Xml => accelerated(
                #[inline(always)]
                || xml::cut(cuts),
            ),
            Self::Indented => indented::cut(cuts),
            Self::Stanzas(stanzas) => stanzas.cut(cuts),
            Self::Aligned(aligned) => aligned.cut(cuts),
            Self::Sql => accelerated(
                #[inline(always)]
                || sql::cut(cuts),
            ),
            &Self::Log(line_end) => accelerated(
                #[inline(always)]
                || log::cut(cuts, segment, line_end, Name::default()),
            ),
        }
        all
    }
}
