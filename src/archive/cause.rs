//! The failures that this module raises itself, grouped by what a caller would do about them.

use crate::host::paths::Name;
use std::ffi::OsString;
use std::path::PathBuf;

/// Why the work on an archive or a member failed. Look for it with `downcast_ref` on an
/// [`Error`](super::Error).
///
/// An error without a `Cause` comes from a lower layer, or loses nothing. It then holds a
/// [`std::io::Error`], a [`crate::Error`] or a [`Warning`](super::Warning).
///
/// ```
/// use luisa::archive::{Cause, Reader};
///
/// let error = Reader::new(&b"This is no tar."[..]).next_entry().unwrap_err();
/// let advice = match error.downcast_ref() {
///     Some(Cause::Truncated) => "fetch the rest of it",
///     Some(Cause::InvalidTar(_)) => "try to salvage it",
///     _ => "give up",
/// };
/// assert_eq!(advice, "try to salvage it");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The tar stops in the middle of a member. The members before that one are whole.
    #[error("the tar archive ends within a member")]
    Truncated,
    /// The input is a damaged tar, or no tar at all. [`salvage`](super::salvage()) finds the
    /// members that are whole.
    #[error("{0}")]
    InvalidTar(TarFault),
    /// The [`Catalog`](super::Catalog) cannot be parsed. A [`Reader`](super::Reader) does not need
    /// it, and can still read the members.
    #[error("the list of members is not valid")]
    InvalidCatalog,
    /// The tar lacks a member that its catalog lists, so an edit cannot rely on the catalog.
    #[error("{}", NOT_AS_LISTED)]
    CatalogMismatch,

    /// The member was not extracted, because its name is unsafe or impossible here. The other
    /// members can still be extracted.
    #[error("{0}")]
    RefusedName(NameFault),
    /// The member was not extracted, because a folder, a device or the like has its name. Those
    /// stay even with [`Settings::overwrites`](super::Settings::overwrites).
    #[error("is not a regular file; not overwritten")]
    NotOverwritable,
    /// The member is a hard link to this name, which the extractor has not made.
    /// [`HardLinks`](super::HardLinks) tells which member has its data.
    #[error("is a hard link to {}, which was not extracted", Name(.0))]
    LinkWithoutData(PathBuf),
    /// The member is the rest of a file that began on another volume, which only tar can extract.
    #[error("is the rest of a file from another volume of tar's")]
    ContinuedFile,

    /// The edit would change members that it was not asked to change. Extract the archive and
    /// make a new one instead.
    #[error("{0}")]
    UnsafeEdit(EditFault),
    /// The new archive does not read back as it was written. Discard it, and keep its sources.
    #[error("{0}")]
    FailedVerification(Mismatch),
    /// The calls cannot work in this order or with these options. The calling code must change.
    #[error("{0}")]
    Misuse(Misuse),
}

pub(super) const NOT_AS_LISTED: &str = "the tar is not as its list of members says";

/// What is wrong with a tar. See [`Cause::InvalidTar`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TarFault {
    /// The record where a header should be has no valid checksum.
    #[error("not a valid tar archive: a header fails its check")]
    Checksum,
    /// A number in a header, or a record of an extended header, is malformed or out of range.
    #[error("not a valid tar archive")]
    Field,
    /// The pieces of a sparse member are out of order, or do not agree with its sizes.
    #[error("a sparse member's map is not valid")]
    SparseMap,
    /// The headers of one member are longer than a reader will hold in memory.
    #[error("a member's headers are too long")]
    HeadersTooLong,
}

