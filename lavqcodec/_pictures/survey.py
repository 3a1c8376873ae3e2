"""What `lavq info` says of a picture or a video. Every checksum is tested, but nothing is decoded."""

from typing import BinaryIO

from lavqcodec._container import StreamType, read_stream
from lavqcodec._pictures.clips import file_fields, packet_blocks
from lavqcodec._pictures.header import Description, describe
from lavqcodec._pictures.packets import FILE_MODEL, is_keyframe
from lavqcodec._pictures.payload import Payload


def _sizes(file: BinaryIO, start: int, pixels: int) -> dict[str, object]:
    size = file.tell() - start
    return {"compressed_bytes": size, "bits_per_pixel": 8 * size / pixels if pixels else None}


def describe_picture(file: BinaryIO) -> dict[str, object]:
    start = file.tell()
    header, blocks = read_stream(file, StreamType.PICTURE)
    description = describe(header)
    width, height, strips = description.geometry.width, 0, 0
    for block in blocks:
        if block.payload:
            height, strips = height + Payload(block.payload).strip_rows(description.geometry), strips + 1
    return (
        description.facts()
        | {"height": height, "strips": strips}
        | _sizes(file, start, width * height * (description.geometry.pictures or 1))
    )


def describe_video(file: BinaryIO) -> dict[str, object]:
    start = file.tell()
    header, blocks = read_stream(file, StreamType.VIDEO)
    if header.model != FILE_MODEL:  # a key frame's packet, saved by itself
        geometry = describe(header).geometry
        frames = sum(1 for _ in blocks)
        return describe(header).facts() | {"frames": frames} | _sizes(file, start, geometry.width * geometry.height)
    rate, tags = file_fields(header)
    current: Description | None = None
    facts: dict[str, object] = {}
    frames = keyframes = pixels = 0
    for block in packet_blocks(blocks):
        if is_keyframe(block.payload):
            current = describe(read_stream(block.payload, StreamType.VIDEO)[0])
            facts, keyframes = facts or current.facts(), keyframes + 1
        frames, pixels = frames + 1, pixels + (current.geometry.width * current.geometry.height if current else 0)
    timing = {"frames": frames, "key_frames": keyframes, "frame_rate": str(rate), "seconds": float(frames / rate)}
    return facts | timing | {"tags": tags or None} | _sizes(file, start, pixels)
