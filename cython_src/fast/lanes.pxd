"""A lane is one field down the rows of a sheet: how it is described, predicted and turned into strands.

Values are taken from the field's value in the row before the sheet. That row, and all that a predictor may want from
before it, is therefore 0.
"""

from libc.stdint cimport UINT32_MAX, int32_t, uint16_t, uint32_t
from libc.string cimport memset

from fast.bits cimport BitReader, BitWriter, failed, fold, get_bits, get_number, put_bits, put_number, unfold
from fast.doubles cimport Scale, read_scale, write_scale
from fast.fields cimport MOST_WIDTH, Field, read_shape, shift_of_width, write_shape
from fast.filters cimport MOST_OWN_TAPS, Filter, filter_steps, find_steps, read_filter, restore_steps, write_filter
from fast.grids cimport FLOAT_GRID, NO_GRID, Grid, read_pitch, write_pitch
from fast.strands cimport SMOOTH, Strands
from support.machine cimport avx2_build, bit_length, portable_build


cdef enum:
    MOST_SHIFT = 7  # greater numbers in its place stand for grids
    NEAR_LAG = 64  # series have this many zeros before them
    MOST_REVISED_LAG = 8192

    PREDICTOR_BITS = 3
    LEVEL = 0
    STEP = 1
    LINEAR = 2
    QUADRATIC = 3
    PERIODIC = 4
    CODEBOOK = 5
    FILTERED = 6
    KEYED = 7

    # Symbols of a codebook lane.
    FRONT_WORD = 0
    NEW_WORD = 1
    FIRST_INDEX = 2
    INDEX_PRECISION = 4
    MOST_SLOT_BITS = 11


cdef extern from *:
    const uint32_t GOLDEN_RATIO "0x9E3779B1u"


cdef struct Prediction:
    uint32_t shift  # the bits below this never change
    uint32_t predictor
    uint32_t bias  # added to the predictions of LEVEL, STEP and FILTERED
    uint32_t lag  # of PERIODIC; of FILTERED, or 0


cdef struct Lane:
    Field field
    Scale scale  # if there is one, the field is the first half of a double, and the values are its points
    Prediction prediction
    Grid grid  # if there is one, it is its points that are predicted
    # A source is an earlier field. FILTERED weighs its steps, KEYED takes it as the key, and the others subtract it.
    bint has_source
    bint source_is_neighbour
    Field source
    Filter taps


cdef struct LaneSpace:
    # Each has room for a sheet's rows. The first four are series.
    uint32_t* values
    uint32_t* neighbour  # the values of the lane before
    uint32_t* gathered  # those of any other source
    uint32_t* points
    uint32_t* remainders
    uint32_t* residuals
    uint32_t* new_words  # or a filter's steps
    uint32_t* codebook  # or those of its source
    uint16_t* slots
    size_t new_count
    void (*predict)(LaneSpace*, const Lane*, size_t count) noexcept nogil


cdef inline uint32_t to_residual(uint32_t difference, uint32_t shift) noexcept nogil:
    return fold(<int32_t>difference >> shift)


cdef inline uint32_t columns_of(const Lane* lane) noexcept nogil:
    return lane.field.width << (lane.scale.factor != 0)


cdef inline void next_lane(LaneSpace* space) noexcept nogil:
    space.values, space.neighbour = space.neighbour, space.values


cdef inline uint32_t* series_of(const LaneSpace* space, const Lane* lane) noexcept nogil:
    """What the encoder predicts."""
    return space.values if lane.grid.kind == NO_GRID else space.points


cdef inline uint32_t* source_of(const LaneSpace* space, const Lane* lane) noexcept nogil:
    return space.neighbour if lane.source_is_neighbour else space.gathered


cdef inline void add_series(uint32_t* values, const uint32_t* other, bint subtracts, size_t count) noexcept nogil:
    cdef uint32_t sign = -<uint32_t>subtracts
    cdef size_t at
    for at in range(count):
        values[at] += (other[at] ^ sign) - sign


