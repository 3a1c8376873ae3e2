"""Splitting a kind whose records fall into unlike groups, as when one APID carries several reports in turn.

A model predicts a record from the last one of its kind. So a way of splitting is judged by how many bytes differ from
the last record of the same variant.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memmove, memset

from framing.block cimport NOWHERE, Block
from framing.kinds cimport MOST_VARIANTS, most_variants, variant_kind
from records.runs cimport LOOSE_KIND, Run, append_records
from support.machine cimport bit_length


cdef enum Basis:
    UNSPLIT
    BY_LENGTH
    BY_BYTE
    BY_TURN


cdef enum:
    RULE_BYTES = 112  # room for a Rule on any platform
    LEAST_SPLIT_BLOCK = 16384  # smaller ones show too few records, and their models have little room for more kinds
    MOST_RULES = 128
    LEAST_SAMPLE = 24
    MOST_SAMPLE = 256
    RULE_PROBES = 4
    KEY_BYTES = 40  # a byte that tells variants apart is looked for this far into a record
    COMPARED_BYTES = 240  # fits a count of one byte, which lets compilers vectorise it
    LEAST_KEY_CHANGES = 8

    # Found by trial against the sizes that the models give.
    LEARNING_RECORDS = 8  # each further variant costs as much as so many records
    NAMING_SURPRISES = 4  # and naming each record's variant as much as so many bytes
    LENGTH_PERCENT = 92  # of the unsplit cost, that a split by length must beat
    BYTE_PERCENT = 70
    TURN_PERCENT = 85


cdef struct Rule:
    uint16_t kind  # LOOSE_KIND in a free slot
    uint8_t basis
    uint8_t argument  # the byte's offset, or how many variants take turns
    uint8_t key_count
    uint8_t turn
    uint16_t sampled  # how many records the rule was chosen on
    uint32_t present  # records in the current block
    uint16_t[MOST_VARIANTS] keys  # the length or byte of each variant; other records keep the kind itself


cdef struct Rules:
    Rule* slots
    int count  # 0 or a power of two


cdef struct Sample:
    const uint8_t* starts[MOST_SAMPLE]
    uint16_t[MOST_SAMPLE] lengths
    int count


cdef inline size_t rule_count(size_t block_size) noexcept nogil:
    if block_size < LEAST_SPLIT_BLOCK:
        return 0
    return <size_t>1 << (bit_length(min(block_size // 2048, <size_t>MOST_RULES)) - 1)


cdef inline Rule* rule_for(Rules rules, uint16_t kind) noexcept nogil:
    """The kind's rule, made if there is room for it; otherwise NULL."""
    cdef Rule* rule
    cdef int step
    if most_variants(kind) == 1:
        return NULL
    for step in range(RULE_PROBES):
        rule = &rules.slots[(kind * 7 + (kind >> 6) + step) & (rules.count - 1)]
        if rule.kind == LOOSE_KIND:
            rule.kind = kind
        if rule.kind == kind:
            return rule
    return NULL


cdef inline int key_of(const Rule* rule, const uint8_t* record, int length) noexcept nogil:
    if rule.basis == BY_LENGTH:
        return length
    return record[rule.argument] if rule.argument < length else 256


cdef inline int variant_of(Rule* rule, const uint8_t* record, int length) noexcept nogil:
    cdef int variant, key
    if rule.basis == BY_TURN:
        variant = rule.turn
        rule.turn = 0 if variant + 1 == rule.argument else variant + 1
        return variant
    key = key_of(rule, record, length)
    for variant in range(1, rule.key_count + 1):
        if rule.keys[variant] == key:
            return variant
    return 0


