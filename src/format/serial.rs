//! Drives a decoder from another crate, which is handed its input and gives its output piece by piece.
//!
//! Such a format's check comes last, so bytes go out before they are checked.

use super::source::Source;
use crate::error::{Error, Result};
use std::io::{BufRead, Read};

const OUTPUT_PIECE: usize = 256 << 10;

/// What one call of an engine did.
pub struct Step {
    pub used: usize,
    pub made: usize,
    /// Whether the member has ended. A fault is reported after the bytes that were made before it.
    pub has_ended: Result<bool>,
}

pub trait Engine {
    /// If it `is_last`, no input follows.
    fn run(&mut self, input: &[u8], output: &mut [u8], is_last: bool) -> Step;

    /// At the end of the member, what it has used of the bytes after that.
    fn overrun(&self) -> &[u8] {
        &[]
    }
}

/// Reads one member.
pub struct Driven<E> {
    engine: E,
    output: Vec<u8>,
    has_ended: bool,
    /// Whether the latest call did anything, so that more may come with no more input.
    has_more: bool,
    fault: Option<Error>,
}

impl<E: Engine> Driven<E> {
    pub fn new(engine: E) -> Self {
        let output = vec![0; OUTPUT_PIECE];
        Self { engine, output, has_ended: false, has_more: false, fault: None }
    }

    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        self.fault.take().map_or(Ok(()), Err)?;
        if self.has_ended {
            return Ok(None);
        }
        let input = source.peek((!self.has_more).into())?;
        let is_exhausted = input.is_empty() && !self.has_more;
        let Step { used, made, has_ended } = self.engine.run(input, &mut self.output, is_exhausted);
        source.consume(used);
        source.put_back(self.engine.overrun());
        self.has_more = made > 0;
        match has_ended {
            Ok(false) if is_exhausted && made == 0 => return Err(Error::Truncated),
            Ok(has_ended) => self.has_ended = has_ended,
            Err(fault) => self.fault = Some(fault),
        }
        Ok(Some(self.output[..made].to_vec()))
    }
}
