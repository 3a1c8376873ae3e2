"""FIT: a definition message gives the length of the data messages of its local type."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from formats.records cimport add_record
from formats.tour cimport CLOCK, Treatment, prescribe_field
from formats.walk cimport HEADER_CUT, NO_UNIT, SURE, Kind, Walk, no_treatment, plain_root, root_kind, treat


cdef enum:
    FILE_HEADER_KIND = 0
    DEFINITION_KIND = 1  # a data message's is a digest of its definition

    # A message's first byte.
    COMPRESSED_TIME = 0x80
    IS_DEFINITION = 0x40
    HAS_DEVELOPER_FIELDS = 0x20
    RESERVED_BIT = 0x10
    LOCAL_TYPES = 16

    LEAST_FILE_HEADER = 12
    FIELDS_AT = 6
    FIELD_BYTES = 3  # a number, a size and a base type
    IS_MULTIBYTE = 0x80
    BASE_TYPES = 17
    TIMESTAMP_FIELD = 253

    # Notes: for each local type its length, then its kind; and how many compressed times were met.
    KIND_NOTES = LOCAL_TYPES
    COMPRESSED_NOTE = 2 * LOCAL_TYPES
    USUAL_COMPRESSED = 64


cdef inline bint _is_file_header(const uint8_t* unit) noexcept nogil:
    return (unit[0] == 12 or unit[0] == 14) and memcmp(unit + 8, b".FIT", 4) == 0


cdef inline bint _is_definition(uint8_t header) noexcept nogil:
    return header & (COMPRESSED_TIME | IS_DEFINITION | RESERVED_BIT) == IS_DEFINITION


cdef inline int _local_type(uint8_t header) noexcept nogil:
    return header >> 5 & 3 if header & COMPRESSED_TIME else header % LOCAL_TYPES


cdef inline int64_t _measure_definition(Walk* walk, const uint8_t* unit, Py_ssize_t room) noexcept nogil:
    cdef const uint8_t* widths = b"\1\1\1\2\2\4\4\1\4\10\1\2\4\1\10\10\10"
    cdef int field, at, base_type, numbers = 0
    if room < FIELDS_AT:
        return HEADER_CUT
    if unit[1] or unit[2] > 1:
        return NO_UNIT
    cdef int end = FIELDS_AT + FIELD_BYTES * unit[5]
    for field in range(min(<Py_ssize_t>unit[5], (room - FIELDS_AT) // FIELD_BYTES)):
        at = FIELDS_AT + FIELD_BYTES * field
        base_type = unit[at + 2] & ~IS_MULTIBYTE
        if base_type >= BASE_TYPES:
            return NO_UNIT
        if walk.searching:  # real writers break these rules at times, but other data does so far more often
            if not unit[at + 1] or (widths[base_type] > 1) != (unit[at + 2] >= IS_MULTIBYTE):
                return NO_UNIT
            numbers += widths[base_type] > 1 and unit[at + 1] == widths[base_type]
    if unit[0] & HAS_DEVELOPER_FIELDS:
        end += 1 + FIELD_BYTES * unit[end] if end < room else 1
    if end > room:
        return HEADER_CUT
    if end < room and (_is_definition(unit[end]) or _local_type(unit[end]) == _local_type(unit[0])):
        walk.evidence += 8 * numbers + 8 * (numbers > 0)
    return end


cdef inline int64_t measure_fit(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* unit = walk.data + at
    cdef Py_ssize_t room = walk.size - at
    if room >= LEAST_FILE_HEADER and _is_file_header(unit):
        walk.evidence += SURE
        return unit[0]
    if _is_definition(unit[0]):
        return _measure_definition(walk, unit, room)
    if unit[0] & COMPRESSED_TIME:  # half of all bytes would pass
        if walk.searching and walk.progress.notes[<int>COMPRESSED_NOTE] < USUAL_COMPRESSED:
            return NO_UNIT
    elif unit[0] >= LOCAL_TYPES:
        return NO_UNIT
    walk.evidence += 1 if unit[0] == 0 or unit[0] & COMPRESSED_TIME else 3
    return walk.progress.notes[_local_type(unit[0])]


cdef inline void _define(Walk* walk, const uint8_t* unit, int size) noexcept nogil:
    cdef Treatment treatment = no_treatment()
    cdef uint64_t digest = 0
    cdef int at, field, length = 1, end = FIELDS_AT + FIELD_BYTES * unit[5]
    cdef bint is_new = False
    for at in range(2, size):
        digest = (digest + unit[at] + 1) * 0x9E3779B97F4A7C15ULL
    for field in range(unit[5]):
        length += unit[FIELDS_AT + FIELD_BYTES * field + 1]
    for field in range((size - end) // FIELD_BYTES):  # the developer's, behind their count
        length += unit[end + 1 + FIELD_BYTES * field + 1]
    if unit[5] and unit[FIELDS_AT] == TIMESTAMP_FIELD and unit[FIELDS_AT + 1] == 4 and not unit[2]:
        prescribe_field(&treatment, CLOCK, 1, 4)
    cdef Kind* kind = root_kind(walk, digest | 2, &is_new)
    if is_new:
        kind.header = 5
        treat(walk, kind, &treatment)
    walk.progress.notes[_local_type(unit[0])] = length
    walk.progress.notes[KIND_NOTES + _local_type(unit[0])] = kind - walk.kinds


cdef inline void add_fit(Walk* walk, int64_t length) noexcept nogil:
    cdef const uint8_t* unit = walk.data + walk.at
    if walk.size - walk.at >= LEAST_FILE_HEADER and _is_file_header(unit):
        add_record(walk, plain_root(walk, FILE_HEADER_KIND), length)
    elif _is_definition(unit[0]):
        _define(walk, unit, length)
        add_record(walk, plain_root(walk, DEFINITION_KIND), length)
    else:
        walk.progress.notes[<int>COMPRESSED_NOTE] += unit[0] >> 7
        add_record(walk, walk.kinds + walk.progress.notes[KIND_NOTES + _local_type(unit[0])], length)
