"""Level `default` for one plane of a picture, as Python sees it."""

from libc.stdint cimport uint16_t, uint32_t

from entropy.range_coder cimport Coder, Decoder, Encoder, start_decoder, start_encoder
from pictures.models cimport finished_size, zeroed_memory
from pictures.quad_codebook cimport has_repeats
from pictures.sample_model cimport Model, code_strip, flat_span, model_size, start_model
from pictures.samples cimport plane_of
from pictures.strips cimport Strip, strip_of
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


def recurs(source, int fraction_bits):
    """Whether runs of samples recur enough to repay a codebook."""
    cdef size_t rows = source.shape[0], width = source.shape[1]
    cdef const uint16_t* plane = plane_of(readable(source), rows, width)
    return has_repeats(plane, rows, width, flat_span(1 << fraction_bits, fraction_bits))


cdef class SampleModel:
    """Planes are uint16, and each strip continues the last. All state lies in `memory`, as with BlockModel.

    A `step` is in 256ths of a fine unit.
    """

    cdef readonly object memory
    cdef Model* model

    def __cinit__(self, int depth, uint32_t width, uint16_t codebook_size, bint revised):
        if depth not in (8, 16) or width == 0:
            raise ValueError("the depth or the width is out of range")
        self.memory = zeroed_memory(model_size(width, codebook_size))
        self.model = start_model(writable(self.memory), depth, width, codebook_size, revised)

    cdef Strip _strip(self, canvas) except *:
        if canvas.codebook and not self.model.book.order.capacity:
            raise ValueError("the model has no codebook")
        return strip_of(canvas, self.model.width, self.model.fraction_bits)

    def encode(self, source, room, canvas):
        """Returns how much of `room` is used."""
        cdef Strip strip = self._strip(canvas)
        strip.source = plane_of(readable(source), strip.rows, self.model.width)
        cdef Span span = writable(room)
        cdef Encoder coder
        start_encoder(&coder, span.start, span.size)
        _code(&coder, self.model, &strip)
        return finished_size(&coder)

    def decode(self, payload, canvas):
        """False if the payload makes no sense."""
        cdef Strip strip = self._strip(canvas)
        cdef Span span = readable(payload)
        cdef Decoder coder
        start_decoder(&coder, span.start, span.size)
        return _code(&coder, self.model, &strip)
