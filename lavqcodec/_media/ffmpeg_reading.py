"""Reads video files of other formats through PyAV, and tells when one is cut or damaged, which FFmpeg passes over."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO

from lavqcodec._errors import LavqError
from lavqcodec._media.clip import FULL_RANGE, Clip, Shot
from lavqcodec._media.ffmpeg_frames import (
    COLOUR_ATTRIBUTES,
    RANGES,
    UNSPECIFIED,
    Pixels,
    library,
    nearest_pixels,
    to_arrays,
)
from lavqcodec._media.meaning import Item, Meaning, Notify, name_dropped
from lavqcodec._media.y4m import COLOUR_LAYOUTS, colour_tag
from lavqcodec._pictures.clips import DEFAULT_FRAME_RATE

FILE_TAG, TRACK_TAG = "video file", "video track"  # as items' formats
FIELD_ORDERS = {1: "Ip", 2: "It", 3: "Ib", 4: "It", 5: "Ib"}  # by FFmpeg's number, as its Y4M writer has them
_LOCAL_ONLY = {"protocol_whitelist": "file"}  # a playlist must not send us to the network
_OF_THE_CODING = re.compile(
    r"encoder|duration|(major|compatible)_brands?|minor_version|handler_name|vendor_id|software|bps|number_of_.*|_stat.*",
    re.IGNORECASE,
)
_OF_A_CUT = re.compile("premature|partial|truncat|end of file", re.IGNORECASE)
_SIDE_DATA = {
    "A53_CC": "captions",
    "ICC_PROFILE": "ICC profile",
    "SPHERICAL": "spherical projection",
    "STEREO3D": "stereo layout",
    **dict.fromkeys(
        ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "DYNAMIC_HDR_PLUS", "DOVI_METADATA"), "HDR metadata"
    ),
}
_TRANSPORT_PACKET_SIZES = (188, 192, 204)
_SLACK_FRAMES = 0.75  # by which time stamps and stated lengths may be off


@contextmanager
def _errors_logged(av: Any) -> Iterator[list[tuple[int, str, str]]]:
    """Each is a level, who logged it, and the message."""
    level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as logged:
            yield logged
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skips)


class _Track:
    """Decodes a track. `damaged` is told of sure signs of damage, and `warn` of the others."""

    def __init__(self, av: Any, track: Any, logged: list[tuple[int, str, str]], damaged: Notify, warn: Notify) -> None:
        self._av, self._track, self._logged, self._damaged, self._warn = av, track, logged, damaged, warn
        self.rate = Fraction(track.guessed_rate or track.average_rate or DEFAULT_FRAME_RATE)
        self._frames, self._has_complained = 0, False
        self._start, self._end = math.inf, -math.inf  # of the packets, in seconds
        track.codec_context.thread_count = 1  # so that its log is ours

    def _found(self, cause: str) -> None:
        self._damaged(f"the video is cut short or damaged after {self._frames} frames: {cause}")

    def _heed_log(self) -> None:
        for _, source, message in self._logged:
            is_demuxer = source == self._track.container.format.name
            if is_demuxer and _OF_A_CUT.search(message):
                self._found(message.strip())
            elif (is_demuxer or source == self._track.codec_context.name) and not self._has_complained:
                self._warn(f"the video may be damaged after {self._frames} frames: FFmpeg says {message.strip()}")
                self._has_complained = True
        self._logged.clear()

    def _note_times(self, packet: Any) -> None:
        has_order = packet.pts is not None and self._track.container.format.name != "avi"  # whose are guessed
        if (stamp := packet.pts if has_order else packet.dts) is not None and not packet.is_discard:
            start, length = stamp * packet.time_base, (packet.duration or 0) * packet.time_base or 1 / self.rate
            self._start, self._end = min(self._start, float(start)), max(self._end, float(start + length))

    def _demuxed(self) -> Iterator[Any]:
        try:
            for packet in self._track.container.demux(self._track):
                if packet.is_corrupt:
                    self._found("a packet is not whole")
                if packet.size:
                    self._note_times(packet)
                    yield packet
        except self._av.InvalidDataError as error:
            self._found(error.strerror)
        yield None  # for the frames that the decoder still holds

    def _stated_end(self) -> float | None:
        """In seconds. A file's own length may be that of a longer track of sound."""
        track, container = self._track, self._track.container
        if clock := re.fullmatch(
            r"([0-9]{1,6}):([0-9]{2}):([0-9]{2}(?:\.[0-9]*)?)", track.metadata.get("DURATION", "")
        ):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        if container.format.name in ("avi", "ivf"):  # they count ticks of the time base
            return float(track.frames * track.time_base)
        if "mp4" in container.format.name and track.duration:
            return float(track.duration * track.time_base)
        if container.format.name in ("flv", "asf", "mxf") and len(container.streams) == 1 and container.duration:
            return float(container.duration / self._av.time_base)
        return None

    def _check_end(self, file_size: int | None) -> None:
        stated = self._stated_end()
        if file_size and any(entry.pos + entry.size > file_size for entry in self._track.index_entries):
            self._found("its index lists frames past the end of the file")
        elif stated and _SLACK_FRAMES < (stated - self._end) * self.rate < math.inf:
            self._warn(f"the video may be cut short: it ends at {self._end:.2f} s, but its header says {stated:.2f} s")
        if (self._end - self._start) * self.rate - self._frames > _SLACK_FRAMES:
            self._warn(f"its time stamps have a gap or an uneven rate: all frames follow on at {self.rate} a second")
        is_transport = self._track.container.format.name == "mpegts"
        if is_transport and file_size and all(file_size % size for size in _TRANSPORT_PACKET_SIZES):
            self._found("it ends inside a transport packet")

    def frames(self, file_size: int | None) -> Iterator[Any]:
        for packet in self._demuxed():
            try:
                decoded = self._track.codec_context.decode(packet)
            except self._av.FFmpegError as error:
                decoded = []
                self._found(error.strerror)
            self._heed_log()
            for frame in decoded:
                if frame.is_corrupt:
                    self._found("a frame is not whole")
                self._frames += 1
                yield frame
        self._check_end(file_size)


