//! The vector operations for any processor: four lanes at a time, which SSE2 and NEON both have.

use super::{
    ByteQueue, Bytes, EXP_LIMIT, EXPONENT_UNIT, Floats, LANES, Lanes, ONE_BITS, ShortArray, Shorts,
};
use bytemuck::cast;
use wide::{f32x4, i16x8, i16x16, i32x4, u8x16};

/// Evaluates an expression for each quarter of a vector. It is a macro because a closure might not
/// be inlined.
macro_rules! each_quarter {
    (|$quarter:ident| $result:expr) => {
        [
            each_quarter!(0, $quarter, $result),
            each_quarter!(1, $quarter, $result),
            each_quarter!(2, $quarter, $result),
            each_quarter!(3, $quarter, $result),
        ]
    };
    ($index:literal, $quarter:ident, $result:expr) => {{
        let $quarter: usize = $index;
        $result
    }};
}

#[derive(Clone, Copy)]
/// ShortArray floats in four registers. If `WIDE` is false, only the lower eight are kept.
pub struct Plain<const WIDE: bool>([f32x4; 4]);

impl<const WIDE: bool> Plain<WIDE> {
    /// A narrow vector forgets its upper half, so the compiler drops the work on it.
    #[inline(always)]
    fn new(quarters: [f32x4; 4]) -> Self {
        Self(if WIDE { quarters } else { [quarters[0], quarters[1], f32x4::ZERO, f32x4::ZERO] })
    }
}

operators!(
    Plain<WIDE> where WIDE,
    |one, other, apply| Self::new(each_quarter!(|at| apply(one.0[at], other.0[at]))),
    std::ops::Add::add,
    std::ops::Sub::sub,
    std::ops::Mul::mul
);

#[inline(always)]
fn last(quarter: f32x4) -> f32x4 {
    f32x4::splat(quarter.to_array()[3])
}

#[inline(always)]
fn running_sums(quarter: f32x4) -> f32x4 {
    let [first, second, third, _] = quarter.to_array();
    let pairs = quarter + f32x4::from_array([0.0, first, second, third]);
    let [first, second, ..] = pairs.to_array();
    pairs + f32x4::from_array([0.0, 0.0, first, second])
}

impl<const WIDE: bool> Floats for Plain<WIDE> {
    type Narrow = Plain<false>;
    type Bytes = Self;
    type Shorts = PlainShorts;

    #[inline(always)]
    fn load(lanes: &Lanes) -> Self {
        Self::new(cast(*lanes))
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast(self.0)
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::new([f32x4::splat(value); 4])
    }

    #[inline(always)]
    fn exp2(self) -> Self {
        let power = self.min(Self::splat(EXP_LIMIT)).max(Self::splat(-EXP_LIMIT));
        let bits: [i32x4; 4] = cast((power * Self::splat(EXPONENT_UNIT)).whole());
        Self::new(cast(each_quarter!(|at| bits[at] + i32x4::splat(ONE_BITS))))
    }

    #[inline(always)]
    fn log2(self) -> Self {
        let bits: [i32x4; 4] = cast(self.0);
        Self::from_whole(cast(each_quarter!(|at| bits[at] - i32x4::splat(ONE_BITS))))
            * Self::splat(1.0 / EXPONENT_UNIT)
    }

    #[inline(always)]
    fn running_sums(self) -> Self {
        let [first, second, third, fourth] = each_quarter!(|at| running_sums(self.0[at]));
        let second = second + last(first);
        let fourth = fourth + last(third);
        Self::new([first, second, third + last(second), fourth + last(second)])
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        let [first, second, third, fourth] = self.0;
        let four = if WIDE { (first + third) + (second + fourth) } else { first + second };
        let [first, second, third, fourth] = four.to_array();
        (first + third) + (second + fourth)
    }

    /// Compares and selects, because processors differ on the minimum of a NaN, but agree on how a
    /// NaN compares.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        let one = self.0;
        let other = other.0;
        Self::new(each_quarter!(|at| one[at].simd_lt(other[at]).select(one[at], other[at])))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        let one = self.0;
        let other = other.0;
        Self::new(each_quarter!(|at| one[at].simd_gt(other[at]).select(one[at], other[at])))
    }

    #[inline(always)]
    fn floor(self) -> Self {
        let whole = Self::from_whole(self.whole()).0;
        Self::new(each_quarter!(|at| whole[at] - (whole[at].simd_gt(self.0[at]) & f32x4::ONE)))
    }

    #[inline(always)]
    fn from_bytes(lanes: [u8; LANES]) -> Self {
        Self::from_whole(std::array::from_fn(|lane| lanes[lane].into()))
    }

    #[inline(always)]
    fn from_whole(lanes: [i32; LANES]) -> Self {
        let whole: [i32x4; 4] = cast(lanes);
        Self::new(each_quarter!(|at| f32x4::from_i32x4(whole[at])))
    }

    #[inline(always)]
    fn positive(self) -> u32 {
        let bits = each_quarter!(|at| self.0[at].simd_gt(f32x4::ZERO).to_bitmask() << (4 * at));
        bits[0] | bits[1] | bits[2] | bits[3]
    }

    #[inline(always)]
    fn whole(self) -> [i32; LANES] {
        cast(each_quarter!(|at| self.0[at].fast_trunc_int()))
    }

    #[inline(always)]
    fn push_front(self, first: f32, dropped: usize) -> Self {
        let before = [f32x4::splat(first), self.0[0], self.0[1], self.0[2]];
        let stays: [f32x4; 4] = cast(STAYS[dropped % LANES].0);
        Self::new(each_quarter!(|at| {
            let [first, second, third, _] = self.0[at].to_array();
            let moved = f32x4::from_array([before[at].to_array()[3], first, second, third]);
            stays[at].select(self.0[at], moved)
        }))
    }

    #[inline(always)]
    fn add_to(self, lanes: &mut Lanes) {
        let sum = (Self::load(lanes) + self).lanes();
        let kept = if WIDE { LANES } else { LANES / 2 };
        lanes.0[..kept].copy_from_slice(&sum.0[..kept]);
    }
}

