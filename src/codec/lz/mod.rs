//! The LZ77 family: methods that copy earlier bytes. They share `model/match_finder.rs`.

mod candidates;
pub mod lz77;
pub mod lzari;
pub mod lzhuf;
pub mod lzmix;
