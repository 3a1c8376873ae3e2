"""Finding transfer frames, and what the standards leave to each mission: their length, data zone and CRC."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from framing.block cimport NOWHERE, Block, big16
from framing.crc cimport CRC16_START, CrcTables, crc_step, go_through
from framing.frames cimport (
    AOS,
    CHANNELS,
    CRC_BYTES,
    FRAME_HEADER_BYTES,
    MOST_FRAME_HEADER_BYTES,
    MOST_ZONE_BYTES,
    ONLY_IDLE_DATA,
    POINTER_MASK,
    SYNC_MARKER_BYTES,
    TM,
    USLP,
    FrameLayout,
    count_step,
    first_header_pointer,
    frame_count,
    has_frame_version,
    header_size,
    marker_bytes,
    master_channel,
    standard_of,
    virtual_channel,
)
from framing.headers cimport PACKET_HEADER_BYTES, packet_header
from framing.periods cimport Places, distance_to_last, empty_places
from support.machine cimport load16, load32


cdef enum:
    LEAST_FRAME_BYTES = 16
    MOST_FRAME_BYTES = 4096  # that are looked for; a frame has up to 2,048, and check symbols may follow it
    JUDGED_FRAMES = 24
    SURVEYED_FRAMES = 48
    SURE_POINTERS = 6
    MOST_FIRST_MISSES = 8
    CRC_TRIAL_FRAMES = 4
    MOST_COUNT_STEP = 4  # a few frames may be missing
    MOST_INSERT_BYTES = 72  # header error control and insert zone
    MOST_PLAIN_TRAILER_BYTES = 16
    CHECK_SYMBOL_BYTES = 32  # for each of up to eight interleaved Reed-Solomon codewords
    MOST_TRAILER_BYTES = 8 * CHECK_SYMBOL_BYTES + 6


cdef inline int frame_evidence(const Block* block, Py_ssize_t at, Py_ssize_t length) noexcept nogil:
    """0 unless frames of this length have a header at `at`; then 1 more for each count resumed after a switch."""
    cdef const uint8_t* first = block.data + at
    cdef const uint8_t* header
    cdef Py_ssize_t frames = min((block.size - at - MOST_FRAME_HEADER_BYTES) // length + 1, JUDGED_FRAMES), index
    cdef uint32_t[CHANNELS] counts
    cdef uint64_t seen = 0, bit
    cdef int strangers = 0, steps = 0, resumed = 0, channel, standard
    cdef uint32_t step
    if frames < 3 or not has_frame_version(first):
        return 0
    standard = standard_of(first)
    if standard >= USLP and not length - SYNC_MARKER_BYTES - MOST_TRAILER_BYTES <= <int>big16(first + 4) + 1 <= length:
        return 0
    for index in range(frames):
        header = first + index * length
        if master_channel(header, standard) != master_channel(first, standard) or (
            standard >= USLP and load16(header + 4) != load16(first + 4)
        ):
            strangers += 1
            if 4 * strangers > index + 2:
                return 0
            continue
        channel = virtual_channel(header, standard)
        bit = <uint64_t>1 << channel
        # TM frames count on the master channel too, which tells them from space packets of one length.
        if seen & bit and (standard != TM or header[2] != header[2 - length]):
            step = count_step(frame_count(header, standard), counts[channel], standard)
            steps += 1 <= step <= MOST_COUNT_STEP
            resumed += step == 1 and channel != virtual_channel(header - length, standard)
        seen |= bit
        counts[channel] = frame_count(header, standard)
    if standard == USLP:  # with no count, it takes the very length
        return steps > 2 and (length - big16(first + 4) - 1) in (0, SYNC_MARKER_BYTES)
    return 1 + resumed if steps >= max(2, frames // 3) else 0


cdef inline int find_frame_length(const Block* block, Py_ssize_t at) noexcept nogil:
    """The length of the frames whose first header is at `at`, or 0."""
    cdef const uint8_t* header = block.data + at
    cdef int length
    if at >= block.size or not has_frame_version(header):
        return 0
    for length in range(LEAST_FRAME_BYTES, min((block.size - at - FRAME_HEADER_BYTES) // 2, MOST_FRAME_BYTES) + 1):
        if header[length] == header[0] == header[2 * length] and frame_evidence(block, at, length):
            return length
    return 0


cdef inline Py_ssize_t find_frame_header(const Block* block, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """A header of frames of any length in [start, stop), which spans under 64 KiB."""
    cdef Places places = empty_places(block)
    cdef const uint8_t* header
    cdef Py_ssize_t at, distance
    cdef int standard
    cdef bint differs
    for at in range(start, min(stop, block.size - MOST_FRAME_HEADER_BYTES)):
        header = block.data + at
        distance = distance_to_last(places, load16(header), at - start)
        differs = load16(header - distance) != load16(header)
        if differs | (distance < LEAST_FRAME_BYTES) | (not has_frame_version(header)):
            continue
        standard = standard_of(header)
        if count_step(frame_count(header, standard), frame_count(header - distance, standard), standard) == 1:
            if frame_evidence(block, at - distance, distance):
                return at - distance
    return NOWHERE


cdef inline FrameLayout whole_frames(const Block* block, Py_ssize_t header, int length) noexcept nogil:
    """The layout of frames that have a header at `header` and a next one, before anything more is known."""
    cdef int marker = marker_bytes(block.data + header + length - SYNC_MARKER_BYTES)
    return FrameLayout(length, marker, 0, 0, 0, 0, standard_of(block.data + header))


cdef inline int find_crc_end(
    const CrcTables* tables, const FrameLayout* layout, const uint8_t* frames, Py_ssize_t count
) noexcept nogil:
    """The remainder of a frame followed by its CRC is zero: find where that is so in most of a few frames."""
    cdef uint32_t[CRC_TRIAL_FRAMES] remainders
    cdef Py_ssize_t tried = min(count, CRC_TRIAL_FRAMES), stride = count // tried * layout.length, index
    cdef int first = max(layout.length - MOST_TRAILER_BYTES, LEAST_FRAME_BYTES - 1), offset, zeros
    for index in range(tried):
        remainders[index] = go_through(
            &tables.crc16, CRC16_START, frames + index * stride + layout.header, first - layout.header
        )
    for offset in range(first, layout.length):
        zeros = 0
        for index in range(tried):
            remainders[index] = crc_step(&tables.crc16, remainders[index], frames[index * stride + offset])
            zeros += remainders[index] == 0
        if zeros > tried // 2:
            return offset + 1
    return 0


cdef inline int packet_length(const uint8_t* header) noexcept nogil:
    """0 if it is no header. Zeros would pass for one, and make every place in padding look like a pointer."""
    return packet_header(header).length if load32(header) else 0


cdef inline bint points_at_packets(const FrameLayout* layout, const uint8_t* frames, Py_ssize_t count) noexcept nogil:
    """A quick test of the pointer's place, which needs no knowledge of the zone's end."""
    cdef const uint8_t* frame
    cdef int packets = 0, others = 0, pointer
    cdef Py_ssize_t index
    for index in range(count):
        frame = frames + index * layout.length
        pointer = big16(frame + layout.pointer) if layout.standard == AOS else first_header_pointer(layout, frame)
        if ONLY_IDLE_DATA <= pointer <= POINTER_MASK:
            continue
        pointer += layout.zone_start
        if pointer + PACKET_HEADER_BYTES <= layout.length and packet_length(frame + pointer):
            packets += 1
        else:
            others += 1
        if packets + others == SURVEYED_FRAMES or others > 8 + 3 * packets:
            break
    return packets >= 2 and 3 * packets >= others


cdef inline int foreseen_pointers(const FrameLayout* layout, const uint8_t* frames, Py_ssize_t count) noexcept nogil:
    """How many pointers agree with the lengths of the packets before them; 0 if chance may explain it."""
    cdef int[CHANNELS] ahead  # of each channel's next zone, the next packet starts so many bytes in
    cdef uint32_t[CHANNELS] counts
    cdef uint32_t number
    cdef int zone = layout.zone_end - layout.zone_start, hits = 0, tried = 0, previous = 0, channel, pointer
    cdef const uint8_t* frame
    cdef int length
    cdef Py_ssize_t index
    for channel in range(CHANNELS):
        ahead[channel], counts[channel] = NOWHERE, 0
    for index in range(count):
        frame = frames + index * layout.length
        channel = virtual_channel(frame + layout.header, layout.standard)
        pointer = first_header_pointer(layout, frame)
        number = frame_count(frame + layout.header, layout.standard)
        if count_step(number, counts[channel], layout.standard) != 1:
            ahead[channel] = NOWHERE
        counts[channel] = number
        if pointer >= zone:
            if pointer != ONLY_IDLE_DATA:
                ahead[channel] = max(ahead[channel] - zone, NOWHERE)
            continue
        hits += pointer == ahead[channel] and (pointer == 0 or pointer != previous)  # a constant may fit by luck
        previous = pointer
        tried += ahead[channel] != NOWHERE
        if tried == SURVEYED_FRAMES or (hits == 0 and tried == MOST_FIRST_MISSES):
            break
        while pointer + PACKET_HEADER_BYTES <= zone:
            length = packet_length(frame + layout.zone_start + pointer)
            if length == 0:
                break
            pointer += length
        ahead[channel] = max(pointer - zone, NOWHERE)
    return hits if hits >= 2 + tried // 3 else 0


cdef inline void find_zone(FrameLayout* layout, const uint8_t* frames, Py_ssize_t count) noexcept nogil:
    """Fill in the pointer and the data zone, if the frames carry space packets."""
    cdef FrameLayout trial = layout[0]
    cdef const uint8_t* header = frames + layout.header
    cdef int end = layout.crc_end - CRC_BYTES if layout.crc_end else layout.length
    cdef int best = 0, insert, trailer, hits
    for insert in range(2 if layout.standard == TM else MOST_INSERT_BYTES + 1):
        if layout.standard != TM:  # USLP has a byte of rules before the pointer
            trial.pointer = layout.header + header_size(layout.standard) + insert + (layout.standard >= USLP)
            trial.zone_start = trial.pointer + 2
        else:  # without a secondary header, then with one, whose first byte gives its length less one
            trial.pointer = layout.header + FRAME_HEADER_BYTES - 2
            trial.zone_start = trial.pointer + 2 + insert * ((header[FRAME_HEADER_BYTES] & 63) + 1)
        if trial.zone_start >= end or not points_at_packets(&trial, frames, count):
            continue
        for trailer in range(0, min(MOST_TRAILER_BYTES + 1, end - trial.zone_start - PACKET_HEADER_BYTES), 2):
            trial.zone_end = end - trailer
            if trailer > MOST_PLAIN_TRAILER_BYTES and (best or trailer % CHECK_SYMBOL_BYTES > 6):
                continue
            if trial.zone_end - trial.zone_start <= MOST_ZONE_BYTES:
                hits = foreseen_pointers(&trial, frames, count)
                if hits > best:
                    layout[0], best = trial, hits
                if hits >= min(count * 3 // 4, SURVEYED_FRAMES * 3 // 4) and hits >= SURE_POINTERS:
                    return


cdef inline void survey_frames(
    const CrcTables* tables, FrameLayout* layout, const uint8_t* frames, Py_ssize_t count
) noexcept nogil:
    """Learn the CRC and the data zone from at least one whole frame."""
    layout.crc_end = find_crc_end(tables, layout, frames, count)
    layout.zone_start = layout.zone_end = layout.pointer = 0
    find_zone(layout, frames, min(count, 16 * SURVEYED_FRAMES))
