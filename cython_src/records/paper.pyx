"""Level `paper`: the published lossless coder, one per field position of each kind. See docs/format/paper.md."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from codebook.recency cimport Link, Recency, claim_front, move_to_front, slot_at_rank
from entropy.frequencies cimport code_symbol, frequencies_size, start_frequencies
from entropy.range_coder cimport (
    Coder, Decoder, Encoder, code_raw, finish_encoder, overran, start_decoder, start_encoder
)
from records.paper_lanes cimport (
    MOST_CODEBOOK_SIZE, MOST_FIELD_WIDTH, Lane, LaneShape, code_field, lane_shape, start_lane
)
from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, Run, checked_run_count, room_for_runs
from support.machine cimport bit_length
from support.span cimport Span, carve, readable, writable


cdef enum:
    MOST_KINDS = 254
    MOST_LANES = 65535
    MOST_LANES_PER_KIND = 512  # a longer record goes round its lanes again
    NUMBER_SYMBOLS = 33  # the bit lengths of a uint32
    KIND_BITS = 16
    # What the format sets aside for all but the lanes themselves.
    SHARED_BYTES = 208
    DIRECTORY_BYTES_PER_LANE = 16


cdef struct Tally:
    uint16_t kind_count
    uint16_t front_kind
    uint16_t lanes_touched
    uint16_t lanes_freed
    uint16_t first_freed  # freed lanes are chained like a kind's


cdef struct Kind:
    uint16_t name
    uint16_t last_length
    uint16_t first_lane
    uint16_t lane_count  # 0 once the kind has been evicted


cdef struct Model:
    LaneShape shape
    uint32_t lane_capacity
    uint32_t kind_capacity
    Tally* tally
    uint16_t* kind_frequencies
    uint16_t* length_frequencies
    uint16_t* count_frequencies
    Link* kind_links
    Kind* kinds
    uint8_t* lanes


cdef inline Lane* lane_at(const Model* model, uint32_t index) noexcept nogil:
    return <Lane*>(model.lanes + index * model.shape.size)


cdef inline bint has_spare_lane(const Model* model) noexcept nogil:
    return model.tally.lanes_freed or model.tally.lanes_touched < model.lane_capacity


cdef uint16_t take_lane(Model* model) noexcept nogil:
    cdef Tally* tally = model.tally
    cdef uint16_t index
    if tally.lanes_freed:
        index = tally.first_freed
        tally.first_freed = lane_at(model, index).next_lane
        tally.lanes_freed -= 1
    else:
        index = tally.lanes_touched
        tally.lanes_touched += 1
    start_lane(lane_at(model, index), &model.shape)
    return index


cdef void free_lanes(Model* model, Kind* kind) noexcept nogil:
    cdef Lane* lane
    cdef uint16_t index
    while kind.lane_count:
        index = kind.first_lane
        lane = lane_at(model, index)
        kind.first_lane, lane.next_lane = lane.next_lane, model.tally.first_freed
        model.tally.first_freed = index
        model.tally.lanes_freed += 1
        kind.lane_count -= 1


cdef void give_first_lane(Model* model, Kind* kind) noexcept nogil:
    """`kind` is the most recent. If no lane is spare, the least recent kind that has any loses them all."""
    cdef uint16_t slot = model.tally.front_kind
    while not has_spare_lane(model):
        slot = model.kind_links[slot].newer
        free_lanes(model, &model.kinds[slot])
    kind.first_lane = take_lane(model)
    kind.lane_count = 1


cdef bint code_record(Coder* coder, Model* model, Kind* kind, uint8_t* record, size_t length) noexcept nogil:
    cdef uint32_t most_lanes = 1 if kind.name == LOOSE_KIND else MOST_LANES_PER_KIND, position = 0
    cdef size_t width = model.shape.field_width, at = 0
    cdef Lane* lane = lane_at(model, kind.first_lane)
    while code_field(coder, lane, &model.shape, record + at, <uint32_t>min(width, length - at)):
        at += width
        if at >= length or overran(coder):
            return not overran(coder)
        position += 1
        if position == kind.lane_count and position < most_lanes and has_spare_lane(model):
            lane.next_lane = take_lane(model)
            kind.lane_count += 1
        if position == kind.lane_count:
            position = 0
        lane = lane_at(model, lane.next_lane if position else kind.first_lane)
    return False


cdef uint32_t code_number(Coder* coder, uint16_t* frequencies, uint32_t number) noexcept nogil:
    cdef int bits = code_symbol(coder, frequencies, NUMBER_SYMBOLS, bit_length(number))
    return (<uint32_t>1 << (bits - 1)) | <uint32_t>code_raw(coder, bits - 1, number) if bits else 0


cdef inline uint32_t code_kind_symbol(Coder* coder, Model* model, uint32_t symbol) noexcept nogil:
    """A rank, then `kind_capacity` for a new kind, then one more for the block's end."""
    return code_symbol(coder, model.kind_frequencies, model.kind_capacity + 2, symbol)


