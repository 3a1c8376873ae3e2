"""The MQ coder (ITU-T T.88, annex E), a binary arithmetic coder of the Q-coder family.

It neither multiplies nor counts: a context is a place in a table of probabilities, and moves when the interval is
renormalised. The encoder counts bytes that do not fit, and the decoder reads 0xFF past the end.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef enum:
    HALF = 0x8000  # the interval is kept at least this wide
    CARRY = 0x8000000
    MARKER = 0xFF  # the byte after this one holds seven bits, and takes up any carry
    MOST_AFTER_MARKER = 0x8F
    END_OF_DATA = 0xAC


cdef struct MqState:
    uint16_t unlikely_width  # the standard's Qe
    uint8_t after_likely
    uint8_t after_unlikely
    uint8_t swaps  # whether an unlikely bit becomes the likely one


cdef struct MqContext:
    uint8_t state
    uint8_t likely


cdef struct MqCoder:
    const MqState* states
    uint32_t width
    uint32_t code
    int free_bits
    uint32_t last_byte  # an encoder's, not yet written since a carry may reach it
    uint8_t* buffer
    Py_ssize_t position
    Py_ssize_t size


cdef inline void _adapt(MqCoder* coder, MqContext* context, int bit) noexcept nogil:
    cdef MqState state = coder.states[context.state]
    if bit == context.likely:
        context.state = state.after_likely
    else:
        context.state = state.after_unlikely
        context.likely ^= state.swaps


cdef inline void start_mq_encoder(MqCoder* coder, const MqState* states, uint8_t* out, size_t size) noexcept nogil:
    coder[0] = MqCoder(states, HALF, 0, 12, 0, out, -1, size)


cdef inline void _replace_last_byte(MqCoder* coder, uint32_t byte) noexcept nogil:
    if 0 <= coder.position < coder.size:
        coder.buffer[coder.position] = <uint8_t>coder.last_byte
    coder.position += 1
    coder.last_byte = byte


cdef inline void _byte_out(MqCoder* coder) noexcept nogil:
    if coder.last_byte != MARKER and coder.code & CARRY:
        coder.last_byte += 1
        coder.code ^= CARRY
    coder.free_bits = 7 if coder.last_byte == MARKER else 8
    cdef int kept = 27 - coder.free_bits
    _replace_last_byte(coder, coder.code >> kept)
    coder.code &= (<uint32_t>1 << kept) - 1


cdef inline void mq_encode(MqCoder* coder, MqContext* context, int bit) noexcept nogil:
    cdef uint32_t lower = coder.states[context.state].unlikely_width
    coder.width -= lower
    # The likely bit has the upper part, unless that has become the smaller.
    if (bit == context.likely) == (coder.width >= lower):
        coder.code += lower
    else:
        coder.width = lower
    if coder.width < HALF:
        _adapt(coder, context, bit)
    while coder.width < HALF:
        coder.width <<= 1
        coder.code <<= 1
        coder.free_bits -= 1
        if coder.free_bits == 0:
            _byte_out(coder)


cdef inline Py_ssize_t finish_mq_encoder(MqCoder* coder) noexcept nogil:
    """The size, or -1 on overflow."""
    cdef uint32_t top = coder.code + coder.width
    cdef int _
    coder.code |= 0xFFFF
    if coder.code >= top:
        coder.code -= HALF
    for _ in range(2):
        coder.code <<= coder.free_bits
        _byte_out(coder)
    if coder.last_byte != MARKER:
        _replace_last_byte(coder, MARKER)
    _replace_last_byte(coder, END_OF_DATA)
    _replace_last_byte(coder, 0)
    return coder.position if coder.position <= coder.size else -1


cdef inline uint32_t _byte_at(MqCoder* coder, Py_ssize_t position) noexcept nogil:
    return coder.buffer[position] if position < coder.size else MARKER


cdef inline void _byte_in(MqCoder* coder) noexcept nogil:
    cdef bint after_marker = _byte_at(coder, coder.position) == MARKER
    cdef uint32_t byte = _byte_at(coder, coder.position + 1)
    if after_marker and byte > MOST_AFTER_MARKER:  # the data has ended, and ones follow for ever
        byte, after_marker = MARKER, False
    else:
        coder.position += 1
    coder.free_bits = 7 if after_marker else 8
    coder.code += byte << (16 - coder.free_bits)


cdef inline void start_mq_decoder(MqCoder* coder, const MqState* states, uint8_t* coded, size_t size) noexcept nogil:
    coder[0] = MqCoder(states, HALF, 0, 0, 0, coded, 0, size)
    coder.code = _byte_at(coder, 0) << 16
    _byte_in(coder)
    coder.code <<= 7
    coder.free_bits -= 7


cdef inline int mq_decode(MqCoder* coder, MqContext* context) noexcept nogil:
    cdef uint32_t lower = coder.states[context.state].unlikely_width
    cdef bint in_upper = coder.code >> 16 >= lower
    coder.width -= lower
    cdef int bit = context.likely ^ (in_upper != (coder.width >= lower))
    if in_upper:
        coder.code -= lower << 16
    else:
        coder.width = lower
    if coder.width < HALF:
        _adapt(coder, context, bit)
    while coder.width < HALF:
        if coder.free_bits == 0:
            _byte_in(coder)
        coder.width <<= 1
        coder.code <<= 1
        coder.free_bits -= 1
    return bit
