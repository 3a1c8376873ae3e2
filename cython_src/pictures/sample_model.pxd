"""The model of level `default` for one plane: each run of four samples is a codeword, or is predicted sample by sample.

The revised model adds hints from other planes, codes errors by the side to which their prediction leans, and may
repeat a chunk from the row above.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memset

from entropy.range_coder cimport Coder, Encoder, overran
from pictures.prediction cimport (
    LEAN_BITS,
    Chunk,
    Predictor,
    Score,
    activity,
    aim_taps,
    gap_sum,
    learn_chunk,
    predict,
    scores_size,
    skip_chunk,
    start_chunk,
    start_predictor,
    texture,
)
from pictures.quad_codebook cimport (
    FOLLOWER,
    QUAD,
    SAMPLE_BY_SAMPLE,
    Lookup,
    QuadCodebook,
    add_quad,
    cheapest_mode,
    code_mode,
    fitting_slot,
    follower_fits,
    look_up,
    note_follower,
    note_source,
    quad_codebook_size,
    quad_span,
    start_quad_codebook,
)
from pictures.residuals cimport (
    EDGE_TEXTURES,
    Quantizer,
    Residuals,
    code_steps,
    error_class,
    estimate_of,
    quantize,
    set_quantizer,
    start_residuals,
)
from pictures.rows cimport (
    CHUNK,
    Window,
    advance_window,
    load_hints,
    push_reference,
    resume_window,
    start_window,
    window_size,
)
from pictures.samples cimport clamp, magnitude, median_edge, pack_quad, short_of
from pictures.shares cimport Shares, code_shared, start_shares
from pictures.strips cimport EIGHT_BIT_FRACTION, MOST_STEP, Strip, is_copied, row_step
from support.machine cimport bit_length
from support.span cimport Span, carve, carved_size


cdef enum:
    FLAT_STEPS = 3
    FLAT_FINE_UNITS = 256
    SURPRISE_BITS = 4  # what the encoder takes any error but zero to cost, besides its digits


cdef struct Model:
    Window window
    Predictor predictor
    Residuals residuals
    Quantizer quantizer
    QuadCodebook book
    size_t width
    int fraction_bits
    int32_t peak
    bint revised
    Shares repeats[2][2]  # by whether the last chunk asked was one, and whether the reference changes here
    bint repeated


cdef inline size_t model_size(size_t width, uint16_t codebook_size) noexcept nogil:
    cdef size_t book_size = quad_codebook_size(codebook_size) if codebook_size else 0
    return carved_size(sizeof(Model)) + window_size(width) + scores_size(width) + book_size


cdef inline Model* start_model(
    Span zeroed, int depth, size_t width, uint16_t codebook_size, bint revised
) noexcept nogil:
    cdef Model* model = <Model*>carve(&zeroed, sizeof(Model))
    start_window(&model.window, &zeroed, width)
    start_predictor(&model.predictor, <Score*>carve(&zeroed, scores_size(width)))
    start_residuals(&model.residuals)
    if codebook_size:
        start_quad_codebook(&model.book, &zeroed, codebook_size)
    model.width, model.fraction_bits, model.peak = width, EIGHT_BIT_FRACTION if depth == 8 else 0, (1 << depth) - 1
    model.revised = revised
    cdef int index
    for index in range(4):
        start_shares(&model.repeats[index >> 1][index & 1], 64, 8)
    return model


cdef inline int32_t flat_span(int32_t step, int fraction_bits) noexcept nogil:
    """Samples that span no more than this are not worth a codeword."""
    return (FLAT_STEPS * step + FLAT_FINE_UNITS) >> fraction_bits


cdef inline void _record(
    Window* window, size_t x, int32_t decoded, int32_t estimate, int32_t error, bint referenced
) noexcept nogil:
    window.decoded.here[x], window.estimates.here[x], window.errors.here[x] = decoded, estimate, magnitude(error)
    window.residuals[x] = error
    if referenced:
        window.mismatches.here[x] = estimate - window.reference.above[x]


cdef inline void _code_samples(
    Coder* coder, Model* model, Chunk* chunk, const uint16_t* source, size_t start, size_t end, bint referenced
) noexcept nogil:
    cdef const Quantizer* quantizer = &model.quantizer
    cdef Window* window = &model.window
    cdef int fraction = model.fraction_bits, pattern, size_class
    cdef int32_t most = model.peak << fraction, half = (1 << fraction) >> 1
    cdef int32_t estimate = (window.estimates.here + start - 1)[0], prediction, origin, centre, decoded, steps = 0
    cdef int32_t lean, flip = 0
    cdef bint leans = model.revised and not chunk.by_edges
    cdef size_t x
    for x in range(start, end):
        prediction = clamp(predict(chunk, window, x, estimate, referenced), 0, most)
        size_class = error_class(quantizer, activity(chunk, window, x, estimate, referenced))
        pattern = texture(chunk, window, x, estimate, referenced)
        origin = (prediction + quantizer.rounding) & quantizer.whole_mask
        if leans:
            lean = (prediction - origin) * (1 << LEAN_BITS) + chunk.lean
            flip = -(lean >= 0)
            pattern = EDGE_TEXTURES + 2 * window.surprises[x] + (magnitude(lean) > quantizer.step << (LEAN_BITS - 2))
        if Coder is Encoder:
            steps = quantize(quantizer, (source[x] << fraction) - origin)
            code_steps(coder, &model.residuals, pattern, size_class, (steps ^ flip) - flip)
            centre = origin + steps * quantizer.step
        else:
            steps = (code_steps(coder, &model.residuals, pattern, size_class, 0) ^ flip) - flip
            centre = origin + <int32_t>min(max(<int64_t>steps * quantizer.step, -2 * MOST_STEP), 2 * MOST_STEP)
        estimate = clamp(estimate_of(quantizer, prediction, origin, centre, steps, size_class), 0, most)
        decoded = clamp(centre, 0, most) if quantizer.bounded else estimate + half
        _record(window, x, decoded >> fraction, estimate, estimate - prediction, referenced)


cdef inline int32_t _edge_guess(const Window* window, Py_ssize_t x, int32_t left, bint referenced) noexcept nogil:
    if not referenced:
        return median_edge(left, window.estimates.above[x], window.estimates.above[x - 1])
    cdef const int32_t* mismatches = window.mismatches.above
    cdef const int32_t* reference = window.reference.above
    return reference[x] + median_edge(left - reference[x - 1], mismatches[x], mismatches[x - 1])


cdef inline void _take_codeword(Model* model, Py_ssize_t start, bint referenced) noexcept nogil:
    """Its errors are the edge predictor's, which is the one in use where there are codewords."""
    cdef Window* window = &model.window
    cdef uint64_t word = model.book.words[model.book.order.front]
    cdef int32_t most = model.peak << model.fraction_bits, estimate, guess
    cdef Py_ssize_t x
    for x in range(start, start + QUAD):
        estimate = <uint16_t>word << model.fraction_bits
        guess = clamp(_edge_guess(window, x, window.estimates.here[x - 1], referenced), 0, most)
        _record(window, x, <uint16_t>word, estimate, estimate - guess, referenced)
        word >>= 16


