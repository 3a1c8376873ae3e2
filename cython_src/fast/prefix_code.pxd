"""Canonical Huffman codes over tokens. A token stands for a range of values, and plain bits say which."""

from libc.stdint cimport INT32_MAX, UINT32_MAX, int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from fast.bits cimport BitReader, BitWriter, fold, gamma_bits, get_bits, get_gamma, put_bits, put_gamma, unfold
from fast.vectors cimport float_pattern


cdef enum:
    TOKEN_BITS = 8
    MOST_TOKENS = 256
    MOST_CODE_BITS = 11
    LONGEST_BITS = 4
    PRECISION_BITS = 3
    MOST_PRECISION = 7
    # For sorting.
    FEW_KEYS = 40
    RARE = 127


cdef struct PrefixCode:
    uint32_t precision  # how many bits under a value's top one its token holds
    uint32_t tokens
    uint32_t longest
    uint8_t[MOST_TOKENS] lengths  # longest + 1 for a token that does not occur
    # Set by `assign_codes`: a value is written as value + offsets[token], in widths[token] bits.
    uint8_t[MOST_TOKENS] widths
    uint64_t[MOST_TOKENS] offsets


cdef inline uint32_t token_of(uint32_t value, uint32_t precision) noexcept nogil:
    """A large value's token is the top of its pattern as a float. A low bit is cleared, to stop any rounding."""
    cdef uint32_t pattern = float_pattern(<float><int32_t>((value >> 1) & ~(value >> 17)))
    cdef uint32_t is_large = -<uint32_t>(value >> (precision + 1) != 0)
    return (((pattern >> (23 - precision)) - ((125 + precision) << precision)) & is_large) | (value & ~is_large)


cdef inline uint32_t plain_bits(uint32_t token, uint32_t precision) noexcept nogil:
    return max(token >> precision, <uint32_t>1) - 1


cdef inline void _sort_few(const uint32_t* keys, uint32_t* ordered, size_t count) noexcept nogil:
    """A key's place is the count of smaller ones, which takes no branch. Eight greater keys must follow them."""
    cdef uint32_t place
    cdef size_t index, at
    for index in range(count):
        place = 0
        for at in range((count + 7) & ~<size_t>7):
            place += <int32_t>keys[at] < <int32_t>keys[index]
        ordered[place] = keys[index]


cdef inline void _sort(uint32_t* keys, uint32_t* ordered, size_t count) noexcept nogil:
    """Rare tokens are dealt out by their counts, which leaves few to compare. `keys` has room for 8 more."""
    cdef uint16_t[RARE + 1] places
    cdef size_t common = count, at, total = 0
    cdef uint32_t key
    if count > FEW_KEYS:
        memset(places, 0, sizeof(places))
        for at in range(count):
            places[min(keys[at] >> TOKEN_BITS, <uint32_t>RARE)] += 1
        for at in range(<size_t>RARE + 1):
            places[at], total = total, total + places[at]
        common = 0
        for at in range(count):
            key = keys[common] = keys[at]
            common += key >> TOKEN_BITS >= RARE
            ordered[places[min(key >> TOKEN_BITS, <uint32_t>RARE)]] = key
            places[min(key >> TOKEN_BITS, <uint32_t>RARE)] += 1
    for at in range(8):
        keys[common + at] = INT32_MAX
    _sort_few(keys, ordered + count - common, common)


cdef inline uint32_t _set_depths(
    PrefixCode* code, const uint32_t* keys, uint32_t leaves, uint32_t floor
) noexcept nogil:
    """Huffman's merging of sorted leaves, none lighter than `floor`. Returns the greatest depth.

    Both queues end in a weight too great to take, and a parent may be noted too early: so nothing here branches.
    """
    cdef uint32_t[MOST_TOKENS] weights
    cdef uint8_t[MOST_TOKENS + 1] leaf_parents, parents
    cdef size_t leaf = 0, inner = 0, node, _
    cdef uint32_t weight, leaf_weight, takes_leaf
    for node in range(<size_t>leaves - 1):
        weight, weights[node] = 0, UINT32_MAX
        for _ in range(2):
            leaf_weight = max(keys[leaf] >> TOKEN_BITS, floor)
            takes_leaf = leaf_weight <= weights[inner]
            weight += min(leaf_weight, weights[inner])
            leaf_parents[leaf] = parents[inner] = node
            leaf += takes_leaf
            inner += 1 - takes_leaf
        weights[node] = weight

    cdef uint32_t* depths = weights
    depths[leaves - 2] = 0
    for node in reversed(range(leaves - 2)):
        depths[node] = depths[parents[node]] + 1
    for leaf in range(leaves):
        code.lengths[<uint8_t>keys[leaf]] = depths[leaf_parents[leaf]] + 1
    return code.lengths[<uint8_t>keys[0]]


