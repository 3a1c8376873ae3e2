"""Telling true records from bytes that look like one. Evidence is counted in bits: what luck would have to match."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr

from envelopes.envelope cimport NO_SEED, Check, Row, Rows, has_sync, kind_of, read_number, residue
from framing.block cimport NOWHERE
from support.machine cimport bit_length


cdef enum:
    MOST_STATED_BYTES = 1 << 24
    MOST_UNSTATED_BYTES = 8192  # in a record whose length is implied, or which an end byte closes
    USUAL_BYTES = 4400
    MOST_HOPS = 16

    ENOUGH_BITS = 32
    RIVAL_BITS = 48  # for a record inside a supposed one
    STEP_BITS = 16  # for starting where the last record ended
    KNOWN_BITS = 16  # for a kind and a length that were seen together before
    RECURRENCE_BITS = 6  # for the same within one chain
    STRONG_SYNC_BITS = 16

    MOST_TRUST = 3
    TRUST_SHIFT = 14
    WITNESSES = 6  # later records of a new kind, that are asked about its length
    WITNESS_REACH = 16384


cdef struct Memo:
    # What is known of a kind.
    uint16_t tag  # its number's low bits + 1, or 0 if the slot is free; and above them the trust in its length
    uint16_t length  # the last, or for a trimmed kind the longest


cdef struct Memos:
    Memo* slots
    uint32_t mask


cdef struct Scene:
    const Rows* rows
    Memos memos
    const uint8_t* data
    Py_ssize_t size
    int64_t credit  # bytes that may still be read twice, which keeps the time linear


cdef struct Header:
    const Row* row  # NULL if no record can start here
    Py_ssize_t length  # of the record; 0 if it is implied and not yet known
    uint16_t kind
    bint known
    int bits


cdef inline uint16_t tag_of(uint16_t kind) noexcept nogil:
    return (kind & 0xFFF) + 1


cdef inline bint is_about(const Memo* memo, uint16_t kind) noexcept nogil:
    return memo.tag & ((1 << TRUST_SHIFT) - 1) == tag_of(kind)


cdef inline Memo* memo_for(Memos memos, uint16_t kind) noexcept nogil:
    """The kind's memo, or else the one that it would replace."""
    cdef uint32_t slot = (kind * <uint32_t>0x9E3779B1U >> 16) & memos.mask
    cdef Memo* first = memos.slots + slot
    cdef Memo* second = memos.slots + (slot ^ 1)
    if is_about(first, kind):
        return first
    return second if is_about(second, kind) or second.tag < first.tag else first


cdef inline bint is_implied(const Row* row) noexcept nogil:
    return not (row.parts.length.size or row.bias or row.parts.has_end)


cdef inline void learn(Memos memos, const Header* header) noexcept nogil:
    """A length that has held for a while outlasts an exception."""
    cdef Memo* memo = memo_for(memos, header.kind)
    cdef int trust = memo.tag >> TRUST_SHIFT if is_about(memo, header.kind) else -1
    if header.known:
        trust = min(trust + 1, <int>MOST_TRUST)
    elif trust > 0 and is_implied(header.row):
        trust -= 1
    else:
        trust, memo.length = 0, <uint16_t>header.length
    memo.tag = tag_of(header.kind) | max(trust, 0) << TRUST_SHIFT


cdef inline Py_ssize_t length_to_end(Scene* scene, const Row* row, Py_ssize_t at) noexcept nogil:
    """One more than there are bytes, if the end may lie beyond them."""
    cdef Py_ssize_t most = min(scene.size - at, MOST_UNSTATED_BYTES if scene.credit > 0 else MOST_HOPS + row.reach)
    cdef const uint8_t* record = scene.data + at
    cdef const uint8_t* end = <const uint8_t*>memchr(record + row.reach, row.parts.end, most - row.reach)
    scene.credit -= (most if end == NULL else end - record) // 8
    return end + 1 - record if end != NULL else most + 1 + row.tail if at + most == scene.size else 0


