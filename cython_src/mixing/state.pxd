"""The mixing model's state, and how its memory is shared out."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from codebook.recency cimport Link
from entropy.mixer cimport LINE_SLOTS, MAX_INPUTS, MOST_ROWS, Level, MaxLevel, Mixer, reset_mixer
from mixing.history cimport History, advance, reset_history
from mixing.kinds cimport CELL_BYTES, KIND_BYTES, Column, Kind, Kinds, reset_kinds
from mixing.lane cimport LANE_BYTES, Lane
from support.machine cimport bit_length
from support.span cimport Span, carve


cdef enum:
    LEAST_MODEL_BYTES = 2816
    STATE_BYTES = 384  # set aside for the Model struct, whatever the size of a pointer
    CACHE_LINE = 64
    DEFAULT_MOST_ROWS = 8192  # more would save a little size, and lose much time to cache misses
    MOST_WINDOW_BYTES = 1 << 30


cdef enum:
    # The first of the mixer's shared weight sets for each sort of decision, and how many it has.
    SETS_FOR_SYMBOL_BITS = 0  # 64
    SETS_FOR_GUESS = 64  # 12
    SETS_FOR_HITS = 76  # 5
    SETS_FOR_RANK = 81
    SETS_FOR_CONTENT = 82
    SETS_FOR_SPANS = 83  # 2
    SETS_FOR_KIND = 85  # 2
    SETS_FOR_LENGTH = 87
    SETS_FOR_PLAN = 88
    SETS_FOR_CLASS = 96  # 6
    SETS_FOR_WALKING_DOWN = 102  # 4
    SETS_FOR_WALKING_UP = 106  # 6
    SETS_FOR_MANTISSA = 112  # 16
    WEIGHT_SETS = 128

    # The first of the mixer's steps for each sort of decision.
    BITS_STEP = 0  # 32
    GUESS_STEP = 32
    HIT_STEP = 33  # 5
    CONTENT_STEP = 38
    SPAN_STEP = 39
    CLASS_STEP = 40  # 65
    HEADER_STEP = 128


cdef struct Odds:
    # How often, of 256, a symbol has equalled the record above's and the follower's.
    uint8_t above
    uint8_t follower


cdef struct Model:
    Mixer mixer
    History history
    Kinds kinds
    Lane* lanes
    uint32_t* contents  # codewords' low bits, found by their high bits
    Odds* odds
    uint16_t* plain_odds  # as many as `odds`
    uint16_t* successors  # the kind that last followed some kinds
    uint32_t lane_mask
    uint32_t content_mask
    uint32_t odds_mask
    uint32_t successor_mask

    uint64_t recent_kinds  # a byte of each
    uint32_t lanes_taken
    uint32_t last_record  # its position
    int32_t planning_credit  # encoder only
    uint16_t block_ends[3]  # by the number of records so far
    uint16_t plan_comes[2]  # by whether the kind has been seen
    uint16_t kind_stays
    uint16_t unguessed_cost  # a running mean of the bits spent on symbols with no guess, in 1/4096ths
    uint8_t unguessed_count
    uint16_t steady_bits_hold

    # Within the record being coded.
    uint32_t kind  # a digest of its name
    uint32_t above  # the distance to the last record of the kind
    uint32_t two_above
    uint32_t neighbour  # to the last record of any kind
    uint32_t stride
    int32_t growth  # in length, from the record above
    uint32_t above_hits  # a bit per field, the latest lowest
    uint32_t follower_hits
    uint32_t streak  # bytes outside quiet spans that the follower has had right
    uint32_t left_residuals  # a byte per number
    uint32_t left_surprises  # three bits per new codeword: its size against the expected one
    uint64_t left_errors[3]  # 16 bits per number, scaled
    uint8_t careful
    uint8_t follower_lead  # how often, of 256, it was the follower when just one candidate was right


cdef inline uint32_t _share(size_t memory, size_t sixty_fourths, size_t unit, uint32_t most) noexcept nogil:
    """The largest power of two of units, from 1 to `most`, that fits a share of the memory."""
    cdef uint64_t fitting = <uint64_t>memory * sixty_fourths // 64 // unit
    return <uint32_t>1 << (bit_length(max(min(fitting, <uint64_t>most), <uint64_t>1)) - 1)


cdef inline Model* lay_out_model(Span memory, int inputs, const uint16_t* squash) noexcept nogil:
    """`memory` holds at least LEAST_MODEL_BYTES. The history gets what the tables leave."""
    cdef Model* model = <Model*>carve(&memory, STATE_BYTES)
    cdef size_t size = memory.size, row_bytes = inputs * LINE_SLOTS * 4, set_bytes = inputs * 4
    memset(model, 0, STATE_BYTES)

    cdef Mixer* mixer = &model.mixer
    mixer.squash = squash
    mixer.most_rows = _share(size, 24, row_bytes, MOST_ROWS if inputs == MAX_INPUTS else DEFAULT_MOST_ROWS)
    mixer.shared_mask = _share(size, 6, set_bytes, WEIGHT_SETS) - 1
    mixer.local_mask = _share(size, 1, set_bytes, 4096) - 1
    # Lines are aligned for speed, at a cost in memory that does not depend on the address.
    cdef uint8_t* rows = <uint8_t*>carve(&memory, mixer.most_rows * row_bytes + CACHE_LINE)
    mixer.counters = <uint32_t*>(rows + (-<size_t>rows & (CACHE_LINE - 1)))
    mixer.shared_weights = <uint32_t*>carve(&memory, (mixer.shared_mask + 1) * set_bytes)
    if inputs == MAX_INPUTS:
        mixer.local_weights = <uint32_t*>carve(&memory, (mixer.local_mask + 1) * set_bytes)

    cdef Kinds* kinds = &model.kinds
    kinds.order.capacity = _share(size, 2, KIND_BYTES + 6, 4096)
    kinds.pool_cells = _share(size, 8, CELL_BYTES, 1 << 20)
    kinds.depth = _share(kinds.pool_cells, 1, 4, 64) if kinds.pool_cells > 512 else 2
    kinds.slots = <Kind*>carve(&memory, kinds.order.capacity * KIND_BYTES)
    kinds.order.links = <Link*>carve(&memory, kinds.order.capacity * sizeof(Link))
    kinds.chains = <uint16_t*>carve(&memory, kinds.order.capacity * sizeof(uint16_t))
    kinds.pool = <Column*>carve(&memory, kinds.pool_cells * CELL_BYTES)

    model.lane_mask = _share(size, 10, LANE_BYTES, 1 << 14) - 1
    model.content_mask = _share(size, 1, sizeof(uint32_t), 1 << 15) - 1
    model.odds_mask = _share(size, 1, sizeof(Odds) + sizeof(uint16_t), 1 << 11) - 1
    model.successor_mask = _share(size // 4, 1, sizeof(uint16_t), 1 << 12) - 1
    model.lanes = <Lane*>carve(&memory, (model.lane_mask + 1) * LANE_BYTES)
    model.contents = <uint32_t*>carve(&memory, (model.content_mask + 1) * sizeof(uint32_t))
    model.odds = <Odds*>carve(&memory, (model.odds_mask + 1) * sizeof(Odds))
    model.plain_odds = <uint16_t*>carve(&memory, (model.odds_mask + 1) * sizeof(uint16_t))
    model.successors = <uint16_t*>carve(&memory, (model.successor_mask + 1) * sizeof(uint16_t))

    model.history.most_places = _share(size, 5, sizeof(uint32_t), 1 << 22)
    model.history.places = <uint32_t*>carve(&memory, model.history.most_places * sizeof(uint32_t))
    model.history.window = memory.start
    model.history.size = min(memory.size, <size_t>MOST_WINDOW_BYTES)
    return model


cdef inline void reset_model(Model* model, int inputs) noexcept nogil:
    reset_mixer(&model.mixer, inputs)
    reset_history(&model.history)
    reset_kinds(&model.kinds)
    memset(model.contents, 0, (model.content_mask + 1) * sizeof(uint32_t))
    memset(model.odds, 0x80, (model.odds_mask + 1) * sizeof(Odds))
    memset(model.plain_odds, 0x80, (model.odds_mask + 1) * sizeof(uint16_t))
    memset(model.successors, 0, (model.successor_mask + 1) * sizeof(uint16_t))
    # Every field from `recent_kinds` on starts at zero, but for the flags' chances.
    memset(&model.recent_kinds, 0, <uint8_t*>(model + 1) - <uint8_t*>&model.recent_kinds)
    model.block_ends[0] = model.plan_comes[1] = 0x1000
    model.block_ends[1] = model.block_ends[2] = model.plan_comes[0] = 0x8000
    model.steady_bits_hold = model.kind_stays = 0x8000


cdef inline bint is_careful(const Model* model, Level* level) noexcept nogil:
    return Level is MaxLevel or model.careful


cdef inline void track_rate(uint8_t* rate, bint hit, int slowness) noexcept nogil:
    """Move a rate of hits, out of 256, by a part of the way that is left, rounded up."""
    cdef int gap = (0xFF + (1 << slowness) - 1 if hit else 0) - rate[0]
    rate[0] += gap >> slowness


cdef inline void push_error(Model* model, int16_t error, uint32_t residual) noexcept nogil:
    model.left_errors[2] = model.left_errors[2] << 16 | model.left_errors[1] >> 48
    model.left_errors[1] = model.left_errors[1] << 16 | model.left_errors[0] >> 48
    model.left_errors[0] = model.left_errors[0] << 16 | <uint16_t>error
    model.left_residuals = model.left_residuals << 8 | residual


cdef inline void finish_field(
    Model* model, Level* level, uint32_t width, bint as_above, bint as_follower
) noexcept nogil:
    model.above_hits = model.above_hits << 1 | as_above
    model.follower_hits = model.follower_hits << 1 | as_follower
    model.streak = min(model.streak + width, <uint32_t>0xFFFF) if as_follower else 0
    advance(&model.history, width, as_follower, Level is MaxLevel)
