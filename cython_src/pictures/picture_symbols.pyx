"""Planes whose samples are names and not amounts, such as masks, labels and colour indices; and bits with no pattern.

A sample is asked in turn whether it is what came with the same neighbours last time, then each of the nearest
neighbours, then each symbol that lately came after its left one.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from entropy.range_coder cimport (
    Coder,
    Decoder,
    Encoder,
    code_bit,
    code_raw,
    finish_encoder,
    overran,
    start_decoder,
    start_encoder,
)
from pictures.samples cimport load_quad, plane_of, sized
from support.machine cimport bit_length, portable_build
from support.span cimport Span, readable, writable


cdef enum:
    NEAREST = 4  # left, above, above right and above left: the first of the neighbours
    NEIGHBOURS = 10
    CANDIDATES = NEAREST + 2  # with the memory before them, and the reference's sample after
    LAST_TURN = 2  # how many candidates have failed: none, one or more
    MOST_TRUST = 3
    TURNS = LAST_TURN + 1 + MOST_TRUST  # a memory has a turn for each trust
    MEMORY_BITS = 16
    NEAR_PATTERN_BITS = NEAREST + 2
    PATTERN_BITS = NEIGHBOURS + 2
    FOLLOWER_LISTS = 256
    FOLLOWERS = 24
    EVEN_ODDS = 1 << 15
    LEAST_CHANCE = 8
    MOST_COUNT = 128
    INHERITED_COUNT = 2
    PROBE_STRIDE = 5  # rows
    PROBE_BITS = 12

cdef uint64_t HASH_FACTOR = 0x9E3779B97F4A7C15ULL


cdef struct Counter:
    uint16_t lean  # the chance of a yes, xor EVEN_ODDS, so that zeroed memory is a fresh counter
    uint16_t count


cdef struct Followers:
    uint16_t symbols[FOLLOWERS]  # the latest first
    uint16_t count


cdef struct Memory:
    uint16_t symbol
    uint8_t check  # more bits of the neighbours' hash
    uint8_t trust  # 0 if unused, else one more than its run of hits


cdef struct Model:
    Memory memories[1 << MEMORY_BITS]
    Counter by_near_pattern[TURNS][1 << NEAR_PATTERN_BITS]
    Counter by_pattern[TURNS][1 << PATTERN_BITS]
    Counter by_place[FOLLOWERS][2]  # and by whether the symbol has also followed the one above
    Followers followers[FOLLOWER_LISTS]


cdef struct Sheet:
    size_t rows
    size_t width
    uint16_t* symbols
    const uint16_t* reference  # or NULL
    uint16_t largest


cdef inline void _learn(Counter* counter, int bit) noexcept nogil:
    cdef int chance = counter.lean ^ EVEN_ODDS, target = 0x10000 - LEAST_CHANCE if bit else LEAST_CHANCE
    cdef int slowness = bit_length(counter.count + 1)
    # Rounded away from zero, so that the chance does reach its end.
    chance += (target - chance + (bit << slowness) - bit) >> slowness
    counter.lean, counter.count = chance ^ EVEN_ODDS, min(counter.count + 1, <int>MOST_COUNT)


cdef inline int _ask(Coder* coder, Counter* counter, int bit) noexcept nogil:
    bit = code_bit(coder, counter.lean ^ EVEN_ODDS, bit)
    _learn(counter, bit)
    return bit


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
            if _ask(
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
    bit = _ask(coder, fine, bit)
    if fine.count < MOST_COUNT:
        _learn(coarse, bit)
    return bit


cdef inline uint32_t _likes(const uint16_t* near, uint16_t candidate) noexcept nogil:
    cdef uint32_t likes = 0
    cdef int index
    for index in range(NEIGHBOURS):
        likes |= (near[index] == candidate) << index
    return likes


cdef inline uint16_t _code_symbol(Coder* coder, Model* model, const Sheet* sheet, size_t y, size_t x) noexcept nogil:
    cdef uint16_t[NEIGHBOURS] near, beside
    cdef uint16_t[CANDIDATES] failed
    cdef uint16_t symbol = sheet.symbols[y * sheet.width + x] if Coder is Encoder else 0, candidate, same = 0
    cdef uint32_t pattern, likes
    cdef uint64_t hashed = 0
    cdef int count = 0, trust = 0, choice, turn
    cdef Memory* memory = NULL
    _gather(sheet.symbols, sheet.width, y, x, near)
    if sheet.reference:
        _gather(sheet.reference, sheet.width, y, x, beside)
        same = sheet.reference[y * sheet.width + x]
    likes = _likes(near, near[0])
    if likes != (1 << NEIGHBOURS) - 1:
        for choice in range(NEIGHBOURS):
            hashed = hashed * 0x10001 + near[choice]
        hashed *= HASH_FACTOR
        memory = model.memories + (hashed >> (64 - MEMORY_BITS))
        trust = memory.trust if memory.check == <uint8_t>(hashed >> 32) and memory.symbol <= sheet.largest else 0

    for choice in range(-1 if trust else 0, NEAREST + (sheet.reference != NULL)):
        candidate = memory.symbol if choice < 0 else near[choice] if choice < NEAREST else same
        if _is_among(candidate, failed, count) or candidate > sheet.largest:
            continue
        pattern = (likes if candidate == near[0] else _likes(near, candidate)) << 2
        if sheet.reference:
            pattern |= (candidate == same) + 2 * (beside[choice if 0 <= choice < NEAREST else 0] == same)
        turn = LAST_TURN + trust if choice < 0 else min(count, <int>LAST_TURN)
        if count == sheet.largest or _ask_pattern(coder, model, turn, pattern, symbol == candidate):
            symbol = candidate
            break
        failed[count] = candidate
        count += 1
    else:
        symbol = _code_stranger(coder, model, near, failed, count, bit_length(sheet.largest), symbol)
    if memory:
        trust = min(trust + 1, <int>MOST_TRUST) if memory.symbol == symbol else 1
        memory[0] = Memory(symbol, <uint8_t>(hashed >> 32), trust)
    return symbol


cdef inline bint _code_rows(Coder* coder, Model* model, const Sheet* sheet) noexcept nogil:
    cdef size_t y, x
    cdef uint16_t symbol
    for y in range(sheet.rows):
        for x in range(sheet.width):
            symbol = _code_symbol(coder, model, sheet, y, x)
            if symbol > sheet.largest:
                return False
            if Coder is Decoder:
                sheet.symbols[y * sheet.width + x] = symbol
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


cdef Py_ssize_t _finish(Encoder* coder) except -1:
    cdef Py_ssize_t size = finish_encoder(coder)
    if size < 0:
        raise ValueError("the output does not fit")
    return size


cdef class SymbolModel:
    """Planes are uint16, with no symbol above `largest`. All state lies in `memory`."""

    cdef readonly object memory
    cdef Model* model

    def __cinit__(self):
        self.memory = memoryview(bytearray(sizeof(Model)))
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
        return _finish(&coder)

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
            hashed = (load_quad(row + x - 3) * HASH_FACTOR + load_quad(above + x - 1)) * HASH_FACTOR
            busy += 1
            known += (seen[hashed >> (64 - PROBE_BITS)] == hashed) | (
                (row[x] == row[x - 1]) | (row[x] == above[x]) | (row[x] == above[x - 1]) | (row[x] == above[x + 1])
            )
            seen[hashed >> (64 - PROBE_BITS)] = hashed
    return 3 * known > 2 * busy


cdef void _code_bits(Coder* coder, uint32_t* values, const uint8_t* widths, size_t count) noexcept nogil:
    """A value may repeat the last, as it does in a flat region."""
    cdef Counter[2] repeats
    cdef uint32_t last = 0
    cdef int repeated = 0
    cdef size_t index
    repeats[0] = repeats[1] = Counter(0, 0)
    for index in range(count):
        if widths[index]:
            repeated = _ask(coder, &repeats[repeated], Coder is Encoder and values[index] == last)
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
    return _finish(&coder)


def decode_bits(payload, widths, values):
    """False if the payload is too short."""
    cdef Span counts = readable(widths), span = readable(payload)
    cdef Decoder coder
    start_decoder(&coder, span.start, span.size)
    _code_bits(&coder, <uint32_t*>sized(writable(values), counts.size, 4), counts.start, counts.size)
    return not overran(&coder)
