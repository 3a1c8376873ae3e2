"""Encoder only: finding the cell that tells which of a family's lines are alike."""

from libc.stdint cimport uint8_t, uint16_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from lines.cells cimport cell_signature, find_cells, mixed
from lines.digits cimport in_each_byte, is_hex_digit, is_letter
from lines.families cimport (
    BY_EMPTY_CELLS, BY_TEXT, NO_LINE, UNSPLIT, Family, Selector, Stretch, line_size, line_text, selected,
)
from support.machine cimport bit_length
from support.span cimport Span


cdef enum:
    MOST_ROWS = 768
    MOST_COLUMNS = 96
    LEAST_ROWS = 12
    ROW_SLOTS = 1024
    MOST_TRIED = 12
    ROWS_PER_VALUE = 3  # a selector's values must come again
    # And take turns, or else the line above serves as well.
    ROWS_PER_WORD_TURN = 8
    ROWS_PER_NUMBER_TURN = 3
    LEAST_ROWS_FOR_NUMBERS = 48
    # The share of the changing bytes that a selector must explain. A number may just be a measure, and a second
    # selector divides what is known once more.
    WORD_SHARE = 10
    NUMBER_SHARE = 5
    NESTED_NUMBER_SHARE = 3
    KIND_COST = 32  # what a model spends on learning one, as bytes of a line
    BITS_PER_CHANGE = 4  # what a byte that changes is taken to cost
    MOST_PATTERNS = 24  # of empty cells


cdef struct Table:
    uint64_t* signatures  # column by column; then the pattern of empty cells, and room to join columns
    size_t rows
    size_t judged  # so many of the last rows
    size_t columns
    size_t stride
    int changes[MOST_COLUMNS + 1]  # bytes that differ from the row above
    int all_changes
    int definition_cost  # these rows' share of it
    bint nested
    Selector best
    int best_worth
    uint16_t like[MOST_ROWS]  # the last row with the same value in the column being tried, or else the row above


cdef inline int _differing_bytes(uint64_t first, uint64_t second) noexcept nogil:
    cdef uint64_t apart = first ^ second
    apart = ((apart & in_each_byte(0x7F)) + in_each_byte(0x7F) | apart) >> 7 & in_each_byte(1)
    return apart * in_each_byte(1) >> 56


