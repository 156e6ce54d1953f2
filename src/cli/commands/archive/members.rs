//! `--members`: the lines that `tar t` and `tar tv` print.

use super::ensure_found;
use super::names::{Named, tar_in};
use crate::cli::args::Args;
use crate::cli::coding::decompress::explain;
use crate::cli::files::input::Input;
use anyhow::{Result, ensure};
use luisa::archive::{Entry, Kind, Owner};
use luisa::host::pump::print;
use luisa::system::files::bytes_of;
use luisa::system::locale;
use std::path::Path;

/// With escapes as in C for whatever the locale cannot print.
fn quoted(bytes: &[u8]) -> String {
    let octal = |bytes: &[u8]| bytes.iter().map(|byte| format!("\\{byte:03o}")).collect::<String>();
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match "\\\x07\x08\t\n\x0B\x0C\r".find(character) {
                Some(index) => text.extend(['\\', b"\\abtnvfr"[index].into()]),
                None if character.is_control() || !(character.is_ascii() || locale::is_utf8()) => {
                    text += &octal(character.to_string().as_bytes())
                }
                None => text.push(character),
            }
        }
        text += &octal(chunk.invalid());
    }
    text
}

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
    for (who, last) in [(2, b"-xSs"), (1, b"-xSs"), (0, b"-xTt")] {
        let (bits, special) =
            (entry.mode as usize >> (3 * who), entry.mode as usize >> (9 + who) & 1);
        letters.extend(
            [b"-r"[bits >> 2 & 1], b"-w"[bits >> 1 & 1], last[2 * special + bits % 2]]
                .map(char::from),
        );
    }
    letters
}

/// The widths of the owners with the size, and of the time. They grow with the widest so far.
struct Columns([usize; 2]);

impl Columns {
    /// What comes before the name, and after it.
    fn details(&mut self, entry: &Entry) -> [String; 2] {
        let name = |owner: &Owner| {
            if owner.name.is_empty() { owner.id.to_string() } else { quoted(&owner.name) }
        };
        let owners = format!("{}/{} ", name(&entry.user), name(&entry.group));
        let size = match entry.kind {
            Kind::CharacterDevice | Kind::BlockDevice => {
                format!("{},{}", entry.device[0], entry.device[1])
            }
            _ => entry.size.to_string(),
        };
        let seconds = entry.seconds();
        let time = locale::date_and_time(seconds).unwrap_or_else(|| seconds.to_string());
        self.0 = [self.0[0].max(owners.len() + size.len()), self.0[1].max(time.len())];
        let (size_width, time_width) = (self.0[0] - owners.len(), self.0[1]);
        let link = quoted(&bytes_of(&entry.link));
        let after = match entry.kind {
            Kind::Symlink => format!(" -> {link}"),
            Kind::HardLink => format!(" link to {link}"),
            _ => String::new(),
        };
        [format!("{} {owners}{size:>size_width$} {time:time_width$} ", mode_letters(entry)), after]
    }
}

pub fn list(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    let mut input = Input::open(args, archive)?;
    let mut selection = named.selection(args, &mut input)?;
    let mut tar = tar_in(args, &input);
    let ends_in_zeros = args.archives.null && args.archives.files_from.is_empty();
    let mut columns = Columns([19, 16]);
    let list = || {
        while let Some(entry) = tar.next_entry()? {
            if entry.kind != Kind::Label && selection.has(&entry.name) {
                let [before, after] =
                    if args.verbose { columns.details(&entry) } else { Default::default() };
                let name = &*bytes_of(&entry.name);
                if ends_in_zeros {
                    print([before.as_bytes(), name, after.as_bytes(), b"\0"].concat())?;
                } else {
                    print(format!("{before}{}{after}\n", quoted(name)))?;
                }
            }
        }
        ensure!(tar.position() > 0, "is empty, and so not a tar archive");
        tar.finish(|_| Ok(()))
    };
    list().map_err(|error| explain(args, &input, error))?;
    ensure_found(&selection)
}
