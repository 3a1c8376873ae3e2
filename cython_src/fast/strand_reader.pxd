"""Reads a strand in any of its forms."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport MOST_STEP_BITS, BitReader, failed, get_bits, get_gamma, get_number, peek_bits, peek_unchecked
from fast.prefix_code cimport MOST_CODE_BITS, PrefixCode, fill_lookup, read_code, widest_value
from fast.strands cimport (
    CHOPPED, CODED, FORM_BITS, LEAST_PIECE_BITS, LISTED, MOST_BARE_VALUES, MOST_RICE_BITS, PACKED, PIECE_SIZE_BITS,
    RICE, RICE_ESCAPE, SPARSE, Strands, may_nest
)
from support.machine cimport avx2_build, bit_length, portable_build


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
    cdef uint32_t widest = widest_value(&code)
    if 4 * widest <= MOST_STEP_BITS:
        done = _get_batches(reader, &code, lookup, values, count, 4)
    elif 3 * widest <= MOST_STEP_BITS:
        done = _get_batches(reader, &code, lookup, values, count, 3)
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
    cdef size_t unchecked = count if (local.position + count * width) // 8 + sizeof(uint64_t) <= local.size else 0
    for at in range(unchecked):
        values[at] = least + <uint32_t>(peek_unchecked(local.buffer, local.position) >> (64 - width))
        local.position += width
    for at in range(unchecked, count):
        values[at] = least + get_bits(&local, width)
    reader[0] = local


cdef inline uint64_t _take_rice(uint64_t word, uint64_t low_bits, uint32_t* value) noexcept nogil:
    """Returns how many bits the value took from the top of `word`."""
    cdef uint64_t zeros = 64 - bit_length(word | <uint64_t>1 << (63 - RICE_ESCAPE)), width = zeros + 1 + low_bits
    value[0] = <uint32_t>(zeros << low_bits | ((word >> (64 - width)) & ((<uint64_t>1 << low_bits) - 1)))
    return width


cdef inline void _get_rice(BitReader* reader, uint32_t* values, size_t count) noexcept nogil:
    cdef uint64_t low_bits = get_gamma(reader), word, width
    cdef BitReader local = reader[0]
    cdef size_t done = 0, at
    cdef uint32_t greatest = 0
    if low_bits > MOST_RICE_BITS:
        reader.senseless = True
        return
    if 2 * (RICE_ESCAPE + 1 + low_bits) <= MOST_STEP_BITS:
        while done + 2 <= count:
            word = peek_bits(&local)
            width = _take_rice(word, low_bits, values + done)
            local.position += width + _take_rice(word << width, low_bits, values + done + 1)
            done += 2
    for at in range(done, count):
        local.position += _take_rice(peek_bits(&local), low_bits, values + at)
    reader[0] = local
    for at in range(count):
        greatest = max(greatest, values[at])
    if greatest >> low_bits == RICE_ESCAPE:
        for at in range(count):
            if values[at] >> low_bits == RICE_ESCAPE:
                values[at] += get_number(reader, UINT32_MAX) << low_bits


cdef inline void _get_chopped(Strands* strands, BitReader* reader, uint32_t* values, size_t count) noexcept nogil:
    cdef size_t piece = <size_t>1 << (LEAST_PIECE_BITS + get_bits(reader, PIECE_SIZE_BITS)), done = 0
    strands.nesting += 1
    while done < count:
        strands.read(strands, reader, values + done, min(piece, count - done))
        done += piece
    strands.nesting -= 1


cdef inline void _get_sparse(Strands* strands, BitReader* reader, uint32_t* values, size_t count) noexcept nogil:
    cdef size_t nonzero = get_number(reader, count // 2), index
    cdef uint32_t* found = strands.spare
    cdef uint32_t* gaps = found + nonzero
    cdef uint64_t at = 0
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
    cdef uint32_t form = get_bits(reader, FORM_BITS + strands.revised if count > MOST_BARE_VALUES else 0)
    cdef size_t at
    if form == LISTED:
        for at in range(count):
            values[at] = get_number(reader, UINT32_MAX)
    elif form == PACKED:
        _get_packed(reader, values, count, get_number(reader, UINT32_MAX))
    elif form == CODED:
        _get_coded(reader, values, count, get_number(reader, UINT32_MAX))
    elif form == RICE:
        _get_rice(reader, values, count)
    elif form == SPARSE and may_nest(strands):
        _get_sparse(strands, reader, values, count)
    elif form == CHOPPED and may_nest(strands):
        _get_chopped(strands, reader, values, count)
    else:
        reader.senseless = True


cdef inline avx2_build read_strand_avx2(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)


cdef inline portable_build read_strand_portable(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)
