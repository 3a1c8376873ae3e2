"""A sheet is a stretch of like rows, one under another, coded lane by lane from left to right.

Columns that never change are in no lane.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from fast.bits cimport BitReader, BitWriter
from fast.fields cimport Field, load_field
from fast.lanes cimport NEAR_LAG, Lane, LaneSpace
from fast.predictors cimport Choice
from fast.strands cimport Strands
from support.span cimport Span


cdef enum:
    STRIPE_COLUMNS = 32
    ROW_PADDING = 96  # arrays of rows run on to whole tiles, and a look at a tile sees two rows more


cdef struct Sheet:
    Span block
    const uint8_t* base  # the row before the sheet
    uint32_t length  # of each row
    uint32_t count
    uint32_t* rows  # offsets in the block, from rows[1] on
    LaneSpace space
    void (*write)(Strands*, BitWriter*, Sheet*) noexcept nogil
    void (*read)(Strands*, BitReader*, Sheet*) noexcept nogil

    # The rest is the encoder's.
    uint8_t* planes  # STRIPE_COLUMNS of them, `stride` apart: the base's byte, then those of the rows
    size_t stride
    uint32_t lag  # how many rows come from one record, if more than one
    void (*improve)(Strands*, Sheet*, Lane*, const Choice*) noexcept nogil  # NULL unless revised
    void* lanes_seen  # by a search
    size_t lanes_written
    uint32_t good_head  # the columns of the last sheet that most clearly did better than a follower would


cdef inline void clear_series(const Sheet* sheet, bint revised) noexcept nogil:
    memset(sheet.space.values - NEAR_LAG, 0, NEAR_LAG * sizeof(uint32_t))
    memset(sheet.space.neighbour - NEAR_LAG, 0, NEAR_LAG * sizeof(uint32_t))
    if revised:
        memset(sheet.space.gathered - NEAR_LAG, 0, NEAR_LAG * sizeof(uint32_t))
        memset(sheet.space.points - NEAR_LAG, 0, NEAR_LAG * sizeof(uint32_t))


cdef inline void gather_source(const Sheet* sheet, Field field) noexcept nogil:
    cdef const uint8_t* block = sheet.block.start
    cdef const uint32_t* rows = sheet.rows + 1
    cdef uint32_t* values = sheet.space.gathered
    cdef uint32_t before = load_field(sheet.base, field)
    cdef size_t count = sheet.count, at
    for at in range(count):
        values[at] = load_field(block + rows[at], field) - before
