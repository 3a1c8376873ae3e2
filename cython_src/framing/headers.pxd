"""Records that state their own length: space packets (CCSDS 133.0-B), ULog messages and length prefixes."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from framing.block cimport big16
from framing.kinds cimport APID_KINDS, APIDS, PREFIXED_KIND, ULOG_DATA_KINDS, ULOG_TYPE_KINDS
from support.machine cimport load16, load32, swap32


# In the order of NAMES in lavqcodec/_framing/syntax.py.
cdef enum Family:
    AUTO
    BYTES
    FIXED
    FRAMES
    CCSDS
    ULOG
    LENGTH_BE
    LENGTH_LE
    INCLUSIVE_BE
    INCLUSIVE_LE


cdef struct Framing:
    Family family
    int size  # the length of a fixed record or a frame, or of the prefix before each space packet


cdef enum:
    PACKET_HEADER_BYTES = 6
    SEQUENCE_COUNT_MASK = 0x3FFF
    ULOG_FILE_HEADER_BYTES = 16
    ULOG_MESSAGE_HEADER_BYTES = 3
    LENGTH_PREFIX_BYTES = 4
    MOST_PREFIXED_BYTES = (1 << 24) - 1


cdef struct Header:
    Py_ssize_t length  # of the whole record; 0 if no record can start here
    uint32_t identity  # what records of one source have in common
    uint16_t kind
    uint16_t count  # a space packet's sequence count
    bint typical  # has the marks that most real records have and most other bytes lack


cdef inline Py_ssize_t header_bytes(Framing framing) noexcept nogil:
    """How many bytes `read_header` looks at."""
    if framing.family == CCSDS:
        return framing.size + PACKET_HEADER_BYTES
    return ULOG_MESSAGE_HEADER_BYTES + 2 if framing.family == ULOG else LENGTH_PREFIX_BYTES


cdef inline Header packet_header(const uint8_t* packet) noexcept nogil:
    cdef uint32_t identity = big16(packet), sequence = big16(packet + 2), stated = big16(packet + 4)
    # The version is 0. Six zero bytes are a valid header too, but in practice they are padding.
    cdef bint valid = (identity >> 13 == 0) & (identity | sequence | stated != 0)
    cdef bint unsegmented = sequence >> 14 == 3
    return Header(
        stated + PACKET_HEADER_BYTES + 1 if valid else 0,
        identity,
        APID_KINDS + identity % APIDS,
        sequence & SEQUENCE_COUNT_MASK,
        unsegmented & (identity != 0),
    )


cdef inline bint is_ulog_type(uint8_t letter) noexcept nogil:
    return letter in b"ABCFILMOPQRS"


cdef inline Header ulog_header(const uint8_t* message) noexcept nogil:
    cdef uint32_t stated = load16(message), source = load16(message + 3)
    cdef Py_ssize_t length = stated + ULOG_MESSAGE_HEADER_BYTES
    cdef bint typical = stated < 0x900  # two bytes of text spell more
    if message[2] == c"D" and stated >= 2:
        return Header(length, source << 16 | stated, ULOG_DATA_KINDS + (source & 0xFFF), 0, typical)
    if is_ulog_type(message[2]) and stated >= 2:
        return Header(length, load32(message) << 8, ULOG_TYPE_KINDS + message[2], 0, typical)
    if message[0] == c"U" and load32(message + 1) == 0x01676F4C:  # "ULog\x01" opens the file header
        return Header(ULOG_FILE_HEADER_BYTES, 1, ULOG_TYPE_KINDS, 0, True)
    return Header(0, 0, 0, 0, False)


cdef inline Header prefix_header(Family family, const uint8_t* prefix) noexcept nogil:
    cdef uint32_t stated = swap32(load32(prefix)) if family in (LENGTH_BE, INCLUSIVE_BE) else load32(prefix)
    cdef uint64_t length = <uint64_t>stated + (LENGTH_PREFIX_BYTES if family in (LENGTH_BE, LENGTH_LE) else 0)
    cdef bint valid = LENGTH_PREFIX_BYTES <= length <= MOST_PREFIXED_BYTES
    return Header(length if valid else 0, stated, PREFIXED_KIND, 0, LENGTH_PREFIX_BYTES < length <= 0xFFFF)


cdef inline bint may_start(Framing framing, const uint8_t* record) noexcept nogil:
    """A test of one byte that spares searches most calls of `read_header`."""
    if framing.family == CCSDS:
        return record[framing.size] >> 5 == 0
    if framing.family == ULOG:
        return c"A" <= record[2] <= c"S" or record[0] == c"U"
    return record[0 if framing.family in (LENGTH_BE, INCLUSIVE_BE) else 3] == 0


cdef inline Header read_header(Framing framing, const uint8_t* record) noexcept nogil:
    cdef Header header
    if framing.family == ULOG:
        return ulog_header(record)
    if framing.family != CCSDS:
        return prefix_header(framing.family, record)
    header = packet_header(record + framing.size)
    if header.length:
        header.length += framing.size
    return header
