"""Compressed files as file objects."""

import builtins
import io
import os
from typing import IO, Any, BinaryIO, Literal, Unpack, cast, overload

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container.header import SUFFIX as SUFFIX
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._reading.seeking import ContentReader, can_seek
from lavqcodec._reading.terms import DecodeOptions, make_terms
from lavqcodec._streams.workers import thread_count
from lavqcodec._transfer import flush, write_all
from lavqcodec._writing.compressor import Compressor
from lavqcodec._writing.plan import EncodeOptions

FileName = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Source = FileName | IO[bytes] | None
_BINARY_MODES = ("r", "rb", "w", "wb", "a", "ab", "x", "xb")
_TEXT_MODES = ("rt", "wt", "at", "xt")


class FileOptions(EncodeOptions, DecodeOptions, total=False):
    """Those of Compressor for writing; those of decompress for reading."""


def _one_of(file: Source, filename: Source) -> Source:
    """`filename` is lzma's name for `file`."""
    if file is not None and filename is not None:
        raise TypeError("give file or filename, not both")
    return filename if file is None else file


class LavqFile(Uncopyable, io.BufferedIOBase):
    """A compressed file in binary mode, as lzma.LZMAFile is. A file object given to it is left open."""

    def __init__(
        self, file: Source = None, mode: str = "rb", *, filename: Source = None, **options: Unpack[FileOptions]
    ) -> None:
        self._file: BinaryIO | None = None
        file = _one_of(file, filename)
        self._reader: io.BufferedReader | None = None
        self._compressor: Compressor | None = None
        if mode not in _BINARY_MODES:
            raise ValueError(f"mode must be one of {', '.join(_BINARY_MODES + _TEXT_MODES)}, not {mode!r}")
        self._reading = mode.startswith("r")
        self._guard = Guard("file")
        self._written = 0
        # Options are checked first, so that a mistake in them does not empty an existing file.
        given: dict[str, Any] = dict(options)
        if self._reading:
            threads, terms = thread_count(given.pop("threads", 1)), make_terms(**given)
        else:
            self._compressor = Compressor(**given)
        self._owns_file = isinstance(file, str | bytes | os.PathLike)
        if isinstance(file, str | bytes | os.PathLike):
            self._file = cast(BinaryIO, builtins.open(file, mode[0] + "b"))  # noqa: SIM115
        elif hasattr(file, "read" if self._reading else "write") and not isinstance(file, io.TextIOBase):
            self._file = cast(BinaryIO, file)
        else:
            raise TypeError(f"file must be a path or a binary file object, not {type(file).__name__}")
        if self._reading:
            self._reader = io.BufferedReader(ContentReader(self._file, terms, threads))

    @property
    def closed(self) -> bool:
        return self._file is None

    @property
    def name(self) -> Any:
        return self._open_file().name

    @property
    def mode(self) -> str:
        return "rb" if self._reading else "wb"

    def readable(self) -> bool:
        self._open_file()
        return self._reading

    def writable(self) -> bool:
        return not self.readable()

    def seekable(self) -> bool:
        return self.readable() and can_seek(self._open_file())

    def fileno(self) -> int:
        """Unlike lzma's, it raises: numpy and others would read the compressed bytes through a descriptor."""
        raise io.UnsupportedOperation("a compressed file's content has no file descriptor")

    def read(self, size: int | None = -1) -> bytes:
        return self._for_reading().read(-1 if size is None or size < 0 else size)

    def read1(self, size: int = -1) -> bytes:
        return self._for_reading().read1(size)

    def readinto(self, buffer: Buffer) -> int:
        return self._for_reading().readinto(buffer)

    def readline(self, size: int | None = -1) -> bytes:
        return self._for_reading().readline(size)

    def peek(self, size: int = -1) -> bytes:
        return self._for_reading().peek(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Decodes from the start of the target's segment. In a pipe it goes only forwards."""
        return self._for_reading().seek(offset, whence)

    def tell(self) -> int:
        return self._for_reading().tell() if self.readable() else self._written

    def write(self, data: Buffer) -> int:
        file, view = self._open_file(), byte_view(data)
        if self._compressor is None:
            raise io.UnsupportedOperation("the file is not open for writing")
        with self._guard:
            write_all(file, self._compressor.compress(data))
            self._written += len(view)
        return len(view)

    def flush(self) -> None:
        """Sync, and flush the file below: all that was written so far can be read back even if this process dies."""
        file = self._open_file()
        if self._compressor:
            with self._guard:
                write_all(file, self._compressor.sync())
                flush(file)

    def close(self) -> None:
        """End the stream. After a failed write it gets no end, so that it cannot pass for whole."""
        if (file := self._file) is None:
            return
        try:
            if self._reader:
                self._reader.close()
            elif self._compressor and not self._guard.refuses:
                with self._guard:
                    write_all(file, self._compressor.flush())
        finally:
            self._file = self._reader = self._compressor = None
            if self._owns_file:
                file.close()

    def _open_file(self) -> BinaryIO:
        if self._file is None:
            raise ValueError("I/O operation on a closed file")
        return self._file

    def _for_reading(self) -> io.BufferedReader:
        self._open_file()
        if self._reader is None:
            raise io.UnsupportedOperation("the file is not open for reading")
        return self._reader


@overload
def open(
    file: Source = None,
    mode: Literal["r", "rb", "w", "wb", "a", "ab", "x", "xb"] = "rb",
    *,
    filename: Source = None,
    **options: Unpack[FileOptions],
) -> LavqFile: ...


@overload
def open(
    file: Source = None,
    mode: Literal["rt", "wt", "at", "xt"] = ...,
    *,
    filename: Source = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> io.TextIOWrapper: ...


@overload
def open(
    file: Source = None,
    mode: str = "rb",
    *,
    filename: Source = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> LavqFile | io.TextIOWrapper: ...


def open(
    file: Source = None,
    mode: str = "rb",
    *,
    filename: Source = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> LavqFile | io.TextIOWrapper:
    """Open a compressed file in binary or text mode, as lzma.open does. Appending adds a stream.

    The options are those of Compressor for writing, and those of decompress for reading.
    """
    file = _one_of(file, filename)
    if mode in _TEXT_MODES:
        encoding = io.text_encoding(encoding)
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)  # checks these before the file is touched
        return io.TextIOWrapper(LavqFile(file, mode[0], **options), encoding, errors, newline)
    if (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline are for text modes only")
    return LavqFile(file, mode, **options)
