"""The encoder's search for a better way to code a lane than the quick choice, by measuring whole lanes.

Level fast looks only for grids, and for filters in long series of samples. Level balanced also tries the other
predictors, and earlier fields as sources: the one before, the one that moves most alike, and recent keys.
"""

from libc.stdint cimport int16_t, int32_t, uint32_t
from libc.string cimport memcpy, memset

from fast.bits cimport BitWriter, bits_written
from fast.fields cimport Field, load_field, shift_of_width
from fast.filter_fit cimport fit_filter
from fast.filters cimport find_steps
from fast.grid_search cimport GRID_SAMPLES, integer_pitch
from fast.grids cimport FLOAT_GRID, INTEGER_GRID, NO_GRID, Grid, split_by_grid
from fast.lanes cimport (
    CODEBOOK, FILTERED, GOLDEN_RATIO, KEYED, LEVEL, LINEAR, MOST_REVISED_LAG, PERIODIC, QUADRATIC, STEP, Lane,
    Prediction, describe_lane, other_steps, precision_of, rows_without_other, series_of
)
from fast.predictors cimport Choice, typical
from fast.sheets cimport Sheet, gather_source
from fast.strands cimport SMOOTH, Strands, estimated_bits
from fast.stripes cimport tile_count
from fast.vectors cimport TILE_ROWS


cdef enum:
    SKETCH_SIZE = 64
    MOST_LANES_SEEN = 256
    KEYS = 3
    LEAST_LIKENESS_PERCENT = 15  # of the square of two sketches' correlation
    LEAST_FITTED_ROWS = 48
    MOST_FITTED_ROWS = 512
    LEAST_ROWS_FOR_GRIDS = 64  # half as many in a search
    LEAST_BRIEF_ROWS_FOR_GRIDS = 256
    LOOSE_GRID_SHIFT = 9  # steps may miss a loose grid by this far under their mean
    LEAST_LOOSE_STEP = 16
    # Rows for each bit.
    SLOW_DECODING_COST = 5  # a filter or a key must save this much more
    LEAST_FILTER_PROMISE = 16
    LEAST_SEARCHED_COST = 8
    LEAST_SEARCHED_BITS = 120  # besides
    # Level fast.
    COSTLY_ROW = 8  # in the half bits of a quick choice
    LEAST_SERIES_ROWS = 1024
    MOST_SERIES_LENGTH = 16
    LEAST_LAGS = 4  # in a sheet


cdef struct Seen:
    Field field
    uint32_t shift
    bint recurs  # whether most of its values were seen before, as a key's must be
    float energy
    int16_t[SKETCH_SIZE] sketch  # the signs of its steps, summed: lanes that move alike have like sketches


cdef struct LanesSeen:
    # The lanes of this sheet so far.
    size_t count
    Seen[MOST_LANES_SEEN] lanes  # the latest
    Field[KEYS] keys  # the last that served, first; a width of 0 if there is none


cdef struct Hunt:
    Strands* strands
    Sheet* sheet
    const Choice* choice
    Lane best
    uint32_t bits  # of the best, or 0 until there is another to compare it with
    bint recurs
    uint32_t remainder_bits  # of the grid in use
    Field gathered


cdef inline bint has_rows_for_grids(const Strands* strands, const Sheet* sheet) noexcept nogil:
    if strands.brief:
        return sheet.count >= LEAST_BRIEF_ROWS_FOR_GRIDS
    return strands.revised and sheet.count >= <uint32_t>LEAST_ROWS_FOR_GRIDS >> strands.searching


cdef inline bint _same_field(Field first, Field second) noexcept nogil:
    return first.column == second.column and first.width == second.width


cdef inline void _fetch_source(Hunt* hunt, const Lane* lane) noexcept nogil:
    if lane.has_source and not lane.source_is_neighbour and not _same_field(lane.source, hunt.gathered):
        gather_source(hunt.sheet, lane.source)
        hunt.gathered = lane.source


cdef inline uint32_t _measure(Hunt* hunt, const Lane* lane) noexcept nogil:
    cdef Sheet* sheet = hunt.sheet
    cdef BitWriter counter = BitWriter(NULL, 0, 0, 0, 0)
    describe_lane(&counter, lane, True)
    _fetch_source(hunt, lane)
    sheet.space.predict(&sheet.space, lane, sheet.count)
    cdef uint32_t bits = bits_written(&counter) + (hunt.remainder_bits if lane.grid.kind else 0)
    bits += estimated_bits(hunt.strands, sheet.space.residuals, sheet.count, precision_of(lane))
    bits += estimated_bits(hunt.strands, sheet.space.new_words, sheet.space.new_count, SMOOTH)
    if lane.prediction.predictor == CODEBOOK and 2 * sheet.space.new_count < sheet.count:
        hunt.recurs = True
    if lane.prediction.predictor >= FILTERED:
        bits += sheet.count // SLOW_DECODING_COST
    return bits


