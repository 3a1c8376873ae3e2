"""What a stream has told its restorer: templates, words and registers. The encoder keeps the same.

docs/format/lines.md gives the meaning of all that is here.
"""

from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from lines.clocks cimport MOST_PICTURE
from lines.digits cimport MOST_DIGITS, TEXT_STEP
from support.machine cimport load16, load64
from support.span cimport Span, carve, carved_size


cdef enum:
    # Kinds of record.
    FORGET_KIND = 0x8000
    DEFINITION_KIND = 0x8001
    WORD_KIND = 0x8002
    PATCH_KIND = 0x8003
    TEMPLATE_KINDS = 0x8010

    # Sizes follow from the memory by these.
    LEAST_MEMORY = 8192
    MEMORY_PER_TEMPLATE = 256
    MEMORY_PER_WORD = 64
    MEMORY_PER_REGISTER = 128
    MEMORY_PER_HEAP_BYTE = 2
    MEMORY_PER_LINE_BYTE = 8
    MOST_REGISTERS = 256

    MOST_TEXT = 255  # in a literal or a word
    MOST_ZEROS = 32  # that a form may ask for
    MOST_CLOCK_SCALE = 9
    EMPTY_WORD = 1
    FIRST_WORD = 2
    FIELD_ROOM = 1024  # more than a field's literal, padding and text can take


cdef enum:
    # The sorts of field.
    NOTHING  # but for its literal and its word
    SPACES
    HEX
    CHECKSUM
    VERBATIM
    NUMBER
    CLOCK


cdef enum:
    # What carries a number.
    DECIMAL
    SINGLE
    DOUBLE
    MULTIPLE  # a double, as a multiple of the step and a count of last places beyond it


cdef enum:
    # How a binary float gets its digits.
    TO_SCALE
    TO_PRECISION
    SHORTEST_SINGLE
    SHORTEST_DOUBLE


cdef enum:
    # A form's flags.
    UPPER_CASE = 1
    RELATIVE = 2
    PLUS = 4
    SIGNED_ZERO = 8
    NO_ZERO_FRACTION = 16
    COMMA = 32
    EXPONENTS = 64
    EXPONENT_PLUS = 128

    # What its padding makes up for.
    PAD_OWN = 1
    PAD_PREVIOUS = 2


cdef enum:
    # What the encoder does with a field whose text is as in the example.
    READ_AGAIN
    COPY
    RELATE  # the same value, to a register that may have changed


cdef struct Form:
    # As in a definition, which leaves out the zeros at the end.
    uint8_t sort
    uint8_t word_width
    uint8_t width
    uint8_t flags
    uint8_t least_digits
    uint8_t precision
    int8_t scale
    uint8_t least_decimals
    uint8_t slot  # its register
    uint8_t pad
    uint8_t pad_for
    uint8_t carrier
    uint8_t rounding
    int8_t plain_from
    int8_t plain_to
    uint8_t exponent_decimals
    uint8_t exponent_digits
    uint8_t step[8]


cdef struct Field:
    Form form
    uint8_t literal_size
    uint8_t picture_size
    uint8_t size  # in the record
    uint32_t text  # where the literal and then the picture lie in the heap
    # Encoder only: what it was in the template's last line.
    uint64_t last  # its value, which a line with none repeats
    uint16_t span  # its literal, padding and text
    uint16_t shown  # its text
    uint8_t written  # the register, or else 0, which no field reads
    uint8_t minute_size  # of a clock that was proved and ends in its seconds: the text before them; or else 0
    uint8_t when_same
    uint8_t is_plain  # it had a value, in a form with none of the rarer features


cdef struct Template:
    # Its fields follow it, and then their text.
    uint32_t field_count
    uint32_t record_size
    # Encoder only: where its last line and that line's record lie, if it needed no patch.
    uint64_t example_stretch  # 0 for none
    uint32_t example_line
    uint32_t example_record


cdef struct Store:
    uint64_t* registers
    uint32_t* templates  # where each one's fields lie in the heap; 0 if there is none
    uint32_t* words  # the place in the heap, above a byte for the size
    uint8_t* heap
    uint32_t register_count
    uint32_t most_templates
    uint32_t most_words
    uint32_t heap_size
    uint32_t most_line
    uint32_t word_count
    uint32_t heap_used


cdef inline void forget(Store* store) noexcept nogil:
    memset(store.registers, 0, store.register_count * sizeof(uint64_t))
    memset(store.templates, 0, store.most_templates * sizeof(uint32_t))
    memset(store.words, 0, FIRST_WORD * sizeof(uint32_t))
    store.word_count, store.heap_used = FIRST_WORD, 0


