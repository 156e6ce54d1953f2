//! File systems that lack something, and those with more than modes.
#![cfg(target_os = "linux")]

use crate::shell::{Folder, script_tests};

const SCRIPT: &str = "file_systems.sh";

script_tests!("file_systems.sh":
    a_private_folder_is_private_while_it_fills,
    a_replaced_file_keeps_its_access_list,
);

const FAULTY: &str = "LD_PRELOAD=./faults.so luisa";

#[test]
fn everything_works_with_neither_exclusive_rename_nor_hard_links() {
    let folder = Folder::with_faults();
    folder.call(SCRIPT, "work_without_links");
    assert_eq!(folder.names(), "f f.lsa faults.so");
}

#[test]
fn a_refused_mode_is_a_warning() {
    let folder = Folder::with_faults();
    folder
        .run(&format!("REFUSE=chmod {FAULTY} f"))
        .exits(2, "f.lsa: cannot set the mode: Operation not permitted");
    folder.ok("luisa -dc f.lsa | cmp - prose.txt");
}

#[test]
fn a_refused_full_sync_is_followed_by_a_plain_one() {
    let folder = Folder::with_faults();
    folder
        .run(&format!("FAULT='full sync' REFUSE=fsync {FAULTY} f"))
        .exits(1, "write error: Input/output error");
    folder.ok(&format!("FAULT='full sync' {FAULTY} f"));
}

#[test]
fn synchronous_extraction_syncs_the_folders() {
    let folder = Folder::with_faults();
    folder.ok(&format!("mkdir -p d/e; cp f d/e; luisa --archive a.lsa d/e/f; FAULT='folder sync' {FAULTY} --extract a.lsa -C quick"));
    let said = folder
        .run(&format!("FAULT='folder sync' {FAULTY} --synchronous --extract a.lsa -C out"))
        .exits(1, "d/e: cannot sync")
        .stderr;
    // The two that were made, the target, and the folder that has its name.
    assert_eq!(said.matches("cannot sync the folder").count(), 4, "{said}");
}

#[test]
fn the_lock_holds_where_it_needs_a_writable_descriptor() {
    let script = format!(
        "luisa --archive a.lsa f; flock a.lsa env FAULT=nfs {FAULTY} --append a.lsa words.txt"
    );
    Folder::with_faults().run(&script).exits(1, "another program is changing it");
}

#[test]
fn a_member_stays_if_what_was_to_replace_it_vanishes() {
    let folder = Folder::with_faults();
    let script = format!(
        "luisa --archive a.lsa f words.txt; echo new >f; VANISH=f {FAULTY} --append a.lsa f tides.csv"
    );
    folder.run(&script).exits(2, "f: vanished");
    assert_eq!(
        folder.ok("luisa -c --extract a.lsa f | cmp - prose.txt; tar -I luisa -tf a.lsa"),
        "words.txt\ntides.csv\nf\n"
    );
}

#[test]
fn for_an_ordinary_user_the_umask_and_a_default_access_list_count_as_in_tar() {
    Folder::new().call_unprivileged(SCRIPT, "extract_under_a_umask");
    Folder::new().call_unprivileged(SCRIPT, "extract_under_a_default_access_list");
}
