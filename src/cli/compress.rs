//! Compressing into an output, and checking that it decodes to what went in.

use super::args::Args;
use super::output::Output;
use super::paths::with_suffix;
use super::progress::Progress;
use super::pump::{blame_output, pump};
use anyhow::{Context, Result, ensure};
use luisa::{Decoder, Encoder, Options, Resources};
use std::io::Write;
use std::path::Path;

/// What a finished job did, for `-v`.
#[derive(Default)]
pub struct Done {
    pub compressed: u64,
    pub original: u64,
    pub methods: String,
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

    /// How many bytes have been put in.
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.check.iter_mut().for_each(|check| check.update(bytes));
        self.len += bytes.len() as u64;
        self.encoder.write_all(bytes).map_err(blame_output)
    }

    pub fn end_block(&mut self) -> Result<()> {
        self.encoder.end_block().map_err(blame_output)
    }

    pub fn finish(mut self) -> Result<Done> {
        self.end_block()?;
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
            let (mut len, mut decoded) = (0, crc32fast::Hasher::new());
            let mut decoder = Decoder::with_resources(output.read_back(), self.resources);
            progress.follow(decoder.meter());
            let verified = pump(&mut decoder, |piece| {
                len += piece.len() as u64;
                decoded.update(piece);
                Ok(())
            });
            verified.context("cannot verify the output")?;
            ensure!(
                (len, decoded.finalize()) == (self.len, check.finalize()),
                "the output decodes to other bytes"
            );
        }
        Ok(Done { compressed: output.len(), original: self.len, methods })
    }
}
