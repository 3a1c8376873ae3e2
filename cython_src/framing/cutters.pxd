"""Cutting records of a known framing. Each cutter goes on until the block ends, closes or no longer fits."""

from libc.stdint cimport int64_t, uint8_t, uint16_t

from framing.arrangement cimport arrange_frames
from framing.block cimport NOWHERE, Block, add_loose, add_records, big16, wait_for_more
from framing.chains cimport (
    CONFIRMED,
    PLAUSIBLE,
    REFUTED,
    UNDECIDED,
    USUAL_RECORD_BYTES,
    Sources,
    Verdict,
    check_sequel,
    find_known,
    is_chain,
    is_known,
    learn,
    past_padding,
)
from framing.frame_search cimport survey_frames
from framing.frames cimport FRAME_HEADER_BYTES, USLP, master_channel, whole_frame_kind
from framing.headers cimport AUTO, CCSDS, Framing, Header, header_bytes, read_header
from framing.kinds cimport FIXED_KIND, PREFIX_KIND, piece_kind
from framing.periods cimport (
    LEAST_LANDMARK_RECORDS,
    count_landmarks,
    find_by_landmark,
    has_landmark,
    period_fits,
    renew_landmark,
)
from framing.samples cimport (
    MOST_INSTANT_BYTES,
    MOST_SAMPLE_BYTES,
    SAMPLED_BYTES,
    are_samples,
    best_multiple,
    bytes_before_sample,
)
from framing.state cimport Arrangement, State
from framing.zones cimport Stretch, add_arranged
from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, Run
from support.machine cimport prefetch


cdef extern from "support/machine.h":
    ctypedef void flattened "LAVQ_FLATTEN void"


cdef enum:
    FIT_CHECK_BYTES = 8192  # fixed records without a landmark are checked this often
    LANDMARK_CHECK_BYTES = 64  # and those with one at most this often
    ALIGNMENT_CHECK_BYTES = 1 << 16  # for samples
    PREFETCH_BYTES = 1024
    MOST_BAD_FRAMES = 4  # in a row, before the step counts as lost
    LEAST_ARRANGED_FRAMES = 4
    SURVEY_GAP_BYTES = 1 << 16


