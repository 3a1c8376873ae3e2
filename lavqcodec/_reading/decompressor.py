"""Decompression, in pieces or at once."""

import io
import operator
import sys
from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import concatenate
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.pulling import decode_chunks
from lavqcodec._reading.sequence import SegmentParser, check_output_size
from lavqcodec._reading.terms import DecodeOptions, make_terms
from lavqcodec._streams.segment import Segment
from lavqcodec._streams.workers import thread_count

_NOTHING = memoryview(b"")


class Decompressor(Uncopyable):
    """Decompresses one stream that arrives in pieces, as lzma.LZMADecompressor does.

    max_output: the most bytes that it may give in all.
    memory_limit: a stream whose state needs more bytes is refused. The default is 256 MiB, and None lifts it.
    model: the primed model that the stream was made with, as a path or bytes.
    """

    def __init__(self, **options: Unpack[DecodeOptions]) -> None:
        self._guard = Guard("Decompressor")
        self._terms = make_terms(**options)
        self._source = SegmentParser(self._terms)
        self._decoders: list[SegmentDecoder] = []  # the current one, if any
        self._ready = _NOTHING  # decoded, and not yet returned
        self._size = self._state_bytes = 0
        self._eof = False
        self._needs_input = True
        self._unused_data = b""

    @property
    def eof(self) -> bool:
        """Whether the stream's end has been reached. If the input stops before that, the stream is truncated."""
        return self._eof

    @property
    def needs_input(self) -> bool:
        """False if `decompress` may give more without new input."""
        return self._needs_input

    @property
    def unused_data(self) -> bytes:
        """The input after the stream's end."""
        return self._unused_data

    @property
    def state_bytes(self) -> int:
        """The size of the arena that holds all of the codec's state; 0 until the header has arrived."""
        return self._state_bytes

    def decompress(self, data: Buffer, max_length: int = -1) -> bytes:
        """Take more of the stream, and return what can be decoded, up to `max_length` bytes if that is not negative."""
        view, room = byte_view(data), operator.index(max_length)
        if room < 0:
            room = sys.maxsize
        output = io.BytesIO()
        with self._guard:
            self._source.parser.feed(view)
            try:
                while self._decode_ahead() and room:
                    room -= self._hand_out(output, room)
            finally:
                self._source.parser.keep()
            self._needs_input = not self._ready and not self._eof
            return output.getvalue()

    def _hand_out(self, output: io.BytesIO, room: int) -> int:
        size = output.write(self._ready[:room])
        self._ready = self._ready[size:] or _NOTHING
        return size

    def _decode_ahead(self) -> bool:
        """Have some content ready, unless the input runs out or the stream ends first."""
        while not self._ready and not self._eof and (item := self._source.next()) is not None:
            if isinstance(item, Segment):
                self._decoders.append(decoder_for(item, self._terms, self._decoders))
                self._source.parser.gather_in(self._decoders[0].payload_room)
                self._state_bytes = item.settings.decoder_memory
                continue
            self._ready = self._decoders[0].decode(item) or _NOTHING
            self._size += len(self._ready)
            check_output_size(self._size, self._terms, item.offset)
            if item.last:
                self._end()
        return bool(self._ready)

    def _end(self) -> None:
        self._eof = True
        self._unused_data = bytes(self._source.parser.unread)
        self._source = SegmentParser(self._terms)  # lets go of the input and the arena
        self._decoders.clear()
        self._guard.finish(EOFError)


def decompress(data: Buffer, *, threads: int = 1, **options: Unpack[DecodeOptions]) -> bytes:
    """Decompress a buffer of one or more whole streams. The other options are those of Decompressor.

    threads: how many segments are decoded at once; 0 means one for each core.
    """
    view, terms, threads = byte_view(data), make_terms(**options), thread_count(threads)
    if threads > 1:
        from lavqcodec._reading.in_place import decode_in_place

        if (content := decode_in_place(view, terms, threads)) is not None:
            return content
    return concatenate(decode_chunks((view,), terms))
