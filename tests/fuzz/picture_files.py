"""Picture files of other formats, and the metadata that is stored from them."""

import zlib
from contextlib import suppress

import numpy as np

from lavqcodec import LavqError
from lavqcodec._media import metadata
from lavqcodec._media.coding import decode_still, encode_still
from lavqcodec._media.files import file_of, read_still
from lavqcodec._media.request import Request
from lavqcodec._pictures.stills import description_of
from tests.fuzz.mutation import free, mutated
from tests.media.samples import NAMES, sample_file

MAX_PIXELS = 1 << 12
REQUEST = Request(str, max_pixels=MAX_PIXELS)
OTHER_SUFFIXES = [".png", ".tif", ".npy", ".pam", ".bmp", ".jpg"]


def _suffix(name):
    return name[name.index(".") :]


@free("data")
def file_round_trip(data, suffix):
    """Whatever is read comes back the same, through the codec and through a file."""
    try:
        still = read_still(data, REQUEST)
    except LavqError:
        return
    if still.samples.size <= 4 * MAX_PIXELS:
        decoded = decode_still(encode_still(still, {}, str)[0], 4 * MAX_PIXELS)
        with suppress(LavqError):
            again = read_still(file_of(decoded, suffix, str), REQUEST)
            assert np.array_equal(again.samples.ravel(), still.samples.ravel(), equal_nan=True)


@free("items")
def metadata_writes(items, name, suffix):
    packed, still = encode_still(read_still(sample_file(name), REQUEST), {}, str)
    description = description_of(packed)._replace(metadata=b"\1" + zlib.compress(items, 1, -15))
    with suppress(LavqError):
        file_of(metadata.restored(still.samples, metadata.unpack(description), description), suffix, str)


def picture_files(rng, run):
    name = rng.choice(NAMES)
    data = sample_file(name)
    items = zlib.decompress(metadata.pack(read_still(data, REQUEST).meaning, str)[1:], -15)
    for _ in range(8):
        run(file_round_trip, mutated(data, rng), _suffix(name))
        run(metadata_writes, mutated(items, rng), name, rng.choice([_suffix(name), rng.choice(OTHER_SUFFIXES)]))
