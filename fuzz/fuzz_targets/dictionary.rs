//! The reader of dictionaries, and the methods that start from one.
//!
//! The first bytes choose a method and some damage. The rest is a message, and then the file of a
//! dictionary. If that loads, the message is round-tripped, and then decoded as if it were a payload.
#![no_main]

/// `lzdict` has the most decoding logic, so it gets more of the turns.
const SPECS: [&str; 12] = [
    "lzdict:effort=1",
    "lzdict:effort=1",
    "lzdict",
    "lzdict",
    "lzdict:effort=3",
    "lzhuf",
    "lzfast",
    "lzmix",
    "lzari",
    "ppmd",
    "luisa-fs",
    "luisa-mix:model=light",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[choice, message_len, place, change], rest)) = bytes.split_first_chunk() else {
        return;
    };
    let Some((message, file)) = rest.split_at_checked(message_len.into()) else { return };
    let Ok(dictionary) = luisa::Dictionary::from_bytes(file.to_vec()) else { return };
    let codec = luisa::codec(SPECS[usize::from(choice) % SPECS.len()]).unwrap();
    let mut payload = codec.encode_with(message, &dictionary).unwrap();
    assert!(codec.decode_with(&payload, message.len(), &dictionary).unwrap() == message);
    let at = usize::from(place) % payload.len().max(1);
    if let Some(byte) = payload.get_mut(at) {
        *byte ^= change;
    }
    for (payload, len) in [(&payload[..], message.len()), (message, 8 * usize::from(change))] {
        let decoded = codec.decode_with(payload, len, &dictionary);
        assert!(decoded.ok().is_none_or(|decoded| decoded.len() == len));
    }
});
