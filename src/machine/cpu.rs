//! Detects the processor's instruction sets, and runs work compiled for them. The
//! [parent module](super) explains the pattern. Prefetching is here too.

/// Starts loading `items[index]` into the cache. An index out of range is harmless.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and changes no memory, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Returns false if `LUISA_NO_SIMD=1` forbids code that was written for one kind of processor.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn allows_vectors() -> bool {
    static ALLOWED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        std::env::var_os("LUISA_NO_SIMD").is_none_or(|value| value.is_empty() || value == "0")
    });
    *ALLOWED
}

/// Proof that AVX2, BMI1, BMI2, LZCNT and POPCNT may be used.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct HasAvx2(());

#[cfg(target_arch = "x86_64")]
impl HasAvx2 {
    pub fn detect() -> Option<Self> {
        static FOUND: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            allows_vectors()
                && is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("lzcnt")
                && is_x86_feature_detected!("popcnt")
        });
        FOUND.then_some(Self(()))
    }

    /// Runs `work`. Whatever is inlined into it is compiled with these instructions.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: only `detect` makes `self`, after finding every feature that is enabled here.
        unsafe { with_avx2(work) }
    }
}

/// Proof that AVX-512 F, VL, BW and DQ may be used, and all that [`HasAvx2`] covers.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct HasAvx512(());

#[cfg(target_arch = "x86_64")]
impl HasAvx512 {
    pub fn detect() -> Option<Self> {
        let found = HasAvx2::detect().is_some()
            && is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq");
        found.then_some(Self(()))
    }

    /// Runs `work`. Whatever is inlined into it is compiled with these instructions.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512vl,avx512bw,avx512dq,bmi1,bmi2,lzcnt,popcnt")]
        fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: only `detect` makes `self`, after finding every feature that is enabled here.
        unsafe { with_avx512(work) }
    }
}

/// Proof that NEON may be used. It needs no `run`, because the whole build is compiled with NEON.
#[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
pub(super) struct HasNeon(());

#[cfg(all(target_arch = "aarch64", target_endian = "little", target_feature = "neon"))]
impl HasNeon {
    pub fn detect() -> Option<Self> {
        allows_vectors().then_some(Self(()))
    }
}

/// Runs `work` compiled for AVX2 and BMI2 where the processor has them.
///
/// Both versions come from the same source, so they give the same result. Only code inlined into
/// the closure gains: mark it, and the hot functions it calls, `#[inline(always)]`.
#[inline(always)]
pub fn accelerated<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = HasAvx2::detect() {
        return avx2.run(work);
    }
    work()
}
