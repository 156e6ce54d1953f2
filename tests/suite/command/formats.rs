use crate::data::{Random, medley};
use crate::shell::{Folder, has};

/// It changes character often enough to fill and clear LZW's table.
fn with_varied_file() -> Folder {
    let (folder, mut random) = (Folder::new(), Random(1));
    folder.write(
        "v",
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
    folder.ok("for level in {1..9}; do luisa --format gz -$level <v | gzip -d | cmp - v; gzip -$level -c v | luisa -d | cmp - v; done
        luisa --format gz -T1 <v | cmp - <(luisa --format gz -T3 <v); luisa --format gz </dev/null | gzip -t
        luisa --format gz -k f; gzip -t f.gz; (gzip -c f; luisa -c f; gzip -c f) >three.gz; luisa -t three.gz
        test $(luisa -lq three.gz | awk '{print $2}') = $(cat f f f | wc -c); luisa -d three.gz; cat f f f | cmp - three");
    folder.run("head -c -1 f.gz | luisa -t").exits(1, "unexpected end of file");
    folder.run("(head -c -8 f.gz; printf 12345678) | luisa -t").exits(1, "fails its check");
}

/// `compress -b 9` writes what no program reads once its table is full, itself included.
#[test]
fn compress_and_luisa_read_each_other_at_every_width() {
    if !has("compress") || !has("gzip") {
        return;
    }
    let folder = with_varied_file();
    folder.ok("for bits in {9..16}; do for reset in monitor never full; do
            luisa --format Z -m lzw:bits=$bits,reset=$reset <v >v.Z
            compress -d <v.Z | cmp - v; gzip -d <v.Z | cmp - v; luisa -d <v.Z | cmp - v
        done; done
        for bits in {10..16}; do compress -f -b $bits <v | luisa -d | cmp - v; done
        head -c 300 f | compress -f -b 9 | luisa -d | cmp - <(head -c 300 f)
        luisa --format Z f; luisa -t f.Z; test $(luisa -lq f.Z | awk '{print $2}') = $(wc -c <prose.txt); luisa -d f.Z; cmp f prose.txt");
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
    folder.ok(r"luisa -1 --armor <v >a; luisa -d <a | cmp - v; sed '1d;$d' a | base64 -d | luisa -d | cmp - v
        sed 's/$/\r/' a | luisa -d | cmp - v; fold -w 61 a | luisa -d | cmp - v; (cat a; echo; cat a) | luisa -d | cmp - <(cat v v)
        test $(luisa -lq <a | awk '{print $1}') = $(wc -c <a)");
    assert!(
        folder.read("a").is_ascii()
            && folder.read("a").split(|&byte| byte == b'\n').all(|line| line.len() <= 76)
    );
    let prefixes = "echo hi | luisa --armor >s; for ((n = 0; n < $(wc -c <s); n++)); do head -c $n s | luisa -t 2>/dev/null; test $? = 1 || echo $n; done";
    assert_eq!(folder.run(prefixes).stdout, "");
}

#[test]
fn file_knows_the_format_from_our_magic_entry() {
    if has("file") {
        let magic = crate::data::in_repository("contrib/magic");
        let said = Folder::new().ok(&format!("luisa f; file -bm '{}' f.lsa", magic.display()));
        assert_eq!(said, "luisa compressed data, format 1\n");
    }
}
