"""Read and write .lsa files, as the standard lzma module does .xz files."""

import importlib.util

from luisa._native import Dictionary, Error
from luisa.file import LuisaFile, compress, decompress, open

__all__ = ["Dictionary", "Error", "LuisaFile", "compress", "decompress", "open"]

if importlib.util.find_spec("fsspec"):
    # fsspec has entry points for file systems, but none for compressions.
    from fsspec.compression import register_compression

    register_compression("lsa", LuisaFile, "lsa", force=True)
