//! Inputs that keep a stream waiting, and streams that are dropped.

use crate::data::{Random, compress, compress_long, medley, options, records};
use luisa::{Decoder, Encoder, Error, Format};
use std::io::{self, ErrorKind, Read, Write};
use std::rc::Rc;

fn decoder<R: Read>(input: R, threads: usize) -> Decoder<R> {
    let mut resources = options("auto", None).resources;
    resources.threads = threads.try_into().unwrap();
    Decoder::with_resources(input, resources)
}

/// Fails with `kind` before every few bytes. It borrows, and cannot be sent.
struct Halting<'a> {
    bytes: &'a [u8],
    kind: Rc<ErrorKind>,
    random: Random,
}

impl Read for Halting<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.random.below(40).min(out.len()) {
            len if len % 2 == 0 => Err((*self.kind).into()),
            len => self.bytes.read(&mut out[..len]),
        }
    }
}

#[test]
fn a_decoder_goes_on_wherever_its_input_was_not_ready() {
    let text = medley(900);
    let written = |change: fn(&mut luisa::Options)| {
        let mut options = options("-1", Some(700));
        change(&mut options);
        luisa::compress(&text, &options).unwrap()
    };
    let joined = [
        written(|options| options.parity = 9),
        written(|options| options.format = Format::Gzip),
        written(|_| {}),
        vec![0; 99],
    ]
    .concat();
    let inputs = [
        (joined, 3),
        (written(|options| options.armor = true), 1),
        (written(|options| options.format = Format::Compress), 1),
    ];
    for (seed, (bytes, copies)) in inputs.iter().cycle().take(24).enumerate() {
        let kind = [ErrorKind::WouldBlock, ErrorKind::Interrupted][seed % 2].into();
        let mut decoder =
            decoder(Halting { bytes, kind, random: Random(seed as u64) }, 1 + seed / 12 * 2);
        let mut decoded = Vec::new();
        while let Err(error) = decoder.read_to_end(&mut decoded) {
            assert_eq!(error.kind(), ErrorKind::WouldBlock, "{seed}: {error}");
        }
        assert!(decoded == text.repeat(*copies), "{seed}");
    }
}

/// What a read that would never return is stood in for by.
struct Stalled(Option<ErrorKind>);

impl Read for Stalled {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.expect("it waited for input with blocks in hand").into())
    }
}

#[test]
fn the_blocks_in_hand_come_out_before_a_wait() {
    let original = Random(1).bytes(90_000);
    let records = records(&compress("store", Some(30_000), &original));
    let two_blocks = records[..3].concat();
    let and_a_part = [&two_blocks, &records[3][..999]].concat();
    for (input, stall, len) in [
        (records.concat(), None, 90_000),
        (two_blocks, None, 60_000),
        (and_a_part, Some(ErrorKind::WouldBlock), 60_000),
    ] {
        let mut decoded = vec![0; len];
        decoder((&input[..]).chain(Stalled(stall)), 4).read_exact(&mut decoded).unwrap();
        assert!(original.starts_with(&decoded));
    }
}

#[test]
fn nothing_goes_on_working_after_a_drop() {
    let mut options = options("luisa-mix", Some(1 << 20));
    options.resources.threads = 2.try_into().unwrap();
    let (mut encoder, text) =
        (Encoder::new(io::sink(), &options).unwrap(), Random(2).text(4 << 20));
    encoder.write_all(&text).unwrap();
    let meter = encoder.meter();
    drop(encoder);
    let at_the_drop = meter.bytes();
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert!(meter.bytes() == at_the_drop && at_the_drop < 3 << 20);
}

#[test]
fn any_damage_to_the_parity_alone_leaves_the_data_whole() {
    let original = medley(300);
    for block_size in [None, Some(600)] {
        let mut options = options("store", block_size);
        options.parity = 10;
        let records = records(&luisa::compress(&original, &options).unwrap());
        let first = 1 + original.len().div_ceil(block_size.unwrap_or(usize::MAX));
        let (start, end) = (records[..first].concat().len(), records[..first + 2].concat().len());
        for spoiled in (start..end).map(|at| at..at + 1).chain([start..end, start + 30..end]) {
            let (mut stream, mut decoded) = (records.concat(), Vec::new());
            stream[spoiled.clone()].iter_mut().for_each(|byte| *byte ^= 0xC5);
            let error = Error::from(decoder(&stream[..], 1).read_to_end(&mut decoded).unwrap_err());
            assert!(
                matches!(error, Error::DamagedParity) && decoded == original,
                "{spoiled:?}: {error}"
            );
        }
    }
}

#[test]
fn a_lost_stream_is_not_taken_for_damaged_parity() {
    let [one, other] =
        [1, 2].map(|seed| records(&compress_long("store", &Random(seed).bytes(300))));
    let burst = vec![0; one[2].len() + other[0].len() + other[1].len()];
    let stream = [&one[0][..], &one[1], &burst, &other[2]].concat();
    assert!(matches!(luisa::decompress(&stream), Err(Error::Damaged(_))));
}