cdef inline uint64_t fit_code(PrefixCode* code, const uint16_t* counts) noexcept nogil:
    """Set the lengths for these counts, of which two or more are not 0. Returns the bits for code and values."""
    cdef uint32_t[MOST_TOKENS + 8] keys, ordered
    cdef uint32_t leaves = 0, total = 0, token
    for token in range(code.tokens):
        keys[leaves] = <uint32_t>counts[token] << TOKEN_BITS | token
        leaves += counts[token] != 0
        total += counts[token]
    _sort(keys, ordered, leaves)
    ordered[leaves] = UINT32_MAX
    cdef uint32_t floor = 1 + (total >> MOST_CODE_BITS)
    while True:
        code.longest = _set_depths(code, ordered, leaves, floor)
        if code.longest <= MOST_CODE_BITS:
            break
        floor *= 2

    cdef uint64_t bits = PRECISION_BITS + gamma_bits(code.tokens - 2) + LONGEST_BITS
    cdef int before = code.longest
    for token in range(code.tokens):
        if counts[token] == 0:
            code.lengths[token] = code.longest + 1
        bits += gamma_bits(fold(code.lengths[token] - before))
        bits += counts[token] * (code.lengths[token] + plain_bits(token, code.precision))
        before = code.lengths[token]
    return bits


cdef inline bint assign_codes(PrefixCode* code) noexcept nogil:
    """Shorter codes come first, and tokens keep their order. False unless the codes fill the code space exactly."""
    cdef uint32_t[MOST_CODE_BITS + 2] next_code
    cdef uint32_t token, length, plain, first = 0
    for length in range(MOST_CODE_BITS + 2):
        next_code[length] = 0
    for token in range(code.tokens):
        next_code[code.lengths[token]] += 1
    for length in range(1, code.longest + 1):
        next_code[length], first = 2 * first, 2 * first + next_code[length]
    for token in range(code.tokens):
        length, plain = code.lengths[token], plain_bits(token, code.precision)
        code.widths[token] = length + plain
        code.offsets[token] = (<uint64_t>next_code[length] - (token - (plain << code.precision))) << plain
        next_code[length] += 1
    return first == <uint32_t>1 << code.longest


cdef inline void write_code(BitWriter* writer, const PrefixCode* code) noexcept nogil:
    cdef BitWriter local = writer[0]  # stays in registers
    cdef int before = code.longest
    cdef uint32_t token
    put_bits(&local, code.precision, PRECISION_BITS)
    put_gamma(&local, code.tokens - 2)
    put_bits(&local, code.longest, LONGEST_BITS)
    for token in range(code.tokens):
        put_gamma(&local, fold(code.lengths[token] - before))
        before = code.lengths[token]
    writer[0] = local


cdef inline bint read_code(BitReader* reader, PrefixCode* code) noexcept nogil:
    code.precision = get_bits(reader, PRECISION_BITS)
    code.tokens = get_gamma(reader) + 2
    code.longest = get_bits(reader, LONGEST_BITS)
    if code.tokens > min(<uint32_t>MOST_TOKENS, (33 - code.precision) << code.precision):
        return False
    if not 1 <= code.longest <= MOST_CODE_BITS:
        return False
    cdef uint32_t length = code.longest, token
    for token in range(code.tokens):
        length += unfold(get_gamma(reader))
        if not 1 <= length <= code.longest + 1:
            return False
        code.lengths[token] = length
    return assign_codes(code)


cdef inline void fill_lookup(const PrefixCode* code, uint16_t* lookup) noexcept nogil:
    """For each value of the next `longest` bits: the token above, and its width in the low byte."""
    cdef uint32_t token, plain, spare
    cdef size_t first, at
    cdef uint16_t entry
    for token in range(code.tokens):
        if code.lengths[token] <= code.longest:
            plain, spare = plain_bits(token, code.precision), code.longest - code.lengths[token]
            first = (code.offsets[token] + (<uint64_t>(token - (plain << code.precision)) << plain)) >> plain << spare
            entry = token << 8 | code.widths[token]
            for at in range(first, first + (<size_t>1 << spare)):
                lookup[at] = entry


cdef inline uint32_t widest_value(const PrefixCode* code) noexcept nogil:
    cdef uint8_t widest = 0
    cdef size_t token
    for token in range(code.tokens):
        widest = max(widest, <uint8_t>(code.widths[token] if code.lengths[token] <= code.longest else 0))
    return widest
