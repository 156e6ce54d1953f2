//! What the hardware offers beyond portable Rust.

#[allow(unsafe_code)]
pub mod ans;
#[allow(unsafe_code)]
pub mod cpu;
#[allow(unsafe_code)]
pub mod lanes;
pub mod limits;
#[allow(unsafe_code)]
pub mod memory;
#[allow(unsafe_code)]
pub mod rounding;
pub mod vector;
