"""Compression, in pieces or at once."""

from functools import partial
from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import allocate
from lavqcodec._streams.workers import Workers, thread_count
from lavqcodec._writing.encoder import SegmentEncoder
from lavqcodec._writing.plan import EncodeOptions, Plan, make_plan, names_own_fields

_NOTHING = memoryview(b"")


class Compressor(Uncopyable):
    """Compresses data that arrives in pieces, as lzma.LZMACompressor does.

    The same data, options and syncs give the same bytes, whatever the pieces and the number of threads.

    level: "fast", "default", "max" or "paper".
    memory: a hard budget in bytes for the codec's state, from 4096 up. Each thread has its own.
    framing: how the data is cut into records, such as "ccsds" or "fixed:72". It affects only the size.
    threads: how many segments are coded at once; 0 means one for each core.
    segment_size: the bytes of input in a segment, which is the unit of threads, seeking and recovery.
    layout: the fields, as a numpy dtype, a construct Struct, a CSV or XTCE file's path, or a dict of them by APID.
    max_error: bounds by field name or pattern, such as {"gyro*": 0.001, "pressure": "0.5%", "adc": "3bits"}.
    model: a primed model's path or bytes. The decoder needs the same one.
    field_width, codebook_size: for level "paper".
    """

    def __init__(self, **options: Unpack[EncodeOptions]) -> None:
        self._guard = Guard("Compressor")
        self._threads = thread_count(options.pop("threads", 1))
        self._head = None
        if names_own_fields(options):
            from lavqcodec._writing.ulog_head import UlogHead

            self._head = UlogHead(dict(options))
        self._head_bytes = self._head.size if self._head else 0
        self._plan = self._head.exact_plan() if self._head else make_plan(**options)  # type: ignore[misc]
        self._spare = [SegmentEncoder(self._plan)]
        self._workers: Workers[list[bytes]] | None = None
        self._position = 0  # of the current segment
        self._filled = 0
        # The current segment is either coded as it arrives, or gathered for a worker.
        self._encoder: SegmentEncoder | None = None
        self._gathered = _NOTHING

    @property
    def state_bytes(self) -> int:
        """The size of the arena that holds all of the codec's state, for each thread."""
        return sum(self._plan.shares) + self._head_bytes

    def compress(self, data: Buffer) -> bytes:
        """Take more data, and return the part of the stream that is ready, which may be nothing."""
        view, output = byte_view(data), list[bytes]()
        with self._guard:
            view = self._pass_head(view, output, complete=False)
            view = self._fill_segments(view, output, borrowed=type(data) is bytes)
            self._add(view, output)
            return b"".join(output)

    def sync(self) -> bytes:
        """Return what makes all the data so far decodable. The stream goes on, and the model keeps what it learnt."""
        output: list[bytes] = []
        with self._guard:
            if self._head and not self._head.held:
                return b""
            self._pass_head(_NOTHING, output, complete=True)
            self._collect_all(output)
            self._live_encoder(output).sync(_NOTHING, output)
            return b"".join(output)

    def flush(self) -> bytes:
        """End the stream and return the rest of it."""
        return self._finish(_NOTHING)

    def _finish(self, view: memoryview) -> bytes:
        output: list[bytes] = []
        with self._guard:
            view = self._pass_head(view, output, complete=True)
            view = self._fill_segments(view, output, borrowed=True)
            self._end_segment(view, output, borrowed=True)
            self._collect_all(output)
            if self._workers:
                self._workers.close()
            self._spare.clear()
            self._guard.finish()
            return b"".join(output)

    def _pass_head(self, view: memoryview, output: list[bytes], complete: bool) -> memoryview:
        """Hold data back until a ULog's fields are known, then code it. Returns what was not taken."""
        if head := self._head:
            view = head.hold(view)
            if view or complete:
                self._spare.clear()
                self._head, self._plan = None, head.lossy_plan()
                self._spare.append(SegmentEncoder(self._plan))
                self._add(self._fill_segments(memoryview(head.held), output, borrowed=True), output)
        return view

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
            self._encoder = self._spare.pop()
            self._encoder.start(self._position)
            if self._gathered:
                self._encoder.add(self._gathered[: self._filled], output)
                self._gathered = _NOTHING
        return self._encoder

    def _collect_all(self, output: list[bytes]) -> None:
        if self._workers:
            for pieces in self._workers.remaining():
                output += pieces


def _encode_segment(plan: Plan, spare: list[SegmentEncoder], data: memoryview, position: int) -> list[bytes]:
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


def compress(data: Buffer, **options: Unpack[EncodeOptions]) -> bytes:
    """Compress any buffer into one stream. The options are those of Compressor."""
    return Compressor(**options)._finish(byte_view(data))
