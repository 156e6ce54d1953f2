//! Edits that copy blocks, and updates.

use crate::data::{Random, in_repository};
use crate::shell::{Folder, has};

/// `blocks` prints the size and the method of each, and `same` holds an archive against the folder `t`.
const TOOLS: &str = r#"blocks() { luisa -lv $1 | awk '/block at/ { print $1, $2, $NF }'; }
    describe() { (cd $1; find t -printf '%p %y %m %T@ %n %l\n' | sort; find t -type f -exec cksum {} + | sort); }
    same() { rm -rf out; mkdir out; luisa -dc $1 | tar xp --delay-directory-restore -C out; diff <(describe .) <(describe out); luisa --diff $1; };"#;

/// The folder `t` has 60 files of noise, which come to 6 MB, and some text.
fn with_tree() -> Folder {
    let (folder, mut random) = (Folder::new(), Random(3));
    folder.ok("mkdir -p t/sub; cp f words.txt t/sub");
    (10..70).for_each(|name| folder.write(&format!("t/{name}"), &random.bytes(100_000)));
    folder
}

#[test]
fn an_edit_codes_only_the_blocks_that_it_touches_at_its_own_level() {
    let folder = with_tree();
    for options in ["", "--parity 3", "--armor", "--rsyncable"] {
        let changed = folder.ok(&format!(
            "{TOOLS} luisa -f -1 {options} --archive a.lsa t; blocks a.lsa >before; luisa -m lzw --append a.lsa tides.csv; blocks a.lsa >after
            diff before after | grep -c '^<' || :; luisa -m huffman --delete a.lsa t/30 tides.csv; luisa -t a.lsa
            luisa --append a.lsa t/30; same a.lsa; blocks a.lsa | sort | comm -12 - <(sort before) | wc -l"
        ));
        let counts: Vec<usize> = changed.lines().map(|line| line.parse().unwrap()).collect();
        assert!(counts[0] <= 2 && counts[1] >= 2, "{options}: {changed}");
    }
    let methods = folder.ok(&format!("{TOOLS} luisa -m store --recompress --delete a.lsa t/10; blocks a.lsa | cut -d' ' -f3 | sort -u"));
    assert_eq!(methods, "store\n");
}

#[test]
fn a_joined_block_is_copied_whole_even_after_a_recompression() {
    let folder = Folder::new();
    folder.write("big", &Random(1).bytes(5 << 20));
    let first = folder.ok(&format!(
        "{TOOLS} cp big twin; luisa -3 --archive a.lsa big twin; luisa -1 --archive b.lsa big twin; luisa -3 --recompress b.lsa 2>/dev/null
        for archive in a.lsa b.lsa; do
            blocks $archive | sort -n | tail -1 >before; luisa -1 --append $archive f; blocks $archive | sort -n | tail -1 | cmp - before
            luisa -c --extract $archive twin f | cmp - <(cat big f); cut -d' ' -f2 before
        done"
    ));
    assert!(first.lines().all(|len| len.parse::<usize>().unwrap() >= 10 << 20), "{first}");
}

