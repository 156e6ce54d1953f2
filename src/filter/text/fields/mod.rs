//! The filter for records: CSV, JSON, XML, SQL dumps and logs.
//!
//! All of those are a few pieces of text, over and over, with values between them. Each place where
//! a value goes is a *slot*:
//!
//! ```text
//! {"id":17,"user":"ann"}       slot 0: 17, 18, 19            then  ,"user":
//! {"id":18,"user":"bob"}       slot 1: "ann", "bob", "ann"   then  }\n{"id":
//! {"id":19,"user":"ann"}
//! ```
//!
//! The text between is stored once. A value that has come before becomes a *key*: its rank among
//! the values last seen in its context, which is LUÍSA moved from bytes to fields. A new value is
//! text, or numbers, each a small difference from a prediction. What is left for a slow method is
//! about an eighth of the input.
//!
//! The walk from slot to slot is serial. So a long block may be cut into *sections*, each with slots of its own,
//! which cores can share. Their text and their keys go into the same streams, so little is learned twice.
//!
//! The [`lexers`] find the values, the [`encoder`] chooses a coding for each slot, and the
//! [`decoder`] needs to know only the [`wire`] format.

mod cuts;
mod decoder;
mod encoder;
mod lexers;
mod wire;

use crate::codec::options::{Knob, Settings, Values};
use crate::codec::registry::{MethodPreset, method};
use crate::entropy::histogram::{coded_bits, histogram};
use crate::error::Result;
use crate::filter::probe::{Fit, Probe, SAMPLE_LEN, is_text, sample, trial_size};
use crate::filter::{Family, Filter, Inverse, Kind, Stream};
use crate::progress;
use encoder::{Effort, MEMORY_PER_BYTE, SEARCH_MEMORY};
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
];

/// The first is for trials.
static EFFORTS: [Effort; 4] = [
    Effort {
        neighbours: 2,
        partners: 0,
        finalists: 1,
        sampled_share: 24,
        sample_lens: [128, 128],
        worth_a_search: 2048,
        toll: 0,
        sparsest: 1 << 20,
        markup_percent: RECORDS_PERCENT,
    },
    Effort {
        neighbours: 8,
        partners: 3,
        finalists: 1,
        sampled_share: 24,
        sample_lens: [256, 4096],
        worth_a_search: 1024,
        toll: 10,
        sparsest: 192,
        markup_percent: 104,
    },
    Effort {
        neighbours: 16,
        partners: 6,
        finalists: 2,
        sampled_share: 12,
        sample_lens: [512, 8192],
        worth_a_search: 512,
        toll: 3,
        sparsest: 192,
        markup_percent: 104,
    },
    Effort {
        neighbours: 64,
        partners: 32,
        finalists: 4,
        sampled_share: 3,
        sample_lens: [6144, 24576],
        worth_a_search: 128,
        toll: 1,
        sparsest: 192,
        // This effort goes with mixing, which learns those slots by itself.
        markup_percent: RECORDS_PERCENT,
    },
];

/// A sample may come to this many hundredths of its plain size. Records gain more the longer they are.
const RECORDS_PERCENT: usize = 98;
/// Markup has many slots, each with few values in a sample. So from this length it has a limit of its own.
const LONG_MARKUP: usize = 16 * SAMPLE_LEN;
/// At this many hundredths, no other filter need be asked.
const SURE_PERCENT: usize = 70;

/// From this length, a block is worth cutting into sections; and into so many. Each more would learn afresh.
pub const SHORTEST_CUT: usize = 4 << 20;
const SECTIONS: usize = 2;

static QUICKEST: MethodPreset = method("lzhuf:effort=1");

/// About what a `sample` comes to, where its text comes to what `weigh` says.
fn trial(sample: &[u8], lexer: &Lexer, weigh: impl Fn(&[u8]) -> usize) -> usize {
    let streams = progress::aside(|| encoder::split(sample, lexer, &EFFORTS[0], None));
    // The layout does not grow with the block.
    let sizes = streams[1..].iter().map(|stream| match stream.kind {
        Kind::Text | Kind::Sequence => weigh(&stream.bytes),
        _ => coded_bits(&histogram(&stream.bytes)) as usize / 8,
    });
    sizes.sum()
}

/// The words of a log may line up too, or have a delimiter among them, so a trial must tell it from a table.
fn best_lexer(block: &[u8]) -> Lexer {
    let size = |lexer: &Lexer| {
        trial(&sample(block, SAMPLE_LEN / 2), lexer, |text| trial_size(*QUICKEST, text))
    };
    match (Lexer::choose(block), Lexer::Log(b'\n')) {
        (columns @ Lexer::Aligned(_), log) if size(&log) <= size(&columns) => log,
        (cells @ Lexer::Delimited(dialect), log)
            if dialect.is_doubtful() && size(&log) < size(&cells) / 8 * 7 =>
        {
            log
        }
        (lexer, _) => lexer,
    }
}

struct Fields {
    effort: &'static Effort,
    has_sections: bool,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    Fields { effort: &EFFORTS[settings.get("effort")], has_sections: settings.get("sections") == 1 }
}

impl Filter for Fields {
    /// Records of one dialect can share slots. Anything at all may be taken for a log.
    fn family(&self, block: &[u8]) -> Option<Family> {
        let lexer = Lexer::choose(block);
        let table = if let Lexer::Delimited(table) = &lexer { Some(table) } else { None };
        let hash =
            foldhash::fast::FixedState::default().hash_one((std::mem::discriminant(&lexer), table));
        (!matches!(lexer, Lexer::Log(_))).then_some(Family(hash))
    }

    fn probe(&self, probe: &Probe) -> Option<Fit> {
        let (lexer, is_text) = (best_lexer(probe.block), is_text(probe.block));
        if is_text && lexer.is_sure(&probe.sample, self.effort.sparsest) {
            return Some(Fit::Sure);
        }
        let size = lexer
            .may_suit(&probe.sample, is_text)
            .then(|| trial(&probe.sample, &lexer, |text| probe.trial_size([text])))?;
        let percent = match lexer {
            Lexer::Xml if probe.block.len() >= LONG_MARKUP => self.effort.markup_percent,
            _ => RECORDS_PERCENT,
        };
        probe.fit(size, SURE_PERCENT).map(|_| Fit::Sure).or_else(|| probe.fit(size, percent))
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        let (lexer, count) = (best_lexer(block), self.has_sections.then_some(SECTIONS));
        progress::aside(|| encoder::split(block, &lexer, self.effort, count))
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