cdef inline void lay_out_store(Store* store, Span* memory, size_t size) noexcept nogil:
    """It takes under two thirds of `size`."""
    store.register_count = min(size // MEMORY_PER_REGISTER, <size_t>MOST_REGISTERS)
    store.most_templates, store.most_words = size // MEMORY_PER_TEMPLATE, size // MEMORY_PER_WORD
    store.heap_size, store.most_line = size // MEMORY_PER_HEAP_BYTE, size // MEMORY_PER_LINE_BYTE
    store.registers = <uint64_t*>carve(memory, store.register_count * sizeof(uint64_t))
    store.templates = <uint32_t*>carve(memory, store.most_templates * sizeof(uint32_t))
    store.words = <uint32_t*>carve(memory, store.most_words * sizeof(uint32_t))
    store.heap = <uint8_t*>carve(memory, store.heap_size + TEXT_STEP)
    forget(store)


cdef inline Field* fields_of(const Template* template) noexcept nogil:
    return <Field*>(template + 1)


cdef inline Template* template_at(const Store* store, uint32_t number) noexcept nogil:
    if number >= store.most_templates or store.templates[number] == 0:
        return NULL
    return <Template*>(store.heap + store.templates[number]) - 1


cdef inline Span word_at(const Store* store, uint32_t number) noexcept nogil:
    cdef uint32_t entry = store.words[number] if number < store.word_count else 0
    return Span(store.heap + (entry >> 8), entry & 0xFF)


cdef inline bint add_word(Store* store, const uint8_t* text, size_t size) noexcept nogil:
    if size > MOST_TEXT or size > store.heap_size - store.heap_used or store.word_count == store.most_words:
        return False
    memcpy(store.heap + store.heap_used, text, size)
    store.words[store.word_count] = store.heap_used << 8 | size
    store.word_count += 1
    store.heap_used += size
    return True


cdef inline uint64_t step_of(const Form* form) noexcept nogil:
    return load64(form.step)


cdef inline uint32_t size_in_record(const Form* form) noexcept nogil:
    return form.word_width + form.width + (form.sort == NUMBER and form.carrier == MULTIPLE)


cdef inline bint _is_sound(const Form* form, const Store* store) noexcept nogil:
    if form.sort > CLOCK or form.word_width > 2:
        return False
    if form.sort == HEX:
        return form.width == (form.precision + 1) // 2
    if form.sort == VERBATIM:
        return form.width > 0 and form.word_width == 0
    if form.sort < NUMBER:
        return form.width == (1 if form.sort == SPACES else 0)
    return (
        1 <= form.width <= 8
        and form.slot < store.register_count
        and form.precision <= MOST_DIGITS
        and max(form.least_digits, form.least_decimals, form.exponent_decimals, form.exponent_digits) <= MOST_ZEROS
        and form.carrier <= MULTIPLE
        and form.rounding <= SHORTEST_DOUBLE
        and (form.carrier != MULTIPLE or 0x300 <= step_of(form) >> 52 < 0x500)  # so that products stay normal
        and (form.sort == NUMBER or (form.carrier == DECIMAL and 0 <= form.scale <= MOST_CLOCK_SCALE))
    )


cdef inline bint _take_counted(Span* rest, size_t most, Span* part) noexcept nogil:
    if rest.size == 0 or rest.start[0] > min(most, rest.size - 1):
        return False
    part[0] = Span(rest.start + 1, rest.start[0])
    rest[0] = Span(part.start + part.size, rest.size - 1 - part.size)
    return True


cdef inline bint take_field(Span* rest, Form* form, Span* literal, Span* picture) noexcept nogil:
    """Read the next field of a definition."""
    cdef Span stated
    if not (_take_counted(rest, MOST_TEXT, literal) and _take_counted(rest, sizeof(Form), &stated)):
        return False
    memset(form, 0, sizeof(Form))
    memcpy(form, stated.start, stated.size)
    picture[0] = Span(rest.start, 0)
    return form.sort != CLOCK or _take_counted(rest, MOST_PICTURE, picture)


cdef inline bint define(Store* store, const uint8_t* definition, size_t size) noexcept nogil:
    """False, with nothing changed, if it makes no sense or there is no room."""
    if size < 2 or load16(definition) >= store.most_templates:
        return False
    cdef Span rest = Span(<uint8_t*>definition + 2, size - 2), literal = rest, picture = rest
    cdef size_t start = carved_size(store.heap_used) + sizeof(Template), count = 0, text_size = 0, record_size = 0
    cdef Form form
    while rest.size:
        if not (take_field(&rest, &form, &literal, &picture) and _is_sound(&form, store)):
            return False
        if literal.size + size_in_record(&form) == 0 and form.sort != CHECKSUM:  # it would take time, and no bytes
            return False
        count += 1
        text_size += literal.size + picture.size
        record_size += size_in_record(&form)
    cdef size_t text = start + count * sizeof(Field)
    if text + text_size > store.heap_size:
        return False
    cdef Field* field = <Field*>(store.heap + start)
    (<Template*>field - 1)[0] = Template(count, max(record_size, <size_t>1), 0, 0, 0)
    rest = Span(<uint8_t*>definition + 2, size - 2)
    while rest.size and take_field(&rest, &field.form, &literal, &picture):
        field.literal_size, field.picture_size, field.size = literal.size, picture.size, size_in_record(&field.form)
        field.text, field.last = text, 0
        memcpy(store.heap + text, literal.start, literal.size)
        memcpy(store.heap + text + literal.size, picture.start, picture.size)
        text += literal.size + picture.size
        field += 1
    store.templates[load16(definition)], store.heap_used = start, text
    return True
