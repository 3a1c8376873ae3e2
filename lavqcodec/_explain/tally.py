"""Codes data with the mixing model, and adds up what each byte of each kind of record cost."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._framing import LOOSE_KIND, Framer, plain_kind
from lavqcodec._kernels.mixing import MixingModel
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.hinting import Hints, with_own_topics
from lavqcodec._layouts.kinds import RecordFinder
from lavqcodec._layouts.lossy import LossyFilter
from lavqcodec._streams.assembly import carried_layout, filter_share
from lavqcodec._streams.budget import carve_arena
from lavqcodec._streams.levels import MAX
from lavqcodec._writing.counting import RUN
from lavqcodec._writing.plan import Plan

BITS, STARTS, HITS, PRESENT = range(4)  # the rows of a tally: bits spent, fields begun, codeword hits, records
_HIT = 2  # the model's mark
_UNCHANGED_WEIGHT = 1e-3


class KindTally:
    """By offset in the record. Loose bytes have no offsets, so all count as the first."""

    def __init__(self) -> None:
        self.sums = np.zeros((4, 0))
        self.record: Record | None = None  # if the layout describes this kind

    def add(self, records: NDArray[np.uint8], costs: NDArray[np.float32], marks: NDArray[np.uint8]) -> None:
        """Each has a row for each record.

        The model's fields need not be the layout's, so the cost of each is spread over those of its bytes that changed.
        """
        count, length = records.shape
        changed = records != np.roll(records, 1, axis=0)
        starts = marks > 0
        starts[:, 0] = True
        field = starts.cumsum() - 1
        weights = (changed + _UNCHANGED_WEIGHT).ravel()
        bits = (np.bincount(field, costs.ravel()) / np.bincount(field, weights))[field] * weights
        is_hit = (marks[starts] == _HIT)[field].reshape(count, length) | ~changed
        if length > self.sums.shape[1]:
            self.sums = np.pad(self.sums, ((0, 0), (0, length - self.sums.shape[1])))
        self.sums[:, :length] += bits.reshape(count, length).sum(0), starts.sum(0), is_hit.sum(0), [count] * length


class Tally(NamedTuple):
    layout: Layout | None
    kinds: dict[int, KindTally]
    output_bytes: int


def _offsets_by_shape(runs: memoryview) -> dict[tuple[int, int], list[int]]:
    offsets, at = defaultdict[tuple[int, int], list[int]](list), 0
    for kind, length, count in RUN.iter_unpack(runs):
        offsets[plain_kind(kind), length] += range(at, at + length * count, length)
        at += length * count
    return offsets


def tally(data: memoryview, plan: Plan) -> Tally:
    memory, block, payload, table, framer_memory, arranged = carve_arena(plan.shares)
    given = carried_layout(plan.settings)
    model_size = len(memory) - filter_share(given)
    model = MixingModel(memory[:model_size], plan.settings.model.level is MAX)
    lossy = LossyFilter(given, memory[model_size:]) if given and given.lossy else None
    layout = with_own_topics(given, data)
    hints, finder = (Hints(layout), RecordFinder(layout)) if layout else (None, None)
    framer = Framer(plan.framing, framer_memory, len(block), variants=not lossy, checksums=not lossy)
    framer.reset(0)
    costs, marks = np.empty(len(block), np.float32), np.empty(len(block), np.uint8)
    kinds, output_bytes = defaultdict[int, KindTally](KindTally), 0
    while data:
        size, run_bytes, arrangement, *_ = framer.cut(data[: len(block)], table, arranged, len(data) < len(block))
        block[:size], runs, data = (arranged if arrangement else data)[:size], table[:run_bytes], data[size:]
        if lossy:
            lossy.quantize(block[:size], runs)
        hinted = hints.for_runs(runs) if hints else b""
        coded = model.audit(block[:size], runs, payload, hinted, costs[:size].data, marks[:size].data)
        if coded < 0:  # a stream would store this block as it is
            model.reset()
            coded, costs[:], marks[:] = size, 8, 1
        output_bytes += coded
        for (kind, length), offsets in _offsets_by_shape(runs).items():
            places = np.add.outer(offsets, np.arange(length)).reshape(-1, 1 if kind == LOOSE_KIND else length)
            kinds[kind].add(np.asarray(block)[places], costs[places], marks[places])
            kinds[kind].record = kinds[kind].record or (finder.find(kind, length) if finder else None)
    return Tally(layout, dict(kinds), output_bytes)
