"""EDF and BDF: data records in which each signal's samples lie together, as a plane.

The walk's table lists the *panels* of a data record, and ends with 0. A panel is neighbouring signals with one number
of samples, above which stands the number of signals, or 0 to keep one plane whole. `width` is the size of a sample.
"""

from libc.stdint cimport int64_t, uint8_t

from formats.records cimport add_record, put_kind, put_loose
from formats.signals cimport CHECKED_SAMPLES, CLEAR_BITS, JOINTS, Signal, first_joint, joint_bits, roughness
from formats.tour cimport PLANES_16, PLANES_24, Treatment, prescribe
from formats.walk cimport (
    ELEMENT,
    HEADER_CUT,
    NO_UNIT,
    SERIES,
    SURE,
    TABLE_ENTRIES,
    WHOLE,
    Kind,
    Walk,
    find_kind,
    no_treatment,
    root_kind,
    treat,
)


cdef enum:
    SIGNALS_SHIFT = 22
    MOST_PLANE_SAMPLES = 0xFFFE
    FIRST_SIGNAL_SHIFT = 8  # a kind's value is its panel, and above that its first signal there
    START_TIME_BYTES = 16

    # Notes. Python sets the first four.
    HEADER_LEFT_NOTE = 0
    BYTES_LEFT_NOTE = 1  # of all data records
    PANEL_NOTE = 2
    SIGNAL_NOTE = 3
    CHECKED_NOTE = 4  # the position up to which samples are known to start where they should
    SLIP_NOTE = 5  # the bytes by which they have slipped there
    SHARP_NOTE = 6  # a bit for each panel whose planes have met in jumps
    SMOOTH_NOTE = 7  # how many checks have shown samples, less those that have not
    ALIVE_NOTE = 8  # the position up to which they are known not to have ended

    LEAST_JOINTS = 3
    CHECK_GAP = 2048
    LEAST_CHECKS = 8  # that tell samples from other data


