//! Step 4: the methods for a stream's type race for it.
//!
//! This file also predicts what those methods would make of a block, for the races in which
//! "no filter" challenges a filter.

use super::classify::{
    has_patterns, is_incompressible, is_mostly_packed, is_mostly_text, is_wordy,
};
use super::level::Effort;
use super::methods::{Entry, LAST_RESORT, Methods, StreamType};
use super::race::{Candidate, Trial};
use super::samples::{Extent, Samples};
use super::score::Outcome;
use super::tuning::{
    EXHAUSTIVE_CHECK_PERCENT, LONG_STREAM, LONGEST_ALWAYS_MODELLED_KEYS, NOISE_BEST_CASE_PERCENT,
    NOISE_PERCENT, ONLY_LOOKED_PACKED_PERCENT, SHORT_STREAM, SHORT_STREAM_OF_FILTER,
    SHORTEST_MODELLED_KEYS, SLIGHTEST_GAIN_DIVISOR, TINY_STREAM,
};
use super::{Makeup, Plan};
use crate::entropy::histogram::has_four_letters;
use crate::filter::Kind;
use crate::filter::probe::{is_text, trial_size};
use crate::filter::registry::FOR_PROSE;
use crate::format::unit::Unit;
use crate::progress;

/// Which methods stand for "no filter" when it challenges a filter.
#[derive(Clone, Copy, PartialEq)]
pub enum Challengers {
    /// The level's plain LZ method. It is enough to keep a filter from losing to xz.
    PlainLz,
    /// Every method for such data. Trials of them take longer.
    AllMethods,
}

impl Entry {
    /// About what it would make of a `sample`.
    pub(super) fn size_of(&self, sample: &[u8]) -> usize {
        trial_size(**self.stand_in.method, sample) * self.stand_in.percent / 100
    }

    /// What it would make of all the data, by a `trial`.
    fn predict(&self, samples: &Samples, trial: Trial) -> Option<Outcome> {
        let size_on = |extent| self.size_of(samples.get(extent));
        // A check is compared with the result on all the data, so it must allow for the better
        // ratio that some methods reach on longer input.
        let as_on_long_input = |size, extent| {
            if self.gains_with_length { samples.with_learning(size, extent) } else { size }
        };
        let size = match trial {
            Trial::BestCase => return None,
            Trial::ShortHeat => {
                let size = size_on(Extent::Short) * self.short_heat_percent / 100;
                samples.scaled_up(size, Extent::Short)
            }
            Trial::LongHeat => samples.scaled_up(size_on(Extent::Long), Extent::Long),
            Trial::ShortCheck => {
                let size = as_on_long_input(size_on(Extent::Short), Extent::Short);
                samples.with_far_matches(samples.corrected(size, Extent::Short, Extent::Long))
            }
            Trial::LongCheck => {
                // On a short block the real method is quick enough, and surer than a stand-in.
                let size = if samples.whole_len() < LONG_STREAM {
                    trial_size(**self.method, samples.get(Extent::Long))
                } else {
                    size_on(Extent::Long)
                };
                samples.corrected(as_on_long_input(size, Extent::Long), Extent::Long, Extent::Whole)
            }
        };
        let decode_nanos = self.method.decode_cost().nanos(samples.whole_len(), size);
        Some(Outcome { size, decode_nanos })
    }
}

