"""The model of level `max` for one plane: a blend of two least-squares predictors and an edge predictor, whose error is
coded by questions. Where the neighbours are all alike, one cheap question comes first.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t

from entropy.range_coder cimport Coder, Encoder, overran
from pictures.decisions cimport (
    CANDIDATES,
    NEIGHBOUR_SET,
    NEIGHBOURS,
    Decisions,
    Question,
    candidates_from,
    code_by_questions,
    hashed_context,
    start_decisions,
)
from pictures.least_squares cimport (
    INPUTS,
    SPAN,
    TERMS,
    WEIGHT_BITS,
    Fit,
    Fits,
    end_span,
    fit_zone,
    forget,
    gather,
    slope_class,
    weighted,
    zone_count,
)
from pictures.memories cimport MEMORY_BITS, Counter, Memory, Recall, ask, folded, recall, remember
from pictures.residuals cimport Quantizer, error_class, estimate_of, quantize, set_quantizer
from pictures.samples cimport clamp, class_of, magnitude, median_edge, short_of
from pictures.spreads cimport Spreads, expected_spread, learn_spread, start_spreads
from pictures.strips cimport EIGHT_BIT_FRACTION, Strip, is_copied, row_step
from pictures.surroundings cimport (
    MEAN_TERMS,
    PRECISE_BITS,
    PREDICTORS,
    Rows,
    Surroundings,
    end_row,
    fill_terms,
    rows_size,
    start_row,
    start_rows,
    start_strip,
)
from support.machine cimport bit_length
from support.span cimport Span, carve, carved_size


cdef enum:
    MEMORIES = CANDIDATES - NEIGHBOURS
    FLAT_CONTEXTS = 1 << 9
    TRUSTED = 0b101111  # of the memories' trusts. The first one's key is so short that it must have been right.
    BY_CLASS = 0  # the predictors
    LOCAL = 1
    EDGE = 2
    SLOPE_TAPS = 8
    LEAST_SLOPE = 16
    LAST_FINE_SIZE = 13  # a spread of under two steps. Above it, the first questions are nearly a spread apart.


cdef struct Model:
    Surroundings near
    Fits fits
    Spreads spreads
    Quantizer quantizer
    Counter flats[FLAT_CONTEXTS]
    Decisions decisions
    Memory memories[MEMORIES][1 << MEMORY_BITS]
    int fraction_bits
    int32_t most  # estimate


cdef struct Sample:
    int32_t predictions[PREDICTORS]  # precise, like the next two
    int32_t misses[PREDICTORS]  # each one's errors nearby
    int32_t blend
    int32_t estimate
    int32_t decoded
    Recall recalls[MEMORIES]
    int flat  # 0 unless it was asked whether the sample is like its neighbours


cdef inline size_t model_size(size_t width) noexcept nogil:
    return carved_size(sizeof(Model)) + rows_size(width) + carved_size(zone_count(width) * sizeof(Fit))


cdef inline Model* start_model(Span zeroed, int depth, size_t width) noexcept nogil:
    cdef Model* model = <Model*>carve(&zeroed, sizeof(Model))
    start_rows(&model.near.rows, &zeroed, width)
    model.fits.zone_count = zone_count(width)
    model.fits.zones = <Fit*>carve(&zeroed, zone_count(width) * sizeof(Fit))
    start_spreads(&model.spreads)
    start_decisions(&model.decisions)
    model.fraction_bits = EIGHT_BIT_FRACTION if depth == 8 else 0
    model.most = ((1 << depth) - 1) << model.fraction_bits
    return model


cdef inline void _recall(Model* model, Py_ssize_t x, Sample* sample) noexcept nogil:
    """By the first two references, or the two nearest neighbours; by four neighbours too; and by ten."""
    cdef const Rows* rows = &model.near.rows
    cdef const int32_t* here = rows.estimates[0]
    cdef const int32_t* above = rows.estimates[1]
    cdef const int32_t* higher = rows.estimates[2]
    cdef uint64_t state = folded(here[x - 1], above[x])
    if model.near.references:
        state = folded(rows.references[0][1][x], rows.references[1][1][x] if model.near.references > 1 else 0)
    sample.recalls[0] = recall(model.memories[0], state)
    state = folded(folded(folded(folded(state, here[x - 1]), above[x - 1]), above[x]), above[x + 1])
    sample.recalls[1] = recall(model.memories[1], state)
    state = folded(folded(folded(state, here[x - 2]), above[x - 2]), above[x + 2])
    state = folded(folded(folded(state, higher[x - 1]), higher[x]), higher[x + 1])
    sample.recalls[2] = recall(model.memories[2], state)


cdef inline bint _code_flat(Coder* coder, Model* model, Py_ssize_t x, int32_t source, Sample* sample) noexcept nogil:
    """Whether the sample is like its neighbours, if those are alike or differ alike from the first reference."""
    cdef const Rows* rows = &model.near.rows
    cdef const int32_t* here = rows.estimates[0]
    cdef const int32_t* above = rows.estimates[1]
    cdef const int32_t* level = rows.references[0][1]
    cdef const int32_t* over = rows.references[0][2]
    cdef int32_t guess = here[x - 1], gap = guess - level[x - 1]
    cdef int flat = not (
        (above[x - 1] ^ guess) | (above[x] ^ guess) | (above[x + 1] ^ guess) | (here[x - 2] ^ guess)
        | (rows.estimates[2][x] ^ guess)
    )
    if model.near.references and not (
        ((above[x - 1] - over[x - 1]) ^ gap) | ((above[x] - over[x]) ^ gap) | ((above[x + 1] - over[x + 1]) ^ gap)
        | ((here[x - 2] - level[x - 2]) ^ gap) | ((above[x + 2] - over[x + 2]) ^ gap)
    ):
        flat = 2 + flat
        guess = clamp(level[x] + gap, 0, model.most)
    sample.flat = flat
    if not flat:
        return False
    cdef int fraction = model.fraction_bits
    cdef int32_t decoded = (guess + (1 << fraction >> 1)) >> fraction
    cdef const Recall* wide = &sample.recalls[MEMORIES - 1]
    cdef uint32_t context = (
        flat | (guess == here[x - 1]) << 2 | (above[x + 2] == above[x]) << 3 | (rows.errors[1][x] > 0) << 4
        | (0 if not wide.trust else 1 if wide.memory.value == guess else 2 + (wide.trust > 1)) << 5
        | min(bit_length(rows.column_errors[x + 1] + rows.errors[0][x - 1] + rows.errors[0][x - 3]) + 1 >> 1, 3) << 7
    )
    cdef int32_t tolerance = model.quantizer.step >> (fraction + 1)
    sample.estimate, sample.decoded = guess, decoded
    return ask(coder, model.flats + context, magnitude(source - decoded) <= tolerance)


cdef inline void _predict(
    const Model* model, Py_ssize_t x, const int32_t* class_weights, const int32_t* local_weights, const int32_t* terms,
    int32_t base, Sample* sample,
) noexcept nogil:
    """Each predictor counts inversely as the fourth power of its errors nearby."""
    cdef const Rows* rows = &model.near.rows
    cdef int32_t most = model.most << PRECISE_BITS, least = 1 << 30, share
    cdef int32_t left = rows.estimates[0][x - 1], above = rows.estimates[1][x], corner = rows.estimates[1][x - 1]
    cdef int32_t edge = median_edge(left, above, corner)
    cdef int64_t total = 0, shares = 0
    cdef const int32_t* misses
    cdef int index
    if model.near.references:
        edge = rows.references[0][1][x] + median_edge(
            left - rows.references[0][1][x - 1], above - rows.references[0][2][x], corner - rows.references[0][2][x - 1]
        )
    sample.predictions[EDGE] = clamp(edge, 0, model.most) << PRECISE_BITS
    for index in range(EDGE):
        total = weighted(local_weights if index == LOCAL else class_weights, terms)
        total = (base << (PRECISE_BITS - 1)) + ((total >> (WEIGHT_BITS - PRECISE_BITS)) + 1 >> 1)
        sample.predictions[index] = min(max(total, <int64_t>0), <int64_t>most)
    for index in range(PREDICTORS):
        misses = rows.misses[index][1]
        sample.misses[index] = (
            2 * rows.misses[index][0][x - 1] + rows.misses[index][0][x - 2] + misses[x - 1] + 2 * misses[x]
            + misses[x + 1] + misses[x + 2] + 8
        ) >> 3
        least = min(least, sample.misses[index])
    total = 0
    for index in range(PREDICTORS):
        share = (<uint32_t>least << 8) // <uint32_t>sample.misses[index]
        share = share * share >> 8
        share = (share * share >> 8) * (3 if index == EDGE else 4)
        total += <int64_t>share * sample.predictions[index]
        shares += share
    sample.blend = (total + (shares >> 1)) // shares


cdef inline void _pose(
    const Model* model, Py_ssize_t x, const Sample* sample, int32_t origin, int32_t sign, int32_t spread,
    Question* question, bint avx2,
) noexcept nogil:
    """Steps are counted from `origin`, and `sign` turns them to the side to which the blend leans."""
    cdef const Quantizer* quantizer = &model.quantizer
    cdef const Rows* rows = &model.near.rows
    cdef const int32_t* above = rows.estimates[1]
    cdef int32_t left = rows.estimates[0][x - 1]
    cdef int32_t* candidates = question.candidates
    cdef uint32_t trusts = 0
    cdef int index
    question.step = quantizer.step << PRECISE_BITS
    question.centre, question.sharpness = sign * (sample.blend - (origin << PRECISE_BITS)), (1 << 30) // spread
    question.least = -quantize(quantizer, origin if sign > 0 else model.most - origin)
    question.most = quantize(quantizer, model.most - origin if sign > 0 else origin)
    candidates[0], candidates[1], candidates[2], candidates[3] = left, above[x], above[x + 1], above[x - 1]
    candidates[4] = sample.predictions[EDGE] >> PRECISE_BITS
    question.open_candidates = NEIGHBOUR_SET
    for index in range(MEMORIES):
        trusts = 4 * trusts + sample.recalls[index].trust
        candidates[NEIGHBOURS + index] = sample.recalls[index].memory.value
        question.open_candidates |= (sample.recalls[index].trust > 0) << (NEIGHBOURS + index)
    for index in range(CANDIDATES):
        candidates[index] = (candidates[index] - origin) * sign * (1 << PRECISE_BITS)

    cdef int size = class_of(<uint64_t>spread * quantizer.reciprocal >> 38)  # from 64ths of a step
    cdef int shift = max(size + 1 - LAST_FINE_SIZE, 0) >> 1
    cdef int lean = min(<uint64_t>question.centre * quantizer.reciprocal >> 41, <uint64_t>3)  # in eighths of a step
    cdef uint32_t likeness = (
        (left == above[x - 1]) | (above[x] == above[x - 1]) << 1 | (above[x] == above[x + 1]) << 2
        | (left == rows.estimates[0][x - 2]) << 3 | (above[x] == rows.estimates[2][x]) << 4 | sample.flat << 5
    )
    cdef uint32_t below = candidates_from(question, 1 - (1 << shift), avx2) & NEIGHBOUR_SET
    cdef uint32_t pattern = below << NEIGHBOURS | candidates_from(question, 1, avx2) & NEIGHBOUR_SET
    cdef int32_t level = origin >> (model.fraction_bits + max(shift - 1, 0))
    question.shift, question.recurs = shift, likeness != 0 or trusts & TRUSTED != 0
    question.contexts[0] = hashed_context(0, folded(size, lean))
    question.contexts[1] = hashed_context(1, folded(folded(level, shift), sign + 1))
    question.contexts[2] = hashed_context(2, folded(pattern, size >> 2))
    question.contexts[3] = hashed_context(3, folded(likeness, min(shift, 2)))
    question.contexts[4] = hashed_context(4, folded(trusts, min(size >> 2, 5)))


cdef inline void _code_predicted(
    Coder* coder, Model* model, Py_ssize_t x, const int32_t* local_weights, int32_t source, Sample* sample, bint avx2
) noexcept nogil:
    cdef const Quantizer* quantizer = &model.quantizer
    cdef int32_t[TERMS] terms
    cdef Question question
    cdef int fraction = model.fraction_bits
    cdef int32_t base = fill_terms(&model.near, x, terms)
    cdef int32_t slope = LEAST_SLOPE
    cdef int index
    for index in range(MEAN_TERMS, MEAN_TERMS + SLOPE_TAPS):
        slope += magnitude(terms[index])
    cdef int number = slope_class(&model.fits, slope)
    _predict(model, x, model.fits.classes[number].weights, local_weights, terms, base, sample)
    cdef int32_t blend = sample.blend, step = quantizer.step << PRECISE_BITS
    cdef int32_t discord = magnitude(sample.predictions[LOCAL] - sample.predictions[BY_CLASS])
    discord += magnitude(sample.predictions[EDGE] - blend) >> 2
    cdef int32_t spread = expected_spread(&model.spreads, &model.near.rows, x, blend, discord, step)
    cdef int32_t prediction = (blend + (1 << PRECISE_BITS >> 1)) >> PRECISE_BITS
    cdef int32_t origin = (prediction + quantizer.rounding) & quantizer.whole_mask
    cdef int32_t sign = 1 if blend >= origin << PRECISE_BITS else -1
    _pose(model, x, sample, origin, sign, spread, &question, avx2)
    cdef int32_t steps = quantize(quantizer, (source << fraction) - origin) if Coder is Encoder else 0
    steps = sign * code_by_questions(coder, &model.decisions, &question, sign * steps, avx2)

    cdef int32_t centre = origin + steps * quantizer.step
    cdef int size_class = error_class(quantizer, spread)
    sample.estimate = clamp(estimate_of(quantizer, prediction, origin, centre, steps, size_class), 0, model.most)
    sample.decoded = clamp(centre, 0, model.most) if quantizer.bounded else sample.estimate + (1 << fraction >> 1)
    sample.decoded >>= fraction
    cdef int32_t error = magnitude((sample.estimate << PRECISE_BITS) - blend)
    learn_spread(&model.spreads, blend, spread, question.sharpness, error)
    terms[INPUTS] = 2 * sample.estimate - base
    gather(&model.fits, number, terms, 5 * spread + (error + step >> 1), avx2)


cdef inline void _record(
    Model* model, const Strip* strip, size_t at, Py_ssize_t x, const Sample* sample
) noexcept nogil:
    cdef Rows* rows = &model.near.rows
    cdef int32_t precise = sample.estimate << PRECISE_BITS
    cdef int index
    rows.estimates[0][x], rows.errors[0][x] = sample.estimate, magnitude(precise - sample.blend)
    for index in range(PREDICTORS):
        rows.misses[index][0][x] = (magnitude(precise - sample.predictions[index]) + rows.misses[index][1][x]) >> 1
    model.near.row_mean += (precise - model.near.row_mean) >> 3
    strip.decoded[at], strip.estimates[at] = sample.decoded, sample.estimate
    strip.residuals[at] = short_of((precise - sample.blend + (1 << PRECISE_BITS >> 1)) >> PRECISE_BITS)


cdef inline void _foreseen(Sample* sample) noexcept nogil:
    cdef int index
    sample.blend = sample.estimate << PRECISE_BITS
    for index in range(PREDICTORS):
        sample.predictions[index] = sample.blend


cdef inline void _code_span(
    Coder* coder, Model* model, const Strip* strip, size_t y, size_t start, bint avx2
) noexcept nogil:
    cdef size_t zone = start // SPAN * model.fits.zone_count // ((strip.width + SPAN - 1) // SPAN), x, at
    cdef const int32_t* local_weights = NULL
    cdef bint copied = is_copied(strip, y, start)
    cdef int32_t source
    cdef Sample sample
    cdef int index
    for x in range(start, min(start + SPAN, strip.width)):
        at = y * strip.width + x
        if copied:
            sample.decoded, sample.estimate = strip.decoded[at], strip.estimates[at]
            _foreseen(&sample)
        else:
            source = strip.source[at] if Coder is Encoder else 0
            _recall(model, x, &sample)
            if _code_flat(coder, model, x, source, &sample):
                _foreseen(&sample)
            else:
                if not local_weights:
                    local_weights = fit_zone(&model.fits, zone, avx2)
                _code_predicted(coder, model, x, local_weights, source, &sample, avx2)
            for index in range(MEMORIES):
                remember(sample.recalls[index], sample.estimate)
        _record(model, strip, at, x, &sample)
    end_span(&model.fits, zone, avx2)


cdef inline bint code_strip(Coder* coder, Model* model, const Strip* strip, bint avx2) noexcept nogil:
    """False if the payload is too short, or the output does not fit."""
    cdef size_t y, span
    start_strip(&model.near, strip)
    if strip.follows_another:
        forget(&model.fits)
    for y in range(strip.rows):
        set_quantizer(&model.quantizer, row_step(strip, y), strip.bounded, 1 << model.fraction_bits)
        start_row(&model.near, strip, y)
        for span in range((strip.width + SPAN - 1) // SPAN):
            _code_span(coder, model, strip, y, span * SPAN, avx2)
        end_row(&model.near.rows, strip.width, y + 1)
        if overran(coder):
            return False
    return True
