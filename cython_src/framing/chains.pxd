"""Telling true headers from bytes that look like one, by following the lengths that they state."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from framing.block cimport NOWHERE, Block
from framing.headers cimport (
    CCSDS,
    LENGTH_PREFIX_BYTES,
    PACKET_HEADER_BYTES,
    SEQUENCE_COUNT_MASK,
    ULOG,
    Framing,
    Header,
    header_bytes,
    may_start,
    packet_header,
    read_header,
)
from support.machine cimport load16, load32


cdef enum:
    CHAIN_HEADERS = 32  # the most that are followed
    CONFIRMING_HEADERS = 6  # random bytes pass for so many space packets once in 8 ** 6 times
    MOST_BARREN_HEADERS = 4  # in a row that earn no points
    USUAL_RECORD_BYTES = 4400
    MOST_PADDING_BYTES = 32
    MOST_PREFIX_TRIALS = 1024
    LEAST_LONG_HOPS = 8
    LONG_CHAIN_BYTES = 12288  # more than any transfer frame, or a prefix, would let packets run on
    MOST_LONG_SOURCES = 12
    LEAD_IN_BYTES = 1 << 16
    SIGN_LIKE_COUNT = 0x3800  # with the flags, its first byte is that of a small negative number
    LEAST_ORDERLY_HEADERS = 4
    TYPICAL_MASK = 0xC000E0  # the version and sequence flags of a space packet, as loaded
    TYPICAL_BITS = 0xC00000

    # Points of evidence.
    RECURRENCE_POINTS = 2
    SEQUENCE_POINTS = 3
    EXACT_END_POINTS = 5
    ENOUGH_IF_UNBROKEN = 6
    ENOUGH_POINTS = 20


cdef struct Sources:
    # A lossy set of the identities seen in true headers.
    uint16_t* tags
    uint32_t mask


cdef inline uint32_t scrambled(uint32_t identity) noexcept nogil:
    return (identity + 1) * <uint32_t>0x9E3779B1U


cdef inline bint is_known(const Sources* sources, uint32_t identity) noexcept nogil:
    cdef uint32_t hashed = scrambled(identity)
    return sources.tags[(hashed >> 20) & sources.mask] == <uint16_t>(hashed >> 4) | 1


cdef inline void learn(Sources* sources, uint32_t identity) noexcept nogil:
    cdef uint32_t hashed = scrambled(identity)
    sources.tags[(hashed >> 20) & sources.mask] = <uint16_t>(hashed >> 4) | 1


cdef inline void forget_all(Sources* sources) noexcept nogil:
    memset(sources.tags, 0, (sources.mask + 1) * sizeof(uint16_t))


cdef inline Py_ssize_t past_padding(const Block* block, Framing framing, Py_ssize_t at) noexcept nogil:
    """Skip the zeros that bring a space packet to a word boundary, if a typical header follows them."""
    cdef Py_ssize_t last = min(at + MOST_PADDING_BYTES, block.size - PACKET_HEADER_BYTES), after = at
    if framing.family != CCSDS or framing.size or at >= last:
        return at
    if block.data[at] or packet_header(block.data + at).typical:
        return at
    while after < last and block.data[after] == 0:
        after += 1
    return after if load32(block.data + after) & TYPICAL_MASK == TYPICAL_BITS else at


cdef enum Verdict:
    REFUTED
    UNDECIDED  # the chain leaves the block
    PLAUSIBLE  # several valid headers follow
    CONFIRMED  # it leads to a known source, or exactly to the end


cdef inline Verdict check_sequel(
    const Block* block, Framing framing, const Sources* sources, Py_ssize_t at
) noexcept nogil:
    """Whether the bytes from `at`, where a supposed record ends, go on as records."""
    cdef Header header
    for _ in range(CONFIRMING_HEADERS):
        at = past_padding(block, framing, at)
        if at == block.size:
            return CONFIRMED
        if at + header_bytes(framing) > block.size:
            return UNDECIDED
        header = read_header(framing, block.data + at)
        if header.length == 0:
            return REFUTED
        if header.identity and is_known(sources, header.identity):
            return CONFIRMED
        if header.identity == 0 and header.count == 0 and framing.family == CCSDS:
            return REFUTED
        at += header.length
    return PLAUSIBLE


cdef inline bint is_among_integers(const Block* block, Framing framing, Py_ssize_t at) noexcept nogil:
    """An array of small multiples of four chains as length prefixes do, from any of its elements."""
    cdef Header header
    cdef Py_ssize_t word
    for word in range(3):
        if at + 4 * word + 4 > block.size:
            return False
        header = read_header(framing, block.data + at + 4 * word)
        if not header.typical or header.length % 4:
            return False
    return True


cdef inline int recurrence_points(Framing framing, const Header* chain, int newest) noexcept nogil:
    """What a header earns by continuing the source of an earlier one."""
    cdef int earlier = newest - 1
    cdef uint32_t step
    while earlier >= 0 and chain[earlier].identity != chain[newest].identity:
        earlier -= 1
    if earlier < 0:
        return 0
    if framing.family != CCSDS:
        return RECURRENCE_POINTS if framing.family == ULOG and chain[newest].typical else 0
    step = (<uint32_t>chain[newest].count - chain[earlier].count) & SEQUENCE_COUNT_MASK
    if step == 1 and (chain[newest].identity or chain[newest].typical):
        return RECURRENCE_POINTS + SEQUENCE_POINTS
    return RECURRENCE_POINTS if chain[newest].typical else 0


cdef inline bint is_wild_hop(const Header* first, const Header* second) noexcept nogil:
    """A long hop too often lands on a true header by luck."""
    if first.length <= USUAL_RECORD_BYTES or first.identity == second.identity:
        return False
    return not (first.typical and second.typical)


cdef inline bint is_same_header(const Header* first, const Header* second) noexcept nogil:
    return first.identity == second.identity and first.count == second.count and first.length == second.length


cdef inline bint is_among_samples(const Header* chain, int seen) noexcept nogil:
    """Small signed samples chain as packets whose counts are all about to wrap, but are in no order."""
    cdef int index, earlier, balance = 0, orderly = 0
    for index in range(seen):
        if chain[index].typical:
            balance += 1 if chain[index].count >= SIGN_LIKE_COUNT else -1
        earlier = index - 1
        while earlier > 0 and chain[earlier].identity != chain[index].identity:
            earlier -= 1
        orderly += index > 0 and chain[index].count - 1 in (chain[earlier].count, chain[index - 1].count)
    return balance > 0 and orderly < min(max(seen // 2, LEAST_ORDERLY_HEADERS), seen - 1)


cdef inline bint is_chain(const Block* block, Framing framing, Py_ssize_t at) noexcept nogil:
    """Whether records start at `at`, judged with no knowledge of the stream."""
    cdef Header[CHAIN_HEADERS] chain
    cdef int seen = 0, points = 0, barren = 0, counted = 0, changes = 0, earned
    cdef bint in_sequence = False, leaps = False
    while seen < CHAIN_HEADERS and at + header_bytes(framing) <= block.size:
        chain[seen] = read_header(framing, block.data + at)
        if chain[seen].length <= LENGTH_PREFIX_BYTES or (seen and is_wild_hop(&chain[seen - 1], &chain[seen])):
            break
        earned = recurrence_points(framing, chain, seen)
        in_sequence |= earned > RECURRENCE_POINTS
        leaps |= framing.family == CCSDS and chain[seen].length > USUAL_RECORD_BYTES
        if earned:
            counted += earned > RECURRENCE_POINTS or (
                chain[seen].count != chain[seen - 1].count and chain[seen].length > 3 * framing.size
            )
            changes += chain[seen].typical and chain[seen].length != chain[seen - 1].length
        if chain[seen].typical and (framing.family <= ULOG or not is_among_integers(block, framing, at)):
            earned += 1
        # A sync marker reads as a typical header, but always as the same one.
        if framing.family == CCSDS and seen and is_same_header(&chain[seen - 1], &chain[seen]):
            earned = 0
        barren = 0 if earned else barren + 1
        if barren > MOST_BARREN_HEADERS:
            return False
        points += earned
        at = past_padding(block, framing, at + chain[seen].length)
        seen += 1
    if framing.family == CCSDS and points >= ENOUGH_IF_UNBROKEN and is_among_samples(chain, seen):
        return False
    # Given a free choice of prefix, some column of almost any fixed record passes for a header.
    if framing.size and max(2 * counted, 4 * changes) < max(seen, 4):
        return False
    # Small samples soon leave any block, since their sign bytes read as a great length.
    if at + header_bytes(framing) <= block.size or (leaps and not in_sequence and at != block.size):
        return points >= ENOUGH_POINTS
    if at == block.size and block.last and points >= seen > 0:
        points += EXACT_END_POINTS
    return points >= ENOUGH_IF_UNBROKEN


cdef inline bint is_chain_amid_bytes(const Block* block, Framing framing, Py_ssize_t at) noexcept nogil:
    """As `is_chain`, for a place that is only one of many tried."""
    cdef Header first = read_header(framing, block.data + at), second
    if first.length == 0 or first.identity == 0 or at + first.length + header_bytes(framing) > block.size:
        return False
    second = read_header(framing, block.data + past_padding(block, framing, at + first.length))
    if second.length == 0:
        return False
    # Fixed records often hold some constant that is a multiple of their length.
    if second.identity == first.identity and second.count == first.count:
        if framing.family > ULOG or not first.typical:
            return False
    if second.identity != first.identity and (first.length > USUAL_RECORD_BYTES or not second.typical):
        return False
    return is_chain(block, framing, at)


cdef inline void learn_chain(const Block* block, Framing framing, Sources* sources, Py_ssize_t at) noexcept nogil:
    """Learn the sources of a chain, but not its first header's, which may lead into the chain by luck."""
    cdef Header header
    cdef int index
    cdef uint32_t previous = 0, first = 0
    for index in range(CHAIN_HEADERS):
        if at + header_bytes(framing) > block.size:
            return
        header = read_header(framing, block.data + at)
        if header.length == 0:
            return
        if index and (header.typical or header.identity == previous or header.identity == first):
            learn(sources, header.identity)
        previous, first = header.identity, first if index else header.identity
        at = past_padding(block, framing, at + header.length)


