"""Reads a strand in any of its forms."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport MOST_STEP_BITS, BitReader, failed, get_bits, get_number, peek_bits, peek_unchecked
from fast.prefix_code cimport MOST_CODE_BITS, PrefixCode, fill_lookup, read_code, widest_value
from fast.strands cimport CODED, FORM_BITS, LISTED, MOST_BARE_VALUES, MOST_NESTING, PACKED, Strands
from support.machine cimport avx2_build, portable_build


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


cdef inline avx2_build read_strand_avx2(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)


cdef inline portable_build read_strand_portable(
    Strands* strands, BitReader* reader, uint32_t* values, size_t count
) noexcept nogil:
    _read_strand(strands, reader, values, count)
