"""Generated streams whose records are known, and damage that keeps track of every byte."""

import binascii
import struct
import warnings
from collections import Counter

import numpy as np

import lavqcodec as lavq

APID, BOUND = 100, 0.05
STORED_CLOCK = 900_000  # of the readings that other records carry
READING = np.dtype([("clock", ">u4"), ("v", ">f4", 3), ("mode", ">u2")])
LAYOUT = {APID: READING}
SYNC_MARKER = b"\x1a\xcf\xfc\x1d"
ENVELOPE = lavq.Envelope(sync="aa55", kind="u8@2", length="u16be@3", bias=7, checksum="crc16-ccitt-false")
FIXED, FREE = 0, 1  # of a byte: whether a bound may change it


def values(clock):
    return np.array([20 + np.sin(clock / 9 + axis) + clock % 7 / 30 for axis in range(3)], "f4")


def reading(clock):
    return struct.pack(">I3fH", clock, *values(clock), clock % 5)


def packet(apid, count, body, flags=3):
    return struct.pack(">HHH", 0x0800 | apid, flags << 14 | count % 16384, len(body) - 1) + body


def with_crc(data):
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def message(letter, body):
    return struct.pack("<Hc", len(body), letter.encode()) + body


def log_start(incompatible=0, appended=()):
    flags = struct.pack("<8xQ3Q", incompatible, *appended, *[0] * (3 - len(appended)))
    return b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 1) + message("B", flags)


def subscription(name, id_, instance=0):
    return message("A", struct.pack("<BH", instance, id_) + name.encode())


IMU_FORMAT = message("F", b"imu:uint64_t timestamp;float[3] v;uint16_t mode;")


def imu(clock, id_=0):
    return message("D", struct.pack("<HQ3fH", id_, clock, *values(clock), clock % 5))


class Stream:
    """For each byte: what it is, whether it may change, and the clock of the reading that it is part of, or -1."""

    def __init__(self):
        self.cells = np.zeros((0, 3), np.int64)
        self._parts = []

    def add(self, data, clock=-1, free=slice(0)):
        cells = np.full((len(data), 3), clock)
        cells[:, 0], cells[:, 1] = list(data), FIXED
        cells[free, 1] = FREE
        self._parts.append(cells)
        return self

    def done(self):
        self.cells = np.concatenate([self.cells, *self._parts])
        self._parts = []
        return self

    @property
    def data(self):
        return self.cells[:, 0].astype("u1").tobytes()

    def clocks(self):
        return set(self.cells[:, 2].tolist()) - {-1}

    def damage(self, rng, start=0):
        """Cut, splice, insert or flip once, and return the clocks of the readings that it touched."""
        cells, at = self.cells, rng.randrange(start, len(self.cells) - 1)
        way, size = rng.choice(["cut", "splice", "junk", "zeros", "flip"]), rng.choice([3, 20, 300])
        end = at + 1
        if way == "flip":
            cells[at, 0] ^= 1 << rng.randrange(8)
        elif way in ("cut", "splice"):
            end = at + 1 + rng.randrange(size)
            while way == "cut" and end < len(cells) and cells[end, 2] == cells[end - 1, 2] >= 0:
                end += 1
            self.cells = np.delete(cells, slice(at, end), 0)
        else:
            junk = Stream().add(rng.randbytes(size) if way == "junk" else bytes(size)).done()
            self.cells = np.insert(cells, at, junk.cells, 0)
        return set(cells[at:end, 2].tolist()) - {-1}

    def check_bound(self, back):
        """Nothing changed that may not. Returns the share of readings that did change."""
        changed = np.frombuffer(back, "u1") != self.cells[:, 0]
        assert not np.flatnonzero(changed & (self.cells[:, 1] == FIXED)).tolist()
        return len(set(self.cells[changed, 2].tolist()) - {-1}) / max(len(self.clocks()), 1)


def packet_stream(rng, count=600, prefix=0, nested=True):
    """Readings among packets of other APIDs, some of which carry stored readings."""
    stream, counts = Stream(), Counter()
    for clock in range(count):
        stream.add(rng.randbytes(prefix) + packet(APID, clock, reading(clock)), clock, slice(prefix + 10, prefix + 22))
        if rng.random() < 0.2:
            apid = rng.choice([7, 300, 301] if nested else [7, 300])
            stored = b"".join(
                packet(APID, 9000 + 40 * counts[apid] + n, reading(STORED_CLOCK)) for n in range(rng.randint(1, 40))
            )
            body = {7: rng.randbytes(18), 300: rng.randbytes(rng.randint(1, 200)), 301: b"\0\0\0\1" + stored}[apid]
            stream.add(rng.randbytes(prefix) + packet(apid, counts[apid], body))
            counts[apid] += 1
    return stream.done()


