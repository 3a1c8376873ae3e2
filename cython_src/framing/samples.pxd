"""Arrays of interleaved samples. They are fixed records whose bytes are near those above, though seldom equal."""

from libc.stdint cimport uint8_t, uint32_t

from framing.costs cimport window_cost
from support.machine cimport bit_length, load32, swap32


cdef enum:
    MOST_SAMPLE_BYTES = 4
    MOST_INSTANT_BYTES = 16  # of all channels together
    STEP_BITS = 3  # for the sign and size of any step but 0
    SAMPLE_PLACES = 8
    LEAST_ARRAY_BYTES = 4096
    COMPARED_BYTES = 384
    SAMPLED_BYTES = COMPARED_BYTES + 3 * MOST_INSTANT_BYTES  # the most that anything here reads


cdef inline uint32_t _cost(const uint8_t* data, int period) noexcept nogil:
    return window_cost(data + period, data, COMPARED_BYTES)


cdef inline bint are_samples(const uint8_t* data, int period) noexcept nogil:
    return 4 * _cost(data, period) < 3 * _cost(data, period + 1)


cdef inline int best_multiple(const uint8_t* data, int period) noexcept nogil:
    """Channels that are quiet pass for one, until a signal sets them apart."""
    cdef uint32_t least = _cost(data, period), cost
    cdef int best = period, multiple = 2 * period
    while multiple <= MOST_INSTANT_BYTES:
        cost = _cost(data, multiple)
        if cost < least - least // (8 if best < MOST_SAMPLE_BYTES else 2):  # a tone too makes some multiple fit well
            best, least = multiple, cost
        multiple += period
    return best


cdef inline uint32_t _sample(const uint8_t* data, int spare, bint big) noexcept nogil:
    return swap32(load32(data)) >> spare if big else load32(data)


cdef inline uint32_t _step_bits(const uint8_t* data, int period, int width, bint big) noexcept nogil:
    """Of the steps off a straight line. Steep ones would hide that a low byte belongs to another sample."""
    cdef uint32_t bits = 0, step
    cdef int _, spare = 32 - 8 * width
    for _ in range(COMPARED_BYTES // width):
        step = _sample(data, spare, big) - 2 * _sample(data + period, spare, big)
        step += _sample(data + 2 * period, spare, big)
        data += width
        step = min(step << spare, -(step << spare)) >> spare
        bits += bit_length(step) + (STEP_BITS if step else 0)
    return bits


cdef inline int bytes_before_sample(const uint8_t* data, int period) noexcept nogil:
    """Steps are smallest where samples are read whole, in their width and byte order. -1 if bytes do better."""
    cdef uint32_t least = _step_bits(data, period, 1, False), bits
    cdef int best = -1, skip, width, big
    for skip in range(min(period, <int>MOST_SAMPLE_BYTES)):
        for width in range(max(skip + 1, 2), MOST_SAMPLE_BYTES + 1):
            for big in range(0 if period % width else 2):
                bits = _step_bits(data + skip, period, width, big)
                if bits < least - (least // 32 if skip and best <= 0 else 0):
                    best, least = skip, bits
    return best


cdef inline int array_period(const uint8_t* data, Py_ssize_t size) noexcept nogil:
    """The bytes of an instant, if there are samples all over `data`, or else 0."""
    cdef int period = best_multiple(data, 1) if size >= LEAST_ARRAY_BYTES else 1, place
    if period == 1:
        return 0
    for place in range(<int>SAMPLE_PLACES):
        if not are_samples(data + (size - SAMPLED_BYTES) * place // (SAMPLE_PLACES - 1), period):
            return 0
    return period if bytes_before_sample(data, period) >= 0 else 0
