"""The reversible arrangement of transfer frames that docs/format/frames.md describes.

First comes each frame's envelope (all but its data zone), then the zones, joined by virtual channel so that packets
are whole again. What an envelope holds that can be worked out from the rest becomes a constant.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from framing.block cimport NOWHERE, big16
from framing.crc cimport CRC16_START, CrcTables, crc16
from framing.frames cimport (
    CHANNELS,
    CRC_BYTES,
    MOST_ZONE_BYTES,
    NO_PACKET_STARTS,
    ONLY_IDLE_DATA,
    POINTER_MASK,
    STANDARDS,
    TM,
    FrameLayout,
    first_header_pointer,
    frame_count,
    header_size,
    set_frame_count,
    virtual_channel,
)
from framing.headers cimport PACKET_HEADER_BYTES


cdef enum:
    IDLE_GROUP = CHANNELS
    GROUPS = CHANNELS + 1
    AS_FORESEEN = MOST_ZONE_BYTES  # stands for a pointer that the packets' lengths give; no zone reaches it


cdef struct Group:
    # Offsets into the arranged bytes.
    Py_ssize_t at  # of the next zone
    Py_ssize_t end
    Py_ssize_t packet  # of a packet's header at or before the next to come, or NOWHERE


cdef inline int zone_bytes(const FrameLayout* layout) noexcept nogil:
    return layout.zone_end - layout.zone_start


cdef inline int envelope_bytes(const FrameLayout* layout) noexcept nogil:
    return layout.length - zone_bytes(layout)


cdef inline bint is_sound(const FrameLayout* layout) noexcept nogil:
    """Whether the parts lie in order within the frame. No field is negative."""
    cdef int parts_end = layout.header + header_size(layout.standard)
    if layout.standard >= STANDARDS:
        return False
    if layout.zone_end:
        if layout.pointer < parts_end - 2 * (layout.standard == TM) or layout.zone_start < layout.pointer + 2:
            return False
        if not 0 < zone_bytes(layout) <= MOST_ZONE_BYTES:
            return False
        parts_end = layout.zone_end
    if layout.crc_end:
        return parts_end + CRC_BYTES <= layout.crc_end <= layout.length
    return parts_end <= layout.length


cdef inline int group_of(const FrameLayout* layout, const uint8_t* frame) noexcept nogil:
    """A frame and its arranged envelope give the same answer."""
    if first_header_pointer(layout, frame) == ONLY_IDLE_DATA:
        return IDLE_GROUP
    return virtual_channel(frame + layout.header, layout.standard)


cdef inline void place_groups(
    const FrameLayout* layout, const uint8_t* frames, Py_ssize_t stride, Py_ssize_t count, Group* groups
) noexcept nogil:
    cdef Py_ssize_t at = count * envelope_bytes(layout), index
    memset(groups, 0, GROUPS * sizeof(Group))
    for index in range(count):
        groups[group_of(layout, frames + index * stride)].end += zone_bytes(layout)
    for index in range(GROUPS):
        groups[index] = Group(at, at + groups[index].end, NOWHERE)
        at = groups[index].end


cdef inline int foresee_pointer(Group* group, const uint8_t* arranged, int zone) noexcept nogil:
    """The pointer that the group's next zone should have, or AS_FORESEEN if the packets do not tell."""
    while NOWHERE < group.packet < group.at:
        if group.packet + PACKET_HEADER_BYTES > group.end or arranged[group.packet] >> 5:
            group.packet = NOWHERE
        else:
            group.packet += big16(arranged + group.packet + 4) + PACKET_HEADER_BYTES + 1
    if group.packet == NOWHERE:
        return AS_FORESEEN
    return group.packet - group.at if group.packet - group.at < zone else NO_PACKET_STARTS


cdef inline void swap_pointer(const FrameLayout* layout, uint8_t* frame, int foreseen) noexcept nogil:
    """Exchange the values `foreseen` and AS_FORESEEN, which undoes itself."""
    cdef int pointer = first_header_pointer(layout, frame)
    if pointer == foreseen or pointer == AS_FORESEEN:
        xor16(frame + layout.pointer, (foreseen ^ AS_FORESEEN) & POINTER_MASK)


cdef inline void pass_zone(const FrameLayout* layout, Group* group, const uint8_t* frame) noexcept nogil:
    if first_header_pointer(layout, frame) < zone_bytes(layout):
        group.packet = group.at + first_header_pointer(layout, frame)
    group.at += zone_bytes(layout)