cdef uint32_t kind_symbol(const Model* model, uint16_t name) noexcept nogil:
    cdef uint16_t slot = model.tally.front_kind
    cdef uint32_t rank
    for rank in range(model.tally.kind_count):
        if model.kinds[slot].name == name:
            return rank
        slot = model.kind_links[slot].older
    return model.kind_capacity


cdef Kind* code_run_header(Coder* coder, Model* model, uint32_t symbol, Run* run) noexcept nogil:
    """What follows the kind symbol. NULL if it makes no sense."""
    cdef Recency order = Recency(model.kind_links, model.kind_capacity, model.tally.kind_count, model.tally.front_kind)
    cdef bint was_full = order.size == order.capacity
    cdef Kind* kind
    if symbol == model.kind_capacity:
        kind = &model.kinds[claim_front(&order)]
        if was_full:
            free_lanes(model, kind)
        kind[0] = Kind(<uint16_t>code_raw(coder, KIND_BITS, run.kind), 0, 0, 0)
    elif symbol < order.size:
        move_to_front(&order, slot_at_rank(&order, symbol))
        kind = &model.kinds[order.front]
    else:
        return NULL
    model.tally.kind_count, model.tally.front_kind = order.size, order.front
    if kind.lane_count == 0:
        give_first_lane(model, kind)

    cdef uint32_t length = 0 if run.length == kind.last_length else run.length
    length = code_number(coder, model.length_frequencies, length)
    if length > MOST_RECORD_BYTES:
        return NULL
    if length:
        kind.last_length = length
    run[0] = Run(kind.name, kind.last_length, code_number(coder, model.count_frequencies, run.count))
    return kind if run.length and run.count else NULL


cdef bint code_run_bytes(Coder* coder, Model* model, Kind* kind, Run run, uint8_t* data) noexcept nogil:
    cdef size_t index
    if run.kind == LOOSE_KIND:
        return code_record(coder, model, kind, data, <size_t>run.length * run.count)
    for index in range(run.count):
        if not code_record(coder, model, kind, data + index * run.length, run.length):
            return False
    return True


cdef Py_ssize_t encode_block(Model* model, uint8_t* data, const Run* runs, size_t run_count, Span out) noexcept nogil:
    cdef Encoder coder
    cdef Run run
    cdef Kind* kind
    cdef size_t index
    start_encoder(&coder, out.start, out.size)
    for index in range(run_count):
        run = runs[index]
        kind = code_run_header(&coder, model, code_kind_symbol(&coder, model, kind_symbol(model, run.kind)), &run)
        if not code_run_bytes(&coder, model, kind, run, data):
            return -1
        data += <size_t>run.length * run.count
    code_kind_symbol(&coder, model, model.kind_capacity + 1)
    return finish_encoder(&coder)


