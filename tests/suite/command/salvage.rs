//! Recovery saves all that can be saved, and says what it could not.

use crate::data::{Random, records};
use crate::shell::Folder;

#[test]
fn a_missing_volume_is_damage_like_any_other() {
    let folder = Folder::new();
    folder.write("big", &Random(1).bytes(100_000));
    for missing in ["001", "003", "00[24]"] {
        let script = format!(
            "luisa -fk -B 9K --split 10K --parity 30 big; rm big.lsa.{missing}; luisa --recover -c big.lsa | cmp - big"
        );
        folder.run(&script).exits(0, "nothing was lost");
    }
    folder
        .run("luisa -fk -m store -B 9K --split 10K big; rm big.lsa.003; luisa --recover -o saved big.lsa")
        .exits(1, "lost bytes 18432:36864");
}

/// Twenty files in `d`, and `a.lsa` made of them by `archiver`, with these `blocks` spoiled.
fn damaged_archive(archiver: &str, blocks: &[usize]) -> Folder {
    let folder = Folder::new();
    let mut random = Random(2);
    folder.ok("mkdir d");
    (10..30).for_each(|name| folder.write(&format!("d/{name}"), &random.bytes(3_584)));
    folder.ok(&format!("touch -d @0 d/* d; {archiver}"));
    let mut records = records(&folder.read("a.lsa"));
    blocks.iter().for_each(|&block| records[1 + block][100] ^= 1);
    folder.write("a.lsa", &records.concat());
    folder
}

/// The files that are not in `out`. All others must be whole.
fn missing(folder: &Folder) -> String {
    folder.call("salvage.sh", "list_missing_files");
    String::from_utf8(folder.read("missing")).unwrap()
}

#[test]
fn a_damaged_archive_gives_every_whole_member_and_names_the_others() {
    // A member takes 4K, after 512 bytes for the folder.
    let folder = damaged_archive("luisa -m store -B 8K --archive a.lsa d", &[2, 6]);
    folder.run("luisa --extract a.lsa -C plain").exits(1, "--recover --extract saves");
    folder.run("luisa --recover a.lsa").exits(1, "use --recover --extract");
    let said =
        folder.run("luisa --recover --extract a.lsa -C out").exits(1, "recovered in part").stderr;
    let named: String = said
        .lines()
        .filter_map(|line| line.strip_prefix("luisa: ")?.strip_suffix(": lost"))
        .map(|name| format!("{name} "))
        .collect();
    assert_eq!([missing(&folder), named], ["d/13 d/14 d/15 d/21 d/22 d/23 "; 2]);
}

#[test]
fn without_a_list_of_members_the_next_header_is_found() {
    let folder = damaged_archive("tar --sort=name -c d | luisa -m store -B 8K >a.lsa", &[0, 2]);
    folder
        .run("luisa --recover --extract a.lsa -C out")
        .exits(1, "d/13: lost")
        .exits(1, "from byte 16896 may be lost");
    assert_eq!(missing(&folder), "d/10 d/11 d/13 d/14 d/15 ");
    folder.run("rm -r out; tar --sort=name -cz d | head -c 20000 >b.tgz; luisa --recover --extract b.tgz -C out").exits(1, "d/15: lost");
    assert!(missing(&folder).starts_with("d/15 d/16 "));
}

#[test]
fn the_end_of_a_tar_within_a_lost_member_is_not_the_end() {
    let archiver = "(tar -b 1 -c words.txt f; seq 500) >inner; tar --sort=name -c inner d | luisa -m store -B 8K >a.lsa";
    let folder = damaged_archive(archiver, &[0]);
    folder.run("luisa --recover --extract a.lsa -C out").exits(1, "may be lost");
    folder.ok("diff -r d out/d");
}

#[test]
fn an_edit_mends_damaged_parity() {
    let folder = damaged_archive("luisa -m store --parity 5 --archive a.lsa d", &[2]);
    folder.run("luisa -t a.lsa").exits(2, "the parity is damaged");
    folder.ok(
        "luisa --append a.lsa f; luisa -t a.lsa; luisa --extract a.lsa -C out; diff -r d out/d",
    );
}

#[test]
fn an_archive_that_its_parity_repairs_is_extracted_whole() {
    let folder = damaged_archive("luisa -m store -B 8K --parity 5 --archive a.lsa d", &[3]);
    folder.run("luisa --recover --extract a.lsa -C out").exits(0, "nothing was lost");
    assert_eq!(missing(&folder), "");
}

#[test]
fn damage_to_the_parity_alone_is_a_warning() {
    let folder = Folder::new();
    folder.ok("luisa --parity 20 f");
    let mut bytes = folder.read("f.lsa");
    let in_parity = bytes.len() - 200;
    bytes[in_parity] ^= 1;
    folder.write("f.lsa", &bytes);
    folder.run("luisa -d f.lsa").exits(2, "the parity is damaged");
    folder.ok("cmp f prose.txt; test -e f.lsa");
}

#[test]
fn what_decodes_of_a_cut_gzip_file_is_saved() {
    let folder = Folder::new();
    folder.run("luisa --format gz <server.log >whole.gz; head -c 1500 whole.gz >cut.gz; luisa --recover cut.gz").exits(1, "recovered in part");
    assert!(
        folder.read("cut").len() > 5_000
            && folder.read("server.log").starts_with(&folder.read("cut"))
    );
    folder.ok("(cat whole.gz; luisa <f) | luisa --recover | cmp - <(cat server.log f)");
}

#[test]
fn when_nothing_is_saved_that_is_said_and_nothing_is_written() {
    let folder = Folder::new();
    for damage in ["luisa -c f | head -c 500 >x.lsa", "luisa --format gz -c f | head -c 12 >x.lsa"]
    {
        let said = folder
            .run(&format!("{damage}; luisa --recover x.lsa"))
            .exits(1, "nothing could be recovered")
            .stderr;
        assert!(!said.contains("in part") && folder.names() == "f x.lsa");
    }
}
