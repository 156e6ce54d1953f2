//! The way from an encoder to an output and back again: through the encryption, if any, and after the program, if any.

use crate::cli::args::{Args, PARITY_IS_USELESS};
use crate::cli::files::cipher::{self, Lock, Sealing};
use crate::cli::files::input::{Input, ReadSeek};
use crate::cli::files::keys;
use crate::cli::files::output::Output;
use crate::cli::files::views::After;
use anyhow::{Result, ensure};
use luisa::Options;
use luisa::host::pump::blame_output;
use std::io::{BufWriter, Write};

pub type Sink<'a> = Sealing<BufWriter<&'a mut Output>>;

pub struct Target {
    lock: Option<Lock>,
    is_like_input: bool,
    /// Whether the keys that open it may differ from those that open its input.
    pub changes_keys: bool,
    /// What goes before the compressed data.
    pub program: Vec<u8>,
}

impl Target {
    /// For a new file, which is encrypted if asked, or if the `old` one that it is made from is.
    pub fn new(args: &Args, old: Option<&Input>) -> Result<Self> {
        let old = old.and_then(Input::old_lock);
        let lock = keys::get().lock(args, old)?;
        if let Some(Lock::Passphrase(_)) = lock {
            cipher::ensure_room(cipher::WORK, args.resources().memory)?;
        }
        let changes_keys =
            lock.as_ref().is_some_and(|lock| old.is_none_or(|old| !old.is_same_as(lock)));
        Ok(Self { lock, is_like_input: old.is_some(), changes_keys, program: Vec::new() })
    }

    pub fn is_encrypted(&self) -> bool {
        self.lock.is_some()
    }

    pub fn can_be_read_back(&self) -> bool {
        self.lock.as_ref().is_none_or(|lock| keys::get().opens(lock))
    }

    /// Whether a file that takes the place of another is read back first. An encrypted one always is.
    pub fn verifies(&self, args: &Args) -> bool {
        !args.no_verify || self.is_encrypted()
    }

    /// Starts on the `output`. Any armor moves from the `options` to the outside of the encryption.
    pub fn begin<'a>(
        &self,
        args: &Args,
        output: &'a mut Output,
        options: &mut Options,
    ) -> Result<Sink<'a>> {
        // Parity that is inside already does no harm.
        let is_kept = self.is_like_input && args.parity.is_none();
        ensure!(
            !self.is_encrypted() || options.parity == 0 || is_kept,
            "{PARITY_IS_USELESS}; --parity 0 lets it go"
        );
        output.write_all(&self.program).map_err(blame_output)?;
        // Elsewhere a reader may be waiting for each block.
        let gathered = if output.is_staged() || self.is_encrypted() { 4096 } else { 0 };
        let is_armored = self.is_encrypted() && std::mem::take(&mut options.armor);
        Sealing::new(BufWriter::with_capacity(gathered, output), self.lock.as_ref(), is_armored)
    }

    pub fn end(sink: Sink<'_>) -> Result<&mut Output> {
        Ok(sink.finish().map_err(blame_output)?.into_parts().0)
    }

    /// What gives readers of the compressed data in a finished `output`. It finds the key as a later run would.
    pub fn read_back<'a>(
        &self,
        args: &Args,
        output: &'a Output,
    ) -> Result<impl Fn() -> Box<dyn ReadSeek> + use<'a>> {
        let start = self.program.len() as u64;
        let stored = move || After { file: output.read_back(), start };
        let key = match self.lock {
            Some(_) => {
                let stanzas = cipher::stanzas(stored())?;
                Some(keys::get().unwrap(&stanzas, args.resources().memory)?.0)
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
