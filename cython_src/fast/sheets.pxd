"""A sheet is a stretch of like records, one under another, coded lane by lane from left to right.

The encoder turns a stripe of byte columns into planes, and joins neighbours into fields where carries pass between
them. Columns that never change are in no lane.
"""

from libc.stdint cimport UINT32_MAX, int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fast.bits cimport BitReader, BitWriter, failed, get_number, put_number
from fast.lanes cimport (
    MOST_WIDTH, STEP, Lane, LaneSpace, add_neighbour, clear_lanes, next_lane, read_lane, shift_of_width, write_lane
)
from fast.predictors cimport MOST_SAMPLES, Sample, choose_predictor, neighbour_helps
from fast.strands cimport Strands
from fast.vectors cimport (
    TILE_COLUMNS, TILE_ROWS, Pairing, add_pairing, count_ones, transpose, transpose_narrow, unequal_rows,
)
from support.machine cimport avx2_build, bit_length, portable_build, swap32, trailing_zeros
from support.span cimport Span


cdef enum:
    MOST_SHEET_ROWS = 2048
    STRIPE_COLUMNS = 32
    ROW_PADDING = 96  # arrays of rows run on to whole tiles, and a look at a tile sees two rows more
    # The encoder's choices. Costs are in half bits.
    TILES_PER_SAMPLE = 3
    CHANGE_COST = 4
    LANE_COST = 20


cdef struct Sheet:
    Span block
    uint32_t length  # of each record
    uint32_t count
    uint32_t* rows  # offsets in the block: the record before the sheet, then its own
    uint8_t* planes  # STRIPE_COLUMNS of them, `stride` apart, in the order of `rows`
    size_t stride
    LaneSpace space
    size_t lanes_written


cdef struct Column:
    uint32_t changes
    uint64_t busy_tiles  # a bit for each tile with a change
    # The best way to cut the stripe from here on.
    int32_t gain
    uint32_t width
    bint little_endian


cdef inline size_t _tile_count(size_t rows) noexcept nogil:
    return (rows + TILE_ROWS - 1) // TILE_ROWS


