"""Writes a strand in the form that looks shortest."""

from libc.stdint cimport UINT32_MAX, uint8_t, uint32_t, uint64_t

from fast.bits cimport (
    MOST_STEP_BITS, BitWriter, gather_bits, has_room, number_bits, put_bits, put_gamma, put_number, store_bits
)
from fast.prefix_code cimport MOST_PRECISION, PrefixCode, assign_codes, fit_code, widest_value, write_code
from fast.strand_costs cimport (
    LEAST_CODED_VALUES, MOST_RICE_VALUES, Outline, Rice, Tally, best_precision, best_rice, count_tokens, entropy_bits,
    fitting_precision, outline_of
)
from fast.strands cimport (
    CHOPPED, CODED, FORM_BITS, LEAST_PIECE_BITS, LISTED, MOST_BARE_VALUES, PACKED, PIECE_SIZE_BITS, RICE, RICE_ESCAPE,
    SMOOTH, SPARSE, Strands, estimated_bits, may_nest
)
from fast.vectors cimport TILE_ROWS, nonzero_rows
from support.machine cimport avx2_build, bit_length, portable_build, trailing_zeros


cdef enum:
    LEAST_SPARSE_VALUES = 12
    LEAST_SPARSE_SIXTEENTHS = 9  # of the values that are 0
    PLAIN_PIECE_BITS = 11  # of a long strand, without a search
    MOST_PIECE_BITS = 12
    # In a search, a prefix code must also make up for being slower to decode than the other forms.
    VALUES_PER_DECODING_BIT = 5
    TABLE_COST = 64
    # In a brief part, no prefix code is tried if another form comes this near to the values' own bits.
    SNUG_HALF_BITS = 5  # for each value
    SNUG_BITS = 100
    MOST_SNUG_SYMBOLS = 256  # of values that are no magnitudes
    MOST_BRIEF_LISTED = 8


cdef inline void _put_form(const Strands* strands, BitWriter* writer, uint32_t form) noexcept nogil:
    put_bits(writer, form, FORM_BITS + strands.revised)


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


cdef inline void _put_tokens(
    BitWriter* writer, const PrefixCode* code, const uint32_t* values, const uint8_t* tokens, size_t count,
    uint32_t widest
) noexcept nogil:
    cdef size_t done = 0, at
    if has_room(writer, count * widest):
        if 4 * widest <= MOST_STEP_BITS:
            done = _put_batches(writer, code, values, tokens, count, 4)
        elif 2 * widest <= MOST_STEP_BITS:
            done = _put_batches(writer, code, values, tokens, count, 2)
        else:
            done = _put_batches(writer, code, values, tokens, count, 1)
    for at in range(done, count):
        put_bits(writer, values[at] + code.offsets[tokens[at]], code.widths[tokens[at]])


cdef inline size_t _set_rice(
    Strands* strands, PrefixCode* code, uint32_t* values, size_t count, uint32_t low_bits, uint32_t most
) noexcept nogil:
    """Make the code and the tokens. What escapes is taken from the values into `strands.spare`: returns how many."""
    cdef uint8_t* tokens = strands.tokens
    cdef size_t escapes = 0, at
    for at in range(<size_t>RICE_ESCAPE + 1):
        code.widths[at], code.offsets[at] = at + 1 + low_bits, (1 - <uint64_t>at) << low_bits
    for at in range(count):
        tokens[at] = min(values[at] >> low_bits, <uint32_t>RICE_ESCAPE)
    if most >> low_bits >= RICE_ESCAPE:
        for at in range(count):
            if tokens[at] == RICE_ESCAPE:
                strands.spare[escapes] = (values[at] >> low_bits) - RICE_ESCAPE
                values[at] -= strands.spare[escapes] << low_bits
                escapes += 1
    return escapes


cdef inline void _put_packed(
    BitWriter* writer, const uint32_t* values, size_t count, uint32_t least, uint32_t width
) noexcept nogil:
    cdef BitWriter local = writer[0]
    cdef size_t done = 0, at
    if 4 * width <= MOST_STEP_BITS and has_room(writer, count * width):
        while done + 4 <= count:
            for at in range(4):
                gather_bits(&local, values[done + at] - least, width)
            store_bits(&local)
            done += 4
    for at in range(done, count):
        put_bits(&local, values[at] - least, width)
    writer[0] = local


cdef inline void _put_listed(BitWriter* writer, const uint32_t* values, size_t count) noexcept nogil:
    cdef BitWriter local = writer[0]
    cdef size_t at
    for at in range(count):
        put_number(&local, values[at])
    writer[0] = local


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

    _put_form(strands, writer, SPARSE)
    put_number(writer, nonzero)
    strands.spare += 2 * nonzero
    strands.nesting += 1
    strands.write(strands, writer, found, nonzero, precision)
    strands.write(strands, writer, gaps, nonzero, SMOOTH)
    strands.nesting -= 1
    strands.spare = found


