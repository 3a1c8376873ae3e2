"""The encoder's choice of each family's plan. Level fast goes by a guess at the follower's cost, and balanced tries."""

from libc.stdint cimport UINT32_MAX, uint32_t, uint64_t

from fast.bits cimport BitWriter, bits_written
from fast.families cimport HEADS, STACKS, Family, Plan, family_bytes, family_records
from fast.folds cimport LEAST_FOLDED_LENGTH, Folding, pick_specimens
from fast.follower cimport Follower, FollowerState, make_room, reset_follower
from fast.model cimport Model
from fast.probe cimport LITERAL_COST, Landmarks, clear_landmarks, probed_bits
from fast.routes cimport Pass, start_pass
from fast.sheets cimport STRIPE_COLUMNS
from fast.stacks cimport code_stack, has_stacks, leftover_size, pass_family
from fast.vectors cimport TILE_ROWS
from records.runs cimport LOOSE_KIND


cdef enum:
    LEAST_STACKED_RECORDS = 8  # twice as many in a brief part; half as many if a note is their base
    LEAST_FOLDED_BYTES = 8192  # an eighth as many in a search
    LANE_COST = 24  # in bits, for each column
    # The longest item that is sought: a share of the family's bytes, within bounds.
    BYTES_PER_ITEM_BYTE = 64
    LEAST_ITEM = 4
    MOST_ITEM = 128
    SEARCHED_ITEM_FACTOR = 8
    BRIEF_ITEM_SHIFT = 2

    # Level fast. A lane takes a fixed time to set up, so a part may have only so many short ones.
    LEAST_LONG_FAMILY = 64
    BYTES_PER_SHORT_LANE = 200
    LANES_PER_FAMILY = 3  # what a family's own setting up is worth
    # Sheets that do this well are kept without a look at the follower, as are narrow ones at a bit for each byte.
    LEAST_BYTES_PER_BIT_UNPROBED = 4
    MOST_NARROW_LENGTH = 64
    # What sheets are taken to need at least, for a tile of bytes: bits, and eighths of what a fold's items miss by.
    LEAST_TILE_BITS = 24
    FOLD_EIGHTHS = 11
    PROBED_SIXTEENTHS = 14  # what a follower tends to take, of the probe's guess
    LEAST_BARREN_PERCENT = 97  # of literals. With so few copies, tall sheets win however noisy they are.

    # Level balanced.
    LEAST_BYTES_PER_BIT_UNTRIED = 12
    LEFTOVER_COST = 5  # in bits, of each byte that sheets leave
    PASSAGE_COST = 400  # in bits: what a trial spends on prefix codes, which the real pass shares out
    PARSED_PERCENT = 92  # what the thorough parse tends to take, of the quick one's size
    LEAST_SEARCHED_PERCENT = 70  # a search seldom gets sheets below this share of their size


cdef struct Planner:
    Model* model
    BitWriter* writer
    size_t part_size
    Py_ssize_t spare_lanes
    # What the follower might have been given so far in this part, since families may repeat each other's bytes.
    bint has_begun
    Landmarks marks
    Follower trial
    FollowerState trial_state
    # The family in hand. Its sheets are written, and written over if another plan looks better.
    Family* family
    BitWriter before
    size_t records
    size_t size
    uint32_t good_head
    uint32_t tile_bits  # of its fold, if it has one


cdef inline uint64_t _write_plan(Planner* planner, Plan plan) noexcept nogil:
    """Returns the bits of its sheets."""
    cdef uint32_t stack
    planner.writer[0], planner.family.plan, planner.model.sheet.good_head = planner.before, plan, 0
    for stack in range(<uint32_t>STACKS):
        code_stack(planner.model, planner.writer, planner.family, stack)
        if stack == HEADS:
            planner.good_head = planner.model.sheet.good_head
    return bits_written(planner.writer) - bits_written(&planner.before)


