"""Telling the framing from a bounded look-ahead."""

from framing.block cimport NOWHERE, Block
from framing.chains cimport (
    MOST_BARREN_HEADERS,
    UNDECIDED,
    USUAL_RECORD_BYTES,
    find_chain,
    find_known,
    find_lead_in,
    find_long_packets,
    find_prefixed_packets,
    forget_all,
    is_chain,
    learn_chain,
)
from framing.cutters cimport is_own_frame
from framing.frame_search cimport (
    LEAST_FRAME_BYTES,
    find_frame_header,
    find_frame_length,
    frame_evidence,
    survey_frames,
    whole_frames,
)
from framing.frames cimport FRAME_HEADER_BYTES, FrameLayout, marker_bytes, master_channel
from framing.headers cimport (
    BYTES,
    CCSDS,
    FIXED,
    FRAMES,
    INCLUSIVE_LE,
    LENGTH_PREFIX_BYTES,
    PACKET_HEADER_BYTES,
    ULOG,
    Family,
    Framing,
    Header,
    packet_header,
)
from framing.periods cimport FIT_SCALE, Candidate, find_by_landmark, find_landmark, find_period, is_even, period_fits
from framing.samples cimport MOST_INSTANT_BYTES, SAMPLED_BYTES, are_samples, array_period
from framing.state cimport State


cdef enum:
    LOOK_AHEAD_BYTES = 32768
    MOST_PREFIX_BYTES = 64
    FAIR_FRAME_EVIDENCE = 5
    SURE_FRAME_EVIDENCE = 16
    MOST_SURVEYS = 4
    LONGEST_PACKET_BYTES = 65542
    SHORT_PERIOD = 256


cdef inline void adopt(State* state, Framing framing) noexcept nogil:
    if framing.family != state.framing.family or framing.size != state.framing.size:
        forget_all(&state.sources)
        state.framing, state.framed, state.origin = framing, 0, 0


cdef inline void adopt_frames(
    State* state, const Block* block, Py_ssize_t header, const FrameLayout* layout
) noexcept nogil:
    adopt(state, Framing(FRAMES, layout.length))
    state.layout, state.next_survey = layout[0], 0
    state.master_channel = master_channel(block.data + header, layout.standard)


