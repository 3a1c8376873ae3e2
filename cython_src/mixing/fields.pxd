"""Coding the bytes of one record field by field, and bytes that lie in no record."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from entropy.mixer cimport (
    Level, MaxLevel, code_decision, digest, grow_counters, select, select_local_weights, use_contexts,
)
from entropy.range_coder cimport Coder, Decoder, Encoder
from mixing.arithmetic cimport latest
from mixing.folding cimport Folding, start_folding, turn_block
from mixing.high_parts cimport RESIDUAL_BITS
from mixing.history cimport advance, bytes_before, foresee_advance, match_grade
from mixing.kinds cimport QUIET, Column, Fold
from mixing.ledger cimport Ledger, note_field
from mixing.numbers cimport code_number
from mixing.shapes cimport INSIDE, SYMBOL, TO_SECOND, is_pair, width_of
from mixing.state cimport (
    AS_ABOVE, AS_FOLLOWER, KNOWN, SETS_FOR_SPANS, SPAN_STEP, SPAN_WEIGHTS, Model, effort_of, finish_field,
)
from mixing.symbols cimport code_symbol
from support.machine cimport bit_length, load64


cdef enum:
    LONGEST_SPAN = 64  # a longer one would lose more when it is refused than it saves
    STREAK_FOR_SPANS = 32  # after which the follower is tried for half as many bytes at once
    LOOSE_STRIDE = 2  # 16-bit words are the commonest thing that has no records
    # A span's inputs at level max.
    FIRST_HITS_INPUT = 4  # after ever more fields' hits
    HITS_PER_INPUT = 4
    FIRST_BYTES_INPUT = 10  # after ever more bytes
    STREAK_INPUT = 14
    RESIDUAL_INPUT = 15


cdef inline void _add_max_contexts(
    const Model* model, uint32_t* contexts, uint32_t field, uint32_t sort
) noexcept nogil:
    cdef int index
    for index in range(FIRST_BYTES_INPUT - FIRST_HITS_INPUT):
        contexts[FIRST_HITS_INPUT + index] = field + (sort | latest(model.above_hits, HITS_PER_INPUT * index) << 2)
    for index in range(STREAK_INPUT - FIRST_BYTES_INPUT):
        contexts[FIRST_BYTES_INPUT + index] = field + sort + digest(bytes_before(model.history.cursor, index + 1))
    contexts[<int>STREAK_INPUT] = sort | bit_length(model.streak) << 2 | latest(model.follower_hits, 8) << 7
    contexts[<int>RESIDUAL_INPUT] = field + (sort | latest(model.left_residuals, RESIDUAL_BITS) << 2)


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
    cdef uint32_t the_field = field + (sort | latest(left, 1) << 2)
    cdef uint32_t situation = sort | match_grade(&model.history) << 2 | bit_length(length) << 5 | latest(left, 2) << 9
    cdef uint32_t after_changes = field + (sort | latest(left, 8) << 2 | length << 10)
    cdef uint32_t content = digest(load64(cursor - distance) if distance >= 8 else 0) + (sort | length << 2)
    foresee_advance(&model.history, cursor + length - (distance if Coder is Decoder else 0))  # most spans hold
    use_contexts(level.contexts, 0, the_field, situation, after_changes, content)
    if Level is MaxLevel:
        _add_max_contexts(model, level.contexts, field, sort)
    select(&model.mixer, level, SPAN_STEP)
    select_local_weights(&model.mixer, level, field + SPAN_WEIGHTS)
    if not code_decision(coder, &model.mixer, level, 0, SETS_FOR_SPANS + by_follower, repeats):
        return False
    if Coder is Decoder:
        if distance >= length:
            memcpy(cursor, cursor - distance, length)
        else:
            for index in range(length):
                cursor[index] = (cursor - distance)[index]
    if by_follower:
        finish_field(model, level, length, AS_FOLLOWER | AS_ABOVE * agree)
    else:
        if not agree:
            model.streak = 0
        advance(&model.history, length, agree, effort_of(level))
    return True


cdef inline uint32_t _follower_span(const Model* model, uint32_t most) noexcept nogil:
    return min(model.streak >> 1, <uint32_t>LONGEST_SPAN, most) if model.streak >= STREAK_FOR_SPANS else 0


cdef inline uint32_t _whole_fields(const Column* columns, uint32_t offset, uint32_t end, uint32_t count) noexcept nogil:
    """`end`, moved back to the start of the field that it lies in."""
    while offset < end < count and columns[end].shape == INSIDE:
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
    return end if end > offset + width_of(columns[offset].shape) else offset


cdef inline void code_fields(
    Coder* coder, Model* model, Level* level, Ledger* ledger, Column* columns, uint32_t column_count, const Fold* fold,
    uint32_t length,
) noexcept nogil:
    """Code `length` bytes at the cursor. Those past the last column, or in a field cut short, are symbols."""
    cdef uint32_t offset = 0, refused_until = 0, end, width, index, quiet, planned = min(length, column_count)
    cdef uint16_t spare_history = 0
    cdef uint32_t field, shape
    cdef Column* column
    cdef bint by_follower
    cdef int facts
    cdef Folding folding = start_folding(model, fold)
    while offset < length:
        if offset >= folding.turn:
            turn_block(model, fold, &folding, offset)
        field = digest(<uint64_t>model.kind + offset - folding.back)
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

        column = columns + offset
        shape = column.shape if offset < planned else <uint32_t>INSIDE
        width = width_of(shape)
        if shape == SYMBOL or shape == INSIDE or offset + width > planned:
            width = 1
            facts = code_symbol(coder, model, level, field, &column.state if shape == SYMBOL else &spare_history)
        else:
            if Coder is not Decoder:
                foresee_advance(&model.history, model.history.cursor + width)
            facts = -1  # what holds of both numbers of a pair
            for index in range(<uint32_t>(1 + is_pair(shape))):
                facts &= code_number(coder, model, level, column + index, shape + index * TO_SECOND)
        finish_field(model, level, width, facts)
        if offset < planned:
            quiet = min(column.quiet + 1, <int>QUIET) if facts & AS_ABOVE else 0
            if quiet != column.quiet:
                for index in range(width):
                    column[index].quiet = quiet
        note_field(coder, ledger, width, facts & KNOWN)
        offset += width
    grow_counters(&model.mixer, level)


cdef inline void code_loose(Coder* coder, Model* model, Level* level, Ledger* ledger, uint32_t length) noexcept nogil:
    """Code `length` bytes at the cursor. The follower before the present one stands in for the record above."""
    cdef uint32_t offset = 0, refused_until = 0, span
    cdef uint16_t history = 0
    cdef int facts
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
        facts = code_symbol(coder, model, level, model.kind, &history)
        finish_field(model, level, 1, facts)
        note_field(coder, ledger, 1, facts & KNOWN)
        offset += 1
    grow_counters(&model.mixer, level)
