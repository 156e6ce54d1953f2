//! Keeps the host's floating-point settings out of the methods.
//!
//! Several models compute with floats, and a decoder must get the very bits that the encoder got.
//! A host program may have changed the rounding with `fesetround`, or have loaded a library that
//! flushes subnormals to zero. So all coding runs inside [`with_default_rounding`].

/// The register that controls floating-point arithmetic on x86-64.
#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    pub type Bits = u32;
    /// Round to nearest, keep subnormals, and trap nothing.
    pub const DEFAULT: Bits = 0x1F80;
    #[cfg(test)]
    pub const UPWARD: Bits = 0x5F80;

    pub fn read() -> Bits {
        let mut bits = 0;
        // SAFETY: this writes four bytes, to `bits`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags)) };
        bits
    }

    pub fn write(bits: Bits) {
        // SAFETY: the value is the one that Rust assumes, or the one that the host had before.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const bits, options(nostack)) };
    }
}

/// The register that controls floating-point arithmetic on ARM64.
#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub type Bits = u64;
    /// Round to nearest, keep subnormals, and trap nothing.
    pub const DEFAULT: Bits = 0;
    #[cfg(test)]
    pub const UPWARD: Bits = 1 << 22;

    pub fn read() -> Bits {
        let bits;
        // SAFETY: this only reads a register.
        unsafe { asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags)) };
        bits
    }

    pub fn write(bits: Bits) {
        // SAFETY: the value is the one that Rust assumes, or the one that the host had before.
        unsafe { asm!("msr fpcr, {}", in(reg) bits, options(nostack, preserves_flags)) };
    }
}

/// Runs `work` with the default settings, and puts the host's back afterwards, even after a panic.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub fn with_default_rounding<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(register::Bits);

    impl Drop for Restore {
        fn drop(&mut self) {
            register::write(self.0);
        }
    }

    /// This call is never inlined, so the compiler cannot move arithmetic out of it to where the
    /// host's settings apply.
    #[inline(never)]
    fn run<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let _restore = Restore(register::read());
    register::write(register::DEFAULT);
    run(work)
}

/// Only runs `work`. WebAssembly has no floating-point settings, and on other processors the host
/// must leave them alone.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn with_default_rounding<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use super::*;
    use crate::{Codec, Options, Spec};

    #[test]
    fn the_rounding_of_the_host_changes_no_output_and_is_kept() {
        let text = include_bytes!("../../corpus/prose.txt");
        let encode_every_way = || {
            let spec: Spec = "luisa-mix".parse().unwrap();
            let options = Options { method: spec.clone(), ..Options::default() };
            let stream = crate::compress(text, &options).unwrap();
            assert_eq!(crate::decompress(&stream).unwrap(), text);
            [stream, spec.encode(text), crate::codec("luisa-mix").unwrap().encode(text)]
        };
        let usual = encode_every_way();
        register::write(register::UPWARD);
        let under_host = encode_every_way();
        let left = register::read();
        register::write(register::DEFAULT);
        assert!(under_host == usual);
        assert_eq!(left & register::UPWARD, register::UPWARD);
    }
}