#[test]
fn a_hundred_small_appends_stay_close_to_a_fresh_archive() {
    let (folder, text) = (Folder::new(), std::fs::read(in_repository("docs/format.md")).unwrap());
    folder.ok("mkdir p; seq 250000 >numbers");
    text.chunks(400)
        .zip(100..200)
        .for_each(|(piece, name)| folder.write(&format!("p/{name}"), piece));
    let sizes = folder.ok("luisa -2 --archive a.lsa f numbers; for name in p/*; do luisa -2 --no-sync --append a.lsa $name; done
        luisa -2 --archive b.lsa f numbers p/*; cmp <(luisa -dc a.lsa) <(luisa -dc b.lsa); stat -c %s a.lsa b.lsa");
    let sizes: Vec<usize> = sizes.lines().map(|line| line.parse().unwrap()).collect();
    assert!(sizes[0] < sizes[1] * 102 / 100, "{sizes:?}");
}

#[test]
fn damage_is_never_copied_and_a_bad_copy_never_replaces_the_archive() {
    let folder = with_tree().and_faults();
    for make in ["luisa -1 --parity 5 --archive - t", "tar c t | luisa -1"] {
        folder.ok(&format!("{make} >a.lsa; cp a.lsa sound"));
        for fault in ["write", "corrupt", "fsync"] {
            folder
                .run(&format!("FAULT={fault} LD_PRELOAD=./faults.so luisa --append a.lsa f"))
                .exits(1, "");
            folder.ok("cmp a.lsa sound; test -z $(find -name '.luisa*')");
        }
        let mut bytes = folder.read("a.lsa");
        bytes[2_500_000] ^= 1;
        folder.write("a.lsa", &bytes);
        for edit in ["--append a.lsa f", "--delete a.lsa t/10", "--no-verify --update a.lsa f"] {
            folder.run(&format!("luisa {edit}")).exits(1, "fails its check");
            assert!(folder.read("a.lsa") == bytes);
        }
    }
}

#[test]
fn a_kill_at_any_moment_leaves_the_old_archive_or_the_new() {
    with_tree().ok("luisa -1 --archive old t; for pause in 0 1 2 3 4 6 8; do
            cp old a.lsa; luisa -1 --append a.lsa f & sleep 0.0$pause; kill -9 $! 2>/dev/null || :; wait $! 2>/dev/null || :
            cmp -s a.lsa old || { luisa -t a.lsa; luisa -c --extract a.lsa f | cmp - f; }
        done");
}

#[test]
fn an_update_follows_each_kind_of_change_and_otherwise_writes_nothing() {
    let folder = with_tree();
    let changes = [
        ("echo more >>t/11", "t/11"),
        ("touch -d @5.5 t/12", "t/12"),
        ("chmod 600 t/13", "t/13"),
        ("echo new >t/sub/new", "t/sub/ t/sub/new"),
        ("ln t/14 t/sub/hard", "t/sub/ t/sub/hard"),
        ("touch -d @7 t/14", "t/14 t/sub/hard"),
        ("cp -p t/14 t/x; mv t/x t/14; touch t/14", "t/ t/14 t/sub/hard"),
        ("ln t/15 t/z; ln -s 16 t/link", "t/ t/link t/z"),
        ("rm t/15", "t/ t/z t/15 -- dropped"),
        ("ln -sf 17 t/link", "t/ t/link"),
        ("rm t/18; mkdir t/18; : >t/18/in", "t/ t/18/ t/18/in"),
        ("rm -r t/18; : >t/18", "t/ t/18 t/18/in -- dropped"),
    ];
    folder.ok("luisa -1 --archive a.lsa t");
    for (change, said) in changes {
        let ran = folder.run(&format!("set -e; {TOOLS} sleep 0.01; {change}; luisa -1v --update a.lsa --prune t; same a.lsa
            before=$(stat -c '%i %y' a.lsa); luisa -v --update a.lsa --prune t; test \"$before\" = \"$(stat -c '%i %y' a.lsa)\""));
        let lines: Vec<_> = ran
            .exits(0, "")
            .stderr
            .lines()
            .filter(|line| !line.starts_with("luisa:"))
            .map(String::from)
            .collect();
        assert_eq!(lines.join(" "), said, "{change}");
    }
    if has("setfattr") && folder.run("setfattr -n user.a -v b t/20").code == Some(0) {
        folder.run("luisa -v --update a.lsa t").exits(0, "t/20\n");
    }
    // Writing the archive changes the time of its own folder.
    folder.ok(
        "cd t; luisa -1 --archive a.lsa .; cp a.lsa ..; luisa --update a.lsa .; cmp a.lsa ../a.lsa",
    );
}

#[test]
fn pruning_drops_only_what_is_surely_gone_from_under_the_names_given() {
    let listed = Folder::new().ok_unprivileged("mkdir -p a/locked b c; touch a/{1,2,3.o,locked/4} b/5 c/6; luisa --archive x.lsa a b c
        rm -r a/2 a/3.o b/5 c; chmod 0 a/locked; luisa --update x.lsa a/1; luisa --members x.lsa | wc -l
        fails luisa --update x.lsa --prune --exclude '*.o' a c 2>/dev/null; chmod 700 a/locked; luisa --members x.lsa | sort | xargs");
    assert_eq!(listed, "10\na/ a/1 a/3.o a/locked/ a/locked/4 b/ b/5 c/ c/6\n");
    Folder::new().run("luisa --append x.lsa --prune f").exits(1, "--prune goes with --update");
}

#[test]
fn what_an_earlier_release_or_tar_wrote_takes_every_edit() {
    let folder = with_tree();
    folder
        .write("old.lsa", &std::fs::read(in_repository("tests/golden/long-archive.lsa")).unwrap());
    let listed = folder.ok("luisa --extract old.lsa -C old; cd old; rm site/b; echo new >site/c
        luisa --update ../old.lsa --prune site; luisa --diff ../old.lsa; luisa --delete ../old.lsa site/a; luisa --members ../old.lsa | sort");
    assert_eq!(listed, "site/\nsite/c\nsite/long\n");
    folder.ok(&format!("{TOOLS} find t -exec touch -d @9 {{}} +; tar c t | luisa -1 >a.lsa; tar c t | gzip -1 >a.tgz
        for archive in a.lsa a.tgz; do cp $archive before; luisa --update $archive t; cmp $archive before; done
        rm t/40; for archive in a.lsa a.tgz; do luisa -1 --update $archive --prune t; same $archive; done"));
}
