"""UTF-16 is coded as UTF-8, each unit on its own, so that any run of units comes back."""

from libc.stdint cimport uint8_t, uint32_t


cdef enum:
    # Encodings.
    BYTES
    UTF16_LITTLE
    UTF16_BIG


cdef struct Widener:
    uint32_t unit
    uint32_t missing  # bytes of it


cdef inline uint8_t* widen(
    Widener* widener, const uint8_t* text, size_t size, uint8_t* out, const uint8_t* out_end, int encoding
) noexcept nogil:
    """Returns the end of what it wrote, or NULL if that does not fit."""
    cdef size_t index, low = encoding == UTF16_BIG
    cdef uint32_t byte, unit = widener.unit, missing = widener.missing
    for index in range(size):
        byte = text[index]
        if byte < 0x80:
            unit, missing = byte, 0
        elif byte >= 0xC0:
            unit, missing = byte & 0x1F, 1 + (byte >= 0xE0)
        elif missing:
            unit, missing = unit << 6 | byte & 0x3F, missing - 1
        else:
            continue
        if missing == 0:
            if out_end - out < 2:
                return NULL
            out[low], out[1 - low] = <uint8_t>unit, <uint8_t>(unit >> 8)
            out += 2
    widener[0] = Widener(unit, missing)
    return out


cdef inline size_t narrow(const uint8_t* wide, size_t size, uint8_t* out, size_t room, int encoding) noexcept nogil:
    """As many units as surely fit. Returns the size of what it wrote."""
    cdef size_t at = 0, made = 0, low = encoding == UTF16_BIG
    cdef uint32_t unit
    while at + 2 <= size and made + 3 <= room:
        unit = wide[at + low] | wide[at + 1 - low] << 8
        at += 2
        if unit < 0x80:
            out[made] = unit
            made += 1
            continue
        if unit < 0x800:
            out[made] = 0xC0 | unit >> 6
            made += 2
        else:
            out[made], out[made + 1] = 0xE0 | unit >> 12, 0x80 | unit >> 6 & 0x3F
            made += 3
        out[made - 1] = 0x80 | unit & 0x3F
    return made


cdef inline size_t source_size(const uint8_t* text, size_t size, int encoding) noexcept nogil:
    """How many bytes this text was made from."""
    cdef size_t index, units = 0
    if encoding == BYTES:
        return size
    for index in range(size):
        units += text[index] & 0xC0 != 0x80
    return 2 * units
