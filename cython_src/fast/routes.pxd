"""The two routes of a part's bytes, in either direction: down a stack of sheets, or in a pass of the follower."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from fast.bits cimport BitReader, BitStream, BitWriter, failed
from fast.families cimport ITEMS, Cursor, Plan, list_rows, row_length
from fast.follower cimport Follower, make_room, read_stretch
from fast.model cimport MOST_SHEET_ROWS, Model
from fast.sheets cimport Sheet
from fast.strands cimport Strands


cdef struct Pass:
    Follower* follower
    Strands* strands
    size_t left  # after this stretch
    size_t size  # of this stretch
    uint8_t* place  # in it
    size_t room


cdef inline Pass start_pass(Follower* follower, Strands* strands, size_t size) noexcept nogil:
    return Pass(follower, strands, size, 0, NULL, 0)


cdef inline void pass_bytes(Pass* flow, BitStream* bits, uint8_t* start, size_t size) noexcept nogil:
    """The sizes given must add up to that of the pass. A reader that fails is marked as senseless."""
    cdef size_t taken
    while size:
        if flow.room == 0:
            if BitStream is BitReader:
                if bits.senseless:
                    return
            flow.room = flow.size = min(flow.left, <size_t>flow.follower.stretch)
            flow.left -= flow.size
            flow.place = make_room(flow.follower, flow.size)
            if BitStream is BitReader:
                bits.senseless |= not read_stretch(flow.follower, flow.strands, bits, flow.size)
        taken = min(size, flow.room)
        if BitStream is BitReader:
            memcpy(start, flow.place, taken)
        else:
            memcpy(flow.place, start, taken)
        start, size = start + taken, size - taken
        flow.place, flow.room = flow.place + taken, flow.room - taken
        if BitStream is BitWriter:
            if flow.room == 0:
                flow.follower.parse(flow.follower, flow.strands, bits, flow.size)


cdef inline uint8_t* next_row(Model* model, Plan plan, uint32_t stack, Cursor* cursor) noexcept nogil:
    cdef uint32_t row = 0
    list_rows(&model.part, plan, stack, cursor, &row, 1)
    return model.sheet.block.start + row


cdef inline void code_sheets(
    Model* model, BitStream* bits, Plan plan, uint32_t stack, Cursor cursor, const uint8_t* base, size_t rows
) noexcept nogil:
    """`rows` rows from the cursor on, shared evenly among sheets. Items get tall ones, to see the record above."""
    cdef Sheet* sheet = &model.sheet
    cdef size_t height = model.sheet_rows if stack == ITEMS else min(model.sheet_rows, <size_t>MOST_SHEET_ROWS), sheets
    sheet.base, sheet.length = base, row_length(plan, stack)
    while rows:
        sheets = (rows + height - 1) // height
        sheet.count = (rows + sheets - 1) // sheets
        list_rows(&model.part, plan, stack, &cursor, sheet.rows + 1, sheet.count)
        if BitStream is BitWriter:
            sheet.write(&model.strands, bits, sheet)
        elif failed(bits):
            return
        else:
            sheet.read(&model.strands, bits, sheet)
        sheet.base = sheet.block.start + sheet.rows[sheet.count]
        rows -= sheet.count
