//! Codes a series of integers, each as its difference from a prediction.
//!
//! The prediction is a weighted sum of earlier numbers, the *taps*. They lie to the left, in the
//! rows above, and in the fields before. The weights are stored anew for each *frame*. The
//! difference is coded as a token and raw bits. The size of the differences nearby gives the token
//! its *class*. Each class goes to a *pool*, a stream with its own frequencies, so a static code
//! compresses as well as an adaptive one.

use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::entropy::tokens::{NUMBER_PRECISIONS, class};
use crate::error::{Result, ensure};
use crate::machine::cpu::accelerated;
use std::cell::Cell;

pub const MOST_TAPS: usize = 32;
/// Weights are fixed-point numbers with this many bits after the point.
pub const WEIGHT_BITS: u32 = 12;
/// Mean sizes of differences have this many bits after the point.
const SIZE_BITS: u32 = 4;
const LARGEST_SIZE: u64 = 1 << 24;
/// Below this level, the class also depends on the fraction that was rounded off the prediction.
const SMALL_LEVEL: usize = 4 << SIZE_BITS;
const FRACTION_BITS: u32 = 3;
static SMALL_CLASSES: [u8; SMALL_LEVEL] = {
    let mut classes = [0; SMALL_LEVEL];
    let mut level = 0;
    while level < SMALL_LEVEL {
        classes[level] = (class(level as u64, 1).0 << FRACTION_BITS) as u8;
        level += 1;
    }
    classes
};
pub const CLASSES: usize = 256;
/// A frame has at least 2 to this power numbers.
pub const SHORTEST_FRAME: u32 = 10;
const STRIP: usize = 1 << SHORTEST_FRAME;

/// The numbers of a table's kept series, followed by those of the present series. A tap is a
/// distance back in this list.
#[derive(Default)]
pub struct History {
    pub numbers: Vec<i64>,
    /// For each number, a running mean of the sizes of the differences around it.
    pub sizes: Vec<u32>,
}

impl History {
    pub fn truncate(&mut self, len: usize) {
        self.numbers.truncate(len);
        self.sizes.truncate(len);
    }
}

#[derive(Clone, Default)]
pub struct Predictor {
    /// The prediction where there is no tap.
    pub centre: i64,
    pub taps: Vec<usize>,
    pub frame_bits: u32,
    /// For each frame, a weight for each tap and then a constant. If this is empty, the prediction
    /// is just the base.
    pub weights: Vec<i64>,
}

/// The context that gives a token its class: the distances of four neighbours whose sizes are
/// averaged, and how slowly those sizes follow the differences.
#[derive(Clone, Copy)]
pub struct SizeContext {
    pub distances: [usize; 4],
    pub inertia: u32,
}

#[derive(Clone, Default)]
pub struct Coding {
    pub predictor: Predictor,
    /// Without a context, every class is 0.
    pub context: Option<SizeContext>,
    /// How many low bits of a difference are stored raw, whatever its size.
    pub noise_bits: u32,
    pub precision: u32,
}

/// What is known of a number before it is coded.
#[derive(Clone, Copy)]
pub struct Expected {
    pub number: i64,
    /// The mean size of the differences nearby, and the class that it gives.
    pub level: u32,
    pub class: u8,
}

/// The number that `distance` leads to from `at`, if any.
#[inline(always)]
fn back<T: Copy>(items: &[T], at: usize, distance: usize) -> Option<T> {
    items.get(at.wrapping_sub(distance)).copied()
}

impl Predictor {
    /// The *base* of a prediction: the number at the first tap, or the centre if there is none.
    #[inline(always)]
    pub fn base(&self, numbers: &[i64], at: usize) -> i64 {
        self.taps.first().and_then(|&first| back(numbers, at, first)).unwrap_or(self.centre)
    }

    /// What the weights multiply: how far the centre, and each tap but the first, lie from the
    /// base.
    #[inline(always)]
    pub fn terms(&self, numbers: &[i64], at: usize) -> impl Iterator<Item = i64> {
        let base = self.base(numbers, at);
        let later =
            self.taps.iter().skip(1).map(move |&tap| back(numbers, at, tap).unwrap_or(base));
        [self.centre].into_iter().chain(later).map(move |number| number.wrapping_sub(base))
    }
}

