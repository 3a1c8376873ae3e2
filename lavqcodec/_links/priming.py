"""Trains a model on a sample."""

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

_SINGLE_RECORDS = 1024  # the sample's last records are coded one at a time, as a link codes them


def _found_framing(sample: memoryview, framing: Framing) -> str:
    framer = Framer(framing, allocate(framer_memory(MOST_BLOCK_SIZE)), MOST_BLOCK_SIZE, variants=False)
    framer.reset(0)
    framer.cut(sample[:MOST_BLOCK_SIZE], allocate(256 * KIB), None, len(sample) <= MOST_BLOCK_SIZE)
    return framer.description


def _blocks(sample: memoryview, framing: Framing, block_size: int) -> Iterator[tuple[memoryview, memoryview]]:
    blocks = list(cut_whole(sample, framing, block_size))
    left = sum(count for _, runs in blocks for _, _, count in RUN.iter_unpack(runs))
    for block, runs in blocks:
        together, singles = bytearray(), []
        for kind, length, count in RUN.iter_unpack(runs):
            early = min(max(left - _SINGLE_RECORDS, 0), count)
            together += RUN.pack(kind, length, early) if early else b""
            singles += [(kind, length)] * (count - early)
            left -= count
        at = len(block) - sum(length for _, length in singles)
        if at:
            yield block[:at], memoryview(together)
        for kind, length in singles:
            yield block[at : at + length], memoryview(bytearray(RUN.pack(kind, length, 1)))
            at += length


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
