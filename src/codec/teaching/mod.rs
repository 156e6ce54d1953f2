//! These methods are here for teaching. `-m` can name each of them, and no level uses any.
//!
//! A good reading order is `predictor`, `pack`, `lzrw1`, `huffman_adaptive`, `ppm` and then
//! `luisa`. Plain Huffman coding and LZ77 are one folder up, because the levels' methods build on
//! them.

pub mod dmc;
pub mod huffman_adaptive;
pub mod huffword;
pub mod luisa;
pub mod lzrw1;
pub mod pack;
pub mod ppm;
pub mod predictor;
