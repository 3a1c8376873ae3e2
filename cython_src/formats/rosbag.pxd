"""ROS bag 2.0: each record is a header of `name=value` fields and its data, all behind their lengths."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from formats.indexes cimport SOURCE_SHIFT, add_chunk_header, add_index
from formats.records cimport add_compressed, add_record, defer_chunk, put_loose
from formats.tour cimport CLOCK, SECOND_CLOCK, SOURCE, Treatment, prescribe, prescribe_field
from formats.walk cimport AFTER_COUNT, HEADER_CUT, NO_UNIT, SURE, Kind, Walk, no_treatment, plain_root, root_kind, treat
from support.machine cimport load32


cdef enum:
    BAG_MESSAGE = 2
    BAG_INDEX = 4
    BAG_CHUNK = 5
    BAG_CHUNK_INFO = 6
    BAG_CONNECTION = 7

    LEAST_BAG_HEADER = 8
    MOST_BAG_HEADER = 2048
    MOST_BAG_FIELDS = 16
    MOST_BAG_DATA = 1 << 26  # more is likelier to be other data behind a cut
    BAG_ENTRY_BYTES = 12
    TIME_NOTE = 0  # where the last message had its time


cdef struct BagHeader:
    int op  # 0 if it makes no sense
    int size  # with both lengths
    uint32_t data_size
    int connection_at
    int time_at
    bint is_plain  # as a chunk that is not compressed says


cdef inline BagHeader _read_bag_header(const uint8_t* unit) noexcept nogil:
    cdef int end = 4 + load32(unit), at = 4, op = 0, _
    cdef BagHeader header = BagHeader(0, end + 4, load32(unit + end), 0, 0, False)
    cdef uint32_t size
    for _ in range(<int>MOST_BAG_FIELDS):
        size = load32(unit + at)
        at += 4
        if at > end or size > <uint32_t>(end - at):
            break
        if size == 4 and memcmp(unit + at, b"op=", 3) == 0:
            op = unit[at + 3]
        elif size == 9 and memcmp(unit + at, b"conn=", 5) == 0:
            header.connection_at = at + 5
        elif size == 13 and memcmp(unit + at, b"time=", 5) == 0:
            header.time_at = at + 5
        elif size == 16 and memcmp(unit + at, b"compression=none", 16) == 0:
            header.is_plain = True
        at += size
        if at == end:
            header.op = op if BAG_MESSAGE <= op <= BAG_CONNECTION else 0
            break
    return header


cdef inline int64_t measure_rosbag(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* unit = walk.data + at
    if walk.size - at < 8:
        return HEADER_CUT
    cdef uint32_t size = load32(unit)
    if not LEAST_BAG_HEADER <= size <= MOST_BAG_HEADER or not 4 <= load32(unit + 4) <= size - 4:
        return NO_UNIT
    if size + 8 > walk.size - at:
        return HEADER_CUT
    cdef BagHeader header = _read_bag_header(unit)
    if not header.op or (header.data_size > MOST_BAG_DATA and header.op != BAG_CHUNK):
        return NO_UNIT
    walk.evidence += SURE
    return header.size + (0 if header.op == BAG_CHUNK and header.is_plain else <int64_t>header.data_size)


cdef inline void add_rosbag(Walk* walk, int64_t length) noexcept nogil:
    cdef BagHeader header = _read_bag_header(walk.data + walk.at)
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef uint64_t connection
    cdef Kind* kind
    if header.op == BAG_MESSAGE:
        connection = load32(walk.data + walk.at + header.connection_at)
        kind = root_kind(walk, BAG_MESSAGE | connection << SOURCE_SHIFT, &is_new)
        if is_new and header.time_at:
            kind.header, kind.anchor = header.size, AFTER_COUNT
            prescribe_field(&treatment, SECOND_CLOCK, header.time_at, 4)
            prescribe_field(&treatment, CLOCK, header.time_at + 4, 4)
            prescribe(&treatment, SOURCE, header.connection_at)
            treat(walk, kind, &treatment)
        walk.progress.notes[<int>TIME_NOTE] = header.time_at
        add_record(walk, kind, length)
    elif header.op == BAG_INDEX:
        add_index(walk, BAG_INDEX, header.size, length, BAG_ENTRY_BYTES, walk.progress.notes[<int>TIME_NOTE])
    elif header.op == BAG_CHUNK and not header.is_plain:
        add_compressed(walk, length)
    elif header.op == BAG_CHUNK:
        if not defer_chunk(walk, header.data_size):
            add_chunk_header(walk, BAG_CHUNK, length)
    elif header.op == BAG_CHUNK_INFO or length > walk.size - walk.at:
        add_record(walk, plain_root(walk, header.op), length)
    else:
        put_loose(walk, length)
