"""What a strand would cost in each form, found without writing it."""

from libc.stdint cimport UINT32_MAX, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from fast.bits cimport gamma_bits, number_bits
from fast.prefix_code cimport MOST_TOKENS, PrefixCode, plain_bits, token_of
from fast.strands cimport FORM_BITS, MOST_RICE_BITS, RICE_ESCAPE, SMOOTH, Strands
from fast.vectors cimport float_pattern, vector_bit_length
from support.machine cimport avx2_build, bit_length, portable_build


cdef enum:
    LEAST_CODED_VALUES = 20
    # The lengths from which a larger prefix code pays for its description.
    LEAST_FOR_PRECISION_1 = 200
    LEAST_FOR_PRECISION_2 = 1500
    MOST_RICE_VALUES = 512  # beyond this, a prefix code's description hardly counts
    COUNT_COPIES = 4  # so that a run of one token does not wait on one counter
    LOG_FRACTION_BITS = 11
    # In bits.
    ESCAPE_COST = 6  # beyond the bits of what escaped
    CODE_COST = 14  # of a prefix code's description, which also takes a bit for each token
    USED_TOKEN_COST = 2


cdef struct Outline:
    uint32_t least
    uint32_t most
    uint32_t zeros


cdef struct Rice:
    uint32_t low_bits
    uint32_t bits
    uint32_t value_bits  # the sum of the values' bit lengths


cdef struct Tally:
    uint16_t[COUNT_COPIES * MOST_TOKENS] counts  # of each token, and room to count in


cdef inline Outline outline_of(const uint32_t* values, size_t count) noexcept nogil:
    cdef uint32_t least = UINT32_MAX, most = 0, zeros = 0
    cdef size_t at
    for at in range(count):
        least, most = min(least, values[at]), max(most, values[at])
        zeros += values[at] == 0
    return Outline(least, most, zeros)


