"""A strand is an array of unsigned numbers whose length both sides know. All that `fast` sends is strands."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport (
    MOST_STEP_BITS, BitReader, BitWriter, failed, gather_bits, get_bits, get_number, has_room, number_bits, peek_bits,
    peek_unchecked, put_bits, put_number, store_bits
)
from fast.prefix_code cimport (
    MOST_CODE_BITS, MOST_TOKENS, PrefixCode, assign_codes, fill_lookup, fit_code, read_code, token_of,
    write_code
)
from fast.vectors cimport TILE_ROWS, avx2_build, nonzero_rows, portable_build
from support.machine cimport bit_length, trailing_zeros


cdef enum:
    FORM_BITS = 2
    LISTED = 0
    PACKED = 1
    CODED = 2
    SPARSE = 3
    MOST_BARE_VALUES = 2  # so few are listed without a form
    MOST_NESTING = 2  # of sparse strands
    # The encoder's choices.
    LEAST_CODED_VALUES = 20
    SMOOTH = 0  # in place of a precision: the values are magnitudes, so the strand's length sets it
    COUNT_COPIES = 4  # so that a run of one token does not wait on one counter


cdef struct Strands:
    # Scratch space and the CPU path. A strand has at most `capacity` values.
    uint32_t capacity
    uint32_t nesting
    uint32_t* spare  # 2 * capacity
    uint8_t* tokens  # capacity
    void (*write)(Strands*, BitWriter*, uint32_t*, size_t, uint32_t) noexcept nogil
    void (*read)(Strands*, BitReader*, uint32_t*, size_t) noexcept nogil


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


cdef inline uint32_t _widest(const PrefixCode* code) noexcept nogil:
    cdef uint8_t widest = 0
    cdef size_t token
    for token in range(code.tokens):
        widest = max(widest, <uint8_t>(code.widths[token] if code.lengths[token] <= code.longest else 0))
    return widest


cdef inline void _put_coded(
    BitWriter* writer, PrefixCode* code, const uint32_t* values, const uint8_t* tokens, size_t count, uint64_t bits
) noexcept nogil:
    cdef size_t done = 0, at
    assign_codes(code)
    write_code(writer, code)
    cdef uint32_t widest = _widest(code)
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
    """Write in the form that looks shortest. The values are used up."""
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
            precision = (count >= 200) + (count >= 1500)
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


cdef inline size_t _get_batches(
    BitReader* reader, const PrefixCode* code, const uint16_t* lookup, uint32_t* values, size_t count, size_t batch
) noexcept nogil:
    """Read whole batches, one load for each, while that stays inside the payload. Returns how many values."""
    cdef const uint8_t* buffer = reader.buffer
    cdef uint64_t position = reader.position, end = reader.size, word, entry, unread = 64 - code.longest
    cdef size_t done = 0, at
    while done + batch <= count and (position >> 3) + sizeof(uint64_t) <= end:
        word = peek_unchecked(buffer, position)
        for at in range(batch):
            entry = lookup[word >> unread]
            values[done + at] = <uint32_t>((word >> (-entry & 63)) - code.offsets[entry >> 8])
            word <<= entry & 63
            position += <uint8_t>entry
        done += batch
    reader.position = position
    return done


cdef inline void _get_coded(BitReader* reader, uint32_t* values, size_t count, uint32_t least) noexcept nogil:
    cdef PrefixCode code
    cdef uint16_t[1 << MOST_CODE_BITS] lookup
    cdef size_t done, at, token
    cdef uint64_t word
    if not read_code(reader, &code):
        reader.senseless = True
        return
    fill_lookup(&code, lookup)
    for token in range(code.tokens):
        code.offsets[token] -= least
    cdef uint32_t widest = _widest(&code)
    if 4 * widest <= MOST_STEP_BITS:
        done = _get_batches(reader, &code, lookup, values, count, 4)
    elif 2 * widest <= MOST_STEP_BITS:
        done = _get_batches(reader, &code, lookup, values, count, 2)
    else:
        done = _get_batches(reader, &code, lookup, values, count, 1)
    for at in range(done, count):
        word = peek_bits(reader)
        token = lookup[word >> (64 - code.longest)] >> 8
        values[at] = <uint32_t>((word >> (64 - code.widths[token])) - code.offsets[token])
        reader.position += code.widths[token]


cdef inline void _get_packed(BitReader* reader, uint32_t* values, size_t count, uint32_t least) noexcept nogil:
    cdef uint32_t width = get_number(reader, 32)
    cdef BitReader local = reader[0]
    cdef size_t at
    if width == 0:
        for at in range(count):
            values[at] = least
        return
    for at in range(count):
        values[at] = least + get_bits(&local, width)
    reader[0] = local


cdef inline void _get_sparse(Strands* strands, BitReader* reader, uint32_t* values, size_t count) noexcept nogil:
    cdef size_t nonzero = get_number(reader, count // 2), index
    cdef uint32_t* found = strands.spare
    cdef uint32_t* gaps = found + nonzero
    cdef uint64_t at = 0
    if strands.nesting == MOST_NESTING:
        reader.senseless = True
        return
    strands.spare += 2 * nonzero
    strands.nesting += 1
    strands.read(strands, reader, found, nonzero)
    strands.read(strands, reader, gaps, nonzero)
    strands.nesting -= 1
    strands.spare = found
    if failed(reader):
        return
    memset(values, 0, count * sizeof(uint32_t))
    for index in range(nonzero):
        at += gaps[index]
        if at >= count:
            reader.senseless = True
            return
        values[at] = found[index] + 1
        at += 1


cdef inline void _read_strand(Strands* strands, BitReader* reader, uint32_t* values, size_t count) noexcept nogil:
    """If the reader has failed afterwards, the values must not be used."""
    cdef uint32_t form = get_bits(reader, FORM_BITS) if count > MOST_BARE_VALUES else <uint32_t>LISTED
    cdef size_t at
    if form == LISTED:
        for at in range(count):
            values[at] = get_number(reader, UINT32_MAX)
    elif form == PACKED:
        _get_packed(reader, values, count, get_number(reader, UINT32_MAX))
    elif form == CODED:
        _get_coded(reader, values, count, get_number(reader, UINT32_MAX))
    else:
        _get_sparse(strands, reader, values, count)


cdef inline avx2_build write_strand_avx2(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, True)


cdef inline portable_build write_strand_portable(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, False)


cdef inline avx2_build read_strand_avx2(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)


cdef inline portable_build read_strand_portable(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)
