"""Decodes input that can be pulled: a buffer or a file, of one stream or several, on one thread or many."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NoReturn

from lavqcodec._container import Block
from lavqcodec._container.tags import SEGMENT_END
from lavqcodec._errors import LavqError
from lavqcodec._kernels.storage import allocate, copy_adding
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.sequence import SegmentParser, check_output_size
from lavqcodec._reading.terms import Terms
from lavqcodec._sizes import MIB
from lavqcodec._streams.segment import Segment
from lavqcodec._streams.workers import Workers

# A worker holds at most this much of a segment's input, and of its output. The caller's thread decodes the rest.
_MOST_JOB_BYTES = 33 * MIB
_BLOCK_OBJECT_BYTES = 512  # about what Python needs to hold a block, beyond its payload

Piece = tuple[memoryview, int]  # content, and the offset of the block that it came from


def parse_chunks(source: SegmentParser, chunks: Iterable[bytes | memoryview]) -> Iterator[Segment | Block]:
    for chunk in chunks:
        source.parser.feed(chunk)
        while (item := source.next()) is not None:
            yield item
    source.finish()


def decode_chunks(
    chunks: Iterable[bytes | memoryview],
    terms: Terms,
    threads: int = 1,
    offset: int = 0,
    position: int = 0,
    excerpt: bool = False,
) -> Generator[memoryview, None, None]:
    """The content in pieces, none empty, each valid until the next is asked for. All before an error comes first.

    `offset` and `position` are those of the segment that the chunks start with. An `excerpt` may end with any segment.
    """
    source = SegmentParser(terms, offset, position, excerpt)
    items = parse_chunks(source, chunks)
    size = 0
    for content, at in _in_turn(source, items, terms) if threads == 1 else _side_by_side(items, terms, threads):
        size += len(content)
        check_output_size(size, terms, at)
        yield content


def _in_turn(source: SegmentParser, items: Iterator[Segment | Block], terms: Terms) -> Iterator[Piece]:
    current: list[SegmentDecoder] = []
    for item in items:
        if isinstance(item, Segment):
            source.parser.gather_in(memoryview(bytearray()))  # or it would keep the last arena alive
            current.append(decoder_for(item, terms, current))
            source.parser.gather_in(current[0].payload_room)
        elif content := current[0].decode(item):
            yield content, item.offset


def _side_by_side(items: Iterator[Segment | Block], terms: Terms, threads: int) -> Iterator[Piece]:
    workers: Workers[Iterator[Piece]] = Workers(threads)
    spare: list[SegmentDecoder] = []
    try:
        while True:
            try:
                segment = next(items, None)
            except LavqError:
                yield from chain.from_iterable(workers.remaining())
                raise
            if not isinstance(segment, Segment):
                break
            gathered, rest = _gather(_own_blocks(items))
            pieces = _decode_segment(segment, chain(gathered, rest or ()), terms, spare)
            if rest is None:
                workers.submit(partial(_run_ahead, pieces))
                yield from chain.from_iterable(workers.finished())
            else:
                yield from chain.from_iterable(workers.remaining())
                yield from pieces
        yield from chain.from_iterable(workers.remaining())
    finally:
        workers.close()


def _own_blocks(items: Iterator[Segment | Block]) -> Iterator[Block]:
    """The blocks up to the segment's end, with payloads that outlive the parser's next call."""
    for block in items:
        assert isinstance(block, Block)
        yield block._replace(payload=memoryview(bytes(block.payload)))
        if block.tag >= SEGMENT_END:
            return


def _gather(blocks: Iterator[Block]) -> tuple[list[Block], Iterator[Block] | None]:
    """As many blocks as a job may hold, and the rest if there are more or an error is to come."""
    gathered, size = [], 0
    try:
        for block in blocks:
            gathered.append(block)
            size += len(block.payload) + _BLOCK_OBJECT_BYTES
            if size > _MOST_JOB_BYTES:
                return gathered, blocks
    except LavqError as error:
        return gathered, iter(partial(_raise, error), None)
    return gathered, None


def _decode_segment(
    segment: Segment, blocks: Iterator[Block], terms: Terms, spare: list[SegmentDecoder]
) -> Iterator[Piece]:
    decoder = decoder_for(segment, terms, spare)
    for block in blocks:
        if content := decoder.decode(block):
            yield content, block.offset
    spare.append(decoder)


def _run_ahead(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Decode as much as a job may hold. The result gives the same pieces, and the same error in its place."""
    ready, size = [], 0
    try:
        for content, offset in pieces:
            copy_adding(content, copy := allocate(len(content)), 0)  # unlike bytes(), it lets go of the GIL
            ready.append((copy, offset))
            size += len(content) + _BLOCK_OBJECT_BYTES
            if size > _MOST_JOB_BYTES:
                break
    except LavqError as error:
        pieces = iter(partial(_raise, error), None)
    return chain(ready, pieces)


def _raise(error: Exception) -> NoReturn:
    raise error
