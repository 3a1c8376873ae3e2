"""Damages bytes, and streams with their checksums made good."""

import inspect
import io

from lavqcodec._container import MAGIC, Header, Writer, read_header
from lavqcodec._container.header import CHECK_BYTES, build_header
from lavqcodec._container.tags import SEGMENT_END, TAG_BITS, TAG_MASK
from lavqcodec._container.varint import read_varint
from lavqcodec._kernels.storage import crc32c

_BEFORE_PARAMETERS = len(MAGIC) + 3
_EXTREMES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\xff\xff", b"\xff\xff\xff\x7f", bytes(4), b"\xff" * 9]


def free(*names):
    """Marks the parameters of a check whose bytes may be anything, for the guided fuzzer to change.

    One that ends in "=" must keep its size. In a list, any item's bytes may change; in a tuple, only the first.
    """

    def mark(check):
        parameters = list(inspect.signature(check).parameters)
        check.free = {parameters.index(name.rstrip("=")): name.endswith("=") for name in names}
        return check

    return mark


def scale(rng, most):
    """From 1 to `most`, with each order of magnitude as likely as the next."""
    return min(int((most + 1) ** rng.random()), most)


def mutated(data, rng, words=_EXTREMES):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 4, 16])):
        at = rng.choice([rng.randrange(len(data) + 1), scale(rng, len(data) + 1) - 1])
        size, source, word = scale(rng, 64), rng.randrange(len(data) + 1), rng.choice(words)
        match rng.randrange(12):
            case 0 | 1 | 2 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 3 | 4 if at < len(data):
                data[at] = (data[at] + rng.randint(-4, 4)) % 256
            case 5 | 6:
                data[at : at + len(word)] = word
            case 7:
                data[at : at + rng.choice([0, 1])] = word
            case 8:
                del data[at : at + rng.choice([1, size, len(data)])]
            case 9:
                data[at : at + rng.choice([0, size])] = data[source : source + size]
            case 10:
                data[at : at + size] = rng.choice([rng.randbytes(size), word[:1] * size])
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


def segments_of(stream):
    """Each segment's header, and its blocks as [payload, tag]."""
    segments, at = [], 0
    while at < len(stream):
        header, blocks = read_header(io.BytesIO(stream[at:])), []
        at += len(build_header(header))
        while not blocks or blocks[-1][1] < SEGMENT_END:
            head, at = read_varint(stream, at)
            blocks.append([stream[at : at + (head >> TAG_BITS)], head & TAG_MASK])
            at += (head >> TAG_BITS) + CHECK_BYTES
        segments.append((header, blocks))
    return segments


def joined(segments):
    pieces = []
    for header, blocks in segments:
        writer = Writer(header)
        pieces += [writer.block(*block) for block in blocks]
    return b"".join(pieces)


def resealed(data):
    """With the container's checksums made good, as far as it can be followed. Other bytes stay as they are."""
    sealed, at = bytearray(data), 0
    while sealed.startswith(MAGIC, at):
        size, start = read_varint(sealed, at + _BEFORE_PARAMETERS)
        check, tag = 0, 0
        while 0 <= size <= len(sealed) - start - CHECK_BYTES:
            check = crc32c(sealed[at : start + size], check)
            at = start + size + CHECK_BYTES
            sealed[at - CHECK_BYTES : at] = check.to_bytes(CHECK_BYTES, "little")
            if tag >= SEGMENT_END:
                break
            head, start = read_varint(sealed, at)
            size, tag = head >> TAG_BITS, head & TAG_MASK
        else:
            break
    return bytes(sealed)


def damaged(stream, rng):
    """Nine times in ten, the damage lies behind correct checksums."""
    segments = segments_of(stream)
    number = scale(rng, len(segments)) - 1
    header, blocks = segments[number]
    block = blocks[scale(rng, len(blocks)) - 1]
    match rng.randrange(20):
        case 0 | 1:
            return mutated(stream, rng)
        case 2 | 3 | 4 | 5:
            header = header._replace(parameters=mutated(header.parameters, rng))
        case 6:
            header = Header(header.stream_type, rng.randrange(11), header.parameters)
        case 7:
            block[1] = rng.randrange(TAG_MASK + 1)
        case 8:
            blocks.insert(rng.randrange(len(blocks)), rng.choice(blocks))
        case 9:
            blocks[-1][0] = mutated(blocks[-1][0], rng)
        case _:
            block[0] = mutated(block[0], rng)
    segments[number] = header, blocks
    return joined(segments)