cdef inline Py_ssize_t find_known(
    const Block* block, Framing framing, const Sources* sources, Py_ssize_t start, Py_ssize_t stop, Verdict least
) noexcept nogil:
    """The first record in [start, stop) that comes from a known source and is followed by more."""
    cdef Header header
    cdef Verdict verdict
    cdef Py_ssize_t at
    for at in range(start, min(stop, block.size - header_bytes(framing) + 1)):
        if not may_start(framing, block.data + at):
            continue
        header = read_header(framing, block.data + at)
        if is_known(sources, header.identity) and header.length and (header.identity or header.count):
            verdict = check_sequel(block, framing, sources, at + header.length)
            if verdict >= (least if header.length <= USUAL_RECORD_BYTES else PLAUSIBLE):
                return at
    return NOWHERE


cdef inline Py_ssize_t find_lead_in(
    const Block* block, Framing framing, Py_ssize_t start, Py_ssize_t found
) noexcept nogil:
    """The first place from `start` where typical records lead exactly to the record at `found`."""
    cdef Header header
    cdef Py_ssize_t first, at
    for first in range(max(start, found - LEAD_IN_BYTES), found):
        at = first
        for _ in range(CHAIN_HEADERS if may_start(framing, block.data + first) else 0):
            header = read_header(framing, block.data + at)
            if header.length == 0 or not header.typical:
                break
            at += header.length
            if at == found:
                return first
            if at > found:
                break
    return found


