"""Cutting arranged transfer frames into envelopes, packets and fragments."""

from libc.stdint cimport uint8_t

from framing.arrangement cimport (
    AS_FORESEEN,
    GROUPS,
    IDLE_GROUP,
    Group,
    envelope_bytes,
    group_of,
    place_groups,
    zone_bytes,
)
from framing.block cimport Block, add_loose, add_records
from framing.frames cimport FrameLayout, first_header_pointer, frame_count
from framing.headers cimport PACKET_HEADER_BYTES, Header, packet_header
from framing.kinds cimport ENVELOPE_KIND, IDLE_ZONE_KIND, ZONE_KINDS
from records.runs cimport MOST_RECORD_BYTES


cdef struct Stretch:
    # Frames in a row, at the same offset in the block and in its arrangement.
    const FrameLayout* layout
    const uint8_t* arranged  # the whole block's
    Py_ssize_t start
    Py_ssize_t count


cdef inline bint carries_packets(const Block* block, const Stretch* stretch, int group) noexcept nogil:
    """Whether most of the group's pointers lead to a packet's header."""
    cdef const FrameLayout* layout = stretch.layout
    cdef const uint8_t* frame
    cdef Py_ssize_t balance = 0, index
    cdef int pointer
    for index in range(stretch.count):
        frame = block.data + stretch.start + index * layout.length
        pointer = first_header_pointer(layout, frame)
        if group_of(layout, frame) == group and pointer + PACKET_HEADER_BYTES <= zone_bytes(layout):
            balance += 1 if packet_header(frame + layout.zone_start + pointer).length else -1
    return balance > 0


cdef inline void add_packets(Block* block, const uint8_t* arranged, bint in_step, Py_ssize_t stop) noexcept nogil:
    """Cover the bytes up to `stop`. A packet that a gap cuts short keeps its kind; one without its start is loose."""
    cdef Header header
    while in_step and block.at + PACKET_HEADER_BYTES <= stop:
        header = packet_header(arranged + block.at)
        if header.length == 0:
            break
        if not add_records(block, header.kind, min(header.length, stop - block.at, MOST_RECORD_BYTES), 1):
            return
        in_step = header.length <= MOST_RECORD_BYTES
    add_loose(block, stop)


cdef inline void add_channel(Block* block, const Stretch* stretch, int group) noexcept nogil:
    cdef const FrameLayout* layout = stretch.layout
    cdef const uint8_t* envelope
    cdef Py_ssize_t zone = block.at, index
    cdef bint in_step = False
    cdef int pointer
    for index in range(stretch.count):
        envelope = stretch.arranged + stretch.start + index * envelope_bytes(layout)
        if group_of(layout, envelope) != group:
            continue
        pointer = first_header_pointer(layout, envelope)
        if pointer != AS_FORESEEN:
            if frame_count(envelope + layout.header, layout.standard) != 1:  # frames are missing before this one
                add_packets(block, stretch.arranged, in_step, zone)
                in_step = False
            if pointer < zone_bytes(layout):
                add_packets(block, stretch.arranged, in_step, zone + pointer)
                in_step = True
            if block.closed:
                return
        zone += zone_bytes(layout)
    add_packets(block, stretch.arranged, in_step, zone)


cdef inline bint add_arranged(Block* block, const Stretch* stretch) noexcept nogil:
    """Cover the whole stretch, or return False, having closed the block, if the table is too small."""
    cdef const FrameLayout* layout = stretch.layout
    cdef Group[GROUPS] groups
    cdef Py_ssize_t zones
    cdef int group
    place_groups(layout, block.data + stretch.start, layout.length, stretch.count, groups)
    add_records(block, ENVELOPE_KIND, envelope_bytes(layout), stretch.count)
    for group in range(GROUPS):
        zones = (groups[group].end - groups[group].at) // zone_bytes(layout)
        if zones == 0 or block.closed:
            continue
        if group != IDLE_GROUP and carries_packets(block, stretch, group):
            add_channel(block, stretch, group)
        else:
            add_records(block, IDLE_ZONE_KIND if group == IDLE_GROUP else ZONE_KINDS + group, zone_bytes(layout), zones)
    return not block.closed
