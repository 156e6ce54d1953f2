//! Which method one stream gets.

use super::noise::has_patterns;
use crate::codec::registry::method;
use crate::filter::probe::{is_text, sample, trial_size};
use crate::filter::{Kind, filter, words};
use crate::format::unit::Unit;
use crate::meter;

/// Bytes on which methods are tried.
const METHOD_SAMPLE_LEN: usize = 48 << 10;
/// Up to this length, a stream is simply coded every way.
const SHORT_STREAM: usize = 128 << 10;
/// Keys that come to fewer bytes have nothing left for a model to gain.
const SHORTEST_MODELLED: usize = 48;
/// Up to this length, keys are mixed even if they show no pattern.
const SHORT_KEYS: usize = 48 << 10;
/// Up to this length, mixing the text of records takes about as long as splitting them did.
const BRIEF_STREAM: usize = 320 << 10;
/// Up to this length, mixing takes only a moment.
const MEDIUM_STREAM: usize = 1 << 20;
/// From this length, it takes a second or more in each direction.
const SLOW_STREAM: usize = 6 << 20;
/// From this length, a stream may be worth sharing among cores.
const LONG_STREAM: usize = 512 << 10;
/// Mixing's size on a sample, in hundredths of the general method's, from which it wins by far, wins a
/// lot, wins enough for a moment, or wins at all. A sample flatters mixing, which learns sooner.
const WINS_BY_FAR_PERCENT: usize = 70;
const WINS_A_LOT_PERCENT: usize = 86;
const WINS_ENOUGH_PERCENT: usize = 90;
const WINS_PERCENT: usize = 96;

pub const SMALL_LIGHT: &str = "luisa-mix:model=light,memory=64M";
const SMALL_FULL: &str = "luisa-mix:model=full,memory=64M";

/// The methods for one kind of stream, as specs.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// The method for most streams, and its form for those that are long enough to share among cores.
    pub general: &'static str,
    pub long: &'static str,
    /// Whether the words of a long text are shortened first.
    pub has_words: bool,
    /// A method with no context, for noise with a skew. It is always tried on short streams, and on
    /// what a filter has reshaped.
    pub order_0: Option<&'static str>,
    /// A slower, stronger method, and when to use it.
    pub mixing: Option<(&'static str, Usage)>,
}

#[derive(Clone, Copy)]
pub enum Usage {
    /// On short streams only, and without a trial.
    Brief,
    /// Where a sample shows that it wins a lot, and on short streams.
    Sparing,
    /// On text, unless a sample shows that it will lose. Other data is coded both ways, and the smaller kept.
    Usual,
    /// Everything is coded both ways, unless mixing is far ahead.
    Thorough,
}

impl Recipe {
    pub fn memory(&self, len: usize) -> usize {
        let memory = |spec, len| method(spec).build().memory(len);
        let mixing = self
            .mixing
            .map(|(mix, _)| memory(mix, len).max(memory(SMALL_FULL, len.min(MEDIUM_STREAM))));
        let general = memory(if len < LONG_STREAM { self.general } else { self.long }, len);
        let shortened = (self.has_words && len >= LONG_STREAM).then(|| {
            let coding = memory(self.long, words::longest_worthwhile(len));
            len + coding.max(filter("words").build().memory(len))
        });
        let order_0 = self.order_0.map(|spec| memory(spec, len));
        [shortened, order_0, mixing].into_iter().flatten().fold(general, usize::max)
    }

    pub fn code(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        let is_tried = matches!(kind, Kind::Reshaped | Kind::Keys)
            || kind != Kind::Text && bytes.len() <= SHORT_STREAM;
        let Some(order_0) = self.order_0.filter(|_| is_tried) else {
            return self.model(kind, bytes);
        };
        let plainly = tried(order_0, bytes);
        if kind == Kind::Keys
            && (plainly.payload.len() < SHORTEST_MODELLED
                || (self.mixing.is_none() || bytes.len() > SHORT_KEYS) && !has_patterns(bytes))
        {
            return plainly;
        }
        self.model(kind, bytes).or_smaller(plainly)
    }

