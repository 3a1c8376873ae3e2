"""The paper's two ways to send a new codeword in fewer bits (section IV.B)."""

from libc.stdint cimport int32_t


cdef enum:
    LOG_MAGNITUDES = 8  # zero, and seven sizes of either sign
    LOG_CODES = 15
    LOG_BITS = 4


cdef inline int32_t strip_bits(int32_t value, int count) noexcept nogil:
    return value >> count


cdef inline int32_t restore_bits(int32_t stripped, int count) noexcept nogil:
    """The stripped bits come back as their mean, rounded up."""
    return stripped * (1 << count) + ((1 << count) >> 1)


cdef inline void quantize_log(const int32_t* magnitudes, int32_t* values, int count) noexcept nogil:
    """Replace each value by its nearest level, in -7..7. `magnitudes` rise from zero."""
    cdef int32_t[LOG_MAGNITUDES] midpoints
    cdef int32_t level
    cdef int index, step
    for step in range(1, LOG_MAGNITUDES):
        midpoints[step] = (magnitudes[step - 1] + magnitudes[step]) >> 1
    for index in range(count):
        level = 0
        for step in range(1, LOG_MAGNITUDES):
            level += (values[index] > midpoints[step]) - (values[index] < -midpoints[step])
        values[index] = level


cdef inline int32_t log_level_value(const int32_t* magnitudes, int32_t level) noexcept nogil:
    return -magnitudes[-level] if level < 0 else magnitudes[level]
