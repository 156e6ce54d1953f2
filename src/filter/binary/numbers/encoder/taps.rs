//! Chooses the coding of a series: the taps that predict its numbers, and the neighbours that
//! predict how far the prediction misses.

use super::cost::{SAMPLE_LEN, Tokens, median, scattered};
use super::{Effort, weights};
use crate::entropy::tokens::width;
use crate::filter::binary::numbers::series::{
    Coding, History, Predictor, SHORTEST_FRAME, SizeContext, WEIGHT_BITS,
};
use crate::machine::cpu::accelerated;

/// A shorter series pays neither for weights nor for classes.
const SHORTEST_MODELLED: usize = 512;
const ROW_LENS: std::ops::Range<usize> = 5..1 << 15;
/// Every possible row length is tried on this many numbers.
const ROW_PROBES: usize = 96;
/// This many of the best row lengths are then tried on more numbers.
const ROW_FINALISTS: usize = 6;
/// How slowly sizes follow the differences. With 0, pictures with many edges come out 1% smaller,
/// and noisy ones 0.5% larger.
const INERTIA: u32 = 1;
/// How many earlier fields are considered. The nearest two that vary get taps.
const FIELDS_BACK: usize = 4;
/// The bits that one stored weight takes.
const WEIGHT_COST: u64 = 14;
/// A frame is made long enough that its numbers take this many times the bits of its weights.
const FRAME_WORTH: u64 = 1000;

/// The neighbours in a picture, nearest first, as rows up and places to the left.
const NEIGHBOURS: [(usize, isize); 24] = [
    (0, 1),
    (1, 0),
    (1, 1),
    (1, -1),
    (0, 2),
    (2, 0),
    (1, 2),
    (2, 1),
    (2, -1),
    (1, -2),
    (2, 2),
    (2, -2),
    (0, 3),
    (3, 0),
    (1, 3),
    (3, 1),
    (3, -1),
    (1, -3),
    (0, 4),
    (4, 0),
    (2, 3),
    (3, 2),
    (3, -2),
    (2, -3),
];

/// Guesses the length of a row: the distance, other than the shortest ones, at which numbers are
/// most alike.
fn row_len(numbers: &[i64]) -> Option<usize> {
    let longest = (numbers.len() / 3).min(ROW_LENS.end);
    let gap = |at: usize, distance: usize| numbers[at].abs_diff(numbers[at - distance]);
    let busy = |most: usize| {
        scattered(longest + 2..numbers.len(), 2 * most)
            .filter(|&at| gap(at, 1) | gap(at, 2) > 0)
            .take(most)
    };
    // The misses are indexed from the longest distance down, so that the inner loop runs forward.
    let mut misses = vec![0u16; longest];
    for at in busy(ROW_PROBES.min(8 + numbers.len() / 256)) {
        let near = gap(at, 1) / 2 + gap(at, 2) / 2 + 1;
        let limits = [near / 4, near / 2, near.saturating_mul(2)]
            .map(|limit| limit.min(i64::MAX as u64) as i64);
        let own = numbers[at];
        accelerated(
            #[inline(always)]
            || {
                for (misses, &earlier) in misses.iter_mut().zip(&numbers[at - longest..at]) {
                    let gap = own.wrapping_sub(earlier).wrapping_abs();
                    *misses += u16::from(gap > limits[0])
                        + u16::from(gap > limits[1])
                        + u16::from(gap > limits[2]);
                }
            },
        );
    }
    let misses = |distance: usize| misses[longest - distance];
    let dips = (ROW_LENS.start..longest).filter(|&distance| {
        misses(distance) < misses(distance - 1) && misses(distance) <= misses(distance + 1)
    });
    let mut dips: Vec<(u16, usize)> = dips
        .filter(|&distance| misses(distance) < misses(distance / 2 + 1))
        .map(|distance| (misses(distance), distance))
        .collect();
    dips.sort_unstable();
    let places: Vec<usize> = busy((SAMPLE_LEN / 2).min(numbers.len() / 32)).collect();
    let finalists =
        dips.iter().take(ROW_FINALISTS).flat_map(|&(_, distance)| distance - 1..=distance + 1);
    let cost = |&distance: &usize| {
        (places.iter().map(|&at| width(gap(at, distance))).sum::<u32>(), distance)
    };
    finalists.filter(|distance| ROW_LENS.contains(distance)).min_by_key(cost)
}

/// Picks up to `most` taps at these `distances`. They are shared between the present field and the
/// `earlier` ones, which are given by how far back they lie.
fn with_earlier(distances: &[usize], earlier: &[usize], most: usize) -> Vec<usize> {
    let each = most / (earlier.len() + 1);
    let in_field =
        |&back: &usize| [0].iter().chain(distances).take(each).map(move |distance| back + distance);
    distances
        .iter()
        .copied()
        .take(most - earlier.len() * each)
        .chain(earlier.iter().flat_map(in_field))
        .collect()
}

/// How far a `predictor` of one frame misses the `numbers` at some `places`.
fn misses(predictor: &Predictor, numbers: &[i64], places: impl Iterator<Item = usize>) -> Vec<i64> {
    let miss = |at: usize| {
        let products = predictor.terms(numbers, at).chain([1]).zip(&predictor.weights);
        let sum = products
            .fold(0, |sum: i64, (term, &weight)| sum.wrapping_add(term.wrapping_mul(weight)));
        numbers[at].wrapping_sub(predictor.base(numbers, at)).wrapping_sub(sum >> WEIGHT_BITS)
    };
    places.map(miss).collect()
}

struct Trial {
    predictor: Predictor,
    cost: u64,
}

