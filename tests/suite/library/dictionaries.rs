//! Training dictionaries, and compressing with them.

use crate::data::{Random, blocks, each_spec, medley, options, sample};
use crate::plain::{self, Uses};
use crate::records::json_lines;
use luisa::{Decoder, Dictionary, Encoder, Error, Options, Reader};
use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::LazyLock;

const SIZE: usize = 8 << 10;
const LEVELS: [&str; 9] = ["-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9"];

pub fn events(seed: u64, count: usize) -> Vec<Vec<u8>> {
    json_lines(seed, count).split_inclusive('\n').map(Vec::from).collect()
}

static TRAINED: LazyLock<Dictionary> =
    LazyLock::new(|| Dictionary::train(&events(1, 400), SIZE).unwrap().dictionary);
static RAW: LazyLock<Dictionary> = LazyLock::new(|| {
    Dictionary::from_bytes([events(1, 20).concat(), Random(1).text(3_000)].concat()).unwrap()
});

fn options_with(spec: &str, dictionary: &Dictionary) -> Options {
    let mut options = options(spec, None);
    options.dictionary = Some(dictionary.clone());
    options
}

#[track_caller]
fn round_trip(bytes: &[u8], options: &Options) -> Vec<u8> {
    let compressed = luisa::compress(bytes, options).unwrap();
    let decoded = luisa::decompress_with(&compressed, options.dictionary.as_ref().unwrap());
    assert!(decoded.unwrap() == bytes, "{options:?} on {} bytes", bytes.len());
    compressed
}

fn takes_dictionary(spec: &str) -> bool {
    luisa::codec(spec).unwrap().takes_dictionary()
}

/// Blocks that are like the samples, unlike them, and awkward.
fn blocks_of_all_kinds() -> Vec<Vec<u8>> {
    let content = RAW.content();
    let mut blocks = events(2, 3);
    blocks.extend([vec![], vec![0], vec![7; 700], Random(3).bytes(300), medley(400)]);
    blocks.push(events(3, 60).concat());
    // These run into the end of the content, and on from there.
    blocks.push(content[content.len() - 50..].repeat(3));
    blocks.push(content[content.len() - 1..].repeat(40));
    blocks
}

#[test]
fn training_is_deterministic_fits_its_size_and_reports_its_gain() {
    let samples = events(1, 400);
    let training = Dictionary::train(&samples, SIZE).unwrap();
    assert!(training.dictionary.as_bytes() == TRAINED.as_bytes());
    assert_eq!(training.held_out, 40);
    assert!(2 * training.with_dictionary < training.without_dictionary, "{training:?}");
    for size in [2048, 2049, 5_000, Dictionary::MAX_LEN] {
        let dictionary = Dictionary::train(&samples, size).unwrap().dictionary;
        assert!(dictionary.as_bytes().len() <= size);
    }
    for (samples, size) in [(&samples[..9], SIZE), (&samples, 2047), (&samples, 9 << 20)] {
        assert!(matches!(Dictionary::train(samples, size), Err(Error::InvalidOption(_))));
    }
}

#[test]
fn any_samples_give_a_dictionary_that_works() {
    let mut random = Random(5);
    let sets: [Vec<Vec<u8>>; 5] = [
        (0..30).map(|_| random.bytes(500)).collect(),
        (0..10).map(|byte| vec![byte]).collect(),
        vec![vec![0; 20_000]; 10],
        vec![random.bytes(9_000); 12],
        (0..300).map(|len| random.text(len)).collect(),
    ];
    for samples in sets {
        let dictionary = Dictionary::train(&samples, 2048).unwrap().dictionary;
        assert!(dictionary.as_bytes().len() <= 2048);
        for level in ["-1", "-6", "-7"] {
            round_trip(&samples[9], &options_with(level, &dictionary));
            round_trip(&medley(50), &options_with(level, &dictionary));
        }
    }
}

#[test]
fn every_level_gains_and_costs_three_bytes_at_most_on_other_data() {
    let messages = events(2, 10);
    let others = [Random(1).bytes(200), Random(1).text(90), vec![0; 3_000], medley(1_200)];
    for (level, fast_decode) in LEVELS.into_iter().flat_map(|level| [(level, false), (level, true)])
    {
        let mut with = options_with(level, &TRAINED);
        with.fast_decode = fast_decode;
        let mut without = with.clone();
        without.dictionary = None;
        let sizes = |bytes: &[u8]| {
            (round_trip(bytes, &with).len(), luisa::compress(bytes, &without).unwrap().len())
        };
        for (with, without) in messages.iter().map(|message| sizes(message)) {
            assert!(3 * with < 2 * without, "{level}: {with} and {without}");
        }
        for (with, without) in others.iter().map(|other| sizes(other)) {
            assert!(with <= without + 3, "{level}: {with} and {without}");
        }
    }
}

