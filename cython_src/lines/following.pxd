"""Encoder only: the quick way along a line, beside an example: the last line that its template spelled rightly.

Text that is as in the example keeps its bytes, and a value that is plainly printed as its form asks is not spelled.
"""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint64_t
from libc.string cimport memcmp, memcpy

from lines.cells cimport common_size, past_spaces
from lines.digits cimport hex_text, low_bytes, put_text
from lines.matching cimport Matcher, Place, note_field, take_field_of_line
from lines.proofs cimport prove_clock, prove_hex, prove_number
from lines.reading cimport Value
from lines.spelling cimport bias_of, decimal_bias, padding, picture_of, sentence_checksum
from lines.templates cimport (
    CHECKSUM, CLOCK, COPY, HEX, NOTHING, NUMBER, RELATE, RELATIVE, UPPER_CASE, Field, Form, Store, Template,
)
from support.machine cimport avx2_build, load16, portable_build, store32, store64


cdef extern from "lines/scanning.h":
    ctypedef void apart_avx2 "LAVQ_LINES_APART LAVQ_AVX2 LAVQ_FLATTEN void"


cdef inline bint _put_value(Store* store, Field* field, uint64_t value, uint8_t* record, bint plain) noexcept nogil:
    """False, with no register changed, if it does not fit."""
    cdef const Form* form = &field.form
    cdef uint64_t* register = store.registers + form.slot
    cdef uint64_t stored = value + (decimal_bias(form) if plain else bias_of(form))
    if form.flags & RELATIVE:
        stored -= register[0]
    if stored & ~low_bytes(UINT64_MAX, form.width):
        return False
    register[0] = field.last = value
    store64(record + form.word_width, stored)
    return True


cdef inline const uint8_t* _prove_plain_field(
    Store* store, Field* field, const uint8_t* at, const uint8_t* line_end, uint8_t* record, bint avx2
) noexcept nogil:
    """As `_prove_field`. Most fields are plain, and of what is noted only their sizes can change."""
    cdef Value value = Value(0, 0)
    cdef const uint8_t* end = prove_number(at, &field.form, &value, True, avx2)
    store32(record, 0)
    if end == NULL or end > line_end or not _put_value(store, field, value.bits, record, True):
        return NULL
    field.span, field.shown = end - at + field.literal_size, end - at
    return end


cdef inline const uint8_t* _prove_field(
    Store* store, Field* field, const uint8_t* at, size_t same, const Place* place, uint8_t* record, bint avx2
) noexcept nogil:
    """Returns the end of the text that the field will surely spell, or NULL.

    `at` is past the literal, and the `same` bytes from there are as in the example.
    """
    cdef const Form* form = &field.form
    cdef const uint8_t* text = past_spaces(at) if form.pad else at
    cdef const uint8_t* end = NULL
    cdef Value value = Value(0, 0)
    cdef uint8_t minute_size = 0
    cdef bint has_value = form.sort == NUMBER or form.sort == CLOCK
    store32(record, 0)
    if form.sort == NUMBER:
        end = prove_number(text, form, &value, False, avx2)
    elif form.sort == CLOCK:
        end = prove_clock(text, field, picture_of(store, field), 0 if form.pad else same, &value.bits, &minute_size)
    elif form.sort == HEX:
        end = prove_hex(text, form, record + form.word_width)
    elif form.sort == CHECKSUM:
        if load16(text) == <uint16_t>hex_text(sentence_checksum(place.line, at), form.flags & UPPER_CASE):
            end = text + 2
    elif form.sort == NOTHING and not form.word_width:
        end = text
    if end == NULL or end > place.end:
        return NULL
    if form.pad and <size_t>(text - at) != padding(form, end - text, _size_before(field, place)):
        return NULL
    if has_value:
        if not _put_value(store, field, value.bits, record, False):
            return NULL
        record[form.word_width + form.width] = value.last_places
    note_field(field, end - at + field.literal_size, end - text, has_value)
    field.minute_size = minute_size
    return end


cdef inline size_t _size_before(const Field* field, const Place* place) noexcept nogil:
    return (field - 1).shown if field > place.fields else 0


cdef inline void _stop_at(
    Matcher* matcher, Place* place, Field* field, const uint8_t* at, uint8_t* record
) noexcept nogil:
    memcpy(matcher.spelled, place.line, at - place.line)
    place.field, place.at, place.record = field, at, record
    place.pen.at, place.pen.previous_size = matcher.spelled + (at - place.line), _size_before(field, place)


