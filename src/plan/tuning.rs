//! The planner's thresholds, each with what moving it costs.
//!
//! Where a prediction is multiplied by a percentage, one below 100 favours the challenger. A
//! filter's *fit* is its size on a sample, as a share of the size at which it stops paying, so
//! lower is better.

use std::ops::RangeInclusive;

// The score.

/// What a reader is taken to wait anyway.
pub struct Waits {
    /// For a block to start. More lets longer files be mixed, which makes them smaller and slower
    /// to read.
    pub nanos_for_block: u64,
    /// The same for one stream of a filter. It is less, as a block has many. More makes records a
    /// little smaller, and up to three times as slow to read.
    pub nanos_for_stream: u64,
    /// For each compressed byte. If it is lower, data that is mostly packed goes to a quick method
    /// even where that loses to xz. If it is higher, it is modelled for a tiny gain.
    pub nanos_per_byte: u64,
}

/// A reader at the end of a slow link.
pub const USUAL_WAITS: Waits =
    Waits { nanos_for_block: 100_000_000, nanos_for_stream: 40_000_000, nanos_per_byte: 500 };
/// Under `--fast-decode`: a program that starts, and reads from a fast disk.
pub const SHORT_WAITS: Waits =
    Waits { nanos_for_block: 1_000_000, nanos_for_stream: 500_000, nanos_per_byte: 2 };

// The race.

/// Up to this length a stream is coded every way, and the slowest methods may enter. More is slower
/// on every short file.
pub const SHORT_STREAM: usize = 128 << 10;
/// The same for a stream of a filter. It is less, as a block has many. If it is higher, the losers
/// may take most of a block's time.
pub const SHORT_STREAM_OF_FILTER: usize = 64 << 10;
/// The length of a short sample, unless that is more than a third of the data. Every race with
/// heats pays for it, once for each candidate.
pub const SHORT_SAMPLE_LEN: usize = 48 << 10;
/// The long stretches together are one part in this many of the data, within those lengths. More
/// shows farther matches, and slows every close race.
pub const LONG_SAMPLE_DIVISOR: usize = 8;
pub const LONG_SAMPLE_LENS: RangeInclusive<usize> = 192 << 10..=1536 << 10;
/// Longer stretches show farther matches. Shorter ones come from more places.
pub const LONGEST_STRETCH: usize = 384 << 10;
/// A candidate goes on to the long heat if its score is within this share of the best. If it is
/// lower, LZ is dropped before its far matches can show. If it is higher, prose pays for a heat
/// that LZ loses. A runner-up this close also skips the checks after a broken promise.
pub const CLOSE_PERCENT: u64 = 110;
/// The same for short binary data, whose samples mislead most. If it is lower, message catalogues
/// lose to xz. If it is higher, every short binary file is sorted for nothing.
pub const CLOSE_IN_DOUBT_PERCENT: u64 = 120;
/// The runner-up gets another chance if the favourite's size is above this share of what its sample
/// promised. If it is lower, data that is merely uneven pays for checks, or is coded twice.
pub const BROKEN_PROMISE_PERCENT: u64 = 125;
/// It also gets one if the favourite is slow, and its own score was within this share of the
/// favourite's. If it is lower, a list that comes twice loses to xz. If it is higher, most prose
/// that is mixed is also sorted for nothing.
pub const NEAR_TIE_PERCENT: u64 = 105;
/// The score that a short sample predicts for a challenger is multiplied by this percentage. If it
/// is lower, arrays pay for a check on long stretches. If it is higher, far matches are missed.
pub const SHORT_CHECK_PERCENT: u64 = 98;
/// A leader is slow if it takes more than this many nanoseconds to decode a byte. If it is lower,
/// programs and arrays pay for the check on long stretches.
pub const SLOW_NANOS_PER_BYTE: u64 = 28;
/// Against a slow leader, this takes the place of [`SHORT_CHECK_PERCENT`] for a challenger on short
/// data, and for LZ on binary data.
pub const LENIENT_SHORT_CHECK_PERCENT: u64 = 80;
/// The score that long stretches predict is multiplied by this percentage, so a challenger must be
/// clearly ahead. If it is lower, more challengers code all the data only to lose. If it is higher,
/// files lose to xz.
pub const LONG_CHECK_PERCENT: u64 = 103;
/// Data has far matches if the baseline on long stretches is below this share of what a short
/// sample predicts. If it is higher, data that is merely uneven pays for a check on long stretches.
pub const FAR_MATCHES_PERCENT: usize = 88;
/// Each time that the data doubles, the ratio of the size under `bwt` or `luisa-mix` to that under
/// the baseline is multiplied by this many thousandths. If it is lower, records pay for a check on
/// long stretches. With more, records that are mostly prose keep a filter that does them harm.
pub const PERMILLE_PER_DOUBLING: usize = 975;
/// At an exhaustive level, the predicted size of a method is multiplied by this percentage, and
/// then by [`LONG_CHECK_PERCENT`]. If it is higher, sorting is dropped on long prose, where it
/// beats light mixing.
pub const EXHAUSTIVE_CHECK_PERCENT: usize = 90;
/// The predicted size of what challenges a scanner on a long block is multiplied by this
/// percentage. A scanner mostly leaves its bytes to the same method, so if it is lower, blocks are
/// coded twice for a tie.
pub const SCANNER_CHALLENGE_PERCENT: usize = 112;
/// Data counts as noise if the baseline leaves more than the first share of it. No method then
/// gets below the second share of the baseline. Lowering that makes photos slow to unpack.
pub const NOISE_PERCENT: usize = 97;
pub const NOISE_BEST_CASE_PERCENT: usize = 88;

