use crate::data::{
    HEADER, Random, compress, compress_long, each_spec, head, medley, options, records,
};
use luisa::{Decoder, Encoder, Error};
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

fn failure(parts: &[&[u8]]) -> String {
    luisa::decompress(&parts.concat()).unwrap_err().to_string()
}

#[test]
fn a_stream_is_the_bytes_that_the_format_document_shows() {
    let block = head(0, &[&[2, 0, 2], &crc32fast::hash(b"hi").to_le_bytes()[..], &[0, 0]].concat());
    assert_eq!(compress_long("store", b"hi"), [HEADER, &block, b"hi", &head(1, &[2])].concat());
    assert_eq!(compress("auto", None, b""), [HEADER, &head(1, &[0])].concat());
}

#[test]
fn a_one_block_stream_costs_at_most_40_bytes() {
    let text = medley(300);
    for spec in each_spec("huffman").iter().filter(|spec| !spec.contains('+')) {
        assert!(
            compress(spec, None, &text).len()
                <= luisa::codec(spec).unwrap().encode(&text).len() + 40,
            "{spec}"
        );
    }
    assert!(compress("store", Some(4 << 20), &vec![1; 4 << 20]).len() <= (4 << 20) + 40);
}

#[test]
fn lost_repeated_swapped_and_foreign_blocks_are_named() {
    let [ours, same_start, other] =
        [b"aabbcc", b"aaxxcc", b"xxbbcc"].map(|text| records(&compress("store", Some(2), text)));
    let in_order =
        |order: &[usize]| failure(&order.iter().map(|&index| &ours[index][..]).collect::<Vec<_>>());
    for order in [&[0, 1, 3, 4, 5][..], &[0, 1, 2, 2, 3, 4, 5], &[0, 1, 3, 2, 4, 5]] {
        assert_eq!(in_order(order), "damaged data: a block is lost, repeated or out of place");
    }
    assert_eq!(
        in_order(&[0, 1, 2, 4, 5]),
        "damaged data: the blocks do not add up to the stream's length"
    );
    for foreign in [&same_start[2], &other[2]] {
        assert_eq!(
            failure(&[HEADER, &ours[1], foreign, &ours[3], &ours[4], &ours[5]]),
            "damaged data: a block is from another stream"
        );
    }
}

#[test]
fn what_a_newer_luisa_wrote_is_not_called_damage() {
    let block = |stage: &[u8]| head(0, &[&[0, 0, 1, 0, 0, 0, 0], stage].concat());
    assert_eq!(failure(&[b"\x8CLSA\x2D"]), "made by a newer luisa: unknown format version");
    assert_eq!(failure(&[b"\x8CLSA\x2E"]), "damaged data: the format version fails its check");
    assert_eq!(failure(&[HEADER, &block(&[127, 0])]), "made by a newer luisa: unknown method");
    assert_eq!(failure(&[HEADER, &block(&[0, 1])]), "made by a newer luisa: unknown option");
    assert_eq!(failure(&[HEADER, &head(3, &[])]), "made by a newer luisa: unknown record");
}

#[test]
fn a_skippable_record_of_any_topic_is_passed_over_but_checked() {
    let skippable = head(2, &[&[3, 200], &crc32fast::hash(b"abc").to_le_bytes()[..]].concat());
    let parts = records(&compress_long("store", b"hi"));
    assert_eq!(
        luisa::decompress(&[HEADER, &skippable, b"abc", &parts[1], &parts[2]].concat()).unwrap(),
        b"hi"
    );
    assert_eq!(
        failure(&[HEADER, &skippable, b"abd"]),
        "damaged data: a skippable record fails its check"
    );
}

#[test]
fn filters_nested_past_the_limit_are_refused() {
    let mut payload = vec![b'x'];
    for depth in 0..9 {
        let directory = [if depth == 0 { 0 } else { 133 }, 0, 100, payload.len() as u8];
        payload = [&[4], &directory[..], &crc32fast::hash(&directory).to_le_bytes()[..2], &payload]
            .concat();
    }
    let block = head(0, &[payload.len() as u8, 0, 100, 0, 0, 0, 0, 133, 0]);
    assert_eq!(failure(&[HEADER, &block, &payload]), "damaged data: filters are nested too deep");
}

