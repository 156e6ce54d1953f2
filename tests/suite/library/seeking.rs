//! `Reader`, against a cursor on the original.

use crate::data::{Random, compress, medley, options, records};
use luisa::{Format, Reader};
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

#[test]
fn any_reads_and_seeks_give_the_original_in_every_kind_of_file() {
    let (text, mut random) = (medley(4_000), Random(1));
    let packed = |bytes: &[u8], change: fn(&mut luisa::Options)| {
        let mut options = options("-1", Some(900));
        change(&mut options);
        luisa::compress(bytes, &options).unwrap()
    };
    let (whole, (head, tail)) = (packed(&text, |_| ()), text.split_at(7_000));
    let mut bad_index = records(&whole);
    bad_index.iter_mut().rev().nth(1).unwrap().last_mut().into_iter().for_each(|byte| *byte ^= 1);
    let files = [
        ("indexed", whole),
        ("one block", compress("-1", None, &text)),
        (
            "joined",
            [
                packed(head, |_| ()),
                packed(b"", |_| ()),
                packed(tail, |options| options.parity = 9),
                vec![0; 9],
            ]
            .concat(),
        ),
        ("armor", packed(&text, |options| options.armor = true)),
        (
            "gzip and ours",
            [packed(head, |options| options.format = Format::Gzip), packed(tail, |_| ())].concat(),
        ),
    ];
    for (name, file) in files {
        let mut input = Cursor::new([b"before", &file[..]].concat());
        input.set_position(6);
        let (mut ours, mut plain) = (Reader::new(input), Cursor::new(&text));
        for _ in 0..300 {
            let place = random.below(text.len() + 99);
            let to = [
                SeekFrom::Start(place as u64),
                SeekFrom::End(-(place as i64) / 2),
                SeekFrom::Current(random.below(999) as i64),
                SeekFrom::Current(0),
            ][random.below(4)];
            assert_eq!(ours.seek(to).unwrap(), plain.seek(to).unwrap(), "{name}");
            let mut bytes = [(); 2].map(|()| vec![0; place % 3_000]);
            assert_eq!(
                ours.read(&mut bytes[0]).unwrap(),
                plain.read(&mut bytes[1]).unwrap(),
                "{name}"
            );
            assert!(bytes[0] == bytes[1], "{name}");
        }
    }
    let (mut reader, mut bytes) = (Reader::new(Cursor::new(bad_index.concat())), [0; 99]);
    reader.seek(SeekFrom::Start(9_000)).and_then(|_| reader.read_exact(&mut bytes)).unwrap();
    assert!(bytes == text[9_000..9_099] && reader.seek(SeekFrom::End(0)).is_err());
}

#[test]
fn a_mutated_file_gives_an_error_or_the_right_bytes_wherever_it_is_read() {
    let (text, mut random, mut refusals) = (medley(1_000), Random(2), 0);
    let file = compress("-1", Some(400), &text).repeat(2);
    let text = text.repeat(2);
    for _ in 0..400 {
        let mut reader = Reader::new(Cursor::new(random.mutate(&file)));
        for _ in 0..9 {
            let (at, mut bytes) = (random.below(text.len() - 500), [0; 500]);
            match reader.seek(SeekFrom::Start(at as u64)).and_then(|_| reader.read(&mut bytes)) {
                Ok(read) => assert!(read > 0 && bytes[..read] == text[at..at + read]),
                Err(_) => refusals += 1,
            }
        }
    }
    assert!(refusals > 50, "{refusals}");
}

#[test]
fn an_interrupted_stream_fails_from_then_on() {
    let text = Random(3).text(800_000);
    let mut encoder =
        luisa::Encoder::new(Vec::new(), &options("luisa-mix", Some(600_000))).unwrap();
    assert!(luisa::interruptible(|| true, || encoder.write_all(&text)).is_none());
    assert!(encoder.finish().is_err());
    let file = compress("luisa-mix", Some(600_000), &text);
    let mut decoder = luisa::Decoder::with_resources(&file[..], options("auto", None).resources);
    assert!(luisa::interruptible(|| true, || io::copy(&mut decoder, &mut io::sink())).is_none());
    assert!(decoder.read(&mut [0]).is_err());
}