// Methods.

/// Up to this length, a block goes to a method that starts at once, at levels 3 to 6. Higher levels
/// race it. That is within a few percent of any other there, and falls behind above it.
pub const TINY_BLOCK: usize = 1024;
/// The same for text that is mostly words, on which that method is still smaller than xz and zstd.
/// Mixing would gain a tenth, but on less than this it is slower than `zstd -19`.
pub const TINY_WORDY_BLOCK: usize = 3000;
/// Under `--fast-decode`, that method also races for text up to this length. It loses on any
/// longer.
pub const LONGEST_WITHOUT_TABLES: usize = 16 << 10;
/// Up to this length, mixing takes no longer than starting the program, so values and text that
/// is mostly words need no race. `bwt` uses its adaptive coder there, as stored tables would not
/// pay.
pub const TINY_STREAM: usize = 24 << 10;
/// The default level may mix the values of records up to this length. More makes them smaller, but
/// every stream then pays for a trial.
pub const LONGEST_MIXED_VALUES: usize = 256 << 10;
/// From this length a stream is shared among cores, and its words are shortened. Below it, the
/// parts and the dictionary cost more size than they save time, and close candidates for binary
/// data skip the long heat.
pub const LONG_STREAM: usize = 512 << 10;
/// At levels 5 and 6, `lzmix` has three tables and a deeper search for binary data up to this
/// length. The output is up to 5% smaller, which is mostly enough to beat xz. More slows longer
/// files, both in compressing and in decoding.
pub const LONGEST_WITH_WIDE_LZ: usize = 1 << 20;
/// The exhaustive levels give binary data up to this length the full mixing model, which fonts and
/// object files need. More makes -7 as slow as -9.
pub const LONGEST_FULLY_MIXED: usize = 1 << 20;
/// Under `--fast-decode`, longer binary data may get a lower effort. At the default level that
/// halves its time, and costs about 1%.
pub const LONGEST_SEARCHED_DEEPLY: usize = 4 << 20;
/// Below the exhaustive levels, a stream is stored if coding saves less than one part in this many.
/// That costs at most 0.3%, and packed files are then read at the speed of a copy.
pub const SLIGHTEST_GAIN_DIVISOR: usize = 384;
/// Data only looked packed if it shrinks below this share, by its repeats. It then races again as
/// binary data. If it is higher, zip files are coded twice.
pub const ONLY_LOOKED_PACKED_PERCENT: usize = 60;
/// Keys that come to fewer bytes without a context leave a model nothing to gain.
pub const SHORTEST_MODELLED_KEYS: usize = 48;
/// Up to this length, an exhaustive level models keys even if they show no pattern. More is slow
/// on arrays, whose keys are noise.
pub const LONGEST_ALWAYS_MODELLED_KEYS: usize = 48 << 10;

// Filters.