cdef inline uint32_t _bits_to_beat(Hunt* hunt) noexcept nogil:
    if hunt.bits == 0:
        hunt.bits = _measure(hunt, &hunt.best)
    return hunt.bits


cdef inline bint _try(Hunt* hunt, const Lane* lane) noexcept nogil:
    cdef uint32_t bits = _measure(hunt, lane)
    if bits >= _bits_to_beat(hunt):
        return False
    hunt.best, hunt.bits = lane[0], bits
    return True


cdef inline bint _try_predictor(Hunt* hunt, Lane* lane, uint32_t predictor, uint32_t bias, uint32_t lag) noexcept nogil:
    cdef Prediction known = hunt.best.prediction
    lane.prediction = Prediction(lane.prediction.shift, predictor, bias, lag)
    if not (lane.has_source or hunt.best.has_source) and lane.grid.kind == hunt.best.grid.kind:
        if known.predictor == predictor and known.bias == bias and known.lag == lag:
            return True
    return _try(hunt, lane)


cdef inline void _try_plain_predictors(Hunt* hunt, Lane lane) noexcept nogil:
    cdef const uint32_t* series = series_of(&hunt.sheet.space, &lane)
    cdef uint32_t step = typical(series, &hunt.choice.sample, 1)
    lane.has_source = False
    _try_predictor(hunt, &lane, STEP, 0, 0)
    _try_predictor(hunt, &lane, LEVEL, typical(series, &hunt.choice.sample, 0), 0)
    if step:
        _try_predictor(hunt, &lane, STEP, step, 0)
    if hunt.best.prediction.predictor != LEVEL and _try_predictor(hunt, &lane, LINEAR, 0, 0):
        _try_predictor(hunt, &lane, QUADRATIC, 0, 0)
    if hunt.strands.searching:
        _try_predictor(hunt, &lane, CODEBOOK, 0, 0)
        if hunt.choice.lag > 1:
            _try_predictor(hunt, &lane, PERIODIC, 0, hunt.choice.lag)


