"""Frames between delimiters: SLIP (RFC 1055), HDLC (RFC 1662), COBS, and DLE ... DLE ETX.

A frame without its stuffing ends in one more byte, its mark, which tells what is needed to stuff it as it was.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy, memset

from envelopes.envelope cimport COBS, DLE, HDLC, SLIP


cdef enum:
    SLIP_END = 0xC0
    SLIP_ESCAPE = 0xDB
    SLIP_ESCAPED_END = 0xDC
    SLIP_ESCAPED_ESCAPE = 0xDD
    HDLC_FLAG = 0x7E
    HDLC_ESCAPE = 0x7D
    HDLC_TOGGLE = 0x20  # also the end of the control characters
    COBS_FULL = 0xFF  # the code of a group that no zero follows
    DLE_BYTE = 0x10
    ETX_BYTE = 0x03

    MOST_OPENERS = 0x7F  # in a mark: how many delimiters stood before the frame
    ESCAPES_CONTROLS = 0x80
    INVALID = -1


cdef struct Frame:
    Py_ssize_t openers
    Py_ssize_t size  # with the openers and the closing delimiter; 0 if that is not in sight


cdef inline uint8_t delimiter_of(int stuffing) noexcept nogil:
    return SLIP_END if stuffing == SLIP else HDLC_FLAG if stuffing == HDLC else 0 if stuffing == COBS else DLE_BYTE


cdef inline Frame next_frame(int stuffing, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint8_t delimiter = delimiter_of(stuffing)
    cdef Py_ssize_t openers = 0, at
    cdef const uint8_t* found
    while stuffing != DLE and openers < size and data[openers] == delimiter:
        openers += 1
    at = 1 if stuffing == DLE else openers
    while at < size:
        found = <const uint8_t*>memchr(data + at, delimiter, size - at)
        if found == NULL:
            break
        at = found - data + (2 if stuffing == DLE else 1)
        if stuffing != DLE or (at <= size and found[1] == ETX_BYTE):
            return Frame(openers, at)
    return Frame(openers, 0)


cdef inline Py_ssize_t unescape(int stuffing, const uint8_t* data, Py_ssize_t size, uint8_t* out) noexcept nogil:
    """Leaves the mark's flag after the bytes."""
    cdef uint8_t escape = SLIP_ESCAPE if stuffing == SLIP else HDLC_ESCAPE if stuffing == HDLC else DLE_BYTE, byte
    cdef Py_ssize_t at = 0, length = 0
    cdef bint bare_controls = False, escaped_controls = False
    while at < size:
        byte = data[at]
        at += 1
        if byte != escape:
            bare_controls |= byte < HDLC_TOGGLE
        elif at == size:
            return INVALID
        else:
            byte = data[at]
            at += 1
            if stuffing == SLIP:
                if byte not in (SLIP_ESCAPED_END, SLIP_ESCAPED_ESCAPE):
                    return INVALID
                byte = SLIP_END if byte == SLIP_ESCAPED_END else SLIP_ESCAPE
            elif stuffing == HDLC:
                byte ^= HDLC_TOGGLE
                if byte < HDLC_TOGGLE:
                    escaped_controls = True
                elif byte not in (HDLC_FLAG, HDLC_ESCAPE):
                    return INVALID
            elif byte != DLE_BYTE:
                return INVALID
        out[length] = byte
        length += 1
    out[length] = ESCAPES_CONTROLS if escaped_controls else 0
    return INVALID if bare_controls and escaped_controls else length


cdef inline Py_ssize_t ungroup(const uint8_t* data, Py_ssize_t size, uint8_t* out) noexcept nogil:
    """COBS. An empty group may end a frame after a full one, which the mark's flag then tells."""
    cdef Py_ssize_t at = 0, length = 0
    cdef int code = 0, before = 0
    while at < size:
        before, code = code, data[at]
        if at + code > size:
            return INVALID
        if before and before != COBS_FULL:
            out[length] = 0
            length += 1
        memcpy(out + length, data + at + 1, code - 1)
        length += code - 1
        at += code
    out[length] = ESCAPES_CONTROLS if before == COBS_FULL and code == 1 else 0
    return length


