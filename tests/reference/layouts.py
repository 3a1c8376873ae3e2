"""A layout's description and its lossy filter, written from docs/format/layouts.md. It uses no lavqcodec code."""

import math
import re
import struct
import zlib
from dataclasses import dataclass, field

COARSE, FINE = 0, 1
_FORM = re.compile(r"(<?)([a-zA-Z](?:\[.*?\])?)(\d+)(?:/(\d+))?((?:\*\d+)*)(?:@(\d+))?((?:!\d+)*)(.*)")
_BOUND = re.compile(r"(?:(\d+)\+(\d+):)?(.*?)(%|bits|)")
_TEST = re.compile(r"(\d+):(\d+)(?:/(\d+))?=(\d+)(?:-(\d+))?")


def _log2(real):
    return math.frexp(real)[1] - 1


def _signed(pattern, bits):
    return pattern - (pattern >> bits - 1 << bits)


class Floats:
    def __init__(self, w):
        self.w, self.m, self._format = w, {16: 10, 32: 23, 64: 52}[w], {16: ">e", 32: ">f", 64: ">d"}[w]

    def real(self, pattern):
        return struct.unpack(self._format, pattern.to_bytes(self.w // 8))[0]

    def pattern(self, real):
        try:
            return int.from_bytes(struct.pack(self._format, real))
        except OverflowError:
            return self.pattern(math.copysign(math.inf, real))

    def quarter(self, e):
        nearest = self.pattern(e)
        return (nearest - (self.real(nearest) > e) + 1) // 4


class Military:
    def __init__(self, w):
        self.w, self.m = w, w - 10

    def real(self, pattern):
        return math.ldexp(_signed(pattern >> 8, self.w - 8), _signed(pattern & 255, 8) - self.w + 9)

    def pattern(self, real):
        if real and math.isfinite(real):
            for exponent in range(_log2(abs(real)), _log2(abs(real)) + 3):
                mantissa = round(math.ldexp(real, self.w - 9 - exponent))
                is_fine_enough = exponent > _log2(abs(real)) or abs(real) == 2.0**exponent
                if is_fine_enough and -2 << self.m <= mantissa < 2 << self.m:
                    if mantissa == -1 << self.m:
                        mantissa, exponent = 2 * mantissa, exponent - 1
                    return (mantissa << 8 | exponent & 255) % (1 << self.w) if -128 <= exponent < 128 else 0
        return 0

    def quarter(self, e):
        return 1 << self.w - 4


class RealGrids:
    has_fine = True

    def __init__(self, reals, e):
        self.reals, self.e, self.q = reals, e, reals.quarter(e)
        self.s = math.ldexp(math.floor(math.ldexp(e, 7 - _log2(e))), _log2(e) - 7)

    def value(self, c):
        if c >= 4 * self.q:
            return c
        return self.reals.pattern((c - self.q) * (2 * self.s) if c < 2 * self.q else (c - 3 * self.q) * self.s)

    def code(self, v, grid):
        x = self.reals.real(v)
        if not math.isfinite(x) or (x and _log2(abs(x)) > _log2(self.e) + self.reals.m):
            return None
        j = round(x / (self.s if grid == FINE else 2 * self.s))
        return (3 if grid == FINE else 1) * self.q + j if abs(j) < self.q else None


class FloatCells:
    has_fine = False

    def __init__(self, w, e, unit):
        self.w, self.m = w, Floats(w).m
        self.d = 1 << int(e) if unit == "bits" else 2 * math.floor(e / 100 * 2**self.m) + 1
        self.n = (1 << w - 1) - (2 << self.m)

    def _rank(self, pattern):
        return pattern % (1 << self.w - 1) - (1 << self.m)

    def value(self, c):
        r = self._rank(c)
        return c - r + min(r * self.d + self.d // 2, self.n - 1) if 0 <= r < self.n else c

    def code(self, v, grid):
        r = self._rank(v)
        return v - r + r // self.d if 0 <= r < self.n else v


class MilitaryCells:
    has_fine = False

    def __init__(self, w, n):
        self.w, self.n = w, n

    def value(self, c):
        mantissa = ((c << self.n) + (1 << self.n - 1)) % (1 << self.w - 8)
        return mantissa << 8 | (c >> self.w - 8 - self.n) % 256 ^ 128

    def code(self, v, grid):
        return ((v % 256 ^ 128) << self.w - 8 - self.n) + (v >> 8 >> self.n)


class Integers:
    has_fine = False

    def __init__(self, w, signed, amount):
        self.w, self.b, self.amount = w, signed << w - 1, amount
        self.a = (1 << w) - 1 - self.b

    def number(self, v):
        return (v ^ self.b) - self.b

    def clamped(self, x):
        return max(-self.b, min(x, self.a)) % (1 << self.w)


class IntegerGrids(Integers):
    def __init__(self, w, signed, h):
        super().__init__(w, signed, h)
        self.steps = [2 * h + 1, h + 1]
        self.fine_start = self._n(self.b, COARSE) + self._n(self.a, COARSE) + 1
        self.origins = [self._n(self.b, COARSE), self.fine_start + self._n(self.b, FINE)]
        self.has_fine = self.origins[FINE] + self._n(self.a, FINE) < 1 << w

    def _n(self, x, grid):
        t = self.steps[grid]
        return x // t + (x % t > t // 2)

    def value(self, c):
        grid = FINE if self.has_fine and c >= self.fine_start else COARSE
        return self.clamped((c - self.origins[grid]) * self.steps[grid])

    def code(self, v, grid):
        x = self.number(v)
        return self.origins[grid] + (-self._n(-x, grid) if x < 0 else self._n(x, grid))


class IntegerLog(Integers):
    def value(self, c):
        i, k = abs(c - self.b), self.amount
        z = min(max(i >> k, 1) - 1, self.w)  # any more is clamped as well
        return self.clamped((-1 if c < self.b else 1) * ((i - (z << k) << z) + (1 << z) // 2))

    def code(self, v, grid):
        x, k = self.number(v), self.amount
        z = max(abs(x).bit_length() - k - 1, 0)
        return self.b + (-1 if x < 0 else 1) * ((z << k) + (abs(x) >> z))


class IntegerStrip(Integers):
    def value(self, c):
        return ((c << self.amount) + (1 << self.amount - 1) ^ self.b) % (1 << self.w)

    def code(self, v, grid):
        return (v ^ self.b) >> self.amount


def _quantizer(type_, w, e, unit):
    """None if the field is exact."""
    if type_ in "fa" and not unit:
        grids = RealGrids(Floats(w) if type_ == "f" else Military(w), e)
        return grids if grids.q else None
    if type_ == "f":
        return FloatCells(w, e, unit)
    if type_ == "a":
        n = int(e) if unit == "bits" else _log2(e / 100) + w - 9
        return MilitaryCells(w, n) if n > 0 else None
    if unit == "bits":
        return IntegerStrip(w, type_ == "i", int(e))
    if unit == "%":
        k = -_log2(e / 100) - 1
        return IntegerLog(w, type_ == "i", k) if k < w - 1 else None
    return IntegerGrids(w, type_ == "i", int(min(e, 2**62))) if e >= 1 else None


@dataclass
class Element:
    offset: int
    bits: int
    order: str
    grid: int = COARSE
    streak: int = 0
    last: int = 0

    def _shift(self, record):
        return 8 * len(record) - self.offset - self.bits

    def read(self, record):
        stored = (int.from_bytes(record) >> self._shift(record)) % (1 << self.bits)
        if not self.order:
            return stored
        return int.from_bytes(bytes(stored.to_bytes(len(self.order))[int(place) - 1] for place in self.order))

    def write(self, record, number):
        if self.order:
            placed = sorted(zip(self.order, number.to_bytes(len(self.order)), strict=True))
            number = int.from_bytes(bytes(byte for _, byte in placed))
        kept = int.from_bytes(record) & ~((1 << self.bits) - 1 << self._shift(record))
        record[:] = (kept | number << self._shift(record)).to_bytes(len(record))

    def exchange(self, quantizer, c):
        def has_code(v, grid):
            return (code := quantizer.code(v, grid)) is not None and quantizer.value(code) == v

        v = quantizer.value(c)
        is_code = quantizer.code(v, self.grid) == c
        if not is_code:
            v = c
            while has_code(v, self.grid):
                v = quantizer.code(v, self.grid)
        if quantizer.has_fine:
            if not is_code and has_code(v, 1 - self.grid):
                self.grid, self.streak = 1 - self.grid, 0
            elif is_code and self.grid == FINE and c % 256 != self.last:
                self.streak = self.streak + 1 if has_code(v, COARSE) else 0
                if self.streak == 20:
                    self.grid, self.streak = COARSE, 0
            self.last = c % 256
        return v


@dataclass
class Record:
    kinds: range
    lengths: range
    cases: list = field(default_factory=list)  # of tests: an element, and the numbers that pass
    fills: int = 0

    def describes(self, kind, record):
        if kind not in self.kinds or len(record) not in self.lengths:
            return False
        return not self.cases or any(all(place.read(record) in span for place, span in case) for case in self.cases)


def _kinds(family, key):
    if family == "c":
        return range(0x1000, 0x17FF) if key is None else range(0x1000 + key, 0x1001 + key)
    if family == "u":
        return range(0) if key is None else range(0x2000 + key % 4096, 0x2001 + key % 4096)
    return range(1, 2) if family == "f" else range(0x4000, 0x10000)


class Filter:
    def __init__(self, metadata):
        self.rules, self.edition = [], 1  # a rule is a record, a quantizer and its elements
        if metadata.startswith(b"\x07"):
            self.edition, metadata = metadata[1], metadata[2:]
        assert self.edition in (1, 2)
        if metadata:
            self._parse(zlib.decompress(metadata, -15).decode())
        self.rules.sort(key=lambda rule: len(rule[0].kinds) <= 1)
        records = {id(record): record for record, _, _ in self.rules}.values()
        tests = sum(record.fills + sum(map(len, record.cases)) for record in records)
        size = sum(104 + 24 * len(elements) for _, _, elements in self.rules) + 32 * tests
        self.memory = size + -size % 256

    def _parse(self, text):
        family, prefix, framing, rest = re.fullmatch(r"(.)(\d*)([^\t]*)(.*)", text, re.DOTALL).groups()
        prefix, spare, form = int(prefix or 0), int("stuffing=" in framing), ""
        for line in rest.split("\n"):
            if start := re.match(r"\t(\d+)([+>]?)(?: (\d+))?", line):
                size, end = prefix + int(start[1]), 0
                lengths = range(size, 65536 if start[2] else size + spare + 1)
                record = Record(_kinds(family, start[3] and int(start[3])), lengths)
            elif line.startswith("\t?"):
                tests = (_TEST.fullmatch(test).groups("") for test in line[2:].split())
                record.cases.append(
                    [
                        (Element(8 * prefix + int(offset), int(bits), order), range(int(low), int(high or low) + 1))
                        for offset, bits, order, low, high in tests
                    ]
                )
            elif not line.startswith("\t"):
                form = line.partition("\t")[2] or form
                end = self._add_field(record, form, end, 8 * prefix)

    def _add_field(self, record, form, previous_end, origin):
        little, type_, bits, order, axes, offset, fills, bounds = _FORM.fullmatch(form).groups("")
        w, axes, offset = int(bits), [int(axis) for axis in axes.split("*")[1:]] or [1], int(offset or previous_end)
        order, in_row = order or ("87654321"[-w // 8 :] if little else ""), math.prod(axes[1:])
        if (type_, w) == ("a", 48):
            order = "".join((order or "123456")[place] for place in (0, 1, 2, 4, 5, 3))
        record.fills += fills.count("!")
        for bound in bounds.split():
            first, rows, amount, unit = _BOUND.fullmatch(bound).groups("")
            covered = range(int(first or 0) * in_row, (int(first or 0) + int(rows or axes[0])) * in_row)
            elements = [Element(origin + offset + index * w, w, order) for index in covered]
            self.rules.append((record, _quantizer(type_, w, float(amount), unit), elements))
        return offset + w * math.prod(axes)

    def restore(self, kind, codes):
        data = bytearray(codes)
        for record, quantizer, elements in reversed(self.rules):
            for element in elements if quantizer and record.describes(kind, data) else ():
                c = element.read(data)
                element.write(data, quantizer.value(c) if self.edition == 1 else element.exchange(quantizer, c))
        return data


class FilteredModel:
    def __init__(self, model, lossy):
        self._model, self._filter, self.codes = model, lossy, b""

    def decode(self, payload):
        self.codes, restored = self._model.decode(payload), b""
        for kind, length, count in self._model.runs:
            for _ in range(count):
                restored += self._filter.restore(kind, self.codes[len(restored) :][:length])
        return restored
