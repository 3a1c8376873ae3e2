"""The lossy filter: in place, it turns each bounded value of a block into a code of the same width, and back."""

from libc.math cimport frexp, ldexp
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from lossy.bit_fields cimport mantissa_bits, read_field, write_field
from lossy.quantizers cimport (
    COARSE,
    EXACT,
    FINE,
    FLOAT_CELLS,
    FLOAT_GRIDS,
    INTEGER_GRIDS,
    INTEGER_LOG,
    INTEGER_STRIP,
    Quantizer,
    code_of_cell,
    code_off_grid,
    find_on_grid,
    restore_value,
    start_float_grids,
    start_integer_grids,
    stays_exact,
    within_bound,
)
from records.runs cimport Run, checked_run_count
from support.machine cimport bit_length
from support.span cimport Span, carve, readable, writable


cdef enum:
    # Fixed sizes, since the memory left to the model is part of the format.
    RULE_BYTES = 104
    TRACK_BYTES = 24

    # A rough price of a change of codeword, and the saving that pays for a change of grid, in bits.
    CHANGE_COST = 2
    COST_PER_BIT = 2
    OFF_GRID_COST = 64
    SWITCH_SAVING = 160


cdef struct Rule:
    Quantizer quantizer
    uint32_t first_kind
    uint32_t last_kind
    uint32_t least_length
    uint32_t most_length
    uint32_t offset
    uint32_t count
    uint32_t first_track
    bint little


cdef struct Track:  # what the encoder remembers of one value
    uint64_t front[2]  # the codeword that each grid would have at the front of the codebook
    int32_t saving  # how many bits the other grid would lately have saved
    uint8_t grid
    uint8_t started


def filter_memory(size_t rules, size_t values):
    return rules * RULE_BYTES + values * TRACK_BYTES


cdef int32_t _advance(const Quantizer* q, Track* track, int grid, uint64_t value) noexcept nogil:
    """Bring the grid's front codeword within the bound of `value`; return the price, or -1 if the grid cannot."""
    cdef uint64_t front = track.front[grid], code = 0
    if track.started >> grid & 1 and within_bound(q, value, restore_value(q, front)):
        return 0
    if not find_on_grid(q, grid, value, &code):
        return -1
    track.front[grid] = code
    if not track.started >> grid & 1:
        track.started |= 1 << grid
        return 0
    return CHANGE_COST + COST_PER_BIT * bit_length(max(code, front) - min(code, front))


cdef uint64_t _match(const Quantizer* q, Track* track, uint64_t value) noexcept nogil:
    """Follow the value on both grids and answer from the cheaper.

    The coarse grid spends the whole allowance on quantizing. The fine one spends half on keeping the front codeword,
    which wins where noise would otherwise flicker between two cells. Matching older codewords too measured larger.
    """
    cdef int grid = track.grid
    cdef int32_t ours, others
    if stays_exact(q, value):
        return value
    ours = _advance(q, track, grid, value)
    if q.has_fine:
        others = _advance(q, track, 1 - grid, value)
        track.saving += (OFF_GRID_COST if ours < 0 else ours) - (OFF_GRID_COST if others < 0 else others)
        track.saving = max(track.saving, 0)
        if track.saving > SWITCH_SAVING:
            track.grid, track.saving = FINE if grid == COARSE else COARSE, 0
        if ours < 0:
            return code_off_grid(q, value) if others < 0 else track.front[1 - grid]
    return track.front[grid]


cdef void _apply(const Rule* rule, Track* tracks, uint8_t* record) noexcept nogil:
    """Quantize one record's values, or restore them if there are no tracks."""
    cdef const Quantizer* q = &rule.quantizer
    cdef uint32_t index, offset
    cdef uint64_t value
    for index in range(rule.count):
        offset = rule.offset + index * q.bits
        value = read_field(record, offset, q.bits, rule.little)
        if tracks == NULL:
            value = restore_value(q, value)
        elif q.method == FLOAT_GRIDS or q.method == INTEGER_GRIDS:
            value = _match(q, tracks + rule.first_track + index, value)
        else:
            value = code_of_cell(q, value)
        write_field(record, offset, q.bits, rule.little, value)


