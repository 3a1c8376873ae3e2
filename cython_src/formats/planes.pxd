"""Finds planes of samples with no header to say so, as in the later segments of an EDF file.

Neighbouring signals move together, which gives a plane's length. Where planes meet there is a jump, which gives their
start. And a signal goes on where it left off a data record before, which gives their number.
"""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t

from formats.signals cimport (
    CHECKED_SAMPLES,
    CLEAR_BITS,
    JOINTS,
    Signal,
    first_joint,
    joint_bits,
    jump_bits,
    roughness,
    sample_at,
)
from support.span cimport Span


cdef enum:
    LEAST_PLANES_BYTES = 65536
    FIRST_PRINTABLE = 32
    LAST_PRINTABLE = 126
    LEAST_PLANE = 16
    MOST_PLANE = 4096
    PLACES = 4  # that are looked at, spread over the block
    ROUGH_PLACES = 12
    PLANE_WINDOW = 96
    LEAST_SHARP_JOINTS = 4
    MOST_PLANES_APART = 16
    MOST_SIGNALS = 512
    USUAL_SIGNALS = 32
    MOST_STEP = 8191  # so that the difference of two fits in 16 bits


cdef struct Planes:
    int width  # 0 if there are none
    int start
    int samples
    int signals
    int first_signal
    int other_samples  # that follow the planes in each data record


cdef inline int32_t _value(const Signal* signal, Py_ssize_t index) noexcept nogil:
    return sample_at(signal.data + index * signal.width, signal.width)


