"""The fsspec file system `lsa`, which shows each .lsa file of another as its original."""

from __future__ import annotations

import contextlib
import io
import shutil
from datetime import datetime
from typing import IO, Any, Unpack, cast

import fsspec
from fsspec.implementations.chained import ChainedFileSystem

from luisa._native import Error
from luisa.file import LuisaFile, Options

Info = dict[str, Any]


class _Ranges(io.RawIOBase):
    """Fetches just what is read. An open file of a remote store would fetch megabytes ahead."""

    def __init__(self, fs: fsspec.AbstractFileSystem, path: str) -> None:
        self._fs, self._size, self._position, self.name = fs, fs.size(path), 0, path

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1, /) -> bytes:
        start = self._position
        end = self._size if size < 0 else min(start + size, self._size)
        fetched: bytes = self._fs.cat_file(self.name, start=start, end=end) if start < end else b""
        self._position += len(fetched)
        return fetched


class _File(LuisaFile):
    def __init__(self, file: IO[bytes], mode: str, **options: Unpack[Options]) -> None:
        super().__init__(file, mode, **options)
        self._owns_file, self._stored = True, cast("Any", file)

    def commit(self) -> None:
        self.close()
        self._stored.commit()

    def discard(self) -> None:
        self.close()
        self._stored.discard()

    @property
    def size(self) -> int:
        position = self.tell()
        size = self.seek(0, io.SEEK_END)
        self.seek(position)
        return size

    def fileno(self) -> int:
        raise io.UnsupportedOperation("its descriptor holds other bytes")


def _is_compressed(path: str) -> bool:
    return path.lower().endswith(".lsa")


class LsaFileSystem(ChainedFileSystem):
    """Names stay as they are, and other files pass through: `lsa://logs/*.lsa`, `lsa::s3://bucket/a.lsa`."""

    protocol = "lsa"

    def __init__(
        self,
        fs: fsspec.AbstractFileSystem | None = None,
        target_protocol: str = "file",
        target_options: dict[str, Any] | None = None,
        level: int | None = None,
        method: str | None = None,
        threads: int | None = None,
        block_size: int | None = None,
        unpack: bool | None = None,
        fast_decode: bool | None = None,
        **storage_options: Any,
    ) -> None:
        """It lies over `fs`, or else over `target_protocol`. The other options are those of `luisa.open`."""
        super().__init__(**storage_options)
        self.fs = fs or fsspec.filesystem(target_protocol, **(target_options or {}))
        self._options = Options(
            level=level,
            method=method,
            threads=threads,
            block_size=block_size,
            unpack=unpack,
            fast_decode=fast_decode,
        )
        # fsspec compares the paths that it is given with those that are listed, so both must be as the
        # file system beneath spells them. The class alone cannot know that.
        self.__dict__["_strip_protocol"], self.root_marker = self._path_beneath, self.fs.root_marker

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return fsspec.utils.stringify_path(path).removeprefix("lsa://").removeprefix("lsa::")

    def _path_beneath(self, path: Any) -> Any:
        if isinstance(path, list):
            return [self._path_beneath(each) for each in path]
        return self.fs._strip_protocol(type(self)._strip_protocol(path))

    def _open(self, path: str, mode: str = "rb", autocommit: bool = True, **_options: Any) -> Any:
        def stored() -> Any:
            if autocommit or "r" in mode:
                return self.fs.open(path, mode)
            # It joins our transaction, and none beneath. Some file systems heed only their own flag.
            was_in_one, self.fs._intrans = self.fs._intrans, True
            try:
                return self.fs._open(self.fs._strip_protocol(path), mode, autocommit=False)
            finally:
                self.fs._intrans = was_in_one

        if not _is_compressed(path):
            return stored()
        if mode == "rb":
            return _File(cast("IO[bytes]", _Ranges(self.fs, path)), mode, threads=self._options["threads"])
        # So that a wrong mode or option is refused before the file is emptied.
        LuisaFile(io.BytesIO(), mode, **self._options).close()
        return _File(stored(), mode, **self._options)

    def _shown(self, info: Info) -> Info:
        if info["type"] != "file" or not _is_compressed(info["name"]):
            return info
        with self._open(info["name"]) as file:
            return {**info, "size": file.size}

    def _listed(self, info: Info) -> Info:
        """One damaged file must not hide the others."""
        with contextlib.suppress(Error):
            return self._shown(info)
        return {**info, "size": None}

    def info(self, path: str, **options: Any) -> Info:
        return self._shown(self.fs.info(self._strip_protocol(path), **options))

    def ls(self, path: str, detail: bool = True, **options: Any) -> list[Info] | list[str]:
        found = self.fs.ls(self._strip_protocol(path), detail=detail, **options)
        return [self._listed(info) for info in found] if detail else list(found)

    def glob(self, path: str, maxdepth: int | None = None, **options: Any) -> dict[str, Info] | list[str]:
        found = self.fs.glob(self._strip_protocol(path), maxdepth=maxdepth, **options)
        return (
            {name: self._listed(info) for name, info in found.items()}
            if options.get("detail")
            else list(found)
        )

    def exists(self, path: str, **options: Any) -> bool:
        return bool(self.fs.exists(self._strip_protocol(path), **options))

    def isfile(self, path: str) -> bool:
        return bool(self.fs.isfile(self._strip_protocol(path)))

    def isdir(self, path: str) -> bool:
        return bool(self.fs.isdir(self._strip_protocol(path)))

    def modified(self, path: str) -> datetime:
        return cast("datetime", self.fs.modified(self._strip_protocol(path)))

    def mkdir(self, path: str, create_parents: bool = True, **options: Any) -> None:
        self.fs.mkdir(self._strip_protocol(path), create_parents=create_parents, **options)

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        self.fs.makedirs(self._strip_protocol(path), exist_ok=exist_ok)

    def rm(self, path: str | list[str], recursive: bool = False, maxdepth: int | None = None) -> None:
        self.fs.rm(self._strip_protocol(path), recursive=recursive, maxdepth=maxdepth)

    def rm_file(self, path: str) -> None:
        self.fs.rm_file(self._strip_protocol(path))

    def rmdir(self, path: str) -> None:
        self.fs.rmdir(self._strip_protocol(path))

    def created(self, path: str) -> datetime:
        return cast("datetime", self.fs.created(self._strip_protocol(path)))

    def cp_file(self, path1: str, path2: str, **options: Any) -> None:
        """A copy shows the same bytes, so it is compressed or not as its own name says."""
        source, target = self._strip_protocol(path1), self._strip_protocol(path2)
        if _is_compressed(source) == _is_compressed(target) or self.isdir(source):
            self.fs.cp_file(source, target, **options)
            return
        if getattr(self.fs, "auto_mkdir", False):
            self.fs.makedirs(self.fs._parent(target), exist_ok=True)
        with self.open(source) as original:
            copy = self._open(target, "wb", autocommit=False)
            try:
                with copy:
                    shutil.copyfileobj(original, copy)
            except BaseException:
                copy.discard()
                raise
            copy.commit()

    def mv(self, path1: str, path2: str, **options: Any) -> None:
        if _is_compressed(path1) != _is_compressed(path2) and not self.isdir(path2):
            raise ValueError("a name that gains or loses .lsa would show other bytes")
        self.fs.mv(self._strip_protocol(path1), self._strip_protocol(path2), **options)
