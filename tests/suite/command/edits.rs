//! Edits that copy blocks, and updates.

use crate::data::{Random, in_repository};
use crate::shell::{Folder, has};

const SCRIPT: &str = "edits.sh";

/// The folder `t` has 60 files of noise, which come to 6 MB, and some text.
fn with_tree() -> Folder {
    let folder = Folder::new();
    let mut random = Random(3);
    folder.ok("mkdir -p t/sub; cp f words.txt t/sub");
    (10..70).for_each(|name| folder.write(&format!("t/{name}"), &random.bytes(100_000)));
    folder
}

#[test]
#[ignore = "a long sweep, which .ci/release runs"]
fn an_edit_codes_only_the_blocks_that_it_touches_at_its_own_level() {
    let folder = with_tree();
    for options in ["", "--parity 3", "--armor", "--rsyncable"] {
        folder.call(SCRIPT, &format!("edit_few_blocks {options}"));
    }
    folder.call(SCRIPT, "recompress_every_block_in_an_edit");
}

#[test]
fn a_joined_block_is_copied_whole_even_after_a_recompression() {
    let folder = Folder::new();
    folder.write("big", &Random(1).bytes(5 << 20));
    folder.call(SCRIPT, "append_after_a_joined_block");
}

#[test]
fn a_hundred_small_appends_stay_close_to_a_fresh_archive() {
    let folder = Folder::new();
    let pages = ["docs/methods.md", "docs/usage.md"];
    let text = pages.map(|page| std::fs::read(in_repository(page)).unwrap()).concat();
    folder.ok("mkdir p");
    text.chunks(400)
        .zip(100..200)
        .for_each(|(piece, name)| folder.write(&format!("p/{name}"), piece));
    folder.call(SCRIPT, "append_one_by_one");
    let appended = folder.read("a.lsa").len();
    let fresh = folder.read("b.lsa").len();
    assert!(appended < fresh * 102 / 100, "{appended} against {fresh}");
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
    with_tree().call(SCRIPT, "kill_appends");
}

#[test]
fn an_update_follows_each_kind_of_change_and_otherwise_writes_nothing() {
    let folder = with_tree();
    folder.call(SCRIPT, "update_after_each_kind_of_change");
    if has("setfattr") && folder.run("setfattr -n user.a -v b t/20").code == Some(0) {
        folder.run("luisa -v --update a.lsa t").exits(0, "t/20\n");
    }
    folder.call(SCRIPT, "update_an_archive_within_its_tree");
}

#[test]
fn pruning_drops_only_what_is_surely_gone_from_under_the_names_given() {
    Folder::new().call_unprivileged(SCRIPT, "prune_around_a_locked_folder");
    Folder::new().run("luisa --append x.lsa --prune f").exits(1, "--prune goes with --update");
}

#[test]
fn what_an_earlier_release_or_tar_wrote_takes_every_edit() {
    let folder = with_tree();
    folder
        .write("old.lsa", &std::fs::read(in_repository("tests/golden/long-archive.lsa")).unwrap());
    folder.call(SCRIPT, "edit_the_archive_of_an_earlier_release");
    folder.call(SCRIPT, "edit_the_archives_of_tar");
}