cdef inline void _load_stripe(const Sheet* sheet, size_t first, size_t columns, bint avx2) noexcept nogil:
    cdef const uint32_t* rows
    cdef uint8_t* planes
    cdef size_t tile, part, column, stride = sheet.stride
    for tile in range(_tile_count(sheet.count + 1)):
        rows = sheet.rows + tile * TILE_ROWS
        for part in range((columns + TILE_COLUMNS - 1) // TILE_COLUMNS):
            column = part * TILE_COLUMNS
            planes = sheet.planes + column * stride + tile * TILE_ROWS
            if rows[TILE_ROWS - 1] + first + column + TILE_COLUMNS <= sheet.block.size:
                transpose(avx2, sheet.block.start + first + column, rows, planes, stride)
            else:
                transpose_narrow(sheet.block.start + first + column, rows, columns - column, planes, stride)
    for column in range(columns):
        planes = sheet.planes + column * stride + sheet.count
        memset(planes + 1, planes[0], 2 * TILE_ROWS)


cdef inline Column _survey(const uint8_t* plane, size_t tiles, bint avx2) noexcept nogil:
    cdef Column column = Column(0, 0, 0, 1, False)
    cdef uint32_t mask
    cdef size_t tile
    for tile in reversed(range(tiles)):
        mask = unequal_rows(avx2, plane + tile * TILE_ROWS, plane + tile * TILE_ROWS + 1)
        column.changes += count_ones(mask)
        column.busy_tiles = 2 * column.busy_tiles + (mask != 0)
    return column


cdef inline Sample _pick_tiles(uint64_t busy_tiles, size_t tiles) noexcept nogil:
    """Spread over the sheet, each the first busy one from its place on."""
    cdef Sample sample
    cdef size_t wanted = min(<size_t>MOST_SAMPLES, 1 + tiles // TILES_PER_SAMPLE), index, tile = 0
    sample.tiles = 0
    for index in range(wanted):
        tile = max(tile, (2 * index + 1) * tiles // (2 * wanted))
        if tile >= tiles or busy_tiles >> tile == 0:
            break
        tile += trailing_zeros(busy_tiles >> tile)
        sample.starts[sample.tiles] = tile * TILE_ROWS
        sample.tiles += 1
        tile += 1
    if sample.tiles == 0:
        sample.tiles, sample.starts[0] = 1, (bit_length(busy_tiles) - 1) * TILE_ROWS
    return sample


cdef inline int32_t _joining_gain(
    const Sheet* sheet, const Column* columns, size_t high, size_t low, bint avx2
) noexcept nogil:
    """The half bits saved by coding two columns as the high and low bytes of one number."""
    cdef Sample sample = _pick_tiles(columns[high].busy_tiles, _tile_count(sheet.count))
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
    return gain * <int32_t>columns[high].changes // sums.changes + LANE_COST


cdef inline void _plan_stripe(const Sheet* sheet, Column* columns, size_t count, bint avx2) noexcept nogil:
    """Cut the columns into fields with the greatest sum of gains, working from the right."""
    cdef int32_t[2][STRIPE_COLUMNS] gains  # of joining a column to the next, by byte order
    cdef int32_t gain
    cdef size_t at, width, order
    columns[count] = Column(0, 0, 0, 1, False)
    for at in reversed(range(count)):
        columns[at] = _survey(sheet.planes + at * sheet.stride, _tile_count(sheet.count), avx2)
        columns[at].gain = columns[at + 1].gain
        if columns[at].changes == 0 or columns[at + 1].changes == 0:
            continue
        for order in range(2):
            gains[order][at] = _joining_gain(sheet, columns, at + order, at + 1 - order, avx2)
            gain, width = 0, 1
            while width < MOST_WIDTH and columns[at + width].changes:
                gain += gains[order][at + width - 1]
                width += 1
                if gain + columns[at + width].gain > columns[at].gain:
                    columns[at].gain = gain + columns[at + width].gain
                    columns[at].width, columns[at].little_endian = width, order


cdef inline uint32_t _assemble(
    const uint8_t* top, Py_ssize_t step, uint32_t width, uint32_t* values, size_t count
) noexcept nogil:
    """Make a lane's values from planes `step` apart. Returns the bits that ever change."""
    cdef uint32_t before = 0, changing = 0, value
    cdef Py_ssize_t byte
    cdef size_t at
    for byte in range(<Py_ssize_t>width):
        before |= <uint32_t>top[byte * step] << (24 - 8 * byte)
    for at in range(count):
        value = 0
        for byte in range(<Py_ssize_t>width):
            value |= <uint32_t>(top + byte * step + 1)[at] << (24 - 8 * byte)
        values[at] = value - before
        changing |= value - before
    return changing


cdef inline int _write_field(
    Strands* strands, BitWriter* writer, Sheet* sheet, const Column* columns, size_t at, int neighbour_shift,
    bint avx2
) noexcept nogil:
    """Returns the lane's shift."""
    cdef Lane lane = Lane(columns[at].width, columns[at].little_endian, False, 0, STEP, 0, 0)
    cdef Py_ssize_t step = -<Py_ssize_t>sheet.stride if lane.little_endian else <Py_ssize_t>sheet.stride
    cdef const uint8_t* top = sheet.planes + (at + lane.width - 1 if lane.little_endian else at) * sheet.stride
    cdef uint32_t* values = sheet.space.values
    cdef size_t tiles = _tile_count(sheet.count), byte
    cdef uint32_t changing
    # A constant width lets each loop be vectorised.
    if lane.width == 1:
        changing = _assemble(top, step, 1, values, tiles * TILE_ROWS)
    elif lane.width == 2:
        changing = _assemble(top, step, 2, values, tiles * TILE_ROWS)
    elif lane.width == 3:
        changing = _assemble(top, step, 3, values, tiles * TILE_ROWS)
    else:
        changing = _assemble(top, step, 4, values, tiles * TILE_ROWS)
    lane.shift = trailing_zeros(changing)

    cdef uint64_t busy_tiles = 0
    for byte in range(lane.width):
        busy_tiles |= columns[at + byte].busy_tiles
    cdef Sample sample = _pick_tiles(busy_tiles, tiles)
    # A neighbour is of use only if it is about as wide, and none of its changing bits lie under this lane's.
    if 0 <= neighbour_shift - <int>lane.shift < 8 and neighbour_helps(lane, values, sheet.space.neighbour, &sample):
        lane.relative = True
        add_neighbour(&sheet.space, UINT32_MAX, tiles * TILE_ROWS)
    lane = choose_predictor(lane, values, top + <Py_ssize_t>(lane.width - 1) * step + 1, &sample, sheet.count, avx2)
    write_lane(strands, writer, &sheet.space, lane, sheet.count)
    if lane.relative:
        add_neighbour(&sheet.space, 1, tiles * TILE_ROWS)
    next_lane(&sheet.space)
    return lane.shift


cdef inline void _write_sheet(Strands* strands, BitWriter* writer, Sheet* sheet, bint avx2) noexcept nogil:
    cdef Column[STRIPE_COLUMNS + 1] columns
    cdef size_t first = 0, written = 0, count, settled, at
    cdef int shift = -1  # the first lane has no neighbour
    clear_lanes(&sheet.space, 0)
    for at in range(<size_t>TILE_ROWS):
        sheet.rows[sheet.count + 1 + at] = sheet.rows[sheet.count]
    while first < sheet.length:
        count = min(sheet.length - first, <size_t>STRIPE_COLUMNS)
        _load_stripe(sheet, first, count, avx2)
        _plan_stripe(sheet, columns, count, avx2)
        # A field that starts near the stripe's end may go on past it, so it waits for the next stripe.
        settled = count if first + count == sheet.length or columns[count - 1].changes == 0 else count - MOST_WIDTH + 1
        at = 0
        while at < settled:
            if columns[at].changes:
                put_number(writer, first + at - written)
                shift = _write_field(strands, writer, sheet, columns, at, shift, avx2)
                sheet.lanes_written += 1
                written = first + at + columns[at].width
            at += columns[at].width
        first += at
    put_number(writer, sheet.length - written)


cdef inline void _scatter(const Sheet* sheet, uint8_t* field, uint32_t width, bint little_endian) noexcept nogil:
    cdef const uint32_t* rows = sheet.rows + 1
    cdef uint32_t* values = sheet.space.values
    cdef uint32_t before = 0, shift = shift_of_width(width), value
    cdef size_t count = sheet.count, at
    memcpy(&before, field + sheet.rows[0], width)
    before = before << shift if little_endian else swap32(before)
    for at in range(count):
        value = (values[at] + before) >> shift if little_endian else swap32(values[at] + before)
        memcpy(field + rows[at], &value, width)


cdef inline void _read_sheet(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    cdef uint8_t* block = sheet.block.start
    cdef size_t column, row
    cdef Lane lane
    clear_lanes(&sheet.space, sheet.count)
    for row in range(sheet.count):
        memcpy(block + sheet.rows[row + 1], block + sheet.rows[0], sheet.length)
    column = get_number(reader, sheet.length)
    while column < sheet.length:
        lane = read_lane(strands, reader, &sheet.space, sheet.count)
        if failed(reader) or column + lane.width > sheet.length:
            reader.senseless = True
            return
        if lane.width == 1:
            _scatter(sheet, block + column, 1, True)
        elif lane.width == 2:
            _scatter(sheet, block + column, 2, lane.little_endian)
        elif lane.width == 3:
            _scatter(sheet, block + column, 3, lane.little_endian)
        else:
            _scatter(sheet, block + column, 4, lane.little_endian)
        next_lane(&sheet.space)
        column += lane.width
        column += get_number(reader, sheet.length - column)


cdef inline avx2_build write_sheet_avx2(Strands* strands, BitWriter* writer, Sheet* sheet) noexcept nogil:
    _write_sheet(strands, writer, sheet, True)


cdef inline portable_build write_sheet_portable(Strands* strands, BitWriter* writer, Sheet* sheet) noexcept nogil:
    _write_sheet(strands, writer, sheet, False)


cdef inline avx2_build read_sheet_avx2(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    _read_sheet(strands, reader, sheet)


cdef inline portable_build read_sheet_portable(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    _read_sheet(strands, reader, sheet)
