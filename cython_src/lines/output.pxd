"""Encoder only: the block of records being made, and its table of runs."""

from libc.stdint cimport uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

from lines.wide_text cimport BYTES, Widener, widen
from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, Run, append_records


cdef enum:
    CONTEXT_BYTES = 128  # at the start of loose bytes, which lack the lines before them


cdef struct Output:
    uint8_t* start
    uint8_t* at
    uint8_t* end
    Run* runs
    size_t run_count
    size_t most_runs
    size_t unparsed_bytes  # of loose lines, patches and words
    uint64_t overhead  # what loose bytes would not have cost: patches, words, definitions and broken contexts


cdef inline bint has_room(const Output* output, size_t size, size_t runs) noexcept nogil:
    return size <= <size_t>(output.end - output.at) and runs <= output.most_runs - output.run_count


cdef inline void close_record(Output* output, uint16_t kind, size_t size) noexcept nogil:
    """Its bytes are in place."""
    append_records(output.runs, &output.run_count, output.most_runs, kind, size, 1)
    output.at += size


cdef inline void add_record(Output* output, uint16_t kind, const uint8_t* record, size_t size) noexcept nogil:
    memcpy(output.at, record, size)
    close_record(output, kind, size)


cdef inline void count_unparsed(Output* output, size_t size) noexcept nogil:
    output.unparsed_bytes += size
    output.overhead += size


cdef inline size_t runs_for_loose(size_t size) noexcept nogil:
    return 1 + size // MOST_RECORD_BYTES


cdef inline void close_loose(Output* output, size_t size) noexcept nogil:
    """They join any loose bytes just before."""
    cdef Run* last = output.runs + output.run_count - (output.run_count > 0)
    output.unparsed_bytes += size
    if output.run_count and last.kind == LOOSE_KIND and last.count == 1 and last.length + size <= MOST_RECORD_BYTES:
        output.overhead += min(size, CONTEXT_BYTES - min(<size_t>last.length, <size_t>CONTEXT_BYTES))
        last.length += size
        output.at += size
        return
    output.overhead += min(size, <size_t>CONTEXT_BYTES)
    while size:
        close_record(output, LOOSE_KIND, min(size, <size_t>MOST_RECORD_BYTES))
        size -= min(size, <size_t>MOST_RECORD_BYTES)


cdef inline bint add_loose(Output* output, const uint8_t* text, size_t size, int encoding) noexcept nogil:
    """In the source's own encoding. False if there is no room."""
    cdef Widener widener = Widener(0, 0)
    cdef size_t most = size if encoding == BYTES else 2 * size
    if not has_room(output, most, runs_for_loose(most)):
        return False
    if encoding == BYTES:
        memcpy(output.at, text, size)
    else:
        size = widen(&widener, text, size, output.at, output.end, encoding) - output.at
    close_loose(output, size)
    return True
