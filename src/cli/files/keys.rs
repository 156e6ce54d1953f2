//! The keys and the passphrase of this run, and the choice of whom a new file is encrypted to.
//! No message ever shows a key or a passphrase.

use super::cipher::{self, EncryptedTo, Key, Lock};
use super::key_pairs::{Identity, Recipient};
use super::views::PositionedReader;
use crate::cli::args::{Args, Encryption};
use crate::cli::report::without_bar;
use age::secrecy::{ExposeSecret, SecretString};
use age_core::format::Stanza;
use anyhow::{Context, Result, anyhow, bail, ensure};
use luisa::host::paths::Name;
use luisa::host::protected_files::{self, Role};
use luisa::scratch;
use luisa::system::status::{self, HasStatus};
use std::fs::File;
use std::io::{Cursor, ErrorKind, Read};
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

/// A file of keys, or one with a passphrase, must be shorter than this.
const LONGEST_FILE: u64 = 1 << 20;

static KEYS: OnceLock<Keys> = OnceLock::new();

#[derive(Default)]
pub struct Keys {
    identities: Vec<Identity>,
    recipients: Vec<Recipient>,
    /// Unless a file gave the passphrase, it is asked for when it is first needed, and only once.
    passphrase: Mutex<Option<SecretString>>,
    /// The files that the identities and the passphrase came from.
    files: Vec<status::Identity>,
}

/// The keys that [`open`] has read.
pub fn get() -> &'static Keys {
    KEYS.get_or_init(Keys::default)
}

/// Reads the keys that `args` names. A run that encrypts asks for any passphrase now, before it
/// starts to work.
pub fn open(args: &Args) -> Result<()> {
    let options = &args.encryption;
    if options.has_any_option() {
        encrypt_temporary_files()?;
    }
    let mut keys = Keys::default();
    if let Some(path) = &options.passphrase_file {
        let passphrase = keys.read_passphrase(path).with_context(|| Name(path).to_string())?;
        keys.passphrase = Some(passphrase).into();
    }
    for path in &options.identity {
        let identities =
            keys.read_identities(args, path).with_context(|| Name(path).to_string())?;
        keys.identities.extend(identities);
    }
    for (text, number) in options.recipient.iter().zip(1..) {
        let Some(recipient) = Recipient::parse(text) else {
            bail!(
                "recipient {number} is not a public key such as age-keygen makes, \
                which starts with age1"
            )
        };
        keys.recipients = union(keys.recipients, &[recipient]);
    }
    let keys = KEYS.get_or_init(|| keys);
    if args.encrypts() {
        keys.asked_lock(options)?;
    }
    Ok(())
}

/// Turns on encryption for all later temporary files, with a random key that only this run knows.
fn encrypt_temporary_files() -> Result<()> {
    let mut key = [0; 32];
    getrandom::fill(&mut key).map_err(|error| anyhow!("cannot get random bytes: {error}"))?;
    scratch::encrypt_with(key);
    Ok(())
}

/// `all`, and those of `more` that are not among them.
fn union(mut all: Vec<Recipient>, more: &[Recipient]) -> Vec<Recipient> {
    for recipient in more {
        if !all.contains(recipient) {
            all.push(recipient.clone());
        }
    }
    all
}

/// Asks on the terminal. If there is none, the error ends with the `advice`.
fn ask(question: &str, advice: &str) -> Result<SecretString> {
    match without_bar(|| rpassword::prompt_password(question)) {
        Ok(answer) => Ok(answer.into()),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => bail!("no passphrase was typed"),
        Err(_) => bail!("there is no terminal to ask for the passphrase on; {advice}"),
    }
}

/// The text of a file in UTF-8, or in the encoding that its byte order mark names.
fn text_of(bytes: &[u8]) -> Result<SecretString> {
    let (text, _, has_errors) = encoding_rs::UTF_8.decode(bytes);
    ensure!(!has_errors, "is not text in UTF-8 or UTF-16");
    Ok(text.into_owned().into())
}

