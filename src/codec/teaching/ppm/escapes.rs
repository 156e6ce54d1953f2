//! Secondary escape estimation: how far the counts misjudge an escape, learned from like contexts.
//!
//! Contexts are alike in several ways at once. Each way has a table of terms, and the sum of the terms
//! is the logarithm of the factor by which the odds of an escape are corrected.

use crate::entropy::tokens::class;
use crate::machine::vector::exp2;

const WAYS: usize = 5;
const TERMS: usize = 1 << 12;
/// A term learns at the first of these rates, and slows to the second.
const RATES: [f32; 2] = [0.17, 0.012];
const SLOWING: f32 = 0.15;
/// No factor is further from 1 than 2 to this power.
const REACH: f32 = 14.0;

/// What is known of a context that may escape.
pub struct Situation<'a> {
    pub order: usize,
    /// The lengths of its list, of the longer one that has escaped, and of the shorter one.
    pub followers: usize,
    pub passed: usize,
    pub shorter: usize,
    /// The counts that are not excluded, and all of them.
    pub counted: u32,
    pub total: u32,
    pub latest: u8,
    pub text: &'a [u8],
}

pub struct Guess {
    places: [usize; WAYS],
    pub factor: f32,
}

pub struct Escapes {
    /// Each with how far its rate has fallen.
    terms: Box<[[[f32; 2]; TERMS]; WAYS]>,
    /// A bit for each of the latest bytes, set if it needed no escape.
    history: usize,
}

/// Small numbers are told apart, and larger ones by halves of an octave, up to `most`.
#[inline(always)]
fn size(number: usize, most: usize) -> usize {
    (class(number as u64, 1).0 as usize).min(most)
}

/// Letters, capitals, digits, spaces, ends of lines, marks, zeros and the rest.
#[inline(always)]
fn kind(byte: u8) -> usize {
    static KINDS: [u8; 256] = {
        let (mut kinds, mut byte) = ([0; 256], 0);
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
        // One follower, several, or several after an escape.
        let case = usize::from(followers > 1) + usize::from(passed > 0);
        let (open, further) = (size(followers - passed, 15), size(shorter - followers, 15));
        let weight = size(counted as usize / 4, 23);
        let excluded = size((4 * (total - counted) / counted) as usize, 11);
        let ways = [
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
        let places = ways.map(|way| (way * 4 + case) % TERMS);
        let sum = (0..WAYS).fold(0.0, |sum, way| sum + self.terms[way][places[way]][0]);
        Guess { places, factor: exp2(sum.clamp(-REACH, REACH)) }
    }

    /// After a `guess` that led to these `odds`.
    #[inline(always)]
    pub fn learn(&mut self, guess: &Guess, odds: f32, has_escaped: bool) {
        let error = f32::from(u8::from(has_escaped)) - odds / (1.0 + odds);
        for (terms, &place) in self.terms.iter_mut().zip(&guess.places) {
            let [term, fallen] = &mut terms[place % TERMS];
            let rate = RATES[0] - *fallen;
            *term += error * rate;
            *fallen += (rate - RATES[1]) * rate * SLOWING * error.abs();
        }
    }

    #[inline(always)]
    pub fn note(&mut self, needed_no_escape: bool) {
        self.history = self.history << 1 | usize::from(needed_no_escape);
    }
}
