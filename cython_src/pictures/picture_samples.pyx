"""Level `default` for one plane of a picture: each run of four samples is a codeword, or is predicted sample by sample.

Estimates, references and steps are in fine units: sixteenths of an 8-bit sample, or whole 16-bit samples.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from entropy.range_coder cimport Coder, Decoder, Encoder, finish_encoder, overran, start_decoder, start_encoder
from pictures.prediction cimport TAP_GROUPS, WEIGHT_SETS, Prediction, Taps, WeightSet, learn, predict, start_weights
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
    start_quad_codebook,
)
from pictures.residuals cimport (
    Quantizer,
    Residuals,
    code_steps,
    error_class,
    make_quantizer,
    pull,
    quantize,
    start_residuals,
)
from pictures.rows cimport Window, advance_window, push_reference, start_window, window_size
from pictures.samples cimport TILE, Motion, clamp, load_quad, magnitude, make_quad, median_edge, plane_of, sized, tile_count
from support.machine cimport bit_length, use_avx2
from support.span cimport Span, carve, carved_size, readable, writable


cdef enum:
    EIGHT_BIT_FRACTION = 4
    STEP_FRACTION_BITS = 8  # a step between two whole fine units alternates between them from row to row
    MOST_STEP = 1 << 17
    FLAT_STEPS = 3  # samples that span no more are not worth a codeword
    FLAT_FINE_UNITS = 256
    SURPRISE_BITS = 4  # what the encoder takes any error but zero to cost, besides its digits


cdef struct Model:
    Window window
    WeightSet weight_sets[WEIGHT_SETS]
    Residuals residuals
    QuadCodebook book
    bint has_codebook
    bint vectorised
    size_t width
    int fraction_bits
    int32_t peak


cdef struct Strip:
    size_t rows
    const uint16_t* source
    uint16_t* decoded
    uint16_t* estimates
    const uint16_t* reference  # or NULL
    const Motion* motion  # or NULL. Its copied tiles are in `decoded` and `estimates` already.
    uint32_t step
    bint bounded


cdef inline void _code_sample(
    Coder* coder, Model* model, const Quantizer* quantizer, Py_ssize_t x, int32_t sample, bint referenced
) noexcept nogil:
    cdef Taps[TAP_GROUPS] taps
    cdef int fraction = model.fraction_bits
    cdef int32_t most = model.peak << fraction, half = (1 << fraction) >> 1, steps = 0
    cdef Prediction prediction = predict(&model.window, model.weight_sets, taps, x, most, referenced, model.vectorised)
    cdef int size_class = error_class(quantizer, prediction.activity)
    cdef int32_t origin = (prediction.value + half) >> fraction << fraction if quantizer.bounded else prediction.value
    if Coder is Encoder:
        steps = quantize(quantizer, (sample << fraction) - origin)
    cdef int64_t offset = code_steps(coder, &model.residuals, size_class, steps) * quantizer.step
    cdef int32_t centre = origin + <int32_t>min(max(offset, -2 * MOST_STEP), 2 * MOST_STEP)
    cdef int32_t estimate = centre - ((offset > 0) - (offset < 0)) * pull(quantizer, size_class)
    estimate += (prediction.value - origin) * ((offset == 0) & (quantizer.pull_span != 0))
    estimate = clamp(estimate, 0, most)
    model.window.decoded.here[x] = (clamp(centre, 0, most) if quantizer.bounded else estimate + half) >> fraction
    learn(&model.window, &prediction, taps, x, estimate, referenced, model.vectorised)


cdef void _code_samples(
    Coder* coder, Model* model, const Quantizer* quantizer, const uint16_t* source, size_t start, size_t end,
    bint referenced,
) noexcept nogil:
    cdef size_t x
    cdef int32_t sample = 0
    for x in range(start, end):
        if Coder is Encoder:
            sample = source[x]
        _code_sample(coder, model, quantizer, x, sample, referenced)


cdef inline void _take_sample(Window* window, Py_ssize_t x, uint16_t decoded, uint16_t estimate) noexcept nogil:
    """A sample that was not predicted counts as predicted well."""
    window.decoded.here[x], window.estimates.here[x] = decoded, estimate
    window.errors.here[x] = window.linear_errors.here[x] = window.edge_errors.here[x] = 0


cdef inline void _take_codeword(Model* model, Py_ssize_t start) noexcept nogil:
    """Its errors are the edge predictor's, which is the one in use where there are codewords."""
    cdef Window* window = &model.window
    cdef uint64_t word = model.book.words[model.book.order.front]
    cdef int32_t estimate, error
    cdef Py_ssize_t x
    for x in range(start, start + QUAD):
        window.decoded.here[x] = <uint16_t>word
        window.estimates.here[x] = estimate = <uint16_t>word << model.fraction_bits
        error = magnitude(
            estimate - median_edge(window.estimates.here[x - 1], window.estimates.above[x], window.estimates.above[x - 1])
        )
        window.errors.here[x] = window.edge_errors.here[x] = window.linear_errors.here[x] = error
        word >>= 16


