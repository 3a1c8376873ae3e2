"""Whole streams at levels paper and fast, through the plain-Python decoders alone."""

from tests.framing.reference import restore
from tests.reference.container import FAST, PAPER, decode_records
from tests.reference.fast import FastDecoder
from tests.reference.paper import PaperDecoder


def decompress(stream):
    model = None

    def fresh_model(header):
        nonlocal model
        assert header.model in (PAPER, FAST) and not header.primer_id
        if header.model == PAPER:
            model = PaperDecoder(header.model_memory, header.field_width, header.codebook_size)
        else:
            model = FastDecoder(header.model_memory)
        return model

    return decode_records(stream, fresh_model, lambda arrangement, block: restore(arrangement, block, model.runs))
