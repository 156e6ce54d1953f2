//! What users of gzip, xz, zstd and bzip2 rely on, against those programs.

use crate::data::Random;
use crate::shell::{Folder, has};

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
    let (folder, mut random) = (Folder::new(), Random(1));
    folder.write("v", &[random.text(300_000), random.bytes(70_000), vec![0; 900_000]].concat());
    folder.ok(r"for packer in xz 'xz -0 -T2 --block-size=100K -C sha256' 'xz --x86 --lzma2 -C none' zstd 'zstd -19 --no-check' 'zstd --long=28' pzstd bzip2 'bzip2 -1' lzip 'lzip -0 -b 100k'; do
            for input in v /dev/null; do cat $input | $packer -qc >packed; luisa -d <packed | cmp - $input; done
            (cat v | $packer -qc; $packer -qc <f) >two; cat two | luisa -d | cmp - <(cat v f); luisa -t two
            test $(luisa -lq two | awk '{print $2}') = $(cat v f | wc -c)
        done
        (xz -c f; head -c 8 /dev/zero; xz -c f; luisa -c f; zstd -c f; gzip -c f; bzip2 -c f) | luisa -d | cmp - <(cat f f f f f f)
        tar cJf a.txz f; luisa --extract a.txz -C out; cmp out/f f; luisa -d a.txz; tar tf a.tar
        printf 'BZh, said he' | luisa -cdf | grep -q said");
    folder.ok(r#"zlib() { python3 -c "import sys, zlib; sys.stdout.buffer.write(zlib.compress(sys.stdin.buffer.read(), $1))"; }
        echo x >short; for input in v short /dev/null; do for packer in 'xz -F lzma' 'zlib 1' 'zlib 4' 'zlib 6' 'zlib 9'; do
            $packer <$input >packed; luisa -d <packed | cmp - $input; (cat packed; lzip <f; luisa <f) | luisa -d | cmp - <(cat $input f f)
            head -c -1 packed | luisa -t 2>&- && exit 1
        done; done
        for text in 'x^2 + y^2' ']' "x^$(seq 999)" LZIP; do test "$(echo "$text" | luisa -cdf)" = "$text"; done"#);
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
        let mistakes = format!(
            "echo hello | {packer} >s; len=$(wc -c <s); cat s s >two
            for ((n = 0; n < 2 * len; n++)); do head -c $n two | luisa -t 2>/dev/null; test $? = 1 -o $n = $len || echo $n; done"
        );
        assert_eq!(folder.run(&mistakes).stdout, "", "{packer}");
        folder.ok(&format!("rm s two; {packer} <f >g.{suffix}; printf xxxx | dd of=g.{suffix} bs=1 seek=900 conv=notrunc"));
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
    let ran = folder.run(
        "set -e; mkdir d; gzip <f >d/a.gz; xz <f >d/b.xz; zstd <f >d/c.zst; bzip2 <f >d/d.bz2; luisa --format Z <f >d/e.Z
        luisa -1 --parity 4 <f >d/f.lsa; tar czf d/g.tgz f; luisa -1 --archive d/h.tar.lsa f; zstd --no-check <noise >d/noise.zst; cp f d/plain
        chmod 640 d/*; touch -d @1000000000.5 d/*; before=$(cat d/* | wc -c)
        luisa --recompress -r d; echo $((before - $(cat d/* | wc -c))); ls -A d | xargs; stat -c '%a %.1Y' d/* | uniq
        for file in d/[a-f].lsa; do luisa -dc $file | cmp - f; done
        luisa -l d/h.tar.lsa | grep -q ' f$'; luisa -tv d/f.lsa d/a.lsa",
    );
    let (saved, listing) = ran.stdout.split_once('\n').unwrap();
    assert_eq!(
        listing,
        "a.lsa b.lsa c.lsa d.lsa e.lsa f.lsa g.tar.lsa h.tar.lsa noise.zst plain\n640 1000000000.5\n"
    );
    let total = format!("luisa: saved {saved} bytes");
    ran.exits(0, "noise.zst: would not shrink")
        .exits(0, &total)
        .exits(0, "f.lsa:\t has 4% parity")
        .exits(0, "a.lsa:\t has no parity");

    folder.ok("gzip -k f; luisa --recompress -k f.gz; test -e f.gz; luisa --recompress <f.gz | cmp - f.lsa");
    folder.run("luisa --recompress f.gz").exits(2, "already exists");
    folder.run("luisa --recompress -kf f.lsa").exits(2, "its own output");
    folder.run("echo more >>f.gz; luisa --recompress -f f.gz").exits(2, "left alone");
    folder.ok("test -e f.gz");
}

#[test]
#[cfg(target_os = "linux")]
fn no_input_of_a_batch_goes_before_its_output_is_checked_and_durable() {
    let folder = Folder::with_faults();
    folder.ok(
        "mkdir -p d/e; for n in {1..30}; do seq $n 99 >d/$n; seq $n 99 >d/e/$n; done; cp -r d copy",
    );
    folder.run("REFUSE=fsync LD_PRELOAD=./faults.so luisa -r d").exits(1, "write error");
    folder.ok(
        "diff -r d copy; REFUSE=fsync LD_PRELOAD=./faults.so luisa -r --no-sync d; test ! -e d/1
        ulimit -n 20; luisa -dr d; diff -r d copy",
    );
    folder
        .run("gzip -1 <f >g.gz; FAULT=corrupt LD_PRELOAD=./faults.so luisa --recompress g.gz")
        .exits(1, "cannot verify");
    assert_eq!(folder.names(), "copy d f faults.so g.gz");
}

#[test]
fn long_runs_of_zeros_become_holes_unless_that_is_turned_off() {
    let folder = Folder::new();
    let sizes = folder.ok(
        "(head -c 3M /dev/zero; cat f; head -c 3M /dev/zero) >z; luisa -1k z; luisa -1 --archive a.lsa z
        luisa -do named z.lsa; (echo first; luisa -dc z.lsa) >joined; luisa --extract a.lsa -C out
        luisa -do full --no-sparse z.lsa; luisa --extract a.lsa --no-sparse -C dense; echo first >added; luisa -dc z.lsa >>added
        for file in named out/z full dense/z; do cmp $file z; done; cmp joined added; tail -n +2 joined | cmp - z
        tr '\\0' x <z >over; luisa -dc z.lsa 1<>over; cmp over z
        sync named; du -k named joined out/z full dense/z | awk '{print ($1 > 1000)}' | xargs",
    );
    assert_eq!(sizes, "0 0 0 1 1\n");
}

#[test]
fn a_live_log_is_written_out_while_its_pipe_stays_open() {
    let folder = Folder::new();
    for options in ["", "-1", "--format gz", "--parity 5"] {
        folder.ok(&format!(
            "rm -f pipe; mkfifo pipe; luisa {options} --flush-timeout 20 <pipe >log.lsa & exec 3>pipe
            for line in one two; do echo $line >&3; until (luisa -dc log.lsa || true) 2>&- | grep -q $line; do sleep 0.02; done; done
            kill -9 $!"
        ));
    }
    for options in ["", "--format gz", "--parity 5"] {
        folder.ok(&format!(
            "rm log.lsa; touch log.lsa; for life in 1 2 3; do
                rm -f pipe; mkfifo pipe; luisa {options} --flush-timeout 20 <pipe >>log.lsa & exec 3>pipe
                for line in start $life; do size=$(wc -c <log.lsa); echo $line >&3; until [ $(wc -c <log.lsa) -gt $((size + 5)) ]; do sleep 0.02; done; done
                sleep 0.1; kill -9 $!; wait $! || true
            done; echo end | luisa {options} >>log.lsa"
        ));
        let cause = if options == "--format gz" { "" } else { "cut short, and another follows" };
        folder.run("luisa -dc log.lsa").exits(1, cause).exits(1, "--recover");
        let saved =
            folder.run("luisa --recover -c log.lsa").exits(1, "may be lost at byte 8").stdout;
        assert_eq!(saved, "start\n1\nstart\n2\nstart\n3\nend\n", "{options}");
    }
    folder.ok("luisa -c -B 9K f >whole; luisa -1c words.txt >later");
    for cut in (6..folder.read("whole").len() - 30).step_by(97) {
        let script = format!(
            "(head -c {cut} whole; cat later) >two; luisa --recover -c two | tail -c $(wc -c <words.txt) | cmp - words.txt || test ${{PIPESTATUS[2]}} = 0 && luisa -t two"
        );
        folder.run(&script).exits(1, "cut short, and another follows");
    }
    folder.run("echo | luisa --flush-timeout 20 -o named").exits(1, "needs standard output");
}

#[test]
fn an_inserted_line_changes_one_rsyncable_block() {
    let (folder, text) = (Folder::new(), Random(1).text(400_000));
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