/// Why nothing is extracted under a member's name. See [`Cause::RefusedName`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NameFault {
    /// The name is empty or `.`, and the member is not a folder.
    #[error("the name is empty")]
    Empty,
    /// The name starts with a slash.
    #[error("the name is absolute -- refused")]
    Absolute,
    /// The name has `..` as a part.
    #[error("the name holds \"..\" -- refused")]
    ParentFolder,
    /// This system does not allow the name.
    #[error("the name {reason} -- refused")]
    Forbidden {
        /// The rule that it breaks, such as "holds a backslash".
        reason: &'static str,
    },
    /// This system ignores case, so the name would stand for the same file as an earlier one.
    #[error("the name differs from {} only in case -- refused", Name(.earlier))]
    CaseCollision {
        /// The name of the earlier file or folder.
        earlier: PathBuf,
    },
    /// The name leads through a symbolic link or a file.
    #[error("{} is a link or a file, not a folder -- refused", Name(.part.as_ref()))]
    NotAFolder {
        /// The part of the name that should be a folder.
        part: OsString,
    },
    /// On Windows, a part of the name is the 8.3 alias of another file.
    #[error("{} is the short name of another file -- refused", Name(.part.as_ref()))]
    ShortName {
        /// That part, such as `PROGRA~1`.
        part: OsString,
    },
}

/// Why an archive cannot be edited as asked. See [`Cause::UnsafeEdit`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EditFault {
    /// A hard link that is to stay could no longer name the member that has its data.
    #[error("{} would lose its data to another member of the same name", Name(.link))]
    LinkLosesData {
        /// The name of the hard link.
        link: PathBuf,
    },
    /// An edit would merge two joined tars, and the global header of the first would then apply to
    /// the members of the second.
    #[error("a tar with a global header has another joined to it")]
    JoinedAfterGlobalHeader,
}

/// What [`Proof::verify`](super::Proof::verify) found to differ. See [`Cause::FailedVerification`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    /// The compressed blocks differ from those that were written.
    #[error("its blocks read back as other bytes")]
    Blocks,
    /// A member has other headers or other data than it was given.
    #[error("{} would not be as it was", Name(.name))]
    Member {
        /// The name of the member.
        name: PathBuf,
    },
    /// The decoded tar has another length or checksum than the one that was written.
    #[error("it decodes to other bytes")]
    Tar,
}

/// A mistake in the use of a [`Writer`](super::Writer) or a [`Reader`](super::Reader). See
/// [`Cause::Misuse`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Misuse {
    /// A file was added after the end marker.
    #[error("the archive has ended")]
    AddAfterEnd,
    /// An edit was given a writer whose options have a [`Reference`](crate::Reference).
    #[error("an edit cannot write a patch")]
    EditAsPatch,
    /// The contents of an entry were asked for after the reader had passed some or all of them.
    #[error("the contents of the member have been read already")]
    ContentsAlreadyRead,
}

#[cfg(test)]
mod tests {
    use super::super::format_headers::{PaxFields, headers};
    use super::super::header::{self, Header};
    use super::super::{Catalog, Entry, Extractor, Keeping, Kind, Reader, Result, Root, Writer};
    use super::super::{Comparer, END_MARKER, collect};
    use super::*;
    use crate::{Encoder, Options};
    use std::io::{Cursor, Write};

