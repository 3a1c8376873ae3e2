"""The two things that happen to a bounded value: it is moved to a grid, and it is exchanged for its code.

Only the first loses anything. The exchange is a permutation of all patterns, so it is harmless on any bytes.
"""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from lossy.bit_fields cimport is_normal_military
from lossy.quantizers cimport (
    COARSE,
    FINE,
    FLOAT_GRIDS,
    MILITARY_STRIP,
    Quantizer,
    has_grids,
    nearest_code,
    restore_value,
    stays_exact,
    within_bound,
)
from support.machine cimport bit_length


cdef enum:
    # A rough price of a change of codeword, and the saving that pays for a change of grid, in bits.
    CHANGE_COST = 2
    COST_PER_BIT = 2
    OFF_GRID_COST = 64
    SWITCH_SAVING = 160

    # Half of the fine grid's points lie on the coarse one, so it takes this many changes to be sure of a return to it.
    COARSE_STREAK = 20
    FINE_FLAG = 0x80


cdef struct Track:  # what is remembered of one value from record to record
    # For moving it:
    uint64_t front[2]  # the codeword that each grid would have at the front of the codebook
    int32_t saving  # how many bits the other grid would lately have saved
    uint8_t grid
    uint8_t started
    # For the exchange:
    uint8_t streak  # FINE_FLAG if the fine grid's codes are in use, and how many changes have stayed on the coarse one
    uint8_t last_code  # its low byte


cdef inline int32_t _advance(const Quantizer* q, Track* track, int grid, uint64_t value) noexcept nogil:
    """Bring the grid's front codeword within the bound of `value`; return the price, or -1 if the grid cannot."""
    cdef uint64_t front = track.front[grid], code = 0
    if track.started >> grid & 1 and within_bound(q, value, restore_value(q, front)):
        return 0
    if not (nearest_code(q, grid, value, &code) and within_bound(q, value, restore_value(q, code))):
        return -1
    track.front[grid] = code
    if not track.started >> grid & 1:
        track.started |= 1 << grid
        return 0
    return CHANGE_COST + COST_PER_BIT * bit_length(max(code, front) - min(code, front))


cdef inline uint64_t moved(const Quantizer* q, Track* track, uint64_t value) noexcept nogil:
    """A value within the bound that has a code, if there is one. Of two grids, it answers from the cheaper.

    The coarse grid spends the whole allowance on quantizing. The fine one spends half on keeping the front codeword,
    which wins where noise would otherwise flicker between two cells. Matching older codewords too measured larger.
    """
    cdef int grid = track.grid
    cdef int32_t ours, others
    cdef uint64_t code = 0
    if stays_exact(q, value) or (q.method == MILITARY_STRIP and not is_normal_military(value, q.bits)):
        return value
    if not has_grids(q):
        nearest_code(q, COARSE, value, &code)
        return restore_value(q, code)
    ours = _advance(q, track, grid, value)
    if q.has_fine:
        others = _advance(q, track, 1 - grid, value)
        track.saving += (OFF_GRID_COST if ours < 0 else ours) - (OFF_GRID_COST if others < 0 else others)
        track.saving = max(track.saving, 0)
        if track.saving > SWITCH_SAVING:
            track.grid, track.saving = FINE if grid == COARSE else COARSE, 0
        if ours < 0:
            return value if others < 0 else restore_value(q, track.front[1 - grid])
    return restore_value(q, track.front[grid])


cdef inline uint64_t moved_aside(const Quantizer* q, uint64_t value, uint64_t taken) noexcept nogil:
    """For a value that may not become `taken`: another point of a float's fine grid within the bound, or itself."""
    cdef uint64_t code = 0, other
    cdef int step
    if q.method == FLOAT_GRIDS and nearest_code(q, FINE, value, &code):
        for step in range(3):
            other = restore_value(q, code + step - 1)
            if other != taken and within_bound(q, value, other):
                return other
    return value


cdef inline bint _has_code(const Quantizer* q, int grid, uint64_t value, uint64_t* code) noexcept nogil:
    return nearest_code(q, grid, value, code) and restore_value(q, code[0]) == value


cdef inline bint _is_code(const Quantizer* q, int grid, uint64_t code, uint64_t* value) noexcept nogil:
    cdef uint64_t again = 0
    value[0] = restore_value(q, code)
    return nearest_code(q, grid, value[0], &again) and again == code


cdef inline void _follow(const Quantizer* q, Track* track, uint64_t value, uint64_t code, bint on_grid) noexcept nogil:
    """Choose the grid for the next value."""
    cdef uint64_t unused = 0
    if not q.has_fine:
        return
    if not on_grid:
        if _has_code(q, COARSE if track.streak else FINE, value, &unused):
            track.streak = 0 if track.streak else FINE_FLAG
    elif track.streak and <uint8_t>code != track.last_code:
        track.streak = track.streak + 1 if _has_code(q, COARSE, value, &unused) else FINE_FLAG
        if track.streak == FINE_FLAG + COARSE_STREAK:
            track.streak = 0
    track.last_code = <uint8_t>code


cdef inline uint64_t exchanged_value(const Quantizer* q, Track* track, uint64_t value) noexcept nogil:
    """A value without a code stays, unless it reads as one: then it takes a place that a coded value has left free.

    Restoring is one-to-one and spreads codes apart, so the walk there ends within as many steps as the value has bits.
    """
    cdef int grid = FINE if track.streak else COARSE
    cdef uint64_t code = 0, further = 0
    cdef bint on_grid = _has_code(q, grid, value, &code)
    if not on_grid:
        code = value
        while _is_code(q, grid, code, &further):
            code = further
    _follow(q, track, value, code, on_grid)
    return code


cdef inline uint64_t exchanged_code(const Quantizer* q, Track* track, uint64_t code) noexcept nogil:
    """Undoes `exchanged_value`."""
    cdef int grid = FINE if track.streak else COARSE
    cdef uint64_t value = 0, further = 0
    cdef bint on_grid = _is_code(q, grid, code, &value)
    if not on_grid:
        value = code
        while _has_code(q, grid, value, &further):
            value = further
    _follow(q, track, value, code, on_grid)
    return value
