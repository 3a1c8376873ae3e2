"""Blocks, and what comes before each record's bytes: its kind, its length and perhaps a plan."""

from itertools import groupby

from tests.reference.mixing.fields import read_fields, read_loose
from tests.reference.mixing.notation import Flag, digest, low
from tests.reference.mixing.plans import read_plan
from tests.reference.mixing.shapes import Column
from tests.reference.mixing.shares import Trial
from tests.reference.mixing.state import State
from tests.reference.range_coder import RangeDecoder


class Kind:
    def __init__(self):
        self.columns, self.past = [], []  # the position and length of the last three records, the latest first
        self.first_cell = self.recent_lengths = self.careful = 0
        self.stride, self.follower_lead, self.same_length = 1, 200, Flag(0xC000)
        self.fold, self.trial = None, Trial(16384)


class MixingDecoder(State):
    def decode(self, payload):
        self.coder = self.mixer.coder = RangeDecoder(payload)
        self._block, records = bytearray(), []
        while not self.block_ends[min(len(records), 2)].read(self.coder):
            records.append(self._record())
        self.runs = [(*shape, len(list(alike))) for shape, alike in groupby(records)]
        return bytes(self._block)

    def _record(self):
        name = self._name()
        self.kind, kind = digest(name + 1), self._find(name)
        length = left = self._length(kind)
        assert length
        self.symbol_trial = kind.trial
        if name:
            piece = min(length, self.history.longest_piece)
            self._provide(kind, piece)
            if self.plan_comes[bool(kind.past)].read(self.coder):
                read_plan(self, kind)
            self.history.make_room(piece)
            self._begin(kind, length)
            read_fields(self, kind.columns, kind.fold, piece)
            kind.follower_lead = self.follower_lead
            left -= self._end_piece(piece)
        while left:
            piece = min(left, 4096, self.history.longest_piece)
            self.history.make_room(piece)
            read_loose(self, piece)
            left -= self._end_piece(piece)
        return name, length

    def _end_piece(self, piece):
        self.mixer.grow()
        self._block += self.history.at(piece, piece)
        return piece

    def _word(self, contexts, weight_set):
        path = 1
        for _ in range(4):
            self.mixer.select(contexts, 128 + path)
            path = path << 4 | self.mixer.tree(4, weight_set)
        return low(path, 16)

    def _name(self):
        recent = self.recent_kinds
        place = digest(low(recent, 16)) % len(self.successors)
        name = self.successors[place]
        if not (len(set(recent.to_bytes(8))) == 1 and self.kind_stays.read(self.coder)):
            contexts = self.orders(1, recent, 8)
            self.mixer.select(contexts, 65664 + name)
            if not self.mixer.decide(85):
                name = self._word(contexts, 86)
        self.successors[place], self.recent_kinds = name, low(recent << 8 | digest(name) >> 24, 64)
        return name

    def _find(self, name):
        kind = self.kinds.pop(name, None)
        if kind is None or self.cells_taken - kind.first_cell > self.sizes.cells:
            kind = Kind()
        if len(self.kinds) == self.sizes.kinds:
            del self.kinds[next(iter(self.kinds))]
        self.kinds[name] = kind
        return kind

    def _length(self, kind):
        if kind.past and kind.same_length.read(self.coder):
            return kind.past[0][1]
        contexts = self.orders(self.kind, kind.recent_lengths, 16)
        contexts[3] = self.kind + low(self.recent_kinds, 24)
        length = self._word(contexts, 87)
        kind.recent_lengths = low(kind.recent_lengths << 16 | length, 32)
        return length

    def _provide(self, kind, piece):
        cells, count = self.sizes.cells, len(kind.columns)
        most = min(cells // 2, 65535 if self.revised else 16384)
        if min(piece, most) > count:
            kind.columns += [Column() for _ in range(count, min(max(piece, count * 5 // 4), most))]
            if kind.fold:
                kind.fold.repeat(kind.columns, count)
        elif self.cells_taken - kind.first_cell <= cells - cells // 8:
            return
        needed, before_end = 2 * self.sizes.depth + len(kind.columns), cells - self.cells_taken % cells
        kind.first_cell = self.cells_taken + (before_end if needed > before_end else 0)
        self.cells_taken = kind.first_cell + needed

    def _begin(self, kind, length):
        history, here = self.history, self.history.position
        distances = [history.kept(low(here - position, 32)) for position, _ in kind.past]
        self.neighbour = history.kept(low(here - self.last_record, 32))
        self.above = distances[0] if distances else self.neighbour
        self.two_above = distances[1] if distances[1:] else self.above
        self.three_above, self.record_above = distances[2] if distances[2:] else self.two_above, self.above
        self.judged = 11 if not self.revised else 15 if kind.fold and not kind.fold.by_block else 13
        self.growth = length - kind.past[0][1] if kind.past else 0
        self.stride, self.follower_lead, self.careful = kind.stride, kind.follower_lead, kind.careful or self.strong
        self.above_hits = self.left_residuals = self.left_surprises = 0
        if not (self.revised and length <= 16 and self.neighbour == self.above):
            self.left_errors = [0] * 12
        self.last_record, kind.past = here, [(here, length), *kind.past[:2]]
