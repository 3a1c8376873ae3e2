"""IRIG 106 chapter 10 (chapter 11 since 2017): packets of channels, many of which hold messages."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from formats.flows cimport add_datagram
from formats.internet cimport Datagram, ip_in_ethernet, read_datagram
from formats.records cimport add_record, put_loose
from formats.steps cimport (
    FRAME_LENGTH_BITS,
    HEADER_SUM_AT,
    LEAST_FRAME_BYTES,
    PACKET_HEADER_BYTES,
    data_sum,
    data_sum_bytes,
    load_field,
    packet_header_bytes,
    sum_of_words,
)
from formats.tour cimport CLOCK, FRAME_CHECK, PACKET_SUMS, TWIN, Treatment, prescribe, prescribe_field
from formats.walk cimport (
    AT_HEADER_END,
    HEADER_CUT,
    NO_UNIT,
    SURE,
    WHOLE,
    Kind,
    Walk,
    branch_of,
    no_treatment,
    plain_root,
    root_kind,
    treat,
)
from framing.crc cimport crc32
from support.machine cimport load16, load32, load64


cdef enum:
    PACKET_SYNC = 0xEB25
    MOST_PACKET_BYTES = 1 << 27  # of a setup record; others have at most 512 KiB
    DATA_LENGTH_AT = 8
    DATA_TYPE_AT = 15
    COUNTER_AT = 16  # the relative time counter
    COUNTER_BYTES = 6
    CHANNEL_WORD_BYTES = 4
    TIME_STAMP_BYTES = 8

    # Data types.
    SETUP = 0x01
    MIL_STD_1553 = 0x19
    DISCRETE = 0x29
    MESSAGES = 0x30
    ARINC_429 = 0x38
    VIDEO = 0x40
    UART = 0x50
    ETHERNET = 0x68
    ARINC_664 = 0x69
    CAN_BUS = 0x78

    UART_HAS_TIMES = 31  # bits of the channel word
    VIDEO_HAS_TIMES = 30
    TRANSPORT_PACKET_BYTES = 188

    # A kind's value is a data type, plus 256 times its channel, plus one of these.
    MESSAGE_PART = 1 << 24
    TRAILER_PART = 2 << 24


cdef struct Messages:
    # The form of a data type's messages. Each is padded to an even length.
    int header_bytes  # 0 if it has none
    int length_at  # of a 16-bit count of the bytes after the header, or -1
    bint has_time


cdef inline Messages _messages_of(int data_type, uint32_t channel_word) noexcept nogil:
    cdef int time = TIME_STAMP_BYTES
    if data_type == MIL_STD_1553:
        return Messages(time + 6, time + 4, True)
    if data_type in (MESSAGES, ETHERNET, CAN_BUS):
        return Messages(time + 4, time, True)
    if data_type == DISCRETE:
        return Messages(time + 4, -1, True)
    if data_type == ARINC_664:
        return Messages(time + 20, time + 2, True)
    if data_type == ARINC_429:
        return Messages(8, -1, False)
    if data_type == UART:
        time *= channel_word >> UART_HAS_TIMES & 1
        return Messages(time + 4, time, time)
    if data_type == VIDEO:
        time *= channel_word >> VIDEO_HAS_TIMES & 1
        return Messages(time + TRANSPORT_PACKET_BYTES, -1, time)
    return Messages(0, -1, False)


cdef inline int64_t measure_chapter10(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* unit = walk.data + at
    if unit[0] != PACKET_SYNC % 256:
        return NO_UNIT
    if walk.size - at < PACKET_HEADER_BYTES:
        return HEADER_CUT
    cdef int64_t length = load32(unit + 4)
    if load16(unit) != PACKET_SYNC or load16(unit + HEADER_SUM_AT) != sum_of_words(unit, HEADER_SUM_AT, 2):
        return NO_UNIT
    if not packet_header_bytes(unit) + <int64_t>load32(unit + DATA_LENGTH_AT) <= length <= MOST_PACKET_BYTES:
        return NO_UNIT
    walk.evidence += SURE
    return length


cdef inline Kind* _message_kind(Walk* walk, uint64_t channel, const Messages* form, int length) noexcept nogil:
    cdef const uint8_t* message = walk.data + walk.at
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef Kind* kind = root_kind(walk, channel | MESSAGE_PART, &is_new)
    if not is_new:
        return kind
    kind.header = form.header_bytes
    if form.has_time:
        prescribe_field(&treatment, CLOCK, 0, COUNTER_BYTES)
    if channel % 256 == ETHERNET and length >= LEAST_FRAME_BYTES:
        message += form.header_bytes
        if load32(message + length - 4) == crc32(walk.crc_tables, message, length - 4):
            prescribe(&treatment, FRAME_CHECK, form.length_at)
    treat(walk, kind, &treatment)
    return kind


cdef inline void _add_messages(Walk* walk, uint64_t channel, const Messages* form, Py_ssize_t end) noexcept nogil:
    cdef const uint8_t* message
    cdef Datagram datagram
    cdef Kind* kind
    cdef int data_type = channel % 256, length, whole, ip_at
    while end - walk.at >= form.header_bytes and not walk.overflowed:
        message = walk.data + walk.at
        length = load16(message + form.length_at) if form.length_at >= 0 else 0
        if data_type == ETHERNET:
            length &= FRAME_LENGTH_BITS
        whole = form.header_bytes + length + length % 2
        if form.header_bytes + length > end - walk.at or whole > walk.size - walk.at:
            return
        kind = _message_kind(walk, channel, form, length)
        if data_type == ETHERNET:
            ip_at = ip_in_ethernet(message + form.header_bytes, length)
            datagram = read_datagram(message + form.header_bytes + max(ip_at, 0), length - ip_at if ip_at >= 0 else 0)
            if datagram.size:
                add_datagram(walk, kind, kind, whole, form.header_bytes + ip_at, &datagram)
                continue
        elif data_type == MIL_STD_1553 and length >= 2:  # by command word
            kind = branch_of(walk, kind, load16(message + form.header_bytes))
        elif data_type == ARINC_429:  # by bus and label
            kind = branch_of(walk, kind, load16(message + 3))
        elif data_type == CAN_BUS and length >= 4:  # by identifier
            kind = branch_of(walk, kind, load32(message + form.header_bytes))
        elif data_type == ARINC_664:  # by destination address and ports
            kind = branch_of(walk, kind, load64(message + 20))
        add_record(walk, kind, whole)


cdef inline Kind* _packet_kind(Walk* walk, uint64_t channel, int64_t length) noexcept nogil:
    cdef const uint8_t* unit = walk.data + walk.at
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False, has_data_sum = data_sum_bytes(unit)
    cdef int width = data_sum_bytes(unit)
    cdef Kind* kind = root_kind(walk, channel, &is_new)
    if is_new:
        kind.header, kind.anchor = packet_header_bytes(unit) + CHANNEL_WORD_BYTES, AT_HEADER_END
        kind.tail = width
        if width and kind.header + width <= length <= walk.size - walk.at:
            has_data_sum = load_field(unit + length - width, width) == data_sum(unit, length)
        prescribe(&treatment, PACKET_SUMS, has_data_sum or not width)
        prescribe_field(&treatment, TWIN, DATA_LENGTH_AT, 4)
        prescribe_field(&treatment, CLOCK, COUNTER_AT, COUNTER_BYTES)
        treat(walk, kind, &treatment)
    return kind


cdef inline void add_chapter10(Walk* walk, int64_t length) noexcept nogil:
    cdef const uint8_t* unit = walk.data + walk.at
    cdef Py_ssize_t start = walk.at, room = walk.size - walk.at, header = packet_header_bytes(unit)
    cdef Py_ssize_t data_end = header + load32(unit + DATA_LENGTH_AT)
    cdef uint64_t channel = unit[DATA_TYPE_AT] | <uint64_t>load16(unit + 2) << 8
    cdef Kind* kind = _packet_kind(walk, channel, length)
    cdef Messages form = Messages(0, -1, False)
    header += CHANNEL_WORD_BYTES
    if walk.opens_units and header < min(data_end, room):
        form = _messages_of(unit[DATA_TYPE_AT], load32(unit + header - CHANNEL_WORD_BYTES))
        if unit[DATA_TYPE_AT] == SETUP and length <= room:
            add_record(walk, kind, header)
            put_loose(walk, length - header)
            return
    if not form.header_bytes:
        add_record(walk, kind, length)
        return
    kind.rule = WHOLE
    add_record(walk, kind, header)
    _add_messages(walk, channel, &form, start + min(data_end, room))
    add_record(walk, plain_root(walk, channel | TRAILER_PART), start + length - walk.at)
