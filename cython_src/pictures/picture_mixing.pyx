"""Level `max` for one plane of a picture, as Python sees it."""

from entropy.range_coder cimport Coder, Decoder, Encoder, start_decoder, start_encoder
from pictures.mixed_model cimport Model, code_strip, model_size, start_model
from pictures.models cimport finished_size, zeroed_memory
from pictures.samples cimport plane_of
from pictures.strips cimport Strip, strip_of
from support.machine cimport avx2_build, use_avx2
from support.span cimport Span, readable, writable


cdef avx2_build _code_avx2(Coder* coder, Model* model, const Strip* strip, bint* sound) noexcept nogil:
    sound[0] = code_strip(coder, model, strip, True)


cdef bint _code(Coder* coder, Model* model, const Strip* strip) noexcept:
    cdef bint avx2 = use_avx2(), sound = False
    with nogil:
        if avx2:
            _code_avx2(coder, model, strip, &sound)
        else:
            sound = code_strip(coder, model, strip, False)
    return sound


cdef class MixingModel:
    """As SampleModel, but with no codebook."""

    cdef readonly object memory
    cdef Model* model
    cdef size_t width

    def __cinit__(self, int depth, size_t width):
        if depth not in (8, 16) or not 0 < width < 1 << 30:
            raise ValueError("the depth or the width is out of range")
        self.memory, self.width = zeroed_memory(model_size(width)), width
        self.model = start_model(writable(self.memory), depth, width)

    cdef Strip _strip(self, canvas) except *:
        if canvas.above is None:
            raise ValueError("the rows above are missing")
        return strip_of(canvas, self.width, self.model.fraction_bits)

    def encode(self, source, room, canvas):
        """Returns how much of `room` is used."""
        cdef Strip strip = self._strip(canvas)
        strip.source = plane_of(readable(source), strip.rows, self.width)
        cdef Span span = writable(room)
        cdef Encoder coder
        start_encoder(&coder, span.start, span.size)
        _code(&coder, self.model, &strip)
        return finished_size(&coder)

    def decode(self, payload, canvas):
        """False if the payload is too short."""
        cdef Strip strip = self._strip(canvas)
        cdef Span span = readable(payload)
        cdef Decoder coder
        start_decoder(&coder, span.start, span.size)
        return _code(&coder, self.model, &strip)
