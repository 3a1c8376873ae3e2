"""The steps that turn what can be worked out into zeros, in place. Each can be undone whatever the bytes are.

A step that reads beyond its record skips the records within that reach, which keeps it linear. It returns where the
first record starts whose reach passes the block's end, as only a block that was cut short cares about.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from formats.internet cimport (
    IP_SUM_AT,
    TCP,
    Datagram,
    has_ports,
    ip_checksum,
    read_datagram,
    transport_checksum,
    transport_sum_at,
)
from formats.tour cimport (
    CHUNK,
    CLOCK,
    DATAGRAM,
    FIELD_PLACES,
    FRAME_CHECK,
    INDEX,
    IP_PLACES,
    PACKET_SUMS,
    SECOND_CLOCK,
    SOURCE,
    TWIN,
    WIDTH_SHIFT,
    WITH_IP_SUM,
    WITH_TRANSPORT_SUM,
    Step,
    Tour,
    Treated,
    argument_of,
    is_used,
    start_tour,
    visit,
)
from framing.crc cimport CrcTables, crc32
from support.machine cimport load16, load32, load64, store32, store64, swap16, swap32


cdef enum:
    # IRIG 106 chapter 10.
    PACKET_HEADER_BYTES = 24
    SECONDARY_HEADER_BYTES = 12
    PACKET_FLAGS_AT = 14
    HAS_SECONDARY_HEADER = 0x80
    HEADER_SUM_AT = 22
    FRAME_LENGTH_BITS = 0x3FFF

    LEAST_FRAME_BYTES = 18
    TCP_FLOWS = 256
    INDEX_ENTRY_BYTES = 12  # a time, and the offset of the record that has it
    INDEX_PASSES = 256  # over the block, which bounds the time that its indexes take
    SEARCH_TOLL = 64  # in bytes passed


cdef inline uint64_t load_field(const uint8_t* source, int width) noexcept nogil:
    cdef uint64_t value = 0
    cdef int at
    if width == 8:
        return load64(source)
    if width == 4:
        return load32(source)
    for at in range(width):
        value |= <uint64_t>source[at] << 8 * at
    return value


cdef inline void store_field(uint8_t* target, int width, uint64_t value) noexcept nogil:
    cdef int at
    if width == 8:
        store64(target, value)
    elif width == 4:
        store32(target, <uint32_t>value)
    else:
        for at in range(width):
            target[at] = <uint8_t>(value >> 8 * at)


cdef inline void _flip(uint8_t* field, int width, uint64_t expected) noexcept nogil:
    store_field(field, width, load_field(field, width) ^ expected)


cdef inline void _subtract(uint8_t* field, int width, uint64_t expected, bint undo) noexcept nogil:
    store_field(field, width, load_field(field, width) + (expected if undo else -expected))


cdef inline int field_width(const Tour* tour, Step step, Py_ssize_t* at) noexcept nogil:
    """0 if the record lacks the step's field."""
    cdef int argument = argument_of(tour.treatment, step), width = argument >> WIDTH_SHIFT
    at[0] = tour.start + argument % FIELD_PLACES
    if width > 8 or (step == TWIN and argument % FIELD_PLACES < width):
        return 0
    return width if argument % FIELD_PLACES + width <= tour.length else 0


cdef inline void _subtract_fields(const Treated* block, Step step, bint undo) noexcept nogil:
    """A clock is taken from the last one, of whatever kind, and a twin from the field just before it."""
    cdef Tour tour = start_tour(block)
    cdef uint64_t other = 0, value
    cdef Py_ssize_t at = 0
    cdef int width
    if not is_used(block, step):
        return
    while visit(&tour, 1 << <int>step):
        width = field_width(&tour, step, &at)
        if width:
            if step == TWIN:
                other = load_field(block.data + at - width, width)
            value = load_field(block.data + at, width)
            _subtract(block.data + at, width, other, undo)
            other = load_field(block.data + at, width) if undo else value


cdef inline int data_sum_bytes(const uint8_t* packet) noexcept nogil:
    return 1 << (packet[PACKET_FLAGS_AT] & 3) >> 1


cdef inline int packet_header_bytes(const uint8_t* packet) noexcept nogil:
    return PACKET_HEADER_BYTES + (SECONDARY_HEADER_BYTES if packet[PACKET_FLAGS_AT] & HAS_SECONDARY_HEADER else 0)


