"""The plain reader of docs/format.md against the encoder. Here the models are the compiled ones."""

import pytest

import lavqcodec as lavq
from lavqcodec._framing import restore
from lavqcodec._kernels.storage import allocate
from lavqcodec._streams.levels import MODELS, ModelChoice
from tests.reference import container as reference
from tests.streams.samples import FRAMES, KIB, LEVELS, NOISE, PACKETS

SEGMENT = 64 * KIB
PARTS = [FRAMES, bytes(SEGMENT), NOISE[:SEGMENT], PACKETS]


class CompiledModels:
    def fresh(self, parameters):
        choice = ModelChoice(*MODELS[parameters.model], parameters.field_width, parameters.codebook_size)
        self._model = choice.build(allocate(parameters.model_memory))
        self._block_size = parameters.block_size
        return self

    def decode(self, payload):
        block, runs = allocate(self._block_size), allocate(self._block_size // 4)
        size, run_bytes = self._model.decode(memoryview(payload), block, runs)
        self._runs = runs[:run_bytes]
        return bytes(block[:size])

    def restore(self, arrangement, arranged):
        restore(arrangement, memoryview(arranged), self._runs, out := allocate(len(arranged)))
        return bytes(out)


@pytest.mark.parametrize("level", LEVELS)
def test_the_plain_reader_decodes_every_sort_of_block(level):
    packed = b"".join(lavq.compress(part, level=level, segment_size=SEGMENT) for part in PARTS)
    models = CompiledModels()
    assert reference.decode_records(packed, models.fresh, models.restore) == b"".join(PARTS)
    tags = {block.tag for segment in reference.read_segments(packed) for block in segment.blocks}
    assert tags == {1, 2, 3, 6, 7, reference.MARKED if level in ("default", "max") else reference.CODED}