cdef inline int _guess_bits(
    const Model* model, const uint16_t* source, Py_ssize_t start, bint referenced
) noexcept nogil:
    """Roughly what a quad would cost sample by sample."""
    cdef int32_t left = model.window.estimates.here[start - 1], sample, steps
    cdef int bits = 0
    cdef Py_ssize_t x
    for x in range(start, start + QUAD):
        sample = source[x] << model.fraction_bits
        steps = quantize(&model.quantizer, magnitude(sample - _edge_guess(&model.window, x, left, referenced)))
        if steps:
            bits += SURPRISE_BITS + bit_length(steps)
        left = sample
    return bits


cdef inline int _code_quad_mode(
    Coder* coder, Model* model, Lookup lookup, const uint16_t* source, size_t x, bint referenced
) noexcept nogil:
    """The encoder takes a codeword only if each of its samples is within half a step."""
    cdef int32_t tolerance = model.quantizer.step >> (model.fraction_bits + 1), slot = 0
    cdef int mode = SAMPLE_BY_SAMPLE
    if Coder is Encoder:
        if follower_fits(&model.book, lookup, source + x, tolerance):
            mode = FOLLOWER
        else:
            slot = fitting_slot(&model.book, source + x, tolerance)
            if slot >= 0:
                mode = cheapest_mode(&model.book, slot, _guess_bits(model, source, x, referenced))
    return code_mode(coder, &model.book, lookup, mode, slot)