cdef inline Py_ssize_t unstuff(int stuffing, const uint8_t* data, Frame frame, uint8_t* out) noexcept nogil:
    """Return the size of the content, which the mark follows, or INVALID. `out` has room for `frame.size` bytes."""
    cdef Py_ssize_t length, size = frame.size - frame.openers - 1
    if stuffing == DLE:
        if frame.size < 4 or data[0] != DLE_BYTE:
            return INVALID
        return unescape(stuffing, data + 1, frame.size - 3, out)
    if stuffing == COBS:
        length = ungroup(data + frame.openers, size, out)
    else:
        length = unescape(stuffing, data + frame.openers, size, out)
    if length != INVALID:
        out[length] |= <uint8_t>frame.openers
    return length


cdef inline Py_ssize_t escape_all(
    int stuffing, const uint8_t* content, Py_ssize_t length, bint controls, uint8_t* out, Py_ssize_t room
) noexcept nogil:
    cdef uint8_t escape = SLIP_ESCAPE if stuffing == SLIP else HDLC_ESCAPE if stuffing == HDLC else DLE_BYTE, byte
    cdef uint8_t delimiter = delimiter_of(stuffing), least = HDLC_TOGGLE if controls and stuffing == HDLC else 0
    cdef Py_ssize_t size = 0, index
    for index in range(length):
        byte = content[index]
        if size + 2 > room:  # a delimiter follows at the least
            return INVALID
        if byte == escape or byte == delimiter or byte < least:
            out[size] = escape
            size += 1
            if stuffing == SLIP:
                byte = SLIP_ESCAPED_END if byte == SLIP_END else SLIP_ESCAPED_ESCAPE
            elif stuffing == HDLC:
                byte ^= HDLC_TOGGLE
        out[size] = byte
        size += 1
    return size


cdef inline Py_ssize_t group_all(
    const uint8_t* content, Py_ssize_t length, bint ends_empty, uint8_t* out, Py_ssize_t room
) noexcept nogil:
    cdef Py_ssize_t at = 0, size = 0, span
    cdef const uint8_t* zero
    while True:
        span = min(length - at, COBS_FULL - 1)
        zero = <const uint8_t*>memchr(content + at, 0, span)
        if zero != NULL:
            span = zero - content - at
        if size + 1 + span > room:
            return INVALID
        out[size] = <uint8_t>(span + 1)
        memcpy(out + size + 1, content + at, span)
        size += 1 + span
        at += span + (zero != NULL)
        if zero == NULL and at == length and not (ends_empty and span == COBS_FULL - 1):
            return size


cdef inline Py_ssize_t stuff(
    int stuffing, const uint8_t* content, Py_ssize_t length, uint8_t* out, Py_ssize_t room
) noexcept nogil:
    """Undo `unstuff`, given the content and its mark. Return the frame's size, or INVALID if there is no room."""
    cdef Py_ssize_t openers = 1 if stuffing == DLE else content[length] & MOST_OPENERS, size
    cdef bint flag = content[length] & ESCAPES_CONTROLS
    if openers > room:
        return INVALID
    memset(out, delimiter_of(stuffing), openers)
    if stuffing == COBS:
        size = group_all(content, length, flag, out + openers, room - openers)
    else:
        size = escape_all(stuffing, content, length, flag, out + openers, room - openers)
    if size == INVALID or openers + size + 1 + (stuffing == DLE) > room:
        return INVALID
    size += openers
    out[size] = delimiter_of(stuffing)
    if stuffing == DLE:
        out[size + 1] = ETX_BYTE
    return size + 1 + (stuffing == DLE)
