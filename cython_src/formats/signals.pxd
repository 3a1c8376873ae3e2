"""Measures how smooth 16- or 24-bit little-endian samples are, and finds the *joints* where planes meet."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from support.machine cimport bit_length, load16


cdef enum:
    JOINTS = 32  # that are looked at together
    CHECKED_SAMPLES = 64
    CLEAR_BITS = 2  # a difference that is no accident, for each sample


cdef inline int32_t sample_at(const uint8_t* source, int width) noexcept nogil:
    """Shifted up, so that differences wrap round."""
    cdef uint32_t value = load16(source)
    return value << 16 if width == 2 else (value | <uint32_t>source[2] << 16) << 8


cdef inline uint32_t gap_between(int32_t first, int32_t second) noexcept nogil:
    cdef uint32_t gap = <uint32_t>first - <uint32_t>second
    return min(gap, -gap)


cdef inline int roughness(const uint8_t* data, int width) noexcept nogil:
    """The bits in the steps between so many samples."""
    cdef int _, bits = 0
    for _ in range(<int>CHECKED_SAMPLES):
        bits += bit_length(gap_between(sample_at(data + width, width), sample_at(data, width)) >> 32 - 8 * width)
        data += width
    return bits


cdef struct Signal:
    const uint8_t* data
    Py_ssize_t count
    int width


cdef inline int jump_bits(const Signal* signal, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    cdef const uint8_t* data = signal.data
    cdef int width = signal.width
    cdef uint32_t gap = gap_between(sample_at(data + first * width, width), sample_at(data + second * width, width))
    return bit_length(gap >> 32 - 8 * width)


cdef inline int joint_bits(const Signal* signal, Py_ssize_t start, Py_ssize_t samples, int joints) noexcept nogil:
    cdef int joint, bits = 0
    for joint in range(joints):
        bits += jump_bits(signal, start + joint * samples, start + joint * samples - 1)
    return bits


cdef inline Py_ssize_t first_joint(const Signal* signal, Py_ssize_t samples, int joints) noexcept nogil:
    """Where the first whole plane starts, as the jumps between planes show it, or -1. It reads `joints` + 1 planes."""
    cdef Py_ssize_t start, best = 0
    cdef int64_t total = 0
    cdef int bits, most = 0
    for start in range(1, samples + 1):
        bits = joint_bits(signal, start, samples, joints)
        total += bits
        if bits > most:
            most, best = bits, start
    return best % samples if most > total // samples + joints // 2 + 8 else -1
