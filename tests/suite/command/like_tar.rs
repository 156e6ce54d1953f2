//! Awkward trees from a seed, through GNU tar and through luisa. `LUISA_TREES=200` makes it
//! thorough.

use crate::data::Random;
use crate::shell::{Folder, has, script_tests};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt, lchown, symlink};
use std::path::{Path, PathBuf};

const SCRIPT: &str = "like_tar.sh";

script_tests!("like_tar.sh":
    a_later_member_takes_the_place_of_one_of_another_type_as_in_tar,
    a_file_makes_way_for_a_folder_that_is_only_implied,
    a_reproducible_archive_rests_on_the_contents_alone,
    a_link_that_cannot_be_followed_is_reported_and_left_out,
    pruning_keeps_what_lies_behind_a_link_that_cannot_be_followed,
    a_hard_link_outlives_the_stripping_of_its_first_name,
);

const TIMES: [&str; 6] = ["0", "1", "-5.25", "1000000000.123456789", "8589934592", "1700000000.5"];

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("LUISA_TREES").map_or(3, |count| count.parse().unwrap())
}

/// Of a length near that of some field, and often alike in all but its end.
fn awkward(random: &mut Random, longest: usize, alphabet: &[u8]) -> PathBuf {
    let len =
        [1, 1, 2, 9, 96, 97, 98, 99, 100, 101, 154, 155, 156, 255][random.below(14)].min(longest);
    let mut name = vec![b'n'; len];
    for at in [len / 2, len - 1, random.below(len)] {
        name[at] = alphabet[random.below(alphabet.len())];
    }
    OsStr::from_bytes(&name).into()
}

/// Everything in `t` but itself.
fn listing(folder: &Folder) -> Vec<PathBuf> {
    folder.ok("find t -mindepth 1 -print0 | sort -z >list");
    let names = folder.read("list");
    names
        .split(|&byte| byte == 0)
        .filter(|name| !name.is_empty())
        .map(|name| OsStr::from_bytes(name).into())
        .collect()
}

/// Makes something at `path`. Only a tree that is not `plain` has what the oldest formats cannot
/// hold.
fn make(random: &mut Random, path: &Path, is_plain: bool) {
    match random.below(if is_plain { 6 } else { 7 }) {
        0 | 1 => fs::create_dir(path).unwrap(),
        2 => symlink(awkward(random, if is_plain { 99 } else { 255 }, b"//..\n a\xFF"), path)
            .unwrap(),
        3 | 4 => {
            let len = [0, 1, 511, 512, 513, 10_240][random.below(6)];
            fs::write(path, random.bytes(len)).unwrap();
        }
        5 => {
            let file = File::create(path).unwrap();
            let pieces = [0, 1, 4, 5, 30, 60][random.below(6)];
            for piece in 0..pieces {
                file.write_all_at(
                    &random.bytes(700),
                    12_288 * piece + 4_096 * random.below(2) as u64,
                )
                .unwrap();
            }
            file.set_len(12_288 * pieces + [100, 512, 9_000][random.below(3)]).unwrap();
        }
        _ => assert!(std::process::Command::new("mkfifo").arg(path).status().unwrap().success()),
    }
    if !path.is_symlink() {
        let id = [0, 1, 4_242, if is_plain { 7 } else { 3_000_000_000 }][random.below(4)];
        // Only root can.
        let _ = lchown(path, Some(id), Some(id));
        let mode = [0o700, 0o755, 0o741, 0o1777, 0o2750, 0o4711][random.below(6)];
        fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    }
}

/// Adds some things to `t`, and gives everything there a time.
fn grow(folder: &Folder, random: &mut Random, count: usize, is_plain: bool) {
    fs::create_dir_all(folder.path("t")).unwrap();
    let mut paths: Vec<PathBuf> =
        listing(folder).iter().map(|name| folder.path("").join(name)).collect();
    paths.push(folder.path("t"));
    for _ in 0..count {
        let folders: Vec<&PathBuf> = paths
            .iter()
            .filter(|path| {
                path.is_dir()
                    && !path.is_symlink()
                    && path.as_os_str().len() < if is_plain { 80 } else { 900 }
            })
            .collect();
        let path = folders[random.below(folders.len())].join(awkward(
            random,
            if is_plain { 9 } else { 255 },
            b"ab\n =\\*\xFF\xC3\xA9",
        ));
        let other = &paths[random.below(paths.len())];
        if path.symlink_metadata().is_err() {
            if random.below(5) > 0 || fs::hard_link(other, &path).is_err() {
                make(random, &path, is_plain);
            }
            paths.push(path);
        }
    }
    let times = if is_plain { &TIMES[..2] } else { &TIMES[..] };
    folder.call(SCRIPT, &format!("set_times {} {}", random.below(9), times.join(" ")));
}

const FORMATS: [&str; 10] = [
    "--format=v7",
    "--format=ustar",
    "--format=oldgnu -S",
    "--format=gnu -S -V label",
    "--format=gnu --incremental",
    "--format=gnu --numeric-owner -b 1",
    "--format=posix --owner=daemon:77 --group=nobody-has-this-name-which-is-too-long:78",
    "--format=posix -S --sparse-version=0.0 -V label",
    "--format=posix -S --sparse-version=0.1 --pax-option=uid=5,uname=,comment=hello",
    "--format=posix -S --sparse-version=1.0",
];

#[test]
fn extraction_gives_the_tree_that_tar_gives_in_every_format() {
    for seed in seeds() {
        for (is_plain, formats) in [(true, &FORMATS[..2]), (false, &FORMATS[2..])] {
            let folder = Folder::new();
            grow(&folder, &mut Random(seed), 30, is_plain);
            for format in formats {
                folder.call(SCRIPT, &format!("extract_as_tar_does {format} # seed {seed}"));
            }
        }
    }
}

