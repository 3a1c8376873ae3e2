"""Level `tiny`: the firmware's own C file (lavqcodec/_firmware), behind the interfaces of the other levels."""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from records.runs cimport MOST_RECORD_BYTES, Run, append_records, checked_run_count, room_for_runs
from support.span cimport Span, readable, writable


cdef extern from "../lavqcodec/_firmware/lavq_tiny.c" nogil:
    enum:
        LAVQ_TINY_MOST_MEMORY
        MEMORY_UNIT
        LINK
    ctypedef struct kind_entry:
        uint16_t name
        uint16_t length
    ctypedef struct lavq_tiny:
        uint32_t used
        uint16_t at
        kind_entry* kinds
        uint8_t* output
        const uint8_t* input
    ctypedef int lavq_tiny_sink(void* context, const uint8_t* data, size_t size) noexcept
    ctypedef struct lavq_tiny_stream_options:
        lavq_tiny_sink* sink
        void* context
        uint32_t segment_size
        uint64_t position

    uint32_t LAVQ_TINY_RECORD_BOUND(uint32_t length)
    lavq_tiny* lavq_tiny_start_stream(void* buffer, uint32_t size, const lavq_tiny_stream_options* options)
    int lavq_tiny_write(lavq_tiny* coder, uint16_t kind, const void* record, uint16_t length)
    int lavq_tiny_sync(lavq_tiny* coder)
    int lavq_tiny_finish(lavq_tiny* coder)

    # The file's private parts, as our own readers deal with the container and with packets.
    lavq_tiny* lay_out(void* buffer, uint32_t size, uint8_t sort)
    void reset_model(lavq_tiny* coder)
    void encode_record(lavq_tiny* coder, uint16_t kind, const uint8_t* record, uint16_t length)
    int32_t decode_record(lavq_tiny* coder, const uint8_t* payload, uint32_t size, uint8_t* record, uint32_t room)
    uint32_t begin_block(lavq_tiny* coder, const uint8_t* payload, uint32_t size)
    uint32_t decode_piece(lavq_tiny* coder, uint8_t* piece, uint32_t room)
    int input_ends_here(const lavq_tiny* coder)


cdef enum:
    LATER_PIECE_KIND = 0x800  # of a record that began in an earlier block
    MOST_PAYLOAD_BYTES = 1 << 20

_UNFIT = f"level tiny needs 1 to 64 KiB, in units of {MEMORY_UNIT} bytes and aligned to 8"


cdef Span checked_buffer(memory) except *:
    cdef Span span = writable(memory)
    if span.size > LAVQ_TINY_MOST_MEMORY:
        raise ValueError(_UNFIT)
    return span


cdef (Py_ssize_t, size_t) decode_block(lavq_tiny* coder, Span payload, Span out, Span table) noexcept nogil:
    cdef uint32_t size = begin_block(coder, payload.start, payload.size), done = 0, piece
    cdef size_t run_count = 0
    cdef uint16_t kind
    if not 0 < size <= out.size:
        return -1, 0
    while done < size:
        piece = decode_piece(coder, out.start + done, size - done)
        kind = LATER_PIECE_KIND if coder.at > piece and coder.kinds.name else coder.kinds.name
        if not append_records(<Run*>table.start, &run_count, table.size // sizeof(Run), kind, piece, 1):
            return -1, 0
        done += piece
    if not input_ends_here(coder):
        return -1, 0
    return size, run_count * sizeof(Run)


cdef class TinyModel:
    """A RecordModel (lavqcodec/_model.py) of a link's payloads. Unless `on_link`, it only decodes a stream's blocks."""

    cdef object memory
    cdef lavq_tiny* coder
    cdef bint on_link

    def __cinit__(self, memory, bint on_link):
        cdef Span span = checked_buffer(memory)
        self.memory, self.on_link = memoryview(memory), on_link
        self.coder = lay_out(span.start, span.size, LINK)
        if self.coder == NULL:
            raise ValueError(_UNFIT)

    def reset(self):
        reset_model(self.coder)

    def encode(self, data, runs, out, hints=b""):
        cdef Span record = readable(data), table = readable(runs), payload = writable(out)
        if not (self.on_link and checked_run_count(table, record.size) == 1 and (<Run*>table.start).count == 1):
            raise ValueError("level tiny codes only a link's records this way, one at a time")
        if payload.size < LAVQ_TINY_RECORD_BOUND(record.size):
            return -1
        self.coder.input, self.coder.output = NULL, payload.start
        with nogil:
            encode_record(self.coder, (<Run*>table.start).kind, record.start, record.size)
        return self.coder.used

    def decode(self, payload, out, runs):
        cdef Span source = readable(payload), target = writable(out), table = room_for_runs(runs)
        cdef (Py_ssize_t, size_t) filled
        cdef int32_t length
        cdef uint32_t room = min(target.size, <size_t>MOST_RECORD_BYTES)
        if source.size > MOST_PAYLOAD_BYTES or table.size < sizeof(Run):
            return -1, 0
        if source.size == 0:
            source.start = table.start  # the coder tells that it decodes by a pointer that is not NULL
        if not self.on_link:
            with nogil:
                filled = decode_block(self.coder, source, target, table)
            return filled
        with nogil:
            length = decode_record(self.coder, source.start, source.size, target.start, room)
        if length < 0:
            return -1, 0
        (<Run*>table.start)[0] = Run(self.coder.kinds.name, length, 1)
        return length, sizeof(Run)


cdef struct Gathered:
    uint8_t* start
    size_t size
    size_t room


cdef int gather(void* context, const uint8_t* data, size_t size) noexcept nogil:
    cdef Gathered* gathered = <Gathered*>context
    cdef void* grown
    if gathered.size + size > gathered.room:
        grown = realloc(gathered.start, 2 * (gathered.size + size))
        if grown == NULL:
            return 1
        gathered.start, gathered.room = <uint8_t*>grown, 2 * (gathered.size + size)
    memcpy(gathered.start + gathered.size, data, size)
    gathered.size += size
    return 0


cdef class TinyWriter:
    """A stream as firmware writes it. Each method returns what the sink was given."""

    cdef object memory
    cdef lavq_tiny* coder
    cdef Gathered gathered

    def __cinit__(self, memory, uint32_t segment_size, uint64_t position):
        cdef Span span = checked_buffer(memory)
        cdef lavq_tiny_stream_options options = lavq_tiny_stream_options(gather, &self.gathered, segment_size, position)
        self.memory = memoryview(memory)
        self.coder = lavq_tiny_start_stream(span.start, span.size, &options)
        if self.coder == NULL:
            raise ValueError(_UNFIT)

    def __dealloc__(self):
        free(self.gathered.start)

    cdef bytes given(self, int status):
        cdef size_t size = self.gathered.size
        if status:
            raise MemoryError("level tiny cannot go on: its stream has ended, or memory has run out")
        self.gathered.size = 0
        return self.gathered.start[:size] if size else b""

    def write(self, data, runs):
        cdef Span block = readable(data), table = readable(runs)
        cdef size_t run_count = checked_run_count(table, block.size), index
        cdef const Run* run
        cdef int status = 0
        cdef uint32_t _
        with nogil:
            for index in range(run_count):
                run = <const Run*>table.start + index
                for _ in range(run.count):
                    status |= lavq_tiny_write(self.coder, run.kind, block.start, run.length)
                    block.start += run.length
        return self.given(status)

    def sync(self):
        return self.given(lavq_tiny_sync(self.coder))

    def finish(self):
        return self.given(lavq_tiny_finish(self.coder))
