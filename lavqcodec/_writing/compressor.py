"""Compression, in pieces or at once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, MutableSequence
from functools import cache, partial
from typing import TYPE_CHECKING, Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import allocate
from lavqcodec._sizes import KIB
from lavqcodec._streams.workers import Workers, thread_count
from lavqcodec._writing.encoder import SegmentEncoder
from lavqcodec._writing.plan import EncodeOptions, Plan, make_plan, names_own_fields

if TYPE_CHECKING:
    from lavqcodec._layouts.bounding import StreamBounder
    from lavqcodec._writing.head import Head

_NOTHING = memoryview(b"")
# Making an encoder takes as long as level fast takes for several KiB, so one is kept between calls on short inputs.
_KEPT_OPTIONS: EncodeOptions = {"level": "fast"}
_MOST_BYTES_FOR_KEPT = 256 * KIB


def _warn(text: str) -> None:
    import warnings

    warnings.warn(text, stacklevel=4)


class Compressor(Uncopyable):
    """Compresses data that arrives in pieces, as lzma.LZMACompressor does.

    The same data, options and syncs give the same bytes, whatever the pieces and the number of threads.

    level: "tiny", "fast", "balanced", "default", "max" or "paper".
    memory: a hard budget in bytes for the codec's state, from 4096 up. Each thread has its own.
    framing: what the records are, such as "fixed:72" or a format's name. Without a layout it affects only the size.
    threads: how many segments are coded at once; 0 means one for each core.
    segment_size: the bytes of input in a segment, which is the unit of threads, seeking and recovery.
    layout: the fields, as a numpy dtype, a construct Struct, a CSV or XTCE file's path, or a dict of them by kind.
    max_error: bounds by field name or pattern, such as {"gyro*": 0.001, "pressure": "0.5%", "adc": "3bits"}.
    nodata: a fill value, or fill values by field, that bounds keep exact and that no other value becomes.
    model: a primed model's path or bytes. The decoder needs the same one.
    field_width, codebook_size: for level "paper".
    """

    def __init__(self, **options: Unpack[EncodeOptions]) -> None:
        threads, head = thread_count(options.pop("threads", 1)), None
        if names_own_fields(options):
            from lavqcodec._writing.head import Head

            head = Head(dict(options))
        self._start(head.exact_plan() if head else make_plan(**options), threads, head)  # type: ignore[misc]

    def _start(self, plan: Plan, threads: int, head: "Head | None") -> None:
        self._guard = Guard("Compressor")
        self._threads, self._head, self._head_bytes = threads, head, head.size if head else 0
        self._workers: Workers[list[bytes]] | None = None
        self._position = 0  # of the current segment
        self._filled = self._taken = 0
        # The current segment is either coded as it arrives, or gathered for a worker.
        self._encoder: SegmentEncoder | None = None
        self._gathered = _NOTHING
        self._follow(plan)

    def _follow(self, plan: Plan) -> None:
        self._plan, self._spare = plan, list[SegmentEncoder]()
        self._bounder: StreamBounder | None = None
        if plan.layout and plan.bounding_memory:  # the encoder waits for the framing that its reader finds
            from lavqcodec._layouts import bounding

            self._bounder = bounding.StreamBounder(plan.layout, plan.bounding_memory)
        else:
            self._spare.append(SegmentEncoder(plan))

    @property
    def state_bytes(self) -> int:
        """The size of the arena that holds all of the codec's state, for each thread."""
        return sum(self._plan.shares) + self._plan.bounding_memory + self._head_bytes

    def compress(self, data: Buffer) -> bytes:
        """Take more data, and return the part of the stream that is ready, which may be nothing."""
        view, output = self._checked(data), list[bytes]()
        with self._guard:
            self._taken += len(view)
            view = self._pass_bounds(self._pass_head(view, output), output)
            view = self._fill_segments(view, output, borrowed=type(data) is bytes)
            self._add(view, output)
            return b"".join(output)

    def sync(self) -> bytes:
        """Return what makes all the data so far decodable. The stream goes on, and the model keeps what it learnt."""
        output: list[bytes] = []
        with self._guard:
            if self._head and not self._head.held:
                return b""
            self._release_head(output, complete=False)
            if self._bounder:
                self._add_bounded(self._bounder.pause(), output)
            self._collect_all(output)
            self._live_encoder(output).sync(_NOTHING, output)
            return b"".join(output)

    def flush(self) -> bytes:
        """End the stream and return the rest of it. Warns of a bound that has reached no record."""
        return self._finish(b"", _warn)

    def _finish(self, data: Buffer, warn: Callable[[str], None]) -> bytes:
        view, output = self._checked(data), list[bytes]()
        with self._guard:
            view = self._pass_head(view, output)
            self._release_head(output, complete=True)
            view = self._pass_bounds(view, output)
            if self._bounder:
                self._add_bounded(self._bounder.end(), output)
            view = self._fill_segments(view, output, borrowed=True)
            self._end_segment(view, output, borrowed=True)
            self._collect_all(output)
            if self._workers:
                self._workers.close()
            self._spare.clear()
            self._guard.finish()
        if self._bounder and (complaint := self._bounder.complaint()):
            warn(complaint)
        self._bounder = None
        return b"".join(output)

    def _checked(self, data: Buffer) -> memoryview:
        view = byte_view(data)
        if self._plan.layout:
            self._plan.layout.check_array(data, self._taken)
        return view

    def _pass_head(self, view: memoryview, output: list[bytes]) -> memoryview:
        """Hold data back until a log has named its fields. Returns what was not taken."""
        if self._head and (view := self._head.hold(view)):
            self._release_head(output, complete=False)
        return view

    def _release_head(self, output: list[bytes], complete: bool) -> None:
        if head := self._head:
            self._spare.clear()
            self._follow(head.lossy_plan(complete))
            self._head = None
            view = self._pass_bounds(memoryview(head.held), output)
            self._add(self._fill_segments(view, output, borrowed=True), output)

    def _pass_bounds(self, view: memoryview, output: list[bytes]) -> memoryview:
        """Returns what was not taken: all if there are no bounds, and otherwise nothing."""
        if not self._bounder:
            return view
        self._add_bounded(self._bounder.take(view), output)
        return _NOTHING

    def _add_bounded(self, pieces: Iterable[memoryview], output: list[bytes]) -> None:
        for piece in pieces:
            if not (self._position or self._filled) and self._bounder and (framing := self._bounder.framing):
                self._plan = self._plan._replace(framing=framing)
            self._add(self._fill_segments(piece, output, borrowed=True), output)

    def _fill_segments(self, view: memoryview, output: list[bytes], borrowed: bool) -> memoryview:
        """End every segment that `view` fills, and return the rest. If `borrowed`, workers may read it in place."""
        while len(view) >= (room := self._plan.segment_size - self._filled):
            if self._threads > 1 and not self._workers:
                self._workers = Workers(self._threads)
            self._end_segment(view[:room], output, borrowed)
            view = view[room:]
        return view

    def _add(self, view: memoryview, output: list[bytes]) -> None:
        if not view:
            return
        if self._threads == 1 or self._encoder:
            self._live_encoder(output).add(view, output)
        else:
            self._gathered = self._gathered or allocate(self._plan.segment_size)
            self._gathered[self._filled : self._filled + len(view)] = view
        self._filled += len(view)

    def _end_segment(self, view: memoryview, output: list[bytes], borrowed: bool) -> None:
        if self._workers and not self._encoder:
            if self._filled or not borrowed:
                self._add(view, output)
                view, self._gathered = self._gathered[: self._filled], _NOTHING
            self._workers.submit(partial(_encode_segment, self._plan, self._spare, view, self._position))
            for pieces in self._workers.finished():
                output += pieces
        else:
            encoder = self._live_encoder(output)
            encoder.end(view, output)
            self._spare.append(encoder)
            self._encoder = None
        self._position += self._plan.segment_size
        self._filled = 0

    def _live_encoder(self, output: list[bytes]) -> SegmentEncoder:
        """Code the rest of the current segment in this thread. No worker may be busy."""
        if self._encoder is None:
            self._encoder = self._spare.pop() if self._spare else SegmentEncoder(self._plan)
            self._encoder.start(self._position)
            if self._gathered:
                self._encoder.add(self._gathered[: self._filled], output)
                self._gathered = _NOTHING
        return self._encoder

    def _collect_all(self, output: list[bytes]) -> None:
        if self._workers:
            for pieces in self._workers.remaining():
                output += pieces


