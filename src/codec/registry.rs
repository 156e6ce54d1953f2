//! The one list of methods. Help, specs, tests and benchmarks all read it.

use super::luisa::{self, Rule};
use super::ppm::{self, Escape};
use super::row::Row;
use super::{Codec, arithmetic, store};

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
];
