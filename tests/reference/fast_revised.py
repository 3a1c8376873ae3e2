"""A slow decoder of models 5 and 9, written from docs/format/fast.md. It uses no lavqcodec code."""

import struct
from collections import Counter
from itertools import accumulate, pairwise
from math import ceil

from tests.reference import fast
from tests.reference.fast import WORD, FastDecoder, Reader, add_to_field, added, predicted, signed

FORMS = (*fast.FORMS, "rice", "chopped")
PREDICTORS = (*fast.PREDICTORS, "filtered", "keyed")


def as_signed(value, bits=32):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def stored_double(code):
    return struct.unpack("<d", struct.pack("<Q", (959 << 52) + code))[0]


class RevisedReader(Reader):
    forms, most_depth = FORMS, 3

    def _in_form(self, form, count, depth):
        if form == "rice":
            return self._rice(count)
        if form != "chopped":
            return super()._in_form(form, count, depth)
        assert depth < self.most_depth
        size = 64 << self.bits(3)
        return [value for at in range(0, count, size) for value in self.strand(min(size, count - at), depth + 1)]

    def _rice(self, count):
        low, values = self.gamma(), []
        assert low <= 28
        for _ in range(count):
            zeros = (self.text[self.at : self.at + 12] + "1").index("1")
            self.bits(zeros + 1)
            values.append((zeros << low) + self.bits(low))
        self.seen.update("rice escape" for value in values if value >> low == 12)
        return [(value + (self.number() << low)) % WORD if value >> low == 12 else value for value in values]

    def take_bytes(self):
        """The sheet data."""
        self.bits(-self.at % 8)
        size = self.bits(32)
        return RevisedReader(self.bits(8 * size).to_bytes(size), self.seen)


def filtered(reader, count, shift, bias, source_steps):
    lag = 0 if source_steps else reader.number(8191)
    taps, precision = reader.number(8), reader.bits(4)
    weights = [signed(reader.number((1 << 20) - 1)) for _ in range(taps + 3 * bool(source_steps or lag))]
    reader.seen.add("filtered" + (" by a source" if source_steps else " by a lag" if lag else ""))
    steps = {}
    other = dict(enumerate(source_steps)) if source_steps else steps
    for row, residual in enumerate(reader.strand(count)):
        terms = [steps.get(row - 1 - j, 0) for j in range(taps)] + [other.get(row - lag - j, 0) for j in range(3)]
        total = (1 << precision) // 2 + sum(weight * term for weight, term in zip(weights, terms, strict=False))
        steps[row] = as_signed(signed(residual) + (total >> precision))
    return [value % WORD for value in accumulate(bias + (step << shift) for step in steps.values())]


def keyed(reader, count, shift, source):
    reader.seen.add("keyed by a source" if source else "keyed")
    x, keys, slots = {-1: 0}, {-1: 0}, {}
    for row, residual in enumerate(reader.strand(count)):
        key = keys[row] = source[row] if source else x[row - 1]
        slot = (key ^ key >> 16) * 0x9E3779B1 % WORD >> 32 - count.bit_length()
        last, slots[slot] = slots.get(slot, -1), row
        x[row] = ((signed(residual) << shift) + x[last if keys[last] == key else row - 1]) % WORD
    return list(x.values())[1:]


def patterns_of(points, remainders, guess, bits):
    stray = 0
    for point, remainder in zip(points, remainders, strict=True):
        pattern = (signed(remainder) + (guess(point) if point else stray)) % (1 << bits)
        stray = stray if point else pattern
        yield pattern