#[inline(always)]
fn class_of(level: u32, sum: i64) -> u8 {
    let fraction = (sum >> (WEIGHT_BITS - FRACTION_BITS)) as u8 % (1 << FRACTION_BITS);
    match SMALL_CLASSES.get(level as usize) {
        Some(class) => class | fraction,
        // The offset makes these classes start just after the last small one.
        None => class(level.into(), 2).0 as u8 + 76,
    }
}

/// What [`Coding::walk`] calls for each number.
pub trait Coder: FnMut(&[Cell<i64>], usize, Expected) -> i64 {}

impl<F: FnMut(&[Cell<i64>], usize, Expected) -> i64> Coder for F {}

/// A run of numbers within one frame, with the slices that its taps and neighbours read. A tap may
/// lie among the numbers that are being written, so all are `Cell`s.
struct Strip<'a> {
    at: usize,
    numbers: &'a [Cell<i64>],
    sizes: &'a [Cell<u32>],
    /// The numbers at each tap, with its weight. The first slice holds the bases.
    taps: [(&'a [Cell<i64>], i64); MOST_TAPS],
    constant: i64,
    neighbours: [&'a [Cell<u32>]; 4],
}

impl Strip<'_> {
    #[inline(always)]
    fn walk<const TAPS: usize>(&self, coding: &Coding, all: &[Cell<i64>], code: &mut impl Coder) {
        accelerated(
            #[inline(always)]
            || {
                let len = self.numbers.len();
                let at = self.at;
                let constant = self.constant;
                let noise_bits = coding.noise_bits;
                let numbers = self.numbers;
                let sizes = &self.sizes[..len];
                let inertia = coding.context.map(|context| context.inertia);
                let mut taps = [(numbers, 0); TAPS];
                let mut neighbours = self.neighbours;
                (0..TAPS).for_each(|tap| taps[tap] = (&self.taps[tap].0[..len], self.taps[tap].1));
                (0..4).for_each(|side| neighbours[side] = &neighbours[side][..len]);
                for index in 0..len {
                    let mut sum = constant;
                    // The nearest tap goes last, as it may only just have been written.
                    for (numbers, weight) in taps.iter().rev() {
                        sum = sum.wrapping_add(weight.wrapping_mul(numbers[index].get()));
                    }
                    let prediction = taps[0].0[index].get().wrapping_add(sum >> WEIGHT_BITS);
                    let level =
                        neighbours.iter().rev().fold(2, |total, sizes| total + sizes[index].get())
                            / 4;
                    let class = if inertia.is_some() { class_of(level, sum) } else { 0 };
                    let number =
                        code(all, at + index, Expected { number: prediction, level, class });
                    numbers[index].set(number);
                    if let Some(inertia) = inertia {
                        let size = (number.wrapping_sub(prediction) >> noise_bits)
                            .unsigned_abs()
                            .min(LARGEST_SIZE);
                        sizes[index].set(
                            (((size as u32) << SIZE_BITS) + (level << inertia) - level) >> inertia,
                        );
                    }
                }
            },
        );
    }
}

impl Coding {
    /// Predicts each number of `history` from `start` on. `code` is given all the numbers, the
    /// index of one and what is expected of it, and must return that number.
    pub fn walk(&self, history: &mut History, start: usize, mut code: impl Coder) {
        let Predictor { centre, ref taps, frame_bits, ref weights } = self.predictor;
        let numbers = Cell::from_mut(&mut history.numbers[..]).as_slice_of_cells();
        let sizes = Cell::from_mut(&mut history.sizes[..]).as_slice_of_cells();
        let centres = vec![Cell::new(centre); STRIP];
        let zeros = vec![Cell::new(0); STRIP];
        let neighbours = self.context.map_or([usize::MAX; 4], |context| context.distances);
        let mut at = start;
        while at < numbers.len() {
            let frame = (at - start) >> frame_bits;
            let within = (at - start) % STRIP;
            // A strip ends where a distance first reaches back to a number, so the inner loop needs
            // no test.
            let edges = taps.iter().chain(&neighbours).copied().filter(|&distance| distance > at);
            let end = edges.fold(numbers.len().min(at + STRIP - within), usize::min);
            let from = |distance: usize| {
                at.checked_sub(distance).map(|from| &numbers[from..end - distance])
            };
            let bases = taps.first().and_then(|&first| from(first)).unwrap_or(&centres);
            let mut strip = Strip {
                at,
                numbers: &numbers[at..end],
                sizes: &sizes[at..end],
                taps: [(bases, 0); MOST_TAPS],
                constant: 0,
                neighbours: neighbours.map(|distance| {
                    at.checked_sub(distance).map_or(&zeros[..], |from| &sizes[from..])
                }),
            };
            let weights = weights.chunks(taps.len() + 1).nth(frame).unwrap_or_default();
            // Each term is a number less the base. Multiplied out, the base has minus the sum of
            // the weights.
            if let [centre_weight, later @ .., constant] = weights {
                for (slot, (&tap, &weight)) in
                    strip.taps[1..].iter_mut().zip(taps[1..].iter().zip(later))
                {
                    *slot = (from(tap).unwrap_or(bases), weight);
                }
                strip.taps[0].1 = later
                    .iter()
                    .fold(centre_weight.wrapping_neg(), |rest, &weight| rest.wrapping_sub(weight));
                strip.constant = constant.wrapping_add(centre_weight.wrapping_mul(centre));
            }
            // The taps are padded to a fixed count, so that their loop unrolls.
            match weights.len().saturating_sub(1) {
                0..=1 => strip.walk::<1>(self, numbers, &mut code),
                2..=6 => strip.walk::<6>(self, numbers, &mut code),
                7..=12 => strip.walk::<12>(self, numbers, &mut code),
                13..=18 => strip.walk::<18>(self, numbers, &mut code),
                _ => strip.walk::<MOST_TAPS>(self, numbers, &mut code),
            }
            at = end;
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let Predictor { centre, taps, frame_bits, weights } = &self.predictor;
        out.extend([
            self.precision as u8,
            self.noise_bits as u8,
            self.context.map_or(0, |context| context.inertia as u8 + 1),
        ]);
        let neighbours = self.context.iter().flat_map(|context| context.distances);
        neighbours.for_each(|distance| put_varint(out, distance as u64 - 1));
        put_signed(out, *centre);
        out.push(taps.len() as u8);
        let mut previous = 0;
        taps.iter().for_each(|&tap| {
            put_signed(out, tap as i64 - std::mem::replace(&mut previous, tap as i64))
        });
        out.push(if weights.is_empty() { 0 } else { *frame_bits as u8 });
        for (index, weight) in weights.iter().enumerate() {
            put_signed(out, weight.wrapping_sub(back(weights, index, taps.len() + 1).unwrap_or(0)));
        }
    }

    /// Reads the coding of a series of `len` numbers.
    pub fn read(reader: &mut ByteReader, len: usize) -> Result<Self> {
        const INVALID: &str = "the coding of a series is not valid";
        const FARTHEST: usize = 1 << 24;
        let precision = reader.byte()?.into();
        let noise_bits = reader.size(63)? as u32;
        ensure(NUMBER_PRECISIONS.contains(&precision), INVALID)?;
        let mut context = reader
            .size(4)?
            .checked_sub(1)
            .map(|inertia| SizeContext { distances: [0; 4], inertia: inertia as u32 });
        for distance in context.iter_mut().flat_map(|context| &mut context.distances) {
            *distance = 1 + reader.size(FARTHEST - 1)?;
        }
        let centre = reader.signed()?;
        let mut taps = Vec::<usize>::new();
        let mut weights = Vec::new();
        for _ in 0..reader.size(MOST_TAPS)? {
            let tap = reader.signed()?.wrapping_add(taps.last().map_or(0, |&last| last as i64));
            ensure((1..=FARTHEST as i64).contains(&tap), INVALID)?;
            taps.push(tap as usize);
        }
        let frame_bits = reader.size(FARTHEST.ilog2() as usize)? as u32;
        if frame_bits > 0 {
            ensure(frame_bits >= SHORTEST_FRAME && !taps.is_empty(), INVALID)?;
            for index in 0..len.div_ceil(1 << frame_bits) * (taps.len() + 1) {
                weights.push(
                    reader
                        .signed()?
                        .wrapping_add(back(&weights, index, taps.len() + 1).unwrap_or(0)),
                );
            }
        }
        let frame_bits = frame_bits.max(SHORTEST_FRAME);
        Ok(Self {
            predictor: Predictor { centre, taps, frame_bits, weights },
            context,
            noise_bits,
            precision,
        })
    }
}
