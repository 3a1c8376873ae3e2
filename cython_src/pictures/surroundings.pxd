"""The rows about the current sample at level `max`, in its own plane and its references, and the terms made of them."""

from libc.stdint cimport int32_t

from pictures.least_squares cimport INPUTS
from pictures.strips cimport MOST_REFERENCES, ROWS_ABOVE, Strip
from support.span cimport Span, carve, carved_size


cdef enum:
    MARGIN = 4
    PRECISE_BITS = 4  # predictions and their errors have this many bits below a fine unit
    PREDICTORS = 3
    MEAN_TERMS = 3  # the first terms are from running means, and the rest are taps
    SLOWEST_MEAN = 4
    MOST_TAPS = INPUTS - MEAN_TERMS


cdef extern from * nogil:
    """
    /* (rows up, columns right), the most useful first. The sample above is left out: it is the left one, negated. */
    static const signed char lavq_own_taps[28][2] = {
        {0, -1}, {1, -1}, {1, 1}, {0, -2}, {2, 0}, {1, -2}, {1, 2}, {2, -1}, {2, 1}, {2, -2},
        {2, 2}, {0, -3}, {3, 0}, {1, 3}, {1, -3}, {3, -1}, {3, 1}, {2, -3}, {2, 3}, {3, -2},
        {3, 2}, {0, -4}, {1, 4}, {1, -4}, {3, -3}, {3, 3}, {2, 4}, {2, -4},
    };
    static const signed char lavq_reference_taps[8][2] = {
        {0, 0}, {0, -1}, {0, 1}, {-1, 0}, {1, -1}, {1, 1}, {-1, 1}, {-1, -1},
    };
    static const signed char lavq_tap_counts[6] = {8, 4, 2, 1, 1, 1};
    """
    const signed char OWN_TAPS "lavq_own_taps"[28][2]
    const signed char REFERENCE_TAPS "lavq_reference_taps"[8][2]
    const signed char TAP_COUNTS "lavq_tap_counts"[6]  # for each reference


cdef struct Rows:
    # In each array, the index is how many rows up.
    int32_t* estimates[ROWS_ABOVE + 1]
    int32_t* errors[ROWS_ABOVE + 1]  # their sizes, precise
    int32_t* misses[PREDICTORS][2]  # the same for each predictor alone
    int32_t* references[MOST_REFERENCES][3]  # starting a row below
    int32_t* column_means  # of the estimates, precise
    int32_t* column_errors


cdef struct Term:
    # At x it is twice tap[x], less left[x] and above[x].
    const int32_t* tap
    int plane  # whose left and above: 0 is our own, and the references follow


cdef struct Surroundings:
    Rows rows
    Term terms[MOST_TAPS]
    int references
    int32_t row_mean  # of the estimates to the left, precise


cdef inline size_t _row_size(size_t width) noexcept nogil:
    return carved_size((width + 2 * MARGIN) * sizeof(int32_t))


cdef inline size_t rows_size(size_t width) noexcept nogil:
    return sizeof(Rows) // sizeof(int32_t*) * _row_size(width)


