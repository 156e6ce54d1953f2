//! The one list of methods. Help, specs, tests and benchmarks all read it.

use super::cost::{DecodeCost, cost};
use super::huffman::PrefixCoder;
use super::lz::lz77::{self, Tokens};
use super::lz::{lzari, lzdict, lzfast, lzhuf, lzmix};
use super::options::Settings;
use super::row::{Preset, Row};
use super::teaching::huffman_adaptive::AdaptiveHuffman;
use super::teaching::luisa::{self, Rule};
use super::teaching::ppm::{self, Escape};
use super::teaching::{dmc, huffword, lzrw1, pack, predictor};
use super::{Codec, Decompressor, Method, arithmetic, bwt, deflate, lzw, mix, rans, store};
use crate::entropy::prefix::{huffman_lengths, shannon_fano_lengths};
use crate::error::Result;

pub const STORE_ID: u8 = 0;

/// Every method. A released id keeps its meaning for ever: a better model gets a new row.
///
/// It is a macro so that the same rows can fill both of the tables below.
macro_rules! rows {
    () => {
        &[
            Row {
                name: "store",
                id: STORE_ID,
                summary: "no compression",
                knobs: &[],
                decode_cost: |_| cost(0, 0.1, 0.0),
                build: |_| Box::new(store::Store),
            },
            Row {
                name: "arithmetic",
                id: 1,
                summary: "range coding of bytes by their frequency",
                knobs: arithmetic::KNOBS,
                decode_cost: |_| cost(400, 13.0, 0.0),
                build: |settings| Box::new(arithmetic::build(settings)),
            },
            Row {
                name: "ppmc",
                id: 2,
                summary: "prediction by partial matching, escape C",
                knobs: ppm::KNOBS,
                decode_cost: |_| cost(0, 20.0, 500.0),
                build: |settings| Box::new(ppm::build(Escape::C, settings)),
            },
            Row {
                name: "luisa-f",
                id: 3,
                summary: "LUÍSA, ranking by frequency",
                knobs: luisa::KNOBS,
                decode_cost: |_| cost(0, 15.0, 320.0),
                build: |settings| Box::new(luisa::build(Rule::Frequency, settings)),
            },
            Row {
                name: "luisa-s",
                id: 4,
                summary: "LUÍSA, ranking by one swap a time",
                knobs: luisa::KNOBS,
                decode_cost: |_| cost(0, 15.0, 320.0),
                build: |settings| Box::new(luisa::build(Rule::Swap, settings)),
            },
            Row {
                name: "luisa-fs",
                id: 5,
                summary: "LUÍSA, ranking by frequency, or else one swap",
                knobs: luisa::KNOBS,
                decode_cost: |_| cost(0, 15.0, 320.0),
                build: |settings| Box::new(luisa::build(Rule::FrequencySwap, settings)),
            },
            Row {
                name: "luisa-mtf",
                id: 6,
                summary: "LUÍSA, ranking by recency",
                knobs: luisa::MTF_KNOBS,
                decode_cost: |_| cost(0, 15.0, 220.0),
                build: |settings| Box::new(luisa::build(Rule::MoveToFront, settings)),
            },
            Row {
                name: "huffman",
                id: 7,
                summary: "a prefix code for each byte",
                knobs: &[],
                decode_cost: |_| cost(5, 1.4, 0.0),
                build: |_| Box::new(PrefixCoder(huffman_lengths)),
            },
            Row {
                name: "lz77",
                id: 8,
                summary: "repeats as triples of length, distance and byte",
                knobs: lz77::KNOBS,
                decode_cost: |_| cost(0, 2.2, 0.0),
                build: |settings| Box::new(lz77::build(Tokens::Triples, settings)),
            },
            Row {
                name: "lzss",
                id: 9,
                summary: "flagged bytes and pairs of length and distance",
                knobs: lz77::KNOBS,
                decode_cost: |_| cost(0, 2.2, 0.0),
                build: |settings| Box::new(lz77::build(Tokens::Flagged, settings)),
            },
            Row {
                name: "lzhuf",
                id: 10,
                summary: "repeats, Huffman-coded: the fast general method",
                knobs: lzhuf::KNOBS,
                decode_cost: |_| cost(10, 0.6, 2.5),
                build: |settings| Box::new(lzhuf::build(settings)),
            },
            Row {
                name: "lzw",
                id: 11,
                summary: "codes into a growing table of strings",
                knobs: lzw::KNOBS,
                decode_cost: |_| cost(0, 3.2, 0.0),
                build: |settings| Box::new(lzw::Lzw::new(settings)),
            },
            Row {
                name: "bwt",
                id: 12,
                summary: "block sorting, move-to-front and a coder of the ranks",
                knobs: bwt::KNOBS,
                decode_cost: bwt_cost,
                build: |settings| Box::new(bwt::build(settings)),
            },
            Row {
                name: "deflate",
                id: 13,
                summary: "gzip's method",
                knobs: deflate::KNOBS,
                decode_cost: |_| cost(10, 0.7, 3.5),
                build: |settings| Box::new(deflate::Deflate::new(settings)),
            },
            Row {
                name: "luisa-mix",
                id: 14,
                summary: "LUÍSA with each rank weighed by many contexts: the smallest",
                knobs: mix::KNOBS,
                decode_cost: mix_cost,
                build: |settings| Box::new(mix::build(settings)),
            },
            Row {
                name: "ppma",
                id: 15,
                summary: "prediction by partial matching, escape A",
                knobs: ppm::KNOBS,
                decode_cost: |_| cost(0, 20.0, 420.0),
                build: |settings| Box::new(ppm::build(Escape::A, settings)),
            },
            Row {
                name: "ppmb",
                id: 16,
                summary: "prediction by partial matching, escape B",
                knobs: ppm::KNOBS,
                decode_cost: |_| cost(0, 20.0, 600.0),
                build: |settings| Box::new(ppm::build(Escape::B, settings)),
            },
            Row {
                name: "ppmd",
                id: 17,
                summary: "prediction by partial matching, escape D (Howard's; not 7-Zip's PPMd)",
                knobs: ppm::KNOBS,
                decode_cost: |_| cost(0, 20.0, 500.0),
                build: |settings| Box::new(ppm::build(Escape::D, settings)),
            },
            Row {
                name: "ppm-star",
                id: 18,
                summary: "PPM with contexts of any length",
                knobs: ppm::star::KNOBS,
                decode_cost: |_| cost(0, 60.0, 750.0),
                build: |settings| Box::new(ppm::star::build(settings)),
            },
            Row {
                name: "dmc",
                id: 19,
                summary: "a growing machine of states that predicts bits",
                knobs: dmc::KNOBS,
                decode_cost: |_| cost(0, 140.0, 0.0),
                build: |settings| Box::new(dmc::build(settings)),
            },
            Row {
                name: "lzari",
                id: 20,
                summary: "LZSS with arithmetic coding",
                knobs: lzari::KNOBS,
                decode_cost: |_| cost(20, 2.0, 48.0),
                build: |settings| Box::new(lzari::build(settings)),
            },
            Row {
                name: "lzrw1",
                id: 21,
                summary: "LZ77 cut down for speed",
                knobs: &[],
                decode_cost: |_| cost(0, 1.7, 0.0),
                build: |_| Box::new(lzrw1::Lzrw1),
            },
            Row {
                name: "huffword",
                id: 22,
                summary: "Huffman codes for whole words",
                knobs: &[],
                decode_cost: |_| cost(0, 8.5, 0.0),
                build: |_| Box::new(huffword::Huffword),
            },
            Row {
                name: "huffman-adaptive",
                id: 23,
                summary: "a Huffman tree that changes with each byte",
                knobs: &[],
                decode_cost: |_| cost(50, 32.0, 0.0),
                build: |_| Box::new(AdaptiveHuffman),
            },
            Row {
                name: "shannon-fano",
                id: 24,
                summary: "a prefix code found by halving",
                knobs: &[],
                decode_cost: |_| cost(5, 1.4, 0.0),
                build: |_| Box::new(PrefixCoder(shannon_fano_lengths)),
            },
            Row {
                name: "predictor",
                id: 25,
                summary: "a guess for each byte: 1 bit if right, 9 if wrong",
                knobs: predictor::KNOBS,
                decode_cost: |_| cost(0, 7.5, 0.0),
                build: |settings| Box::new(predictor::build(settings)),
            },
            Row {
                name: "pack",
                id: 26,
                summary: "a small alphabet at a fixed width",
                knobs: &[],
                decode_cost: |_| cost(0, 3.8, 0.0),
                build: |_| Box::new(pack::Pack),
            },
            Row {
                name: "rans",
                id: 27,
                summary: "fractions of a bit for each byte, from a table",
                knobs: &[],
                decode_cost: |_| cost(10, 1.6, 0.0),
                build: |_| Box::new(rans::Rans),
            },
            Row {
                name: "ppmz",
                id: 28,
                summary: "PPM with learned escapes and inherited counts",
                knobs: ppm::z::KNOBS,
                decode_cost: |_| cost(0, 60.0, 950.0),
                build: |settings| Box::new(ppm::z::build(settings)),
            },
            Row {
                name: "lzmix",
                id: 29,
                summary: "repeats chosen by price, under blended contexts: for programs and databases",
                knobs: lzmix::KNOBS,
                decode_cost: lzmix_cost,
                build: |settings| Box::new(lzmix::build(settings)),
            },
            Row {
                name: "lzfast",
                id: 30,
                summary: "repeats chosen by price, under static codes: quick to read",
                knobs: lzfast::KNOBS,
                decode_cost: |_| cost(10, 0.4, 3.0),
                build: |settings| Box::new(lzfast::build(settings)),
            },
            Row {
                name: "lzdict",
                id: 31,
                summary: "repeats under the codes of a dictionary: for short messages",
                knobs: lzdict::KNOBS,
                decode_cost: |_| cost(0, 1.0, 10.0),
                build: |settings| Box::new(lzdict::LzDict::new(settings)),
            },
        ]
    };
}

