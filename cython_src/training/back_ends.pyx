"""The two entropy coders that section VII.C of the LAVQ paper compares, each on a sequence of uint16 symbols."""

from libc.stdint cimport uint16_t, uint32_t

from entropy.frequencies cimport MOST_SYMBOLS, code_symbol, frequencies_size, start_frequencies
from entropy.mq_coder cimport (
    MqCoder, MqContext, MqState, finish_mq_encoder, mq_decode, mq_encode, start_mq_decoder, start_mq_encoder
)
from entropy.range_coder cimport Coder, Decoder, Encoder, finish_encoder, start_decoder, start_encoder
from support.machine cimport bit_length
from support.span cimport Span, readable, writable

# T.88, table E.1, without the last state, which no context starts in or reaches.
_TABLE = (
    (0x5601, 1, 1, 1), (0x3401, 2, 6, 0), (0x1801, 3, 9, 0), (0x0AC1, 4, 12, 0), (0x0521, 5, 29, 0),
    (0x0221, 38, 33, 0), (0x5601, 7, 6, 1), (0x5401, 8, 14, 0), (0x4801, 9, 14, 0), (0x3801, 10, 14, 0),
    (0x3001, 11, 17, 0), (0x2401, 12, 18, 0), (0x1C01, 13, 20, 0), (0x1601, 29, 21, 0), (0x5601, 15, 14, 1),
    (0x5401, 16, 14, 0), (0x5101, 17, 15, 0), (0x4801, 18, 16, 0), (0x3801, 19, 17, 0), (0x3401, 20, 18, 0),
    (0x3001, 21, 19, 0), (0x2801, 22, 19, 0), (0x2401, 23, 20, 0), (0x2201, 24, 21, 0), (0x1C01, 25, 22, 0),
    (0x1801, 26, 23, 0), (0x1601, 27, 24, 0), (0x1401, 28, 25, 0), (0x1201, 29, 26, 0), (0x1101, 30, 27, 0),
    (0x0AC1, 31, 28, 0), (0x09C1, 32, 29, 0), (0x08A1, 33, 30, 0), (0x0521, 34, 31, 0), (0x0441, 35, 32, 0),
    (0x02A1, 36, 33, 0), (0x0221, 37, 34, 0), (0x0141, 38, 35, 0), (0x0111, 39, 36, 0), (0x0085, 40, 37, 0),
    (0x0049, 41, 38, 0), (0x0025, 42, 39, 0), (0x0015, 43, 40, 0), (0x0009, 44, 41, 0), (0x0005, 45, 42, 0),
    (0x0001, 45, 43, 0),
)
cdef MqState[46] STATES
for _number, (_width, _likely, _unlikely, _swaps) in enumerate(_TABLE):
    STATES[_number].unlikely_width = _width
    STATES[_number].after_likely = _likely
    STATES[_number].after_unlikely = _unlikely
    STATES[_number].swaps = _swaps


cdef struct Symbols:
    uint16_t* values
    size_t count
    uint32_t alphabet


cdef Symbols symbols_of(Span span, uint32_t alphabet) except *:
    cdef Symbols symbols = Symbols(<uint16_t*>span.start, span.size // sizeof(uint16_t), alphabet)
    cdef size_t index
    if not 2 <= alphabet <= MOST_SYMBOLS:
        raise ValueError(f"an alphabet has from 2 to {MOST_SYMBOLS} symbols")
    for index in range(symbols.count):
        if symbols.values[index] >= alphabet:
            raise ValueError("a symbol is outside the alphabet")
    return symbols


cdef void code_by_counts(Coder* coder, uint16_t* table, Symbols symbols) noexcept nogil:
    cdef size_t index
    cdef uint32_t symbol
    start_frequencies(table, symbols.alphabet)
    for index in range(symbols.count):
        symbol = code_symbol(coder, table, symbols.alphabet, symbols.values[index])
        if Coder is Decoder:
            symbols.values[index] = <uint16_t>symbol


cdef void code_by_bits(MqCoder* coder, bint decoding, MqContext* contexts, Symbols symbols) noexcept nogil:
    """From the top bit down, with the bits above as the context."""
    cdef int bits = bit_length(symbols.alphabet - 1), place, bit
    cdef size_t index
    cdef uint32_t node
    for index in range(symbols.count):
        node = 1
        for place in range(bits - 1, -1, -1):
            if decoding:
                bit = mq_decode(coder, &contexts[node])
            else:
                bit = symbols.values[index] >> place & 1
                mq_encode(coder, &contexts[node], bit)
            node = node << 1 | bit
        if decoding:
            symbols.values[index] = <uint16_t>(node - (<uint32_t>1 << bits))


def arithmetic(values, uint32_t alphabet, coded, bint decoding):
    """Encode `values` into `coded` and return the size, -1 if it does not fit; or decode into zeroed `values`."""
    cdef Symbols symbols = symbols_of(writable(values) if decoding else readable(values), alphabet)
    cdef Span data = readable(coded) if decoding else writable(coded)
    memory = memoryview(bytearray(frequencies_size(alphabet)))
    cdef uint16_t* table = <uint16_t*>writable(memory).start
    cdef Encoder encoder
    cdef Decoder decoder
    with nogil:
        if decoding:
            start_decoder(&decoder, data.start, data.size)
            code_by_counts(&decoder, table, symbols)
        else:
            start_encoder(&encoder, data.start, data.size)
            code_by_counts(&encoder, table, symbols)
    return 0 if decoding else finish_encoder(&encoder)


def table_driven(values, uint32_t alphabet, coded, bint decoding):
    """As `arithmetic`, with the MQ coder."""
    cdef Symbols symbols = symbols_of(writable(values) if decoding else readable(values), alphabet)
    cdef Span data = readable(coded) if decoding else writable(coded)
    memory = memoryview(bytearray(sizeof(MqContext) << bit_length(alphabet - 1)))
    cdef MqContext* contexts = <MqContext*>writable(memory).start
    cdef MqCoder coder
    with nogil:
        if decoding:
            start_mq_decoder(&coder, STATES, data.start, data.size)
        else:
            start_mq_encoder(&coder, STATES, data.start, data.size)
        code_by_bits(&coder, decoding, contexts, symbols)
    return 0 if decoding else finish_mq_encoder(&coder)
