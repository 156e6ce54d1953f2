//! `luisa._native`: the library's reader and encoder over Python file objects. The package around
//! it gives them the manners of the `lzma` module.

use luisa::{Encoder, Level, Options, Resources};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

pyo3::create_exception!(
    luisa,
    Error,
    PyOSError,
    "The data is damaged, cut short, or not compressed."
);

/// The room for a read grows from the first of these to the second, if its length is not known.
const READ_STEPS: [usize; 2] = [64 << 10, 256 << 20];

struct File(Py<PyAny>);

impl File {
    /// An exception passes through the library as it is.
    fn call<T>(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| call(self.0.bind(py))).map_err(io::Error::other)
    }
}

impl Read for File {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.call(|file| {
            Ok(file.call_method1("read", (out.len(),))?.extract::<&[u8]>()?.read(out)?)
        })
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let place = match to {
            SeekFrom::Start(position) => (i128::from(position), 0),
            SeekFrom::Current(step) => (step.into(), 1),
            SeekFrom::End(step) => (step.into(), 2),
        };
        self.call(|file| {
            file.call_method1("seek", place).and_then(|_| file.call_method0("tell"))?.extract()
        })
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Only a raw file may take less, and some objects give no count.
        self.call(|file| Ok(file.call_method1("write", (bytes,))?.extract().unwrap_or(bytes.len())))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn exception(error: impl Into<luisa::Error>) -> PyErr {
    match error.into() {
        luisa::Error::InvalidOption(cause) => PyValueError::new_err(cause),
        luisa::Error::Io(error) => {
            error.downcast().unwrap_or_else(|error| Error::new_err(error.to_string()))
        }
        error => Error::new_err(error.to_string()),
    }
}

/// Runs `work` on what `shared` holds, without the GIL. A signal's exception ends it.
fn unhindered<S: Send, T: Send>(
    py: Python,
    shared: &Mutex<S>,
    work: impl FnOnce(&mut S) -> io::Result<T> + Send,
) -> PyResult<T> {
    let is_signalled =
        || Python::attach(|py| py.check_signals().map_err(|error| error.restore(py)).is_err());
    let done = py.detach(|| {
        let mut state = shared.lock().unwrap_or_else(PoisonError::into_inner);
        luisa::interruptible(is_signalled, || work(&mut state))
    });
    done.ok_or_else(|| PyErr::fetch(py))?.map_err(exception)
}

fn resources(threads: usize) -> Resources {
    let mut resources = Resources::default();
    resources.threads = NonZeroUsize::new(threads).unwrap_or(resources.threads);
    resources
}

#[pyclass(frozen)]
struct Reference(luisa::Reference);

#[pymethods]
impl Reference {
    #[staticmethod]
    fn open(py: Python, path: PathBuf) -> PyResult<Self> {
        unhindered(py, &Mutex::new(()), |()| {
            Ok(Self(luisa::Reference::open(path, Resources::default())?))
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python, data: &[u8]) -> Self {
        Self(py.detach(|| luisa::Reference::from_bytes(data.to_vec())))
    }
}

/// What short messages have in common. Load it once; any number of threads may then use it.
#[pyclass(frozen, module = "luisa")]
struct Dictionary(luisa::Dictionary);

#[pymethods]
impl Dictionary {
    #[new]
    fn new(py: Python, data: &[u8]) -> PyResult<Self> {
        py.detach(|| luisa::Dictionary::from_bytes(data.to_vec())).map(Self).map_err(exception)
    }

    /// Trains a dictionary of at most `size` bytes, for messages that are like the `samples`.
    #[staticmethod]
    #[pyo3(signature = (samples, size = luisa::Dictionary::USUAL_SIZE))]
    fn train(py: Python, samples: &Bound<PyAny>, size: usize) -> PyResult<Self> {
        let mut copies = Vec::new();
        for sample in samples.try_iter()? {
            copies.push(sample?.extract::<&[u8]>()?.to_vec());
        }
        let training = py.detach(|| luisa::Dictionary::train(&copies, size));
        Ok(Self(training.map_err(exception)?.dictionary))
    }

    /// The short hash by which compressed data names it.
    #[getter]
    fn id(&self) -> String {
        self.0.id().to_string()
    }

    /// Compresses one message. This starts much sooner than `luisa.compress`.
    #[pyo3(signature = (data, level = 6))]
    fn compress(&self, py: Python, data: &[u8], level: i64) -> PyResult<Vec<u8>> {
        let mut options = Options::default();
        options.level = level_of(level).map_err(exception)?;
        options.dictionary = Some(self.0.clone());
        unhindered(py, &Mutex::new(()), |()| Ok(luisa::compress(data, &options)?))
    }

    /// Decompresses one message. This starts much sooner than `luisa.decompress`.
    fn decompress(&self, py: Python, data: &[u8]) -> PyResult<Vec<u8>> {
        unhindered(py, &Mutex::new(()), |()| Ok(luisa::decompress_with(data, &self.0)?))
    }

    fn __bytes__(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// This lets it be pickled.
    fn __getnewargs__(&self) -> (&[u8],) {
        (self.0.as_bytes(),)
    }
}

#[pyclass(frozen)]
struct Reader(Mutex<luisa::Reader<File>>);

impl Reader {
    /// Gives the first bytes of the block in hand, if `len` can tell from those how many are
    /// wanted; or else what `read` gives. Letting go of the GIL for each line would take longer
    /// than the line.
    fn take<'py>(
        &self,
        py: Python<'py>,
        len: impl Fn(&[u8]) -> Option<usize>,
        read: impl FnOnce(&mut luisa::Reader<File>) -> io::Result<Vec<u8>> + Send,
    ) -> PyResult<Bound<'py, PyBytes>> {
        if let Ok(mut reader) = self.0.try_lock()
            && let Some(len) = len(reader.buffer())
        {
            let bytes = PyBytes::new(py, &reader.buffer()[..len]);
            reader.consume(len);
            return Ok(bytes);
        }
        let mut start = None;
        let bytes = unhindered(py, &self.0, |reader| {
            start = Some(reader.stream_position()?);
            read(reader)
        });
        if let (Err(_), Some(start)) = (&bytes, start) {
            // What was read before the failure is not passed on, so it must not be passed over.
            unhindered(py, &self.0, |reader| reader.seek(SeekFrom::Start(start)))?;
        }
        Ok(PyBytes::new(py, &bytes?))
    }
}

/// A negative size is no limit.
fn limit(size: isize) -> usize {
    size.try_into().unwrap_or(usize::MAX)
}

#[pymethods]
impl Reader {
    #[new]
    fn new(file: Py<PyAny>, settings: &Settings) -> Self {
        let reader = luisa::Reader::with_resources(File(file), settings.0.resources);
        let reader = reader.with_reference(settings.0.reference.clone());
        Self(Mutex::new(reader.with_dictionary(settings.0.dictionary.clone())))
    }

