"""The encoder's search for items that repeat inside a record, as samples or a lidar's firings do."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memset

from fast.families cimport Family, Plan
from fast.groups cimport Part
from fast.vectors cimport TILE_ROWS, Pairing, add_pairing, count_unequal, miss_bits, signed_bits
from support.machine cimport avx2_build, portable_build


cdef enum:
    LEAST_FOLDED_LENGTH = 64
    LEAST_ITEMS = 3
    SPECIMENS = 4
    WINDOWS = 12  # of a tile each
    LOOKED_COLUMNS = 256  # at each end of a body, besides two items
    SEAMS = 4  # the places tried for an item's start, as a field is no wider
    # In bits.
    LITERAL_COST = 5  # of a byte that has no record above it
    LEAST_COST_PER_TILE = 24  # columns that cost less are left as they are


cdef struct Specimen:
    const uint8_t* record
    const uint8_t* above  # NULL unless the record before in the family is as long
    uint32_t length


cdef struct Folding:
    Specimen[SPECIMENS] specimens
    uint32_t count
    uint32_t most_item
    uint32_t lane_cost  # in 16ths of a bit, for each byte that changes down a column: its share of a lane's setting up
    # The results.
    Plan plan
    uint32_t tile_bits  # what the bytes of a tile of items miss by


cdef inline void pick_specimens(
    Folding* folding, const Part* part, const Family* family, const uint8_t* block, size_t records
) noexcept nogil:
    """Records spread over the family, of those that are long enough."""
    cdef size_t run = part.groups[family.leader].first_run, passed = 0, wanted = records // (2 * SPECIMENS), length
    cdef Specimen last = Specimen(NULL, NULL, 0)
    cdef const uint8_t* record
    folding.count = folding.tile_bits = 0
    while True:
        length = part.runs[run].length
        while wanted < passed + part.runs[run].count and folding.count < SPECIMENS:
            record = block + part.members[run].start + (wanted - passed) * length
            if wanted > passed:
                last = Specimen(record - length, NULL, length)
            folding.specimens[folding.count] = Specimen(record, last.record, length)
            if last.length != length:
                folding.specimens[folding.count].above = NULL
            folding.count += length >= LEAST_FOLDED_LENGTH
            wanted += max(records // SPECIMENS, <size_t>1)
        passed += part.runs[run].count
        if run == family.last_run or folding.count == SPECIMENS:
            return
        last = Specimen(block + part.members[run].start + (part.runs[run].count - 1) * length, NULL, length)
        run = part.members[run].next_run


cdef inline uint32_t _cost_from_above(
    const Folding* folding, const Specimen* specimen, size_t at, bint avx2
) noexcept nogil:
    """Of a tile, in bits."""
    cdef const uint8_t* tile = specimen.record + at
    if specimen.above == NULL:
        return TILE_ROWS * LITERAL_COST
    cdef uint32_t changes = count_unequal(avx2, tile, specimen.above + at)
    return miss_bits(avx2, tile, specimen.above + at) + changes * folding.lane_cost // 16


cdef inline uint32_t _best_item(Folding* folding, bint avx2) noexcept nogil:
    """The distance at which bytes differ least, or 0 if those above them do better."""
    cdef const uint8_t* windows[WINDOWS]
    cdef const Specimen* specimen
    cdef uint32_t most = folding.most_item, above = 0, best = 0, least, cost, item, bar
    cdef size_t index, at
    for index in range(folding.count):
        most = min(most, (folding.specimens[index].length - TILE_ROWS) // LEAST_ITEMS)
    for index in range(<size_t>WINDOWS):
        specimen = &folding.specimens[index % folding.count]
        at = most + (specimen.length - most - TILE_ROWS) * (2 * index + 1) // (2 * WINDOWS)
        windows[index] = specimen.record + at
        above += _cost_from_above(folding, specimen, at, avx2)
    if above < WINDOWS * LEAST_COST_PER_TILE:
        return 0
    least = above + above // 32
    for item in range(1, most + 1):
        # A multiple of the best so far wins by chance as often as not, and would only make more lanes.
        cost, bar = 0, least - (least >> (3 if best and item % best == 0 else 5))
        for index in range(<size_t>WINDOWS):
            cost += miss_bits(avx2, windows[index], windows[index] - item)
            if cost >= bar:
                break
        if cost < bar:
            best, least = item, cost
    folding.tile_bits = least // WINDOWS
    return best


cdef inline void _find_advantages(
    const Folding* folding, uint32_t item, size_t first, int16_t* advantages
) noexcept nogil:
    """For a tile of columns: of the item before over the record above, in half bits. A tie goes to the item."""
    cdef const Specimen* specimen
    cdef const uint8_t* tile
    cdef int16_t lane_cost = folding.lane_cost // 8
    cdef uint8_t change
    cdef size_t index, at
    memset(advantages, 0, TILE_ROWS * sizeof(int16_t))
    for index in range(folding.count):
        specimen = &folding.specimens[index]
        if first + TILE_ROWS > specimen.length:
            continue
        tile = specimen.record + first
        for at in range(<size_t>TILE_ROWS):
            advantages[at] += 1 - 2 * signed_bits(tile[at] - (tile - item)[at])
            advantages[at] += 0 if specimen.above else 2 * LITERAL_COST
        for at in range(<size_t>TILE_ROWS * (specimen.above != NULL)):
            change = tile[at] - specimen.above[first + at]
            advantages[at] += 2 * signed_bits(change) + (lane_cost if change else 0)


cdef inline (size_t, size_t) _best_body(const Folding* folding, uint32_t item, size_t length) noexcept nogil:
    """The stretch of columns with the greatest sum of advantages. The middle of a long one is taken on trust."""
    cdef size_t column = item, start = item, best_start = item, best_end = item, looked = LOOKED_COLUMNS + 2 * item
    cdef int16_t[TILE_ROWS] advantages
    cdef int32_t total = 0, most = 0
    cdef size_t first
    while column < length:
        first = min(column, length - TILE_ROWS)
        _find_advantages(folding, item, first, advantages)
        while column < first + TILE_ROWS:
            total = max(total + advantages[column - first], 0)
            column += 1
            start = start if total else column
            if total and total >= most:
                best_start, best_end, most = start, column, total
        if start + looked <= column and column + looked < length:
            column, total = length - looked, total + total // <int32_t>(column - start) * (length - looked - column)
            best_start, best_end, most = start, column, total
    return best_start - item, best_end


cdef inline int32_t _seam_score(const uint8_t* seam, uint32_t item, size_t items, bint avx2) noexcept nogil:
    """How likely a field starts here: no carries pass the seam, and a calm byte meets a restless one."""
    cdef uint8_t[2][TILE_ROWS + 2] planes
    cdef int32_t[2] restless
    cdef int32_t carried = 0
    cdef Pairing sums
    cdef size_t at, side
    for at in range(<size_t>TILE_ROWS + 2):
        for side in range(2):
            planes[side][at] = (seam - side)[min(at, items - 1) * item]
    for side in range(2):
        sums = Pairing(0, 0, 0, 0, 0)
        add_pairing(avx2, planes[side], planes[1 - side], &sums)
        carried, restless[side] = max(carried, sums.bits_saved), miss_bits(avx2, planes[side], planes[side] + 1)
    return abs(restless[0] - restless[1]) - TILE_ROWS * carried


cdef inline size_t _first_item(
    const Folding* folding, uint32_t item, size_t start, size_t end, bint avx2
) noexcept nogil:
    """Items must start where a field does. A tie goes to the start that would let them reach the record's end."""
    cdef size_t seams = min(item, <uint32_t>SEAMS), items = min((end - start) // item - 1, <size_t>TILE_ROWS + 2)
    cdef size_t middle = ((end - start) // item - 1 - items) // 2 * item, best = start, first, turn, index
    cdef int32_t score, best_score = 0
    cdef const Specimen* specimen
    for turn in range(seams * (item > 1)):
        first, score = start + (folding.specimens[0].length - start + turn) % seams, 0
        for index in range(0, folding.count, 2):
            specimen = &folding.specimens[index]
            if specimen.length >= end:
                score += _seam_score(specimen.record + first + middle + (item if first == 0 else 0), item, items, avx2)
        if turn == 0 or score > best_score:
            best, best_score = first, score
    return best


cdef inline void _find_fold(Folding* folding, bint avx2) noexcept nogil:
    cdef uint32_t item = _best_item(folding, avx2), length = folding.specimens[0].length
    cdef size_t start, end, items
    folding.plan = Plan(0, 0, 0)
    if item == 0:
        return
    start, end = _best_body(folding, item, length)
    if end - start >= <size_t>max(LEAST_ITEMS * item, length // 4):
        start = _first_item(folding, item, start, end, avx2)
        items = (min(end + item // 2, <size_t>length) - start) // item
        folding.plan = Plan(start, item, length - start - items * item)


cdef inline avx2_build find_fold_avx2(Folding* folding) noexcept nogil:
    _find_fold(folding, True)


cdef inline portable_build find_fold_portable(Folding* folding) noexcept nogil:
    _find_fold(folding, False)
