"""A slow decoder of level tiny, written from docs/format/tiny.md. It uses no lavqcodec code."""

from binascii import crc_hqx
from dataclasses import dataclass

from tests.reference.container import Cursor

_HALF = [2, 2, 4, 6, 10, 17, 27, 45, 74, 120, 194, 311, 488, 747, 1102, 1546]
T = [*_HALF, 2048, *(4096 - value for value in reversed(_HALF))]


@dataclass
class Kind:
    name: int = 0
    successor: int = 0
    length: int = 0
    first: int = 0
    count: int = 0


@dataclass
class Column:
    last: int = 0
    other: int = 0
    outcomes: int = 0
    trend: int = 0


def size_class(difference):
    return min(difference % 256, -difference % 256).bit_length()


class TinyDecoder:
    def __init__(self, memory):
        self.kinds = [Kind() for _ in range(min(memory // 256, 31))]
        rest = (memory - 192 - 10 * len(self.kinds) - min(max(memory // 16, 96), 1024)) // 16
        self.weights = [0] * (7 * rest // 2)
        self.columns, self.spare = [Column() for _ in range(3 * rest)], [Column() for _ in range(4)]
        self.dealt, self.starved, self.credit, self.at = 0, 0, 768, 0

    def decode(self, payload):
        cursor, content = Cursor(payload), bytearray()
        size = cursor.varint()
        self._start(cursor.rest())
        while len(content) < size:
            if self.at == self.kinds[0].length:
                self._head()
            content.append(self._byte())
        return bytes(content)

    def decode_record(self, payload):
        self._start(payload)
        self._head()
        return bytes(self._byte() for _ in range(self.kinds[0].length))

    def _start(self, code):
        self.input, self.range = iter(code[4:]), 2**32 - 1
        self.code = int.from_bytes(code[:4].ljust(4, b"\0"), "big")

    def _bit(self, split):
        bit = self.code >= split
        self.code, self.range = (self.code - split, self.range - split) if bit else (self.code, split)
        while self.range < 2**24:
            self.range, self.code = 256 * self.range, (256 * self.code + next(self.input, 0)) % 2**32
            self.credit -= 32 * (self.credit > -768)
        return int(bit)

    def _raw(self, count, value=0):
        for _ in range(count):
            value = 2 * value + self._bit(self.range // 2)
        return value

    def _use(self, *contexts):
        self.firsts = []
        for purpose, value in contexts:
            h = (8 * value + purpose) * 0x2F0B4C47 % 2**32
            h = (h ^ h >> 15) * 0x9E3779B1 % 2**32
            self.firsts.append((h >> 16) * (len(self.weights) - 32) >> 16)

    def _decide(self, node):
        i, part = divmod(min(max(8192 + sum(self.weights[first + node] for first in self.firsts), 0), 16383), 512)
        p = T[i] + (T[i + 1] - T[i]) * part // 512
        bit = self._bit(self.range // 4096 * (4096 - p))
        for first in self.firsts:
            if abs(moved := self.weights[first + node] + (4096 * bit - p + 16) // 32) < 8192:
                self.weights[first + node] = moved
        return bit

    def _tree(self, count):
        node = 1
        for _ in range(count):
            node = 2 * node + self._decide(node)
        return node - 2**count

    def _head(self):
        kinds, front = self.kinds, self.kinds[0]
        self._use((7, 2 * front.name))
        if self._decide(0):
            rank = self._tree(5)
            front.successor = kinds[rank].name if rank < len(kinds) else self._raw(16)
        name = front.successor
        if all(kind.name != name for kind in kinds):
            kinds[-1] = Kind(name, name)
        kinds.insert(0, kind := kinds.pop([kind.name for kind in kinds].index(name)))
        self._use((7, 2 * name + 1))
        if not kind.length or self._decide(0):
            kind.length = self._raw(self._tree(4), 1)
        if name:
            if self.starved > 16 * len(self.columns):
                self.starved = self.dealt = 0
                for each in kinds:
                    each.count = 0
            if not kind.count:
                free = len(self.columns) - self.dealt
                kind.first, kind.count = self.dealt, kind.length if kind.length <= free else free - free // 4
                self.dealt += kind.count
            self.starved += max(kind.length - kind.count, 0)
        self.bytes, self.misses, self.errors = [0] * 4, [0] * 4, [0] * 3
        self.at, self.outcomes, self.crc = 0, 0, 0xFFFF

    def _column(self, at):
        kind = self.kinds[0]
        return self.columns[kind.first + at] if at < kind.count else self.spare[at % 4]

    def _byte(self):
        kind, at, column, (above, two, four) = self.kinds[0], self.at, self._column(self.at), self.errors
        lagged = self.bytes[-4] if four < two else self.bytes[-2]
        by_lag, in_crc = min(two, four) + 100 < above, at + 2 >= kind.length
        guesses = [
            column.last,
            (2 * column.last - column.other) % 256,
            column.other,
            self.crc >> 8 if in_crc else lagged,
        ]
        base = guesses[column.trend >= 2]
        centre = lagged if by_lag else base
        if self.credit < 0:
            byte, outcome = self._raw(8), 3
        else:
            byte, outcome = self._modelled(column, guesses, centre, by_lag, in_crc)

        predictions = zip(self.errors, (base, self.bytes[-2], self.bytes[-4]), strict=True)
        self.errors = [error + 16 * size_class(byte - value) - error // 16 for error, value in predictions]
        by_step, by_last = size_class(byte - guesses[1]), size_class(byte - column.last)
        column.trend = min(max(column.trend + (by_step < by_last) - (by_step > by_last), 0), 3)
        column.outcomes, self.outcomes = (4 * column.outcomes + outcome) % 64, (4 * self.outcomes + outcome) % 256
        if byte != column.last:
            column.last, column.other = byte, column.last
        self.bytes.append(byte)
        self.misses.append((byte - centre) % 256)
        self.crc, self.at = crc_hqx(bytes([byte]), self.crc), at + 1
        self.credit += 33 * (self.credit < 768)
        return byte

    def _modelled(self, column, guesses, centre, by_lag, in_crc):
        kind, right, miss, o = self.kinds[0], self._column(self.at + 1), self.misses, column.outcomes
        place = 65537 * kind.name + (self.at if self.at < kind.count else self.at % 4)
        ahead = right.last + (right.last - right.other + 128) % 256 - 128
        carry = (
            16 * size_class(miss[-1]) + 8 * (miss[-1] // 128) + 2 * ((ahead > 255) + 2 * (ahead < 0)) + right.trend // 2
        )
        alike = 0
        for bit in (in_crc, guesses[0] == guesses[1], *(guess == guesses[3] for guess in guesses[:3])):
            alike = 2 * alike + bit
        self._use((0, 64 * alike + o), (1, place), (2, 8 * self.outcomes + 4 * by_lag + o % 4), (3, 4 * carry + o % 4))
        for number, guess in enumerate(guesses):
            if guess not in guesses[:number] and not self._decide(number):
                return guess, min(number, 2)
        self._use((4, place), (5, 256 * by_lag + 16 * size_class(miss[-2]) + size_class(miss[-4])), (6, carry))
        bits = self._tree(3)
        negative = self._decide(8 + bits)
        size = bits if bits < 2 else self._raw(bits - 2, 2 + self._decide(2 * (8 + bits) + negative))
        return (centre - size - 1 if negative else centre + size) % 256, 3
