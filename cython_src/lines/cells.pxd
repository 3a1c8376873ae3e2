"""Encoder only. Delimiters cut a line into cells, and their sequence is its skeleton.

Text is followed by a line end and TEXT_SLACK readable bytes, and comes after TEXT_MARGIN line ends.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from lines.digits cimport low_bytes
from support.machine cimport load64, trailing_zeros


cdef extern from "lines/scanning.h" nogil:
    ctypedef void compiled_once "LAVQ_LINES_APART void"

    size_t find_cells_avx2 "lavq_find_cells_avx2" (
        const uint8_t* line, size_t most, const uint8_t* hard, int spaces_part, uint8_t colon, uint8_t line_end,
        uint8_t piece_end, uint16_t* ends, uint64_t* skeleton,
    )
    size_t first_difference_avx2 "lavq_first_difference_avx2" (const uint8_t* first, const uint8_t* second)


cdef enum:
    TEXT_MARGIN = 16
    TEXT_SLACK = 512
    SCAN_BYTES = 32  # the longest line is a multiple of this

    # The classes of a byte that may be a delimiter.
    HARD = 1  # always
    SPACE = 2  # just after a cell's text; further spaces are padding
    COLON = 4  # unless it follows a digit, as in a time


cdef struct Dialect:
    uint8_t classes[256]
    uint8_t delimiting_after[256]  # the classes that are delimiters after this byte
    uint8_t hard[16]
    uint8_t colon  # or a line feed, where colons part nothing
    uint8_t line_end
    uint8_t piece_end  # the same, or a comma: where keys come and go, each key and its value is taken as a line
    bint hex_bytes  # pairs of digits between spaces are hexadecimal
    bint spaces_part  # not so in a table, whose words and dates may hold spaces
    bint decimal_comma
    bint avx2
    size_t most_line


cdef inline void classify_bytes(Dialect* dialect, const char* hard) noexcept nogil:
    cdef uint8_t always = HARD | COLON
    cdef int byte
    memset(dialect.classes, 0, 256)
    memset(dialect.hard, 0, 16)
    memset(dialect.delimiting_after, always | SPACE * dialect.spaces_part, 256)
    dialect.classes[<int>c" "], dialect.classes[dialect.colon] = SPACE, COLON
    while hard[0]:
        byte = hard[0]
        dialect.classes[byte], dialect.delimiting_after[byte] = HARD, always
        dialect.hard[byte & 15] |= 1 << (byte >> 4)
        hard += 1
    dialect.delimiting_after[<int>c" "] = dialect.delimiting_after[dialect.colon] = always
    for byte in range(<int>c"0", <int>c"9" + 1):
        dialect.delimiting_after[byte] &= ~COLON


cdef inline bint is_delimiter(const Dialect* dialect, const uint8_t* at) noexcept nogil:
    return dialect.classes[at[0]] & dialect.delimiting_after[(at - 1)[0]] != 0


cdef inline bint ends_line(const Dialect* dialect, uint8_t byte) noexcept nogil:
    return byte == dialect.line_end or byte == dialect.piece_end


cdef inline const uint8_t* cell_end(const Dialect* dialect, const uint8_t* at) noexcept nogil:
    while not is_delimiter(dialect, at):
        at += 1
    return at


cdef inline const uint8_t* past_spaces(const uint8_t* at) noexcept nogil:
    while at[0] == c" ":
        at += 1
    return at


cdef inline size_t common_size(const uint8_t* first, const uint8_t* second, size_t most, bint avx2) noexcept nogil:
    """How many bytes two texts have in common, or `most` plus 1 if they have `most`."""
    cdef size_t size = 0, width = SCAN_BYTES if avx2 else 8, same = width
    cdef uint64_t apart
    while same == width and size < most:
        if avx2:
            same = first_difference_avx2(first + size, second + size)
        else:
            apart = load64(first + size) ^ load64(second + size)
            same = trailing_zeros(apart) >> 3 if apart else 8
        size += same
    return size if size < most else most + 1


cdef inline size_t find_skeleton(
    const Dialect* dialect, const uint8_t* line, uint16_t* ends, uint64_t* skeleton
) noexcept nogil:
    """List the delimiters, of which the last ends the line. Returns their count, or 0 if the line is too long."""
    cdef size_t at, count = 0
    if dialect.avx2:
        return find_cells_avx2(
            line, dialect.most_line, dialect.hard, dialect.spaces_part, dialect.colon, dialect.line_end,
            dialect.piece_end, ends, skeleton,
        )
    skeleton[0] = 0
    for at in range(dialect.most_line):
        if is_delimiter(dialect, line + at):
            ends[count], skeleton[0] = at, (skeleton[0] << 7 | skeleton[0] >> 57) + line[at]
            count += 1
            if ends_line(dialect, line[at]):
                return count
    return 0


cdef inline size_t find_cells(const Dialect* dialect, const uint8_t* line, uint16_t* ends) noexcept nogil:
    cdef uint64_t skeleton
    return find_skeleton(dialect, line, ends, &skeleton)


cdef inline const uint8_t* cell_start(const uint8_t* line, const uint16_t* ends, size_t cell) noexcept nogil:
    return past_spaces(line + ends[cell - 1] + 1 if cell else line)


cdef inline uint32_t mixed(uint64_t first, uint64_t second) noexcept nogil:
    cdef uint64_t both = first * 0x9E3779B97F4A7C15ULL + second
    return (both ^ both >> 29) * 0xBF58476D1CE4E5B9ULL >> 32


cdef inline uint64_t signature(const uint8_t* start, const uint8_t* end) noexcept nogil:
    """A text folded to eight bytes, so that texts which differ in few places do so too."""
    cdef uint64_t folded = 0
    while end - start > 8:
        folded = (folded + load64(start)) ^ (folded << 1 & 0xFEFEFEFEFEFEFEFEULL)
        start += 8
    return folded + low_bytes(load64(start), end - start)


cdef inline uint64_t cell_signature(const uint8_t* line, const uint16_t* ends, size_t cell) noexcept nogil:
    return signature(cell_start(line, ends, cell), line + ends[cell])


cdef inline void realign(
    const Dialect* dialect, const uint8_t** first, const uint8_t* first_end, const uint8_t** second,
    const uint8_t* second_end,
) noexcept nogil:
    """Move past a difference between two texts with one skeleton, to where they agree again or one of them ends."""
    cdef const uint8_t* one = first[0]
    cdef const uint8_t* other = second[0]
    while True:
        while one < first_end and not dialect.classes[one[0]]:
            one += 1
        while other < second_end and not dialect.classes[other[0]]:
            other += 1
        if one == first_end or other == second_end or one[0] == other[0]:
            break
        if dialect.classes[one[0]] != HARD:
            one += 1
        elif dialect.classes[other[0]] != HARD:
            other += 1
        else:
            one, other = one + 1, other + 1
    first[0], second[0] = one, other
