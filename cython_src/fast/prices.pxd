"""What a thorough parse expects literals and copies to cost, from counts of those that it has chosen so far."""

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from fast.prefix_code cimport plain_bits
from fast.strand_costs cimport LOG_FRACTION_BITS, scaled_log
from support.machine cimport bit_length


cdef enum:
    PRICE_FRACTION_BITS = 4
    PRICE_PRECISION = 2  # of the tokens that numbers are priced by
    NUMBER_TOKENS = 96  # enough for any distance
    BYTE_TOKENS = 256
    FIRST_REPRICING = 16  # in copies
    MOST_REPRICING = 512
    MOST_TOTAL = 1 << 14  # beyond this, counts are halved
    SEEN = 4  # what a token's count rises by. It starts at 1 or more.


cdef struct Table:
    uint32_t[BYTE_TOKENS] counts
    uint16_t[BYTE_TOKENS] prices


cdef struct Prices:
    Table[2] literals  # plain, and as changes
    Table literal_counts
    Table lengths
    Table distances
    bint as_changes
    uint32_t copies
    uint32_t until_repricing


cdef inline uint32_t _token(uint32_t number) noexcept nogil:
    cdef uint32_t plain = bit_length(number >> (PRICE_PRECISION + 1))
    return (plain << PRICE_PRECISION) + (number >> plain)


cdef inline uint32_t price_of(const Table* table, uint32_t number) noexcept nogil:
    return table.prices[_token(number)]


cdef inline uint32_t literal_price(const Prices* prices, const uint8_t* literal, uint32_t distance) noexcept nogil:
    if prices.as_changes:
        return prices.literals[1].prices[<uint8_t>(literal[0] - (literal - distance)[0])]
    return prices.literals[0].prices[literal[0]]


cdef inline uint32_t _reprice(Table* table, size_t tokens) noexcept nogil:
    """Returns the mean price."""
    cdef uint32_t total = 0, spent = 0, price
    cdef size_t token
    for token in range(tokens):
        total += table.counts[token]
    cdef uint32_t whole = scaled_log(<int32_t>total), halving = bit_length(total // (MOST_TOTAL * SEEN))
    for token in range(tokens):
        price = (whole - scaled_log(<int32_t>table.counts[token])) >> (LOG_FRACTION_BITS - PRICE_FRACTION_BITS)
        spent += price * table.counts[token]
        price = max(price, <uint32_t>1 << PRICE_FRACTION_BITS >> 1)
        if tokens == NUMBER_TOKENS:
            price += plain_bits(token, PRICE_PRECISION) << PRICE_FRACTION_BITS
        table.prices[token], table.counts[token] = price, table.counts[token] >> halving | 1
    return spent // total


cdef inline void _reprice_all(Prices* prices) noexcept nogil:
    prices.as_changes = _reprice(&prices.literals[1], BYTE_TOKENS) + 1 < _reprice(&prices.literals[0], BYTE_TOKENS)
    _reprice(&prices.literal_counts, NUMBER_TOKENS)
    _reprice(&prices.lengths, NUMBER_TOKENS)
    _reprice(&prices.distances, NUMBER_TOKENS)
    prices.until_repricing = min(FIRST_REPRICING + prices.copies // 2, <uint32_t>MOST_REPRICING)


cdef inline void start_prices(Prices* prices) noexcept nogil:
    """Small numbers are taken to be likelier, and so are literals near 0."""
    cdef size_t token
    for token in range(<size_t>BYTE_TOKENS):
        prices.literals[0].counts[token] = prices.literals[1].counts[token] = 2 + 32 // (1 + token)
        prices.literal_counts.counts[token] = 1 + 32 // (1 + token)
        prices.lengths.counts[token] = 1 + 64 // (8 + token)
        prices.distances.counts[token] = 1 + 64 // (1 + token * token)
    prices.copies = 0
    _reprice_all(prices)


cdef inline void count_copy(
    Prices* prices, const uint8_t* literals, uint32_t literal_count, uint32_t last_distance, uint32_t length_number,
    uint32_t symbol
) noexcept nogil:
    cdef size_t at
    for at in range(min(literal_count, <uint32_t>BYTE_TOKENS)):
        prices.literals[0].counts[literals[at]] += SEEN
        prices.literals[1].counts[<uint8_t>(literals[at] - (literals - last_distance)[at])] += SEEN
    prices.literal_counts.counts[_token(literal_count)] += SEEN
    prices.lengths.counts[_token(length_number)] += SEEN
    prices.distances.counts[_token(symbol)] += SEEN
    prices.copies += 1
    prices.until_repricing -= 1
    if prices.until_repricing == 0:
        _reprice_all(prices)
