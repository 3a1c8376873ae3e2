"""Video files: the packets in order, after a header with the frame rate."""

from collections.abc import Iterator
from fractions import Fraction
from numbers import Real
from types import TracebackType
from typing import BinaryIO, Self, Unpack

from construct import ConstructError, GreedyString, Int32ul, Struct

from lavqcodec import _container
from lavqcodec._container import Block, Header, StreamType, read_stream
from lavqcodec._errors import DamagedError, ForeignError, LavqError
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, Frame
from lavqcodec._pictures.header import Description, check_metadata
from lavqcodec._pictures.options import Options
from lavqcodec._pictures.packets import FILE_MODEL, KEYFRAME_INTERVAL, Decoder, Encoder, FrameLike
from lavqcodec._transfer import flush, write_all

DEFAULT_FRAME_RATE = Fraction(25)
_MOST_TERM = (1 << 31) - 1
_MOST_DENOMINATOR = 1_000_000
_MOST_TAG_LENGTH = 1024
_FIELDS = Struct("numerator" / Int32ul, "denominator" / Int32ul, "tags" / GreedyString("ascii"))


def are_tags(tags: str) -> bool:
    return len(tags) <= _MOST_TAG_LENGTH and tags.isascii() and tags.isprintable()


def file_fields(header: Header) -> tuple[Fraction, str]:
    """The frame rate and the tags."""
    if header.model != FILE_MODEL:
        raise ForeignError("this is not a video file: it may be one packet, for video.Decoder")
    try:
        fields = _FIELDS.parse(header.parameters)
    except (ConstructError, UnicodeError):
        fields = None
    terms = (fields.numerator, fields.denominator) if fields else (0,)
    if not (fields and all(0 < term <= _MOST_TERM for term in terms) and are_tags(fields.tags)):
        raise DamagedError("the video's header makes no sense")
    return Fraction(*terms), fields.tags


def packet_blocks(blocks: Iterator[Block]) -> Iterator[Block]:
    for block in blocks:
        if block.payload if block.last else block.tag:
            raise DamagedError("the video is damaged: a block is of an unknown kind", block.offset)
        if not block.last:
            yield block


class Writer(Uncopyable):
    """Encodes frames into a binary file, with the options of `Encoder`. Closing it ends the video but not the file.

    `tags` is printable ASCII that is kept for the reader; the command keeps Y4M's colour and aspect tags in it.
    """

    def __init__(
        self,
        file: BinaryIO,
        *,
        frame_rate: Fraction | float = DEFAULT_FRAME_RATE,
        tags: str = "",
        keyframe_interval: int = KEYFRAME_INTERVAL,
        scene_cuts: bool = True,
        **options: Unpack[Options],
    ) -> None:
        if not isinstance(frame_rate, Real):
            raise TypeError(f"frame_rate must be a number, not {frame_rate!r}")
        rate = Fraction(frame_rate if 0 < frame_rate <= _MOST_TERM else 0)
        if max(rate.numerator, rate.denominator) > _MOST_TERM:
            rate = rate.limit_denominator(min(_MOST_DENOMINATOR, _MOST_TERM // (int(rate) + 1)) or 1)
        if not rate:
            raise ValueError(f"frame_rate must be positive and finite, not {frame_rate}")
        if not are_tags(tags):
            raise ValueError(f"tags must be at most {_MOST_TAG_LENGTH} printable ASCII characters")
        fields = _FIELDS.build({"numerator": rate.numerator, "denominator": rate.denominator, "tags": tags})
        self._encoder = Encoder(keyframe_interval=keyframe_interval, scene_cuts=scene_cuts, **options)
        self._blocks = _container.Writer(Header(StreamType.VIDEO, FILE_MODEL, fields))
        self._guard = Guard("Writer", harmless=(TypeError, ValueError))
        self._file, self._closed = file, False

    def write(self, frame: FrameLike, *, keyframe: bool = False) -> int:
        """Returns how many bytes were written."""
        with self._guard:
            return self._put(self._blocks.block(self._encoder.encode(frame, keyframe=keyframe)))

    def last_decoded(self) -> Frame:
        """As `Encoder.last_decoded`."""
        return self._encoder.last_decoded()

    def close(self) -> int:
        """Returns how many bytes were written."""
        if self._closed:
            return 0
        with self._guard:
            self._guard.finish()
            self._closed = True
            return self._put(self._blocks.end())

    def _put(self, data: bytes) -> int:
        write_all(self._file, data)
        flush(self._file)
        return len(data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None:  # else the file stays without its end, so that a reader sees that it was cut short
            self.close()


class Reader(Uncopyable):
    """Iterates over the frames of a binary file that `Writer` or `lavq video encode` wrote."""

    def __init__(self, file: BinaryIO, *, max_pixels: int = MOST_STRIP_PIXELS) -> None:
        self._decoder = Decoder(max_pixels=max_pixels)
        header, blocks = read_stream(file, StreamType.VIDEO)
        self.frame_rate, self.tags = file_fields(header)
        self._blocks = packet_blocks(blocks)
        self._guard = Guard("Reader", harmless=(StopIteration,))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        with self._guard:
            block = next(self._blocks)
            try:
                return self._decoder.decode(block.payload)
            except LavqError as error:
                error.offset = block.offset
                raise


def write_metadata(writer: Writer, metadata: bytes) -> None:
    """Give each key frame's header bytes that the codec does not look into. A change makes the next frame one."""
    writer._encoder._metadata = check_metadata(metadata)


def last_description(reader: Reader) -> Description:
    """Of the frame that was read last, with its key frame's metadata."""
    assert reader._decoder._coder is not None
    return reader._decoder._coder.description
