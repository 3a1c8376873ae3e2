"""A primed model: coded blocks of a sample. Decoding them builds the state that both sides start from."""

import os
from typing import Any, BinaryIO, NamedTuple

from construct import Byte, ConstructError, GreedyString, Struct

from lavqcodec._buffers import PathOrBytes, byte_view
from lavqcodec._container import Header, StreamType, Writer, read_stream
from lavqcodec._container.declaration import ShortVarInt
from lavqcodec._errors import DamagedError, LavqError, LimitError, NewerVersionError
from lavqcodec._framing import parse_framing
from lavqcodec._model import RecordModel
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import MODEL_MEMORY_UNIT, MOST_BUDGET
from lavqcodec._streams.levels import MODELS, MOST_CODEBOOK_SIZE, MOST_FIELD_WIDTH, PAPER, TINY, ModelChoice

MOST_SAMPLE_BYTES = 4 * MIB
MOST_FILE_BYTES = 3 * MOST_SAMPLE_BYTES
ID_BYTES = 4

_PARAMETERS = Struct(
    "budget" / ShortVarInt,
    "model_units" / ShortVarInt,
    "field_width" / Byte,
    "codebook_size" / ShortVarInt,
    "framing" / GreedyString("ascii"),
)


class Primer(NamedTuple):
    model: ModelChoice
    model_memory: int  # the snapshot takes as much again
    budget: int  # that it was made for
    framing: str
    payloads: tuple[bytes, ...]
    id: bytes = b""

    def pack(self) -> bytes:
        sizes = {"budget": self.budget, "model_units": self.model_memory // MODEL_MEMORY_UNIT}
        parameters = _PARAMETERS.build(sizes | self.model._asdict() | {"framing": self.framing})
        writer = Writer(Header(StreamType.PRIMED_MODEL, self.model.model_id, parameters))
        return b"".join([*map(writer.block, self.payloads), writer.end()])


def scratch_parts(snapshot: memoryview) -> tuple[memoryview, memoryview]:
    """Room for one of a primer's blocks, and for its run table."""
    half = len(snapshot) // 2
    return snapshot[:half], snapshot[half:]


def _parse(content: bytes) -> Primer:
    import hashlib

    if len(content) > MOST_FILE_BYTES:
        raise LimitError(f"a primed model has at most {MOST_FILE_BYTES} bytes")
    header, blocks = read_stream(content, StreamType.PRIMED_MODEL)
    if header.model not in MODELS:
        raise NewerVersionError(f"the primed model (number {header.model}) needs a newer release")
    try:
        fields = _PARAMETERS.parse(header.parameters)
        parse_framing(fields.framing)
    except (ConstructError, ValueError):
        raise DamagedError("the primed model's header makes no sense") from None
    model = ModelChoice(*MODELS[header.model], fields.field_width, fields.codebook_size)
    memory = fields.model_units * MODEL_MEMORY_UNIT
    if model.level is PAPER:
        possible = 1 <= model.field_width <= MOST_FIELD_WIDTH and 1 <= model.codebook_size <= MOST_CODEBOOK_SIZE
    else:
        possible = model == ModelChoice(model.level, model.revised) and model.level is not TINY
    if not (possible and 2 * model.least_memory() <= 2 * memory <= fields.budget <= MOST_BUDGET):
        raise DamagedError("the primed model's parameters are impossible")
    payloads = tuple(bytes(block.payload) for block in blocks if not block.last)
    return Primer(model, memory, fields.budget, fields.framing, payloads, hashlib.sha256(content).digest()[:ID_BYTES])


def load_primer(source: PathOrBytes) -> Primer:
    if not isinstance(source, str | os.PathLike):
        return _parse(bytes(byte_view(source)))
    with open(source, "rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return _parse(content)
    except LavqError as error:
        raise type(error)(f"model {os.fspath(source)}: {error.args[0]}", error.offset) from None


def describe(file: BinaryIO) -> dict[str, Any]:
    """For `lavq info`."""
    primer = _parse(file.read(MOST_FILE_BYTES + 1))
    facts = {"id": primer.id.hex(), "level": primer.model.level.name, "framing": primer.framing}
    return facts | {"memory_bytes": primer.budget}


class PrimedModel:
    """A RecordModel whose reset returns to the primed state."""

    def __init__(self, primer: Primer, memory: memoryview) -> None:
        size = primer.model_memory
        self._state, self._snapshot = memory[:size], memory[size : 2 * size]
        model: RecordModel = primer.model.build(self._state)
        self.encode, self.decode = model.encode, model.decode
        block, runs = scratch_parts(self._snapshot)
        room = MOST_SAMPLE_BYTES
        for payload in primer.payloads:
            size, _ = model.decode(memoryview(payload), block[:room], runs)
            if size <= 0:
                raise DamagedError(f"the primed model {primer.id.hex()} is damaged: a block makes no sense")
            room -= size
        self._snapshot[:] = self._state

    def reset(self) -> None:
        self._state[:] = self._snapshot
