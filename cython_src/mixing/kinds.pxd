"""What is kept for each kind of record: where its last records lie, and a column for each byte offset."""

from libc.stdint cimport int16_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from codebook.recency cimport Recency, claim_front, move_to_front, start_recency
from mixing.lane cimport LIKELY
from mixing.shapes cimport SYMBOL
from mixing.shares cimport FIRST_SYMBOL_CREDIT


cdef enum:
    NO_SLOT = 0xFFFF
    MOST_COLUMNS = 16384  # that a plan describes
    ENDLESS = 0xFFFF  # also the most columns in the revised models, where a fold reaches past its plan
    QUIET = 8  # repeats, after which a column is coded together with its quiet neighbours
    FIRST_FOLLOWER_LEAD = 200  # until its columns prove themselves, a kind is taken to have none
    CELL_BYTES = 4  # the pool's unit: a column is one cell and a past record two
    KIND_BYTES = 32  # with its link and its hash chain's head, a kind takes KIND_BYTES + 6
    NAME_HASH = 40503  # 2**16 over the golden ratio


cdef struct Column:
    uint8_t shape
    uint8_t quiet  # how many times running it has equalled the record above
    uint16_t state  # a number's lane, or a symbol's history of hits


cdef struct PastRecord:
    uint32_t position
    uint32_t length


cdef struct Kind:
    uint64_t first_cell  # counted from the pool's first use, so that age shows
    uint32_t recent_lengths  # the last two that were changes
    uint32_t seen
    uint32_t next_plan  # encoder only
    uint16_t name
    uint16_t next_in_chain
    uint16_t column_count
    uint16_t same_length
    uint8_t stride  # the spacing of like values along a record; 0 until there is a plan
    uint8_t follower_lead
    uint8_t careful  # whether level default takes no short cuts with its numbers


cdef struct Fold:
    # Revised models only: a stretch of the kind's records that is one block of fields, over and over.
    uint16_t start
    uint16_t period  # 0 if there is no such stretch
    uint16_t end  # ENDLESS if it runs to the end of any record
    uint16_t by_block  # whether the block before stands in for the record above


cdef struct Kinds:
    Fold* folds  # one for each slot, or NULL
    int16_t* symbol_credits  # likewise: the mixer's with unguessed symbols (shares.pxd)
    Kind* slots
    uint16_t* chains
    Column* pool
    Recency order
    uint64_t cells_taken
    uint32_t pool_cells
    uint32_t depth  # past records per kind; a power of two, like the number of slots


cdef inline Column fresh_column(uint32_t shape, uint16_t state) noexcept nogil:
    """One repeat makes it quiet."""
    return Column(shape, QUIET - 1, state)


cdef inline Fold no_fold() noexcept nogil:
    return Fold(0, 0, 0, False)


cdef inline void reset_kinds(Kinds* kinds) noexcept nogil:
    start_recency(&kinds.order, kinds.order.links, kinds.order.capacity)
    memset(kinds.chains, 0xFF, kinds.order.capacity * sizeof(uint16_t))
    kinds.cells_taken = 0


