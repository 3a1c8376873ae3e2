"""Encoder only: cutting a kind of record into the fields that look cheapest.

The plan is sent in the stream, so none of this is part of the format.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from mixing.arithmetic cimport BIT
from mixing.estimates cimport LANE_COST, UNFIT, Context, number_cost, symbol_cost
from mixing.fold_search cimport LONGEST_STRIDED_PERIOD, find_fold, sample_blocks
from mixing.grid_search cimport find_grid, moves_in_steps, step_of
from mixing.grids cimport Grid, no_grid
from mixing.kinds cimport ENDLESS, MOST_COLUMNS, Column, Fold, Kind, columns_of, fold_of, no_fold
from mixing.lane cimport Traits
from mixing.partner_search cimport find_partner
from mixing.readouts cimport hides_readout
from mixing.samples cimport MOST_QUICK_SAMPLES, MOST_SAMPLES, Ahead, Sample, Samples, gather_samples
from mixing.shapes cimport (
    BIG_16, BIG_64, BIG_DOUBLE, BIG_FLOAT, BIG_PAIR, FIRST_SHAPE_COUNT, INSIDE, JOINED, NUMBER_8, SHAPE_COUNT, SYMBOL,
    TO_SECOND, is_float, is_pair, width_of,
)
from mixing.state cimport Model, lane_of
from records.runs cimport FIELD_FLOAT, FIELD_LITTLE_ENDIAN, FIELD_WIDTH_MASK
from support.machine cimport load16, trailing_zeros
from support.span cimport Span


cdef enum:
    LEAST_SAMPLES = 3
    LEAST_HASTY_POPULATION = 16  # in fewer records, lanes win back little more than their plan costs
    LEAST_HASTY_PAIR_POPULATION = 64  # any noise passes the sieve for pairs, so they are slow to look for
    MOST_STRIDE = 31
    STRIDE_SAMPLES = 4
    REACH = 16  # a ring of costs that is longer than any field
    NO_HINT = JOINED
    MOST_TRAITS = 192  # changed by one plan
    LEAST_TRAIT_POPULATION = 24  # fewer records would not pay for one
    GLANCED_SAMPLES = 12  # in which a grid is looked for while the fields are still being cut
    GLANCED_BLOCKS = 32  # by which two periods are compared
    LEAST_GRIDDED_COST = 4 * BIT  # of a number, for each sample; so few are not trusted to show less
    GRID_DOUBT = 2 * BIT  # an integer with a constant byte beside it looks like a float on a grid too
    LEAST_GRIDDED_WIDTH = 3
    STEP_TOLERANCE = 64  # a step within this part of the one in force is the same
    LONGEST_ALIGNED_PERIOD = 16  # a longer block loses little if its edge cuts a field
    ALIGNING_BYTES = 40  # cut to find where fields start, which has settled after a period
    LEAST_HORIZON = 512  # records that a plan looks ahead and lasts for; it grows with the number seen
    MOST_HORIZON = 16384
    MOST_DEBT = 1 << 20  # in runs scanned; it keeps planning linear however many kinds there are

    # In 1/256ths of a bit, for each sample unless it says otherwise. All are measured biases of the estimates.
    CHANGE_COST = 4096  # once
    HASTY_CHANGE_COST = 12288  # with fewer samples, more of what seems a gain is luck
    REPLAN_COST = 32
    SYMBOL_COST = 8
    NUMBER_BONUS = 24
    PAIR_COST = 128
    FLOAT_BONUS = 200
    HINT_BONUS = 128
    ARRAY_BONUS = 100
    REPEAT_BONUS = 1500  # once, for the same shape as the next element
    # In 1/64ths. Symbols are slower than numbers, and gain more from level max's extra contexts.
    QUICK_SYMBOL_WEIGHT = 66
    THOROUGH_SYMBOL_WEIGHT = 63
    # Not so noise, which as part of a number may gain from the filter, unseen by any estimate.
    LEAST_NOISE_COST = 7 * BIT


cdef struct Plan:
    uint32_t length
    uint32_t stride
    bint careful
    Fold fold
    uint8_t shapes[MOST_COLUMNS]  # by offset
    uint32_t trait_count
    uint16_t trait_offsets[MOST_TRAITS]
    Traits traits[MOST_TRAITS]


cdef struct Survey:
    # What the parts of a plan are worked out from.
    const Samples* samples
    const Column* columns
    const Fold* fold  # if the samples are its blocks
    uint32_t start
    uint32_t end
    bint first  # of the kind's plans
    bint thorough
    bint hasty  # the revised level default, with no layout to pay for


cdef inline const Traits* proposed_traits(const Plan* plan, uint32_t offset) noexcept nogil:
    cdef uint32_t index
    for index in range(plan.trait_count):
        if plan.trait_offsets[index] == offset:
            return plan.traits + index
    return NULL


cdef inline uint32_t _choose_stride(const Samples* samples, uint32_t length) noexcept nogil:
    """The distance along a record at which changing bytes are most often close in value."""
    cdef uint16_t[MOST_STRIDE + 1] close  # the longest stride first, as the bytes lie, so that the loop is vectorised
    cdef uint32_t index, offset, stride, best = 1
    cdef size_t place
    cdef const Sample* sample
    cdef const uint8_t* behind
    cdef uint8_t byte
    memset(close, 0, sizeof(close))
    for index in range(<uint32_t>STRIDE_SAMPLES):
        sample = samples.items + index * samples.count // STRIDE_SAMPLES
        for offset in range(<uint32_t>MOST_STRIDE, min(<uint32_t>sample.shared, length)):
            byte, behind = sample.record[offset], sample.record + offset - MOST_STRIDE
            if byte != sample.above[offset]:
                for place in range(<size_t>(MOST_STRIDE + 1)):
                    close[place] += <uint8_t>(byte - behind[place] + 3) < 7
    for stride in range(2, <uint32_t>(MOST_STRIDE + 1)):
        if close[MOST_STRIDE - stride] > close[MOST_STRIDE - best] * 9 // 8 + 4:
            best = stride
    return best


cdef inline uint32_t _hinted_shape(uint8_t code, bint revised) noexcept nogil:
    cdef uint32_t width = code & FIELD_WIDTH_MASK, little = code & FIELD_LITTLE_ENDIAN != 0
    if width == 4 and code & FIELD_FLOAT:
        return BIG_FLOAT + little
    if width == 8 and code & FIELD_FLOAT and revised:
        return BIG_DOUBLE + little
    if 2 <= width <= 4:
        return BIG_16 + 2 * (width - 2) + little
    return BIG_64 + little if width == 8 else <uint32_t>NO_HINT


cdef inline void _mark_hints(Plan* plan, uint16_t name, Span hints, bint revised) noexcept nogil:
    """Leave each hinted field's shape at its offset."""
    cdef size_t at = 0, count, index
    cdef uint32_t offset = 0
    cdef const uint8_t* codes
    memset(plan.shapes, NO_HINT, plan.length)
    plan.careful = False
    while at + 4 <= hints.size:
        codes, count = hints.start + at + 4, min(<size_t>load16(hints.start + at + 2), hints.size - at - 4)
        if load16(hints.start + at) == name:
            # Whoever gives a layout wants small files, and its description has to be paid for.
            plan.careful = True
            for index in range(count):
                if offset < plan.length:
                    plan.shapes[offset] = _hinted_shape(codes[index], revised)
                offset += codes[index] & FIELD_WIDTH_MASK
            return
        at += 4 + count


