"""The paper's two ways to send a new codeword in fewer bits (section IV.B)."""

from libc.stdint cimport int32_t


cdef enum:
    LOG_MAGNITUDES = 8  # zero, and seven sizes of either sign
    LOG_CODES = 15  # which four bits hold


cdef inline int32_t strip_bits(int32_t value, int count) noexcept nogil:
    return value >> count


cdef inline int32_t restore_bits(int32_t stripped, int count) noexcept nogil:
    """The stripped bits come back as their mean, rounded up."""
    return stripped * (1 << count) + ((1 << count) >> 1)


cdef inline int32_t nearest_log_level(const int32_t* magnitudes, int32_t value) noexcept nogil:
    """In -7..7. `magnitudes` rise from zero."""
    cdef int32_t twice = 2 * (-value if value < 0 else value), level = 0
    cdef int index
    for index in range(1, LOG_MAGNITUDES):
        level += twice > magnitudes[index - 1] + magnitudes[index]
    return -level if value < 0 else level


cdef inline int32_t log_level_value(const int32_t* magnitudes, int32_t level) noexcept nogil:
    return -magnitudes[-level] if level < 0 else magnitudes[level]
