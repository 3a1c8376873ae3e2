"""A strip's payload is numbers and counted runs of bytes, end to end."""

import zlib

from lavqcodec._buffers import Bytes
from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import DamagedError
from lavqcodec._kernels.storage import allocate
from lavqcodec._pictures.geometry import Geometry

MOST_BYTES_PER_SAMPLE = 8  # however badly the statistics fit; pages that are not written cost nothing
_RAW_DEFLATE = -15


def room_for(samples: int) -> memoryview:
    return allocate(MOST_BYTES_PER_SAMPLE * samples + 64)


def counted(data: Bytes) -> bytes:
    return varint(len(data)) + data


def deflated(data: bytes) -> bytes:
    return counted(zlib.compress(data, wbits=_RAW_DEFLATE))


def senseless() -> DamagedError:
    return DamagedError("the picture is damaged: a payload makes no sense")


class Payload:
    def __init__(self, data: memoryview) -> None:
        self._unread = data

    def number(self, least: int, most: int) -> int:
        value, end = read_varint(self._unread)
        if not least <= value <= most:
            raise senseless()
        self._unread = self._unread[end:]
        return value

    def strip_rows(self, geometry: Geometry) -> int:
        return self.number(1, geometry.most_strip_rows)

    def take(self, size: int) -> memoryview:
        if size > len(self._unread):
            raise senseless()
        taken, self._unread = self._unread[:size], self._unread[size:]
        return taken

    def counted(self) -> memoryview:
        return self.take(self.number(0, len(self._unread)))

    def inflated(self, size: int) -> bytes:
        """Of exactly this size, which is not 0."""
        inflater = zlib.decompressobj(_RAW_DEFLATE)
        try:
            data = inflater.decompress(self.counted(), size + 1)
        except zlib.error:
            raise senseless() from None
        if len(data) != size or not inflater.eof or inflater.unused_data:
            raise senseless()
        return data

    def finish(self) -> None:
        if self._unread:
            raise senseless()