cdef inline Signal _find_samples(const uint8_t* data, Py_ssize_t size, int* bits) noexcept nogil:
    """Samples whose every other reading is clearly rougher nearly everywhere, and the mean bits of their steps."""
    cdef int width, phase, place, clear, own, total
    cdef const uint8_t* at
    for width in range(2, 4):
        for phase in range(width):
            clear = total = 0
            for place in range(<int>ROUGH_PLACES):
                at = data + size // (6 * (ROUGH_PLACES + 1)) * 6 * (place + 1) + phase
                own = roughness(at, width)
                total += own
                own += CLEAR_BITS * CHECKED_SAMPLES
                clear += own < roughness(at + 1, width) and own < roughness(at + width - 1, width)
                if clear < place - 1:
                    break
            if clear >= ROUGH_PLACES - 2:
                bits[0] = total // (CHECKED_SAMPLES * ROUGH_PLACES)
                return Signal(data + phase, (size - phase) // width, width)
    return Signal(data, 0, 0)


cdef inline int _plane_length(const Signal* signal, int bits, Span scratch) noexcept nogil:
    """The distance at which steps are most alike, if they are alike enough to pay."""
    cdef int most = min(<Py_ssize_t>MOST_PLANE, signal.count // (JOINTS + 2)), lag, place, at, best = 0
    cdef int shift = 32 - 8 * signal.width + max(bits - 8, 0)
    cdef int32_t* costs = <int32_t*>scratch.start
    cdef int16_t* steps = <int16_t*>(costs + most + 1)
    cdef int32_t cost, plain = 0
    cdef Py_ssize_t first
    if scratch.size < (most + 1) * sizeof(int32_t) + (most + PLANE_WINDOW) * sizeof(int16_t):
        return 0
    for lag in range(most + 1):
        costs[lag] = 0
    for place in range(<int>PLACES):
        first = signal.count // (PLACES + 2) * (place + 1)
        for at in range(most + PLANE_WINDOW):
            cost = <int32_t>(<uint32_t>_value(signal, first + at + 1) - <uint32_t>_value(signal, first + at)) >> shift
            steps[at] = max(min(cost, min(8 << bits, <int>MOST_STEP)), -min(8 << bits, <int>MOST_STEP))
        for at in range(<int>PLANE_WINDOW):
            plain += max(<int32_t>steps[at], -<int32_t>steps[at])
        for lag in range(<int>LEAST_PLANE, most + 1):
            cost = 0
            for at in range(<int>PLANE_WINDOW):
                cost += max(<int16_t>(steps[at] - steps[at + lag]), <int16_t>(steps[at + lag] - steps[at]))
            costs[lag] += cost
    for lag in range(<int>LEAST_PLANE, most + 1):
        if costs[lag] < (costs[best] - costs[best] // 8 if best else plain - plain // 8):
            best = lag
    return best


cdef inline bint _is_one_series(const Signal* signal) noexcept nogil:
    """Whether a sample is nearer to the next than to those soon after, which it is not if channels are interleaved."""
    cdef int[5] bits
    cdef int lag, index, count = ROUGH_PLACES * CHECKED_SAMPLES
    cdef Py_ssize_t gap = (signal.count - 8) // count
    for lag in range(1, 5):
        bits[lag] = 0
        for index in range(count):
            bits[lag] += jump_bits(signal, index * gap, index * gap + lag)
    return bits[1] < min(bits[2], bits[3], bits[4])


cdef inline bint _are_records(const Signal* signal, int samples) noexcept nogil:
    """Records of that length are alike too, but by having equal fields."""
    cdef int index, equal = 0, count = ROUGH_PLACES * CHECKED_SAMPLES
    cdef Py_ssize_t gap = (signal.count - samples) // count
    for index in range(count):
        equal += _value(signal, index * gap) == _value(signal, index * gap + samples)
    return 4 * equal > count


cdef inline int _shortest_plane(const Signal* signal, Py_ssize_t start, int samples) noexcept nogil:
    """A signal may be more like one a few planes on than like the next, but then there are joints between."""
    cdef int parts, joints = joint_bits(signal, start + samples, samples, JOINTS)
    cdef int plain = joint_bits(signal, start + samples - 1, samples, JOINTS)
    cdef int least = max(joints - (joints - plain) // 3, plain + JOINTS)
    for parts in range(min(samples // LEAST_PLANE, <int>MOST_PLANES_APART), 1, -1):
        if samples % parts == 0 and joint_bits(signal, start + samples // parts, samples, JOINTS) > least:
            return samples // parts
    return samples


cdef struct Joints:
    # The ends of planes that a jump vouches for.
    Py_ssize_t ends[JOINTS]
    int count


cdef inline Joints _sharp_joints(const Signal* signal, Py_ssize_t start, int samples, int bits) noexcept nogil:
    cdef Joints joints
    cdef int index, least = max((bits + joint_bits(signal, start + samples, samples, JOINTS) // JOINTS) // 2, bits) + 2
    joints.count = 0
    for index in range(1, JOINTS + 1):
        joints.ends[joints.count] = start + index * samples
        joints.count += jump_bits(signal, start + index * samples - 1, start + index * samples) >= least
    return joints


cdef inline Py_ssize_t _record_samples(const Signal* signal, const Joints* joints, int samples) noexcept nogil:
    """The samples in a data record, or 0. That much later there is a joint, but no jump from the signal's last."""
    cdef Py_ssize_t record, end, later, best = 0, room = signal.count - joints.ends[joints.count - 1]
    cdef int index, lead, most = 2 * joints.count
    for record in range(2 * samples, min(<Py_ssize_t>MOST_SIGNALS * samples, room)):
        lead = 0
        for index in range(joints.count):
            end = joints.ends[(index + joints.count // 2) % joints.count]  # the first and last are the least sure
            later = end - samples + record
            lead += jump_bits(signal, later - 1, later) - jump_bits(signal, end - 1, later)
            if lead < index - 2:
                break
        if lead > most + (most // 2 if record > best + best // 2 > 0 else 0):  # a multiple may fit by chance
            most, best = lead, record
    return best


cdef inline int _planes_left(const Signal* signal, const Planes* planes, Py_ssize_t start) noexcept nogil:
    """How many planes come before the other samples, after which the joints lie that much later."""
    cdef int count, best = 0, lead = 0, most = 0
    cdef Py_ssize_t joint
    for count in range(1, planes.signals):
        joint = start + count * planes.samples
        lead += jump_bits(signal, joint - 1, joint)
        lead -= jump_bits(signal, joint + planes.other_samples - 1, joint + planes.other_samples)
        if lead > most:
            most, best = lead, count
    return best + 1


cdef inline Planes find_planes(const uint8_t* data, Py_ssize_t size, Span scratch) noexcept nogil:
    cdef Planes planes = Planes(0, 0, 0, USUAL_SIGNALS, 0, 0)
    cdef int bits = 0, text = 0
    while text < size and FIRST_PRINTABLE <= data[text] <= LAST_PRINTABLE:  # what is left of a header
        text += 1
    if size - text < LEAST_PLANES_BYTES:
        return planes
    cdef Signal signal = _find_samples(data + text, size - text, &bits)
    cdef int samples = _plane_length(&signal, bits, scratch) if signal.width and _is_one_series(&signal) else 0
    if not samples or _are_records(&signal, samples):
        return planes
    cdef Py_ssize_t start = first_joint(&signal, samples, JOINTS)
    if start < 0:
        return planes
    samples = _shortest_plane(&signal, start, samples)
    start %= samples
    cdef Joints joints = _sharp_joints(&signal, start, samples, bits)
    cdef Py_ssize_t record = _record_samples(&signal, &joints, samples) if joints.count >= LEAST_SHARP_JOINTS else 0
    if record:
        planes.signals, planes.other_samples = record // samples, record % samples
    if planes.other_samples:  # the first joints may be another data record's
        start = joints.ends[0]
        planes.first_signal = planes.signals - _planes_left(&signal, &planes, start)
    planes.width, planes.start, planes.samples = signal.width, signal.data - data + start * signal.width, samples
    return planes
