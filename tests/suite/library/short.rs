//! Streams in the short form.

use crate::data::{HEADER, Random, blocks, compress, each_spec, medley, options, sample};
use luisa::{Decoder, Encoder, Error, Options, Recovery};
use std::io::{Cursor, Read, Write};

const MAGIC: &[u8] = b"\x8CM";
const LONGEST_BLOCK: usize = 8192;

/// A short stream with right checks, whatever its `fields` say.
fn stream(fields: &[u8], payload: &[u8], original: &[u8]) -> Vec<u8> {
    let mut head = [MAGIC, fields].concat();
    head.push(head.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)));
    let check = crc32fast::hash(&[&head[..], payload, original].concat());
    [&head[..], &check.to_le_bytes(), payload].concat()
}

/// Some messages, and a short stream of each.
fn messages() -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    let originals: Vec<Vec<u8>> = (1..=4).map(|seed| Random(seed).text(60)).collect();
    let specs = ["store", "auto", "lzrw1", "ppmc"];
    let streams = specs.iter().zip(&originals).map(|(spec, text)| compress(spec, None, text));
    let streams: Vec<Vec<u8>> = streams.collect();
    assert!(streams.iter().all(|stream| stream.starts_with(MAGIC)));
    (originals, streams)
}

fn recover(bytes: &[u8]) -> (Vec<u8>, Recovery) {
    let mut saved = Vec::new();
    let recovery = luisa::recover(Cursor::new(bytes), &mut saved, Default::default()).unwrap();
    (saved, recovery)
}

#[test]
fn it_is_the_bytes_that_the_format_document_shows() {
    assert_eq!(compress("store", None, b"hi"), stream(&[0, 0, 2, 2], b"hi", b"hi"));
    assert_eq!(compress("store", None, b"hi"), b"\x8CM\0\0\x02\x02\xDD\x7E\x86\xD4\xF6hi");
    // Options may always be given the long way.
    assert_eq!(luisa::decompress(&stream(&[0, 255, 0, 2, 2], b"hi", b"hi")).unwrap(), b"hi");
}

#[test]
fn every_level_adds_at_most_13_bytes() {
    for name in ["prose.txt", "tides.csv", "sensors.bin"] {
        let whole = sample(name);
        for len in [1, 127, 128, 1_100, whole.len().min(LONGEST_BLOCK)] {
            for (level, fast_decode) in (1..=9).flat_map(|level| [(level, false), (level, true)]) {
                let mut options = options(&format!("-{level}"), None);
                options.fast_decode = fast_decode;
                let compressed = luisa::compress(&whole[..len], &options).unwrap();
                let payload_len = blocks(&compressed)[0].compressed as usize;
                assert!(compressed.len() <= payload_len + 13, "{name} {len} -{level}");
                assert!(luisa::decompress(&compressed).unwrap() == whole[..len]);
            }
        }
    }
}

#[test]
fn every_cut_and_every_changed_byte_is_an_error() {
    let text = medley(90);
    for spec in each_spec("huffman") {
        let whole = compress(&spec, None, &text);
        assert!(whole.starts_with(MAGIC), "{spec}");
        // The payloads of the many methods are covered by one and the same check.
        let is_tried_whole = ["store", "lzrw1", "lzari"].contains(&&spec[..]);
        for at in 0..if is_tried_whole { whole.len() } else { 16 } {
            assert!(
                matches!(luisa::decompress(&whole[..at]), Err(Error::Truncated)),
                "{spec} {at}"
            );
            for change in [1, 0x10, 0x80, 0xFF] {
                let mut changed = whole.clone();
                changed[at] ^= change;
                assert!(luisa::decompress(&changed).is_err(), "{spec} {at} {change}");
            }
        }
    }
}

#[test]
fn impossible_lengths_are_damage_and_unknown_methods_are_newer() {
    let failure = |fields: &[u8]| luisa::decompress(&stream(fields, b"hi", b"hi")).unwrap_err();
    for fields in [&[0, 0, 0, 0][..], &[0, 0, 1, 2], &[0, 0, 0x81, 0x40, 2]] {
        assert!(matches!(failure(fields), Error::Damaged(_)), "{fields:?}");
    }
    assert!(matches!(failure(&[127, 0, 2, 2]), Error::Newer("method")));
    assert!(matches!(failure(&[0, 1, 2, 2]), Error::Newer("option")));
}

