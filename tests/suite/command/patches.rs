//! `--patch-from`.

use crate::library::patches::versions;
use crate::shell::Folder;

const SCRIPT: &str = "patches.sh";

/// With `old`, `new`, a copy of each, and `new.lsa`.
fn with_a_patch() -> Folder {
    let folder = Folder::new();
    let [old, new] = versions();
    folder.write("old", &old);
    folder.write("new", &new);
    folder.ok("cp old old.copy; cp new new.copy; luisa -3 -B 50K --rm --patch-from old new; cmp new new.copy");
    folder
}

#[test]
fn a_patch_is_written_and_read_with_files_pipes_and_a_compressed_reference() {
    with_a_patch().call(SCRIPT, "write_and_read_a_patch");
}

#[test]
fn without_its_reference_a_patch_says_what_it_needs_and_nothing_is_written() {
    let folder = with_a_patch();
    let name = luisa::Reference::from_bytes(folder.read("old")).name().to_string();
    folder.ok("rm new");
    let before = folder.names();
    for options in ["-d", "-dc", "-t", "--range 99999:", "--recover"] {
        for (reference, text) in
            [("", "give it with --patch-from"), ("--patch-from new.copy", "not that of")]
        {
            let ran = folder
                .run(&format!("luisa {options} {reference} new.lsa"))
                .exits(1, &name)
                .exits(1, text);
            assert_eq!((ran.stdout.as_str(), folder.names()), ("", before.clone()), "{options}");
        }
    }
    folder.run("luisa -d --patch-from gone new.lsa").exits(1, "the reference gone");
    folder.run("luisa --patch-from new.lsa old").exits(1, "is a patch itself");
    assert!(folder.ok("luisa -l new.lsa").contains(&name));
    assert!(folder.ok("luisa -l --json new.lsa").contains(name.rsplit(' ').next().unwrap()));
    folder.ok("cp new.lsa p; luisa --recompress -9 new.lsa 2>&1 | grep 'is a patch -- left alone'; cmp p new.lsa");
}

#[test]
fn the_reference_is_never_written_to_or_removed() {
    let folder = with_a_patch();
    folder.call(SCRIPT, "aim_each_output_at_the_reference");
    folder.call(SCRIPT, "give_the_reference_as_an_input");
}

#[test]
fn parity_repairs_a_patch_and_recovery_saves_its_other_blocks() {
    let folder = with_a_patch();
    folder.ok("luisa -3c --parity 20 --patch-from old new >sound.lsa");
    for place in [12, 400] {
        let mut patch = folder.read("sound.lsa");
        patch[place] ^= 0xFF;
        folder.write("p.lsa", &patch);
        folder.ok("luisa --recover -c --patch-from old p.lsa | cmp - new");
    }
    folder.ok("luisa --recover -c --patch-from old new.lsa | cmp - new");
    let mut patch = folder.read("new.lsa");
    patch[100] ^= 0xFF;
    folder.write("p.lsa", &patch);
    folder.run("luisa --recover --patch-from old p.lsa").exits(1, "lost bytes 0:");
    folder.ok("cmp -i 60000 p new");
}

#[test]
fn an_archive_can_be_a_patch_from_an_earlier_one() {
    with_a_patch().call(SCRIPT, "patch_an_archive");
}
