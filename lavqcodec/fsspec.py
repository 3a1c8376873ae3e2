"""Importing this module registers the compression "lavq" with fsspec, which has no entry point for compressions."""

from typing import IO, Unpack

from lavqcodec._extras import require
from lavqcodec._streams.file import SUFFIX, FileOptions, LavqFile

__all__: list[str] = []


class _OwningFile(LavqFile):
    """`filesystem.open(compression=...)` returns only this file, and a remote one below is not stored until closed."""

    def __init__(self, file: IO[bytes], mode: str = "rb", **options: Unpack[FileOptions]) -> None:
        super().__init__(file, mode, **options)
        self._owns_file = True


require("fsspec.compression", "fsspec").register_compression("lavq", _OwningFile, SUFFIX.lstrip("."), force=True)
