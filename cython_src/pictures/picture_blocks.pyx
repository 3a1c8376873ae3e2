"""Level `paper` for one plane of a picture: sections II, IV and VI of Cheung and Sayano."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from codebook.quantizers cimport (
    LOG_BITS,
    LOG_CODES,
    LOG_MAGNITUDES,
    log_level_value,
    quantize_log,
    restore_bits,
    strip_bits,
)
from codebook.recency cimport slot_at_rank
from entropy.frequencies cimport MOST_SYMBOLS, code_symbol, frequencies_size, start_frequencies
from entropy.range_coder cimport (
    Coder,
    Decoder,
    Encoder,
    code_raw,
    finish_encoder,
    overran,
    start_decoder,
    start_encoder,
)
from pictures.block_codebook cimport (
    LANES,
    MOST_DIMENSION,
    NO_MATCH,
    BlockCodebook,
    add_block,
    block_codebook_size,
    find_block,
    front_word,
    less_mean,
    plus_mean,
    start_block_codebook,
    use_block,
)
from pictures.samples cimport clamp, fold_sign, plane_of, sized, unfold_sign
from pictures.shares cimport SHARE_GAIN, Shares, code_shared, start_shares
from pictures.smoothing cimport KNOWN_BLOCK, NEW_BLOCK, REPEATED_BLOCK, Grid, interpolate_repeats, smooth_borders
from support.machine cimport avx2_build, bit_length, use_avx2
from support.span cimport Span, carve, carved_size, readable, writable


cdef enum:
    # The alphabets, each with statistics of its own
    INDICES = 0
    LINEAR_VALUES = 1  # the top bits of a linearly quantized value
    LOW_BYTES = 2  # the rest, where there are more than LINEAR_BITS
    LARGE_ALPHABETS = 3
    LOG_VALUES = 3
    ALPHABETS = 4
    LINEAR_BITS = 9
    LIMIT_FRACTION_BITS = 8

COUNTS_SHAPE = (ALPHABETS, MOST_SYMBOLS)


cdef struct Model:
    BlockCodebook book
    uint16_t* tables[LARGE_ALPHABETS]
    uint32_t symbols[LARGE_ALPHABETS]
    Shares log_values
    int dimension
    int depth
    bint difference
    bint arithmetic
    int32_t mean  # of the previous decoded block; always 0 without difference coding


cdef struct Strip:
    size_t blocks
    const uint16_t* source
    uint16_t* decoded
    uint8_t* marks
    uint64_t* counts  # of each symbol of each alphabet, or NULL
    int64_t limit
    bint best
    bint logarithmic
    int stripped
    int32_t magnitudes[LOG_MAGNITUDES]


cdef inline uint32_t _code(
    Coder* coder, Model* model, Strip* strip, int alphabet, uint32_t symbol, int bits
) noexcept nogil:
    """`bits` is the symbol's size without arithmetic coding."""
    if Coder is Encoder:
        if strip.counts:
            strip.counts[alphabet * MOST_SYMBOLS + symbol] += 1
    if model.arithmetic and alphabet == LOG_VALUES:
        return code_shared(coder, &model.log_values, symbol)
    if model.arithmetic:
        return code_symbol(coder, model.tables[alphabet], model.symbols[alphabet], symbol)
    return <uint32_t>code_raw(coder, bits, symbol)


cdef inline int32_t _code_linear(Coder* coder, Model* model, Strip* strip, int32_t value) noexcept nogil:
    """One coordinate of a new codeword; returns it as quantized."""
    cdef int bits = model.depth + model.difference - strip.stripped
    cdef int32_t peak = (1 << model.depth) - 1
    cdef uint32_t code, high
    value = strip_bits(value, strip.stripped)
    code = fold_sign(value) if model.difference else <uint32_t>value
    if bits > LINEAR_BITS:
        high = _code(coder, model, strip, LINEAR_VALUES, code >> 8, bits - 8)
        code = high << 8 | _code(coder, model, strip, LOW_BYTES, code & 0xFF, 8)
    else:
        code = _code(coder, model, strip, LINEAR_VALUES, code, bits)
    value = unfold_sign(code) if model.difference else <int32_t>code
    return clamp(restore_bits(value, strip.stripped), -peak, peak)


cdef inline void _code_codeword(Coder* coder, Model* model, Strip* strip, int32_t* block, int dimension) noexcept nogil:
    """Leaves `block` as quantized."""
    cdef uint32_t code
    cdef int index
    if not strip.logarithmic:
        for index in range(dimension):
            block[index] = _code_linear(coder, model, strip, block[index])
        return
    if Coder is Encoder:
        quantize_log(strip.magnitudes, block, dimension)
    for index in range(dimension):
        code = _code(coder, model, strip, LOG_VALUES, fold_sign(block[index]), LOG_BITS)
        block[index] = log_level_value(strip.magnitudes, unfold_sign(min(code, <uint32_t>LOG_CODES - 1)))


