//! `--members`: the lines that `tar t` and `tar tv` print.

use super::names::{NamedFiles, tar_in};
use super::{ensure_found, report_on};
use crate::cli::args::Args;
use crate::cli::coding::decompress::explain;
use crate::cli::coding::foreign::Foreign;
use crate::cli::files::input::Input;
use anyhow::{Result, ensure};
use luisa::archive::foreign::{Stubs, Visitor};
use luisa::archive::{Entry, Kind, Owner, Reader, Selection};
use luisa::host::pump::print;
use luisa::system::files::bytes_of;
use luisa::system::locale;
use std::collections::HashMap;
use std::io::BufRead;
use std::path::Path;

/// The mode bits that make up one `rwx` of `ls -l`.
struct PermissionClass {
    read: u32,
    write: u32,
    execute: u32,
    /// The set-user-ID, set-group-ID or sticky bit, whose `letter` takes the place of the `x`.
    special: u32,
    letter: char,
}

/// The owner, the group and all others.
const PERMISSION_CLASSES: [PermissionClass; 3] = [
    PermissionClass { read: 0o400, write: 0o200, execute: 0o100, special: 0o4000, letter: 's' },
    PermissionClass { read: 0o040, write: 0o020, execute: 0o010, special: 0o2000, letter: 's' },
    PermissionClass { read: 0o004, write: 0o002, execute: 0o001, special: 0o1000, letter: 't' },
];

fn octal_escapes(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\{byte:03o}")).collect()
}

fn is_printable(character: char) -> bool {
    !character.is_control() && (character.is_ascii() || locale::is_utf8())
}

/// A name as tar prints it: with the escapes of C for whatever the locale cannot print.
fn quoted(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => text += r"\\",
                '\x07' => text += r"\a",
                '\x08' => text += r"\b",
                '\t' => text += r"\t",
                '\n' => text += r"\n",
                '\x0B' => text += r"\v",
                '\x0C' => text += r"\f",
                '\r' => text += r"\r",
                _ if is_printable(character) => text.push(character),
                _ => text += &octal_escapes(character.to_string().as_bytes()),
            }
        }
        text += &octal_escapes(chunk.invalid());
    }
    text
}

/// The type and permissions of a member as `ls -l` shows them, such as `drwxr-xr-x`.
fn mode_letters(entry: &Entry) -> String {
    let mut letters = String::from(match entry.kind {
        Kind::File if entry.is_of_unknown_type => '?',
        Kind::File => '-',
        Kind::HardLink => 'h',
        Kind::Symlink => 'l',
        Kind::CharacterDevice => 'c',
        Kind::BlockDevice => 'b',
        Kind::Folder => 'd',
        Kind::Fifo => 'p',
        Kind::Continued => 'M',
        _ => '?',
    });
    let has = |bit: u32| entry.mode & bit != 0;
    for class in &PERMISSION_CLASSES {
        letters.push(if has(class.read) { 'r' } else { '-' });
        letters.push(if has(class.write) { 'w' } else { '-' });
        letters.push(if has(class.special) && has(class.execute) {
            class.letter
        } else if has(class.special) {
            class.letter.to_ascii_uppercase()
        } else if has(class.execute) {
            'x'
        } else {
            '-'
        });
    }
    letters
}

fn owner_name(owner: &Owner) -> String {
    if owner.name.is_empty() { owner.id.to_string() } else { quoted(&owner.name) }
}

/// The widths of the columns of `-v`. As in tar, each grows to fit the widest value so far.
struct Columns {
    /// The owners and the size share one column.
    owners_and_size_width: usize,
    time_width: usize,
}

