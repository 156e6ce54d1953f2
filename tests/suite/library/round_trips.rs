use crate::data::{
    Random, SAMPLES, assert_round_trip, blocks, compress, each_name, each_spec, medley, options,
    sample,
};
use luisa::{Decoder, Encoder};
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

/// Straight through each codec, since the container would store most inputs this short.
#[test]
fn every_size_up_to_300_round_trips_under_every_method() {
    let text = medley(60);
    for spec in each_name("huffman") {
        let codec = luisa::codec(&spec).unwrap();
        for bytes in (0..=300).map(|len| &text[..len]) {
            assert_eq!(codec.decode(&codec.encode(bytes), bytes.len()).unwrap(), bytes, "{spec}");
        }
    }
    (0..=300).for_each(|len| drop(assert_round_trip("auto", None, &text[..len])));
}

#[test]
fn every_option_round_trips_on_every_kind_of_data() {
    let inputs =
        [medley(4_000), Random(1).bytes(3_000), vec![0; 9_000], b"ab".repeat(2_000), vec![0xFF]];
    for spec in each_spec("lzhuf") {
        let codec = luisa::codec(&spec).unwrap();
        for bytes in &inputs {
            assert!(codec.decode(&codec.encode(bytes), bytes.len()).unwrap() == *bytes, "{spec}");
        }
    }
}

#[test]
fn every_method_can_code_the_keys_of_luisa() {
    for method in luisa::methods().iter().filter(|method| method.name != "auto") {
        assert_round_trip(&format!("luisa-mtf:coder={},keys=sum", method.name), None, &medley(800));
    }
}

#[test]
fn every_level_round_trips_and_the_ends_are_in_order() {
    for name in SAMPLES {
        let sizes: Vec<_> = (1..=9)
            .map(|level| assert_round_trip(&format!("-{level}"), None, &sample(name)).len())
            .collect();
        assert!(sizes[8] <= sizes[5] && sizes[5] < sizes[0], "{name}: {sizes:?}");
    }
}

#[test]
fn digits_that_recur_by_chance_do_not_make_level_2_larger_than_level_1() {
    let mut random = Random(4);
    let row = |minute: usize| {
        let (day, hour, reading) = (minute / 1440, minute / 60 % 24, random.below(1_000_000_000));
        format!("2031-04-{day:02} {hour:02}:{:02}:00,7.{reading:09}\n", minute % 60)
    };
    let log: String = (0..20_000).map(row).collect();
    let [first, second] =
        ["-1", "-2"].map(|level| assert_round_trip(level, None, log.as_bytes()).len());
    assert!(second <= first + first / 50, "{second} against {first}");
}

#[test]
fn the_block_size_and_its_neighbours_round_trip() {
    let text = Random(2).text(2_049);
    for spec in each_name("huffman") {
        let counts = [2_047, 2_048, 2_049]
            .map(|len| blocks(&assert_round_trip(&spec, Some(2_048), &text[..len])).len());
        assert_eq!(counts, [1, 1, 2], "{spec}");
    }
}

#[test]
fn a_model_that_fills_many_times_restarts_alike_in_both_directions() {
    let text = [Random(3).text(90_000), Random(3).bytes(10_000)].concat();
    for method in luisa::methods()
        .iter()
        .filter(|method| method.options.iter().any(|option| option.key == "memory"))
    {
        let cramped = assert_round_trip(&format!("{}:memory=64K", method.name), None, &text);
        assert!(cramped.len() > compress(method.name, None, &text).len(), "{}", method.name);
    }
}

struct OneByte<T>(T);

impl<R: Read> Read for OneByte<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(1).read(out)
    }
}

#[test]
fn the_output_depends_on_neither_threads_nor_the_sizes_of_calls() {
    let text = medley(1_500);
    for spec in each_name("huffman") {
        let mut options = options(&spec, Some(1_000));
        options.resources.threads = NonZeroUsize::new(5).unwrap();
        let mut encoder = Encoder::new(Vec::new(), &options).unwrap();
        text.chunks(1).for_each(|byte| encoder.write_all(byte).unwrap());
        encoder.flush().unwrap();
        let (compressed, mut decoded) = (encoder.finish().unwrap(), Vec::new());
        assert!(compressed == compress(&spec, Some(1_000), &text), "{spec}");
        Decoder::with_resources(OneByte(&compressed[..]), options.resources)
            .read_to_end(&mut decoded)
            .unwrap();
        assert!(decoded == text, "{spec}");
    }
}

#[test]
fn no_two_methods_are_the_same_method() {
    let text = medley(4_000);
    let methods = luisa::methods();
    let payloads: std::collections::HashSet<_> =
        methods.iter().map(|method| luisa::codec(method.name).unwrap().encode(&text)).collect();
    assert_eq!(payloads.len(), methods.len());
}

#[test]
fn random_data_grows_by_little_and_a_far_copy_of_it_is_still_found() {
    let random = Random(4).bytes(2_200_000);
    for (spec, len) in [
        ("-1", 0),
        ("-1", 2_200_000),
        ("-6", 2_200_000),
        ("-9", 50_000),
        ("huffman", 600_000),
        ("ppmc", 100),
    ] {
        assert!(
            compress(spec, None, &random[..len]).len() <= len + 40 + len * 15 / 100_000,
            "{spec} {len}"
        );
    }
    assert!(compress("-5", None, &random[..300_000].repeat(2)).len() < 400_000);
}

#[test]
fn a_spec_is_read_in_any_case_and_a_bad_one_names_the_choices() {
    let read = |text: &str| {
        text.parse::<luisa::Spec>().map_or_else(|error| error.to_string(), |spec| spec.to_string())
    };
    assert_eq!(
        read("RLE+LUÍSA-MTF:Order=7,memory=1m,keys=sum-exclude"),
        "rle+luisa-mtf:order=7,memory=1M"
    );
    assert!(read("ppmx").starts_with("unknown method \"ppmx\"; choose from auto, store, "));
    assert!(read("bwt+bwt").starts_with("unknown filter \"bwt\"; choose from sorted, "));
    assert_eq!(read("ppmc:order=17"), "ppmc: order must be 1 to 16, not \"17\"");
    assert_eq!(read("lzw:size=3"), "lzw: unknown option \"size\"; its options: bits, reset");
}

#[test]
fn the_top_level_is_no_larger_than_the_default_on_data_that_is_nearly_noise() {
    let mut random = Random(5);
    let noise: Vec<u8> =
        (0..40_000).map(|_| random.below(256).min(random.below(600)) as u8).collect();
    assert!(compress("-9", None, &noise).len() <= compress("-6", None, &noise).len());
}
