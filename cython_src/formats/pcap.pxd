"""pcap and pcapng, in either byte order. A packet shows its own link layer, so no header of the file is needed."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from formats.flows cimport add_datagram
from formats.internet cimport Datagram, ip_in_ethernet, names_ip, read_datagram
from formats.records cimport add_record
from formats.tour cimport CLOCK, SECOND_CLOCK, TWIN, Treatment, prescribe_field
from formats.walk cimport HEADER_CUT, NO_UNIT, SURE, Kind, Walk, no_treatment, plain_root, root_kind, treat
from support.machine cimport load32, swap32


cdef enum:
    PACKET_KIND = 0x100  # + the size of its header; another block's kind is its type's low byte
    TRAILER_KIND = 0x200
    PCAP_HEADER_KIND = 0x300

    PCAP_HEADER_BYTES = 24
    PCAP_RECORD_BYTES = 16
    MOST_CAPTURED = 1 << 18
    NEAR_SECONDS = 3600

    ENHANCED_PACKET = 6
    LAST_BLOCK_TYPE = 10
    SECTION_HEADER = 0x0A0D0D0A
    LEAST_BLOCK_BYTES = 12
    ENHANCED_HEADER_BYTES = 28

    COOKED_BYTES = 16  # Linux's link headers, which end with and start with the EtherType
    COOKED_2_BYTES = 20
    LOOPBACK_BYTES = 4

    # Notes on the last unit.
    BIG_ENDIAN_NOTE = 0
    PCAPNG_NOTE = 1


cdef inline uint32_t _number(const uint8_t* source, bint big) noexcept nogil:
    return swap32(load32(source)) if big else load32(source)


cdef inline bint _is_pcap_magic(uint32_t number) noexcept nogil:
    return number == 0xA1B2C3D4U or number == 0xA1B23C4DU


cdef inline int _typed_ip(const uint8_t* packet, Py_ssize_t size) noexcept nogil:
    """Where a datagram starts, if the link layer says that one does, or -1."""
    cdef int at = ip_in_ethernet(packet, size)
    if at < 0 and size > COOKED_2_BYTES:
        at = COOKED_BYTES if names_ip(packet + COOKED_BYTES - 2) else COOKED_2_BYTES if names_ip(packet) else -1
    return at


cdef inline int64_t _measure_unit(Walk* walk, const uint8_t* unit, Py_ssize_t room, bint big) noexcept nogil:
    cdef int64_t first = _number(unit, big), size = _number(unit + 4, big), captured = _number(unit + 8, big), whole
    if _is_pcap_magic(first):
        walk.evidence += SURE
        return PCAP_HEADER_BYTES
    if (first == SECTION_HEADER or 1 <= first <= LAST_BLOCK_TYPE) and LEAST_BLOCK_BYTES <= size <= MOST_CAPTURED:
        if size % 4 == 0 and (size > room or _number(unit + size - 4, big) == size):
            if size <= room:
                walk.evidence += SURE if first == SECTION_HEADER else 12 if first == ENHANCED_PACKET else 4
                return size
            if walk.progress.notes[<int>PCAPNG_NOTE]:
                return size
    whole = _number(unit + 12, big)
    if not (0 < captured <= whole <= MOST_CAPTURED and size < 1000000000):
        return NO_UNIT
    if walk.searching and walk.clue >= 0 and not -1 <= first - walk.clue <= NEAR_SECONDS:
        return NO_UNIT
    walk.clue = first
    if captured == whole:
        walk.evidence += 6
    elif _typed_ip(unit + PCAP_RECORD_BYTES, min(captured, <int64_t>room - PCAP_RECORD_BYTES)) >= 0:
        walk.evidence += 6  # without that, any header with a length and a larger number would pass
    return PCAP_RECORD_BYTES + captured


cdef inline int64_t measure_pcap(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef Py_ssize_t room = walk.size - at
    cdef bint big = walk.progress.notes[<int>BIG_ENDIAN_NOTE]
    if room < PCAP_RECORD_BYTES:
        return HEADER_CUT
    cdef int64_t length = _measure_unit(walk, walk.data + at, room, big)
    return length if length else _measure_unit(walk, walk.data + at, room, not big)


cdef inline int _find_ip(const uint8_t* packet, Py_ssize_t size, Datagram* datagram) noexcept nogil:
    """Where a whole datagram starts, or -1."""
    cdef int at = _typed_ip(packet, size)
    if at >= 0:
        datagram[0] = read_datagram(packet + at, size - at)
        if datagram.size:
            return at
    at = 0 if size <= LOOPBACK_BYTES or packet[0] >> 4 > 3 else LOOPBACK_BYTES  # nothing says so but the length
    datagram[0] = read_datagram(packet + at, size - at)
    return at if datagram.size and datagram.size == size - at else -1


cdef inline void _add_packet(Walk* walk, int64_t length, int header, int64_t captured, bint big) noexcept nogil:
    cdef Treatment treatment = no_treatment()
    cdef Datagram datagram
    cdef bint is_new = False
    cdef int ip_at = -1
    cdef Kind* kind = root_kind(walk, PACKET_KIND + header, &is_new)
    if is_new and not big:  # both kinds of header end with two halves of a time and two lengths
        prescribe_field(&treatment, SECOND_CLOCK, header - 16, 4)
        prescribe_field(&treatment, CLOCK, header - 12, 4)
        prescribe_field(&treatment, TWIN, header - 4, 4)
        treat(walk, kind, &treatment)
        kind.header = header
    if length <= walk.size - walk.at and header + captured <= length:
        ip_at = _find_ip(walk.data + walk.at + header, captured, &datagram)
    if ip_at < 0:
        add_record(walk, kind, length)
    else:
        add_datagram(walk, kind, plain_root(walk, TRAILER_KIND), length, header + ip_at, &datagram)


cdef inline void add_pcap(Walk* walk, int64_t length) noexcept nogil:
    cdef const uint8_t* unit = walk.data + walk.at
    cdef Py_ssize_t room = walk.size - walk.at
    cdef bint big = walk.progress.notes[<int>BIG_ENDIAN_NOTE]
    big ^= not _measure_unit(walk, unit, room, big)
    cdef uint32_t first = _number(unit, big)
    cdef bint is_block = length == _number(unit + 4, big) and (first == SECTION_HEADER or first <= LAST_BLOCK_TYPE)
    walk.progress.notes[<int>BIG_ENDIAN_NOTE], walk.progress.notes[<int>PCAPNG_NOTE] = big, is_block
    if _is_pcap_magic(first):
        add_record(walk, plain_root(walk, PCAP_HEADER_KIND), length)
    elif not is_block:
        _add_packet(walk, length, PCAP_RECORD_BYTES, length - PCAP_RECORD_BYTES, big)
    elif first == ENHANCED_PACKET and min(length, <int64_t>room) > ENHANCED_HEADER_BYTES:
        _add_packet(walk, length, ENHANCED_HEADER_BYTES, _number(unit + 20, big), big)
    else:
        add_record(walk, plain_root(walk, first & 0xFF), length)
