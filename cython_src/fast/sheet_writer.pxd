"""Writes a sheet, a stripe at a time, with a quick choice of each lane's predictor."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from fast.bits cimport BitWriter, bits_written, put_number
from fast.doubles cimport double_point, find_remainders, load_double
from fast.fields cimport MOST_WIDTH, Field
from fast.grids cimport NO_GRID, Grid
from fast.lane_search cimport has_rows_for_grids
from fast.lanes cimport Lane, add_series, next_lane, write_lane
from fast.predictors cimport Choice, choose_predictor, neighbour_helps
from fast.sheets cimport ROW_PADDING, STRIPE_COLUMNS, Sheet, clear_series
from fast.strands cimport SMOOTH, Strands
from fast.stripes cimport Column, load_stripe, pick_tiles, plan_stripe, tile_count
from fast.vectors cimport TILE_ROWS
from support.machine cimport avx2_build, portable_build, trailing_zeros


cdef enum:
    # The rows that it takes to look back for a period or a codebook.
    LEAST_LOOKING_ROWS = 64
    BRIEF_LOOKING_ROWS = 256
    COPIED_CHANGE_COST = 4  # the bits that a follower is taken to spend on each byte that differs from the one above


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


cdef inline void _find_points(const Sheet* sheet, const Lane* lane) noexcept nogil:
    cdef size_t at
    for at in range(tile_count(sheet.count) * TILE_ROWS):
        sheet.space.values[at] = double_point(
            lane.scale, load_double(sheet.block.start + sheet.rows[at + 1], lane.field)
        )


cdef inline void _write_remainders(Strands* strands, BitWriter* writer, Sheet* sheet, const Lane* lane) noexcept nogil:
    find_remainders(
        lane.scale, lane.field, sheet.block.start, sheet.rows + 1, sheet.space.values, sheet.space.residuals,
        sheet.space.remainders, sheet.count
    )
    strands.write(strands, writer, sheet.space.residuals, sheet.count, SMOOTH)
    strands.write(strands, writer, sheet.space.remainders, sheet.count, SMOOTH)


cdef inline int _write_field(
    Strands* strands, BitWriter* writer, Sheet* sheet, Lane* lane, const Column* columns, size_t at,
    int neighbour_shift, bint avx2
) noexcept nogil:
    """`lane` has its field and scale, and the last lane's field as its source. Returns the bits that never change."""
    cdef uint32_t width = lane.field.width, changing = 1
    cdef Py_ssize_t step = -<Py_ssize_t>sheet.stride if lane.field.little_endian else <Py_ssize_t>sheet.stride
    cdef const uint8_t* top = sheet.planes + (at + width - 1 if lane.field.little_endian else at) * sheet.stride
    cdef uint32_t* values = sheet.space.values
    cdef size_t tiles = tile_count(sheet.count), byte
    if lane.scale.factor:
        _find_points(sheet, lane)
    elif width == 1:  # a constant width lets each loop be vectorised
        changing = _assemble(top, step, 1, values, tiles * TILE_ROWS)
    elif width == 2:
        changing = _assemble(top, step, 2, values, tiles * TILE_ROWS)
    elif width == 3:
        changing = _assemble(top, step, 3, values, tiles * TILE_ROWS)
    else:
        changing = _assemble(top, step, 4, values, tiles * TILE_ROWS)
    cdef uint32_t shift = trailing_zeros(changing)

    cdef uint64_t busy_bands = 0
    cdef Choice choice
    for byte in range(width):
        busy_bands |= columns[at + byte].busy_bands
    choice.sample = pick_tiles(busy_bands, tiles)
    # A neighbour is of use only if it is about as wide, and none of its changing bits lie under this lane's.
    lane.source_is_neighbour = True
    lane.has_source = 0 <= neighbour_shift - <int>shift < 8 and neighbour_helps(
        shift, values, sheet.space.neighbour, &choice.sample
    )
    if lane.has_source:
        add_series(values, sheet.space.neighbour, True, tiles * TILE_ROWS)
    cdef bint looks_back = sheet.count >= <uint32_t>(BRIEF_LOOKING_ROWS if strands.brief else LEAST_LOOKING_ROWS)
    choose_predictor(&choice, shift, values, top + <Py_ssize_t>(width - 1) * step + 1, looks_back, avx2)
    if lane.has_source:
        add_series(values, sheet.space.neighbour, False, tiles * TILE_ROWS)
    lane.prediction, lane.grid = choice.prediction, Grid(NO_GRID, 0)
    if sheet.improve:
        choice.float_pitch, choice.is_first = columns[at].pitch, neighbour_shift < 0
        sheet.improve(strands, sheet, lane, &choice)
    write_lane(strands, writer, &sheet.space, lane, sheet.count)
    if lane.scale.factor:
        _write_remainders(strands, writer, sheet, lane)
    next_lane(&sheet.space)
    return shift


cdef inline void _write_sheet(Strands* strands, BitWriter* writer, Sheet* sheet, bint avx2) noexcept nogil:
    cdef Column[STRIPE_COLUMNS + 1] columns
    cdef size_t first = 0, written = 0, count, settled, at, byte
    cdef int shift = -1  # the first lane has no neighbour
    cdef uint64_t start = bits_written(writer)
    cdef int64_t copied_bits = 0, saved, most_saved = 0
    cdef bint seeks_grids = has_rows_for_grids(strands, sheet)
    cdef Lane lane
    clear_series(sheet, strands.revised)
    sheet.stride, sheet.good_head = (sheet.count + ROW_PADDING) // TILE_ROWS * TILE_ROWS, 0
    sheet.rows[0], lane.field = sheet.rows[1], Field(0, 0, False)
    for at in range(<size_t>TILE_ROWS):
        sheet.rows[sheet.count + 1 + at] = sheet.rows[sheet.count]
    while first < sheet.length:
        count = min(sheet.length - first, <size_t>STRIPE_COLUMNS)
        load_stripe(sheet, first, count, avx2)
        plan_stripe(sheet, columns, first, count, seeks_grids, avx2)
        # A field that starts near the stripe's end may go on past it, so it waits for the next stripe.
        settled = count - MOST_WIDTH + 1
        if first + count == sheet.length or not (columns[count - 1].changes or strands.searching):
            settled = count
        at = 0
        while at < settled:
            if columns[at].changes or columns[at].pitch or columns[at].scale.factor:
                put_number(writer, first + at - written)
                lane.source, lane.scale = lane.field, columns[at].scale
                lane.field = Field(first + at, min(columns[at].width, <uint32_t>MOST_WIDTH), columns[at].little_endian)
                shift = _write_field(strands, writer, sheet, &lane, columns, at, shift, avx2)
                sheet.lanes_written += 1
                written = first + at + columns[at].width
                if first == 0:
                    for byte in range(at, min(written, count)):
                        copied_bits += COPIED_CHANGE_COST * columns[byte].changes
                    saved = copied_bits - <int64_t>(bits_written(writer) - start)
                    if saved > most_saved:
                        sheet.good_head, most_saved = written, saved
            at += columns[at].width
        first += at
    put_number(writer, sheet.length - written)


cdef inline avx2_build write_sheet_avx2(Strands* strands, BitWriter* writer, Sheet* sheet) noexcept nogil:
    _write_sheet(strands, writer, sheet, True)


cdef inline portable_build write_sheet_portable(Strands* strands, BitWriter* writer, Sheet* sheet) noexcept nogil:
    _write_sheet(strands, writer, sheet, False)
