"""Decodes one segment after another, in one arena."""

from lavqcodec._container import Block
from lavqcodec._container.tags import SEGMENT_END
from lavqcodec._container.varint import read_varint
from lavqcodec._errors import DamagedError, LavqError
from lavqcodec._framing import Restorer
from lavqcodec._kernels.storage import copy_adding, crc32c, fill
from lavqcodec._reading.terms import Terms
from lavqcodec._streams.assembly import assemble_decoder
from lavqcodec._streams.budget import carve_arena, decoder_shares
from lavqcodec._streams.marks import MARKED, read_marks
from lavqcodec._streams.segment import (
    ARRANGED,
    CODED,
    MOST_SEGMENT_SIZE,
    REPEATED,
    STORED,
    STORED_SHIFT,
    Segment,
    Trailer,
)


class SegmentDecoder:
    """Takes checked blocks. What it returns lies in the arena, and is valid until the next block is parsed."""

    def __init__(self, segment: Segment, terms: Terms) -> None:
        self.settings = settings = segment.settings
        shares = decoder_shares(settings.model_memory, settings.block_size, settings.model.revised)
        model_memory, self._block, self.payload_room, self._run_table, self._restorer_memory = carve_arena(shares)
        self._restorer = Restorer(self._restorer_memory, settings.block_size)
        self._model, self._filter = assemble_decoder(settings, model_memory, terms.primer)
        self._model_is_fresh = True
        self.start(segment)

    def start(self, segment: Segment) -> None:
        """Begin a segment that has the same settings."""
        self._offset = segment.offset
        self._content_size = self._content_check = 0
        self._reset_model()

    def decode(self, block: Block) -> memoryview:
        """The block's content, which is empty only for a segment's last block. Sets `runs` and `arrangement`."""
        tag, payload, offset, _ = block
        self.runs, self.arrangement = self._run_table[:0], b""
        if tag >= SEGMENT_END:
            if payload != Trailer(self._content_check, self._content_size, offset - self._offset).pack():
                raise DamagedError("the segment is damaged: what it decodes to fails its checksum", self._offset)
            return self._block[:0]
        content = None
        if tag == MARKED and self.settings.model.revised and (marked := read_marks(payload)):
            tag, payload = ARRANGED if marked[0].arranged else CODED, marked[1]
        if tag in (CODED, ARRANGED):
            try:
                content = self._decode_coded(payload, tag == ARRANGED)
            except LavqError as error:
                raise DamagedError(f"a block is damaged: {error}", offset) from None
        elif (content := self._decode_plain(tag, payload)) is not None:
            self._content_check = crc32c(content, self._content_check)
        if not content or self._content_size + len(content) > MOST_SEGMENT_SIZE:
            raise DamagedError("a block is damaged: it makes no sense", offset)
        self._content_size += len(content)
        return content

    def salvage(self, payload: memoryview) -> bytes:
        """The start of a marked block that is cut or damaged, as far as its marks confirm it. Start anew after this."""
        marked = read_marks(payload) if self.settings.model.revised and not self._filter else None
        if marked is None or marked[0].size > len(self._block):
            return b""
        marks, payload = marked
        try:
            arrangement, payload = _split_arrangement(payload) if marks.arranged else (b"", payload)
        except LavqError:
            return b""
        # A model that fails has still filled both from the front.
        fill(self._block, 0)
        fill(self._run_table, 0)
        self._model_is_fresh = False
        self._model.decode(payload, self._block, self._run_table)
        if not arrangement:
            return bytes(self._block[: marks.trusted(self._block, self._content_check)])
        from copy import copy

        from lavqcodec._reading.starts import likely_starts

        told = bytes(self._restorer_memory)
        for block, runs in likely_starts(self._block, self._run_table, marks.size):
            self._restorer_memory[:] = told
            out = self.payload_room[: len(self._block)]
            try:
                content = out[: copy(self._restorer).restore(arrangement, block, runs, out)]
            except LavqError:
                continue
            if trusted := marks.trusted(content, self._content_check):
                return bytes(content[:trusted])
        return b""

    def _decode_plain(self, tag: int, payload: memoryview) -> memoryview | None:
        if tag == STORED and len(payload) <= len(self._block):
            self._reset_model()
            copy_adding(payload, self._block, 256 - STORED_SHIFT)
            return self._block[: len(payload)]
        if tag == REPEATED:
            count, end = read_varint(payload, 1)
            if 0 < count <= len(self._block) and end == len(payload):
                fill(self._block[:count], payload[0])
                self._restorer.reset()  # as the framer starts over here
                return self._block[:count]
        return None

    def _decode_coded(self, payload: memoryview, arranged: bool) -> memoryview | None:
        if arranged:
            self.arrangement, payload = _split_arrangement(payload)
        self._model_is_fresh = False
        size, run_bytes = self._model.decode(payload, self._block, self._run_table)
        if size <= 0:
            return None
        content, self.runs = self._block[:size], self._run_table[:run_bytes]
        if self._filter:
            self._content_check = crc32c(content, self._content_check)
            self._filter.restore(content, self.runs)
        if arranged:
            out = self.payload_room[: len(self._block)]  # the payload is no longer needed
            content = out[: self._restorer.restore(self.arrangement, content, self.runs, out)]
        if not self._filter:
            self._content_check = crc32c(content, self._content_check)
        return content

    def _reset_model(self) -> None:
        if not self._model_is_fresh:
            self._model.reset()
            self._restorer.reset()
            if self._filter:
                self._filter.reset()
        self._model_is_fresh = True


def _split_arrangement(payload: memoryview) -> tuple[bytes, memoryview]:
    length, at = read_varint(payload)
    if not 0 < length <= len(payload) - at:
        raise LavqError("it makes no sense")
    return bytes(payload[at : at + length]), payload[at + length :]


def decoder_for(segment: Segment, terms: Terms, spare: list[SegmentDecoder]) -> SegmentDecoder:
    """A started decoder. One from `spare` is reused if it fits, and freed first if it does not."""
    try:
        decoder = spare.pop()
    except IndexError:
        return SegmentDecoder(segment, terms)
    if decoder.settings == segment.settings:
        decoder.start(segment)
        return decoder
    del decoder
    return SegmentDecoder(segment, terms)