cdef inline void continue_record(State* state, Block* block) noexcept nogil:
    """Cut a record that is too long for one entry, or for this block, into pieces."""
    cdef int piece = min(state.block_size, MOST_RECORD_BYTES), length
    cdef uint16_t kind
    while state.open_left and block.at < block.size:
        length = min(state.open_left, piece - state.open_done % piece)
        if length > block.size - block.at:
            if wait_for_more(block):
                return
            length = block.size - block.at
        if state.open_done % piece:
            kind = LOOSE_KIND  # a sync or a segment's end fell here, so no earlier piece lines up with this one
        else:
            kind = piece_kind(state.open_kind, state.open_done // piece) if state.open_done else state.open_kind
        if not add_records(block, kind, length, 1):
            return
        state.open_done += length
        state.open_left -= length


cdef inline void add_long_record(State* state, Block* block, uint16_t kind, Py_ssize_t length) noexcept nogil:
    if length > block.size - block.at and wait_for_more(block):
        return
    state.open_kind, state.open_done, state.open_left = kind, 0, length
    continue_record(state, block)


cdef inline bint is_trusted(const Sources* sources, const Header* header) noexcept nogil:
    if not header.typical and (header.identity == 0 or header.length > USUAL_RECORD_BYTES):
        return False  # such headers turn up inside records too often
    return header.length != 0 and is_known(sources, header.identity)


cdef inline bint is_record(State* state, const Block* block, const Header* header) noexcept nogil:
    """Judge a header that is not trusted, but stands where a record should start."""
    cdef Py_ssize_t end = block.at + header.length
    cdef Verdict verdict = check_sequel(block, state.framing, &state.sources, end)
    cdef Verdict rival = max(verdict, PLAUSIBLE if header.typical else UNDECIDED)  # for a record inside this one
    if verdict != CONFIRMED and state.given.family == AUTO and not header.typical:
        # Small 16-bit samples all pass for the headers of space packets.
        if verdict != UNDECIDED or header.length > USUAL_RECORD_BYTES:
            if not is_chain(block, state.framing, block.at):
                return False
    # Junk too can state a length that ends at a true header, and would then swallow the records between.
    if verdict < PLAUSIBLE or not header.typical or header.length > USUAL_RECORD_BYTES:
        if find_known(block, state.framing, &state.sources, block.at + 1, end, rival) != NOWHERE:
            return False
    if verdict >= PLAUSIBLE or (header.typical and verdict != REFUTED):
        learn(&state.sources, header.identity)
    return True


cdef inline bint skip_padding(const State* state, Block* block, Py_ssize_t length) noexcept nogil:
    """Skip zeros before a packet, unless they rather start one of this length."""
    cdef Py_ssize_t after = past_padding(block, state.framing, block.at)
    if after == block.at:
        return False
    if 0 < length <= USUAL_RECORD_BYTES and not is_known(&state.sources, big16(block.data + after)):
        if check_sequel(block, state.framing, &state.sources, block.at + length) >= PLAUSIBLE:
            return False
    add_loose(block, after)
    return True


cdef inline Py_ssize_t count_alike(const Block* block, Framing framing, const Header* first) noexcept nogil:
    """How many whole records like the next one follow, itself included. No step waits for the last one's load."""
    cdef Py_ssize_t at = block.at + first.length, count = 1
    cdef Py_ssize_t last_start = block.size - max(first.length, header_bytes(framing))
    cdef Header header
    while at <= last_start:
        prefetch(block.data + min(at + PREFETCH_BYTES, last_start))
        header = read_header(framing, block.data + at)
        if header.identity != first.identity or header.length != first.length:
            break
        at += first.length
        count += 1
    return count


cdef inline bint prefix_stands_apart(const State* state) noexcept nogil:
    """Records of a given framing are as the user knows them, even where a prefix has been found before each."""
    return state.given.family == CCSDS and state.framing.size != state.given.size


cdef inline void add_prefix_and_packet(State* state, Block* block, const Header* header) noexcept nogil:
    if block.used + 2 > block.capacity or (header.length > block.size - block.at and wait_for_more(block)):
        block.closed = True
        return
    add_records(block, PREFIX_KIND, state.framing.size, 1)
    state.open_kind, state.open_done, state.open_left = header.kind, 0, header.length - state.framing.size
    continue_record(state, block)


cdef inline flattened cut_chain(State* state, Block* block) noexcept nogil:
    cdef Framing framing = state.framing
    cdef Py_ssize_t last_header = block.size - header_bytes(framing)
    cdef Header header
    while block.at <= last_header and not block.closed:
        header = read_header(framing, block.data + block.at)
        if header.length > block.size - block.at and 2 * block.at > block.size and wait_for_more(block):
            return
        if not is_trusted(&state.sources, &header):
            if skip_padding(state, block, header.length):
                continue
            if header.length == 0 or not is_record(state, block, &header):
                state.in_step = False
                return
        if prefix_stands_apart(state):
            add_prefix_and_packet(state, block, &header)
        elif header.length <= min(block.size - block.at, MOST_RECORD_BYTES):
            add_records(block, header.kind, header.length, count_alike(block, framing, &header))
        else:
            add_long_record(state, block, header.kind, header.length)
    if block.at < block.size and not wait_for_more(block) and add_loose(block, block.size):
        state.in_step = False


cdef inline void cut_every(State* state, Block* block, uint16_t kind, Py_ssize_t length) noexcept nogil:
    """Cover the rest of the block with records of one length, whatever they hold."""
    if length <= MOST_RECORD_BYTES:
        add_records(block, kind, length, (block.size - block.at) // length)
    while block.at < block.size and not block.closed:
        add_long_record(state, block, kind, length)


cdef inline void mend_fixed(State* state, Block* block) noexcept nogil:
    """The landmark has gone: the records have shifted, or what seemed constant has changed, or they have ended."""
    cdef int period = state.framing.size
    cdef Py_ssize_t found = find_by_landmark(block, &state.landmark, period, block.at, block.at + 4 * period + 64)
    if found != NOWHERE and (found - block.at) % period:
        add_loose(block, found)
        state.origin = block.position + found
    elif period_fits(block, block.at, period, state.least_fit):
        state.landmark = renew_landmark(block, block.at, period, state.landmark)
        add_records(block, FIXED_KIND, period, min((block.size - block.at) // period, LEAST_LANDMARK_RECORDS))
    else:
        state.in_step = False


cdef inline bint follow_records(State* state, Block* block) noexcept nogil:
    """Whether fixed records without a landmark go on. Short ones may be samples, whose channels or start change."""
    cdef const uint8_t* data = block.data + block.at
    cdef int period = state.framing.size
    cdef int64_t position = block.position + block.at
    cdef bint fits = period_fits(block, block.at, period, state.least_fit)
    if period > MOST_INSTANT_BYTES or block.at + SAMPLED_BYTES > block.size:
        return fits
    if period <= MOST_SAMPLE_BYTES:
        period = best_multiple(data, period)
    if (period != state.framing.size or not fits) and are_samples(data, period):
        state.framing.size, fits = period, True
    if fits and (position == state.regained_at or position % ALIGNMENT_CHECK_BYTES < FIT_CHECK_BYTES):
        add_loose(block, block.at + max(bytes_before_sample(data, state.framing.size), 0))
        state.origin = block.position + block.at
    return fits


cdef inline void cut_found_fixed(State* state, Block* block) noexcept nogil:
    cdef int period = state.framing.size
    cdef Py_ssize_t stride = (LANDMARK_CHECK_BYTES // period + 1) * period, at
    while block.at + period <= block.size and state.in_step and not block.closed:
        if state.landmark.mask == 0:
            state.in_step = follow_records(state, block)
            period = state.framing.size
            if state.in_step and not block.closed:
                at = min(block.at + max(FIT_CHECK_BYTES, 16 * period), block.size)
                add_records(block, FIXED_KIND, period, (at - block.at) // period)
            continue
        at = block.at
        while at + period <= block.size and (
            has_landmark(&state.landmark, block.data + at) or count_landmarks(block, &state.landmark, period, at, 4)
        ):
            at += stride
        if add_records(block, FIXED_KIND, period, (min(at, block.size) - block.at) // period):
            if block.at + period <= block.size:
                mend_fixed(state, block)
    if state.in_step and not block.closed:
        cut_every(state, block, FIXED_KIND, period)


cdef inline bint is_own_frame(const State* state, const Block* block, Py_ssize_t at) noexcept nogil:
    """Whether a header of this spacecraft is in its place, or else that place is beyond the block."""
    at += state.layout.header
    if at + FRAME_HEADER_BYTES > block.size:
        return True
    return master_channel(block.data + at, state.layout.standard) == state.master_channel


cdef inline Py_ssize_t count_frames(const State* state, const Block* block) noexcept nogil:
    """How many whole frames follow before the step is lost. A few bad ones among them do not lose it."""
    cdef Py_ssize_t whole = (block.size - block.at) // state.layout.length, good = 0, index
    for index in range(whole):
        if is_own_frame(state, block, block.at + index * state.layout.length):
            good = index + 1
        elif index - good >= MOST_BAD_FRAMES:
            return good
    return good if good or whole > 1 else whole


cdef inline void add_whole_frames(const State* state, Block* block, Py_ssize_t count) noexcept nogil:
    cdef uint16_t kind
    for _ in range(count):
        kind = whole_frame_kind(block.data + block.at + state.layout.header)
        if not add_records(block, kind, state.layout.length, 1):
            return


cdef inline bint add_opened_frames(State* state, Block* block, uint8_t* out, Py_ssize_t count) noexcept nogil:
    """Arrange and cover as many of the frames as the table has room for; False if that is none."""
    cdef Block before = block[0]
    cdef Run last_run = block.runs[block.used - 1] if block.used else Run(0, 0, 0)
    cdef Stretch stretch = Stretch(&state.layout, out, block.at, count)
    while stretch.count:
        arrange_frames(state.crc_tables, &state.layout, block.data + block.at, stretch.count, out + block.at)
        if add_arranged(block, &stretch):
            return True
        block[0] = before
        if block.used:
            block.runs[block.used - 1] = last_run
        stretch.count //= 2
    return False


cdef inline void add_frames(State* state, Block* block, Arrangement* arrangement, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t start = block.at
    cdef int64_t position = block.position + start
    cdef bint ends_block = start + (count + 1) * state.layout.length > block.size
    cdef bint may_arrange = arrangement.out != NULL and (state.revised or state.layout.standard < USLP)
    # An arrangement ends its block, so a short stretch in the middle of one is not worth it.
    if not may_arrange or count < (LEAST_ARRANGED_FRAMES if ends_block else 4 * LEAST_ARRANGED_FRAMES):
        add_whole_frames(state, block, count)
        return
    if state.layout.zone_end == 0 and position >= state.next_survey:
        survey_frames(state.crc_tables, &state.layout, block.data + start, count)
        state.next_survey = position + min(SURVEY_GAP_BYTES, 4 * <int64_t>state.block_size)
    arrangement.layout = state.layout
    if state.layout.zone_end == 0 or not add_opened_frames(state, block, arrangement.out, count):
        add_whole_frames(state, block, count)
        if state.layout.crc_end == 0:
            return
        arrangement.layout.zone_start = arrangement.layout.zone_end = arrangement.layout.pointer = 0
        count = (block.at - start) // state.layout.length
        arrange_frames(state.crc_tables, &arrangement.layout, block.data + start, count, arrangement.out + start)
    arrangement.start, arrangement.count = start, (block.at - start) // state.layout.length


cdef inline void cut_frames(State* state, Block* block, Arrangement* arrangement) noexcept nogil:
    cdef Py_ssize_t count = count_frames(state, block)
    cdef bint has_header = block.at + state.layout.header + FRAME_HEADER_BYTES <= block.size
    cdef uint16_t kind = whole_frame_kind(block.data + block.at + state.layout.header) if has_header else FIXED_KIND
    if block.at + state.layout.length > block.size:
        add_long_record(state, block, kind, state.layout.length)
    elif count == 0:
        state.in_step = False
    elif arrangement.count and count >= LEAST_ARRANGED_FRAMES:
        block.closed = True  # a block has one arrangement
    else:
        add_frames(state, block, arrangement, count)
