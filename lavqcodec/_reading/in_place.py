"""Decodes the segments of a buffer side by side, each straight into its place in the result."""

import io
from collections.abc import Iterator
from functools import partial

from lavqcodec._errors import DamagedError, LavqError
from lavqcodec._kernels.storage import Unfilled
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.index import Entry, read_index
from lavqcodec._reading.pulling import parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import Terms
from lavqcodec._sizes import KIB
from lavqcodec._streams.segment import Segment
from lavqcodec._streams.workers import Workers

_LEAST_JOB_BYTES = 256 * KIB  # of content: smaller segments share a job
_LEAST_BLOCK_BYTES = 6  # a head, a byte of payload and a check


def decode_in_place(data: memoryview, terms: Terms, threads: int) -> bytes | None:
    """None if threads would gain nothing, or if anything is amiss: decoding in turn then finds the first fault."""
    whole = data.obj if type(data.obj) is bytes and len(data.obj) == len(data) else data  # BytesIO shares bytes
    index = read_index(io.BytesIO(whole))
    if index is None or len(index) < 2 or not all(map(_is_possible, index)):
        return None
    size = index[-1].start + index[-1].size
    if terms.max_output is not None and size > terms.max_output:
        return None
    workers: Workers[None] = Workers(threads)
    spare: list[SegmentDecoder] = []
    try:
        result = Unfilled(size)
        for entries in _jobs(index):
            workers.submit(partial(_decode, data, entries, terms, spare, result))
        for _ in workers.remaining():
            pass
    except (LavqError, MemoryError):
        return None
    finally:
        workers.close()
    return result.content


def _is_possible(entry: Entry) -> bool:
    """The index only claims its sizes, and they are about to be allocated."""
    most_blocks = (entry.end_offset - entry.segment.offset) // _LEAST_BLOCK_BYTES
    return entry.size <= most_blocks * entry.segment.settings.block_size


def _jobs(index: list[Entry]) -> Iterator[list[Entry]]:
    first = 0
    for end, entry in enumerate(index, 1):
        if entry.start + entry.size - index[first].start >= _LEAST_JOB_BYTES or end == len(index):
            yield index[first:end]
            first = end


def _decode(
    data: memoryview, entries: list[Entry], terms: Terms, spare: list[SegmentDecoder], result: Unfilled
) -> None:
    first, last = entries[0], entries[-1]
    at, end = first.start, last.start + last.size
    source = SegmentParser(terms, first.segment.offset, first.segment.position, excerpt=True)
    current: list[SegmentDecoder] = []
    for item in parse_chunks(source, (data[first.segment.offset : last.end_offset],)):
        if isinstance(item, Segment):
            current.append(decoder_for(item, terms, current or spare))
        elif content := current[0].decode(item):
            if at + len(content) > end:
                raise DamagedError("the index is wrong")
            result.put(at, content)
            at += len(content)
    if at != end:  # every byte of the result must have been written
        raise DamagedError("the index is wrong")
    spare += current
