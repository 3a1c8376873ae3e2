"""Motion between frames: a vector in quarters of a sample for each tile, its search, its coding and its use.

A field is an int16 array of (tiles down, tiles across, 3), laid out as Motion is. Planes are uint16.
"""

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from entropy.frequencies cimport code_symbol, start_frequencies
from entropy.range_coder cimport Coder, Decoder, Encoder, finish_encoder, overran, start_decoder, start_encoder
from pictures.samples cimport TILE, Motion, clamp, fold_sign, plane_of, sized, tile_count, unfold_sign
from support.machine cimport avx2_build, use_avx2
from support.span cimport Span, readable, writable


cdef enum:
    FRACTION_BITS = 2
    WHOLE = 1 << FRACTION_BITS
    REACH = 63 * WHOLE
    CHANGE_SYMBOLS = 4 * REACH + 1
    WIDEST_STRIDE = 8 * WHOLE
    MOST_MOVES = 8  # at each stride
    NEW_VECTOR_SHARE = 32  # a new vector must lower the error by one part in this many
    AS_LEFT = 0
    AS_ABOVE = 1
    CHANGED = 2
    SOURCES = 3
    SMALL_TABLE = 5  # uint16 in a table of frequencies for up to three symbols
    CHANGE_TABLE = 1 + 64 + CHANGE_SYMBOLS

TILE_SIDE = TILE


cdef struct Frame:
    size_t rows
    size_t width
    size_t down  # tiles
    size_t across
    Motion* field


cdef struct Errors:
    uint32_t total
    uint16_t largest


cdef struct Tile:
    uint16_t* samples  # TILE by TILE, and zero outside the plane
    const uint16_t* previous
    int32_t top
    int32_t left
    size_t rows
    size_t columns


cdef Frame _frame(plane, Span field) except *:
    cdef size_t rows = plane.shape[0], width = plane.shape[1], down = tile_count(rows), across = tile_count(width)
    return Frame(rows, width, down, across, <Motion*>sized(field, down * across, sizeof(Motion)))


cdef inline Tile _tile(const Frame* frame, size_t index, uint16_t* samples, const uint16_t* previous) noexcept nogil:
    cdef size_t top = index // frame.across * TILE, left = index % frame.across * TILE
    return Tile(
        samples, previous, top, left,
        min(frame.rows - top, <size_t>TILE), min(frame.width - left, <size_t>TILE),
    )