cdef inline uint32_t sum_of_words(const uint8_t* data, Py_ssize_t size, int width) noexcept nogil:
    cdef uint32_t total = 0
    cdef Py_ssize_t index
    if width == 4:
        for index in range(size // 4):
            total += load32(data + 4 * index)
        return total
    if width == 2:
        for index in range(size // 2):
            total += load16(data + 2 * index)
        return total & 0xFFFF
    for index in range(size):
        total += data[index]
    return total & 0xFF


cdef inline uint32_t data_sum(const uint8_t* packet, Py_ssize_t size) noexcept nogil:
    cdef int header = packet_header_bytes(packet), width = data_sum_bytes(packet)
    return sum_of_words(packet + header, size - header - width, width)


cdef inline Py_ssize_t _flip_packet_sums(const Treated* block) noexcept nogil:
    cdef Tour tour = start_tour(block)
    cdef Py_ssize_t reach = 0, size
    cdef uint8_t* packet
    cdef int width
    while visit(&tour, 1 << <int>PACKET_SUMS):
        if tour.start < reach or tour.length < PACKET_HEADER_BYTES:
            continue
        packet = block.data + tour.start
        size, width = load32(packet + 4), data_sum_bytes(packet)
        if size > block.size - tour.start:
            return tour.start
        _flip(packet + HEADER_SUM_AT, 2, sum_of_words(packet, HEADER_SUM_AT, 2))
        if argument_of(tour.treatment, PACKET_SUMS) and width and size >= packet_header_bytes(packet) + width:
            _flip(packet + size - width, width, data_sum(packet, size))
        reach = tour.start + size
    return block.size


cdef inline Py_ssize_t _flip_frame_checks(const CrcTables* tables, const Treated* block) noexcept nogil:
    cdef Tour tour = start_tour(block)
    cdef Py_ssize_t reach = 0, frame, size
    while visit(&tour, 1 << <int>FRAME_CHECK):
        frame = tour.start + argument_of(tour.treatment, FRAME_CHECK) + 4
        if tour.start < reach or frame > tour.start + tour.length:
            continue
        size = load16(block.data + frame - 4) & FRAME_LENGTH_BITS
        if size > block.size - frame:
            return tour.start
        if size >= LEAST_FRAME_BYTES:
            _flip(block.data + frame + size - 4, 4, crc32(tables, block.data + frame, size - 4))
        reach = frame + size
    return block.size


cdef inline void _subtract_sequence(uint32_t* expected, uint8_t* tcp, int payload, bint undo) noexcept nogil:
    cdef uint32_t ports = load32(tcp)
    cdef uint32_t* own = expected + (<uint32_t>(ports * 0x9E3779B1U) >> 24)
    cdef uint32_t* peer = expected + (<uint32_t>((ports << 16 | ports >> 16) * 0x9E3779B1U) >> 24)
    cdef uint32_t sequence = swap32(load32(tcp + 4)), acknowledged = swap32(load32(tcp + 8))
    store32(tcp + 4, swap32(sequence + own[0] if undo else sequence - own[0]))
    store32(tcp + 8, swap32(acknowledged + peer[0] if undo else acknowledged - peer[0]))
    own[0] = (sequence + own[0] if undo else sequence) + payload


cdef inline Py_ssize_t _treat_datagrams(const Treated* block, bint undo) noexcept nogil:
    cdef uint32_t[TCP_FLOWS] expected
    cdef Tour tour = start_tour(block)
    cdef Py_ssize_t reach = 0, at, doubtful = block.size
    cdef Datagram datagram
    cdef uint8_t* ip
    cdef int argument
    memset(expected, 0, sizeof(expected))
    while visit(&tour, 1 << <int>DATAGRAM):
        argument = argument_of(tour.treatment, DATAGRAM)
        if tour.start < reach or argument % IP_PLACES >= tour.length:
            continue
        at = tour.start + argument % IP_PLACES
        ip = block.data + at
        datagram = read_datagram(ip, block.size - at)
        if not datagram.size:
            doubtful = min(doubtful, tour.start)
            continue
        reach = at + datagram.size
        if argument & WITH_IP_SUM and ip[0] >> 4 == 4:
            _flip(ip + IP_SUM_AT, 2, ip_checksum(ip, &datagram))
        if not has_ports(&datagram):
            continue
        if argument & WITH_TRANSPORT_SUM and not undo:
            _flip(ip + transport_sum_at(&datagram), 2, transport_checksum(ip, &datagram))
        if datagram.protocol == TCP:
            _subtract_sequence(expected, ip + datagram.ip_bytes, datagram.size - datagram.header_bytes, undo)
        else:
            _flip(ip + datagram.ip_bytes + 4, 2, swap16(datagram.size - datagram.ip_bytes))
        if argument & WITH_TRANSPORT_SUM and undo:
            _flip(ip + transport_sum_at(&datagram), 2, transport_checksum(ip, &datagram))
    return doubtful


cdef inline int _next_source(Tour* sources, Py_ssize_t end, int64_t* credit) noexcept nogil:
    """Go on to the next record with a source, and return that. -1 once `end` is passed or the credit is spent."""
    cdef Py_ssize_t start = sources.end
    cdef bint found = credit[0] > 0 and visit(sources, 1 << <int>SOURCE)
    credit[0] -= SEARCH_TOLL + sources.end - start
    if not found:
        return -1
    cdef Py_ssize_t at = sources.start + argument_of(sources.treatment, SOURCE)
    return load16(sources.block.data + at) if at + 2 <= end else -1


cdef inline void _treat_indexes(const Treated* block, bint undo) noexcept nogil:
    """An index lists the times and offsets of one source's records in the chunk before it."""
    cdef Tour tour = start_tour(block), chunk = tour, sources = tour
    cdef Py_ssize_t chunk_end = 0, entries_end = -1, time_at
    cdef int64_t credit = <int64_t>INDEX_PASSES * block.size
    cdef uint8_t* entry
    cdef int source = -1, found
    while visit(&tour, 1 << <int>CHUNK | 1 << <int>INDEX):
        if argument_of(tour.treatment, CHUNK) >= 0:
            chunk, chunk_end = tour, -1
            continue
        if not chunk_end or tour.length < INDEX_ENTRY_BYTES:
            continue
        chunk_end, entry = tour.start if chunk_end < 0 else chunk_end, block.data + tour.start
        if tour.start != entries_end:  # the first entry's offset is kept, and shows the source
            sources = chunk
            source = _next_source(&sources, chunk_end, &credit)
            while source >= 0 and sources.start < chunk.end + load32(entry + 8):
                source = _next_source(&sources, chunk_end, &credit)
        elif source >= 0:
            found = _next_source(&sources, chunk_end, &credit)
            while found >= 0 and found != source:
                found = _next_source(&sources, chunk_end, &credit)
            source = found
            if source >= 0:
                _subtract(entry + 8, 4, sources.start - chunk.end, undo)
        entries_end, time_at = tour.end, sources.start + argument_of(tour.treatment, INDEX)
        if source >= 0 and time_at + 8 <= chunk_end:
            _subtract(entry, 8, load64(block.data + time_at), undo)


cdef inline void take_steps(const CrcTables* tables, const Treated* block) noexcept nogil:
    if is_used(block, INDEX):
        _treat_indexes(block, False)
    if is_used(block, PACKET_SUMS):
        _flip_packet_sums(block)
    if is_used(block, FRAME_CHECK):
        _flip_frame_checks(tables, block)
    if is_used(block, DATAGRAM):
        _treat_datagrams(block, False)
    _subtract_fields(block, TWIN, False)
    _subtract_fields(block, SECOND_CLOCK, False)
    _subtract_fields(block, CLOCK, False)


cdef inline Py_ssize_t undo_steps(const CrcTables* tables, const Treated* block) noexcept nogil:
    """Returns how many bytes are sure to be right even if they are only the start of their block."""
    cdef Py_ssize_t sure = block.size
    _subtract_fields(block, CLOCK, True)
    _subtract_fields(block, SECOND_CLOCK, True)
    _subtract_fields(block, TWIN, True)
    if is_used(block, DATAGRAM):
        sure = min(sure, _treat_datagrams(block, True))
    if is_used(block, FRAME_CHECK):
        sure = min(sure, _flip_frame_checks(tables, block))
    if is_used(block, PACKET_SUMS):
        sure = min(sure, _flip_packet_sums(block))
    if is_used(block, INDEX):
        _treat_indexes(block, True)
    return sure
