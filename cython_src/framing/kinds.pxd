"""The numbers that name kinds of record. lavqcodec/_framing/kinds.py puts them into words."""

from libc.stdint cimport uint16_t, uint32_t


cdef enum:
    FIXED_KIND = 0x01
    PREFIXED_KIND = 0x02  # a record behind a length prefix
    ENVELOPE_KIND = 0x03  # a transfer frame without its data zone
    IDLE_ZONE_KIND = 0x04
    PREFIX_KIND = 0x05  # what stands before each space packet, where the packet must be a record by itself
    FRAME_KINDS = 0x20  # + virtual channel modulo 32: a whole transfer frame
    ZONE_KINDS = 0x40  # + virtual channel: a data zone that holds no packets
    ULOG_TYPE_KINDS = 0x100  # + message type; + 0 is the file header
    PIECE_KINDS = 0x800  # + a hash: a later piece of a long record
    APID_KINDS = 0x1000  # + APID
    ULOG_DATA_KINDS = 0x2000  # + message id modulo 4096
    APID_VARIANT_KINDS = 0x3000  # + 2048 * (variant - 1) + APID
    LOW_VARIANT_KINDS = 0xF000  # + 64 * variant + a kind below 64
    # The envelope cutter's, which mean something else in the blocks that it has cut.
    ENVELOPED_KINDS = 0x4000  # + 4096 * variant + a row and a kind, hashed if it is large
    ENVELOPED_PIECE_KINDS = 0xF000  # + a hash: a piece of a long record
    ENVELOPED_KIND_BITS = 12

    APIDS = 2048
    LOW_KINDS = 64
    IDLE_PACKET_KIND = APID_KINDS + APIDS - 1
    # How many variants a kind can have, itself included.
    MOST_VARIANTS = 48
    MOST_APID_VARIANTS = 25
    MOST_ENVELOPED_VARIANTS = 11


cdef inline uint16_t piece_kind(uint16_t kind, uint32_t index) noexcept nogil:
    return PIECE_KINDS + ((<uint32_t>kind * 67 + index) & 0x7FF)


cdef inline bint is_packet_kind(uint16_t kind) noexcept nogil:
    return APID_KINDS <= kind < APID_KINDS + APIDS


cdef inline int most_variants(uint16_t kind) noexcept nogil:
    if kind < LOW_KINDS:
        return MOST_VARIANTS if kind else 1
    if is_packet_kind(kind):
        return 1 if kind == IDLE_PACKET_KIND else MOST_APID_VARIANTS
    return MOST_ENVELOPED_VARIANTS if kind >> ENVELOPED_KIND_BITS == ENVELOPED_KINDS >> ENVELOPED_KIND_BITS else 1


cdef inline uint16_t variant_kind(uint16_t kind, int variant) noexcept nogil:
    """Variant 0 is the kind itself."""
    if variant == 0 or kind >= ENVELOPED_KINDS:
        return kind + (variant << ENVELOPED_KIND_BITS)
    if is_packet_kind(kind):
        return APID_VARIANT_KINDS + APIDS * (variant - 1) + kind - APID_KINDS
    return LOW_VARIANT_KINDS + LOW_KINDS * variant + kind
