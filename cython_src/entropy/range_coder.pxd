"""The arithmetic coder that every model shares.

Each `code_*` function serves both directions. It takes the value when encoding, ignores it when decoding, and returns
it either way. `Coder` is a fused type, so a model written against it is compiled once for each direction.

Neither side leaves its buffer: an encoder counts the bytes that did not fit, and a decoder reads zeros past the end.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from support.machine cimport bit_length


cdef enum:
    PROBABILITY_BITS = 16
    # The interval is 56 bits wide, and moves on by three bytes when it has shrunk below 32 bits.
    WINDOW_BYTES = 7
    WINDOW_BITS = 56
    LEAST_RANGE_BITS = 32
    SHIFT_BYTES = 3
    SHIFT_BITS = 24
    MOST_RAW_BITS = 16  # in one step


cdef struct Encoder:
    uint64_t low  # bit 56 is a carry into the bytes already written
    uint64_t range
    uint8_t* buffer
    size_t position
    size_t size


cdef struct Decoder:
    uint64_t offset  # of the coded value from the interval's low end
    uint64_t range
    const uint8_t* buffer
    size_t position
    size_t size


ctypedef fused Coder:
    Encoder
    Decoder


cdef inline void start_encoder(Encoder* coder, uint8_t* buffer, size_t size) noexcept nogil:
    coder[0] = Encoder(0, <uint64_t>1 << WINDOW_BITS, buffer, 0, size)


cdef inline void start_decoder(Decoder* coder, const uint8_t* buffer, size_t size) noexcept nogil:
    coder[0] = Decoder(0, <uint64_t>1 << WINDOW_BITS, buffer, 0, size)
    _read_bytes(coder, WINDOW_BYTES)


cdef inline void _read_bytes(Decoder* coder, int count) noexcept nogil:
    cdef int _
    for _ in range(count):
        coder.offset <<= 8
        if coder.position < coder.size:
            coder.offset |= coder.buffer[coder.position]
        coder.position += 1


cdef inline void _write_bytes(Encoder* coder, int count) noexcept nogil:
    cdef size_t at = coder.position
    cdef int _
    if coder.low >> WINDOW_BITS and at <= coder.size:
        while at:
            at -= 1
            coder.buffer[at] += 1
            if coder.buffer[at]:
                break
    for _ in range(count):
        if coder.position < coder.size:
            coder.buffer[coder.position] = <uint8_t>(coder.low >> (WINDOW_BITS - 8))
        coder.position += 1
        coder.low = (coder.low << 8) & ((<uint64_t>1 << WINDOW_BITS) - 1)


cdef inline Py_ssize_t finish_encoder(Encoder* coder) noexcept nogil:
    """Write the fewest bytes that, followed by zeros, fall in the interval. Returns the size, or -1 on overflow."""
    cdef int count = 0
    cdef uint64_t unwritten = (<uint64_t>1 << WINDOW_BITS) - 1
    while (coder.low + unwritten) & ~unwritten >= coder.low + coder.range:
        unwritten >>= 8
        count += 1
    coder.low = (coder.low + unwritten) & ~unwritten
    _write_bytes(coder, count)
    return <Py_ssize_t>coder.position if coder.position <= coder.size else -1


cdef inline bint overran(Coder* coder) noexcept nogil:
    """Whether an encoder has overflowed, or a decoder has read further than any whole payload makes it."""
    if Coder is Encoder:
        return coder.position > coder.size
    else:
        return coder.position > coder.size + WINDOW_BYTES


cdef inline size_t bits_coded(Coder* coder) noexcept nogil:
    """In whole bits, from an arbitrary start. The difference between two readings is the same on both sides."""
    return 8 * coder.position - bit_length(coder.range)


cdef inline void narrow(Coder* coder, uint64_t start, uint64_t width) noexcept nogil:
    """Keep `width` of the range, from `start`."""
    if Coder is Encoder:
        coder.low += start
    else:
        coder.offset -= start
    coder.range = width
    if width >> LEAST_RANGE_BITS == 0:
        coder.range <<= SHIFT_BITS
        if Coder is Encoder:
            _write_bytes(coder, SHIFT_BYTES)
        else:
            _read_bytes(coder, SHIFT_BYTES)


cdef inline int code_bit(Coder* coder, uint32_t chance_of_one, int bit) noexcept nogil:
    """`chance_of_one` is in 1..65535, out of 65536. A one takes the lower part of the interval."""
    cdef uint64_t split = (coder.range >> PROBABILITY_BITS) * chance_of_one
    if Coder is Decoder:
        bit = coder.offset < split
    # Masks, since a branch on a coded bit is mispredicted as often as the model is.
    cdef uint64_t if_zero = <uint64_t>bit - 1
    narrow(coder, split & if_zero, split + ((coder.range - 2 * split) & if_zero))
    return bit


cdef inline uint64_t code_raw(Coder* coder, int count, uint64_t value) noexcept nogil:
    """The low `count` (0..64) bits of `value` at even odds, in steps of 16 from the top."""
    cdef uint64_t result = 0, part, unit, largest
    cdef int step
    while count > 0:
        step = min(count, <int>MOST_RAW_BITS)
        count -= step
        unit = coder.range >> step
        largest = (<uint64_t>1 << step) - 1
        if Coder is Encoder:
            part = (value >> count) & largest
        else:
            part = min(coder.offset // unit, largest)
        narrow(coder, part * unit, unit)
        result = (result << step) | part
    return result


cdef inline uint32_t find_share(Decoder* coder, uint32_t total) noexcept nogil:
    """Where in 0..total-1 the next symbol lies. Follow with `code_share` for the symbol that covers it."""
    return <uint32_t>min(coder.offset // (coder.range // total), <uint64_t>total - 1)


cdef inline void code_share(Coder* coder, uint32_t below, uint32_t count, uint32_t total) noexcept nogil:
    """A symbol that holds `count` of `total` (at most 2**20) shares, after `below` others."""
    cdef uint64_t unit = coder.range // total
    narrow(coder, below * unit, count * unit)
