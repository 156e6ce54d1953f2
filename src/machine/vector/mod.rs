//! Arithmetic on sixteen lanes at once, for the models that learn. It covers [`Floats`], 16-bit
//! integers ([`Shorts`]) and [`Bytes`], each in portable Rust and for x86-64. A model is written
//! once, as a [`Kernel`], and [`dispatch`] runs it on the best version.
//!
//! The versions must agree bit for bit, on every machine, or a file would not decode. They do,
//! because every float operation is an IEEE 754 add, subtract, multiply or exact conversion, done
//! in one fixed order. There is no fused multiply-add and no library `exp` or `ln`.

/// Wraps vector intrinsics that touch no memory, and so are safe wherever the processor has them.
#[cfg(target_arch = "x86_64")]
macro_rules! in_registers {
    ($instructions:expr) => {
        // SAFETY: the note of each module that uses this says why the processor has them.
        unsafe { $instructions }
    };
}

/// Gives a vector type `+`, `-` and `*`, by applying three functions to its lanes in the same way.
macro_rules! operators {
    ($type:ty $(where $flag:ident)?, |$one:ident, $other:ident, $apply:ident| $result:expr, $add:path, $sub:path, $mul:path) => {
        operators!(@one Add add $add, $type $(where $flag)?, |$one, $other, $apply| $result);
        operators!(@one Sub sub $sub, $type $(where $flag)?, |$one, $other, $apply| $result);
        operators!(@one Mul mul $mul, $type $(where $flag)?, |$one, $other, $apply| $result);
    };
    (@one $trait:ident $method:ident $function:path, $type:ty $(where $flag:ident)?, |$one:ident, $other:ident, $apply:ident| $result:expr) => {
        impl$(<const $flag: bool>)? std::ops::$trait for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $other: Self) -> Self {
                let $one = self;
                let $apply = $function;
                $result
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx512;
#[cfg(test)]
mod definition;
mod plain;

#[cfg(target_arch = "x86_64")]
use super::cpu::{HasAvx2, HasAvx512};
#[cfg(test)]
pub use plain::PlainShorts;
use std::ops::{Add, Mul, Sub};

// The x87 unit rounds twice, and would write files that no other machine can read.
#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("luisa needs IEEE 754 arithmetic: build with SSE2");

pub const LANES: usize = 16;
/// [`Floats::exp2`] clamps its argument to this magnitude.
const EXP_LIMIT: f32 = 40.0;
/// The bit pattern that adds 1 to a float's exponent, as a number.
const EXPONENT_UNIT: f32 = (1 << 23) as f32;
/// The bit pattern of 1.0.
const ONE_BITS: i32 = 127 << 23;

/// Sixteen floats in memory.
#[derive(Clone, Copy, Default, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

/// Operations on sixteen bytes.
pub trait Bytes {
    /// Returns the first lane that equals `byte`, or else the last lane.
    fn find(bytes: &[u8; LANES], byte: u8) -> usize;
    /// Returns `bytes` with lane 0 replaced by `first`.
    fn with_first(bytes: [u8; LANES], first: u8) -> [u8; LANES];
    fn total(bytes: &[u8; LANES]) -> u32;
    /// Returns the lane of the largest value, and the first such lane on a tie. A lane whose bit is
    /// set in `skipped` counts as zero.
    fn largest(bytes: &[u8; LANES], skipped: u32) -> usize;
    /// Moves the lanes before `dropped` up by one, and puts `first` in lane 0.
    fn push_front_byte(bytes: &mut [u8; LANES], first: u8, dropped: usize);
    /// Moves the bytes from 1 to `place` of `queue` down by one, and puts `byte` at `place`.
    fn requeue(queue: &mut ByteQueue, byte: u8, place: u8);
}

/// A place for each byte value, and one more vector that is only read.
#[derive(Clone, Copy, PartialEq, Debug)]
#[repr(C, align(32))]
pub struct ByteQueue(pub [u8; 256 + 32]);

/// Sixteen 16-bit integers in memory.
pub type ShortArray = [i16; LANES];

/// Sixteen 16-bit integers in registers. Sums and differences wrap around.
pub trait Shorts: Copy {
    fn load(numbers: &ShortArray) -> Self;
    fn store(self, numbers: &mut ShortArray);
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// Multiplies each lane by `factor` / 2^15, and rounds to the nearest, with halves going up.
    /// `factor` must not be negative.
    fn scaled(self, factor: i16) -> Self;
    /// Counts the lanes that are above `bound`.
    fn count_above(self, bound: i16) -> usize;

    #[inline(always)]
    fn to_array(self) -> ShortArray {
        let mut numbers = [0; LANES];
        self.store(&mut numbers);
        numbers
    }
}

/// [`Floats::exp2`] of one number.
#[inline(always)]
pub fn exp2(power: f32) -> f32 {
    // Written so that a NaN becomes the limit, as it does in the vector instructions.
    let power = if power < EXP_LIMIT { power } else { EXP_LIMIT };
    let power = if power > -EXP_LIMIT { power } else { -EXP_LIMIT };
    f32::from_bits(((power * EXPONENT_UNIT) as i32 + ONE_BITS) as u32)
}

/// [`Floats::log2`] of one number.
#[inline(always)]
pub fn log2(value: f32) -> f32 {
    (value.to_bits() as i32).wrapping_sub(ONE_BITS) as f32 * (1.0 / EXPONENT_UNIT)
}

/// Rounds `value` to the nearest whole number. It must lie from 0 up to 2^22.
#[inline(always)]
pub fn nearest_whole(value: f32) -> u32 {
    // Adding 2^23 leaves the whole number in the low bits, for a fraction of what a cast costs.
    (value + EXPONENT_UNIT).to_bits() & 0x3F_FFFF
}

/// Sixteen floats in registers.
pub trait Floats: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    /// A faster type for work in which the upper eight lanes are zero or unused. It may drop them.
    type Narrow: Floats;
    /// The byte operations of the same instruction set.
    type Bytes: Bytes;
    /// The 16-bit integer vector of the same instruction set.
    type Shorts: Shorts;

    fn load(lanes: &Lanes) -> Self;
    fn lanes(self) -> Lanes;
    fn splat(value: f32) -> Self;
    /// 2 to the power of each lane: exact at whole numbers, and a straight line between them.
    fn exp2(self) -> Self;
    /// The inverse of [`Floats::exp2`], for positive lanes.
    fn log2(self) -> Self;
    /// Returns the prefix sums: each lane plus all lanes before it.
    fn running_sums(self) -> Self;
    /// Adds all lanes by halves: the upper eight onto the lower eight, and so on.
    fn sum(self) -> f32;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// Rounds each lane down. The lanes must be within the range of an `i32`.
    fn floor(self) -> Self;
    fn from_bytes(lanes: [u8; LANES]) -> Self;
    /// Converts whole numbers, which must be below 2^24 so that the result is exact.
    fn from_whole(lanes: [i32; LANES]) -> Self;
    /// Returns a bit mask of the lanes that are above zero.
    fn positive(self) -> u32;
    /// Rounds each lane toward zero. The lanes must be within the range of an `i32`.
    fn whole(self) -> [i32; LANES];
    /// Moves the lanes before `dropped` up by one, and puts `first` in lane 0.
    fn push_front(self, first: f32, dropped: usize) -> Self;

    /// Adds this vector to `lanes`.
    #[inline(always)]
    fn add_to(self, lanes: &mut Lanes) {
        *lanes = (Self::load(lanes) + self).lanes();
    }
}

/// Work that is written once for every instruction set. `F` names that set's vector types.
pub trait Kernel {
    type Output;
    /// True if the work is mostly on sixteen floats at once. AVX-512 is used only then, because its
    /// wide registers would only slow other work down.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    const IS_WIDE: bool = true;
    /// Mark this, and the hot functions it calls, `#[inline(always)]`.
    fn run<F: Floats>(self) -> Self::Output;
}

/// Runs `kernel` on the best instructions that the processor has.
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if K::IS_WIDE
        && let Some(proof) = HasAvx512::detect()
    {
        return avx512::run(proof, kernel);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = HasAvx2::detect() {
        return avx2::run(proof, kernel);
    }
    kernel.run::<plain::Plain<true>>()
}

/// Returns true if every instruction set that the processor has gives the same output as the
/// lane-by-lane definition.
#[cfg(test)]
pub fn twins_agree<K: Kernel + Clone>(
    kernel: K,
    same: impl Fn(&K::Output, &K::Output) -> bool,
) -> bool {
    let outputs =
        [kernel.clone().run::<definition::Scalar>(), kernel.clone().run::<plain::Plain<true>>()];
    #[cfg(target_arch = "x86_64")]
    let outputs: Vec<_> = outputs
        .into_iter()
        .chain(HasAvx2::detect().map(|proof| avx2::run(proof, kernel.clone())))
        .chain(HasAvx512::detect().map(|proof| avx512::run(proof, kernel)))
        .collect();
    outputs.iter().all(|output| same(output, &outputs[0]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[derive(Clone, Copy)]
    struct EveryOperation(Lanes, Lanes, usize);

    impl Kernel for EveryOperation {
        type Output = (Vec<Lanes>, [i32; LANES], [usize; 3], [u8; LANES]);

        fn run<F: Floats>(self) -> Self::Output {
            let one = F::load(&self.0);
            let other = F::load(&self.1);
            let results = [
                one * other + one - F::splat(0.3),
                one.exp2(),
                other.exp2().log2(),
                one.running_sums(),
                F::splat(one.sum()),
                F::splat(one.positive() as f32),
                F::from_whole(one.whole()),
                F::from_bytes(self.1.0.map(|lane| lane as u8)),
                one.min(other).floor() + one.max(other),
                one.push_front(7.0, self.2),
            ];
            let mut bytes = self.0.0.map(|lane| lane as i8 as u8 & 0x8F);
            let found = [
                F::Bytes::find(&bytes, self.2 as u8),
                F::Bytes::total(&bytes) as usize,
                F::Bytes::largest(&bytes, self.1.0[0].to_bits()),
            ];
            F::Bytes::push_front_byte(&mut bytes, 77, self.2);
            (
                results.map(F::lanes).to_vec(),
                (one * other).whole(),
                found,
                F::Bytes::with_first(bytes, bytes[5]),
            )
        }
    }

    #[derive(Clone, Copy)]
    struct CheckShorts;

    impl Kernel for CheckShorts {
        type Output = ();

        fn run<F: Floats>(self) {
            for seed in 0..2000u32 {
                let number = |at: u32| ((seed * 17 + at).wrapping_mul(0x9E37_79B1) >> 16) as i16;
                let numbers: ShortArray = std::array::from_fn(|at| number(at as u32));
                let other = number(16);
                let shorts = F::Shorts::load(&numbers);
                let factor = other & i16::MAX;
                let scaled = numbers.map(|number| {
                    ((i32::from(number) * i32::from(factor) + (1 << 14)) >> 15) as i16
                });
                assert_eq!(shorts.scaled(factor).to_array(), scaled);
                assert_eq!(
                    shorts.count_above(other),
                    numbers.iter().filter(|&&number| number > other).count()
                );
            }
        }
    }

    #[test]
    fn shorts_compute_what_is_defined_on_every_instruction_set() {
        assert!(twins_agree(CheckShorts, PartialEq::eq));
    }

    /// Gives the queue after each move. Every place is used, the near and the far ones in turn.
    #[derive(Clone, Copy)]
    struct RequeueEverywhere;

    impl Kernel for RequeueEverywhere {
        type Output = Vec<ByteQueue>;

        fn run<F: Floats>(self) -> Self::Output {
            let mut queue = ByteQueue(std::array::from_fn(|place| place as u8));
            let mut queues = Vec::new();
            for place in (0..=u8::MAX).flat_map(|place| [place, u8::MAX - place]) {
                let front = queue.0[0];
                F::Bytes::requeue(&mut queue, front, place);
                queues.push(queue);
            }
            queues
        }
    }

    #[test]
    fn a_byte_is_requeued_at_every_place_as_defined_on_every_instruction_set() {
        assert!(twins_agree(RequeueEverywhere, PartialEq::eq));
    }

    proptest! {
        #[test]
        fn the_vector_operations_equal_their_plain_twins(
            one in prop::array::uniform16(-60f32..60.0),
            other in prop::array::uniform16(-60f32..60.0),
            lane in 0..LANES,
        ) {
            let kernel = EveryOperation(Lanes(one), Lanes(other), lane);
            prop_assert!(twins_agree(kernel, PartialEq::eq));
        }
    }
}