#[test]
fn anything_more_than_one_short_block_has_the_long_form() {
    let written = |options: &Options, text: &[u8], before_end: fn(&mut Encoder<Vec<u8>>)| {
        let mut encoder = Encoder::new(Vec::new(), options).unwrap();
        encoder.write_all(text).unwrap();
        before_end(&mut encoder);
        let compressed = encoder.finish().unwrap();
        assert!(luisa::decompress(&compressed).unwrap() == text);
        compressed
    };
    let plain = options("store", None);
    let mut with_parity = plain.clone();
    with_parity.parity = 5;
    let nested = compress("store", None, b"hi");
    for long in [
        written(&plain, b"", |_| {}),
        written(&plain, &[7; LONGEST_BLOCK + 1], |_| {}),
        written(&plain, &nested, |_| {}),
        written(&with_parity, b"hi", |_| {}),
        written(&options("store", Some(1)), b"hi", |_| {}),
        written(&plain, b"hi", |encoder| encoder.set_note(b"a".into()).unwrap()),
        written(&plain, b"hi", |encoder| encoder.end_block().unwrap()),
    ] {
        assert!(long.starts_with(HEADER));
    }
    assert!(written(&plain, &[7; LONGEST_BLOCK], |_| {}).starts_with(MAGIC));
    assert_eq!(written(&plain, b"hi", |encoder| encoder.flush().unwrap()), nested);
}

#[test]
fn nothing_can_be_added_once_the_input_has_ended() {
    let mut encoder = Encoder::new(Vec::new(), &options("store", None)).unwrap();
    encoder.write_all(b"hi").unwrap();
    encoder.end_input().unwrap();
    assert_eq!(encoder.methods().collect::<Vec<_>>(), ["store"]);
    assert!(encoder.write(b"!").is_err() && encoder.set_note(Vec::new()).is_err());
    assert_eq!(luisa::decompress(&encoder.finish().unwrap()).unwrap(), b"hi");
}

#[test]
fn short_and_long_streams_join_and_any_range_of_them_reads_right() {
    let (mut originals, mut streams) = messages();
    originals.insert(2, medley(200));
    streams.insert(2, compress("lzhuf", Some(70), &originals[2]));
    let text = originals.concat();
    let joined = streams.concat();
    assert_eq!(luisa::sizes(Cursor::new(&joined)).unwrap().original, text.len() as u64);
    assert_eq!(blocks(&joined).iter().filter(|block| block.is_first).count(), 5);
    for start in (0..text.len()).step_by(7) {
        let range = start as u64..u64::MAX;
        let mut decoder = Decoder::range(Cursor::new(&joined), range, Default::default()).unwrap();
        let mut read = Vec::new();
        decoder.read_to_end(&mut read).unwrap();
        assert!(read == text[start..], "{start}");
    }
    let (saved, recovery) = recover(&joined);
    assert!(saved == text && recovery.is_complete());
}

#[test]
fn recovery_saves_every_stream_but_the_damaged_one() {
    let (mut originals, mut streams) = messages();
    originals.insert(3, medley(200));
    streams.insert(3, compress("lzhuf", Some(70), &originals[3]));
    for victim in [0, 1, 2, 4] {
        let before = originals[..victim].concat();
        let after = originals[victim + 1..].concat();
        for at in 0..streams[victim].len() {
            let mut changed = streams.clone();
            changed[victim][at] ^= 0x24;
            let mut cut = streams.clone();
            cut[victim].truncate(at.max(1));
            for damaged in [changed.concat(), cut.concat()] {
                assert!(luisa::decompress(&damaged).is_err());
                let (saved, recovery) = recover(&damaged);
                assert!(saved.starts_with(&before) && saved.ends_with(&after), "{victim} {at}");
                let between = &saved[before.len()..saved.len() - after.len()];
                assert!(between.iter().all(|&byte| byte == 0), "{victim} {at}");
                assert!(!recovery.is_complete(), "{victim} {at}");
            }
        }
    }
}

#[test]
fn recovery_takes_no_short_stream_from_inside_a_block() {
    let (_, streams) = messages();
    let outer = compress("store", None, &streams.concat());
    assert_eq!(recover(&outer).0, streams.concat());
    let mut headless = [&outer[..], &compress("store", None, b"hi")].concat();
    headless[HEADER.len() + 4] ^= 1;
    let (saved, recovery) = recover(&headless);
    assert_eq!(saved, [&vec![0; streams.concat().len()][..], b"hi"].concat());
    assert!(!recovery.is_complete());
}