cdef inline bint _could_fit(uint32_t shape, const Context* context, bint folded) noexcept nogil:
    """A quick sieve. A number's low end must move, and its high end must not be noise."""
    cdef uint32_t width = width_of(shape), whole = (1 << width) - 1, low_end = 1, high_end = 1 << (width - 1)
    if is_float(shape):
        return context.varying & whole and context.erratic & whole != whole
    if is_pair(shape):
        if shape == BIG_PAIR and context.varying & 0b110 == 0b110 and not context.erratic & 0b001:
            return True
        return context.varying & whole == whole or (folded and context.varying & 0b101)
    if width == 8:
        low_end = 0x1F if shape & 1 else 0xF8
        high_end = high_end if shape & 1 else 1
    elif not shape & 1:
        low_end, high_end = high_end, low_end
    return context.varying & low_end == low_end and not context.erratic & high_end


cdef inline uint32_t _numbers_below(uint32_t shape) noexcept nogil:
    """A set of shapes has a bit for each."""
    return (1 << shape) - (1 << NUMBER_8)


cdef inline uint32_t _fitting_shapes(const Context* context, bint folded) noexcept nogil:
    cdef uint32_t shape, fitting = 0
    if <uint8_t>context.varying:
        for shape in range(<uint32_t>NUMBER_8, <uint32_t>SHAPE_COUNT):
            fitting |= <uint32_t>(_could_fit(shape, context, folded) != 0) << shape
    return fitting