cdef inline void xor16(uint8_t* field, uint16_t value) noexcept nogil:
    field[0] ^= value >> 8
    field[1] ^= value & 0xFF


cdef inline void toggle_crc(
    const CrcTables* tables, const FrameLayout* layout, const uint8_t* frame, uint8_t* frame_end
) noexcept nogil:
    """Xor the true frame's CRC into the frame or envelope that ends at `frame_end`."""
    cdef int covered = layout.crc_end - CRC_BYTES
    cdef uint16_t crc
    if layout.crc_end:
        crc = crc16(tables, CRC16_START, frame + layout.header, covered - layout.header)
        xor16(frame_end - (layout.length - covered), crc)


cdef inline void toggle_whole_frames(
    const CrcTables* tables, const FrameLayout* layout, const uint8_t* source, Py_ssize_t count, uint8_t* out
) noexcept nogil:
    cdef Py_ssize_t index
    memcpy(out, source, count * layout.length)
    for index in range(count):
        toggle_crc(tables, layout, source + index * layout.length, out + (index + 1) * layout.length)


cdef inline void arrange_frames(
    const CrcTables* tables, const FrameLayout* layout, const uint8_t* frames, Py_ssize_t count, uint8_t* arranged
) noexcept nogil:
    cdef Group[GROUPS] groups
    cdef uint32_t[CHANNELS] counts
    cdef Group* group
    cdef const uint8_t* frame
    cdef uint8_t* envelope
    cdef uint32_t number
    cdef Py_ssize_t index
    cdef int channel
    if layout.zone_end == 0:
        toggle_whole_frames(tables, layout, frames, count, arranged)
        return
    place_groups(layout, frames, layout.length, count, groups)
    for index in range(count):
        frame = frames + index * layout.length
        group = &groups[group_of(layout, frame)]
        memcpy(arranged + group.at, frame + layout.zone_start, zone_bytes(layout))
        group.at += zone_bytes(layout)
    place_groups(layout, frames, layout.length, count, groups)
    memset(counts, 0, sizeof(counts))
    for index in range(count):
        frame, envelope = frames + index * layout.length, arranged + index * envelope_bytes(layout)
        group = &groups[group_of(layout, frame)]
        memcpy(envelope, frame, layout.zone_start)
        memcpy(envelope + layout.zone_start, frame + layout.zone_end, layout.length - layout.zone_end)
        swap_pointer(layout, envelope, foresee_pointer(group, arranged, zone_bytes(layout)))
        pass_zone(layout, group, frame)
        channel = virtual_channel(frame + layout.header, layout.standard)
        number = frame_count(frame + layout.header, layout.standard)
        set_frame_count(envelope + layout.header, layout.standard, number - counts[channel])
        counts[channel] = number
        toggle_crc(tables, layout, frame, envelope + envelope_bytes(layout))


cdef inline void restore_frames(
    const CrcTables* tables, const FrameLayout* layout, const uint8_t* arranged, Py_ssize_t count, uint8_t* frames
) noexcept nogil:
    """Undo `arrange_frames`. Any bytes are the arrangement of some frames, given a sound layout."""
    cdef Group[GROUPS] groups
    cdef uint32_t[CHANNELS] counts
    cdef Group* group
    cdef uint8_t* frame
    cdef const uint8_t* envelope
    cdef Py_ssize_t index
    cdef int channel
    if layout.zone_end == 0:
        toggle_whole_frames(tables, layout, arranged, count, frames)
        return
    place_groups(layout, arranged, envelope_bytes(layout), count, groups)
    memset(counts, 0, sizeof(counts))
    for index in range(count):
        frame, envelope = frames + index * layout.length, arranged + index * envelope_bytes(layout)
        group = &groups[group_of(layout, envelope)]
        memcpy(frame, envelope, layout.zone_start)
        memcpy(frame + layout.zone_start, arranged + group.at, zone_bytes(layout))
        memcpy(frame + layout.zone_end, envelope + layout.zone_start, layout.length - layout.zone_end)
        swap_pointer(layout, frame, foresee_pointer(group, arranged, zone_bytes(layout)))
        pass_zone(layout, group, frame)
        channel = virtual_channel(frame + layout.header, layout.standard)
        counts[channel] += frame_count(frame + layout.header, layout.standard)
        set_frame_count(frame + layout.header, layout.standard, counts[channel])
        toggle_crc(tables, layout, frame, frame + layout.length)
