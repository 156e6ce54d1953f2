//! Running an encoder or a decoder between an input and an output.

pub mod compress;
pub mod decompress;
pub mod foreign;
pub mod inherited;
pub mod target;
pub mod verify;
