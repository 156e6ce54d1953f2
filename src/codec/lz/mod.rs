//! The LZ77 family: methods that copy earlier bytes. They share `model/match_finder.rs`.

pub mod lz77;
pub mod lzari;
pub mod lzdict;
pub mod lzfast;
pub mod lzhuf;
pub mod lzmix;
mod search;