cdef inline void find_residuals(
    Prediction by, const uint32_t* values, uint32_t* residuals, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t at, lag = by.lag if by.predictor == PERIODIC else 1
    if by.predictor == LEVEL:
        for at in range(count):
            residuals[at] = to_residual(values[at] - by.bias, by.shift)
    elif by.predictor == LINEAR:
        for at in range(count):
            residuals[at] = to_residual(values[at] - 2 * (values - 1)[at] + (values - 2)[at], by.shift)
    elif by.predictor == QUADRATIC:
        for at in range(count):
            residuals[at] = to_residual(
                values[at] - 3 * ((values - 1)[at] - (values - 2)[at]) - (values - 3)[at], by.shift
            )
    else:
        for at in range(count):
            residuals[at] = to_residual(values[at] - (values - lag)[at] - by.bias, by.shift)


cdef inline size_t _rows_before_lag(Prediction by, size_t count) noexcept nogil:
    """Until a far lag has rows to look back at, a step is taken in its place."""
    return min(<size_t>by.lag, count) if by.predictor == PERIODIC and by.lag > NEAR_LAG else 0


cdef inline void _restore_values(
    Prediction by, const uint32_t* residuals, uint32_t* values, size_t count
) noexcept nogil:
    cdef uint32_t value = 0, step = 0, bend = 0
    cdef size_t stepped = count if by.predictor == STEP else _rows_before_lag(by, count), at
    for at in range(count):
        values[at] = (unfold(residuals[at]) << by.shift) + by.bias
    for at in range(stepped):
        value += values[at]
        values[at] = value
    if by.predictor == PERIODIC:
        for at in range(stepped, count):
            values[at] += (values - by.lag)[at]
    elif by.predictor > STEP:
        for at in range(count):
            bend = values[at] + (bend if by.predictor == QUADRATIC else 0)
            step += bend
            value += step
            values[at] = value


cdef inline size_t _look_up_words(
    const LaneSpace* space, const uint32_t* values, uint32_t shift, size_t count
) noexcept nogil:
    """Fill `residuals` with symbols and `new_words` with differences; return how many words were new."""
    cdef LaneSpace lane = space[0]
    cdef uint32_t slot_bits = min(bit_length(count), <int>MOST_SLOT_BITS), front = 0, value, slot, index
    cdef size_t size = 1, at
    memset(lane.slots, 0, sizeof(uint16_t) << slot_bits)
    lane.codebook[0] = 0
    for at in range(count):
        value = values[at]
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


cdef inline void _follow_keys(
    const LaneSpace* space, const Lane* lane, uint32_t* values, size_t count, bint restoring
) noexcept nogil:
    """Predict each value by that of the last row with the same key. With no source, the key is the value above."""
    cdef const uint32_t* keys = source_of(space, lane) if lane.has_source else values - 1
    cdef uint32_t* residuals = space.residuals
    cdef uint16_t* slots = space.slots  # each holds a row plus 1
    cdef uint32_t slot_bits = bit_length(count), shift = lane.prediction.shift, slot, guess
    cdef size_t at, row
    memset(slots, 0, sizeof(uint16_t) << slot_bits)
    for at in range(count):
        slot = ((keys[at] ^ keys[at] >> 16) * GOLDEN_RATIO) >> (32 - slot_bits)
        row, slots[slot] = slots[slot], at + 1
        guess = (values - 1)[row if (keys - 1)[row] == keys[at] else at]
        if restoring:
            values[at] = guess + (unfold(residuals[at]) << shift)
        else:
            residuals[at] = to_residual(values[at] - guess, shift)


cdef inline const int32_t* other_steps(const LaneSpace* space, const Lane* lane, size_t count) noexcept nogil:
    """The other series of a filter, or NULL. That of a lag must not be read before `rows_without_other`."""
    if lane.has_source:
        find_steps(source_of(space, lane), 0, shift_of_width(lane.source.width), <int32_t*>space.codebook, count)
        return <int32_t*>space.codebook
    return <int32_t*>space.new_words - lane.prediction.lag if lane.prediction.lag else NULL


cdef inline size_t rows_without_other(const Lane* lane, size_t count) noexcept nogil:
    if lane.has_source:
        return 0
    return min(<size_t>lane.prediction.lag, count) if lane.prediction.lag else count


cdef inline void _predict(LaneSpace* space, const Lane* lane, size_t count) noexcept nogil:
    cdef Prediction by = lane.prediction
    cdef uint32_t* values = series_of(space, lane)
    cdef int32_t* steps = <int32_t*>space.new_words
    cdef size_t early = _rows_before_lag(by, count), at
    space.new_count = 0
    if by.predictor == KEYED:
        _follow_keys(space, lane, values, count, False)
        return
    if by.predictor == FILTERED:
        find_steps(values, by.bias, by.shift, steps, count)
        early = rows_without_other(lane, count)
        filter_steps(&lane.taps, steps, NULL, space.residuals, early)
        if early < count:
            filter_steps(
                &lane.taps, steps + early, other_steps(space, lane, count) + early, space.residuals + early,
                count - early
            )
        return
    if lane.has_source:
        add_series(values, source_of(space, lane), True, count)
    if by.predictor == CODEBOOK:
        space.new_count = _look_up_words(space, values, by.shift, count)
    else:
        for at in range(early):
            space.residuals[at] = to_residual(values[at] - (values - 1)[at], by.shift)
        find_residuals(by, values + early, space.residuals + early, count - early)
    if lane.has_source:
        add_series(values, source_of(space, lane), False, count)


cdef inline avx2_build predict_avx2(LaneSpace* space, const Lane* lane, size_t count) noexcept nogil:
    _predict(space, lane, count)


cdef inline portable_build predict_portable(LaneSpace* space, const Lane* lane, size_t count) noexcept nogil:
    _predict(space, lane, count)


cdef inline uint32_t precision_of(const Lane* lane) noexcept nogil:
    return <uint32_t>INDEX_PRECISION if lane.prediction.predictor == CODEBOOK else <uint32_t>SMOOTH


cdef inline void describe_lane(BitWriter* writer, const Lane* lane, bint revised) noexcept nogil:
    cdef Prediction by = lane.prediction
    write_shape(writer, lane.field)
    if revised and lane.field.width == MOST_WIDTH:
        write_scale(writer, lane.scale)
    put_bits(writer, lane.has_source, 1)
    if lane.has_source and revised:
        put_number(writer, 0 if lane.source_is_neighbour else lane.field.column - lane.source.column)
        if not lane.source_is_neighbour:
            write_shape(writer, lane.source)
    put_number(writer, MOST_SHIFT + lane.grid.kind if lane.grid.kind else by.shift - shift_of_width(lane.field.width))
    if lane.grid.kind:
        write_pitch(writer, lane.grid)
    put_bits(writer, by.predictor, PREDICTOR_BITS)
    if by.predictor <= STEP or by.predictor == FILTERED:
        put_number(writer, to_residual(by.bias, by.shift))
    if by.predictor == PERIODIC or (by.predictor == FILTERED and not lane.has_source):
        put_number(writer, by.lag - (by.predictor == PERIODIC))
    if by.predictor == FILTERED:
        write_filter(writer, &lane.taps, lane.has_source or by.lag)


cdef inline void read_description(BitReader* reader, Lane* lane, uint32_t column, bint revised) noexcept nogil:
    """`lane.source` comes as the field of the lane before."""
    cdef Prediction by = Prediction(0, 0, 0, 0)
    lane.field = read_shape(reader, column)
    lane.scale = read_scale(reader) if revised and lane.field.width == MOST_WIDTH else Scale(0, False)
    lane.has_source = get_bits(reader, 1)
    cdef uint32_t back = get_number(reader, column) if lane.has_source and revised else 0
    lane.source_is_neighbour = back == 0
    if back:
        lane.source = read_shape(reader, column - back)
        reader.senseless |= lane.source.width > back
    cdef uint32_t shift = get_number(reader, MOST_SHIFT + revised * FLOAT_GRID)
    lane.grid.kind = shift - min(shift, <uint32_t>MOST_SHIFT)
    if lane.grid.kind:
        lane.grid.pitch = read_pitch(reader, lane.grid.kind)
        reader.senseless |= lane.grid.kind == FLOAT_GRID and (lane.field.width != MOST_WIDTH or lane.scale.factor != 0)
    else:
        by.shift = shift_of_width(lane.field.width) + shift
    by.predictor = get_bits(reader, PREDICTOR_BITS)
    reader.senseless |= by.predictor > CODEBOOK and not revised
    if by.predictor <= STEP or by.predictor == FILTERED:
        by.bias = unfold(get_number(reader, UINT32_MAX)) << by.shift
    if by.predictor == PERIODIC or (by.predictor == FILTERED and not lane.has_source):
        by.lag = get_number(reader, (MOST_REVISED_LAG if revised else NEAR_LAG) - 1) + (by.predictor == PERIODIC)
    if by.predictor == FILTERED:
        read_filter(reader, &lane.taps, lane.has_source or by.lag)
    lane.prediction = by


cdef inline void write_lane(
    Strands* strands, BitWriter* writer, LaneSpace* space, const Lane* lane, size_t count
) noexcept nogil:
    """Its source and its grid's points and remainders must be in `space`."""
    describe_lane(writer, lane, strands.revised)
    space.predict(space, lane, count)
    strands.write(strands, writer, space.residuals, count, precision_of(lane))
    if space.new_count:
        strands.write(strands, writer, space.new_words, space.new_count, SMOOTH)
    if lane.grid.kind:
        strands.write(strands, writer, space.remainders, count, SMOOTH)


cdef inline void _restore_filtered(const LaneSpace* space, const Lane* lane, size_t count) noexcept nogil:
    cdef int32_t* steps = <int32_t*>space.new_words
    cdef uint32_t* values = space.values
    cdef size_t early = rows_without_other(lane, count), at
    cdef Prediction by = lane.prediction
    cdef uint32_t value = 0
    memset(steps - MOST_OWN_TAPS, 0, MOST_OWN_TAPS * sizeof(int32_t))
    restore_steps(&lane.taps, space.residuals, NULL, steps, early)
    if early < count:
        restore_steps(
            &lane.taps, space.residuals + early, other_steps(space, lane, count) + early, steps + early, count - early
        )
    for at in range(count):
        value += (<uint32_t>steps[at] << by.shift) + by.bias
        values[at] = value


cdef inline void read_series(
    Strands* strands, BitReader* reader, const LaneSpace* space, const Lane* lane, size_t count
) noexcept nogil:
    """Fills `space.values` with the values, or a grid's points, unless the reader fails."""
    strands.read(strands, reader, space.residuals, count)
    if failed(reader):
        return
    if lane.prediction.predictor == KEYED:
        _follow_keys(space, lane, space.values, count, True)
        return
    if lane.prediction.predictor == FILTERED:
        _restore_filtered(space, lane, count)
        return
    if lane.prediction.predictor == CODEBOOK:
        _read_words(strands, reader, space, lane.prediction.shift, count)
    else:
        _restore_values(lane.prediction, space.residuals, space.values, count)
    if lane.has_source:
        add_series(space.values, source_of(space, lane), False, count)
