"""Adaptive chances, and memories of which value came with a neighbourhood, for the symbol coder and level `max`."""

from libc.stdint cimport uint8_t, uint16_t, uint64_t

from entropy.range_coder cimport Coder, code_bit
from support.machine cimport bit_length


cdef enum:
    EVEN_ODDS = 1 << 15
    LEAST_CHANCE = 8
    MOST_COUNT = 128
    MEMORY_BITS = 16
    MOST_TRUST = 3


cdef struct Counter:
    uint16_t lean  # the chance of a yes, xor EVEN_ODDS, so that zeroed memory is a fresh counter
    uint16_t count


cdef struct Memory:
    uint16_t value
    uint8_t check  # more bits of the neighbourhood's hash
    uint8_t trust  # 0 if unused, else one more than its run of hits


cdef struct Recall:
    Memory* memory
    uint8_t check
    uint8_t trust  # 0 unless the memory is of this neighbourhood


cdef inline void count_bit(Counter* counter, int bit) noexcept nogil:
    cdef int chance = counter.lean ^ EVEN_ODDS, target = 0x10000 - LEAST_CHANCE if bit else LEAST_CHANCE
    cdef int slowness = bit_length(counter.count + 1)
    # Rounded away from zero, so that the chance does reach its end.
    chance += (target - chance + (bit << slowness) - bit) >> slowness
    counter.lean, counter.count = chance ^ EVEN_ODDS, min(counter.count + 1, <int>MOST_COUNT)


cdef inline int ask(Coder* coder, Counter* counter, int bit) noexcept nogil:
    bit = code_bit(coder, counter.lean ^ EVEN_ODDS, bit)
    count_bit(counter, bit)
    return bit


cdef inline uint64_t folded(uint64_t state, uint64_t value) noexcept nogil:
    """A step of a hash, which `scattered` ends."""
    return state * 0x10001 + value


cdef inline uint64_t scattered(uint64_t state) noexcept nogil:
    return state * 0x9E3779B97F4A7C15ULL


cdef inline Recall recall(Memory* memories, uint64_t state) noexcept nogil:
    cdef uint64_t hashed = scattered(state)
    cdef Memory* memory = memories + (hashed >> (64 - MEMORY_BITS))
    cdef uint8_t check = <uint8_t>(hashed >> 32)
    return Recall(memory, check, memory.trust if memory.check == check else 0)


cdef inline void remember(Recall recalled, uint16_t value) noexcept nogil:
    cdef int trust = min(recalled.trust + 1, <int>MOST_TRUST) if recalled.memory.value == value else 1
    recalled.memory[0] = Memory(value, recalled.check, trust)