cdef inline int32_t _field_cost(
    const Samples* samples, uint32_t offset, uint32_t shape, uint32_t stride, int32_t limit, bint hinted, bint* along
) noexcept nogil:
    """As a number, on its grid if it has one. One that would pass `limit` may be given as UNFIT."""
    cdef int32_t count = samples.count, cost, saved
    cdef Grid grid
    if is_pair(shape):
        cost = number_cost(samples, offset, shape, stride, limit * 2 // 3, along)  # the second will cost as much
        if cost < UNFIT:
            cost += number_cost(samples, offset, shape + TO_SECOND, stride, limit - cost, along) + count * PAIR_COST
        return cost
    cdef bint gridded = samples.revised and samples.population >= LEAST_TRAIT_POPULATION and (
        is_float(shape) or hinted or (width_of(shape) >= LEAST_GRIDDED_WIDTH and moves_in_steps(samples, offset, shape))
    )
    cost = number_cost(samples, offset, shape, stride, UNFIT if gridded else limit, along)
    if not gridded or cost <= count * LEAST_GRIDDED_COST or (cost >= UNFIT and (is_float(shape) or not hinted)):
        return cost
    saved = find_grid(samples, GLANCED_SAMPLES, offset, shape, &grid) - count * GRID_DOUBT
    if saved <= 0:
        return cost
    return max(min(cost, <int32_t>(count * 8 * width_of(shape) * BIT)) - saved, count * LEAST_GRIDDED_COST)


cdef inline int64_t _cut_fields(const Survey* survey, Plan* plan) noexcept nogil:
    """Propose at each offset the first field of the cheapest way from there to the end. Returns the whole's cost."""
    cdef const Samples* samples = survey.samples
    cdef int64_t[REACH] rest
    cdef int64_t cost, least
    cdef uint32_t offset, shape, best, hinted, current, width, next_element, untried
    cdef int32_t count = samples.count, own_cost, limit
    # What a change costs, in the stream and in statistics to relearn, scaled down to the samples.
    cdef int32_t change = <int32_t>(HASTY_CHANGE_COST if survey.hasty else CHANGE_COST) * count
    change //= <int32_t>samples.population
    change += 0 if survey.first else REPLAN_COST * count
    cdef int64_t symbol_weight = THOROUGH_SYMBOL_WEIGHT if survey.thorough else QUICK_SYMBOL_WEIGHT
    cdef uint32_t known = _numbers_below(SHAPE_COUNT if samples.revised else FIRST_SHAPE_COUNT), sought = known
    if survey.hasty and samples.population < LEAST_HASTY_PAIR_POPULATION:
        sought = _numbers_below(BIG_PAIR)
    cdef bint along = False, noise, repeats
    cdef bint resampled = survey.fold != NULL and not survey.fold.by_block  # few records, whose values then recur
    cdef Context context
    memset(&context, 0, sizeof(context))
    context.changes_start = survey.end
    rest[survey.end % REACH] = 0
    offset = survey.end
    while offset > survey.start:
        offset -= 1
        hinted, current = plan.shapes[offset], survey.columns[offset].shape
        best = SYMBOL
        least = symbol_cost(samples, offset, plan.stride, &context)
        noise = samples.revised and least > count * LEAST_NOISE_COST
        least = least * (QUICK_SYMBOL_WEIGHT if noise else symbol_weight) // 64 + count * SYMBOL_COST
        least += rest[(offset + 1) % REACH] + change * (current != SYMBOL)
        untried = (_fitting_shapes(&context, survey.fold != NULL) & sought) | ((1 << current | 1 << hinted) & known)
        while untried:
            shape = trailing_zeros(untried)
            untried &= untried - 1
            width = width_of(shape)
            if offset + width > survey.end:
                continue
            cost = rest[(offset + width) % REACH] + change * (current != shape)
            cost -= count * (NUMBER_BONUS + FLOAT_BONUS * is_float(shape) + HINT_BONUS * (shape == hinted))
            next_element = offset + max(plan.stride, width)
            repeats = next_element < survey.end and plan.shapes[next_element] == shape
            limit = UNFIT
            if samples.revised and shape != current and shape != hinted:
                limit = least - cost + repeats * (REPEAT_BONUS + count * ARRAY_BONUS)
                if limit < LANE_COST:
                    continue
                limit <<= survey.thorough  # the first samples may mislead, and level max has the time
            own_cost = _field_cost(samples, offset, shape, plan.stride, limit, shape == hinted, &along)
            cost += own_cost - repeats * (REPEAT_BONUS + count * ARRAY_BONUS * along)
            if cost < least and (resampled or not hides_readout(samples, offset, shape, own_cost)):
                best, least = shape, cost
        rest[offset % REACH] = least
        plan.shapes[offset] = best
    return rest[survey.start % REACH]


cdef inline void _mark_insides(const Survey* survey, Plan* plan) noexcept nogil:
    """Leave a shape only where a field starts."""
    cdef uint32_t offset = survey.start, width
    while offset < survey.end:
        width = width_of(plan.shapes[offset])
        memset(plan.shapes + offset + 1, INSIDE, width - 1)
        offset += width


cdef inline bint _propose_traits(const Model* model, const Survey* survey, Plan* plan, uint32_t offset) noexcept nogil:
    """Whether the field's traits are to change."""
    cdef uint32_t shape = plan.shapes[offset]
    cdef Traits* traits = plan.traits + plan.trait_count
    cdef Grid grid = no_grid()
    if plan.trait_count == MOST_TRAITS or survey.samples.population < LEAST_TRAIT_POPULATION:
        return False
    memset(traits, 0, sizeof(Traits))
    if survey.columns[offset].shape == shape:
        traits[0] = lane_of(model, survey.columns + offset).traits
    cdef uint32_t partner = find_partner(survey.samples, survey.fold, plan.shapes, offset, shape, traits.partner)
    cdef int found = find_grid(survey.samples, MOST_SAMPLES, offset, shape, &grid)
    if found <= 0:
        grid = no_grid()
    cdef bint regridded = found >= 0 and fabs(step_of(&grid) - step_of(&traits.grid)) > step_of(&grid) / STEP_TOLERANCE
    if not regridded and partner == traits.partner:
        return False
    traits.partner = partner
    if regridded:
        traits.grid = grid
    plan.trait_offsets[plan.trait_count] = offset
    plan.trait_count += 1
    return True


cdef inline bint _plan_part(const Model* model, const Survey* survey, Plan* plan) noexcept nogil:
    """Cut it into fields, and let the elements of an array share a lane. Returns whether anything is to change."""
    cdef uint32_t offset, shape, step
    cdef bint changed = False, along = False
    _cut_fields(survey, plan)
    _mark_insides(survey, plan)
    # From the end, so that the shapes to the left are still there to be seen.
    offset = survey.end
    while offset > survey.start:
        offset -= 1
        shape = plan.shapes[offset]
        if shape == INSIDE:
            continue
        changed |= shape != survey.columns[offset].shape
        if shape == SYMBOL:
            continue
        step, along = max(plan.stride, width_of(shape)), False
        if offset >= survey.start + step and plan.shapes[offset - step] == shape:
            number_cost(survey.samples, offset, shape, plan.stride, UNFIT, &along)
        if along:
            plan.shapes[offset] = JOINED
        elif model.revision != NULL and not is_pair(shape):
            changed |= _propose_traits(model, survey, plan, offset)
    return changed


cdef inline void _drop_blank_end(const Survey* survey, Plan* plan) noexcept nogil:
    """Symbols that stay symbols need not be sent."""
    while plan.length > survey.start:
        if plan.shapes[plan.length - 1] != SYMBOL or survey.columns[plan.length - 1].shape != SYMBOL:
            return
        plan.length -= 1


cdef inline int64_t _block_cost(const Samples* records, const Survey* survey, Fold fold, Plan* plan) noexcept nogil:
    """Of the survey's bytes in one sample, if they were folded so."""
    cdef Samples blocks
    cdef Survey trial = survey[0]
    sample_blocks(records, &fold, GLANCED_BLOCKS, &blocks)
    if blocks.count < LEAST_SAMPLES:
        return UNFIT
    trial.samples, trial.fold = &blocks, &fold
    memset(plan.shapes + trial.start, NO_HINT, trial.end - trial.start)
    return _cut_fields(&trial, plan) // blocks.count


cdef inline void _narrow_fold(const Samples* records, Survey* survey, Plan* plan) noexcept nogil:
    """A long period may be only that of a tone in an array, which the lanes follow better from element to element."""
    cdef Fold narrow = plan.fold
    narrow.period = plan.stride
    survey.start, survey.end = narrow.start, narrow.start + min(<uint32_t>plan.fold.period, <uint32_t>ALIGNING_BYTES)
    if _block_cost(records, survey, narrow, plan) < _block_cost(records, survey, plan.fold, plan):
        plan.fold = narrow


cdef inline void _align_fold(Survey* survey, Plan* plan, const Fold* in_force) noexcept nogil:
    """Move the fold's start to a field's, and its end to a block's."""
    cdef Fold* fold = &plan.fold
    cdef uint32_t offset = fold.start, limit = min(<uint32_t>fold.end, plan.length), reach
    cdef int near = max(fold.period, <int>LONGEST_ALIGNED_PERIOD)
    if in_force.period == fold.period and abs(in_force.start - fold.start) <= near:
        offset = in_force.start
    elif fold.period <= LONGEST_ALIGNED_PERIOD:
        survey.start, survey.end = fold.start, min(fold.start + <uint32_t>ALIGNING_BYTES, limit)
        _cut_fields(survey, plan)
        while offset < min(fold.start + <uint32_t>LONGEST_ALIGNED_PERIOD, survey.end):
            offset += width_of(plan.shapes[offset])
        offset = fold.start + (offset - fold.start) % fold.period
    fold.start = offset
    if offset + 2 * fold.period > limit:
        fold[0] = no_fold()
    elif fold.end != ENDLESS:
        # The search for the stretch may have stopped a little short of a block's end.
        reach = min(fold.end + <uint32_t>fold.period // 2, plan.length)
        fold.end = offset + (reach - offset) // fold.period * fold.period


cdef inline bint propose_plan(
    Model* model, Kind* kind, const Ahead* ahead, Span hints, bint thorough, Plan* plan
) noexcept nogil:
    """Whether a new plan is due and differs from the one in force."""
    if kind.seen < kind.next_plan or model.planning_credit < -MOST_DEBT:
        return False
    return _make_plan(model, kind, ahead, hints, thorough, plan)


cdef inline bint _make_plan(
    Model* model, Kind* kind, const Ahead* ahead, Span hints, bint thorough, Plan* plan
) noexcept nogil:
    cdef Samples samples, blocks
    cdef uint32_t index, horizon = LEAST_HORIZON + min(kind.seen, <uint32_t>MOST_HORIZON)
    cdef uint32_t wanted = MOST_SAMPLES if thorough else MOST_QUICK_SAMPLES
    cdef Fold* fold = &plan.fold
    cdef const Fold* in_force = fold_of(&model.kinds, kind) if model.revision else fold
    gather_samples(model, kind, ahead, horizon, thorough, &samples)
    kind.next_plan = kind.seen + max(samples.ahead + 1, min(kind.seen * 2 + 3, <uint32_t>LEAST_HORIZON))
    plan.length = plan.trait_count = 0
    fold[0] = no_fold()
    for index in range(samples.count):
        plan.length = max(plan.length, <uint32_t>samples.items[index].shared)
    plan.length = min(plan.length, <uint32_t>kind.column_count, <uint32_t>MOST_COLUMNS)
    cdef bint hasty = samples.revised and not thorough and hints.size == 0
    cdef Survey survey = Survey(&blocks, columns_of(&model.kinds, kind), fold, 0, 0, kind.stride == 0, thorough, hasty)
    if model.revision != NULL and samples.count:
        fold[0] = find_fold(&samples, plan.length, plan.shapes)
    if not fold.period and (samples.count < LEAST_SAMPLES or (hasty and samples.population < LEAST_HASTY_POPULATION)):
        return False
    plan.stride = _choose_stride(&samples, plan.length)
    if fold.period:
        if fold.by_block and fold.period <= LONGEST_STRIDED_PERIOD:
            plan.stride = fold.period
        elif fold.by_block and 1 < plan.stride <= LONGEST_STRIDED_PERIOD and fold.period % plan.stride == 0:
            _narrow_fold(&samples, &survey, plan)
        sample_blocks(&samples, fold, wanted, &blocks)
        if blocks.count >= LEAST_SAMPLES:
            _mark_hints(plan, kind.name, hints, True)
            _align_fold(&survey, plan, in_force)
        if fold.period:
            sample_blocks(&samples, fold, wanted, &blocks)
        if blocks.count < LEAST_SAMPLES:
            fold[0] = no_fold()
    _mark_hints(plan, kind.name, hints, model.revision != NULL)

    cdef bint changed = kind.stride == 0 or (
        fold.start != in_force.start or fold.period != in_force.period or fold.end != in_force.end
        or fold.by_block != in_force.by_block
    )
    if fold.period:
        survey.start, survey.end = fold.start, fold.start + fold.period
        changed |= _plan_part(model, &survey, plan)
    survey.samples, survey.fold, survey.start, survey.end = &samples, NULL, 0, fold.start
    changed |= _plan_part(model, &survey, plan)
    if fold.end != ENDLESS:
        if fold.period:
            memset(plan.shapes + fold.start + fold.period, INSIDE, fold.end - fold.start - fold.period)
        survey.start, survey.end = fold.end, plan.length
        changed |= _plan_part(model, &survey, plan)
        if samples.revised:
            _drop_blank_end(&survey, plan)
    return changed
