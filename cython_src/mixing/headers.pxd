"""Coding what comes before a record's bytes: its kind and its length."""

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from entropy.mixer cimport (
    Level, code_decision, code_flag, code_nibble, digest, input_count, select, select_local_weights,
)
from entropy.range_coder cimport Coder
from mixing.arithmetic cimport latest, low_mask
from mixing.kinds cimport Kind
from mixing.state cimport HEADER_STEP, SETS_FOR_KIND, SETS_FOR_LENGTH, Model


cdef enum:
    KIND_TOPIC = 1
    PLAN_TOPIC = 2
    KIND_BITS = 8  # of a name's digest, among the recent kinds
    WORD_BITS = 16
    OFFER_STEP = HEADER_STEP + (1 << WORD_BITS)  # past the steps of a word's nibbles; the kind on offer is added
    AFTER_KINDS_INPUT = 3  # for a length, which may go by what was sent before


cdef inline void condition_on(Model* model, Level* level, uint32_t topic, uint64_t past, int bits) noexcept nogil:
    """Contexts of growing order: the topic alone, then with the last 1, 2, 4, 3, 5... items of `past`, `bits` each."""
    cdef int index, kept
    for index in range(input_count(level)):
        kept = bits * (7 - index if 3 <= index <= 4 else index)
        if kept < 64:
            level.contexts[index] = topic + digest(past & low_mask(kept))
        else:  # the past is used up, so these skip its latest items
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
    return latest(path, WORD_BITS)


cdef inline uint16_t code_kind(Coder* coder, Model* model, Level* level, uint16_t name) noexcept nogil:
    """The kind that followed the last two before, or else any."""
    cdef uint64_t recent = model.recent_kinds
    cdef uint16_t* successor = model.successors + (digest(latest(recent, 2 * KIND_BITS)) & model.successor_mask)
    cdef bint all_alike = recent == (recent << KIND_BITS | latest(recent, KIND_BITS))  # mixing would only cost time
    if not (all_alike and code_flag(coder, &model.kind_stays, name == successor[0])):
        condition_on(model, level, KIND_TOPIC, recent, KIND_BITS)
        select(&model.mixer, level, OFFER_STEP + successor[0])
        if not code_decision(coder, &model.mixer, level, 0, SETS_FOR_KIND, name == successor[0]):
            successor[0] = _code_word(coder, model, level, SETS_FOR_KIND + 1, name)
    model.recent_kinds = recent << KIND_BITS | digest(successor[0]) >> (32 - KIND_BITS)
    return successor[0]


cdef inline uint32_t code_length(
    Coder* coder, Model* model, Level* level, Kind* kind, uint32_t above, uint32_t length
) noexcept nogil:
    """`above` is the length of the record above, or 0 if there is none."""
    if above and code_flag(coder, &kind.same_length, length == above):
        return above
    condition_on(model, level, model.kind, kind.recent_lengths, WORD_BITS)
    level.contexts[<int>AFTER_KINDS_INPUT] = model.kind + latest(model.recent_kinds, 3 * KIND_BITS)
    length = _code_word(coder, model, level, SETS_FOR_LENGTH, length)
    kind.recent_lengths = kind.recent_lengths << WORD_BITS | length
    return length
