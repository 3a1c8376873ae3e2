"""One plane's share of a strip or frame, as levels `default` and `max` are given it.

Estimates, references, residuals and steps are in fine units: sixteenths of an 8-bit sample, or whole 16-bit samples.
"""

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from pictures.samples cimport TILE, Motion, plane_of, sized, tile_count
from support.span cimport readable, writable


cdef enum:
    EIGHT_BIT_FRACTION = 4
    STEP_FRACTION_BITS = 8  # a step between two whole fine units alternates between them from row to row
    MOST_STEP = 1 << 17
    ROWS_ABOVE = 3
    MOST_REFERENCES = 6
    MOST_HINTS = 4


cdef struct Strip:
    size_t rows
    size_t width
    const uint16_t* source  # NULL when decoding
    uint16_t* decoded
    uint16_t* estimates
    int16_t* residuals  # estimates less their predictions
    const uint16_t* above  # ROWS_ABOVE rows of estimates, then as many of the residuals' sizes; or NULL
    const uint16_t* references[MOST_REFERENCES]  # estimates of planes like this one, the likest first; then NULL
    const int16_t* hints[MOST_HINTS]  # residuals of such planes; then NULL
    const Motion* motion  # or NULL. Its copied tiles are in `decoded` and `estimates` already.
    uint32_t step
    bint bounded
    bint uses_codebook
    bint follows_another  # band, in a model that bands share


cdef inline Strip strip_of(canvas, size_t width, int fraction_bits) except *:
    """From a Canvas of _pictures/predictive.py, which must outlive the result."""
    cdef Strip strip
    cdef size_t rows = len(canvas.decoded)
    cdef int index
    memset(&strip, 0, sizeof(Strip))
    strip.rows, strip.width = rows, width
    strip.step, strip.bounded, strip.uses_codebook = canvas.step, canvas.bounded, canvas.codebook
    strip.follows_another = canvas.follows_another
    if not rows or not 1 << fraction_bits <= <int>(strip.step >> STEP_FRACTION_BITS) < MOST_STEP:
        raise ValueError("the strip is empty, or the step is out of range")
    strip.decoded = plane_of(writable(canvas.decoded), rows, width)
    strip.estimates = plane_of(writable(canvas.estimates), rows, width)
    strip.residuals = <int16_t*>plane_of(writable(canvas.residuals), rows, width)
    if canvas.above is not None:
        strip.above = plane_of(readable(canvas.above), 2 * ROWS_ABOVE, width)
    for index in range(min(len(canvas.references), <int>MOST_REFERENCES)):
        strip.references[index] = plane_of(readable(canvas.references[index]), rows, width)
    for index in range(min(len(canvas.hints), <int>MOST_HINTS)):
        strip.hints[index] = <int16_t*>plane_of(readable(canvas.hints[index]), rows, width)
    if canvas.motion is not None:
        strip.motion = <Motion*>sized(readable(canvas.motion), tile_count(rows) * tile_count(width), sizeof(Motion))
    return strip


cdef inline int32_t row_step(const Strip* strip, uint64_t y) noexcept nogil:
    return ((y + 1) * strip.step >> STEP_FRACTION_BITS) - (y * strip.step >> STEP_FRACTION_BITS)


cdef inline bint is_copied(const Strip* strip, size_t y, size_t x) noexcept nogil:
    return strip.motion and strip.motion[y // TILE * tile_count(strip.width) + x // TILE].copied
