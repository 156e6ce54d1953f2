use crate::data::{HEADER, Random, head};
use crate::shell::{Folder, has, script_tests};

const SCRIPT: &str = "damage.sh";

script_tests!("damage.sh":
    every_proper_prefix_exits_1_at_every_thread_count,
    trailing_zeros_pass_and_other_trailing_bytes_keep_the_file,
    a_compressed_file_that_lacks_the_asked_parity_gets_a_warning,
    a_tar_that_breaks_off_in_a_gzip_file_casts_doubt_on_what_was_extracted,
    advice_on_memory_says_when_the_system_would_not_allow_it,
);

/// Compresses `f` with `options`, and spoils a byte in the middle.
fn damaged(options: &str) -> Folder {
    let folder = Folder::new();
    folder.ok(&format!("luisa -m store -B 1000 {options} f"));
    let mut bytes = folder.read("f.lsa");
    bytes[1_500] ^= 1;
    folder.write("f.lsa", &bytes);
    folder
}

#[test]
fn damage_fails_every_way_of_reading_and_no_bad_byte_is_written() {
    let folder = damaged("");
    for job in ["-d", "-df", "-t", "-tf", "-dcf"] {
        let ran = folder
            .run(&format!("luisa {job} f.lsa"))
            .exits(1, "luisa: f.lsa: damaged data: a block fails its check");
        assert_eq!(
            ran.stdout.as_bytes(),
            &folder.read("prose.txt")[..if job == "-dcf" { 1_000 } else { 0 }]
        );
    }
    folder.run("luisa -tf prose.txt").exits(1, "not in luisa format");
    assert_eq!(folder.names(), "f.lsa");
}

#[test]
fn a_header_past_the_limits_is_refused_at_once_in_little_memory() {
    let folder = Folder::new();
    let block = |len: &[u8], stage: &[u8]| {
        [HEADER, &head(0, &[&[1, 0], len, &[0; 4], stage].concat()), b"x"].concat()
    };
    folder.write("huge.lsa", &block(&[0x81, 0x80, 0x80, 0x80, 1], &[0, 0]));
    folder.write("greedy.lsa", &block(&[0x80, 0x80, 0x80, 0x80, 1], &[2, 0xFF, 1]));
    folder
        .run("ulimit -v 100000; timeout 20 luisa -t huge.lsa")
        .exits(1, "a size is past its limit");
    folder
        .run("ulimit -v 100000; timeout 20 luisa -t greedy.lsa")
        .exits(1, "may have to be raised too); allow it with --memory 2");
    let refusal = folder.run("luisa -k f; luisa -t --memory 1K f.lsa").exits(1, "needs").stderr;
    folder
        .ok(&format!("luisa -t --memory {} f.lsa", refusal.split(' ').next_back().unwrap().trim()));
}

#[test]
fn other_compressors_are_named() {
    let folder = Folder::new();
    for (magic, name) in
        [("LZIP", "an unknown version of lzip"), ("BZ3v1", "bzip3"), (r"PK\3\4", "zip")]
    {
        folder
            .run(&format!("printf '{magic}....' | luisa -d"))
            .exits(1, &format!("this is {name} data"));
    }
}

#[test]
fn recover_lists_what_is_lost_and_keeps_the_damaged_file() {
    let folder = damaged("");
    folder.run("luisa --recover f.lsa").exits(1, "lost bytes 1000:2000");
    let mut expected = folder.read("prose.txt");
    expected[1_000..2_000].fill(0);
    assert!(folder.read("f") == expected && folder.names() == "f f.lsa");
    assert!(
        folder.run("cat f.lsa | luisa --recover").exits(1, "lost bytes").stdout.as_bytes()
            == expected
    );
    folder.run("luisa --recover -c words.txt").exits(1, "not in luisa format");
}

#[test]
fn parity_is_offered_and_repairs_exactly() {
    let folder = damaged("--parity 5");
    folder.run("luisa -d f.lsa").exits(1, "repair is possible");
    folder.run("luisa --recover f.lsa && cmp f prose.txt").exits(0, "nothing was lost");
    folder
        .ok("cat f | luisa --parity 10 --armor | sed '5s/^..../!!!!/' | luisa --recover | cmp - f");
}

#[test]
fn a_range_needs_only_its_own_blocks() {
    let folder = damaged("");
    folder.ok("luisa --range 2000:2100 f.lsa | cmp - <(tail -c +2001 prose.txt | head -c 100)
               cat f.lsa | luisa -d --range 2K: | cmp - <(tail -c +2049 prose.txt); test -e f.lsa");
    folder.run("luisa --range :1001 f.lsa").exits(1, "fails its check");
    folder.run("luisa --range 9:3 f.lsa").exits(1, "ends before it starts");
}

#[test]
fn parallel_workers_can_each_write_a_part_and_each_read_a_range() {
    if !has("parallel") {
        return;
    }
    let folder = Folder::new();
    folder.write("big", &Random(1).text(300_000));
    folder.call(SCRIPT, "write_and_read_in_parallel");
}
