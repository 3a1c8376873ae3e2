"""Writes a strand in the form that looks shortest."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport MOST_STEP_BITS, BitWriter, gather_bits, has_room, number_bits, put_bits, put_number, store_bits
from fast.prefix_code cimport MOST_TOKENS, PrefixCode, assign_codes, fit_code, token_of, widest_value, write_code
from fast.strands cimport CODED, FORM_BITS, LISTED, MOST_BARE_VALUES, MOST_NESTING, PACKED, SMOOTH, SPARSE, Strands
from fast.vectors cimport TILE_ROWS, nonzero_rows
from support.machine cimport avx2_build, bit_length, portable_build, trailing_zeros


cdef enum:
    LEAST_CODED_VALUES = 20
    # The lengths from which a larger prefix code pays for its description.
    LEAST_FOR_PRECISION_1 = 200
    LEAST_FOR_PRECISION_2 = 1500
    COUNT_COPIES = 4  # so that a run of one token does not wait on one counter


cdef inline void _count_tokens(const uint8_t* tokens, size_t count, uint16_t* counts, size_t kinds) noexcept nogil:
    cdef size_t at, copy
    memset(counts, 0, COUNT_COPIES * kinds * sizeof(uint16_t))
    for at in range(count // COUNT_COPIES):
        for copy in range(<size_t>COUNT_COPIES):
            (counts + copy * kinds)[tokens[COUNT_COPIES * at + copy]] += 1
    for at in range(count - count % COUNT_COPIES, count):
        counts[tokens[at]] += 1
    for at in range(kinds):
        for copy in range(1, <size_t>COUNT_COPIES):
            counts[at] += counts[copy * kinds + at]


cdef inline size_t _put_batches(
    BitWriter* writer, const PrefixCode* code, const uint32_t* values, const uint8_t* tokens, size_t count, size_t batch
) noexcept nogil:
    """Write whole batches, one store for each. Returns how many values that was."""
    cdef BitWriter local = writer[0]  # stays in registers
    cdef size_t index, at, token
    for index in range(count // batch):
        for at in range(batch):
            token = tokens[index * batch + at]
            gather_bits(&local, values[index * batch + at] + code.offsets[token], code.widths[token])
        store_bits(&local)
    writer[0] = local
    return count - count % batch


cdef inline void _put_coded(
    BitWriter* writer, PrefixCode* code, const uint32_t* values, const uint8_t* tokens, size_t count, uint64_t bits
) noexcept nogil:
    cdef size_t done = 0, at
    assign_codes(code)
    write_code(writer, code)
    cdef uint32_t widest = widest_value(code)
    if has_room(writer, bits):
        if 4 * widest <= MOST_STEP_BITS:
            done = _put_batches(writer, code, values, tokens, count, 4)
        elif 2 * widest <= MOST_STEP_BITS:
            done = _put_batches(writer, code, values, tokens, count, 2)
        else:
            done = _put_batches(writer, code, values, tokens, count, 1)
    for at in range(done, count):
        put_bits(writer, values[at] + code.offsets[tokens[at]], code.widths[tokens[at]])


cdef inline void _put_packed(BitWriter* writer, const uint32_t* values, size_t count, uint32_t width) noexcept nogil:
    cdef BitWriter local = writer[0]
    cdef size_t done = 0, at
    if 4 * width <= MOST_STEP_BITS and has_room(writer, count * width):
        while done + 4 <= count:
            for at in range(4):
                gather_bits(&local, values[done + at], width)
            store_bits(&local)
            done += 4
    for at in range(done, count):
        put_bits(&local, values[at], width)
    writer[0] = local


cdef inline void _put_listed(BitWriter* writer, const uint32_t* values, size_t count) noexcept nogil:
    cdef size_t at
    for at in range(count):
        put_number(writer, values[at])


cdef inline void _put_sparse(
    Strands* strands, BitWriter* writer, const uint32_t* values, size_t count, size_t nonzero, uint32_t precision,
    bint avx2
) noexcept nogil:
    cdef uint32_t* found = strands.spare
    cdef uint32_t* gaps = found + nonzero
    cdef size_t used = 0, after = 0, tile, at
    cdef uint32_t mask
    for tile in range(count // TILE_ROWS):
        mask = nonzero_rows(avx2, values + tile * TILE_ROWS)
        while mask:
            at = tile * TILE_ROWS + trailing_zeros(mask)
            found[used], gaps[used] = values[at] - 1, at - after
            used, after, mask = used + 1, at + 1, mask & (mask - 1)
    for at in range(count - count % TILE_ROWS, count):
        if values[at]:
            found[used], gaps[used] = values[at] - 1, at - after
            used, after = used + 1, at + 1

    put_bits(writer, SPARSE, FORM_BITS)
    put_number(writer, nonzero)
    strands.spare += 2 * nonzero
    strands.nesting += 1
    strands.write(strands, writer, found, nonzero, precision)
    strands.write(strands, writer, gaps, nonzero, SMOOTH)
    strands.nesting -= 1
    strands.spare = found


cdef inline void _write_strand(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision, bint avx2
) noexcept nogil:
    """The values are used up."""
    if count <= MOST_BARE_VALUES:
        _put_listed(writer, values, count)
        return
    cdef uint32_t least = UINT32_MAX, most = 0, zeros = 0
    cdef size_t at
    for at in range(count):
        least, most = min(least, values[at]), max(most, values[at])
        zeros += values[at] == 0
    if most and 3 * zeros > 2 * count and count >= LEAST_CODED_VALUES and strands.nesting < MOST_NESTING:
        _put_sparse(strands, writer, values, count, count - zeros, precision, avx2)
        return

    cdef uint32_t width = bit_length(most - least)
    cdef uint64_t packed_bits = number_bits(width) + count * width, bits = 0
    if count < LEAST_CODED_VALUES:
        for at in range(count):
            bits += number_bits(values[at])
        if bits < number_bits(least) + packed_bits:
            put_bits(writer, LISTED, FORM_BITS)
            _put_listed(writer, values, count)
            return

    cdef PrefixCode code
    cdef uint16_t[COUNT_COPIES * MOST_TOKENS] counts
    cdef uint8_t* tokens = strands.tokens
    if count >= LEAST_CODED_VALUES and width > 1:
        if precision == SMOOTH:
            precision = (count >= LEAST_FOR_PRECISION_1) + (count >= LEAST_FOR_PRECISION_2)
        while precision and token_of(most - least, precision) >= min(<size_t>MOST_TOKENS, 2 * count):
            precision -= 1
        code.precision, code.tokens = precision, token_of(most - least, precision) + 1
        for at in range(count):
            values[at] -= least
            tokens[at] = token_of(values[at], precision)
        _count_tokens(tokens, count, counts, code.tokens)
        bits = fit_code(&code, counts)
        if bits < packed_bits:
            put_bits(writer, CODED, FORM_BITS)
            put_number(writer, least)
            _put_coded(writer, &code, values, tokens, count, bits)
            return
    elif width:
        for at in range(count):
            values[at] -= least
    put_bits(writer, PACKED, FORM_BITS)
    put_number(writer, least)
    put_number(writer, width)
    if width:
        _put_packed(writer, values, count, width)


cdef inline avx2_build write_strand_avx2(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, True)


cdef inline portable_build write_strand_portable(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, False)
