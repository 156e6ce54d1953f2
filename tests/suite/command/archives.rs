use crate::data::{Random, compress};
use crate::shell::Folder;
use tar::EntryType;

const TREE: &str = r"mkdir -p t/empty t/sub/$(printf 'd%.0s' {1..120}); cp f words.txt t/sub/d*/; cp f t/$'\xFF\nname'; cp tides.csv t/a
    ln t/a t/hard; ln -s ./sub//x/. t/link; ln -s $(printf 'l%.0s' {1..150}) t/long; mkfifo t/fifo; : >t/nothing
    chmod 750 t/sub; chmod 604 t/a; touch -d @1000000000.5 t/a t/sub; touch -d @-5.25 t/nothing
    describe() { (cd $1; find t -printf '%p %y %m %T@ %n %l\n' | sort; find t -type f -exec cksum {} + | sort); };";

#[test]
fn luisa_and_tar_restore_the_same_tree_from_each_others_archives() {
    Folder::new().ok(&format!(
        "{TREE} luisa --archive a.tar.lsa t; luisa --archive b.tar.lsa ./t/; cmp a.tar.lsa b.tar.lsa
        mkdir by_tar; luisa -dc a.tar.lsa | tar xp -C by_tar; diff <(describe .) <(describe by_tar)
        tar --format=posix -I luisa -cf c.tar.lsa t; tar --format=posix -czf d.tar.gz t; luisa --archive e.tgz t; gzip -t e.tgz
        for archive in a.tar.lsa c.tar.lsa d.tar.gz e.tgz; do
            luisa --extract $archive -C out/$archive; diff <(describe .) <(describe out/$archive)
        done
        tar -I luisa -cf - t | luisa --extract - -C piped; cmp piped/t/hard tides.csv"
    ));
}

#[test]
fn an_archive_never_holds_itself() {
    let listing = Folder::new().ok("mkdir d; cp f d; cd d; luisa --archive a.tar.lsa .; luisa -f --archive a.tar.lsa .; tar -I luisa -tf a.tar.lsa
        luisa --archive - . >a.tar.lsa; luisa -lq a.tar.lsa | awk 'NR > 1 {print $NF}'");
    assert_eq!(listing, "./\nf\n./\nf\n");
}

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
    folder.ok("luisa --extract a.tar.lsa f ./words.txt -C out; cmp out/f f; cmp out/words.txt words.txt; luisa -c --extract a.tar.lsa f | cmp - f");
    folder.run("luisa --extract a.tar.lsa big -C out").exits(1, "fails its check");
    folder.run("luisa --extract a.tar.lsa absent -C out").exits(1, "absent: not found");
    assert_eq!(folder.ok("ls -A out"), "f\nwords.txt\n");
}

