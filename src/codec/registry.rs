//! The one list of methods. Help, specs, tests and benchmarks all read it.

use super::huffman::PrefixCoder;
use super::luisa::{self, Rule};
use super::lz77::{self, Tokens};
use super::ppm::{self, Escape};
use super::row::Row;
use super::{Codec, Method, arithmetic, bwt, deflate, lzhuf, lzw, mix, store};
use crate::entropy::prefix::huffman_lengths;

/// Every method. A released id keeps its meaning for ever: a better model gets a new row.
pub static METHODS: &[Row<dyn Codec>] = &[
    Row {
        name: "store",
        id: 0,
        summary: "no compression",
        knobs: &[],
        build: |_| Box::new(store::Store),
    },
    Row {
        name: "arithmetic",
        id: 1,
        summary: "range coding of bytes by their frequency",
        knobs: arithmetic::KNOBS,
        build: arithmetic::build,
    },
    Row {
        name: "ppmc",
        id: 2,
        summary: "prediction by partial matching, escape C",
        knobs: ppm::KNOBS,
        build: |settings| ppm::build(Escape::C, settings),
    },
    Row {
        name: "luisa-f",
        id: 3,
        summary: "LUÍSA, ranking by frequency",
        knobs: luisa::KNOBS,
        build: |settings| luisa::build(Rule::Frequency, settings),
    },
    Row {
        name: "luisa-s",
        id: 4,
        summary: "LUÍSA, ranking by one swap a time",
        knobs: luisa::KNOBS,
        build: |settings| luisa::build(Rule::Swap, settings),
    },
    Row {
        name: "luisa-fs",
        id: 5,
        summary: "LUÍSA, ranking by frequency, or else one swap",
        knobs: luisa::KNOBS,
        build: |settings| luisa::build(Rule::FrequencySwap, settings),
    },
    Row {
        name: "luisa-mtf",
        id: 6,
        summary: "LUÍSA, ranking by recency",
        knobs: luisa::MTF_KNOBS,
        build: |settings| luisa::build(Rule::MoveToFront, settings),
    },
    Row {
        name: "huffman",
        id: 7,
        summary: "a prefix code for each byte",
        knobs: &[],
        build: |_| Box::new(PrefixCoder(huffman_lengths)),
    },
    Row {
        name: "lz77",
        id: 8,
        summary: "repeats as triples of length, distance and byte",
        knobs: lz77::KNOBS,
        build: |settings| lz77::build(Tokens::Triples, settings),
    },
    Row {
        name: "lzss",
        id: 9,
        summary: "flagged bytes and pairs of length and distance",
        knobs: lz77::KNOBS,
        build: |settings| lz77::build(Tokens::Flagged, settings),
    },
    Row {
        name: "lzhuf",
        id: 10,
        summary: "repeats, Huffman-coded: the fast general method",
        knobs: lzhuf::KNOBS,
        build: lzhuf::build,
    },
    Row {
        name: "lzw",
        id: 11,
        summary: "codes into a growing table of strings",
        knobs: lzw::KNOBS,
        build: |settings| Box::new(lzw::Lzw::new(settings)),
    },
    Row {
        name: "bwt",
        id: 12,
        summary: "block sorting, move-to-front and a coder of the ranks",
        knobs: bwt::KNOBS,
        build: bwt::build,
    },
    Row {
        name: "deflate",
        id: 13,
        summary: "gzip's method",
        knobs: deflate::KNOBS,
        build: |settings| Box::new(deflate::Deflate::new(settings)),
    },
    Row {
        name: "luisa-mix",
        id: 14,
        summary: "LUÍSA with each rank weighed by many contexts: the smallest",
        knobs: mix::KNOBS,
        build: mix::build,
    },
];

/// The method that a spec written in this program names.
pub fn method(spec: &str) -> Method {
    Method::parse(spec, METHODS, "method").expect("the spec is valid")
}