class Sheet:
    def __init__(self, reader, base, count):
        self.reader, self.base, self.count = reader, base, count
        self.rows, self.neighbour = [bytearray(base) for _ in range(count)], ([0] * count, 1)
        self.column = 0

    def read(self):
        while True:
            self.column += self.reader.number(len(self.base) - self.column)
            if self.column == len(self.base):
                return self.rows
            self._lane()

    def _source(self):
        """Its series and its width."""
        if not self.reader.bits(1):
            return None, 0
        back = self.reader.number(self.column)
        self.reader.seen.add("far source" if back else "relative")
        if not back:
            return self.neighbour
        width, order = self.reader.shape()
        assert width <= back
        first, *values = (int.from_bytes(row[self.column - back :][:width], order) for row in [self.base, *self.rows])
        return [(value - first << 32 - 8 * width) % WORD for value in values], width

    def _series(self, shift, source, source_width):
        reader = self.reader
        predictor = PREDICTORS[reader.bits(3)]
        bias = signed(reader.number()) << shift if predictor in ("level", "step", "filtered") else 0
        if predictor == "filtered":
            steps = source and [as_signed(new - old) >> 32 - 8 * source_width for old, new in pairwise([0, *source])]
            return filtered(reader, self.count, shift, bias, steps)
        if predictor == "keyed":
            return keyed(reader, self.count, shift, source)
        lag = reader.number(8191) + 1 if predictor == "periodic" else 1
        reader.seen.update(["far lag"] * (lag > 64))
        x = predicted(reader, predictor, reader.strand(self.count), shift, bias, lag)
        return added(x, source) if source else x

    def _on_integer_grid(self, width, source):
        self.reader.seen.add("integer grid")
        pitch = self.reader.number((1 << 31) - 1)
        points, drifts = self._series(0, *source), accumulate(map(signed, self.reader.strand(self.count)))
        return [(point * pitch + drift << 32 - 8 * width) % WORD for point, drift in zip(points, drifts, strict=True)]

    def _on_float_grid(self, order, source):
        def guess(point):
            return int.from_bytes(struct.pack(">f", as_signed(point, 24) * pitch))

        self.reader.seen.add("float grid")
        pitch, before = stored_double(self.reader.bits(35) << 24), int.from_bytes(self.base[self.column :][:4], order)
        patterns = patterns_of(self._series(0, *source), self.reader.strand(self.count), guess, 32)
        return [(pattern - before) % WORD for pattern in patterns]

    def _put_doubles(self, x, order, divides, factor):
        def guess(point):
            number = as_signed(point) / factor if divides else as_signed(point) * factor
            return int.from_bytes(struct.pack(">d", number))

        self.reader.seen.add("divided doubles" if divides else "multiplied doubles")
        assert self.column + 8 <= len(self.base)
        halves = zip(self.reader.strand(self.count), self.reader.strand(self.count), strict=True)
        patterns = patterns_of(x, [high << 32 | low for low, high in halves], guess, 64)
        for row, pattern in zip(self.rows, patterns, strict=True):
            row[self.column : self.column + 8] = pattern.to_bytes(8, order)

    def _lane(self):
        reader = self.reader
        width, order = reader.shape()
        scale = (reader.bits(1), stored_double(reader.bits(59))) if width == 4 and reader.bits(1) else None
        source, shift = self._source(), reader.number(9)
        if shift == 9:
            assert width == 4 and not scale
            x = self._on_float_grid(order, source)
        else:
            x = self._on_integer_grid(width, source) if shift == 8 else self._series(32 - 8 * width + shift, *source)
        if scale:
            self._put_doubles(x, order, *scale)
        else:
            add_to_field(self.rows, self.base, self.column, width, order, x)
        self.neighbour, self.column = (x, width), self.column + (8 if scale else width)


class Family:
    def __init__(self, length, note):
        self.length, self.note = length, note  # the leader's
        self.records = []
        self.head = self.item = self.tail = 0

    def cut(self):
        """Views of the leftovers, and of the rows of each stack."""
        leftovers, heads, items, tails = [], [], [], []
        for index, record in enumerate(map(memoryview, self.records)):
            if len(record) < self.head + self.tail:
                leftovers.append(record)
                continue
            end = len(record) - self.tail
            starts = range(self.head, end - self.item + 1, self.item) if self.item else ()
            rest = record[self.head + len(starts) * self.item : end]
            heads += [record[: self.head]] * bool(self.head)
            items += [record[at : at + self.item] for at in starts]
            tails += [record[end:]] * bool(self.tail)
            leftovers += [rest] if index or self.note else [*heads, rest, *tails]
        return leftovers, heads, items, tails


