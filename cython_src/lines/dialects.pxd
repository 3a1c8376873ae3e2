"""Encoder only: a look at a few lines, to tell whether they are telemetry and how they are punctuated."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memset

from lines.cells cimport Dialect, classify_bytes, mixed, past_spaces
from lines.digits cimport is_digit, is_hex_digit
from lines.wide_text cimport BYTES, UTF16_BIG, UTF16_LITTLE


cdef enum:
    PLACES = 4  # that are looked at
    PLACE_BYTES = 512
    BYTES_PER_DIGIT = 20  # prose and source code have fewer digits than this
    BYTES_PER_CONTROL = 64
    LINES_PER_PLACE = 8
    LOOKED_AT_BYTES = 512  # of a line
    MOST_LINES = PLACES * LINES_PER_PLACE
    LEAST_SEPARATORS = 3
    LEAST_KEY_SETS = 16


cdef struct Census:
    size_t seen
    size_t digits
    size_t controls
    size_t unit  # bytes


cdef struct Punctuation:
    # Counts of lines.
    int lines
    int tabular
    int spaced_numbers
    int decimal_commas
    int listed_commas
    int hex_bytes
    int stray_marks  # in a table's cells: its row has other punctuation than the row above
    int key_sets  # that differ
    uint32_t keys[MOST_LINES]
    # Of the line above.
    int separators
    int marks


cdef inline size_t _place(size_t size, size_t index) noexcept nogil:
    """The first is past any title."""
    return (size - min(size, <size_t>PLACE_BYTES)) * (2 * index + 1) // (2 * PLACES) & ~<size_t>1


cdef inline int encoding_of(const uint8_t* data, size_t size) noexcept nogil:
    """Telemetry is mostly ASCII, whose units in UTF-16 have one byte of zero."""
    cdef size_t[2] zeros = [0, 0]
    cdef size_t index, at, seen = 0
    for index in range(<size_t>PLACES):
        for at in range(_place(size, index), min(_place(size, index) + PLACE_BYTES // 8, size)):
            zeros[at & 1] += data[at] == 0
            seen += 1
    return UTF16_LITTLE if 4 * zeros[1] > seen else UTF16_BIG if 4 * zeros[0] > seen else BYTES


cdef inline Census _census(const uint8_t* data, size_t size) noexcept nogil:
    cdef int encoding = encoding_of(data, size)
    cdef size_t unit = 1 + (encoding != BYTES), index, at, seen = 0, digits = 0, controls = 0
    for index in range(<size_t>PLACES):
        at = _place(size, index) + (encoding == UTF16_BIG)
        while at < min(_place(size, index) + PLACE_BYTES, size):
            digits += is_digit(data[at])
            controls += data[at] < c"\t" or c"\r" < data[at] < c" "
            seen, at = seen + 1, at + unit
    return Census(seen, digits, controls, unit)


cdef inline bint looks_like_telemetry(const uint8_t* data, size_t size) noexcept nogil:
    cdef Census found = _census(data, size)
    return found.digits * BYTES_PER_DIGIT > found.seen and found.controls * BYTES_PER_CONTROL < found.seen


cdef inline size_t digits_in(const uint8_t* data, size_t size) noexcept nogil:
    """Roughly."""
    cdef Census found = _census(data, size)
    return size // found.unit * found.digits // max(found.seen, <size_t>1)


cdef inline bint _parts_numbers(const uint8_t* space) noexcept nogil:
    """Whether this space lies between two numbers that are not a date and its time."""
    cdef const uint8_t* after = past_spaces(space)
    if not is_digit((space - 1)[0]) or not is_digit(after[after[0] == c"-"]):
        return False
    return after[1] != c":" and after[2] != c":"


cdef inline bint _starts_hex_bytes(const uint8_t* at) noexcept nogil:
    """As " 0A 1B" does, with a letter in it."""
    if at[3] != c" ":
        return False
    if not (is_hex_digit(at[1]) and is_hex_digit(at[2]) and is_hex_digit(at[4]) and is_hex_digit(at[5])):
        return False
    return at[6] <= c" " and not (is_digit(at[1]) and is_digit(at[2]) and is_digit(at[4]) and is_digit(at[5]))


cdef inline void _note_keys(Punctuation* found, uint32_t keys) noexcept nogil:
    cdef int index
    for index in range(found.key_sets):
        if found.keys[index] == keys:
            return
    found.keys[found.key_sets] = keys
    found.key_sets += 1


cdef inline void _punctuate(const uint8_t* line, size_t size, Punctuation* found) noexcept nogil:
    cdef int separators = 0, others = 0, marks = 0, commas_in_cell = 0
    cdef bint spaced = False, decimal = False, listed = False, hex_bytes = False
    cdef uint32_t keys = 0
    cdef const uint8_t* at
    cdef size_t index
    for index in range(size):
        at = line + index
        marks += at[0] in b"=(){}[]<>#"
        if at[0] == c",":
            separators, commas_in_cell = separators + 1, commas_in_cell + 1
            decimal |= is_digit((at - 1)[0]) and is_digit(at[1])
            listed |= commas_in_cell > 1
        elif at[0] == c";" or at[0] == c"\t" or at[0] == c"|":
            others, commas_in_cell = others + 1, 0
        elif at[0] == c" ":
            spaced = spaced or _parts_numbers(at)
            hex_bytes = hex_bytes or _starts_hex_bytes(at)
        elif index > 2 and (at[0] == c"=" or (at[0] == c":" and (at - 1)[0] == c'"')):
            keys = mixed(keys, (at - 1)[0] | (at - 2)[0] << 8 if (at - 2)[0] >= c"A" else (at - 1)[0])
    if separators >= LEAST_SEPARATORS and keys:
        _note_keys(found, keys)
    separators = others if others and not listed else separators
    found.lines += 1
    found.tabular += line[0] == c"{" or (separators > 0 and (separators == found.separators or size == LOOKED_AT_BYTES))
    found.spaced_numbers += spaced
    found.decimal_commas += decimal and others > 0
    found.listed_commas += listed
    found.hex_bytes += hex_bytes
    found.stray_marks += line[0] != c"{" and LEAST_SEPARATORS <= separators == found.separators and marks != found.marks
    found.separators, found.marks = separators, marks


cdef inline const char* _hard_delimiters(const Dialect* dialect, const Punctuation* found) noexcept nogil:
    cdef const char* hard = b",;|=\"(){}[]<>#*\t\r\n"
    if dialect.colon == c":":
        return hard + dialect.decimal_comma
    if 2 * found.listed_commas > found.lines:
        return b",\"*\r\n"
    return b";|\"\t\r\n"


cdef inline void choose_dialect(Dialect* dialect, const uint8_t* text, size_t size) noexcept nogil:
    cdef uint8_t line_end = c"\r" if not memchr(text, c"\n", size) and memchr(text, c"\r", size - 1) else c"\n"
    cdef const uint8_t* end = text + size
    cdef const uint8_t* line = text
    cdef const uint8_t* stop
    cdef Punctuation found
    cdef size_t index, _
    memset(&found, 0, sizeof(found))
    for index in range(<size_t>PLACES):
        line = max(line, text + _place(size, index))
        while line < end and line > text and (line - 1)[0] != line_end:
            line += 1
        for _ in range(<size_t>LINES_PER_PLACE):
            stop = <const uint8_t*>memchr(line, line_end, end - line)
            if stop == NULL:
                break
            if stop - line > 1:  # a blank row says nothing
                _punctuate(line, min(<size_t>(stop - line), <size_t>LOOKED_AT_BYTES), &found)
            line = stop + 1
    dialect.hex_bytes = 8 * found.hex_bytes > found.lines
    dialect.spaces_part = 2 * found.tabular <= found.lines or 8 * found.spaced_numbers > found.lines
    dialect.spaces_part |= dialect.hex_bytes
    dialect.decimal_comma = 2 * found.decimal_commas > found.lines and 8 * found.listed_commas < found.lines
    dialect.line_end = dialect.piece_end = line_end
    if found.key_sets >= LEAST_KEY_SETS or (found.lines < 2 and size > dialect.most_line):
        dialect.piece_end = line_end if dialect.decimal_comma else c","
    dialect.colon = c"\n" if 4 * found.stray_marks > found.lines and dialect.piece_end != c"," else c":"
    classify_bytes(dialect, _hard_delimiters(dialect, &found))
