"""The steps that move bytes: planes of samples are interleaved, and payloads are taken out to be joined."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memmove, memset

from formats.tour cimport (
    GROUP_SHIFT,
    PAYLOAD,
    PLANES_16,
    PLANES_24,
    Tour,
    Treated,
    Treatment,
    argument_of,
    moved_bytes,
    start_tour,
    visit,
)
from records.runs cimport Run


cdef enum:
    TILE = 32  # rows that are transposed together, so that their cache lines last


cdef inline void _transpose(
    const uint8_t* source, uint8_t* target, Py_ssize_t rows, Py_ssize_t columns, int width
) noexcept nogil:
    cdef Py_ssize_t first = 0, row, column
    while first < rows:
        for column in range(columns):
            for row in range(first, min(first + TILE, rows)):
                memcpy(target + (column * rows + row) * width, source + (row * columns + column) * width, width)
        first += TILE


cdef inline Py_ssize_t copy_run(
    const Treatment* treatment, const Run* run, const uint8_t* source, uint8_t* target, bint undo
) noexcept nogil:
    """Copy a run, interleaving any planes. Returns the bytes of a last set of planes that is not whole."""
    cdef int width = 2 if argument_of(treatment, PLANES_16) >= 0 else 3
    cdef Py_ssize_t samples = argument_of(treatment, PLANES_16 if width == 2 else PLANES_24)
    cdef Py_ssize_t size = <Py_ssize_t>run.length * run.count, done = 0, rows, columns
    if samples <= 0 or run.length % width:
        memcpy(target, source, size)
        return 0
    rows, columns = run.length // width, samples
    if undo:
        rows, columns = columns, rows
    while done + samples * run.length <= size:
        if width == 2:  # a constant, so that the copies are inlined
            _transpose(source + done, target + done, rows, columns, 2)
        else:
            _transpose(source + done, target + done, rows, columns, 3)
        done += samples * run.length
    memcpy(target + done, source + done, size - done)
    return size - done


cdef inline void interleave(const Treated* block, const uint8_t* content) noexcept nogil:
    """Fill a block that has no moved payloads."""
    cdef Py_ssize_t at = 0
    cdef const Run* run
    cdef size_t index
    for index in range(block.run_count):
        run = block.runs + index
        copy_run(block.treatments + (run.kind >> GROUP_SHIFT), run, content + at, block.data + at, False)
        at += <Py_ssize_t>run.length * run.count


cdef inline Py_ssize_t close_gaps(const Treated* block) noexcept nogil:
    """Drop the moved payloads, and return the size of the rest."""
    cdef Tour tour = start_tour(block)
    cdef Py_ssize_t kept = 0, start = 0
    while visit(&tour, 1 << <int>PAYLOAD):
        memmove(block.data + kept, block.data + start, tour.start + tour.length - start)
        kept += tour.start + tour.length - start
        start = tour.end
    memmove(block.data + kept, block.data + start, block.size - start)
    return kept + block.size - start


cdef inline Py_ssize_t spread(const Treated* block, const uint8_t* records, Py_ssize_t* unsure) noexcept nogil:
    """Put the records in their places, with zeros for moved payloads. Returns their end, or -1 if they do not fit.

    `unsure` becomes the size of what would be wrong at that end if the block had been cut short.
    """
    cdef Py_ssize_t at = 0, size, gap
    cdef const Treatment* treatment
    cdef const Run* run
    cdef size_t index
    cdef uint32_t _
    for index in range(block.run_count):
        run = block.runs + index
        treatment = block.treatments + (run.kind >> GROUP_SHIFT)
        if argument_of(treatment, PAYLOAD) < 0:
            size = <Py_ssize_t>run.length * run.count
            if size > block.size - at:
                return -1
            unsure[0] = copy_run(treatment, run, records, block.data + at, True)
            at, records = at + size, records + size
            continue
        for _ in range(run.count):
            if run.length > block.size - at:
                return -1
            memcpy(block.data + at, records, run.length)
            gap = moved_bytes(treatment, block.data + at, run.length, block.size - at)
            memset(block.data + at + run.length, 0, gap)
            at, records = at + run.length + gap, records + run.length
    return at


cdef inline Py_ssize_t exchange_payloads(
    const Treated* block, int flow, Py_ssize_t skip, uint8_t* joined, Py_ssize_t room, bint undo
) noexcept nogil:
    """Copy a flow's payloads, from `skip` bytes into them, to `joined` or back. Returns the bytes copied."""
    cdef Tour tour = start_tour(block)
    cdef Py_ssize_t done = 0, start, size
    while done < room and visit(&tour, 1 << <int>PAYLOAD):
        if argument_of(tour.treatment, PAYLOAD) == flow:
            start = min(tour.start + tour.length + skip, tour.end)
            skip -= start - tour.start - tour.length
            size = min(tour.end - start, room - done)
            if undo:
                memcpy(block.data + start, joined + done, size)
            else:
                memcpy(joined + done, block.data + start, size)
            done += size
    return done
