"""Binary decisions whose probability is mixed from adaptive counters in several contexts.

A caller fills `level.contexts`, calls `select`, and codes up to 16 decisions, each under its own node number.
`Level` is a fused type, so a model written against it is compiled once for each number of inputs.
"""

from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from entropy.range_coder cimport Coder, code_bit
from support.machine cimport prefetch


cdef extern from "entropy/quads.h" nogil:
    ctypedef struct Quad:
        pass
    int32_t quad_logit(uint32_t chance)
    void quad_locate(
        const uint32_t* contexts, uint32_t salt, uint32_t row_mask, uint32_t row_slots, uint32_t first_slot,
        uint32_t* lines, uint32_t* checks,
    )
    int quad_read(Quad* quad, uint32_t* table, const uint32_t* lines, const uint32_t* checks, uint32_t node)
    int32_t quad_weigh(const Quad* quads, int count, const uint32_t* shared, const uint32_t* local)
    void quad_train(const Quad* quad, uint32_t* weights, int16_t error)
    void quad_count(const Quad* quad, int bit)


cdef enum:
    DEFAULT_INPUTS = 4
    MAX_INPUTS = 16
    MAX_QUADS = 4
    LINE_SLOTS = 16  # the nodes of one context share a cache line
    FIRST_ROWS = 64
    MOST_ROWS = 1 << 16  # a hash has 16 bits to spare for the row
    BLANK_COUNTER_BYTE = 0x80  # four of them are about even odds, with a count of zero
    LOGIT_LIMIT = 4095
    SQUASH_SHIFT = 1  # neighbouring logits share an entry
    SQUASH_ENTRIES = 4096
    WEIGHT_ONE_BITS = 12
    DEFAULT_FIRST_WEIGHT = 1408
    MAX_FIRST_WEIGHT = 512
    DEFAULT_SLOWNESS = 3  # of the weights
    MAX_SLOWNESS = 4
    REVISED_MAX_SLOWNESS = 5  # with 16 inputs, quicker weights mostly follow noise
    GROWTH_SHARE = 8  # the table doubles when an eighth of its counters have been started


cdef struct Mixer:
    const uint16_t* squash
    uint32_t* counters  # rows of one line per input, so that sparse contexts cannot crowd out dense ones
    uint32_t* shared_weights  # sets chosen by the sort of decision
    uint32_t* local_weights  # sets chosen by the field, and added to those; NULL in version 1's level default
    uint32_t row_mask
    uint32_t most_rows
    uint32_t shared_mask
    uint32_t local_mask
    uint32_t claims  # counters started since the table last grew
    int32_t slowness  # at level max


cdef struct DefaultLevel:
    uint32_t contexts[DEFAULT_INPUTS]
    uint32_t lines[DEFAULT_INPUTS]
    uint32_t checks[DEFAULT_INPUTS]
    uint32_t* local_weights


cdef struct MaxLevel:
    uint32_t contexts[MAX_INPUTS]
    uint32_t lines[MAX_INPUTS]
    uint32_t checks[MAX_INPUTS]
    uint32_t* local_weights


ctypedef fused Level:
    DefaultLevel
    MaxLevel


cdef inline int input_count(Level* level) noexcept nogil:
    return DEFAULT_INPUTS if Level is DefaultLevel else MAX_INPUTS


cdef inline uint32_t digest(uint64_t value) noexcept nogil:
    return (value * 0x9E3779B97F4A7C15ULL) >> 32


cdef inline void draw_squash(uint16_t* squash) noexcept nogil:
    """The inverse of the logit: for each entry, the least chance that reaches it."""
    cdef uint32_t chance = 1
    cdef int entry
    for entry in range(SQUASH_ENTRIES):
        while chance < 0xFFFF and quad_logit(chance) < (entry << SQUASH_SHIFT) - LOGIT_LIMIT:
            chance += 1
        squash[entry] = chance


cdef inline void reset_mixer(Mixer* mixer, int inputs) noexcept nogil:
    cdef uint32_t rows = min(mixer.most_rows, <uint32_t>FIRST_ROWS), index
    mixer.row_mask = rows - 1
    mixer.claims = 0
    memset(mixer.counters, BLANK_COUNTER_BYTE, rows * inputs * LINE_SLOTS * sizeof(uint32_t))
    if mixer.local_weights:
        memset(mixer.local_weights, 0, (mixer.local_mask + 1) * inputs * sizeof(uint32_t))
    for index in range((mixer.shared_mask + 1) * inputs):
        mixer.shared_weights[index] = (MAX_FIRST_WEIGHT if inputs == MAX_INPUTS else DEFAULT_FIRST_WEIGHT) << 16


