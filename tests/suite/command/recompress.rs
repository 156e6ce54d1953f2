//! `--recompress` keeps what is not content, or keeps the file.

use crate::data::Random;
use crate::shell::{Folder, has};

#[test]
fn a_file_with_more_than_its_contents_is_left_alone() {
    let skippable = r"(printf '\x53\x2A\x4D\x18\4\0\0\0mine'; zstd <f) >g.zst";
    for (setup, file, loss) in [
        ("luisa -1 --sfx --archive g.lsa f", "g.lsa", "the program"),
        ("gzip -c f >g.gz", "g.gz", "its stored name, f"),
        ("cp f g; gzip g; gzip -c f >>g.gz", "g.gz", "its stored name, f"),
        (
            r"(printf '\x1F\x8B\x08\x10\0\0\0\0\0\3why\0'; gzip <f | tail -c +11) >g.gz",
            "g.gz",
            "a comment",
        ),
        (
            r"(printf '\x1F\x8B\x08\x04\0\0\0\0\0\3\4\0BC\0\0'; gzip <f | tail -c +11) >g.gz",
            "g.gz",
            "an extra field",
        ),
        ("luisa -1 --archive one f; cat one one >g.lsa", "g.lsa", "a note"),
    ]
    .into_iter()
    .chain(has("zstd").then_some((skippable, "g.zst", "a skippable frame")))
    {
        let folder = Folder::new();
        folder.ok(&format!("{setup}; cp {file} old"));
        let before = folder.names();
        folder
            .run("luisa --recompress -rf .")
            .exits(2, &format!("left alone: it would lose {loss}"));
        assert_eq!((folder.names(), folder.read(file)), (before, folder.read("old")));
        folder.run(&format!("luisa --recompress -o new {file}")).exits(0, &format!("lacks {loss}"));
    }
    let folder = Folder::new();
    folder.ok("gzip -c f >g.gz; luisa --recompress -n g.gz; gzip f; luisa --recompress f.gz");
    assert_eq!(folder.names(), "f.lsa g.lsa");
}

#[test]
fn blocks_that_were_chosen_are_kept_and_others_are_not() {
    let folder = Folder::new();
    folder.write("big", &Random(1).text(4_500_000));
    let blocks = |options: &str| {
        folder.ok(&format!(
            "count() {{ luisa -lv x.lsa | grep -c 'block at'; }}; {options} >x.lsa; count; luisa --recompress -4 x.lsa; count"
        ))
    };
    assert_eq!(blocks("luisa -1 -B 800 <f"), "4\n4\n");
    assert_eq!(blocks("luisa -3 -B 1M <big"), "5\n5\n");
    assert_eq!(blocks("luisa -1 -B 4M <big"), "2\n2\n");
    assert_eq!(blocks("luisa -1 -B 100K --archive - big"), "47\n46\n");
    assert_eq!(blocks("luisa -1 <big"), "5\n1\n");
    assert!(!blocks("luisa -3 --rsyncable <big").ends_with("\n1\n"));
    folder.ok("luisa -1 --armor <f >a.lsa; cp a.lsa old; luisa --recompress a.lsa; fails cmp -s a.lsa old; grep -q BEGIN a.lsa");
}

#[test]
fn a_conversion_may_grow_when_it_is_forced() {
    let folder = Folder::new();
    folder.run("luisa f; luisa --recompress --format gz f.lsa").exits(0, "-f converts it");
    folder.ok("luisa --recompress -f --parity 9 f.lsa; luisa -tv f.lsa 2>&1 | grep -q 9%
        luisa --recompress -f --format gz f.lsa; gzip -dc f.gz | cmp - prose.txt");
    assert_eq!(folder.names(), "f.gz");
}
