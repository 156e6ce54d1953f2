//! The one list of filters, and which of them the levels use. A new file format is a row here.

use super::binary::{delta, numbers, programs, sqlite, x86};
use super::containers::{members, repeats, tar};
use super::general::{mtf, rle};
use super::packed::{base64, inflate, jpeg};
use super::text::{collate, columns, fields, sorted, utf16, words};
use super::{Filter, boxed};
use crate::codec::row::{Preset, Row};

/// Every filter. A released id keeps its meaning for ever.
pub static FILTERS: &[Row<dyn Filter>] = &[
    Row {
        name: "sorted",
        id: 128,
        summary: "lists: shared prefixes dropped, and gaps between numbers",
        knobs: &[],
        build: |_| boxed(sorted::Sorted),
    },
    Row {
        name: "columns",
        id: 129,
        summary: "delimited tables: each column its own way",
        knobs: &[],
        build: |_| boxed(columns::Columns),
    },
    Row {
        name: "utf16",
        id: 130,
        summary: "UTF-16 text as bytes",
        knobs: &[],
        build: |_| boxed(utf16::Utf16),
    },
    Row {
        name: "members",
        id: 131,
        summary: "the large members of a tar, each on its own",
        knobs: &[],
        build: |_| boxed(members::Members),
    },
    Row {
        name: "x86",
        id: 132,
        summary: "x86 calls and jumps as absolute addresses",
        knobs: &[],
        build: |_| boxed(x86::X86),
    },
    Row {
        name: "mtf",
        id: 133,
        summary: "move-to-front: recent bytes become small numbers",
        knobs: &[],
        build: |_| boxed(mtf::MoveToFront),
    },
    Row { name: "rle", id: 134, summary: "run lengths", knobs: rle::KNOBS, build: rle::build },
    Row {
        name: "collate",
        id: 135,
        summary: "a list in a locale's order, or reversed, into byte order",
        knobs: &[],
        build: |_| boxed(collate::Collate),
    },
    Row {
        name: "fields",
        id: 136,
        summary: "records (CSV, JSON, XML, SQL, logs): each field its own way",
        knobs: fields::KNOBS,
        build: fields::build,
    },
    Row {
        name: "tar",
        id: 137,
        summary: "the headers of a tar apart from its contents",
        knobs: &[],
        build: |_| boxed(tar::Tar),
    },
    Row {
        name: "repeats",
        id: 138,
        summary: "long repeats taken out, at any distance",
        knobs: &[],
        build: |_| boxed(repeats::Repeats),
    },
    Row {
        name: "numbers",
        id: 139,
        summary: "binary arrays (sound, pixels, floats, fixed-width records), predicted",
        knobs: numbers::KNOBS,
        build: numbers::build,
    },
    Row {
        name: "delta",
        id: 140,
        summary: "each byte less the one a record before it",
        knobs: &[],
        build: |_| boxed(delta::Delta),
    },
    Row {
        name: "words",
        id: 141,
        summary: "text: frequent words as codes of one or two bytes",
        knobs: &[],
        build: |_| boxed(words::Words),
    },
    Row {
        name: "programs",
        id: 142,
        summary: "programs (ELF, PE, Mach-O; x86-64, ARM64): code, addresses and tables apart",
        knobs: &[],
        build: |_| boxed(programs::Programs),
    },
    Row {
        name: "sqlite",
        id: 143,
        summary: "SQLite's pages as rows of text, for `fields`",
        knobs: &[],
        build: |_| boxed(sqlite::Sqlite),
    },
    Row {
        name: "base64",
        id: 144,
        summary: "base64 in mail, notebooks, JSON and XML, decoded",
        knobs: &[],
        build: |_| boxed(base64::Base64),
    },
    Row {
        name: "inflate",
        id: 145,
        summary: "the contents of gzip, zip, PDF and PNG, with what packs them again",
        knobs: &[],
        build: |_| boxed(inflate::Inflate),
    },
    Row {
        name: "jpeg",
        id: 146,
        summary: "JPEG images, through Lepton's model",
        knobs: jpeg::KNOBS,
        build: jpeg::build,
    },
];

pub type FilterPreset = Preset<dyn Filter>;
pub type Filters = &'static [&'static FilterPreset];

pub const fn filter(spec: &'static str) -> FilterPreset {
    Preset::new(spec, FILTERS)
}

pub static MEMBERS: FilterPreset = filter("members");
pub static REPEATS: FilterPreset = filter("repeats");
pub static WORDS: FilterPreset = filter("words");
static TAR: FilterPreset = filter("tar");
static PROGRAMS: FilterPreset = filter("programs");
static SQLITE: FilterPreset = filter("sqlite");
static BASE64: FilterPreset = filter("base64");
/// It alone can go on from one block to the next, so it comes first in a block that starts packed.
pub static LEADING: FilterPreset = filter("inflate");
static JPEG: FilterPreset = filter("jpeg");
static UTF16: FilterPreset = filter("utf16");
static X86: FilterPreset = filter("x86");
static COLUMNS: FilterPreset = filter("columns");
static SORTED: FilterPreset = filter("sorted");
static COLLATE: FilterPreset = filter("collate");
static DELTA: FilterPreset = filter("delta");
/// At each effort.
static FIELDS: [FilterPreset; 3] =
    [filter("fields:effort=1"), filter("fields"), filter("fields:effort=3")];
static NUMBERS: [FilterPreset; 3] =
    [filter("numbers:effort=1"), filter("numbers"), filter("numbers:effort=3")];

/// Those that scan a block for what they know, the outermost first.
pub static SCANNERS: Filters =
    &[&UTF16, &TAR, &SQLITE, &PROGRAMS, &BASE64, &LEADING, &JPEG, &REPEATS];

/// Those that are probed on what is left, in that order, for little time, some, and much.
pub static QUICK: Filters = &[&UTF16, &FIELDS[0], &SORTED, &NUMBERS[0], &DELTA];
pub static USUAL: Filters = &[&UTF16, &X86, &FIELDS[1], &SORTED, &COLLATE, &NUMBERS[1], &DELTA];
pub static THOROUGH: Filters =
    &[&UTF16, &X86, &FIELDS[2], &COLUMNS, &SORTED, &COLLATE, &NUMBERS[2], &DELTA];
/// For a stream that is known to be a list.
pub static FOR_LISTS: Filters = &[&SORTED];

/// The form of a `filter` for a piece of `len` bytes. Below the greatest effort, cores can share a long table.
pub fn form_for(filter: &'static FilterPreset, len: usize) -> &'static FilterPreset {
    static CUT: [FilterPreset; 2] =
        [self::filter("fields:effort=1,sections=several"), self::filter("fields:sections=several")];
    let cut = FIELDS
        .iter()
        .zip(&CUT)
        .find(|(whole, _)| std::ptr::eq(*whole, filter) && len >= fields::SHORTEST_CUT);
    cut.map_or(filter, |(_, cut)| cut)
}
