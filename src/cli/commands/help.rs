//! The two help pages, and the licence. `--help` is one screen, and `--help-all` has every option.

use crate::cli::args::Args;
use anyhow::Result;
use clap::CommandFactory;
use luisa::host::pump::print;

const SHORT: &str = "\
Usage: luisa [OPTION]... [FILE]...
Compress FILEs, or archive them. With no FILE, read standard input.

  luisa notes.txt                       replace it with notes.txt.lsa
  luisa -d notes.txt.lsa                and get it back
  sort words | luisa -9 > words.lsa     in a pipe, as small as can be
  luisa -a site                         --archive a folder, as site.tar.lsa
  luisa -x site.tar.lsa                 --extract it, or any tar, zip or 7z
  luisa --recompress -r logs/           turn .gz, .xz and .zst into .lsa

  -d, --decompress   decompress (.lsa, .gz, .xz, .zst, .bz2 or .Z)
  -c, -o FILE        write to standard output or to FILE, and keep the input
  -k, --keep         keep the input;  -f, --force overwrites files
  -r, --recursive    work through folders;  -T, --threads N limits the cores
  -t, --test         check a compressed file;  -l, --list shows its sizes
  -1 ... -9          fastest ... smallest, by default -6;  -m names a method
  --fast-decode      for what is read often: larger, but quicker to read
  --unpack           look inside zip, PDF, PNG and JPEG: smaller, but slow
  --patch-from OLD   store only what differs from OLD;  --encrypt hides it all
  -D DICT            for short messages;  --train -o DICT samples/ makes one
  --parity PERCENT   add repair data;  --recover saves a damaged file

-v says more, -q less, and -V the version. Every option: luisa --help-all
";

pub fn short() -> Result<()> {
    print(SHORT)
}

pub fn license() -> Result<()> {
    print(include_str!("../../../LICENSE"))
}

pub fn full() -> Result<()> {
    print(Args::command().render_help().to_string())
}
