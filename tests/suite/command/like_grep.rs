//! Trees and command lines from a seed: luisagrep on the compressed tree, against GNU grep on the
//! plain one.

use crate::data::Random;
use crate::shell::{Folder, binary, has, script_tests};

const SCRIPT: &str = "like_grep.sh";

script_tests!("like_grep.sh":
    a_pattern_for_names_matches_the_original_and_volumes_are_one_file,
    the_members_of_a_tar_can_be_named,
);

const PACKERS: [&str; 6] = ["cat", "luisa -1", "luisa -B 100", "gzip", "xz -0", "lzip"];
const NAMES: [&str; 9] =
    ["a.log", "b.txt", "c d.log", "d/e.log", "d/f", "d/old/g.log", "h/old/i.txt", "h/j.log", "k"];
const OPTIONS: &str = "-i -v -w -x -n -b -o -c -l -L -q -s -h -H -Z -a -I -E -F -m1 -m2 --max=2 -A1 -B2 -C1 -1 -A0 \
    --after|1 --before=1 --cont|2 --group-sep=== --no-group --color=always --colour=never --label=L --line-n --invert --files-with-m \
    -r -r -r -R -R --rec --deref -d|skip -drecurse --dir=read -D|skip --include=*.log --incl|*.txt --exclude=*.log --exclude=[a-e]* \
    --exclude=d/* --exclude-dir=old --exclude-dir=d/ --exclude-from=../skipped";
const PATTERNS: [&str; 8] = [
    "tide",
    "-e|1|-e|ebb",
    "--regex=^7",
    "--regexp|tide",
    "absent",
    "-f|../patterns",
    "''",
    r"'\('",
];
const OPERANDS: [&str; 13] = [
    "a.log",
    "'c d.log'",
    "k",
    "d",
    "d/",
    "./h",
    ".",
    "d/e.log",
    "missing",
    "link",
    "h/up",
    "binary",
    "-",
];

fn pick<'a>(random: &mut Random, choices: &[&'a str]) -> &'a str {
    choices[random.below(choices.len())]
}

fn grow(folder: &Folder, random: &mut Random) {
    folder.call(SCRIPT, "start_trees");
    for name in NAMES {
        let lines = (0..random.below(14))
            .map(|_| pick(random, &["tide", "Tide 1", "ebb", "7", "17", "", "slack", "-"]));
        let text = lines.collect::<Vec<_>>().join("\n");
        folder.write(&format!("plain/{name}"), text.as_bytes());
        let packer = pick(random, &PACKERS);
        folder.ok(&format!("cat 'plain/{name}' | {packer} >'packed/{name}'"));
    }
}

fn assert_alike(folder: &Folder, words: &str, is_ordered: bool) {
    let [theirs, ours] =
        ["cd plain; set -f; grep", "cd packed; set -f; luisa --grep"].map(|grep| {
            let ran = folder.run(&format!("{grep} {words}"));
            // grep takes the files of a folder in no set order, so there a group may come first or
            // last.
            let mut lines: Vec<String> =
                ran.stdout.split_inclusive(['\n', '\0']).map(Into::into).collect();
            if !is_ordered {
                lines.sort();
            }
            (ran.code, lines, ran.stderr.lines().count())
        });
    assert_eq!(ours, theirs, "{words}");
}

#[test]
fn it_prints_and_exits_as_grep_does_on_the_plain_tree() {
    if !(has("xz") && has("lzip")) {
        return;
    }
    let folder = Folder::new();
    let options = OPTIONS.split_whitespace().collect::<Vec<_>>();
    for seed in 0..std::env::var("LUISA_TREES").map_or(3, |count| count.parse().unwrap()) {
        let mut random = Random(seed);
        grow(&folder, &mut random);
        for _ in 0..60 {
            let mut words: Vec<&str> =
                (0..random.below(5)).map(|_| pick(&mut random, &options)).collect();
            let is_walked = words
                .iter()
                .any(|word| ["-r", "-R", "--rec", "--deref", "-drecurse"].contains(word));
            let has_context = words.iter().any(|word| {
                ["-A", "-B", "-C", "-1", "--a", "--b", "--con"]
                    .iter()
                    .any(|start| word.starts_with(start))
            });
            // In a folder, what grep has met before it stops, and whether a binary file came first,
            // is chance.
            words.retain(|&word| !(is_walked && word == "-q"));
            words.extend((is_walked && has_context).then_some("-a"));
            words.push(pick(&mut random, &PATTERNS));
            words.extend((0..random.below(4)).map(|_| pick(&mut random, &OPERANDS)));
            assert_alike(
                &folder,
                &format!("{} <b.txt", words.join(" ").replace('|', " ")),
                !is_walked,
            );
        }
    }
}

#[test]
fn pipes_early_ends_and_its_own_output_are_as_in_grep() {
    let folder = Folder::new();
    folder.ok("mkdir plain packed; seq 9 | tee plain/n >packed/n; seq 500000 | tee plain/long | luisa -1 --format gz >packed/long");
    for words in [
        "-q 1 long missing",
        "-12 -m1 --regexp=99 long",
        "-f <(echo 5) n long -c",
        "--max-count 2 -- -? n",
        "1 long long | head -n 1",
        "-r 5 . >out; echo $?; wc -l <out; rm out",
        "5 n >>n",
        "-c 5 <(cat long) n",
        "--version",
        "--no-such-option 5 n n",
        "--file-with 5 n",
        r"'\-5' n long",
    ] {
        assert_alike(&folder, words, true);
    }
    folder.run("head -c -3 packed/long >cut; luisa --grep 1 cut").exits(2, "unexpected end");
    folder.run("luisa -r --grep x .").exits(1, "--grep comes first");
    let link = |name| format!("ln -s '{}' {name}", binary().display());
    let counted = folder.ok("grep -c the f");
    assert_eq!(
        folder.ok(&format!("{}; luisa -k f; ./luisagrep -c the f.lsa", link("luisagrep"))),
        counted
    );
    if has("rg") {
        let script =
            format!("{}; rg --pre ./luisacat --pre-glob '*.lsa' -c the f.lsa", link("luisacat"));
        assert_eq!(folder.ok(&script), counted);
    }
}

#[test]
fn a_format_that_cannot_be_read_is_trouble() {
    if !has("lz4") {
        return;
    }
    let folder = Folder::new();
    folder.run("lz4 -q f f.lz4; luisa --grep the f.lz4").exits(2, "lz4 data");
    folder.run("luisa --grep the f f.lz4").exits(2, "lz4 data");
    folder.run("luisa <f | cat - f.lz4 | luisa --grep absent").exits(2, "lz4 data");
    for job in ["--extract", "--members"] {
        folder.run(&format!("luisa {job} f.lz4")).exits(1, "lz4 data");
    }
    folder.ok(
        "echo BZh, said he | luisa --grep said; (luisa <f; echo added) | luisa --grep -x added",
    );
}
