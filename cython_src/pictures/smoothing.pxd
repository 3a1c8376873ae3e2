"""The decoder's two cures for blockiness at level `paper` (section IV.C). Both work in place on whole blocks."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

from pictures.samples cimport magnitude


cdef enum:  # how a block was coded
    REPEATED_BLOCK = 0  # with the codeword of the block before it
    KNOWN_BLOCK = 1
    NEW_BLOCK = 2


cdef struct Grid:
    size_t block_rows
    size_t block_columns
    size_t down  # blocks in the plane
    size_t across
    uint16_t* plane
    const uint8_t* marks  # one for each block


cdef inline void _bridge(uint16_t* first, size_t gap, size_t rows, size_t width, int32_t threshold) noexcept nogil:
    """Join the column at `first` to the one `gap` further on, unless they differ too much in any row."""
    cdef size_t row, step
    cdef int64_t start, end
    for row in range(rows):
        if magnitude(<int32_t>first[row * width + gap] - first[row * width]) > threshold:
            return
    for row in range(rows):
        start, end = first[row * width], first[row * width + gap]
        for step in range(1, gap):
            first[row * width + step] = <uint16_t>((start * (gap - step) + end * step + gap // 2) // gap)


cdef inline void interpolate_repeats(Grid grid, int32_t threshold) noexcept nogil:
    cdef size_t width = grid.across * grid.block_columns, band, column, anchor
    for band in range(grid.down):
        anchor = 0
        for column in range(1, grid.across):
            if grid.marks[band * grid.across + column] == REPEATED_BLOCK:
                continue
            if column > anchor + 1:
                _bridge(
                    grid.plane + band * grid.block_rows * width + (anchor + 1) * grid.block_columns - 1,
                    (column - anchor - 1) * grid.block_columns + 1, grid.block_rows, width, threshold,
                )
            anchor = column


cdef inline void smooth_borders(Grid grid) noexcept nogil:
    cdef size_t width = grid.across * grid.block_columns, band, column, block
    cdef size_t inward = width if grid.block_rows > 1 else 0
    cdef uint16_t* upper
    cdef uint16_t* lower
    cdef bint upper_is_new, lower_is_new
    for band in range(1, grid.down):
        for column in range(width):
            block = band * grid.across + <uint32_t>column // <uint32_t>grid.block_columns
            upper_is_new = grid.marks[block - grid.across] == NEW_BLOCK
            lower_is_new = grid.marks[block] == NEW_BLOCK
            lower = grid.plane + band * grid.block_rows * width + column
            upper = lower - width
            if not upper_is_new and not lower_is_new:
                upper[0] = lower[0] = (upper[0] + lower[0] + 1) // 2
            elif not upper_is_new:
                upper[0] = (lower[0] + upper[0] + (upper - inward)[0] + 1) // 3
            elif not lower_is_new:
                lower[0] = (upper[0] + lower[0] + lower[inward] + 1) // 3
