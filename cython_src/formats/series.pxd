"""Finds blocks that repeat inside the records of a kind: samples, points, firings, rows."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from formats.walk cimport (
    AFTER_COUNT,
    ANYWHERE,
    AT_HEADER_END,
    ELEMENT,
    LOOSE,
    SERIES,
    SINGLE,
    TAIL,
    Kind,
    Sample,
    Walk,
    expected_records,
    find_kind,
)
from framing.costs cimport byte_cost, trend_cost, window_cost
from support.machine cimport load32
from support.span cimport Span


cdef enum:
    LEAST_SERIES_BYTES = 64
    MOST_STUDIED_BYTES = 16384  # of each record
    STUDIED_RECORDS = 8
    LEAST_PERIOD = 2
    MOST_SAMPLE_BYTES = 16  # of all channels together
    DIVISOR_WINDOW = 2048
    MOST_COUNT_DISTANCE = 64
    MOST_TAIL = 15  # of a record that may have any length
    WINDOW = 192  # bytes that each period is first tried on, at two places
    SHORTLIST = 6
    LEAST_PERIODS = 128  # that are tried; at the least effort, one more for so many bytes of the kind
    BYTES_PER_QUICK_PERIOD = 128
    MOST_PERIODS = 4096
    NOISE_HEAD_BYTES = 64
    LEAST_NOISE_BYTES = 2048

    # In the units of `byte_cost`, which are about a bit.
    COST_UNSEEN = 8  # of a byte that has no record above it
    COST_OF_NOISE = 9
    COST_OF_LANE = 48  # once for each column that changes


cdef struct Study:
    # Records of one kind that have at least `length` bytes.
    const uint8_t* records[STUDIED_RECORDS]
    const uint8_t* above[STUDIED_RECORDS]  # the one before each, or NULL
    int count
    int length
    bint is_cut  # they go on beyond that
    bint lengths_differ
    int32_t* whole  # for each column, what it costs unless the record is split
    int32_t* split  # and what it costs by the period last tried


cdef struct Series:
    int start
    int period
    int count
    int64_t gain


cdef inline void _add_costs(int32_t* costs, const uint8_t* data, const uint8_t* guesses, int size) noexcept nogil:
    cdef int at
    for at in range(size):
        costs[at] += byte_cost(data[at], guesses[at])


cdef inline void _choose_records(const Walk* walk, const Kind* kind, int most_bytes, Study* study) noexcept nogil:
    cdef const Sample* sample = walk.samples + kind.first_sample
    cdef const uint8_t* above = NULL
    cdef int _, index, length, fitting = 0
    for _ in range(kind.samples // 2):
        sample = walk.samples + sample.next
    length = sample.length
    study.length, study.count = min(length, most_bytes), 0
    study.is_cut = length > most_bytes or sample.at + length == walk.size
    sample = walk.samples + kind.first_sample
    for index in range(kind.samples):
        fitting += sample.length == length
        if sample.length >= length:
            if above != NULL and study.count * kind.samples <= index * STUDIED_RECORDS:
                study.records[study.count], study.above[study.count] = walk.data + sample.at, above
                study.count += 1
            above = walk.data + sample.at
        sample = walk.samples + sample.next
    study.lengths_differ = 8 * fitting < 7 * kind.samples
    if study.count == 0:
        study.records[0], study.above[0], study.count = above, NULL, 1


cdef inline void _shortlist(const Study* study, int header, int most_period, int* periods) noexcept nogil:
    """The likeliest periods, best first. A longer one must be clearly better, or multiples would crowd the list."""
    cdef uint32_t[SHORTLIST] costs
    cdef uint32_t cost
    cdef int period, place, body = study.length - header
    cdef int size = min(<int>WINDOW, body // 3) & ~15
    cdef int late = study.length - body // 16 - size, middle = min(header + body // 2, late)
    cdef const uint8_t* first = study.records[0] + late
    cdef const uint8_t* second = study.records[study.count // 2] + middle
    for place in range(<int>SHORTLIST):
        periods[place], costs[place] = 0, 0xFFFFFF
    for period in range(<int>LEAST_PERIOD, min(most_period, middle - header) + 1):
        cost = window_cost(first, first - period, size) + window_cost(second, second - period, size)
        place = SHORTLIST
        while place and cost + cost // 16 + 1 < costs[place - 1]:
            place -= 1
            if place + 1 < SHORTLIST:
                periods[place + 1], costs[place + 1] = periods[place], costs[place]
            periods[place], costs[place] = period, cost


cdef inline void _try_period(const Study* study, int header, int period) noexcept nogil:
    cdef int index, first = header + period, size = study.length - first
    memset(study.split, 0, study.length * sizeof(int32_t))
    for index in range(study.count):
        _add_costs(study.split + first, study.records[index] + first, study.records[index] + header, size)


cdef inline Series _best_stretch(const Study* study, const Kind* kind, int period) noexcept nogil:
    """The stretch of whole elements that gains most by this period."""
    cdef Series best = Series(0, period, 0, 0)
    cdef int32_t* sums = study.split
    cdef int at, phase, start, first = kind.header + period
    cdef int64_t gain
    cdef int32_t total = 0, column
    _try_period(study, kind.header, period)
    for at in range(first, study.length):  # each becomes the gain of the columns before it
        column = study.whole[at] - sums[at]
        sums[at] = total
        total += column
    sums[study.length] = total
    for phase in range(1 if kind.anchor == AT_HEADER_END else period):
        at = start = first + phase
        gain = 0
        while at + period <= study.length:
            gain += sums[at + period] - sums[at]
            at += period
            if gain > best.gain:
                best = Series(start - period, period, (at - start) // period + 1, gain)
            elif gain < 0:
                start, gain = at, 0
    return best


cdef inline int _true_period(const Study* study, const Series* series) noexcept nogil:
    """Among noisy samples, or with a clock in each element, some multiple of the true period looks a little better."""
    cdef int size = min((series.count - 1) * series.period - 2, <int>DIVISOR_WINDOW), divisor = 0, index
    cdef int at = series.start + series.count * series.period - size
    cdef const uint8_t* data = study.records[study.count // 2] + at
    cdef uint32_t cost, single = 0, paired = 0
    cost = window_cost(data, data - series.period, size)
    for divisor in range(<int>LEAST_PERIOD, series.period + 1):
        if series.period % divisor:
            continue
        if divisor == series.period:
            break
        if series.period <= MOST_SAMPLE_BYTES:
            if window_cost(data, data - divisor, size) < cost + cost // 64:
                break
        elif trend_cost(data, divisor, size) < cost + cost // 16 + size // 4:
            break
    if divisor != 2:
        return divisor
    # Two channels taken for one cost much, and the reverse little.
    for index in range(study.count):
        data = study.records[index] + at
        single += window_cost(data, data - 2, size)
        paired += window_cost(data, data - 4, size)
    return 2 if single + single // 128 < paired else 4


cdef inline void _start_after_count(const Study* study, const Kind* kind, Series* series) noexcept nogil:
    """Move the start to the nearest place that follows a plausible count."""
    cdef int end = series.start + series.count * series.period, step, start
    cdef int64_t count, room
    for step in range(2 * MOST_COUNT_DISTANCE):
        start = series.start + (step // 2 if step % 2 else -step // 2)
        if not kind.header + 4 <= start <= end - 2 * series.period:
            continue
        count, room = load32(study.records[0] + start - 4), 1 << 30 if study.is_cut else study.length - start
        if count % series.period or not (end - start) // 2 <= count <= room:
            count *= series.period
        if (end - start) // 3 <= count <= room:
            series.start, series.count = start, (min(end + series.period - 1, study.length) - start) // series.period
            return


cdef inline void _settle(const Study* study, const Kind* kind, Series* series) noexcept nogil:
    """Costs leave the period and the start a little in doubt, and a number that is cut in two is dear."""
    cdef int end = series.start + series.count * series.period
    if study.length - end < series.period:
        end = study.length
    if kind.anchor == AT_HEADER_END and series.start <= kind.header + 2 * series.period:
        series.count += (series.start - kind.header) // series.period
        series.start = kind.header
    series.period = _true_period(study, series)
    if kind.anchor == ANYWHERE and series.period in (2, 4, 8):
        series.start += (series.start - kind.header) % 2
    series.count = (end - series.start) // series.period
    if kind.anchor == AFTER_COUNT:
        _start_after_count(study, kind, series)


cdef inline int64_t _price_columns(Study* study, int records) noexcept nogil:
    """Fill `whole`, and return its sum without the price of lanes."""
    cdef int index, at, lane = COST_OF_LANE * study.count // max(records, 8)
    cdef int64_t total = 0
    memset(study.whole, 0, study.length * sizeof(int32_t))
    if study.above[0] == NULL:
        for at in range(study.length):
            study.whole[at] = COST_UNSEEN
        return COST_UNSEEN * study.length
    for index in range(study.count):
        _add_costs(study.whole, study.records[index], study.above[index], study.length)
    for at in range(study.length):
        total += study.whole[at]
        study.whole[at] += lane if study.whole[at] else 0
    return total


cdef inline bint _is_byte_stream(const Study* study, const Series* series) noexcept nogil:
    """Whether the byte before is as good a guess as the element before, as in text, 8-bit samples and noise."""
    cdef int size = min((series.count - 1) * series.period, <int>DIVISOR_WINDOW), index
    cdef const uint8_t* data
    cdef uint32_t by_byte = 0, by_element = 0
    for index in range(study.count):
        data = study.records[index] + series.start + series.count * series.period - size
        by_byte += window_cost(data, data - 1, size)
        by_element += window_cost(data, data - series.period, size)
    return by_byte < by_element + by_element // 32


cdef inline bint _adopt(Walk* walk, Kind* kind, const Study* study, const Series* series) noexcept nogil:
    cdef bint is_new = False
    cdef Kind* owner = walk.kinds + kind.parent if kind.role == SINGLE else kind
    cdef Kind* element = find_kind(walk, owner, ELEMENT, series.period, &is_new)
    cdef Kind* tail = find_kind(walk, owner, TAIL, 0, &is_new)
    cdef int left = max(study.length - series.start - series.count * series.period, 0)
    if element == owner or tail == owner:
        return False
    kind.rule, kind.start, kind.period = SERIES, series.start, series.period
    kind.element_kind, kind.tail_kind = element - walk.kinds, tail - walk.kinds
    if study.is_cut:
        kind.length = 0
    elif study.lengths_differ or left <= series.period + MOST_TAIL:  # then the elements fill whatever room there is
        kind.tail, kind.length = max(<int>kind.tail, left if left <= MOST_TAIL else 0), 0
    else:
        kind.tail, kind.length = left, study.length
    return True


cdef inline bint learn_series(Walk* walk, Kind* kind, Span scratch) noexcept nogil:
    """Whether the kind was given a rule."""
    cdef int[SHORTLIST] periods
    cdef Series best = Series(0, 0, 0, 0), series
    cdef Study study
    cdef int index, columns = scratch.size // (2 * sizeof(int32_t))
    _choose_records(walk, kind, min(<int>MOST_STUDIED_BYTES, columns - 1), &study)
    if study.length < kind.header + LEAST_SERIES_BYTES:
        return False
    study.whole = <int32_t*>scratch.start
    study.split = study.whole + columns
    cdef int64_t cost = _price_columns(&study, expected_records(walk, kind))
    cdef int most_period = MOST_PERIODS if walk.effort else LEAST_PERIODS + kind.size // BYTES_PER_QUICK_PERIOD
    _shortlist(&study, kind.header, min(most_period, <int>MOST_PERIODS), periods)
    for index in range(<int>SHORTLIST):
        if periods[index]:
            series = _best_stretch(&study, kind, periods[index])
            if series.gain > best.gain + (-best.gain // 16 if series.period < best.period else best.gain // 8):
                best = series
    if 32 * best.gain > cost and 2 * best.count * best.period > study.length - kind.header:
        _settle(&study, kind, &best)
        if best.period > MOST_SAMPLE_BYTES or not _is_byte_stream(&study, &best):
            return _adopt(walk, kind, &study, &best)
        kind.rule, kind.start = LOOSE, max(best.start, 1)
    elif study.length >= LEAST_NOISE_BYTES and cost > <int64_t>COST_OF_NOISE * study.count * study.length:
        kind.rule, kind.start = LOOSE, kind.header + NOISE_HEAD_BYTES
    return kind.rule == LOOSE
