"""A raw file that does as little as the io module allows."""

import io
from itertools import cycle


class Awkward(io.RawIOBase):
    """Each call moves a few bytes, or none because it would block."""

    def __init__(self, content=b"", *, seeks=False):
        self._file, self._seeks = io.BytesIO(content), seeks
        self._turns = cycle([3, None, 1, 700, None, 40, 5000])

    @property
    def content(self):
        return self._file.getvalue()

    def readable(self):
        return True

    def writable(self):
        return True

    def seekable(self):
        return self._seeks

    def seek(self, offset, whence=0):
        return self._file.seek(offset, whence) if self._seeks else super().seek(offset, whence)

    def readinto(self, buffer):
        return (most := next(self._turns)) and self._file.readinto(memoryview(buffer)[:most])

    def write(self, data):
        return (most := next(self._turns)) and self._file.write(data[:most])
