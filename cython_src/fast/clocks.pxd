"""A clock is a field that runs on from record to record whatever their kinds, as a time or a sequence count does.

A group that follows a clock has the field replaced by its step from the last record that had the clock.
"""

from libc.stdint cimport uint8_t, uint32_t

from fast.bits cimport BitReader, BitWriter, failed, get_number, put_number
from fast.families cimport Family
from fast.fields cimport Field, load_field, read_shape, store_field, write_shape
from fast.groups cimport Part
from fast.prefix_code cimport MOST_PRECISION
from fast.strands cimport Strands
from records.runs cimport MOST_RECORD_BYTES


cdef enum:
    MOST_CLOCKS = 3
    # A group's role in a clock.
    ROLE_BITS = 2
    LACKS = 0
    SHOWS = 1  # its records set the clock, but stay as they are
    FOLLOWS = 2


cdef struct Clocks:
    uint32_t count
    Field[MOST_CLOCKS] fields


cdef inline uint32_t role_of(const Family* family, size_t clock) noexcept nogil:
    return family.roles >> (ROLE_BITS * clock) & ((1 << ROLE_BITS) - 1)


cdef inline void set_role(Family* family, size_t clock, uint32_t role) noexcept nogil:
    """This clears its roles in later clocks."""
    family.roles = (family.roles & ((1 << ROLE_BITS * clock) - 1)) | role << ROLE_BITS * clock


cdef inline void run_clock(
    const Clocks* clocks, size_t clock, const Part* part, const Family* families, uint8_t* block, bint restoring
) noexcept nogil:
    cdef Field field = clocks.fields[clock]
    cdef uint32_t last = 0, role, value, before, _
    cdef uint8_t* record
    cdef size_t index
    for index in range(part.run_count):
        role, record = role_of(&families[part.members[index].group], clock), block + part.members[index].start
        for _ in range(part.runs[index].count if role != LACKS else 0):
            value, before = load_field(record, field), last & -<uint32_t>(role == FOLLOWS)
            last = value + before if restoring else value
            store_field(record, field, last if restoring else value - before)
            record += part.runs[index].length


cdef inline void write_clocks(
    const Clocks* clocks, const Part* part, const Family* families, Strands* strands, BitWriter* writer
) noexcept nogil:
    cdef size_t clock, index
    put_number(writer, clocks.count)
    for clock in range(clocks.count):
        put_number(writer, clocks.fields[clock].column)
        write_shape(writer, clocks.fields[clock])
        for index in range(part.group_count):
            part.numbers[index] = role_of(&families[index], clock)
        strands.write(strands, writer, part.numbers, part.group_count, MOST_PRECISION)


cdef inline bint read_clocks(
    Clocks* clocks, const Part* part, Family* families, Strands* strands, BitReader* reader
) noexcept nogil:
    cdef size_t clock, index
    cdef Field field
    clocks.count = get_number(reader, MOST_CLOCKS)
    for clock in range(clocks.count):
        field.column = get_number(reader, MOST_RECORD_BYTES)
        field = clocks.fields[clock] = read_shape(reader, field.column)
        strands.read(strands, reader, part.numbers, part.group_count)
        if failed(reader):
            return False
        for index in range(part.group_count):
            if part.numbers[index] > FOLLOWS:
                return False
            if part.numbers[index] != LACKS and field.column + field.width > part.groups[index].length:
                return False
            set_role(&families[index], clock, part.numbers[index])
    return True
