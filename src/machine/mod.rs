//! What the hardware offers beyond portable Rust. All of the library's `unsafe` is below here.

#[allow(unsafe_code)]
pub mod ans;
#[allow(unsafe_code)]
pub mod cpu;
#[allow(unsafe_code)]
pub mod lanes;
pub mod limits;
#[allow(unsafe_code)]
pub mod memory;
pub mod vector;
