"""Level `default` for one plane of a picture, as Python sees it."""

from libc.stdint cimport uint16_t, uint32_t

from entropy.range_coder cimport Coder, Decoder, Encoder, finish_encoder, start_decoder, start_encoder
from pictures.quad_codebook cimport has_repeats
from pictures.sample_model cimport (
    MOST_STEP,
    STEP_FRACTION_BITS,
    Model,
    Strip,
    code_strip,
    flat_span,
    model_size,
    start_model,
)
from pictures.samples cimport Motion, plane_of, sized, tile_count
from support.machine cimport avx2_build, use_avx2
from support.span cimport Span, readable, writable


cdef avx2_build _code_avx2(Coder* coder, Model* model, const Strip* strip, bint* sound) noexcept nogil:
    cdef Coder local = coder[0]  # so that it can stay in registers
    sound[0] = code_strip(&local, model, strip, True)
    coder[0] = local


cdef bint _code(Coder* coder, Model* model, const Strip* strip) noexcept:
    cdef bint avx2 = use_avx2(), sound = False
    with nogil:
        if avx2:
            _code_avx2(coder, model, strip, &sound)
        else:
            sound = code_strip(coder, model, strip, False)
    return sound


cdef class SampleModel:
    """Planes are uint16, and each strip continues the last. All state lies in `memory`, as with BlockModel.

    A `step` is in 256ths of a fine unit.
    """

    cdef readonly object memory
    cdef readonly int fraction_bits
    cdef Model* model

    def __cinit__(self, int depth, uint32_t width, uint16_t codebook_size):
        if depth not in (8, 16) or width == 0:
            raise ValueError("the depth or the width is out of range")
        self.memory = memoryview(bytearray(model_size(width, codebook_size)))
        self.model = start_model(writable(self.memory), depth, width, codebook_size)
        self.fraction_bits = self.model.fraction_bits

    cdef Strip _strip(self, decoded, estimates, reference, motion, uint32_t step, bint bounded, bint codebook) except *:
        cdef size_t rows = len(decoded), width = self.model.width
        if not 1 << self.fraction_bits <= <int>(step >> STEP_FRACTION_BITS) < MOST_STEP:
            raise ValueError("the step is out of range")
        if codebook and not self.model.book.order.capacity:
            raise ValueError("the model has no codebook")
        cdef Strip strip = Strip(
            rows, NULL, plane_of(writable(decoded), rows, width), plane_of(writable(estimates), rows, width),
            NULL, NULL, step, bounded, codebook,
        )
        if reference is not None and rows:
            strip.reference = plane_of(readable(reference), rows, width)
        if motion is not None:
            strip.motion = <Motion*>sized(readable(motion), tile_count(rows) * tile_count(width), sizeof(Motion))
        return strip

    def suits_codebook(self, source, uint32_t step):
        cdef size_t rows = len(source), width = self.model.width
        cdef const uint16_t* plane = plane_of(readable(source), rows, width)
        return has_repeats(plane, rows, width, flat_span(step >> STEP_FRACTION_BITS, self.fraction_bits))

    def encode(self, source, room, decoded, estimates, reference, motion, step, bounded, codebook):
        """Returns how much of `room` is used."""
        cdef Strip strip = self._strip(decoded, estimates, reference, motion, step, bounded, codebook)
        strip.source = plane_of(readable(source), strip.rows, self.model.width)
        cdef Span span = writable(room)
        cdef Encoder coder
        start_encoder(&coder, span.start, span.size)
        _code(&coder, self.model, &strip)
        size = finish_encoder(&coder)
        if size < 0:
            raise ValueError("the output does not fit")
        return size

    def decode(self, payload, decoded, estimates, reference, motion, step, bounded, codebook):
        """False if the payload makes no sense."""
        cdef Strip strip = self._strip(decoded, estimates, reference, motion, step, bounded, codebook)
        cdef Span span = readable(payload)
        cdef Decoder coder
        start_decoder(&coder, span.start, span.size)
        return _code(&coder, self.model, &strip)