def _colour_tags(frame: Any, pixels: Pixels) -> list[str]:
    tags = [colour_tag(*pixels)] if pixels.layout in COLOUR_LAYOUTS.values() else []
    if tags and (colour_range := FULL_RANGE if frame.format.name.startswith("yuvj") else RANGES.get(frame.color_range)):
        tags.append(colour_range)
    for name, attribute in COLOUR_ATTRIBUTES.items():
        if (number := int(getattr(frame, attribute))) != UNSPECIFIED and (name != "matrix" or tags):
            tags.append(f"{name}={number}")
    return tags


def _tags(track: Any, first: Any) -> list[str]:
    order, aspect = FIELD_ORDERS.get(track.codec_context.field_order), track.sample_aspect_ratio
    tags = [
        order,
        aspect and f"A{aspect.numerator}:{aspect.denominator}",
        first.rotation and f"rotation={first.rotation}",
    ]
    return list(filter(None, tags))


def _text_items(container: Any, track: Any) -> Iterator[Item]:
    for format, metadata in ((FILE_TAG, container.metadata), (TRACK_TAG, track.metadata)):
        for key, value in metadata.items():
            if not _OF_THE_CODING.fullmatch(key) and (key, value) != ("language", "und"):
                yield Item(format, f"tag {key}", f"{key}\0{value}".encode())


def _shots(frames: Iterator[Any], meaning: Meaning, warn: Notify) -> Iterator[Shot]:
    kind, first_tags = None, None
    for frame in frames:
        pixels, is_exact = nearest_pixels(frame.format)
        kind, first_tags = kind or pixels, _colour_tags(frame, pixels) if first_tags is None else first_tags
        if pixels != kind or not is_exact:
            warn(f"frames are converted from {frame.format.name} to {kind.name}, which changes their samples")
        elif _colour_tags(frame, pixels) != first_tags:
            warn("the colour tags change along the way, and only the first frame's are kept")
        yield Shot(to_arrays(frame, kind), meaning._replace(bit_depth=kind.bits if kind.bits % 8 else None))


@contextmanager
def reading(file: BinaryIO, file_size: int | None, notify: Notify, warn: Notify, damaged: Notify) -> Iterator[Clip]:
    """The first video track. `damaged` may raise, or else what can be read of a damaged video is."""
    with (
        library() as av,
        _errors_logged(av) as logged,
        av.open(file, "r", container_options=_LOCAL_ONLY, metadata_errors="replace") as container,
    ):
        track = next(iter(container.streams.video), None)
        if track is None or track.codec_context is None:
            raise LavqError("the file holds no video frames")
        decoder = _Track(av, track, logged, damaged, warn)
        frames = decoder.frames(file_size)
        if (first := next(frames, None)) is None:
            raise LavqError("the file holds no video frames")
        if len(container.streams) > 1:
            notify("only the first video track is kept")
        name_dropped((_SIDE_DATA[kind.name] for kind in first.side_data if kind.name in _SIDE_DATA), notify)
        tags = _tags(track, first) + _colour_tags(first, nearest_pixels(first.format)[0])
        shots = _shots(chain([first], frames), Meaning(items=tuple(_text_items(container, track))), warn)
        yield Clip(shots, decoder.rate, " ".join(tags), track.frames or None)
