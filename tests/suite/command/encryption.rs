//! Encryption, against the program `age`.

use crate::data::Random;
use crate::shell::{Folder, has, script_tests};
use age::secrecy::ExposeSecret;

const SCRIPT: &str = "encryption.sh";

script_tests!("encryption.sh":
    a_passphrase_is_asked_for_twice_and_only_on_a_terminal,
    an_edit_or_a_recompression_shuts_nobody_out_unasked_and_leaves_nothing_plain,
    random_padding_does_not_decide_whether_a_file_has_shrunk,
    no_temporary_file_holds_what_was_encrypted,
    an_archive_that_extracts_itself_can_be_encrypted,
);

/// It has the keys `a`, `b` and `c`, and each one's public key as `a.pub` and so on.
fn with_keys() -> Option<Folder> {
    let folder = has("age").then(Folder::new)?;
    folder.call(SCRIPT, "make_keys");
    Some(folder)
}

#[test]
fn files_go_both_ways_with_age_and_every_reader_knows_them_by_content() {
    let Some(folder) = with_keys() else { return };
    folder.write("big", &Random(1).bytes(400_000));
    folder.call(SCRIPT, "go_both_ways");
    folder.call(SCRIPT, "go_both_ways --armor");
    // Only the parts that are needed are decrypted, and what is whole can be saved.
    folder.ok("luisa -f -B 64K --encrypt --identity a --archive ours big f");
    let mut bytes = folder.read("ours");
    bytes[200_000] ^= 1;
    folder.write("ours", &bytes);
    folder.ok("luisa --identity a -c --extract ours f | cmp - f");
    folder.run("luisa --identity a --recover --extract ours -C saved").exits(1, "big: lost");
    folder.ok("cmp saved/f f");
}

#[test]
fn a_key_that_is_safe_against_quantum_computers_works_too() {
    let folder = Folder::new();
    let key = age::pq::Identity::generate();
    folder.write("key", key.to_string().expose_secret().as_bytes());
    folder.ok(&format!(
        "luisa --recipient {} -c f | luisa -d --identity key | cmp - f",
        key.to_public()
    ));
}

#[test]
fn a_wrong_key_a_changed_byte_or_a_cut_exits_1_and_writes_nothing() {
    let Some(folder) = with_keys() else { return };
    folder.write("big", &Random(1).bytes(140_000));
    folder.ok("luisa --encrypt --identity a big");
    folder.run("luisa -d big.lsa.age").exits(1, "give its key with --identity");
    folder.run("luisa -dcf --identity b big.lsa.age").exits(1, "wrong key");
    let sound = folder.read("big.lsa.age");
    let mut random = Random(2);
    let payload = sound.windows(4).position(|bytes| bytes == b"\n---").unwrap() + 49 + 16;
    let places = [
        0,
        10,
        30,
        70,
        payload - 20,
        payload - 1,
        payload,
        payload + 65_552,
        payload + 2 * 65_552,
        sound.len() - 1,
    ];
    for at in places.into_iter().chain((0..10).map(|_| random.below(sound.len()))) {
        let mut changed = sound.clone();
        changed[at] ^= 1;
        for bytes in [&changed[..], &sound[..at], &[&sound[..], &sound[..=at]].concat()] {
            folder.write("bad.lsa.age", bytes);
            folder.run("luisa -d --identity a bad.lsa.age").exits(1, "");
            folder
                .run("test ! -e bad && cat bad.lsa.age | luisa -t --identity a")
                .exits(1, "luisa:");
        }
    }
}

#[test]
fn an_input_goes_only_after_its_output_was_read_back_and_a_key_never() {
    let Some(folder) = with_keys() else { return };
    folder.call(SCRIPT, "encrypt_in_place");
    let folder = Folder::with_faults();
    folder.run("age-keygen -o a; FAULT=corrupt LD_PRELOAD=./faults.so luisa --no-verify --encrypt --identity a f").exits(1, "cannot verify");
    assert_eq!(folder.names(), "a f faults.so");
}

#[test]
fn what_would_not_protect_is_refused_and_no_message_shows_a_secret() {
    let Some(folder) = with_keys() else { return };
    for (options, reason) in [
        ("--parity 5 f", "would repair nothing"),
        ("--recompress p.lsa", "would repair nothing"),
        ("-c f words.txt", "joined"),
        ("--reproducible f", "never the same"),
        ("--flush-timeout 5 </dev/null", "holds back"),
        ("--passphrase-file a.pub f", "not both"),
        ("--recipient $(tail -1 a) f", "recipient 2 is not a public key"),
        ("--identity f f", "is not a secret key"),
    ] {
        let said = folder
            .run(&format!("luisa -kf --parity 5 -o p.lsa f; luisa --recipient $(<a.pub) {options}"))
            .exits(1, reason)
            .stderr;
        assert!(!said.contains("AGE-SECRET"), "{said}");
    }
    folder.run("luisa --identity a f").exits(1, "encrypts nothing");
    folder.run("luisa --archive x.tar.lsa.age f").exits(0, "will not be encrypted");
}
