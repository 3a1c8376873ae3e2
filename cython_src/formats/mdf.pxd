"""ASAM MDF 4: blocks that state their length and, in an unsorted data block, records whose id gives theirs.

The walk's table has an entry for each record id: its length, and above that the places of its time, if that is an
integer, and of its offset into variable-length data, each plus 1. `width` is the size of an id.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from formats.records cimport add_compressed, add_record, put_loose
from formats.steps cimport load_field
from formats.tour cimport CLOCK, SECOND_CLOCK, Treatment, prescribe_field
from formats.walk cimport (
    AT_HEADER_END,
    HEADER_CUT,
    LOOSE,
    NO_UNIT,
    SINGLE,
    SURE,
    TABLE_ENTRIES,
    Kind,
    Walk,
    find_kind,
    no_treatment,
    plain_root,
    root_kind,
    treat,
)
from support.machine cimport load16, load32, load64


cdef enum:
    BLOCK_MARK = 0x2323  # "##"
    BLOCK_HEADER_BYTES = 24
    MOST_BLOCK_BITS = 40

    # The two letters after the mark. They are the value of a block's kind; a record's is its id.
    DT = 0x5444
    DV = 0x5644
    DZ = 0x5A44
    MD = 0x444D
    RD = 0x4452
    SD = 0x4453
    TX = 0x5854

    LEAST_OWN_BLOCK = 512
    LENGTH_BITS = 0xFFFF  # all set for variable-length data, which states its length
    TIME_SHIFT = 16
    OFFSET_SHIFT = 24
    MOST_STATED_BYTES = 1 << 20
    RECORDS_TRIED = 4
    MOST_FRAME_BYTES = 64  # of CAN FD, and of the record that a bus logger puts before them
    FRAMES_TRIED = 3
    DATA_FIRST_NOTE = 0  # variable-length data comes before the record that it belongs to


cdef inline uint32_t _entry_at(const Walk* walk, Py_ssize_t at) noexcept nogil:
    if not walk.width or walk.size - at < walk.width:
        return 0
    cdef uint64_t record_id = walk.data[at] if walk.width == 1 else load_field(walk.data + at, walk.width)
    return walk.table[record_id] if record_id < TABLE_ENTRIES else 0


cdef inline int64_t _measure_record(const Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef int64_t length = _entry_at(walk, at) & LENGTH_BITS
    if length != LENGTH_BITS:
        return length
    if walk.size - at < walk.width + 4:
        return HEADER_CUT
    length = load32(walk.data + at + walk.width)
    return walk.width + 4 + length if length <= MOST_STATED_BYTES else NO_UNIT


cdef inline bint _holds_unsorted(const Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef int64_t length
    cdef int _
    for _ in range(<int>RECORDS_TRIED):
        length = _measure_record(walk, at)
        if length <= 0:
            return False
        at += length
    return True


cdef inline bint _is_block(const uint8_t* unit) noexcept nogil:
    return load16(unit) == BLOCK_MARK and 65 <= unit[2] <= 90 and 65 <= unit[3] <= 90 and not load32(unit + 4)


cdef inline int64_t _measure_block(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef const uint8_t* unit = walk.data + at
    cdef uint64_t length = load64(unit + 8)
    if length < BLOCK_HEADER_BYTES or length >> MOST_BLOCK_BITS or load64(unit + 16) > length // 8:
        return NO_UNIT
    walk.evidence += SURE
    if load16(unit + 2) == DT and _holds_unsorted(walk, at + BLOCK_HEADER_BYTES):
        return BLOCK_HEADER_BYTES
    # The next block starts at a multiple of 8.
    if length % 8 and <int64_t>length + 8 <= walk.size - at and not unit[length]:
        return length + -length % 8
    return length


cdef inline uint32_t _frame_entry(const uint8_t* data, int size) noexcept nogil:
    """The table's entry for the records of `size` that lie between variable-length data, if their offsets show it."""
    cdef const uint8_t* frames[FRAMES_TRIED]
    cdef const uint8_t* at = data
    cdef int index, offset_at
    cdef uint64_t growth
    for index in range(<int>FRAMES_TRIED):
        if at[0] != data[0] or load32(at + 1) > MOST_FRAME_BYTES:
            return 0
        frames[index] = at + 5 + at[1]
        at = frames[index] + size
    for offset_at in range(1, size - 7):
        for index in range(1, <int>FRAMES_TRIED):
            at = frames[index - 1]
            growth = load64(frames[index] + offset_at) - load64(at + offset_at)
            if frames[index][0] != at[0] or growth != 4U + at[size + 1]:
                break
        else:
            return size | (offset_at + 1) << OFFSET_SHIFT
    return 0


