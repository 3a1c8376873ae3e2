"""docs/limits.md agrees with the code."""

import re
from pathlib import Path

from lavqcodec._envelopes import protocols
from lavqcodec._framing import restorer_memory, syntax
from lavqcodec._kernels.line_cutter import LineCutter
from lavqcodec._kernels.storage import allocate
from lavqcodec._layouts import cases, description, fields, sources
from lavqcodec._links import packets, priming
from lavqcodec._links import plan as link_plan
from lavqcodec._media import metadata
from lavqcodec._pictures import clips, geometry, header, options
from lavqcodec._reading import terms
from lavqcodec._streams import budget, levels, primer, segment, workers
from lavqcodec._writing import plan
from lavqcodec.vq import _blocks, _checks, _pnn
from tests.framing.cutting import cut

PAGE = Path(__file__).parents[2] / "docs" / "limits.md"
UNITS = {"": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}


def numbers_in(text):
    found = re.findall(r"([0-9][0-9,e]*)(?:\^([0-9]+))? ?([KMG]iB)?", text)
    return [float(base.replace(",", "")) ** int(power or 1) * UNITS[unit] for base, power, unit in found]


def test_the_table_has_the_constants():
    rows = [line.split("|")[2:4] for line in PAGE.read_text().splitlines() if line.startswith("|")][2:]
    sizes = {name: allowed for name, (_, allowed) in syntax._SIZES.items()}
    pieces = cut(bytes(200_000), "fixed:100000", 1 << 18).records
    line, templates, words = LineCutter(allocate(restorer_memory(budget.MOST_BLOCK_SIZE)), True, True).limits
    assert {what.strip(): numbers_in(limit) for what, limit in rows} == {
        "output": list(filter(None, [terms.make_terms().max_output])),
        "a decoder's memory, for each thread": [terms.make_terms().memory_limit],
        "memory budget": [budget.LEAST_BUDGET, budget.MOST_BUDGET],
        "memory budget at level `tiny`": [levels.LEAST_TINY_MEMORY, levels.MOST_TINY_MEMORY],
        "segment": [plan.LEAST_SEGMENT_SIZE, segment.MOST_SEGMENT_SIZE],
        "threads": [workers.MOST_THREADS],
        "record": [max(len(record) for _, record in pieces)],
        "`fixed:N`": [sizes["fixed"][-1]],
        "`frames:N`": [sizes["frames"][0], sizes["frames"][-1]],
        "`ccsds:PREFIX`": [sizes["ccsds"][-1]],
        "envelopes in a framing": [protocols.MOST_ENVELOPES],
        "field width at level `paper`": [levels.MOST_FIELD_WIDTH],
        "codewords at level `paper`": [levels.MOST_CODEBOOK_SIZE],
        "line of text": [line],
        "templates of text": [templates],
        "words of text": [words],
        "record on a link": [link_plan._USUAL_LONGEST_RECORD],
        "record on a link with `fixed:N`": [link_plan._LONGEST_FIXED_RECORD],
        "records in a link's life": [packets._NUMBER_FORMS[-1][2]],
        "priming sample": [primer.MOST_SAMPLE_BYTES],
        "records in a priming sample": [priming._MOST_RECORDS],
        "primed model's file": [primer.MOST_FILE_BYTES],
        "fields in a layout": [fields.MOST_FIELDS],
        "record in a layout": [fields.MOST_RECORD_BYTES],
        "name": [fields.MOST_NAME_LENGTH],
        "axes of an array": [fields.MOST_DIMENSIONS],
        "depth of nesting": [fields.MOST_NESTING],
        "fill values of a field": [fields.MOST_FILLS],
        "cases of a record's restrictions": [cases.MOST_CASES],
        "layout file": [sources.MOST_FILE_BYTES],
        "layout's description in a stream": [description.MOST_TEXT_BYTES],
        "width": [geometry.MOST_WIDTH],
        "height": [geometry.MOST_HEIGHT],
        "bands": [geometry.MOST_PLANES],
        "picture's metadata": [header.MOST_METADATA_BYTES],
        "picture's metadata, inflated": [metadata.MOST_INFLATED_BYTES],
        "items in a picture's metadata": [metadata.MOST_ITEMS],
        "pixels of a decoded picture": [geometry.DEFAULT_MAX_PIXELS],
        "pixels of a strip or a video frame": [geometry.MOST_STRIP_PIXELS],
        "codewords at level `default`": [options.CODEBOOK_SIZES["default"][-1]],
        "codewords for blocks, at level `paper`": [options.CODEBOOK_SIZES["paper"][-1]],
        "block's side": list({options.MOST_BLOCK_SIDE, _blocks.MOST_BLOCK_SIDE}),
        "samples in a block, at level `paper`": [options.MOST_BLOCK_SAMPLES],
        "values in a starting codebook": [options.MOST_STARTING_VALUES],
        "video file's tags": [clips._MOST_TAG_LENGTH],
        "codewords in a codebook": [_checks.MOST_CODEWORDS],
        "dimensions": [_checks.MOST_DIMENSIONS],
        "training vectors": [_checks.MOST_VECTORS],
        "vectors for exact PNN": [_pnn.MOST_EXACT_CLUSTERS],
        "magnitude of a value": [_checks.MOST_MAGNITUDE],
    }
