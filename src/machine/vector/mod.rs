//! Sixteen-lane arithmetic for the models that learn by gradient, in plain Rust and in AVX2.
//!
//! The two must agree bit for bit, on every machine, or a file would not decode. They do, because
//! every operation is an IEEE 754 add, subtract, multiply or exact conversion, done in one fixed
//! order. There is no fused multiply-add and no library `exp` or `ln`.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod plain;

use std::ops::{Add, Mul, Sub};

// The x87 unit rounds twice, and would write files that no other machine can read.
#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("luisa needs IEEE 754 arithmetic: build with SSE2");

pub const LANES: usize = 16;
/// [`Floats::exp2`] clamps its argument to this magnitude.
const EXP_LIMIT: f32 = 40.0;
/// One in a float's exponent field, and the bits of 1.0.
const EXPONENT_UNIT: f32 = (1 << 23) as f32;
const ONE_BITS: i32 = 127 << 23;

/// Sixteen floats in memory.
#[derive(Clone, Copy, Default, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

/// Sixteen floats in registers.
pub trait Floats: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn load(lanes: &Lanes) -> Self;
    fn lanes(self) -> Lanes;
    fn splat(value: f32) -> Self;
    /// 2 to the power of each lane: exact at whole numbers, and a straight line between them.
    fn exp2(self) -> Self;
    /// The inverse of [`Floats::exp2`], for positive lanes.
    fn log2(self) -> Self;
    /// Each lane plus all before it.
    fn running_sums(self) -> Self;
    /// Each lane rounded toward zero. The lanes must fit.
    fn whole(self) -> [i32; LANES];
    /// Moves the lanes before `dropped` up by one, and puts `first` in lane 0.
    fn push_front(self, first: f32, dropped: usize) -> Self;

    /// Adds `step` to `lanes`.
    #[inline(always)]
    fn add_to(self, lanes: &mut Lanes) {
        *lanes = (Self::load(lanes) + self).lanes();
    }
}

/// Work that is written once for any [`Floats`].
pub trait Kernel {
    type Output;
    /// Mark this, and the hot functions it calls, `#[inline(always)]`.
    fn run<F: Floats>(self) -> Self::Output;
}

/// Runs `kernel` on the best instructions that the processor has.
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    let kernel = match avx2::try_run(kernel) {
        Ok(output) => return output,
        Err(kernel) => kernel,
    };
    run_plain(kernel)
}

#[inline(never)]
pub fn run_plain<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<plain::Plain>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[derive(Clone, Copy)]
    struct EveryOperation(Lanes, Lanes, usize);

    impl Kernel for EveryOperation {
        type Output = (Vec<Lanes>, [i32; LANES]);

        fn run<F: Floats>(self) -> Self::Output {
            let (one, other) = (F::load(&self.0), F::load(&self.1));
            let results = [
                one * other + one - F::splat(0.3),
                one.exp2(),
                other.exp2().log2(),
                one.running_sums(),
                one.push_front(7.0, self.2),
            ];
            (results.map(F::lanes).to_vec(), (one * other).whole())
        }
    }

    proptest! {
        #[test]
        fn the_vector_operations_equal_their_plain_twins(
            one in prop::array::uniform16(-60f32..60.0),
            other in prop::array::uniform16(-60f32..60.0),
            lane in 0..LANES,
        ) {
            let kernel = EveryOperation(Lanes(one), Lanes(other), lane);
            prop_assert_eq!(dispatch(kernel), run_plain(kernel));
        }
    }
}
