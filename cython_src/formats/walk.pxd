"""The state of a walk through a format's units, and the kinds that it has met. None of it is stored."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from formats.tour cimport GROUPS, PLAIN_GROUP, Treatment
from framing.crc cimport CrcTables
from records.runs cimport Run


cdef enum:
    # What a format's `measure` returns in place of a length.
    NO_UNIT = 0
    HEADER_CUT = -1

    SURE = 32  # the evidence, roughly in bits, that shows the step
    NOTES = 40
    TABLE_ENTRIES = 256
    MOST_KEY_BYTES = 3
    LENGTH_KEY = 255  # in place of a byte's offset
    LIKELY_BLOCKS = 4
    LEAST_BRANCH_RECORDS = 8  # a kind of fewer costs more to learn than it gains


cdef enum Role:
    ROOT  # one of the format's own kinds
    BRANCH  # a part of its parent that the format tells apart, such as a flow
    VARIANT  # a part of its parent with one value of a key that was learnt
    ELEMENT  # a block that repeats inside its parent
    TAIL  # what follows those
    SINGLE  # one long record of its parent's, which may be unlike the others; its elements are the parent's


cdef enum Rule:
    UNTRIED
    WHOLE
    SERIES  # a head, elements and a tail
    KEYED
    LOOSE  # a head, and loose bytes


cdef enum Anchor:
    # Where a series of elements may start.
    ANYWHERE
    AFTER_COUNT  # best just after a 32-bit count of the elements or their bytes
    AT_HEADER_END  # or whole elements from there


cdef struct Kind:
    uint64_t value  # with its role and its parent, what it is known by
    int64_t first  # where in the stream it was first met
    uint16_t parent
    uint16_t number  # as last put in a table
    uint8_t role
    uint8_t group
    uint8_t rule
    uint8_t anchor
    uint8_t key[MOST_KEY_BYTES]
    uint8_t key_bytes
    uint8_t adopted  # a branch or a variant stands for its parent until it has enough records
    uint8_t flow_tried
    uint16_t header  # bytes that must stay in the head

    # A series fits records of `length`, or of any length if that is 0.
    uint16_t start
    uint16_t period
    uint16_t tail  # a format may set the least
    uint16_t length
    uint16_t element_kind
    uint16_t tail_kind

    # Since the last rehearsal began.
    uint32_t records
    uint32_t size
    uint16_t first_sample
    uint16_t last_sample
    uint16_t samples

    uint16_t studied  # the samples that no rule was found in


cdef struct Sample:
    # A record in the block, and the next of its kind.
    uint32_t at
    uint16_t length  # as far as it is in the block and fits here
    uint16_t next


cdef struct Progress:
    # All that a rehearsal must put back.
    int64_t position  # of the block in the stream
    bint in_step
    int64_t lost_bytes

    # A record that began in an earlier block.
    int open_kind
    int64_t open_done
    int64_t open_length
    bint open_is_opaque
    int fitting_kind  # the last single record whose elements were seen to be alike

    int64_t notes[NOTES]  # the format's own


cdef struct Walk:
    Progress progress
    int effort
    Py_ssize_t block_size
    const CrcTables* crc_tables

    # What the format's Python side read from the file's header.
    int width
    uint32_t table[TABLE_ENTRIES]

    Kind* kinds  # the first stands in for those that there is no room for
    uint16_t* slots  # a hash table of their places
    int kind_count
    int most_kinds
    Treatment treatments[<int>GROUPS]
    int group_count

    # The block at hand. The runs cover `data[:at]`, but for payloads that are moved.
    const uint8_t* data
    Py_ssize_t size
    Py_ssize_t at
    bint last
    Run* runs
    size_t used
    size_t capacity
    bint overflowed
    bint closed
    bint opaque
    bint opens_units  # otherwise each is one record
    int groups_used  # a bit for each

    Sample* samples  # NULL unless this is a rehearsal; the first is not used
    int sample_count
    int most_samples

    # While the step is being looked for.
    bint searching
    int evidence
    int64_t clue  # what one unit tells the next; -1 for the first


cdef inline Kind* find_kind(Walk* walk, const Kind* parent, Role role, uint64_t value, bint* is_new) noexcept nogil:
    """The kind with this parent, role and value, or its parent if there is no room for it."""
    cdef uint16_t place = parent - walk.kinds
    cdef uint32_t mask = 2 * walk.most_kinds - 1
    cdef uint32_t slot = (value + (<uint64_t>(place << 3 | <int>role) << 44)) * 0x9E3779B97F4A7C15ULL >> 48
    cdef Kind* kind
    is_new[0] = False
    while walk.slots[slot & mask]:
        kind = walk.kinds + walk.slots[slot & mask]
        if kind.value == value and kind.parent == place and kind.role == role:
            return kind
        slot += 1
    # The last eighth is kept for the kinds that a format cannot do without.
    if walk.kind_count >= walk.most_kinds - (walk.most_kinds // 8 if role in (BRANCH, VARIANT, SINGLE) else 0):
        return walk.kinds + place
    walk.slots[slot & mask] = walk.kind_count
    kind = walk.kinds + walk.kind_count
    walk.kind_count += 1
    memset(kind, 0, sizeof(Kind))
    kind.value, kind.parent, kind.role, kind.first = value, place, role, walk.progress.position + walk.at
    kind.group = PLAIN_GROUP
    if role == BRANCH or role == VARIANT:
        kind.group, kind.header, kind.anchor = parent.group, parent.header, parent.anchor
    is_new[0] = True
    return kind


cdef inline Kind* root_kind(Walk* walk, uint64_t value, bint* is_new) noexcept nogil:
    return find_kind(walk, walk.kinds, ROOT, value, is_new)


cdef inline Kind* plain_root(Walk* walk, uint64_t value) noexcept nogil:
    cdef bint is_new = False
    return root_kind(walk, value, &is_new)


cdef inline Kind* if_adopted(Walk* walk, Kind* kind) noexcept nogil:
    """A branch or a variant, or its parent while it has too few records. A rehearsal only counts them."""
    if kind.adopted or walk.samples != NULL or not (kind.role == BRANCH or kind.role == VARIANT):
        return kind
    kind.records += 1
    kind.adopted = kind.records >= LEAST_BRANCH_RECORDS
    return walk.kinds + kind.parent


cdef inline Kind* branch_of(Walk* walk, Kind* parent, uint64_t value) noexcept nogil:
    cdef bint is_new = False
    return if_adopted(walk, find_kind(walk, parent, BRANCH, value, &is_new))


cdef inline bint treat(Walk* walk, Kind* kind, const Treatment* treatment) noexcept nogil:
    """Put the kind in the group that has this treatment. False if the groups have run out."""
    cdef int group = PLAIN_GROUP
    while group < walk.group_count and memcmp(walk.treatments + group, treatment, sizeof(Treatment)):
        group += 1
    if group == GROUPS:
        return False
    walk.treatments[group], kind.group = treatment[0], group
    walk.group_count = max(walk.group_count, group + 1)
    return True


cdef inline int expected_records(const Walk* walk, const Kind* kind) noexcept nogil:
    """How many records will share the cost of learning a rule's new kinds and lanes."""
    return kind.records * (1 if walk.last else LIKELY_BLOCKS)


cdef inline Treatment no_treatment() noexcept nogil:
    cdef Treatment treatment
    memset(&treatment, 0, sizeof(Treatment))
    return treatment