cdef inline void _move(const Frame* frame, const Tile* tile, Motion motion, uint16_t* moved) noexcept nogil:
    """Fill rows of TILE samples, by bilinear interpolation. A tile that would leave the plane stops at its edge."""
    cdef size_t top = clamp(tile.top * WHOLE + motion.down, 0, (frame.rows - tile.rows) * WHOLE)
    cdef size_t left = clamp(tile.left * WHOLE + motion.right, 0, (frame.width - tile.columns) * WHOLE)
    cdef uint32_t lower = top % WHOLE, further = left % WHOLE
    cdef size_t down = frame.width if lower else 0, right = further > 0, y, x
    cdef const uint16_t* row
    for y in range(tile.rows):
        row = tile.previous + (top // WHOLE + y) * frame.width + left // WHOLE
        if not down and not right:
            memcpy(moved + y * TILE, row, tile.columns * sizeof(uint16_t))
            continue
        for x in range(tile.columns):
            moved[y * TILE + x] = (
                (WHOLE - lower) * ((WHOLE - further) * row[x] + further * row[x + right])
                + lower * ((WHOLE - further) * row[x + down] + further * row[x + down + right])
                + WHOLE * WHOLE // 2
            ) >> 2 * FRACTION_BITS


cdef inline bint _same_vector(Motion one, Motion other) noexcept nogil:
    return one.down == other.down and one.right == other.right


cdef inline Motion _left_of(const Frame* frame, size_t index) noexcept nogil:
    return frame.field[index - 1] if index % frame.across else _above(frame, index)


cdef inline Motion _above(const Frame* frame, size_t index) noexcept nogil:
    return frame.field[index - frame.across] if index >= frame.across else Motion(0, 0, 1)


cdef inline Errors _errors(const Frame* frame, const Tile* tile, Motion motion) noexcept nogil:
    cdef uint16_t[TILE * TILE] moved
    cdef uint32_t total = 0
    cdef uint16_t largest = 0, error
    cdef int index
    if tile.rows * tile.columns < TILE * TILE:
        memset(moved, 0, sizeof(moved))
    _move(frame, tile, motion, moved)
    for index in range(TILE * TILE):
        error = max(tile.samples[index], moved[index]) - min(tile.samples[index], moved[index])
        total += error
        largest = max(largest, error)
    return Errors(total, largest)


cdef inline Motion _descend(const Frame* frame, const Tile* tile, Motion best, Errors* errors) noexcept nogil:
    """Step to a better neighbour while there is one, in ever shorter strides."""
    cdef int stride = WIDEST_STRIDE, moves = 0, side
    cdef Motion start, trial
    cdef Errors trial_errors
    while stride:
        start = best
        for side in range(4):
            trial = Motion(
                clamp(start.down + stride * ((side == 0) - (side == 1)), -REACH, REACH),
                clamp(start.right + stride * ((side == 2) - (side == 3)), -REACH, REACH),
                0,
            )
            trial_errors = _errors(frame, tile, trial)
            if trial_errors.total < errors.total:
                best, errors[0] = trial, trial_errors
        moves += 1
        if moves == MOST_MOVES or _same_vector(best, start):
            stride, moves = stride >> 1, 0
    return best


cdef inline Motion _choose(const Frame* frame, const Tile* tile, size_t index, int32_t tolerance) noexcept nogil:
    cdef Motion[3] cheap
    cheap[0], cheap[1], cheap[2] = _left_of(frame, index), _above(frame, index), Motion(0, 0, 0)
    cdef Motion best = cheap[0], found
    cdef Errors errors, least = Errors(0xFFFFFFFFU, 0)
    cdef int choice
    for choice in range(3):
        if choice and _same_vector(cheap[choice], best):
            continue
        errors = _errors(frame, tile, cheap[choice])
        if errors.largest <= tolerance:
            return Motion(cheap[choice].down, cheap[choice].right, 1)
        if errors.total + errors.total // NEW_VECTOR_SHARE < least.total:
            best, least = cheap[choice], errors
    errors = least
    found = _descend(frame, tile, best, &errors)
    if errors.total + errors.total // NEW_VECTOR_SHARE + TILE * (1 + tolerance) < least.total:
        best, least = found, errors
    return Motion(best.down, best.right, least.largest <= tolerance)


cdef inline void _search(
    Frame* frame, const uint16_t* source, const uint16_t* previous, int32_t tolerance
) noexcept nogil:
    cdef uint16_t[TILE * TILE] samples
    cdef Tile tile
    cdef size_t index
    for index in range(frame.down * frame.across):
        tile = _tile(frame, index, samples, source)
        memset(samples, 0, sizeof(samples))
        _move(frame, &tile, Motion(0, 0, 0), samples)
        tile.previous = previous
        frame.field[index] = _choose(frame, &tile, index, tolerance)


cdef avx2_build _search_avx2(
    Frame* frame, const uint16_t* source, const uint16_t* previous, int tolerance
) noexcept nogil:
    _search(frame, source, previous, tolerance)


def find_motion(source, previous, field, int32_t tolerance):
    """Fill `field`. A tile is marked as copied if each of its samples is then within `tolerance`."""
    cdef Frame frame = _frame(source, writable(field))
    cdef const uint16_t* samples = plane_of(readable(source), frame.rows, frame.width)
    cdef const uint16_t* earlier = plane_of(readable(previous), frame.rows, frame.width)
    cdef bint avx2 = use_avx2()
    with nogil:
        if avx2:
            _search_avx2(&frame, samples, earlier, tolerance)
        else:
            _search(&frame, samples, earlier, tolerance)


def move_plane(previous, field, moved):
    cdef Frame frame = _frame(previous, readable(field))
    cdef const uint16_t* earlier = plane_of(readable(previous), frame.rows, frame.width)
    cdef uint16_t* target = plane_of(writable(moved), frame.rows, frame.width)
    cdef uint16_t[TILE * TILE] samples
    cdef Tile tile
    cdef uint16_t* row
    cdef size_t index, y
    with nogil:
        for index in range(frame.down * frame.across):
            tile = _tile(&frame, index, samples, earlier)
            _move(&frame, &tile, frame.field[index], samples)
            for y in range(tile.rows):
                row = target + (tile.top + y) * frame.width + tile.left
                memcpy(row, samples + y * TILE, tile.columns * sizeof(uint16_t))


cdef inline int16_t _code_change(Coder* coder, uint16_t* table, int32_t origin, int32_t value) noexcept nogil:
    cdef uint32_t change = code_symbol(coder, table, CHANGE_SYMBOLS, fold_sign(value - origin))
    return clamp(origin + unfold_sign(change), -REACH, REACH)


cdef void _code_field(Coder* coder, Frame* frame) noexcept nogil:
    cdef uint16_t[2][SMALL_TABLE] sources  # by whether the two neighbours have one vector
    cdef uint16_t[3][SMALL_TABLE] copies  # by how many of them are copied
    cdef uint16_t[CHANGE_TABLE] changes
    cdef Motion left, above, motion = Motion(0, 0, 0)
    cdef uint32_t source = 0
    cdef size_t index
    for index in range(2):
        start_frequencies(sources[index], SOURCES)
    for index in range(3):
        start_frequencies(copies[index], 2)
    start_frequencies(changes, CHANGE_SYMBOLS)

    for index in range(frame.down * frame.across):
        left, above = _left_of(frame, index), _above(frame, index)
        if Coder is Encoder:
            motion = frame.field[index]
            source = AS_LEFT if _same_vector(motion, left) else AS_ABOVE if _same_vector(motion, above) else CHANGED
        source = code_symbol(coder, sources[_same_vector(left, above)], SOURCES, source)
        if source == CHANGED:
            motion.down = _code_change(coder, changes, left.down, motion.down)
            motion.right = _code_change(coder, changes, left.right, motion.right)
        else:
            motion.down = left.down if source == AS_LEFT else above.down
            motion.right = left.right if source == AS_LEFT else above.right
        motion.copied = code_symbol(coder, copies[left.copied + above.copied], 2, motion.copied)
        frame.field[index] = motion


def encode_motion(plane, field, room):
    """Returns how much of `room` is used. `field` is as find_motion left it; `plane` gives only the size."""
    cdef Frame frame = _frame(plane, writable(field))
    cdef Span span = writable(room)
    cdef Encoder coder
    start_encoder(&coder, span.start, span.size)
    with nogil:
        _code_field(&coder, &frame)
    size = finish_encoder(&coder)
    if size < 0:
        raise ValueError("the output does not fit")
    return size


def decode_motion(payload, plane, field):
    """False if the payload is too short."""
    cdef Frame frame = _frame(plane, writable(field))
    cdef Span span = readable(payload)
    cdef Decoder coder
    start_decoder(&coder, span.start, span.size)
    with nogil:
        _code_field(&coder, &frame)
    return not overran(&coder)
