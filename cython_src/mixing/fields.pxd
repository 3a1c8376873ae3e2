"""Coding the bytes of one record field by field, and bytes that lie in no record."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from entropy.mixer cimport Level, MaxLevel, code_decision, digest, grow_counters, select, select_local_weights
from entropy.range_coder cimport Coder, Decoder, Encoder
from mixing.history cimport advance, match_grade
from mixing.kinds cimport QUIET, Column, shape_of
from mixing.ledger cimport Ledger, note_field
from mixing.numbers cimport code_number
from mixing.shapes cimport INSIDE, SYMBOL, width_of
from mixing.state cimport SETS_FOR_SPANS, SPAN_STEP, Model, finish_field
from mixing.symbols cimport code_symbol
from support.machine cimport bit_length, load64


cdef enum:
    LONGEST_SPAN = 64
    STREAK_FOR_SPANS = 32  # after which the follower is tried for half as many bytes at once
    LOOSE_STRIDE = 2


cdef inline bint _code_span(
    Coder* coder, Model* model, Level* level, uint32_t field, bint by_follower, uint32_t length
) noexcept nogil:
    """One decision for whether the next bytes all repeat the follower's, or the record above's."""
    cdef uint8_t* cursor = model.history.cursor
    cdef uint32_t distance = model.history.follower if by_follower else model.above, index
    cdef uint32_t other = model.above if by_follower else model.history.follower
    cdef bint repeats = Coder is Encoder and memcmp(cursor, cursor - distance, length) == 0
    cdef bint agree = distance == other or (
        min(distance, other) >= length and memcmp(cursor - distance, cursor - other, length) == 0
    )
    cdef uint32_t left = model.above_hits, sort = by_follower | agree << 1
    level.contexts[0] = field + (sort | (left & 1) << 2)
    level.contexts[1] = sort | match_grade(&model.history) << 2 | bit_length(length) << 5 | (left & 3) << 9
    level.contexts[2] = field + (sort | (left & 0xFF) << 2 | length << 10)
    level.contexts[3] = digest(load64(cursor - distance) if distance >= 8 else 0) + (sort | length << 2)
    if Level is MaxLevel:
        for index in range(4, 10):
            level.contexts[index] = field + (sort | (left & ((1 << 4 * (index - 4)) - 1)) << 2)
        for index in range(10, 14):
            level.contexts[index] = field + sort + digest(load64(cursor - 8) >> (56 - 8 * (index - 10)))
        level.contexts[14] = sort | bit_length(model.streak) << 2 | (model.follower_hits & 0xFF) << 7
        level.contexts[15] = field + (sort | (model.left_residuals & 0xFF) << 2)
    select(&model.mixer, level, SPAN_STEP)
    select_local_weights(&model.mixer, level, field + 2)
    if not code_decision(coder, &model.mixer, level, 0, SETS_FOR_SPANS + by_follower, repeats):
        return False
    if Coder is Decoder:
        if distance >= length:
            memcpy(cursor, cursor - distance, length)
        else:
            for index in range(length):
                cursor[index] = (cursor - distance)[index]
    if by_follower:
        finish_field(model, level, length, agree, True)
    else:
        if not agree:
            model.streak = 0
        advance(&model.history, length, agree, Level is MaxLevel)
    return True


cdef inline uint32_t _follower_span(const Model* model, uint32_t most) noexcept nogil:
    return min(model.streak >> 1, <uint32_t>LONGEST_SPAN, most) if model.streak >= STREAK_FOR_SPANS else 0


cdef inline uint32_t _whole_fields(const Column* columns, uint32_t offset, uint32_t end, uint32_t count) noexcept nogil:
    """`end`, moved back to the start of the field that it lies in."""
    while offset < end < count and shape_of(columns + end) == INSIDE:
        end -= 1
    return end


cdef inline uint32_t _quiet_end(const Column* columns, uint32_t offset, uint32_t limit, uint32_t count) noexcept nogil:
    """Where the quiet fields from `offset` end, or `offset` if there are not at least two."""
    cdef uint32_t end = offset
    if offset >= limit or columns[offset].quiet < QUIET:
        return offset
    # QUIET is a power of two that the count stops at, so one bit tells.
    while end + 4 <= limit and (
        columns[end].quiet & columns[end + 1].quiet & columns[end + 2].quiet & columns[end + 3].quiet & QUIET
    ):
        end += 4
    while end < limit and columns[end].quiet & QUIET:
        end += 1
    end = _whole_fields(columns, offset, end, count)
    return end if end > offset + width_of(shape_of(columns + offset)) else offset


cdef inline void code_fields(
    Coder* coder, Model* model, Level* level, Ledger* ledger, Column* columns, uint32_t column_count, uint32_t length
) noexcept nogil:
    """Code `length` bytes at the cursor. Those past the last column, or in a field cut short, are symbols."""
    cdef uint32_t offset = 0, refused_until = 0, end, width, index, quiet, planned = min(length, column_count)
    cdef uint16_t spare_history = 0
    cdef uint32_t field
    cdef Column* column
    cdef bint hit, by_follower
    while offset < length:
        field = digest(<uint64_t>model.kind + offset)
        if offset >= refused_until:
            end = offset
            if model.streak >= STREAK_FOR_SPANS:
                end = _whole_fields(columns, offset, offset + _follower_span(model, length - offset), column_count)
            by_follower = end > offset
            if not by_follower:
                end = _quiet_end(columns, offset, min(planned, offset + LONGEST_SPAN), column_count)
            if end > offset:
                if _code_span(coder, model, level, field, by_follower, end - offset):
                    note_field(coder, ledger, end - offset, True)
                    offset = end
                    continue
                refused_until = end

        width = 1
        if offset >= planned:
            hit = code_symbol(coder, model, level, field, &spare_history)
        else:
            column = columns + offset
            if shape_of(column) == SYMBOL:
                hit = code_symbol(coder, model, level, field, &column.state)
            elif shape_of(column) == INSIDE or offset + width_of(shape_of(column)) > planned:
                hit = code_symbol(coder, model, level, field, &spare_history)
            else:
                width = width_of(shape_of(column))
                hit = code_number(coder, model, level, column)
            quiet = min(column.quiet + 1, <int>QUIET) if model.above_hits & 1 else 0
            if quiet != column.quiet:
                for index in range(width):
                    column[index].quiet = quiet
        note_field(coder, ledger, width, hit)
        offset += width
    grow_counters(&model.mixer, level)


cdef inline void code_loose(Coder* coder, Model* model, Level* level, Ledger* ledger, uint32_t length) noexcept nogil:
    """Code `length` bytes at the cursor. The follower before the present one stands in for the record above."""
    cdef uint32_t offset = 0, refused_until = 0, span
    cdef uint16_t history = 0
    cdef bint hit
    model.stride = LOOSE_STRIDE
    while offset < length:
        model.above = model.two_above = model.history.former_follower
        model.follower_lead = 0xFF
        span = _follower_span(model, length - offset) if offset >= refused_until else 0
        if span:
            if _code_span(coder, model, level, model.kind, True, span):
                note_field(coder, ledger, span, True)
                offset += span
                continue
            refused_until = offset + span
        hit = code_symbol(coder, model, level, model.kind, &history)
        note_field(coder, ledger, 1, hit)
        offset += 1
    grow_counters(&model.mixer, level)
