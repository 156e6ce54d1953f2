//! `luisa_stream`. The library reads and writes when it likes, and C lends its buffers for one
//! call, so a queue lies between.

use crate::options::Options;
use crate::status::{END, Fault, OK, Result, guarded};
use library::{Decoder, Error};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ffi::c_int;
use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::rc::Rc;

/// No more input than this is taken at a time.
const STEP: usize = 1 << 20;

#[derive(Default)]
struct Shared {
    bytes: RefCell<VecDeque<u8>>,
    has_ended: Cell<bool>,
}

#[derive(Clone, Default)]
struct Queue(Rc<Shared>);

impl Read for Queue {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.0.bytes.borrow_mut().read(out)? {
            0 if !self.0.has_ended.get() && !out.is_empty() => Err(ErrorKind::WouldBlock.into()),
            read => Ok(read),
        }
    }
}

impl Write for Queue {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.bytes.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[repr(C)]
pub struct Io {
    input: *const u8,
    input_len: usize,
    output: *mut u8,
    output_len: usize,
}

/// The buffers of one call. Only [`Io`]'s own methods move them.
impl Io {
    fn take(&mut self) -> Result<&[u8]> {
        // SAFETY: the caller of `luisa_stream_run` has lent them.
        let taken = unsafe { crate::bytes(self.input, self.input_len.min(STEP)) }?;
        (self.input, self.input_len) =
            (self.input.wrapping_add(taken.len()), self.input_len - taken.len());
        Ok(taken)
    }

    /// Gives as many of `bytes` as there is room for, and tells how many.
    fn give(&mut self, bytes: &[u8]) -> Result<usize> {
        let len = bytes.len().min(self.output_len);
        if len > 0 {
            (!self.output.is_null()).then_some(()).ok_or(Fault::NULL)?;
            // SAFETY: the caller has lent that room, which cannot overlap our own bytes.
            unsafe { self.output.copy_from_nonoverlapping(bytes.as_ptr(), len) };
            (self.output, self.output_len) = (self.output.wrapping_add(len), self.output_len - len);
        }
        Ok(len)
    }
}

/// Does the work of a call, which is told whether its input is the last.
type Run = Box<dyn FnMut(&mut Io, bool) -> Result<c_int>>;

pub struct Stream(Result<Run>);

fn decoding(options: &Options) -> Result<Run> {
    let mut queue = Queue::default();
    let mut decoder = Decoder::with_resources(queue.clone(), options.coding.resources)
        .with_dictionary(options.coding.dictionary.clone());
    let mut has_ended = false;
    Ok(Box::new(move |io, is_last| {
        while !has_ended {
            match decoder.fill_buf().map_err(Error::from) {
                // The data is whole, and parity is of no use here.
                Ok([]) | Err(Error::DamagedParity) => has_ended = true,
                Ok(bytes) => match io.give(bytes)? {
                    0 => return Ok(OK),
                    len => decoder.consume(len),
                },
                Err(Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => {
                    match io.take()? {
                        [] if is_last => queue.0.has_ended.set(true),
                        [] => return Ok(OK),
                        bytes => queue.write_all(bytes)?,
                    }
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(END)
    }))
}

#[cfg(feature = "encode")]
fn encoding(options: &Options) -> Result<Run> {
    let queue = Queue::default();
    let mut encoder = Some(library::Encoder::new(queue.clone(), &options.coding)?);
    Ok(Box::new(move |io, is_last| {
        loop {
            let mut coded = queue.0.bytes.borrow_mut();
            while !coded.is_empty() {
                match io.give(coded.as_slices().0)? {
                    0 => return Ok(OK),
                    len => coded.consume(len),
                }
            }
            drop(coded);
            match (io.take()?, &mut encoder) {
                ([], None) => return Ok(END),
                ([], Some(_)) if !is_last => return Ok(OK),
                ([], encoder) => drop(encoder.take().map(library::Encoder::finish).transpose()?),
                (bytes, Some(encoder)) => encoder.write_all(bytes)?,
                (_, None) => return Err(Fault::invalid("input came after the last")),
            }
        }
    }))
}

unsafe fn new(
    options: *const Options,
    stream: *mut *mut Stream,
    make: fn(&Options) -> Result<Run>,
) -> c_int {
    guarded(|| {
        (!stream.is_null()).then_some(()).ok_or(Fault::NULL)?;
        // SAFETY: as the header asks.
        unsafe {
            stream.write(std::ptr::null_mut());
            stream.write(Box::into_raw(Stream(Ok(make(&Options::at(options))?)).into()));
        }
        Ok(OK)
    })
}

#[cfg(feature = "encode")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_encoder_new(
    options: *const Options,
    stream: *mut *mut Stream,
) -> c_int {
    // SAFETY: as the header asks.
    unsafe { new(options, stream, encoding) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_decoder_new(
    options: *const Options,
    stream: *mut *mut Stream,
) -> c_int {
    // SAFETY: as the header asks.
    unsafe { new(options, stream, decoding) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_stream_run(
    stream: *mut Stream,
    io: *mut Io,
    is_last: c_int,
) -> c_int {
    guarded(|| {
        // SAFETY: each is null, or the caller's own for this call.
        let (Stream(state), io) = unsafe { stream.as_mut().zip(io.as_mut()) }.ok_or(Fault::NULL)?;
        // If it panics, that is what later calls give.
        let mut run = std::mem::replace(state, Err(Fault::PANIC))
            .inspect_err(|fault| *state = Err(fault.clone()))?;
        let status = run(io, is_last != 0);
        *state = status.clone().map(|_| run);
        status
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_stream_free(stream: *mut Stream) {
    // SAFETY: as the header asks.
    unsafe { crate::free(stream) }
}