cdef inline uint32_t most_columns(const Kinds* kinds) noexcept nogil:
    return min(kinds.pool_cells // 2, <uint32_t>(ENDLESS if kinds.folds else MOST_COLUMNS))


cdef inline PastRecord* past_records(const Kinds* kinds, const Kind* kind) noexcept nogil:
    """A ring, indexed by the record's number; the kind's columns follow it."""
    return <PastRecord*>(kinds.pool + (kind.first_cell & (kinds.pool_cells - 1)))


cdef inline Column* columns_of(const Kinds* kinds, const Kind* kind) noexcept nogil:
    return <Column*>(past_records(kinds, kind) + kinds.depth)


cdef inline PastRecord* past_record(const Kinds* kinds, const Kind* kind, uint32_t lag) noexcept nogil:
    """Lag 0 is the latest. `lag` is below `remembered`."""
    return past_records(kinds, kind) + ((kind.seen - 1 - lag) & (kinds.depth - 1))


cdef inline uint32_t remembered(const Kinds* kinds, const Kind* kind) noexcept nogil:
    return min(kind.seen, kinds.depth)


cdef inline uint16_t* _chain_of(const Kinds* kinds, uint16_t name) noexcept nogil:
    return kinds.chains + ((name * <uint32_t>NAME_HASH >> 4) & (kinds.order.capacity - 1))


cdef inline void _move_cells(Kinds* kinds, Kind* kind, uint32_t column_count) noexcept nogil:
    """Give the kind the pool's next cells. The pool is a ring, so this overwrites the kinds idle for longest."""
    cdef const PastRecord* source = past_records(kinds, kind)
    cdef uint32_t cells = 2 * kinds.depth + column_count, offset
    cdef uint32_t before_end = kinds.pool_cells - (kinds.cells_taken & (kinds.pool_cells - 1))
    kind.first_cell = kinds.cells_taken + (before_end if cells > before_end else 0)
    kinds.cells_taken = kind.first_cell + cells
    if kind.column_count:
        memmove(past_records(kinds, kind), source, (2 * kinds.depth + kind.column_count) * CELL_BYTES)
    for offset in range(kind.column_count, column_count):
        columns_of(kinds, kind)[offset] = fresh_column(SYMBOL, 0)
    kind.column_count = column_count


cdef inline void _start_kind(Kinds* kinds, Kind* kind, uint16_t name, uint16_t next_in_chain) noexcept nogil:
    if kinds.folds:
        fold_of(kinds, kind)[0] = no_fold()
        kinds.symbol_credits[kind - kinds.slots] = FIRST_SYMBOL_CREDIT
    memset(kind, 0, sizeof(Kind))
    kind.name = name
    kind.next_in_chain = next_in_chain
    kind.same_length = LIKELY
    kind.follower_lead = FIRST_FOLLOWER_LEAD


cdef inline Kind* find_kind(Kinds* kinds, uint16_t name) noexcept nogil:
    """A new kind takes the place of the least recently used."""
    cdef uint16_t* chain = _chain_of(kinds, name)
    cdef uint16_t* link
    cdef uint16_t slot = chain[0]
    cdef bint full = kinds.order.size == kinds.order.capacity
    while slot != NO_SLOT and kinds.slots[slot].name != name:
        slot = kinds.slots[slot].next_in_chain
    if slot != NO_SLOT:
        move_to_front(&kinds.order, slot)
        if kinds.cells_taken - kinds.slots[slot].first_cell > kinds.pool_cells:
            _start_kind(kinds, kinds.slots + slot, name, kinds.slots[slot].next_in_chain)
        return kinds.slots + slot

    slot = claim_front(&kinds.order)
    if full:
        link = _chain_of(kinds, kinds.slots[slot].name)
        while link[0] != slot:
            link = &kinds.slots[link[0]].next_in_chain
        link[0] = kinds.slots[slot].next_in_chain
    _start_kind(kinds, kinds.slots + slot, name, chain[0])
    chain[0] = slot
    return kinds.slots + slot


cdef inline Fold* fold_of(const Kinds* kinds, const Kind* kind) noexcept nogil:
    return kinds.folds + (kind - kinds.slots)


cdef inline void repeat_block(const Kinds* kinds, const Kind* kind, uint32_t first) noexcept nogil:
    """Make the fold's columns from `first` on like those of its first block, whose lanes they then share."""
    cdef const Fold* fold = fold_of(kinds, kind)
    cdef Column* columns = columns_of(kinds, kind)
    cdef uint32_t offset
    for offset in range(first, min(fold.end, kind.column_count)):
        columns[offset] = columns[offset - fold.period]
        columns[offset].quiet = 0


cdef inline void provide_columns(Kinds* kinds, Kind* kind, uint32_t length) noexcept nogil:
    """Widen the kind to a record's length, as far as memory allows, and keep its cells from being overwritten."""
    cdef uint32_t wanted = min(length, most_columns(kinds)), had = kind.column_count
    if wanted > had:
        _move_cells(kinds, kind, min(max(wanted, had * 5 // 4), most_columns(kinds)))
        if kinds.folds:
            repeat_block(kinds, kind, had)
    elif kinds.cells_taken - kind.first_cell > kinds.pool_cells - kinds.pool_cells // 8:
        _move_cells(kinds, kind, kind.column_count)
