"""YUV4MPEG2 streams: a line of tags, then for each frame a line that starts with FRAME, and its planes."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from lavqcodec._errors import LavqError, LimitError
from lavqcodec._media.clip import NUMBERED_TAGS, Clip, Shot, tag_names
from lavqcodec._media.meaning import Meaning, Notify, name_dropped
from lavqcodec._pictures.clips import DEFAULT_FRAME_RATE, are_tags
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, MOST_WIDTH, Geometry, Layout, checked_frame

SIGNATURE = b"YUV4MPEG2"
_FRAME = b"FRAME"
_LONGEST_LINE = 1024
COLOUR_LAYOUTS = {"mono": Layout.GREY, "420": Layout.YUV420, "422": Layout.YUV422, "444": Layout.YUV444}
_COMMON_DEPTHS = (9, 10, 12, 16)  # that FFmpeg reads in every layout
_COLOUR = re.compile(r"C(mono|420|422|444)(?:jpeg|mpeg2|paldv|p?(9|1[0-6]))?")


def _colour(tags: str) -> tuple[Layout, int] | None:
    """The layout and bits that a C tag gives."""
    matches = filter(None, map(_COLOUR.fullmatch, tags.split()))
    return next(((COLOUR_LAYOUTS[match[1]], int(match[2] or 8)) for match in matches), None)


def used_bits(shot: Shot, tags: str) -> int:
    """Samples of 9 to 15 bits are held in uint16. A file of version 1 tells so only by its tags."""
    geometry, top = checked_frame(shot.frame)[1], shot.meaning.top
    layout, bits = _colour(tags) or (None, 0)
    if layout == geometry.layout and (bits > 8) == (geometry.depth > 8):
        return bits
    fits = top and top > 255 and (shot.meaning.nodata or 0) <= top
    return next(bits for bits in _COMMON_DEPTHS if top < 1 << bits) if top and fits else geometry.depth


def colour_tag(layout: Layout, bits: int) -> str:
    name = next(name for name, known in COLOUR_LAYOUTS.items() if known == layout)
    if bits > 8:
        return f"C{name}{bits}" if layout == Layout.GREY else f"C{name}p{bits}"
    return "C420jpeg" if layout == Layout.YUV420 else f"C{name}"


def can_hold(geometry: Geometry) -> bool:
    return geometry.is_plain and geometry.layout in COLOUR_LAYOUTS.values()


def read_y4m(file: BinaryIO, file_size: int | None, notify: Notify, damaged: Notify) -> Clip:
    """`file` is just past its signature. `damaged` may raise, or else the frames before any damage are read."""
    line = file.readline(_LONGEST_LINE)
    words = line.decode("ascii", "replace").split()
    values = {word[0]: word[1:] for word in words}
    tags = " ".join(word for word in words if word[0] not in "WHF")
    numbers = [values.get("W", ""), values.get("H", ""), *values.get("F", "0:0").partition(":")[::2]]
    if not (line.endswith(b"\n") and are_tags(tags) and all(re.fullmatch("[0-9]{1,9}", text) for text in numbers)):
        raise LavqError("the Y4M header makes no sense")
    width, height, numerator, denominator = map(int, numbers)
    if not (colour := _colour(tags) if "C" in values else (Layout.YUV420, 8)):
        raise LavqError(f"Y4M colour format {values['C']} is not mono, 4:2:0, 4:2:2 or 4:4:4: convert it to one")
    if not 0 < width * height <= MOST_STRIP_PIXELS or width > MOST_WIDTH:
        raise LimitError(f"the frames are {width}x{height}, and a frame has 1 to {MOST_STRIP_PIXELS} pixels")
    geometry = Geometry(colour[0], 8 if colour[1] == 8 else 16, width, height)
    rate = Fraction(numerator, denominator) if numerator and denominator else DEFAULT_FRAME_RATE  # 0:0 is "unknown"
    frame_size = sum(rows * columns for rows, columns in geometry.plane_shapes(height)) * geometry.dtype.itemsize
    length = file_size and file_size // (frame_size + len(_FRAME) + 1)
    return Clip(_read_frames(file, geometry, colour[1], notify, damaged), rate, tags, length)


def _read_frames(file: BinaryIO, geometry: Geometry, bits: int, notify: Notify, damaged: Notify) -> Iterator[Shot]:
    dtype, meaning = geometry.dtype.newbyteorder("<"), Meaning(bit_depth=bits if bits < geometry.depth else None)
    while line := file.readline(_LONGEST_LINE):
        if not (line.startswith(_FRAME) and line.endswith(b"\n")):
            damaged("the Y4M stream is damaged or truncated: a frame does not start with FRAME")
            return
        if line[len(_FRAME) :].strip():
            name_dropped(["the tags of single frames"], notify)
        planes = []
        for rows, width in geometry.plane_shapes(geometry.height):
            data = file.read(rows * width * dtype.itemsize)
            if len(data) < rows * width * dtype.itemsize:
                damaged("the Y4M stream is truncated inside a frame")
                return
            planes.append(np.frombuffer(data, dtype).reshape(rows, width))
        if bits < geometry.depth and any(plane.max() >> bits for plane in planes):
            raise LavqError(f"the Y4M stream has samples of more than the {bits} bits that its header says")
        yield Shot(planes[0] if len(planes) == 1 else tuple(planes), meaning)


def write_y4m(clip: Clip, file: BinaryIO, notify: Notify) -> None:
    """Every frame must have the first one's size and layout."""
    for number, shot in enumerate(clip.shots):
        frame = shot.frame
        if number == 0:
            geometry = checked_frame(frame)[1]
            if not can_hold(geometry):
                raise LavqError(f"Y4M cannot hold {geometry} frames: write .mkv, or pictures such as frame%04d.tif")
            tags, wanted = clip.tags.split(), (geometry.layout, used_bits(shot, clip.tags))
            lost = [name for key, name in tag_names(clip.tags).items() if key in NUMBERED_TAGS]
            lost += shot.meaning.names(["range"] * (shot.meaning.top == (1 << wanted[1]) - 1))
            name_dropped(lost, notify, "dropped from the Y4M stream")
            if (_colour(clip.tags) or (Layout.YUV420, 8)) != wanted:
                tags = [tag for tag in tags if tag[0] != "C"] + [colour_tag(*wanted)]
            rate = clip.frame_rate
            sizes = [f"W{geometry.width}", f"H{geometry.height}", f"F{rate.numerator}:{rate.denominator}"]
            line = " ".join(sizes + [tag for tag in tags if tag[0] in "IACX"])
            file.write(SIGNATURE + b" " + line.encode() + b"\n")
        file.write(_FRAME + b"\n")
        for plane in frame if isinstance(frame, tuple) else (frame,):
            file.write(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
        file.flush()