class RevisedFastDecoder(FastDecoder):
    reader_type, memory_per_value, most_capacity = RevisedReader, 192, 32768

    def __init__(self, memory):
        super().__init__(memory)
        self.notes, self.note_room = {}, 4 * self.capacity if self.rows else 0

    def _has_changes(self, reader):
        as_changes = reader.bits(1)
        self.seen.add("changes" if as_changes else "plain literals")
        return as_changes

    def _bytes(self, reader, order, kinds, lengths):
        clocks = [(reader.number(65535), *reader.shape(), reader.strand(len(kinds))) for _ in range(reader.number(3))]
        records, heights = [bytearray(lengths[group]) for group in order], Counter(order)
        by_name = {}
        for group, record in zip(order, records, strict=True):
            name = ("kind", kinds[group]) if kinds[group] and heights[group] < 8 else ("group", group)
            if name not in by_name:
                by_name[name] = Family(lengths[group], self.notes.get((kinds[group], lengths[group])))
            by_name[name].records.append(record)
        families, sheets = list(by_name.values()), None
        if reader.bits(1):
            assert self.rows
            sheets = reader.take_bytes()
            self._plans(reader, families)
        cuts = [family.cut() for family in families]
        leftovers = [piece for cut in cuts for piece in cut[0]]
        at = self._follow(reader, sum(map(len, leftovers)))
        for piece in leftovers:
            piece[:] = self.history[at : at + len(piece)]
            at += len(piece)
        for family, (_, *stacks) in zip(families, cuts, strict=True):
            self._stacks(sheets, family, *stacks)
        for group, record in dict(zip(order, records, strict=True)).items():
            self._take_note(kinds[group], bytes(record), heights[group])
        for clock in reversed(clocks):
            self._restore_clock(order, records, *clock)
        return b"".join(records)

    def _plans(self, reader, families):
        for family, head, item, tail in zip(families, *(reader.strand(len(families)) for _ in range(3)), strict=True):
            family.head, family.item, family.tail = family.length if head == 1 else max(head - 1, 0), item, tail
            assert family.head + tail <= family.length and item <= 65535

    def _stacks(self, sheets, family, heads, items, tails):
        note = family.note
        uses = {"items": items, "tails": tails, "note": note and heads}
        uses["several lengths"] = heads and len({*map(len, family.records)}) > 1
        self.seen.update(name for name, used in uses.items() if used)
        self._stack(sheets, heads, note and note[: family.head], self.rows)
        if items:
            items[0][:] = bytes(sheets.bits(8) for _ in range(family.item))
        self._stack(sheets, items, None, min(self.capacity // 2, 8192))
        self._stack(sheets, tails, note and note[len(note) - family.tail :], self.rows)

    def _stack(self, sheets, rows, base, height):
        if rows and not base:
            base, rows = bytes(rows[0]), rows[1:]
        while rows:
            count = ceil(len(rows) / ceil(len(rows) / height))
            for row, content in zip(rows, Sheet(sheets, base, count).read(), strict=False):
                row[:] = content
            base, rows = bytes(rows[count - 1]), rows[count:]

    def _take_note(self, kind, record, height):
        if (kind, len(record)) not in self.notes:
            if not kind or height < 4 or len(record) > self.note_room // 8:
                return
            most = 1 << (self.capacity // 32).bit_length() - 1
            if len(self.notes) == most or sum(length for _, length in self.notes) + len(record) > self.note_room:
                self.seen.add("notes dropped")
                self.notes.clear()
        self.notes[kind, len(record)] = record

    def _restore_clock(self, order, records, column, width, byte_order, roles):
        assert max(roles) <= 2
        self.seen.update(f"clock role {role}" for role in roles)
        last, field = 0, slice(column, column + width)
        for group, record in zip(order, records, strict=True):
            if roles[group]:
                assert field.stop <= len(record)
                last = (int.from_bytes(record[field], byte_order) + last * (roles[group] == 2)) % 256**width
                record[field] = last.to_bytes(width, byte_order)