    fn compressed(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = Encoder::new(Vec::new(), &Options::default()).unwrap();
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    /// The headers of a member that has no data.
    fn member(name: &str, kind: Kind) -> Vec<u8> {
        headers(&Entry { name: name.into(), kind, ..Entry::default() }, PaxFields::Needed)
    }

    fn extract(tar: &[u8]) -> Result<()> {
        let folder = tempfile::tempdir()?;
        let mut extractor = Extractor::new(folder.path(), Default::default())?;
        let mut reader = Reader::new(tar);
        while let Some(entry) = reader.next_entry()? {
            extractor.extract(&entry, &mut reader)?;
        }
        Ok(())
    }

    #[track_caller]
    fn assert_fails<T>(outcome: Result<T>, cause: Cause, message: &str) {
        let Err(error) = outcome else { panic!("no failure, but expected {cause:?}") };
        assert_eq!(error.downcast_ref(), Some(&cause));
        assert_eq!(format!("{error:#}"), message);
    }

    #[test]
    fn a_truncated_tar_is_told_from_a_damaged_one() {
        let mut tar = [member("a", Kind::File), member("b", Kind::File)].concat();
        let message = "the tar archive ends within a member";
        assert_fails(extract(&tar[..600]), Cause::Truncated, message);

        tar[0] ^= 1;
        let message = "not a valid tar archive: a header fails its check";
        assert_fails(extract(&tar), Cause::InvalidTar(TarFault::Checksum), message);
    }

    #[test]
    fn a_member_that_is_not_extracted_says_why() {
        let cause = Cause::RefusedName(NameFault::ParentFolder);
        let message = "the name holds \"..\" -- refused";
        assert_fails(extract(&member("a/../b", Kind::File)), cause, message);

        let message = "is the rest of a file from another volume of tar's";
        assert_fails(extract(&member("a", Kind::Continued)), Cause::ContinuedFile, message);
    }

    #[test]
    fn a_catalog_that_cannot_be_parsed_is_named() {
        let note = [&b"tar members\0"[..], &compressed(b"one field\0")].concat();
        let message = "the list of members is not valid";
        assert_fails(Catalog::from_note(&note), Cause::InvalidCatalog, message);
    }

    #[test]
    fn adding_after_the_end_is_a_misuse() {
        let folder = tempfile::tempdir().unwrap();
        let found = collect(&[Root::new(folder.path(), ".")], &Default::default(), &|_, _| ());
        let mut writer = Writer::new(Vec::new(), &Options::default(), Keeping::All).unwrap();
        writer.end().unwrap();
        let cause = Cause::Misuse(Misuse::AddAfterEnd);
        assert_fails(writer.add(&found[0], &|_, _| ()), cause, "the archive has ended");
    }

    #[test]
    fn reading_contents_twice_is_a_misuse_that_spares_the_next_member() {
        let file = Entry { name: "a".into(), size: 512, stored: 512, ..Entry::default() };
        let tar =
            [headers(&file, PaxFields::Needed), vec![7; 512], member("b", Kind::File)].concat();
        let mut reader = Reader::new(&tar[..]);
        let entry = reader.next_entry().unwrap().unwrap();
        reader.contents(&entry, |_| Ok(())).unwrap();

        let again = reader.contents(&entry, |_| panic!("there is nothing left to pass on"));
        let cause = Cause::Misuse(Misuse::ContentsAlreadyRead);
        assert_fails(again, cause, "the contents of the member have been read already");
        assert_eq!(reader.next_entry().unwrap().unwrap().name.as_os_str(), "b");
    }

    #[test]
    fn a_label_is_neither_extracted_nor_found_to_differ() {
        let mut global_header = Header::new(header::GLOBAL_PAX);
        global_header.set_text(header::NAME, b"pax_global_header");
        let tar = [&global_header.with_checksum()[..], &member("../tape/1", Kind::Label)].concat();

        let folder = tempfile::tempdir().unwrap();
        let mut extractor = Extractor::new(folder.path(), Default::default()).unwrap();
        let mut reader = Reader::new(&tar[..]);
        for _ in 0..2 {
            let entry = reader.next_entry().unwrap().unwrap();
            assert_eq!(entry.kind, Kind::Label);
            extractor.extract(&entry, &mut reader).unwrap();
            let differences = Comparer::default().differences(folder.path(), &entry, &mut reader);
            assert_eq!(differences.unwrap(), Some(Vec::new()));
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn another_archive_fails_verification() {
        let options = Options::default();
        let writer = Writer::new(Vec::new(), &options, Keeping::All).unwrap();
        let (_, proof) = writer.finish().unwrap();
        let other = compressed(&[&member("a", Kind::File)[..], &END_MARKER].concat());
        let outcome = proof.verify(|| Cursor::new(&other), options.resources, drop);
        let cause = Cause::FailedVerification(Mismatch::Tar);
        assert_fails(outcome, cause, "it decodes to other bytes");
    }
}
