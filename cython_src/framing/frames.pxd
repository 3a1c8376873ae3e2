"""The parts of TM (CCSDS 132.0-B), AOS (CCSDS 732.0-B) and USLP (CCSDS 732.1-B) transfer frames."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from framing.block cimport big16
from framing.kinds cimport FRAME_KINDS
from support.machine cimport load32


cdef enum:
    SYNC_MARKER = 0x1DFCCF1A  # 1A CF FC 1D, as loaded
    SYNC_MARKER_BYTES = 4
    FRAME_HEADER_BYTES = 6  # of TM and AOS
    USLP_HEADER_BYTES = 7  # and then the count
    MOST_FRAME_HEADER_BYTES = 14
    CRC_BYTES = 2
    CHANNELS = 64
    AOS_IDLE_CHANNEL = 63

    # The first header pointer says where in the data zone the first packet starts.
    POINTER_MASK = 0x7FF
    NO_PACKET_STARTS = 0x7FF
    ONLY_IDLE_DATA = 0x7FE
    MOST_ZONE_BYTES = 0x7FD


cdef enum:
    # Standards.
    TM = 0
    AOS = 1
    USLP = 2  # + the bytes of its count, 0 to 7
    STANDARDS = USLP + 8


cdef struct FrameLayout:
    # Offsets count from the start of the sync marker, if there is one.
    int length
    int header
    int pointer
    int zone_start
    int zone_end  # 0 if frames are left whole
    int crc_end  # 0 if there is no CRC
    int standard


cdef inline int marker_bytes(const uint8_t* frame) noexcept nogil:
    return SYNC_MARKER_BYTES if load32(frame) == SYNC_MARKER else 0


cdef inline bint has_frame_version(const uint8_t* header) noexcept nogil:
    return (header[0] >> 7 == 0) | (header[0] >> 4 == 0xC)


cdef inline int standard_of(const uint8_t* header) noexcept nogil:
    return USLP + (header[6] & 7) if header[0] >> 4 == 0xC else AOS if header[0] >> 6 == 1 else TM


cdef inline int header_size(int standard) noexcept nogil:
    return FRAME_HEADER_BYTES if standard < USLP else USLP_HEADER_BYTES + standard - USLP


cdef inline uint32_t master_channel(const uint8_t* header, int standard) noexcept nogil:
    """The version and the spacecraft id."""
    if standard >= USLP:
        return big16(header) << 4 | header[2] >> 4
    return big16(header) & (0xFFC0 if standard == AOS else 0xFFF0)


cdef inline int virtual_channel(const uint8_t* header, int standard) noexcept nogil:
    if standard >= USLP:
        return (big16(header + 2) >> 5) & 63
    return header[1] & 63 if standard == AOS else (header[1] >> 1) & 7


cdef inline uint32_t frame_count(const uint8_t* header, int standard) noexcept nogil:
    """The virtual channel's own count of frames; of USLP's, the last byte. With none, every step is 1."""
    if standard >= USLP:
        return 1 if standard == USLP else header[header_size(standard) - 1]
    return big16(header + 2) << 8 | header[4] if standard == AOS else header[3]


cdef inline uint32_t count_step(uint32_t count, uint32_t previous, int standard) noexcept nogil:
    return 1 if standard == USLP else (count - previous) & (0xFFFFFF if standard == AOS else 0xFF)


cdef inline void set_frame_count(uint8_t* header, int standard, uint32_t count) noexcept nogil:
    if standard == AOS:
        header[2], header[3], header[4] = <uint8_t>(count >> 16), <uint8_t>(count >> 8), <uint8_t>count
    elif standard != USLP:
        header[3 if standard == TM else header_size(standard) - 1] = <uint8_t>count


cdef inline int first_header_pointer(const FrameLayout* layout, const uint8_t* frame) noexcept nogil:
    return big16(frame + layout.pointer) & POINTER_MASK


cdef inline uint16_t whole_frame_kind(const uint8_t* header) noexcept nogil:
    return FRAME_KINDS + virtual_channel(header, USLP if header[0] >> 4 == 0xC else header[0] >> 6 == 1) % 32