fn bwt_cost(settings: &Settings) -> DecodeCost {
    if bwt::has_static_coder(settings) { cost(100, 6.0, 15.0) } else { cost(100, 7.0, 160.0) }
}

fn mix_cost(settings: &Settings) -> DecodeCost {
    let light = cost(200, 80.0, 900.0);
    let middle = cost(300, 110.0, 1500.0);
    let full = cost(1000, 220.0, 2200.0);
    [light, middle, full][settings.get("model")]
}

fn lzmix_cost(settings: &Settings) -> DecodeCost {
    let by_tables = [cost(15, 1.0, 33.0), cost(30, 1.5, 45.0), cost(60, 1.5, 75.0)];
    by_tables[settings.get("tables") - 1]
}

/// The methods, for encoders. A build that only decodes has none.
pub static METHODS: &[Row<dyn Codec>] = if cfg!(luisa_decode_only) { &[] } else { rows!() };
/// The decoding half of each method.
pub static DECOMPRESSORS: &[Row<dyn Decompressor>] = rows!();

/// Fails if the options of a `method` are each valid, but make no sense together.
pub fn check_options(method: &Method) -> Result<()> {
    match method.row.name {
        "lzmix" => lzmix::check_options(&method.settings),
        _ => Ok(()),
    }
}

pub type MethodPreset = Preset<dyn Codec>;

/// The method that a spec written in this program names.
pub const fn method(spec: &'static str) -> MethodPreset {
    Preset::new(spec, METHODS)
}

pub static STORE: MethodPreset = method("store");
pub static BWT: MethodPreset = method("bwt");
