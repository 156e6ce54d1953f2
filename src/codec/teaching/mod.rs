//! The methods that are here to be learned from. `-m` can name each of them, and no level uses any.
//!
//! A good order is `predictor`, `pack`, `lzrw1`, `huffman_adaptive`, `ppm` and then `luisa`. Plain
//! Huffman coding and LZ77 are one folder up, as methods that the levels use are built on them.

pub mod dmc;
pub mod huffman_adaptive;
pub mod huffword;
pub mod luisa;
pub mod lzrw1;
pub mod pack;
pub mod ppm;
pub mod predictor;