#[test]
fn after_a_failure_neither_side_goes_on() {
    let mut room = [0; 60];
    let mut stream = compress("store", Some(4), b"aaaabbbbcccc");
    let mut encoder = Encoder::new(&mut room[..], &options("store", Some(100))).unwrap();
    assert!(
        encoder.write_all(&[0; 400]).is_err()
            && encoder.write(b"x").is_err()
            && encoder.finish().is_err()
    );
    stream[21] ^= 1;
    let mut decoder = Decoder::new(&stream[..]);
    assert!(matches!(decoder.read(&mut room).map_err(Error::from), Err(Error::Damaged(_))));
    assert!(decoder.read(&mut room).is_err());
}

/// Counts the bytes read.
struct Metered(Cursor<Vec<u8>>, usize);

impl Read for Metered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|read| self.1 += read)
    }
}

impl Seek for Metered {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

fn read_range(input: impl Read + Seek, start: usize, end: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    Decoder::range(input, start as u64..end as u64, Default::default())
        .unwrap()
        .read_to_end(&mut bytes)
        .unwrap();
    bytes
}

#[test]
fn any_range_of_joined_streams_reads_right() {
    let text = Random(1).text(9_000);
    let mut random = Random(2);
    let parts = |cut: usize| {
        [compress("lzhuf", Some(500), &text[..cut]), compress("huffman", Some(700), &text[cut..])]
            .concat()
    };
    for joined in [parts(4_000), parts(8_900)] {
        for (start, len) in (0..200).map(|_| (random.below(9_100), random.below(1_500))) {
            assert_eq!(
                read_range(Cursor::new(&joined), start, start + len),
                text[start.min(9_000)..(start + len).min(9_000)]
            );
        }
        assert_eq!(luisa::sizes(Cursor::new(&joined)).unwrap().original, 9_000);
    }
}

/// There are more blocks here than the index has points.
#[test]
fn a_range_or_a_listing_reads_little_of_a_long_stream() {
    let text = Random(3).bytes(140_000);
    let mut input = Metered(Cursor::new(compress("store", Some(1), &text)), 0);
    assert_eq!(luisa::sizes(&mut input).unwrap().original, 140_000);
    input.rewind().unwrap();
    assert_eq!(read_range(&mut input, 131_071, 131_080), text[131_071..131_080]);
    assert!(input.1 < input.0.get_ref().len() / 12);
}

#[test]
fn a_note_is_found_without_decoding_and_does_not_show_in_the_data() {
    let mut encoder = Encoder::new(Vec::new(), &options("auto", None)).unwrap();
    encoder.write_all(b"data").unwrap();
    encoder.set_note(b"note".into()).unwrap();
    let stream = encoder.finish().unwrap();
    assert_eq!(luisa::note(Cursor::new(&stream)).unwrap().unwrap(), b"note");
    assert_eq!(luisa::decompress(&stream).unwrap(), b"data");
}

/// The different readings that another thread gets from `meter` during `work`, and the last.
fn readings(meter: luisa::Meter, work: impl FnOnce() + Send) -> (usize, u64) {
    let mut seen = Vec::new();
    std::thread::scope(|scope| {
        let worker = scope.spawn(work);
        while !worker.is_finished() {
            seen.push(meter.bytes());
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    });
    assert!(seen.is_sorted());
    seen.dedup();
    (seen.len(), meter.bytes())
}

#[test]
fn the_meter_moves_within_one_block_and_ends_at_the_length_of_the_input() {
    let text = Random(1).text(600_000);
    let mut encoder = Encoder::new(io::sink(), &options("ppmc", None)).unwrap();
    let (steps, end) = readings(encoder.meter(), move || {
        encoder.write_all(&text).unwrap();
        encoder.finish().unwrap();
    });
    assert!(steps > 3 && end == 600_000, "{steps} {end}");

    let compressed = compress("mtf+luisa-mix:model=light", None, &Random(1).text(600_000));
    let mut decoder = Decoder::new(&compressed[..]);
    let (steps, end) = readings(decoder.meter(), move || {
        decoder.read_to_end(&mut Vec::new()).unwrap();
    });
    assert!(steps > 3 && end == compressed.len() as u64, "{steps} {end}");
}
