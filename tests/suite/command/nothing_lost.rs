use crate::data::Random;
use crate::shell::{Folder, script_tests};
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::time::Duration;

const SCRIPT: &str = "nothing_lost.sh";

script_tests!("nothing_lost.sh":
    no_order_of_options_removes_an_input_that_is_to_be_kept,
    force_never_harms_the_input_a_folder_or_a_special_file,
    workers_do_not_take_each_others_removals_for_changes,
);

#[test]
fn replacing_keeps_the_mode_and_the_time_to_the_nanosecond() {
    let folder = Folder::new();
    folder.call(SCRIPT, "replace_and_restore");
    assert_eq!(folder.names(), "f");
}

#[test]
#[cfg(target_os = "linux")]
fn a_failing_write_sync_or_close_keeps_the_input_and_the_old_output() {
    let folder = Folder::with_faults();
    folder.ok("echo old >f.lsa; luisa <f >g.lsa; echo old >g");
    for (fault, message) in
        [("write", "No space left"), ("fsync", "write error"), ("close", "write error")]
    {
        for job in ["-f f", "-df g.lsa"] {
            folder
                .run(&format!("FAULT={fault} LD_PRELOAD=./faults.so luisa {job}"))
                .exits(1, message);
        }
    }
    folder
        .run("FAULT=corrupt LD_PRELOAD=./faults.so luisa -f f")
        .exits(1, "cannot verify the output");
    folder.run("luisa -c f >/dev/full").exits(1, "luisa: f: write error: No space left on device");
    folder.run("luisa -l g.lsa >/dev/full").exits(1, "No space left");
    assert_eq!(folder.ok("cmp f prose.txt; cat f.lsa g"), "old\nold\n");
    assert_eq!(folder.names(), "f f.lsa faults.so g g.lsa");
}

#[test]
fn a_limit_on_the_size_of_files_keeps_the_input_and_the_old_archive() {
    let folder = Folder::new();
    folder.ok("luisa --archive a.lsa f tides.csv; cp a.lsa before");
    for job in ["server.log", "--append a.lsa server.log"] {
        folder.run(&format!("ulimit -f 1; luisa {job}")).exits(1, "File too large");
    }
    folder.ok("cmp a.lsa before; test -e server.log");
    assert_eq!(folder.names(), "a.lsa before f");
}

#[test]
#[cfg(target_os = "linux")]
fn a_check_that_follows_a_growing_output_notices_wrong_bytes_too() {
    let folder = Folder::with_faults();
    folder.ok("(cat server.log; head -c 17M /dev/zero; cat words.txt) >f; cp f g");
    let job = "luisa -1 -T2 --memory 4G f";
    folder.run(&format!("FAULT=corrupt LD_PRELOAD=./faults.so {job}")).exits(1, "cannot verify");
    folder.ok(&format!("{job}; test ! -e f; luisa -1 -T1 <g | cmp - f.lsa"));
}

