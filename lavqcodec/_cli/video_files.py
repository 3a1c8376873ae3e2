"""Where `lavq video` gets frames from and puts them: Y4M, numbered pictures, and what PyAV handles."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count, takewhile
from typing import BinaryIO

from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.files import STANDARD, atomic_path, open_input, open_output, regular_status
from lavqcodec._container import MAGIC
from lavqcodec._errors import ForeignError, LavqError
from lavqcodec._media import ffmpeg, y4m
from lavqcodec._media.files import EXACT_FORMATS, JPEG_SUFFIXES, check_suffix, read_picture, write_picture
from lavqcodec._pictures.clips import DEFAULT_FRAME_RATE
from lavqcodec._pictures.geometry import Frame, checked_frame

Notify = Callable[[str], None]
NUMBER_FIELD = re.compile(r"%(0[0-9])?d")
_FIRST_NUMBERS = range(5)  # where a pattern's pictures may start, as in FFmpeg


def _numbered(pattern: str, number: int) -> str:
    return NUMBER_FIELD.sub(lambda field: field[0] % number, pattern, count=1)


def _is_picture(name: str) -> bool:
    return name.lower().endswith((*EXACT_FORMATS, *JPEG_SUFFIXES))


def _natural_order(name: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def sequence_names(names: tuple[str, ...]) -> list[str]:
    """The pictures that the arguments stand for, or none if they name one video."""
    name = names[0]
    if len(names) > 1:
        return list(names)
    if os.path.isdir(name):
        entries = [entry for entry in os.listdir(name) if _is_picture(entry) and not entry.startswith(".")]
        found = [os.path.join(name, entry) for entry in sorted(entries, key=_natural_order)]
    elif NUMBER_FIELD.search(name) and not os.path.exists(name):
        first = next((number for number in _FIRST_NUMBERS if os.path.exists(_numbered(name, number))), 0)
        found = list(takewhile(os.path.exists, (_numbered(name, number) for number in count(first))))
    else:
        return [name] if _is_picture(name) else []
    if not found:
        raise Refusal("no pictures were found")
    return found


def _alike(frames: Iterator[Frame], remedy: str) -> Iterator[Frame]:
    first = None
    for number, frame in enumerate(frames, 1):
        geometry = checked_frame(frame)[1]
        if geometry != (first := first or geometry):
            raise Refusal(f"frame {number} is {geometry}, but the first is {first}{remedy}")
        yield frame


def _read_pictures(names: list[str]) -> Iterator[Frame]:
    for name in names:
        try:
            yield read_picture(name)
        except LavqError as error:
            raise Refusal(f"{name}: {error}") from error


class _Rejoined(io.RawIOBase):
    """A pipe, with the bytes that were read to tell its format put back."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = start, rest

    def read(self, size: int = -1) -> bytes:
        taken, self._start = self._start[:size], self._start[size:]
        return taken or self._rest.read(size)

    def readable(self) -> bool:
        return True


@contextmanager
def reading(name: str, pictures: list[str], notify: Notify) -> Iterator[y4m.Clip]:
    if pictures:
        yield y4m.Clip(_read_pictures(pictures), DEFAULT_FRAME_RATE, "", len(pictures))
        return
    with open_input(name) as file:
        start, status = file.read(len(y4m.SIGNATURE)), regular_status(file)
        if start == y4m.SIGNATURE:
            yield y4m.read_y4m(file, status.st_size if status else None)
        elif start.startswith(MAGIC) or not start:
            raise ForeignError("this is already a lavqcodec stream" if start else "the input is empty")
        else:
            if status:
                file.seek(0)
            with ffmpeg.reading(file if status else _Rejoined(start, file), notify) as clip:  # type: ignore[arg-type]
                yield clip


def _write_pictures(clip: y4m.Clip, pattern: str, force: bool, source: str, notify: Notify) -> None:
    suffix = os.path.splitext(pattern)[1].lower()
    check_suffix(suffix)
    with ExitStack() as pending:  # no picture takes its name until all are written
        for number, frame in enumerate(clip.frames, 1):
            if number == 1 and (isinstance(frame, tuple) or suffix in JPEG_SUFFIXES):
                notify("JPEG, and turning YUV into RGB, add errors of their own")
            path = pending.enter_context(atomic_path(_numbered(pattern, number), force=force, inputs=[source]))
            with open(path, "wb") as file:
                write_picture(ffmpeg.to_rgb(frame, clip.tags) if isinstance(frame, tuple) else frame, file, suffix)


def write(clip: y4m.Clip, target: str, *, force: bool, source: str, notify: Notify) -> None:
    suffix = os.path.splitext(target)[1].lower()
    alike = clip._replace(frames=_alike(clip.frames, ": write pictures, such as frame%04d.png"))
    if suffix == ".y4m" or target == STANDARD or not suffix:
        with open_output(target, force=force, inputs=[source]) as file:
            y4m.write_y4m(alike, file)
    elif suffix == ".mkv":
        with atomic_path(target, force=force, inputs=[source]) as path:
            ffmpeg.write_ffv1(alike, path)
    elif NUMBER_FIELD.search(target):
        _write_pictures(clip, target, force, source, notify)
    else:
        raise ValueError("the output must be .y4m, .mkv (lossless FFV1) or a pattern such as frame%04d.png")