#[test]
fn the_lz77_ppm_and_luisa_methods_gain_and_the_others_refuse() {
    let message = &RAW.content()[RAW.content().len() - 300..];
    for name in luisa::methods().into_iter().map(|method| method.name) {
        let is_lz77 = name.starts_with("lz") && name != "lzw" || name == "deflate";
        let should_take =
            is_lz77 || name.starts_with("ppm") || name.starts_with("luisa") || name == "auto";
        assert_eq!(takes_dictionary(name), should_take, "{name}");
        let codec = luisa::codec(name).unwrap();
        if should_take {
            let primed = codec.encode_with(message, &RAW).unwrap();
            assert!(2 * primed.len() < codec.encode(message).len(), "{name}");
        } else {
            assert!(codec.encode_with(message, &RAW).is_err());
            let refusal = luisa::compress(message, &options_with(name, &RAW)).unwrap_err();
            assert!(refusal.to_string().contains("cannot use a dictionary"));
        }
    }
}

#[test]
fn every_primed_method_is_exact_and_survives_damage() {
    let mut random = Random(9);
    let specs = each_spec("store").into_iter().chain(["rle+ppmc".into(), "mtf+auto".into()]);
    for spec in specs.filter(|spec| takes_dictionary(spec)) {
        let codec = luisa::codec(&spec).unwrap();
        for block in blocks_of_all_kinds() {
            let payload = codec.encode_with(&block, &RAW).unwrap();
            assert!(codec.decode_with(&payload, block.len(), &RAW).unwrap() == block, "{spec}");
            if !payload.is_empty() && block.len() < 1_000 {
                let decoded = codec.decode_with(&random.mutate(&payload), block.len(), &RAW);
                assert!(decoded.ok().is_none_or(|decoded| decoded.len() == block.len()), "{spec}");
            }
        }
    }
}

#[test]
fn long_blocks_and_long_dictionaries_are_exact() {
    let content = [Random(1).text(150_000), Random(1).bytes(150_001)].concat();
    let block = [&content[100_000..], &Random(2).text(90_000), &content[..9_000]].concat();
    let dictionary = Dictionary::from_bytes(content).unwrap();
    let specs = "-1 -6 lzhuf:effort=2 lzhuf lzfast:effort=1 lzfast lzmix:effort=1 lzmix \
        luisa-mix:model=light ppmc:memory=64K luisa-s:memory=64K";
    for spec in specs.split_whitespace() {
        let compressed = round_trip(&block, &options_with(spec, &dictionary));
        assert!(spec.contains("64K") || compressed.len() < 100_000, "{spec}: {}", compressed.len());
    }
}

#[test]
fn lzdict_reads_back_as_the_format_says() {
    let mut uses = Uses::new();
    let one_byte = Dictionary::from_bytes(vec![7]).unwrap();
    let skewed = (0..24).flat_map(|byte| vec![byte; 1 << (byte / 2)]).collect();
    for dictionary in [&*TRAINED, &*RAW, &one_byte, &Dictionary::from_bytes(skewed).unwrap()] {
        let plain_dictionary = plain::lzdict::Dictionary::read(dictionary.as_bytes());
        for effort in 1..=3 {
            let codec = luisa::codec(&format!("lzdict:effort={effort}")).unwrap();
            for block in blocks_of_all_kinds() {
                let payload = codec.encode_with(&block, dictionary).unwrap();
                assert!(
                    plain::lzdict::decode(
                        payload.into(),
                        block.len(),
                        &plain_dictionary,
                        &mut uses
                    ) == block
                );
            }
        }
    }
    let all =
        ["distance", "escape", "rank", "resumption", "resumption in the block", "usual length"];
    assert_eq!(uses, all.map(String::from).into());

    let payload = luisa::codec("lzdict").unwrap().encode(&medley(200));
    let empty = plain::lzdict::Dictionary::read(&[]);
    assert!(plain::lzdict::decode(payload.into(), 1_000, &empty, &mut uses) == medley(200));
}

#[test]
fn a_message_has_a_frame_of_16_bytes_at_most_and_any_change_is_an_error() {
    for level in LEVELS {
        let compressed = round_trip(&events(2, 20).concat(), &options_with(level, &TRAINED));
        assert!(compressed.len() as u64 <= 16 + blocks(&compressed)[0].compressed, "{level}");
    }
    let compressed = round_trip(&events(2, 1)[0], &options_with("-6", &TRAINED));
    for at in 0..compressed.len() {
        assert!(luisa::decompress_with(&compressed[..at], &TRAINED).is_err(), "{at}");
        for change in 1..=255 {
            let mut changed = compressed.clone();
            changed[at] ^= change;
            assert!(luisa::decompress_with(&changed, &TRAINED).is_err(), "{at} {change}");
        }
    }
}

#[test]
fn one_call_gives_the_bytes_of_an_encoder() {
    for spec in ["-1", "-6", "-9", "ppmc", "rle+lzss"] {
        for dictionary in [None, Some(TRAINED.clone())] {
            let mut options = options(spec, None);
            options.dictionary = dictionary;
            for block in blocks_of_all_kinds() {
                let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
                encoder.write_all(&block).unwrap();
                assert!(encoder.finish().unwrap() == luisa::compress(&block, &options).unwrap());
            }
        }
    }
}

