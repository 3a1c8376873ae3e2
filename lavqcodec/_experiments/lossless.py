"""The lossless coders of section VII.C of the LAVQ paper: move-to-front fields, then one of three back ends.

All fields share one back end for the indices and one for new bytes. The paper implies this, since it gives the same
arithmetic and entropy figures for its two modes when the buffer holds the whole file. Only the order then differs.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._kernels import back_ends

FIELD_WIDTH = 5
_BYTE_VALUES = 256
_MOST_BYTES_PER_SYMBOL = 32  # the MQ coder may spend two bytes on each of 13 bits

Symbols = NDArray[np.uint16]
BackEnd = Callable[[memoryview, int, memoryview, bool], int]


class Arrangement(NamedTuple):
    """With `buffered_records`, one coder takes each bufferful field after field. Without, each field has a coder."""

    record_size: int
    codebook_size: int
    buffered_records: int | None = None

    def visits(self, size: int) -> Iterator[tuple[slice, list[bytes]]]:
        """Where each field of `size` bytes of whole records lies, in coding order, and the codebook that takes it."""
        offsets = range(0, self.record_size, FIELD_WIDTH)
        codebooks: list[list[bytes]] = [[] for _ in offsets]
        stride = self.record_size * (self.buffered_records or 1)
        for buffer in range(0, size, stride):
            for offset, own in zip(offsets, codebooks, strict=True):
                codebook = [] if self.buffered_records else own
                width = min(FIELD_WIDTH, self.record_size - offset)
                for start in range(buffer + offset, min(buffer + stride, size), self.record_size):
                    yield slice(start, start + width), codebook


def to_symbols(data: bytes, arrangement: Arrangement) -> tuple[Symbols, Symbols]:
    """The indices, in which the codebook's size announces a new codeword, and the bytes of those codewords."""
    indices, new_bytes = [], bytearray()
    for place, codebook in arrangement.visits(len(data)):
        word = data[place]
        try:
            indices.append(codebook.index(word))
            del codebook[indices[-1]]
        except ValueError:
            indices.append(arrangement.codebook_size)
            new_bytes += word
        codebook.insert(0, word)
        del codebook[arrangement.codebook_size :]
    return np.array(indices, np.uint16), np.frombuffer(new_bytes, np.uint8).astype(np.uint16)


def from_symbols(indices: Symbols, new_bytes: Symbols, size: int, arrangement: Arrangement) -> bytes:
    data, words, used = bytearray(size), new_bytes.astype(np.uint8).tobytes(), 0
    for (place, codebook), index in zip(arrangement.visits(size), indices.tolist(), strict=True):
        if index == arrangement.codebook_size:
            word = words[used : used + place.stop - place.start]
            used += len(word)
        else:
            word = codebook.pop(index)
        data[place] = word
        codebook.insert(0, word)
        del codebook[arrangement.codebook_size :]
    return bytes(data)


def encode_symbols(back_end: BackEnd, symbols: Symbols, alphabet: int) -> bytes:
    room = np.empty(_MOST_BYTES_PER_SYMBOL * (len(symbols) + 1), np.uint8)
    return room[: back_end(symbols.data, alphabet, room.data, False)].tobytes()


def decode_symbols(back_end: BackEnd, coded: bytes, count: int, alphabet: int) -> Symbols:
    symbols = np.zeros(count, np.uint16)
    back_end(symbols.data, alphabet, memoryview(coded), True)
    return symbols


def global_entropy(symbols: NDArray[np.uint8] | Symbols) -> float:
    """The bits that the best fixed code for these very symbols would take, its table not counted."""
    counts = np.bincount(symbols.ravel())
    counts = counts[counts > 0]
    return float((counts * np.log2(symbols.size / counts)).sum())


class Ratios(NamedTuple):
    arithmetic: float
    table_driven: float
    global_entropy: float | None  # None where it is unbounded


def compression_ratios(data: bytes, arrangement: Arrangement) -> Ratios:
    """Both coders' outputs are decoded back to `data` before their sizes count."""
    streams = list(zip(to_symbols(data, arrangement), (arrangement.codebook_size + 1, _BYTE_VALUES), strict=True))

    def ratio(back_end: BackEnd) -> float:
        size, decoded = 0, []
        for symbols, alphabet in streams:
            coded = encode_symbols(back_end, symbols, alphabet)
            size += len(coded)
            decoded.append(decode_symbols(back_end, coded, len(symbols), alphabet))
        if from_symbols(decoded[0], decoded[1], len(data), arrangement) != data:
            raise RuntimeError(f"the {back_end.__name__} coder did not restore its input")
        return len(data) / size

    bits = sum(global_entropy(symbols) for symbols, _ in streams)
    return Ratios(ratio(back_ends.arithmetic), ratio(back_ends.table_driven), 8 * len(data) / bits if bits else None)
