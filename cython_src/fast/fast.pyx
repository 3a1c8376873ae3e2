"""Levels `fast` and `balanced`: like records are coded lane by lane, and the rest by a follower.

See docs/format/fast.md.
"""

from fast.bits cimport BitReader, BitWriter, failed, finish_bits, get_bits, put_bits
from fast.follower cimport reset_follower
from fast.groups cimport Part, gather_part, read_part, write_part
from fast.model cimport Model, choose_path, lay_out
from fast.notes cimport forget_notes
from fast.revised cimport read_revised, write_revised
from fast.unrevised cimport code_unrevised
from records.runs cimport LOOSE_KIND, Run, checked_run_count, room_for_runs
from support.machine cimport use_avx2
from support.span cimport Span, readable, writable


cdef enum:
    MOST_BLOCK_BYTES = 1 << 30
    MOST_BRIEF_BYTES = 1 << 18

LEAST_MEMORY = 2816


cdef bint is_brief(const Part* part) noexcept nogil:
    """Loose bytes alone need no setting up."""
    cdef size_t index
    if part.end - part.members[0].start <= MOST_BRIEF_BYTES:
        for index in range(part.group_count):
            if part.groups[index].kind != LOOSE_KIND:
                return True
    return False


cdef Py_ssize_t encode_block(Model* model, Span block, Run* runs, size_t run_count, Span out) noexcept nogil:
    cdef BitWriter writer = BitWriter(out.start, out.size, 0, 0, 0)
    cdef Part* part = &model.part
    model.sheet.block, part.runs, part.end = block, runs, 0
    while run_count:
        put_bits(&writer, True, 1)
        gather_part(part, run_count, model.strands.capacity)
        model.strands.brief = model.is_hurried and is_brief(part)
        write_part(part, &model.strands, &writer)
        if model.strands.revised:
            write_revised(model, &writer)
        else:
            code_unrevised(model, &writer)
        part.runs += part.run_count
        run_count -= part.run_count
    put_bits(&writer, False, 1)
    return finish_bits(&writer)


cdef (Py_ssize_t, size_t) decode_block(Model* model, Span payload, Span block, Span table) noexcept nogil:
    cdef BitReader reader = BitReader(payload.start, payload.size, 0, False)
    cdef Part* part = &model.part
    cdef size_t run_count = 0
    block.size = min(block.size, <size_t>MOST_BLOCK_BYTES)
    model.sheet.block, part.runs, part.end = block, <Run*>table.start, 0
    while get_bits(&reader, 1) and not failed(&reader):
        if not read_part(part, &model.strands, &reader, table.size // sizeof(Run) - run_count, block.size):
            return -1, 0
        if not model.strands.revised:
            code_unrevised(model, &reader)
        elif not read_revised(model, &reader):
            return -1, 0
        part.runs += part.run_count
        run_count += part.run_count
    if failed(&reader):
        return -1, 0
    return part.end, run_count * sizeof(Run)


cdef class FastModel:
    cdef object memory
    cdef Model model
    cdef readonly bint uses_avx2

    def __cinit__(self, memory, bint revised=False, bint searching=False):
        cdef Span span = writable(memory)
        if span.size < LEAST_MEMORY or <size_t>span.start % 8:
            raise ValueError(f"level fast needs at least {LEAST_MEMORY} bytes, aligned to 8")
        self.memory = memory[:]  # a view of our own, which the caller cannot release
        lay_out(&self.model, span, revised, revised and searching)
        self.reset()

    def reset(self):
        self.uses_avx2 = use_avx2()
        choose_path(&self.model, self.uses_avx2)
        reset_follower(&self.model.follower)
        if self.model.strands.revised:
            forget_notes(&self.model.notes)

    def encode(self, data, runs, out, hints=b""):
        cdef Span block = readable(data), table = readable(runs), payload = writable(out)
        cdef size_t run_count = checked_run_count(table, block.size)
        cdef Py_ssize_t size
        if block.size > MOST_BLOCK_BYTES:
            raise ValueError(f"a block has at most {MOST_BLOCK_BYTES} bytes")
        with nogil:
            size = encode_block(&self.model, block, <Run*>table.start, run_count, payload)
        return size

    def decode(self, payload, out, runs):
        cdef Span coded = readable(payload), block = writable(out), table = room_for_runs(runs)
        cdef (Py_ssize_t, size_t) filled
        with nogil:
            filled = decode_block(&self.model, coded, block, table)
        return filled
