//! The one list of filters, and which of them the levels use. A new file format is a row here.

use super::binary::{delta, numbers, programs, sqlite, x86};
use super::containers::{members, repeats, tar};
use super::general::{mtf, rle};
use super::packed::{base64, inflate, jpeg};
use super::text::{collate, columns, fields, sorted, utf16, words};
use super::{Filter, FilterChoice, Inverse, patch};
use crate::codec::cost::cost;
use crate::codec::row::{Choice, Preset, Row};
use std::sync::LazyLock;

/// Every filter. A released id keeps its meaning for ever.
///
/// It is a macro so that the same rows can fill both of the tables below.
macro_rules! rows {
    () => {
        &[
            Row {
                name: "sorted",
                id: 128,
                summary: "lists: shared prefixes dropped, and gaps between numbers",
                knobs: &[],
                decode_cost: |_| cost(0, 1.0, 4.0),
                build: |_| Box::new(sorted::Sorted),
            },
            Row {
                name: "columns",
                id: 129,
                summary: "delimited tables: each column its own way",
                knobs: &[],
                decode_cost: |_| cost(0, 20.0, 0.0),
                build: |_| Box::new(columns::Columns),
            },
            Row {
                name: "utf16",
                id: 130,
                summary: "UTF-16 text as bytes",
                knobs: &[],
                decode_cost: |_| cost(0, 1.8, 0.0),
                build: |_| Box::new(utf16::Utf16),
            },
            Row {
                name: "members",
                id: 131,
                summary: "the large members of a tar, each on its own",
                knobs: &[],
                decode_cost: |_| cost(0, 0.2, 0.0),
                build: |_| Box::new(members::Members),
            },
            Row {
                name: "x86",
                id: 132,
                summary: "x86 calls and jumps as absolute addresses",
                knobs: &[],
                decode_cost: |_| cost(0, 2.5, 0.0),
                build: |_| Box::new(x86::X86),
            },
            Row {
                name: "mtf",
                id: 133,
                summary: "move-to-front: recent bytes become small numbers",
                knobs: &[],
                decode_cost: |_| cost(0, 10.0, 0.0),
                build: |_| Box::new(mtf::MoveToFront),
            },
            Row {
                name: "rle",
                id: 134,
                summary: "run lengths",
                knobs: rle::KNOBS,
                decode_cost: |_| cost(0, 0.8, 0.0),
                build: |settings| Box::new(rle::build(settings)),
            },
            Row {
                name: "collate",
                id: 135,
                summary: "a list in a locale's order, or reversed, into byte order",
                knobs: &[],
                decode_cost: |_| cost(0, 18.0, 0.0),
                build: |_| Box::new(collate::Collate),
            },
            Row {
                name: "fields",
                id: 136,
                summary: "records (CSV, JSON, XML, SQL, logs): each field its own way",
                knobs: fields::KNOBS,
                decode_cost: |_| cost(20, 0.3, 22.0),
                build: |settings| Box::new(fields::build(settings)),
            },
            Row {
                name: "tar",
                id: 137,
                summary: "the headers of a tar apart from its contents",
                knobs: &[],
                decode_cost: |_| cost(0, 0.2, 0.0),
                build: |_| Box::new(tar::Tar),
            },
            Row {
                name: "repeats",
                id: 138,
                summary: "long repeats taken out, at any distance",
                knobs: &[],
                decode_cost: |_| cost(0, 0.3, 0.0),
                build: |_| Box::new(repeats::Repeats),
            },
            Row {
                name: "numbers",
                id: 139,
                summary: "binary arrays (sound, pixels, floats, fixed-width records), predicted",
                knobs: numbers::KNOBS,
                decode_cost: |_| cost(10, 3.0, 13.0),
                build: |settings| Box::new(numbers::build(settings)),
            },
            Row {
                name: "delta",
                id: 140,
                summary: "each byte less the one a record before it",
                knobs: &[],
                decode_cost: |_| cost(0, 2.7, 0.0),
                build: |_| Box::new(delta::Delta),
            },
            Row {
                name: "words",
                id: 141,
                summary: "text: frequent words as codes of one or two bytes",
                knobs: &[],
                decode_cost: |_| cost(20, 0.0, 2.5),
                build: |_| Box::new(words::Words),
            },
            Row {
                name: "programs",
                id: 142,
                summary: "programs (ELF, PE, Mach-O; x86-64, ARM64): code, addresses and tables apart",
                knobs: &[],
                decode_cost: |_| cost(0, 0.9, 0.0),
                build: |_| Box::new(programs::Programs),
            },
            Row {
                name: "sqlite",
                id: 143,
                summary: "SQLite's pages as rows of text, for `fields`",
                knobs: &[],
                decode_cost: |_| cost(0, 3.0, 0.0),
                build: |_| Box::new(sqlite::Sqlite),
            },
            Row {
                name: "base64",
                id: 144,
                summary: "base64 in mail, notebooks, JSON and XML, decoded",
                knobs: &[],
                decode_cost: |_| cost(0, 0.7, 0.0),
                build: |_| Box::new(base64::Base64),
            },
            Row {
                name: "inflate",
                id: 145,
                summary: "the contents of gzip, zip, PDF and PNG, with what packs them again",
                knobs: &[],
                decode_cost: |_| cost(0, 0.0, 32.0),
                build: |_| Box::new(inflate::Inflate),
            },
            Row {
                name: "jpeg",
                id: 146,
                summary: "JPEG images, through Lepton's model",
                knobs: jpeg::KNOBS,
                decode_cost: |_| cost(0, 140.0, 0.0),
                build: |settings| Box::new(jpeg::build(settings)),
            },
            Row {
                name: "patch",
                id: 147,
                summary: "copies from a reference",
                knobs: &[],
                decode_cost: |_| cost(0, 0.5, 0.0),
                build: |_| Box::new(patch::Patch),
            },
        ]
    };
}