impl Plan<'_> {
    /// Codes `bytes`, a stream of this `kind`, with one method.
    pub(super) fn choose(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        if kind == Kind::Noise || is_incompressible(bytes) {
            return Unit::stored(bytes);
        }
        let longest_useful = match self.level.effort {
            Effort::Sampling => bytes.len() - bytes.len() / SLIGHTEST_GAIN_DIVISOR,
            Effort::Exhaustive => usize::MAX,
        };
        let stream_type = self.stream_type(kind, bytes);
        let unit = if stream_type == StreamType::Packed && self.level.effort == Effort::Sampling {
            self.race_for_packed(kind, bytes)
        } else {
            self.race_methods(stream_type, kind, bytes)
        };
        match unit {
            Some(unit) if unit.payload.len() <= longest_useful => unit,
            _ => Unit::stored(bytes),
        }
    }

    /// Codes `bytes`, which look packed. Only coding all of them shows whether they repeat
    /// themselves. If they do, the methods for binary data challenge the result.
    fn race_for_packed(&self, kind: Kind, bytes: &[u8]) -> Option<Unit<'static>> {
        let unit = self.race_methods(StreamType::Packed, kind, bytes)?;
        if unit.payload.len() >= bytes.len() / 100 * ONLY_LOOKED_PACKED_PERCENT {
            return Some(unit);
        }
        let as_binary = || self.race_methods(StreamType::Binary, kind, bytes);
        self.race(bytes).run(vec![
            Candidate::new("as packed data", || Some(unit)),
            Candidate::new("as binary data", as_binary),
        ])
    }

    fn race_methods(
        &self,
        stream_type: StreamType,
        kind: Kind,
        bytes: &[u8],
    ) -> Option<Unit<'static>> {
        let methods = self.level.methods.get(stream_type);
        let mut order_0 = None;
        if let Some(entry) = methods.order_0.filter(|entry| entry.len_range.contains(&bytes.len()))
        {
            let unit = progress::aside(|| self.code_with(entry, bytes));
            if kind == Kind::Keys && !self.are_worth_modelling(bytes, &unit) {
                return Some(unit);
            }
            order_0 = Some(Candidate::new(entry.method.spec(), || Some(unit)));
        }

        let entries = self.eligible_entries(methods, bytes.len());
        let is_sampled = entries.len() > 1 && self.trusts_samples(kind, bytes);
        let is_exhaustive = self.level.effort == Effort::Exhaustive;
        let samples = &Samples::of(bytes);
        let mut candidates = Vec::new();
        for entry in entries {
            let code = move || Some(self.code_with(entry, bytes));
            let predict = move |trial| {
                if !is_sampled {
                    None
                } else if !is_exhaustive {
                    entry.predict(samples, trial)
                } else if trial == Trial::LongCheck {
                    // An exhaustive level has no heats, and drops only what is clearly behind.
                    Some(entry.predict(samples, trial)?.scaled(EXHAUSTIVE_CHECK_PERCENT))
                } else {
                    None
                }
            };
            let mut candidate = Candidate::new(entry.method.spec(), code).predicted_by(predict);
            if entry.is_slow {
                candidate = candidate.slow();
            } else if stream_type == StreamType::Binary {
                candidate = candidate.hard_to_predict();
            }
            candidates.push(candidate);
        }
        candidates.extend(order_0);
        self.race(bytes).run_with_heats(candidates)
    }

    /// True if samples may decide among the methods for `bytes`. Otherwise each codes all of them.
    fn trusts_samples(&self, kind: Kind, bytes: &[u8]) -> bool {
        match self.level.effort {
            Effort::Sampling if self.is_in_filter() => bytes.len() > SHORT_STREAM_OF_FILTER,
            Effort::Sampling => bytes.len() > SHORT_STREAM,
            // Text is even enough that a method which is far behind on a sample cannot win.
            Effort::Exhaustive => {
                let is_plain_text = !matches!(kind, Kind::Reshaped | Kind::Keys) && is_text(bytes);
                bytes.len() > SHORT_STREAM && is_plain_text
            }
        }
    }

    /// True if a model may do better on `keys` than `order_0`, their coding with no context.
    fn are_worth_modelling(&self, keys: &[u8], order_0: &Unit) -> bool {
        let is_always_modelled =
            self.level.effort == Effort::Exhaustive && keys.len() <= LONGEST_ALWAYS_MODELLED_KEYS;
        order_0.payload.len() >= SHORTEST_MODELLED_KEYS
            && (is_always_modelled || has_patterns(keys))
    }

    pub(super) fn code_with(&self, entry: &Entry, bytes: &[u8]) -> Unit<'static> {
        let code = |bytes: &[u8]| Unit::coded(**entry.method, bytes);
        if entry.shortens_words
            && self.budget.depth > 0
            && let Some(streams) = FOR_PROSE.build().split_if_worthwhile(bytes)
            && let Some(unit) =
                Unit::filtered(*FOR_PROSE, bytes.len(), streams, |_| 0, |_, text| code(&text.bytes))
        {
            return unit;
        }
        code(bytes)
    }

    /// The level's methods for `bytes`, a stream of this `kind`.
    pub(super) fn methods_for(&self, kind: Kind, bytes: &[u8]) -> &'static Methods {
        self.level.methods.get(self.stream_type(kind, bytes))
    }

    /// The type of `bytes`. A filter's `kind` tells it, or else the bytes themselves do.
    pub(super) fn stream_type(&self, kind: Kind, bytes: &[u8]) -> StreamType {
        match kind {
            Kind::Keys => StreamType::Keys,
            Kind::Values => StreamType::Values,
            Kind::Sequence => StreamType::Sequence,
            Kind::Reshaped => StreamType::Reshaped,
            Kind::Code => StreamType::Code,
            // A level with no filters has one method for everything, so it need not look.
            _ if self.level.filters.is_empty() => StreamType::Text,
            _ if bytes.len() > SHORT_STREAM && has_four_letters(bytes) => StreamType::Sequence,
            _ if bytes.len() <= TINY_STREAM && is_wordy(bytes) => StreamType::ShortWordyText,
            _ if is_text(bytes) => StreamType::Text,
            _ if self.makeup == Makeup::ManyFiles && is_mostly_text(bytes) => StreamType::Text,
            _ if is_mostly_packed(bytes) => StreamType::Packed,
            _ => StreamType::Binary,
        }
    }

    /// True if one of the methods for `bytes` takes a joined block whole.
    pub(super) fn takes_whole(&self, kind: Kind, bytes: &[u8]) -> bool {
        self.methods_for(kind, bytes).entries.iter().any(|entry| entry.takes_joined)
    }

    /// Those of `methods` that are for `len` bytes, and can have their memory. There is at least
    /// one. For a joined block, whose memory is set aside already, they are those that take it
    /// whole.
    pub(super) fn eligible_entries(&self, methods: &Methods, len: usize) -> Vec<&'static Entry> {
        let mut eligible: Vec<&Entry> = methods.entries.iter().collect();
        if len > self.piece_len(len) && eligible.iter().any(|entry| entry.takes_joined) {
            eligible.retain(|entry| entry.takes_joined);
        } else {
            let limit = self.method_memory_limit(len);
            eligible.retain(|entry| entry.len_range.contains(&len));
            if eligible.extract_if(.., |entry| entry.memory(len) > limit).count() > 0 {
                self.note_cramped();
            }
        }
        if eligible.is_empty() { vec![&LAST_RESORT] } else { eligible }
    }

    /// What the sampled block would come to with no filter, by one of the checks of a final.
    pub(super) fn predict_unfiltered(
        &self,
        samples: &Samples,
        challengers: Challengers,
        trial: Trial,
    ) -> Option<Outcome> {
        let len = samples.whole_len();
        if trial == Trial::BestCase {
            let baseline = samples.baseline_on_whole(Extent::Long);
            let mut percent = if is_text(samples.get(Extent::Whole)) {
                self.level.best_case.text_percent
            } else {
                self.level.best_case.binary_percent
            };
            if baseline > len / 100 * NOISE_PERCENT {
                percent = percent.max(NOISE_BEST_CASE_PERCENT);
            }
            return Some(Outcome { size: baseline / 100 * percent, decode_nanos: 0 });
        }
        let methods = self.methods_for(Kind::Block, samples.get(Extent::Whole));
        let mut entries = self.eligible_entries(methods, self.piece_len(len));
        if challengers == Challengers::PlainLz {
            entries.drain(..entries.len() - 1);
        } else if self.level.effort == Effort::Sampling && entries.len() > 1 {
            entries.retain(|entry| !entry.is_slow);
        }
        let outcomes = entries.iter().filter_map(|entry| entry.predict(samples, trial));
        outcomes.min_by_key(|&outcome| self.time_price().score(outcome))
    }
}
