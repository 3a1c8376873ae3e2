"""MCAP: each record is an opcode, a 64-bit length and its content."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from formats.indexes cimport SOURCE_SHIFT, add_chunk_header, add_index
from formats.records cimport add_compressed, add_record, defer_chunk, put_loose
from formats.tour cimport CLOCK, SOURCE, TWIN, Treatment, prescribe, prescribe_field
from formats.walk cimport AFTER_COUNT, HEADER_CUT, NO_UNIT, SURE, Kind, Walk, no_treatment, plain_root, root_kind, treat
from support.machine cimport load16, load32, load64


cdef enum:
    MCAP_MESSAGE = 5
    MCAP_CHUNK = 6
    MCAP_INDEX = 7
    LAST_OPCODE = 15

    MCAP_MAGIC_BYTES = 8
    CONTENT_AT = 9
    LOG_TIME_AT = 15
    PUBLISH_TIME_AT = 23
    MESSAGE_DATA_AT = 31
    COMPRESSION_AT = 37  # the length of its name
    PLAIN_RECORDS_AT = 49
    MOST_COMPRESSION_BYTES = 16
    MCAP_ENTRIES_AT = 15
    MCAP_ENTRY_BYTES = 16
    NEAR_TIME_BITS = 42  # about an hour of nanoseconds


cdef inline bint _is_mcap_magic(const uint8_t* unit) noexcept nogil:
    return memcmp(unit, b"\x89MCAP0\r\n", MCAP_MAGIC_BYTES) == 0


cdef inline int64_t _measure_chunk(Walk* walk, const uint8_t* unit, Py_ssize_t room, int64_t length) noexcept nogil:
    if room < PLAIN_RECORDS_AT + MOST_COMPRESSION_BYTES:
        return HEADER_CUT
    cdef int64_t name_bytes = load32(unit + COMPRESSION_AT), records_at = PLAIN_RECORDS_AT + name_bytes
    if name_bytes > MOST_COMPRESSION_BYTES or load64(unit + records_at - 8) != <uint64_t>(length - records_at):
        return NO_UNIT
    walk.evidence += SURE if length > records_at else 0
    return length if name_bytes else records_at


cdef inline int64_t measure_mcap(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* unit = walk.data + at
    cdef Py_ssize_t room = walk.size - at
    if unit[0] == 0x89 and room >= MCAP_MAGIC_BYTES and _is_mcap_magic(unit):
        walk.evidence += SURE
        return MCAP_MAGIC_BYTES
    if not 1 <= unit[0] <= LAST_OPCODE:
        return NO_UNIT
    if room < CONTENT_AT:
        return HEADER_CUT
    if load32(unit + 5) or not load32(unit + 1):
        return NO_UNIT
    cdef int64_t length = CONTENT_AT + <int64_t>load32(unit + 1), time
    if unit[0] == MCAP_CHUNK:
        return _measure_chunk(walk, unit, room, length)
    if unit[0] == MCAP_MESSAGE:
        if length < MESSAGE_DATA_AT:
            return NO_UNIT
        if room < MESSAGE_DATA_AT:
            return HEADER_CUT
        time = load64(unit + LOG_TIME_AT) >> NEAR_TIME_BITS
        walk.evidence += 12 if walk.clue >= 0 and -1 <= time - walk.clue <= 1 else 4
        walk.clue = time
    elif unit[0] == MCAP_INDEX:
        if room < MCAP_ENTRIES_AT:
            return HEADER_CUT
        if load32(unit + MCAP_ENTRIES_AT - 4) != length - MCAP_ENTRIES_AT:
            return NO_UNIT
        walk.evidence += 16
    else:
        walk.evidence += 3
    return length


cdef inline void add_mcap(Walk* walk, int64_t length) noexcept nogil:
    cdef const uint8_t* unit = walk.data + walk.at
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef Kind* kind
    if unit[0] == MCAP_MESSAGE:
        kind = root_kind(walk, MCAP_MESSAGE | <uint64_t>load16(unit + CONTENT_AT) << SOURCE_SHIFT, &is_new)
        if is_new:
            kind.header, kind.anchor = MESSAGE_DATA_AT, AFTER_COUNT
            prescribe_field(&treatment, CLOCK, LOG_TIME_AT, 8)
            prescribe(&treatment, SOURCE, CONTENT_AT)
            if load64(unit + PUBLISH_TIME_AT) == load64(unit + LOG_TIME_AT):
                prescribe_field(&treatment, TWIN, PUBLISH_TIME_AT, 8)
            treat(walk, kind, &treatment)
        add_record(walk, kind, length)
    elif unit[0] == MCAP_INDEX:
        add_index(walk, MCAP_INDEX, MCAP_ENTRIES_AT, length, MCAP_ENTRY_BYTES, LOG_TIME_AT)
    elif unit[0] == MCAP_CHUNK and load32(unit + COMPRESSION_AT):
        add_compressed(walk, length)
    elif unit[0] == MCAP_CHUNK:
        if not defer_chunk(walk, load32(unit + 1)):
            add_chunk_header(walk, MCAP_CHUNK, length)
    elif (MCAP_INDEX < unit[0] <= LAST_OPCODE) or length > walk.size - walk.at:
        add_record(walk, plain_root(walk, unit[0]), length)
    else:
        put_loose(walk, length)