cdef inline Grid _integer_grid(const Sheet* sheet, const Choice* choice, Field field, bint loosely) noexcept nogil:
    cdef int32_t[GRID_SAMPLES] steps
    cdef const uint32_t* values
    cdef uint32_t sizes = 0
    cdef size_t at
    for at in range(<size_t>GRID_SAMPLES):
        values = sheet.space.values + choice.sample.starts[at * choice.sample.tiles // GRID_SAMPLES] + at
        steps[at] = <int32_t>(values[0] - (values - 1)[0]) >> shift_of_width(field.width)
        sizes += <uint32_t>(steps[at] ^ (steps[at] >> 31)) // GRID_SAMPLES
    cdef uint32_t pitch = integer_pitch(steps, GRID_SAMPLES, 0)
    if pitch & (pitch - 1) == 0 and loosely and sizes >= LEAST_LOOSE_STEP:
        pitch = integer_pitch(steps, GRID_SAMPLES, 1)
        if pitch == 0 and sizes >> LOOSE_GRID_SHIFT > 1:
            pitch = integer_pitch(steps, GRID_SAMPLES, sizes >> LOOSE_GRID_SHIFT)
    # The lane's shift has dealt with a power of 2.
    if pitch < 2 or pitch << shift_of_width(field.width) == <uint32_t>1 << choice.prediction.shift:
        return Grid(NO_GRID, 0)
    return Grid(INTEGER_GRID, pitch)


cdef inline void _try_grid(Hunt* hunt, Grid grid) noexcept nogil:
    cdef Sheet* sheet = hunt.sheet
    cdef Lane lane = hunt.best
    split_by_grid(
        grid, load_field(sheet.base, lane.field), shift_of_width(lane.field.width), sheet.space.values,
        sheet.space.points, sheet.space.remainders, tile_count(sheet.count) * TILE_ROWS
    )
    hunt.remainder_bits = estimated_bits(hunt.strands, sheet.space.remainders, sheet.count, SMOOTH)
    lane.grid, lane.prediction.shift = grid, 0
    if hunt.remainder_bits < _bits_to_beat(hunt):
        _try_plain_predictors(hunt, lane)


cdef inline void _try_filter(Hunt* hunt, Lane lane, uint32_t lag) noexcept nogil:
    """With the lane's source, if it has one, or else with its own steps around `lag` rows back, if that is not 0."""
    cdef Sheet* sheet = hunt.sheet
    cdef const uint32_t* series = series_of(&sheet.space, &lane)
    cdef int32_t* steps = <int32_t*>sheet.space.new_words
    cdef uint32_t bias = hunt.best.prediction.bias if hunt.best.prediction.predictor in (STEP, FILTERED) else 0
    lane.prediction = Prediction(lane.prediction.shift, FILTERED, bias, lag - 1 if lag else 0)
    cdef size_t first = rows_without_other(&lane, sheet.count) if lag else 0
    cdef size_t rows = min(sheet.count - first, <size_t>MOST_FITTED_ROWS)
    if rows < LEAST_FITTED_ROWS:
        return
    first += (sheet.count - first - rows) // 2
    _fetch_source(hunt, &lane)
    find_steps(series, bias, lane.prediction.shift, steps, sheet.count)
    cdef const int32_t* other = other_steps(&sheet.space, &lane, sheet.count)
    cdef uint32_t saved = fit_filter(
        &lane.taps, steps + first, other + first if other else NULL, rows, sheet.count, <double*>hunt.strands.spare
    )
    if saved > sheet.count // LEAST_FILTER_PROMISE:
        _try(hunt, &lane)


cdef inline void _draw_sketch(Seen* seen, const Hunt* hunt) noexcept nogil:
    cdef const uint32_t* values = hunt.sheet.space.values
    cdef uint32_t bias = typical(values, &hunt.choice.sample, 1)
    cdef int16_t* sums
    cdef int32_t step
    cdef int16_t sign
    cdef size_t tile, at
    memset(seen.sketch, 0, sizeof(seen.sketch))
    for tile in range(tile_count(hunt.sheet.count)):
        sums = seen.sketch + tile % (SKETCH_SIZE // TILE_ROWS) * TILE_ROWS
        sign = 1 - 2 * (<uint32_t>(tile * tile) * GOLDEN_RATIO >> 31)  # so that what is merely regular does not add up
        for at in range(<size_t>TILE_ROWS):
            step = <int32_t>(values[at] - (values - 1)[at] - bias)
            sums[at] += sign * <int16_t>((step > 0) - (step < 0))
        values += TILE_ROWS
    seen.field, seen.shift, seen.recurs = hunt.best.field, hunt.choice.prediction.shift, hunt.recurs
    seen.energy = _overlap(seen, seen) + 1


cdef inline int32_t _overlap(const Seen* first, const Seen* second) noexcept nogil:
    cdef int32_t total = 0
    cdef size_t at
    for at in range(<size_t>SKETCH_SIZE):
        total += first.sketch[at] * second.sketch[at]
    return total


cdef inline const Seen* _most_alike(const LanesSeen* earlier, const Seen* seen) noexcept nogil:
    """NULL if no lane is more alike than chance would make it."""
    cdef const Seen* best = NULL
    cdef float most = seen.energy * LEAST_LIKENESS_PERCENT / 100, overlap
    cdef size_t at
    for at in range(min(earlier.count, <size_t>MOST_LANES_SEEN)):
        overlap = _overlap(seen, &earlier.lanes[at])
        if overlap * overlap >= most * earlier.lanes[at].energy:
            best = &earlier.lanes[at]
            most = overlap * overlap / best.energy
    return best


cdef inline void _set_source(Lane* lane, Field source, Field neighbour) noexcept nogil:
    lane.has_source, lane.source_is_neighbour, lane.source = True, _same_field(source, neighbour), source


cdef inline void _bring_key_forward(Field* keys, Field key, size_t place) noexcept nogil:
    cdef size_t at = 0
    while at < KEYS - 1 and not _same_field(keys[at], key):
        at += 1
    while at > place:
        keys[at] = keys[at - 1]
        at -= 1
    keys[at] = key


cdef inline void _try_alike(Hunt* hunt, const Seen* seen, const Seen* alike, Field neighbour) noexcept nogil:
    cdef Lane lane = hunt.best
    cdef uint32_t predictor = lane.prediction.predictor
    _set_source(&lane, alike.field, neighbour)
    if lane.grid.kind == NO_GRID and alike.shift >= seen.shift:
        _try_predictor(hunt, &lane, STEP, 0, 0)
        if predictor == LINEAR or predictor == QUADRATIC:
            _try_predictor(hunt, &lane, predictor, 0, 0)
    if hunt.bits > 2 * hunt.sheet.count:
        _try_filter(hunt, lane, 0)


cdef inline void _try_keys(Hunt* hunt, LanesSeen* earlier, const Seen* alike, const Seen* neighbour) noexcept nogil:
    cdef Field[KEYS + 2] keys
    cdef Lane lane = hunt.best
    cdef size_t at, other
    lane.has_source = False
    if hunt.recurs:
        _try_predictor(hunt, &lane, KEYED, 0, 0)
    if neighbour == NULL:
        return
    memset(keys, 0, sizeof(keys))
    memcpy(keys, earlier.keys, sizeof(earlier.keys))
    if alike and alike.recurs:
        keys[<size_t>KEYS] = alike.field
    if neighbour.recurs:
        keys[KEYS + 1] = neighbour.field
    for at in range(<size_t>KEYS + 2):
        other = 0
        while not _same_field(keys[other], keys[at]):
            other += 1
        if other == at and keys[at].width:
            _set_source(&lane, keys[at], neighbour.field)
            _try_predictor(hunt, &lane, KEYED, 0, 0)


cdef inline void _try_sources(Hunt* hunt, bint is_worth_it) noexcept nogil:
    """Even a lane that is not worth a search is remembered, as a source for later ones."""
    cdef LanesSeen* earlier = <LanesSeen*>hunt.sheet.lanes_seen
    cdef const Seen* neighbour = NULL
    cdef const Seen* alike
    cdef Seen seen
    if hunt.choice.is_first:
        earlier.count = 0
        memset(earlier.keys, 0, sizeof(earlier.keys))
    else:
        neighbour = &earlier.lanes[(earlier.count - 1) % MOST_LANES_SEEN]
    _draw_sketch(&seen, hunt)
    if is_worth_it:
        alike = _most_alike(earlier, &seen)
        if alike:
            _try_alike(hunt, &seen, alike, neighbour.field)
        _try_keys(hunt, earlier, alike, neighbour)
    else:
        seen.recurs = True
    cdef uint32_t predictor = hunt.best.prediction.predictor
    if predictor == KEYED and hunt.best.has_source:
        _bring_key_forward(earlier.keys, hunt.best.source, 0)
    elif seen.recurs and predictor in (PERIODIC, CODEBOOK, KEYED):
        _bring_key_forward(earlier.keys, hunt.best.field, 1)
    earlier.lanes[earlier.count % MOST_LANES_SEEN] = seen
    earlier.count += 1


cdef inline void _try_series(Hunt* hunt, bint filtering) noexcept nogil:
    """The item in the record above, and filters."""
    cdef Sheet* sheet = hunt.sheet
    cdef Lane lane = hunt.best
    cdef size_t least_rows = sheet.lag * (1 if hunt.strands.searching else LEAST_LAGS)
    cdef bint has_lag = 1 < sheet.lag < MOST_REVISED_LAG and least_rows < sheet.count
    lane.has_source = False
    if has_lag:
        _try_predictor(hunt, &lane, PERIODIC, 0, sheet.lag)
    if filtering and (hunt.strands.searching or not has_lag):
        _try_filter(hunt, lane, 0)
    if filtering and has_lag:
        _try_filter(hunt, lane, sheet.lag)


cdef inline void improve_lane(Strands* strands, Sheet* sheet, Lane* lane, const Choice* choice) noexcept nogil:
    cdef Grid grid = Grid(FLOAT_GRID if choice.float_pitch else NO_GRID, choice.float_pitch)
    cdef bint is_costly = choice.cost >= choice.sample.tiles * TILE_ROWS * COSTLY_ROW, is_worth_it = False
    cdef bint is_series = sheet.count >= LEAST_SERIES_ROWS and (sheet.lag or sheet.length <= MOST_SERIES_LENGTH)
    if not grid.kind and is_costly and has_rows_for_grids(strands, sheet):
        grid = _integer_grid(sheet, choice, lane.field, strands.searching)
    if not (strands.searching or grid.kind or (is_series and is_costly)):
        return

    cdef Hunt hunt
    hunt.strands, hunt.sheet, hunt.choice, hunt.best = strands, sheet, choice, lane[0]
    hunt.bits, hunt.recurs, hunt.remainder_bits, hunt.gathered = 0, False, 0, Field(0, 0, False)
    if strands.searching:
        is_worth_it = _bits_to_beat(&hunt) > LEAST_SEARCHED_BITS + sheet.count // LEAST_SEARCHED_COST
    if is_worth_it:
        _try_plain_predictors(&hunt, hunt.best)
    if grid.kind:
        _try_grid(&hunt, grid)
    if is_worth_it:
        _try_series(&hunt, 2 * hunt.bits > 3 * sheet.count)
    elif is_series and is_costly:
        _try_series(&hunt, STEP <= hunt.best.prediction.predictor <= PERIODIC)
    if strands.searching:
        _try_sources(&hunt, is_worth_it)
    _fetch_source(&hunt, &hunt.best)
    lane[0] = hunt.best
