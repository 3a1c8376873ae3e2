"""Writes lossless FFV1 in Matroska, through PyAV."""

from pathlib import Path
from typing import Any

from lavqcodec._media.clip import NUMBERED_TAGS, Clip, numbered_tags, tag_names
from lavqcodec._media.ffmpeg_frames import COLOUR_ATTRIBUTES, from_arrays, library
from lavqcodec._media.ffmpeg_reading import FIELD_ORDERS, FILE_TAG, TRACK_TAG
from lavqcodec._media.meaning import Meaning, Notify, name_dropped

_FFV1_FORMATS = {"gbrp": "bgr0", "gbrap": "bgra"}  # it takes 8-bit RGB only packed
_KEPT_TAGS = ("range", "interlacing", *NUMBERED_TAGS)  # PyAV cannot set a track's aspect or chroma siting


def _describe(track: Any, first: Any, tags: str, meaning: Meaning) -> None:
    context = track.codec_context
    track.width, track.height = first.width, first.height
    track.pix_fmt = _FFV1_FORMATS.get(first.format.name, first.format.name)
    for attribute in ("color_range", *COLOUR_ATTRIBUTES.values()):
        setattr(context, attribute, getattr(first, attribute))
    for tag in tags.split():
        if tag in FIELD_ORDERS.values():
            context.field_order = min(number for number, order in FIELD_ORDERS.items() if order == tag)
    if rotation := numbered_tags(tags).get("rotation"):
        track.set_display_rotation(rotation)
    for format, metadata in ((FILE_TAG, track.container.metadata), (TRACK_TAG, track.metadata)):
        for item in meaning.items_of(format):
            key, _, value = item.data.decode(errors="replace").partition("\0")
            metadata[key] = value


def write_ffv1(clip: Clip, path: Path, notify: Notify) -> None:
    """Every frame must have the first one's size and layout."""
    with library() as av, open(path, "wb") as file, av.open(file, "w", format="matroska") as container:
        track = container.add_stream("ffv1", rate=clip.frame_rate)
        for number, shot in enumerate(clip.shots):
            made, pixels = from_arrays(shot, clip.tags)
            if number == 0:
                _describe(track, made, clip.tags, shot.meaning)
                kept = {FILE_TAG, TRACK_TAG, *["range"] * (shot.meaning.top == (1 << pixels.bits) - 1)}
                lost = [name for key, name in tag_names(clip.tags).items() if key not in _KEPT_TAGS]
                name_dropped(lost + shot.meaning.names(kept), notify, "dropped from the .mkv file")
            container.mux(track.encode(made))
        container.mux(track.encode())
