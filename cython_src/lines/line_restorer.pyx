"""The decoder's side of framing `lines`. See docs/format/lines.md."""

from libc.stdint cimport uint8_t

from lines.restoring cimport Page, restore_block
from lines.templates cimport FIELD_ROOM, LEAST_MEMORY, Store, lay_out_store
from lines.wide_text cimport BYTES, UTF16_BIG, Widener
from records.runs cimport Run, checked_run_count
from support.machine cimport avx2_build, portable_build, use_avx2
from support.span cimport Span, carve, readable, writable


cdef enum:
    MOST_MEMORY = 1 << 20  # a word's place has 24 bits, and the templates' kinds must stay within the format's


cdef avx2_build restore_avx2(Page* page, Store* store, Span block, Span table, bint* sound) noexcept nogil:
    sound[0] = restore_block(page, store, block.start, <const Run*>table.start, table.size // sizeof(Run))


cdef portable_build restore_portable(Page* page, Store* store, Span block, Span table, bint* sound) noexcept nogil:
    sound[0] = restore_block(page, store, block.start, <const Run*>table.start, table.size // sizeof(Run))


cdef class LineRestorer:
    cdef object memory
    cdef Store store
    cdef uint8_t* line
    cdef bint avx2

    def __cinit__(self, memory):
        cdef Span span = writable(memory)
        if not LEAST_MEMORY <= span.size <= MOST_MEMORY or <size_t>span.start % 8:
            raise ValueError(f"lines need {LEAST_MEMORY} to {MOST_MEMORY} bytes, aligned to 8")
        self.memory = memory[:]  # a view of our own, which the caller cannot release
        lay_out_store(&self.store, &span, span.size)
        self.line = <uint8_t*>carve(&span, self.store.most_line + FIELD_ROOM)
        self.avx2 = use_avx2()

    def restore(self, int encoding, arranged, runs, out):
        """Returns the size of the text, or -1 if the records make no sense."""
        cdef Span block = readable(arranged), table = readable(runs), room = writable(out)
        cdef bint sound = False
        checked_run_count(table, block.size)
        if not BYTES <= encoding <= UTF16_BIG:
            return -1
        cdef Page page = Page(
            room.start, room.start + room.size, encoding, self.line, block.start + block.size, Span(NULL, 0),
            Widener(0, 0),
        )
        with nogil:
            if self.avx2:
                restore_avx2(&page, &self.store, block, table, &sound)
            else:
                restore_portable(&page, &self.store, block, table, &sound)
        return page.at - room.start if sound else -1
