//! Telling the user when `--parity` meets a file that is compressed already, and so adds nothing.

use super::names;
use super::volumes::{self, Gaps, Joined, Part};
use crate::cli::args::Args;
use anyhow::Result;
use luisa::host::warning::warning;
use luisa::system::status::HasStatus;
use std::path::Path;

/// Returns a warning if the compressed file at `path`, which is left as it is, has less parity than
/// `--parity` asks for. The first volume of a set stands for all of them.
pub fn ensure_present(args: &Args, path: &Path) -> Result<()> {
    let asked = args.parity.unwrap_or(0);
    if asked == 0 || !path.is_file() {
        return Ok(());
    }
    let paths = match names::volume_stem(args, path) {
        None => vec![path.to_owned()],
        Some(stem) if path == volumes::name(&stem, 1) => volumes::all(&stem, Gaps::Refused)?,
        Some(_) => return Ok(()),
    };
    let mut parts = Vec::new();
    for path in &paths {
        parts.push(Part::file(path, path.status()?.len));
    }
    if luisa::parity(Joined::new(parts)).is_ok_and(|found| found >= Some(asked)) {
        return Ok(());
    }
    warning(format!(
        "is left as it is, without {asked}% of parity; \
        -kf -m store --parity {asked} makes a copy that has it"
    ))
}
