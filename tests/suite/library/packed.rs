//! Looking inside gzip, zip, PNG, JPEG and base64.

use super::filters::in_tar;
use crate::data::{Random, assert_round_trip, blocks, compress, in_repository, options, sample};
use crate::shell::{Folder, has};
use crate::{arrays, deflate, plain, records};
use base64::Engine;
use flate2::{Compression, read::GzDecoder, write::GzEncoder, write::ZlibEncoder};
use proptest::prelude::*;
use std::io::{Read, Write};
use std::ops::RangeInclusive;

/// tests/golden/README.md says what these hold.
pub fn golden(name: &str) -> Vec<u8> {
    std::fs::read(in_repository("tests/golden").join(name)).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Round-trips at `level` with the option set.
fn unpacked(level: &str, block_size: Option<usize>, bytes: &[u8]) -> Vec<u8> {
    let mut options = options(level, block_size);
    options.unpack = Some(true);
    let compressed = luisa::compress(bytes, &options).unwrap();
    assert!(luisa::decompress(&compressed).unwrap() == bytes);
    compressed
}

fn way(compressed: &[u8]) -> String {
    blocks(compressed).remove(0).method
}

/// The streams of the filter with this `name` and `id`, which must give `bytes` back.
fn streams(name: &str, id: u8, bytes: &[u8]) -> Vec<Vec<u8>> {
    let codec = luisa::codec(&format!("{name}+store")).unwrap();
    let payload = codec.encode(bytes);
    assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes);
    plain::stored_streams(&payload, id).into_iter().map(Vec::from).collect()
}

/// The recipes, the contents and the other bytes.
fn inflated(bytes: &[u8]) -> [Vec<u8>; 3] {
    let streams = streams("inflate", 145, bytes);
    [streams[2].clone(), streams[4..7].concat(), streams[7].clone()]
}

/// A colour PNG that uses each prediction in turn, and has short chunks.
fn png(width: usize, pixels: &[u8]) -> Vec<u8> {
    let row_len = 3 * width;
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    for row in 0..pixels.len() / row_len {
        let at = |up: usize, left: usize, column: usize| match (
            row.checked_sub(up),
            column.checked_sub(left),
        ) {
            (Some(row), Some(column)) => i32::from(pixels[row * row_len + column]),
            _ => 0,
        };
        let differences = (0..row_len).map(|column| {
            let [left, above, corner] =
                [(0, 3), (1, 0), (1, 3)].map(|(up, left)| at(up, left, column));
            let nearest = [left, above, corner]
                .into_iter()
                .min_by_key(|one| (left + above - corner - one).abs());
            (at(0, 0, column) - [0, left, above, (left + above) / 2, nearest.unwrap()][row % 5])
                as u8
        });
        encoder
            .write_all(&[(row % 5) as u8].into_iter().chain(differences).collect::<Vec<_>>())
            .unwrap();
    }
    let chunk = |name: &[u8], data: &[u8]| {
        let named = [name, data].concat();
        [&(data.len() as u32).to_be_bytes()[..], &named, &crc32fast::hash(&named).to_be_bytes()]
            .concat()
    };
    let size = [width, pixels.len() / row_len].map(|size| (size as u32).to_be_bytes());
    let data: Vec<u8> =
        encoder.finish().unwrap().chunks(1_000).flat_map(|data| chunk(b"IDAT", data)).collect();
    let header = chunk(b"IHDR", &[size.as_flattened(), &[8, 2, 0, 0, 0]].concat());
    [b"\x89PNG\r\n\x1A\n".to_vec(), header, data, chunk(b"IEND", &[])].concat()
}

fn base64(bytes: &[u8], width: usize, between: &str) -> String {
    let text = base64::engine::general_purpose::STANDARD.encode(bytes);
    text.as_bytes()
        .chunks(width)
        .map(|line| str::from_utf8(line).unwrap())
        .collect::<Vec<_>>()
        .join(between)
}

