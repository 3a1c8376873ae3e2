"""A video file's frames, and what is kept about them."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from lavqcodec._media.meaning import Meaning
from lavqcodec._pictures.geometry import Frame

# Tags beyond Y4M's, as `name=number`. The first three are code points of ITU-T H.273.
NUMBERED_TAGS = {
    "matrix": "colour matrix",
    "primaries": "colour primaries",
    "transfer": "transfer",
    "rotation": "rotation",
}
FULL_RANGE, LIMITED_RANGE = "XCOLORRANGE=FULL", "XCOLORRANGE=LIMITED"


class Shot(NamedTuple):
    frame: Frame
    meaning: Meaning = Meaning()


class Clip(NamedTuple):
    """The tags are Y4M's, apart from size and rate, and NUMBERED_TAGS."""

    shots: Iterator[Shot]
    frame_rate: Fraction
    tags: str
    length: int | None = None  # in frames, where it is known


def numbered_tags(tags: str) -> dict[str, int]:
    matches = (re.fullmatch(r"([a-z]+)=(-?[0-9]{1,3})", tag) for tag in tags.split())
    return {match[1]: int(match[2]) for match in matches if match and match[1] in NUMBERED_TAGS}


def tag_names(tags: str) -> dict[str, str]:
    """For each tag that says more than the frames do, its key and its name for the user."""
    names = {name: f"{NUMBERED_TAGS[name]} {number}" for name, number in numbered_tags(tags).items()}
    for tag in tags.split():
        if tag in (FULL_RANGE, LIMITED_RANGE):
            names["range"] = "full colour range" if tag == FULL_RANGE else "limited colour range"
        elif tag in ("It", "Ib"):
            names["interlacing"] = "interlacing"
        elif tag == "Im":
            names["mixed"] = "mixed interlacing"
        elif tag.startswith("A") and tag not in ("A0:0", "A1:1"):
            names["aspect"] = f"pixel aspect {tag[1:]}"
        elif tag in ("C420mpeg2", "C420paldv"):
            names["siting"] = f"chroma siting {tag[4:]}"
        elif tag.startswith("X") and not tag.startswith("XYSCSS="):
            names[tag] = f"tag {tag}"
    return names
