//! Encryption, against the program `age`.

use crate::data::Random;
use crate::shell::{Folder, has};
use age::secrecy::ExposeSecret;

/// It has the keys `a`, `b` and `c`, and each one's public key as `a.pub` and so on.
fn with_keys() -> Option<Folder> {
    let folder = has("age").then(Folder::new)?;
    folder.ok(
        "for key in a b c; do age-keygen -o $key 2>/dev/null; age-keygen -y $key >$key.pub; done",
    );
    Some(folder)
}

#[test]
fn files_go_both_ways_with_age_and_every_reader_knows_them_by_content() {
    let Some(folder) = with_keys() else { return };
    folder.write("big", &Random(1).bytes(400_000));
    for armor in ["", "--armor"] {
        folder.ok(&format!(
            "luisa -f -B 64K {armor} --recipient $(<a.pub) --recipient $(<b.pub) --archive ours big f words.txt
            tar c big f words.txt | luisa -B 64K | age {armor} -r $(<a.pub) >theirs
            age -d -i b ours | luisa -d | tar xO f | cmp - f; fails grep -qa words.txt ours
            for file in ours theirs; do
                luisa --identity c --identity a -t $file; luisa --identity a -dc $file >plain; cat $file | luisa --identity a -d | cmp - plain
                luisa --identity a -lq $file | awk -v size=$(wc -c <$file) 'NR == 1 {{ exit $1 != size }}'
                luisa --identity a --range 300000:300100 $file | cmp - <(tail -c +300001 plain | head -c 100)
                luisa --identity a -c --extract $file f | cmp - f; cat $file | luisa --identity a -c --extract - 'w*' | cmp - words.txt
                luisa --grep --identity a -ac the $file | cmp - <(grep -ac the plain)
                luisa --grep --identity=a --tar -l \"$(head -1 f)\" $file | grep -qx $file:f
            done"
        ));
    }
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
    let (folder, key) = (Folder::new(), age::pq::Identity::generate());
    folder.write("key", key.to_string().expose_secret().as_bytes());
    folder.ok(&format!(
        "luisa --recipient {} -c f | luisa -d --identity key | cmp - f",
        key.to_public()
    ));
}

#[test]
fn a_passphrase_is_asked_for_twice_and_only_on_a_terminal() {
    let Some(folder) = with_keys() else { return };
    // What is typed before the echo is off would be shown, or be thrown away.
    let typing = |script: &str, lines: &[&str]| {
        let steps = lines.iter().zip(1..).map(|(line, count)| {
            format!("until test $(grep -aoi 'passphrase:\\|more:' screen | wc -l) -ge {count}; do sleep 0.1; done; sleep 0.3; echo {line};")
        });
        folder.run(&format!(
            ": >screen; ({}) | script -qfec '{script}' /dev/null >screen",
            steps.collect::<String>()
        ))
    };
    folder.run("setsid -w luisa --encrypt f").exits(1, "no terminal");
    typing("luisa --encrypt f", &["sesame", "sesami"]).exits(1, "");
    folder.ok("grep -q differ screen; test ! -e f.lsa.age");
    typing("luisa --encrypt f", &["sesame", "sesame"]).exits(0, "");
    folder.ok("fails grep -q sesame screen; test ! -e f");
    typing("age -d -o by_age f.lsa.age", &["sesame"]).exits(0, "");
    folder.run("setsid -w luisa -d f.lsa.age").exits(1, "no terminal");
    folder.run("echo open >p; luisa -d --passphrase-file p f.lsa.age").exits(1, "wrong passphrase");
    for job in ["-t f.lsa.age", "-k words.txt"] {
        folder
            .run(&format!("luisa --memory 200M --passphrase-file p {job}"))
            .exits(1, "--memory 256M");
    }
    folder.ok("printf 'sesame\\r\\n' >p; luisa -d --passphrase-file p f.lsa.age; cmp f prose.txt; luisa -dc by_age | cmp - f");
}