impl Trial {
    fn new(mut predictor: Predictor, rounds: usize, numbers: &[i64], start: usize) -> Self {
        let len = numbers.len() - start;
        let places = scattered(start..numbers.len(), SAMPLE_LEN.min(64 + len / 8));
        if rounds > 0 {
            // The weights are fitted at other places than they are judged at, so overfitting gains
            // nothing.
            let others = places.clone().map(|at| start.max(at.saturating_sub(3)));
            predictor.weights = weights::fit(&predictor, numbers, others, rounds);
        }
        let misses = misses(&predictor, numbers, places);
        let bits = Tokens::rough(&misses, len).cost;
        let weights = predictor.weights.len() as u64;
        // Each weight takes time as well as room.
        Self { predictor, cost: bits + weights * (2 * WEIGHT_COST + bits / 8192) }
    }
}

/// Chooses the coding for the numbers of `history` from `start` on, and estimates its cost in bits.
/// If the series `is_kept`, it may have taps in the earlier fields that lie before `start`.
pub fn choose(
    history: &mut History,
    start: usize,
    is_kept: bool,
    effort: &Effort,
) -> (Coding, u64) {
    let numbers = &history.numbers[..];
    let len = history.numbers.len() - start;
    let centre =
        median(scattered(start..numbers.len(), SAMPLE_LEN).map(|at| numbers[at]).collect());
    let trial = |taps: Vec<usize>, is_weighted: bool| {
        let predictor = Predictor { centre, taps, frame_bits: 24, weights: Vec::new() };
        Trial::new(predictor, if is_weighted { effort.rounds } else { 0 }, numbers, start)
    };
    let mut trials = vec![trial(vec![], false), trial(vec![1], false)];
    let is_modelled =
        len >= SHORTEST_MODELLED && numbers[start..].iter().any(|&number| number != centre);
    let is_busy = |&back: &usize| {
        scattered(start - back + 1..start - back + len, 64)
            .filter(|&at| numbers[at] != numbers[at - 1])
            .count()
            > 4
    };
    let backs = (1..=FIELDS_BACK)
        .map(|fields| fields * len)
        .filter(|&back| is_modelled && is_kept && back <= start);
    let mut neighbours = [1, 1, 2, 3];
    let earlier = backs.filter(is_busy).take(2).collect::<Vec<_>>();
    let row = if is_modelled && is_kept { row_len(&numbers[start..]) } else { None };
    if is_modelled {
        let line: Vec<usize> = (1..=effort.line_taps).collect();
        trials.push(trial(line[..2].to_vec(), true));
        let picture =
            row.map(|row| NEIGHBOURS.map(|(up, left)| (up * row).saturating_add_signed(left)));
        trials.extend(row.map(|row| trial(vec![row], false)));
        for (distances, most) in [(&line[..], effort.line_taps)]
            .into_iter()
            .chain(picture.as_ref().map(|picture| (&picture[..], effort.picture_taps)))
        {
            trials.push(trial(with_earlier(distances, &[], most), true));
            if !earlier.is_empty() {
                trials.push(trial(with_earlier(distances, &earlier, most.max(12)), true));
            }
        }
    }
    // Only unpredicted numbers keep the gaps and peaks of their histogram. It takes a larger sample
    // to see those, so the best predictor is compared with none on one.
    let tokens = |predictor: &Predictor| {
        let places =
            scattered(start..numbers.len(), SAMPLE_LEN.max(len / 4 / effort.fitted_share.max(32)));
        Tokens::best(&misses(predictor, numbers, places), len)
    };
    let unpredicted = trials.remove(0).predictor;
    let best = trials.into_iter().min_by_key(|trial| trial.cost).map(|trial| trial.predictor);
    let finalists = [unpredicted].into_iter().chain(best);
    let finalists = finalists.map(|predictor| (tokens(&predictor), predictor));
    let (Tokens { noise_bits, precision, cost }, mut predictor) = finalists
        .min_by_key(|(tokens, predictor)| {
            tokens.cost + u64::from(effort.mixes && predictor.taps.is_empty()) * tokens.cost / 128
        })
        .expect("there is one");
    if !predictor.weights.is_empty() {
        let wanted =
            predictor.weights.len() as u64 * WEIGHT_COST * FRAME_WORTH * len as u64 / cost.max(1);
        let fewest = 48 * predictor.weights.len();
        predictor.frame_bits =
            width(wanted.max((fewest * effort.fitted_share / 2) as u64)).clamp(SHORTEST_FRAME, 24);
        let frames = (start..numbers.len()).step_by(1 << predictor.frame_bits);
        let fit = |frame: usize| {
            let places = frame..numbers.len().min(frame + (1 << predictor.frame_bits));
            let most = fewest.max(places.len() / effort.fitted_share);
            weights::fit(&predictor, numbers, scattered(places, most), effort.rounds)
        };
        predictor.weights = frames.flat_map(fit).collect();
    }
    let is_near_as_good = |row: usize| {
        let size = |back: usize| {
            scattered(start + row..numbers.len(), SAMPLE_LEN)
                .map(|at| width(numbers[at].abs_diff(numbers[at - back])))
                .sum::<u32>()
        };
        size(row) < size(2)
    };
    if let Some(row) = row.filter(|&row| predictor.taps.contains(&row) || is_near_as_good(row)) {
        neighbours = [1, row, row - 1, row + 1];
    }
    if let Some(&back) = earlier.first().filter(|back| predictor.taps.contains(back)) {
        neighbours[2] = back;
    }
    let context = is_modelled.then_some(SizeContext { distances: neighbours, inertia: INERTIA });
    (Coding { predictor, context, noise_bits, precision }, cost)
}
