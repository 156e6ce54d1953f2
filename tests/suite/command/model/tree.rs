//! The files that are backed up, random changes to them, and what an archive holds of them.
//!
//! `home/data` is a link to the folder `disk`, and the name `home/twice` also comes from `other`.

use crate::data::Random;
use crate::shell::Folder;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

/// The names that the whole tree is archived by.
pub const ROOTS: &str = "home home/data/ -C other home/twice";

/// One name, on the disk or in an archive.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub is_symlink: bool,
    /// The CRC-32 of the contents of a file, or of the target of a link.
    pub check: u32,
    pub mode: u32,
    /// The same for all the names of one file.
    pub file_number: u64,
}

impl Item {
    pub fn is_like(&self, other: &Item) -> bool {
        *self == Item { file_number: self.file_number, ..other.clone() }
    }
}

/// Items by their names. A folder's name ends in a slash.
pub type Items = BTreeMap<String, Item>;

pub fn plant(folder: &Folder, random: &mut Random) {
    folder.ok("mkdir -p home disk other/home; cp f disk/db; ln -s ../disk home/data");
    folder.ok("echo first >home/twice; echo second >other/home/twice");
    // An archive of over 1 MiB has a fuller list of members.
    let len = [1_000, 1_200_000][random.below(2)];
    folder.write("home/ballast", &random.bytes(len));
    (0..12).for_each(|_| change(folder, random));
}

/// A place for a file, whose folder exists.
fn some_path(folder: &Folder, random: &mut Random) -> PathBuf {
    let mut path = folder.path(["home", "home", "disk"][random.below(3)]);
    loop {
        path.push(["a", "b", "c", "d"][random.below(4)]);
        if !path.is_dir() || path.is_symlink() || random.below(4) == 0 {
            return path;
        }
    }
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

pub fn change(folder: &Folder, random: &mut Random) {
    let path = some_path(folder, random);
    let is_file = path.is_file() && !path.is_symlink();
    let len = 1 + random.below(3000);
    match random.below(11) {
        0 => remove(&path),
        1 => {
            remove(&path);
            fs::create_dir(&path).unwrap();
        }
        2 => {
            remove(&path);
            symlink(folder.path(["disk", "nowhere"][random.below(2)]), &path).unwrap();
        }
        3 | 4 => {
            let firsts =
                [some_path(folder, random), folder.path("home/twice"), folder.path("disk/db")];
            let first = &firsts[random.below(3)];
            if first.is_file() && !first.starts_with(&path) {
                remove(&path);
                fs::hard_link(first, &path).unwrap();
            }
        }
        5 if is_file => {
            let mode = [0o600, 0o644, 0o755][random.below(3)];
            fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
        }
        // Other contents, behind the same size and time.
        6 | 7 if is_file => {
            let before = path.metadata().unwrap();
            fs::write(&path, random.bytes(before.len() as usize)).unwrap();
            File::open(&path).unwrap().set_modified(before.modified().unwrap()).unwrap();
        }
        8 if is_file => fs::write(&path, random.bytes(len)).unwrap(),
        9 => _ = fs::rename(some_path(folder, random), &path),
        _ => {
            remove(&path);
            fs::write(&path, random.bytes(len)).unwrap();
        }
    }
}

fn walk(path: &Path, name: &str, items: &mut Items) {
    let status = path.symlink_metadata().unwrap();
    let mut name = name.to_owned();
    let contents = if status.is_dir() {
        name.push('/');
        for child in fs::read_dir(path).unwrap().map(Result::unwrap) {
            walk(&child.path(), &format!("{name}{}", child.file_name().display()), items);
        }
        Vec::new()
    } else if status.is_symlink() {
        path.read_link().unwrap().into_os_string().into_encoded_bytes()
    } else {
        fs::read(path).unwrap()
    };
    let item = Item {
        is_symlink: status.is_symlink(),
        check: crc32fast::hash(&contents),
        mode: status.mode() & 0o7777,
        file_number: status.ino(),
    };
    items.insert(name, item);
}

/// What [`ROOTS`] stands for now. Of two files with one name, the later counts.
pub fn on_disk(folder: &Folder) -> Items {
    let mut items = Items::new();
    for (path, name) in
        [("home", "home"), ("disk", "home/data"), ("other/home/twice", "home/twice")]
    {
        walk(&folder.path(path), name, &mut items);
    }
    items
}

/// What has been extracted into `target`.
pub fn extracted(folder: &Folder, target: &str) -> Items {
    let mut items = Items::new();
    walk(&folder.path(target).join("home"), "home", &mut items);
    items
}

/// What extracting a `tar` would give, by a reader that is not luisa's.
pub fn in_tar(tar: &[u8]) -> Items {
    let mut items = Items::new();
    for (entry, number) in tar::Archive::new(tar).entries().unwrap().zip(0..) {
        let mut entry = entry.unwrap();
        let name = String::from_utf8(entry.path_bytes().into()).unwrap();
        let kind = entry.header().entry_type();
        let mut contents = entry.link_name_bytes().unwrap_or_default().into_owned();
        entry.read_to_end(&mut contents).unwrap();
        let item = if kind.is_hard_link() {
            let first = items.get(str::from_utf8(&contents).unwrap());
            first.unwrap_or_else(|| panic!("{name} has lost its data")).clone()
        } else {
            Item {
                is_symlink: kind.is_symlink(),
                check: crc32fast::hash(&contents),
                mode: entry.header().mode().unwrap(),
                file_number: number,
            }
        };
        items.insert(name, item);
    }
    items
}
