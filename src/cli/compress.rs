//! Compressing into an output, and checking that it decodes to what went in.

use super::args::Args;
use super::output::Output;
use super::progress::Progress;
use crate::host::paths::with_suffix;
use crate::host::pump::{blame_output, buffered, pump};
use anyhow::{Context, Result, ensure};
use luisa::{Decoder, Encoder, Options, Resources};
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

/// What a finished job did, for `-v`.
#[derive(Default)]
pub struct Done {
    pub compressed: u64,
    pub original: u64,
    pub methods: String,
}

/// Sums up what is read from it.
struct Checked<R> {
    decoder: R,
    len: u64,
    check: crc32fast::Hasher,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.decoder.read(out)?;
        self.check.update(&out[..read]);
        self.len += read as u64;
        Ok(read)
    }
}

pub struct Compressor<'a> {
    args: &'a Args,
    name: &'a Path,
    resources: Resources,
    pub encoder: Encoder<&'a mut Output>,
    progress: Progress,
    len: u64,
    /// Of the input, if the output is to be verified.
    check: Option<crc32fast::Hasher>,
}

impl<'a> Compressor<'a> {
    /// `len` is the input's length, if known. If `is_only_copy`, the output is verified.
    pub fn new(
        args: &'a Args,
        (name, len): (&'a Path, Option<u64>),
        options: &Options,
        output: &'a mut Output,
        is_only_copy: bool,
    ) -> Result<Self> {
        let (encoder, progress) =
            (Encoder::new(output, options)?, Progress::start(args, name, len));
        progress.follow(encoder.meter());
        Ok(Self {
            args,
            name,
            resources: options.resources,
            encoder,
            progress,
            len: 0,
            check: (is_only_copy && !args.no_verify).then(crc32fast::Hasher::new),
        })
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.check.iter_mut().for_each(|check| check.update(bytes));
        self.len += bytes.len() as u64;
        // With no bytes, it passes on the blocks that have been finished.
        let taken = self.encoder.write(bytes).map_err(blame_output)?;
        self.encoder.write_all(&bytes[taken..]).map_err(blame_output)
    }

    pub fn mark_boundary(&mut self) -> Result<()> {
        self.encoder.mark_boundary().map_err(blame_output)
    }

    /// If the output is verified, `inspect` may read it as well, from its start.
    pub fn finish(mut self, inspect: impl FnOnce(&mut dyn BufRead) -> Result<()>) -> Result<Done> {
        self.encoder.end_block().map_err(blame_output)?;
        self.encoder.flush().map_err(blame_output)?;
        let methods = self.encoder.methods().map(|method| format!(" {method}")).collect();
        let output = self.encoder.finish().map_err(blame_output)?;
        drop(self.progress);
        if let Some(check) = self.check {
            let progress = Progress::start(
                self.args,
                &with_suffix(self.name, " (verifying)"),
                Some(output.len()),
            );
            let decoder = Decoder::with_resources(output.read_back(), self.resources);
            progress.follow(decoder.meter());
            let mut decoded = buffered(Checked { decoder, len: 0, check: Default::default() });
            inspect(&mut decoded)
                .and_then(|()| pump(&mut decoded, |_| Ok(())))
                .context("cannot verify the output")?;
            let Checked { len, check: found, .. } = decoded.into_inner();
            ensure!(
                (len, found.finalize()) == (self.len, check.finalize()),
                "the output decodes to other bytes"
            );
        }
        Ok(Done { compressed: output.len(), original: self.len, methods })
    }
}