cdef inline void grow_counters(Mixer* mixer, Level* level) noexcept nogil:
    """The table doubles as it fills, so short inputs touch little memory. Both halves keep what was learnt."""
    cdef size_t slots = <size_t>(mixer.row_mask + 1) * input_count(level) * LINE_SLOTS
    if mixer.claims > slots // GROWTH_SHARE and mixer.row_mask + 1 < mixer.most_rows:
        memcpy(mixer.counters + slots, mixer.counters, slots * sizeof(uint32_t))
        mixer.row_mask = 2 * mixer.row_mask + 1
        mixer.claims = 0


cdef inline void use_contexts(
    uint32_t* contexts, int quad, uint32_t first, uint32_t second, uint32_t third, uint32_t fourth
) noexcept nogil:
    """Four of a level's `contexts`. Level default has only quad 0. The order is part of the format."""
    contexts += 4 * quad
    contexts[0], contexts[1], contexts[2], contexts[3] = first, second, third, fourth


cdef inline void select(Mixer* mixer, Level* level, uint32_t step) noexcept nogil:
    """Find the counters of `level.contexts`. Each `step` has counters of its own."""
    cdef int quad
    for quad in range(input_count(level) // 4):
        quad_locate(
            level.contexts + 4 * quad, step * 0x9E3779B1U, mixer.row_mask, input_count(level) * LINE_SLOTS,
            4 * quad * LINE_SLOTS, level.lines + 4 * quad, level.checks + 4 * quad,
        )


cdef inline void foresee_select(Mixer* mixer, Level* level, uint32_t step) noexcept nogil:
    """Have a later step's counters come into the cache. A `select` must follow."""
    cdef int index
    select(mixer, level, step)
    for index in range(input_count(level)):
        prefetch(mixer.counters + level.lines[index])


cdef inline void select_local_weights(Mixer* mixer, Level* level, uint32_t context) noexcept nogil:
    level.local_weights = mixer.local_weights
    if Level is MaxLevel or mixer.local_weights:
        level.local_weights += ((digest(context) >> 16) & mixer.local_mask) * input_count(level)


cdef inline int code_decision(
    Coder* coder, Mixer* mixer, Level* level, uint32_t node, uint32_t weight_set, int bit
) noexcept nogil:
    cdef Quad[MAX_QUADS] quads
    cdef int quad, quad_total = input_count(level) // 4
    cdef uint32_t* shared = mixer.shared_weights + (weight_set & mixer.shared_mask) * input_count(level)
    cdef uint32_t* local = level.local_weights
    cdef uint32_t claims = 0
    for quad in range(quad_total):
        claims += quad_read(quads + quad, mixer.counters, level.lines + 4 * quad, level.checks + 4 * quad, node)
    mixer.claims += claims

    cdef int32_t logit = quad_weigh(quads, quad_total, shared, local) >> WEIGHT_ONE_BITS
    logit = max(min(logit, <int32_t>LOGIT_LIMIT), -<int32_t>LOGIT_LIMIT)
    cdef int32_t chance = mixer.squash[(logit + LOGIT_LIMIT) >> SQUASH_SHIFT]
    bit = code_bit(coder, chance, bit)

    cdef int16_t error = ((bit << 16) - chance) >> (mixer.slowness if Level is MaxLevel else DEFAULT_SLOWNESS)
    for quad in range(quad_total):
        quad_train(quads + quad, shared + 4 * quad, error)
        if Level is MaxLevel or local:
            quad_train(quads + quad, local + 4 * quad, error)
        quad_count(quads + quad, bit)
    return bit


cdef inline uint32_t code_nibble(
    Coder* coder, Mixer* mixer, Level* level, int bits, uint32_t weight_set, uint32_t value
) noexcept nogil:
    """The low `bits` (at most 4) of `value`, from the top, as a path through a tree of nodes."""
    cdef uint32_t node = 1
    cdef int place
    for place in range(bits - 1, -1, -1):
        node = 2 * node + code_decision(coder, mixer, level, node, weight_set, (value >> place) & 1)
    return node - (1 << bits)


cdef inline void nudge(uint16_t* chance, int bit, int slowness) noexcept nogil:
    """Move a chance towards the bit. It stays within 1..65535."""
    chance[0] += ((-bit & (0xFFFF - (1 << slowness))) + (1 << slowness) - chance[0]) >> slowness


cdef inline int code_flag(Coder* coder, uint16_t* chance, int bit) noexcept nogil:
    """A decision with one counter and no mixing, for what is nearly always the same."""
    bit = code_bit(coder, chance[0], bit)
    if bit:
        chance[0] += (0xFFFF - chance[0] + 15) >> 4
    else:
        chance[0] -= (chance[0] + 14) >> 4
    return bit
