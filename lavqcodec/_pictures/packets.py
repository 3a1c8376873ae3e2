"""Video as one packet for each frame.

A key frame is a whole stream in the container. Any other packet has a check that continues from the check of the packet
before it, so it decodes only after that very packet.
"""

from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container import MAGIC, StreamType, read_stream, unwrap, wrap
from lavqcodec._container.header import CHECK_BYTES
from lavqcodec._errors import DamagedError, ForeignError, LavqError
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import crc32c
from lavqcodec._pictures.coder import Coder
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, Frame, checked_frame
from lavqcodec._pictures.header import Description, describe
from lavqcodec._pictures.options import Options, RefusedError, check_options, whole_number
from lavqcodec._pictures.pursuit import Pursuit
from lavqcodec._pictures.scenes import Glance, glance

FILE_MODEL = 0  # of a video stream whose blocks are packets
KEYFRAME_INTERVAL = 250
_FOLLOWING = b"\x00"  # the first byte of a packet that is not a key frame

FrameLike = ArrayLike | Sequence[ArrayLike]


def is_keyframe(packet: Buffer) -> bool:
    """Whether a decoder can start at this packet."""
    return byte_view(packet)[: len(MAGIC)] == MAGIC


def _check_of(packet: bytes | memoryview) -> int:
    return int.from_bytes(packet[-CHECK_BYTES:], "little")


class Encoder(Uncopyable):
    """One frame in, one packet out. It takes the options of `image.encode`, and a goal holds for each frame.

    A key frame comes at least every `keyframe_interval` frames, at each scene cut unless `scene_cuts` is false, and
    whenever the frames' size, channels or dtype change.
    """

    def __init__(
        self, *, keyframe_interval: int = KEYFRAME_INTERVAL, scene_cuts: bool = True, **options: Unpack[Options]
    ) -> None:
        self._interval = whole_number("keyframe_interval", keyframe_interval, 1, 1 << 62)
        self._scene_cuts = scene_cuts
        self._choices = check_options(options)
        self._pursuit = Pursuit(self._choices)
        self._guard = Guard("Encoder", harmless=(RefusedError,))
        self._coder: Coder | None = None
        self._glance: Glance | None = None
        self._since_key = 0
        self._check = 0
        self._metadata = b""  # for each key frame; see clips.write_metadata

    def encode(self, frame: FrameLike, *, keyframe: bool = False) -> bytes:
        """`frame` is an array as for `image.encode`, or the planes (y, u, v) of YUV 4:2:0, 4:2:2 or 4:4:4."""
        checked, geometry = checked_frame(frame, stack=self._choices.stack)
        description, planes = Description.chosen(self._choices, geometry, self._metadata), geometry.split(checked)
        description.check_samples(checked)
        with self._guard:
            seen = glance(planes[0], self._glance) if self._scene_cuts else None
            coder = self._coder
            keyframe = keyframe or self._since_key >= self._interval or bool(seen and seen.is_cut)
            if keyframe or coder is None or coder.description != description:
                keyframe, coder = True, Coder(description, video=True)

            def packet_of(payload: bytes) -> bytes:
                if keyframe:
                    return wrap(description.header(StreamType.VIDEO), payload)
                body = _FOLLOWING + payload
                return body + crc32c(body, self._check).to_bytes(CHECK_BYTES, "little")

            (payload,) = self._pursuit.encode(coder, lambda: [planes], lambda payloads: len(packet_of(payloads[0])))
            packet = packet_of(payload)
            self._coder, self._glance, self._check = coder, seen, _check_of(packet)
            self._since_key = 1 if keyframe else self._since_key + 1
            return packet

    def last_decoded(self) -> Frame:
        """The last frame as a decoder will give it, without the work of decoding."""
        with self._guard:
            if self._coder is None:
                raise RefusedError("no frame has been encoded")
            return self._coder.description.geometry.join_frame(self._coder.shown())


class Decoder(Uncopyable):
    """One packet in, one frame out. A frame of more than `max_pixels` is refused before it is allocated.

    After a lost or damaged packet each call raises LavqError until a key frame comes, and then decoding goes on.
    """

    def __init__(self, *, max_pixels: int = MOST_STRIP_PIXELS) -> None:
        self._max_pixels = whole_number("max_pixels", max_pixels, 1, 1 << 62)
        self._guard = Guard("Decoder", harmless=(LavqError,))
        self._coder: Coder | None = None
        self._check = 0

    def decode(self, packet: Buffer) -> Frame:
        """An array, or a tuple of planes, as the encoder was given."""
        view = byte_view(packet)
        with self._guard:
            coder, payload = self._following(view) if view[:1] == _FOLLOWING else self._keyframe(view)
            self._coder = None  # until the frame proves whole
            planes = coder.decode(payload)
            self._coder, self._check = coder, _check_of(view)
            return coder.description.geometry.join_frame(planes)

    def _keyframe(self, packet: memoryview) -> tuple[Coder, memoryview]:
        header, _ = read_stream(packet, StreamType.VIDEO)
        if header.model == FILE_MODEL:
            raise ForeignError("this is a video file, not a packet: use video.Reader")
        description = describe(header)
        description.check_size(description.geometry.height, self._max_pixels)
        payload = unwrap(packet, StreamType.VIDEO)[1]
        return Coder(description, video=True), payload

    def _following(self, packet: memoryview) -> tuple[Coder, memoryview]:
        if self._coder is None:
            raise DamagedError("this packet is not a key frame, and decoding starts at one")
        body = packet[:-CHECK_BYTES]
        if not body or crc32c(body, self._check) != _check_of(packet):
            raise DamagedError("a packet was lost, repeated or damaged: decoding resumes at the next key frame")
        return self._coder, body[len(_FOLLOWING) :]