    fn read<'py>(&self, py: Python<'py>, size: isize) -> PyResult<Bound<'py, PyBytes>> {
        let (most, first_step) = (limit(size), READ_STEPS[usize::from(size >= 0)]);
        self.take(
            py,
            |ready| (ready.len() >= most).then_some(most),
            |reader| {
                let (mut bytes, mut filled) = (vec![0; most.min(first_step)], 0);
                while let read @ 1.. = reader.read(&mut bytes[filled..])? {
                    filled += read;
                    if filled == bytes.len() {
                        bytes.resize(most.min(filled + filled.min(READ_STEPS[1])), 0);
                    }
                }
                bytes.truncate(filled);
                Ok(bytes)
            },
        )
    }

    /// Stops at the end of a block.
    fn read1<'py>(&self, py: Python<'py>, size: usize) -> PyResult<Bound<'py, PyBytes>> {
        self.take(
            py,
            |ready| (!ready.is_empty()).then_some(ready.len().min(size)),
            |reader| {
                let bytes =
                    reader.fill_buf().map(|ready| ready[..ready.len().min(size)].to_vec())?;
                reader.consume(bytes.len());
                Ok(bytes)
            },
        )
    }

    fn readline<'py>(&self, py: Python<'py>, size: isize) -> PyResult<Bound<'py, PyBytes>> {
        let len = |ready: &[u8]| {
            Some(ready.iter().take(limit(size)).position(|&byte| byte == b'\n')? + 1)
        };
        self.take(py, len, |reader| {
            let mut line = Vec::new();
            reader.take(limit(size) as u64).read_until(b'\n', &mut line).map(|_| line)
        })
    }

    /// A position before the start is the start.
    fn seek(&self, py: Python, offset: i64, whence: i32) -> PyResult<u64> {
        let from = match whence {
            0 => SeekFrom::Start(0),
            1 => SeekFrom::Current(0),
            2 => SeekFrom::End(0),
            _ => return Err(PyValueError::new_err(format!("invalid whence: {whence}"))),
        };
        unhindered(py, &self.0, |reader| {
            let base = if whence == 0 { 0 } else { reader.seek(from)? };
            reader.seek(SeekFrom::Start(base.saturating_add_signed(offset)))
        })
    }
}

