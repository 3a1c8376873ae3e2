"""Encoder only. Lines with one skeleton are a family, and a family may be split by a selector, such as a CAN id.

Text is taken a stretch at a time. Its lines are first listed by family, so that a template can be planned from many.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memset

from lines.cells cimport Dialect, cell_signature, cell_start, find_cells, find_skeleton, mixed
from lines.digits cimport is_digit
from support.machine cimport avx2_build


cdef enum:
    NO_FAMILY = 0xFFFF
    NO_LINE = 0xFFFF
    NO_TEMPLATE = 0xFFFF
    FAMILY_PROBES = 8
    MOST_HEADINGS = 3
    LEAST_NUMBERS_UNDER_HEADINGS = 2


cdef enum:
    # What a family is split by.
    UNSPLIT
    BY_TEXT
    BY_LENGTH
    BY_EMPTY_CELLS


cdef struct Selector:
    uint8_t mode
    uint8_t cell
    # Further cells whose text counts too, such as a series' tags; 0 for none.
    uint8_t second
    uint8_t third


cdef struct Family:
    uint32_t key
    uint16_t stretch  # the last that had a line of it; its list is of that stretch
    uint16_t first
    uint16_t last
    uint16_t count
    uint16_t template
    Selector selector
    uint16_t debt  # bytes that a better template might have saved
    uint16_t basis  # lines that it was planned from
    uint8_t plans  # lately
    uint8_t depth  # selectors above it


cdef struct Line:
    uint32_t start
    uint16_t family
    uint16_t next  # of the same family


cdef struct Stretch:
    Dialect dialect
    Family* families
    uint32_t family_mask
    uint16_t number  # never 0
    uint8_t* text
    Line* lines  # and one more, for where the last one ends
    size_t line_count
    size_t most_lines
    uint16_t* ends  # room for one line's delimiters


cdef inline void clear_families(Stretch* stretch) noexcept nogil:
    memset(stretch.families, 0, (stretch.family_mask + 1) * sizeof(Family))


cdef inline const uint8_t* line_text(const Stretch* stretch, size_t index) noexcept nogil:
    return stretch.text + stretch.lines[index].start


cdef inline size_t line_size(const Stretch* stretch, size_t index) noexcept nogil:
    return stretch.lines[index + 1].start - stretch.lines[index].start


cdef inline uint32_t _family_with(Stretch* stretch, uint32_t key, uint8_t depth) noexcept nogil:
    """A new family takes the place of one that has nothing to lose."""
    cdef uint32_t probe, index, spare = NO_FAMILY
    cdef Family* family
    for probe in range(<uint32_t>FAMILY_PROBES):
        index = (key + probe) & stretch.family_mask
        family = stretch.families + index
        if family.key == key and family.stretch and family.depth == depth:
            return index
        if spare == NO_FAMILY and family.stretch != stretch.number:
            if not family.stretch or (family.template == NO_TEMPLATE and family.selector.mode == UNSPLIT):
                spare = index
    if spare != NO_FAMILY:
        stretch.families[spare] = Family(
            key, stretch.number, NO_LINE, NO_LINE, 0, NO_TEMPLATE, Selector(UNSPLIT, 0, 0, 0), 0, 0, 0, depth
        )
    return spare


cdef inline uint64_t selected(
    Selector selector, const uint8_t* line, const uint16_t* ends, size_t count
) noexcept nogil:
    cdef size_t cell = min(<size_t>selector.cell, count - 1)
    cdef uint64_t pattern = 0
    if selector.mode == BY_TEXT:
        if 0 < selector.second < count:
            pattern = mixed(cell_signature(line, ends, selector.second), 0)
        if 0 < selector.third < count:
            pattern = mixed(cell_signature(line, ends, selector.third), pattern)
        return cell_signature(line, ends, cell) + pattern
    if selector.mode == BY_LENGTH:
        return line + ends[cell] - cell_start(line, ends, cell)
    for cell in range(1, count):
        pattern = 3 * pattern + (ends[cell] == ends[cell - 1] + 1)
    return pattern


cdef inline void _join(Stretch* stretch, size_t index, size_t cell_count, uint32_t found) noexcept nogil:
    """Add the line, whose delimiters are in `ends`, to the family `found` or to one that is split from it."""
    cdef const uint8_t* line = line_text(stretch, index)
    cdef Family* family = NULL
    while found != NO_FAMILY:
        family = stretch.families + found
        if family.selector.mode == UNSPLIT:
            break
        found = _family_with(
            stretch, mixed(family.key, selected(family.selector, line, stretch.ends, cell_count)), family.depth + 1
        )
    stretch.lines[index].family, stretch.lines[index].next = found, NO_LINE
    if found == NO_FAMILY:
        return
    if family.stretch != stretch.number or family.count == 0:
        family.stretch, family.first, family.count = stretch.number, index, 0
    else:
        stretch.lines[family.last].next = index
    family.last = index
    family.count += 1


cdef inline void _list_lines(Stretch* stretch, size_t start, size_t end) noexcept nogil:
    cdef size_t count, last_count = 0, stop
    cdef uint64_t skeleton = 0, last_skeleton = 0
    cdef uint32_t root = NO_FAMILY
    stretch.number, stretch.line_count = stretch.number % 0xFFFF + 1, 0
    stretch.text[end] = stretch.dialect.line_end
    cdef Dialect dialect = stretch.dialect  # which no store can then be taken to change
    while stretch.line_count < stretch.most_lines:
        stretch.lines[stretch.line_count] = Line(start, NO_FAMILY, NO_LINE)
        count = find_skeleton(&dialect, stretch.text + start, stretch.ends, &skeleton)
        if count:
            stop = start + stretch.ends[count - 1]
        else:
            stop = <uint8_t*>memchr(stretch.text + start, stretch.dialect.line_end, end + 1 - start) - stretch.text
        if stop == end:
            break
        if count:
            if skeleton != last_skeleton or count != last_count:
                last_skeleton, last_count, root = skeleton, count, _family_with(stretch, mixed(skeleton, count), 0)
            _join(stretch, stretch.line_count, count, root)
        stretch.line_count += 1
        start = stop + 1
    stretch.lines[stretch.line_count].start = start


cdef inline avx2_build _list_lines_avx2(Stretch* stretch, size_t start, size_t end) noexcept nogil:
    _list_lines(stretch, start, end)


cdef inline void list_lines(Stretch* stretch, size_t start, size_t end) noexcept nogil:
    """The whole lines from `start`, as many as there is room for."""
    if stretch.dialect.avx2:
        _list_lines_avx2(stretch, start, end)
    else:
        _list_lines(stretch, start, end)


cdef inline size_t _count_numbers(Stretch* stretch, size_t index) noexcept nogil:
    cdef const uint8_t* line = line_text(stretch, index)
    cdef const uint8_t* start
    cdef size_t cell, count = 0
    for cell in range(find_cells(&stretch.dialect, line, stretch.ends)):
        start = cell_start(line, stretch.ends, cell)
        count += is_digit(start[start[0] == c"-" or start[0] == c"+"])
    return count


cdef inline void drop_headings(Stretch* stretch, Family* family) noexcept nogil:
    """Rows of names or units have the skeleton of their table, and none of its numbers."""
    cdef size_t _
    if _count_numbers(stretch, family.last) < LEAST_NUMBERS_UNDER_HEADINGS:
        return
    for _ in range(min(<size_t>MOST_HEADINGS, <size_t>family.count - 1)):
        if _count_numbers(stretch, family.first):
            return
        stretch.lines[family.first].family = NO_FAMILY
        family.first, family.count = stretch.lines[family.first].next, family.count - 1


cdef inline void split_family(Stretch* stretch, Family* family, Selector selector) noexcept nogil:
    cdef size_t index = family.first, following, count
    family.selector, family.template = selector, NO_TEMPLATE
    while index != NO_LINE:
        following = stretch.lines[index].next
        count = find_cells(&stretch.dialect, line_text(stretch, index), stretch.ends)
        _join(stretch, index, count, family - stretch.families)
        index = following