/// Each setting is the text before a run, its width, the break between its lines, and the text
/// after.
const SETTINGS: [(&str, usize, &str, &str); 7] = [
    ("Content-Transfer-Encoding: base64\n\n", 76, "\n", "\n\n--part\n"),
    ("\r\n\r\n", 72, "\r\n", "\r\n--part--\r\n"),
    ("{\"image/png\": \"", usize::MAX, "", "\"}\n"),
    ("{\"text\": \"key:\\n", 64, "\\n", "\\n\"}\n"),
    ("[\n \"", 76, "\\n\",\n \"", "\"\n]\n"),
    ("<data>\n\t\t", 68, "\n\t\t", "\n</data>\n"),
    ("<image href=\"data:image/png;base64,", 76, "&#13;&#10;", "\"/>\n"),
];

pub fn mail() -> Vec<u8> {
    let part = |(seed, (before, width, between, after)): (usize, (&str, usize, &str, &str))| {
        [before, &base64(&Random(seed as u64).text(900 + seed), width, between), after].concat()
    };
    SETTINGS.into_iter().enumerate().map(part).collect::<String>().into()
}

/// The baseline image of `photos.bin`, which has the standard Huffman tables.
fn baseline_image() -> Vec<u8> {
    golden("photos.bin")[..3_929].to_vec()
}

/// The baseline image without its Huffman tables, as a webcam would write it.
fn webcam_frame() -> Vec<u8> {
    let mut image = baseline_image();
    image.drain(177..609);
    image
}

/// Puts `count` fill bytes before each marker of `image` that is one of `markers`.
fn with_fill(image: &[u8], markers: RangeInclusive<u8>, count: usize) -> Vec<u8> {
    let mut filled = image[..2].to_vec();
    for (at, &byte) in image.iter().enumerate().skip(2) {
        if byte == 0xFF && image.get(at + 1).is_some_and(|next| markers.contains(next)) {
            filled.resize(filled.len() + count, 0xFF);
        }
        filled.push(byte);
    }
    filled
}