cdef inline bint choose_keys(Rule* rule, const Sample* sample) noexcept nogil:
    """Give a variant to each key that keeps recurring. False if the keys do not take turns."""
    cdef uint16_t[256] keys
    cdef uint16_t[256] counts
    cdef int index, key, slot, previous = -1, changes = 0, covered = 0
    memset(counts, 0, sizeof(counts))
    rule.key_count = 0
    for index in range(sample.count):
        key = key_of(rule, sample.starts[index], sample.lengths[index])
        changes += key != previous
        previous = key
        slot = (key + (key >> 8) * 37) & 0xFF
        if counts[slot] == 0:
            keys[slot] = key
        if keys[slot] == key:
            counts[slot] += 1
            if counts[slot] == 4 and rule.key_count < most_variants(rule.kind) - 1:
                rule.key_count += 1
                rule.keys[rule.key_count] = key
    for index in range(1, rule.key_count + 1):
        covered += counts[(rule.keys[index] + (rule.keys[index] >> 8) * 37) & 0xFF]
    return changes >= LEAST_KEY_CHANGES + 2 * rule.key_count and 2 * covered >= sample.count


cdef inline int surprises(const Sample* sample, int newest, int last, int before) noexcept nogil:
    """About how many bytes repeat neither of the last two records, nor go on counting. Long ones are sampled."""
    cdef const uint8_t* now = sample.starts[newest]
    cdef const uint8_t* once = sample.starts[last]
    cdef const uint8_t* twice = sample.starts[before if sample.lengths[before] >= sample.lengths[last] else last]
    cdef int shared = min(sample.lengths[newest], sample.lengths[last]), part = min(shared, COMPARED_BYTES)
    cdef int total = 0, compared = 0
    cdef Py_ssize_t start = 0, at
    cdef uint8_t count, step, last_step
    while True:
        count = 0
        for at in range(start, start + part):
            step, last_step = now[at] - once[at], once[at] - twice[at]
            count += <uint8_t>(step != 0) & <uint8_t>(step != last_step) & <uint8_t>(now[at] != twice[at])
        total += count
        compared += part
        if start + part == shared:
            return (total if compared == shared else total * shared // compared) + sample.lengths[newest] - shared
        part = min(shared - part, part)
        start = shared - part


cdef inline int variant_count(const Rule* rule) noexcept nogil:
    return rule.argument if rule.basis == BY_TURN else rule.key_count + 1


cdef inline int cost_of(Rule rule, const Sample* sample, int limit) noexcept nogil:
    """The surprises in 256 records like the sample's, raised for learning each variant; or else `limit`."""
    cdef int[MOST_VARIANTS] last
    cdef int[MOST_VARIANTS] before
    cdef int64_t learning = rule.present + (variant_count(&rule) - 1) * LEARNING_RECORDS
    cdef int64_t share = limit * <int64_t>rule.present // learning, total = 0
    cdef int index, variant, judged = 0
    for variant in range(MOST_VARIANTS):
        before[variant] = last[variant] = NOWHERE
    for index in range(sample.count):
        variant = variant_of(&rule, sample.starts[index], sample.lengths[index]) if rule.basis != UNSPLIT else 0
        if before[variant] != NOWHERE:
            total += surprises(sample, index, last[variant], before[variant])
            judged += 1
            if judged % 32 == 0 and 7 * 256 * total > 8 * share * judged:  # it is too far behind to catch up
                return limit
        before[variant], last[variant] = last[variant], index
    return min(256 * total * learning // (<int64_t>judged * rule.present), limit) if judged else limit


cdef inline int likeliest_turns(const Sample* sample, int most) noexcept nogil:
    """After how many records, of up to `most`, the sample's last ones are most alike."""
    cdef int best = 0, least = 0, turns, index, total
    for turns in range(2, min(most, sample.count // 4) + 1):
        total = 0
        for index in range(sample.count - min(most, sample.count // 2), sample.count):
            total += surprises(sample, index, index - turns, index - turns)
        if best == 0 or total < least - least // 8:
            best, least = turns, total
    return best


cdef inline void consider(Rule* best, int* limit, Basis basis, int argument, const Sample* sample) noexcept nogil:
    cdef Rule trial = best[0]
    cdef int cost
    trial.basis, trial.argument, trial.turn = basis, argument, 0
    if basis == BY_TURN or choose_keys(&trial, sample):
        cost = cost_of(trial, sample, limit[0])
        if cost < limit[0]:
            best[0], limit[0] = trial, cost - cost // 8  # later ways are less sure, and must be clearly better


cdef inline void take_sample(Sample* sample, const Block* block, const uint8_t* data, uint16_t kind) noexcept nogil:
    cdef Run run
    cdef size_t index
    cdef uint32_t number
    sample.count = 0
    for index in range(block.used):
        run = block.runs[index]
        for number in range(min(run.count, <uint32_t>(MOST_SAMPLE - sample.count)) if run.kind == kind else 0):
            sample.starts[sample.count], sample.lengths[sample.count] = data + <size_t>number * run.length, run.length
            sample.count += 1
        if sample.count == MOST_SAMPLE:
            return
        data += <size_t>run.length * run.count


cdef inline void choose_rule(Rule* rule, const Sample* sample) noexcept nogil:
    cdef int whole = cost_of(rule[0], sample, 1 << 24), percent = (whole - 256 * NAMING_SURPRISES) // 100
    cdef int limit = percent * LENGTH_PERCENT, offset
    if limit > 0:
        consider(rule, &limit, BY_LENGTH, 0, sample)
        limit = min(limit, percent * BYTE_PERCENT)
        for offset in range(min(KEY_BYTES, sample.lengths[0])):
            consider(rule, &limit, BY_BYTE, offset, sample)
    if rule.basis == UNSPLIT:  # turns are foreseeable, and so cost next to nothing to name
        limit = (whole - 128) // 100 * TURN_PERCENT
    if limit > 0:
        consider(rule, &limit, BY_TURN, likeliest_turns(sample, most_variants(rule.kind)), sample)


cdef inline bint choose_rules(Rules rules, const Block* block, const uint8_t* data) noexcept nogil:
    """Judge each kind that the block shows better than any before. True if some kind in it is to be split."""
    cdef Rule* rule
    cdef Sample sample
    cdef bint splits = False
    cdef size_t index
    for index in range(block.used):
        rule = rule_for(rules, block.runs[index].kind)
        if rule != NULL:
            rule.present += block.runs[index].count
    for index in range(<size_t>rules.count):
        rule = &rules.slots[index]
        if rule.basis == UNSPLIT and min(rule.present, <uint32_t>MOST_SAMPLE) >= max(LEAST_SAMPLE, 2 * rule.sampled):
            take_sample(&sample, block, data, rule.kind)
            rule.sampled = sample.count
            if sample.lengths[0] >= block.size // <Py_ssize_t>block.capacity or rule.present <= block.capacity // 2:
                choose_rule(rule, &sample)  # otherwise the table would have no room for a run per record
        splits |= rule.basis != UNSPLIT and rule.present > 0
        rule.present = 0
    return splits


cdef inline void split_kinds(Rules rules, Block* block, const uint8_t* data) noexcept nogil:
    """Rewrite the block's table, which covers `data`, with variants for as long as it has room."""
    cdef size_t unread = block.capacity - block.used
    cdef Rule* rule
    cdef Run run
    cdef uint16_t kind
    if rules.count == 0 or not choose_rules(rules, block, data):
        return
    memmove(block.runs + unread, block.runs, block.used * sizeof(Run))
    block.used = 0
    while unread < block.capacity:
        run = block.runs[unread]
        unread += 1
        rule = rule_for(rules, run.kind)
        if rule != NULL and rule.basis != UNSPLIT:
            while run.count and block.used + (run.count > 1) < unread:
                kind = variant_kind(run.kind, variant_of(rule, data, run.length))
                append_records(block.runs, &block.used, unread, kind, run.length, 1)
                data += run.length
                run.count -= 1
        if run.count:
            append_records(block.runs, &block.used, unread, run.kind, run.length, run.count)
            data += <size_t>run.length * run.count
