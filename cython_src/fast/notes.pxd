"""Notes keep the last record of each kind and length from one part to the next, where it is the base of a sheet."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from fast.groups cimport Group, Part
from fast.lanes cimport GOLDEN_RATIO
from records.runs cimport LOOSE_KIND


cdef enum:
    LEAST_NOTED_RECORDS = 4


cdef struct Entry:
    uint32_t key  # 0 if the entry is free
    uint32_t start  # in `records`


cdef struct NotesState:
    uint32_t count
    uint32_t used  # bytes of `records`


cdef struct Notes:
    NotesState* state
    Entry* entries  # twice `most`; undefined while there is no note
    uint8_t* records
    uint32_t most  # a power of 2, or 0
    uint32_t room


cdef inline void forget_notes(const Notes* notes) noexcept nogil:
    notes.state[0] = NotesState(0, 0)


cdef inline uint32_t _key_of(const Group* group) noexcept nogil:
    return <uint32_t>group.kind << 16 | group.length


cdef inline Entry* _entry_for(const Notes* notes, const Group* group) noexcept nogil:
    cdef uint32_t key = _key_of(group), slot = (key * GOLDEN_RATIO) >> 16, mask = 2 * notes.most - 1
    while notes.entries[slot & mask].key != 0 and notes.entries[slot & mask].key != key:
        slot += 1
    return &notes.entries[slot & mask]


cdef inline uint8_t* noted_record(const Notes* notes, const Group* group) noexcept nogil:
    """NULL if there is none."""
    if notes.state.count == 0:
        return NULL
    cdef const Entry* entry = _entry_for(notes, group)
    return notes.records + entry.start if entry.key else NULL


cdef inline uint8_t* _add_note(const Notes* notes, const Group* group) noexcept nogil:
    cdef NotesState* state = notes.state
    if state.count == 0 or state.count == notes.most or state.used + group.length > notes.room:
        forget_notes(notes)
        memset(notes.entries, 0, 2 * notes.most * sizeof(Entry))
    _entry_for(notes, group)[0] = Entry(_key_of(group), state.used)
    state.count += 1
    state.used += group.length
    return notes.records + state.used - group.length


cdef inline void take_notes(const Notes* notes, const Part* part, const uint8_t* block) noexcept nogil:
    cdef const Group* group
    cdef uint8_t* record
    cdef size_t index, start
    for index in range(part.group_count):
        group = &part.groups[index]
        record = noted_record(notes, group)
        if record == NULL:
            if group.kind == LOOSE_KIND or group.records < LEAST_NOTED_RECORDS or group.length > notes.room // 8:
                continue
            record = _add_note(notes, group)
        start = part.members[group.last_run].start + <size_t>(part.runs[group.last_run].count - 1) * group.length
        memcpy(record, block + start, group.length)
