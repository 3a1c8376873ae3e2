"""Covering bytes that fit no record, until the step is found again or another framing starts."""

from libc.stdint cimport int64_t

from framing.block cimport NOWHERE, Block, add_loose, wait_for_more
from framing.chains cimport USUAL_RECORD_BYTES, find_chain, find_prefixed_packets, is_chain
from framing.cutters cimport cut_every
from framing.detection cimport (
    LOOK_AHEAD_BYTES,
    MOST_PREFIX_BYTES,
    adopt_chain,
    adopt_frames,
    adopt_prefix,
    detect,
    detect_at_start,
    resume,
)
from framing.frame_search cimport frame_evidence, whole_frames
from framing.frames cimport FRAME_HEADER_BYTES, FrameLayout, marker_bytes
from framing.headers cimport AUTO, CCSDS, FIXED, Framing, header_bytes
from framing.kinds cimport FIXED_KIND
from framing.state cimport State
from framing.text cimport skip_text


cdef enum:
    NEAR_BYTES = 8192  # after junk, the old framing is looked for this far before any other
    FAR_BYTES = 1 << 18  # and this far at all
    STEADY_BYTES = 8192  # each loss of step is a stumble, and so many bytes in step make up for one
    MOST_STUMBLES = 3
    FIRST_PROBE_GAP = 2048
    PROBE_BURST = 4
    SCAN_BYTES = 8192


cdef inline void note_loss(State* state, int64_t position) noexcept nogil:
    """Give the framing that was just lost a chance to resume, unless it keeps getting lost."""
    cdef int64_t lasted = position - state.regained_at
    state.stumbles = min(max(state.stumbles + 1 - lasted // STEADY_BYTES, 0), MOST_STUMBLES)
    if lasted >= 4 * <int64_t>state.probe_gap:
        state.probe_gap = 0
    if state.stumbles < MOST_STUMBLES and state.given.family == AUTO:
        state.next_probe = max(state.next_probe, position + min(NEAR_BYTES, 2 * state.block_size))


cdef inline void schedule_probe(State* state, int64_t position) noexcept nogil:
    """Probes thin out while they fail. Whatever they find, each costs `price` bytes, with a few allowed on credit."""
    cdef int window = min(state.block_size, LOOK_AHEAD_BYTES)
    cdef int price = window * (2 if state.effort else 8)
    state.probe_gap = min(max(state.probe_gap * (2 if state.effort else 4), min(FIRST_PROBE_GAP, window)), 2 * price)
    state.probes_paid = max(state.probes_paid, position) + price
    state.next_probe = max(position + state.probe_gap, state.probes_paid - (PROBE_BURST << state.effort) * price // 2)


cdef inline void take_up(State* state, Block* block, Py_ssize_t found) noexcept nogil:
    if add_loose(block, found):
        state.in_step, state.regained_at = True, block.position + found
        if state.framing.family == FIXED:
            state.origin = state.regained_at


cdef inline void search_any(State* state, Block* block) noexcept nogil:
    """Cover loose bytes until records of any framing start."""
    cdef Py_ssize_t found = detect_at_start(state, block) if block.at == 0 else NOWHERE
    cdef Py_ssize_t searched = block.at, probe
    while found == NOWHERE:
        probe = min(max(state.next_probe - block.position, searched), block.size)
        if block.position + searched - state.regained_at < state.framed + FAR_BYTES:
            found = resume(state, block, searched, probe)
            if found != NOWHERE:
                break
        searched = probe
        probe = skip_text(block, probe)
        if probe == block.size:
            add_loose(block, block.size)
            return
        # A probe needs bytes ahead of it, and the free end of the table.
        if 2 * block.used > block.capacity or (
            probe and not block.last and block.size - probe < min(LOOK_AHEAD_BYTES, block.size * 3 // 4)
        ):
            add_loose(block, max(block.at, probe - min(probe // 2, NEAR_BYTES)))
            if block.at:
                block.closed = True
                return
        found = detect(state, block, probe)
        schedule_probe(state, block.position + probe)
    take_up(state, block, found)


cdef inline bint may_have_prefix(const State* state) noexcept nogil:
    return state.given.family == CCSDS and state.given.size == 0


cdef inline Py_ssize_t detect_given_chain(State* state, const Block* block, Py_ssize_t start) noexcept nogil:
    cdef Framing framing = state.given
    cdef Py_ssize_t found = find_chain(block, framing, start, start + SCAN_BYTES)
    if found == NOWHERE and may_have_prefix(state) and block.position + start >= state.next_probe:
        found = find_prefixed_packets(block, &framing, start, start + USUAL_RECORD_BYTES, MOST_PREFIX_BYTES)
        schedule_probe(state, block.position + start)
    return found if found == NOWHERE else adopt_chain(state, block, framing, found)


cdef inline void search_chain(State* state, Block* block) noexcept nogil:
    """Cover loose bytes until records of the given framing start."""
    cdef Py_ssize_t start = block.at, found, stop = block.size
    if block.position + start == 0 and not state.stumbles:
        if may_have_prefix(state) and not is_chain(block, state.given, 0):
            adopt_prefix(state, block, 0)
        take_up(state, block, 0)
        return
    while start < block.size:
        found = resume(state, block, start, start + SCAN_BYTES)
        if found == NOWHERE:
            found = detect_given_chain(state, block, start)
        if found != NOWHERE:
            take_up(state, block, found)
            return
        start += SCAN_BYTES
    if not block.last:  # a chain may start near the end, where too little of it shows
        stop -= min(block.size // 4, 2 * USUAL_RECORD_BYTES)
    elif block.size >= header_bytes(state.framing):
        for start in range(max(block.at, block.size - USUAL_RECORD_BYTES), block.size - header_bytes(state.framing)):
            if is_chain(block, state.framing, start):
                take_up(state, block, start)
                return
    add_loose(block, max(block.at, stop))
    wait_for_more(block)


cdef inline void search_frames(State* state, Block* block) noexcept nogil:
    """Find frames of the given length, which may leave out a sync marker. Failing that, cut fixed records."""
    cdef int length = state.given.size, marker
    cdef Py_ssize_t stop = min(block.at + length + block.size // 32, block.size - 2 * length - FRAME_HEADER_BYTES), at
    cdef FrameLayout layout
    for at in range(block.at, stop):
        marker = marker_bytes(block.data + at + length)
        if block.data[at] == block.data[at + length + marker] and frame_evidence(block, at, length + marker):
            layout = whole_frames(block, at, length + marker)
            if at - layout.header >= block.at:
                adopt_frames(state, block, at, &layout)
                take_up(state, block, at - layout.header)
                return
    if add_loose(block, min(block.at + (length - (block.position + block.at) % length) % length, block.size)):
        cut_every(state, block, FIXED_KIND, length)
