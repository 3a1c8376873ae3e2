"""Encoder only: the quick way along a line, beside an example: the last line that its template spelled rightly.

Text that is as in the example keeps its bytes, and a value that is plainly printed as its form asks is not spelled.
"""

from libc.stdint cimport uint8_t, uint16_t, uint64_t
from libc.string cimport memcmp, memcpy

from lines.cells cimport common_size, past_spaces
from lines.digits cimport hex_text, low_bytes, put_text
from lines.matching cimport Matcher, Place, note_field, take_field_of_line
from lines.proofs cimport prove_hex, prove_value
from lines.reading cimport Value
from lines.spelling cimport bias_of, padding, picture_of, sentence_checksum
from lines.templates cimport (
    CHECKSUM, CLOCK, COPY, HEX, NOTHING, NUMBER, RELATE, RELATIVE, UPPER_CASE, Field, Form, Store, Template,
)
from support.machine cimport avx2_build, load16, portable_build, store32, store64


cdef inline bint _put_value(Store* store, Field* field, uint64_t value, uint8_t* record) noexcept nogil:
    """False, with no register changed, if it does not fit."""
    cdef const Form* form = &field.form
    cdef uint64_t stored = value + bias_of(form) - (store.registers[form.slot] if form.flags & RELATIVE else 0)
    if low_bytes(stored, form.width) != stored:
        return False
    store64(record + form.word_width, stored)
    store.registers[form.slot] = field.last = value
    return True


cdef inline const uint8_t* _prove_field(
    Store* store, Field* field, const uint8_t* at, const Place* place, uint8_t* record, bint avx2
) noexcept nogil:
    """`at` is past the literal. Returns the end of the text that the field will surely spell, or NULL."""
    cdef const Form* form = &field.form
    cdef const uint8_t* text = past_spaces(at) if form.pad else at
    cdef const uint8_t* end = NULL
    cdef Value value = Value(0, 0)
    cdef bint has_value = form.sort == NUMBER or form.sort == CLOCK
    store32(record, 0)
    if has_value:
        end = prove_value(text, form, picture_of(store, field), &value, avx2)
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
        if not _put_value(store, field, value.bits, record):
            return NULL
        record[form.word_width + form.width] = value.last_places
    note_field(field, end - at + field.literal_size, end - text, has_value)
    return end


cdef inline size_t _size_before(const Field* field, const Place* place) noexcept nogil:
    return (field - 1).shown if field > place.fields else 0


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


cdef inline void _follow(Matcher* matcher, const Template* template, Place* place, bint avx2) noexcept nogil:
    cdef Store* store = matcher.store
    cdef Field* field = place.fields
    cdef const Field* fields_end = field + template.field_count
    cdef const uint8_t* example = matcher.text + template.example_line
    cdef const uint8_t* example_record = matcher.output.start + template.example_record
    cdef const uint8_t* at = place.line
    cdef const uint8_t* end
    cdef uint8_t* record = matcher.record
    cdef size_t same = common_size(at, example, place.end - at, avx2), span
    while field < fields_end:
        span = field.span
        if same > span and field.when_same == COPY:  # with the byte after it, which might have been a further digit
            put_text(record, example_record, field.size)
            store.registers[field.written] = field.last
            at, same = at + span, same - span
        elif same > span and field.when_same == RELATE and _put_value(store, field, field.last, record):
            if field.form.word_width:
                record[0] = record[field.form.word_width - 1] = 0
            at, same = at + span, same - span
        elif same < field.literal_size or place.end - at < field.literal_size:
            break
        else:
            end = _prove_field(store, field, at + field.literal_size, place, record, avx2)
            if end == NULL:
                if field.form.sort == CHECKSUM:  # it needs all that is spelled before it
                    break
                end = _spell_and_compare(matcher, place, field, at, record)
                if end == NULL:
                    return
            at, same = end, common_size(end, example + span, place.end - end, avx2)
        example, example_record, record = example + span, example_record + field.size, record + field.size
        field += 1
    place.is_spelled = field == fields_end and at == place.end
    if not place.is_spelled:
        memcpy(matcher.spelled, place.line, at - place.line)
        place.field, place.at, place.record = field, at, record
        place.pen.at, place.pen.previous_size = matcher.spelled + (at - place.line), _size_before(field, place)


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
