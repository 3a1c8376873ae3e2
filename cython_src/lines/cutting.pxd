"""Encoder only: takes a stretch's lines in turn, and decides when a family gets a template or a better one."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

from lines.cells cimport compiled_once
from lines.families cimport (
    NO_FAMILY, NO_TEMPLATE, UNSPLIT, Family, Selector, Stretch, drop_headings, line_size, line_text, split_family,
)
from lines.following cimport follow_example
from lines.matching cimport RUNS_PER_LINE, Matcher, Place, clear_words, finish_line, room_for_line, start_of
from lines.output cimport Output, add_loose, add_record, has_room
from lines.planner cimport Planner, plan_template
from lines.samples cimport MOST_SAMPLES, Sample, gather, look_back
from lines.selectors cimport find_selector
from lines.templates cimport (
    DEFINITION_KIND, FORGET_KIND, TEMPLATE_KINDS, Field, Form, Store, Template, define, fields_of, forget,
    size_in_record, take_field, template_at,
)
from support.span cimport Span


cdef enum:
    LEAST_LINES = 4  # of a family in a stretch, for a template to pay
    LEAST_BRIEF_LINES = 12
    MOST_DEPTH = 3
    SURE_SAMPLES = 96  # a template that was planned from fewer is planned again when there are many more
    BRIEF_SAMPLES = 48
    LEAST_BRIEF_SAMPLES = 24
    WORD_SAMPLES = 384
    # Level fast looks for a selector in so many bytes of lines, within bounds.
    BRIEF_ROW_BYTES = 12288
    LEAST_BRIEF_ROWS = 64
    MOST_BRIEF_ROWS = 256
    BRIEF_JUDGED_ROWS = 32
    LINES_PER_BRIEF_SAMPLE = 16
    # A family is planned again once its patches have cost so many bytes, doubled for each plan of late.
    LEAST_DEBT = 48
    BRIEF_DOUBLINGS = 2  # to begin with
    MOST_DOUBLINGS = 10
    PATCH_OVERHEAD = 3
    DEFINITION_BYTES_PER_OVERHEAD = 4  # they are much alike
    LINES_PER_FORGIVEN_BYTE = 7  # primes, so that families which take turns are all met
    LINES_PER_FORGIVEN_PLAN = 1021


cdef struct Cutter:
    Stretch stretch
    Store store
    Planner planner
    Matcher matcher
    Output output
    Span scratch  # for samples, or for a selector's table
    int encoding
    bint thorough
    bint owes_forgetting  # the restorer may hold what this store does not
    uint32_t template_count
    uint32_t lines_taken
    uint32_t revision  # it changes with the templates
    int64_t credit  # bytes of samples that may yet be planned from, which keeps the time linear


cdef inline void forget_templates(Cutter* cutter) noexcept nogil:
    cdef Family* family
    cdef uint32_t index
    forget(&cutter.store)
    clear_words(&cutter.matcher)
    for index in range(cutter.stretch.family_mask + 1):
        family = cutter.stretch.families + index
        family.template, family.basis, family.debt = NO_TEMPLATE, 0, 0
    cutter.owes_forgetting, cutter.matcher.is_full = True, False
    cutter.template_count, cutter.planner.sharing.name_count = 0, 1
    cutter.revision += 1


cdef inline bint wants_plan(const Cutter* cutter, const Family* family) noexcept nogil:
    cdef int doublings = family.plans + (0 if cutter.thorough else <int>BRIEF_DOUBLINGS)
    return family.basis == 0 or family.debt >= LEAST_DEBT << min(doublings, <int>MOST_DOUBLINGS)


cdef inline void _add_debt(Family* family, size_t size) noexcept nogil:
    family.debt = min(family.debt + size, <size_t>0xFFFF)


cdef inline bint _compare(
    const Store* store, const Template* template, Span definition, bint* identical
) noexcept nogil:
    """Whether a definition's records would be laid out as the template's are."""
    cdef const Field* field = fields_of(template)
    cdef const Field* fields_end = field + template.field_count
    cdef Span rest = Span(definition.start + 2, definition.size - 2), literal = rest, picture = rest
    cdef Form form
    identical[0] = True
    while rest.size and field < fields_end and take_field(&rest, &form, &literal, &picture):
        if size_in_record(&form) != field.size or form.carrier != field.form.carrier:
            break
        identical[0] &= (
            memcmp(&form, &field.form, sizeof(Form)) == 0
            and literal.size == field.literal_size and picture.size == field.picture_size
            and memcmp(literal.start, store.heap + field.text, literal.size) == 0
            and memcmp(picture.start, store.heap + field.text + literal.size, picture.size) == 0
        )
        field += 1
    identical[0] &= rest.size == 0 and field == fields_end
    return rest.size == 0 and field == fields_end


cdef inline void _tell_template(Cutter* cutter, Family* family) noexcept nogil:
    """A template keeps its kind, and what the model has learnt of it, while its fields stay where they are."""
    cdef Span definition = cutter.planner.definition
    cdef const Template* template = template_at(&cutter.store, family.template)
    cdef bint identical = False
    cdef uint32_t number = cutter.template_count
    cdef uint8_t nothing = 0
    if template != NULL and _compare(&cutter.store, template, definition, &identical):
        number = family.template
    if identical:
        return
    definition.start[0], definition.start[1] = <uint8_t>number, number >> 8
    if not define(&cutter.store, definition.start, definition.size):
        cutter.matcher.is_full |= cutter.template_count > 0
        return
    if cutter.owes_forgetting:
        add_record(&cutter.output, FORGET_KIND, &nothing, 1)
    add_record(&cutter.output, DEFINITION_KIND, definition.start, definition.size)
    cutter.output.overhead += definition.size // DEFINITION_BYTES_PER_OVERHEAD
    cutter.template_count += number == cutter.template_count
    cutter.owes_forgetting, family.template = False, number
    cutter.revision += 1


cdef inline size_t _sample_count(const Cutter* cutter, const Family* family) noexcept nogil:
    cdef size_t wanted = MOST_SAMPLES
    if not cutter.thorough:
        wanted = max(family.count // LINES_PER_BRIEF_SAMPLE, <int>LEAST_BRIEF_SAMPLES)
        if 2 * family.count > cutter.stretch.line_count:  # a table, on whose one template all depends
            wanted = family.count
        wanted = min(wanted, <size_t>BRIEF_SAMPLES << (family.plans > 0))
    return min(wanted, cutter.scratch.size // sizeof(Sample))


cdef inline void _plan_from(Cutter* cutter, Family* family, size_t index, size_t wanted) noexcept nogil:
    cdef Planner* planner = &cutter.planner
    planner.samples.items, planner.samples.thorough = <Sample*>cutter.scratch.start, cutter.thorough
    gather(&planner.samples, &cutter.stretch, look_back(&cutter.stretch, family, index, wanted // 2), wanted)
    planner.trusts_constants = family.plans == 0 and family.count >= SURE_SAMPLES
    plan_template(planner)


cdef inline void _plan(Cutter* cutter, Family* family, size_t index) noexcept nogil:
    """Give the family of this line a template, or split it, or find that neither would pay."""
    cdef Stretch* stretch = &cutter.stretch
    cdef Planner* planner = &cutter.planner
    cdef size_t wanted = _sample_count(cutter, family), rows = MOST_SAMPLES, size = 0
    cdef Selector selector = Selector(UNSPLIT, 0, 0, 0)
    cdef size_t room = min(<size_t>WORD_SAMPLES, cutter.scratch.size // sizeof(Sample))
    cdef int sample
    planner.may_split = family.depth < MOST_DEPTH
    if planner.may_split and (cutter.thorough or family.basis < SURE_SAMPLES or family.plans > 1):
        if not cutter.thorough:
            rows = max(BRIEF_ROW_BYTES // line_size(stretch, index), <size_t>LEAST_BRIEF_ROWS)
            rows = wanted if family.depth else min(rows, <size_t>MOST_BRIEF_ROWS)
        selector = find_selector(
            stretch, family, look_back(stretch, family, index, rows), rows,
            rows if cutter.thorough else <size_t>BRIEF_JUDGED_ROWS, cutter.scratch,
        )
    if selector.mode == UNSPLIT:
        _plan_from(cutter, family, index, wanted)
        if planner.free_bytes + planner.verbatim_bytes and 2 * wanted <= min(<size_t>family.count, room):
            wanted = room  # what seldom comes again in a few lines may do so in many
            _plan_from(cutter, family, index, wanted)
        selector = planner.selector
    cutter.credit -= min(wanted, <size_t>family.count) * line_size(stretch, index) + family.count
    if selector.mode != UNSPLIT:
        split_family(stretch, family, selector)
        return
    for sample in range(planner.samples.count):
        size += line_size(stretch, planner.samples.items[sample].line)
    family.plans += family.basis > 0 and family.plans < MOST_DOUBLINGS
    family.basis, family.debt = family.count, 0
    if planner.overflowed or planner.free_bytes > 2 * planner.number_bytes or 2 * planner.free_bytes >= size:
        return
    if 4 * (planner.free_bytes + planner.verbatim_bytes) < 3 * size:
        _tell_template(cutter, family)


cdef inline bint _has_outgrown(const Cutter* cutter, const Family* family) noexcept nogil:
    return family.basis < SURE_SAMPLES and family.count >= (4 if cutter.thorough else 8) * family.basis


cdef inline bint _is_due(const Cutter* cutter, const Family* family) noexcept nogil:
    if not (wants_plan(cutter, family) or _has_outgrown(cutter, family)) or cutter.credit < 0:
        return False
    cdef int least = LEAST_LINES if cutter.thorough else LEAST_BRIEF_LINES
    return family.count >= max(least, min(<int>family.basis, SURE_SAMPLES // 4))


cdef inline compiled_once _settle(Cutter* cutter, size_t index) noexcept nogil:
    """Make the plans that are due for the line's family, and for any that it is split into."""
    cdef Family* family
    while cutter.stretch.lines[index].family != NO_FAMILY and has_room(&cutter.output, cutter.planner.room + 1, 2):
        family = cutter.stretch.families + cutter.stretch.lines[index].family
        if not _is_due(cutter, family):
            return
        drop_headings(&cutter.stretch, family)
        if cutter.stretch.lines[index].family == NO_FAMILY:
            return
        _plan(cutter, family, index)
        if family.selector.mode == UNSPLIT:
            return