cdef inline uint32_t _best_piece_bits(
    Strands* strands, const uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    """Tries ever shorter pieces while they do about as well. 0 if the strand is best left whole."""
    cdef uint32_t least = estimated_bits(strands, values, count, precision), best = 0, bits
    cdef uint32_t piece_bits = min(bit_length(count - count // 4) - 1, <int>MOST_PIECE_BITS) & ~1
    cdef size_t done
    least -= least >> 7
    while piece_bits >= LEAST_PIECE_BITS:
        bits, done = 2 * PIECE_SIZE_BITS, 0
        while done < count:
            bits += estimated_bits(strands, values + done, min(<size_t>1 << piece_bits, count - done), precision)
            done += <size_t>1 << piece_bits
        if bits < least:
            best, least = piece_bits, bits
        elif bits > least + (least >> 6):
            break
        piece_bits -= 2
    return best


cdef inline void _put_chopped(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t piece_bits, uint32_t precision
) noexcept nogil:
    cdef size_t piece = <size_t>1 << piece_bits, done = 0
    _put_form(strands, writer, CHOPPED)
    put_bits(writer, piece_bits - LEAST_PIECE_BITS, PIECE_SIZE_BITS)
    strands.nesting += 1
    while done < count:
        strands.write(strands, writer, values + done, min(piece, count - done), precision)
        done += piece
    strands.nesting -= 1


cdef inline uint32_t _fit_if_under(
    Strands* strands, PrefixCode* code, const uint32_t* values, size_t count, Outline outline, uint32_t precision,
    uint32_t limit
) noexcept nogil:
    """Make the tokens and a prefix code, and return its bits; or `limit`, if no code could do better than that."""
    cdef Tally tally
    cdef size_t turn
    code.precision = fitting_precision(outline, count, MOST_PRECISION if strands.searching else precision)
    for turn in range(2):
        count_tokens(&tally, code, strands.tokens, values, count, outline)
        if turn or not strands.searching:
            break
        precision = best_precision(&tally, code, count)
        if precision == code.precision:
            break
        code.precision = precision
    cdef uint32_t margin = count // VALUES_PER_DECODING_BIT + TABLE_COST if strands.searching else count // 64
    if strands.revised and entropy_bits(tally.counts, code.tokens, code.precision, count) + margin >= limit:
        return limit
    return fit_code(code, tally.counts)


cdef inline bint _is_snug(uint32_t bits, Rice rice, size_t count, uint32_t precision) noexcept nogil:
    if rice.value_bits == 0 or (precision != SMOOTH and count > MOST_SNUG_SYMBOLS):
        return False
    return bits <= rice.value_bits + count * SNUG_HALF_BITS // 2 + SNUG_BITS


cdef inline void _write_strand(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision, bint avx2
) noexcept nogil:
    """The values are used up."""
    if count <= MOST_BARE_VALUES:
        _put_listed(writer, values, count)
        return
    cdef Outline outline = outline_of(values, count)
    cdef uint32_t width = bit_length(outline.most - outline.least), piece_bits = 0
    cdef bint is_sparse = 3 * outline.zeros > 2 * count and count >= LEAST_CODED_VALUES
    if strands.revised:
        is_sparse = 16 * outline.zeros > LEAST_SPARSE_SIXTEENTHS * count and count >= LEAST_SPARSE_VALUES
    if outline.most and is_sparse and may_nest(strands):
        _put_sparse(strands, writer, values, count, count - outline.zeros, precision, avx2)
        return
    if strands.searching and width and strands.nesting == 0 and count >= 2 << LEAST_PIECE_BITS:
        piece_bits = _best_piece_bits(strands, values, count, precision)
    elif strands.revised and width and strands.nesting == 0 and precision == SMOOTH:
        piece_bits = PLAIN_PIECE_BITS if count > 2 << PLAIN_PIECE_BITS else 0
    if piece_bits:
        _put_chopped(strands, writer, values, count, piece_bits, precision)
        return

    cdef uint32_t start = number_bits(outline.least), form = PACKED, bits = 0, widest
    cdef uint32_t least = start + number_bits(width) + count * width
    cdef size_t listed = count, at
    cdef Rice rice = Rice(0, UINT32_MAX, 0)
    cdef PrefixCode code
    code.precision = code.tokens = code.longest = 0
    if count < <size_t>(MOST_BRIEF_LISTED if strands.brief else LEAST_CODED_VALUES):
        for at in range(count):
            bits += number_bits(values[at])
        if bits < least:
            form, least = LISTED, bits
    if strands.revised and width > 1 and count < MOST_RICE_VALUES:
        rice = best_rice(values, count)
        if rice.bits < least:
            form, least = RICE, rice.bits
    cdef bint is_settled = strands.brief and _is_snug(least, rice, count, precision)
    if count >= LEAST_CODED_VALUES and width > 1 and least > start and not is_settled:
        if _fit_if_under(strands, &code, values, count, outline, precision, least - start) < least - start:
            form = CODED

    _put_form(strands, writer, form)
    if form == PACKED:
        put_number(writer, outline.least)
        put_number(writer, width)
        if width:
            _put_packed(writer, values, count, outline.least, width)
        return
    if form != LISTED:
        if form == RICE:
            put_gamma(writer, rice.low_bits)
            listed = _set_rice(strands, &code, values, count, rice.low_bits, outline.most)
            widest = code.widths[min(outline.most >> rice.low_bits, <uint32_t>RICE_ESCAPE)]
        else:
            put_number(writer, outline.least)
            assign_codes(&code)
            write_code(writer, &code)
            for at in range(code.tokens):
                code.offsets[at] -= outline.least
            listed, widest = 0, widest_value(&code)
        _put_tokens(writer, &code, values, strands.tokens, count, widest)
        values = strands.spare
    _put_listed(writer, values, listed)


cdef inline avx2_build write_strand_avx2(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, True)


cdef inline portable_build write_strand_portable(
    Strands* strands, BitWriter* writer, uint32_t* values, size_t count, uint32_t precision
) noexcept nogil:
    _write_strand(strands, writer, values, count, precision, False)