/// Starts compressing a file that takes a while, and waits until the output is begun.
fn start_slow_job(folder: &Folder, before: &str) -> Child {
    folder.write("f", &Random(1).text(1_500_000));
    let child =
        folder.command(&format!("{before} exec luisa -m luisa-mix f 2>&-")).spawn().unwrap();
    while !folder.names().contains(".luisa-") {
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn a_fatal_signal_leaves_no_partial_file_and_ends_the_process() {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let folder = Folder::new();
        // A test run in the background inherits an ignored SIGINT, which perl can undo.
        let mut child = start_slow_job(
            &folder,
            "exec perl -e '$SIG{INT} = $SIG{HUP} = q(DEFAULT); shift; exec @ARGV'",
        );
        folder.ok(&format!("kill -{signal} {}", child.id()));
        assert_eq!((child.wait().unwrap().signal(), folder.names().as_str()), (Some(signal), "f"));
    }
}

#[test]
fn an_ignored_hangup_stays_ignored_and_an_input_that_changes_is_kept() {
    let folder = Folder::new();
    let mut child = start_slow_job(&folder, "trap '' HUP;");
    folder.ok(&format!("kill -HUP {}; echo more >>f", child.id()));
    assert_eq!((child.wait().unwrap().code(), folder.names().as_str()), (Some(2), "f f.lsa"));
}

#[test]
fn a_kill_at_any_moment_leaves_one_complete_copy() {
    let folder = Folder::new();
    let mut random = Random(2);
    let text = random.text(200_000);
    folder.write("f", &text);
    for _ in 0..60 {
        let job =
            if folder.path("f").exists() { "exec luisa -1f f" } else { "exec luisa -d f.lsa" };
        let mut child = folder.command(job).spawn().unwrap();
        std::thread::sleep(Duration::from_micros(random.below(40_000) as u64));
        child.kill().unwrap();
        child.wait().unwrap();
        let plain = std::fs::read(folder.path("f")).ok();
        let packed = std::fs::read(folder.path("f.lsa"))
            .ok()
            .map(|bytes| luisa::decompress(&bytes).unwrap());
        assert!(
            plain.iter().chain(&packed).all(|copy| *copy == text) && plain.or(packed).is_some()
        );
    }
}

#[test]
fn a_bad_option_is_refused_before_any_output_exists() {
    let folder = Folder::new();
    for (options, message) in [
        ("-m nope", "choose from"),
        ("-m ppmc:order=0", "1 to 16"),
        ("-B 0", "block size"),
        ("-B 257M", "block size"),
        ("--parity 101", "0 to 100"),
        ("--format gz -m ppmc", "only the method deflate"),
        ("--format Z --parity 5", "need the lsa format"),
        ("--nonsense", "luisa: unexpected argument"),
        ("-o out words.txt", "one input"),
    ] {
        folder.run(&format!("luisa {options} f")).exits(1, message);
    }
    assert_eq!(folder.names(), "f");
}

#[test]
fn a_file_and_its_volumes_are_one_output() {
    let folder = Folder::new();
    folder
        .run("echo old >y; luisa y; echo new >y; luisa --split 1M y")
        .exits(2, "y.lsa already exists");
    assert_eq!(folder.ok("luisa -f --split 9 y; luisa -dc y.lsa; test ! -e y.lsa"), "new\n");
    folder.run("echo newer >y; luisa y").exits(2, "y.lsa.001 already exists");
    assert_eq!(folder.ok("luisa -f y; luisa -dc y.lsa"), "newer\n");
    assert_eq!(folder.names(), "f y.lsa");
}

#[test]
fn no_output_overwrites_another_or_an_input() {
    for options in ["-rf .", "-rf -T1 .", "-f a.gz a.Z", "-rf --split 9K .", "-rf --no-sync ."] {
        for job in ["--recompress", "-d"] {
            Folder::new().call(SCRIPT, &format!("convert_two_files_to_one_name {job} {options}"));
        }
    }
    for (setup, job) in [
        ("echo old | luisa >f.lsa; cp f.lsa old", "-kf f f.lsa; cmp old f.lsa"),
        (
            "echo old | gzip >f.gz; cp f.gz old; gzip <f >f.gz.gz",
            "-dkf f.gz.gz ./f.gz; cmp old f.gz",
        ),
        (
            "mkdir d; gzip <f >d/a.gz; echo old | luisa >d/a.lsa; cp d/a.lsa old",
            "--recompress -rf d; cmp old d/a.lsa",
        ),
        ("luisa -k --split 500 f; cp f.lsa.002 old", "-df f.lsa -o f.lsa.002; cmp old f.lsa.002"),
        ("cp f old", "-f --archive f f words.txt; cmp old f"),
        ("echo f | tee list >old", "-f --archive list --files-from list; cmp old list"),
        (
            "mkdir d; echo x >d/a.lsa; luisa --archive a.lsa -C d a.lsa; cp a.lsa old",
            "-f --extract a.lsa; cmp old a.lsa",
        ),
        ("mkdir d; echo x | tee d/a >old", "--compare -m store -rf d --plot d/a; cmp old d/a"),
    ] {
        let folder = Folder::new();
        folder.ok(setup);
        folder.run(&format!("luisa {job}")).exits(0, "is an input; not overwritten");
    }
    Folder::new().ok("for time in 1 2; do luisa -1f --archive all.lsa *; done");
}

#[test]
fn a_name_alone_does_not_make_a_volume() {
    let folder = Folder::new();
    folder.call(SCRIPT, "compress_among_numbered_files");
    assert_eq!(
        folder.names(),
        "db.lsa db.lsa.001 db.lsa.002 db.lsa.003 db.lsa.20240101 db.lsa.777 db.lsa.900 f"
    );
    folder.call(SCRIPT, "split_at_the_magic_of_gzip");
}