cdef inline Header read_header(Scene* scene, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* record = scene.data + at
    cdef const Row* row
    cdef const Memo* memo
    cdef Header header
    cdef uint64_t stated
    cdef int index
    for index in range(scene.rows.count):
        row = &scene.rows.each[index]
        if not has_sync(row, record, scene.size - at):
            continue
        header = Header(row, 0, kind_of(scene.rows, index, record), False, row.sync_bits)
        memo = memo_for(scene.memos, header.kind)
        if row.parts.length.size or row.bias:
            stated = read_number(row.parts.length, record + row.parts.prefix)
            header.length = min(stated, <uint64_t>MOST_STATED_BYTES) * (row.parts.extra_scale + 1)
            header.length += row.parts.prefix + row.bias
            if stated:  # lengths are mostly short
                header.bits += min(max(8 * row.parts.length.size - max(bit_length(stated), 11), 0), 8)
        elif row.parts.has_end:
            header.length = length_to_end(scene, row, at)
        elif is_about(memo, header.kind) and memo.length >= row.reach + row.tail:
            header.length = memo.length
        else:
            return header
        if max(row.reach + row.tail, 1) <= header.length < MOST_STATED_BYTES:
            header.known = is_about(memo, header.kind) and (
                header.length <= memo.length if row.parts.trimmed else <uint16_t>header.length == memo.length
            )
            return header
    return Header(NULL, 0, 0, False, 0)


cdef inline Py_ssize_t find_sync(const Scene* scene, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """The first place in [start, stop) that has a row's sync word."""
    cdef const Row* first = &scene.rows.each[0]
    cdef const uint8_t* origins = scene.data + first.parts.prefix
    cdef const uint8_t* found
    cdef int index
    if scene.rows.count == 1 and first.rare_offset != NOWHERE:
        stop = min(stop, scene.size - first.reach + 1)
        origins += first.rare_offset
        while start < stop:
            found = <const uint8_t*>memchr(origins + start, first.parts.sync[first.rare_offset], stop - start)
            if found == NULL:
                break
            start = found - origins + 1
            if has_sync(first, scene.data + start - 1, scene.size - start + 1):
                return start - 1
        return NOWHERE
    for start in range(start, min(stop, scene.size)):
        if start + first.parts.prefix < scene.size and not scene.rows.opens[origins[start]]:
            continue
        for index in range(scene.rows.count):
            if has_sync(&scene.rows.each[index], scene.data + start, scene.size - start):
                return start
    return NOWHERE


cdef inline bint has_own_kind(const Row* row) noexcept nogil:
    return row.parts.kind.size and row.parts.kind.offset != row.parts.length.offset


cdef inline bint has_plain_check(const Row* row) noexcept nogil:
    return row.parts.check.algorithm and row.parts.check.seed == NO_SEED


cdef inline bint is_sealed(Scene* scene, const Row* row, Py_ssize_t at, Py_ssize_t length) noexcept nogil:
    """Whether the record has a checksum that needs no seed, and is correct."""
    cdef Check check = row.parts.header_check if row.parts.header_check.algorithm else row.parts.check
    if not check.algorithm or check.seed != NO_SEED or length > scene.size - at or scene.credit <= 0:
        return False
    scene.credit -= length
    return residue(scene.rows.crcs, &row.parts, check, scene.data + at, length) == 0


cdef enum Ending:
    BROKEN
    OUT_OF_SIGHT
    UNBROKEN


cdef struct Chain:
    int bits
    int hops  # that led to a header
    Ending ending


cdef inline Chain follow(Scene* scene, Py_ssize_t at, Header header, int bits, int enough) noexcept nogil:
    """Gather evidence from a header and those that follow it, of which at least one is asked."""
    cdef uint64_t seen = 0, bit
    cdef int hops
    for hops in range(MOST_HOPS):
        bit = <uint64_t>1 << ((header.kind + 4099 * <uint32_t>header.length) * <uint32_t>0x9E3779B1U >> 26)
        bits += header.bits
        # Lengths of zero would chain, and recur.
        if header.length > header.row.parts.prefix + header.row.bias or not header.row.parts.length.size:
            bits += KNOWN_BITS if header.known else RECURRENCE_BITS if seen & bit else 0
        seen |= bit
        if (hops and bits >= enough) or header.length == 0:
            return Chain(bits, hops, UNBROKEN)
        at += header.length
        if at + scene.rows.reach > scene.size:
            return Chain(bits + STEP_BITS * (at == scene.size), hops, OUT_OF_SIGHT)
        header = read_header(scene, at)
        scene.credit -= 4
        if header.row == NULL:
            return Chain(bits, hops, BROKEN)
    return Chain(bits, MOST_HOPS, UNBROKEN)


cdef inline bint has_rival(Scene* scene, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Whether records start inside a supposed one. Junk too can state a length that ends at a true header.

    One of the same length is no rival: a header may hold its length twice.
    """
    cdef Py_ssize_t at = start, length = stop - start
    cdef Header header
    cdef Chain chain
    while scene.credit > 0:
        start, at = at, find_sync(scene, at + 1, stop)
        scene.credit -= (min(stop, scene.size) if at == NOWHERE else at) - start
        if at == NOWHERE:
            return False
        header = read_header(scene, at)
        if header.row == NULL or not (header.bits or header.known):  # such chains soon run into the true one
            continue
        if header.length != length or header.row.sync_bits:
            chain = follow(scene, at, header, 0, RIVAL_BITS)
            if chain.bits >= RIVAL_BITS and chain.hops:
                return True
    return True


cdef enum Verdict:
    NO_RECORD
    TOO_SOON  # to tell: more bytes are needed
    GUESSED  # nothing bears its length out
    RECORD


cdef inline Verdict judge_stated(
    Scene* scene, Py_ssize_t at, const Header* header, bint in_step, bint can_wait
) noexcept nogil:
    cdef Chain chain = follow(scene, at, header[0], STEP_BITS * in_step, ENOUGH_BITS)
    cdef bint likely = chain.bits >= ENOUGH_BITS or (in_step and chain.ending != BROKEN)
    cdef Py_ssize_t end = at + header.length
    if chain.ending == OUT_OF_SIGHT and can_wait and (end > scene.size or not likely):
        return TOO_SOON
    if likely and (chain.hops or end == scene.size):
        if header.known or (in_step and header.length <= USUAL_BYTES and (header.bits or not has_own_kind(header.row))):
            return RECORD if header.known or header.bits or chain.hops == 1 else GUESSED
    if (header.row.sync_bits or in_step or likely) and is_sealed(scene, header.row, at, header.length):
        return RECORD
    if not likely or has_rival(scene, at, end):
        return NO_RECORD
    if not (header.bits or header.known):  # any bytes would do
        if end <= scene.size and has_plain_check(header.row) and scene.credit > 0:
            return NO_RECORD
        return RECORD if chain.hops == 1 else GUESSED
    return RECORD if chain.hops or header.known or (in_step and header.bits >= STRONG_SYNC_BITS) else GUESSED


cdef inline bint leads_on(Scene* scene, Py_ssize_t at) noexcept nogil:
    return at <= scene.size and read_header(scene, at).row != NULL


cdef inline int find_witnesses(Scene* scene, Py_ssize_t at, const Header* header, Py_ssize_t* witnesses) noexcept nogil:
    cdef Py_ssize_t start = at, stop = min(at + WITNESS_REACH, scene.size - header.row.reach)
    cdef int count = 0, row = header.row - scene.rows.each
    while count < WITNESSES and scene.credit > 0:
        at = find_sync(scene, at + 1, stop)
        if at == NOWHERE:
            at = stop
            break
        scene.credit -= 4
        if kind_of(scene.rows, row, scene.data + at) == header.kind:
            witnesses[count] = at
            count += 1
    scene.credit -= max(at - start, 0) // 8
    return count


cdef inline Py_ssize_t measure(Scene* scene, Py_ssize_t at, const Header* header) noexcept nogil:
    """The length of a record that does not state it: up to the next sync word that seems no part of the payload."""
    cdef const Row* row = header.row
    cdef Py_ssize_t[WITNESSES] witnesses
    cdef Py_ssize_t end = at + row.reach + row.tail - 1, first = 0, trusted = 0
    cdef int count = -1, votes, index
    cdef Header after
    for _ in range(MOST_HOPS if scene.credit > 0 else 1):
        end = find_sync(scene, end + 1, at + MOST_UNSTATED_BYTES)
        if end == NOWHERE:
            scene.credit -= MOST_UNSTATED_BYTES // 8
            break
        after = read_header(scene, end)
        if after.row != row and not has_sync(row, scene.data + end, scene.size - end):
            if after.row != NULL and (after.known or is_sealed(scene, after.row, end, after.length)):
                return end - at
            continue  # another envelope's sync word may be much the weaker
        first = first or end - at
        if is_sealed(scene, row, at, end - at):
            return end - at
        if after.known and leads_on(scene, end + after.length):
            if memo_for(scene.memos, after.kind).tag >> TRUST_SHIFT:
                trusted = end - at
                break
        if has_plain_check(row):
            continue
        if count < 0:
            count = find_witnesses(scene, at, header, witnesses)
        votes = 0
        for index in range(count):
            votes += leads_on(scene, witnesses[index] + end - at)
        if 4 * votes >= 3 * count if count else row.sync_bits >= STRONG_SYNC_BITS:
            return end - at
    return trusted if trusted and row.sync_bits < STRONG_SYNC_BITS else first


cdef inline Verdict judge_implied(
    Scene* scene, Py_ssize_t at, Header* header, bint in_step, bint can_wait
) noexcept nogil:
    """Sets the header's length."""
    cdef Py_ssize_t end = at + header.length, measured
    if header.known:
        if end + scene.rows.reach > scene.size:
            return TOO_SOON if can_wait else RECORD if in_step else NO_RECORD
        if leads_on(scene, end) or (in_step and is_sealed(scene, header.row, at, header.length)):
            return RECORD
    if not in_step and header.row.sync_bits < STRONG_SYNC_BITS and scene.credit <= 0:
        return NO_RECORD
    measured = measure(scene, at, header)
    if measured == 0 and scene.size - at < MOST_UNSTATED_BYTES:
        if can_wait:
            return TOO_SOON
        if in_step and not header.known and scene.size - at >= header.row.reach + header.row.tail:
            measured = scene.size - at
    if measured == 0:
        return RECORD if header.known and in_step else NO_RECORD
    header.length, header.known = measured, False
    return GUESSED
