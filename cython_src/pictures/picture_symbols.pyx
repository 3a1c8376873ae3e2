"""Planes whose samples are names and not amounts, such as masks, labels and colour indices; and bits with no pattern.

A sample is asked in turn whether it is what came with the same neighbours last time, then each of the nearest
neighbours, then each symbol that lately came after its left one.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from entropy.range_coder cimport Coder, Decoder, Encoder, code_raw, overran, start_decoder, start_encoder
from pictures.memories cimport (
    MEMORY_BITS,
    MOST_COUNT,
    MOST_TRUST,
    Counter,
    Memory,
    Recall,
    ask,
    count_bit,
    folded,
    recall,
    remember,
    scattered,
)
from pictures.models cimport finished_size, zeroed_memory
from pictures.samples cimport load_quad, plane_of, sized
from support.machine cimport bit_length, portable_build
from support.span cimport Span, readable, writable


cdef enum:
    NEAREST = 4  # left, above, above right and above left: the first of the neighbours
    NEIGHBOURS = 10
    CANDIDATES = NEAREST + 2  # with the memory before them and the reference's sample after
    LAST_TURN = 2  # how many candidates have failed: none, one or more
    TURNS = LAST_TURN + 1 + MOST_TRUST  # a memory has a turn for each trust
    NEAR_PATTERN_BITS = NEAREST + 2
    PATTERN_BITS = NEIGHBOURS + 2
    FOLLOWER_LISTS = 256
    FOLLOWERS = 24
    INHERITED_COUNT = 2
    PROBE_STRIDE = 5  # rows
    PROBE_BITS = 12
    SEARCHES = 256  # that go in step, so that none waits for its own last load


cdef struct Followers:
    uint16_t symbols[FOLLOWERS]  # the latest first
    uint16_t count


cdef struct Model:
    Memory memories[1 << MEMORY_BITS]
    Counter by_near_pattern[TURNS][1 << NEAR_PATTERN_BITS]
    Counter by_pattern[TURNS][1 << PATTERN_BITS]
    Counter by_place[FOLLOWERS][2]  # and by whether the symbol has also followed the one above
    Counter flats[2]  # by whether the reference changes here
    Followers followers[FOLLOWER_LISTS]


cdef struct Sheet:
    size_t rows
    size_t width
    uint16_t* symbols
    const uint16_t* reference  # or NULL
    uint16_t largest


cdef inline bint _is_among(uint16_t symbol, const uint16_t* symbols, int count) noexcept nogil:
    cdef int index
    for index in range(count):
        if symbols[index] == symbol:
            return True
    return False


cdef inline void _gather(const uint16_t* plane, size_t width, size_t y, size_t x, uint16_t* near) noexcept nogil:
    """The rows above the top are the left sample throughout, and columns stop at the edges."""
    cdef const uint16_t* row = plane + y * width
    cdef const uint16_t* above = row - width if y else row
    cdef const uint16_t* higher = above - width if y > 1 else above
    cdef size_t left = x - (x > 0), further = left - (left > 0), right = min(x + 1, width - 1)
    cdef int index
    if y > 1 and 1 < x and x + 2 < width:
        row, above, higher = row + x - 2, above + x - 2, higher + x - 2
        near[0], near[1], near[2], near[3], near[4] = row[1], above[2], above[3], above[1], row[0]
        near[5], near[6], near[7], near[8], near[9] = higher[2], above[4], higher[3], above[0], higher[1]
        return
    if not y:
        for index in range(NEIGHBOURS):
            near[index] = row[left] if x else 0
        return
    near[0], near[1], near[2], near[3] = row[left] if x else above[0], above[x], above[right], above[left]
    near[4], near[5], near[6] = row[further] if x else above[0], higher[x], above[min(x + 2, width - 1)]
    near[7], near[8], near[9] = higher[right], above[further], higher[left]


cdef inline uint16_t _code_stranger(
    Coder* coder, Model* model, const uint16_t* near, const uint16_t* failed, int turn, int bits, uint16_t symbol
) noexcept nogil:
    cdef Followers* own = model.followers + near[0] % FOLLOWER_LISTS
    cdef const Followers* other = model.followers + near[1] % FOLLOWER_LISTS
    cdef int place = 0, asked = 0
    cdef uint16_t candidate
    while place < own.count:
        candidate = own.symbols[place]
        if not _is_among(candidate, failed, turn):
            if ask(
                coder, &model.by_place[asked][_is_among(candidate, other.symbols, other.count)], symbol == candidate
            ):
                symbol = candidate
                break
            asked += 1
        place += 1
    if place == own.count:
        symbol = <uint16_t>code_raw(coder, bits, symbol)
        own.count = min(place + 1, <int>FOLLOWERS)
    memmove(own.symbols + 1, own.symbols, min(place, FOLLOWERS - 1) * sizeof(uint16_t))
    own.symbols[0] = symbol
    return symbol


cdef inline int _ask_pattern(Coder* coder, Model* model, int turn, uint32_t pattern, int bit) noexcept nogil:
    """A pattern that is new starts from what its nearest part has shown."""
    cdef Counter* coarse = &model.by_near_pattern[turn][pattern % (1 << NEAR_PATTERN_BITS)]
    cdef Counter* fine = &model.by_pattern[turn][pattern]
    if not fine.count:
        fine[0] = Counter(coarse.lean, min(coarse.count, <uint16_t>INHERITED_COUNT))
    bit = ask(coder, fine, bit)
    if fine.count < MOST_COUNT:
        count_bit(coarse, bit)
    return bit


cdef inline uint32_t _likes(const uint16_t* near, uint16_t candidate) noexcept nogil:
    cdef uint32_t likes = 0
    cdef int index
    for index in range(NEIGHBOURS):
        likes |= (near[index] == candidate) << index
    return likes


cdef inline uint16_t _code_symbol(
    Coder* coder, Model* model, const Sheet* sheet, size_t y, size_t x, uint16_t symbol, int count, uint16_t* failed
) noexcept nogil:
    """It is none of the `count` symbols in `failed`."""
    cdef uint16_t[NEIGHBOURS] near, beside
    cdef uint16_t candidate, same = 0
    cdef uint32_t pattern
    cdef uint64_t state = 0
    cdef int choice, turn
    _gather(sheet.symbols, sheet.width, y, x, near)
    if sheet.reference:
        _gather(sheet.reference, sheet.width, y, x, beside)
        same = sheet.reference[y * sheet.width + x]
    for choice in range(NEIGHBOURS):
        state = folded(state, near[choice])
    cdef Recall recalled = recall(model.memories, state)

    for choice in range(-1 if recalled.trust else 0, NEAREST + (sheet.reference != NULL)):
        candidate = recalled.memory.value if choice < 0 else near[choice] if choice < NEAREST else same
        if _is_among(candidate, failed, count) or candidate > sheet.largest:
            continue
        pattern = _likes(near, candidate) << 2
        if sheet.reference:
            pattern |= (candidate == same) + 2 * (beside[choice if 0 <= choice < NEAREST else 0] == same)
        turn = LAST_TURN + recalled.trust if choice < 0 else min(count, <int>LAST_TURN)
        if count == sheet.largest or _ask_pattern(coder, model, turn, pattern, symbol == candidate):
            symbol = candidate
            break
        failed[count] = candidate
        count += 1
    else:
        symbol = _code_stranger(coder, model, near, failed, count, bit_length(sheet.largest), symbol)
    remember(recalled, symbol)
    return symbol


cdef inline bint _is_flat(const Sheet* sheet, size_t y, size_t x) noexcept nogil:
    """Whether all ten neighbours lie in the plane and are alike."""
    if y < 2 or x < 2 or x + 2 >= sheet.width:
        return False
    cdef const uint16_t* row = sheet.symbols + y * sheet.width + x - 2
    cdef const uint16_t* above = row - sheet.width
    cdef uint64_t four = row[1] * 0x0001000100010001ULL
    cdef uint64_t unlike = (load_quad(above) ^ four) | (load_quad(above - sheet.width) ^ four) >> 16
    return not (unlike | (row[0] ^ row[1]) | (above[4] ^ row[1]))


cdef inline bint _code_rows(Coder* coder, Model* model, const Sheet* sheet) noexcept nogil:
    cdef size_t y, x, at
    cdef uint16_t[CANDIDATES] failed
    cdef uint16_t symbol
    cdef int flat, changes
    for y in range(sheet.rows):
        for x in range(sheet.width):
            at, flat = y * sheet.width + x, _is_flat(sheet, y, x)
            symbol = sheet.symbols[at] if Coder is Encoder else 0
            failed[0] = sheet.symbols[at - 1] if flat else 0
            changes = flat and sheet.reference != NULL and sheet.reference[at] != sheet.reference[at - 1]
            if flat and ask(coder, &model.flats[changes], symbol == failed[0]):
                symbol = failed[0]
            else:
                symbol = _code_symbol(coder, model, sheet, y, x, symbol, flat, failed)
            if symbol > sheet.largest:
                return False
            if Coder is Decoder:
                sheet.symbols[at] = symbol
        if overran(coder):
            return False
    return True


cdef portable_build _code_sheet(Coder* coder, Model* model, Sheet sheet, bint* sound) noexcept nogil:
    cdef Coder local = coder[0]  # so that it can stay in registers
    sound[0] = _code_rows(&local, model, &sheet)
    coder[0] = local


cdef Sheet _sheet(symbols, Span span, reference, uint16_t largest) except *:
    cdef size_t rows = symbols.shape[0], width = symbols.shape[1]
    cdef Sheet sheet = Sheet(rows, width, plane_of(span, rows, width), NULL, largest)
    if reference is not None:
        sheet.reference = plane_of(readable(reference), rows, width)
    return sheet


cdef class SymbolModel:
    """Planes are uint16, with no symbol above `largest`. All state lies in `memory`."""

    cdef readonly object memory
    cdef Model* model

    def __cinit__(self):
        self.memory = zeroed_memory(sizeof(Model))
        self.model = <Model*>writable(self.memory).start

    def encode(self, symbols, reference, largest, room):
        """Returns how much of `room` is used."""
        cdef Sheet sheet = _sheet(symbols, readable(symbols), reference, largest)
        cdef Span span = writable(room)
        cdef Encoder coder
        cdef bint sound = False
        start_encoder(&coder, span.start, span.size)
        with nogil:
            _code_sheet(&coder, self.model, sheet, &sound)
        if not sound:
            raise ValueError("a symbol is too large, or the output does not fit")
        return finished_size(&coder)

    def decode(self, payload, reference, largest, symbols):
        """False if the payload makes no sense."""
        cdef Sheet sheet = _sheet(symbols, writable(symbols), reference, largest)
        cdef Span span = readable(payload)
        cdef Decoder coder
        cdef bint sound = False
        start_decoder(&coder, span.start, span.size)
        with nogil:
            _code_sheet(&coder, self.model, sheet, &sound)
        return sound


def suits_symbols(symbols):
    """Whether, outside flat regions, over two thirds of the samples equal a near neighbour or recur with theirs."""
    cdef Sheet sheet = _sheet(symbols, readable(symbols), None, 0)
    cdef uint64_t[1 << PROBE_BITS] seen
    cdef size_t busy = 0, known = 0, y, x
    cdef const uint16_t* row
    cdef const uint16_t* above
    cdef uint64_t hashed
    memset(seen, 0, sizeof(seen))
    for y in range(1, sheet.rows, PROBE_STRIDE):
        row = sheet.symbols + y * sheet.width
        above = row - sheet.width
        for x in range(3, sheet.width - min(sheet.width, <size_t>2)):
            if row[x] == row[x - 1] == above[x]:
                continue
            hashed = scattered(scattered(load_quad(row + x - 3)) + load_quad(above + x - 1))
            busy += 1
            known += (seen[hashed >> (64 - PROBE_BITS)] == hashed) | (
                (row[x] == row[x - 1]) | (row[x] == above[x]) | (row[x] == above[x - 1]) | (row[x] == above[x + 1])
            )
            seen[hashed >> (64 - PROBE_BITS)] = hashed
    return 3 * known > 2 * busy


def rank_keys(keys, starts, ranks):
    """For each uint32 key, the last of the ordered uint32 `starts` that is not above it, or else the first."""
    cdef Span given = readable(keys), table = readable(starts)
    cdef size_t count = given.size // 4, entries = table.size // 4, top, left, half, index
    cdef const uint32_t* key = <uint32_t*>sized(given, count, 4)
    cdef const uint32_t* start = <uint32_t*>sized(table, entries, 4)
    cdef uint16_t* rank = plane_of(writable(ranks), 1, count)
    if not 0 < entries <= 1 << 16:
        raise ValueError("a table has 1 to 65536 entries")
    memset(rank, 0, 2 * count)
    with nogil:
        for top in range((count + SEARCHES - 1) // SEARCHES):
            left = entries
            while left > 1:
                half = left // 2
                for index in range(top * SEARCHES, min((top + 1) * SEARCHES, count)):
                    rank[index] += half & -<size_t>(start[rank[index] + half] <= key[index])
                left -= half


cdef void _code_bits(Coder* coder, uint32_t* values, const uint8_t* widths, size_t count) noexcept nogil:
    """A value may repeat the last, as it does in a flat region."""
    cdef Counter[2] repeats
    cdef uint32_t last = 0
    cdef int repeated = 0
    cdef size_t index
    repeats[0] = repeats[1] = Counter(0, 0)
    for index in range(count):
        if widths[index]:
            repeated = ask(coder, &repeats[repeated], Coder is Encoder and values[index] == last)
            if not repeated:
                last = <uint32_t>code_raw(coder, widths[index] % 32, values[index] if Coder is Encoder else 0)
        if Coder is Decoder:
            values[index] = last if widths[index] else 0


def encode_bits(values, widths, room):
    """The low bits of each uint32, as many as its width says, below 32. Returns how much of `room` is used."""
    cdef Span counts = readable(widths), span = writable(room)
    cdef Encoder coder
    start_encoder(&coder, span.start, span.size)
    _code_bits(&coder, <uint32_t*>sized(readable(values), counts.size, 4), counts.start, counts.size)
    return finished_size(&coder)


def decode_bits(payload, widths, values):
    """False if the payload is too short."""
    cdef Span counts = readable(widths), span = readable(payload)
    cdef Decoder coder
    start_decoder(&coder, span.start, span.size)
    _code_bits(&coder, <uint32_t*>sized(writable(values), counts.size, 4), counts.start, counts.size)
    return not overran(&coder)
