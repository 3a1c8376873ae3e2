"""Coding what comes before a record's bytes: its kind and length, and now and then a plan."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, code_decision, code_flag, code_nibble, digest, input_count, select, select_local_weights,
)
from entropy.range_coder cimport Coder, Encoder, code_raw
from mixing.kinds cimport Column, Kind, columns_of, fresh_column, shape_of
from mixing.numbers cimport assign_lane
from mixing.planner cimport Plan, proposed_shape
from mixing.shapes cimport INSIDE, JOINED, SHAPE_COUNT, SYMBOL, width_of
from mixing.state cimport HEADER_STEP, SETS_FOR_KIND, SETS_FOR_LENGTH, SETS_FOR_PLAN, Model
from support.machine cimport bit_length


cdef enum:
    STRIDE_BITS = 5
    KIND_TOPIC = 1
    PLAN_TOPIC = 2


cdef inline void _condition_on(Model* model, Level* level, uint32_t topic, uint64_t past, int bits) noexcept nogil:
    """Contexts of growing order: the topic alone, then with the last 1, 2, 4, 3, 5... items of `past`, `bits` each."""
    cdef int index, kept
    for index in range(input_count(level)):
        kept = bits * (7 - index if 3 <= index <= 4 else index)
        if kept < 64:
            level.contexts[index] = topic + digest(past & ((<uint64_t>1 << kept) - 1))
        else:
            level.contexts[index] = topic + digest(past >> (bits * (index & 3)) & (0xFFFFFF >> (index & 4) * 4))
    select_local_weights(&model.mixer, level, topic)


cdef inline uint32_t _code_word(
    Coder* coder, Model* model, Level* level, uint32_t weight_set, uint32_t word
) noexcept nogil:
    """Sixteen bits, a nibble at a time."""
    cdef uint32_t path = 1
    cdef int place
    for place in range(3, -1, -1):
        select(&model.mixer, level, HEADER_STEP + path)
        path = path << 4 | code_nibble(coder, &model.mixer, level, 4, weight_set, word >> (4 * place))
    return path & 0xFFFF


cdef inline uint16_t code_kind(Coder* coder, Model* model, Level* level, uint16_t name) noexcept nogil:
    """The kind that followed the last two before, or else any."""
    cdef uint16_t* successor = model.successors + (digest(model.recent_kinds & 0xFFFF) & model.successor_mask)
    cdef uint64_t recent = model.recent_kinds
    # Where the last eight kinds were all alike, mixing would only cost time.
    if recent == (recent << 8 | (recent & 0xFF)) and code_flag(coder, &model.kind_stays, name == successor[0]):
        name = successor[0]
    else:
        _condition_on(model, level, KIND_TOPIC, recent, 8)
        select(&model.mixer, level, HEADER_STEP + 0x10000 + successor[0])
        if code_decision(coder, &model.mixer, level, 0, SETS_FOR_KIND, name == successor[0]):
            name = successor[0]
        else:
            name = _code_word(coder, model, level, SETS_FOR_KIND + 1, name)
    successor[0] = name
    model.recent_kinds = recent << 8 | digest(name) >> 24
    return name


cdef inline uint32_t code_length(
    Coder* coder, Model* model, Level* level, Kind* kind, uint32_t above, uint32_t length
) noexcept nogil:
    """`above` is the length of the record above, or 0 if there is none."""
    if above and code_flag(coder, &kind.same_length, length == above):
        return above
    _condition_on(model, level, model.kind, kind.recent_lengths, 16)
    level.contexts[3] = model.kind + <uint32_t>(model.recent_kinds & 0xFFFFFF)
    length = _code_word(coder, model, level, SETS_FOR_LENGTH, length)
    kind.recent_lengths = kind.recent_lengths << 16 | length
    return length


cdef inline const Column* _array_neighbour(const Column* columns, uint32_t offset, uint32_t stride) noexcept nogil:
    """The number that a field here would join: the nearest one that starts a stride back, or ends here."""
    cdef uint32_t step, shape
    for step in range(stride, min(max(stride, <uint32_t>8), offset) + 1):
        shape = shape_of(columns + offset - step)
        if SYMBOL < shape < SHAPE_COUNT and step == max(stride, width_of(shape)):
            return columns + offset - step
    return NULL


cdef inline bint code_plan(
    Coder* coder, Model* model, Level* level, Kind* kind, const Plan* plan
) noexcept nogil:
    """Put in force the shapes of the plan's first bytes; false if they make no sense. Unchanged fields keep on."""
    cdef Column* columns = columns_of(&model.kinds, kind)
    cdef const Column* neighbour
    cdef uint32_t offset = 0, step, shape, current, index
    cdef uint64_t recent = 0
    cdef uint32_t length = <uint32_t>code_raw(coder, bit_length(kind.column_count), plan.length)
    kind.stride = max(<uint32_t>code_raw(coder, STRIDE_BITS, plan.stride), <uint32_t>1)
    kind.careful = <uint8_t>code_raw(coder, 1, plan.careful)
    if length > kind.column_count:
        return False
    while offset < length:
        neighbour = _array_neighbour(columns, offset, kind.stride)
        current = shape_of(columns + offset)
        if neighbour and current == shape_of(neighbour) and columns[offset].state == neighbour.state:
            current = JOINED
        _condition_on(model, level, PLAN_TOPIC + current, recent, 4)
        level.contexts[2] = level.contexts[1] + 16 * (shape_of(neighbour) if neighbour else 0)
        step = proposed_shape(columns + offset) if Coder is Encoder else 0
        select(&model.mixer, level, HEADER_STEP)
        if code_decision(coder, &model.mixer, level, 0, SETS_FOR_PLAN, step == current):
            step = current
        else:
            step = code_nibble(coder, &model.mixer, level, 4, SETS_FOR_PLAN, step)
        shape = shape_of(neighbour) if step == JOINED and neighbour else step
        if shape >= SHAPE_COUNT or offset + width_of(shape) > length:
            return False
        if step != current:
            columns[offset] = fresh_column(shape, neighbour.state if step == JOINED else 0)
            if step != SYMBOL and step != JOINED:
                assign_lane(model, columns + offset)
            for index in range(offset + 1, offset + width_of(shape)):
                columns[index] = fresh_column(INSIDE, 0)
        offset += width_of(shape)
        recent = recent << 4 | step
    while offset < kind.column_count and shape_of(columns + offset) == INSIDE:
        columns[offset] = fresh_column(SYMBOL, 0)
        offset += 1
    return True