cdef inline void _fill(Table* table, Stretch* stretch, size_t index, size_t most_rows, Span scratch) noexcept nogil:
    cdef size_t count = find_cells(&stretch.dialect, line_text(stretch, index), stretch.ends), column
    cdef const uint8_t* line
    cdef uint64_t* cells
    table.signatures, table.rows, table.columns = <uint64_t*>scratch.start, 0, min(count, <size_t>MOST_COLUMNS)
    table.stride = min(most_rows, <size_t>MOST_ROWS, scratch.size // sizeof(uint64_t) // (table.columns + 2))
    while index != NO_LINE and table.rows < table.stride:
        line, cells = line_text(stretch, index), table.signatures + table.rows
        if find_cells(&stretch.dialect, line, stretch.ends) == count:
            for column in range(table.columns):
                cells[column * table.stride] = cell_signature(line, stretch.ends, column)
            cells[table.columns * table.stride] = selected(Selector(BY_EMPTY_CELLS, 0, 0, 0), line, stretch.ends, count)
            table.rows += 1
        index = stretch.lines[index].next


cdef inline void _count_changes(Table* table) noexcept nogil:
    cdef const uint64_t* cells
    cdef size_t column, row
    for column in range(table.columns + 1):
        cells, table.changes[column] = table.signatures + column * table.stride, 0
        for row in range(table.rows - table.judged, table.rows):
            table.changes[column] += _differing_bytes(cells[row], cells[row - 1])


cdef inline size_t _link_like_rows(Table* table, const uint64_t* cells, size_t* turns) noexcept nogil:
    """Returns how many values there are, or 0 if too many."""
    cdef uint16_t[ROW_SLOTS] latest  # a row plus 1
    cdef size_t row, slot, values = 0, mask = (1 << bit_length(table.rows)) - 1
    memset(latest, 0, (mask + 1) * sizeof(uint16_t))
    turns[0] = 0
    for row in range(table.rows):
        slot = mixed(cells[row], 0) & mask
        while latest[slot] and cells[latest[slot] - 1] != cells[row]:
            slot = (slot + 1) & mask
        values += latest[slot] == 0
        if values * ROWS_PER_VALUE > table.rows:
            return 0
        turns[0] += latest[slot] != 0 and latest[slot] != row
        table.like[row] = (latest[slot] if latest[slot] else row) - 1
        latest[slot] = row + 1
    return values


cdef inline bint _is_in(Selector selector, size_t column) noexcept nogil:
    if selector.mode != BY_TEXT:
        return False
    return column == selector.cell or (column > 0 and column in (selector.second, selector.third))


cdef inline int _gain(const Table* table, Selector selector) noexcept nogil:
    """The bytes that would no longer change. The column that loses most is taken for a clock, which lines share."""
    cdef const uint64_t* cells
    cdef size_t column, row
    cdef int total = 0, worst = 0, gain
    for column in range(table.columns):
        if table.changes[column] == 0 or _is_in(selector, column):
            continue
        cells, gain = table.signatures + column * table.stride, table.changes[column]
        for row in range(table.rows - table.judged, table.rows):
            gain -= _differing_bytes(cells[row], cells[table.like[row]])
        total, worst = total + gain, min(worst, gain)
    return total - worst


cdef inline int _own_changes(const Table* table, Selector selector) noexcept nogil:
    cdef size_t column
    cdef int total = 0
    for column in range(table.columns):
        total += table.changes[column] * _is_in(selector, column)
    return total


cdef inline bint _holds_words(const Table* table, size_t column) noexcept nogil:
    """By its first row or, if that is empty, by its last."""
    cdef const uint64_t* cells = table.signatures + column * table.stride
    cdef uint64_t folded = cells[0] if cells[0] else cells[table.rows - 1]
    cdef bint beyond_hex = False
    while folded:
        beyond_hex |= is_letter(<uint8_t>folded) and not is_hex_digit(<uint8_t>folded) or folded & 0x80 != 0
        folded >>= 8
    return beyond_hex


cdef inline bint _try(Table* table, Selector selector, size_t column, bint words) noexcept nogil:
    """`column` holds what it selects. Returns whether its values are few."""
    cdef size_t turns = 0, values = _link_like_rows(table, table.signatures + column * table.stride, &turns)
    cdef int share = WORD_SHARE, gain, worth
    cdef size_t rows_per_turn = ROWS_PER_WORD_TURN
    if not words:
        share, rows_per_turn = NESTED_NUMBER_SHARE if table.nested else NUMBER_SHARE, ROWS_PER_NUMBER_TURN
    if values == 0 or (selector.mode == BY_EMPTY_CELLS and values > MOST_PATTERNS):
        return False
    if turns * rows_per_turn >= table.rows and (words or table.rows >= LEAST_ROWS_FOR_NUMBERS):
        gain = _gain(table, selector) - <int>values * table.definition_cost
        worth = gain + _own_changes(table, selector) - <int>(table.judged * bit_length(values)) // BITS_PER_CHANGE
        if gain * share > table.all_changes:
            if table.best.mode == UNSPLIT or worth > table.best_worth + abs(table.best_worth) // 8:
                table.best, table.best_worth = selector, worth
    return True


cdef inline void _try_together(Table* table, size_t first, size_t second, size_t third) noexcept nogil:
    cdef uint64_t* joined = table.signatures + (table.columns + 1) * table.stride
    cdef const uint64_t* cells
    cdef size_t row
    for row in range(table.rows):
        cells = table.signatures + row
        joined[row] = mixed(cells[second * table.stride], cells[third * table.stride] if third else 0)
        joined[row] += cells[first * table.stride]
    _try(
        table, Selector(BY_TEXT, first, second, third), table.columns + 1,
        _holds_words(table, first) and _holds_words(table, second),
    )


cdef inline Selector find_selector(
    Stretch* stretch, const Family* family, size_t first, size_t most_rows, size_t most_judged, Span scratch
) noexcept nogil:
    """It looks at the family's lines from `first` on."""
    cdef Table table
    cdef size_t[MOST_TRIED] few_valued
    cdef size_t column, count = 0
    _fill(&table, stretch, first, most_rows, scratch)
    table.best, table.best_worth, table.nested, table.all_changes = Selector(UNSPLIT, 0, 0, 0), 0, family.depth > 0, 0
    if table.rows < LEAST_ROWS:
        return table.best
    table.judged = min(table.rows - 1, most_judged)
    table.definition_cost = (line_size(stretch, first) + KIND_COST) * table.judged
    table.definition_cost //= 4 * max(<size_t>family.count, table.rows)
    _count_changes(&table)
    for column in range(table.columns):
        table.all_changes += table.changes[column]
    for column in range(table.columns):
        if count < MOST_TRIED and <size_t>table.changes[column] * ROWS_PER_WORD_TURN * ROWS_PER_VALUE >= table.judged:
            few_valued[count] = column
            count += _try(&table, Selector(BY_TEXT, column, 0, 0), column, _holds_words(&table, column))
    if table.changes[table.columns]:
        _try(&table, Selector(BY_EMPTY_CELLS, 0, 0, 0), table.columns, False)
    if count > 1:
        _try_together(&table, few_valued[0], few_valued[1], 0)
    if count > 2:
        _try_together(&table, few_valued[0], few_valued[2], 0)
        _try_together(&table, few_valued[1], few_valued[2], 0)
        _try_together(&table, few_valued[0], few_valued[1], few_valued[2])
    return table.best
