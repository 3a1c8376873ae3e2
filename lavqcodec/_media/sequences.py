"""Numbered pictures, and stacks, as the frames of a video."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from lavqcodec._errors import LavqError
from lavqcodec._media import npy
from lavqcodec._media.clip import Shot
from lavqcodec._media.files import SUFFIXES, read_still
from lavqcodec._media.meaning import Item, Notify, Still, name_dropped, true_colours
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Layout

NUMBER_FIELD = re.compile(r"%(0[0-9])?d")
_MOST_LISTED_GAPS = 8


def numbered(pattern: str, number: int) -> str:
    return NUMBER_FIELD.sub(lambda field: field[0] % number, pattern, count=1)


def is_picture(name: str) -> bool:
    return name.lower().endswith(SUFFIXES)


def _natural_order(name: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def _report_gaps(numbers: list[int], step: int, warn: Notify) -> None:
    gaps = [(before + step, after - step) for before, after in pairwise(numbers) if after - before > step]
    words = [f"{first}" if first >= last else f"{first} to {last}" for first, last in gaps[:_MOST_LISTED_GAPS]]
    if gaps:
        listed = ", ".join(words) + ", ..." * (len(gaps) > len(words))
        warn(f"the sequence has a gap: no picture has the number {listed}; the {len(numbers)} that there are follow on")


def _report_gaps_in_names(names: list[str], warn: Notify) -> None:
    """Where the names differ only in one rising number. Its step may be more than 1, as with every tenth frame."""
    parts = list(map(_natural_order, names))
    varying = [column for column in zip(*parts, strict=False) if len(set(column)) > 1]
    if len(varying) == len(set(map(len, parts))) == 1 and isinstance(varying[0][0], int):
        numbers = list(map(int, varying[0]))
        steps = [after - before for before, after in pairwise(numbers)]
        if min(steps) > 0:
            _report_gaps(numbers, min(steps), warn)


def _matching(pattern: str, warn: Notify) -> list[str]:
    start, _, end = NUMBER_FIELD.split(pattern, maxsplit=1)
    candidates = glob.glob(f"{glob.escape(start)}[0-9]*{glob.escape(end)}")
    form = re.compile(f"{re.escape(os.path.normpath(start + '0')[:-1])}([0-9]{{1,18}})")
    found = (form.match(os.path.normpath(name)) for name in candidates)
    digits = {match[1][: len(match[1]) - len(re.split("[^0-9]", end)[0])] for match in found if match}
    numbers = sorted({int(text) for text in digits if text and os.path.exists(numbered(pattern, int(text)))})
    _report_gaps(numbers, 1, warn)
    return [numbered(pattern, number) for number in numbers]


def sequence_names(names: tuple[str, ...], warn: Notify) -> list[str]:
    """The pictures that the arguments stand for, or none if they name one video."""
    name, found = names[0], list(names)
    if len(names) == 1 and NUMBER_FIELD.search(name) and not os.path.exists(name):
        found = _matching(name, warn)
    elif len(names) == 1 and not os.path.isdir(name):
        return [name] if is_picture(name) else []
    else:
        if len(names) == 1:
            entries = [entry for entry in os.listdir(name) if is_picture(entry) and not entry.startswith(".")]
            found = [os.path.join(name, entry) for entry in sorted(entries, key=_natural_order)]
        _report_gaps_in_names(found, warn)
    if not found:
        raise LavqError("no pictures were found")
    return found


def _frames_in(name: str, notify: Notify, is_alone: bool) -> Iterable[Still]:
    with open(name, "rb") as file:
        data = file.read()
    try:
        still = true_colours(read_still(data, Request(notify)), notify)
    except LavqError as error:
        raise LavqError(f"{name}: {error}") from error
    if is_alone and data.startswith(npy.MAGIC) and not still.stack and still.bands > Layout.RGBA:
        still = still._replace(stack=True)
    if not still.stack:
        return [still]
    name_dropped((item.name for item in still.meaning.items if item.name), notify)  # they describe the whole stack
    return (Still(picture, still.meaning._replace(shape=(), items=())) for picture in still.samples)


def read_sequence(names: list[str], notify: Notify) -> Iterator[Shot]:
    """A change of meaning costs a key frame, so each picture keeps only the items that all before it had too."""
    shared: tuple[Item, ...] | None = None
    for name in names:
        for still in _frames_in(name, notify, len(names) == 1):
            own = still.meaning.items
            shared = own if shared is None else tuple(item for item in shared if item in own)
            differing = (item.name for item in own if item.name and item not in shared)
            name_dropped(differing, notify, "dropped where it differs from the first picture's")
            yield Shot(still.samples, still.meaning._replace(items=shared))