cdef inline Py_ssize_t find_own_frames(
    const State* state, const Block* block, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t length = state.layout.length, at
    for at in range(start, min(stop, block.size - length - state.layout.header - FRAME_HEADER_BYTES + 1)):
        if is_own_frame(state, block, at) and is_own_frame(state, block, at + length):
            if is_own_frame(state, block, at + 2 * length) and is_own_frame(state, block, at + 3 * length):
                return at
    return NOWHERE


cdef inline Py_ssize_t resume(const State* state, const Block* block, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Where in [start, stop) the last framing takes up again."""
    cdef Py_ssize_t found
    if state.framing.family == BYTES:
        return NOWHERE
    if state.framing.family == FIXED:
        return find_by_landmark(block, &state.landmark, state.framing.size, start, stop)
    if state.framing.family == FRAMES:
        return find_own_frames(state, block, start, stop)
    found = find_known(block, state.framing, &state.sources, start, stop, UNDECIDED)
    return found if found == NOWHERE else find_lead_in(block, state.framing, block.at, found)


cdef inline Py_ssize_t adopt_chain(State* state, const Block* block, Framing framing, Py_ssize_t found) noexcept nogil:
    """Take up the framing of the chain at `found`, and return where its records begin."""
    cdef Py_ssize_t first
    adopt(state, framing)
    learn_chain(block, framing, &state.sources, found)
    first = resume(state, block, block.at, found + (MOST_BARREN_HEADERS + 2) * USUAL_RECORD_BYTES)
    return found if first == NOWHERE else first


cdef inline Py_ssize_t detect_long_packets(State* state, const Block* block, Py_ssize_t at) noexcept nogil:
    cdef Py_ssize_t reach = LONGEST_PACKET_BYTES if state.effort else 2 * USUAL_RECORD_BYTES
    cdef Py_ssize_t found = find_long_packets(block, at, reach)
    return found if found == NOWHERE else adopt_chain(state, block, Framing(CCSDS, 0), found)


cdef inline bint adopt_prefix(State* state, const Block* block, Py_ssize_t at) noexcept nogil:
    """Take up space packets with a prefix, if some start at `at`."""
    cdef int prefix
    for prefix in range(1, MOST_PREFIX_BYTES + 1):
        if is_chain(block, Framing(CCSDS, prefix), at):
            adopt(state, Framing(CCSDS, prefix))
            return True
    return False


cdef inline Py_ssize_t detect_chain_at(State* state, const Block* block, Py_ssize_t at) noexcept nogil:
    """The quick test that tidy files pass."""
    cdef int family
    for family in range(CCSDS, INCLUSIVE_LE + 1):
        if is_chain(block, Framing(<Family>family, 0), at):
            # A length prefix before space packets is better taken as their prefix, which brings out their APIDs.
            if family > ULOG and is_chain(block, Framing(CCSDS, LENGTH_PREFIX_BYTES), at):
                adopt(state, Framing(CCSDS, LENGTH_PREFIX_BYTES))
            else:
                adopt(state, Framing(<Family>family, 0))
            return at
    if block.position or not adopt_prefix(state, block, at):
        return NOWHERE
    return max(detect_long_packets(state, block, at), at)  # whose payload may pass for packets with a prefix


cdef inline bint is_sure_of_frames(
    const State* state, const Block* block, Py_ssize_t header, FrameLayout* layout, bint beyond_doubt
) noexcept nogil:
    """Any fixed record may have a counter after two constant bytes, so ask for one more sign of frames."""
    cdef Py_ssize_t second = header + layout.length - layout.header
    cdef int evidence = frame_evidence(block, header, layout.length)
    if layout.header or evidence >= SURE_FRAME_EVIDENCE:
        return True
    if not beyond_doubt:
        return evidence >= FAIR_FRAME_EVIDENCE or (block.position + second) % layout.length == 0
    survey_frames(state.crc_tables, layout, block.data + second, (block.size - second) // layout.length)
    return layout.zone_end > 0 or layout.crc_end == layout.length


cdef inline Py_ssize_t detect_frames(
    State* state, const Block* block, Py_ssize_t near, bint beyond_doubt
) noexcept nogil:
    """Take up the frames that seem to have a header at `near`; it may be some other counter in them."""
    cdef int length = find_frame_length(block, near), surveys = 0
    cdef FrameLayout layout
    cdef Py_ssize_t header, first
    for header in range(near, near + length):
        if surveys < MOST_SURVEYS and frame_evidence(block, header, length):
            layout = whole_frames(block, header, length)
            if is_sure_of_frames(state, block, header, &layout, beyond_doubt):
                adopt_frames(state, block, header, &layout)
                header += length - layout.header
                first = find_own_frames(state, block, block.at, header)
                return header if first == NOWHERE else first
            surveys += 1
    return NOWHERE


cdef inline Py_ssize_t adopt_fixed(State* state, const Block* block, Py_ssize_t at, Candidate found) noexcept nogil:
    cdef int period = found.period
    cdef Py_ssize_t step
    if period == 0:
        return NOWHERE
    adopt(state, Framing(FIXED, period))
    state.least_fit = found.votes
    # Start where the records do, which may be before or after the probe.
    step = max(period, SHORT_PERIOD)
    while at + 2 * step < block.size and not period_fits(block, at, period, state.least_fit):
        at += step
    while at > block.at and period_fits(block, max(at - step, block.at), period, state.least_fit):
        at = max(at - step, block.at)
    at += ((state.origin - block.position - at) % period + period) % period
    if at + period > block.size:
        return NOWHERE
    state.landmark = find_landmark(block, at, period)
    return at


cdef inline Py_ssize_t adopt_fixed_or_samples(
    State* state, const Block* block, Py_ssize_t at, Py_ssize_t size, Candidate candidate
) noexcept nogil:
    """Loud samples show no period by equal bytes, or else that of a tone in them."""
    cdef Py_ssize_t found = adopt_fixed(state, block, at, candidate)
    if found != NOWHERE and (candidate.period <= MOST_INSTANT_BYTES or state.landmark.mask):
        return found
    cdef int period = array_period(block.data + at, size)
    if period == 0 or candidate.period % period:
        return found
    adopt(state, Framing(FIXED, period))
    state.least_fit, state.landmark.mask = FIT_SCALE, 0  # they last only while they look like samples
    while at - SAMPLED_BYTES >= block.at and are_samples(block.data + at - SAMPLED_BYTES, period):
        at -= SAMPLED_BYTES
    return at


cdef inline Py_ssize_t detect_chain(State* state, const Block* block, Py_ssize_t at, Py_ssize_t reach) noexcept nogil:
    """Look for records that state their length, with a header in the `reach` bytes from `at`."""
    cdef Py_ssize_t brief = reach if state.effort else min(reach, USUAL_RECORD_BYTES // 4), found
    cdef Framing framing = Framing(CCSDS, 0)
    cdef int family
    found = find_chain(block, framing, at, at + reach)
    if found == NOWHERE:
        found = find_prefixed_packets(block, &framing, at, at + brief, MOST_PREFIX_BYTES)
    for family in range(ULOG, INCLUSIVE_LE + 1):
        if found == NOWHERE:
            framing = Framing(<Family>family, 0)
            found = find_chain(block, framing, at, at + brief)
    return found if found == NOWHERE else adopt_chain(state, block, framing, found)


cdef inline Py_ssize_t detect_headers(
    State* state, const Block* block, Py_ssize_t at, Py_ssize_t frame_reach, Py_ssize_t chain_reach
) noexcept nogil:
    """Frames go first, since there are packets inside them; but packets may hold what looks a little like frames."""
    cdef Py_ssize_t header = find_frame_header(block, at, at + frame_reach), found = NOWHERE
    if header != NOWHERE:
        found = detect_frames(state, block, header, True)
    if found == NOWHERE:
        found = detect_chain(state, block, at, chain_reach)
    if found == NOWHERE and header != NOWHERE:
        found = detect_frames(state, block, header, False)
    return found


cdef inline Py_ssize_t detect(State* state, const Block* block, Py_ssize_t at) noexcept nogil:
    """Look for any framing in the bytes from `at`. Adopt it and return where its records begin, from block.at on."""
    cdef Py_ssize_t size = min(block.size - at, LOOK_AHEAD_BYTES if state.effort else LOOK_AHEAD_BYTES // 2), found
    cdef Candidate period
    if block.position + at == 0 and state.effort == 0:  # a short cut for tidy files of short records
        period = find_period(block, at, size, SHORT_PERIOD, False)
        if period.period >= LEAST_FRAME_BYTES and is_even(block, at, size, period):
            found = detect_headers(state, block, at, 8 * period.period, period.period)
            if found == NOWHERE and block.size > size:
                found = detect_long_packets(state, block, at)
            state.is_even = True
            return adopt_fixed_or_samples(state, block, at, size, period) if found == NOWHERE else found
    found = detect_long_packets(state, block, at)
    if found == NOWHERE:
        found = detect_headers(state, block, at, size // 2, min(size, USUAL_RECORD_BYTES))
    if found == NOWHERE:
        period = find_period(block, at, size, SHORT_PERIOD * (8 if state.effort else 1), True)
        state.is_even = period.period >= LEAST_FRAME_BYTES and is_even(block, at, size, period)
        found = adopt_fixed_or_samples(state, block, at, size, period)
    return found


cdef inline bint is_packet_beyond_block(const Block* block) noexcept nogil:
    """In a block too small to show a chain, one likely header at the stream's start must do."""
    cdef Header header
    if block.position or block.last or block.size < PACKET_HEADER_BYTES:
        return False
    header = packet_header(block.data)
    return (header.typical or header.identity >> 11 == 1) and block.size < 3 * header.length <= 3 * USUAL_RECORD_BYTES


cdef inline Py_ssize_t detect_at_start(State* state, const Block* block) noexcept nogil:
    cdef Py_ssize_t found = NOWHERE
    if state.seen == 0 and block.size > LEAST_FRAME_BYTES and not is_chain(block, Framing(CCSDS, 0), 0):
        found = detect_frames(state, block, marker_bytes(block.data), block.position != 0)
    if found == NOWHERE:
        found = detect_chain_at(state, block, 0)
    if found == NOWHERE and is_packet_beyond_block(block):
        adopt(state, Framing(CCSDS, 0))
        return 0
    return found