def log_stream(rng, count=600):
    """Readings among other messages, some of which carry the messages of another log."""
    stream = Stream().add(log_start() + IMU_FORMAT + message("F", b"relay:uint64_t timestamp;uint8_t[135] data;"))
    stream.add(subscription("imu", 0) + subscription("relay", 1))
    for clock in range(count):
        stream.add(imu(clock), clock, slice(13, 25))
        if rng.random() < 0.1:
            relayed = message("D", struct.pack("<HQ", 1, clock) + b"".join(imu(STORED_CLOCK) for _ in range(5)))
            stream.add(rng.choice([relayed, message("L", b"6" + bytes(8) + b"waypoint"), message("Z", b"later")]))
    return stream.done()


def enveloped(kind, payload):
    return with_crc(struct.pack(">HBH", 0xAA55, kind, len(payload)) + payload)


def envelope_stream(rng, count=600):
    """Readings among records of other kinds, some of which carry stored readings."""
    stream = Stream()
    for clock in range(count):
        stream.add(enveloped(1, reading(clock)), clock, np.r_[9:21, 23:25])
        if rng.random() < 0.2:
            stored = enveloped(3, enveloped(1, reading(STORED_CLOCK)) * rng.randint(1, 9))
            stream.add(rng.choice([stored, enveloped(2, rng.randbytes(rng.randint(1, 60)))]))
    return stream.done()


def in_frames(packets, standard, *, zone=200, marker=True, crc=True, insert=0, control=False, channel=1):
    """A list of frames, each a Stream. An idle packet fills the last."""
    cells, starts, at, data = packets.cells, [], 0, packets.data
    while at < len(data):
        starts.append(at)
        at += 7 + int.from_bytes(data[at + 4 : at + 6])
    idle = packet(2047, 0, bytes(1 + -(at + 7) % zone))
    cells, frames = np.concatenate([cells, Stream().add(idle).done().cells]), []
    for count, first in enumerate(range(0, len(cells), zone)):
        pointer = next((start - first for start in [*starts, at] if first <= start < first + zone), None)
        trailer = b"\1\4\0\7" * control
        if standard == "TM":
            status = 0x1800 | bool(insert) << 15 | (0x7FF if pointer is None else pointer)
            header = struct.pack(">HBBH", 0x2A0 | channel << 1 | control, count % 256, count % 256, status)
            header += bytes([insert - 1]) * insert if insert else b""
        elif standard == "AOS":
            header = struct.pack(">HI", 0x6AC0 | channel, count << 8) + b"\xee" * insert
            header += struct.pack(">H", 0x7FF if pointer is None else pointer)
        else:
            length = 12 + insert + zone + len(trailer) + 2 * crc
            header = struct.pack(">IHBH", 0xC1234000 | channel << 5, length - 1, control << 3 | 2, count)
            header += b"\xee" * insert + struct.pack(">BH", 0, 0xFFFF if pointer is None else pointer)
        frame = Stream().add(SYNC_MARKER * marker + header).done()
        frame.cells = np.concatenate([frame.cells, cells[first : first + zone]])
        frame.add(trailer).done()
        if crc:
            frame.add(with_crc(frame.data[4 * marker :])[-2:], free=slice(None)).done()
        frames.append(frame)
    return frames


def joined(streams):
    whole = Stream()
    whole.cells = np.concatenate([stream.cells for stream in streams])
    return whole


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def rows_of(data, kind=None, **options):
    return lavq.read_array(lavq.compress(data, level="fast", **options), kind=kind)


def bounded(data, max_error=None, **options):
    return lavq.decompress(lavq.compress(data, max_error=max_error or {"v": BOUND}, **{"level": "fast"} | options))


def right_clocks(table, bound=0):
    """Of the rows that hold a true reading."""
    clocks = table[table.dtype.names[0]].tolist()
    return [
        clock
        for clock, row in zip(clocks, table, strict=True)
        if clock < STORED_CLOCK
        and np.abs(row["v"].astype(float) - values(clock)).max() <= bound
        and row["mode"] == clock % 5
    ]