/// Images that Lepton takes only once they are tidied. `tidied.lsa` holds them, so they must stay
/// as they are.
fn odd_images() -> [Vec<u8>; 6] {
    let photos = golden("photos.bin");
    let progressive = &photos[3_929..6_775];
    let with_restarts = &photos[6_775..9_108];
    [
        with_fill(&baseline_image(), 0xD9..=0xD9, 1),
        with_fill(&baseline_image(), 0xD9..=0xD9, 5_000),
        with_fill(progressive, 0xC0..=0xFE, 3),
        with_fill(with_restarts, 0xC0..=0xFE, 2),
        webcam_frame(),
        with_fill(&webcam_frame(), 0xC0..=0xFE, 1),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn any_valid_stream_is_rebuilt(seed: u64) {
        let file = deflate::odd_gzip(seed);
        let mut contents = Vec::new();
        GzDecoder::new(&file[..]).read_to_end(&mut contents).unwrap();
        prop_assume!(contents.len() < 16 * file.len() && file.len() > 66);
        let [_, found, rest] = inflated(&file);
        prop_assert!(found == contents && rest == [&file[..10], &[0; 8]].concat());
    }

    #[test]
    fn base64_is_decoded_in_any_setting(seed: u64, len in 600..3_000usize, setting in 0..SETTINGS.len()) {
        let (before, width, between, after) = SETTINGS[setting];
        let bytes = Random(seed).bytes(len);
        let streams = streams("base64", 144, [before, &base64(&bytes, width, between), after].concat().as_bytes());
        prop_assert!(streams[1] == bytes);
        prop_assert_eq!(&streams[2], &[before, after].concat().into_bytes());
    }

    #[test]
    fn damaged_files_are_kept_whole(seed: u64, kind in 0..4usize) {
        let (name, id, clean) = match kind {
            0 => ("base64", 144, mail()),
            1 => ("inflate", 145, golden("packed.bin")),
            2 => ("jpeg", 146, golden("photos.bin")),
            _ => ("jpeg:tidy=on", 146, odd_images().concat()),
        };
        let mut random = Random(seed);
        let start = random.below(clean.len());
        let part = clean[start..clean.len().min(start + 9_000)].to_vec();
        streams(name, id, &(0..4).fold(part, |bytes, _| random.mutate(&bytes)));
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn streams_of_gnu_gzip_and_of_zip_cost_next_to_nothing() {
    let folder = Folder::new();
    folder.write(
        "f",
        &[Random(1).text(150_000), records::csv(1, 900).into(), sample("sensors.bin")].concat(),
    );
    for level in 1..=9 {
        folder.ok(&format!("gzip -{level} <f >f.gz"));
        let [recipes, contents, _] = inflated(&folder.read("f.gz"));
        assert!(recipes.len() < 60 && contents == folder.read("f"), "{level}: {}", recipes.len());
    }
    if has("zip") {
        folder.ok(
            "mkdir d; split -b 2000 f d/part; zip -qrX plain.zip d; zip -qrX - d | cat >piped.zip",
        );
        for name in ["plain.zip", "piped.zip"] {
            let [recipes, _, rest] = inflated(&folder.read(name));
            assert!(recipes.len() < 300, "{name}: {}", recipes.len());
            // Of each entry, only one name and a little is left.
            assert!(compress("bwt", None, &rest).len() < 900, "{name}");
        }
    }
}

#[test]
fn contents_go_back_to_the_planner() {
    let rows = records::json_lines(1, 1_500);
    let alone = compress("-6", None, rows.as_bytes()).len();
    let tgz = gzip(&in_tar(&[b"a", rows.as_bytes(), b"b"]));
    let mailed = format!("Subject: rows\n\n{}\n", base64(&gzip(rows.as_bytes()), 76, "\n"));
    for bytes in [gzip(rows.as_bytes()), gzip(&tgz), in_tar(&[b"a", &tgz]), mailed.into()] {
        let compressed = unpacked("-6", None, &bytes);
        assert!(
            way(&compressed).contains("fields") && compressed.len() < alone + alone / 8,
            "{}",
            way(&compressed)
        );
    }
}

#[test]
fn a_png_gives_its_pixels() {
    let pixels = &arrays::picture(1, 150, 120)[..450 * 120];
    assert!(inflated(&png(150, pixels))[1] == pixels);
}

#[test]
fn a_stream_longer_than_a_block_keeps_its_gain_in_each() {
    // Both files repeat from further back than DEFLATE sees. In the PNG, the repeats show only once
    // the rows are pixels again.
    for file in
        [gzip(&Random(1).bytes(40_000).repeat(12)), png(150, &Random(1).bytes(450 * 81).repeat(12))]
    {
        let cut = blocks(&unpacked("-3", Some(file.len() / 3 + 1), &file));
        assert!(cut.iter().take(3).all(|block| block.compressed < block.original / 3), "{cut:?}");
    }
    let file = gzip(&Random(1).text(600_000));
    let [whole, cut] =
        [None, Some(file.len() / 3 + 1)].map(|size| unpacked("-5", size, &file).len());
    // Each block has its history too, and its own tables.
    assert!(cut < file.len().min(whole * 13 / 10), "{whole} and {cut} of {}", file.len());
}

#[test]
fn a_block_may_end_at_any_byte_of_any_stream() {
    let odd: Vec<u8> = (1..4).flat_map(deflate::odd_gzip).collect();
    let file = [odd, png(20, &arrays::picture(1, 20, 60)[..60 * 60])].concat();
    for block_size in (1_030..1_500).step_by(37).chain([1, 90]) {
        unpacked("-3", Some(block_size), &file);
    }
}

#[test]
fn contents_are_taken_in_pieces_under_a_memory_limit() {
    let file = gzip(records::log(1, 50_000).as_bytes());
    let mut options = options("-5", None);
    options.unpack = Some(true);
    options.resources.memory = 48 << 20;
    options.resources.threads = 1.try_into().unwrap();
    let mut compressed = Vec::new();
    let peak =
        allocation_counter::measure(|| compressed = luisa::compress(&file, &options).unwrap());
    assert!(peak.bytes_max < 48 << 20, "{}", peak.bytes_max);
    assert!(way(&compressed).starts_with("members+inflate"), "{}", way(&compressed));
    assert!(luisa::decompress(&compressed).unwrap() == file);
}

#[test]
fn bombs_and_what_gains_nothing_stay_as_they_are() {
    let noise = gzip(&Random(1).bytes(50_000));
    for file in [gzip(&vec![0; 20 << 20]), noise.clone(), noise[..30_000].to_vec()] {
        assert!(unpacked("-6", None, &file).len() <= compress("-6", None, &file).len());
    }
    let nested = (0..50).fold(sample("prose.txt"), |bytes, _| gzip(&bytes));
    assert!(way(&unpacked("-6", None, &nested)).matches("inflate").count() <= 4);
}

#[test]
fn images_shrink_and_no_block_ends_within_one() {
    let photos = golden("photos.bin");
    let streams = streams("jpeg", 146, &photos);
    assert!(streams[3].len() < 200 && streams.concat().len() < photos.len() * 92 / 100);
    let cut = unpacked("-3", Some(photos.len() * 2 / 3), &photos);
    assert!(blocks(&cut).iter().all(|block| block.method.starts_with("jpeg")));
    assert!(cut.len() < unpacked("-3", None, &photos).len() + 900);
}

#[test]
fn images_with_fill_bytes_or_no_huffman_tables_are_unpacked() {
    for (index, image) in odd_images().iter().enumerate() {
        assert!(streams("jpeg:tidy=on", 146, image)[3].len() < 40, "{index}");
        assert!(streams("jpeg", 146, image)[3] == *image, "{index}");
    }
}

#[test]
fn only_a_block_with_an_odd_image_gets_the_option_tidy() {
    let ordinary = way(&unpacked("-6", None, &baseline_image()));
    assert!(ordinary.starts_with("jpeg") && !ordinary.contains("tidy"), "{ordinary}");
    let mixed = way(&unpacked("-6", None, &[golden("photos.bin"), webcam_frame()].concat()));
    assert!(mixed.contains("tidy=on"), "{mixed}");
}

#[test]
fn every_frame_of_a_motion_jpeg_stream_is_unpacked() {
    let part = [b"--frame\r\n\r\n", &webcam_frame()[..], b"\r\n"].concat();
    let rest = streams("jpeg:tidy=on", 146, &part.repeat(20)).remove(3);
    assert!(rest.len() < 20 * 40, "{}", rest.len());
}

#[test]
fn golden_tidied_images_decode() {
    let compressed = golden("tidied.lsa");
    assert!(way(&compressed).contains("tidy=on"));
    assert!(luisa::decompress(&compressed).unwrap() == odd_images().concat());
}

#[test]
fn a_golden_image_of_several_partitions_decodes() {
    let compressed = golden("partitions.lsa");
    let file = luisa::decompress(&compressed).unwrap();
    assert!(file.starts_with(b"\xFF\xD8") && way(&compressed).starts_with("jpeg"));
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn the_command_unpacks_from_level_7_or_when_told_and_else_says_that_it_could() {
    let folder = Folder::new();
    folder.write("f", &gzip(&Random(1).text(90_000)));
    for (options, is_unpacked, is_told) in [
        ("", false, true),
        ("-7", true, false),
        ("-4 --unpack", true, false),
        ("-2 --unpack", false, false),
        ("-7 --no-unpack", false, false),
        ("--no-unpack --unpack --no-verify", true, false),
    ] {
        let said =
            folder.ok(&format!("luisa -v {options} -c f 2>&1 >out; luisa -d <out | cmp - f"));
        assert_eq!(
            (said.contains("inflate+"), said.contains("--unpack would")),
            (is_unpacked, is_told),
            "{options}"
        );
    }
    assert!(!folder.ok("luisa -vc prose.txt 2>&1 >out").contains("--unpack"));
}

#[test]
fn what_only_looks_like_base64_is_left() {
    let mut random = Random(1);
    let mut lines = |letters: &[u8]| -> Vec<u8> {
        (1..9_000)
            .map(|at| if at % 65 == 0 { b'\n' } else { letters[random.below(letters.len())] })
            .collect()
    };
    for text in [lines(b"0123456789abcdef"), lines(b"ACGTacgt")] {
        assert!(!way(&assert_round_trip("-6", None, &text)).contains("base64"));
    }
    assert!(way(&assert_round_trip("-3", None, &mail())).starts_with("base64"));
}