    fn generally(&self, bytes: &[u8]) -> Unit<'static> {
        if bytes.len() < LONG_STREAM {
            return Unit::coded(method(self.general), bytes);
        }
        let coded = |bytes: &[u8]| Unit::coded(method(self.long), bytes);
        let streams = self.has_words.then(|| words::split_if_worthwhile(bytes)).flatten();
        let shortened = streams.and_then(|streams| {
            Unit::filtered(
                filter("words"),
                bytes.len(),
                streams,
                |_| 0,
                |_, text| coded(&text.bytes),
            )
        });
        shortened.unwrap_or_else(|| coded(bytes))
    }

    /// The better of the general method and mixing, as far as the usage allows it to be found.
    fn model(&self, kind: Kind, bytes: &[u8]) -> Unit<'static> {
        let generally = || self.generally(bytes);
        let coded = |spec| Unit::coded(method(spec), bytes);
        let Some((mix, usage)) = self.mixing else { return generally() };
        let by_sample = |sample_len: usize, percent: usize| {
            let sample = sample(bytes, sample_len);
            let [mixed, plain] = [mix, self.general].map(|spec| trial_size(method(spec), &sample));
            if mixed * 100 <= plain * percent { coded(mix) } else { generally() }
        };
        let both = || meter::aside(generally).or_smaller(coded(mix));
        let is_prose = || !matches!(kind, Kind::Reshaped | Kind::Keys) && is_text(bytes);
        match usage {
            Usage::Brief if bytes.len() <= BRIEF_STREAM => coded(mix),
            Usage::Brief => generally(),
            // On data that is nearly noise, fewer contexts can do better than many.
            Usage::Thorough if bytes.len() <= SHORT_STREAM => {
                both().or_smaller(tried(SMALL_LIGHT, bytes))
            }
            _ if bytes.len() <= SHORT_STREAM => both(),
            // Fonts, bitmaps and object files need the contexts that only the full model has, to pass xz.
            _ if kind == Kind::Block && bytes.len() <= MEDIUM_STREAM && !is_text(bytes) => {
                meter::aside(generally).or_smaller(coded(SMALL_FULL))
            }
            // Mixing gains about a sixth on machine code, but a sample may land on its data instead.
            Usage::Sparing if kind == Kind::Code => by_sample(METHOD_SAMPLE_LEN, WINS_PERCENT),
            Usage::Sparing if bytes.len() <= MEDIUM_STREAM => {
                by_sample(METHOD_SAMPLE_LEN, WINS_ENOUGH_PERCENT)
            }
            Usage::Sparing
                if matches!(kind, Kind::Plain | Kind::Block) && bytes.len() > SLOW_STREAM =>
            {
                by_sample(METHOD_SAMPLE_LEN, WINS_BY_FAR_PERCENT)
            }
            Usage::Sparing => by_sample(METHOD_SAMPLE_LEN, WINS_A_LOT_PERCENT),
            Usage::Usual if is_prose() => by_sample(bytes.len() / 32 + SHORT_STREAM, WINS_PERCENT),
            Usage::Thorough if is_prose() => match coded(mix) {
                mixed if self.is_out_of_reach(bytes, mixed.payload.len()) => mixed,
                mixed => generally().or_smaller(mixed),
            },
            Usage::Usual | Usage::Thorough => both(),
        }
    }

    /// Whether the general method is sure to need more than `size` bytes for `text`. On all of a text
    /// it does at most about an eighth better, byte for byte, than on an eighth of it.
    fn is_out_of_reach(&self, text: &[u8], size: usize) -> bool {
        let sample = sample(text, text.len() / 8);
        let on_sample = trial_size(method(self.general), &sample) as u64;
        size as u64 * sample.len() as u64 * 8 < on_sample * text.len() as u64 * 7
    }
}

/// Of several ways to code some bytes, only the slowest counts as progress. This is for the others.
fn tried(spec: &'static str, bytes: &[u8]) -> Unit<'static> {
    meter::aside(|| Unit::coded(method(spec), bytes))
}
