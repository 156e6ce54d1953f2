//! The filter for SQLite, on databases that SQLite itself has built, changed and vacuumed.

use super::filters::in_tar;
use crate::data::{Random, assert_round_trip, blocks, compress, in_repository, sample};
use crate::plain::{self, Uses};
use crate::shell::{Folder, has};
use proptest::prelude::*;

/// Three small databases, one in each encoding, which [`script`] made for seeds 1 to 3.
pub fn pages() -> Vec<u8> {
    std::fs::read(in_repository("tests/golden/pages.sqlite")).unwrap()
}

fn odd_value(random: &mut Random) -> String {
    const ODD: [&str; 20] = [
        "NULL",
        "0",
        "1",
        "-1",
        "-0.0",
        "1e300",
        "9e999",
        "5e-324",
        "9223372036854775807",
        "-9223372036854775808",
        "''",
        "x''",
        "'''a'",
        "'\"#'",
        "'+1'",
        "'a\tb\nc\\n'",
        "'Maré 潮 🌊'",
        "CAST(x'00d800d8' AS TEXT)",
        "'#12'",
        "'-'",
    ];
    match random.below(40) {
        index @ ..20 => ODD[index].into(),
        20..30 => format!("{} << {}", random.below(5) as i64 - 2, random.below(62)),
        30..34 => format!("{} / 7.0", random.below(1 << 20)),
        34..39 => format!("x'{:020x}'", random.below(1 << 60)),
        _ => format!("printf('%.{}c', 'z')", random.below(3_000)),
    }
}

/// Fills a database with so many `rows`, and changes some.
fn script(seed: u64, page_size: usize, encoding: &str, rows: usize) -> String {
    let (mut random, words) = (Random(seed), String::from_utf8(sample("words.txt")).unwrap());
    let words: Vec<&str> = words.lines().take(300).collect();
    let mut script = format!(
        "PRAGMA page_size = {page_size}; PRAGMA encoding = '{encoding}'; PRAGMA secure_delete = {}; PRAGMA synchronous = 0;
        CREATE TABLE calls (id INTEGER PRIMARY KEY, port TEXT, at INTEGER, draught REAL);
        CREATE INDEX by_port ON calls (port);
        CREATE TABLE berths (name TEXT PRIMARY KEY, metres INTEGER) WITHOUT ROWID;
        CREATE TABLE notes (one, other); CREATE TABLE gone AS SELECT zeroblob(3000); BEGIN;\n",
        seed % 2
    );
    for row in 0..rows {
        let (port, at) = (words[random.below(40)], 1_700_000_000 + 600 * row + random.below(600));
        script += &format!(
            "INSERT INTO calls VALUES (NULL, '{port}', {at}, {} / 100.0);\n",
            300 + random.below(900)
        );
        if row % 4 == 0 {
            script += &format!(
                "INSERT INTO berths VALUES ('{} {row}', {});\n",
                words[row % 300],
                random.below(400)
            );
        }
        if row < 120 {
            let id = ["NULL".into(), format!("-{row} << 50")][row % 2].clone();
            script += &format!(
                "INSERT INTO notes (rowid, one, other) VALUES ({id}, {}, {});\n",
                odd_value(&mut random),
                odd_value(&mut random)
            );
        }
    }
    script + "COMMIT; DELETE FROM calls WHERE at % 11 = 0; UPDATE berths SET metres = 1 WHERE metres % 9 = 0;
        ALTER TABLE calls ADD pilot; UPDATE calls SET pilot = 'aboard' WHERE id % 97 = 0; DROP TABLE gone;\n"
}

/// The file `name` that SQLite leaves after a `script` on the database `d`.
fn made(script: &str, name: &str) -> Vec<u8> {
    let folder = Folder::new();
    folder.write("script", script.as_bytes());
    folder.ok("sqlite3 -bail d <script");
    folder.read(name)
}

/// Both decoders must give `bytes` back.
fn assert_exact(bytes: &[u8]) -> Uses {
    let (codec, mut uses) = (luisa::codec("sqlite+store").unwrap(), Uses::new());
    let payload = codec.encode(bytes);
    assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes);
    assert!(plain::decode_staged(&payload, bytes.len(), &mut uses) == bytes);
    uses
}

