//! This filter is for records: CSV, JSON, XML, SQL dumps and logs.
//!
//! All of those repeat a few pieces of text, with values between them. Each place where a value
//! goes is a *slot*, and each use of a slot is a *visit*:
//!
//! ```text
//! {"id":17,"user":"ann"}       slot 0: 17, 18, 19            then  ,"user":
//! {"id":18,"user":"bob"}       slot 1: "ann", "bob", "ann"   then  }\n{"id":
//! {"id":19,"user":"ann"}
//! ```
//!
//! The text between values is stored once. A value that has come before becomes a *key*: its rank
//! among the values last seen in its context. That is the idea of LUÍSA, applied to fields instead
//! of bytes. A new value is stored as text, or as numbers that are each a small difference from a
//! prediction. What remains for a slow method to compress is about an eighth of the input's size.
//!
//! The decoder must go from slot to slot in order. So a long block may be cut into *sections*,
//! which have slots of their own and can run on separate cores. Their text and their keys go into
//! the same streams, so little is learned twice.
//!
//! The [`lexers`] find the values, the [`encoder`] chooses a coding for each slot, and the
//! [`decoder`] needs to know only the [`wire`] format.

mod cuts;
mod decoder;
mod encoder;
mod lexers;
mod wide;
mod wire;

use crate::codec::options::{Knob, Settings, Values};
use crate::codec::registry::{MethodPreset, method};
use crate::entropy::histogram::{coded_bits, histogram};
use crate::error::Result;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN, is_text, sample, trial_size};
use crate::filter::{Family, Filter, Inverse, Kind, Stream};
use crate::progress;
use encoder::{Decoding, Effort, MEMORY_PER_BYTE, SEARCH_MEMORY};
use lexers::Lexer;
use std::hash::BuildHasher;

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "effort",
        values: Values::Number(1, 3),
        default: "2",
        help: "how hard to look for what predicts a field",
    },
    Knob {
        key: "sections",
        values: Values::Word(&["one", "several"]),
        default: "one",
        help: "whether a block is cut into sections, which cores can share",
    },
    Knob {
        key: "decoding",
        values: Values::Word(&["usual", "fast"]),
        default: "usual",
        help: "whether to give up a little size for quicker reading",
    },
];

/// The settings for each value of the option `effort`. Entry 0 is for the probe's trials.
static EFFORTS: [Effort; 4] = [
    Effort {
        neighbours: 2,
        partners: 0,
        finalists: 1,
        sampled_share: 24,
        sample_lens: [128, 128],
        worth_a_search: 2048,
        decode_cost_percent: 0,
        decoding: Decoding::Usual,
        sparsest: 1 << 20,
        markup_percent: RECORDS_PERCENT,
        strip_percent: RECORDS_PERCENT,
    },
    Effort {
        neighbours: 8,
        partners: 3,
        finalists: 1,
        sampled_share: 24,
        sample_lens: [256, 4096],
        worth_a_search: 1024,
        decode_cost_percent: 10,
        decoding: Decoding::Usual,
        sparsest: 192,
        markup_percent: 104,
        strip_percent: RECORDS_PERCENT,
    },
    Effort {
        neighbours: 16,
        partners: 6,
        finalists: 2,
        sampled_share: 12,
        sample_lens: [512, 8192],
        worth_a_search: 512,
        decode_cost_percent: 3,
        decoding: Decoding::Usual,
        sparsest: 192,
        markup_percent: 104,
        strip_percent: 88,
    },
    Effort {
        neighbours: 64,
        partners: 32,
        finalists: 4,
        sampled_share: 3,
        sample_lens: [6144, 24576],
        worth_a_search: 128,
        decode_cost_percent: 1,
        decoding: Decoding::Usual,
        sparsest: 192,
        // This effort is used with context mixing, which learns markup's slots by itself.
        markup_percent: RECORDS_PERCENT,
        strip_percent: 88,
    },
];

/// The filter is used if it takes a sample to at most this percentage of its unfiltered size. A
/// slight gain is enough, because a whole block gains more than a sample does.
const RECORDS_PERCENT: usize = 98;
/// From this length, markup is judged by [`Effort::markup_percent`]. It has many slots, each with
/// few values in a sample, so a sample understates its gain.
const LONG_MARKUP: usize = 16 * SAMPLE_LEN;
/// If a sample shrinks to this percentage of its unfiltered size, no other filter is probed.
const SURE_PERCENT: usize = 70;

