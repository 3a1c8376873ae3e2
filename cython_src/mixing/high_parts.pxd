"""Coding the high part of a new codeword's difference: its bit length, its sign, and its next few bits."""

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from entropy.mixer cimport Level, MaxLevel, code_decision, code_nibble, digest, nudge, select, select_local_weights
from entropy.range_coder cimport Coder, code_bit, code_raw
from mixing.lane cimport BY_LEFT, CLASS_NODES, COST_BITS, Lane, point_of
from mixing.predictors cimport Sources, predict
from mixing.shapes cimport magnitude, shift_down
from mixing.state cimport (
    CLASS_STEP, SETS_FOR_CLASS, SETS_FOR_MANTISSA, SETS_FOR_WALKING_DOWN, SETS_FOR_WALKING_UP, Model,
)
from support.machine cimport bit_length, load64


cdef enum:
    LONGEST_WALK = 12  # bit lengths past this are sent as six raw bits
    MODELLED_BITS = 4  # the sign and three bits below the leading one
    MODELLED_NOISY_BITS = 2
    OWN_SLOWNESS = 5
    SHARED_SLOWNESS = 7
    MOST_OWN_EIGHTHS = 6


cdef inline uint32_t clipped(uint64_t residual) noexcept nogil:
    """A signed number as a byte: exact near zero, and by its sign and size further out."""
    cdef uint64_t size = magnitude(residual)
    return (size if size < 16 else <uint64_t>(11 + bit_length(size))) << 1 | residual >> 63


cdef inline void choose_contexts(
    Model* model, Level* level, const Lane* lane, uint32_t shape, const Sources* sources, uint64_t base, int shift,
    int expected,
) noexcept nogil:
    """`base` is the prediction, shifted down; other guesses at the value are given as their distance from it."""
    cdef uint32_t sized = lane.owner + (expected << 28), left = model.left_residuals, based = digest(base)
    cdef uint32_t follower = clipped(shift_down(point_of(lane, shape, sources.follower), shift) - base)
    cdef uint32_t fine = min(max((lane.scale - (shift << COST_BITS)) >> 6, 0), 63), above, strided, front
    level.contexts[0] = sized + shift
    level.contexts[1] = expected | fine << 4 | (model.left_surprises & 0x3F) << 10 | (shift > 0) << 16
    level.contexts[2] = sized + shift + based
    level.contexts[3] = sized + (follower | (model.follower_hits & 1) << 8)
    cdef uint32_t surprised = expected | fine << 4 | (model.follower_hits & 1) << 10 | (lane.surprises & 0x1FF) << 11
    if Level is not MaxLevel:
        if shift:  # a noisy value says little about the next; how large the errors have been says more
            level.contexts[2] = surprised
            level.contexts[3] = lane.owner + (expected | fine << 4)
    else:
        front = clipped(shift_down(lane.point, shift) - base)
        above = clipped(shift_down(point_of(lane, shape, sources.above), shift) - base)
        strided = clipped(shift_down(predict(lane, shape, sources, BY_LEFT), shift) - base)
        level.contexts[4] = sized + (left & 0xFF)
        level.contexts[5] = sized + (front | lane.predictor << 8)
        level.contexts[6] = sized + lane.last_residuals
        level.contexts[7] = sized + based + <uint32_t>(load64(model.history.cursor - 8) >> 48)
        level.contexts[8] = based + (expected | shift << 4)
        level.contexts[9] = expected | follower << 4 | (model.follower_hits & 7) << 12 | above << 16
        level.contexts[10] = sized + (left & 0xFFFFFF)
        level.contexts[11] = expected | (left & 0xFF) << 4 | strided << 12
        level.contexts[12] = sized + (lane.last_residuals & 0xFF)
        level.contexts[13] = surprised
        level.contexts[14] = sized + based + digest(lane.value + (<uint64_t>lane.codewords[1] << 24))
        level.contexts[15] = sized + (<uint32_t>base & 15) + ((lane.outcomes & 0x3F) << 4)
    select_local_weights(&model.mixer, level, lane.owner + 1)
    select(&model.mixer, level, CLASS_STEP)


cdef inline uint16_t* choose_plain_odds(Model* model, const Lane* lane, int shift, int expected) noexcept nogil:
    """Level default's quick way for a noisy lane: counters shared by all lanes of about the same scale."""
    cdef uint32_t fine = min(max(((lane.scale - ((shift + expected) << COST_BITS)) >> 6) + 4, 0), 7)
    cdef uint32_t situation = expected | fine << 3 | (model.left_surprises & 6) << 5
    return model.plain_odds + (situation * CLASS_NODES & model.odds_mask)


cdef inline int _code_longer(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, int bits, uint32_t weight_set, int actual
) noexcept nogil:
    """Whether the bit length is above `bits`: mixed, or from the mean of the lane's counter and a `plain` one."""
    if plain == NULL:
        return code_decision(coder, &model.mixer, level, bits, weight_set, actual > bits)
    cdef int node = min(bits, CLASS_NODES - 1), own_eighths = min(lane.age >> 2, <int>MOST_OWN_EIGHTHS)
    cdef uint32_t chance = (lane.class_odds[node] * own_eighths + plain[node] * (8 - own_eighths)) >> 3
    cdef int longer = code_bit(coder, chance, actual > bits)
    nudge(lane.class_odds + node, longer, OWN_SLOWNESS)
    nudge(plain + node, longer, SHARED_SLOWNESS)
    return longer


cdef inline int _code_bit_length(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, int expected, int actual
) noexcept nogil:
    """By walking up or down from the expected one."""
    cdef int bits = expected
    if not _code_longer(coder, model, level, lane, plain, bits, SETS_FOR_CLASS + bits, actual):
        while bits and not _code_longer(
            coder, model, level, lane, plain, bits - 1, SETS_FOR_WALKING_DOWN + min(expected - bits, 3), actual
        ):
            bits -= 1
        return bits
    bits += 1
    while _code_longer(coder, model, level, lane, plain, bits, SETS_FOR_WALKING_UP + min(bits - expected, 5), actual):
        bits += 1
        if bits == LONGEST_WALK:
            return min(bits + <int>code_raw(coder, 6, actual - bits), 64)
    return bits


cdef inline uint64_t code_high_part(
    Coder* coder, Model* model, Level* level, Lane* lane, uint16_t* plain, int expected, bint noisy, uint64_t residual
) noexcept nogil:
    """After `choose_contexts`, or else with `plain` from `choose_plain_odds`."""
    cdef uint64_t size = magnitude(residual), head = 0
    cdef int bits = _code_bit_length(coder, model, level, lane, plain, expected, bit_length(size))
    model.left_surprises = model.left_surprises << 3 | min(max(bits - expected + 3, 0), 7)
    if bits == 0:
        return 0
    # The sign takes the place of the leading one.
    cdef uint64_t leading = <uint64_t>1 << (bits - 1), word = size if residual >> 63 else size ^ leading
    cdef uint32_t weight_set = SETS_FOR_MANTISSA + min(bits, 7) + 8 * noisy
    cdef int raw = bits
    if plain == NULL:
        raw = max(bits - <int>(MODELLED_NOISY_BITS if noisy else MODELLED_BITS), 0)
        select(&model.mixer, level, CLASS_STEP + bits)
        head = <uint64_t>code_nibble(coder, &model.mixer, level, bits - raw, weight_set, word >> raw) << raw
    word = head | code_raw(coder, raw, word)
    return -word if word & leading else word | leading