impl Columns {
    /// What `-v` prints before a member's name: its mode, owners, size and time.
    fn details(&mut self, entry: &Entry) -> String {
        let owners = if entry.omissions.lacks_owners {
            "-/- ".into()
        } else {
            format!("{}/{} ", owner_name(&entry.user), owner_name(&entry.group))
        };
        let size = match entry.kind {
            Kind::CharacterDevice | Kind::BlockDevice => {
                format!("{},{}", entry.device[0], entry.device[1])
            }
            _ => entry.size.to_string(),
        };
        let seconds = entry.seconds();
        let time = locale::date_and_time(seconds).unwrap_or_else(|| seconds.to_string());
        self.owners_and_size_width = self.owners_and_size_width.max(owners.len() + size.len());
        self.time_width = self.time_width.max(time.len());
        let size_width = self.owners_and_size_width - owners.len();
        let time_width = self.time_width;
        format!("{} {owners}{size:>size_width$} {time:time_width$} ", mode_letters(entry))
    }
}

/// What `-v` prints after a member's name: where it leads, if it is a link.
fn link_target(entry: &Entry) -> String {
    let link = quoted(&bytes_of(&entry.link));
    match entry.kind {
        Kind::Symlink => format!(" -> {link}"),
        Kind::HardLink => format!(" link to {link}"),
        _ => String::new(),
    }
}

/// Prints the lines of the members.
struct Printer<'a> {
    args: &'a Args,
    columns: Columns,
}

impl Printer<'_> {
    fn print(&mut self, entry: &Entry) -> Result<()> {
        let args = self.args;
        let before = if args.is_verbose() { self.columns.details(entry) } else { String::new() };
        let after = if args.is_verbose() { link_target(entry) } else { String::new() };
        let name = &*bytes_of(&entry.name);
        if args.archives.null && args.archives.files_from.is_empty() {
            print([before.as_bytes(), name, after.as_bytes(), b"\0"].concat())
        } else {
            print(format!("{before}{}{after}\n", quoted(name)))
        }
    }

    /// Prints each member of `tar` that is in the `selection`.
    fn print_tar(
        &mut self,
        mut tar: Reader<impl BufRead>,
        selection: &mut Selection,
    ) -> Result<()> {
        while let Some(entry) = tar.next_entry()? {
            if entry.kind != Kind::Label && selection.has(&entry.name) {
                self.print(&entry)?;
            }
        }
        ensure!(tar.position() > 0, "is empty, and so not a tar archive");
        tar.finish(|_| Ok(()))
    }

    /// Prints each member of a zip or a 7z that is in the `selection`.
    fn print_foreign(&mut self, mut foreign: Foreign, selection: &mut Selection) -> Result<()> {
        let mut link_targets = HashMap::new();
        if self.args.is_verbose() {
            foreign.archive.read(Visitor {
                wants: &mut |entry| entry.kind == Kind::Symlink && selection.has(&entry.name),
                visit: &mut |link, _| {
                    link_targets.insert(link.name.clone(), link.link.clone());
                    Ok(())
                },
                report: &report_on,
            })?;
        }
        let mut archive = foreign.without_bar();
        let entries = if self.args.is_verbose() {
            archive.entries_with_exact_times()
        } else {
            archive.entries()
        };
        for mut entry in entries {
            if selection.has(&entry.name) {
                entry.link = link_targets.remove(&entry.name).unwrap_or_default();
                self.print(&entry)?;
            }
        }
        Ok(())
    }
}

pub fn list(args: &Args, archive: &Path, named: &NamedFiles) -> Result<()> {
    let mut input = Input::open(args, archive)?;
    let columns = Columns { owners_and_size_width: 19, time_width: 16 };
    let mut printer = Printer { args, columns };
    if let Some(kind) = input.foreign_kind(Stubs::Allowed)? {
        let foreign = Foreign::open(args, &input, kind)?;
        let mut selection = named.selection_in(&*foreign.archive);
        printer.print_foreign(foreign, &mut selection)?;
        return ensure_found(&selection);
    }
    let mut selection = named.selection(args, &mut input)?;
    let printed = printer.print_tar(tar_in(args, &input), &mut selection);
    printed.map_err(|error| explain(args, &input, error))?;
    ensure_found(&selection)
}
