"""Cuts the formats that need code, and treats their records. lavqcodec/_walking is its typed face."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from formats.chapter10 cimport add_chapter10, measure_chapter10
from formats.clocks cimport clock_runs_across_kinds
from formats.edf cimport add_edf, measure_edf
from formats.fit cimport add_fit, measure_fit
from formats.internet cimport TCP
from formats.mcap cimport add_mcap, measure_mcap
from formats.mdf cimport add_mdf, measure_mdf
from formats.moves cimport close_gaps, exchange_payloads, interleave, spread
from formats.pcap cimport add_pcap, measure_pcap
from formats.planes cimport Planes, find_planes
from formats.rosbag cimport add_rosbag, measure_rosbag
from formats.steps cimport take_steps, undo_steps
from formats.tour cimport (
    CLOCK,
    DATAGRAM,
    GROUPS,
    PAYLOAD,
    PLAIN_GROUP,
    PLANES_16,
    PLANES_24,
    STEPS,
    Step,
    Treated,
    Treatment,
    argument_of,
    is_used,
    prescribe,
)
from formats.walk cimport BRANCH, NOTES, SERIES, TABLE_ENTRIES, UNTRIED, WHOLE, Kind, Walk, treat
from formats.walking cimport Format, find_step, learn, walk_block
from framing.crc cimport CrcTables, fill_crc_tables
from records.runs cimport Run, checked_run_count, room_for_runs
from support.machine cimport bit_length, load16
from support.span cimport Span, carve, readable, writable


cdef enum:
    FORMAT_COUNT = 7
    TEXT_FORMAT = FORMAT_COUNT - 1  # the one whose header is text
    MOST_BANNER_BYTES = 2048  # before that
    ZERO_WITHIN = 16
    STRETCH = 64
    LEAST_KINDS = 16
    MOST_KINDS = 1024
    LEAST_RUNS = 8
    LEAST_SCRATCH = 1024
    MOST_BLOCK = 1 << 24
    STEP_BYTES = 3  # in an arrangement: the step and its group, then the argument
    WALK_BYTES = 2048  # room for Walk on any platform
    KIND_BYTES = 64 + 4  # and for a Kind and its slots

# The more a format's units prove, the earlier it stands, since one format may hold another.
NAMES = ("chapter10", "rosbag", "mdf", "mcap", "pcap", "fit", "edf")
PLANAR = "edf"  # the one that takes what `planes_in` finds
cdef Format[FORMAT_COUNT] formats
formats[0] = Format(measure_chapter10, add_chapter10)
formats[1] = Format(measure_rosbag, add_rosbag)
formats[2] = Format(measure_mdf, add_mdf)
formats[3] = Format(measure_mcap, add_mcap)
formats[4] = Format(measure_pcap, add_pcap)
formats[5] = Format(measure_fit, add_fit)
formats[6] = Format(measure_edf, add_edf)

LEAST_MEMORY = WALK_BYTES + LEAST_KINDS * KIND_BYTES
cdef CrcTables crc_tables
fill_crc_tables(&crc_tables)


cdef Py_ssize_t first_binary_unit(Walk* walk, Py_ssize_t reach, int* best) noexcept nogil:
    """Each such unit has a zero near its start, so stretches without one are skipped and do not count to `reach`."""
    cdef Py_ssize_t at = 0, stop, found
    cdef const uint8_t* zero
    cdef int index
    while reach > 0 and at < walk.size and best[0] < 0:
        zero = <const uint8_t*>memchr(walk.data + at, 0, walk.size - at)
        if zero == NULL:
            break
        at = max(at, zero - walk.data - ZERO_WITHIN)
        stop = min(at + STRETCH, walk.size)
        for index in range(<int>TEXT_FORMAT):
            found = find_step(formats + index, walk, at, stop)
            if found >= 0:
                best[0], stop = index, found
        at, reach = stop, reach - STRETCH
    return at if best[0] >= 0 else walk.size


def first_units(data, Py_ssize_t reach):
    """The format whose units start first within `reach` bytes, and where. None if no format's do."""
    cdef Span source = readable(data)
    cdef Walk walk
    cdef Py_ssize_t first, found
    cdef int best = -1
    memset(&walk, 0, sizeof(walk))
    walk.data, walk.size = source.start, source.size
    with nogil:
        first = first_binary_unit(&walk, reach, &best)
        found = find_step(formats + <int>TEXT_FORMAT, &walk, 0, min(first, <Py_ssize_t>MOST_BANNER_BYTES))
    if found >= 0:
        return NAMES[<int>TEXT_FORMAT], found
    return None if best < 0 else (NAMES[best], first)