cdef inline Py_ssize_t find_chain(
    const Block* block, Framing framing, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(start, min(stop, block.size - header_bytes(framing) + 1)):
        if may_start(framing, block.data + at) and is_chain_amid_bytes(block, framing, at):
            return at
    return NOWHERE


cdef inline bint recurs_inside(const uint8_t* packet, Py_ssize_t length) noexcept nogil:
    """Samples that hardly vary read as like headers anywhere, as does a constant of fixed records."""
    cdef Py_ssize_t at
    for at in range(1, length - PACKET_HEADER_BYTES):
        if load16(packet + at) == load16(packet) and load16(packet + at + 4) == load16(packet + 4):
            return True
    return False


cdef inline bint is_long_chain(const Block* block, Py_ssize_t start, Py_ssize_t* allowance) noexcept nogil:
    """Whether packets of a few sources, the first one's among them, run on and on from `start`."""
    cdef Header[MOST_LONG_SOURCES] lasts
    cdef Py_ssize_t at = start, longest = start, returned = start, most = 0
    cdef int hops = 0, sources = 0, returns = 0, sequels = 0, index
    cdef Header header
    while hops < CHAIN_HEADERS and at + PACKET_HEADER_BYTES <= block.size:
        header = packet_header(block.data + at)
        allowance[0] -= 1
        if header.length == 0 or header.identity == 0:
            return False
        index = 0
        while index < sources and lasts[index].identity != header.identity:
            index += 1
        if index == MOST_LONG_SOURCES or (index == sources and 2 * sources > hops + 6):
            return False
        if index < sources:  # small samples also read as a few sources, but with any counts and lengths
            sequels += header.length == lasts[index].length or header.count == lasts[index].count + 1
        lasts[index], sources = header, max(sources, index + 1)
        if index == 0:
            returns, returned = returns + 1, at
        if header.length > most and at + header.length <= block.size:
            longest, most = at, header.length
        at += header.length
        hops += 1
    if hops < max(<int>LEAST_LONG_HOPS, 2 * sources) or returns < 2 or returned - start < LONG_CHAIN_BYTES:
        return False
    if 2 * sequels < hops - sources:
        return False
    allowance[0] -= most // 4
    return not recurs_inside(block.data + longest, most)


cdef inline Py_ssize_t find_long_packets(const Block* block, Py_ssize_t start, Py_ssize_t reach) noexcept nogil:
    """Long packets are few, so they cannot be asked for typical flags, and the next may be far off."""
    cdef Py_ssize_t allowance = 3 * reach, at
    for at in range(start, min(start + reach, block.size - LONG_CHAIN_BYTES)):
        if block.data[at] >> 5 == 0 and (block.data[at + 4] or block.data[at + 5] > PACKET_HEADER_BYTES):
            if is_long_chain(block, at, &allowance):
                return at
            if allowance < 0:
                break
    return NOWHERE


cdef inline Py_ssize_t find_prefixed_packets(
    const Block* block, Framing* framing, Py_ssize_t start, Py_ssize_t stop, int most_prefix
) noexcept nogil:
    """The first space packet header in [start, stop) that starts a chain with some fixed gap after each packet.

    Sets framing.size to the gap. The returned place is that of the next record, the gap being its prefix.
    """
    cdef Framing bare = Framing(CCSDS, 0)
    cdef Header first
    cdef uint32_t second
    cdef Py_ssize_t at, after
    cdef int prefix, trials = 0
    cdef const uint8_t* data = block.data
    for at in range(start, min(stop, block.size - header_bytes(bare) + 1)):
        if not may_start(bare, data + at):
            continue
        first = read_header(bare, data + at)
        if first.identity == 0 or not 0 < first.length <= USUAL_RECORD_BYTES:
            continue
        after = at + first.length
        for prefix in range(1, min(most_prefix, block.size - after - header_bytes(bare)) + 1):
            second = load32(data + after + prefix)
            if (<uint16_t>second == load16(data + at)) | (first.typical & (second & TYPICAL_MASK == TYPICAL_BITS)):
                if second == load32(data + at):  # the count has not moved
                    continue
                if is_chain(block, Framing(CCSDS, prefix), after):
                    framing[0] = Framing(CCSDS, prefix)
                    return after
                trials += 1
        if trials > MOST_PREFIX_TRIALS:
            break
    return NOWHERE
