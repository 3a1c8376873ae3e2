"""A lane is one field down the rows of a sheet: how it is described, predicted and turned into strands.

Values stand at the top of 32 bits, so that they wrap as the field does, and are taken from the field's value in the
row before the sheet. That row, and all that a predictor may want from before it, is therefore 0.
"""

from libc.stdint cimport UINT32_MAX, int32_t, uint16_t, uint32_t
from libc.string cimport memset

from fast.bits cimport BitReader, BitWriter, failed, fold, get_bits, get_number, put_bits, put_number, unfold
from fast.strands cimport SMOOTH, Strands
from support.machine cimport bit_length


cdef enum:
    MOST_WIDTH = 4
    WIDTH_BITS = 2
    MOST_LAG = 64

    PREDICTOR_BITS = 3
    LEVEL = 0
    STEP = 1
    LINEAR = 2
    QUADRATIC = 3
    PERIODIC = 4
    CODEBOOK = 5

    # Symbols of a codebook lane.
    FRONT_WORD = 0
    NEW_WORD = 1
    FIRST_INDEX = 2
    INDEX_PRECISION = 4
    MOST_SLOT_BITS = 11


cdef extern from *:
    const uint32_t GOLDEN_RATIO "0x9E3779B1u"


cdef struct Lane:
    uint32_t width
    bint little_endian
    bint relative  # the values are coded less those of the lane before
    uint32_t shift  # the bits below this never change
    uint32_t predictor
    uint32_t bias  # added to LEVEL's and STEP's predictions
    uint32_t lag  # of PERIODIC


cdef struct LaneSpace:
    # Each has room for a sheet's rows.
    uint32_t* values  # after MOST_LAG zeros
    uint32_t* neighbour  # likewise: the values of the lane before
    uint32_t* residuals
    uint32_t* new_words
    uint32_t* codebook
    uint16_t* slots


cdef inline uint32_t shift_of_width(uint32_t width) noexcept nogil:
    return 8 * (MOST_WIDTH - width)


cdef inline uint32_t to_residual(uint32_t difference, uint32_t shift) noexcept nogil:
    return fold(<int32_t>difference >> shift)


cdef inline void clear_lanes(const LaneSpace* space, size_t count) noexcept nogil:
    """Before a sheet's first lane, whose neighbour is all zeros."""
    memset(space.values - MOST_LAG, 0, MOST_LAG * sizeof(uint32_t))
    memset(space.neighbour - MOST_LAG, 0, (MOST_LAG + count) * sizeof(uint32_t))


cdef inline void next_lane(LaneSpace* space) noexcept nogil:
    space.values, space.neighbour = space.neighbour, space.values


cdef inline void add_neighbour(const LaneSpace* space, uint32_t times, size_t count) noexcept nogil:
    cdef uint32_t* values = space.values
    cdef const uint32_t* neighbour = space.neighbour
    cdef size_t at
    for at in range(count):
        values[at] += times * neighbour[at]


