"""Keys, tables and scales, from docs/format/picture-bands.md."""

import struct
import zlib

import numpy as np

from tests.reference.pictures.notation import Counter, counted


def inflated(cursor):
    return zlib.decompress(cursor.take(cursor.varint()), -15)


def read_table(cursor):
    count = cursor.varint()
    *gaps, widths = np.frombuffer(inflated(cursor), np.uint8).reshape(5, count).astype(np.int64)
    return np.cumsum(256 ** np.arange(4) @ gaps + 2**widths) - 2**widths, widths


def keys_of(samples):
    bits, top = samples.view(f"u{samples.itemsize}").astype(np.int64), 2 ** (8 * samples.itemsize - 1)
    if samples.dtype.kind == "f":
        return np.where(bits & top, 2 * top - 1 - bits, bits | top)
    return bits ^ top * (samples.dtype.kind == "i")


class Scale:
    def __init__(self, cursor, form, last, dtype):
        self.dtype, self.spacing, self.base, self.starts, self.widths = dtype, 0, 0, None, np.zeros(1, int)
        if dtype.kind == "f" and form in (1, 2):
            (self.spacing,) = struct.unpack("<d", cursor.take(8))
            self.base = cursor.varint() if form == 1 else 0
        if form == 2:
            self.starts, self.widths = read_table(cursor)
        elif form == 3:
            self.starts = np.union1d(last.starts, read_table(cursor)[0])

    def read_places(self, cursor, codes, marks):
        places, last, answer = np.zeros_like(codes), 0, 0
        if self.widths.any():
            coder, counters = counted(cursor), [Counter(), Counter()]
            for at, width in np.ndenumerate(self.widths.take(codes, mode="clip") * (marks == 0)):
                if width:
                    answer = counters[answer].ask(coder)
                    places[at] = last = last if answer else coder.raw(int(width))
        return places

    def samples(self, codes, places=0):
        keys = self.base + codes if self.starts is None else (self.starts.take(codes, mode="clip") + places) % 2**32
        if self.spacing:
            return ((keys - 2**31) * self.spacing).astype(np.float32)
        top = 2 ** (8 * self.dtype.itemsize - 1)
        if self.dtype.kind == "f":
            keys = np.where(keys & top, keys - top, 2 * top - 1 - keys)
        return (keys ^ top * (self.dtype.kind == "i")).astype(f"u{self.dtype.itemsize}").view(self.dtype)

    def recode(self, last, codes):
        count = 2 ** min(8 * self.dtype.itemsize, 16) if self.starts is None else len(self.starts)
        ours = keys_of(self.samples(np.arange(count)))
        return np.maximum(np.searchsorted(ours, keys_of(last.samples(codes)), "right") - 1, 0)