cdef inline const uint8_t* _spell_and_compare(
    Matcher* matcher, Place* place, Field* field, const uint8_t* at, uint8_t* record
) noexcept nogil:
    """Returns the end of the field's text. Or NULL if that is not the line's: then `place` is past the field."""
    cdef size_t start = at - place.line
    place.field, place.at, place.record = field, at, record
    place.pen.at, place.pen.previous_size = matcher.spelled + start, _size_before(field, place)
    take_field_of_line(matcher, place)
    if field.span <= place.end - at and memcmp(matcher.spelled + start, at, field.span) == 0:
        return at + field.span
    memcpy(matcher.spelled, place.line, start)
    return NULL


cdef inline const uint8_t* _take_field(
    Matcher* matcher, Place* place, Field* field, const uint8_t* at, size_t same, uint8_t* record, bint avx2
) noexcept nogil:
    """The literal at `at` is right. Returns the end of the field's text, or NULL with `place` as far as it got."""
    cdef const uint8_t* end = NULL
    if place.end - at >= field.literal_size:
        same -= field.literal_size
        end = _prove_field(matcher.store, field, at + field.literal_size, same, place, record, avx2)
        if end or field.form.sort != CHECKSUM:  # which needs all that is spelled before it
            return end if end else _spell_and_compare(matcher, place, field, at, record)
    _stop_at(matcher, place, field, at, record)
    return NULL


# Apart, so that the loop over plain fields keeps its registers.
cdef inline apart_avx2 _take_field_avx2(
    Matcher* matcher, Place* place, Field* field, const uint8_t* at, size_t same, uint8_t* record, const uint8_t** end
) noexcept nogil:
    end[0] = _take_field(matcher, place, field, at, same, record, True)


cdef inline void _follow(Matcher* matcher, const Template* template, Place* place, bint avx2) noexcept nogil:
    cdef Store* store = matcher.store
    cdef Field* field = place.fields
    cdef const Field* fields_end = field + template.field_count
    cdef const uint8_t* example = matcher.text + template.example_line
    cdef const uint8_t* at = place.line
    cdef const uint8_t* line_end = place.end
    cdef const uint8_t* end
    cdef const uint8_t* other_end = NULL
    cdef uint8_t* record = matcher.record
    cdef Py_ssize_t to_example_record = matcher.output.start + template.example_record - record
    cdef size_t same = common_size(at, example, line_end - at, avx2), span
    while field < fields_end:
        span = field.span
        example += span
        if same > span and field.when_same == COPY:  # with the byte after it, which might have been a further digit
            put_text(record, record + to_example_record, field.size)
            store.registers[field.written] = field.last
            at, same = at + span, same - span
        elif same > span and field.when_same == RELATE and _put_value(store, field, field.last, record, False):
            if field.form.word_width:
                record[0] = record[field.form.word_width - 1] = 0
            at, same = at + span, same - span
        elif same < field.literal_size:
            break
        else:
            end = NULL
            if field.is_plain:
                end = _prove_plain_field(store, field, at + field.literal_size, line_end, record, avx2)
            if end == NULL:
                if avx2:
                    _take_field_avx2(matcher, place, field, at, same, record, &other_end)
                else:
                    other_end = _take_field(matcher, place, field, at, same, record, False)
                end = other_end
                if end == NULL:
                    return
            at, same = end, common_size(end, example, line_end - end, avx2)
        record += field.size
        field += 1
    place.is_spelled = field == fields_end and at == line_end
    if not place.is_spelled:
        _stop_at(matcher, place, field, at, record)


cdef inline avx2_build _follow_avx2(Matcher* matcher, const Template* template, Place* place) noexcept nogil:
    _follow(matcher, template, place, True)


cdef inline portable_build _follow_portably(Matcher* matcher, const Template* template, Place* place) noexcept nogil:
    _follow(matcher, template, place, False)


cdef inline void follow_example(Matcher* matcher, const Template* template, Place* place) noexcept nogil:
    """As far as the line is spelled rightly."""
    if template.example_stretch != matcher.stretch_count:
        return
    if matcher.dialect.avx2:
        _follow_avx2(matcher, template, place)
    else:
        _follow_portably(matcher, template, place)