cdef inline Plan _folded_plan(Planner* planner) noexcept nogil:
    cdef Model* model = planner.model
    cdef Folding folding
    cdef uint32_t length = model.part.groups[planner.family.leader].length
    cdef size_t least_size = LEAST_FOLDED_BYTES // 8 if model.strands.searching else LEAST_FOLDED_BYTES
    if planner.size < max(planner.records * LEAST_FOLDED_LENGTH, least_size):
        return Plan(0, 0, 0)
    pick_specimens(&folding, &model.part, planner.family, model.sheet.block.start, planner.records)
    if folding.count == 0:
        return Plan(0, 0, 0)
    cdef size_t share = planner.size // BYTES_PER_ITEM_BYTE >> BRIEF_ITEM_SHIFT * model.strands.brief
    folding.most_item = min(max(share, <size_t>LEAST_ITEM), <size_t>MOST_ITEM)
    if model.strands.searching:
        folding.most_item *= SEARCHED_ITEM_FACTOR
    folding.lane_cost = LANE_COST * 16 // max(planner.records, <size_t>LEAST_STACKED_RECORDS)
    model.find_fold(&folding)
    planner.tile_bits = folding.tile_bits
    return folding.plan if folding.plan.head + folding.plan.tail <= length else Plan(0, 0, 0)


cdef inline Plan _stacked_plan(const Planner* planner) noexcept nogil:
    """Records of one length are stacked whole, and of several lengths only as far as a header may go."""
    cdef uint32_t length = planner.model.part.groups[planner.family.leader].length
    if planner.records < <size_t>LEAST_STACKED_RECORDS << planner.model.strands.brief >> planner.family.is_known:
        return Plan(0, 0, 0)
    return Plan(min(length, <uint32_t>STRIPE_COLUMNS) if planner.family.next_group else length, 0, 0)


cdef inline uint64_t _probe(Planner* planner) noexcept nogil:
    cdef Model* model = planner.model
    if not planner.has_begun:
        planner.marks = clear_landmarks(model.trial_places, 2 << model.most_trial_hash_bits, planner.part_size)
        planner.has_begun = True
    return probed_bits(
        planner.marks, &model.follower, &model.part, model.sheet.block,
        model.part.groups[planner.family.leader].first_run, planner.family.last_run, planner.size
    )


cdef inline bint _is_barren(const Planner* planner, uint64_t probed) noexcept nogil:
    return LEAST_BARREN_PERCENT * LITERAL_COST * planner.size <= 100 * probed


