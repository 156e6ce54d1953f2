//! docs/format must be enough to read what the levels up to 6 write. The plain reader, which
//! follows those pages, is the proof.

use crate::data::{Random, blocks, dictionary_lines, in_repository, medley, options, sample};
use crate::golden::original;
use crate::library::dictionaries::events;
use crate::library::filters::in_tar;
use crate::plain::{self, Uses};
use crate::{arrays, programs, records};
use luisa::{Dictionary, Options};
use std::collections::BTreeSet;
use std::fs;

/// The methods and filters that the plain reader has.
const SPECIFIED: &str = "store arithmetic huffman shannon-fano lzhuf bwt luisa-mix lzari rans \
    lzmix lzfast lzdict sorted utf16 x86 collate fields tar repeats numbers delta words programs \
    sqlite base64";

/// Options that lead to what only the source defines.
const UNSPECIFIED: [&str; 4] =
    ["coder=shannon", "coder=structured", "coder=huffman", "numbers:effort=3"];

/// The names of the methods and filters in the `method` of a block, such as `fields+(bwt|rans)`.
fn names_in(method: &str) -> impl Iterator<Item = &str> {
    let stages =
        method.split(['+', '|', '(', ')']).filter(|stage| !["", "dictionary"].contains(stage));
    stages.map(|stage| stage.split(':').next().unwrap())
}

fn is_specified(method: &str) -> bool {
    names_in(method).all(|name| SPECIFIED.split_whitespace().any(|known| known == name))
        && !UNSPECIFIED.iter().any(|option| method.contains(option))
}

fn read_plainly(file: &[u8], dictionary: Option<&Dictionary>) -> Vec<u8> {
    plain::read_file(file, dictionary.map(Dictionary::as_bytes), &mut Uses::new())
}

/// Compresses `bytes`, and has the plain reader decode them. Returns the method of each block.
#[track_caller]
fn assert_is_read(bytes: &[u8], options: &Options) -> Vec<String> {
    let file = luisa::compress(bytes, options).unwrap();
    let methods: Vec<String> = blocks(&file).into_iter().map(|block| block.method).collect();
    assert!(read_plainly(&file, options.dictionary.as_ref()) == bytes, "{methods:?}");
    methods
}

#[test]
fn the_plain_reader_reads_every_golden_file_that_the_pages_cover() {
    let mut names = BTreeSet::new();
    for entry in fs::read_dir(in_repository("tests/golden")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension() != Some("lsa".as_ref()) {
            continue;
        }
        let file = fs::read(&path).unwrap();
        let methods: Vec<String> = blocks(&file).into_iter().map(|block| block.method).collect();
        if methods.iter().all(|method| is_specified(method)) {
            println!("{}", path.display());
            assert!(read_plainly(&file, None) == luisa::decompress(&file).unwrap());
            names.extend(methods.iter().flat_map(|method| names_in(method)).map(String::from));
        }
    }
    assert_eq!(names, SPECIFIED.split_whitespace().map(String::from).collect());
}

#[test]
fn the_plain_reader_reads_the_golden_messages_that_the_pages_cover() {
    for name in ["trained", "raw"] {
        let path = in_repository("tests/golden/dictionary").join(name);
        let dictionary = Dictionary::open(path.with_extension("dict")).unwrap();
        let mut joined = &fs::read(path.with_extension("lsa")).unwrap()[..];
        let mut count = 0;
        while !joined.is_empty() {
            // The first stream is the shortest start of the file that can be listed.
            let len = (1..)
                .find(|&len| luisa::blocks(std::io::Cursor::new(&joined[..len]), drop).is_ok());
            let stream = joined.split_off(..len.unwrap()).unwrap();
            if is_specified(&blocks(stream)[0].method) {
                let expected = luisa::decompress_with(stream, &dictionary).unwrap();
                assert!(read_plainly(stream, Some(&dictionary)) == expected);
                count += 1;
            }
        }
        assert_eq!(count, 9);
    }
}

/// One input for each filter and each type of stream that the planner knows.
fn inputs_of_each_kind() -> Vec<Vec<u8>> {
    let mut random = Random(1);
    let code = programs::of_each_kind(1, 12);
    let prose = sample("prose.txt");
    let mut inputs = vec![
        Vec::new(),
        prose[..100].into(),
        prose[..2_000].into(),
        random.text(600_000),
        random.bytes(3_000),
        medley(20_000),
        records::json_lines(1, 300).into(),
        dictionary_lines().concat().into(),
        arrays::stereo(1, 8_000),
        in_tar(&[&code, &prose, b"a", b"b", b"c", b"d", &code]),
    ];
    inputs.extend(["words.txt", "server.log", "sensors.bin", "tides.csv"].map(sample));
    inputs.extend(["numbers", "wide", "calls", "mail", "pages", "releases"].map(original));
    inputs
}

#[test]
fn the_plain_reader_reads_what_the_levels_up_to_6_write() {
    let mut names = BTreeSet::new();
    for bytes in inputs_of_each_kind() {
        let usual = ["-1", "-2", "-3", "-4", "-5", "-6"].map(|level| options(level, None));
        let fast = ["-3", "-6", "-9"].map(|level| {
            let mut options = options(level, None);
            options.fast_decode = true;
            options
        });
        for options in usual.iter().chain(&fast) {
            let methods = assert_is_read(&bytes, options);
            names.extend(methods.iter().flat_map(|method| names_in(method)).map(String::from));
        }
    }
    for name in
        "lzhuf lzari lzfast lzmix bwt rans luisa-mix fields words programs sqlite".split(' ')
    {
        assert!(names.contains(name), "{name} is not among {names:?}");
    }
}

#[test]
fn the_plain_reader_reads_messages_with_a_dictionary_at_every_level() {
    let trained = Dictionary::train(&events(1, 100), 4096).unwrap().dictionary;
    let raw = Dictionary::from_bytes(events(1, 8).concat()).unwrap();
    for dictionary in [trained, raw] {
        for level in 1..=9 {
            let mut options = options(&format!("-{level}"), None);
            options.dictionary = Some(dictionary.clone());
            for message in events(2, 2) {
                assert_is_read(&message, &options);
            }
        }
    }
}

/// The golden files are too short to fill the tables, to halve counts, or to find a record length.
#[test]
fn the_plain_reader_follows_each_adaptive_model_through_a_long_input() {
    let mut random = Random(2);
    let skewed: Vec<u8> = (0..40_000).map(|_| u8::from(random.below(40) == 0)).collect();
    let parts = [
        random.text(30_000),
        skewed,
        random.bytes(3_000),
        sample("sensors.bin"),
        sample("server.log"),
    ];
    let bytes = parts.concat();
    for spec in [
        "arithmetic",
        "arithmetic:model=freeze",
        "arithmetic:model=static",
        "arithmetic:order=1,model=freeze",
        "bwt",
        "lzari",
        "luisa-mix:model=light",
        "luisa-mix:model=middle,memory=64K",
        "luisa-mix",
    ] {
        assert_is_read(&bytes, &options(spec, None));
    }
}

#[test]
fn the_page_of_units_lists_every_option_in_its_order() {
    for row in luisa::methods().into_iter().chain(luisa::filters()) {
        let listed: Vec<&str> = plain::options_of(row.name).iter().map(|&(key, _)| key).collect();
        assert_eq!(listed, row.options.iter().map(|option| option.key).collect::<Vec<_>>());
    }
}
