"""How the golden pictures and clips of the revised models were made. All inputs are generated."""

import numpy as np

from lavqcodec import image
from lavqcodec._pictures.stills import encode_picture
from tests.golden.picture_recipes import GOALS, clip, picture, strips
from tests.golden.reading import masked_bytes
from tests.golden.recipe import Recipe
from tests.pictures.scenes import false_colours, mosaic, page, pan, photo, planar, ranging

SMALL = 18, 35


def masked(name, array, **options):
    exact = None if GOALS & set(options) else masked_bytes(array)
    return Recipe(f"picture-{name}.lavq", "masked picture", lambda: image.encode(array, **options), exact)


def floats():
    samples = ranging(-40, 900, "f4", size=SMALL)
    samples[5:9, 20:31], samples[2, 3], samples[12, 7], samples[14] = np.nan, np.inf, -np.inf, 0
    return samples


def of_every_level(level, lossy):
    sea = ranging(-15, 40, "i2", size=SMALL)
    sea[4:9, 10:20] = 0
    bands = ranging(0, 1000, "i2", bands=2, size=(12, 20))
    return [
        picture(f"{level}-int8", ranging(-128, 127, "i1", size=SMALL), level=level),
        picture(f"{level}-no-data", sea, level=level, nodata=0, bit_depth=7, **lossy),
        picture(f"{level}-float", floats(), level=level),
        picture(f"{level}-float-lossy", floats(), level=level, maximum=900, **lossy),
        picture(f"{level}-cube", ranging(0, 4095, "u2", bands=10, size=(9, 17)), level=level),
        masked(f"{level}-masked", np.ma.MaskedArray(bands, bands > 700), level=level),
    ]


def predictive(level):
    grey, colour, options = photo(*SMALL), photo(*SMALL, 3), {"level": level}
    sparse = photo(40, 35).astype(np.uint16) // 4 * 999
    warming = [(frame // 4 + 2 * number).astype(np.float32) * 0.3 for number, frame in enumerate(pan(3, 20, 35))]
    drifting = [frame * np.float32(9**number) for number, frame in enumerate(pan(3, 12, 20))]
    stack = np.stack(pan(3, 10, 17, channels=3))
    return [
        picture(f"{level}-colour", colour, **options),
        picture(f"{level}-alpha-bounded", photo(*SMALL, 4), max_error=2, **options),
        picture(f"{level}-filtered", photo(60, 120), mse=7, **options),
        picture(
            f"{level}-specks", 65535 * (ranging(0, 997, "u2", size=SMALL) % 29 == 0).astype("u2") ^ grey, **options
        ),
        picture(f"{level}-mosaic", mosaic(20, 35), **options),
        picture(f"{level}-palette", false_colours(24, 40), **options),
        picture(f"{level}-symbols", np.dstack([page(3, 6), page(3, 6) // 2]), **options),
        picture(f"{level}-text-bounded", np.vstack([page(3, 5), grey]), max_error=3, **options),
        picture(f"{level}-float-wide", ranging(-9, 9e5, "f4", size=(9, 17)), max_error=0.5, **options),
        Recipe(f"picture-{level}-stack.lavq", "picture", lambda: encode_picture(stack, options, b"metadata")),
        strips(f"{level}-ranks", sparse, **options),
        strips(f"{level}-float", np.vstack([floats(), 99 * floats()]), max_error=0.1, **options),
        clip(f"{level}-colour", [*pan(3, 18, 33, channels=3), pan(3, 18, 33, channels=3)[2]], max_error=1, **options),
        clip(f"{level}-420", planar(pan(3, 18, 33)), **options),
        clip(f"{level}-float", warming, scene_cuts=False, **options),
        clip(f"{level}-float-bounded", drifting, scene_cuts=False, max_error=1.5, **options),
        clip(f"{level}-symbols", [np.roll(page(2, 5), step, axis=1) for step in range(3)], **options),
    ]


def recipes():
    return [
        *of_every_level("paper", {"allowance": 9}),
        picture("paper-low-range", 9000 + photo(*SMALL).astype(np.uint16), level="paper", allowance=10),
        *of_every_level("default", {"max_error": 2}),
        *predictive("default"),
        *of_every_level("max", {"max_error": 2}),
        *predictive("max"),
    ]