cdef (Py_ssize_t, size_t) decode_block(Model* model, Span payload, Span out, Span table) noexcept nogil:
    cdef Decoder coder
    cdef Run run = Run(0, 0, 0)
    cdef Kind* kind
    cdef size_t filled = 0, run_count = 0
    cdef uint32_t symbol
    start_decoder(&coder, payload.start, payload.size)
    while True:
        symbol = code_kind_symbol(&coder, model, 0)
        if symbol == model.kind_capacity + 1:
            return filled, run_count * sizeof(Run)
        kind = code_run_header(&coder, model, symbol, &run)
        if kind == NULL or run_count == table.size // sizeof(Run):
            return -1, 0
        if <uint64_t>run.length * run.count > out.size - filled:
            return -1, 0
        if not code_run_bytes(&coder, model, kind, run, out.start + filled):
            return -1, 0
        (<Run*>table.start)[run_count] = run
        run_count += 1
        filled += <size_t>run.length * run.count


def least_memory(field_width, codebook_size):
    """The bytes that hold one lane of this shape."""
    if not 1 <= field_width <= MOST_FIELD_WIDTH:
        raise ValueError(f"field_width must be from 1 to {MOST_FIELD_WIDTH}, not {field_width}")
    if not 1 <= codebook_size <= MOST_CODEBOOK_SIZE:
        raise ValueError(f"codebook_size must be from 1 to {MOST_CODEBOOK_SIZE}, not {codebook_size}")
    return SHARED_BYTES + DIRECTORY_BYTES_PER_LANE + lane_shape(field_width, codebook_size).size


cdef class PaperModel:
    cdef object memory
    cdef Model model

    def __cinit__(self, memory, field_width, codebook_size):
        cdef size_t least = least_memory(field_width, codebook_size)
        cdef Span spare = writable(memory)
        cdef Model* model = &self.model
        if spare.size < least or <size_t>spare.start % 8:
            raise ValueError(f"level paper needs at least {least} bytes, aligned to 8, with these options")
        self.memory = memory[:]  # a view of our own, which the caller cannot release
        model.shape = lane_shape(field_width, codebook_size)
        model.lane_capacity = min((spare.size - SHARED_BYTES) // (least - SHARED_BYTES), <size_t>MOST_LANES)
        model.kind_capacity = min(model.lane_capacity, <uint32_t>MOST_KINDS)
        model.tally = <Tally*>carve(&spare, sizeof(Tally))
        model.length_frequencies = <uint16_t*>carve(&spare, frequencies_size(NUMBER_SYMBOLS))
        model.count_frequencies = <uint16_t*>carve(&spare, frequencies_size(NUMBER_SYMBOLS))
        model.kind_frequencies = <uint16_t*>carve(&spare, frequencies_size(model.kind_capacity + 2))
        model.kind_links = <Link*>carve(&spare, model.kind_capacity * sizeof(Link))
        model.kinds = <Kind*>carve(&spare, model.kind_capacity * sizeof(Kind))
        model.lanes = <uint8_t*>carve(&spare, model.lane_capacity * model.shape.size)
        self.reset()

    def reset(self):
        self.model.tally[0] = Tally(0, 0, 0, 0, 0)
        start_frequencies(self.model.kind_frequencies, self.model.kind_capacity + 2)
        start_frequencies(self.model.length_frequencies, NUMBER_SYMBOLS)
        start_frequencies(self.model.count_frequencies, NUMBER_SYMBOLS)

    def encode(self, data, runs, out, hints=b""):
        cdef Span block = readable(data), table = readable(runs), payload = writable(out)
        cdef size_t run_count = checked_run_count(table, block.size)
        cdef Py_ssize_t size
        with nogil:
            size = encode_block(&self.model, block.start, <const Run*>table.start, run_count, payload)
        return size

    def decode(self, payload, out, runs):
        cdef Span coded = readable(payload), block = writable(out), table = room_for_runs(runs)
        cdef (Py_ssize_t, size_t) filled
        with nogil:
            filled = decode_block(&self.model, coded, block, table)
        return filled
