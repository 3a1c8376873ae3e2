"""Gets back what can be trusted from a damaged file: each segment up to its first damage."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, BinaryIO, NamedTuple, Unpack, cast

from lavqcodec._buffers import Buffer, Bytes, byte_view
from lavqcodec._container import MAGIC, Block, StreamType, read_header
from lavqcodec._container.header import build_header
from lavqcodec._container.tags import MOST_HEAD_BYTES, SEGMENT_END, TAG_BITS, TAG_MASK
from lavqcodec._container.varint import read_varint
from lavqcodec._errors import DamagedError, LavqError, TruncatedError
from lavqcodec._outputs import opened_output
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.index import read_ending
from lavqcodec._reading.pulling import parse_chunks
from lavqcodec._reading.seeking import made_seekable
from lavqcodec._reading.sequence import SegmentParser, check_output_size
from lavqcodec._reading.terms import DecodeOptions, Terms, make_terms
from lavqcodec._streams.budget import PAYLOAD_EXCESS
from lavqcodec._streams.levels import LEVELS
from lavqcodec._streams.marks import MARKED
from lavqcodec._streams.segment import Segment, parse_segment, segment_header
from lavqcodec._transfer import READ_BYTES, file_chunks, read_fully, write_all
from lavqcodec._writing.plan import make_plan

_MENDED_HEADER_BYTES = 64  # a flipped bit is looked for in this much of a header


class Loss(NamedTuple):
    """Content that is gone: bytes `start` to `stop` of stream number `stream`, counted from 0.

    `stop` is None where the damage hides how far the stream went. The gap is at `output_offset` in what was recovered.
    """

    stream: int
    start: int
    stop: int | None
    output_offset: int


class Recovery(NamedTuple):
    """`size` bytes were recovered. `errors` has the damage that was met, even where it cost no content."""

    size: int
    losses: list[Loss]
    errors: list[LavqError]


def recover(
    source: str | os.PathLike[str] | IO[bytes] | Buffer,
    target: str | os.PathLike[str] | IO[bytes],
    **options: Unpack[DecodeOptions],
) -> Recovery:
    """Write all that is intact in `source`, a path, a binary file or a buffer, to `target`, a path or a binary file.

    A file at that path is replaced once the work is done, unless it is the source.
    Raises LavqError if `source` has no trace of a stream of records. The options are those of Decompressor.
    """
    terms = make_terms(**options)
    if not isinstance(target, str | os.PathLike) and (
        not hasattr(target, "write") or isinstance(target, io.TextIOBase)
    ):
        raise TypeError(f"target must be a path or a binary file object, not {type(target).__name__}")
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            file: BinaryIO = stack.enter_context(open(source, "rb"))
        else:
            file = cast(BinaryIO, source) if hasattr(source, "read") else io.BytesIO(byte_view(source))
        if isinstance(target, str | os.PathLike):
            status = _regular_status(file)
            if status and os.path.exists(target) and os.path.samestat(status, os.stat(target)):
                raise ValueError("the target is the same file as the source")
            target = stack.enter_context(opened_output(os.fsdecode(target), like=status))
        return _Salvage(stack.enter_context(made_seekable(file)), target, terms).run()


def _regular_status(file: BinaryIO) -> os.stat_result | None:
    try:
        status = os.fstat(file.fileno())
    except (AttributeError, OSError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


class _Salvage:
    def __init__(self, file: BinaryIO, target: IO[bytes], terms: Terms) -> None:
        self._file, self._target, self._terms = file, target, terms
        self._base = file.tell()
        self._end = file.seek(0, os.SEEK_END) - self._base
        self._spare: list[SegmentDecoder] = []
        self._losses: list[Loss] = []
        self._errors: list[LavqError] = []
        self._size = 0
        self._stream = self._position = 0  # where the next content is due
        self._segment: Segment | None = None  # the latest

    def run(self) -> Recovery:
        offset = 0
        while True:
            if found := self._header_at(offset):
                offset, ending = self._copy_segment(*found)
                if ending and ending.last:
                    self._stream, self._position = self._stream + 1, 0
                    if offset == self._end:
                        break
                if ending:
                    continue
            following = self._find_segment(offset if found else offset + 1)
            if following is None and self._segment is None:
                raise self._errors[0]
            self._account_for_gap(following)
            if following is None:
                break
            offset = following.offset
        return Recovery(self._size, self._losses, self._errors)

    def _header_at(self, offset: int) -> tuple[Segment, bytes] | None:
        """The segment that is due at `offset`, and its header's bytes, mended if need be."""
        try:
            self._file.seek(self._base + offset)
            return _read_segment(self._file, offset)
        except LavqError as error:
            self._errors.append(error.with_traceback(None))
        for candidate in self._likely_headers(offset):
            try:
                segment, header = _read_segment(io.BytesIO(candidate), offset)
                next(self._blocks(segment, header))  # the first block's check depends on all of the header
            except LavqError:
                continue
            return segment, header
        return None

    def _likely_headers(self, offset: int) -> Iterator[bytes]:
        """A neighbour's header, those of the default options, and the damaged one with each bit flipped in turn."""
        neighbours = (self._segment, self._find_segment(offset + 1))
        for segment in filter(None, neighbours):
            yield build_header(segment_header(segment.settings, self._position))
        self._file.seek(self._base + offset)
        damaged = read_fully(self._file, READ_BYTES)
        for at in range(min(len(damaged), _MENDED_HEADER_BYTES)):
            for bit in range(8):
                yield b"%b%c%b" % (damaged[:at], damaged[at] ^ 1 << bit, damaged[at + 1 :])
        for level in LEVELS:
            yield build_header(segment_header(make_plan(level=level).settings, self._position))

    def _blocks(self, segment: Segment, header: bytes) -> Iterator[Block]:
        source = SegmentParser(self._terms, segment.offset, segment.position)
        source.parser.feed(header)
        source.next()  # a limit is no damage, so it is raised here and not while iterating
        self._file.seek(self._base + segment.offset + len(header))
        return cast(Iterator[Block], parse_chunks(source, file_chunks(self._file)))

    def _copy_segment(self, segment: Segment, header: bytes) -> tuple[int, Block | None]:
        """Write the segment's good blocks. Returns the offset after them, and its last block if all were good."""
        blocks = self._blocks(segment, header)
        decoder = decoder_for(segment, self._terms, self._spare)
        self._spare.append(decoder)
        if segment.position < self._position:
            self._errors.append(TruncatedError("the stream is truncated, and another follows", segment.offset))
            self._lose_the_rest(None)
        elif segment.position > self._position:
            self._errors.append(DamagedError("a segment is missing", segment.offset))
        self._lose(segment.position)
        self._segment, offset = segment, segment.offset + len(header)
        decoding = False
        try:
            for block in blocks:
                decoding = True
                content = decoder.decode(block)
                decoding = False
                self._put(content, block.offset)
                offset = block.end
                if block.tag >= SEGMENT_END:
                    return offset, block
        except (DamagedError, TruncatedError) as error:
            self._errors.append(error.with_traceback(None))
            if not decoding:  # or else the decoder's state is spoilt
                self._put(decoder.salvage(self._marked_payload(offset, segment)), offset)
        return offset, None

    def _marked_payload(self, offset: int, segment: Segment) -> memoryview:
        """What the file has of the block at `offset`, unchecked, if its head says that it is marked."""
        self._file.seek(self._base + offset)
        head, head_size = read_varint(read_fully(self._file, MOST_HEAD_BYTES))
        if head < 0 or head & TAG_MASK != MARKED:
            return memoryview(b"")
        self._file.seek(self._base + offset + head_size)
        return memoryview(read_fully(self._file, min(head >> TAG_BITS, segment.settings.block_size + PAYLOAD_EXCESS)))

    def _put(self, content: Bytes, offset: int) -> None:
        check_output_size(self._size + len(content), self._terms, offset)
        write_all(self._target, content)
        self._size += len(content)
        self._position += len(content)

    def _find_segment(self, offset: int) -> Segment | None:
        """The first intact header at or after `offset`."""
        while offset < self._end:
            self._file.seek(self._base + offset)
            chunk = read_fully(self._file, READ_BYTES + len(MAGIC) - 1)
            at = -1
            while (at := chunk.find(MAGIC, at + 1)) >= 0:
                self._file.seek(self._base + offset + at)
                try:
                    return _read_segment(self._file, offset + at)[0]
                except LavqError:
                    continue
            offset += READ_BYTES
        return None

    def _account_for_gap(self, following: Segment | None) -> None:
        """Record what the damage up to `following`, or to the file's end, has cost."""
        if following and following.position and following.position >= self._position:
            self._lose(following.position)
            return
        ending = read_ending(self._file, self._base, following.offset if following else self._end)
        segment = self._segment
        if ending and ending.ends_stream and segment and ending.segment_offset == segment.offset:
            self._lose_the_rest(segment.position + ending.trailer.content_size)
        else:
            self._lose_the_rest(None)
        if following:
            self._lose(following.position)

    def _lose(self, stop: int | None) -> None:
        if stop is None or stop > self._position:
            self._losses.append(Loss(self._stream, self._position, stop, self._size))
            self._position = stop or 0

    def _lose_the_rest(self, stop: int | None) -> None:
        self._lose(stop)
        self._stream, self._position = self._stream + 1, 0


def _read_segment(file: BinaryIO, offset: int) -> tuple[Segment, bytes]:
    start = file.tell()
    header = read_header(file, offset)
    header.require(StreamType.RECORDS, offset)
    size = file.tell() - start
    file.seek(start)
    return parse_segment(header, offset), read_fully(file, size)
