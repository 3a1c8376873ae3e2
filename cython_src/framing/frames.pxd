"""The parts of TM (CCSDS 132.0-B) and AOS (CCSDS 732.0-B) transfer frames."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from framing.block cimport big16
from framing.kinds cimport FRAME_KINDS
from support.machine cimport load32


cdef enum:
    SYNC_MARKER = 0x1DFCCF1A  # 1A CF FC 1D, as loaded
    SYNC_MARKER_BYTES = 4
    FRAME_HEADER_BYTES = 6
    CRC_BYTES = 2
    CHANNELS = 64
    AOS_IDLE_CHANNEL = 63

    # The first header pointer says where in the data zone the first packet starts.
    POINTER_MASK = 0x7FF
    NO_PACKET_STARTS = 0x7FF
    ONLY_IDLE_DATA = 0x7FE
    MOST_ZONE_BYTES = 0x7FD


cdef struct FrameLayout:
    # Offsets count from the start of the sync marker, if there is one.
    int length
    int header
    int pointer
    int zone_start
    int zone_end  # 0 if frames are left whole
    int crc_end  # 0 if there is no CRC
    bint is_aos


cdef inline int marker_bytes(const uint8_t* frame) noexcept nogil:
    return SYNC_MARKER_BYTES if load32(frame) == SYNC_MARKER else 0


cdef inline bint has_aos_version(const uint8_t* header) noexcept nogil:
    return header[0] >> 6 == 1


cdef inline uint32_t master_channel(const uint8_t* header, bint is_aos) noexcept nogil:
    """The version and the spacecraft id."""
    return big16(header) & (0xFFC0 if is_aos else 0xFFF0)


cdef inline int virtual_channel(const uint8_t* header, bint is_aos) noexcept nogil:
    return header[1] & 63 if is_aos else (header[1] >> 1) & 7


cdef inline uint32_t frame_count(const uint8_t* header, bint is_aos) noexcept nogil:
    """The virtual channel's own count of frames."""
    return big16(header + 2) << 8 | header[4] if is_aos else header[3]


cdef inline uint32_t count_step(uint32_t count, uint32_t previous, bint is_aos) noexcept nogil:
    return (count - previous) & (0xFFFFFF if is_aos else 0xFF)


cdef inline void set_frame_count(uint8_t* header, bint is_aos, uint32_t count) noexcept nogil:
    if is_aos:
        header[2], header[3], header[4] = <uint8_t>(count >> 16), <uint8_t>(count >> 8), <uint8_t>count
    else:
        header[3] = <uint8_t>count


cdef inline int first_header_pointer(const FrameLayout* layout, const uint8_t* frame) noexcept nogil:
    return big16(frame + layout.pointer) & POINTER_MASK


cdef inline uint16_t whole_frame_kind(const uint8_t* header) noexcept nogil:
    return FRAME_KINDS + virtual_channel(header, has_aos_version(header)) % 32
