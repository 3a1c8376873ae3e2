"""A plan: the shapes of a kind's fields and, in the revised models, its fold and its lanes' traits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tests.reference.mixing.grids import Grid
from tests.reference.mixing.notation import low
from tests.reference.mixing.shapes import FIRST_CODES, INSIDE, JOINED, PAIRS, SYMBOL, WIDTHS, Column


class Fold(NamedTuple):
    start: int
    period: int
    end: int
    by_block: int

    def repeat(self, columns, first):
        for offset in range(first, min(self.end, len(columns))):
            columns[offset] = replace(columns[offset - self.period], quiet=0)


@dataclass
class Traits:
    partner: int = 0
    grid: Grid | None = None


def _read_fold(state, kind, size):
    raw, old = state.coder.raw, kind.fold
    for offset in range(old.start + old.period, min(old.end, len(kind.columns))) if old else ():
        kind.columns[offset] = Column()
    if not raw(1):
        return None
    start, period, blocks = (raw(size.bit_length()) for _ in range(3))
    assert period and start + max(blocks, 1) * period <= size
    return Fold(start, period, start + blocks * period if blocks else 65535, raw(1))


def _read_traits(state, column):
    coder, traits = state.coder, state.traits[column.state]
    if state.traits_come.read(coder):
        if coder.raw(1):
            traits.partner = coder.raw(8)
        if coder.raw(1):
            state.lanes.pop(column.state, None)
            traits.grid = Grid(coder, column.shape) if coder.raw(1) else None


def _mate(columns, offset, stride):
    """Its offset."""
    for step in range(1, min(max(stride, 8), offset) + 1):
        shape = columns[offset - step].shape
        if SYMBOL < shape < INSIDE and step == max(stride, WIDTHS[shape]):
            return offset - step
    return None


def _numbered(state, code):
    return code if state.revised else FIRST_CODES.get(code, code)


def _read_code(state, current, mate_shape, recent):
    mixer, contexts = state.mixer, state.orders(2 + _numbered(state, current), recent, 4)
    contexts[2] = contexts[1] + 16 * mate_shape
    mixer.select(contexts, 128)
    if mixer.decide(88):
        return current
    if state.revised and mate_shape:
        mixer.select(contexts, 129)
        if mixer.decide(88):
            return JOINED
    code = mixer.tree(4, 88)
    if state.revised or code < FIRST_CODES[JOINED]:
        return code
    assert code == FIRST_CODES[JOINED] and mate_shape
    return JOINED


def _take_lane(state):
    number = state.lanes_taken % state.sizes.lanes
    state.lanes.pop(number, None)
    state.traits[number] = Traits()
    state.lanes_taken += 1
    return number


def read_plan(state, kind):
    columns, offset, recent = kind.columns, 0, 0
    size = state.coder.raw(len(columns).bit_length())
    kind.stride, kind.careful = max(state.coder.raw(5), 1), state.coder.raw(1)
    assert size <= len(columns)
    fold = kind.fold = _read_fold(state, kind, size) if state.revised else None
    edges = [size, fold.start, fold.start + fold.period] if fold else [size]
    while offset < size:
        mate, current = _mate(columns, offset, kind.stride), columns[offset].shape
        mate_shape = SYMBOL if mate is None else columns[mate].shape
        if mate_shape and (mate_shape, columns[mate].state) == (current, columns[offset].state):
            current = JOINED
        code = _read_code(state, current, mate_shape, recent)
        shape = mate_shape if code == JOINED else code
        assert shape != INSIDE and not any(offset < edge < offset + WIDTHS[shape] for edge in edges)
        if code != current:
            columns[offset : offset + WIDTHS[shape]] = [Column(INSIDE if at else shape) for at in range(WIDTHS[shape])]
            for index in range((shape != SYMBOL) + (shape in PAIRS)):
                columns[offset + index].state = columns[mate + index].state if code == JOINED else _take_lane(state)
        if state.revised and 1 <= code <= 13:
            _read_traits(state, columns[offset])
        offset, recent = offset + WIDTHS[shape], low(recent << 4 | low(_numbered(state, code), 4), 64)
        if fold and offset == fold.start + fold.period:
            fold.repeat(columns, offset)
            offset, fold = fold.end, None
    while offset < len(columns) and columns[offset].shape == INSIDE:
        columns[offset] = Column()
        offset += 1
