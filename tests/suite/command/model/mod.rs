//! A seeded model test. It draws a tree, changes to it, damage, and pairs of options, and after
//! each step it checks these rules:
//!
//! 1. An edit drops only what it was told to drop.
//! 2. After an update, the archive holds what the disk holds.
//! 3. Recovery saves at least what decoding gives.
//! 4. Exit status 0 means that the result is encrypted as asked.
//!
//! `LUISA_MODELS=100` tries more seeds, and `LUISA_SEED=7` starts from that one.

mod options;
mod tree;

use crate::data::{Random, sample};
use crate::shell::{Folder, Ran, has};
use options::{Effect, Pair};
use std::fs;
use tree::{Items, ROOTS};

const STEPS: usize = 30;

struct Model {
    seed: u64,
    folder: Folder,
    random: Random,
    /// The options that decrypt the archive `a`.
    keys: &'static str,
    /// The option for the dictionary that it needs, once an edit has given it one.
    dictionary: &'static str,
    /// What that archive holds.
    held: Items,
    /// The commands so far, which a failure prints.
    history: Vec<String>,
}

impl Drop for Model {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\nThe seed was {}.", self.history.join("\n"), self.seed);
        }
    }
}

/// Whether `name` is `top`, or lies under it.
fn is_under(name: &str, top: &str) -> bool {
    let top = top.trim_end_matches('/');
    name.strip_prefix(top).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn is_encrypted(file: &[u8]) -> bool {
    file.starts_with(b"age-encryption.org/") || file.starts_with(b"-----BEGIN AGE")
}

impl Model {
    fn new(seed: u64) -> Self {
        let folder = Folder::with_faults();
        let mut random = Random(seed);
        folder.ok("age-keygen -o key; age-keygen -o second; age-keygen -y second >second.pub");
        folder.ok("echo sesame >passphrase; echo home/a >list");
        tree::plant(&folder, &mut random);
        let keys = ["", "--identity key"][seed as usize % 2];
        let mut model = Self {
            seed,
            folder,
            random,
            keys,
            dictionary: "",
            held: Items::new(),
            history: Vec::new(),
        };
        let encrypt = if keys.is_empty() { "" } else { "--encrypt" };
        model.run(&format!("luisa -1 {encrypt} {keys} --archive a {ROOTS}")).exits(0, "");
        model.held = model.read_archive();
        model.assert_holds_the_disk();
        model
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.random.below(choices.len())]
    }

    /// Runs a `line` with no terminal. No command may crash.
    fn run(&mut self, line: &str) -> Ran {
        self.folder.write("line", format!("TOP=$PWD; {line}").as_bytes());
        let ran = self.folder.run("setsid -w bash -o pipefail line");
        self.history.push(format!("{line}\n    exit {:?} {}", ran.code, ran.stderr.trim()));
        assert!(matches!(ran.code, Some(0..=2)));
        ran
    }

    /// The options that open the archive `a`.
    fn opening(&self) -> String {
        format!("{} {}", self.keys, self.dictionary)
    }

    fn read_archive(&self) -> Items {
        self.folder.ok(&format!("luisa {} -dc a >a.tar", self.opening()));
        tree::in_tar(&self.folder.read("a.tar"))
    }

    /// Rule 2, for every name on the disk.
    fn assert_holds_the_disk(&self) {
        let disk = tree::on_disk(&self.folder);
        for (name, item) in &disk {
            let held = self.held.get(name).unwrap_or_else(|| panic!("{name} is missing"));
            assert!(held.is_like(item), "{name} is out of date");
            for (other_name, other) in &disk {
                let is_linked = self.held.get(other_name).map(|one| one.file_number);
                let should_be = other.file_number == item.file_number;
                assert_eq!(is_linked == Some(held.file_number), should_be, "{name}, {other_name}");
            }
        }
    }

    /// Rule 1. The user allowed the members to go for which `may_go` is true.
    fn assert_lost_only(&self, before: &Items, may_go: impl Fn(&str) -> bool) {
        let disk = tree::on_disk(&self.folder);
        for (name, old) in before {
            if let Some(new) = self.held.get(name) {
                // Of the two files with this name, a partial update may leave either one last.
                let is_real =
                    name == "home/twice" || disk.get(name).is_some_and(|now| new.is_like(now));
                assert!(new.is_like(old) || is_real, "{name} has contents that it never had");
                continue;
            }
            // A folder has taken the place of a file, or a file that of a folder.
            let is_displaced = !disk.contains_key(name)
                && self.held.keys().any(|new| match new.ends_with('/') {
                    true => !name.ends_with('/') && is_under(new, name),
                    false => is_under(name, new),
                });
            assert!(is_displaced || may_go(name), "{name} is lost");
        }
    }

    /// Rule 4, for the encrypted `file` that a run with these `options` has left.
    fn assert_locked_as_asked(&mut self, file: &str, options: &Pair) {
        assert!(is_encrypted(&self.folder.read(file)), "{file} is plain");
        let opening = if options.has("--recipient") {
            format!("age -d -i second {file} >/dev/null")
        } else if options.has("--passphrase-file") {
            format!("luisa -l --passphrase-file passphrase {file}")
        } else {
            format!("age -d -i key {file} >/dev/null")
        };
        self.run(&opening).exits(0, "");
    }

    /// Edits the archive with a pair of options.
    fn edit(&mut self) {
        let options = Pair::draw(&mut self.random);
        let name = self.pick(&["home/a", "home/b", "home/data", "home/data/db", "home/c/a", "."]);
        let roots = self.pick(&[ROOTS, ROOTS, ROOTS, "home", "home/data/"]);
        let job = match self.random.below(6) {
            0 => format!("--delete a {name}"),
            1 => format!("--append a {name}").replace(" .", " home"),
            2 | 3 => format!("--update a --prune {roots}"),
            _ => format!("--update a {roots}"),
        };
        let old_bytes = self.folder.read("a");
        let ran = self.run(&format!("luisa -1 {} {job} {}", self.opening(), options.words()));
        let is_done = ran.code == Some(0) && !options.has_effect(Effect::Diverts);

        if options.has("--recipient") || options.has("--passphrase-file") {
            if is_done {
                self.assert_locked_as_asked("a", &options);
            }
            // Later steps expect the old keys.
            return self.folder.write("a", &old_bytes);
        }
        assert_eq!(is_encrypted(&self.folder.read("a")), !self.keys.is_empty());
        if options.has("--dictionary") {
            self.dictionary = "-D words.txt";
        }
        let before = std::mem::take(&mut self.held);
        self.held = self.read_archive();
        let disk = tree::on_disk(&self.folder);
        self.assert_lost_only(&before, |member| {
            let is_listed = options.has("--files-from") && is_under(member, "home/a");
            let is_deleted = job.starts_with("--delete") && (is_under(member, name) || is_listed);
            let prunes = job.contains("--prune") || options.has("--prune");
            let is_followed_link = options.has("--dereference")
                && disk.get(member).is_some_and(|now| now.is_symlink)
                && self.held.contains_key(&format!("{member}/"));
            is_deleted || is_followed_link || prunes && !disk.contains_key(member)
        });
        if is_done && job.ends_with(ROOTS) && !options.has_effect(Effect::Chooses) {
            self.assert_holds_the_disk();
        }
    }

    /// A plain update must succeed, do all there is to do, and let any name be extracted alone.
    fn back_up(&mut self) {
        let prune = self.pick(&["", "--prune"]);
        let update = format!("luisa -1 {} --update a {prune} {ROOTS}", self.opening());
        self.run(&update).exits(0, "");
        let before = std::mem::take(&mut self.held);
        self.held = self.read_archive();
        let disk = tree::on_disk(&self.folder);
        self.assert_lost_only(&before, |name| !prune.is_empty() && !disk.contains_key(name));
        self.assert_holds_the_disk();
        let file_number = "stat -c %i a";
        let written = self.folder.ok(file_number);
        self.run(&format!("{update} -v")).exits(0, "");
        assert_eq!(self.folder.ok(file_number), written, "the second update had nothing to do");

        if !prune.is_empty() {
            self.run(&format!("rm -rf all; luisa {} --extract a -C all", self.opening()))
                .exits(0, "");
            // The folder takes the place of the link that shares its name.
            let mut extracted = tree::extracted(&self.folder, "all");
            extracted.insert("home/data".into(), disk["home/data"].clone());
            assert!(extracted.keys().eq(disk.keys()), "{:?}", extracted.keys());
            assert!(extracted.values().zip(disk.values()).all(|(one, other)| one.is_like(other)));
        }

        let files =
            self.held.iter().filter(|(name, item)| !name.ends_with('/') && !item.is_symlink);
        let files: Vec<_> = files.map(|(name, item)| (name.clone(), item.check)).collect();
        let (name, check) = &files[self.random.below(files.len())];
        self.run(&format!("rm -rf alone; luisa {} --extract a -C alone {name}", self.opening()))
            .exits(0, "");
        assert_eq!(crc32fast::hash(&self.folder.read(&format!("alone/{name}"))), *check);
    }

    /// Rule 1, while a file is cut short under the reader.
    fn back_up_during_a_cut(&mut self) {
        let grown = [self.folder.read("disk/db"), b"one more line\n".into()].concat();
        self.folder.write("disk/db", &grown);
        // The cut comes at the first read. An archive that an earlier step has made fast to decode
        // samples its files to sort them, and would then rightly store the emptied file.
        let edit = format!("luisa -1 {} --no-fast-decode --append a home/data/db", self.opening());
        self.run(&format!("CUT=disk/db LD_PRELOAD=./faults.so {edit}")).exits(2, "");
        let before = std::mem::take(&mut self.held);
        self.held = self.read_archive();
        // With no old member to keep, it is stored as tar would store it.
        if let Some(old) = before.get("home/data/db") {
            assert!(self.held["home/data/db"].is_like(old));
        }
        self.folder.write("disk/db", &grown);
    }

    /// Rule 3, on a file of some kind with some damage.
    fn damage_and_recover(&mut self) {
        const PACKERS: [&str; 8] = [
            "luisa -1 -B 9K",
            "luisa -m store -B 9K --parity 5",
            "luisa -1 -B 9K --armor",
            "luisa -1 -B 9K BESIDE",
            "luisa --format Z",
            "gzip",
            "xz -0",
            "zstd",
        ];
        let text = [self.random.text(40_000), self.random.bytes(40_000)].concat();
        self.folder.write("text", &text);
        let members: Vec<_> = (0..=self.random.below(3)).map(|_| self.pick(&PACKERS)).collect();
        let wrap = self.pick(&["cat", "age -e -i key", "age -e -i key --armor"]);
        let beside = self.pick(&["--patch-from prose.txt", "-D prose.txt"]);
        let packers = members.join(" <text; ").replace("BESIDE", beside);
        self.run(&format!("({packers} <text) | {wrap} >sound")).exits(0, "");
        let mut bytes = self.folder.read("sound");
        match self.random.below(4) {
            0 => {}
            1 => bytes.truncate(self.random.below(bytes.len())),
            _ => bytes = self.random.mutate(&bytes),
        }
        self.folder.write("damaged", &bytes);
        let input = self.pick(&["damaged", "<damaged", "< <(cat damaged)"]);
        let luisa = format!("luisa --identity key {beside} -c");
        let decoding = self.run(&format!("{luisa} -d {input} >decoded"));
        let recovery = self.run(&format!("{luisa} --recover {input} >saved"));
        let saved = self.folder.read("saved");
        assert!(saved.starts_with(&self.folder.read("decoded")), "recovery saved less");
        // A .Z file has no check, and takes all that follows it for its own.
        if !members.contains(&"luisa --format Z") {
            assert!(recovery.code == Some(0) || decoding.code != Some(0));
            assert!(recovery.code != Some(0) || saved == text.repeat(members.len()));
        }
    }

    /// Rule 4, on a folder of files of every kind.
    fn encrypt_a_folder(&mut self) {
        let options = Pair::draw(&mut self.random);
        let job = self.pick(&["-r d", "-r --recompress d", "--archive out d", "<d/plain"]);
        let plain =
            if job.contains("--recompress") && self.random.below(2) == 0 { "" } else { "plain" };
        self.folder.ok(&format!(
            "rm -rf w; mkdir -p w/d; cd w/d; gzip <../../f >a.gz; luisa -1 --patch-from ../../f <../../f >b.lsa
            luisa -1 --encrypt --identity ../../key <../../f >c.lsa.age; for name in {plain}; do cp ../../f $name; done"
        ));
        let old_names = self.folder.ok("find w -type f");
        let line =
            format!("cd w; luisa -1 --encrypt --identity ../key {job} {} >stdout", options.words());
        if self.run(&line).code != Some(0) || options.has_effect(Effect::Diverts) {
            return;
        }
        let recompresses = job.contains("--recompress") || options.has("--recompress");
        // An input stays where the user says so, or where the output cannot be read back.
        let keeps = ["--keep", "--stdout", "--output", "--patch-from", "--recipient"];
        let keeps_inputs = !job.starts_with("-r") || keeps.iter().any(|name| options.has(name));
        let mut outputs = 0;
        for name in self.folder.ok("find w -type f -size +0 ! -name '*.00[2-9]'").lines() {
            let is_old = old_names.lines().any(|old| old == name);
            let is_passed_over = name.ends_with("c.lsa.age") && !recompresses;
            if is_old && (keeps_inputs || is_passed_over) || options.has("--sfx") {
                continue;
            }
            self.assert_locked_as_asked(name, &options);
            outputs += 1;
        }
        assert!(outputs > 0 || options.has("--sfx"));
        if job.starts_with('<') && !options.has("--passphrase-file") && !options.has("--output") {
            let beside =
                if options.has("--dictionary") { "-D words.txt" } else { "--patch-from prose.txt" };
            let keys = format!("--identity key --identity second {beside}");
            self.run(&format!("luisa {keys} -d <w/stdout >back")).exits(0, "");
            assert!(fs::read(self.folder.path("back")).unwrap() == sample("prose.txt"));
        }
    }
}

#[test]
fn no_step_breaks_a_rule() {
    if !["age", "xz", "zstd", "setsid"].into_iter().all(has) {
        return;
    }
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("LUISA_SEED", 0);
    for seed in first..first + setting("LUISA_MODELS", 2) {
        let mut model = Model::new(seed);
        for _ in 0..STEPS {
            for _ in 0..model.random.below(5) {
                tree::change(&model.folder, &mut model.random);
            }
            match model.random.below(10) {
                0..=3 => model.edit(),
                4 | 5 => model.back_up(),
                6 => model.back_up_during_a_cut(),
                7 | 8 => model.damage_and_recover(),
                _ => model.encrypt_a_folder(),
            }
        }
    }
}
