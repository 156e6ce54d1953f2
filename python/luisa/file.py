"""A compressed file as a file object."""

from __future__ import annotations

import atexit
import builtins
import contextlib
import gc
import io
import os
import weakref
from typing import IO, TYPE_CHECKING, Literal, TypedDict, Unpack, overload

from luisa import _native

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, StrOrBytesPath

BinaryMode = Literal["r", "rb", "w", "wb", "x", "xb", "a", "ab"]
TextMode = Literal["rt", "wt", "xt", "at"]


class Options(TypedDict, total=False):
    """How to compress. None is the default; `threads`, `patch_from` and `dictionary` apply to reading too."""

    level: int | None
    """From 1, the fastest, to 9, the smallest. The default is 6."""
    method: str | None
    """As for `luisa -m`."""
    threads: int | None
    """The default, or 0, is one for each core."""
    block_size: int | None
    """The most bytes in a block, as for `luisa -B`."""
    unpack: bool | None
    """Whether to look inside packed files, as `luisa --unpack` does. Levels 7 to 9 do by default."""
    fast_decode: bool | None
    """Whether to make the output quick to read, as `luisa --fast-decode` does."""
    patch_from: str | os.PathLike[str] | bytes | None
    """The path or the bytes of an older version. What is written is a patch, and is read with the same."""
    dictionary: _native.Dictionary | None
    """What short messages have in common. What is written with one is read with the same."""


def _reference(old: str | os.PathLike[str] | bytes | None, output: object) -> _native.Reference | None:
    """Opens `old`, unless it is the file that is about to be written."""
    if not isinstance(old, str | os.PathLike):
        return None if old is None else _native.Reference.from_bytes(bytes(memoryview(old)))
    status = os.stat(old)
    if isinstance(output, str | bytes | os.PathLike) and os.path.exists(output):
        written = os.stat(output)
        if os.path.samestat(status, written):
            raise ValueError("the output is the reference")
    return _native.Reference.open(os.fspath(old))


class LuisaFile(io.BufferedIOBase):
    """The original bytes of a .lsa file. One that is read can seek, and decodes only what it needs."""

    _file: IO[bytes] | None = None
    _reader: _native.Reader | None = None
    _writer: _native.Writer | None = None
    _owns_file = False
    _written = 0
    _is_exiting = False

    def __init__(self, file: StrOrBytesPath | IO[bytes], mode: str = "r", **options: Unpack[Options]) -> None:
        """A file object that is passed in stays open. Appending adds a stream after the others."""
        if unknown := options.keys() - Options.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        if mode.removesuffix("b") not in ("r", "w", "x", "a"):
            raise ValueError(f"invalid mode: {mode!r}")
        self.mode = mode[0] + "b"
        level, method, block_size = options.get("level"), options.get("method"), options.get("block_size")
        if (threads := options.get("threads") or 0) < 0:
            raise ValueError("threads may not be negative")
        unpack = options.get("unpack")
        if self.mode == "rb" and (level, method, block_size, unpack) != (None, None, None, None):
            raise ValueError("level, method, block_size and unpack are only for writing")
        fast_decode = bool(options.get("fast_decode"))
        if self.mode == "rb" and fast_decode:
            raise ValueError("fast_decode is only for writing")
        reference = _reference(options.get("patch_from"), None if self.mode == "rb" else file)
        level = 6 if level is None else level
        method = method or "auto"
        dictionary = options.get("dictionary")
        settings = _native.Settings(
            level, method, threads, block_size, unpack, fast_decode, reference, dictionary
        )
        if isinstance(file, str | bytes | os.PathLike):
            self._file, self._owns_file = builtins.open(file, self.mode), True  # noqa: SIM115
        elif hasattr(file, "read" if self.mode == "rb" else "write"):
            self._file = file
        else:
            raise TypeError("file must be a path or a file object")
        if self.mode == "rb":
            self._reader = _native.Reader(self._file, settings)
        else:
            self._writer, self._settings = _native.Writer(self._file, settings), settings
            _WRITERS.add(self)

    def close(self) -> None:
        """Completes a file that is written."""
        file, writer = self._file, self._writer
        self._file = self._reader = self._writer = None
        try:
            if writer and not self._is_exiting:
                writer.finish()
        finally:
            super().close()
            if file is not None and self._owns_file:
                file.close()

    def _end_stream(self) -> None:
        """Makes the file complete, though more may be added."""
        if self._writer and self._file:
            self._writer.finish()
            self._writer = _native.Writer(self._file, self._settings)
            getattr(self._file, "flush", bool)()

    def _open_file(self) -> IO[bytes]:
        if self._file is None:
            raise ValueError("I/O operation on closed file")
        return self._file

    def _reading(self) -> _native.Reader:
        if self._reader is None:
            self._open_file()
            raise io.UnsupportedOperation("file not open for reading")
        return self._reader

    @property
    def name(self) -> str:
        return self._open_file().name

    def fileno(self) -> int:
        return self._open_file().fileno()

    def readable(self) -> bool:
        self._open_file()
        return self._reader is not None

    def writable(self) -> bool:
        return not self.readable()

    def seekable(self) -> bool:
        return self.readable() and bool(getattr(self._file, "seekable", bool)())

    def read(self, size: int | None = -1, /) -> bytes:
        return self._reading().read(-1 if size is None else size)

    def read1(self, size: int = -1, /) -> bytes:
        return self._reading().read1(io.DEFAULT_BUFFER_SIZE if size < 0 else size)

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._reading().readline(-1 if size is None else size)

    def peek(self, size: int = -1, /) -> bytes:
        """Gives at least one byte, unless at the end, and does not move."""
        ahead = self.read1(max(size, io.DEFAULT_BUFFER_SIZE))
        self._reading().seek(-len(ahead), io.SEEK_CUR)
        return ahead

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if not self.seekable():
            raise io.UnsupportedOperation("seeking needs a file that is open for reading and can seek")
        return self._reading().seek(offset, whence)

    def tell(self) -> int:
        return self._reading().seek(0, io.SEEK_CUR) if self.readable() else self._written

    def write(self, data: ReadableBuffer, /) -> int:
        """The file is complete only once it is closed."""
        if self._writer is None:
            self._open_file()
            raise io.UnsupportedOperation("file not open for writing")
        data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        self._writer.write(data)
        self._written += len(data)
        if self._is_exiting:
            self._end_stream()
        return len(data)