cdef int _start_quantizer(Quantizer* q, str type_, uint8_t bits, str unit, double amount) except -1:
    cdef int exponent = 0
    q.bits, q.signed_ = bits, type_ == "i"
    if type_ == "f" and unit == "":
        start_float_grids(q, amount)
    elif type_ == "f":
        q.method = FLOAT_CELLS
        if unit == "bits":
            q.amount = <uint64_t>1 << <int>amount
        else:
            q.amount = 2 * <uint64_t>ldexp(amount / 100, mantissa_bits(bits)) + 1
    elif unit == "bits":
        q.method, q.amount = INTEGER_STRIP, <uint64_t>amount
    elif unit == "%":
        frexp(amount / 100, &exponent)
        if amount / 100 > 0 and -exponent < bits - 1:
            q.method, q.amount = INTEGER_LOG, -exponent
    elif amount >= 1:
        start_integer_grids(q, <uint64_t>min(amount, ldexp(1, 62)))
    return 0


cdef class LossyFilter:
    cdef object memory
    cdef Rule* rules
    cdef size_t rule_count
    cdef Track* tracks
    cdef size_t track_count

    def __cinit__(self, memory, rules):
        """`rules` are checked by the layout, and sorted by kind; their ranges of kinds are equal or apart."""
        cdef Span free = writable(memory)
        cdef Rule* rule
        self.memory = memory
        self.rules = <Rule*>carve(&free, len(rules) * RULE_BYTES)
        self.tracks = <Track*>carve(&free, sum([given.values for given in rules]) * TRACK_BYTES)
        if self.rules == NULL or self.tracks == NULL or sizeof(Rule) > RULE_BYTES or sizeof(Track) > TRACK_BYTES:
            raise ValueError("the lossy filter has too little memory")
        for given in rules:
            if not 1 <= given.bits <= 64 or given.offset + given.bits * given.values > 8 * given.least_length:
                raise ValueError("a bounded field lies outside its record")
            rule = self.rules + self.rule_count
            memset(rule, 0, sizeof(Rule))
            rule.first_kind, rule.last_kind = given.first_kind, given.last_kind
            rule.least_length, rule.most_length = given.least_length, given.most_length
            rule.offset, rule.count, rule.little = given.offset, given.values, given.little
            rule.first_track = <uint32_t>self.track_count
            _start_quantizer(&rule.quantizer, given.type, given.bits, given.unit, given.amount)
            self.track_count += rule.count
            self.rule_count += rule.quantizer.method != EXACT
        self.reset()

    def reset(self):
        memset(self.tracks, 0, self.track_count * sizeof(Track))

    def quantize(self, block, runs):
        self._filter(block, runs, self.tracks)

    def restore(self, block, runs):
        self._filter(block, runs, NULL)

    cdef int _filter(self, block, runs, Track* tracks) except -1:
        cdef Span data = writable(block), table = readable(runs)
        cdef size_t run_count = checked_run_count(table, data.size), index
        cdef const Run* run
        with nogil:
            for index in range(run_count):
                run = <const Run*>table.start + index
                self._filter_run(run, data.start, tracks)
                data.start += <size_t>run.length * run.count
        return 0

    cdef void _filter_run(self, const Run* run, uint8_t* records, Track* tracks) noexcept nogil:
        cdef size_t low = 0, high = self.rule_count, middle, index
        cdef const Rule* rule
        while low < high:
            middle = (low + high) // 2
            if self.rules[middle].last_kind < run.kind:
                low = middle + 1
            else:
                high = middle
        while low < self.rule_count and self.rules[low].first_kind <= run.kind:
            rule = self.rules + low
            if rule.least_length <= run.length <= rule.most_length:
                for index in range(run.count):
                    _apply(rule, tracks, records + index * run.length)
            low += 1
