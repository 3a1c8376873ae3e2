"""The last three rows of what level `default` knows about a plane, which is all that it keeps of the plane."""

from libc.stdint cimport uint16_t
from libc.string cimport memcpy

from support.span cimport Span, carve, carved_size


cdef enum:
    MARGIN = 4  # samples beyond each end of a row


cdef struct Rows:
    uint16_t* here
    uint16_t* above
    uint16_t* higher


cdef struct Window:
    Rows decoded
    Rows estimates  # the likeliest true values, in fine units: better than `decoded` to predict from
    Rows errors  # how far each estimate lay from its prediction,
    Rows linear_errors  # from the linear predictor's,
    Rows edge_errors  # and from the edge predictor's
    Rows reference  # one row ahead of the others: `above` is level with their `here`


cdef inline size_t _row_size(size_t width) noexcept nogil:
    return carved_size((width + 2 * MARGIN) * sizeof(uint16_t))


cdef inline size_t window_size(size_t width) noexcept nogil:
    return sizeof(Window) // sizeof(uint16_t*) * _row_size(width)


cdef inline uint16_t* _carve_row(Span* memory, size_t width) noexcept nogil:
    return <uint16_t*>carve(memory, _row_size(width)) + MARGIN


cdef inline Rows _carve_rows(Span* memory, size_t width) noexcept nogil:
    return Rows(_carve_row(memory, width), _carve_row(memory, width), _carve_row(memory, width))


cdef inline void start_window(Window* window, Span* zeroed, size_t width) noexcept nogil:
    window.decoded = _carve_rows(zeroed, width)
    window.estimates = _carve_rows(zeroed, width)
    window.errors = _carve_rows(zeroed, width)
    window.linear_errors = _carve_rows(zeroed, width)
    window.edge_errors = _carve_rows(zeroed, width)
    window.reference = _carve_rows(zeroed, width)


cdef inline void _advance(Rows* rows, size_t width) noexcept nogil:
    """The finished row's right margin repeats its end; the new row's left margin repeats the sample above."""
    cdef int index
    rows[0] = Rows(rows.higher, rows.here, rows.above)
    for index in range(MARGIN):
        rows.above[width + index] = rows.above[width - 1]
        rows.here[index - MARGIN] = rows.above[0]


cdef inline void advance_window(Window* window, size_t width) noexcept nogil:
    _advance(&window.decoded, width)
    _advance(&window.estimates, width)
    _advance(&window.errors, width)
    _advance(&window.linear_errors, width)
    _advance(&window.edge_errors, width)


cdef inline void push_reference(Window* window, const uint16_t* row, size_t width) noexcept nogil:
    cdef Rows* rows = &window.reference
    rows[0] = Rows(rows.higher, rows.here, rows.above)
    memcpy(rows.here, row, width * sizeof(uint16_t))
    (rows.here - 1)[0], rows.here[width] = row[0], row[width - 1]
