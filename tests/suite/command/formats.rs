use crate::data::{Random, medley};
use crate::shell::{Folder, has};

const SCRIPT: &str = "formats.sh";

/// It changes character often enough to fill and clear LZW's table.
fn with_varied_file() -> Folder {
    let folder = Folder::new();
    let mut random = Random(1);
    folder.write(
        "varied",
        &[
            random.text(500_000),
            random.bytes(150_000),
            medley(30_000),
            vec![0; 50_000],
            random.text(100_000),
        ]
        .concat(),
    );
    folder
}

#[test]
fn gzip_and_luisa_read_each_other_at_every_level() {
    if !has("gzip") {
        return;
    }
    let folder = with_varied_file();
    folder.call(SCRIPT, "trade_files_with_gzip");
    folder.run("head -c -1 f.gz | luisa -t").exits(1, "unexpected end of file");
    folder.run("(head -c -8 f.gz; printf 12345678) | luisa -t").exits(1, "fails its check");
}

#[test]
fn compress_and_luisa_read_each_other_at_every_width() {
    if !has("compress") || !has("gzip") {
        return;
    }
    let folder = with_varied_file();
    folder.call(SCRIPT, "trade_files_with_compress");
    folder
        .run(r"printf '\x1F\x9D\x90\xFF\xFF\xFF' | luisa -d")
        .exits(1, "a code is not in the table");
    folder.run(r"printf '\x1F\x9D\x9F' | luisa -d").exits(1, "not 9 to 16");
}

#[test]
fn the_oldest_dot_z_files_have_no_clear_code() {
    assert_eq!(Folder::new().ok(r"printf '\x1F\x9D\x10\x61\xC4\x00\x04' | luisa -d"), "abab");
}

#[test]
fn armor_is_plain_text_that_survives_a_mailer() {
    let folder = with_varied_file();
    folder.call(SCRIPT, "mail_armor");
    let armored = folder.read("armored");
    assert!(armored.is_ascii());
    assert!(armored.split(|&byte| byte == b'\n').all(|line| line.len() <= 76));
    folder.call(SCRIPT, "cut_armor_at_every_byte");
}

#[test]
fn file_knows_the_format_from_our_magic_entry() {
    if has("file") {
        let magic = crate::data::in_repository("contrib/magic");
        let said = Folder::new()
            .ok(&format!("luisa f words.txt; file -bm '{}' words.txt.lsa f.lsa", magic.display()));
        assert_eq!(said, "luisa compressed data, format 1\nluisa compressed data, short form\n");
    }
}
