"""Exact nearest-neighbour searches, and the sums that LBG takes over their cells."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from support.span cimport readable, writable
from training.panels cimport Match, Query, Scan, choose_scan, plain_query
from training.table cimport Table, row_start, table_of, value_at


cdef enum:
    FIRST_PANELS = 3  # searched before there is any bound


# Codewords in order of their position along one axis. No vector is nearer to a codeword than their positions are.
cdef struct Line:
    Table panels
    const double* lows  # each panel's least position
    const double* highs
    double stretch  # a radius is widened by this factor and then by `slack`, to cover rounding
    double slack
    Scan scan


cdef Line line_of(tuple codewords) except *:
    cdef Line line
    panels, lows, highs, line.stretch, line.slack = codewords
    line.panels = table_of(panels)
    line.lows = <const double*>readable(lows).start
    line.highs = <const double*>readable(highs).start
    line.scan = choose_scan(line.panels.doubles)
    return line


cdef inline Match better(Match best, Line* line, Query* query, size_t start, size_t stop) noexcept nogil:
    if start == stop:
        return best
    cdef Match match = line.scan(query, row_start(line.panels, start), stop - start)
    return match if match.cost < best.cost or (match.cost == best.cost and match.name < best.name) else best


cdef inline size_t count_below(const double* ascending, size_t count, double value) noexcept nogil:
    """`count` is at least 1."""
    cdef size_t start = 0, half
    while count > 1:
        half = count // 2
        start += half * (ascending[start + half - 1] < value)
        count -= half
    return start + (ascending[start] < value)


cdef Match search_line(Line* line, Query* query, double position) noexcept nogil:
    cdef size_t count = line.panels.rows, step = FIRST_PANELS, start, stop
    cdef size_t low = max(count_below(line.highs, count, position), <size_t>1) - 1
    cdef size_t high = min(low + FIRST_PANELS, count)
    cdef Match best = line.scan(query, row_start(line.panels, low), high - low)
    cdef double radius
    while True:
        radius = sqrt(best.cost) * line.stretch + line.slack
        step *= 2
        start, stop = low, high
        while start > 0 and low - start < step and line.highs[start - 1] >= position - radius:
            start -= 1
        while stop < count and stop - high < step and line.lows[stop] <= position + radius:
            stop += 1
        if start == low and stop == high:
            return best
        best = better(better(best, line, query, start, low), line, query, high, stop)
        low, high = start, stop


def find_nearest(tuple codewords, vectors, positions, indices, errors, int64_t own_name):
    """Fill in each vector's nearest codeword and squared distance.

    Unless `own_name` is -1, the vectors are the codewords from that one on, and none may choose itself.
    """
    cdef Line line = line_of(codewords)
    cdef Table rows = table_of(vectors)
    cdef const double* along = <const double*>readable(positions).start
    cdef int64_t* names = <int64_t*>writable(indices).start
    cdef double* costs = <double*>writable(errors).start
    cdef size_t row
    cdef Query query
    cdef Match match
    with nogil:
        for row in range(rows.rows):
            query = plain_query(rows, row)
            if own_name >= 0:
                query.skipped_name = own_name + <int64_t>row
            match = search_line(&line, &query, along[row])
            names[row] = match.name
            costs[row] = match.cost


def add_offsets(vectors, indices, codewords, sums):
    """Add each vector's offset from its codeword to that codeword's row of `sums`."""
    cdef Table rows = table_of(vectors), centres = table_of(codewords)
    cdef const int64_t* cells = <const int64_t*>readable(indices).start
    cdef double* totals = <double*>writable(sums).start
    cdef size_t row, column, cell
    with nogil:
        for row in range(rows.rows):
            cell = cells[row]
            for column in range(rows.columns):
                totals[cell * rows.columns + column] += value_at(rows, row, column) - value_at(centres, cell, column)


cdef inline Match closer_by_blocks(Match best, Table rows, size_t row, size_t other) noexcept nogil:
    cdef double distance = 0
    cdef size_t column
    for column in range(rows.columns):
        distance += fabs(value_at(rows, row, column) - value_at(rows, other, column))
    return Match(distance, other) if distance < best.cost else best


def find_city_block_neighbours(vectors, sums, size_t start, indices):
    """The nearest other vector by the sum of absolute differences, for vectors from `start` on.

    The vectors ascend by `sums`, their coordinates' sums, whose difference is a lower bound on that distance.
    """
    cdef Table rows = table_of(vectors)
    cdef const double* totals = <const double*>readable(sums).start
    cdef int64_t* names = <int64_t*>writable(indices).start
    cdef size_t stop = start + len(indices), row, step
    cdef bint below, above
    cdef Match best
    with nogil:
        for row in range(start, stop):
            best = Match(INFINITY, row)
            for step in range(1, rows.rows):
                below = step <= row and totals[row] - totals[row - step] < best.cost
                above = row + step < rows.rows and totals[row + step] - totals[row] < best.cost
                if below:
                    best = closer_by_blocks(best, rows, row, row - step)
                if above:
                    best = closer_by_blocks(best, rows, row, row + step)
                if not (below or above):
                    break
            names[row - start] = best.name
