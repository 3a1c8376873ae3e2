"""A strand is an array of unsigned numbers whose length both sides know. All that `fast` sends is strands."""

from libc.stdint cimport uint8_t, uint32_t

from fast.bits cimport BitReader, BitWriter


cdef enum:
    FORM_BITS = 2  # and one more if revised
    LISTED = 0
    PACKED = 1
    CODED = 2
    SPARSE = 3
    RICE = 4
    CHOPPED = 5
    MOST_BARE_VALUES = 2  # so few are listed without a form
    MOST_NESTING = 2  # of sparse and chopped strands; one more if revised
    RICE_ESCAPE = 12
    MOST_RICE_BITS = 28
    LEAST_PIECE_BITS = 6
    PIECE_SIZE_BITS = 3
    SMOOTH = 0  # in place of a precision: the values are magnitudes, so the strand's length sets it


cdef struct Strands:
    # Scratch space and the CPU path. A strand has at most `capacity` values.
    uint32_t capacity
    uint32_t nesting
    uint32_t revised  # 0 or 1
    bint searching
    bint brief  # setting up would take most of this part's time, so the encoder tries less
    uint32_t* spare  # 2 * capacity
    uint8_t* tokens  # capacity
    void (*write)(Strands*, BitWriter*, uint32_t* values, size_t count, uint32_t precision) noexcept nogil
    void (*estimate)(Strands*, const uint32_t* values, size_t count, uint32_t precision, uint32_t* bits) noexcept nogil
    void (*read)(Strands*, BitReader*, uint32_t* values, size_t count) noexcept nogil


cdef inline bint may_nest(const Strands* strands) noexcept nogil:
    return strands.nesting < MOST_NESTING + strands.revised


cdef inline uint32_t estimated_bits(
    Strands* strands, const uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    cdef uint32_t bits = 0
    strands.estimate(strands, values, count, precision, &bits)
    return bits
