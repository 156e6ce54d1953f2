//! Writing and reading encrypted files in the format of `age`. All of the cryptography is done by
//! the crate of that name.
//!
//! Each file has a random [`Key`]. Its header has one *stanza* for each recipient, or just one for
//! a passphrase, and each stanza holds that key in wrapped form. Our word *lock* stands for the
//! passphrase or the recipients that can open a file.

use super::key_pairs;
use age::armor::{self, ArmoredReader, ArmoredWriter};
use age::secrecy::{ExposeSecret, SecretString};
use age::stream::{StreamReader, StreamWriter};
use age::{DecryptError, Decryptor, Encryptor, Identity, Recipient, scrypt};
use age_core::format::{FileKey, Stanza};
use anyhow::{Result, bail, ensure};
use luisa::host::file_start::start_of_file;
use luisa::{Error, Format};
use std::cell::RefCell;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The work factor for new files: scrypt takes 2^`WORK` KiB of memory to turn a passphrase into a
/// key. `age` uses the same factor.
pub const WORK: u8 = 18;
/// A file that asks for more than 2^`MOST_WORK` KiB is refused, as by `age`.
const MOST_WORK: u8 = 22;
/// At most this many bytes of a header are read. That is enough for 2,600 X25519 recipients, or 160
/// post-quantum ones.
pub const LONGEST_HEADER: u64 = 256 << 10;
const DAMAGED: &str = "the encrypted data is damaged or cut short";

/// Whether `start` is that of an encrypted file. Returns `None` if it is too short to tell.
pub fn is_encrypted(start: &[u8]) -> Option<bool> {
    const MAGICS: [&[u8]; 2] = [b"age-encryption.org/", b"-----BEGIN AGE ENCRYPTED"];
    if MAGICS.iter().any(|magic| magic.len() > start.len() && magic.starts_with(start)) {
        return None;
    }
    Some(matches!(Format::detect(start), Err(Error::Foreign(Format::ENCRYPTED))))
}

/// Whether the regular file at `path` starts as an encrypted one does.
pub fn is_at(path: &Path) -> bool {
    start_of_file(path).is_some_and(|start| is_encrypted(&start) == Some(true))
}

/// Who can open a new file.
#[derive(Clone)]
pub enum Lock {
    Passphrase(SecretString),
    Recipients(Vec<key_pairs::Recipient>),
}

/// What is known of the lock on an old file. Its header does not name its recipients.
pub enum EncryptedTo {
    Passphrase,
    /// The file has `count` recipients. The `known` ones are those whose identities this run has.
    Recipients {
        count: usize,
        known: Vec<key_pairs::Recipient>,
    },
}

impl EncryptedTo {
    /// True if this run can be sure that the `new` lock admits exactly the same keys as the old
    /// one.
    pub fn is_same_as(&self, new: &Lock) -> bool {
        match (self, new) {
            (Self::Passphrase, Lock::Passphrase(_)) => true,
            (Self::Recipients { count, known }, Lock::Recipients(new)) => {
                new.len() == *count && new.iter().all(|recipient| known.contains(recipient))
            }
            _ => false,
        }
    }
}

/// Fails unless scrypt, with the work factor `work`, fits into `memory` bytes.
pub fn ensure_room(work: u8, memory: u64) -> Result<()> {
    let needed: u64 = 1024 << work;
    ensure!(needed <= memory, Error::MemoryLimit { needed, limit: memory });
    Ok(())
}

/// A writer that either encrypts its bytes or passes them on unchanged.
pub enum Sealing<W: Write> {
    Plain(W),
    Encrypted {
        stream: Box<StreamWriter<ArmoredWriter<W>>>,
        /// How many bytes have gone in.
        len: u64,
    },
}