cdef inline int _slip_at(const Walk* walk, Py_ssize_t at) noexcept nogil:
    """By how many bytes samples start later than here, as three places in a row agree."""
    cdef int slip, place
    cdef const uint8_t* data
    if walk.size - at < 3 * CHECK_GAP:
        return 0
    for slip in range(1, walk.width):
        for place in range(3):
            data = walk.data + at + place * (CHECK_GAP // walk.width * walk.width)
            if roughness(data + slip, walk.width) + CLEAR_BITS * CHECKED_SAMPLES > roughness(data, walk.width):
                break
        else:
            return slip
    return 0


cdef inline int _smoothness(const Walk* walk, Py_ssize_t at) noexcept nogil:
    """1 if one reading is clearly the smoothest, as with samples; -1 if none is; 0 if the bytes hardly change."""
    cdef int own = roughness(walk.data + at, walk.width), least = own, most = own, slip
    for slip in range(1, walk.width):
        own = roughness(walk.data + at + slip, walk.width)
        least, most = min(least, own), max(most, own)
    if most - least > (CLEAR_BITS + 1) * CHECKED_SAMPLES:
        return 1
    return -1 if least > CLEAR_BITS * CHECKED_SAMPLES else 0


cdef inline int64_t _record_bytes(const Walk* walk) noexcept nogil:
    cdef int64_t samples = 0, entry
    cdef int panel
    for panel in range(<int>TABLE_ENTRIES):
        entry = walk.table[panel]
        samples += entry % (1 << SIGNALS_SHIFT) * max(entry >> SIGNALS_SHIFT, 1)
    return samples * walk.width


cdef inline bint _samples_end(Walk* walk, Py_ssize_t at) noexcept nogil:
    """Whether the file was cut here and other data follows. Some signals are noise, so a whole data record must be."""
    cdef int64_t* notes = walk.progress.notes
    if walk.size - at < CHECK_GAP or walk.progress.position + at < notes[<int>ALIVE_NOTE]:
        return False
    cdef int vote = _smoothness(walk, at), votes = 0, check = 0
    if vote >= 0 or notes[<int>SMOOTH_NOTE] < LEAST_CHECKS:
        notes[<int>SMOOTH_NOTE] += vote
        return False
    cdef int64_t wanted = max(_record_bytes(walk) // CHECK_GAP, <int64_t>LEAST_CHECKS)
    cdef int checks = min(wanted, <int64_t>(walk.size - at) // CHECK_GAP)
    for check in range(checks):
        votes += _smoothness(walk, at + check * CHECK_GAP)
        if votes >= 0:
            break
    if 2 * votes <= -checks and checks >= LEAST_CHECKS:
        walk.closed = checks < wanted and 2 * at > walk.size and not walk.last  # the next block shows more
        return not walk.closed
    notes[<int>ALIVE_NOTE] = walk.progress.position + at + (check + 1) * CHECK_GAP
    notes[<int>SMOOTH_NOTE] += votes
    return False


cdef inline int64_t _drift(Walk* walk, int64_t count, int64_t plane) noexcept nogil:
    """The bytes that come before the next planes, if junk has moved them. It looks when their jumps have gone."""
    cdef Signal signal = Signal(walk.data + walk.at, 0, walk.width)
    cdef int64_t* notes = walk.progress.notes
    cdef int64_t samples = plane // walk.width, bit = <int64_t>1 << notes[<int>PANEL_NOTE] % 63, drift = 0
    cdef int joints = min(count - 1, <int64_t>JOINTS)
    if joints < LEAST_JOINTS or samples < 4:
        return 0
    cdef int sharpness = joint_bits(&signal, samples, samples, joints)
    sharpness -= joint_bits(&signal, samples // 2, samples, joints)
    if sharpness > CLEAR_BITS * joints:
        notes[<int>SHARP_NOTE] |= bit
    elif 2 * sharpness < joints and notes[<int>SHARP_NOTE] & bit:
        drift = max(first_joint(&signal, samples, joints), 0) * walk.width
        notes[<int>SHARP_NOTE] &= ~bit if drift else -1
    return drift


cdef inline bint _is_start_time(const uint8_t* text) noexcept nogil:
    cdef const uint8_t* form = b"00.00.0000.00.00"
    cdef int at
    for at in range(<int>START_TIME_BYTES):
        if not (<uint8_t>(text[at] - form[at]) < 10 if form[at] == 48 else text[at] == form[at]):
            return False
    return True


cdef inline int64_t _plane_bytes(const Walk* walk) noexcept nogil:
    return <int64_t>(walk.table[walk.progress.notes[<int>PANEL_NOTE]] % (1 << SIGNALS_SHIFT)) * walk.width


cdef inline int64_t measure_edf(Walk* walk, Py_ssize_t at) noexcept nogil:
    """A unit is the header, or as many of a panel's planes as a block can hold."""
    cdef int64_t* notes = walk.progress.notes
    if not walk.width:  # no header has been read, and one is looked for by its date and time
        if walk.size - at < START_TIME_BYTES:
            return HEADER_CUT
        walk.evidence += SURE
        return START_TIME_BYTES if _is_start_time(walk.data + at) else NO_UNIT
    if walk.searching or notes[<int>BYTES_LEFT_NOTE] <= 0:
        return NO_UNIT
    if notes[<int>HEADER_LEFT_NOTE]:
        return min(notes[<int>HEADER_LEFT_NOTE], <int64_t>(walk.size - at))
    cdef int64_t plane = _plane_bytes(walk), room = walk.size - at if walk.last or not at else walk.block_size
    cdef int64_t signals = (walk.table[notes[<int>PANEL_NOTE]] >> SIGNALS_SHIFT) - notes[<int>SIGNAL_NOTE]
    return max(min(signals, room // plane), 1) * plane


cdef inline int64_t _before_slip(Walk* walk, int64_t length) noexcept nogil:
    """How much of the next `length` bytes comes before the samples end, or junk or a loss puts them out of step."""
    cdef int64_t* notes = walk.progress.notes
    cdef int64_t start = walk.progress.position + walk.at, checked = max(notes[<int>CHECKED_NOTE] - start, 0)
    while checked < length and not notes[<int>SLIP_NOTE]:
        checked -= checked % walk.width
        if _samples_end(walk, walk.at + checked):
            notes[<int>BYTES_LEFT_NOTE] = min(notes[<int>BYTES_LEFT_NOTE], checked)
            break
        if walk.closed:
            break
        notes[<int>SLIP_NOTE] = _slip_at(walk, walk.at + checked)
        checked += 0 if notes[<int>SLIP_NOTE] else CHECK_GAP
    notes[<int>CHECKED_NOTE] = start + checked
    return min(checked, length)


cdef inline void _add_planes(Walk* walk, int64_t count, int64_t plane) noexcept nogil:
    cdef int64_t* notes = walk.progress.notes
    cdef int64_t samples = plane // walk.width, signals = walk.table[notes[<int>PANEL_NOTE]] >> SIGNALS_SHIFT
    cdef Treatment treatment = no_treatment()
    cdef bint is_new = False
    cdef int64_t value = notes[<int>PANEL_NOTE] | notes[<int>SIGNAL_NOTE] << FIRST_SIGNAL_SHIFT
    cdef Kind* kind = root_kind(walk, value, &is_new)
    cdef Kind* series
    if is_new:
        kind.rule = WHOLE
        if signals > 1 and samples <= MOST_PLANE_SAMPLES:
            prescribe(&treatment, PLANES_16 if walk.width == 2 else PLANES_24, samples)
            kind.adopted = treat(walk, kind, &treatment)
        series = find_kind(walk, kind, ELEMENT, walk.width, &is_new)
        if signals and is_new:
            kind.rule, kind.period, series.rule = SERIES, walk.width, WHOLE
            kind.element_kind = kind.tail_kind = series - walk.kinds
    if count > 1 and kind.adopted and walk.opens_units:
        put_kind(walk, kind, kind.group, count * walk.width, samples)
    else:
        add_record(walk, kind, count * plane)


cdef inline void add_edf(Walk* walk, int64_t length) noexcept nogil:
    cdef int64_t* notes = walk.progress.notes
    if notes[<int>HEADER_LEFT_NOTE]:
        notes[<int>HEADER_LEFT_NOTE] -= length
        put_loose(walk, length)
        return
    cdef int64_t plane = _plane_bytes(walk), count = _before_slip(walk, length) // plane
    if notes[<int>BYTES_LEFT_NOTE] <= 0:
        return
    cdef int64_t drift = _drift(walk, count, plane)
    if drift:
        put_loose(walk, drift)
        return
    if count == 0:
        count = 1
        if plane + notes[<int>SLIP_NOTE] <= walk.size - walk.at:
            put_loose(walk, notes[<int>SLIP_NOTE])
        notes[<int>SLIP_NOTE], notes[<int>CHECKED_NOTE] = 0, walk.progress.position + walk.at + plane
    _add_planes(walk, count, plane)
    notes[<int>BYTES_LEFT_NOTE] -= count * plane
    notes[<int>SIGNAL_NOTE] += count
    if notes[<int>SIGNAL_NOTE] >= walk.table[notes[<int>PANEL_NOTE]] >> SIGNALS_SHIFT:
        notes[<int>SIGNAL_NOTE] = 0
        notes[<int>PANEL_NOTE] += 1
        if notes[<int>PANEL_NOTE] == TABLE_ENTRIES or not walk.table[notes[<int>PANEL_NOTE]]:
            notes[<int>PANEL_NOTE] = 0
