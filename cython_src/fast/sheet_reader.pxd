"""Reads a sheet's lanes into its rows."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from fast.bits cimport BitReader, failed, get_number
from fast.doubles cimport restore_doubles
from fast.fields cimport Field, load_field, shift_of_width
from fast.grids cimport join_by_grid
from fast.lanes cimport Lane, columns_of, next_lane, read_description, read_series
from fast.sheets cimport Sheet, clear_series, gather_source
from fast.strands cimport Strands
from support.machine cimport avx2_build, portable_build, swap32


cdef enum:
    NARROW_ROW = 12  # to copy the base into such a row would take longer than to fill the columns that no lane has


cdef inline void _scatter(
    const Sheet* sheet, uint8_t* field, uint32_t before, uint32_t width, bint little_endian
) noexcept nogil:
    cdef const uint32_t* rows = sheet.rows + 1
    cdef const uint32_t* values = sheet.space.values
    cdef uint32_t shift = shift_of_width(width), value
    cdef size_t count = sheet.count, at
    for at in range(count):
        value = (values[at] + before) >> shift if little_endian else swap32(values[at] + before)
        memcpy(field + rows[at], &value, width)


cdef inline size_t _pass_columns(BitReader* reader, const Sheet* sheet, size_t first) noexcept nogil:
    """Returns the column of the next lane, or the row's length."""
    cdef size_t end = first + get_number(reader, sheet.length - first), count = sheet.count, column, at
    cdef const uint32_t* rows = sheet.rows + 1
    cdef uint8_t* target
    cdef uint8_t byte
    if sheet.length <= NARROW_ROW:
        for column in range(first, end):
            target, byte = sheet.block.start + column, sheet.base[column]
            for at in range(count):
                target[rows[at]] = byte
    return end


cdef inline void _read_doubles(Strands* strands, BitReader* reader, Sheet* sheet, const Lane* lane) noexcept nogil:
    strands.read(strands, reader, sheet.space.residuals, sheet.count)
    strands.read(strands, reader, sheet.space.remainders, sheet.count)
    if not failed(reader):
        restore_doubles(
            lane.scale, lane.field, sheet.block.start, sheet.rows + 1, sheet.space.values, sheet.space.residuals,
            sheet.space.remainders, sheet.count
        )


cdef inline void _read_lane(Strands* strands, BitReader* reader, Sheet* sheet, const Lane* lane) noexcept nogil:
    cdef Field field = lane.field
    cdef uint8_t* target = sheet.block.start + field.column
    cdef uint32_t before = load_field(sheet.base, field)
    if not lane.source_is_neighbour:
        gather_source(sheet, lane.source)
    read_series(strands, reader, &sheet.space, lane, sheet.count)
    if lane.grid.kind:
        strands.read(strands, reader, sheet.space.residuals, sheet.count)
    if failed(reader):
        return
    if lane.grid.kind:
        join_by_grid(
            lane.grid, before, shift_of_width(field.width), sheet.space.residuals, sheet.space.values, sheet.count
        )
    if lane.scale.factor:
        _read_doubles(strands, reader, sheet, lane)
    elif field.width == 1:
        _scatter(sheet, target, before, 1, True)
    elif field.width == 2:
        _scatter(sheet, target, before, 2, field.little_endian)
    elif field.width == 3:
        _scatter(sheet, target, before, 3, field.little_endian)
    else:
        _scatter(sheet, target, before, 4, field.little_endian)


cdef inline void _read_sheet(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    cdef size_t column, row
    cdef Lane lane
    clear_series(sheet, strands.revised)
    memset(sheet.space.neighbour, 0, sheet.count * sizeof(uint32_t))
    lane.field = Field(0, 1, False)
    if sheet.length > NARROW_ROW:
        for row in range(sheet.count):
            memcpy(sheet.block.start + sheet.rows[row + 1], sheet.base, sheet.length)
    column = _pass_columns(reader, sheet, 0)
    while column < sheet.length:
        lane.source = lane.field
        read_description(reader, &lane, column, strands.revised)
        if failed(reader) or column + columns_of(&lane) > sheet.length:
            reader.senseless = True
            return
        _read_lane(strands, reader, sheet, &lane)
        next_lane(&sheet.space)
        column = _pass_columns(reader, sheet, column + columns_of(&lane))


cdef inline avx2_build read_sheet_avx2(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    _read_sheet(strands, reader, sheet)


cdef inline portable_build read_sheet_portable(Strands* strands, BitReader* reader, Sheet* sheet) noexcept nogil:
    _read_sheet(strands, reader, sheet)
