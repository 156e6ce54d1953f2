use crate::data::{Random, assert_round_trip, blocks};
use crate::plain;
use proptest::prelude::*;

/// Both decoders must give `text` back. Gives the length of its stream.
fn assert_exact(text: &[u8]) -> usize {
    let codec = luisa::codec("words+store").unwrap();
    let payload = codec.encode(text);
    assert!(codec.decode(&payload, text.len()).unwrap() == text);
    assert!(plain::decode_staged(&payload, text.len(), &mut plain::Uses::new()) == text);
    payload.len()
}

proptest! {
    #[test]
    fn frequent_words_among_rare_bytes_read_back_as_the_format_says(
        words in prop::collection::vec("[a-cé]{1,4}|[A-Z]{15,17}", 1..90),
        seed: u64,
    ) {
        let (mut random, mut text) = (Random(seed), Vec::new());
        for _ in 0..random.below(6_000) {
            text.extend(words[random.below(words.len())].bytes());
            text.extend([" ", " ", " ", "", "  ", ", ", " (", "\r\n"][random.below(8)].bytes());
        }
        // Every byte occurs, so some of them must be escaped.
        for byte in (0..=255).filter(|_| seed % 2 == 0) {
            text.insert(random.below(text.len() + 1), byte);
        }
        assert_exact(&text);
    }
}

#[test]
fn prose_is_halved_in_any_script() {
    let english = Random(1).text(400_000);
    let cyrillic = english.iter().map(|&byte| match byte.to_ascii_lowercase() {
        letter @ b'a'..=b'z' => char::from_u32(0x430 + u32::from(letter - b'a')).unwrap(),
        other => char::from(other),
    });
    for text in [cyrillic.collect::<String>().into_bytes(), english] {
        let len = assert_exact(&text);
        assert!(len < text.len() / 2, "{len} of {}", text.len());
    }
}

#[test]
fn the_middle_levels_shorten_long_prose_and_nothing_else() {
    let mut random = Random(2);
    let bases: Vec<u8> = (0..600_000).map(|_| b"ACGT"[random.below(4)]).collect();
    let prose = random.text(600_000);
    for (level, method) in
        [("-3", "lzhuf"), ("-4", "bwt:coder=forward"), ("-5", "bwt:coder=forward")]
    {
        let chosen = |text| blocks(&assert_round_trip(level, None, text)).remove(0).method;
        assert!(chosen(&prose).starts_with(&format!("words+{method}")), "{}", chosen(&prose));
        assert!(!chosen(&bases).contains("words"));
    }
}
