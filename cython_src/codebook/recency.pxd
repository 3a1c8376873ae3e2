"""The move-to-front order of a codebook: a doubly linked ring over an array, linked by index.

The ring orders slots 0..size-1. What a slot holds lies in the owner's own array, and never moves.
"""

from libc.stdint cimport uint16_t, uint32_t


cdef struct Link:
    uint16_t newer
    uint16_t older


cdef struct Recency:
    Link* links  # one per slot
    uint16_t capacity
    uint16_t size
    uint16_t front


cdef inline void start_recency(Recency* order, Link* links, uint16_t capacity) noexcept nogil:
    order[0] = Recency(links, capacity, 0, 0)


cdef inline uint16_t oldest_slot(const Recency* order) noexcept nogil:
    """The ring must not be empty."""
    return order.links[order.front].newer


cdef inline uint16_t slot_at_rank(const Recency* order, uint32_t rank) noexcept nogil:
    """`rank` is below `order.size`; 0 is the front."""
    cdef uint16_t slot = order.front
    cdef uint32_t _
    for _ in range(rank):
        slot = order.links[slot].older
    return slot


cdef inline uint32_t rank_of_slot(const Recency* order, uint16_t slot) noexcept nogil:
    cdef uint32_t rank = 0
    while slot != order.front:
        slot = order.links[slot].newer
        rank += 1
    return rank


cdef inline void _link_at_front(Recency* order, uint16_t slot) noexcept nogil:
    cdef uint16_t oldest = oldest_slot(order)
    order.links[slot] = Link(oldest, order.front)
    order.links[oldest].older = slot
    order.links[order.front].newer = slot
    order.front = slot


cdef inline void move_to_front(Recency* order, uint16_t slot) noexcept nogil:
    if slot == order.front:
        return
    cdef Link link = order.links[slot]
    order.links[link.newer].older = link.older
    order.links[link.older].newer = link.newer
    _link_at_front(order, slot)


cdef inline uint16_t claim_front(Recency* order) noexcept nogil:
    """The slot for a new codeword, now at the front: an unused one, or else the least recently used."""
    if order.size == order.capacity:
        order.front = oldest_slot(order)
        return order.front
    if order.size == 0:
        order.links[0] = Link(0, 0)
    else:
        _link_at_front(order, order.size)
    order.size += 1
    return order.front
