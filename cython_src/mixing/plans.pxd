"""Coding a plan: the shapes of a kind's fields and, in the revised models, its fold and its lanes' traits."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from entropy.mixer cimport Level, code_decision, code_flag, code_nibble, select
from entropy.range_coder cimport Coder, Encoder, code_raw
from mixing.arithmetic cimport low_mask
from mixing.grids cimport PHASE_BITS, Grid, make_grid, no_grid
from mixing.headers cimport PLAN_TOPIC, condition_on
from mixing.kinds cimport ENDLESS, Column, Fold, Kind, columns_of, fold_of, fresh_column, no_fold, repeat_block
from mixing.lane cimport Lane, Traits
from mixing.numbers cimport assign_lane
from mixing.planner cimport Plan, proposed_traits
from mixing.shapes cimport (
    FIRST_SHAPE_COUNT, INSIDE, JOINED, SHAPE_COUNT, SYMBOL, is_double, is_float, is_pair, width_of,
)
from mixing.state cimport HEADER_STEP, SETS_FOR_PLAN, Model, lane_of
from support.machine cimport bit_length, seldom, trailing_zeros


cdef enum:
    STRIDE_BITS = 5
    CODE_BITS = 4
    # Version 1 had room for these among the codes.
    FIRST_JOINED = 12
    FIRST_INSIDE = 15
    PARTNER_BITS = 8
    STEP_LENGTH_BITS = 6
    STEP_EXPONENT_BITS = 9  # of a step's leading one
    STEP_EXPONENT_BIAS = 256 + 63
    MATE_INPUT = 2  # the context that has the shape of the field that might be joined
    WIDEST_FIELD = 8


cdef inline const Column* _array_neighbour(const Column* columns, uint32_t offset, uint32_t stride) noexcept nogil:
    """The number that a field here would join: the nearest one that starts a stride back, or ends here."""
    cdef uint32_t step, shape
    for step in range(stride, min(max(stride, <uint32_t>WIDEST_FIELD), offset) + 1):
        shape = columns[offset - step].shape
        if SYMBOL < shape < SHAPE_COUNT and step == max(stride, width_of(shape)):
            return columns + offset - step
    return NULL


cdef inline uint32_t _code_of(const Model* model, uint32_t shape) noexcept nogil:
    if model.revision != NULL or shape < FIRST_SHAPE_COUNT:
        return shape
    return FIRST_JOINED if shape == JOINED else FIRST_INSIDE


cdef inline uint32_t _code_shape(
    Coder* coder, Model* model, Level* level, const Column* neighbour, uint32_t current, uint64_t recent, uint32_t shape
) noexcept nogil:
    """A shape, or JOINED; INSIDE if it makes no sense."""
    condition_on(model, level, PLAN_TOPIC + _code_of(model, current), recent, CODE_BITS)
    level.contexts[<int>MATE_INPUT] = level.contexts[1] + SHAPE_COUNT * (neighbour.shape if neighbour else 0)
    select(&model.mixer, level, HEADER_STEP)
    if code_decision(coder, &model.mixer, level, 0, SETS_FOR_PLAN, shape == current):
        return current
    if model.revision != NULL and neighbour != NULL:
        select(&model.mixer, level, HEADER_STEP + 1)
        if code_decision(coder, &model.mixer, level, 0, SETS_FOR_PLAN, shape == JOINED):
            return JOINED
    shape = code_nibble(coder, &model.mixer, level, CODE_BITS, SETS_FOR_PLAN, _code_of(model, shape))
    if model.revision != NULL or shape < FIRST_SHAPE_COUNT:
        return shape
    return JOINED if shape == FIRST_JOINED and neighbour != NULL else INSIDE


cdef inline Grid _code_grid(Coder* coder, uint32_t shape, const Grid* grid) noexcept nogil:
    if not code_raw(coder, 1, grid.step != 0):
        return no_grid()
    cdef int zeros = code_raw(coder, STEP_LENGTH_BITS, trailing_zeros(grid.step | <uint64_t>1 << 63))
    cdef uint64_t step = <uint64_t>1 << 63 | code_raw(coder, 63 - zeros, grid.step >> zeros) << zeros
    cdef int exponent = <int>code_raw(coder, STEP_EXPONENT_BITS, grid.exponent + STEP_EXPONENT_BIAS)
    cdef uint32_t phase = 0
    if is_float(shape) and code_raw(coder, 1, grid.phase != 0):
        phase = code_raw(coder, PHASE_BITS, grid.phase)
    cdef Grid made = make_grid(step, exponent - STEP_EXPONENT_BIAS, phase)
    made.widened = is_double(shape) and code_raw(coder, 1, grid.widened)
    return made


cdef inline void _code_traits(Coder* coder, Model* model, const Column* column, const Traits* proposed) noexcept nogil:
    """`proposed` is NULL if they stay. A lane whose grid changes starts afresh."""
    cdef Lane* lane = lane_of(model, column)
    if not code_flag(coder, &model.revision.traits_come, proposed != NULL):
        return
    if proposed == NULL:
        proposed = &lane.traits
    if code_raw(coder, 1, proposed.partner != lane.traits.partner):
        lane.traits.partner = <uint8_t>code_raw(coder, PARTNER_BITS, proposed.partner)
    cdef bint regridded = proposed.grid.step != lane.traits.grid.step
    if code_raw(coder, 1, regridded or proposed.grid.exponent != lane.traits.grid.exponent):
        lane.traits.grid = _code_grid(coder, column.shape, &proposed.grid)
        lane.owner = 0


cdef inline bint _code_fold(Coder* coder, Model* model, Kind* kind, Fold proposed, uint32_t length) noexcept nogil:
    """The old fold's later blocks become blank. False if the new one makes no sense."""
    cdef Fold* fold = fold_of(&model.kinds, kind)
    cdef Column* columns = columns_of(&model.kinds, kind)
    cdef uint32_t offset, blocks = 0
    cdef int bits = bit_length(length)
    for offset in range(fold.start + fold.period, min(fold.end, kind.column_count)):
        columns[offset] = fresh_column(SYMBOL, 0)
    fold[0] = no_fold()
    if not code_raw(coder, 1, proposed.period != 0):
        return True
    if Coder is Encoder and proposed.end != ENDLESS:
        blocks = (proposed.end - proposed.start) // proposed.period
    cdef uint32_t start = code_raw(coder, bits, proposed.start), period = code_raw(coder, bits, proposed.period)
    blocks = code_raw(coder, bits, blocks)
    if period == 0 or start + max(blocks, <uint32_t>1) * period > length:
        return False
    fold.start, fold.period, fold.end = start, period, start + blocks * period if blocks else <uint32_t>ENDLESS
    fold.by_block = code_raw(coder, 1, proposed.by_block)
    return True


