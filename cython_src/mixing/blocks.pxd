"""Coding a block, record by record."""

from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from entropy.mixer cimport Level, MaxLevel, code_flag, digest
from entropy.range_coder cimport Coder, Decoder, Encoder, overran
from mixing.fields cimport code_fields, code_loose
from mixing.headers cimport code_kind, code_length
from mixing.history cimport kept_distance, longest_piece, make_room, position
from mixing.kinds cimport (
    Fold, Kind, PastRecord, columns_of, find_kind, fold_of, past_record, provide_columns, remembered,
)
from mixing.ledger cimport Ledger
from mixing.planner cimport Plan, propose_plan
from mixing.plans cimport code_plan
from mixing.samples cimport Ahead
from mixing.state cimport Model
from records.runs cimport LOOSE_KIND, Run, append_records
from support.span cimport Span


cdef enum:
    LOOSE_PIECE = 4096  # the counter table may grow between pieces
    CREDIT_PER_BYTE = 16  # runs that the planner may scan for each byte coded
    MOST_CREDIT = 1 << 22
    LONGEST_SAMPLE = 16  # a run of records no longer than this is taken for one signal, whose filter spans records
    MOST_SEEN = (1 << 30) - 1


cdef struct Block:
    Ahead ahead  # encoder only, as are the next two
    Span hints
    Ledger ledger
    Plan* plan
    Span out  # decoder only: the room that is left


cdef inline void _begin_piece(Coder* coder, Model* model, Level* level, Block* block, uint32_t length) noexcept nogil:
    make_room(&model.history, length, Level is MaxLevel)
    if Coder is Encoder:
        memcpy(model.history.cursor, block.ahead.data, length)


cdef inline void _end_piece(Coder* coder, Model* model, Block* block, uint32_t length) noexcept nogil:
    if Coder is Encoder:
        block.ahead.data += length
        model.planning_credit = min(model.planning_credit + <int32_t>length * CREDIT_PER_BYTE, <int32_t>MOST_CREDIT)
    else:
        memcpy(block.out.start, model.history.cursor - length, length)
        block.out = Span(block.out.start + length, block.out.size - length)


cdef inline void _code_loose_pieces(
    Coder* coder, Model* model, Level* level, Block* block, uint32_t length
) noexcept nogil:
    cdef uint32_t piece
    while length:
        piece = min(length, <uint32_t>LOOSE_PIECE, longest_piece(&model.history))
        _begin_piece(coder, model, level, block, piece)
        code_loose(coder, model, level, &block.ledger, piece)
        _end_piece(coder, model, block, piece)
        length -= piece


cdef inline uint32_t _distance_to(
    const Model* model, const Kind* kind, uint32_t lag, uint32_t otherwise
) noexcept nogil:
    if lag >= remembered(&model.kinds, kind):
        return otherwise
    return kept_distance(&model.history, position(&model.history) - past_record(&model.kinds, kind, lag).position)


cdef inline void _begin_record(Model* model, Kind* kind, uint32_t length) noexcept nogil:
    """Set the distances that the record's fields are predicted from, and enter it among the kind's past records."""
    cdef uint32_t here = position(&model.history)
    model.neighbour = kept_distance(&model.history, here - model.last_record)
    model.above = _distance_to(model, kind, 0, model.neighbour)
    model.two_above = _distance_to(model, kind, 1, model.above)
    model.growth = length - past_record(&model.kinds, kind, 0).length if kind.seen else 0
    model.stride = max(kind.stride, 1)
    model.follower_lead = kind.follower_lead
    model.careful = kind.careful
    model.above_hits = model.left_residuals = model.left_surprises = 0
    if model.revision:
        model.revision.record_above = model.above
        model.revision.three_above = _distance_to(model, kind, 2, model.two_above)
    if model.revision == NULL or length > LONGEST_SAMPLE or model.neighbour != model.above:
        memset(model.left_errors, 0, sizeof(model.left_errors))
    model.last_record = here
    # The count keeps its place in the ring when it would wrap.
    kind.seen = kind.seen + 1 if kind.seen < MOST_SEEN else (MOST_SEEN + 1) // 2
    past_record(&model.kinds, kind, 0)[0] = PastRecord(here, length)


cdef inline uint32_t _code_record(
    Coder* coder, Model* model, Level* level, Block* block, uint16_t* name, uint32_t length
) noexcept nogil:
    """Returns the record's length, or 0 if what was decoded makes no sense."""
    name[0] = code_kind(coder, model, level, name[0])
    model.kind = digest(name[0] + 1)
    cdef Kind* kind = find_kind(&model.kinds, name[0])
    cdef uint32_t length_above = past_record(&model.kinds, kind, 0).length if kind.seen else 0
    length = code_length(coder, model, level, kind, length_above, length)
    if Coder is Decoder:
        if length == 0 or length > block.out.size:
            return 0
    cdef Fold* fold = NULL
    if model.revision:
        fold = fold_of(&model.kinds, kind)
        model.revision.symbol_credit = model.kinds.symbol_credits + (kind - model.kinds.slots)
    if name[0] == LOOSE_KIND:
        _code_loose_pieces(coder, model, level, block, length)
        return length

    cdef uint32_t piece = min(length, longest_piece(&model.history))
    provide_columns(&model.kinds, kind, piece)
    cdef bint planned = False
    if Coder is Encoder:
        planned = propose_plan(model, kind, &block.ahead, block.hints, Level is MaxLevel, block.plan)
    if code_flag(coder, model.plan_comes + (kind.seen > 0), planned):
        if not code_plan(coder, model, level, kind, block.plan):
            return 0
    _begin_piece(coder, model, level, block, piece)
    _begin_record(model, kind, length)
    code_fields(coder, model, level, &block.ledger, columns_of(&model.kinds, kind), kind.column_count, fold, piece)
    kind.follower_lead = model.follower_lead
    _end_piece(coder, model, block, piece)
    _code_loose_pieces(coder, model, level, block, length - piece)
    return length


cdef inline bint _code_block_end(Coder* coder, Model* model, size_t records, bint ends) noexcept nogil:
    return code_flag(coder, model.block_ends + min(records, <size_t>2), ends)


cdef inline bint encode_block(
    Encoder* coder, Model* model, Level* level, Block* block, const Run* runs, size_t run_count
) noexcept nogil:
    """False if the payload does not fit."""
    cdef size_t records = 0, index
    cdef uint32_t done
    cdef uint16_t name
    for index in range(run_count):
        block.ahead.run, block.ahead.last_run = runs + index, runs + run_count - 1
        name = runs[index].kind
        for done in range(runs[index].count):
            block.ahead.done_in_run = done
            _code_block_end(coder, model, records, False)
            if not _code_record(coder, model, level, block, &name, runs[index].length) or overran(coder):
                return False
            records += 1
    _code_block_end(coder, model, records, True)
    return True


cdef inline Py_ssize_t decode_block(
    Decoder* coder, Model* model, Level* level, Block* block, Run* runs, size_t run_capacity
) noexcept nogil:
    """Returns the number of runs, or -1."""
    cdef size_t records = 0, run_count = 0
    cdef uint32_t length
    cdef uint16_t name = 0
    while not _code_block_end(coder, model, records, False):
        length = _code_record(coder, model, level, block, &name, 0)
        if length == 0 or overran(coder) or not append_records(runs, &run_count, run_capacity, name, length, 1):
            return -1
        records += 1
    return run_count
