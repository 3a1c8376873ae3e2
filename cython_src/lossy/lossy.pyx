"""Error bounds, in place: moves the bounded values of records, and exchanges them for codes of the same width."""

from libc.math cimport frexp, ldexp
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from lossy.bit_fields cimport MILITARY_EXPONENT_BITS, mantissa_bits, read_field, write_field
from lossy.quantizers cimport (
    EXACT,
    FLOAT_CELLS,
    INTEGER_LOG,
    INTEGER_STRIP,
    MILITARY_STRIP,
    Quantizer,
    restore_value,
    start_float_grids,
    start_integer_grids,
)
from lossy.tracks cimport Track, exchanged_code, exchanged_value, moved, moved_aside
from records.runs cimport Run, checked_run_count
from support.span cimport Span, carve, readable, writable


cdef enum:
    # Fixed sizes, since the memory left to the model is part of the format.
    RULE_BYTES = 104
    TRACK_BYTES = 24
    TEST_BYTES = 32


cdef enum Action:
    MOVE
    TO_CODES
    TO_VALUES
    PLAINLY_TO_VALUES  # as version 1 coded: every value is a code


cdef struct Test:  # of a record's selector, or of a value for being a fill
    uint64_t low
    uint64_t high
    uint32_t offset
    uint32_t order
    uint8_t bits
    uint8_t ends_case


cdef struct Rule:
    Quantizer quantizer
    uint16_t first_kind
    uint16_t last_kind
    uint16_t least_length
    uint16_t most_length
    uint32_t offset
    uint32_t count
    uint32_t order
    uint32_t first_track
    uint32_t first_test
    uint32_t end_test
    uint32_t first_fill
    uint32_t end_fill


def filter_memory(size_t rules, size_t values, size_t tests):
    return rules * RULE_BYTES + values * TRACK_BYTES + tests * TEST_BYTES


cdef int _start_quantizer(Quantizer* q, str type_, uint8_t bits, str unit, double amount) except -1:
    cdef int exponent = 0
    q.bits, q.signed_, q.military = bits, type_ == "i", type_ == "a"
    frexp(amount / 100, &exponent)
    if type_ in "fa" and unit == "":
        start_float_grids(q, amount)
    elif type_ == "f":
        q.method = FLOAT_CELLS
        if unit == "bits":
            q.amount = <uint64_t>1 << <int>amount
        else:
            q.amount = 2 * <uint64_t>ldexp(amount / 100, mantissa_bits(bits)) + 1
    elif type_ == "a":
        exponent = <int>amount if unit == "bits" else exponent + bits - MILITARY_EXPONENT_BITS - 2
        if amount / 100 > 0 and exponent > 0:
            q.method, q.amount = MILITARY_STRIP, exponent
    elif unit == "bits":
        q.method, q.amount = INTEGER_STRIP, <uint64_t>amount
    elif unit == "%":
        if amount / 100 > 0 and -exponent < bits - 1:
            q.method, q.amount = INTEGER_LOG, -exponent
    elif amount >= 1:
        start_integer_grids(q, <uint64_t>min(amount, ldexp(1, 62)))
    return 0