#[test]
fn a_wrong_key_a_changed_byte_or_a_cut_exits_1_and_writes_nothing() {
    let Some(folder) = with_keys() else { return };
    folder.write("big", &Random(1).bytes(140_000));
    folder.ok("luisa --encrypt --identity a big");
    folder.run("luisa -d big.lsa.age").exits(1, "give its key with --identity");
    folder.run("luisa -dcf --identity b big.lsa.age").exits(1, "wrong key");
    let (sound, mut random) = (folder.read("big.lsa.age"), Random(2));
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
    folder
        .run("luisa --no-verify --recipient $(<a.pub) --identity b f && test -e f -a -e f.lsa.age")
        .exits(0, "f: is kept");
    folder
        .run("mkdir d; cp a f words.txt d; luisa -r --encrypt --identity d/a d")
        .exits(2, "holds a key");
    assert_eq!(
        folder.ok("ls d; luisa -dr --identity d/a d; ls d"),
        "a\nf.lsa.age\nwords.txt.lsa.age\na\nf\nwords.txt\n"
    );
    folder.run("luisa -f --encrypt --identity a -o a f").exits(2, "is an input");
    folder.ok("luisa --encrypt --identity a --split 1K words.txt; cp d/words.txt .; luisa -f --encrypt --identity a --split 2K words.txt
        luisa -d --identity a words.txt.lsa.age.001; cmp words.txt d/words.txt; test -z \"$(ls | grep words.txt.lsa)\"");
    let folder = Folder::with_faults();
    folder.run("age-keygen -o a; FAULT=corrupt LD_PRELOAD=./faults.so luisa --no-verify --encrypt --identity a f").exits(1, "cannot verify");
    assert_eq!(folder.names(), "a f faults.so");
}

#[test]
fn an_edit_or_a_recompression_shuts_nobody_out_unasked_and_leaves_nothing_plain() {
    let Some(folder) = with_keys() else { return };
    let openers = |file: &str| {
        folder.ok(&format!("for key in a b c; do age -d -i $key {file} 2>/dev/null | luisa -t 2>/dev/null && printf $key || :; done"))
    };
    folder.ok(
        "luisa -1 --recipient $(<a.pub) --recipient $(<b.pub) --archive x.lsa.age f server.log",
    );
    for command in [
        "--append x.lsa.age words.txt",
        "--recompress x.lsa.age",
        "-f --delete x.lsa.age f",
        "--recipient $(<c.pub) --update x.lsa.age words.txt",
    ] {
        folder.run(&format!("luisa --identity a {command}")).exits(1, "it has 2 recipients");
    }
    folder.ok("luisa --identity a --identity b --recompress x.lsa.age
        luisa --identity a --recipient $(<a.pub) --recipient $(<b.pub) --update x.lsa.age words.txt");
    assert_eq!(openers("x.lsa.age"), "ab");
    folder
        .run("luisa -f --identity a --recipient $(<c.pub) --recompress x.lsa.age")
        .exits(1, "could not be read back");
    folder.ok("luisa -f --identity a --recipient $(<a.pub) --delete x.lsa.age f; luisa --identity a --recipient $(<c.pub) --append x.lsa.age f");
    assert_eq!(openers("x.lsa.age"), "ac");
    folder.ok("gzip -nc f | age -r $(<b.pub) >g.gz.age; cat g.gz.age | luisa --identity b --recompress >piped; luisa --identity b --recompress g.gz.age
        luisa -k f; luisa --recompress --encrypt --identity b f.lsa; test ! -e f.lsa -a ! -e g.gz.age");
    assert_eq!(["g.lsa.age", "piped", "f.lsa.age"].map(openers), ["b"; 3]);
    folder
        .run("luisa --archive p.lsa f; luisa --recipient $(<a.pub) --append p.lsa words.txt")
        .exits(1, "is not encrypted");
}

#[test]
fn no_temporary_file_holds_what_was_encrypted() {
    let Some(folder) = with_keys() else { return };
    folder.write("slow", b"#!/bin/sh\nfor open in /proc/$PPID/fd/*; do test -f $open && cat $open >>seen; done 2>/dev/null\nexec grep \"$@\"\n");
    let script = |options: &str, key: &str| {
        format!("chmod +x slow; seq -f 'secret %g' 900000 >s; luisa -1f {options} --archive x s; : >seen
            cat x | GREP=./slow luisa --grep {key} --tar -c secret - >/dev/null; grep -ac 'secret 899999' seen || :")
    };
    assert_ne!(folder.ok(&script("", "")), "0\n");
    assert_eq!(folder.ok(&script("--encrypt --identity a", "--identity a")), "0\n");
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

#[test]
fn an_archive_that_extracts_itself_can_be_encrypted() {
    let Some(folder) = with_keys() else { return };
    folder.ok("luisa --sfx --encrypt --identity a --archive x.run f; luisa --identity a --append x.run words.txt
        ./x.run --identity a -C out; cmp out/words.txt words.txt; cat x.run | luisa --identity a -t");
}