#[test]
fn tar_gives_the_original_after_any_series_of_appends_and_deletes() {
    for seed in seeds() {
        let starts = [
            "luisa -1 --archive a.lsa t",
            "tar --posix -S -c t | luisa -1 >a.lsa",
            "tar --posix -S --sparse-version=0.1 -c t | luisa -1 >a.lsa",
        ];
        let folder = Folder::new();
        let mut random = Random(seed);
        grow(&folder, &mut random, 25, false);
        folder.ok(starts[seed as usize % 3]);
        for step in 0..6 {
            let names = listing(&folder);
            let name = &names[random.below(names.len())];
            let path = folder.path("").join(name);
            folder.write("name.txt", name.as_os_str().as_bytes());
            folder.ok("find t ! -type d -links +1 -print0 >linked.list");
            fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path)).unwrap();
            let is_replaced = random.below(2) == 0;
            if is_replaced {
                make(&mut random, &path, false);
            }
            folder.call(SCRIPT, &format!("follow_a_change # seed {seed}, step {step}"));
            if step % 2 == 1 {
                grow(&folder, &mut random, 5, false);
                folder.call(SCRIPT, &format!("append_the_whole_tree # seed {seed}, step {step}"));
            }
        }
    }
}

#[test]
fn stripping_and_the_rules_for_walking_give_the_tree_that_tar_gives() {
    for seed in seeds() {
        let folder = Folder::new();
        grow(&folder, &mut Random(seed), 30, false);
        folder.call(SCRIPT, &format!("strip_as_tar_does 1; strip_as_tar_does 2 # seed {seed}"));
        folder.call(SCRIPT, &format!("walk_with_each_rule # seed {seed}"));
    }
}

#[test]
fn an_edit_copies_other_members_byte_for_byte() {
    for (seed, format) in FORMATS[2..].iter().enumerate() {
        let folder = Folder::new();
        grow(&folder, &mut Random(seed as u64), 20, false);
        folder.call(SCRIPT, &format!("append_and_delete_again {format}"));
    }
}

#[test]
fn owners_are_stored_by_name_too() {
    let owners = Folder::new()
        .ok("luisa --archive a.lsa f; tar -I luisa -tvf a.lsa | cut -d' ' -f2; stat -c %U/%G f");
    assert_eq!(owners[..owners.len() / 2], owners[owners.len() / 2..]);
}

/// Gives some of the files and folders in `t` attributes and access lists.
fn adorn(folder: &Folder, random: &mut Random) {
    for path in listing(folder).into_iter().map(|name| folder.path("").join(name)) {
        let kind = path.symlink_metadata().unwrap().file_type();
        let run = |program: &str, words: &[&str]| {
            assert!(
                std::process::Command::new(program)
                    .args(words)
                    .arg(&path)
                    .status()
                    .unwrap()
                    .success()
            )
        };
        for _ in (0..random.below(3)).filter(|_| kind.is_file() || kind.is_dir()) {
            let name = ["user.a", "user.mime=type%3D", "user.é 潮"][random.below(3)];
            let len = [0, 1, 300][random.below(3)];
            let value: String =
                random.bytes(len).iter().map(|byte| format!("{byte:02x}")).collect();
            run(
                "setfattr",
                &["-n", name, "-v", &if len == 0 { String::new() } else { format!("0x{value}") }],
            );
        }
        let list = ["u:1234:rw,g:daemon:x", "u:daemon:-,m::r", "g:4321:rwx"][random.below(3)];
        match random.below(4) {
            0 if !kind.is_symlink() => run("setfacl", &["-m", list]),
            1 if kind.is_dir() => run("setfacl", &["-dm", list]),
            _ => {}
        }
    }
}

#[test]
fn attributes_and_access_lists_go_both_ways_with_tar() {
    for seed in seeds() {
        let folder = Folder::new();
        let mut random = Random(seed);
        if !(has("setfacl") && has("setfattr"))
            || folder.run("touch x; setfattr -n user.a x && setfacl -m u:1:r x").code != Some(0)
        {
            return;
        }
        grow(&folder, &mut random, 25, false);
        adorn(&folder, &mut random);
        folder.call(SCRIPT, &format!("trade_attributes_with_tar # seed {seed}"));
    }
}

#[test]
fn diff_says_and_exits_as_tar_does() {
    const CHANGES: [&str; 7] = [
        "true",
        "echo more >>t/d/f; touch -d @5 t/d/f",
        "touch -r t/d/f time; printf X | dd of=t/d/f conv=notrunc status=none; touch -r time t/d/f",
        "chmod 600 t/d/f; chmod 700 t/d; chown 77:78 t/d/f || true",
        "cp -p t/d/f copy; mv copy t/d/g; ln -sf elsewhere t/d/link",
        "rm t/d/g",
        "rm t/d/empty; mkdir t/d/empty",
    ];
    for (seed, change) in (0..).zip(CHANGES) {
        let folder = Folder::new();
        grow(&folder, &mut Random(seed), 12, true);
        folder.call(SCRIPT, "archive_files_to_change");
        folder.ok(change);
        for names in ["", "t/d/f t/d/link"] {
            let [ours, theirs] =
                [format!("luisa --diff a {names}"), format!("tar -I luisa -df a {names}")]
                    .map(|line| folder.run(&line));
            assert_eq!((ours.code, &ours.stdout), (theirs.code, &theirs.stdout), "{change}");
        }
        assert_eq!(folder.run("cd t; luisa --diff ../a -C ..").code, Some((seed > 0).into()));
        folder.run("luisa --diff a absent").exits(2, "not found in the archive");
        folder.run("head -c 200 a >cut; luisa --diff cut").exits(2, "end of file");
    }
}
