"""Checksums, stuffing and the restoring of enveloped records, written from docs/format/envelopes.md."""

import struct
from functools import cache, reduce
from itertools import accumulate
from operator import xor

# Bytes, polynomial, and whether it is reflected.
CRCS = {
    11: (1, 0x07, False),
    12: (1, 0x31, True),
    13: (1, 0x31, False),
    14: (1, 0xD5, False),
    15: (1, 0x1D, False),
    16: (1, 0x2F, False),
    17: (2, 0x1021, False),
    18: (2, 0x1021, True),
    19: (2, 0x8005, False),
    20: (2, 0x8005, True),
    21: (2, 0x3D65, True),
    22: (3, 0x864CFB, False),
    23: (4, 0x04C11DB7, True),
    24: (4, 0x04C11DB7, False),
    25: (4, 0x1EDC6F41, True),
}
SLIP, HDLC, COBS, DLE = 1, 2, 3, 4


def size_of(algorithm):
    engine = algorithm & 0x3F
    return CRCS[engine][0] if engine in CRCS else 1 if engine <= 3 else 4 if engine == 7 else 2


def _reversed(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


@cache
def _crc_table(engine):
    size, polynomial, _ = CRCS[engine]
    table = []
    for byte in range(256):
        remainder = byte << 8 * size - 8
        for _ in range(8):
            remainder = remainder << 1 ^ (polynomial | 1 << 8 * size if remainder >> 8 * size - 1 else 0)
        table.append(remainder)
    return table


_REVERSED_BYTES = bytes(_reversed(byte, 8) for byte in range(256))


def _crc(engine, remainder, data):
    size, _, reflected = CRCS[engine]
    table, mask = _crc_table(engine), (1 << 8 * size) - 1
    for byte in data.translate(_REVERSED_BYTES) if reflected else data:
        remainder = remainder << 8 & mask ^ table[remainder >> 8 * size - 8 ^ byte]
    return _reversed(remainder, 8 * size) if reflected else remainder


def checksum(algorithm, data):
    data, engine, size = bytes(data), algorithm & 0x3F, size_of(algorithm)
    ones = (1 << 8 * size) - 1
    start = ones if algorithm & 0x40 else 0
    if engine in CRCS:
        value = _crc(engine, start, data)
    elif engine == 1:
        value = reduce(xor, data, 0)
    elif engine in (2, 4):
        value = sum(data)
    elif engine in (3, 5):
        value = start - sum(data)
    elif engine in (6, 7):
        value = sum(int.from_bytes(data[at : at + size], "little") for at in range(0, len(data) - size + 1, size))
    elif engine in (8, 9):
        modulus = 256 if engine == 8 else 255
        value = sum(data) % modulus + 256 * (sum(accumulate(data)) % modulus)
    else:
        value = int.from_bytes(b"%02X" % reduce(xor, data[:-1], 0), "big")
    return (~value if algorithm & 0x80 else value) & ones


def _groups(content, flag):
    groups = []
    for part in content.split(b"\0"):
        groups += [part[at : at + 254] for at in range(0, len(part) + 1, 254)]
    if not flag and len(groups) > 1 and not groups[-1] and len(content.split(b"\0")[-1]) >= 254:
        groups.pop()
    return b"".join(bytes([len(group) + 1]) + group for group in groups)


def stuff(stuffing, content, mark):
    openers, flag = mark & 0x7F, mark >> 7
    if stuffing == SLIP:
        return b"\xc0" * openers + content.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
    if stuffing == HDLC:
        escaped = (bytes([0x7D, b ^ 0x20] if b in b"\x7d\x7e" or (flag and b < 0x20) else [b]) for b in content)
        return b"\x7e" * openers + b"".join(escaped) + b"\x7e"
    if stuffing == COBS:
        return bytes(openers) + _groups(content, flag) + b"\0"
    return b"\x10" + content.replace(b"\x10", b"\x10\x10") + b"\x10\x03"


class Row:
    def __init__(self, packed):
        self.stuffing, self.prefix, self.trailer, self.trimmed, _, _, _, self.bias, sync = struct.unpack_from(
            "<7BhB", packed
        )
        numbers = list(struct.iter_unpack("b4B", packed[26:51]))
        _, self.length, self.counter, self.source, self.clock = numbers
        self.checks = [check for check in struct.iter_unpack("BBbBB", packed[51:]) if check[0]]
        ends = [offset + size for offset, size, *_ in numbers if size]
        ends += [place - 1 + size_of(algorithm) for algorithm, _, _, place, _ in self.checks if place]
        self.head = self.prefix + max([sync, *ends])
        self.tail = self.trailer + sum(size_of(check[0]) for check in self.checks if not check[3])

    def _field(self, record, number):
        offset, size, big, low, high = number
        place, order = slice(self.prefix + offset, self.prefix + offset + size), "big" if big else "little"
        return place, order, int.from_bytes(record[place], order), (1 << 8 * size - high) - (1 << low)

    def read(self, record, number):
        _, _, whole, mask = self._field(record, number)
        return (whole & mask) >> number[3]

    def write(self, record, number, value):
        place, order, whole, mask = self._field(record, number)
        record[place] = (whole & ~mask | value << number[3] & mask).to_bytes(number[1], order)

    def trim(self, record):
        payload = record[self.head : len(record) - self.tail]
        due = self.head + max(len(payload.rstrip(b"\0")), 1) + self.tail - self.prefix - self.bias
        stated = self.read(record, self.length)
        if 0 < due < 1 << 8 * self.length[1] - self.length[3] - self.length[4] and stated in (0, due):
            self.write(record, self.length, stated := due - stated)
        del record[self.prefix + stated + self.bias - self.tail : len(record) - self.tail]

    def seal(self, record):
        for algorithm, big, start, place, seed in self.checks:
            size, engine, order = size_of(algorithm), algorithm & 0x3F, "big" if big else "little"
            at = self.prefix + place - 1 if place else len(record) - self.trailer - size
            end = len(record) - self.trailer if place and at < self.prefix + start else at
            due = checksum(algorithm, record[self.prefix + start : end] + bytes(seed == 1 and engine in CRCS))
            residue = int.from_bytes(record[at : at + size], order)
            if engine == 8:
                value = (residue + due) % 256 + 256 * (residue // 256 + due // 256)
            else:
                value = residue + due if 2 <= engine <= 7 else residue ^ due
            record[at : at + size] = (value % 256**size).to_bytes(size, order)


def restore(packed_rows, rewritten, arranged, runs):
    """`runs` are (kind, length, count)."""
    rows = [Row(packed) for packed in packed_rows]
    content, at, clock, counts = [], 0, 0, [0] * 32
    for kind, length in (run[:2] for run in runs for _ in range(run[2])):
        record, at = bytearray(arranged[at : at + length]), at + length
        if 0x4000 <= kind < 0xF000:
            row = rows[kind % 4096 >> 12 - (len(rows) - 1).bit_length()]
            mark = record.pop() if row.stuffing else 0
            if rewritten:
                if row.trimmed:
                    row.trim(record)
                if row.clock[1]:
                    row.write(record, row.clock, clock := clock + row.read(record, row.clock))
                if row.counter[1]:
                    source = row.read(record, row.source) * 0x9E3779B1 % 2**32 >> 27
                    counts[source] += row.read(record, row.counter)
                    row.write(record, row.counter, counts[source])
                row.seal(record)
            if row.stuffing:
                record = stuff(row.stuffing, bytes(record), mark)
        content.append(record)
    return b"".join(content)


# The squeezed rows of each protocol that is known by its number.
PROTOCOLS = (
    (
        "950006318c080688010c03fdff0703010104010502520101",
        "950006318c08168c0d011903fd01ff0703010104010502520101",
        "950006318c0006800801fe0501010102010302520101",
    ),  # mavlink
    (
        "9501c6318c08068a08010c03fdff0703010104010502f80801520101",
        "9501c6318c08168e080d011903fd01ff0703010104010502f80801520101",
        "9501c6318c000682080801fe0501010102010302f80801520101",
    ),  # tlog
    ("800000000c000e0002a3950201",),  # dataflash
    ("850000019c000e800802b56202020104020802",),  # ubx
    ("8300000bbc0806800602d30f03020104010201061601",),  # rtcm3
    ("870000001c00063402010a01240204010a0101",),  # nmea
)


def rows_of(stored):
    rows = []
    while stored:
        if stored[0] < 0x80:
            rows, stored = rows + [expanded(bytes.fromhex(row))[0] for row in PROTOCOLS[stored[0]]], stored[1:]
        else:
            row, stored = expanded(stored)
            rows.append(row)
    return rows


def expanded(squeezed):
    """The packed row, and the bytes after it."""
    present, rest = int.from_bytes(squeezed[:8], "big"), iter(squeezed[8:])
    return bytes(next(rest) if present >> index & 1 else 0 for index in range(61)), bytes(rest)


class EnvelopeRestorer:
    def __init__(self, block_size):
        self.rows = None

    def restore(self, arrangement, block, runs):
        if arrangement[0] & 2:
            self.rows = rows_of(bytes(arrangement[2:]))
        return restore(self.rows, arrangement[0] & 1, block, runs)
