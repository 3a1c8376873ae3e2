"""The mixing model's state, and how its memory is shared out."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from codebook.recency cimport Link
from entropy.mixer cimport (
    LINE_SLOTS, MAX_INPUTS, MAX_SLOWNESS, MOST_ROWS, REVISED_MAX_SLOWNESS, Level, MaxLevel, Mixer, reset_mixer,
)
from mixing.buckets cimport GRADES, draw_buckets
from mixing.history cimport LOOKING, NEAREST, SEARCHING, History, advance, reset_history
from mixing.kinds cimport CELL_BYTES, KIND_BYTES, Column, Fold, Kind, Kinds, reset_kinds
from mixing.lane cimport BY_PARTNER, LANE_BYTES, REVISED_LANE_BYTES, Lane
from mixing.shares cimport Shares, even_shares
from support.machine cimport bit_length
from support.span cimport Span, carve


cdef enum:
    LEAST_MODEL_BYTES = 2816
    STATE_BYTES = 384  # set aside for the Model struct, whatever the size of a pointer
    CACHE_LINE = 64
    MOST_WINDOW_BYTES = 1 << 30
    LEAST_REVISED_BYTES = 1 << 19  # with less, what the revision adds would starve the rest, so it is left out
    REVISION_BYTES = 65 << 10  # set aside for the Revision struct
    BYTE_TABLES = 1 << 11
    OFF_GRID_TABLES = 3
    EVEN_USES = 4  # how many symbols a table of even shares is taken to have seen
    LONGEST_STREAK = 0xFFFF
    WIDEST_CHANCE_MATCH = 3  # bytes of noise, after which a short key would only find a false follower

    # Each table's share of the memory, in 1/64ths.
    ROW_SHARE = 24
    LANE_SHARE = 10
    CELL_SHARE = 8
    SHARED_WEIGHT_SHARE = 6
    PLACE_SHARE = 5
    KIND_SHARE = 2
    SMALL_SHARE = 1

    # The most that each table holds. More would save a little size, and lose much time to cache misses.
    DEFAULT_MOST_ROWS = 8192
    DEFAULT_MOST_LOCAL_SETS = 1024
    MOST_LOCAL_SETS = 4096
    MOST_KINDS = 4096
    MOST_CELLS = 1 << 20
    MOST_DEPTH = 64
    MOST_LANES = 1 << 14
    MOST_CONTENTS = 1 << 15
    MOST_ODDS = 1 << 11
    MOST_SUCCESSORS = 1 << 12
    MOST_PLACES = 1 << 22

    # A flag's first chance.
    RARE = 0x1000
    UNLIKELY = 0x2000
    EVEN = 0x8000


cdef enum:
    # What is known of a field once it is coded.
    AS_ABOVE = 1
    AS_FOLLOWER = 2
    KNOWN = 4  # it was a candidate, or in the codebook
    NOISE = 8  # it went past the mixer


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
    SETS_FOR_PARTNER_HIT = 89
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
    PARTNER_HIT_STEP = 105
    HEADER_STEP = 128

    # What is added to a field's name to choose its local weights, after the 0 of a guess or a candidate.
    VALUE_WEIGHTS = 1
    SPAN_WEIGHTS = 2
    CONTENT_WEIGHTS = 2  # a lane has no spans


cdef struct Odds:
    # How often, of 256, a symbol has equalled the record above's and the follower's.
    uint8_t above
    uint8_t follower


cdef struct Revision:
    # What the revised models add.
    Shares bucket_shares[GRADES]
    Shares off_grid_shares[OFF_GRID_TABLES]
    Shares byte_shares[BYTE_TABLES]
    uint16_t traits_come

    # Within the record being coded.
    int16_t* symbol_credit  # the kind's
    uint32_t three_above
    uint32_t record_above  # `above`, but for a fold
    int32_t left_surprise  # spread.pxd


cdef struct Model:
    Revision* revision  # NULL in version 1's models
    Mixer mixer
    History history
    Kinds kinds
    uint8_t* lanes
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
    uint8_t was_noise  # whether the field went past the mixer; revised models only
    uint8_t predictors  # how many are judged
    uint8_t follower_lead  # how often, of 256, it was the follower when just one candidate was right


cdef inline uint32_t _share(size_t memory, size_t sixty_fourths, size_t unit, uint32_t most) noexcept nogil:
    """The largest power of two of units, from 1 to `most`, that fits a share of the memory."""
    cdef uint64_t fitting = <uint64_t>memory * sixty_fourths // 64 // unit
    return <uint32_t>1 << (bit_length(max(min(fitting, <uint64_t>most), <uint64_t>1)) - 1)


cdef inline Model* lay_out_model(Span memory, int inputs, bint revised, const uint16_t* squash) noexcept nogil:
    """`memory` holds at least LEAST_MODEL_BYTES. The history gets what the tables leave."""
    cdef Model* model = <Model*>carve(&memory, STATE_BYTES)
    cdef size_t size = memory.size, row_bytes = inputs * LINE_SLOTS * 4, set_bytes = inputs * 4
    memset(model, 0, STATE_BYTES)
    revised = revised and size >= LEAST_REVISED_BYTES
    if revised:
        model.revision = <Revision*>carve(&memory, REVISION_BYTES)
        size = memory.size
    cdef size_t lane_bytes = REVISED_LANE_BYTES if revised else LANE_BYTES
    cdef bint strong = inputs == MAX_INPUTS

    cdef Mixer* mixer = &model.mixer
    mixer.squash, mixer.slowness = squash, REVISED_MAX_SLOWNESS if revised else MAX_SLOWNESS
    mixer.most_rows = _share(size, ROW_SHARE, row_bytes, MOST_ROWS if strong else DEFAULT_MOST_ROWS)
    mixer.shared_mask = _share(size, SHARED_WEIGHT_SHARE, set_bytes, WEIGHT_SETS) - 1
    mixer.local_mask = _share(size, SMALL_SHARE, set_bytes, MOST_LOCAL_SETS if strong else DEFAULT_MOST_LOCAL_SETS) - 1
    # Lines are aligned for speed, at a cost in memory that does not depend on the address.
    cdef uint8_t* rows = <uint8_t*>carve(&memory, mixer.most_rows * row_bytes + CACHE_LINE)
    mixer.counters = <uint32_t*>(rows + (-<size_t>rows & (CACHE_LINE - 1)))
    mixer.shared_weights = <uint32_t*>carve(&memory, (mixer.shared_mask + 1) * set_bytes)
    if strong or revised:
        mixer.local_weights = <uint32_t*>carve(&memory, (mixer.local_mask + 1) * set_bytes)

    cdef Kinds* kinds = &model.kinds
    kinds.order.capacity = _share(size, KIND_SHARE, KIND_BYTES + sizeof(Link) + sizeof(uint16_t), MOST_KINDS)
    kinds.pool_cells = _share(size, CELL_SHARE, CELL_BYTES, MOST_CELLS)
    kinds.depth = max(_share(kinds.pool_cells, SMALL_SHARE, CELL_BYTES, MOST_DEPTH), <uint32_t>2)
    kinds.slots = <Kind*>carve(&memory, kinds.order.capacity * KIND_BYTES)
    kinds.order.links = <Link*>carve(&memory, kinds.order.capacity * sizeof(Link))
    kinds.chains = <uint16_t*>carve(&memory, kinds.order.capacity * sizeof(uint16_t))
    if revised:
        kinds.folds = <Fold*>carve(&memory, kinds.order.capacity * sizeof(Fold))
        kinds.symbol_credits = <int16_t*>carve(&memory, kinds.order.capacity * sizeof(int16_t))
    kinds.pool = <Column*>carve(&memory, kinds.pool_cells * CELL_BYTES)

    model.lane_mask = _share(size, LANE_SHARE, lane_bytes, MOST_LANES) - 1
    model.content_mask = _share(size, SMALL_SHARE, sizeof(uint32_t), MOST_CONTENTS) - 1
    model.odds_mask = _share(size, SMALL_SHARE, sizeof(Odds) + sizeof(uint16_t), MOST_ODDS) - 1
    model.successor_mask = _share(size // 4, SMALL_SHARE, sizeof(uint16_t), MOST_SUCCESSORS) - 1
    model.lanes = <uint8_t*>carve(&memory, (model.lane_mask + 1) * lane_bytes)
    model.contents = <uint32_t*>carve(&memory, (model.content_mask + 1) * sizeof(uint32_t))
    model.odds = <Odds*>carve(&memory, (model.odds_mask + 1) * sizeof(Odds))
    model.plain_odds = <uint16_t*>carve(&memory, (model.odds_mask + 1) * sizeof(uint16_t))
    model.successors = <uint16_t*>carve(&memory, (model.successor_mask + 1) * sizeof(uint16_t))

    model.history.most_places = _share(size, PLACE_SHARE, sizeof(uint32_t), MOST_PLACES)
    model.history.places = <uint32_t*>carve(&memory, model.history.most_places * sizeof(uint32_t))
    model.history.window = memory.start
    model.history.size = min(memory.size, <size_t>MOST_WINDOW_BYTES)
    return model


cdef inline void _reset_revision(Revision* revision) noexcept nogil:
    draw_buckets(revision.bucket_shares)
    even_shares(revision.off_grid_shares, OFF_GRID_TABLES, EVEN_USES)
    even_shares(revision.byte_shares, BYTE_TABLES, EVEN_USES)
    revision.left_surprise, revision.traits_come = 0, UNLIKELY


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
    model.block_ends[0] = model.plan_comes[1] = RARE
    model.block_ends[1] = model.block_ends[2] = model.plan_comes[0] = EVEN
    model.steady_bits_hold = model.kind_stays = EVEN
    model.predictors = BY_PARTNER
    if model.revision:
        _reset_revision(model.revision)


cdef inline Lane* lane_of(const Model* model, const Column* column) noexcept nogil:
    cdef size_t lane_bytes = REVISED_LANE_BYTES if model.revision else LANE_BYTES
    return <Lane*>(model.lanes + (column.state & model.lane_mask) * lane_bytes)


cdef inline const uint8_t* source_at(const Model* model, uint32_t distance, uint32_t width) noexcept nogil:
    return model.history.cursor - (distance if distance >= width else <uint32_t>NEAREST)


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


cdef inline int effort_of(Level* level) noexcept nogil:
    return SEARCHING if Level is MaxLevel else LOOKING


cdef inline void finish_field(Model* model, Level* level, uint32_t width, int facts) noexcept nogil:
    cdef bint as_follower = facts & AS_FOLLOWER != 0
    model.above_hits = model.above_hits << 1 | (facts & AS_ABOVE)
    model.follower_hits = model.follower_hits << 1 | as_follower
    model.streak = min(model.streak + width, <uint32_t>LONGEST_STREAK) if as_follower else 0
    cdef bint easing = facts & NOISE and width <= WIDEST_CHANCE_MATCH
    advance(&model.history, width, as_follower, effort_of(level) - easing)
