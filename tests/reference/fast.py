"""A slow decoder of model 2, written from docs/format/fast.md. It uses no lavqcodec code."""

from collections import Counter
from math import ceil

WORD = 1 << 32
FORMS = ("listed", "packed", "coded", "sparse")
PREDICTORS = ("level", "step", "linear", "quadratic", "periodic", "codebook")


def signed(value):
    return -(value + 1) // 2 if value % 2 else value // 2


class Reader:
    forms, most_depth = FORMS, 2

    def __init__(self, payload, seen):
        self.text, self.at, self.seen = "".join(f"{byte:08b}" for byte in payload), 0, seen

    def bits(self, count):
        self.at += count
        assert self.at <= len(self.text), "truncated"
        return int("0" + self.text[self.at - count : self.at], 2)

    def gamma(self):
        zeros = self.text.index("1", self.at) - self.at
        assert zeros <= 8
        return self.bits(2 * zeros + 1) - 1

    def number(self, most=WORD - 1):
        length = self.gamma()
        value = length and (1 << length - 1) + self.bits(length - 1)
        assert value <= most
        return value

    def strand(self, count, depth=0):
        form = self.forms[self.bits((len(self.forms) - 1).bit_length()) if count > 2 else 0]
        self.seen.add(form)
        return self._in_form(form, count, depth)

    def shape(self):
        width = self.bits(2) + 1
        return width, "little" if width > 1 and self.bits(1) else "big"

    def _in_form(self, form, count, depth):
        if form == "listed":
            return [self.number() for _ in range(count)]
        if form == "sparse":
            assert depth < self.most_depth
            return self._sparse(count, depth + 1)
        least = self.number()
        if form == "packed":
            width = self.number(32)
            return [(least + self.bits(width)) % WORD for _ in range(count)]
        precision, tokens = self._prefix_code()
        return [(least + self._coded_value(precision, tokens)) % WORD for _ in range(count)]

    def _sparse(self, count, depth):
        nonzero, values = self.number(count // 2), []
        for found, gap in zip(self.strand(nonzero, depth), self.strand(nonzero, depth), strict=True):
            assert len(values) + gap < count
            values += [0] * gap + [(found + 1) % WORD]
        return values + [0] * (count - len(values))

    def _prefix_code(self):
        precision, count, longest = self.bits(3), self.gamma() + 2, self.bits(4)
        assert count <= min(256, 33 - precision << precision) and 1 <= longest <= 11
        lengths = [longest]
        for _ in range(count):
            lengths.append(lengths[-1] + signed(self.gamma()))
            assert 1 <= lengths[-1] <= longest + 1
        tokens, code = {}, 0
        for length in range(1, longest + 1):
            code *= 2
            for token in range(count):
                if lengths[1 + token] == length:
                    tokens[length, code] = token
                    code += 1
        assert code == 1 << longest
        return precision, tokens

    def _coded_value(self, precision, tokens):
        length = code = 0
        while (length, code) not in tokens:
            length, code = length + 1, 2 * code + self.bits(1)
        token = tokens[length, code]
        plain = max(token >> precision, 1) - 1
        return (token - (plain << precision) << plain) + self.bits(plain)


def predicted(reader, predictor, residuals, shift, bias, lag):
    reader.seen.add(predictor)
    x = [0] * 64
    if predictor == "codebook":
        words, differences = [0], iter(reader.strand(residuals.count(1)))
        for symbol in residuals:
            if symbol == 1:
                words.append((x[-1] + (signed(next(differences)) << shift)) % WORD)
            x.append(x[-1] if symbol == 0 else words[-1] if symbol == 1 else words[symbol - 2])
        return x[64:]
    fixed = {"level": {}, "linear": {1: 2, 2: -1}, "quadratic": {1: 3, 2: -3, 3: 1}}
    for row, residual in enumerate(residuals):
        weights = fixed.get(predictor, {1 if lag > max(64, row) else lag: 1})
        prediction = bias + sum(weight * x[-back] for back, weight in weights.items())
        x.append((prediction + (signed(residual) << shift)) % WORD)
    return x[64:]


def added(values, others):
    return [(own + other) % WORD for own, other in zip(values, others, strict=True)]


def read_lane(reader, count, neighbour):
    width, order = reader.shape()
    relative, shift = reader.bits(1), 32 - 8 * width + reader.number(7)
    predictor = PREDICTORS[reader.bits(3)]
    bias = signed(reader.number()) << shift if predictor in ("level", "step") else 0
    lag = reader.number(63) + 1 if predictor == "periodic" else 1
    reader.seen.update([f"{width} {order}", *["relative"] * relative])
    x = predicted(reader, predictor, reader.strand(count), shift, bias, lag)
    return width, order, added(x, neighbour) if relative else x


def add_to_field(records, base, column, width, order, values):
    field = slice(column, column + width)
    assert field.stop <= len(base)
    for record, value in zip(records, values, strict=True):
        total = int.from_bytes(base[field], order) + (value >> 32 - 8 * width)
        record[field] = (total % 256**width).to_bytes(width, order)


def read_sheet(reader, base, count):
    records, values, column = [bytearray(base) for _ in range(count)], [0] * count, 0
    while (column := column + reader.number(len(base) - column)) < len(base):
        width, order, values = read_lane(reader, count, values)
        add_to_field(records, base, column, width, order, values)
        column += width
    return records


class FastDecoder:
    """`runs` has the last block's table, and `seen` names the parts of the format that have been met."""

    reader_type, memory_per_value, most_capacity = Reader, 128, 16384

    def __init__(self, memory):
        self.capacity = max(min(memory // self.memory_per_value, self.most_capacity) // 32 * 32, 32)
        self.rows = min(self.capacity // 2, 2048) if self.capacity >= 256 else 0
        self.stretch = min(memory // 12, 1 << 20)
        self.history, self.recent = bytearray(4), [1, 2, 3, 4]
        self.runs, self.seen = [], set()

    def decode(self, payload):
        reader, block, self.runs = self.reader_type(payload, self.seen), b"", []
        while reader.bits(1):
            block += self._part(reader)
        assert len(reader.text) - reader.at < 8
        return block

    def _groups_of_runs(self, reader):
        count = reader.number(self.capacity - 1) + 1
        slot_bits = min(max((count // 2).bit_length(), 1), 13)
        successors, context, known, groups = [0] * (1 << slot_bits), 0, 0, []
        for symbol in [1, *reader.strand(count - 1)]:
            slot = context * 0x9E3779B1 % WORD >> 32 - slot_bits
            group = successors[slot] if symbol == 0 else known if symbol == 1 else symbol - 2
            known += symbol == 1
            assert group < known <= self.capacity // 8
            successors[slot], context = group, (context * 2048 + group) % WORD
            groups.append(group)
        return groups, known

    def _part(self, reader):
        groups, known = self._groups_of_runs(reader)
        kinds, lengths = reader.strand(known), [length + 1 for length in reader.strand(known)]
        order = []  # each record's group
        for group, more in zip(groups, reader.strand(len(groups)), strict=True):
            self.runs.append((kinds[group], lengths[group], more + 1))
            order += [group] * (more + 1)
        return self._bytes(reader, order, kinds, lengths)

    def _bytes(self, reader, order, kinds, lengths):
        known = len(kinds)
        heights, records = Counter(order), [[] for _ in range(known)]
        tall = {group for group in range(known) if self.rows and kinds[group] and heights[group] >= 8}
        firsts = {order.index(group) for group in tall}

        self._pass(reader, [g for at, g in enumerate(order) if at in firsts or g not in tall], lengths, records)
        waiting = set()
        for group in sorted(tall):
            if not reader.bits(1):
                waiting.add(group)
                self.seen.add("second pass")
                continue
            while left := heights[group] - len(records[group]):
                records[group] += read_sheet(reader, records[group][-1], ceil(left / ceil(left / self.rows)))
        self._pass(reader, [g for at, g in enumerate(order) if at not in firsts and g in waiting], lengths, records)
        queues = [iter(of_group) for of_group in records]
        return b"".join(next(queues[group]) for group in order)

    def _follow(self, reader, size):
        """Returns where the bytes start in the history."""
        end = len(self.history) + size
        while len(self.history) < end:
            piece_end = min(len(self.history) + self.stretch, end)
            while len(self.history) < piece_end:
                self._passage(reader)
            assert len(self.history) == piece_end
        return end - size

    def _pass(self, reader, order, lengths, records):
        at = self._follow(reader, sum(lengths[group] for group in order))
        for group in order:
            records[group].append(self.history[at : at + lengths[group]])
            at += lengths[group]

    def _passage(self, reader):
        copies, literal_count = reader.number(self.capacity // 4), reader.number(self.capacity)
        assert copies or literal_count
        as_changes = self._has_changes(reader)
        counts, lengths, symbols = (reader.strand(copies) for _ in range(3))
        literals, used = reader.strand(literal_count), 0
        for count, length, symbol in zip(counts, lengths, symbols, strict=True):
            self._add_literals(literals[used : used + count], as_changes)
            used += count
            distance = self.recent.pop(symbol) if symbol < 4 else symbol - 3
            self.recent = [distance, *self.recent[:3]]
            self.seen.add("recent distance" if symbol < 4 else "new distance")
            assert used <= literal_count and distance <= 3 * self.stretch
            for _ in range(length + 3):
                self.history.append(self.history[-distance])
        self._add_literals(literals[used:], as_changes)

    def _has_changes(self, reader):
        return False

    def _add_literals(self, literals, as_changes):
        for value in literals:
            self.history.append((signed(value) + self.history[-self.recent[0]] if as_changes else value) % 256)
