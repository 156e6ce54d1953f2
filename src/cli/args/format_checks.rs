//! Refuses the options that the format of the output cannot hold.

use super::formats::{AGE, FileFormat, NamedFormat};
use super::{Args, Mode};
use anyhow::{Result, bail, ensure};
use luisa::host::paths::{Name, without_suffix};

impl Args {
    /// The first option that was given, and that has a meaning only in luisa's own format.
    pub fn option_only_for_lsa(&self) -> Option<&'static str> {
        let options = self.options(self.resources());
        first_given([
            ("--fast-decode", self.coding.fast_decode),
            ("--unpack", self.coding.unpack),
            ("--long", options.long),
        ])
    }

    /// Refuses an option that a file in this `format` cannot hold. The library refuses some more,
    /// such as parity.
    pub fn ensure_options_suit(&self, format: FileFormat) -> Result<()> {
        let options = self.options(self.resources());
        let of_blocks = first_given([
            ("-B", options.block_size.is_some()),
            ("--rsyncable", options.rsyncable),
            ("--split", self.split.is_some()),
        ]);
        let of_method = first_given([("-m", !self.coding.method.is_empty())]);
        let of_level = first_given([("a level", self.coding.has_level())]);
        let refused = match format {
            // For gzip and `.Z`, an option of no effect only gets a note.
            FileFormat::Lsa | FileFormat::Gz | FileFormat::DotZ => None,
            FileFormat::Xz | FileFormat::Zst => self.option_only_for_lsa().or(of_method),
            FileFormat::Zip => self.option_only_for_lsa().or(of_method).or(of_blocks),
            FileFormat::Tar => self.option_only_for_lsa().or(of_method).or(of_blocks).or(of_level),
        };
        match refused {
            Some(option) => bail!("{option} cannot go with the {} format", format.name()),
            None => Ok(()),
        }
    }

    /// Refuses an output that could not be written as asked, or whose name would be false.
    pub(super) fn check_output_format(&self) -> Result<()> {
        let format = self.coding.format.unwrap_or_default();
        let name = format.name();
        if self.writes_compressed() {
            if format.is_only_for_archives() && self.mode() != Mode::Archive {
                bail!("a {name} holds named files, as in: luisa -a all.{name} FILE...");
            }
            self.ensure_options_suit(format)?;
        }
        ensure!(!self.archives.sfx || format == FileFormat::Lsa, "--sfx needs the lsa format");
        // An encrypted .lsa, .gz or .Z file may have any name, as scripts rely on that.
        let needs_true_name =
            !matches!(format, FileFormat::Lsa | FileFormat::Gz | FileFormat::DotZ);
        if self.encrypts()
            && needs_true_name
            && let Some(path) = self.named_output()
            && NamedFormat::of(path) != NamedFormat::Unknown
            && without_suffix(path, AGE.as_ref()).is_none()
        {
            bail!(
                "the result would be encrypted with age, and not a plain {name}; name it {}{AGE}",
                Name(path)
            );
        }
        let writes_dot_z =
            matches!(self.mode(), Mode::Compress | Mode::Recompress) && format == FileFormat::DotZ;
        if writes_dot_z && self.joins_several() {
            bail!("joined .Z files cannot be read; join the inputs with cat instead");
        }
        if self.patch_from.is_some() && format != FileFormat::Lsa {
            bail!("a patch needs the lsa format");
        }
        if self.split == Some(0) {
            bail!("a volume must hold at least one byte");
        }
        if self.flush_timeout().is_some() && (writes_dot_z || self.coding.armor) {
            bail!(
                "armor and .Z hold back their last bytes, so --flush-timeout cannot work with them"
            );
        }
        Ok(())
    }
}

/// The name of the first of the `options` that was given.
fn first_given<const N: usize>(options: [(&'static str, bool); N]) -> Option<&'static str> {
    options.into_iter().find(|&(_, is_given)| is_given).map(|(name, _)| name)
}