cdef inline Family* _family_of(const Stretch* stretch, size_t index) noexcept nogil:
    return stretch.families + stretch.lines[index].family if stretch.lines[index].family != NO_FAMILY else NULL


cdef inline bint take_line(Cutter* cutter, size_t index) noexcept nogil:
    """False if the block has no room for it."""
    cdef Family* family = _family_of(&cutter.stretch, index)
    if family and _is_due(cutter, family):
        _settle(cutter, index)
        family = _family_of(&cutter.stretch, index)
    cdef Span line = Span(<uint8_t*>line_text(&cutter.stretch, index), line_size(&cutter.stretch, index))
    cdef Template* template = template_at(&cutter.store, family.template) if family else NULL
    cdef Py_ssize_t patch_size
    if template == NULL:
        if family:
            _add_debt(family, 1)
        return add_loose(&cutter.output, line.start, line.size, cutter.encoding)
    if not has_room(&cutter.output, room_for_line(template, line.size), RUNS_PER_LINE):
        return False
    cdef Place place = start_of(&cutter.matcher, template, line)
    follow_example(&cutter.matcher, template, &place)
    patch_size = finish_line(&cutter.matcher, template, TEMPLATE_KINDS + family.template, &place)
    if patch_size < 0:
        forget_templates(cutter)
        return add_loose(&cutter.output, line.start, line.size, cutter.encoding)
    if patch_size:
        _add_debt(family, patch_size + PATCH_OVERHEAD)
    elif family.basis < SURE_SAMPLES // 4 and cutter.thorough:
        _add_debt(family, PATCH_OVERHEAD)
    elif family.debt:
        family.debt -= cutter.lines_taken % LINES_PER_FORGIVEN_BYTE == 0
    elif family.plans > 1:
        family.plans -= cutter.lines_taken % LINES_PER_FORGIVEN_PLAN == 0
    cutter.lines_taken += 1
    return True
