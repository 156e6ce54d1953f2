use crate::data::Random;
use crate::shell::Folder;
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::time::Duration;

#[test]
fn replacing_keeps_the_mode_and_the_time_to_the_nanosecond() {
    let folder = Folder::new();
    let stat = "stat -c '%a %.9Y %u:%g'";
    let lines = folder.ok(&format!(
        "chmod 640 f; chown 12:34 f 2>/dev/null || true; touch -d @1000000000.123456789 f; {stat} f
         luisa f; test ! -e f; {stat} f.lsa; luisa -d f.lsa; {stat} f; cmp f prose.txt"
    ));
    assert!(
        lines.starts_with("640 1000000000.123456789 ")
            && lines == lines[..lines.len() / 3].repeat(3),
        "{lines}"
    );
    assert_eq!(folder.names(), "f");
}

#[test]
fn no_order_of_options_removes_an_input_that_is_to_be_kept() {
    let folder = Folder::new();
    for options in ["-c --rm", "--rm -c", "-k --rm", "--rm -k", "-o out --rm", "--synchronous -k"] {
        folder.ok(&format!("luisa -f {options} f >/dev/null; luisa -c f >g.lsa; luisa -df {options} g.lsa >/dev/null; test -e g.lsa"));
    }
    folder.ok("luisa -t --rm -d g.lsa; luisa -d -l --rm g.lsa; luisa -lz g.lsa; test -e g.lsa; cmp f prose.txt");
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
    let (folder, mut random) = (Folder::new(), Random(2));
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
fn force_never_harms_the_input_a_folder_or_a_special_file() {
    let folder = Folder::new();
    folder.ok("ln f link; mkdir words.txt.lsa; mkfifo -m 600 tides.csv.lsa; echo junk >bad.lsa; echo old >bad; ln -s /dev/null null");
    for job in ["luisa -f -o f f", "luisa -f -o link f", "luisa -cf f >>f", "luisa -f -o f <f"] {
        folder.run(job).exits(1, "the output is the input");
    }
    folder.run("luisa -f -S '' f").exits(1, "suffix may not be empty");
    folder.run("luisa -f words.txt").exits(1, "not a regular file");
    folder.run("luisa -f tides.csv").exits(1, "not a regular file");
    folder.run("luisa -df bad.lsa").exits(1, "not in luisa format");
    folder.ok("luisa -f -o null f; test -L null; luisa -d <tides.csv.lsa | cmp - f & luisa -f -o tides.csv.lsa f; wait $!");
    assert_eq!(
        folder.ok("cmp f prose.txt; test -d words.txt.lsa; cat bad; stat -c '%F %a' tides.csv.lsa"),
        "old\nfifo 600\n"
    );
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
fn workers_do_not_take_each_others_removals_for_changes() {
    let left = Folder::new().ok("mkdir d; for n in {10..49}; do cp server.log d/${n}a; ln d/${n}a d/${n}b; done; luisa -rf -T4 d; ls d | grep -vc lsa || true");
    assert_eq!(left, "0\n");
}

#[test]
fn no_output_overwrites_another_or_an_input() {
    for options in ["-rf .", "-rf -T1 .", "-f a.gz a.Z", "-rf --split 9K .", "-rf --no-sync ."] {
        for job in ["--recompress", "-d"] {
            let folder = Folder::new();
            folder.ok("seq 99999 | gzip >a.gz; seq 5 88888 | luisa --format Z >a.Z; rm f");
            folder
                .run(&format!("luisa {job} {options}"))
                .exits(2, "is the output of another input");
            let sums = folder.ok("for file in $(ls a* | grep -v '\\.0[0-9][0-9]' ; ls a*.001 2>&-); do luisa -dcf $file | wc -l; done | sort | xargs");
            assert_eq!(sums, "88884 99999\n", "{job} {options}");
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
    folder.ok("for number in 20240101 777; do echo $number | luisa >db.lsa.$number; done; echo notes >db.lsa.900; seq 99999 >db
        for options in '--split 1M' '--split 100' '--split 150' '' '--split 100'; do
            luisa -kf $options db; luisa -dc db.lsa | cmp - db
        done; luisa -df db.lsa
        for number in 001 002 003; do echo $number | luisa >db.lsa.$number; done; luisa -f db");
    assert_eq!(
        folder.names(),
        "db.lsa db.lsa.001 db.lsa.002 db.lsa.003 db.lsa.20240101 db.lsa.777 db.lsa.900 f"
    );
    assert_eq!(
        folder.ok("luisa -dc db.lsa.{001,002,003,777,20240101} | xargs"),
        "001 002 003 777 20240101\n"
    );
    // A later volume may happen to start as a compressed file does.
    folder.ok("gzip <f >g; luisa -m store <g >whole; start=$(grep -abo $'\\x1F\\x8B\\x08' whole | head -n 1 | cut -d: -f1)
        head -c 90 g >short; for size in $((start - 2)) $((start - 1)) $start; do luisa -kf -m store --split $size short; luisa -dc short.lsa.002 | cmp - short; done");
}
