"""Level `paper` in plain Python: the published coder, and a decoder written from docs/format/paper.md."""

from dataclasses import dataclass, field

from tests.reference.range_coder import FrequencyTable, RangeDecoder


def published_symbols(records, field_width, codebook_size):
    """What the paper's side-by-side coders send for equal records: each index, and after index m a new word's bytes."""
    codebooks, symbols = {}, []
    for record in records:
        for start in range(0, len(record), field_width):
            codebook, word = codebooks.setdefault(start, []), record[start : start + field_width]
            if word in codebook:
                symbols.append(codebook.index(word))
                codebook.remove(word)
            else:
                symbols += [codebook_size, *word]
            codebook.insert(0, word)
            del codebook[codebook_size:]
    return symbols


class Lane:
    def __init__(self, codebook_size):
        self.words, self.indices, self.bytes = [], FrequencyTable(codebook_size + 1), FrequencyTable(256)


@dataclass
class Kind:
    name: int
    length: int = 0
    lanes: list = field(default_factory=list)


def read_number(decoder, table):
    bits = table.read(decoder)
    return bits and (1 << bits - 1) + decoder.raw(bits - 1)


class PaperDecoder:
    """`runs` has the last block's table, and `symbols` all that the lanes have read."""

    def __init__(self, memory, field_width, codebook_size):
        self.width, self.codebook_size = field_width, codebook_size
        lane_bytes = 560 + (7 + field_width) * codebook_size + 2 * (codebook_size // 16)
        self.spare = min((memory - 208) // (lane_bytes + -lane_bytes % 8 + 16), 65535)
        self.most_kinds = min(self.spare, 254)
        self.kinds, self.runs, self.symbols = [], [], []
        self.kind_table = FrequencyTable(self.most_kinds + 2)
        self.length_table, self.count_table = FrequencyTable(33), FrequencyTable(33)

    def decode(self, payload):
        decoder, block, self.runs = RangeDecoder(payload), bytearray(), []
        while (symbol := self.kind_table.read(decoder)) != self.most_kinds + 1:
            kind = Kind(decoder.raw(16)) if symbol == self.most_kinds else self.kinds.pop(symbol)
            self.kinds.insert(0, kind)
            if len(self.kinds) > self.most_kinds:
                self._give_up_lanes(self.kinds.pop())
            if not kind.lanes:
                if not self.spare:
                    self._give_up_lanes(next(other for other in reversed(self.kinds) if other.lanes))
                self._take_lane(kind)
            kind.length = read_number(decoder, self.length_table) or kind.length
            count = read_number(decoder, self.count_table)
            self.runs.append((kind.name, kind.length, count))
            for length in [kind.length] * count if kind.name else [kind.length * count]:
                block += self._record(decoder, kind, length)
        return bytes(block)

    def _give_up_lanes(self, kind):
        self.spare += len(kind.lanes)
        kind.lanes = []

    def _take_lane(self, kind):
        self.spare -= 1
        kind.lanes.append(Lane(self.codebook_size))

    def _record(self, decoder, kind, length):
        record, position = bytearray(), 0
        while len(record) < length:
            if position == len(kind.lanes):
                if self.spare and position < (512 if kind.name else 1):
                    self._take_lane(kind)
                else:
                    position = 0
            record += self._field(decoder, kind.lanes[position], min(self.width, length - len(record)))
            position += 1
        return record

    def _field(self, decoder, lane, size):
        index = lane.indices.read(decoder)
        new = bytes(lane.bytes.read(decoder) for _ in range(size if index == self.codebook_size else 0))
        self.symbols += [index, *new]
        lane.words.insert(0, new.ljust(self.width, b"\0") if new else lane.words.pop(index))
        del lane.words[self.codebook_size :]
        return lane.words[0][:size]
