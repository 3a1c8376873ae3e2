"""The last three rows of what level `default` knows about a plane, which is all that it keeps of the plane."""

from libc.stdint cimport int16_t, int32_t, uint16_t

from pictures.samples cimport magnitude
from pictures.strips cimport MOST_HINTS, ROWS_ABOVE, Strip
from support.span cimport Span, carve, carved_size


cdef enum:
    CHUNK = 8  # samples that share a choice of predictor
    MARGIN = 12  # beyond each end of a row: a last chunk of one sample still reads whole vectors


cdef struct Rows:
    int32_t* here
    int32_t* above
    int32_t* higher


cdef struct Window:
    Rows decoded
    Rows estimates  # the likeliest true values, in fine units: better than `decoded` to predict from
    Rows errors  # how far each estimate lay from its prediction
    Rows reference  # one row ahead of the others: `above` is level with their `here`
    Rows mismatches  # estimates less the reference
    int32_t* errors_above  # for each sample, a weighted sum of the errors in the two rows above
    int32_t* hints[MOST_HINTS]  # the residuals of other planes in this row
    int32_t* residuals  # this row's errors, with their signs
    int32_t* zeros
    int32_t* surprises  # 1 to 4, by how large the first hint is beside those before it; 0 with no hint


cdef inline size_t _row_size(size_t width) noexcept nogil:
    return carved_size((width + 2 * MARGIN) * sizeof(int32_t))


cdef inline size_t window_size(size_t width) noexcept nogil:
    return sizeof(Window) // sizeof(int32_t*) * _row_size(width)


cdef inline int32_t* _carve_row(Span* memory, size_t width) noexcept nogil:
    return <int32_t*>carve(memory, _row_size(width)) + MARGIN


cdef inline Rows _carve_rows(Span* memory, size_t width) noexcept nogil:
    return Rows(_carve_row(memory, width), _carve_row(memory, width), _carve_row(memory, width))


cdef inline void start_window(Window* window, Span* zeroed, size_t width) noexcept nogil:
    window.decoded = _carve_rows(zeroed, width)
    window.estimates = _carve_rows(zeroed, width)
    window.errors = _carve_rows(zeroed, width)
    window.reference = _carve_rows(zeroed, width)
    window.mismatches = _carve_rows(zeroed, width)
    window.errors_above = _carve_row(zeroed, width)
    window.residuals = _carve_row(zeroed, width)
    window.zeros, window.surprises = _carve_row(zeroed, width), _carve_row(zeroed, width)
    cdef int index
    for index in range(MOST_HINTS):
        window.hints[index] = _carve_row(zeroed, width)


cdef inline void _fill_margin(int32_t* margin, int32_t value) noexcept nogil:
    cdef int index
    for index in range(MARGIN):
        margin[index] = value


cdef inline void _rotate(Rows* rows) noexcept nogil:
    rows.here, rows.above, rows.higher = rows.higher, rows.here, rows.above


cdef inline void _advance(Rows* rows, size_t width) noexcept nogil:
    """The finished row's right margin repeats its end; the new row's left margin repeats the sample above."""
    _rotate(rows)
    _fill_margin(rows.above + width, rows.above[width - 1])
    _fill_margin(rows.here - MARGIN, rows.above[0])


cdef inline void advance_window(Window* window, size_t width) noexcept nogil:
    _advance(&window.decoded, width)
    _advance(&window.estimates, width)
    _advance(&window.errors, width)
    cdef const int32_t* above = window.errors.above
    cdef const int32_t* higher = window.errors.higher
    cdef int32_t* sums = window.errors_above
    cdef Py_ssize_t x
    for x in range(<Py_ssize_t>width):
        sums[x] = (
            above[x - 2] + above[x - 1] + 2 * above[x] + above[x + 1] + above[x + 2] + above[x + 3]
            + higher[x - 1] + higher[x] + higher[x + 1]
        )


cdef inline void resume_window(Window* window, const uint16_t* above, size_t width, int fraction_bits) noexcept nogil:
    """Start a strip below the given rows, with no hints."""
    cdef size_t x
    cdef int y
    for y in range(ROWS_ABOVE - 2, ROWS_ABOVE):
        for x in range(width):
            window.estimates.here[x] = above[y * width + x]
            window.decoded.here[x] = above[y * width + x] >> fraction_bits
            window.errors.here[x] = above[(ROWS_ABOVE + y) * width + x]
        advance_window(window, width)
    for x in range(width):
        window.surprises[x] = 0
    for y in range(MOST_HINTS):
        for x in range(width):
            window.hints[y][x] = 0


cdef inline void load_hints(Window* window, const Strip* strip, size_t y, int32_t unit) noexcept nogil:
    cdef Py_ssize_t width = strip.width, x
    cdef const int16_t* samples
    cdef int32_t* row
    cdef int32_t own, others
    cdef int index
    for index in range(MOST_HINTS):
        if strip.hints[index]:
            row, samples = window.hints[index], strip.hints[index] + y * width
            for x in range(width):
                row[x] = samples[x]
    row, samples = window.hints[0], strip.hints[0] + (y - (y > 0)) * width
    for x in range(width):
        own = 4 * magnitude(row[x]) + 2 * magnitude(row[x + 1]) + unit
        others = magnitude(row[x - 2]) + 2 * magnitude(row[x - 1]) + 3 * magnitude(samples[x]) + unit
        window.surprises[x] = 1 + (2 * own > others) + (own > others) + (own > 2 * others)


cdef inline void push_reference(Window* window, const uint16_t* samples, size_t width) noexcept nogil:
    """Take the reference's row below the one about to be coded."""
    _rotate(&window.reference)
    cdef int32_t* row = window.reference.here
    cdef Py_ssize_t x
    for x in range(<Py_ssize_t>width):
        row[x] = samples[x]
    _fill_margin(row - MARGIN, row[0])
    _fill_margin(row + width, row[width - 1])

    cdef const int32_t* estimates = window.estimates.above
    cdef const int32_t* reference = window.reference.higher
    row = window.mismatches.above
    for x in range(-MARGIN, <Py_ssize_t>width + MARGIN):
        row[x] = estimates[x] - reference[x]
    _fill_margin(window.mismatches.here - MARGIN, estimates[0] - window.reference.above[0])