/// It has no encoder once that has finished or failed.
#[pyclass(frozen)]
struct Writer(Mutex<Option<Encoder<File>>>);

fn level_of(number: i64) -> luisa::Result<Level> {
    let level = number.try_into().ok().and_then(Level::new);
    level.ok_or_else(|| luisa::Error::InvalidOption("the level must be from 1 to 9".into()))
}

fn options(level: i64, method: &str, threads: usize) -> luisa::Result<Options> {
    let mut options = Options::default();
    options.level = level_of(level)?;
    (options.method, options.resources) = (method.parse()?, resources(threads));
    Ok(options)
}

/// Options that have been checked, which is done before a file is opened and so emptied.
#[pyclass(frozen)]
struct Settings(Options);

#[pymethods]
impl Settings {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are the keywords of `luisa.open`")]
    fn new(
        level: i64,
        method: &str,
        threads: usize,
        block_size: Option<usize>,
        unpack: Option<bool>,
        fast_decode: bool,
        reference: Option<&Reference>,
        dictionary: Option<&Dictionary>,
    ) -> PyResult<Self> {
        let mut options = options(level, method, threads).map_err(exception)?;
        options.block_size = block_size;
        options.unpack = unpack;
        options.fast_decode = fast_decode;
        options.reference = reference.map(|reference| reference.0.clone());
        options.dictionary = dictionary.map(|dictionary| dictionary.0.clone());
        Encoder::new(io::sink(), &options).map_err(exception)?;
        Ok(Self(options))
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(file: Py<PyAny>, settings: &Settings) -> PyResult<Self> {
        Ok(Self(Mutex::new(Some(Encoder::new(File(file), &settings.0).map_err(exception)?))))
    }

    fn write(&self, py: Python, data: &[u8]) -> PyResult<()> {
        unhindered(py, &self.0, |slot| {
            let mut encoder =
                slot.take().ok_or_else(|| io::Error::other("an earlier write failed"))?;
            encoder.write_all(data).map(|()| *slot = Some(encoder))
        })
    }

    /// After a failure, which has been raised, the stream stays without an end.
    fn finish(&self, py: Python) -> PyResult<()> {
        unhindered(py, &self.0, |slot| {
            Ok(slot.take().map(Encoder::finish).transpose().map(drop)?)
        })
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Dictionary, Error, Reader, Reference, Settings, Writer};

    /// The hook is that of this module's own copy of Rust's library.
    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        luisa::expected_panics::hide();
        Ok(())
    }
}
