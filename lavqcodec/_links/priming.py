"""Trains a model on a sample."""

import random
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._framing import Framer, Framing, framer_memory
from lavqcodec._kernels.storage import allocate
from lavqcodec._layouts.bounding import RecordBounder
from lavqcodec._links.encoder import RecordEncoder
from lavqcodec._links.error_control import checksum_exchange
from lavqcodec._links.plan import LinkPlan, ModelOptions, make_link_plan, payload_room
from lavqcodec._streams.assembly import assemble_encoder, filter_share
from lavqcodec._streams.budget import MODEL_MEMORY_UNIT, MOST_BLOCK_SIZE, run_table_size, split_budget
from lavqcodec._streams.levels import PAPER, TINY, choose_model
from lavqcodec._streams.primer import MOST_SAMPLE_BYTES, Primer
from lavqcodec._writing.counting import RUN, cut_whole

# A model is trained in each of these ways: how many of the sample's last records it gets one at a time, as on a link.
_SINGLE_RECORDS = (0, 256, 1024)
_GROUP_RECORDS = 16
_MOST_HELD_OUT = 128  # records, which pick the best way
_HELD_OUT_SHARE = 16  # at most one record in this many
_MOST_RECORDS = 1 << 17

Record = tuple[int, memoryview]  # with its kind


def _found_framing(sample: memoryview, plan: LinkPlan) -> str:
    """Text stays bytes: a small file would spend more on its templates than the model could save it."""
    given, revised = plan.knowledge.framing, plan.settings.model.level is not PAPER
    framer = Framer(given, allocate(framer_memory(MOST_BLOCK_SIZE)), MOST_BLOCK_SIZE, variants=False, revised=revised)
    framer.reset(0)
    framer.cut(sample[:MOST_BLOCK_SIZE], allocate(run_table_size(MOST_BLOCK_SIZE)), None, len(sample) < MOST_BLOCK_SIZE)
    return "bytes" if (given.name, framer.description) == ("auto", "lines") else framer.description


def _records(sample: memoryview, framing: Framing, block_size: int) -> list[Record]:
    records: list[Record] = []
    for block, runs in cut_whole(sample, framing, block_size):
        for kind, length, count in RUN.iter_unpack(runs):
            starts = range(0, length * count, length)[: _MOST_RECORDS - len(records)]
            records += [(kind, block[start : start + length]) for start in starts]
            block = block[length * count :]
    return records


def _blocks(records: list[Record], block_size: int, singles: int) -> Iterator[list[Record]]:
    """The single records come in groups out of order, so that the model learns to get over the jump of a resync."""
    first_single = max(len(records) - singles, 0)
    start = size = 0
    for index, (_, record) in enumerate(records[:first_single]):
        if size + len(record) > block_size or RUN.size * (index - start) == block_size:
            yield records[start:index]
            start, size = index, 0
        size += len(record)
    if size:
        yield records[start:first_single]
    groups = [records[at : at + _GROUP_RECORDS] for at in range(first_single, len(records), _GROUP_RECORDS)]
    order = random.Random(0).sample(groups[:-1], len(groups[:-1])) + groups[-1:]
    yield from ([record] for group in order for record in group)


def _train(plan: LinkPlan, blank: Primer, blocks: Iterable[list[Record]]) -> Primer:
    arena = allocate(blank.model_memory + filter_share(plan.knowledge.layout))
    model, lossy = assemble_encoder(plan.settings._replace(model=blank.model), arena, None, trial=False)
    bounder = RecordBounder(plan.knowledge.layout, lossy) if plan.knowledge.layout and lossy else None
    out, payloads = allocate(payload_room(MOST_BLOCK_SIZE)), list[bytes]()
    for records in blocks:
        block = memoryview(bytearray().join(record for _, record in records))
        shapes = groupby((kind, len(record)) for kind, record in records)
        runs = memoryview(bytearray().join(RUN.pack(*shape, len(list(alike))) for shape, alike in shapes))
        if bounder:
            bounder.to_codes(block, runs)
        elif exchange := checksum_exchange(plan, restoring=False):
            exchange(block, runs)
        if (size := model.encode(block, runs, out)) >= 0:
            payloads.append(bytes(out[:size]))
        else:
            model.reset()
            payloads.clear()
    return blank._replace(payloads=tuple(payloads))


def _blank_primer(plan: LinkPlan, options: ModelOptions) -> Primer:
    """It has the most memory with which the model and its snapshot fit the budget, on a link and in a stream alike."""
    memory = (min(plan.shares.model, split_budget(plan.budget).model) - filter_share(plan.knowledge.layout)) // 2
    memory -= memory % MODEL_MEMORY_UNIT
    choice = choose_model(plan.settings.model.level, memory, options.get("field_width"), options.get("codebook_size"))
    if memory < choice.least_memory():
        raise ValueError(
            f"a memory budget of {plan.budget} bytes is too small: a primed model and its snapshot need"
            f" {2 * choice.least_memory()} bytes beside the buffers, and it leaves {max(2 * memory, 0)}"
        )
    return Primer(choice, memory, plan.budget, options["framing"], ())


def prime(sample: Buffer, **options: Unpack[ModelOptions]) -> bytes:
    """Train a model on the start of `sample`, and return it as the bytes of a file, to give as `model=`.

    At most 4 MiB and 131,072 records are used. The model keeps the level, memory budget and framing. It holds the
    sample itself, compressed.
    """
    view = byte_view(sample)[:MOST_SAMPLE_BYTES]
    if unknown := options.keys() - ModelOptions.__annotations__.keys():
        raise TypeError(f"prime() got an unexpected keyword argument {min(unknown)!r}")
    if options.get("level") == TINY.name:
        raise ValueError("level 'tiny' codes as firmware does, so it has no primed models")
    if not view:
        raise ValueError("the sample is empty")
    options["framing"] = _found_framing(view, make_link_plan(**options))
    plan = make_link_plan(**options)
    if plan.knowledge.layout:
        plan.knowledge.layout.check_array(sample)
    blank = _blank_primer(plan, options)
    block_size = min(1 << (blank.model_memory // 2).bit_length() - 1, MOST_BLOCK_SIZE)
    records = _records(view, plan.knowledge.framing, block_size)
    trained = len(records) - min(len(records) // _HELD_OUT_SHARE, _MOST_HELD_OUT)

    def held_out_size(model: bytes) -> int:
        encoder = RecordEncoder(model=model, resync=_GROUP_RECORDS, **options)
        return sum(len(encoder.encode(record[: plan.shares.record])) for _, record in records[trained:])

    models = (_train(plan, blank, _blocks(records[:trained], block_size, count)).pack() for count in _SINGLE_RECORDS)
    return min(models, key=held_out_size)