/// The filters, for encoders. A build that only decodes has none.
pub static FILTERS: &[Row<dyn Filter>] = if cfg!(luisa_decode_only) { &[] } else { rows!() };
/// The decoding half of each filter.
pub static INVERSES: &[Row<dyn Inverse>] = rows!();

pub type FilterPreset = Preset<dyn Filter>;
pub type Filters = &'static [&'static FilterPreset];

pub const fn filter(spec: &'static str) -> FilterPreset {
    Preset::new(spec, FILTERS)
}

/// Cuts a block into parts, at any places. It is named for its first use, the members of a tar.
pub static FOR_PIECES: FilterPreset = filter("members");
/// Takes out repeats that lie too far apart for a method to see.
pub static FOR_FAR_REPEATS: FilterPreset = filter("repeats");
/// Copies from the reference of a patch.
pub static FOR_REFERENCE: FilterPreset = filter("patch");
/// Makes a long text shorter for the method that follows.
pub static FOR_PROSE: FilterPreset = filter("words");
/// For a stream that is known to be a list.
pub static FOR_LISTS: Filters = &[&SORTED];

static UTF16: FilterPreset = filter("utf16");
static X86: FilterPreset = filter("x86");
static COLUMNS: FilterPreset = filter("columns");
static SORTED: FilterPreset = filter("sorted");
static COLLATE: FilterPreset = filter("collate");
static DELTA: FilterPreset = filter("delta");
/// At efforts 1, 2 and 3.
static FIELDS: [FilterPreset; 3] =
    [filter("fields:effort=1"), filter("fields"), filter("fields:effort=3")];
/// For fast decoding, at the first two efforts.
static FAST_FIELDS: [FilterPreset; 2] =
    [filter("fields:effort=1,decoding=fast"), filter("fields:decoding=fast")];
static NUMBERS: [FilterPreset; 3] =
    [filter("numbers:effort=1"), filter("numbers"), filter("numbers:effort=3")];

/// The filters that are probed on data that no scanner has taken: quick, usual and thorough.
pub static QUICK_FILTERS: Filters = &[&UTF16, &FIELDS[0], &SORTED, &NUMBERS[0], &DELTA];
pub static USUAL_FILTERS: Filters =
    &[&UTF16, &X86, &FIELDS[1], &SORTED, &COLLATE, &NUMBERS[1], &DELTA];
pub static THOROUGH_FILTERS: Filters =
    &[&UTF16, &X86, &FIELDS[2], &COLUMNS, &SORTED, &COLLATE, &NUMBERS[2], &DELTA];

/// The quick and the usual filters for fast decoding. `x86` and `collate` are too slow to join.
pub static QUICK_FAST_DECODING_FILTERS: Filters =
    &[&UTF16, &FAST_FIELDS[0], &SORTED, &NUMBERS[0], &DELTA];
pub static FAST_DECODING_FILTERS: Filters =
    &[&UTF16, &FAST_FIELDS[1], &SORTED, &NUMBERS[1], &DELTA];

/// The filters that scan a block for what they know, the outermost first. Every filter that
/// decompresses embedded data is among them.
pub fn scanners() -> &'static [FilterChoice] {
    static SCANNERS: LazyLock<Vec<FilterChoice>> = LazyLock::new(|| {
        let containers = ["utf16", "tar", "sqlite", "programs", "base64"].map(|name| *filter(name));
        let rows = FILTERS.iter().map(FilterChoice::with_defaults);
        let unpackers = rows.filter(|row| row.build().unpacks());
        containers.into_iter().chain(unpackers).chain([*FOR_FAR_REPEATS]).collect()
    });
    &SCANNERS
}

/// The rows that a method spec may name.
pub fn nameable<T: Inverse + ?Sized>(
    rows: &'static [Row<T>],
) -> impl Iterator<Item = &'static Row<T>> + Clone {
    rows.iter().filter(|row| !Choice::with_defaults(row).build().needs_reference())
}

/// The form of a `filter` for a piece of `len` bytes. Below the greatest effort, a long block of
/// records is cut into sections, which cores can share.
pub fn sectioned_if_long(filter: &'static FilterPreset, len: usize) -> &'static FilterPreset {
    static CUT_FORMS: [(&FilterPreset, FilterPreset); 4] = [
        (&FIELDS[0], self::filter("fields:effort=1,sections=several")),
        (&FIELDS[1], self::filter("fields:sections=several")),
        (&FAST_FIELDS[0], self::filter("fields:effort=1,sections=several,decoding=fast")),
        (&FAST_FIELDS[1], self::filter("fields:sections=several,decoding=fast")),
    ];
    match CUT_FORMS.iter().find(|(whole, _)| std::ptr::eq(*whole, filter)) {
        Some((_, cut)) if len >= fields::SHORTEST_SECTIONED => cut,
        _ => filter,
    }
}