impl<W: Write> Sealing<W> {
    pub fn new(out: W, lock: Option<&Lock>, is_armored: bool) -> Result<Self> {
        let encryptor = match lock {
            None => return Ok(Self::Plain(out)),
            Some(Lock::Recipients(all)) => {
                Encryptor::with_recipients(all.iter().map(|one| &*one.key as &dyn Recipient))
            }
            Some(Lock::Passphrase(passphrase)) => {
                ensure!(!passphrase.expose_secret().is_empty(), "the passphrase is empty");
                let mut only = scrypt::Recipient::new(passphrase.clone());
                only.set_work_factor(WORK);
                Encryptor::with_recipients([&only as &dyn Recipient].into_iter())
            }
        };
        let format = if is_armored { armor::Format::AsciiArmor } else { armor::Format::Binary };
        let encryptor = encryptor?;
        let stream = encryptor.wrap_output(ArmoredWriter::wrap_output(out, format)?)?;
        Ok(Self::Encrypted { stream: Box::new(stream), len: 0 })
    }

    /// How many bytes have been encrypted so far, if this writer encrypts.
    pub fn len_inside_encryption(&self) -> Option<u64> {
        match self {
            Self::Plain(_) => None,
            Self::Encrypted { len, .. } => Some(*len),
        }
    }

    /// Ends any encryption, flushes, and returns the inner writer.
    pub fn finish(self) -> io::Result<W> {
        let mut out = match self {
            Self::Plain(out) => out,
            Self::Encrypted { stream, .. } => stream.finish()?.finish()?,
        };
        out.flush()?;
        Ok(out)
    }

    fn out(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(out) => out,
            Self::Encrypted { stream, .. } => stream,
        }
    }
}

impl<W: Write> Write for Sealing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out().write(bytes)?;
        if let Self::Encrypted { len, .. } = self {
            *len += written as u64;
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out().flush()
    }
}

/// The key of one file. Unwrapping it from the header may take a second, so it is kept: with it,
/// the file can be opened again at once.
pub struct Key(pub FileKey);

/// The crate `age` decrypts only with an `Identity`. So a key acts as an identity that returns the
/// key itself for any stanza.
impl Identity for Key {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        Some(Ok(FileKey::init_with_mut(|key| *key = *self.0.expose_secret())))
    }
}

/// An identity that opens nothing, but keeps a copy of each stanza that the crate offers to it.
#[derive(Default)]
struct StanzaCollector(RefCell<Vec<Stanza>>);

impl Identity for StanzaCollector {
    fn unwrap_stanza(
        &self,
        Stanza { tag, args, body }: &Stanza,
    ) -> Option<Result<FileKey, DecryptError>> {
        let copy = Stanza { tag: tag.clone(), args: args.clone(), body: body.clone() };
        self.0.borrow_mut().push(copy);
        None
    }
}

/// The stanzas in the header of a `file`. Each holds the file's key, wrapped for one recipient.
pub fn stanzas(file: impl Read) -> Result<Vec<Stanza>> {
    let collector = StanzaCollector::default();
    let header =
        Decryptor::new_buffered(ArmoredReader::new(RetryInterrupted(file.take(LONGEST_HEADER))));
    // Decrypting always fails here, but by then the collector has seen every stanza.
    let _ = header.map_err(explain)?.decrypt([&collector as &dyn Identity].into_iter());
    Ok(collector.0.into_inner())
}

fn explain(error: DecryptError) -> io::Error {
    match error {
        DecryptError::Io(error) => explain_damage(error),
        DecryptError::UnknownFormat => {
            io::Error::other("it is encrypted in an unknown version of age's format")
        }
        _ => io::Error::other(DAMAGED),
    }
}

/// Gives a plain message to the errors by which the crate reports damage. Others stay as they are.
fn explain_damage(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof => io::Error::other(DAMAGED),
        _ => error,
    }
}

/// The scrypt stanza, if the file is encrypted with a passphrase. Such a file has no other stanza.
pub fn passphrase_stanza(stanzas: &[Stanza]) -> Option<&Stanza> {
    match stanzas {
        [only] if only.tag == "scrypt" => Some(only),
        _ => None,
    }
}