cdef inline int _guess_bits(
    const Model* model, const Quantizer* quantizer, const uint16_t* source, Py_ssize_t start, bint referenced
) noexcept nogil:
    """Roughly what a quad would cost sample by sample."""
    cdef const Window* window = &model.window
    cdef int32_t left = window.estimates.here[start - 1], sample, error, steps
    cdef int bits = 0
    cdef Py_ssize_t x
    for x in range(start, start + QUAD):
        sample = source[x] << model.fraction_bits
        error = magnitude(sample - median_edge(left, window.estimates.above[x], window.estimates.above[x - 1]))
        if referenced:
            error = min(error, magnitude(sample - left - window.reference.above[x] + window.reference.above[x - 1]))
        steps = quantize(quantizer, error)
        if steps:
            bits += SURPRISE_BITS + bit_length(steps)
        left = sample
    return bits


cdef inline bint _code_quad(
    Coder* coder, Model* model, const Quantizer* quantizer, const uint16_t* source, size_t x, bint referenced
) noexcept nogil:
    cdef QuadCodebook* book = &model.book
    cdef int32_t tolerance = quantizer.step >> (model.fraction_bits + 1), slot = 0
    cdef int32_t flat = (FLAT_STEPS * quantizer.step + FLAT_FINE_UNITS) >> model.fraction_bits
    cdef Lookup lookup = look_up(book, &model.window, x, referenced, flat)
    cdef int mode = SAMPLE_BY_SAMPLE
    cdef const uint16_t* decoded = model.window.decoded.here + x
    if Coder is Encoder:
        if follower_fits(book, lookup, source + x, tolerance):
            mode = FOLLOWER
        else:
            slot = fitting_slot(book, source + x, tolerance)
            if slot >= 0:
                mode = cheapest_mode(book, slot, _guess_bits(model, quantizer, source, x, referenced))
    mode = code_mode(coder, book, lookup, mode, slot)
    if mode < 0:
        return False
    if mode == SAMPLE_BY_SAMPLE:
        _code_samples(coder, model, quantizer, source, x, x + QUAD, referenced)
        if not lookup.follower and _span(decoded) <= flat:
            return True
        add_quad(book, make_quad(decoded[0], decoded[1], decoded[2], decoded[3]))
    else:
        _take_codeword(model, x)
    note_follower(book, lookup)
    if Coder is Encoder:
        note_source(book, source + x)
    return True


cdef inline int32_t _span(const uint16_t* quad) noexcept nogil:
    return max(quad[0], quad[1], quad[2], quad[3]) - min(quad[0], quad[1], quad[2], quad[3])


