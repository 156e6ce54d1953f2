use crate::data::{Random, compress};
use crate::shell::{Folder, script_tests};
use tar::EntryType;

const SCRIPT: &str = "archives.sh";

script_tests!("archives.sh":
    luisa_and_tar_restore_the_same_tree_from_each_others_archives,
    an_archive_never_holds_itself,
    joined_archives_and_what_follows_their_end_survive_an_edit,
    a_global_header_holds_for_old_members_and_not_for_new_ones,
    an_edit_keeps_the_block_size,
    a_live_folder_is_archived_as_each_file_is_at_its_turn,
);

#[test]
fn a_large_member_has_its_own_blocks_and_others_extract_without_them() {
    let folder = Folder::new();
    folder.write("big", &Random(1).bytes(1_100_000));
    assert!(
        folder
            .ok("luisa -1 -B 2M --archive a.tar.lsa f big words.txt; luisa -lv a.tar.lsa")
            .contains("1100000   0.0%   block at")
    );
    let mut bytes = folder.read("a.tar.lsa");
    bytes[500_000] ^= 1;
    folder.write("a.tar.lsa", &bytes);
    folder.call(SCRIPT, "extract_around_a_damaged_member");
}

#[test]
fn append_and_delete_change_an_archive_whole_or_not_at_all() {
    let folder = Folder::new();
    folder.call(SCRIPT, "append_and_delete");
    assert_eq!(luisa::parity(&folder.read("a.tar.lsa")[..]).unwrap(), Some(9));
}

#[test]
fn volumes_read_back_and_a_missing_one_is_named() {
    let folder = Folder::new();
    folder.call(SCRIPT, "write_and_read_volumes");
    assert_eq!(folder.names(), "a.tar.lsa.001 f");
}

/// An archive of members whose names and links no well-behaved program would write.
fn crafted(members: &[(EntryType, &str, &str)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for &(kind, name, link) in members {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_link_name_literal(link).unwrap();
        header.set_entry_type(kind);
        header.set_mode(0o644);
        header.set_size(0);
        header.set_cksum();
        builder.append(&header, std::io::empty()).unwrap();
    }
    compress("-1", None, &builder.into_inner().unwrap())
}

#[test]
fn extraction_stays_under_its_target() {
    use EntryType::{Directory, Link, Regular, Symlink};
    let folder = Folder::new();
    let outside = folder.path("escaped").display().to_string();
    for (members, message) in [
        (&[(Regular, "../escaped", "")][..], "holds \"..\""),
        (&[(Regular, &outside, "")], "is absolute"),
        (&[(Symlink, "up", ".."), (Regular, "up/escaped", "")], "is a link"),
        (&[(Symlink, "up", ".."), (Directory, "up/escaped/", "")], "is a link"),
        (&[(Link, "hard", "../f")], "was not extracted"),
    ] {
        folder.write("a.lsa", &crafted(members));
        folder.run("luisa -f --extract a.lsa -C out").exits(1, message);
    }
    folder.write("a.lsa", &crafted(&[(Symlink, "x", "../f"), (Regular, "x", "")]));
    folder.ok("luisa --extract a.lsa -C out; test -f out/x -a ! -L out/x; cmp f prose.txt");
    folder.write(
        "a.lsa",
        &crafted(&[(Symlink, "y", ".."), (Directory, "y/", ""), (Regular, "y/escaped", "")]),
    );
    folder.ok("luisa --extract a.lsa -C out; test -f out/y/escaped -a ! -L out/y");
    assert_eq!(folder.names(), "a.lsa f out");
}

#[test]
fn extraction_overwrites_only_with_force() {
    let folder = Folder::new();
    folder
        .run("luisa --archive a.tar.lsa f; echo mine >f; luisa --extract a.tar.lsa")
        .exits(2, "f: it already exists");
    assert_eq!(folder.ok("cat f; luisa -f --extract a.tar.lsa; cmp f prose.txt"), "mine\n");
}

#[test]
fn what_is_not_as_it_seems_is_said_in_one_short_line() {
    let folder = Folder::new();
    let said = folder
        .run("luisa -c sensors.bin | luisa --extract -")
        .exits(1, "not a valid tar archive")
        .stderr;
    assert!(said.len() < 80, "{said}");
    folder.run("luisa --rm --archive a.tar.lsa f && test -e f").exits(0, "nothing is removed");
    folder
        .run("luisa --format lsa -o x.gz f && ! gzip -t x.gz")
        .exits(0, "x.gz: will be in the lsa format");
    assert_eq!(folder.run("luisa --format gz -o y.gz f; luisa --archive b.tgz f").stderr, "");
}

#[test]
fn a_damaged_tar_gives_an_error_or_files_and_never_a_panic() {
    let folder = Folder::new();
    let mut random = Random(7);
    folder.call(SCRIPT, "make_tars_to_damage");
    for round in 0..150 {
        let mut tar = folder.read(&format!("{}.tar", round % 3));
        let at = random.below(4) * 512
            + [random.below(512), 124 + random.below(12), 386 + random.below(110)][random.below(3)];
        tar[at] = [random.below(256) as u8, b'0' + random.below(10) as u8][random.below(2)];
        // With a right checksum, the damage reaches the fields.
        let record = &mut tar[at / 512 * 512..][..512];
        if record[257..].starts_with(b"ustar") {
            record[148..156].fill(b' ');
            let sum: u32 = record.iter().map(|&byte| u32::from(byte)).sum();
            record[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
        }
        folder.write(&format!("{round}.lsa"), &compress("store", None, &tar));
    }
    folder.call(SCRIPT, "extract_damaged_tars");
    let statuses = String::from_utf8(folder.read("statuses")).unwrap();
    assert!(["0\n1\n", "0\n1\n2\n"].contains(&&statuses[..]), "{statuses}");
}
