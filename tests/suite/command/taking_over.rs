//! What users of gzip, xz, zstd and bzip2 rely on, against those programs.

use crate::data::Random;
use crate::shell::{Folder, has, script_tests};

const SCRIPT: &str = "taking_over.sh";

script_tests!("taking_over.sh":
    long_runs_of_zeros_become_holes_unless_that_is_turned_off,
);

const PEERS: [(&str, &str); 4] =
    [("xz", "xz"), ("zstd -q", "zst"), ("bzip2", "bz2"), ("lzip -s1MiB", "lz")];

fn has_peers() -> bool {
    ["gzip", "xz", "zstd", "bzip2", "lzip", "python3"].into_iter().all(has)
}

#[test]
fn xz_zstd_and_bzip2_are_read_by_content_alone_and_joined() {
    if !has_peers() {
        return;
    }
    let folder = Folder::new();
    let mut random = Random(1);
    folder
        .write("varied", &[random.text(300_000), random.bytes(70_000), vec![0; 900_000]].concat());
    folder.call(SCRIPT, "read_xz_zstd_bzip2_and_lzip");
    folder.call(SCRIPT, "read_lzma_and_zlib");
    folder.run("xz --delta --x86 --lzma2 <f | luisa -t").exits(1, "which luisa does not read");
}

#[test]
#[ignore = "a long sweep, which .ci/release runs"]
fn a_cut_or_damaged_file_of_theirs_fails_and_is_kept() {
    if !has_peers() {
        return;
    }
    for (packer, suffix) in PEERS {
        let folder = Folder::new();
        folder.call(SCRIPT, &format!("cut_two_members_at_every_byte {packer}"));
        folder.ok(&format!(
            "{packer} <f >g.{suffix}; printf xxxx | dd of=g.{suffix} bs=1 seek=900 conv=notrunc"
        ));
        for job in ["-d", "--recompress"] {
            folder.run(&format!("luisa {job} g.{suffix}")).exits(1, "damaged data");
        }
        assert_eq!(folder.names(), format!("f g.{suffix}"));
        for job in ["-t", "-l"] {
            let script = format!("seq 200000 | {packer} >m; luisa {job} --memory 1M m");
            let refusal = folder.run(&script).exits(1, "allow it with --memory").stderr;
            folder.ok(&format!(
                "luisa {job} --memory {} m",
                refusal.split(' ').next_back().unwrap().trim()
            ));
        }
    }
}

#[test]
fn a_healthy_file_is_not_called_damaged_nor_a_badly_padded_one_sound() {
    if !has_peers() {
        return;
    }
    let folder = Folder::new();
    folder.ok("split -b 300 f part; zstd -q --train part* -o dictionary; zstd -qD dictionary f");
    let refusal = folder.run("luisa -t f.zst").exits(1, "dictionary").stderr;
    let want = folder
        .run("cat f | zstd --long=30 >long; ulimit -v 200000; luisa -t --memory 2G long")
        .exits(1, "memory");
    assert!(!(refusal + &want.stderr).contains("damaged"));
    for zeros in 0..9 {
        for after in [":", "xz -c f"] {
            let script = |tester| {
                format!(
                    "(xz -c f; head -c {zeros} /dev/zero; {after}) >padded; {tester} -t <padded"
                )
            };
            assert_eq!(
                folder.run(&script("luisa")).code,
                folder.run(&script("xz")).code,
                "{zeros} {after}"
            );
        }
    }
}

#[test]
fn recompressing_replaces_what_shrinks_and_keeps_the_rest() {
    if !has_peers() {
        return;
    }
    let folder = Folder::new();
    folder.write("noise", &Random(1).bytes(300));
    folder.call(SCRIPT, "recompress_a_folder");
    folder.call(SCRIPT, "recompress_one_file");
}

#[test]
#[cfg(target_os = "linux")]
fn no_input_of_a_batch_goes_before_its_output_is_checked_and_durable() {
    let folder = Folder::with_faults();
    folder.call(SCRIPT, "compress_a_batch_with_faults");
    assert_eq!(folder.names(), "copy d f faults.so g.gz");
}

#[test]
fn a_live_log_is_written_out_while_its_pipe_stays_open() {
    let folder = Folder::new();
    for options in ["", "-1", "--format gz", "--parity 5"] {
        folder.call(SCRIPT, &format!("read_a_live_log {options}"));
    }
    for options in ["", "--format gz", "--parity 5"] {
        folder.call(SCRIPT, &format!("log_through_three_kills {options}"));
        let cause = if options == "--format gz" { "" } else { "cut short, and another follows" };
        folder.run("luisa -dc log.lsa").exits(1, cause).exits(1, "--recover");
        let saved =
            folder.run("luisa --recover -c log.lsa").exits(1, "may be lost at byte 8").stdout;
        assert_eq!(saved, "start\n1\nstart\n2\nstart\n3\nend\n", "{options}");
    }
    folder.call(SCRIPT, "recover_the_member_after_a_cut_one");
    folder.run("echo | luisa --flush-timeout 20 -o named").exits(1, "needs standard output");
}

#[test]
fn an_inserted_line_changes_one_rsyncable_block() {
    let folder = Folder::new();
    let text = Random(1).text(400_000);
    folder.write("old", &text);
    folder.write("new", &[&text[..30_000], &b"a new line ".repeat(30), &text[30_000..]].concat());
    let differing = |options: &str| {
        let blocks = |name| {
            format!(
                "<(luisa -1 -B 50K {options} <{name} | luisa -lv | awk '/block/ {{print $1, $2}}')"
            )
        };
        folder
            .run(&format!("diff {} {} | grep -c '^>'", blocks("old"), blocks("new")))
            .stdout
            .trim()
            .parse::<u32>()
            .unwrap()
    };
    assert_eq!((differing("--rsyncable"), differing("") > 1), (1, true));
    folder.ok("for format in lsa gz; do luisa --rsyncable -B 9K --format $format <new | luisa -d | cmp - new; done");
}

/// Programs may have come to depend on them.
#[test]
fn the_short_forms_of_released_long_options_stay_clear() {
    const FIRST: &str = "decompress uncompress compress test list help help-all generate stdout to-stdout output keep rm \
        force recursive suffix no-name no-verify synchronous split fast best method methods format armor threads block-size \
        memory parity recover range archive extract append delete directory compare json plot verbose quiet silent progress version";
    const SECOND: &str = "recompress no-sync no-sparse long rsyncable flush-timeout members sfx exclude files-from null trace";
    assert_short_forms_are_clear(FIRST);
    assert_short_forms_are_clear(&format!("{FIRST} {SECOND}"));
}

fn assert_short_forms_are_clear(released: &str) {
    let names: Vec<&str> = released.split(' ').collect();
    let starts = names.iter().flat_map(|name| (1..name.len()).map(|len| &name[..len]));
    let clear: Vec<&str> = starts
        .filter(|start| names.iter().filter(|name| name.starts_with(start)).count() == 1)
        .collect();
    let script = format!(
        "for start in {}; do luisa --$start=? --help 2>&1 | grep 'unexpected argument'; done",
        clear.join(" ")
    );
    assert_eq!(Folder::new().run(&script).stdout, "");
}
