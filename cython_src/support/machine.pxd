"""Bit scans, unaligned loads and stores, and the choice of CPU path."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "support/machine.h" nogil:
    # The return types of a loop's two builds. All that it calls is inlined, and so compiled for that CPU path.
    ctypedef void avx2_build "LAVQ_AVX2 LAVQ_FLATTEN void"
    ctypedef void portable_build "LAVQ_FLATTEN void"

    void seldom "lavq_seldom" ()
    bint use_avx2 "lavq_use_avx2" ()
    int bit_length "lavq_bit_length" (uint64_t value)
    int trailing_zeros "__builtin_ctzll" (uint64_t nonzero)
    uint16_t swap16 "__builtin_bswap16" (uint16_t value)
    uint32_t swap32 "__builtin_bswap32" (uint32_t value)
    uint64_t swap64 "__builtin_bswap64" (uint64_t value)
    void prefetch "__builtin_prefetch" (const void* address)


# Loads and stores are little-endian.
cdef inline uint16_t load16(const uint8_t* source) noexcept nogil:
    cdef uint16_t value = 0
    memcpy(&value, source, 2)
    return value


cdef inline uint32_t load32(const uint8_t* source) noexcept nogil:
    cdef uint32_t value = 0
    memcpy(&value, source, 4)
    return value


cdef inline uint64_t load64(const uint8_t* source) noexcept nogil:
    cdef uint64_t value = 0
    memcpy(&value, source, 8)
    return value


cdef inline void store32(uint8_t* target, uint32_t value) noexcept nogil:
    memcpy(target, &value, 4)


cdef inline void store64(uint8_t* target, uint64_t value) noexcept nogil:
    memcpy(target, &value, 8)
