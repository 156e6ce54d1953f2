//! The option `fast_decode`.

use crate::data::{Random, blocks, medley, sample};
use crate::programs::of_each_kind;
use luisa::{Error, Format, Level, Options};

fn fast_options() -> Options {
    let mut options = Options::default();
    options.fast_decode = true;
    options
}

#[test]
fn it_is_refused_where_it_could_have_no_effect() {
    let changes: [fn(&mut Options); 5] = [
        |options| options.format = Format::Gzip,
        |options| options.format = Format::Compress,
        |options| options.method = "lzhuf".parse().unwrap(),
        |options| options.method = "words+lzhuf".parse().unwrap(),
        |options| options.unpack = Some(true),
    ];
    for change in changes {
        let mut options = fast_options();
        change(&mut options);
        let outcome = luisa::compress(b"so much depends", &options);
        assert!(matches!(outcome, Err(Error::InvalidOption(_))), "{options:?}");
    }
}

#[test]
fn it_goes_with_filters_before_auto() {
    let mut options = fast_options();
    options.method = "words+auto".parse().unwrap();
    let compressed = luisa::compress(b"so much depends", &options).unwrap();
    assert_eq!(luisa::decompress(&compressed).unwrap(), b"so much depends");
}

#[test]
fn no_level_uses_a_slow_method() {
    // `lzari` gets only streams so short that any method is quick on them.
    const QUICK: [&str; 5] = ["store", "lzhuf", "lzfast", "rans", "lzari"];
    let slow: Vec<&str> = luisa::methods()
        .iter()
        .map(|method| method.name)
        .filter(|name| !QUICK.contains(name))
        .collect();
    let inputs = [
        Random(1).text(20_000),
        sample("tides.csv"),
        sample("words.txt"),
        sample("sensors.bin"),
        of_each_kind(1, 8),
        medley(2_000),
    ];
    for level in 1..=9 {
        let mut options = fast_options();
        options.level = Level::new(level).unwrap();
        for bytes in &inputs {
            let compressed = luisa::compress(bytes, &options).unwrap();
            assert!(luisa::decompress(&compressed).unwrap() == *bytes);
            let way = &blocks(&compressed)[0].method;
            let mut names = way.split(['+', '(', '|', ')', ':']);
            assert!(!names.any(|name| slow.contains(&name)), "-{level}: {way}");
        }
    }
}