#[test]
fn append_and_delete_change_an_archive_whole_or_not_at_all() {
    let folder = Folder::new();
    folder.ok("ln tides.csv hard; luisa --parity 9 --archive a.tar.lsa f tides.csv hard server.log; chmod 600 a.tar.lsa; echo new >f
        luisa --append a.tar.lsa words.txt f; luisa --delete a.tar.lsa server.log; cp a.tar.lsa before");
    folder.run("luisa --delete a.tar.lsa f absent").exits(1, "absent: not found");
    let listing = folder.ok("cmp a.tar.lsa before; stat -c %a a.tar.lsa; tar -I luisa -tf a.tar.lsa; luisa -c --extract a.tar.lsa f");
    assert_eq!(listing, "600\ntides.csv\nhard\nwords.txt\nf\nnew\n");
    assert_eq!(luisa::parity(&folder.read("a.tar.lsa")[..]).unwrap(), Some(9));
    assert_eq!(folder.ok("tar czf b.tgz f words.txt; luisa --append b.tgz hard; luisa --delete b.tgz f; tar tzf b.tgz"), "words.txt\nhard\n");
    folder
        .run("luisa -c prose.txt >p.lsa; luisa --append p.lsa f")
        .exits(1, "not a valid tar archive");
}

#[test]
fn volumes_read_back_and_a_missing_one_is_named() {
    let folder = Folder::new();
    folder.ok("luisa --split 1K --archive a.tar.lsa f words.txt; test $(wc -c <a.tar.lsa.001) = 1024; cat a.tar.lsa.* | luisa -t
        luisa --extract a.tar.lsa words.txt -C out; cmp out/words.txt words.txt; luisa -f --split 9M --archive a.tar.lsa f; rm -r out
        luisa --split 500 f; luisa -t f.lsa.*; mv f.lsa.002 two");
    folder.run("luisa -d f.lsa").exits(1, "missing volume f.lsa.002");
    folder
        .run("mv two f.lsa.002; mv f.lsa.003 three; luisa -d f.lsa.001")
        .exits(1, "missing volume f.lsa.003");
    folder.ok("mv three f.lsa.003; luisa -d f.lsa.001; cmp f prose.txt");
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
fn joined_archives_and_what_follows_their_end_survive_an_edit() {
    let folder = Folder::new();
    let listed = folder.ok("echo a >A; echo b >B; luisa --archive 1.lsa A; luisa --archive 2.lsa B f; cat 1.lsa 2.lsa >c.lsa
        luisa --delete c.lsa A; tar -I luisa -tf c.lsa
        (tar -V label -c A B; echo signature) | luisa >d.lsa; luisa --append d.lsa f; luisa --delete d.lsa A
        tar -I luisa -tf d.lsa; luisa -dc d.lsa | tail -c 10");
    assert_eq!(listed, "B\nf\nlabel\nB\nf\nsignature\n");
    folder
        .run("luisa --extract d.lsa -C out && cmp out/f f && test ! -e out/label")
        .exits(0, "10 bytes after the end");
}

#[test]
fn a_global_header_holds_for_old_members_and_not_for_new_ones() {
    let times = Folder::new().ok("touch -d @7 f words.txt tides.csv; tar --posix --pax-option=mtime=99 -I luisa -cf a.lsa tides.csv f
        luisa --delete a.lsa tides.csv; luisa --append a.lsa words.txt; mkdir by_tar; tar -I luisa -xf a.lsa -C by_tar
        luisa --extract a.lsa f words.txt -C out; stat -c %Y {by_tar,out}/{f,words.txt}");
    assert_eq!(times, "99\n7\n99\n7\n");
}

#[test]
fn an_edit_keeps_the_block_size() {
    let longest = Folder::new().ok("luisa -B 4K --archive a.lsa f; tar -c server.log | luisa -B 4K >b.lsa
        echo >x; for _ in 1 2 3; do luisa --archive - x; done >c.lsa
        for archive in a.lsa b.lsa c.lsa; do luisa --append $archive tides.csv; luisa --delete $archive tides.csv; luisa --append $archive words.txt
            luisa -lv $archive | awk '/block at/ && $2 > most { most = $2 } END { print (most > 4096 ? \"long\" : most > 3583) }'; done");
    assert_eq!(longest, "1\n1\nlong\n");
}

#[test]
fn a_live_folder_is_archived_as_each_file_is_at_its_turn() {
    let folder = Folder::new();
    // The pipe holds the archiver back in its first file.
    let script =
        "mkdir d; head -c 2M /dev/zero >d/a; for name in b c e g; do echo old >d/$name; done
        luisa -T1 -m store -B 4K --archive - d | { dd bs=1 count=1 status=none
            echo 'new and longer' >new; mv new d/b; rm d/c d/e; ln -s a d/e; cat; } >a.lsa";
    folder.run(script).exits(2, "d/c: vanished");
    assert_eq!(
        folder.ok("luisa --extract a.lsa -C out; cd out/d; ls; cat b g; readlink e"),
        "a\nb\ne\ng\nnew and longer\nold\na\n"
    );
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
    folder.run("luisa -o x.gz f && ! gzip -t x.gz").exits(0, "x.gz: will be in the lsa format");
    assert_eq!(folder.run("luisa --format gz -o y.gz f; luisa --archive b.tgz f").stderr, "");
}

#[test]
fn a_damaged_tar_gives_an_error_or_files_and_never_a_panic() {
    let (folder, mut random) = (Folder::new(), Random(7));
    folder
        .ok("n=$(printf 'n%.0s' {1..120}); echo x >$n; truncate -s 9K $n; echo y >>$n; ln -s $n l
        tar -Sc $n l >0; tar --posix -Sc $n l >1; tar --posix --sparse-version=0.0 -Sc $n >2");
    for round in 0..150 {
        let mut tar = folder.read(&(round % 3).to_string());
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
    let statuses = folder.ok("for round in {0..149}; do luisa -q --extract $round.lsa -C out/$round 2>/dev/null && echo 0 || echo $?; done | sort -u");
    assert!(["0\n1\n", "0\n1\n2\n"].contains(&&statuses[..]), "{statuses}");
}