#[test]
fn data_names_its_dictionary_and_gives_no_byte_without_it() {
    // The first block of the longer input is noise, which has no use for the dictionary.
    let long = [Random(1).bytes(1_000), events(2, 30).concat()].concat();
    for (original, block_size) in [(&events(2, 1)[0], None), (&long, Some(1_000))] {
        let mut options = options_with("-6", &TRAINED);
        options.block_size = block_size;
        let compressed = round_trip(original, &options);
        assert_eq!(luisa::sizes(Cursor::new(&compressed)).unwrap().dictionary, Some(TRAINED.id()));
        for wrong in [None, Some(RAW.clone())] {
            let mut decoder = Decoder::new(&compressed[..]).with_dictionary(wrong.clone());
            let Error::WrongDictionary { needed, given } =
                decoder.read(&mut [0]).unwrap_err().into()
            else {
                panic!("another error");
            };
            assert_eq!((needed, given), (TRAINED.id(), wrong.as_ref().map(Dictionary::id)));
        }
        let mut saved = Vec::new();
        let refusal = luisa::recover(Cursor::new(&compressed), &mut saved, options.resources);
        assert!(matches!(refusal, Err(Error::WrongDictionary { .. })) && saved.is_empty());
    }
}

#[test]
fn joined_messages_can_be_read_sought_in_and_recovered() {
    let messages = events(2, 5);
    let options = options_with("-6", &TRAINED);
    let mut streams: Vec<Vec<u8>> = messages.iter().map(|one| round_trip(one, &options)).collect();
    streams[1] = luisa::compress(&messages[1], &Options::default()).unwrap();
    assert!(luisa::decompress_with(&streams.concat(), &TRAINED).unwrap() == messages.concat());

    let mut reader = Reader::new(Cursor::new(streams.concat())).with_dictionary(TRAINED.clone());
    reader.seek(SeekFrom::End(-(messages[4].len() as i64))).unwrap();
    assert!(std::io::read_to_string(reader).unwrap().as_bytes() == messages[4]);

    streams[2][0] ^= 1;
    let mut saved = Vec::new();
    let damaged = Cursor::new(streams.concat());
    let recovery = luisa::recover_with_dictionary(damaged, &TRAINED, &mut saved, options.resources);
    assert!(!recovery.unwrap().is_complete());
    assert!(saved == [messages[..2].concat(), messages[3..].concat()].concat());
}

#[test]
fn threads_share_a_dictionary_and_no_message_affects_another() {
    let messages = events(4, 12);
    for level in ["-1", "-6", "-9"] {
        let on_fresh_dictionary = |message: &Vec<u8>| {
            let fresh = Dictionary::from_bytes(TRAINED.as_bytes().to_vec()).unwrap();
            luisa::compress(message, &options_with(level, &fresh)).unwrap()
        };
        let expected: Vec<_> = messages.iter().map(on_fresh_dictionary).collect();
        let options = options_with(level, &TRAINED);
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    for (message, expected) in messages.iter().zip(&expected) {
                        assert!(round_trip(message, &options) == *expected, "{level}");
                    }
                });
            }
        });
    }
}

#[test]
fn a_damaged_dictionary_is_refused_and_a_forged_one_does_no_harm() {
    let file = TRAINED.as_bytes();
    for len in [4, 5, 8, 9, 100, file.len() - 1] {
        assert!(matches!(Dictionary::from_bytes(file[..len].to_vec()), Err(Error::Damaged(_))));
    }
    for len in [0, Dictionary::MAX_LEN + 1] {
        assert!(matches!(Dictionary::from_bytes(vec![1; len]), Err(Error::InvalidOption(_))));
    }
    let with_check = |body: &[u8]| [body, &crc32fast::hash(body).to_le_bytes()].concat();
    let newer = with_check(b"\x8CLSD\x02");
    assert!(matches!(Dictionary::from_bytes(newer), Err(Error::Newer(_))));

    let mut random = Random(2);
    let (front, statistics) = file[..file.len() - 4].split_at(TRAINED.content().len());
    let mut accepted = 0;
    for _ in 0..400 {
        let forged = with_check(&[front, &random.mutate(statistics)].concat());
        if let Ok(dictionary) = Dictionary::from_bytes(forged) {
            round_trip(&events(2, 3).concat(), &options_with("lzdict", &dictionary));
            accepted += 1;
        }
    }
    assert!(accepted > 10, "{accepted}");
}

#[test]
fn primed_methods_keep_within_their_stated_memory() {
    let block = [sample("server.log"), Random(1).bytes(9_000)].concat();
    for name in luisa::methods().into_iter().map(|method| method.name) {
        let codec = luisa::codec(name).unwrap();
        for block in [&block[..100], &block].into_iter().filter(|_| codec.takes_dictionary()) {
            let dictionary = Dictionary::from_bytes(Random(1).text(60_000)).unwrap();
            let used = allocation_counter::measure(|| {
                let payload = codec.encode_with(block, &dictionary).unwrap();
                codec.decode_with(&payload, block.len(), &dictionary).unwrap();
            });
            let stated = codec.memory_with(block.len(), &dictionary) + 4 * block.len() + (64 << 10);
            assert!(used.bytes_max <= stated as u64, "{name}: {} and {stated}", used.bytes_max);
        }
    }
}