/// Nothing shorter pays for a filter's header, so it is not probed.
pub const SHORTEST_FILTERED: usize = 256;
/// Up to this length, an exhaustive level also codes a block with the next filter that fits,
/// whatever the samples say. That takes a second or two, and now and then wins on a table.
pub const LONGEST_FILTERED_TWICE: usize = 1536 << 10;
/// A filter that cannot have the memory for a piece of this length is left out. In shorter pieces
/// it learns too little to gain.
pub const SHORTEST_PIECE: usize = 256 << 10;
/// On binary data, a filter with a worse fit than this, in millionths, is held against plain LZ
/// before it codes anything. Lowering it slows true arrays.
pub const FIT_THAT_SKIPS_LZ: u64 = 800_000;
/// The filter is then dropped if its sample is above this share of LZ's. If it is lower, arrays
/// lose their filter, whose gain grows with their length.
pub const LZ_AHEAD_PERCENT: usize = 104;
/// Scanners leave this many levels of nesting to the later steps, which gain more from them.
pub const DEPTH_KEPT_FROM_SCANNERS: usize = 4;
/// Data that looks packed is probed in full only if a quick probe gets below this fit, in
/// millionths. Raising it slows packed files; lowering it misses loud audio.
pub const SLIGHT_FIT: u64 = 950_000;

// Files in an archive.

/// From this many files, no one sample speaks for a stream. Fewer costs more probes.
pub const MANY_FILES: usize = 8;
/// A shorter file than this is never filtered on its own. It would not pay for its probe.
pub const SHORTEST_GATHERED_FILE: usize = 16 << 10;
/// Files shorter than this are filtered together with like ones, as each would pay to learn the
/// same. More joins files that have different columns.
pub const SHORT_FILE: usize = 1 << 20;
/// Like files form a run if no more than this lies between them. The gap goes into the filter too.
pub const LONGEST_GAP: usize = 64 << 10;
/// A shorter run is probed only if it is a sixteenth of its block. Less makes source trees slow.
pub const SHORTEST_RUN: usize = 192 << 10;
/// A short file among many is taken out only if its probe gets below this fit, in millionths.
/// Above it, the file gains more from the matches in its neighbours.
pub const CLEAR_FIT: u64 = 850_000;

// Unpacking.

/// The most bytes that one piece may be unpacked to. More finds farther repeats, and each byte
/// takes eight of memory.
pub const LONGEST_CONTENTS: usize = 64 << 20;
/// What is packed within contents gets one part in this many of their room, which bounds the memory
/// of all the levels together.
pub const INNER_CONTENTS_DIVISOR: usize = 4;
/// If a piece may hold fewer unpacked bytes, nothing is unpacked. Each piece must store the 32 KiB
/// that came before it, and would not pay for that.
pub const LEAST_ROOM: usize = 256 << 10;
/// The most that the work on one packed region may take. A reader needs as much.
pub const REGION_MEMORY: usize = 1 << 30;

// Dictionaries.

/// Below the exhaustive levels, a block is left to `lzdict` with no race if this share of its bytes
/// is in the dictionary. A lower share lets blocks that are unlike the samples come out larger than
/// with no dictionary. A higher one codes ordinary messages twice.
pub const TRUSTED_PERCENT: usize = 30;
/// A longer block always races, as it may learn more from itself than from the dictionary.
pub const LONGEST_MESSAGE: usize = 32 << 10;
/// The dictionary is not even tried on a longer block, if that is also more than this many times as
/// long as the content. More makes long files slow, and seldom smaller.
pub const LONGEST_BLOCK_OVER_CONTENT: usize = 4;

// Patches.

/// If a patch has fewer new bytes, they are scraps from here and there, and no filter is probed on
/// them.
pub const FEWEST_PROBED_NEW_BYTES: usize = 4096;
/// A choice of copies that leaves no more new bytes than this is tried without a sample being coded
/// first, which would take about as long.
pub const FEW_NEW_BYTES: usize = 1 << 20;
/// At best, new bytes come to this share of what a sample of them does. If it is higher, new
/// records lose the filter that suits them. If it is lower, large patches are coded twice.
pub const NEW_BYTES_BEST_CASE_PERCENT: usize = 33;
/// At best, the new bytes of a program that is mostly copied, which no filter suits, come to this
/// share of the baseline's size. If it is lower, such patches are coded twice.
pub const UNFILTERED_BEST_CASE_PERCENT: usize = 66;
