//! Choosing and listing members, against GNU tar.

use crate::shell::{Folder, has};

fn with_tree() -> Option<Folder> {
    let folder = has("tar").then(Folder::new)?;
    folder.ok(r"mkdir -p t/src/build t/build/deep t/docs; cd t
        touch src/{a.c,a.o,b.c,build/x.o} build/deep/y docs/{'a[1].txt',a1.txt,'b*',bc,é.txt,.hidden} $'odd\n\\\x01\xFF name'
        head -c 123456 /dev/zero >docs/large; ln docs/large docs/twin; ln -s a.c src/link; mkfifo pipe
        chmod 4751 src/a.c; chmod 1777 build; chmod 2640 src/b.c; touch -d @-99.5 src/a.o");
    Some(folder)
}

#[test]
fn members_are_listed_as_tar_lists_them() {
    let Some(folder) = with_tree() else { return };
    folder.ok("truncate -s 99G t/holes; luisa --archive ours.lsa t; luisa -dc ours.lsa >ours.tar
        tar cSf gnu.tar t /dev/null --owner a-rather-long-name:7 2>/dev/null; tar cSf pax.tar --format pax --numeric-owner t
        for tar in ours gnu pax; do for locale in C C.UTF-8; do for zone in UTC XYZ-5:30; do export LC_ALL=$locale TZ=$zone
            luisa -1 <$tar.tar | luisa --members | cmp - <(tar tf $tar.tar)
            luisa -v --members $tar.tar | diff - <(tar tvf $tar.tar)
        done; done; done");
    folder.run("head -c 3000 gnu.tar | luisa | luisa --members -").exits(1, "ends within a member");
    folder.run("luisa --members").exits(1, "not a tar archive");
}

#[test]
fn the_same_files_are_excluded_as_by_tar() {
    let Some(folder) = with_tree() else { return };
    folder.ok("tar cf all.tar ./t; export LC_ALL=C.UTF-8
        for pattern in '*.o' build t/build ./t/src 'src/*' 'b*' '?.txt' '[ab].c' 'build/' 'a\\[1].txt' '.*n' 't/*/x.o' uild t; do
            luisa --archive - --exclude \"$pattern\" --exclude twin ./t | luisa --members |
                diff - <(tar c --sort=name --exclude \"$pattern\" --exclude twin ./t | tar t | cut -c3-) || { echo $pattern; exit 1; }
            luisa --members all.tar --exclude \"$pattern\" | diff - <(tar tf all.tar --exclude \"$pattern\") || { echo $pattern; exit 1; }
        done");
}

#[test]
fn patterns_choose_members_as_in_tar_unless_a_member_has_that_name() {
    let Some(folder) = with_tree() else { return };
    folder.ok("luisa --archive a.lsa t; tar cf a.tar --sort=name t; luisa --format gz -k a.tar
        for pattern in '*.c' 't/src/*' 't/b?ild' '*/build' 't/docs/a[0-9].txt'; do
            luisa --members a.lsa \"$pattern\" | diff - <(tar tf a.tar --wildcards \"$pattern\")
            cp a.lsa b.lsa; cp a.tar b.tar; luisa --delete b.lsa \"$pattern\"; tar --delete -f b.tar --wildcards \"$pattern\"
            luisa --members b.lsa | diff - <(tar tf b.tar)
        done");
    for source in
        ["luisa --extract a.lsa", "luisa --extract a.tar.gz", "cat a.lsa | luisa --extract -"]
    {
        let script = format!(
            "rm -rf out; {source} -C out 't/docs/a[1].txt' 't/docs/b*' '*.c'; find out -type f | sort | xargs"
        );
        assert_eq!(
            folder.ok(&script),
            "out/t/docs/a[1].txt out/t/docs/b* out/t/src/a.c out/t/src/b.c\n"
        );
    }
    folder.run("luisa --delete a.lsa '*.rs'").exits(1, "*.rs: not found");
}

#[test]
fn names_come_from_lists() {
    let Some(folder) = with_tree() else { return };
    let listed = folder.ok(r"printf 'src/a.c\n\nbuild\n' >list; luisa --archive a.lsa -C t --files-from list
        find t -name 'odd*' -print0 | luisa --append a.lsa --null --files-from -
        luisa --extract a.lsa --files-from /dev/null -C none; ls none
        luisa --archive empty.lsa --files-from /dev/null; luisa --members empty.lsa; luisa --members a.lsa");
    assert_eq!(listed, "src/a.c\nbuild/\nbuild/deep/\nbuild/deep/y\nt/odd\\n\\\\\\001\\377 name\n");
    folder.run("find t -print0 | luisa --archive b.lsa --files-from -").exits(1, "try --null");
}

/// Reading a terabyte of holes would outlast the patience of the test.
#[test]
fn holes_are_not_read_and_come_back_through_tar_too() {
    let Some(folder) = with_tree() else { return };
    folder.ok("truncate -s 1T huge; cat f >>huge; truncate -s 40M many
        for n in {1..30}; do echo $n | dd of=many bs=1M seek=$n conv=notrunc status=none; done
        luisa --archive a.lsa huge; luisa --append a.lsa many; mkdir theirs; luisa -dc a.lsa | tar x -C theirs; luisa --extract a.lsa -C ours
        for out in ours theirs; do cmp $out/many many; cmp -i 1T:0 $out/huge f; done");
}
