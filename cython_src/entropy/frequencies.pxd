"""The paper's adaptive model (section VI.B): symbols start equally likely, and each use adds one to a count."""

from libc.stdint cimport uint16_t, uint32_t

from entropy.range_coder cimport Coder, Decoder, code_share, find_share


cdef enum:
    MOST_TOTAL = 16383  # counts are halved when their sum passes this
    MOST_SYMBOLS = 4097
    GROUP_BITS = 4  # a subtotal for each 16 symbols keeps sums short


# A table is an array of uint16: the total, a subtotal per group, then a count per symbol.
cdef inline uint32_t _group_count(uint32_t symbols) noexcept nogil:
    return ((symbols - 1) >> GROUP_BITS) + 1


cdef inline size_t frequencies_size(uint32_t symbols) noexcept nogil:
    """In bytes."""
    return sizeof(uint16_t) * (1 + _group_count(symbols) + symbols)


cdef inline void _sum_counts(uint16_t* table, uint32_t symbols) noexcept nogil:
    cdef uint32_t groups = _group_count(symbols), index
    cdef uint16_t* counts = table + 1 + groups
    for index in range(1 + groups):
        table[index] = 0
    for index in range(symbols):
        table[1 + (index >> GROUP_BITS)] += counts[index]
        table[0] += counts[index]


cdef inline void start_frequencies(uint16_t* table, uint32_t symbols) noexcept nogil:
    cdef size_t groups = _group_count(symbols), index
    table[0] = symbols
    for index in range(groups):
        table[1 + index] = 1 << GROUP_BITS
    table[groups] = symbols - ((groups - 1) << GROUP_BITS)
    for index in range(symbols):
        table[1 + groups + index] = 1


cdef inline uint32_t code_symbol(Coder* coder, uint16_t* table, uint32_t symbols, uint32_t symbol) noexcept nogil:
    cdef uint16_t* subtotals = table + 1
    cdef uint16_t* counts = subtotals + _group_count(symbols)
    cdef uint32_t below = 0, index, share
    if Coder is Decoder:
        share = find_share(coder, table[0])
        index = 0
        while below + subtotals[index] <= share:
            below += subtotals[index]
            index += 1
        symbol = index << GROUP_BITS
        while below + counts[symbol] <= share:
            below += counts[symbol]
            symbol += 1
    else:
        for index in range(symbol >> GROUP_BITS):
            below += subtotals[index]
        for index in range(symbol >> GROUP_BITS << GROUP_BITS, symbol):
            below += counts[index]
    code_share(coder, below, counts[symbol], table[0])

    counts[symbol] += 1
    subtotals[symbol >> GROUP_BITS] += 1
    table[0] += 1
    if table[0] > MOST_TOTAL:
        for index in range(symbols):
            counts[index] = (counts[index] + 1) >> 1
        _sum_counts(table, symbols)
    return symbol
