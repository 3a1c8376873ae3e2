"""The model's parts, and how its memory is shared among them."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from fast.bits cimport BitWriter
from fast.cheapest_copies cimport ENTRIES_PER_HASH, MOST_THOROUGH_HASH_BITS, NODES, Node, parse_thoroughly
from fast.clocks cimport Clocks
from fast.copies cimport MOST_HASH_BITS, parse_avx2, parse_portable
from fast.families cimport Family
from fast.filters cimport MOST_OWN_TAPS
from fast.folds cimport Folding, find_fold_avx2, find_fold_portable
from fast.follower cimport HISTORY_SLACK, LITERALS_PER_COPY, Follower, FollowerState
from fast.groups cimport RUNS_PER_GROUP, Group, Member, Part
from fast.lane_search cimport LanesSeen, improve_lane
from fast.lanes cimport NEAR_LAG, predict_avx2, predict_portable
from fast.notes cimport Entry, Notes, NotesState
from fast.sheet_reader cimport read_sheet_avx2, read_sheet_portable
from fast.sheet_writer cimport write_sheet_avx2, write_sheet_portable
from fast.sheets cimport ROW_PADDING, STRIPE_COLUMNS, Sheet
from fast.strand_costs cimport estimate_strand_avx2, estimate_strand_portable
from fast.strand_reader cimport read_strand_avx2, read_strand_portable
from fast.strand_writer cimport write_strand_avx2, write_strand_portable
from fast.strands cimport Strands
from support.machine cimport bit_length
from support.span cimport Span, carve


cdef enum:
    # The format's sizes follow from the memory by these constants alone.
    MEMORY_PER_VALUE = 128
    REVISED_MEMORY_PER_VALUE = 192
    LEAST_CAPACITY = 32
    MOST_CAPACITY = 16384  # twice this if revised
    LEAST_CAPACITY_FOR_SHEETS = 256
    MOST_SHEET_ROWS = 2048
    MOST_ITEM_ROWS = 8192
    MEMORY_PER_STRETCH_BYTE = 12
    MOST_STRETCH = 1 << 20
    STRETCHES_IN_REACH = 3
    VALUES_PER_NOTE = 32
    NOTED_BYTES_PER_VALUE = 4

    # The encoder's.
    LEAST_MEMORY_FOR_SEARCH = 1 << 19
    LEAST_MEMORY_FOR_HURRY = 1 << 21
    MOST_WORK = 1 << 21


cdef struct Model:
    size_t sheet_rows  # 0 where the memory is too small for sheets
    Strands strands
    Follower follower
    Part part
    Sheet sheet
    # These are the revised model's.
    bint is_hurried  # level fast, with memory for blocks that are not all brief
    Family* families
    Clocks clocks
    Notes notes
    Span work  # where the encoder copies a part, to replace its clocks by steps
    uint32_t* trial_places  # the index of a probe, or of a quick parse whose only use is its size
    uint32_t most_trial_hash_bits
    void (*parse_quickly)(Follower*, Strands*, BitWriter*, size_t size) noexcept nogil
    void (*find_fold)(Folding*) noexcept nogil


cdef inline uint32_t* _carve_numbers(Span* memory, size_t count) noexcept nogil:
    return <uint32_t*>carve(memory, count * sizeof(uint32_t))


cdef inline uint32_t* _carve_padded(Span* memory, size_t padding, size_t count) noexcept nogil:
    return _carve_numbers(memory, padding + count) + padding


cdef inline void _lay_out_sheet(Sheet* sheet, Span* memory, size_t rows, bint revised) noexcept nogil:
    cdef size_t padded = rows + ROW_PADDING, taps = MOST_OWN_TAPS if revised else 0
    sheet.rows = _carve_numbers(memory, padded)
    sheet.space.values = _carve_padded(memory, NEAR_LAG, padded)
    sheet.space.neighbour = _carve_padded(memory, NEAR_LAG, padded)
    sheet.space.residuals = _carve_numbers(memory, rows)
    sheet.space.new_words = _carve_padded(memory, taps, rows)
    sheet.space.codebook = _carve_padded(memory, taps, rows + 1)
    sheet.space.slots = <uint16_t*>carve(memory, 2 * rows * sizeof(uint16_t))
    sheet.planes = <uint8_t*>carve(memory, STRIPE_COLUMNS * padded)
    if revised:
        sheet.space.gathered = _carve_padded(memory, NEAR_LAG, rows)
        sheet.space.points = _carve_padded(memory, NEAR_LAG, padded)
        sheet.space.remainders = _carve_numbers(memory, padded)
        sheet.improve = improve_lane


cdef inline void _lay_out_notes(Notes* notes, Span* memory, size_t capacity, bint has_sheets) noexcept nogil:
    notes.state = <NotesState*>carve(memory, sizeof(NotesState))
    if has_sheets:
        notes.most, notes.room = 1 << (bit_length(capacity // VALUES_PER_NOTE) - 1), capacity * NOTED_BYTES_PER_VALUE
        notes.entries = <Entry*>carve(memory, 2 * notes.most * sizeof(Entry))
        notes.records = <uint8_t*>carve(memory, notes.room)


cdef inline uint32_t* _carve_index(
    Span* memory, size_t room, size_t entries_per_hash, int most_bits, uint32_t* hash_bits
) noexcept nogil:
    hash_bits[0] = min(bit_length(room // (entries_per_hash * sizeof(uint32_t))) - 1, most_bits)
    return _carve_numbers(memory, entries_per_hash << hash_bits[0])


cdef inline void _lay_out_encoder(Model* model, Span memory) noexcept nogil:
    cdef Follower* follower = &model.follower
    cdef bint has_trials = model.strands.revised and model.sheet_rows
    cdef size_t room = memory.size // 3 if has_trials else memory.size
    if has_trials:
        model.trial_places = _carve_index(&memory, memory.size // 12, 2, MOST_HASH_BITS, &model.most_trial_hash_bits)
    if model.strands.searching:
        follower.nodes = carve(&memory, NODES * sizeof(Node))
        model.sheet.lanes_seen = carve(&memory, sizeof(LanesSeen))
        follower.places = _carve_index(
            &memory, memory.size * 3 // 4, ENTRIES_PER_HASH, MOST_THOROUGH_HASH_BITS, &follower.most_hash_bits
        )
    else:
        follower.places = _carve_index(&memory, room, 2, MOST_HASH_BITS, &follower.most_hash_bits)
    model.work.size = min(memory.size, <size_t>MOST_WORK) // 8 * 8
    model.work.start = <uint8_t*>carve(&memory, model.work.size)


cdef inline void lay_out(Model* model, Span memory, bint revised, bint searching) noexcept nogil:
    """Scratch arrays take at most 0.6 of the memory and the history a third; the encoder alone uses the rest."""
    cdef size_t capacity = memory.size // (REVISED_MEMORY_PER_VALUE if revised else MEMORY_PER_VALUE)
    capacity = min(max(capacity - capacity % LEAST_CAPACITY, <size_t>LEAST_CAPACITY), <size_t>MOST_CAPACITY << revised)
    cdef Follower* follower = &model.follower
    model.strands.capacity, model.strands.revised = capacity, revised
    model.strands.searching = searching and memory.size >= LEAST_MEMORY_FOR_SEARCH
    model.is_hurried = revised and not searching and memory.size >= LEAST_MEMORY_FOR_HURRY
    follower.stretch = min(memory.size // MEMORY_PER_STRETCH_BYTE, <size_t>MOST_STRETCH)
    follower.reach = STRETCHES_IN_REACH * follower.stretch
    follower.state = <FollowerState*>carve(&memory, sizeof(FollowerState))

    model.strands.spare = _carve_numbers(&memory, 2 * capacity)
    model.strands.tokens = <uint8_t*>carve(&memory, capacity)
    model.part.members = <Member*>carve(&memory, capacity * sizeof(Member))
    model.part.groups = <Group*>carve(&memory, capacity // RUNS_PER_GROUP * sizeof(Group))
    model.part.slots = <uint16_t*>carve(&memory, capacity * sizeof(uint16_t))
    model.part.numbers = follower.literals = _carve_numbers(&memory, capacity)
    follower.literal_counts = _carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    follower.lengths = _carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    follower.distances = _carve_numbers(&memory, capacity // LITERALS_PER_COPY)
    if capacity >= LEAST_CAPACITY_FOR_SHEETS:
        model.sheet_rows = min(capacity // 2, <size_t>(MOST_ITEM_ROWS if revised else MOST_SHEET_ROWS))
        _lay_out_sheet(&model.sheet, &memory, model.sheet_rows, revised)
    if revised:
        model.families = <Family*>carve(&memory, capacity // RUNS_PER_GROUP * sizeof(Family))
        _lay_out_notes(&model.notes, &memory, capacity, model.sheet_rows != 0)
    follower.history = <uint8_t*>carve(&memory, follower.reach + follower.stretch + HISTORY_SLACK)
    _lay_out_encoder(model, memory)


cdef inline void choose_path(Model* model, bint avx2) noexcept nogil:
    if avx2:
        model.strands.write = write_strand_avx2
        model.strands.estimate = estimate_strand_avx2
        model.strands.read = read_strand_avx2
        model.sheet.write = write_sheet_avx2
        model.sheet.read = read_sheet_avx2
        model.sheet.space.predict = predict_avx2
        model.find_fold = find_fold_avx2
        model.parse_quickly = parse_avx2
    else:
        model.strands.write = write_strand_portable
        model.strands.estimate = estimate_strand_portable
        model.strands.read = read_strand_portable
        model.sheet.write = write_sheet_portable
        model.sheet.read = read_sheet_portable
        model.sheet.space.predict = predict_portable
        model.find_fold = find_fold_portable
        model.parse_quickly = parse_portable
    model.follower.parse = model.parse_quickly
    if model.strands.searching:
        model.follower.parse = parse_thoroughly