fn parse_identities(text: &str) -> Result<Vec<Identity>> {
    let mut identities = Vec::new();
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        if !line.is_empty() && !line.starts_with('#') {
            let Some(identity) = Identity::parse(line) else {
                bail!("line {number} is not a secret key such as age-keygen makes")
            };
            identities.push(identity);
        }
    }
    ensure!(!identities.is_empty(), "holds no key");
    Ok(identities)
}

impl Keys {
    fn read_file(&mut self, path: &Path) -> Result<Vec<u8>> {
        let file = File::open(path)?;
        let status = file.status()?;
        protected_files::note(&status, Role::Input);
        self.files.push(status.identity);
        // On macOS, `/dev/stdin` shares its position with standard input, which must not move.
        let reader: Box<dyn Read> =
            if status.is_file() { Box::new(PositionedReader::new(&file)) } else { Box::new(&file) };
        let mut bytes = Vec::new();
        reader.take(LONGEST_FILE).read_to_end(&mut bytes)?;
        ensure!((bytes.len() as u64) < LONGEST_FILE, "is too long");
        Ok(bytes)
    }

    fn read_passphrase(&mut self, path: &Path) -> Result<SecretString> {
        let bytes = self.read_file(path)?;
        let text = text_of(&bytes)?;
        let line = text.expose_secret().lines().next().unwrap_or_default();
        // In release 1.2.0, a byte order mark alone could be the passphrase. Such a file must open.
        let has_mark = bytes.starts_with("\u{FEFF}".as_bytes());
        ensure!(!line.is_empty() || has_mark, "its first line is empty");
        Ok(line.into())
    }

    fn read_identities(&mut self, args: &Args, path: &Path) -> Result<Vec<Identity>> {
        let mut bytes = self.read_file(path)?;
        if cipher::is_encrypted(&bytes) == Some(true) {
            bytes = self.decrypt_identities(args, path, &bytes).context("is itself encrypted")?;
        }
        parse_identities(text_of(&bytes)?.expose_secret())
    }

    /// The contents of an identity `file` that is under a passphrase.
    fn decrypt_identities(&self, args: &Args, path: &Path, file: &[u8]) -> Result<Vec<u8>> {
        const ADVICE: &str = "decrypt it first, as in --identity <(age -d FILE)";
        let stanzas = cipher::stanzas(file)?;
        let stanza = cipher::passphrase_stanza(&stanzas).context(ADVICE)?;
        // In a run that writes an encrypted file, `--passphrase-file` is meant for that file.
        let is_given =
            args.encryption.passphrase_file.is_some() && !args.writes_or_edits_compressed();
        let key = Key::by_passphrase(stanza, args.resources().memory, || {
            if is_given {
                self.passphrase(Asking::Once)
            } else {
                ask(&format!("Passphrase of {}: ", Name(path)), ADVICE)
            }
        })?;
        let mut contents = Vec::new();
        key.open(Cursor::new(file)).read_to_end(&mut contents)?;
        Ok(contents)
    }

    /// Whether any of the keys came from the file at `path`. Encrypting that file would lock the
    /// key inside the file that it opens.
    pub fn are_in(&self, path: &Path) -> bool {
        !self.files.is_empty()
            && path.status().is_ok_and(|file| self.files.contains(&file.identity))
    }

    fn passphrase(&self, asking: Asking) -> Result<SecretString> {
        const ADVICE: &str = "use --passphrase-file";
        let mut known = self.passphrase.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = &*known {
            return Ok(known.clone());
        }
        let typed = ask("Passphrase: ", ADVICE)?;
        ensure!(!typed.expose_secret().is_empty(), "the passphrase is empty");
        if asking == Asking::Twice {
            let again = ask("Once more: ", ADVICE)?;
            ensure!(again.expose_secret() == typed.expose_secret(), "the passphrases differ");
        }
        encrypt_temporary_files()?;
        Ok(known.insert(typed).clone())
    }

    /// The passphrase, as the password of a zip or a 7z.
    pub fn password(&self) -> Result<String> {
        Ok(self.passphrase(Asking::Once).context("is encrypted")?.expose_secret().into())
    }

