"""What the workers do to one file: cut it into spans of whole segments, and code each span on its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from lavqcodec._cluster.places import Place, Stamp
from lavqcodec._container import StreamType, read_header, read_stream
from lavqcodec._errors import DamagedError
from lavqcodec._reading.index import Entry, read_index
from lavqcodec._reading.pulling import decode_chunks
from lavqcodec._reading.sequence import check_output_size
from lavqcodec._reading.terms import Terms
from lavqcodec._writing.compressor import encode_chunks, encode_segment
from lavqcodec._writing.head import Head
from lavqcodec._writing.plan import Plan


class Span(NamedTuple):
    """The part of a file that one task reads."""

    start: int
    stop: int
    position: int = 0  # of a compressed span: where its content starts in its stream
    content_size: int | None = None  # of a compressed span, if the file has an index


def _index_of(place: Place) -> list[Entry] | None:
    with place.open() as file:
        return read_index(file)


class Encoding(NamedTuple):
    source: Place
    stamp: Stamp
    plan: Plan

    def spans(self, task_bytes: int) -> list[Span]:
        """The last segment is never full, so it may be empty. With bounds, a file must be read from its start."""
        if self.plan.bounding_memory:
            return [Span(0, self.stamp.size)]
        step = max(task_bytes // self.plan.segment_size, 1) * self.plan.segment_size
        starts = range(0, self.stamp.size or 1, step)
        return [Span(start, min(start + step, self.stamp.size)) for start in starts]

    def pieces(self, span: Span) -> Iterator[bytes]:
        if self.plan.bounding_memory:
            from distributed import warn  # it reaches the client

            chunks = self.source.chunks(span.start, span.stop)
            yield from encode_chunks(self.plan, chunks, lambda text: warn(f"{self.source}: {text}"))
            return
        size, content = self.plan.segment_size, memoryview(self.source.read(span.start, span.stop))
        for at in range(0, len(content) + (span.stop == self.stamp.size), size):
            yield encode_segment(self.plan, content[at : at + size], (span.start + at) // size)

    def recipe(self) -> object:
        """All but the input that the output depends on."""
        return self.plan._replace(primer=None)  # its id is in the settings

    def could_have_made(self, target: Place, spans: list[Span]) -> bool:
        index = _index_of(target) or []
        whole, rest = divmod(self.stamp.size, self.plan.segment_size)
        return [entry.size for entry in index] == [self.plan.segment_size] * whole + [rest] and all(
            entry.segment.settings == self.plan.settings for entry in index
        )


class Decoding(NamedTuple):
    source: Place
    stamp: Stamp
    terms: Terms

    def spans(self, task_bytes: int) -> list[Span]:
        """A file with no index is one span, and decoding that will tell what is wrong with it."""
        index = _index_of(self.source)
        if index is None:
            return [Span(0, self.stamp.size)]
        spans, first = [], index[0]
        for entry, following in zip(index, [*index[1:], None], strict=True):
            check_output_size(entry.start + entry.size, self.terms, entry.segment.offset)
            size = entry.start + entry.size - first.start
            if following is None or (following.size and size + following.size > task_bytes):
                spans.append(Span(first.segment.offset, entry.end_offset, first.segment.position, size))
                first = following or first
        return spans

    def pieces(self, span: Span) -> Iterator[memoryview]:
        chunks = self.source.chunks(span.start, span.stop)
        if span.content_size is None:
            yield from decode_chunks(chunks, self.terms)
            return
        left = span.content_size
        for piece in decode_chunks(chunks, self.terms, 1, span.start, span.position, excerpt=True):
            if (left := left - len(piece)) < 0:
                break
            yield piece
        if left:
            raise DamagedError("the stream is damaged: its segments disagree with its index", span.start)

    def recipe(self) -> object:
        return None

    def could_have_made(self, target: Place, spans: list[Span]) -> bool:
        sizes = [span.content_size for span in spans if span.content_size is not None]
        return bool(sizes) and sum(sizes) == target.stamp().size


Work = Encoding | Decoding


def encoding_of(source: Place, plan: Plan | dict[str, Any]) -> Encoding:
    """Options stand in for the plan where that depends on the fields that a log names."""
    stamp = source.stamp()
    if isinstance(plan, dict):
        head = Head(plan)
        head.hold(memoryview(source.read(0, min(head.size, stamp.size))))
        plan = head.lossy_plan(complete=stamp.size <= head.size)
    return Encoding(source, stamp, plan)


def decoding_of(source: Place, terms: Terms) -> Decoding:
    return Decoding(source, source.stamp(), terms)


def verify_span(work: Decoding, span: Span) -> int | None:
    """The size of its content. Pictures and the like have none: only their checksums are checked."""
    if span.content_size is None:
        with work.source.open() as file:
            if read_header(file).stream_type is not StreamType.RECORDS:
                file.seek(0)
                for _ in read_stream(file, None)[1]:
                    pass
                return None
    return sum(map(len, work.pieces(span)))


def read_span(work: Decoding, span: Span) -> bytes:
    return b"".join(map(bytes, work.pieces(span)))