/// The masks for pushing to the front, for floats and for bytes. Entry `dropped` has all ones in
/// the lanes after that one, which do not move.
static STAYS: [([u32; LANES], [u8; LANES]); LANES] = {
    let mut masks = [([0; LANES], [0; LANES]); LANES];
    let mut cell = 0;
    while cell < LANES * LANES {
        let dropped = cell / LANES;
        let lane = cell % LANES;
        if lane > dropped {
            masks[dropped].0[lane] = u32::MAX;
            masks[dropped].1[lane] = u8::MAX;
        }
        cell += 1;
    }
    masks
};

/// Returns a vector with `byte` in the first lane, and zeros after it.
#[inline(always)]
fn alone(byte: u8) -> u8x16 {
    cast(i32x4::from_array([i32::from(byte).to_le(), 0, 0, 0]))
}

impl<const WIDE: bool> Bytes for Plain<WIDE> {
    #[inline(always)]
    fn find(bytes: &[u8; LANES], byte: u8) -> usize {
        let equal = u8x16::from_array(*bytes).simd_eq(u8x16::splat(byte)).to_bitmask();
        (equal | 1 << (LANES - 1)).trailing_zeros() as usize
    }

    #[inline(always)]
    fn with_first(bytes: [u8; LANES], first: u8) -> [u8; LANES] {
        (u8x16::from_array(bytes) & !alone(u8::MAX) | alone(first)).to_array()
    }

    #[inline(always)]
    fn total(bytes: &[u8; LANES]) -> u32 {
        bytes.iter().copied().map(u32::from).sum()
    }

    #[inline(always)]
    fn largest(bytes: &[u8; LANES], skipped: u32) -> usize {
        const BITS: i16x8 = i16x8::from_array([1, 2, 4, 8, 16, 32, 64, 128]);
        const PLACES: [[i16; 8]; 2] = [[15, 14, 13, 12, 11, 10, 9, 8], [7, 6, 5, 4, 3, 2, 1, 0]];
        let bytes = u8x16::from_array(*bytes);
        let halves = [i16x8::from_u8x16_low(bytes), i16x8::from_u8x16_high(bytes)];
        // Each key holds a value above its lane's distance from the end. So among equal values, the
        // first has the largest key.
        let keys = |half: usize| -> i16x8 {
            let kept = (i16x8::splat((skipped >> (8 * half)) as i16) & BITS).simd_eq(i16x8::ZERO);
            (halves[half] & kept) << 4 | i16x8::from_array(PLACES[half])
        };
        !keys(0).max(keys(1)).reduce_max() as usize % LANES
    }

    #[inline(always)]
    fn push_front_byte(bytes: &mut [u8; LANES], first: u8, dropped: usize) {
        let moved = std::array::from_fn(|lane| if lane == 0 { 0 } else { bytes[lane - 1] });
        let stays = u8x16::from_array(STAYS[dropped % LANES].1);
        *bytes = stays
            .select(u8x16::from_array(*bytes), u8x16::from_array(moved) | alone(first))
            .to_array();
    }

    #[inline(always)]
    fn requeue(queue: &mut ByteQueue, byte: u8, place: u8) {
        let load = |bytes: &[u8]| u8x16::from_array(std::array::from_fn(|lane| bytes[lane]));
        let place = usize::from(place);
        let mut start = 0;
        while start + LANES <= place {
            queue.0.copy_within(start + 1..=start + LANES, start);
            start += LANES;
        }
        // This moves the byte after `place` too, which is then overwritten.
        let stays = u8x16::from_array(STAYS[place % LANES].1);
        let moved = stays.select(load(&queue.0[start..]), load(&queue.0[start + 1..]));
        queue.0[start..start + LANES].copy_from_slice(&moved.to_array());
        queue.0[place] = byte;
    }
}

#[derive(Clone, Copy)]
pub struct PlainShorts(i16x16);

impl Shorts for PlainShorts {
    #[inline(always)]
    fn load(numbers: &ShortArray) -> Self {
        Self(cast(*numbers))
    }

    #[inline(always)]
    fn store(self, numbers: &mut ShortArray) {
        *numbers = cast(self.0);
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline(always)]
    fn scaled(self, factor: i16) -> Self {
        Self(self.0.mul_scale_round(i16x16::splat(factor)))
    }

    #[inline(always)]
    fn count_above(self, bound: i16) -> usize {
        self.0.simd_gt(i16x16::splat(bound)).to_bitmask().count_ones() as usize
    }
}
