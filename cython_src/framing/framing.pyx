"""Cuts bytes into records. lavqcodec/_framing is its typed face."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from framing.arrangement cimport is_sound, restore_frames
from framing.block cimport Block, add_loose
from framing.chains cimport Sources, forget_all
from framing.checksums cimport (
    Checksum,
    Records,
    exchange_checksums,
    remove_checksums,
    search_checksums,
)
from framing.crc cimport CrcTables, fill_crc_tables
from framing.cutters cimport continue_record, cut_chain, cut_every, cut_found_fixed, cut_frames, prefix_stands_apart
from framing.frames cimport (
    FRAME_HEADER_BYTES,
    SYNC_MARKER_BYTES,
    FrameLayout,
    marker_bytes,
    whole_frame_kind,
)
from framing.headers cimport (
    AUTO,
    BYTES,
    CCSDS,
    FIXED,
    FRAMES,
    INCLUSIVE_LE,
    Family,
    Framing,
    Header,
    header_bytes,
    read_header,
)
from framing.kinds cimport FIXED_KIND
from framing.search cimport note_loss, search_any, search_chain, search_frames
from framing.state cimport Arrangement, State
from framing.variants cimport RULE_BYTES, Rule, rule_count, split_kinds
from records.runs cimport LOOSE_KIND, Run, checked_run_count
from support.machine cimport bit_length
from support.span cimport Span, carve, readable, writable


cdef enum:
    STATE_BYTES = 320  # room for State on any platform
    LEAST_SOURCES = 16
    MOST_SOURCES = 4096
    LEAST_RUNS = 8
    MOST_SIZE = 1 << 30  # of a block or a fixed record

cdef CrcTables crc_tables
fill_crc_tables(&crc_tables)


cdef size_t source_count(size_t block_size) noexcept:
    return <size_t>1 << (bit_length(min(max(block_size // 128, <size_t>LEAST_SOURCES), <size_t>MOST_SOURCES)) - 1)


def framer_memory(size_t block_size):
    return STATE_BYTES + source_count(block_size) * sizeof(uint16_t) + rule_count(block_size) * RULE_BYTES


cdef Framing checked_framing(int family, int size) except *:
    cdef int least = FRAME_HEADER_BYTES + SYNC_MARKER_BYTES if family == FRAMES else family == FIXED
    cdef int most = MOST_SIZE if family == FIXED else 0xFFFF - SYNC_MARKER_BYTES if family in (FRAMES, CCSDS) else 0
    if not (AUTO <= family <= INCLUSIVE_LE and least <= size <= most):
        raise ValueError("no such framing")
    return Framing(<Family>family, size)


cdef void cut_records(State* state, Block* block, Arrangement* arrangement) noexcept nogil:
    if state.given.family == FIXED:
        cut_every(state, block, FIXED_KIND, state.given.size)
    elif state.framing.family == FIXED:
        cut_found_fixed(state, block)
    elif state.framing.family == FRAMES:
        cut_frames(state, block, arrangement)
    else:
        cut_chain(state, block)


cdef void search(State* state, Block* block) noexcept nogil:
    if state.given.family == AUTO:
        search_any(state, block)
    elif state.given.family == BYTES:
        add_loose(block, block.size)
    elif state.given.family == FRAMES:
        search_frames(state, block)
    else:
        search_chain(state, block)


cdef void cut_block(State* state, Block* block, Arrangement* arrangement) noexcept nogil:
    cdef Py_ssize_t start
    cdef bint stalled = False
    while block.at < block.size and not block.closed:
        start = block.at
        if state.open_left:
            continue_record(state, block)
        elif state.in_step:
            cut_records(state, block, arrangement)
            if not state.in_step:
                note_loss(state, block.position + block.at)
                if stalled and block.at == start:  # the search and the cutter disagree: move on
                    add_loose(block, start + 1)
        else:
            search(state, block)
            stalled = block.at == start
            continue
        state.framed += block.at - start
        if state.framed > state.most_framed:
            state.most_framed, state.longest_serving = state.framed, state.framing


cdef void refine_block(State* state, Block* block, Arrangement* arrangement) noexcept nogil:
    """Complete the arrangement, if any, and split kinds."""
    cdef const uint8_t* data = block.data
    cdef Py_ssize_t end
    cdef int prefix = state.framing.size if state.framing.family == CCSDS and not prefix_stands_apart(state) else 0
    if arrangement.count:
        end = arrangement.start + arrangement.count * arrangement.layout.length
        memcpy(arrangement.out, data, arrangement.start)
        memcpy(arrangement.out + end, data + end, block.at - end)
        data = arrangement.out
    if state.removes_checksums and arrangement.out != NULL:
        search_checksums(
            &crc_tables, &state.checksums, Records(data, block.runs, block.used), block.at, prefix, block.position
        )
        if state.checksums.known.count:
            if data != arrangement.out:
                data = <uint8_t*>memcpy(arrangement.out, data, block.at)
            arrangement.checksums = remove_checksums(
                &crc_tables, &state.checksums, arrangement.out, block.runs, block.used, block.position
            )
    split_kinds(state.rules, block, data)


@cython.final
cdef class Cutter:
    cdef object memory
    cdef State* state
    cdef bint busy

    def __cinit__(
        self, int family, int size, memory, Py_ssize_t block_size, bint effort, bint variants, bint checksums,
        bint revised,
    ):
        cdef Span rest = writable(memory)
        if not 0 < block_size <= MOST_SIZE:
            raise ValueError(f"a block has 1 to {MOST_SIZE} bytes")
        if rest.size < framer_memory(block_size) or <size_t>rest.start % 8:
            raise ValueError(f"the framer needs {framer_memory(block_size)} bytes, aligned to 8")
        assert sizeof(State) <= STATE_BYTES and sizeof(Rule) <= RULE_BYTES
        self.memory = memoryview(memory)  # a view of our own, which the caller cannot release
        self.state = <State*>carve(&rest, STATE_BYTES)
        self.state.given = checked_framing(family, size)
        self.state.block_size, self.state.effort, self.state.removes_checksums = block_size, effort, checksums
        self.state.revised = revised
        self.state.rules.slots = <Rule*>carve(&rest, rule_count(block_size) * RULE_BYTES)
        self.state.rules.count = rule_count(block_size) if variants and effort else 0
        self.state.sources = Sources(<uint16_t*>rest.start, source_count(block_size) - 1)
        self.reset(0)

    cdef check_idle(self):
        if self.busy:
            raise RuntimeError("the framer is in use by another thread")

    def reset(self, int64_t position):
        cdef State* state = self.state
        cdef State old = state[0]
        self.check_idle()
        if not 0 <= position < <int64_t>1 << 62:
            raise ValueError("the position is out of range")
        memset(state, 0, sizeof(State))
        state.given, state.sources, state.rules = old.given, old.sources, old.rules
        state.removes_checksums, state.revised = old.removes_checksums, old.revised
        memset(state.rules.slots, 0, state.rules.count * sizeof(Rule))
        state.block_size, state.effort, state.crc_tables = old.block_size, old.effort, &crc_tables
        state.position = state.regained_at = position
        forget_all(&state.sources)
        state.framing = Framing(BYTES, 0) if state.given.family in (AUTO, FRAMES) else state.given
        state.in_step = state.given.family == FIXED
        if state.given.family == FIXED and position % state.given.size:
            state.open_kind, state.open_done = FIXED_KIND, position % state.given.size
            state.open_left = state.given.size - state.open_done

    def found(self):
        """The family and size of the framing that has served longest, unless most bytes were loose."""
        self.check_idle()
        if self.state.most_framed <= self.state.seen // 8:
            return BYTES, 0
        return self.state.longest_serving.family, self.state.longest_serving.size

    def is_sure(self):
        """False for fixed records that may be only the commonest of several lengths."""
        return self.state.longest_serving.family != FIXED or self.state.is_even

    def cut(self, data, runs, arranged, bint last):
        """Return the bytes taken, the bytes of `runs` filled, the frames arranged and the checksums exchanged."""
        cdef Span source = readable(data), table = writable(runs)
        cdef Span out = Span(NULL, 0) if arranged is None else writable(arranged)
        cdef Arrangement arrangement
        cdef Block block = Block(source.start, source.size, self.state.position, last, 0, False, NULL, 0, 0)
        block.runs, block.capacity = <Run*>table.start, table.size // sizeof(Run)
        self.check_idle()
        if block.capacity < LEAST_RUNS or <size_t>table.start % 4:
            raise ValueError(f"the run table needs room for {LEAST_RUNS} runs, aligned to 4")
        if block.size > self.state.block_size or (arranged is not None and out.size < source.size):
            raise ValueError("the data is longer than a block, or than the room to arrange it")
        arrangement.out, arrangement.count, arrangement.checksums.count = out.start, 0, 0
        self.busy = True
        with nogil:
            cut_block(self.state, &block, &arrangement)
            refine_block(self.state, &block, &arrangement)
        self.state.position += block.at
        self.state.seen += block.at
        self.busy = False
        frames = None
        if arrangement.count:
            after = block.at - arrangement.start - arrangement.count * arrangement.layout.length
            frames = arrangement.layout, arrangement.start, after
        checksums = [arrangement.checksums.each[index] for index in range(arrangement.checksums.count)]
        return block.at, block.used * sizeof(Run), frames, checksums


def restore_checksums(arranged, runs, Checksum checksum):
    cdef Span data = writable(arranged), table = readable(runs)
    cdef size_t run_count = checked_run_count(table, data.size)
    with nogil:
        exchange_checksums(&crc_tables, checksum, data.start, <const Run*>table.start, run_count)


def restore_arranged_frames(arranged, out, FrameLayout layout, size_t before, size_t after):
    """Undo an arrangement that left so many bytes before and after its frames. False if it makes no sense."""
    cdef Span source = readable(arranged), target = writable(out)
    cdef size_t size = source.size - before - after
    if target.size < source.size:
        raise ValueError("the output is shorter than the arranged bytes")
    if min(layout.header, layout.pointer, layout.zone_start, layout.zone_end, layout.crc_end, layout.standard) < 0:
        return False
    if before > source.size or after > source.size - before or not is_sound(&layout) or size % layout.length:
        return False
    with nogil:
        memcpy(target.start, source.start, before)
        restore_frames(&crc_tables, &layout, source.start + before, size // layout.length, target.start + before)
        memcpy(target.start + before + size, source.start + before + size, after)
    return True


def record_kind(int family, int size, record):
    cdef Span source = readable(record)
    cdef Framing framing = checked_framing(family, size)
    cdef Header header
    if framing.family == FIXED:
        return FIXED_KIND
    if framing.family == FRAMES and source.size >= SYNC_MARKER_BYTES + FRAME_HEADER_BYTES:
        return whole_frame_kind(source.start + marker_bytes(source.start))
    if framing.family < CCSDS or <Py_ssize_t>source.size < header_bytes(framing):
        return LOOSE_KIND
    header = read_header(framing, source.start)
    return header.kind if header.length else LOOSE_KIND