cdef inline bint _code_row(Coder* coder, Model* model, const Strip* strip, size_t y) noexcept nogil:
    cdef size_t width = model.width, row = y * width, x = 0, end
    cdef uint64_t step = strip.step
    cdef Quantizer quantizer = make_quantizer(
        ((y + 1) * step >> STEP_FRACTION_BITS) - (y * step >> STEP_FRACTION_BITS), strip.bounded, 1 << model.fraction_bits
    )
    cdef const uint16_t* source = strip.source + row if Coder is Encoder else NULL
    cdef bint referenced = strip.reference != NULL
    while x < width:
        end = min(x + TILE, width)
        if strip.motion and strip.motion[y // TILE * tile_count(width) + x // TILE].copied:
            while x < end:
                _take_sample(&model.window, x, strip.decoded[row + x], strip.estimates[row + x])
                x += 1
        while model.has_codebook and x + QUAD <= end:
            if not _code_quad(coder, model, &quantizer, source, x, referenced):
                return False
            x += QUAD
        _code_samples(coder, model, &quantizer, source, x, end, referenced)
        x = end
    memcpy(strip.decoded + row, model.window.decoded.here, width * sizeof(uint16_t))
    memcpy(strip.estimates + row, model.window.estimates.here, width * sizeof(uint16_t))
    return not overran(coder)


cdef bint _code_strip(Coder* coder, Model* model, const Strip* strip) noexcept nogil:
    cdef size_t y
    if strip.reference:
        push_reference(&model.window, strip.reference, model.width)
        push_reference(&model.window, strip.reference, model.width)
    for y in range(strip.rows):
        if strip.reference:
            push_reference(&model.window, strip.reference + min(y + 1, strip.rows - 1) * model.width, model.width)
        if not _code_row(coder, model, strip, y):
            return False
        advance_window(&model.window, model.width)
    return True


cdef class SampleModel:
    """Planes are uint16, and each strip continues the last. All state lies in `memory`, as with BlockModel."""

    cdef readonly object memory
    cdef readonly int fraction_bits
    cdef Model* model

    def __cinit__(self, int depth, uint32_t width, uint16_t codebook_size):
        if depth not in (8, 16) or width == 0:
            raise ValueError("the depth or the width is out of range")
        cdef size_t book_size = quad_codebook_size(codebook_size) if codebook_size else 0
        self.memory = memoryview(bytearray(carved_size(sizeof(Model)) + window_size(width) + book_size))
        self.fraction_bits = EIGHT_BIT_FRACTION if depth == 8 else 0

        cdef Span zeroed = writable(self.memory)
        cdef Model* model = <Model*>carve(&zeroed, sizeof(Model))
        start_window(&model.window, &zeroed, width)
        start_weights(model.weight_sets)
        start_residuals(&model.residuals)
        if codebook_size:
            start_quad_codebook(&model.book, &zeroed, codebook_size)
        model.has_codebook, model.vectorised = codebook_size > 0, use_avx2()
        model.width, model.fraction_bits, model.peak = width, self.fraction_bits, (1 << depth) - 1
        self.model = model

    cdef Strip _strip(self, decoded, estimates, reference, motion, uint32_t step, bint bounded) except *:
        cdef size_t rows = len(decoded), width = self.model.width
        if not 1 << self.fraction_bits <= <int>(step >> STEP_FRACTION_BITS) < MOST_STEP:
            raise ValueError("the step is out of range")
        cdef Strip strip = Strip(
            rows, NULL, plane_of(writable(decoded), rows, width), plane_of(writable(estimates), rows, width),
            NULL, NULL, step, bounded,
        )
        if reference is not None and rows:
            strip.reference = plane_of(readable(reference), rows, width)
        if motion is not None:
            strip.motion = <Motion*>sized(readable(motion), tile_count(rows) * tile_count(width), sizeof(Motion))
        return strip

    def encode(self, source, room, decoded, estimates, reference, motion, step, bounded):
        """Returns how much of `room` is used. `step` is in 256ths of a fine unit."""
        cdef Strip strip = self._strip(decoded, estimates, reference, motion, step, bounded)
        strip.source = plane_of(readable(source), strip.rows, self.model.width)
        cdef Span span = writable(room)
        cdef Encoder coder
        start_encoder(&coder, span.start, span.size)
        with nogil:
            _code_strip(&coder, self.model, &strip)
        size = finish_encoder(&coder)
        if size < 0:
            raise ValueError("the output does not fit")
        return size

    def decode(self, payload, decoded, estimates, reference, motion, step, bounded):
        """False if the payload makes no sense."""
        cdef Strip strip = self._strip(decoded, estimates, reference, motion, step, bounded)
        cdef Span span = readable(payload)
        cdef Decoder coder
        cdef bint sound
        start_decoder(&coder, span.start, span.size)
        with nogil:
            sound = _code_strip(&coder, self.model, &strip)
        return sound
