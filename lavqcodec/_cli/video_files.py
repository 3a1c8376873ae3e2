"""Where `lavq video` gets frames from and puts them: Y4M, numbered pictures, and what PyAV handles."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, cast

import numpy as np

from lavqcodec._cli.failures import Refusal
from lavqcodec._cli.files import STANDARD, Rejoined, atomic_path, open_input, open_output, regular_status
from lavqcodec._container import MAGIC
from lavqcodec._errors import ForeignError
from lavqcodec._media import ffmpeg_reading, y4m
from lavqcodec._media.clip import Clip, Shot, tag_names
from lavqcodec._media.ffmpeg_frames import to_rgb
from lavqcodec._media.files import check_suffix, file_of
from lavqcodec._media.matroska import write_ffv1
from lavqcodec._media.meaning import Meaning, Notify, Still, name_dropped
from lavqcodec._media.sequences import NUMBER_FIELD, numbered, read_sequence
from lavqcodec._pictures.clips import DEFAULT_FRAME_RATE
from lavqcodec._pictures.geometry import checked_frame

_STACK_SUFFIXES = (".tif", ".tiff", ".fits", ".npy")


def alike(shots: Iterator[Shot]) -> Iterator[Shot]:
    first = None
    for number, shot in enumerate(shots, 1):
        geometry = checked_frame(shot.frame)[1]
        if geometry != (first := first or geometry):
            raise Refusal(
                f"frame {number} is {geometry}, but the first is {first}: write pictures, such as frame%04d.png"
            )
        yield shot


@contextmanager
def reading(name: str, pictures: list[str], notify: Notify, warn: Notify, salvage: bool) -> Iterator[Clip]:
    def refuse(cause: str) -> None:
        raise Refusal(f"{cause}; --salvage codes what can be read")

    if pictures:
        yield Clip(read_sequence(pictures, notify), DEFAULT_FRAME_RATE, "", len(pictures) if pictures[1:] else None)
        return
    with open_input(name) as file:
        start, status = file.read(len(y4m.SIGNATURE)), regular_status(file)
        size, damaged = status.st_size if status else None, warn if salvage else refuse
        if start == y4m.SIGNATURE:
            yield y4m.read_y4m(file, size, notify, damaged)
        elif start.startswith(MAGIC) or not start:
            raise ForeignError("this is already a lavqcodec stream" if start else "the input is empty")
        else:
            if status:
                file.seek(0)
            source = file if status else cast("BinaryIO", Rejoined(start, file))
            with ffmpeg_reading.reading(source, size, notify, warn, damaged) as clip:
                yield clip


def _stills(clip: Clip, altered: bool, notify: Notify) -> Iterator[Still]:
    for shot in clip.shots:
        frame, lost = shot.frame, tag_names(clip.tags)
        if isinstance(frame, tuple):
            notify("turning YUV into RGB, like JPEG, changes the samples: the pictures have errors of their own")
            lost = {key: name for key, name in lost.items() if key not in ("range", "matrix", "siting")}
            still = Still(to_rgb(shot, clip.tags), Meaning(items=shot.meaning.items), altered=True)
        else:
            still = Still(frame, shot.meaning, checked_frame(frame)[1].pictures > 0, altered)
        name_dropped(lost.values(), notify, "dropped from the pictures")
        yield still


def write(clip: Clip, target: str, *, altered: bool, force: bool, source: str, notify: Notify) -> None:
    """`altered` says that the coding was lossy."""
    suffix, uniform = os.path.splitext(target)[1].lower(), clip._replace(shots=alike(clip.shots))
    if suffix == ".y4m" or target == STANDARD or not suffix:
        with open_output(target, force=force, inputs=[source]) as file:
            y4m.write_y4m(uniform, file, notify)
    elif suffix == ".mkv":
        with atomic_path(target, force=force, inputs=[source]) as path:
            write_ffv1(uniform, path, notify)
    elif NUMBER_FIELD.search(target):
        check_suffix(suffix)
        with ExitStack() as pending:  # no picture takes its name until all are written
            for number, still in enumerate(_stills(clip, altered, notify), 1):
                path = pending.enter_context(atomic_path(numbered(target, number), force=force, inputs=[source]))
                path.write_bytes(file_of(still, suffix, notify))
    elif suffix in _STACK_SUFFIXES:
        with open_output(target, force=force, inputs=[source]) as file:
            stills = list(_stills(uniform, altered, notify))
            if stills[0].stack:
                raise Refusal("each frame is a stack: write pictures, such as frame%04d.tif")
            name_dropped((item.name for item in stills[0].meaning.items if item.name), notify, "dropped from the stack")
            meaning = stills[0].meaning._replace(shape=(), items=())
            join = np.ma.stack if np.ma.isMaskedArray(stills[0].samples) else np.stack
            file.write(
                file_of(Still(join([still.samples for still in stills]), meaning, True, altered), suffix, notify)
            )
    else:
        stacks = ", ".join(_STACK_SUFFIXES)
        raise ValueError(
            f"the output must be .y4m, .mkv (lossless FFV1), a stack ({stacks}) or a pattern such as frame%04d.png"
        )