cdef inline void start_rows(Rows* rows, Span* zeroed, size_t width) noexcept nogil:
    cdef size_t index
    for index in range(sizeof(Rows) // sizeof(int32_t*)):
        (<int32_t**>rows)[index] = <int32_t*>carve(zeroed, _row_size(width)) + MARGIN


cdef inline void _fill_margin(int32_t* margin, int32_t value) noexcept nogil:
    cdef int index
    for index in range(MARGIN):
        margin[index] = value


cdef inline void _extend(int32_t* row, size_t width) noexcept nogil:
    _fill_margin(row - MARGIN, row[0])
    _fill_margin(row + width, row[width - 1])


cdef inline void _rotate(int32_t** rows, int count) noexcept nogil:
    cdef int32_t* oldest = rows[count - 1]
    cdef int index
    for index in range(count - 1, 0, -1):
        rows[index] = rows[index - 1]
    rows[0] = oldest


cdef inline void _advance(int32_t** rows, int count, size_t width) noexcept nogil:
    """A finished row's margins repeat its ends. The new row's left margin repeats the sample above."""
    _extend(rows[0], width)
    _rotate(rows, count)
    _fill_margin(rows[0] - MARGIN, rows[1][0])


cdef inline void end_row(Rows* rows, size_t width, size_t rows_done) noexcept nogil:
    """The means are of the strip's own rows, once it has any."""
    cdef int slowness = 0, index
    cdef size_t x
    while slowness < SLOWEST_MEAN and <size_t>2 << slowness <= rows_done:
        slowness += 1
    for x in range(width):
        rows.column_means[x] += ((rows.estimates[0][x] << PRECISE_BITS) - rows.column_means[x]) >> slowness
        rows.column_errors[x] += (rows.errors[0][x] - rows.column_errors[x]) >> min(slowness, SLOWEST_MEAN - 1)
    _extend(rows.column_means, width)
    _extend(rows.column_errors, width)
    _advance(rows.estimates, ROWS_ABOVE + 1, width)
    _advance(rows.errors, ROWS_ABOVE + 1, width)
    for index in range(PREDICTORS):
        _advance(rows.misses[index], 2, width)


cdef inline void _load_references(Surroundings* near, const Strip* strip, size_t y) noexcept nogil:
    cdef size_t width = strip.width, start = min(y, strip.rows - 1) * width, x
    cdef int32_t** rows
    cdef int index
    for index in range(near.references):
        rows = near.rows.references[index]
        _rotate(rows, 3)
        for x in range(width):
            rows[0][x] = strip.references[index][start + x]
        _extend(rows[0], width)


cdef inline void start_strip(Surroundings* near, const Strip* strip) noexcept nogil:
    cdef size_t width = strip.width, x
    cdef int y, index
    for y in range(ROWS_ABOVE):
        for x in range(width):
            near.rows.estimates[0][x] = strip.above[y * width + x]
            near.rows.errors[0][x] = strip.above[(ROWS_ABOVE + y) * width + x] << PRECISE_BITS
            for index in range(PREDICTORS):
                near.rows.misses[index][0][x] = near.rows.errors[0][x]
        end_row(&near.rows, width, 0)
    near.references = 0
    while near.references < MOST_REFERENCES and strip.references[near.references]:
        near.references += 1
    _load_references(near, strip, 0)
    _load_references(near, strip, 0)


cdef inline void start_row(Surroundings* near, const Strip* strip, size_t y) noexcept nogil:
    """References take terms from the end, so that each term keeps its meaning however many there are."""
    cdef int term, plane, index
    _load_references(near, strip, y + 1)
    near.row_mean = near.rows.estimates[1][0] << PRECISE_BITS
    for term in range(MOST_TAPS):
        near.terms[term] = Term(near.rows.estimates[OWN_TAPS[term][0]] + OWN_TAPS[term][1], 0)
    term = MOST_TAPS - 1
    if near.references:
        near.terms[term] = Term(near.rows.references[0][1], 0)
    for plane in range(near.references):
        for index in range(TAP_COUNTS[plane]):
            term -= 1
            near.terms[term] = Term(
                near.rows.references[plane][1 + REFERENCE_TAPS[index][0]] + REFERENCE_TAPS[index][1], 1 + plane
            )


cdef inline int32_t fill_terms(const Surroundings* near, Py_ssize_t x, int32_t* terms) noexcept nogil:
    """Terms are in halves of a fine unit. Returns the sum of the left and upper estimates, from which they differ."""
    cdef int32_t[1 + MOST_REFERENCES] bases
    cdef const int32_t* means = near.rows.column_means + x - 2
    cdef int index
    bases[0] = near.rows.estimates[0][x - 1] + near.rows.estimates[1][x]
    for index in range(near.references):
        bases[1 + index] = near.rows.references[index][1][x - 1] + near.rows.references[index][2][x]
    terms[0] = (2 * means[2] - means[1] - means[3]) >> PRECISE_BITS
    terms[1] = ((means[0] + means[1] + means[3] + means[4]) >> (PRECISE_BITS + 1)) - bases[0]
    terms[2] = (near.row_mean >> (PRECISE_BITS - 1)) - bases[0]
    for index in range(MOST_TAPS):
        terms[MEAN_TERMS + index] = 2 * near.terms[index].tap[x] - bases[near.terms[index].plane]
    terms[INPUTS] = 0
    return bases[0]