impl Key {
    /// Unwraps the key from the `stanza` of a passphrase. `passphrase` is called only once it is
    /// clear that the work fits in `memory`.
    pub fn by_passphrase(
        stanza: &Stanza,
        memory: u64,
        passphrase: impl FnOnce() -> Result<SecretString>,
    ) -> Result<Self> {
        let work = stanza.args.get(1).and_then(|work| work.parse::<u8>().ok()).unwrap_or(0);
        ensure!(work <= MOST_WORK, "its passphrase would take too long to check");
        ensure_room(work, memory)?;
        let passphrase = passphrase()?;
        // Release 1.2.0 took a passphrase file's byte order mark for a part of the passphrase.
        let with_mark = ["\u{FEFF}", passphrase.expose_secret()].concat().into();
        for candidate in [passphrase, with_mark] {
            let mut identity = scrypt::Identity::new(candidate);
            identity.set_max_work_factor(MOST_WORK);
            if let Some(Ok(key)) = identity.unwrap_stanza(stanza) {
                return Ok(Self(key));
            }
        }
        bail!("wrong passphrase, or a damaged header")
    }

    /// Unwraps the key from one of the `stanzas`, with one of the `identities`. Every stanza is
    /// tried, so as to learn which of the file's recipients this run knows.
    pub fn by_identities(
        stanzas: &[Stanza],
        identities: &[key_pairs::Identity],
    ) -> Result<(Self, EncryptedTo)> {
        let mut first_key = None;
        let mut known = Vec::new();
        for stanza in stanzas {
            for identity in identities {
                if let Some(Ok(key)) = identity.key.unwrap_stanza(stanza) {
                    first_key.get_or_insert(key);
                    known.push(identity.public.clone());
                    break;
                }
            }
        }
        let Some(key) = first_key else { bail!("wrong key, or a damaged header") };
        // The crate `age` adds dummy "grease" stanzas, to make sure that readers skip unknown ones.
        // They are not recipients.
        let count = stanzas.iter().filter(|stanza| !stanza.tag.ends_with("-grease")).count();
        Ok((Self(key), EncryptedTo::Recipients { count, known }))
    }

    /// A reader that decrypts `file`. An error in opening the file is reported by each read.
    pub fn open<R: Read + Seek>(&self, mut file: R) -> Decrypted<R> {
        let can_seek = file.rewind().is_ok();
        let header = Decryptor::new_buffered(ArmoredReader::new(RetryInterrupted(file)));
        let stream = header.and_then(|header| header.decrypt([self as &dyn Identity].into_iter()));
        let stream = stream.map_err(|error| explain(error).to_string());
        Decrypted { stream, can_seek, position: 0 }
    }
}

/// A reader that tries again whenever a read fails with `ErrorKind::Interrupted`, as reads of a
/// pipe do each time that they have had to wait.
struct RetryInterrupted<R>(R);

impl<R: Read> Read for RetryInterrupted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(out) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => return read,
            }
        }
    }
}

impl<R: Seek> Seek for RetryInterrupted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

type Stream<R> = StreamReader<ArmoredReader<BufReader<RetryInterrupted<R>>>>;

/// A reader of what an encrypted file holds.
pub struct Decrypted<R> {
    /// If the file could not be opened, this has the message with which every read fails.
    stream: Result<Stream<R>, String>,
    can_seek: bool,
    position: u64,
}

impl<R> Decrypted<R> {
    fn stream(&mut self) -> io::Result<&mut Stream<R>> {
        self.stream.as_mut().map_err(|cause| io::Error::other(cause.clone()))
    }
}

impl<R: Read + Seek> Read for Decrypted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.stream()?.read(out).map_err(explain_damage)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl<R: Read + Seek> Seek for Decrypted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        if !self.can_seek {
            return Err(ErrorKind::NotSeekable.into());
        }
        // A query for the position is answered here. The crate `age` would decrypt a chunk for it,
        // and in an armored file would also read everything before that chunk.
        if to != SeekFrom::Current(0) {
            self.position = self.stream()?.seek(to).map_err(explain_damage)?;
        }
        Ok(self.position)
    }
}
