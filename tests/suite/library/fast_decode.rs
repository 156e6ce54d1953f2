//! The option `fast_decode`.

use luisa::{Error, Format, Options};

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