/// A block of this length or more is worth cutting into sections.
pub const SHORTEST_SECTIONED: usize = 4 << 20;
/// The number of sections. Each learns its slots afresh, so more would compress worse.
const SECTIONS: usize = 2;

static QUICKEST: MethodPreset = method("lzhuf:effort=1");

/// Estimates the compressed size of `sample` under this filter. `text_size` gives the compressed
/// size of a stream of text.
fn trial(sample: &[u8], lexer: &Lexer, text_size: impl Fn(&[u8]) -> usize) -> usize {
    let streams = progress::aside(|| encoder::split(sample, lexer, &EFFORTS[0], None));
    // The layout, in the first stream, is not counted, because it does not grow with the block.
    streams_size(&streams[1..], text_size)
}

/// Estimates the compressed size of `streams`. Tokens are counted, and text goes to `text_size`.
fn streams_size(streams: &[Stream], text_size: impl Fn(&[u8]) -> usize) -> usize {
    let sizes = streams.iter().map(|stream| match stream.kind {
        Kind::Values | Kind::Sequence => text_size(&stream.bytes),
        _ => coded_bits(&histogram(&stream.bytes)) as usize / 8,
    });
    sizes.sum()
}

/// Chooses the lexer for `block`. A log can look like a table, when its words line up or have a
/// delimiter among them, so in those cases a trial decides.
fn best_lexer(block: &[u8]) -> Lexer {
    let size = |lexer: &Lexer| {
        trial(&sample(block, SAMPLE_LEN / 2), lexer, |text| trial_size(*QUICKEST, text))
    };
    let lexer = Lexer::choose(block);
    let log = Lexer::Log(b'\n');
    let is_log = match &lexer {
        Lexer::Aligned(_) => size(&log) <= size(&lexer),
        Lexer::Delimited(dialect) => dialect.is_doubtful() && size(&log) < size(&lexer) / 8 * 7,
        _ => false,
    };
    if is_log { log } else { lexer }
}

struct Fields {
    effort: Effort,
    has_sections: bool,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    let decoding = [Decoding::Usual, Decoding::Fast][settings.get("decoding")];
    let effort = Effort { decoding, ..EFFORTS[settings.get("effort")] };
    Fields { effort, has_sections: settings.get("sections") == 1 }
}

impl Filter for Fields {
    /// Records of one dialect can share slots, so they are a family. Logs are not, because the log
    /// lexer accepts anything at all.
    fn family(&self, block: &[u8]) -> Option<Family> {
        let lexer = Lexer::choose(block);
        let table = if let Lexer::Delimited(table) = &lexer { Some(table) } else { None };
        let hash =
            foldhash::fast::FixedState::default().hash_one((std::mem::discriminant(&lexer), table));
        (!matches!(lexer, Lexer::Log(_))).then_some(Family(hash))
    }

    fn probe(&self, probe: &Probe) -> Option<Fit> {
        let lexer = best_lexer(probe.block);
        let is_text = is_text(probe.block);
        if let Lexer::Delimited(dialect) = lexer
            && wide::cannot_win(probe, dialect, &self.effort)
        {
            return None;
        }
        if is_text && lexer.is_sure(&probe.sample, self.effort.sparsest) {
            return Some(Fit::Sure);
        }
        if !lexer.may_suit(&probe.sample, is_text) {
            return None;
        }
        let size = trial(&probe.sample, &lexer, |text| probe.trial_size([text]));
        let percent = match lexer {
            Lexer::Xml if probe.block.len() >= LONG_MARKUP => self.effort.markup_percent,
            _ => RECORDS_PERCENT,
        };
        probe.fit(size, SURE_PERCENT).map(|_| Fit::Sure).or_else(|| probe.fit(size, percent))
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let lexer = best_lexer(block);
        let count = self.has_sections.then_some(SECTIONS);
        progress::aside(|| encoder::split(block, &lexer, &self.effort, count))
    }

    fn most_split_memory(&self, len: usize) -> usize {
        MEMORY_PER_BYTE * len + SEARCH_MEMORY.min(256 * len)
    }
}

impl Inverse for Fields {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        decoder::join(streams, len, self.has_sections)
    }

    fn memory(&self, len: usize) -> usize {
        self.join_memory(&[2 * len + 1024], len).max(MEMORY_PER_BYTE * len + SEARCH_MEMORY)
    }

    fn join_memory(&self, stream_lens: &[usize], len: usize) -> usize {
        decoder::memory(stream_lens, len)
    }
}

#[cfg(test)]
mod tests;