/// What a level makes of `bytes`, in hundredths of what LZ does.
fn percent(level: &str, block_size: Option<usize>, bytes: &[u8]) -> usize {
    100 * assert_round_trip(level, block_size, bytes).len()
        / compress("lzmix", block_size, bytes).len()
}

#[test]
fn every_part_reads_back_as_the_format_says() {
    assert_eq!(
        Vec::from_iter(assert_exact(&pages())).join(", "),
        "absent, big-endian, blob, double, free, integer, little-endian, null, page 10, page 13, page 2, page 5, stale, text"
    );
}

#[test]
#[ignore = "a long sweep, which .ci/release runs"]
fn databases_of_every_page_size_and_encoding_gain_before_and_after_a_vacuum() {
    for seed in (0..8).filter(|_| has("sqlite3")) {
        let script =
            script(seed, 512 << seed, ["UTF-8", "UTF-16le", "UTF-16be"][seed as usize % 3], 6_000);
        for (ending, most) in [("", 80), ("VACUUM;", 60)] {
            let database = made(&(script.clone() + ending), "d");
            assert!(assert_exact(&database).contains("page 10"));
            let percent = percent("-5", None, &database);
            assert!(percent <= most, "{seed} {ending}: {percent}");
        }
    }
}

#[test]
fn pages_gain_wherever_they_lie() {
    if !has("sqlite3") {
        return;
    }
    let script = script(1, 4096, "UTF-8", 9_000);
    let (database, clean) = (made(&script, "d"), 75);
    let logged =
        script.replace("CREATE TABLE calls", "PRAGMA journal_mode = WAL; CREATE TABLE calls");
    let (before, _) = logged.split_once("DELETE").unwrap();
    let forms = [
        ("later blocks", Some(100_001), database.clone()),
        ("a tar", None, in_tar(&[&sample("prose.txt"), &database, b"a", b"b"])),
        ("a log", None, made(&format!("{before}\n.shell cp d-wal log\n"), "log")),
        (
            "reserved bytes",
            None,
            made(&format!(".filectrl reserve_bytes 24\n{script} VACUUM;"), "d"),
        ),
    ];
    for (name, block_size, bytes) in forms {
        assert_exact(&bytes);
        let percent = percent("-5", block_size, &bytes);
        assert!(percent <= clean, "{name}: {percent}");
    }
    let [once, twice] =
        [1, 2].map(|copies| assert_round_trip("-3", None, &database.repeat(copies)).len());
    assert!(twice < once + once / 3, "{twice} against {once}");
}

#[test]
fn a_log_of_many_versions_of_each_page_is_no_larger_than_under_lz() {
    if has("sqlite3") {
        let script = script(1, 4096, "UTF-8", 400).replace("BEGIN;", "PRAGMA journal_mode = WAL;");
        let log = made(
            &format!("{}\n.shell cp d-wal log\n", script.split_once("COMMIT").unwrap().0),
            "log",
        );
        assert!(percent("-5", None, &log) <= 103);
    }
}

#[test]
fn what_only_looks_like_pages_stays_as_bytes() {
    let encrypted = [&pages()[..100], &Random(1).bytes(60_000)].concat();
    let headers = [13, 0, 0, 0x0F, 0, 0x20, 0, 0].repeat(40_000);
    for bytes in [encrypted, headers] {
        assert!(assert_exact(&bytes).is_empty());
        assert!(!blocks(&assert_round_trip("-3", None, &bytes))[0].method.contains("sqlite"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn it_is_exact_on_torn_and_damaged_pages(seed: u64) {
        let (mut random, mut bytes) = (Random(seed), pages());
        for _ in 0..random.below(400) {
            let at = random.below(bytes.len());
            bytes[at] = [0, 0x80, bytes[at].wrapping_add(1), random.below(256) as u8][random.below(4)];
        }
        let from = random.below(bytes.len() - 300);
        bytes.copy_within(from..from + 256, random.below(99) * 256);
        assert_exact(&random.mutate(&bytes)[random.below(999)..bytes.len() - 9 - random.below(999)]);
    }
}
