//! Seeded damage over the whole registry. `LUISA_MUTATIONS=10000` makes it thorough.

use super::repeats::releases;
use super::static_codes::{tagged, two_forms};
use crate::data::{
    Random, compress, dictionary_lines, each_name, each_spec, medley, options, sample,
};
use crate::{arrays, records};
use luisa::Decoder;
use std::io::Read;

fn rounds(quick: usize) -> usize {
    std::env::var("LUISA_MUTATIONS").map_or(quick, |rounds| rounds.parse().unwrap())
}

/// Whether `stream` decodes. Whatever comes out, even before an error, must be right.
fn decodes(stream: &[u8], original: &[u8], threads: usize) -> bool {
    let (mut resources, mut decoded) = (options("auto", None).resources, Vec::new());
    resources.threads = threads.try_into().unwrap();
    let is_ok = Decoder::with_resources(stream, resources).read_to_end(&mut decoded).is_ok();
    assert!(if is_ok { decoded == original } else { original.starts_with(&decoded) });
    is_ok
}

fn small_text() -> Vec<u8> {
    [&sample("tides.csv")[..450], &sample("words.txt")[..300]].concat()
}

#[test]
fn every_proper_prefix_fails_under_every_method() {
    let text = small_text();
    for spec in each_name("huffman") {
        let stream = compress(&spec, Some(300), &text);
        assert!(
            (0..stream.len()).all(|len| !decodes(&stream[..len], &text, 1 + len % 3)),
            "{spec}"
        );
    }
}

#[test]
fn a_mutated_stream_gives_an_error_or_the_right_bytes() {
    let (text, mut random) = (small_text(), Random(1));
    for spec in each_name("huffman") {
        let stream = compress(&spec, Some(300), &text);
        let survivors =
            (0..rounds(150)).filter(|_| decodes(&random.mutate(&stream), &text, 1)).count();
        assert!(survivors < rounds(150) / 8, "{spec}: {survivors}");
    }
}

/// With no block check in front, the decoders themselves meet the damage.
#[test]
fn every_decoder_survives_a_mutated_payload_and_refuses_a_cut_one() {
    let mut random = Random(2);
    for spec in each_spec("store") {
        let text = match spec.split('+').next().unwrap() {
            "columns" => sample("tides.csv")[..4_000].to_vec(),
            name if name.starts_with("fields") => records::json_lines(1, 30).into(),
            name if name.starts_with("numbers") || name == "delta" => arrays::trades(1, 150),
            "tar" | "repeats" => releases(2, 7),
            "programs" => crate::programs::of_each_kind(1, 2),
            "sqlite" => super::sqlite::pages(),
            "words" => random.text(20_000),
            "sorted" => sample("words.txt")[..900].to_vec(),
            "collate" => dictionary_lines()[..90].concat().into(),
            _ => medley(250),
        };
        let codec = luisa::codec(&spec).unwrap();
        let payload = codec.encode(&text);
        for round in 0..rounds(600) / 10 {
            let damaged =
                if round % 8 == 0 { random.bytes(round % 300) } else { random.mutate(&payload) };
            assert!(
                codec
                    .decode(&damaged, text.len())
                    .ok()
                    .is_none_or(|bytes| bytes.len() == text.len()),
                "{spec}"
            );
        }
        assert!(codec.decode(&payload[..payload.len() / 2], text.len()).is_err(), "{spec}");
    }
}

/// The inputs above are too short to have most of these tables.
#[test]
fn stored_tables_survive_mutation_within_the_stated_memory() {
    let mut random = Random(3);
    for (spec, text) in [("lzfast", two_forms()), ("bwt:coder=forward", tagged())] {
        let codec = luisa::codec(spec).unwrap();
        let payload = codec.encode(&text);
        for round in 0..rounds(300) {
            // Most of the tables are near the start.
            let (start, rest) = payload.split_at([40, 600, payload.len()][round % 3]);
            let damaged = [&random.mutate(start), rest].concat();
            let allocated = allocation_counter::measure(|| {
                let decoded = codec.decode(&damaged, text.len());
                assert!(decoded.ok().is_none_or(|bytes| bytes.len() == text.len()), "{spec}");
            });
            assert!(allocated.bytes_max as usize <= text.len() + codec.memory(text.len()));
        }
        for len in (0..payload.len()).step_by(499).chain([payload.len() - 1]) {
            assert!(codec.decode(&payload[..len], text.len()).is_err(), "{spec}");
        }
        for len in [0, text.len() - 1, text.len() + 1] {
            assert!(codec.decode(&payload, len).is_err(), "{spec}");
        }
    }
}
