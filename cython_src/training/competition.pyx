"""The three procedures of the Local Stochastic Competition paper: threshold start, competitive learning and LSC."""

from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t, uint64_t

from support.span cimport readable, writable
from training.panels cimport Query, Scan, choose_scan, fill_lane, panels_for, plain_query
from training.table cimport Table, move_towards, table_of, value_at

cdef double NEVER = 37.0  # exp(-37) is below 2**-53, the least chance that a draw can express
cdef double FARTHEST = 1e300  # caps a distance in variances, so that about a thousand halvings always end it
cdef uint64_t GOLDEN_STEP = 0x9E3779B97F4A7C15ULL


def admit_distant(vectors, panels, size_t found, double threshold, rows):
    """Add to `panels`, which hold `found`, each vector further than `threshold` from all there, while `rows` has room.

    Returns how many were added, their row numbers being in `rows`, and the greatest squared distance turned away.
    """
    cdef Table table = table_of(vectors), codewords = table_of(panels)
    cdef int64_t* admitted = <int64_t*>writable(rows).start
    cdef size_t room = len(rows), added = 0, row
    cdef Scan scan = choose_scan(table.doubles)
    cdef Query query
    cdef double distance, refused = 0
    with nogil:
        for row in range(table.rows):
            if added == room:
                break
            query = plain_query(table, row)
            distance = scan(&query, codewords.start, panels_for(found + added)).cost
            if distance > threshold:
                fill_lane(codewords, found + added, table, row, 0)
                admitted[added] = row
                added += 1
            else:
                refused = max(refused, distance)
    return added, refused


def learn(vectors, codewords, panels, gains, double decay):
    """Move each vector's nearest codeword towards it by that codeword's gain, which then decays."""
    cdef Table table = table_of(vectors), book = table_of(codewords), lanes = table_of(panels)
    cdef double* gain = <double*>writable(gains).start
    cdef Scan scan = choose_scan(table.doubles)
    cdef Query query
    cdef size_t row
    with nogil:
        for row in range(table.rows):
            query = plain_query(table, row)
            winner = scan(&query, lanes.start, lanes.rows)
            if winner.cost > 0:
                move_towards(book, winner.name, table, row, gain[winner.name])
                fill_lane(lanes, winner.name, book, winner.name, 0)
                gain[winner.name] *= decay


cdef inline uint64_t scramble(uint64_t state) noexcept nogil:
    """SplitMix64's output function."""
    state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9ULL
    state = (state ^ (state >> 27)) * 0x94D049BB133111EBULL
    return state ^ (state >> 31)


cdef inline double draw(uint64_t* state) noexcept nogil:
    """Uniform in [0, 1)."""
    state[0] += GOLDEN_STEP
    return <double><int64_t>(scramble(state[0]) >> 11) / <double>(<int64_t>1 << 53)


cdef double measure(Table rows, size_t row, Table across, const double* variances, double* remoteness) noexcept nogil:
    """Fill in the squared distance to each codeword in units of its variance, and return the least."""
    cdef size_t column, codeword
    cdef double value, gap, least = INFINITY
    for codeword in range(across.columns):
        remoteness[codeword] = 0
    for column in range(rows.columns):
        value = value_at(rows, row, column)
        for codeword in range(across.columns):
            gap = value_at(across, column, codeword) - value
            remoteness[codeword] += gap * gap
    for codeword in range(across.columns):
        remoteness[codeword] = min(remoteness[codeword] / variances[codeword], FARTHEST)
        least = min(least, remoteness[codeword])
    return least


cdef int64_t hold_trial(const double* remoteness, size_t count, double scale, uint64_t* state) noexcept nogil:
    """One of the codewords that accept, each as likely as another, or -1."""
    cdef int64_t winner = -1, accepted = 0
    cdef size_t codeword
    cdef double exponent, luck
    for codeword in range(count):
        exponent = remoteness[codeword] * scale
        if exponent >= NEVER:
            continue
        luck = draw(state)
        # The series' first terms turn most draws away without the cost of an exponential.
        if luck * (1 + exponent * (1 + exponent / 2)) < 1 and luck < exp(-exponent):
            accepted += 1
            if draw(state) * accepted < 1:
                winner = codeword
    return winner


def compete(vectors, uint64_t first_row, transposed, variances, uint64_t seed, indices, trials, scratch):
    """Code vectors by LSC. Each has a random sequence of its own, so they may be taken in any order."""
    cdef Table table = table_of(vectors), across = table_of(transposed)
    cdef const double* spreads = <const double*>readable(variances).start
    cdef int64_t* winners = <int64_t*>writable(indices).start
    cdef int64_t* counts = <int64_t*>writable(trials).start
    cdef double* remoteness = <double*>writable(scratch).start
    cdef double least, scale
    cdef uint64_t state
    cdef size_t row
    with nogil:
        for row in range(table.rows):
            state = scramble(scramble(seed) + (first_row + row) * GOLDEN_STEP)
            least = measure(table, row, across, spreads, remoteness)
            winners[row], counts[row], scale = -1, 0, 1
            while winners[row] < 0:
                if least * scale < NEVER:
                    winners[row] = hold_trial(remoteness, across.columns, scale, &state)
                counts[row] += 1
                scale /= 2
