use crate::data::{HEADER, Random, head};
use crate::shell::{Folder, binary, has, script_tests};

const SCRIPT: &str = "shell_use.sh";

script_tests!("shell_use.sh":
    awkward_names_work_and_are_escaped,
    the_manual_and_the_completions_know_the_links,
);

/// Each runs under both programs, which must print the same and leave the same files.
const AS_GZIP_DOES: [&str; 19] = [
    "$Z f; $Z -d f$S; cmp f prose.txt",
    "$Z -k f; $Z f",
    "$Z -k f; $Z -q f",
    "$Z -k f; $Z -f f; $Z -d f",
    "$Z f; $Z f$S",
    "$Z -d f",
    "$Z nothing f",
    "mkdir d; $Z d",
    "ln f g; $Z f",
    "ln f g; $Z -f f",
    "ln -s f g; $Z -f g",
    "mkfifo p; $Z p",
    "chmod u+s f; $Z f",
    "$Z -S .x f; ls f*; $Z -d -S .x f.x",
    "cat f | $Z - | $Z --uncompress --to-stdout | cmp - f",
    "$Z -c f words.txt | $Z -dcf - f | cksum",
    ": >e; $Z -9n --fast e; $Z -t e$S; $Z -dc e$S | wc -c",
    "mkdir -p d/e; cp f d/e; cp f d; $Z d/f; $Z -r d; cp f d/g; $Z -dr d; find d | sort",
    "$Z -c <(cat f) | $Z -l | awk '{print $2, $4}'; $Z f words.txt; $Z -l *$S | cut -c21-40,47-",
];

#[test]
fn where_it_claims_to_match_gzip_it_does() {
    for script in AS_GZIP_DOES.into_iter().filter(|_| has("gzip")) {
        let [ours, theirs] = [("luisa", ".lsa"), ("gzip", ".gz")].map(|(program, suffix)| {
            let folder = Folder::new();
            let ran = folder.run(&format!("Z={program} S={suffix}; {script}"));
            (ran.code, ran.stdout, ran.stderr.is_empty(), folder.names().replace(suffix, ".suffix"))
        });
        assert_eq!(ours, theirs, "{script}");
    }
}

#[test]
fn it_serves_as_the_compressor_of_tar() {
    Folder::new().ok("tar -I luisa -cf a.tar.lsa f words.txt; mkdir out; tar -I luisa -xf a.tar.lsa -C out; cmp out/f f");
}

#[test]
fn a_closed_pipe_ends_it_silently() {
    let ran = Folder::new()
        .run("head -c 9000000 /dev/zero | luisa -1 >z.lsa; luisa -dc z.lsa | head -c1 >/dev/null");
    assert_eq!(ran.exits(128 + libc::SIGPIPE, "").stderr, "");
}

#[test]
fn a_terminal_gets_no_compressed_bytes_and_is_asked_before_overwriting() {
    if !has("script") {
        return;
    }
    let folder = Folder::new();
    assert!(
        folder
            .on_terminal("luisa <f", "")
            .exits(1, "")
            .stdout
            .contains("not written to a terminal")
    );
    assert!(
        folder.on_terminal("luisa -d", "").exits(1, "").stdout.contains("not read from a terminal")
    );
    let screen = folder.on_terminal("luisa -c -m ppmc f", "").exits(0, "").stdout;
    assert_eq!(
        (screen.trim(), folder.names().as_str()),
        ("luisa: f: standard output is a terminal, so writing f.lsa", "f f.lsa")
    );
    assert!(
        folder.on_terminal("luisa f", r"n\n").exits(2, "").stdout.contains("overwrite (y or n)?")
    );
    folder.on_terminal("luisa f", r"y\n").exits(0, "");
    assert_eq!(folder.names(), "f.lsa");
}

#[test]
fn progress_shows_on_a_terminal_after_a_moment_and_nowhere_else() {
    let folder = Folder::new();
    let slowly = "(cat f; sleep 1.5) | luisa";
    if has("script") {
        assert!(folder.on_terminal(&format!("{slowly} >out"), "").stdout.contains("B/s"));
        assert_eq!(folder.on_terminal(&format!("{slowly} -q >out"), "").stdout, "");
    }
    assert_eq!(folder.run(&format!("{slowly} >out")).stderr, "");
    folder.run("luisa -k --progress f").exits(0, "left");
}