cdef inline int _code_quads(
    Coder* coder, Model* model, Chunk* chunk, const uint16_t* source, size_t start, bint referenced
) noexcept nogil:
    """A whole chunk, with the codebook. Returns how many codewords it took, or -1 if one does not exist."""
    cdef int32_t flat = flat_span(model.quantizer.step, model.fraction_bits)
    cdef int codewords = 0, half, mode
    cdef const int32_t* quad
    cdef Lookup lookup
    cdef size_t x
    for half in range(CHUNK // QUAD):
        x = start + half * QUAD
        lookup = look_up(&model.book, &model.window, x, referenced, flat)
        mode = _code_quad_mode(coder, model, lookup, source, x, referenced)
        if mode < 0:
            return -1
        if mode == SAMPLE_BY_SAMPLE:
            _code_samples(coder, model, chunk, source, x, x + QUAD, referenced)
            quad = model.window.decoded.here + x
            if not lookup.follower and quad_span(pack_quad(quad)) <= flat:
                continue
            add_quad(&model.book, pack_quad(quad))
        else:
            _take_codeword(model, x, referenced)
            codewords += 1
        note_follower(&model.book, lookup)
        if Coder is Encoder:
            note_source(&model.book, source + x)
    return codewords


cdef inline bint _code_repeat(
    Coder* coder, Model* model, const uint16_t* source, Py_ssize_t start, bint referenced, bint avx2
) noexcept nogil:
    """Whether a whole chunk is the one above. That is asked where the last rows are alike, and it saves much time."""
    cdef Window* window = &model.window
    cdef const int32_t* above = window.estimates.above + start
    if window.estimates.here[start - 1] != (above - 1)[0] or gap_sum(avx2, above, window.estimates.higher + start):
        return False
    cdef bint changes = referenced and gap_sum(avx2, window.reference.above + start, window.reference.higher + start)
    cdef int32_t furthest = 0
    cdef Py_ssize_t x
    if Coder is Encoder:
        for x in range(start, start + CHUNK):
            furthest = max(furthest, magnitude(source[x] - window.decoded.above[x]))
    cdef bint fits = furthest <= model.quantizer.step >> (model.fraction_bits + (1 if model.quantizer.bounded else 2))
    model.repeated = code_shared(coder, &model.repeats[model.repeated][changes], not fits) == 0
    if model.repeated:
        for x in range(start, start + CHUNK):
            _record(window, x, window.decoded.above[x], window.estimates.above[x], 0, referenced)
    return model.repeated


cdef inline bint _code_row(
    Coder* coder, Model* model, const Strip* strip, size_t y, bint referenced, bint avx2
) noexcept nogil:
    cdef size_t width = model.width, column, start, end, x
    cdef const uint16_t* source = strip.source + y * width if Coder is Encoder else NULL
    cdef uint16_t* decoded = strip.decoded + y * width
    cdef uint16_t* estimates = strip.estimates + y * width
    cdef int16_t* residuals = strip.residuals + y * width
    cdef Chunk chunk
    cdef int codewords
    memset(&chunk, 0, sizeof(Chunk))
    aim_taps(&model.predictor, &model.window)
    for column in range((width + CHUNK - 1) // CHUNK):
        start = column * CHUNK
        end, codewords = min(start + CHUNK, width), 0
        if is_copied(strip, y, start):
            for x in range(start, end):
                _record(&model.window, x, decoded[x], estimates[x], 0, referenced)
            skip_chunk(&model.predictor, start)
            continue
        if model.revised and end - start == CHUNK and _code_repeat(coder, model, source, start, referenced, avx2):
            skip_chunk(&model.predictor, start)
            continue
        start_chunk(&chunk, &model.predictor, &model.window, start, referenced, avx2)
        if strip.uses_codebook and end - start == CHUNK:
            codewords = _code_quads(coder, model, &chunk, source, start, referenced)
        else:
            _code_samples(coder, model, &chunk, source, start, end, referenced)
        if codewords < 0:
            return False
        if codewords or end - start < CHUNK:
            skip_chunk(&model.predictor, start)
        else:
            learn_chunk(&chunk, &model.predictor, &model.window, start, referenced, avx2)
    for x in range(width):
        decoded[x], estimates[x] = model.window.decoded.here[x], model.window.estimates.here[x]
        residuals[x] = short_of(model.window.residuals[x])
    return not overran(coder)


cdef inline bint code_strip(Coder* coder, Model* model, const Strip* strip, bint avx2) noexcept nogil:
    """False if the payload makes no sense, or the output does not fit."""
    cdef const uint16_t* reference = strip.references[0]
    cdef int32_t step, last_step = 0
    cdef size_t y
    cdef bint sound
    if strip.above:
        resume_window(&model.window, strip.above, model.width, model.fraction_bits)
    model.predictor.hinted = reference and strip.hints[0]
    if reference:
        push_reference(&model.window, reference, model.width)
        push_reference(&model.window, reference, model.width)
    for y in range(strip.rows):
        step = row_step(strip, y)
        if step != last_step:
            set_quantizer(&model.quantizer, step, strip.bounded, 1 << model.fraction_bits)
            last_step = step
        if model.predictor.hinted:
            load_hints(&model.window, strip, y, 1 << model.fraction_bits)
        if reference:
            push_reference(&model.window, reference + min(y + 1, strip.rows - 1) * model.width, model.width)
            sound = _code_row(coder, model, strip, y, True, avx2)
        else:
            sound = _code_row(coder, model, strip, y, False, avx2)
        if not sound:
            return False
        advance_window(&model.window, model.width)
    return True
