//! Reads a member with an *engine*: a decoder from another crate, which is handed its input and
//! gives its output piece by piece.
//!
//! These formats put their checksum last, so bytes are given out before they are verified.

use super::source::Source;
use crate::error::{Error, Result};
use std::io::{BufRead, Read};

const OUTPUT_PIECE: usize = 256 << 10;

/// Whether any input can follow the bytes that an engine is given.
#[derive(Clone, Copy, PartialEq)]
pub enum InputState {
    Open,
    Exhausted,
}

/// Whether an engine has reached the end of its member.
#[derive(Clone, Copy, PartialEq)]
pub enum MemberState {
    Unfinished,
    Ended,
}

/// What one call of an engine did.
pub struct Step {
    /// Bytes of input.
    pub consumed: usize,
    /// Bytes of output. With an error, these are the bytes that were decoded before it.
    pub produced: usize,
    pub outcome: Result<MemberState>,
}

pub trait Engine {
    /// Decodes some of `input` into `output`.
    fn run(&mut self, input: &[u8], output: &mut [u8], input_state: InputState) -> Step;

    /// The bytes after the end of the member that the engine consumed while it was reading ahead.
    fn unused_input(&self) -> &[u8] {
        &[]
    }
}

/// Feeds one member to an engine.
pub struct EngineReader<E> {
    engine: E,
    output: Vec<u8>,
    state: MemberState,
    /// True if the latest call produced output, so that the engine may have more without any input.
    may_have_output: bool,
    /// An error that is held back until the bytes decoded before it have been given out.
    deferred_error: Option<Error>,
}

impl<E: Engine> EngineReader<E> {
    pub fn new(engine: E) -> Self {
        Self {
            engine,
            output: vec![0; OUTPUT_PIECE],
            state: MemberState::Unfinished,
            may_have_output: false,
            deferred_error: None,
        }
    }

    /// Returns the next decoded bytes, which may be empty, or `None` at the end of the member.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        if let Some(error) = self.deferred_error.take() {
            return Err(error);
        }
        if self.state == MemberState::Ended {
            return Ok(None);
        }
        // Waiting for input would hold back any output that the engine still has.
        let needed = if self.may_have_output { 0 } else { 1 };
        let input = source.peek(needed)?;
        let input_state =
            if input.len() < needed { InputState::Exhausted } else { InputState::Open };
        let step = self.engine.run(input, &mut self.output, input_state);
        source.consume(step.consumed);
        source.put_back(self.engine.unused_input());
        self.may_have_output = step.produced > 0;

        let is_stuck = input_state == InputState::Exhausted && step.produced == 0;
        match step.outcome {
            Ok(MemberState::Unfinished) if is_stuck => return Err(Error::Truncated),
            Ok(state) => self.state = state,
            Err(error) => self.deferred_error = Some(error),
        }
        Ok(Some(self.output[..step.produced].to_vec()))
    }
}