#[test]
fn links_and_cycles_are_skipped_and_the_rest_is_done() {
    let folder = Folder::new();
    folder.ok("mkdir -p d/e; ln -s .. d/e/up; ln -s ../f d/link; for n in $(seq 40); do cp f d/e/$n; done");
    folder.run("luisa -1r d").exits(2, "d/link: is a symbolic link");
    assert_eq!(
        folder.ok("luisa -tr d; ls d/e/*.lsa | wc -l; luisa -c d/link | luisa -d | cmp - f").trim(),
        "40"
    );
}

#[test]
fn a_listing_is_exact_past_4_gib_without_decoding() {
    let varint = |value: u64| -> Vec<u8> {
        (0..5).map(|place| (value >> (7 * place)) as u8 & 0x7F | u8::from(place < 4) << 7).collect()
    };
    let block = |index: u64| {
        head(
            0,
            &[
                &[0][..],
                &varint(index << 28),
                &varint(1 << 28),
                &[0; 8][..if index > 0 { 8 } else { 4 }],
                &[7, 0],
            ]
            .concat(),
        )
    };
    let digest = crc32fast::hash(&[0; 4 * 20]).to_le_bytes();
    let end = head(1, &[&varint(20 << 28)[..], &[0; 4], &digest, &[0, 0]].concat());
    let folder = Folder::new();
    folder.write("big.lsa", &[HEADER.to_vec(), (0..20).flat_map(block).collect(), end].concat());
    assert_eq!(folder.ok("luisa -lq big.lsa | awk '{print $2}'; cat big.lsa big.lsa | luisa -lq | awk '{print $2}'"), "5368709120\n10737418240\n");
}

#[test]
fn verbose_runs_say_what_was_chosen() {
    let folder = Folder::new();
    folder.run("luisa -5v words.txt").exits(0, "% sorted+bwt -- replaced with words.txt.lsa");
    assert!(folder.ok("luisa -lv words.txt.lsa").contains("block at 0: sorted+bwt"));
}

#[test]
fn threads_give_way_to_a_memory_limit_and_the_output_stays_the_same() {
    let folder = Folder::new();
    folder.write("big", &Random(1).text(6_000_000));
    folder.call(SCRIPT, "work_in_80_megabytes");
}

#[test]
fn a_table_decodes_in_the_memory_that_compressed_it() {
    let folder = Folder::new();
    let mut random = Random(1);
    let row = |id| {
        format!("{id},a harbour by the name of {},{}\n", random.below(90), random.below(9_999))
    };
    folder.write("table", (0..50_000).map(row).collect::<String>().as_bytes());
    folder
        .run("luisa -5v --memory 68M table && luisa -d --memory 68M table.lsa")
        .exits(0, "fields");
}

#[test]
fn the_program_name_can_imply_options() {
    let link = |name| format!("ln -s '{}' {name};", binary().display());
    Folder::new().ok(&(link("unluisa")
        + &link("luisacat")
        + "luisa f; ./luisacat f.lsa | cmp - prose.txt; ./unluisa f.lsa; cmp f prose.txt"));
}

#[test]
fn help_fits_a_screen_and_every_document_knows_the_options() {
    let folder = Folder::new();
    let help = folder.ok("luisa --help");
    let all = folder.ok("luisa --help-all");
    assert!(help.lines().count() <= 23 && help.lines().all(|line| line.len() < 80));
    let options = help.split([' ', '\n']).filter(|word| word.starts_with("--"));
    assert!(options.clone().count() > 10 && options.into_iter().all(|option| all.contains(option)));
    for document in ["man", "bash", "zsh", "fish"] {
        assert!(
            folder.ok(&format!("luisa --generate {document}")).contains("parity"),
            "{document}"
        );
    }
    let listed = folder.ok("luisa --methods");
    assert!(
        luisa::methods()
            .iter()
            .chain(&luisa::filters())
            .all(|row| listed.contains(&format!("\n  {} ", row.name)))
    );
}
