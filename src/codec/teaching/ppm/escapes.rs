//! Secondary escape estimation learns, from similar contexts, how far the counts misjudge the
//! probability of an escape.
//!
//! Contexts can be similar in several features at once. Each feature has a table of learned terms.
//! The sum of the terms is the logarithm of the factor by which the odds of an escape are
//! corrected.

use crate::entropy::tokens::class;
use crate::machine::vector::exp2;

const FEATURES: usize = 5;
const TERMS: usize = 1 << 12;
/// A term's learning rate starts at `FIRST_RATE`, and falls toward `LAST_RATE`.
const FIRST_RATE: f32 = 0.17;
const LAST_RATE: f32 = 0.012;
const SLOWING: f32 = 0.15;
/// No factor is further from 1 than 2 to this power.
const REACH: f32 = 14.0;

/// What is known of a context that may escape.
pub struct Situation<'a> {
    pub order: usize,
    /// The length of the context's list.
    pub followers: usize,
    /// The length of the list of the longer context that has just escaped, or 0.
    pub passed: usize,
    /// The length of the list of the next shorter context.
    pub shorter: usize,
    /// The sum of the counts that are not excluded. `total` is the sum of all counts.
    pub counted: u32,
    pub total: u32,
    pub latest: u8,
    pub text: &'a [u8],
}

pub struct Guess {
    places: [usize; FEATURES],
    pub factor: f32,
}

pub struct Escapes {
    /// Each entry is a term, and how far its learning rate has fallen.
    terms: Box<[[[f32; 2]; TERMS]; FEATURES]>,
    /// A bit for each of the latest bytes, set if it needed no escape.
    history: usize,
}

/// Returns a size class, up to `most`. Small numbers have a class each, and larger ones have two
/// for each doubling.
#[inline(always)]
fn size(number: usize, most: usize) -> usize {
    (class(number as u64, 1).0 as usize).min(most)
}

/// Sorts bytes into eight kinds: lower case, capitals, digits, space, line ends, punctuation, zero
/// and the rest.
#[inline(always)]
fn kind(byte: u8) -> usize {
    static KINDS: [u8; 256] = {
        let mut kinds = [0; 256];
        let mut byte = 0;
        while byte < 256 {
            kinds[byte] = match byte as u8 {
                b'a'..=b'z' => 0,
                b'A'..=b'Z' => 1,
                b'0'..=b'9' => 2,
                b' ' => 3,
                b'\n' | b'\r' => 4,
                b'!'..=b'~' => 5,
                0 => 6,
                _ => 7,
            };
            byte += 1;
        }
        kinds
    };
    KINDS[usize::from(byte)].into()
}

impl Escapes {
    pub fn new() -> Self {
        Self { terms: bytemuck::zeroed_box(), history: 0 }
    }

    #[inline(always)]
    pub fn guess(&self, situation: &Situation) -> Guess {
        let &Situation { order, followers, passed, shorter, counted, total, latest, text } =
            situation;
        let back =
            |distance: usize| text.get(text.len().wrapping_sub(distance)).copied().unwrap_or(0);
        // The case is 0 for one follower, 1 for several, and 2 for several after an escape.
        let case = usize::from(followers > 1) + usize::from(passed > 0);
        let open = size(followers - passed, 15);
        let further = size(shorter - followers, 15);
        let weight = size(counted as usize / 4, 23);
        let excluded = size((4 * (total - counted) / counted) as usize, 11);
        let features = [
            weight * 16 + if case == 0 { further } else { open },
            (further * 16 + order.min(15)) * 4 + size(followers - passed - 1, 3),
            if passed > 0 {
                excluded * 64 + size(passed, 7) * 8 + self.history % 8
            } else {
                self.history % 64 * 12 + weight / 2
            },
            usize::from(back(1)) * 4 + size(shorter - followers, 3),
            if case == 0 {
                usize::from(latest) * 4 + kind(back(1)).min(3)
            } else {
                (kind(latest) * 8 + kind(back(1))) * 8 + kind(back(2))
            },
        ];
        let places = features.map(|feature| (feature * 4 + case) % TERMS);
        let sum =
            (0..FEATURES).fold(0.0, |sum, feature| sum + self.terms[feature][places[feature]][0]);
        Guess { places, factor: exp2(sum.clamp(-REACH, REACH)) }
    }

    /// Updates the terms of `guess`, which led to these `odds` of an escape.
    #[inline(always)]
    pub fn learn(&mut self, guess: &Guess, odds: f32, has_escaped: bool) {
        let error = f32::from(u8::from(has_escaped)) - odds / (1.0 + odds);
        for (terms, &place) in self.terms.iter_mut().zip(&guess.places) {
            let [term, fallen] = &mut terms[place % TERMS];
            let rate = FIRST_RATE - *fallen;
            *term += error * rate;
            *fallen += (rate - LAST_RATE) * rate * SLOWING * error.abs();
        }
    }

    #[inline(always)]
    pub fn note(&mut self, needed_no_escape: bool) {
        self.history = self.history << 1 | usize::from(needed_no_escape);
    }
}