cdef inline void _put_field(Model* model, Column* column, uint32_t shape, const Column* joined) noexcept nogil:
    """The second of a pair has its lane in the field's second column."""
    cdef uint32_t index
    for index in range(width_of(shape)):
        column[index] = fresh_column(INSIDE if index else shape, 0)
        if shape != SYMBOL and index <= <uint32_t>is_pair(shape):
            if joined:
                column[index].state = joined[index].state
            else:
                assign_lane(model, column + index)


cdef inline bint code_plan(Coder* coder, Model* model, Level* level, Kind* kind, const Plan* plan) noexcept nogil:
    """Put in force the shapes of the plan's first bytes; false if they make no sense. Unchanged fields keep on."""
    seldom()
    cdef Column* columns = columns_of(&model.kinds, kind)
    cdef const Column* neighbour
    cdef const Fold* fold = NULL
    cdef uint32_t offset = 0, step, shape, current, edge
    cdef uint64_t recent = 0
    cdef uint32_t length = code_raw(coder, bit_length(kind.column_count), plan.length if Coder is Encoder else 0)
    kind.stride = max(<uint32_t>code_raw(coder, STRIDE_BITS, plan.stride if Coder is Encoder else 0), <uint32_t>1)
    kind.careful = <uint8_t>code_raw(coder, 1, Coder is Encoder and plan.careful)
    if length > kind.column_count:
        return False
    if model.revision:
        if not _code_fold(coder, model, kind, plan.fold if Coder is Encoder else no_fold(), length):
            return False
        if fold_of(&model.kinds, kind).period:
            fold = fold_of(&model.kinds, kind)
    while offset < length:
        neighbour = _array_neighbour(columns, offset, kind.stride)
        current = columns[offset].shape
        if neighbour != NULL and current == neighbour.shape and columns[offset].state == neighbour.state:
            current = JOINED
        step = plan.shapes[offset] if Coder is Encoder else 0
        step = _code_shape(coder, model, level, neighbour, current, recent, step)
        shape, edge = neighbour.shape if step == JOINED else step, length
        if fold:  # blocks are copied, so no field may lie across the edge of one
            edge = fold.start if offset < fold.start else fold.start + fold.period
        if shape == INSIDE or offset + width_of(shape) > edge:
            return False
        if step != current:
            _put_field(model, columns + offset, shape, neighbour if step == JOINED else NULL)
        if model.revision != NULL and step != SYMBOL and step != JOINED and not is_pair(shape):
            _code_traits(coder, model, columns + offset, proposed_traits(plan, offset) if Coder is Encoder else NULL)
        offset += width_of(shape)
        recent = recent << CODE_BITS | (_code_of(model, step) & low_mask(CODE_BITS))
        if fold != NULL and offset == <uint32_t>fold.start + fold.period:
            repeat_block(&model.kinds, kind, offset)
            offset, fold = fold.end, NULL
    while offset < kind.column_count and columns[offset].shape == INSIDE:
        columns[offset] = fresh_column(SYMBOL, 0)
        offset += 1
    return True