cdef inline int _code_block(
    Coder* indices, Coder* values, Model* model, Strip* strip, int32_t* block, int dimension, int64_t limit, bint avx2
) noexcept nogil:
    """Leaves the block's codeword at the front. Returns its mark, or -1 for an index that names no codeword."""
    cdef BlockCodebook* book = &model.book
    cdef int rank = 0
    cdef uint16_t slot = 0
    if Coder is Encoder:
        rank = find_block(book, block, dimension, limit, strip.best, &slot, avx2)
    rank = <int>_code(indices, model, strip, INDICES, rank + 1, bit_length(book.order.capacity)) - 1
    if rank == NO_MATCH:
        _code_codeword(values, model, strip, block, dimension)
        add_block(book, block, dimension)
        return NEW_BLOCK
    if Coder is Decoder:
        if rank >= book.order.size:
            return -1
        slot = slot_at_rank(&book.order, rank)
    use_block(book, slot)
    return KNOWN_BLOCK if rank else REPEATED_BLOCK


cdef inline bint _code_strip(
    Coder* indices, Coder* values, Model* model, Strip* strip, int dimension, bint avx2
) noexcept nogil:
    cdef int32_t[MOST_DIMENSION] block
    cdef int mark
    cdef int32_t peak = (1 << model.depth) - 1, mean = model.mean
    cdef uint32_t total
    cdef int64_t owed = 0  # the limit's fraction is spread over the blocks, so that a search can move it finely
    cdef const int32_t* word
    cdef size_t number
    memset(block, 0, sizeof(block))
    for number in range(strip.blocks):
        if Coder is Encoder:
            less_mean(strip.source + number * dimension, dimension, peak, mean, block, avx2)
            owed = (owed & ((1 << LIMIT_FRACTION_BITS) - 1)) + strip.limit
        mark = _code_block(indices, values, model, strip, block, dimension, owed >> LIMIT_FRACTION_BITS, avx2)
        if mark < 0 or overran(indices) or overran(values):
            return False
        strip.marks[number] = mark
        word = front_word(&model.book, dimension)
        total = plus_mean(word, dimension, peak, mean, strip.decoded + number * dimension, avx2)
        if model.difference:
            mean = (total + dimension // 2) // <uint32_t>dimension
    model.mean = mean
    return True


cdef avx2_build _encode_avx2(Encoder* indices, Encoder* values, Model* model, Strip* strip) noexcept nogil:
    if model.dimension == LANES:  # the paper's blocks have a copy of the loop to themselves
        _code_strip(indices, values, model, strip, LANES, True)
    else:
        _code_strip(indices, values, model, strip, model.dimension, True)


cdef inline uint32_t _symbol_count(int alphabet, uint32_t codebook_size) noexcept nogil:
    if alphabet == INDICES:
        return codebook_size + 1
    return 1 << LINEAR_BITS if alphabet == LINEAR_VALUES else 1 << 8


cdef class BlockModel:
    """Samples are uint16, block after block. All state lies in `memory`: copying it out and back restores it."""

    cdef readonly object memory
    cdef Model* model

    def __cinit__(self, int depth, int dimension, uint16_t codebook_size, bint difference, bint arithmetic):
        cdef int alphabet
        if depth not in (8, 16) or not 0 < dimension <= MOST_DIMENSION or not 0 < codebook_size < MOST_SYMBOLS:
            raise ValueError("the depth, the block or the codebook size is out of range")
        cdef size_t size = carved_size(sizeof(Model)) + block_codebook_size(codebook_size, dimension)
        for alphabet in range(LARGE_ALPHABETS):
            size += carved_size(frequencies_size(_symbol_count(alphabet, codebook_size)))
        self.memory = memoryview(bytearray(size))

        cdef Span memory = writable(self.memory)
        cdef Model* model = <Model*>carve(&memory, sizeof(Model))
        start_block_codebook(&model.book, &memory, codebook_size, dimension, depth)
        model.dimension = dimension
        for alphabet in range(LARGE_ALPHABETS):
            model.symbols[alphabet] = _symbol_count(alphabet, codebook_size)
            model.tables[alphabet] = <uint16_t*>carve(&memory, frequencies_size(model.symbols[alphabet]))
            start_frequencies(model.tables[alphabet], model.symbols[alphabet])
        start_shares(&model.log_values, SHARE_GAIN - 1, 64)  # equally likely
        model.depth, model.difference, model.arithmetic = depth, difference, arithmetic
        model.mean = 1 << (depth - 1) if difference else 0
        self.model = model

    def start_at(self, uint16_t mean):
        """Set the mean from which the next block differs."""
        if self.model.difference:
            self.model.mean = min(mean, (1 << self.model.depth) - 1)

    def add_codewords(self, words):
        """Put rows of int32 at the front, so that the first row ends up first."""
        cdef Span span = readable(words)
        cdef size_t dimension = self.model.dimension, count = span.size // (dimension * sizeof(int32_t)), index
        cdef const int32_t* values = <const int32_t*>sized(span, count * dimension, sizeof(int32_t))
        for index in range(count * dimension):
            if not -(1 << self.model.depth) < values[index] < 1 << self.model.depth:
                raise ValueError("a codeword is out of the samples' range")
        for index in reversed(range(count)):
            add_block(&self.model.book, values + index * dimension, dimension)

    cdef Strip _strip(self, decoded, marks) except *:
        cdef Strip strip
        memset(&strip, 0, sizeof(Strip))
        cdef Span mark_span = writable(marks)
        strip.marks, strip.blocks = mark_span.start, mark_span.size
        strip.decoded = plane_of(writable(decoded), strip.blocks, self.model.dimension)
        return strip

    cdef int _set_quantizer(self, Strip* strip, int stripped, tuple levels) except -1:
        if not 0 <= stripped < self.model.depth or not all([0 <= level < 1 << self.model.depth for level in levels]):
            raise ValueError("the quantizer is out of range")
        strip.stripped, strip.logarithmic = stripped, len(levels) > 0
        if levels:
            strip.magnitudes = (0, *levels)
        return 0

    def encode(self, source, decoded, marks, stripped, levels, double limit, bint best, index_room, value_room, counts):
        """Returns how much of each room is used. `limit` is the squared distance allowed to a block."""
        cdef Strip strip = self._strip(decoded, marks)
        self._set_quantizer(&strip, stripped, levels)
        strip.source = plane_of(readable(source), strip.blocks, self.model.dimension)
        if not 0 <= limit <= 2.0**48:
            raise ValueError("the limit is out of range")
        strip.limit, strip.best = <int64_t>(limit * (1 << LIMIT_FRACTION_BITS)), best
        if counts is not None:
            strip.counts = <uint64_t*>sized(writable(counts), ALPHABETS * MOST_SYMBOLS, sizeof(uint64_t))
        cdef Span index_span = writable(index_room), value_span = writable(value_room)
        cdef Encoder indices, values
        start_encoder(&indices, index_span.start, index_span.size)
        start_encoder(&values, value_span.start, value_span.size)
        cdef bint avx2 = use_avx2()
        with nogil:
            if avx2:
                _encode_avx2(&indices, &values, self.model, &strip)
            else:
                _code_strip(&indices, &values, self.model, &strip, self.model.dimension, False)
        sizes = finish_encoder(&indices), finish_encoder(&values)
        if -1 in sizes:
            raise ValueError("the output does not fit")
        return sizes

    def decode(self, index_bytes, value_bytes, decoded, marks, stripped, levels):
        """False if the bytes make no sense."""
        cdef Strip strip = self._strip(decoded, marks)
        self._set_quantizer(&strip, stripped, levels)
        cdef Span index_span = readable(index_bytes), value_span = readable(value_bytes)
        cdef Decoder indices, values
        cdef bint sound
        start_decoder(&indices, index_span.start, index_span.size)
        start_decoder(&values, value_span.start, value_span.size)
        with nogil:
            sound = _code_strip(&indices, &values, self.model, &strip, self.model.dimension, False)
        return sound


cdef Grid _grid(plane, marks) except *:
    (rows, width), (down, across) = plane.shape, marks.shape
    cdef Grid grid = Grid(rows // down, width // across, down, across, NULL, NULL)
    grid.plane = plane_of(writable(plane), grid.down * grid.block_rows, grid.across * grid.block_columns)
    grid.marks = <const uint8_t*>sized(readable(marks), grid.down * grid.across, 1)
    return grid


def interpolate(plane, marks, int32_t threshold):
    """`plane` is in rows, and holds whole blocks: one for each mark."""
    cdef Grid grid = _grid(plane, marks)
    with nogil:
        interpolate_repeats(grid, threshold)


def smooth(plane, marks):
    cdef Grid grid = _grid(plane, marks)
    with nogil:
        smooth_borders(grid)