    /// Finds the key of a file that has these `stanzas`, using at most `memory` bytes.
    pub fn unwrap(&self, stanzas: &[Stanza], memory: u64) -> Result<(Key, EncryptedTo)> {
        if let Some(stanza) = cipher::passphrase_stanza(stanzas) {
            let key = Key::by_passphrase(stanza, memory, || self.passphrase(Asking::Once))?;
            return Ok((key, EncryptedTo::Passphrase));
        }
        ensure!(!stanzas.is_empty(), "is encrypted, and its header is damaged or cut short");
        ensure!(!self.identities.is_empty(), "is encrypted; give its key with --identity");
        Key::by_identities(stanzas, &self.identities)
    }

    /// The public keys of the run's identities, each once.
    fn own_recipients(&self) -> Vec<Recipient> {
        let all: Vec<_> = self.identities.iter().map(|own| own.public.clone()).collect();
        union(Vec::new(), &all)
    }

    /// The lock that the `options` ask for. Call it only if they ask for one.
    fn asked_lock(&self, options: &Encryption) -> Result<Lock> {
        Ok(if !self.recipients.is_empty() {
            Lock::Recipients(self.recipients.clone())
        } else if options.passphrase_file.is_none() && !self.identities.is_empty() {
            Lock::Recipients(self.own_recipients())
        } else {
            Lock::Passphrase(self.passphrase(Asking::Twice)?)
        })
    }

    /// Chooses who can open a new file. `old` is the lock of the file that it is made from, if that
    /// file is encrypted. Returns `None` if the new file is not to be encrypted.
    ///
    /// The recipients or the passphrase that the options ask for can open the new file. So can
    /// whoever could open the old file, unless `-f` is given. If both rules cannot hold, this
    /// fails. A file does not name its recipients, so for those whose identities the run lacks,
    /// only their number can be checked.
    pub fn lock(&self, args: &Args, old: Option<&EncryptedTo>) -> Result<Option<Lock>> {
        let is_asked =
            if old.is_some() { args.encryption.asks_to_encrypt() } else { args.encrypts() };
        let asked = if is_asked { Some(self.asked_lock(&args.encryption)?) } else { None };
        let Some(old) = old else { return Ok(asked) };
        let lock = match (old, asked) {
            (EncryptedTo::Passphrase, None) => Lock::Passphrase(self.passphrase(Asking::Once)?),
            // A run has one passphrase, so the one that is asked for has opened the old file.
            (EncryptedTo::Passphrase, Some(same @ Lock::Passphrase(_))) => same,
            (EncryptedTo::Passphrase, Some(recipients)) => {
                ensure!(
                    args.force,
                    "it has a passphrase; with -f, the recipients would take its place"
                );
                recipients
            }
            (EncryptedTo::Recipients { .. }, Some(passphrase @ Lock::Passphrase(_))) => {
                ensure!(
                    args.force,
                    "it has recipients; with -f, the passphrase would take their place"
                );
                passphrase
            }
            // Under `-f`, the recipients that are named take the place of the old ones.
            (EncryptedTo::Recipients { .. }, Some(named))
                if args.force && !self.recipients.is_empty() =>
            {
                named
            }
            (EncryptedTo::Recipients { count, known }, asked) => {
                ensure!(
                    known.len().max(self.recipients.len()) >= *count,
                    "it has {count} recipients, and does not tell who they are; name each with \
                    --recipient, or with -f only those who are to stay"
                );
                match asked {
                    Some(Lock::Recipients(asked)) => Lock::Recipients(union(asked, known)),
                    _ => Lock::Recipients(known.clone()),
                }
            }
        };
        Ok(Some(lock))
    }

    /// Whether this run can read what it writes under a `lock`.
    pub fn opens(&self, lock: &Lock) -> bool {
        match lock {
            Lock::Passphrase(_) => true,
            Lock::Recipients(all) => self.own_recipients().iter().any(|own| all.contains(own)),
        }
    }
}

/// How often the user types a passphrase. A new one is typed twice, as a typing mistake would lock
/// the file for ever.
#[derive(Clone, Copy, PartialEq)]
enum Asking {
    Once,
    Twice,
}