def _encode_segment(plan: Plan, spare: MutableSequence[SegmentEncoder], data: memoryview, position: int) -> list[bytes]:
    try:
        encoder = spare.pop()
    except IndexError:
        encoder = SegmentEncoder(plan)
    output: list[bytes] = []
    encoder.start(position)
    encoder.end(data, output)
    spare.append(encoder)
    return output


def encode_segment(plan: Plan, data: Buffer, number: int) -> bytes:
    """Segment `number` of a stream, on its own. All but the last are full, and the last may have to be empty."""
    view = byte_view(data)
    if len(view) > plan.segment_size:
        raise ValueError(f"a segment holds at most {plan.segment_size} bytes")
    return b"".join(_encode_segment(plan, [], view, number * plan.segment_size))


def encode_whole(plan: Plan, data: memoryview) -> bytes:
    starts = range(0, len(data) + 1, plan.segment_size)
    return b"".join(encode_segment(plan, data[at : at + plan.segment_size], number) for number, at in enumerate(starts))


def encode_chunks(plan: Plan, chunks: Iterable[Buffer], warn: Callable[[str], None]) -> Iterator[bytes]:
    """A whole stream in turn, as one with bounds must be coded."""
    compressor = Compressor.__new__(Compressor)
    compressor._start(plan, 1, None)
    yield from map(compressor.compress, chunks)
    yield compressor._finish(b"", warn)


@cache
def _kept() -> tuple[Plan, deque[SegmentEncoder]]:
    return make_plan(**_KEPT_OPTIONS), deque(maxlen=1)  # type: ignore[misc]


def compress(data: Buffer, **options: Unpack[EncodeOptions]) -> bytes:
    """Compress any buffer into one stream. The options are those of Compressor."""
    if options == _KEPT_OPTIONS:
        data = view = byte_view(data)
        if len(view) <= _MOST_BYTES_FOR_KEPT:
            return b"".join(_encode_segment(*_kept(), view, 0))
    return Compressor(**options)._finish(data, _warn)