cdef inline uint32_t _guess_frames(const Walk* walk, Py_ssize_t at) noexcept nogil:
    """A bus logger's records show their own layout, where the file's description is out of reach."""
    cdef const uint8_t* data = walk.data + at
    cdef uint32_t entry = 0
    cdef int size = 9
    if walk.size - at < FRAMES_TRIED * (5 + 2 * MOST_FRAME_BYTES) or not 0 < load32(data + 1) <= MOST_FRAME_BYTES:
        return 0
    if not data[0] or not data[5 + data[1]] or data[0] == data[5 + data[1]]:
        return 0
    while not entry and size <= MOST_FRAME_BYTES:
        entry = _frame_entry(data, size)
        size += 1
    return entry


cdef inline int64_t measure_mdf(Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef int64_t length, more
    if walk.data[at] == BLOCK_MARK % 256:
        if walk.size - at < BLOCK_HEADER_BYTES:
            return HEADER_CUT
        if _is_block(walk.data + at):
            return _measure_block(walk, at)
    if not walk.width and _guess_frames(walk, at):
        walk.evidence += SURE
        return 5 + walk.data[at + 1]
    length = _measure_record(walk, at)
    walk.evidence += 3
    if length > 0 and _entry_at(walk, at) >> OFFSET_SHIFT and not walk.progress.notes[<int>DATA_FIRST_NOTE]:
        if _entry_at(walk, at + length) == LENGTH_BITS:  # a CAN frame and its bytes are one record
            more = _measure_record(walk, at + length)
            return HEADER_CUT if more == HEADER_CUT else length + more
    return length


cdef inline void _add_block(Walk* walk, int64_t length) noexcept nogil:
    cdef uint64_t letters = load16(walk.data + walk.at + 2)
    cdef bint is_new = False
    cdef Kind* kind
    if letters == DZ:
        add_compressed(walk, length)
    elif letters in (TX, MD) and length <= walk.size - walk.at:
        put_loose(walk, length)
    elif letters in (DT, DV, RD) and length >= LEAST_OWN_BLOCK:
        kind = find_kind(walk, plain_root(walk, letters), SINGLE, walk.progress.position + walk.at, &is_new)
        if is_new:
            kind.header, kind.anchor = BLOCK_HEADER_BYTES, AT_HEADER_END
        add_record(walk, kind, length)
    elif letters == SD:  # strings and bus frames, each behind its length
        kind = root_kind(walk, letters, &is_new)
        if is_new:
            kind.rule, kind.start = LOOSE, BLOCK_HEADER_BYTES
        add_record(walk, kind, length)
    else:
        if letters == DT:
            walk.progress.notes[<int>DATA_FIRST_NOTE] = _entry_at(walk, walk.at + length) == LENGTH_BITS
        add_record(walk, plain_root(walk, letters), length)


cdef inline void add_mdf(Walk* walk, int64_t length) noexcept nogil:
    if walk.size - walk.at >= BLOCK_HEADER_BYTES and _is_block(walk.data + walk.at):
        _add_block(walk, length)
        return
    if not walk.width:
        walk.table[walk.data[walk.at + length]] = _guess_frames(walk, walk.at)
        walk.table[walk.data[walk.at]], walk.width = LENGTH_BITS, 1
    cdef Treatment treatment = no_treatment()
    cdef uint32_t entry = _entry_at(walk, walk.at)
    cdef int time_at = (entry >> TIME_SHIFT & 0xFF) - 1, offset_at = <int>(entry >> OFFSET_SHIFT) - 1
    cdef bint is_new = False
    cdef Kind* kind = root_kind(walk, walk.data[walk.at], &is_new)
    if is_new:
        if time_at >= 0:
            prescribe_field(&treatment, CLOCK, time_at, 8)
        if offset_at >= 0:
            prescribe_field(&treatment, SECOND_CLOCK, offset_at, 8)
        kind.header = max(time_at, offset_at) + 8
        treat(walk, kind, &treatment)
    add_record(walk, kind, length)
