"""How the golden pictures with a file's metadata were made. All inputs are generated, by no other library."""

import struct

import numpy as np

from lavqcodec._media.coding import encode_still
from lavqcodec._media.meaning import Item, Meaning, Still, palette_of
from tests.golden.reading import still_bytes
from tests.golden.recipe import Recipe
from tests.pictures.scenes import photo


def described(name, samples, stack=False, **meaning):
    still = Still(samples, Meaning(**meaning), stack)
    return Recipe(
        f"described-{name}.lavq", "described picture", lambda: encode_still(still, {}, print)[0], still_bytes(still)
    )


def recipes():
    grey, colours = photo(12, 16), np.arange(64).reshape(16, 4) * 1000
    tiff = (
        Item("TIFF layout", "", struct.pack("<5BH", 1, 0, 0, 1, 12, 0)),
        Item(
            "TIFF", "GeoTIFF tag ModelPixelScaleTag", struct.pack("<HHB", 33550, 12, 0) + struct.pack(">3d", 30, 30, 0)
        ),
        Item("TIFF mask", "transparency mask", bytes(range(24))),
    )
    return [
        described(
            "palette", grey >> 4, bit_depth=4, palette=palette_of(colours), items=(Item("PNG", "text", b"tEXta\0b"),)
        ),
        described("keyed", photo(12, 16, 3), transparent=(1, 2, 200)),
        described("tiff", grey.astype(np.uint16) * 16, bit_depth=12, nodata=32, inverted=True, items=tiff),
        described("cube", grey.reshape(4, 3, 16).astype(np.int16), stack=True, sample_type="i4", shape=(2, 2, 3, 16)),
    ]
