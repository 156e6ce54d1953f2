//! What the hardware offers beyond portable Rust: vector instructions, prefetching, huge pages,
//! control of rounding, and the amount of memory.
//!
//! # Running on the best instruction set
//!
//! One binary runs on every processor of its architecture. So hot code is compiled once for each
//! instruction set, and a version is chosen at run time. All versions give the same bits.
//!
//! Only [`cpu`] examines the processor. It has a type for each instruction set: `HasAvx2`,
//! `HasAvx512` and `HasNeon`. Only `detect` can make a value of such a type, so the value is
//! *proof* that the processor has that set. Code that chooses a version tries the best set first,
//! and ends with portable code:
//!
//! ```text
//! if let Some(avx2) = HasAvx2::detect() {
//!     return avx2.run(work); // compiled with AVX2
//! }
//! work() // portable
//! ```
//!
//! Only what is inlined into `work` is compiled with the extra instructions. So mark the work, and
//! the hot functions that it calls, `#[inline(always)]`. `LUISA_NO_SIMD=1` makes every `detect`
//! fail, which leaves the portable code.
//!
//! Code outside this module never makes the choice itself. It calls one of these:
//!
//! | call | for |
//! |---|---|
//! | [`cpu::accelerated`] | ordinary Rust, which the compiler optimises for AVX2 and BMI2 |
//! | [`vector::dispatch`] | a [`vector::Kernel`], which is generic over explicit vector types |
//! | [`ans::decode`] | the one loop that is written out in intrinsics for each set |

#[allow(unsafe_code)]
pub mod ans;
#[allow(unsafe_code)]
pub mod cpu;
pub mod limits;
#[allow(unsafe_code)]
pub mod memory;
#[allow(unsafe_code)]
pub mod rounding;
pub mod vector;
