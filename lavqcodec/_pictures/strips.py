"""Pictures coded and decoded a few rows at a time."""

import copy
from typing import Unpack

from numpy.typing import ArrayLike

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container import Block, Header, Parser, StreamType, Writer
from lavqcodec._errors import DamagedError, LimitError
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._pictures.coder import Coder
from lavqcodec._pictures.geometry import MOST_STRIP_PIXELS, PLANES_PER_PIXEL, Geometry, Picture, checked_samples
from lavqcodec._pictures.header import Description, describe
from lavqcodec._pictures.options import Choices, Options, RefusedError, check_options, whole_number
from lavqcodec._pictures.payload import MOST_BYTES_PER_SAMPLE
from lavqcodec._pictures.pursuit import Pursuit

_SPARE_BYTES = 1 << 12  # for a payload's numbers and weights
_MOST_PARTS = 4  # of a band, that may each take MOST_BYTES_PER_SAMPLE


def strip_rows(choices: Choices, wanted: int) -> int:
    """`wanted`, rounded up to whole blocks."""
    unit = choices.paper.block[0] if choices.paper else 1
    return -(-wanted // unit) * unit


class StripEncoder(Uncopyable):
    """Encodes a picture as its rows arrive, in memory that does not depend on its height.

    It takes the options of `encode`; an mse, psnr or bpp goal holds for each strip. The first rows fix the width,
    channels and dtype. Bytes come out whenever `strip_height` rows (rounded up to whole blocks) have gathered.
    """

    def __init__(self, *, strip_height: int = 32, **options: Unpack[Options]) -> None:
        self._choices = check_options(options)
        self._height = strip_rows(self._choices, whole_number("strip_height", strip_height, 1, MOST_STRIP_PIXELS))
        self._pursuit = Pursuit(self._choices)
        self._guard = Guard("StripEncoder", harmless=(RefusedError,))
        self._stream: _OpenStream | None = None

    def encode(self, rows: ArrayLike) -> bytes:
        """Take any number of rows, shaped as a picture is, and return the bytes that are ready."""
        picture, geometry = checked_samples(rows, least_rows=0, stack=self._choices.stack)
        with self._guard:
            stream = self._stream_for(geometry._replace(height=0))
            stream.coder.description.check_samples(picture)
            pieces, top = [], 0
            while count := min(self._height - stream.held, geometry.height - top):
                room = geometry.rows(stream.rows, stream.held, stream.held + count)
                geometry.put(room, geometry.rows(picture, top, top + count))
                stream.held, top = stream.held + count, top + count
                if stream.held == self._height:
                    pieces.append(stream.writer.block(self._code_held(stream)))
            return b"".join(pieces)

    def flush(self) -> bytes:
        """End the picture, and return its last bytes."""
        with self._guard:
            stream = self._stream
            if stream is None or not (stream.held or stream.started):
                raise RefusedError("a picture needs at least one row")
            end = stream.writer.end(self._code_held(stream) if stream.held else b"")
            self._guard.finish()
            return end

    def _stream_for(self, geometry: Geometry) -> "_OpenStream":
        if self._stream is None:
            if self._height > geometry.most_strip_rows:
                raise RefusedError(f"a strip has at most {MOST_STRIP_PIXELS} pixels: lower strip_height")
            self._stream = _OpenStream(Description.chosen(self._choices, geometry), self._height)
        if geometry != (first := self._stream.coder.description.geometry):
            raise RefusedError(f"these rows are {_row_kind(geometry)}, but the first were {_row_kind(first)}")
        return self._stream

    def _code_held(self, stream: "_OpenStream") -> bytes:
        geometry = stream.coder.description.geometry
        planes = geometry.split(geometry.rows(stream.rows, 0, stream.held))

        def size_of(payloads: list[bytes]) -> int:
            writer = copy.copy(stream.writer)
            return len(writer.block(payloads[0]) + writer.end())

        try:
            (payload,) = self._pursuit.encode(stream.coder, lambda: [planes], size_of)
        except RefusedError as error:  # not harmless here, since earlier strips of this call are lost with it
            raise ValueError(str(error)) from None
        stream.held, stream.started = 0, True
        return payload


def _row_kind(geometry: Geometry) -> str:
    return f"{geometry.width} wide, {geometry.content}"


class _OpenStream:
    def __init__(self, description: Description, height: int) -> None:
        self.coder = Coder(description, video=False)
        self.writer = Writer(description.header(StreamType.PICTURE))
        self.rows = description.geometry.empty(height)
        self.held = 0
        self.started = False


class StripReader:
    """Turns the blocks of a picture's stream into rows."""

    def __init__(self, header: Header, max_pixels: int, *, whole: bool) -> None:
        """`max_pixels` limits the whole picture, or else each strip."""
        self.description = describe(header)
        self._max_pixels, self._whole = max_pixels, whole
        self.description.check_size(max(self.description.geometry.height, 1) if whole else 1, max_pixels)
        self._coder = Coder(self.description, video=False)
        self._rows = 0

    def _check_rows(self, rows: int) -> None:
        self._rows += rows
        if 0 < self.description.geometry.height < self._rows:
            raise DamagedError("the picture is damaged: it has more rows than its header says")
        self.description.check_size(self._rows if self._whole else rows, self._max_pixels)

    def read(self, block: Block) -> Picture:
        geometry = self.description.geometry
        if block.tag and not block.last:
            raise DamagedError("the picture is damaged: a block is of an unknown kind", block.offset)
        try:
            rows = geometry.join(self._coder.decode(block.payload, self._check_rows)) if block.payload else None
        except (DamagedError, LimitError) as error:
            error.offset = block.offset
            raise
        if block.last and self._rows < max(geometry.height, 1):
            raise DamagedError("the picture is damaged: rows are missing", block.offset)
        return geometry.empty(0) if rows is None else rows


class StripDecoder(Uncopyable):
    """Decodes any picture as its bytes arrive, in memory that does not depend on its height.

    A strip of more than `max_pixels` raises LavqError. At the end of the input, check `eof` or call `flush`.
    """

    def __init__(self, *, max_pixels: int = MOST_STRIP_PIXELS) -> None:
        self._max_pixels = whole_number("max_pixels", max_pixels, 1, 1 << 62)
        self._parser = Parser(StreamType.PICTURE)
        most_samples = PLANES_PER_PIXEL * min(self._max_pixels, MOST_STRIP_PIXELS)
        self._parser.most_payload = _MOST_PARTS * MOST_BYTES_PER_SAMPLE * most_samples + _SPARE_BYTES
        self._guard = Guard("StripDecoder")
        self._reader: StripReader | None = None
        self._eof = False

    @property
    def eof(self) -> bool:
        """Whether the picture's end has been reached."""
        return self._eof

    def decode(self, data: Buffer, max_strips: int = -1) -> list[Picture]:
        """Take the next bytes, and return the strips that they complete, from the top.

        If `max_strips` is not negative, no more come at once: call again with b"" for the rest.
        """
        view, most = byte_view(data), whole_number("max_strips", max_strips, -1, 1 << 62)
        strips: list[Picture] = []
        with self._guard:
            self._parser.feed(view)
            while not self._eof and len(strips) != most and (item := self._parser.next()) is not None:
                if isinstance(item, Header):
                    self._reader = StripReader(item, self._max_pixels, whole=False)
                elif self._reader:
                    if (rows := self._reader.read(item)).size:
                        strips.append(rows)
                    self._eof = item.last
            if self._eof and self._parser.unread:
                raise DamagedError("the stream is damaged: other bytes follow its end", self._parser.offset)
            self._parser.keep()
        return strips

    def flush(self) -> None:
        """Say that the input has ended. Raises LavqError unless the picture has too."""
        with self._guard:
            if not self._eof:
                raise self._parser.truncation()