def planes_in(data, scratch):
    """How samples lie in planes, if they do."""
    cdef Span source = readable(data), room = room_for_runs(scratch)
    cdef Planes planes
    with nogil:
        planes = find_planes(source.start, source.size, room)
    return planes if planes.width else None


cdef int read_steps(bytes steps, Treatment* treatments) except -1:
    cdef const uint8_t* step = steps
    cdef Py_ssize_t at
    memset(treatments, 0, GROUPS * sizeof(Treatment))
    if len(steps) % STEP_BYTES:
        raise ValueError("a step is cut short")
    for at in range(0, len(steps), <int>STEP_BYTES):
        if step[at] >> 4 >= STEPS or step[at] % GROUPS <= PLAIN_GROUP or load16(step + at + 1) == 0xFFFF:
            raise ValueError("there is no such step")
        prescribe(treatments + step[at] % GROUPS, <Step>(step[at] >> 4), load16(step + at + 1))
    return 0


cdef Treated treated(Span block, runs, const Treatment* treatments) except *:
    cdef Span table = readable(runs)
    if table.size % sizeof(Run) or <size_t>table.start % sizeof(uint32_t):
        raise ValueError("the run table is misaligned")
    return Treated(block.start, block.size, <const Run*>table.start, table.size // sizeof(Run), treatments)


@cython.final
cdef class Walker:
    """`width`, `table` and `notes` are what the format's own file says of them."""

    cdef object memory
    cdef Walk* walk
    cdef const Format* format
    cdef bint uses_clock
    cdef bint busy

    def __cinit__(
        self, str name, memory, Py_ssize_t block_size, int effort, int64_t position, int width, table, notes
    ):
        cdef Span rest = writable(memory)
        cdef Walk* walk
        if rest.size < <size_t>LEAST_MEMORY or <size_t>rest.start % 8:
            raise ValueError(f"a walker needs {LEAST_MEMORY} bytes, aligned to 8")
        if not 0 <= width <= 8 or len(table) > TABLE_ENTRIES or len(notes) > NOTES or not 0 < block_size <= MOST_BLOCK:
            raise ValueError("the walker's settings are out of range")
        assert sizeof(Walk) <= WALK_BYTES and sizeof(Kind) + 2 * sizeof(uint16_t) <= KIND_BYTES
        self.format, self.uses_clock = formats + <int>NAMES.index(name), True
        self.memory = memoryview(memory)  # a view of our own, which the caller cannot release
        self.walk = walk = <Walk*>carve(&rest, WALK_BYTES)
        memset(walk, 0, sizeof(Walk))
        walk.most_kinds = 1 << bit_length(min(rest.size // KIND_BYTES, <size_t>MOST_KINDS)) - 1
        walk.slots = <uint16_t*>carve(&rest, 2 * walk.most_kinds * sizeof(uint16_t))
        walk.kinds = <Kind*>rest.start
        memset(walk.slots, 0, 2 * walk.most_kinds * sizeof(uint16_t))
        memset(walk.kinds, 0, sizeof(Kind))
        walk.kinds.group, walk.kinds.rule, walk.kind_count, walk.group_count = PLAIN_GROUP, WHOLE, 1, PLAIN_GROUP + 1
        walk.block_size, walk.effort, walk.crc_tables, walk.width = block_size, effort, &crc_tables, width
        walk.progress.position, walk.progress.in_step = position, bool(notes)
        for index, entry in enumerate(table):
            walk.table[<int>index] = entry
        for index, note in enumerate(notes):
            walk.progress.notes[<int>index] = note

    cdef int begin(self, data, runs, bint last, bint opens_units) except -1:
        cdef Span source = readable(data), table = room_for_runs(runs)
        cdef Walk* walk = self.walk
        if self.busy:
            raise RuntimeError("the walker is in use by another thread")
        if table.size < LEAST_RUNS * sizeof(Run) or source.size > <size_t>walk.block_size:
            raise ValueError("the run table is too short, or the data is longer than a block")
        walk.data, walk.size, walk.last, walk.opens_units = source.start, source.size, last, opens_units
        walk.runs, walk.capacity, walk.samples = <Run*>table.start, table.size // sizeof(Run), NULL
        self.busy = True
        return 0

    def learn(self, data, runs, scratch, bint last):
        """Learn from a block without going on. Return the bytes that were walked, and those of `runs` filled."""
        cdef Span room = writable(scratch)
        cdef Walk* walk = self.walk
        cdef Treated block
        cdef size_t gap = -<size_t>room.start % 8  # a flow's payloads are arranged wherever the records end
        if room.size < LEAST_SCRATCH:
            raise ValueError("the room to learn in is too small")
        room = Span(room.start + gap, room.size - gap)
        self.begin(data, runs, last, True)
        with nogil:
            learn(self.format, walk, room)
            block = Treated(<uint8_t*>walk.data, walk.at, walk.runs, walk.used, &walk.treatments[0])
            if is_used(&block, CLOCK):
                self.uses_clock = clock_runs_across_kinds(&block, walk.kind_count, room)
        self.busy = False
        return walk.at, walk.used * sizeof(Run)

    def cut(self, data, runs, bint last, bint opens_units):
        """Return the bytes taken, which are none if the format has ended; those of `runs`; and whether to store."""
        self.begin(data, runs, last, opens_units)
        with nogil:
            walk_block(self.format, self.walk)
        self.busy = False
        return self.walk.at, self.walk.used * sizeof(Run), self.walk.opaque

    def steps(self):
        """What the block last walked is to be treated with, as an arrangement holds it."""
        cdef uint8_t[GROUPS * STEPS * STEP_BYTES] packed
        cdef int group, step, argument, size = 0
        if self.busy:
            raise RuntimeError("the walker is in use by another thread")
        for group in range(<int>GROUPS):
            for step in range(<int>STEPS):
                argument = self.walk.treatments[group].arguments[step] - 1
                if argument >= 0 and self.walk.groups_used >> group & 1 and (step != CLOCK or self.uses_clock):
                    packed[size], packed[size + 1], packed[size + 2] = step << 4 | group, argument, argument >> 8
                    size += STEP_BYTES
        return (<char*>packed)[:size]

    def kinds(self):
        """For each: its number, its parent's place in this list, its role, its value and where it was first met."""
        cdef Kind* kinds = self.walk.kinds
        cdef int at
        return [
            (kinds[at].number, kinds[at].parent, kinds[at].role, kinds[at].value, kinds[at].first)
            for at in range(self.walk.kind_count)
        ]

    def take_flow(self, Py_ssize_t least_bytes):
        """The place of the largest flow not taken before, and whether it is of TCP. None if it would be too small."""
        cdef Kind* kinds = self.walk.kinds
        cdef int at, best = 0
        for at in range(1, self.walk.kind_count):
            if kinds[at].role != BRANCH or kinds[at].flow_tried or not kinds[at].adopted:
                continue
            if argument_of(self.walk.treatments + kinds[at].group, DATAGRAM) < 0:
                continue
            if kinds[at].rule == SERIES and kinds[kinds[at].parent].value % 256 != TCP:
                continue
            if kinds[at].size - <int64_t>kinds[at].records * kinds[at].header >= least_bytes:
                best, least_bytes = at, kinds[at].size - <int64_t>kinds[at].records * kinds[at].header
        kinds[best].flow_tried = True
        return (best, kinds[kinds[best].parent].value % 256 == TCP) if best else None

    def move_payloads(self, int place, int flow):
        """Leave a flow's payloads out of the runs under this number, or with -1 no longer. False if it cannot be."""
        if self.busy or not 0 < place < self.walk.kind_count:
            raise ValueError("there is no such flow")
        cdef Kind* kind = self.walk.kinds + place
        cdef Treatment treatment = self.walk.treatments[kind.group]
        prescribe(&treatment, PAYLOAD, flow)
        if not treat(self.walk, kind, &treatment):
            return False
        kind.rule = UNTRIED
        return True


def arrange(bytes steps, content, runs, arranged):
    """Treat the records that `runs` lists, and return the size of them."""
    cdef Treatment[GROUPS] treatments
    cdef Span source = readable(content), target = writable(arranged)
    cdef Py_ssize_t size = source.size
    read_steps(steps, treatments)
    if target.size < source.size:
        raise ValueError("there is too little room to arrange the block")
    cdef Treated block = treated(Span(target.start, source.size), runs, treatments)
    cdef bint has_planes = is_used(&block, PLANES_16) or is_used(&block, PLANES_24)
    if has_planes:
        checked_run_count(readable(runs), source.size)
    with nogil:
        if has_planes:
            interleave(&block, source.start)
        else:
            memcpy(target.start, source.start, source.size)
        take_steps(&crc_tables, &block)
        if is_used(&block, PAYLOAD):
            size = close_gaps(&block)
    return size


def place_records(bytes steps, records, runs, content):
    """The first half of undoing `arrange`. Return where the records end, or -1; and how much of that end is unsure."""
    cdef Treatment[GROUPS] treatments
    cdef Span source = readable(records)
    cdef Py_ssize_t end, unsure = 0
    read_steps(steps, treatments)
    checked_run_count(readable(runs), source.size)
    cdef Treated block = treated(writable(content), runs, treatments)
    with nogil:
        end = spread(&block, source.start, &unsure)
    return end, unsure


def undo_treatments(bytes steps, content, runs):
    """The second half, once payloads are in place. Return the bytes that are right even if the block was cut short."""
    cdef Treatment[GROUPS] treatments
    cdef Py_ssize_t sure
    read_steps(steps, treatments)
    cdef Treated block = treated(writable(content), runs, treatments)
    with nogil:
        sure = undo_steps(&crc_tables, &block)
    return sure


def copy_payloads(bytes steps, content, runs, int flow, Py_ssize_t skip, joined, bint back):
    """Copy a flow's payloads, from `skip` bytes into them, to `joined` or `back`. Return the bytes copied."""
    cdef Treatment[GROUPS] treatments
    cdef Span pieces = readable(joined) if back else writable(joined)
    cdef Py_ssize_t size
    read_steps(steps, treatments)
    cdef Treated block = treated(writable(content) if back else readable(content), runs, treatments)
    with nogil:
        size = exchange_payloads(&block, flow, max(skip, 0), pieces.start, pieces.size, back)
    return size


def slice_runs(runs, Py_ssize_t start, Py_ssize_t size, uint16_t factor, out):
    """Put in `out`, which may be `runs`, those that cover these bytes, with each kind multiplied by `factor`.

    Return the bytes of `out` filled, or -1 if there is no room or an end lies inside a record.
    """
    cdef Treated table = treated(Span(NULL, 0), runs, NULL)
    cdef Span room = room_for_runs(out)
    cdef Py_ssize_t at = 0, first, end
    cdef size_t index, used = 0
    cdef Run run
    for index in range(table.run_count):
        run = table.runs[index]
        first, end = max(at, start), min(at + <Py_ssize_t>run.length * run.count, start + size)
        if first < end:
            if (first - at) % run.length or (end - at) % run.length or (used + 1) * sizeof(Run) > room.size:
                return -1
            (<Run*>room.start)[used] = Run(<uint32_t>run.kind * factor, run.length, (end - first) // run.length)
            used += 1
        at += <Py_ssize_t>run.length * run.count
    return used * sizeof(Run) if 0 <= start and start + size <= at else -1