cdef inline Rice best_rice(const uint32_t* values, size_t count) noexcept nogil:
    """The mean bit length is within one of the best parameter, and an outlier hardly moves it."""
    cdef uint32_t lengths = 0, finer = 0, coarser = 0, high, escape
    cdef size_t at
    for at in range(count):
        lengths += vector_bit_length(values[at] >> 1) + (values[at] != 0)
    cdef uint32_t low_bits = (lengths + <uint32_t>count // 4) // <uint32_t>count
    low_bits = min(max(low_bits, <uint32_t>1), <uint32_t>MOST_RICE_BITS) - 1
    for at in range(count):
        high = values[at] >> low_bits
        escape = ESCAPE_COST + vector_bit_length(high >> 1)
        finer += min(high, <uint32_t>RICE_ESCAPE) + (escape & -<uint32_t>(high >= RICE_ESCAPE))
        coarser += 1 + min(high >> 1, <uint32_t>RICE_ESCAPE) + (escape & -<uint32_t>(high >= 2 * RICE_ESCAPE))
    cdef uint32_t bits = min(finer, coarser) + count * (low_bits + 1) + gamma_bits(low_bits)
    return Rice(low_bits + (coarser < finer), bits, lengths)


cdef inline uint32_t fitting_precision(Outline outline, size_t count, uint32_t precision) noexcept nogil:
    if precision == SMOOTH:
        precision = (count >= LEAST_FOR_PRECISION_1) + (count >= LEAST_FOR_PRECISION_2)
    while precision and token_of(outline.most - outline.least, precision) >= min(<size_t>MOST_TOKENS, 2 * count):
        precision -= 1
    return precision


cdef inline void count_tokens(
    Tally* tally, PrefixCode* code, uint8_t* tokens, const uint32_t* values, size_t count, Outline outline
) noexcept nogil:
    """Find and count the tokens at `code.precision`."""
    cdef uint32_t precision = code.precision
    cdef size_t kinds = token_of(outline.most - outline.least, precision) + 1, at, copy
    cdef uint16_t* counts = tally.counts
    code.tokens = kinds
    for at in range(count):
        tokens[at] = token_of(values[at] - outline.least, precision)
    memset(counts, 0, COUNT_COPIES * kinds * sizeof(uint16_t))
    for at in range(count // COUNT_COPIES):
        for copy in range(<size_t>COUNT_COPIES):
            (counts + copy * kinds)[tokens[COUNT_COPIES * at + copy]] += 1
    for at in range(count - count % COUNT_COPIES, count):
        counts[tokens[at]] += 1
    for at in range(kinds):
        for copy in range(1, <size_t>COUNT_COPIES):
            counts[at] += counts[copy * kinds + at]


cdef inline uint32_t scaled_log(float number) noexcept nogil:
    """log2 of a number of 1 or more, within 0.01, with LOG_FRACTION_BITS: a float's pattern, and a parabola."""
    cdef uint32_t line = (float_pattern(number) >> (23 - LOG_FRACTION_BITS)) - (127 << LOG_FRACTION_BITS)
    cdef uint32_t fraction = line & ((1 << LOG_FRACTION_BITS) - 1)
    return line + (fraction * ((1 << LOG_FRACTION_BITS) - fraction) * 89 >> (LOG_FRACTION_BITS + 8))


cdef inline uint32_t entropy_bits(
    const uint16_t* counts, uint32_t tokens, uint32_t precision, size_t count
) noexcept nogil:
    """About what the best prefix code would take, with its description, if it could spend fractions of a bit."""
    cdef uint32_t whole = scaled_log(<int32_t>count), fractions = 0, bits = CODE_COST + tokens, token, found
    for token in range(tokens):
        found = counts[token]
        fractions += found * (whole - scaled_log(<int32_t>found))
        bits += found * plain_bits(token, precision) + USED_TOKEN_COST * (found != 0)
    return bits + (fractions >> LOG_FRACTION_BITS)


cdef inline uint32_t best_precision(const Tally* tally, const PrefixCode* code, size_t count) noexcept nogil:
    """Up to the code's. With one less, the first 2 ** precision tokens stay, and the others join in pairs."""
    cdef uint16_t[MOST_TOKENS + 1] counts
    cdef uint32_t tokens = code.tokens, precision = code.precision, best = 0, least = UINT32_MAX, bits, kept, token
    memcpy(counts, tally.counts, tokens * sizeof(uint16_t))
    while True:
        bits = entropy_bits(counts, tokens, precision, count)
        if bits < least:
            best, least = precision, bits
        if precision == 0:
            return best
        kept, counts[tokens] = min(<uint32_t>1 << precision, tokens), 0
        tokens, precision = kept + (tokens - kept + 1) // 2, precision - 1
        for token in range(kept, tokens):
            counts[token] = counts[2 * token - kept] + counts[2 * token - kept + 1]


cdef inline uint32_t _estimate(
    Strands* strands, const uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    if count == 0:
        return 0
    cdef Outline outline = outline_of(values, count)
    cdef uint32_t width = bit_length(outline.most - outline.least), start = number_bits(outline.least)
    cdef uint32_t bits = start + number_bits(width) + count * width, coded
    cdef bint is_sparse = 2 * outline.zeros > count
    cdef PrefixCode code
    cdef Tally tally
    if width and count >= LEAST_CODED_VALUES:
        code.precision = fitting_precision(outline, count, precision)
        count_tokens(&tally, &code, strands.tokens, values, count, outline)
        coded = entropy_bits(tally.counts, code.tokens, code.precision, count)
        bits = min(bits, start + (coded if is_sparse else max(coded + count // 32, count + CODE_COST)))
    if width and count < <size_t>(MOST_RICE_VALUES if precision == SMOOTH else LEAST_CODED_VALUES):
        bits = min(bits, best_rice(values, count).bits)
    return FORM_BITS + 1 + bits


cdef inline avx2_build estimate_strand_avx2(
    Strands* strands, const uint32_t* values, size_t count, uint32_t precision, uint32_t* bits
) noexcept nogil:
    bits[0] = _estimate(strands, values, count, precision)


cdef inline portable_build estimate_strand_portable(
    Strands* strands, const uint32_t* values, size_t count, uint32_t precision, uint32_t* bits
) noexcept nogil:
    bits[0] = _estimate(strands, values, count, precision)
