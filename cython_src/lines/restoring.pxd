"""From a block's records to its text."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from lines.spelling cimport Pen, spell_field
from lines.templates cimport (
    DEFINITION_KIND, FIELD_ROOM, FORGET_KIND, PATCH_KIND, TEMPLATE_KINDS, WORD_KIND, Field, Store, Template, add_word,
    define, fields_of, forget, template_at,
)
from lines.wide_text cimport BYTES, Widener, widen
from records.runs cimport LOOSE_KIND, Run
from support.span cimport Span


cdef struct Page:
    uint8_t* at
    uint8_t* end
    int encoding
    uint8_t* line  # room to spell a line that cannot go straight to the page
    const uint8_t* records_end
    Span patch  # for the next line
    Widener widener


cdef inline bint _copy(Page* page, const uint8_t* text, size_t size) noexcept nogil:
    if size > <size_t>(page.end - page.at):
        return False
    memcpy(page.at, text, size)
    page.at += size
    return True


cdef inline bint _write(Page* page, const uint8_t* text, size_t size) noexcept nogil:
    if page.encoding == BYTES:
        return _copy(page, text, size)
    page.at = widen(&page.widener, text, size, page.at, page.end, page.encoding)
    return page.at != NULL


cdef inline bint _take_count(Span* patch, size_t* count) noexcept nogil:
    """A sum of bytes, of which all but the last are 255."""
    cdef uint8_t byte = 255
    count[0] = 0
    while byte == 255:
        if patch.size == 0:
            return False
        byte = patch.start[0]
        patch[0] = Span(patch.start + 1, patch.size - 1)
        count[0] += byte
    return True


cdef inline bint _write_patched(Page* page, const uint8_t* line, size_t size) noexcept nogil:
    cdef Span* patch = &page.patch
    cdef size_t kept = 0, dropped = 0, added = 0
    page.widener = Widener(0, 0)
    while patch.size:
        if not (_take_count(patch, &kept) and _take_count(patch, &dropped) and _take_count(patch, &added)):
            return False
        if kept + dropped > size or added > patch.size:
            return False
        if not (_write(page, line, kept) and _write(page, patch.start, added)):
            return False
        line, size = line + kept + dropped, size - kept - dropped
        patch[0] = Span(patch.start + added, patch.size - added)
    return _write(page, line, size)


cdef inline bint _restore_line(
    Page* page, Store* store, const Template* template, const uint8_t* record
) noexcept nogil:
    cdef bint direct = page.encoding == BYTES and page.patch.size == 0
    direct &= <size_t>(page.end - page.at) >= store.most_line + FIELD_ROOM
    cdef uint8_t* line = page.at if direct else page.line
    cdef const uint8_t* limit = line + store.most_line
    cdef Pen pen = Pen(line, line, page.records_end, 0)
    cdef const Field* field = fields_of(template)
    cdef const Field* fields_end = field + template.field_count
    while field < fields_end:
        spell_field(&pen, store, field, record)
        if pen.at > limit:
            return False
        record += field.size
        field += 1
    if not direct:
        return _write_patched(page, line, pen.at - line)
    page.at = pen.at
    return True


cdef inline bint _restore_record(Page* page, Store* store, Run run, const uint8_t* record) noexcept nogil:
    cdef const Template* template
    if run.kind >= TEMPLATE_KINDS:
        template = template_at(store, run.kind - TEMPLATE_KINDS)
        return template != NULL and template.record_size == run.length and _restore_line(page, store, template, record)
    if run.kind == LOOSE_KIND:
        return _copy(page, record, run.length)
    if run.kind == DEFINITION_KIND:
        return define(store, record, run.length)
    if run.kind == WORD_KIND:
        return add_word(store, record, run.length)
    if run.kind == PATCH_KIND:
        page.patch = Span(<uint8_t*>record, run.length)
    elif run.kind == FORGET_KIND:
        forget(store)
    return run.kind == PATCH_KIND or run.kind == FORGET_KIND


cdef inline bint restore_block(
    Page* page, Store* store, const uint8_t* record, const Run* runs, size_t run_count
) noexcept nogil:
    cdef size_t index
    cdef uint32_t _
    for index in range(run_count):
        for _ in range(runs[index].count):
            if not _restore_record(page, store, runs[index], record):
                return False
            record += runs[index].length
    return True
