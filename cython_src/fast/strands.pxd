"""A strand is an array of unsigned numbers whose length both sides know. All that `fast` sends is strands."""

from libc.stdint cimport uint8_t, uint32_t

from fast.bits cimport BitReader, BitWriter


cdef enum:
    FORM_BITS = 2
    LISTED = 0
    PACKED = 1
    CODED = 2
    SPARSE = 3
    MOST_BARE_VALUES = 2  # so few are listed without a form
    MOST_NESTING = 2  # of sparse strands
    SMOOTH = 0  # in place of a precision: the values are magnitudes, so the strand's length sets it


cdef struct Strands:
    # Scratch space and the CPU path. A strand has at most `capacity` values.
    uint32_t capacity
    uint32_t nesting
    uint32_t* spare  # 2 * capacity
    uint8_t* tokens  # capacity
    void (*write)(Strands*, BitWriter*, uint32_t* values, size_t count, uint32_t precision) noexcept nogil
    void (*read)(Strands*, BitReader*, uint32_t* values, size_t count) noexcept nogil
