"""Follows segments through the input: that each continues the last, and that each is within the decoder's limits."""

from lavqcodec._container import Block, Parser, StreamType
from lavqcodec._container.tags import SEGMENT_END
from lavqcodec._errors import DamagedError, ForeignError, LimitError, TruncatedError
from lavqcodec._reading.terms import Terms
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import PAYLOAD_EXCESS
from lavqcodec._streams.segment import Segment, parse_segment, read_trailer


class SegmentParser:
    """Gives a Segment and then its blocks, and so on. Input goes to `parser`.

    To begin in the middle of a stream, give the offset and position of a segment. With `excerpt`, the input may
    also stop after any segment.
    """

    def __init__(self, terms: Terms, offset: int = 0, position: int = 0, excerpt: bool = False) -> None:
        self.parser = Parser(StreamType.RECORDS, offset)
        self.stream_ended = False  # and nothing of the next has been parsed
        self._excerpt, self._may_stop = excerpt, False
        self._memory_limit = terms.memory_limit
        self._position = position  # that the next segment must have

    def next(self) -> Segment | Block | None:
        """None if more input is needed."""
        offset = self.parser.offset
        try:
            item = self.parser.next()
        except ForeignError:
            if self.stream_ended:
                raise DamagedError("the input is damaged: foreign bytes follow a stream's end", offset) from None
            if self._position:
                raise DamagedError("a segment's header is damaged", offset) from None
            raise
        if isinstance(item, Block):
            if item.tag >= SEGMENT_END:
                self._end_segment(item)
            return item
        return None if item is None else self._start_segment(parse_segment(item, offset))

    def finish(self) -> None:
        """The input has stopped: raise unless that was just after a stream's end."""
        if not self._may_stop or self.parser.holds_input:
            raise self.parser.truncation()

    def _start_segment(self, segment: Segment) -> Segment:
        if segment.position != self._position:
            if segment.position == 0:
                raise TruncatedError("the stream is truncated, and another starts where it stops", segment.offset)
            raise DamagedError(
                f"the stream is damaged: a segment starts at byte {segment.position}, not {self._position}",
                segment.offset,
            )
        needed = segment.settings.decoder_memory
        if self._memory_limit is not None and needed > self._memory_limit:
            raise LimitError(
                f"the stream needs {needed} bytes of memory, over the memory limit of {self._memory_limit}:"
                f" to allow that, give --memory-limit {-(-needed // MIB)}M (memory_limit=)",
                segment.offset,
            )
        self.stream_ended = self._may_stop = False
        self.parser.most_payload = segment.settings.block_size + PAYLOAD_EXCESS
        return segment

    def _end_segment(self, block: Block) -> None:
        found = read_trailer(block.payload)
        if found is None:
            raise DamagedError("a segment's last block is damaged: it makes no sense", block.offset)
        self.stream_ended, self._may_stop = block.last, block.last or self._excerpt
        self._position = 0 if block.last else self._position + found[0].content_size


def check_output_size(size: int, terms: Terms, offset: int | None) -> None:
    if terms.max_output is not None and size > terms.max_output:
        raise LimitError(
            f"the output is larger than the limit of {terms.max_output} bytes (--max-output, max_output=)", offset
        )
