"""The revised models' quick way with a high part: one of 16 buckets, by shares that suit the foreseen size."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from entropy.range_coder cimport Coder, Encoder, code_raw
from mixing.arithmetic cimport BIT, BIT_FRACTION
from mixing.shares cimport SHARE_SYMBOLS, SHARES_LEARNT, Shares, code_by_shares, rehearse_shares
from support.machine cimport bit_length


cdef extern from "mixing/buckets.h" nogil:
    enum:
        BUCKETS_END
    const uint8_t BUCKET_STARTS[]
    const uint8_t BUCKET_BITS[]
    const uint8_t BUCKET_OF[]


cdef enum:
    BEYOND = SHARE_SYMBOLS - 1  # the bucket of ranks that are sent with their bit length
    LENGTH_BITS = 6
    GRADE_BITS = 2  # each bit of foreseen size has four tables
    MOST_FORESEEN_BITS = 3  # a larger rank sends its low bits raw
    GRADES = MOST_FORESEEN_BITS << GRADE_BITS
    MOST_RAW_BITS = 56  # so that a bucket's start fits in 64
    FIRST_USES = 16


cdef struct Buckets:
    Shares* shared
    int raw_bits


cdef inline void draw_buckets(Shares* tables) noexcept nogil:
    """At first each table holds a bell with long tails: 1 / (1 + x / 2 + x**3 / 2) of it lies past x medians."""
    cdef int grade, bucket
    cdef uint64_t median, x  # in 1/16ths
    for grade in range(<int>GRADES):
        # The middle of the grade's sizes, less what a size adds to a rank.
        median = ((18 + 4 * (grade & 3)) << (grade >> GRADE_BITS)) - 12
        for bucket in range(1, <int>SHARE_SYMBOLS):
            x = 256 * BUCKET_STARTS[bucket] // median
            tables[grade].below[bucket] = SHARES_LEARNT - SHARES_LEARNT * 8192 // (8192 + 256 * x + x * x * x)
        tables[grade].below[0] = FIRST_USES


cdef inline Buckets choose_buckets(Shares* tables, int32_t foreseen) noexcept nogil:
    """`foreseen` is the size of the high part's rank."""
    cdef int raw_bits = max((foreseen >> BIT_FRACTION) - MOST_FORESEEN_BITS + 1, 0)
    cdef int grade = max(foreseen - raw_bits * BIT, 0) >> (BIT_FRACTION - GRADE_BITS)
    return Buckets(tables + grade, min(raw_bits, <int>MOST_RAW_BITS))


cdef inline int _bucket_of(uint64_t rank, Buckets buckets) noexcept nogil:
    return BUCKET_OF[min(rank >> buckets.raw_bits, <uint64_t>BUCKETS_END)]


cdef inline uint64_t code_sized(Coder* coder, uint64_t value) noexcept nogil:
    """Any number but 0: its bit length, and the bits under its leading one."""
    cdef int bits = code_raw(coder, LENGTH_BITS, bit_length(value) - 1)
    return <uint64_t>1 << bits | code_raw(coder, bits, value)


cdef inline uint64_t code_bucketed(Coder* coder, Buckets buckets, Shares* own, uint64_t rank) noexcept nogil:
    cdef int bucket = code_by_shares(coder, buckets.shared, own, _bucket_of(rank, buckets) if Coder is Encoder else 0)
    if bucket == BEYOND:
        return code_sized(coder, rank)
    cdef uint64_t start = <uint64_t>BUCKET_STARTS[bucket] << buckets.raw_bits
    return start + code_raw(coder, BUCKET_BITS[bucket] + buckets.raw_bits, rank - start)


cdef inline int32_t rehearse_bucketed(Buckets buckets, Shares* own, uint64_t rank) noexcept nogil:
    cdef int bucket = _bucket_of(rank, buckets)
    cdef int raw = LENGTH_BITS + bit_length(rank) - 1 if bucket == BEYOND else BUCKET_BITS[bucket] + buckets.raw_bits
    return rehearse_shares(buckets.shared, own, bucket) + raw * BIT