_WRITERS: weakref.WeakSet[LuisaFile] = weakref.WeakSet()
_WRAPPED: weakref.WeakKeyDictionary[io.TextIOWrapper, LuisaFile] = weakref.WeakKeyDictionary()
"""Keeps the collector from closing a file before the wrapper that holds its last text."""


def _flush_wrappers(file: io.IOBase) -> None:
    for wrapper in gc.get_referrers(file):
        if isinstance(wrapper, io.TextIOWrapper | io.BufferedWriter) and not wrapper.closed:
            _flush_wrappers(wrapper)
            wrapper.flush()
            if isinstance(wrapper, io.TextIOWrapper):
                wrapper.reconfigure(write_through=True)


def _complete(file: LuisaFile) -> None:
    _flush_wrappers(file)
    file._is_exiting = True
    file._end_stream()


@atexit.register
def _complete_open_files() -> None:
    """Later, the interpreter is too far gone to be called back. A later handler may still write, though."""
    with contextlib.ExitStack() as stack:
        for file in list(_WRITERS):
            stack.callback(_complete, file)


def _disown_open_files() -> None:
    """After a fork they are the parent's to complete."""
    for file in _WRITERS:
        file._is_exiting = True
    _WRITERS.clear()


os.register_at_fork(after_in_child=_disown_open_files)


@overload
def open(
    file: StrOrBytesPath | IO[bytes], mode: BinaryMode = "rb", **options: Unpack[Options]
) -> LuisaFile: ...
@overload
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: TextMode,
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> io.TextIOWrapper: ...
def open(
    file: StrOrBytesPath | IO[bytes],
    mode: str = "rb",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> LuisaFile | io.TextIOWrapper:
    """Opens a path or a file object for bytes, or with a `t` in its mode for text."""
    if "t" not in mode:
        if (encoding, errors, newline) != (None, None, None):
            raise ValueError("encoding, errors and newline are only for text")
        return LuisaFile(file, mode, **options)
    if "b" in mode:
        raise ValueError(f"invalid mode: {mode!r}")
    binary = LuisaFile(file, mode.replace("t", ""), **options)
    text = io.TextIOWrapper(binary, io.text_encoding(encoding), errors, newline)
    _WRAPPED[text] = binary
    return text


def compress(
    data: ReadableBuffer,
    level: int | None = None,
    method: str | None = None,
    threads: int | None = None,
    *,
    unpack: bool | None = None,
    fast_decode: bool | None = None,
    patch_from: str | os.PathLike[str] | bytes | None = None,
    dictionary: _native.Dictionary | None = None,
) -> bytes:
    """Gives a complete .lsa file."""
    compressed = io.BytesIO()
    options = Options(
        level=level,
        method=method,
        threads=threads,
        unpack=unpack,
        fast_decode=fast_decode,
        patch_from=patch_from,
        dictionary=dictionary,
    )
    with LuisaFile(compressed, "w", **options) as file:
        file.write(data)
    return compressed.getvalue()


def decompress(
    data: ReadableBuffer,
    threads: int | None = None,
    *,
    patch_from: str | os.PathLike[str] | bytes | None = None,
    dictionary: _native.Dictionary | None = None,
) -> bytes:
    """Gives the originals of all the streams in `data`, joined."""
    with LuisaFile(io.BytesIO(data), threads=threads, patch_from=patch_from, dictionary=dictionary) as file:
        return file.read()
