//! small-filters.md: the filter `words`.

use super::{Bits, Bytes, byte, take, varint};

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte >= 128
}

pub fn join(mut streams: Vec<Bytes>) -> Vec<u8> {
    let stream = &mut streams.remove(0);
    let mut is_code = Bits::new(take(stream, 32));
    let codes: Vec<u8> = (0..=255).filter(|_| is_code.raw(1) == 1).collect();
    let [singles, leads, count] = [0; 3].map(|_| varint(stream) as usize);
    let (mut words, mut word) = (Vec::new(), Vec::new());
    while words.len() < count {
        match byte(stream) {
            letter if is_letter(letter) => word.push(letter),
            kept => {
                words.push(word.clone());
                word.truncate(kept.into());
            }
        }
    }
    let place = |byte: u8| codes.iter().position(|&code| code == byte);
    let (first_tail, mut text, mut after_word) = (1 + singles + leads, Vec::new(), false);
    while let Some(first) = stream.pop_front() {
        let (spelling, is_word) = match place(first) {
            None => (vec![first], false),
            Some(0) => (vec![byte(stream)], false),
            Some(single) if single <= singles => (words[single - 1].clone(), true),
            Some(lead) => {
                let (lead, tail) = (lead - 1 - singles, place(byte(stream)).unwrap() - first_tail);
                (words[singles + lead * (codes.len() - first_tail) + tail].clone(), true)
            }
        };
        if after_word && first != codes[0] && is_letter(spelling[0]) {
            text.push(b' ');
        }
        text.extend(spelling);
        after_word = is_word;
    }
    text
}
