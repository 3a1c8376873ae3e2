"""Encoder only: fields that are better told as a difference from one in a line just before.

A clock runs through lines of all kinds, and one sentence repeats another's position. A number is written to the
register of its cell's name, which is the key before it. A field that reads a register is relative to its latest value.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from lines.cells cimport cell_start, find_cells, mixed, signature
from lines.digits cimport is_digit, is_letter
from lines.families cimport Stretch, line_text
from lines.reading cimport Value, read_value
from lines.samples cimport Sample, Samples, bits_apart
from lines.templates cimport RELATIVE, SIGNED_ZERO, Form, step_of
from support.span cimport Span


cdef enum:
    PROBES = 24  # samples whose neighbours are looked at
    BRIEF_PROBES = 6
    LINES_BACK = 6
    MOST_NEIGHBOURS = 64
    LAST_NAME = 1  # a line's last cell, if it has no key of its own
    SHARING_BIAS = 6  # in quarter bits: the models do better with a field's own past than its differences suggest


cdef struct Neighbour:
    uint32_t name
    uint32_t start  # in the text


cdef struct Probe:
    int sample
    int count
    Neighbour neighbours[MOST_NEIGHBOURS]  # the numbers since the family's last line, the latest line first


cdef struct Sharing:
    uint32_t* names  # of the registers in use
    uint32_t name_count
    uint32_t most_names
    Probe* probes
    int probe_count
    int most_probes


cdef inline uint32_t next_name(uint32_t name, const uint8_t* start, const uint8_t* end) noexcept nogil:
    """The name of the cell after this one."""
    if start < end and (is_letter((end - 1)[0]) or is_letter(start[0])) and not is_digit(start[0]):
        return mixed(signature(start, end), 0) & ~<uint32_t>0xFFF
    return name + 2


cdef inline uint32_t name_here(uint32_t name, const uint8_t* start, const uint8_t* end) noexcept nogil:
    """A line of InfluxDB's ends in its time."""
    return LAST_NAME if name & 0xFFF and (start - 1)[0] == c" " and (end[0] == c"\n" or end[0] == c"\r") else name


cdef inline void _list_numbers(Probe* probe, Stretch* stretch, size_t index) noexcept nogil:
    cdef const uint8_t* line = line_text(stretch, index)
    cdef const uint8_t* start
    cdef const uint8_t* end
    cdef size_t cell
    cdef uint32_t name = 0
    for cell in range(find_cells(&stretch.dialect, line, stretch.ends)):
        start, end = cell_start(line, stretch.ends, cell), line + stretch.ends[cell]
        if probe.count < MOST_NEIGHBOURS and is_digit(start[start[0] == c"-"]):
            probe.neighbours[probe.count] = Neighbour(name_here(name, start, end), start - stretch.text)
            probe.count += 1
        name = next_name(name, start, end)


cdef inline void gather_probes(Sharing* sharing, Stretch* stretch, const Samples* samples) noexcept nogil:
    cdef int index
    cdef size_t line, stop
    cdef Probe* probe
    sharing.probe_count = max(min(sharing.most_probes, samples.adjacent - 2), 0)
    for index in range(sharing.probe_count):
        probe = sharing.probes + index
        probe.sample, probe.count = 2 + index * (samples.adjacent - 2) // sharing.probe_count, 0
        line = samples.items[probe.sample].line
        stop = max(<size_t>samples.items[probe.sample - 1].line + 1, line - min(line, <size_t>LINES_BACK))
        while line > stop:
            line -= 1
            _list_numbers(probe, stretch, line)


cdef inline int _own_cost(const Sample* sample) noexcept nogil:
    return bits_apart(sample.value, (sample - 1).value)


cdef inline int _trend_cost(const Sample* sample) noexcept nogil:
    return bits_apart(sample.value + (sample - 2).value, 2 * (sample - 1).value)


cdef inline bint _is_whole(const Sample* sample) noexcept nogil:
    return sample.size and (sample - 1).size and (sample - 2).size


cdef inline int _gain(
    const Sharing* sharing, const Stretch* stretch, const Samples* samples, const Form* form, Span picture,
    uint32_t name,
) noexcept nogil:
    """In quarter bits over all probes, from telling the field as a difference from the cells of this name."""
    cdef const Probe* probe
    cdef const Sample* sample
    cdef Value value
    cdef uint64_t apart, apart_before = 0
    cdef int index, place, own = 0, trend = 0, shared = 0, steady = 0, found = 0
    for index in range(sharing.probe_count):
        probe = sharing.probes + index
        sample = samples.items + probe.sample
        if not _is_whole(sample):
            continue
        value.bits = (sample - 1).value
        for place in range(probe.count):
            if probe.neighbours[place].name == name:
                found += read_value(stretch.text + probe.neighbours[place].start, form, picture, &value) != NULL
                break
        apart = sample.value - value.bits
        own, trend = own + _own_cost(sample), trend + _trend_cost(sample)
        shared, steady = shared + bits_apart(apart, 0), steady + bits_apart(apart, apart_before)
        apart_before = apart
    if found == 0:
        return 0
    shared = min(shared, steady)
    return 4 * (min(own, trend) - shared) - (SHARING_BIAS * found if shared > found // 4 else 0)


cdef inline bint _find_echo(
    const Sharing* sharing, const Stretch* stretch, const Samples* samples, uint32_t* name
) noexcept nogil:
    """A neighbour with the field's very text, where that is most unlike the field's last."""
    cdef const Probe* probe = NULL
    cdef const Sample* sample
    cdef const uint8_t* start
    cdef int index, most = 0
    for index in range(sharing.probe_count):
        sample = samples.items + sharing.probes[index].sample
        if _is_whole(sample) and _own_cost(sample) > most:
            probe, most = sharing.probes + index, _own_cost(sample)
    if probe == NULL:
        return False
    sample = samples.items + probe.sample
    for index in range(probe.count):
        start = stretch.text + probe.neighbours[index].start
        if start[0] == sample.at[0] and memcmp(start, sample.at, sample.size) == 0:
            name[0] = probe.neighbours[index].name
            return True
    return False


cdef inline uint32_t _register_for(Sharing* sharing, uint32_t name, const Form* form) noexcept nogil:
    """Only values that are carried alike can share. Register 0 is for those that find no room."""
    cdef uint32_t slot
    cdef uint32_t key = mixed(
        mixed(name, step_of(form)),
        <uint8_t>form.scale | form.precision << 8 | form.carrier << 16 | (form.flags & SIGNED_ZERO) << 20,
    )
    for slot in range(1, sharing.name_count):
        if sharing.names[slot] == key:
            return slot
    if sharing.name_count == sharing.most_names:
        return 0
    sharing.names[sharing.name_count] = key
    sharing.name_count += 1
    return sharing.name_count - 1


cdef inline void choose_register(
    Sharing* sharing, const Stretch* stretch, const Samples* samples, Form* form, Span picture, uint32_t name
) noexcept nogil:
    cdef int gain = _gain(sharing, stretch, samples, form, picture, name), echo_gain = 0, index, neighbours = 0
    cdef uint32_t echoed = name
    for index in range(sharing.probe_count):
        neighbours += sharing.probes[index].count
    if neighbours == 0 and sharing.probe_count:  # a table's columns have nobody to share with
        return
    if _find_echo(sharing, stretch, samples, &echoed) and echoed != name:
        echo_gain = _gain(sharing, stretch, samples, form, picture, echoed)
    form.slot = _register_for(sharing, echoed if echo_gain > max(gain, 0) else name, form)
    form.flags |= RELATIVE * (form.slot != 0 and max(gain, echo_gain) > 0)
