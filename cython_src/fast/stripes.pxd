"""The encoder turns a stripe of a sheet's columns into planes, and joins neighbours into fields where carries pass."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.doubles cimport DOUBLE_WIDTH, Scale, load_double
from fast.fields cimport MOST_WIDTH, Field, load_field
from fast.grid_search cimport GRID_SAMPLES, double_scale, float_pitch
from fast.predictors cimport MOST_SAMPLES, Sample
from fast.sheets cimport STRIPE_COLUMNS, Sheet
from fast.vectors cimport TILE_COLUMNS, TILE_ROWS, Pairing, add_pairing, count_unequal, transpose, transpose_narrow
from support.machine cimport bit_length, trailing_zeros


cdef enum:
    # Costs are in half bits.
    TILES_PER_SAMPLE = 6
    CHANGE_COST = 4
    LANE_COST = 20
    GRID_GAIN = 1 << 20  # for each column: more than any other way to join columns
    # The top bytes, less the sign, of floats from about 1e-9 to 1e9.
    LEAST_FLOAT_TOP = 0x30
    MOST_FLOAT_TOP = 0x4E
    LEAST_DOUBLE_TOP = 0x3E
    MOST_DOUBLE_TOP = 0x41
    LOW_FRACTION = 0xFFFFFF  # if this is 0 in a double, plain lanes do as well
    GLANCES = 8


cdef struct Column:
    uint32_t changes
    uint64_t busy_bands  # a bit for each band with a change. A band is a tile, or several in a sheet of over 64.
    # The best way to cut the stripe from here on.
    int32_t gain
    uint32_t width
    bint little_endian
    double pitch  # of the floats that start here, if they lie on a grid
    Scale scale  # of such doubles


cdef inline size_t tile_count(size_t rows) noexcept nogil:
    return (rows + TILE_ROWS - 1) // TILE_ROWS


cdef inline uint32_t _band_bits(size_t tiles) noexcept nogil:
    return bit_length((tiles - 1) >> 6)


cdef inline void load_stripe(const Sheet* sheet, size_t first, size_t columns, bint avx2) noexcept nogil:
    cdef const uint32_t* rows
    cdef uint8_t* planes
    cdef size_t tile, part, column, stride = sheet.stride
    for tile in range(tile_count(sheet.count + 1)):
        rows = sheet.rows + tile * TILE_ROWS
        for part in range((columns + TILE_COLUMNS - 1) // TILE_COLUMNS):
            column = part * TILE_COLUMNS
            planes = sheet.planes + column * stride + tile * TILE_ROWS
            if rows[TILE_ROWS - 1] + first + column + TILE_COLUMNS <= sheet.block.size:
                transpose(avx2, sheet.block.start + first + column, rows, planes, stride)
            else:
                transpose_narrow(sheet.block.start + first + column, rows, columns - column, planes, stride)
    for column in range(columns):
        planes = sheet.planes + column * stride
        planes[0] = sheet.base[first + column]
        memset(planes + sheet.count + 1, planes[sheet.count], 2 * TILE_ROWS)


cdef inline Column _survey(const uint8_t* plane, size_t tiles, bint avx2) noexcept nogil:
    cdef Column column = Column(0, 0, 0, 1, False, 0, Scale(0, False))
    cdef uint32_t changes, band_bits = _band_bits(tiles)
    cdef size_t tile
    for tile in range(tiles):
        changes = count_unequal(avx2, plane + tile * TILE_ROWS, plane + tile * TILE_ROWS + 1)
        column.changes += changes
        column.busy_bands |= <uint64_t>(changes != 0) << (tile >> band_bits)
    return column


cdef inline Sample pick_tiles(uint64_t busy_bands, size_t tiles) noexcept nogil:
    """Spread over the sheet, each from the first busy band from its place on."""
    cdef Sample sample
    cdef uint32_t band_bits = _band_bits(tiles), bands = ((tiles - 1) >> band_bits) + 1, index, band = 0
    cdef uint32_t wanted = min(<size_t>MOST_SAMPLES, 1 + tiles // TILES_PER_SAMPLE)
    sample.tiles = 0
    for index in range(wanted):
        band = max(band, (2 * index + 1) * bands // (2 * wanted))
        if band >= bands or busy_bands >> band == 0:
            break
        band += trailing_zeros(busy_bands >> band)
        sample.starts[sample.tiles] = band * TILE_ROWS << band_bits
        sample.tiles += 1
        band += 1
    if sample.tiles == 0:
        sample.tiles, sample.starts[0] = 1, (bit_length(busy_bands) - 1) * TILE_ROWS << band_bits
    return sample


cdef inline int32_t _joining_gain(
    const Sheet* sheet, const Column* columns, size_t high, size_t low, bint avx2
) noexcept nogil:
    """The half bits saved by coding two columns as the high and low bytes of one number."""
    cdef Sample sample = pick_tiles(columns[high].busy_bands, tile_count(sheet.count))
    cdef Pairing sums = Pairing(0, 0, 0, 0, 0)
    cdef const uint8_t* planes
    cdef size_t tile
    for tile in range(sample.tiles):
        planes = sheet.planes + sample.starts[tile]
        add_pairing(avx2, planes + high * sheet.stride, planes + low * sheet.stride, &sums)
    # To say where a change is costs more the rarer changes are.
    cdef int32_t rows_bits = bit_length(sheet.count)
    cdef int32_t high_place = CHANGE_COST + 2 * (rows_bits - bit_length(columns[high].changes))
    cdef int32_t low_place = CHANGE_COST + 2 * (rows_bits - bit_length(columns[low].changes))
    cdef int32_t gain = 2 * sums.bits_saved + sums.bends_saved
    gain += (sums.changes - sums.joint_changes) * high_place + sums.both_change * low_place
    return gain * <int32_t>columns[high].changes // max(sums.changes, 1) + LANE_COST


cdef inline const uint8_t* _sampled_row(const Sheet* sheet, const Sample* sample, size_t at) noexcept nogil:
    return sheet.block.start + sheet.rows[1 + sample.starts[at * sample.tiles // GRID_SAMPLES] + at]


cdef inline double _pitch_of_floats(
    const Sheet* sheet, const Column* columns, size_t first, Field field
) noexcept nogil:
    """0 unless the stripe's field looks like floats on a grid."""
    cdef size_t top = field.column + 3 * field.little_endian, low = field.column + 3 * (not field.little_endian), at
    cdef const uint8_t* tops = sheet.planes + top * sheet.stride + 1
    cdef uint32_t[GRID_SAMPLES] patterns
    cdef uint32_t likely = 0
    if 8 * columns[low].changes < sheet.count or columns[(top + 2 * low + 1) // 3].changes == 0:
        return 0
    for at in range(<size_t>GLANCES):
        likely += LEAST_FLOAT_TOP <= tops[at * sheet.count // GLANCES] & 0x7F <= MOST_FLOAT_TOP
        likely += tops[at * sheet.count // GLANCES] == 0
    if likely < GLANCES - 1 or (columns[top].changes == 0 and tops[0] == 0):
        return 0
    cdef Sample sample = pick_tiles(columns[low].busy_bands, tile_count(sheet.count))
    field.column += first
    for at in range(<size_t>GRID_SAMPLES):
        patterns[at] = load_field(_sampled_row(sheet, &sample, at), field)
    return float_pitch(patterns)


cdef inline Scale _scale_of_doubles(const Sheet* sheet, const Column* low, Field field) noexcept nogil:
    """Of the row's field, which may go on past the stripe. `low` is its lowest byte in the stripe."""
    cdef uint64_t[GRID_SAMPLES] patterns
    cdef uint64_t pattern, low_bits = 0
    cdef uint32_t unlikely = 0
    cdef size_t at
    if 8 * low.changes < sheet.count or field.column + DOUBLE_WIDTH > sheet.length:
        return Scale(0, False)
    for at in range(<size_t>GLANCES):
        pattern = load_double(sheet.block.start + sheet.rows[1 + at * sheet.count // GLANCES], field)
        unlikely += pattern != 0 and not LEAST_DOUBLE_TOP <= pattern >> 56 & 0x7F <= MOST_DOUBLE_TOP
        low_bits |= pattern & LOW_FRACTION
        if unlikely > 1:
            return Scale(0, False)
    if low_bits == 0:
        return Scale(0, False)
    cdef Sample sample = pick_tiles(low.busy_bands, tile_count(sheet.count))
    for at in range(<size_t>GRID_SAMPLES):
        patterns[at] = load_double(_sampled_row(sheet, &sample, at), field)
    return double_scale(patterns)


cdef inline bint _claims(Column* column, size_t left, uint32_t width, bint little_endian) noexcept nogil:
    """Whether numbers on a grid are the best way on from a column, which has `left` more in the stripe with it."""
    cdef int32_t gain = GRID_GAIN * <int32_t>width + column[min(<size_t>width, left)].gain
    if gain <= column.gain:
        return False
    column.gain, column.width, column.little_endian = gain, width, little_endian
    column.pitch, column.scale.factor = 0, 0
    return True


cdef inline void plan_stripe(
    const Sheet* sheet, Column* columns, size_t first, size_t count, bint seeks_grids, bint avx2
) noexcept nogil:
    """Cut the columns into fields with the greatest sum of gains, working from the right."""
    cdef int32_t[2][STRIPE_COLUMNS] gains  # of joining a column to the next, by byte order
    cdef int32_t gain
    cdef size_t at, width, order
    cdef double pitch
    cdef Scale scale
    cdef const Column* low
    columns[count] = Column(0, 0, 0, 1, False, 0, Scale(0, False))
    for at in reversed(range(count)):
        columns[at] = _survey(sheet.planes + at * sheet.stride, tile_count(sheet.count), avx2)
        columns[at].gain = columns[at + 1].gain
        for order in range(<size_t>2 * (columns[at].changes != 0 and columns[at + 1].changes != 0)):
            gains[order][at] = _joining_gain(sheet, columns, at + order, at + 1 - order, avx2)
            gain, width = 0, 1
            while width < MOST_WIDTH and columns[at + width].changes:
                gain += gains[order][at + width - 1]
                width += 1
                if gain + columns[at + width].gain > columns[at].gain:
                    columns[at].gain = gain + columns[at + width].gain
                    columns[at].width, columns[at].little_endian = width, order
        for order in range(<size_t>2 * (seeks_grids and at + MOST_WIDTH <= count)):
            pitch = _pitch_of_floats(sheet, columns, first, Field(at, MOST_WIDTH, order))
            if pitch and _claims(&columns[at], count - at, MOST_WIDTH, order):
                columns[at].pitch = pitch
            low = &columns[at if order else min(at + DOUBLE_WIDTH, count) - 1]
            scale = _scale_of_doubles(sheet, low, Field(first + at, MOST_WIDTH, order))
            if scale.factor and _claims(&columns[at], count - at, DOUBLE_WIDTH, order):
                columns[at].scale, columns[at].busy_bands = scale, columns[at].busy_bands | low.busy_bands
