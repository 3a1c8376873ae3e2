"""Codes data with the mixing model, and adds up what each byte of each kind of record cost."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lavqcodec._formats.format import Label
from lavqcodec._framing import LOOSE_KIND, Framer, plain_kind
from lavqcodec._framing.labelling import Labeller
from lavqcodec._layouts.bounding import bounded_whole
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.hinting import Hints, with_own_topics
from lavqcodec._layouts.kinds import RecordFinder
from lavqcodec._layouts.lossy import LossyFilter
from lavqcodec._streams.assembly import carried_layout, filter_share
from lavqcodec._streams.budget import carve_arena
from lavqcodec._writing.counting import RUN
from lavqcodec._writing.plan import Plan

if TYPE_CHECKING:
    from lavqcodec._kernels.mixing import MixingModel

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
    kinds: dict[Label, KindTally]
    output_bytes: int
    framing: str


def _offsets_by_shape(runs: memoryview) -> dict[tuple[int, int], list[int]]:
    offsets, at = defaultdict[tuple[int, int], list[int]](list), 0
    for kind, length, count in RUN.iter_unpack(runs):
        offsets[kind, length] += range(at, at + length * count, length)
        at += length * count
    return offsets


def tally(data: memoryview, plan: Plan) -> Tally:
    data, plan = bounded_whole(data, plan)
    memory, block, payload, table, framer_memory, arranged = carve_arena(plan.shares)
    given, choice = carried_layout(plan.settings), plan.settings.model
    model_size = len(memory) - filter_share(given)
    model = cast("MixingModel", choice.build(memory[:model_size]))
    lossy = LossyFilter(given, memory[model_size:]) if given and given.lossy else None
    layout = with_own_topics(given, data)
    hints, finder = (Hints(layout), RecordFinder(layout)) if layout else (None, None)
    exact = not lossy
    framer = Framer(plan.framing, framer_memory, len(block), variants=exact, checksums=exact, revised=choice.revised)
    labeller, framings = Labeller(framer, data), Counter[str]()
    costs, marks = np.empty(len(block), np.float32), np.empty(len(block), np.uint8)
    kinds, output_bytes = defaultdict[Label, KindTally](KindTally), 0
    while data:
        cut = framer.cut(data[: len(block)], table, arranged, len(data) < len(block))
        size, runs = cut.size, table[: cut.run_bytes]
        block[:size], data = (arranged if cut.arrangement else data)[:size], data[cut.consumed :]
        framings[framer.description] += cut.consumed
        if lossy:
            lossy.to_codes(block[:size], runs)
        hinted = hints.for_runs(runs) if hints else cut.hints
        coded = (
            -1 if cut.opaque else model.audit(block[:size], runs, payload, hinted, costs[:size].data, marks[:size].data)
        )
        if coded < 0:  # a stream would store this block as it is
            model.reset()
            framer.forget_told()
            coded, costs[:], marks[:] = size, 8, 1
        output_bytes += coded + len(cut.arrangement)
        shapes = _offsets_by_shape(runs)
        labels = labeller.labels(kind for kind, _ in shapes)
        for (kind, length), offsets in shapes.items():
            places = np.add.outer(offsets, np.arange(length)).reshape(-1, 1 if kind == LOOSE_KIND else length)
            sums = kinds[labels[kind]]
            sums.add(np.asarray(block)[places], costs[places], marks[places])
            sums.record = sums.record or (finder.find(plain_kind(kind), length) if finder else None)
    return Tally(layout, dict(kinds), output_bytes, framings.most_common(1)[0][0])