cdef class LossyFilter:
    cdef object memory
    cdef Rule* rules
    cdef size_t rule_count
    cdef size_t wide_count
    cdef Test* tests
    cdef Track* tracks
    cdef size_t track_count

    def __cinit__(self, memory, rules, tests):
        """`rules` are checked by the layout. Those that are not for a single kind come first, and the rest by kind."""
        cdef Span free = writable(memory)
        cdef size_t index
        self.memory = memory
        self.rules = <Rule*>carve(&free, len(rules) * RULE_BYTES)
        self.tests = <Test*>carve(&free, len(tests) * TEST_BYTES)
        self.tracks = <Track*>carve(&free, sum([given.values for given in rules]) * TRACK_BYTES)
        assert sizeof(Rule) <= RULE_BYTES and sizeof(Track) <= TRACK_BYTES and sizeof(Test) <= TEST_BYTES
        if self.rules == NULL or self.tests == NULL or self.tracks == NULL:
            raise ValueError("the lossy filter has too little memory")
        for index, given in enumerate(tests):
            self.tests[index] = Test(given.low, given.high, given.offset, given.order, given.bits, given.ends_case)
        for given in rules:
            self._add_rule(given, len(tests))
        self.reset()

    cdef int _add_rule(self, given, size_t test_count) except -1:
        cdef Rule* rule = self.rules + self.rule_count
        cdef size_t index, end = given.offset + given.bits * given.values
        memset(rule, 0, sizeof(Rule))
        rule.first_kind, rule.last_kind = given.first_kind, given.last_kind
        rule.least_length, rule.most_length = given.least_length, given.most_length
        rule.offset, rule.count, rule.order = given.offset, given.values, given.order
        rule.first_test, rule.end_test = given.tests.start, given.tests.stop
        rule.first_fill, rule.end_fill = given.fills.start, given.fills.stop
        rule.first_track = <uint32_t>self.track_count
        if max(rule.end_test, rule.end_fill) > test_count:
            raise ValueError("a rule names a test that is missing")
        for index in range(rule.first_test, rule.end_test):
            end = max(end, <size_t>self.tests[index].offset + self.tests[index].bits)
        if not 1 <= given.bits <= 64 or end > 8 * <size_t>rule.least_length:
            raise ValueError("a bounded field lies outside its record")
        _start_quantizer(&rule.quantizer, given.type, given.bits, given.unit, given.amount)
        self.track_count += rule.count
        self.rule_count += 1
        if rule.first_kind != rule.last_kind:
            self.wide_count = self.rule_count
        return 0

    def reset(self):
        memset(self.tracks, 0, self.track_count * sizeof(Track))

    def move(self, block, spots, rules_of):
        """`rules_of` gives the first rule and the end of the rules of each record that the spots number."""
        cdef Span data = writable(block)
        cdef size_t start, length, count, first, end, index, number
        for start, length, count, record, _ in spots:
            first, end = rules_of[record]
            if end > self.rule_count or start > data.size or count > (data.size - start) // max(length, <size_t>1):
                raise ValueError("a record lies outside its block")
            for index in range(first, end):
                if length >= self.rules[index].least_length:
                    for number in range(count):
                        self._apply(self.rules + index, data.start + start + number * length, MOVE)

    def to_codes(self, block, runs):
        self._filter(block, runs, TO_CODES)

    def to_values(self, block, runs):
        self._filter(block, runs, TO_VALUES)

    def plainly_to_values(self, block, runs):
        self._filter(block, runs, PLAINLY_TO_VALUES)

    cdef int _filter(self, block, runs, Action action) except -1:
        cdef Span data = writable(block), table = readable(runs)
        cdef size_t run_count = checked_run_count(table, data.size), index
        cdef const Run* run
        with nogil:
            for index in range(run_count):
                run = <const Run*>table.start + index
                self._filter_run(run, data.start, action)
                data.start += <size_t>run.length * run.count
        return 0

    cdef size_t _first_rule_from(self, uint32_t kind) noexcept nogil:
        cdef size_t low = self.wide_count, high = self.rule_count, middle
        while low < high:
            middle = (low + high) // 2
            if self.rules[middle].last_kind < kind:
                low = middle + 1
            else:
                high = middle
        return low

    cdef void _filter_run(self, const Run* run, uint8_t* records, Action action) noexcept nogil:
        """Rules are undone last one first, so that it does no harm if two take the same bytes."""
        cdef size_t first = self._first_rule_from(run.kind), step, place, index
        cdef size_t count = self.wide_count + self._first_rule_from(run.kind + 1) - first
        cdef const Rule* rule
        for step in range(count):
            place = step if action == TO_CODES else count - 1 - step
            rule = self.rules + (place if place < self.wide_count else first + place - self.wide_count)
            if rule.first_kind <= run.kind <= rule.last_kind and rule.least_length <= run.length <= rule.most_length:
                for index in range(run.count):
                    if self._selects(rule, records + index * run.length):
                        self._apply(rule, records + index * run.length, action)

    cdef bint _selects(self, const Rule* rule, const uint8_t* record) noexcept nogil:
        cdef bint holds = True
        cdef const Test* test
        cdef size_t index
        for index in range(rule.first_test, rule.end_test):
            test = self.tests + index
            holds = holds and test.low <= read_field(record, test.offset, test.bits, test.order) <= test.high
            if test.ends_case:
                if holds:
                    return True
                holds = True
        return rule.first_test == rule.end_test

    cdef bint _is_fill(self, const Rule* rule, uint64_t value) noexcept nogil:
        cdef size_t index
        for index in range(rule.first_fill, rule.end_fill):
            if value == self.tests[index].low:
                return True
        return False

    cdef uint64_t _moved(self, const Rule* rule, Track* track, uint64_t value) noexcept nogil:
        cdef uint64_t result
        if self._is_fill(rule, value):
            return value
        result = moved(&rule.quantizer, track, value)
        if self._is_fill(rule, result):
            result = moved_aside(&rule.quantizer, value, result)
        return value if self._is_fill(rule, result) else result

    cdef void _apply(self, const Rule* rule, uint8_t* record, Action action) noexcept nogil:
        cdef const Quantizer* q = &rule.quantizer
        cdef Track* track
        cdef uint32_t index, offset
        cdef uint64_t value
        if q.method == EXACT:
            return
        for index in range(rule.count):
            offset, track = rule.offset + index * q.bits, self.tracks + rule.first_track + index
            value = read_field(record, offset, q.bits, rule.order)
            if action == MOVE:
                value = self._moved(rule, track, value)
            elif action == TO_CODES:
                value = exchanged_value(q, track, value)
            elif action == TO_VALUES:
                value = exchanged_code(q, track, value)
            else:
                value = restore_value(q, value)
            write_field(record, offset, q.bits, rule.order, value)
