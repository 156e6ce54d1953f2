//! The layers around the compressed data in an output: any encryption, and any self-extracting
//! program that comes first. A [`Target`] writes through them, and reads back through them.

use crate::cli::args::{Args, PARITY_IS_USELESS};
use crate::cli::files::cipher::{self, Lock, Sealing};
use crate::cli::files::input::{Input, ReadSeek};
use crate::cli::files::keys;
use crate::cli::files::names::Secrecy;
use crate::cli::files::output::Output;
use crate::cli::files::views::FromOffset;
use anyhow::{Result, ensure};
use luisa::Options;
use luisa::host::pump::blame_output;
use std::io::{BufWriter, Write};

/// What an encoder writes to.
pub type Sink<'a> = Sealing<BufWriter<&'a mut Output>>;

/// How an output's compressed data is wrapped: in encryption, after a program, both or neither.
pub struct Target {
    /// Who can open the output, if it is encrypted.
    lock: Option<Lock>,
    has_encrypted_input: bool,
    /// Whether the keys that open the output may differ from those that open the input.
    pub changes_keys: bool,
    /// The self-extracting program that goes before the compressed data. Usually there is none.
    pub program: Vec<u8>,
}

impl Target {
    /// The target for a new file. That is encrypted if the user asks for it, or if it is made from
    /// an `old` file that is encrypted.
    pub fn new(args: &Args, old: Option<&Input>) -> Result<Self> {
        let old_lock = old.and_then(Input::encryption);
        let lock = keys::get().lock(args, old_lock)?;
        if let Some(Lock::Passphrase(_)) = lock {
            cipher::ensure_room(cipher::WORK, args.resources().memory)?;
        }
        let changes_keys = match &lock {
            Some(lock) => old_lock.is_none_or(|old_lock| !old_lock.is_same_as(lock)),
            None => false,
        };
        Ok(Self {
            lock,
            has_encrypted_input: old_lock.is_some(),
            changes_keys,
            program: Vec::new(),
        })
    }

    pub fn is_encrypted(&self) -> bool {
        self.lock.is_some()
    }

    pub fn secrecy(&self) -> Secrecy {
        if self.is_encrypted() { Secrecy::Encrypted } else { Secrecy::Unencrypted }
    }

    pub fn can_be_read_back(&self) -> bool {
        self.lock.as_ref().is_none_or(|lock| keys::get().opens(lock))
    }

    /// Whether an output is verified before it replaces its input. An encrypted output is verified
    /// even under `--no-verify`.
    pub fn verifies(&self, args: &Args) -> bool {
        !args.no_verify || self.is_encrypted()
    }

    /// Starts to write the `output`. If that is encrypted, any armor is taken out of the `options`
    /// and put around the encryption instead.
    pub fn begin<'a>(
        &self,
        args: &Args,
        output: &'a mut Output,
        options: &mut Options,
    ) -> Result<Sink<'a>> {
        // Parity inside encryption is useless, but it does no harm to keep the parity that an
        // encrypted input already had.
        let inherits_parity = self.has_encrypted_input && args.parity.is_none();
        ensure!(
            !self.is_encrypted() || options.parity == 0 || inherits_parity,
            "{PARITY_IS_USELESS}; --parity 0 lets it go"
        );
        output.write_all(&self.program).map_err(blame_output)?;
        // An unencrypted output that is written directly, such as a pipe, gets no buffer, as its
        // reader may be waiting for each block.
        let buffer_len = if output.is_staged() || self.is_encrypted() { 4096 } else { 0 };
        let is_armored = self.is_encrypted() && std::mem::take(&mut options.armor);
        Sealing::new(BufWriter::with_capacity(buffer_len, output), self.lock.as_ref(), is_armored)
    }

    /// Ends any encryption, flushes, and gives the output back.
    pub fn end(sink: Sink<'_>) -> Result<&mut Output> {
        let (output, _) = sink.finish().map_err(blame_output)?.into_parts();
        Ok(output)
    }

    /// Returns a function that opens the compressed data in a finished `output`. The key is found
    /// anew from the header, as a later run would find it.
    pub fn read_back<'a>(
        &self,
        args: &Args,
        output: &'a Output,
    ) -> Result<impl Fn() -> Box<dyn ReadSeek> + use<'a>> {
        let start = self.program.len() as u64;
        let stored = move || FromOffset { file: output.read_back(), start };
        let key = match self.lock {
            Some(_) => {
                let stanzas = cipher::stanzas(stored())?;
                let (key, _) = keys::get().unwrap(&stanzas, args.resources().memory)?;
                Some(key)
            }
            None => None,
        };
        Ok(move || -> Box<dyn ReadSeek> {
            match &key {
                Some(key) => Box::new(key.open(stored())),
                None => Box::new(stored()),
            }
        })
    }
}
