//! Files of the program `age`, through its crate. All of the cryptography is that crate's.

use super::key_pairs;
use super::keys::{Keys, Lock, OldLock};
use age::armor::{self, ArmoredReader, ArmoredWriter};
use age::secrecy::ExposeSecret;
use age::stream::{StreamReader, StreamWriter};
use age::{DecryptError, Decryptor, Encryptor, Identity, Recipient, scrypt};
use age_core::format::{FileKey, Stanza};
use anyhow::{Result, anyhow, bail, ensure};
use luisa::{Error, Format};
use std::cell::RefCell;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};

/// A passphrase is stretched in 2 to this power of kibibytes, as `age` does it. That allows no more than the second.
pub const WORK: u8 = 18;
const MOST_WORK: u8 = 22;
/// Enough for 2,600 recipients of the classic kind, or 160 of the other.
const LONGEST_HEADER: u64 = 256 << 10;
/// So many bytes have a check of their own.
const CHUNK: u64 = 64 << 10;
const DAMAGED: &str = "the encrypted data is damaged or cut short";

/// Whether `start` is that of such a file. Gives none if it is too short to tell.
pub fn is_encrypted(start: &[u8]) -> Option<bool> {
    let is_undecided = [&b"age-encryption.org/"[..], b"-----BEGIN AGE ENCRYPTED"]
        .iter()
        .any(|magic| magic.len() > start.len() && magic.starts_with(start));
    (!is_undecided).then(|| matches!(Format::detect(start), Err(Error::Foreign(Format::ENCRYPTED))))
}

/// Fails unless a passphrase can be stretched with so much `work` within `memory`.
pub fn ensure_room(work: u8, memory: u64) -> Result<()> {
    ensure!(1024 << work <= memory, Error::MemoryLimit { needed: 1024 << work, limit: memory });
    Ok(())
}

/// An output that may be encrypted.
pub enum Sealing<W: Write> {
    Plain(W),
    Encrypted(Box<StreamWriter<ArmoredWriter<W>>>),
}

impl<W: Write> Sealing<W> {
    pub fn new(out: W, lock: Option<&Lock>, is_armored: bool) -> Result<Self> {
        let encryptor = match lock {
            None => return Ok(Self::Plain(out)),
            Some(Lock::Recipients(all)) => {
                Encryptor::with_recipients(all.iter().map(|one| &*one.key as &dyn Recipient))
            }
            Some(Lock::Passphrase(passphrase)) => {
                let mut only = scrypt::Recipient::new(passphrase.clone());
                only.set_work_factor(WORK);
                Encryptor::with_recipients([&only as &dyn Recipient].into_iter())
            }
        };
        let format = if is_armored { armor::Format::AsciiArmor } else { armor::Format::Binary };
        Ok(Self::Encrypted(
            encryptor?.wrap_output(ArmoredWriter::wrap_output(out, format)?)?.into(),
        ))
    }

    /// Flushes it, and gives the output back.
    pub fn finish(self) -> io::Result<W> {
        let mut out = match self {
            Self::Plain(out) => out,
            Self::Encrypted(stream) => stream.finish()?.finish()?,
        };
        out.flush().map(|()| out)
    }

    fn out(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(out) => out,
            Self::Encrypted(stream) => stream,
        }
    }
}

impl<W: Write> Write for Sealing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out().flush()
    }
}

/// The key of one file. Finding it may take a second, and reading with it none.
pub struct Key(FileKey);

impl Identity for Key {
    fn unwrap_stanza(&self, _: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        Some(Ok(FileKey::init_with_mut(|key| *key = *self.0.expose_secret())))
    }
}

/// Opens no file, and keeps what its header has for each recipient.
#[derive(Default)]
struct Onlooker(RefCell<Vec<Stanza>>);

impl Identity for Onlooker {
    fn unwrap_stanza(
        &self,
        Stanza { tag, args, body }: &Stanza,
    ) -> Option<Result<FileKey, DecryptError>> {
        // These stand for nobody.
        let stanza = (!tag.ends_with("-grease")).then(|| Stanza {
            tag: tag.clone(),
            args: args.clone(),
            body: body.clone(),
        });
        self.0.borrow_mut().extend(stanza);
        None
    }
}

fn stanzas(file: impl Read) -> Result<Vec<Stanza>> {
    let onlooker = Onlooker::default();
    let header = Decryptor::new_buffered(ArmoredReader::new(Steady(file.take(LONGEST_HEADER))));
    let _ = header.map_err(explain)?.decrypt([&onlooker as &dyn Identity].into_iter());
    Ok(onlooker.0.into_inner())
}

fn explain(error: DecryptError) -> io::Error {
    match error {
        DecryptError::Io(error) => blame(error),
        DecryptError::UnknownFormat => {
            io::Error::other("it is encrypted in an unknown version of age's format")
        }
        _ => io::Error::other(DAMAGED),
    }
}

fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof)
}

fn blame(error: io::Error) -> io::Error {
    if is_damage(&error) { io::Error::other(DAMAGED) } else { error }
}

impl Key {
    /// Finds it in the header of a `file`, within so much `memory`.
    pub fn find(file: impl Read, keys: &Keys, memory: u64) -> Result<(Self, OldLock)> {
        match &stanzas(file)?[..] {
            [only] if only.tag == "scrypt" => {
                let work = only.args.get(1).and_then(|work| work.parse::<u8>().ok()).unwrap_or(0);
                ensure!(work <= MOST_WORK, "its passphrase would take too long to check");
                ensure_room(work, memory)?;
                let mut identity = scrypt::Identity::new(keys.passphrase(false)?);
                identity.set_max_work_factor(MOST_WORK);
                let key = identity.unwrap_stanza(only).and_then(Result::ok);
                Ok((
                    Self(key.ok_or_else(|| anyhow!("wrong passphrase, or a damaged header"))?),
                    OldLock::Passphrase,
                ))
            }
            _ if keys.identities.is_empty() => bail!("is encrypted; give its key with --identity"),
            stanzas => Self::by_identities(stanzas, &keys.identities),
        }
    }

    fn by_identities(
        stanzas: &[Stanza],
        identities: &[key_pairs::Identity],
    ) -> Result<(Self, OldLock)> {
        let open = |stanza| {
            identities
                .iter()
                .find_map(|own| Some((own.key.unwrap_stanza(stanza)?.ok()?, own.public.clone())))
        };
        let (keys, known): (Vec<_>, _) = stanzas.iter().filter_map(open).unzip();
        let Some(key) = keys.into_iter().next() else { bail!("wrong key, or a damaged header") };
        Ok((Self(key), OldLock::Recipients { count: stanzas.len(), known }))
    }

    pub fn of_spool(file: impl Read, identity: key_pairs::Identity) -> Result<Self> {
        Ok(Self::by_identities(&stanzas(file)?, &[identity])?.0)
    }

    /// What a `file` holds. If that `fills_gaps`, a damaged part reads as zeros. Any fault shows when it is read.
    pub fn open<R: Read + Seek>(&self, mut file: R, fills_gaps: bool) -> Decrypted<R> {
        let len = file.seek(SeekFrom::End(0)).and_then(|len| file.rewind().map(|()| len)).ok();
        let header = Decryptor::new_buffered(ArmoredReader::new(Steady(file)));
        let stream = header.and_then(|header| header.decrypt([self as &dyn Identity].into_iter()));
        Decrypted {
            stream: stream.map_err(|error| explain(error).to_string()),
            len,
            fills_gaps,
            position: 0,
            zeros: 0,
        }
    }
}

/// A reader that waits, and reports no interruption.
struct Steady<R>(R);

impl<R: Read> Read for Steady<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(out) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => return read,
            }
        }
    }
}

impl<R: Seek> Seek for Steady<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

type Stream<R> = StreamReader<ArmoredReader<BufReader<Steady<R>>>>;

pub struct Decrypted<R> {
    stream: Result<Stream<R>, String>,
    /// Of the file, if it can seek.
    len: Option<u64>,
    fills_gaps: bool,
    position: u64,
    /// What is left of a gap.
    zeros: u64,
}

impl<R> Decrypted<R> {
    fn stream(&mut self) -> io::Result<&mut Stream<R>> {
        self.stream.as_mut().map_err(|cause| io::Error::other(cause.clone()))
    }
}

impl<R: Read + Seek> Read for Decrypted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = match self.zeros {
            0 => self.stream()?.read(out),
            zeros => io::repeat(0).take(zeros).read(out).inspect(|&read| self.zeros -= read as u64),
        };
        match (read, self.len.filter(|_| self.fills_gaps)) {
            (Err(error), Some(len)) if is_damage(&error) => {
                let next = (self.position / CHUNK + 1) * CHUNK;
                if next >= len || self.stream()?.seek(SeekFrom::Start(next)).is_err() {
                    return Ok(0);
                }
                self.zeros = next - self.position;
                self.read(out)
            }
            (read, _) => read.inspect(|&read| self.position += read as u64).map_err(blame),
        }
    }
}

impl<R: Read + Seek> Seek for Decrypted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.len.ok_or(ErrorKind::NotSeekable)?;
        let target = match to {
            SeekFrom::Current(0) => return Ok(self.position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(_) => Some(self.stream()?.seek(to).map_err(blame)?),
        };
        let target = target.ok_or(ErrorKind::InvalidInput)?;
        // Only a seek into the middle of a chunk reads it, so damage shows at the next read or here.
        (self.position, self.zeros) = (target, 0);
        match self.stream()?.seek(SeekFrom::Start(target)) {
            Err(error) if self.fills_gaps && is_damage(&error) => Ok(target),
            sought => sought.map_err(blame),
        }
    }
}
