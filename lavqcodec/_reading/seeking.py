"""The content of a compressed file as a raw file that can seek."""

import io
from bisect import bisect_right
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import BinaryIO

from lavqcodec._buffers import Buffer
from lavqcodec._errors import LavqError
from lavqcodec._kernels.storage import concatenate
from lavqcodec._reading.index import Entry, read_index
from lavqcodec._reading.pulling import decode_chunks
from lavqcodec._reading.sequence import check_output_size
from lavqcodec._reading.terms import Terms
from lavqcodec._transfer import file_chunks

_NOTHING = memoryview(b"")
_NO_WAY_BACK = "cannot seek backwards in a pipe"


def can_seek(file: BinaryIO) -> bool:
    return hasattr(file, "seekable") and file.seekable()


@contextmanager
def made_seekable(file: BinaryIO) -> Iterator[BinaryIO]:
    """The file itself, or a temporary copy of a pipe."""
    if can_seek(file):
        yield file
        return
    import tempfile

    with tempfile.TemporaryFile() as copy:
        copy.writelines(file_chunks(file))
        copy.seek(0)
        yield copy


class ContentReader(io.RawIOBase):
    """A seek goes through the index to the start of a segment, and decodes from there.

    Without an index (a pipe, or a damaged file) it decodes all the way. After an error, only a seek helps.
    """

    def __init__(self, file: BinaryIO, terms: Terms, threads: int) -> None:
        self._file, self._terms, self._threads = file, terms, threads
        self._base = file.tell() if can_seek(file) else None
        self._pieces: Generator[memoryview, None, None] | None = None
        self._decode_from(0, 0, 0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True  # forwards, at least

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Buffer, /) -> int:
        with memoryview(buffer) as view, view.cast("B") as target:
            piece = self._take(len(target))
            target[: len(piece)] = piece
            return len(piece)

    def readall(self) -> bytes:
        return concatenate(iter(lambda: self._take(None), _NOTHING))

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        """As in lzma, a target outside the content is taken for its nearest end."""
        if whence == io.SEEK_CUR:
            offset += self._position
        elif whence == io.SEEK_END:
            if self._base is None and offset < 0:
                raise io.UnsupportedOperation(_NO_WAY_BACK)
            offset += self._size()
        elif whence != io.SEEK_SET:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        target = max(offset, 0)
        if target != self._position or self._failure:
            self._go_before(target)
            while self._position < target and self._take(target - self._position):
                pass
        return self._position

    def close(self) -> None:
        self._stop_decoding()
        super().close()

    @cached_property
    def _index(self) -> list[Entry] | None:
        if self._base is None:
            return None
        resume = self._file.tell()
        try:
            return read_index(self._file, self._base)
        finally:
            self._file.seek(resume)

    def _size(self) -> int:
        if self._index:
            return self._index[-1].start + self._index[-1].size
        while self._take(None):
            pass
        return self._position

    def _go_before(self, target: int) -> None:
        """Get to the nearest place at or before `target` from which decoding can go on."""
        start = offset = position = 0
        if self._index:
            if target >= self._size():
                self._stop_decoding()
                self._position = self._size()
                return
            entry = self._index[bisect_right(self._index, target, key=lambda entry: entry.start) - 1]
            start, offset, position = entry.start, entry.segment.offset, entry.segment.position
        if start <= self._position <= target and not self._failure:
            return
        if self._base is None:
            raise self._failure or io.UnsupportedOperation(_NO_WAY_BACK)
        self._file.seek(self._base + offset)
        self._decode_from(start, offset, position)

    def _decode_from(self, start: int, offset: int, position: int) -> None:
        self._stop_decoding()
        self._position = start
        terms = self._terms._replace(max_output=None)  # the limit counts from the content's start, not from here
        self._pieces = decode_chunks(file_chunks(self._file), terms, self._threads, offset, position)

    def _stop_decoding(self) -> None:
        if self._pieces:
            self._pieces.close()
        self._pieces, self._ready = None, _NOTHING
        self._failure: Exception | None = None

    def _take(self, most: int | None) -> memoryview:
        """The next bytes, valid until the next call; none at the end."""
        if self._failure:
            raise self._failure
        if not self._ready and self._pieces:
            try:
                self._ready = next(self._pieces, _NOTHING)
                check_output_size(self._position + len(self._ready), self._terms, None)
            except BaseException as error:  # the generator is dead, and its silence would pass for the end
                self._failure = error if isinstance(error, LavqError) else ValueError("reading failed earlier")
                raise
        piece = self._ready[:most]
        self._ready = self._ready[len(piece) :] or _NOTHING
        self._position += len(piece)
        return piece
