//! `--patch-from`.

use crate::library::patches::versions;
use crate::shell::Folder;

/// With `old`, `new`, a copy of each, and `new.lsa`.
fn with_a_patch() -> Folder {
    let (folder, [old, new]) = (Folder::new(), versions());
    folder.write("old", &old);
    folder.write("new", &new);
    folder.ok("cp old old.copy; cp new new.copy; luisa -3 -B 50K --rm --patch-from old new; cmp new new.copy");
    folder
}

#[test]
fn a_patch_is_written_and_read_with_files_pipes_and_a_compressed_reference() {
    with_a_patch().ok("test $(wc -c <new.lsa) -lt $(($(luisa -3c new | wc -c) / 5))
        cat new | luisa -3 -B 50K -T1 --patch-from <(cat old) | cmp - new.lsa
        luisa -t --patch-from old new.lsa
        luisa --range 70000:70100 --patch-from old new.lsa | cmp - <(tail -c +70001 new | head -c 100)
        luisa -3k old; luisa -3c -B 50K --patch-from old.lsa new | cmp - new.lsa
        rm new; luisa -d --patch-from old.lsa new.lsa; cmp new new.copy; test ! -e new.lsa; test -e old.lsa");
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
    folder.ok("ln old link; ln -s old symbolic; cp new.lsa old.lsa; mkdir d; cp new d/old; luisa --archive a.tar.lsa -C d old");
    for line in [
        "-f -o old new",
        "-f -o link new",
        "-f -o symbolic new",
        "-c new >>old",
        "-df old.lsa",
        "-df new.lsa old.lsa",
        "-f --recover old.lsa",
        "-f --archive old new",
        "-f --extract a.tar.lsa",
    ] {
        let ran = folder.run(&format!("luisa --patch-from old {line}"));
        assert!(ran.code != Some(0), "{line}");
        folder.ok("cmp old old.copy");
    }
    folder.ok("rm -f link symbolic *.lsa; luisa -f --rm --patch-from old old new; cmp old old.copy; cmp new new.copy
        luisa -c old >r.lsa; luisa -d --patch-from r.lsa r.lsa; cmp r old; test -e r.lsa");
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
    with_a_patch().ok("mkdir d; cp old d/a; cp prose.txt d/b; luisa -3 --archive monday.tar.lsa d; cp new d/a
        luisa -3 --patch-from monday.tar.lsa --archive tuesday.tar.lsa d
        test $(wc -c <tuesday.tar.lsa) -lt $(($(wc -c <monday.tar.lsa) / 4))
        luisa --patch-from monday.tar.lsa --extract tuesday.tar.lsa -C out d/a; cmp out/d/a new
        cp tuesday.tar.lsa before; fails luisa --append tuesday.tar.lsa old; cmp tuesday.tar.lsa before");
}
