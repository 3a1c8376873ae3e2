"""Walks a block unit by unit, finds the step where it is lost, and rehearses in order to learn. It names no format."""

from libc.stdint cimport int64_t

from formats.keys cimport learn_key
from formats.records cimport continue_record, put_loose
from formats.series cimport learn_series
from formats.walk cimport (
    BRANCH,
    HEADER_CUT,
    LEAST_BRANCH_RECORDS,
    SINGLE,
    SURE,
    UNTRIED,
    VARIANT,
    WHOLE,
    Kind,
    Progress,
    Sample,
    Walk,
)
from records.runs cimport MOST_RECORD_BYTES, Run
from support.span cimport Span, carve


cdef enum:
    MOST_CHAIN = 32  # units that are looked at to find the step
    LEAST_FOREIGN = 4096  # so many bytes without a unit are given back to detection
    MOST_LOST = 65536  # and so many, where blocks are shorter than that
    HIDDEN_UNITS = 4
    REHEARSALS = 3  # each can split the kinds that the one before made
    LEAST_STUDIED = 2048  # bytes of a kind in a block
    AMPLE_SAMPLES = 256
    QUICK_SHARE = 24  # at the least effort, a kind must also have one part in this many
    USUAL_UNIT_RUNS = 6
    MOST_SAMPLE_PLACES = 0xFFFF


cdef struct Format:
    # The length of the unit that starts here, NO_UNIT or HEADER_CUT. It adds to the walk's evidence.
    int64_t (*measure)(Walk* walk, Py_ssize_t at) noexcept nogil
    # Covers the next unit, which may pass the block's end. Or else it closes the block.
    void (*add)(Walk* walk, int64_t length) noexcept nogil


cdef inline bint _starts_chain(const Format* format, Walk* walk, Py_ssize_t at) noexcept nogil:
    cdef int64_t length
    cdef int _, evidence
    walk.evidence, walk.clue = 0, -1
    for _ in range(<int>MOST_CHAIN):
        evidence = walk.evidence
        length = format.measure(walk, at)
        if length <= 0:
            return length == HEADER_CUT and 2 * evidence >= SURE
        if walk.evidence >= SURE:
            return True
        if length >= walk.size - at:
            return 2 * walk.evidence >= SURE
        at += length
    return False


cdef inline Py_ssize_t find_step(const Format* format, Walk* walk, Py_ssize_t at, Py_ssize_t stop) noexcept nogil:
    """Where the first chain of units starts before `stop`, or -1."""
    walk.searching = True
    while at < stop and not _starts_chain(format, walk, at):
        at += 1
    walk.searching = False
    return at if at < stop else -1


cdef inline void _search(const Format* format, Walk* walk, Py_ssize_t start) noexcept nogil:
    cdef Py_ssize_t found = find_step(format, walk, start, walk.size), size
    walk.progress.in_step = found >= 0
    if found >= 0:
        walk.progress.lost_bytes, size = 0, found - walk.at
    else:
        size = walk.size - walk.at
        if size >= LEAST_FOREIGN or walk.progress.lost_bytes > MOST_LOST or (walk.at and not walk.last):
            walk.closed = True
            return
        walk.progress.lost_bytes += size
    put_loose(walk, size)


cdef inline bint _hides_units(const Format* format, Walk* walk) noexcept nogil:
    """Whether others start soon inside the next unit, as they do where damage has made its length huge."""
    cdef Py_ssize_t at = find_step(format, walk, walk.at + 1, min(walk.at + LEAST_FOREIGN, walk.size))
    cdef int64_t length
    cdef int _
    for _ in range(<int>HIDDEN_UNITS):
        length = format.measure(walk, at) if 0 <= at < walk.size else 0
        if length <= 0:
            return False
        at += length
    return True


cdef inline void _take_unit(const Format* format, Walk* walk) noexcept nogil:
    walk.evidence = 0
    cdef int64_t length = format.measure(walk, walk.at)
    if (length == HEADER_CUT or length > walk.size - walk.at) and walk.at and not walk.last:
        walk.closed = True
    elif length > 0 and not (length > max(walk.size - walk.at, <Py_ssize_t>MOST_LOST) and _hides_units(format, walk)):
        format.add(walk, length)
    else:
        _search(format, walk, walk.at + 1)


cdef inline void _walk(const Format* format, Walk* walk) noexcept nogil:
    """Cover the front of the block. If the table overflows, the block ends before the unit that made it."""
    cdef Py_ssize_t at
    cdef size_t used
    cdef Run last_run = Run(0, 0, 0)
    walk.at = walk.used = walk.groups_used = 0
    walk.closed = walk.opaque = walk.overflowed = False
    while walk.at < walk.size and not walk.closed:
        at, used = walk.at, walk.used
        if used:
            if used + USUAL_UNIT_RUNS > walk.capacity:
                return
            last_run = walk.runs[used - 1]
        if walk.progress.open_done < walk.progress.open_length:
            continue_record(walk)
        elif walk.progress.in_step:
            _take_unit(format, walk)
        else:
            _search(format, walk, walk.at)
        if walk.overflowed:
            if used == 0:
                at = min(walk.at, <Py_ssize_t>walk.capacity * MOST_RECORD_BYTES)
                walk.used = walk.at = 0
                put_loose(walk, at)
            else:
                walk.at, walk.used, walk.runs[used - 1] = at, used, last_run
                walk.progress.open_length = 0
            return


cdef inline void walk_block(const Format* format, Walk* walk) noexcept nogil:
    _walk(format, walk)
    walk.progress.position += walk.at


cdef inline void _rehearse_block(const Format* format, Walk* walk, Span room) noexcept nogil:
    """Walk the block without going on, to count each kind's records and to leave samples of them in `room`."""
    cdef Progress progress = walk.progress
    cdef int index
    for index in range(walk.kind_count):
        walk.kinds[index].records = walk.kinds[index].size = walk.kinds[index].samples = 0
    walk.samples, walk.sample_count = <Sample*>room.start, 1
    walk.most_samples = min(room.size // sizeof(Sample), <size_t>MOST_SAMPLE_PLACES)
    _walk(format, walk)
    walk.progress = progress


cdef inline bint _study(Walk* walk, Span scratch) noexcept nogil:
    """Whether any kind was given a rule that makes new ones."""
    cdef Py_ssize_t least = max(<Py_ssize_t>LEAST_STUDIED, 0 if walk.effort else walk.at // QUICK_SHARE)
    cdef bint learnt = False
    cdef Kind* kind
    cdef int index
    for index in range(1, walk.kind_count):
        kind = walk.kinds + index
        if kind.role == BRANCH or kind.role == VARIANT:
            kind.adopted |= kind.records >= LEAST_BRANCH_RECORDS or kind.size >= 4 * least
        if kind.rule != UNTRIED or (kind.size < least and kind.role != SINGLE) or kind.samples <= 2 * kind.studied:
            continue
        if learn_series(walk, kind, scratch):
            learnt = True
        elif kind.role != VARIANT and learn_key(walk, kind, scratch):
            learnt = True
        elif kind.samples >= AMPLE_SAMPLES:
            kind.rule = WHOLE
        else:
            kind.studied = kind.samples
    return learnt


cdef inline void learn(const Format* format, Walk* walk, Span scratch) noexcept nogil:
    cdef Span room = Span(scratch.start, scratch.size // 32 * 8)
    cdef int _
    carve(&scratch, room.size)
    for _ in range(<int>REHEARSALS):
        _rehearse_block(format, walk, room)
        if not _study(walk, scratch):
            break
    walk.samples = NULL
