"""What is done to each group of kinds, and a tour of the records that it is done to (docs/format/formats.md)."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from formats.internet cimport Datagram, has_ports, read_datagram
from records.runs cimport Run


cdef enum Step:
    CLOCK
    SECOND_CLOCK
    TWIN
    PACKET_SUMS
    FRAME_CHECK
    DATAGRAM
    PAYLOAD
    CHUNK
    INDEX
    PLANES_16
    PLANES_24
    SOURCE
    STEPS


cdef enum:
    GROUP_SHIFT = 12  # a kind's top bits are its group
    GROUPS = 16
    PLAIN_GROUP = 4  # those below belong to the basic cutter, and those above may be treated

    # The parts of arguments.
    WIDTH_SHIFT = 12
    FIELD_PLACES = 1 << WIDTH_SHIFT
    IP_PLACES = 0x100
    WITH_IP_SUM = 0x100
    WITH_TRANSPORT_SUM = 0x200


cdef struct Treatment:
    uint16_t steps  # a bit for each
    uint16_t arguments[<int>STEPS]  # each plus 1, or 0 for a step that is left out


cdef inline void prescribe(Treatment* treatment, Step step, int argument) noexcept nogil:
    """An argument of -1 leaves the step out."""
    treatment.arguments[<int>step] = argument + 1
    treatment.steps = treatment.steps & ~(1 << <int>step) | (argument >= 0) << <int>step


cdef inline void prescribe_field(Treatment* treatment, Step step, Py_ssize_t at, int width) noexcept nogil:
    if at < FIELD_PLACES:
        prescribe(treatment, step, width << WIDTH_SHIFT | at)


cdef inline int argument_of(const Treatment* treatment, Step step) noexcept nogil:
    """-1 if the step is left out."""
    return treatment.arguments[<int>step] - 1


cdef struct Treated:
    # A block in the content's order. The runs leave out the payloads that are moved, so `size` may be more than theirs.
    uint8_t* data
    Py_ssize_t size
    const Run* runs
    size_t run_count
    const Treatment* treatments


cdef struct Tour:
    const Treated* block
    size_t run
    uint32_t done  # records of that run
    Py_ssize_t end  # of the record and its payload

    # The record that it has stopped at.
    uint16_t kind
    const Treatment* treatment
    Py_ssize_t start
    Py_ssize_t length


cdef inline Tour start_tour(const Treated* block) noexcept nogil:
    return Tour(block, 0, 0, 0, 0, NULL, 0, 0)


cdef inline Py_ssize_t moved_bytes(
    const Treatment* treatment, const uint8_t* record, Py_ssize_t length, Py_ssize_t room
) noexcept nogil:
    """The size of the payload that follows this record in the content but not in the runs."""
    if argument_of(treatment, PAYLOAD) < 0 or argument_of(treatment, DATAGRAM) < 0:
        return 0
    cdef int ip_at = argument_of(treatment, DATAGRAM) % IP_PLACES
    if ip_at >= length:
        return 0
    cdef Datagram datagram = read_datagram(record + ip_at, room - ip_at)
    if not has_ports(&datagram) or ip_at + datagram.header_bytes != length:  # so only the record's own bytes decide
        return 0
    return datagram.size - datagram.header_bytes


cdef inline bint visit(Tour* tour, int steps) noexcept nogil:
    """Go on to the next record that has one of the steps whose bits are set."""
    cdef const Treated* block = tour.block
    cdef const Run* run
    cdef bint wanted
    while tour.run < block.run_count:
        run = block.runs + tour.run
        tour.kind, tour.treatment = run.kind, block.treatments + (run.kind >> GROUP_SHIFT)
        wanted = tour.treatment.steps & steps != 0
        if not wanted and argument_of(tour.treatment, PAYLOAD) < 0:
            tour.end += <Py_ssize_t>run.length * run.count
            tour.run += 1
            continue
        tour.start, tour.length = tour.end, run.length
        if tour.start + tour.length > block.size:
            return False
        tour.end += tour.length
        tour.end += moved_bytes(tour.treatment, block.data + tour.start, tour.length, block.size - tour.start)
        tour.done += 1
        if tour.done == run.count:
            tour.run, tour.done = tour.run + 1, 0
        if wanted:
            return True
    return False


cdef inline bint is_used(const Treated* block, Step step) noexcept nogil:
    cdef int group
    for group in range(<int>GROUPS):
        if argument_of(block.treatments + group, step) >= 0:
            return True
    return False
