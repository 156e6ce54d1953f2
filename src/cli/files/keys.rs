//! The run's keys and passphrase, and whom a new file is encrypted to. No message ever shows one.

use super::key_pairs::{Identity, Recipient};
use crate::cli::args::{Args, Encryption};
use crate::cli::report::without_bar;
use age::secrecy::{ExposeSecret, SecretString};
use anyhow::{Context, Result, anyhow, bail, ensure};
use luisa::host::ledger::{self, Role};
use luisa::host::paths::Name;
use luisa::system::status::{self, HasStatus};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

const LONGEST_FILE: u64 = 1 << 20;

static KEYS: OnceLock<Keys> = OnceLock::new();

#[derive(Default)]
pub struct Keys {
    pub identities: Vec<Identity>,
    recipients: Vec<Recipient>,
    /// It is asked for when it is first needed, and only once.
    passphrase: Mutex<Option<SecretString>>,
    files: Vec<status::Identity>,
}

/// Who can open a file.
#[derive(Clone)]
pub enum Lock {
    Passphrase(SecretString),
    Recipients(Vec<Recipient>),
}

/// What is known of the lock on an old file. Its header does not name its recipients.
pub enum OldLock {
    Passphrase,
    Recipients { count: usize, known: Vec<Recipient> },
}

pub fn get() -> &'static Keys {
    KEYS.get_or_init(Keys::default)
}

/// Reads the keys that the `options` name. If the run `encrypts`, any question is asked before its work begins.
pub fn open(options: &Encryption, encrypts: bool) -> Result<()> {
    let mut keys = Keys::default();
    for path in &options.identity {
        let text = keys.read(path)?;
        let lines = text.expose_secret().lines().map(str::trim).zip(1..);
        let before = keys.identities.len();
        for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
            let unfit = || {
                anyhow!(
                    "{}: line {number} is not a secret key such as age-keygen makes",
                    Name(path)
                )
            };
            keys.identities.push(Identity::parse(line).ok_or_else(unfit)?);
        }
        ensure!(keys.identities.len() > before, "{}: holds no key", Name(path));
    }
    if let Some(path) = &options.passphrase_file {
        let text = keys.read(path)?;
        let line = text.expose_secret().lines().next().unwrap_or_default();
        ensure!(!line.is_empty(), "{}: its first line is empty", Name(path));
        keys.passphrase = Some(line.into()).into();
    }
    for (text, number) in options.recipient.iter().zip(1..) {
        let unfit = || {
            anyhow!(
                "recipient {number} is not a public key such as age-keygen makes, which starts with age1"
            )
        };
        keys.recipients = joined(keys.recipients, &[Recipient::parse(text).ok_or_else(unfit)?]);
    }
    let keys = KEYS.get_or_init(|| keys);
    if encrypts { keys.new_lock(options).map(drop) } else { Ok(()) }
}

fn joined(mut all: Vec<Recipient>, more: &[Recipient]) -> Vec<Recipient> {
    for recipient in more {
        all.extend((!all.contains(recipient)).then(|| recipient.clone()));
    }
    all
}

fn ask(question: &str) -> Result<SecretString> {
    let answer = without_bar(|| rpassword::prompt_password(question));
    Ok(answer
        .map_err(|_| {
            anyhow!("there is no terminal to ask for the passphrase on; use --passphrase-file")
        })?
        .into())
}

impl Keys {
    fn read(&mut self, path: &Path) -> Result<SecretString> {
        let mut read = || -> Result<_> {
            let (file, mut text) = (File::open(path)?, String::new());
            ledger::note(&file.status()?, Role::Input);
            self.files.push(file.status()?.identity);
            ensure!(
                (file.take(LONGEST_FILE).read_to_string(&mut text)? as u64) < LONGEST_FILE,
                "is too long"
            );
            Ok(text.into())
        };
        read().with_context(|| Name(path).to_string())
    }

    /// Whether `path` is one of the files that they came from, which must never be locked in.
    pub fn are_in(&self, path: &Path) -> bool {
        !self.files.is_empty()
            && path.status().is_ok_and(|file| self.files.contains(&file.identity))
    }

    /// One that `is_new` is asked for twice.
    pub fn passphrase(&self, is_new: bool) -> Result<SecretString> {
        let mut known = self.passphrase.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = &*known {
            return Ok(known.clone());
        }
        let typed = ask("Passphrase: ")?;
        ensure!(!typed.expose_secret().is_empty(), "the passphrase is empty");
        ensure!(
            !is_new || ask("Once more: ")?.expose_secret() == typed.expose_secret(),
            "the passphrases differ"
        );
        Ok(known.insert(typed).clone())
    }

    fn own_recipients(&self) -> Vec<Recipient> {
        joined(
            Vec::new(),
            &self.identities.iter().map(|own| own.public.clone()).collect::<Vec<_>>(),
        )
    }

    fn new_lock(&self, options: &Encryption) -> Result<Lock> {
        Ok(if !self.recipients.is_empty() {
            Lock::Recipients(self.recipients.clone())
        } else if options.passphrase_file.is_none() && !self.identities.is_empty() {
            Lock::Recipients(self.own_recipients())
        } else {
            Lock::Passphrase(self.passphrase(true)?)
        })
    }

    /// The lock for a file that is made from one with an `old` lock, or with none. Only `-f` shuts anyone out.
    pub fn lock(&self, args: &Args, old: Option<&OldLock>) -> Result<Option<Lock>> {
        let named = self.recipients.clone();
        Ok(Some(match old {
            None if args.encrypts() => self.new_lock(&args.encryption)?,
            None => return Ok(None),
            Some(_) if args.force && !named.is_empty() => Lock::Recipients(named),
            Some(OldLock::Passphrase) if named.is_empty() => {
                Lock::Passphrase(self.passphrase(false)?)
            }
            Some(OldLock::Passphrase) => {
                bail!("it has a passphrase; with -f, the recipients would take its place")
            }
            Some(OldLock::Recipients { count, known }) => {
                ensure!(
                    known.len().max(named.len()) >= *count,
                    "it has {count} recipients, and does not tell who they are; name each with --recipient, or with -f only those who are to stay"
                );
                Lock::Recipients(joined(named, known))
            }
        }))
    }

    /// Whether this run can read what it writes under a `lock`.
    pub fn opens(&self, lock: &Lock) -> bool {
        match lock {
            Lock::Passphrase(_) => true,
            Lock::Recipients(all) => self.own_recipients().iter().any(|own| all.contains(own)),
        }
    }
}