cdef inline bint _is_hopeless(const Planner* planner, Plan plan, uint64_t probed) noexcept nogil:
    """Whether the follower's `probed` bits are too few for the plan's sheets to be worth writing."""
    cdef uint64_t tile_bits = LEAST_TILE_BITS + (planner.tile_bits * FOLD_EIGHTHS // 8 if plan.item else 0)
    return probed * TILE_ROWS < tile_bits * planner.size and not _is_barren(planner, probed)


cdef inline void _plan_quickly(Planner* planner) noexcept nogil:
    cdef Plan plan = _folded_plan(planner)
    cdef bint is_short = planner.records < LEAST_LONG_FAMILY and not plan.item
    cdef bint is_tall = planner.records >= LEAST_LONG_FAMILY and not plan.item
    if not plan.item:
        plan = _stacked_plan(planner)
    if not has_stacks(plan) or (is_short and planner.spare_lanes <= 0):
        return
    cdef uint64_t probed = 0
    cdef bint is_narrow = not plan.item and plan.head <= MOST_NARROW_LENGTH
    cdef bint may_probe = plan.item or not planner.family.next_group
    if planner.model.strands.brief and may_probe and not is_tall:
        probed = _probe(planner)
        if _is_hopeless(planner, plan, probed):
            return
    planner.model.sheet.lanes_written = 0
    cdef uint64_t bits = _write_plan(planner, plan)
    if is_short:
        planner.spare_lanes -= LANES_PER_FAMILY + planner.model.sheet.lanes_written
    if may_probe:
        if bits < (planner.size if is_narrow else planner.size // LEAST_BYTES_PER_BIT_UNPROBED):
            return
        probed = probed or _probe(planner)
        if is_tall and _is_barren(planner, probed):
            return
        probed = probed * (planner.size - leftover_size(planner.model, planner.family)) // planner.size
        if bits * 16 <= probed * PROBED_SIXTEENTHS:
            return
    if plan.item or planner.good_head != plan.head:
        _write_plan(planner, Plan(planner.good_head, 0, 0))


cdef inline void _begin_trials(Planner* planner) noexcept nogil:
    """The trials' history lies in the room for the real follower's next stretch."""
    cdef Model* model = planner.model
    cdef Follower* trial = &planner.trial
    trial[0] = model.follower
    cdef size_t room = min(planner.part_size + planner.part_size // 3 + 64, <size_t>trial.stretch)
    trial.history, trial.state = make_room(&model.follower, room), &planner.trial_state
    trial.parse = model.parse_quickly
    trial.stretch, trial.reach = room // 4, room - room // 4
    trial.places, trial.most_hash_bits = model.trial_places, model.most_trial_hash_bits
    reset_follower(trial)
    planner.has_begun = True


cdef inline uint64_t _tried_bits(Planner* planner) noexcept nogil:
    """What the follower would take for all that the family's plan leaves, going by a quick parse."""
    cdef Model* model = planner.model
    cdef BitWriter counter = BitWriter(NULL, 0, 0, 0, 0)
    if not planner.has_begun:
        _begin_trials(planner)
    cdef Pass flow = start_pass(&planner.trial, &model.strands, leftover_size(model, planner.family))
    pass_family(model, &flow, &counter, planner.family)
    cdef uint64_t bits = bits_written(&counter)
    return (bits - min(bits // 4, <uint64_t>PASSAGE_COST)) * PARSED_PERCENT // 100


cdef inline uint64_t _leftover_bits(const Planner* planner) noexcept nogil:
    return leftover_size(planner.model, planner.family) * LEFTOVER_COST


cdef inline void _plan_thoroughly(Planner* planner) noexcept nogil:
    """Plans are compared without a search, which then has its turn at the better of those that stack most."""
    cdef Plan best = _stacked_plan(planner), folded = _folded_plan(planner), light = Plan(0, 0, 0)
    cdef uint64_t least = UINT32_MAX, bits
    if not (has_stacks(best) or has_stacks(folded)):
        return
    planner.model.strands.searching = False
    if has_stacks(best):
        bits = _write_plan(planner, best) + _leftover_bits(planner)
        least, light.head = UINT32_MAX if planner.family.next_group else bits, planner.good_head
    if has_stacks(folded):
        bits = _write_plan(planner, folded) + _leftover_bits(planner)
        if bits < least:
            best, least = folded, bits
    bits = UINT32_MAX
    if least == UINT32_MAX:
        bits = 0
    elif least > planner.size // LEAST_BYTES_PER_BIT_UNTRIED and (best.item or light.head != best.head):
        bits = _write_plan(planner, light) + _tried_bits(planner)
    planner.model.strands.searching = True
    if least * LEAST_SEARCHED_PERCENT // 100 >= bits or _write_plan(planner, best) + _leftover_bits(planner) > bits:
        _write_plan(planner, light)


cdef inline void start_planner(Planner* planner, Model* model, BitWriter* writer, size_t part_size) noexcept nogil:
    planner.model, planner.writer, planner.part_size, planner.has_begun = model, writer, part_size, False
    planner.spare_lanes = 1 + part_size // BYTES_PER_SHORT_LANE


cdef inline void write_family(Planner* planner, Family* family) noexcept nogil:
    """Choose its plan, and write its sheets."""
    cdef Model* model = planner.model
    if model.part.groups[family.leader].kind == LOOSE_KIND:
        return
    planner.family, planner.before = family, planner.writer[0]
    planner.records = family_records(&model.part, model.families, family.leader)
    planner.size = family_bytes(&model.part, model.families, family.leader)
    if model.strands.searching:
        _plan_thoroughly(planner)
    else:
        _plan_quickly(planner)