cdef inline void find_residuals(
    Lane lane, const uint32_t* values, uint32_t* residuals, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t at, lag = lane.lag if lane.predictor == PERIODIC else 1
    if lane.predictor == LEVEL:
        for at in range(count):
            residuals[at] = to_residual(values[at] - lane.bias, lane.shift)
    elif lane.predictor == LINEAR:
        for at in range(count):
            residuals[at] = to_residual(values[at] - 2 * (values - 1)[at] + (values - 2)[at], lane.shift)
    elif lane.predictor == QUADRATIC:
        for at in range(count):
            residuals[at] = to_residual(
                values[at] - 3 * ((values - 1)[at] - (values - 2)[at]) - (values - 3)[at], lane.shift
            )
    else:
        for at in range(count):
            residuals[at] = to_residual(values[at] - (values - lag)[at] - lane.bias, lane.shift)


cdef inline void _restore_values(Lane lane, const uint32_t* residuals, uint32_t* values, size_t count) noexcept nogil:
    cdef uint32_t value = 0, step = 0, bend = 0
    cdef size_t at
    for at in range(count):
        values[at] = (unfold(residuals[at]) << lane.shift) + lane.bias
    if lane.predictor == STEP:
        for at in range(count):
            value += values[at]
            values[at] = value
    elif lane.predictor == PERIODIC:
        for at in range(count):
            values[at] += (values - lane.lag)[at]
    elif lane.predictor != LEVEL:
        for at in range(count):
            bend = values[at] + (bend if lane.predictor == QUADRATIC else 0)
            step += bend
            value += step
            values[at] = value


cdef inline size_t _look_up_words(const LaneSpace* space, uint32_t shift, size_t count) noexcept nogil:
    """Fill `residuals` with symbols and `new_words` with differences; return how many words were new."""
    cdef LaneSpace lane = space[0]
    cdef uint32_t slot_bits = min(bit_length(count), <int>MOST_SLOT_BITS), front = 0, value, slot, index
    cdef size_t size = 1, at
    memset(lane.slots, 0, sizeof(uint16_t) << slot_bits)
    lane.codebook[0] = 0
    for at in range(count):
        value = lane.values[at]
        slot = (value * GOLDEN_RATIO) >> (32 - slot_bits)
        index = lane.slots[slot]
        if lane.codebook[index] == value:
            lane.residuals[at] = (FIRST_INDEX + index) & -<uint32_t>(value != front)
        elif value == front:
            lane.residuals[at] = FRONT_WORD
        else:
            lane.residuals[at] = NEW_WORD
            lane.new_words[size - 1] = to_residual(value - front, shift)
            lane.codebook[size], lane.slots[slot] = value, size
            size += 1
        front = value
    return size - 1


cdef inline void _read_words(
    Strands* strands, BitReader* reader, const LaneSpace* space, uint32_t shift, size_t count
) noexcept nogil:
    cdef LaneSpace lane = space[0]
    cdef uint32_t front = 0, symbol, new_count = 0
    cdef size_t size = 1, at
    for at in range(count):
        new_count += lane.residuals[at] == NEW_WORD
    strands.read(strands, reader, lane.new_words, new_count)
    if failed(reader):
        return
    lane.codebook[0] = 0
    for at in range(count):
        symbol = lane.residuals[at]
        if symbol == NEW_WORD:
            front += unfold(lane.new_words[size - 1]) << shift
            lane.codebook[size] = front
            size += 1
        elif symbol >= FIRST_INDEX + size:
            reader.senseless = True
            return
        elif symbol != FRONT_WORD:
            front = lane.codebook[symbol - FIRST_INDEX]
        lane.values[at] = front


cdef inline void write_lane(
    Strands* strands, BitWriter* writer, const LaneSpace* space, Lane lane, size_t count
) noexcept nogil:
    put_bits(writer, lane.width - 1, WIDTH_BITS)
    put_bits(writer, lane.little_endian and lane.width > 1, lane.width > 1)
    put_bits(writer, lane.relative, 1)
    put_number(writer, lane.shift - shift_of_width(lane.width))
    put_bits(writer, lane.predictor, PREDICTOR_BITS)
    if lane.predictor <= STEP:
        put_number(writer, to_residual(lane.bias, lane.shift))
    elif lane.predictor == PERIODIC:
        put_number(writer, lane.lag - 1)

    cdef size_t new_count
    if lane.predictor == CODEBOOK:
        new_count = _look_up_words(space, lane.shift, count)
        strands.write(strands, writer, space.residuals, count, INDEX_PRECISION)
        strands.write(strands, writer, space.new_words, new_count, SMOOTH)
    else:
        find_residuals(lane, space.values, space.residuals, count)
        strands.write(strands, writer, space.residuals, count, SMOOTH)


cdef inline Lane read_lane(Strands* strands, BitReader* reader, const LaneSpace* space, size_t count) noexcept nogil:
    """Fills `space.values`, unless the reader fails."""
    cdef Lane lane = Lane(get_bits(reader, WIDTH_BITS) + 1, False, False, 0, 0, 0, 0)
    lane.little_endian = get_bits(reader, lane.width > 1)
    lane.relative = get_bits(reader, 1)
    lane.shift = shift_of_width(lane.width) + get_number(reader, 7)
    lane.predictor = get_bits(reader, PREDICTOR_BITS)
    if lane.predictor <= STEP:
        lane.bias = unfold(get_number(reader, UINT32_MAX)) << lane.shift
    elif lane.predictor == PERIODIC:
        lane.lag = get_number(reader, MOST_LAG - 1) + 1
    elif lane.predictor > CODEBOOK:
        reader.senseless = True

    strands.read(strands, reader, space.residuals, count)
    if failed(reader):
        return lane
    if lane.predictor == CODEBOOK:
        _read_words(strands, reader, space, lane.shift, count)
    else:
        _restore_values(lane, space.residuals, space.values, count)
    if lane.relative:
        add_neighbour(space, 1, count)
    return lane
