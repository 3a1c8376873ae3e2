"""Trains a model on a sample."""

import random
from collections.abc import Iterator
from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._framing import Framer, Framing, framer_memory
from lavqcodec._kernels.storage import allocate
from lavqcodec._links.error_control import exchange_crc, exchanges_crc
from lavqcodec._links.plan import LinkPlan, ModelOptions, make_link_plan, payload_room
from lavqcodec._sizes import KIB
from lavqcodec._streams.assembly import assemble_encoder, filter_share
from lavqcodec._streams.budget import MODEL_MEMORY_UNIT, MOST_BLOCK_SIZE, split_budget
from lavqcodec._streams.counting import RUN, cut_whole
from lavqcodec._streams.levels import choose_model
from lavqcodec._streams.primer import MOST_SAMPLE_BYTES, Primer

_SINGLE_RECORDS = 512  # the sample's last records are coded one at a time, as a link codes them
_GROUP_RECORDS = 16

Block = tuple[memoryview, memoryview]  # bytes and their run table


def _found_framing(sample: memoryview, framing: Framing) -> str:
    framer = Framer(framing, allocate(framer_memory(MOST_BLOCK_SIZE)), MOST_BLOCK_SIZE, variants=False)
    framer.reset(0)
    framer.cut(sample[:MOST_BLOCK_SIZE], allocate(256 * KIB), None, len(sample) <= MOST_BLOCK_SIZE)
    return framer.description


def _with_jumps(records: list[Block]) -> list[Block]:
    """In groups out of order, so that the model learns to get over a resync, after which its last values are stale."""
    groups = [records[at : at + _GROUP_RECORDS] for at in range(0, len(records), _GROUP_RECORDS)]
    newest = groups.pop()
    random.Random(0).shuffle(groups)
    return [record for group in (*groups, newest) for record in group]


def _blocks(sample: memoryview, framing: Framing, block_size: int) -> Iterator[Block]:
    blocks = list(cut_whole(sample, framing, block_size))
    left = sum(count for _, runs in blocks for _, _, count in RUN.iter_unpack(runs))
    singles: list[Block] = []
    for block, runs in blocks:
        together, at, together_size = bytearray(), 0, 0
        for kind, length, count in RUN.iter_unpack(runs):
            if early := min(max(left - _SINGLE_RECORDS, 0), count):
                together += RUN.pack(kind, length, early)
                together_size += length * early
            run, starts = memoryview(bytearray(RUN.pack(kind, length, 1))), range(at, at + length * count, length)
            singles += [(block[start : start + length], run) for start in starts[early:]]
            at, left = starts.stop, left - count
        if together:
            yield block[:together_size], memoryview(together)
    yield from _with_jumps(singles)


def _model_memory(plan: LinkPlan) -> int:
    """The most with which the model and its snapshot fit the budget, on a link and in a stream alike."""
    room = (min(plan.shares.model, split_budget(plan.budget).model) - filter_share(plan.knowledge.layout)) // 2
    return room - room % MODEL_MEMORY_UNIT


def prime(sample: Buffer, **options: Unpack[ModelOptions]) -> bytes:
    """Train a model on the first 4 MiB of `sample`, and return it as the bytes of a file, to give as `model=`.

    The model keeps the level, memory budget and framing. It holds the sample itself, compressed.
    """
    view = byte_view(sample)[:MOST_SAMPLE_BYTES]
    if unknown := options.keys() - ModelOptions.__annotations__.keys():
        raise TypeError(f"prime() got an unexpected keyword argument {min(unknown)!r}")
    if not view:
        raise ValueError("the sample is empty")
    options["framing"] = _found_framing(view, make_link_plan(**options).knowledge.framing)
    plan = make_link_plan(**options)
    memory = _model_memory(plan)
    choice = choose_model(plan.settings.model.level, memory, options.get("field_width"), options.get("codebook_size"))
    if memory < choice.least_memory():
        raise ValueError(
            f"a memory budget of {plan.budget} bytes is too small: a primed model and its snapshot need"
            f" {2 * choice.least_memory()} bytes beside the buffers, and it leaves {max(2 * memory, 0)}"
        )
    arena = allocate(memory + filter_share(plan.knowledge.layout))
    model, lossy = assemble_encoder(plan.settings._replace(model=choice), arena, None, trial=False)
    block_size = min(1 << (memory // 2).bit_length() - 1, MOST_BLOCK_SIZE)
    out, payloads = allocate(payload_room(block_size)), list[bytes]()
    for original, runs in _blocks(view, plan.knowledge.framing, block_size):
        block = memoryview(bytearray(original))
        if lossy:
            lossy.quantize(block, runs)
        elif exchanges_crc(plan):
            exchange_crc(block, runs)
        if (size := model.encode(block, runs, out)) >= 0:
            payloads.append(bytes(out[:size]))
        else:
            model.reset()
            payloads.clear()
    return Primer(choice, memory, plan.budget, options["framing"], tuple(payloads)).pack()
