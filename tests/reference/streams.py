"""Whole streams at every level, through the plain-Python decoders alone."""

from dataclasses import replace

from tests.reference.arrangements import Restorer
from tests.reference.container import DEFAULT, FAST, MAX, PAPER, REVISED, TINY, decode_records
from tests.reference.fast import FastDecoder
from tests.reference.fast_revised import RevisedFastDecoder
from tests.reference.layouts import Filter, FilteredModel
from tests.reference.mixing import MixingDecoder
from tests.reference.paper import PaperDecoder
from tests.reference.tiny import TinyDecoder


def decompress(stream):
    model = restorer = None

    def fresh_model(header):
        nonlocal model, restorer
        restorer = Restorer(header.block_size)
        lossy = Filter(header.metadata)
        header = replace(header, model_memory=header.model_memory - lossy.memory)
        level = REVISED.get(header.model, header.model)
        assert level in (PAPER, FAST, DEFAULT, MAX, TINY) and not header.primer_id
        if level == PAPER:
            model = PaperDecoder(header.model_memory, header.field_width, header.codebook_size)
        elif level == TINY:
            model = TinyDecoder(header.model_memory)
        elif level == FAST:
            model = (RevisedFastDecoder if header.model in REVISED else FastDecoder)(header.model_memory)
        else:
            model = MixingDecoder(header.model_memory, level == MAX, header.model in REVISED)
        return FilteredModel(model, lossy) if lossy.rules else model

    def restore(arrangement, block):
        return restorer.restore(arrangement, block, model.runs)

    return decode_records(stream, fresh_model, restore)
