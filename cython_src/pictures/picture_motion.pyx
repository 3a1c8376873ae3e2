"""Motion between frames: a whole-sample vector for each tile, its search, its coding and its use.

A field is an int8 array of (tiles down, tiles across, 3), laid out as Motion is. Planes are uint16.
"""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from entropy.frequencies cimport code_symbol, start_frequencies
from entropy.range_coder cimport Coder, Decoder, Encoder, finish_encoder, overran, start_decoder, start_encoder
from pictures.samples cimport TILE, Motion, clamp, fold_sign, magnitude, plane_of, sized, tile_count, unfold_sign
from support.span cimport Span, readable, writable


cdef enum:
    REACH = 63
    CHANGE_SYMBOLS = 4 * REACH + 1
    WIDEST_STRIDE = 8
    MOST_MOVES = 8  # at each stride
    NEW_VECTOR_SHARE = 16  # a new vector must lower the error by one part in this many
    AS_LEFT = 0
    AS_ABOVE = 1
    CHANGED = 2
    SOURCES = 3
    SMALL_TABLE = 5  # uint16 in a table of frequencies for up to three symbols
    CHANGE_TABLE = 1 + 16 + CHANGE_SYMBOLS

TILE_SIDE = TILE


cdef struct Frame:
    size_t rows
    size_t width
    size_t down  # tiles
    size_t across
    Motion* field


cdef struct Tile:
    const uint16_t* source
    const uint16_t* previous
    int32_t top
    int32_t left
    int32_t rows
    int32_t columns


cdef Frame _frame(plane, Span field) except *:
    cdef size_t rows = plane.shape[0], width = plane.shape[1], down = tile_count(rows), across = tile_count(width)
    return Frame(rows, width, down, across, <Motion*>sized(field, down * across, sizeof(Motion)))


cdef inline Tile _tile(const Frame* frame, size_t index, const uint16_t* source, const uint16_t* previous) noexcept nogil:
    cdef size_t top = index // frame.across * TILE, left = index % frame.across * TILE
    return Tile(
        source + top * frame.width + left, previous, top, left,
        min(frame.rows - top, <size_t>TILE), min(frame.width - left, <size_t>TILE),
    )


cdef inline const uint16_t* _moved(const Frame* frame, const Tile* tile, Motion motion) noexcept nogil:
    """A tile that would leave the plane stops at its edge."""
    cdef size_t top = clamp(tile.top + motion.down, 0, frame.rows - tile.rows)
    return tile.previous + top * frame.width + clamp(tile.left + motion.right, 0, frame.width - tile.columns)


cdef inline bint _same_vector(Motion one, Motion other) noexcept nogil:
    return one.down == other.down and one.right == other.right


cdef inline Motion _left_of(const Frame* frame, size_t index) noexcept nogil:
    return frame.field[index - 1] if index % frame.across else _above(frame, index)


cdef inline Motion _above(const Frame* frame, size_t index) noexcept nogil:
    return frame.field[index - frame.across] if index >= frame.across else Motion(0, 0, 1)


cdef uint32_t _total_error(const Frame* frame, const Tile* tile, Motion motion) noexcept nogil:
    cdef const uint16_t* moved = _moved(frame, tile, motion)
    cdef uint32_t total = 0
    cdef size_t y, x
    for y in range(<size_t>tile.rows):
        for x in range(y * frame.width, y * frame.width + tile.columns):
            total += <uint16_t>(max(tile.source[x], moved[x]) - min(tile.source[x], moved[x]))
    return total


cdef bint _is_within(const Frame* frame, const Tile* tile, Motion motion, int32_t tolerance) noexcept nogil:
    cdef const uint16_t* moved = _moved(frame, tile, motion)
    cdef size_t y, x
    for y in range(<size_t>tile.rows):
        for x in range(y * frame.width, y * frame.width + tile.columns):
            if magnitude(<int32_t>tile.source[x] - moved[x]) > tolerance:
                return False
    return True


cdef Motion _descend(const Frame* frame, const Tile* tile, Motion best, uint32_t* error) noexcept nogil:
    """Step to a better neighbour while there is one, in ever shorter strides."""
    cdef int stride = WIDEST_STRIDE, moves = 0, side
    cdef Motion start, trial
    cdef uint32_t trial_error
    while stride:
        start = best
        for side in range(4):
            trial = Motion(
                clamp(start.down + stride * ((side == 0) - (side == 1)), -REACH, REACH),
                clamp(start.right + stride * ((side == 2) - (side == 3)), -REACH, REACH),
                0,
            )
            trial_error = _total_error(frame, tile, trial)
            if trial_error < error[0]:
                best, error[0] = trial, trial_error
        moves += 1
        if moves == MOST_MOVES or _same_vector(best, start):
            stride, moves = stride >> 1, 0
    return best


cdef Motion _choose(const Frame* frame, const Tile* tile, size_t index, int32_t tolerance) noexcept nogil:
    cdef Motion[3] cheap
    cheap[0], cheap[1], cheap[2] = _left_of(frame, index), _above(frame, index), Motion(0, 0, 0)
    cdef Motion best = cheap[0], found
    cdef uint32_t least = 0xFFFFFFFFU, error
    cdef int choice
    for choice in range(3):
        if _is_within(frame, tile, cheap[choice], tolerance):
            return Motion(cheap[choice].down, cheap[choice].right, 1)
        error = _total_error(frame, tile, cheap[choice])
        if error + error // (2 * NEW_VECTOR_SHARE) < least:
            best, least = cheap[choice], error
    error = least
    found = _descend(frame, tile, best, &error)
    if error + error // NEW_VECTOR_SHARE + TILE * (2 + tolerance) < least:
        best = found
    return Motion(best.down, best.right, _is_within(frame, tile, best, tolerance))


def find_motion(source, previous, field, int32_t tolerance):
    """Fill `field`. A tile is marked as copied if each of its samples is then within `tolerance`."""
    cdef Frame frame = _frame(source, writable(field))
    cdef const uint16_t* samples = plane_of(readable(source), frame.rows, frame.width)
    cdef const uint16_t* earlier = plane_of(readable(previous), frame.rows, frame.width)
    cdef Tile tile
    cdef size_t index
    with nogil:
        for index in range(frame.down * frame.across):
            tile = _tile(&frame, index, samples, earlier)
            frame.field[index] = _choose(&frame, &tile, index, tolerance)


def move_plane(previous, field, moved):
    cdef Frame frame = _frame(previous, readable(field))
    cdef const uint16_t* earlier = plane_of(readable(previous), frame.rows, frame.width)
    cdef uint16_t* target = plane_of(writable(moved), frame.rows, frame.width)
    cdef const uint16_t* start
    cdef Tile tile
    cdef size_t index, y
    with nogil:
        for index in range(frame.down * frame.across):
            tile = _tile(&frame, index, target, earlier)
            start = _moved(&frame, &tile, frame.field[index])
            for y in range(<size_t>tile.rows):
                memcpy(<uint16_t*>tile.source + y * frame.width, start + y * frame.width, tile.columns * sizeof(uint16_t))


cdef inline signed char _code_change(Coder* coder, uint16_t* table, int32_t origin, int32_t value) noexcept nogil:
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
