"""Codes a quantized error by yes-or-no questions: is it at least this many steps?

An answer's log odds are those of a bell curve about the prediction, plus a correction that each of several contexts has
learnt. Log odds are in bits, with LOG_BITS fraction bits.
"""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t

from entropy.range_coder cimport Coder, Decoder, code_bit, code_share, find_share
from pictures.memories cimport folded, scattered
from pictures.samples cimport clamp, magnitude, short_of
from support.machine cimport bit_length


cdef extern from "pictures/lanes.h" nogil:
    uint32_t lanes_above "lavq_lanes_above" (bint avx2, const int32_t* lanes, int32_t limit)


cdef enum:
    # Candidates are values that the sample may well equal: its neighbours, and then what memories recall.
    CANDIDATES = 8
    NEIGHBOURS = 5
    NEIGHBOUR_SET = (1 << NEIGHBOURS) - 1
    NEAREST_SET = 0b111
    MEMORY_SET = (1 << CANDIDATES) - 1 - NEIGHBOUR_SET
    NODE_CONTEXTS = 3  # these have a cell for each question
    CONTEXTS = NODE_CONTEXTS + 2  # these have one for each way in which the neighbours, or the memories, would answer
    CELL_BITS = 17
    NODES = 16
    HALVING_NODE = 10  # the first of those that halve a range
    EVEN_TURNS = 3  # after which the questions move outwards ever faster
    PLAIN_HALVINGS = 2  # by the curve alone; what is then left of it is nearly level

    TAIL_STEPS = 16  # in the table, to a curve's spread
    TAIL_ENTRIES = 40 * TAIL_STEPS
    CURVE_WIDTH = 8 * (2 * TAIL_STEPS) * (2 * TAIL_STEPS)
    HALF_MASS = 1 << 30
    LOG_BITS = 8
    MOST_ODDS = (16 << LOG_BITS) - 1
    CELL_FRACTION_BITS = 4  # more than log odds have
    MOST_PLAIN_ODDS = 3 << LOG_BITS  # since nothing corrects them
    LEARNING_GAIN = 48
    PRIOR_EVIDENCE = 1024  # an answer at even odds adds 64
    MOST_EVIDENCE = 60000


cdef struct Cell:
    int16_t odds
    uint16_t evidence  # the summed doubt of its answers: it learns the slower for more


cdef struct Question:
    # Places are precise, and count from the origin in the direction of positive steps.
    int32_t centre  # of the curve
    int32_t sharpness  # 2**30 over its spread
    int32_t step
    int32_t candidates[CANDIDATES]
    uint32_t contexts[CONTEXTS]  # hashes
    int shift  # the first questions are 2**shift steps apart
    bint recurs  # a candidate is likely to be met exactly
    # What is still open: its steps, the curve's mass below either end, and a bit for each candidate in it
    int32_t least
    int32_t most
    uint32_t low
    uint32_t high
    uint32_t open_candidates


cdef struct Decisions:
    uint32_t tails[TAIL_ENTRIES + 2]  # the mass beyond each distance
    uint8_t logs[1 << LOG_BITS]
    uint16_t chances[MOST_ODDS + 1]  # of the less likely answer
    Cell cells[(1 << CELL_BITS) + NODES]


cdef inline int32_t _log(const Decisions* decisions, uint32_t mass) noexcept nogil:
    cdef int whole = bit_length(mass | 1) - 1
    return whole << LOG_BITS | decisions.logs[<uint8_t>(<uint64_t>mass << LOG_BITS >> whole)]


cdef inline void start_decisions(Decisions* zeroed) noexcept nogil:
    """The curve is Student's, with five degrees of freedom. A parabola bends the logarithm's fraction."""
    cdef uint64_t total = 0, root, chance = 1 << 15
    cdef int index
    for index in range(TAIL_ENTRIES - 1, -1, -1):
        root = (<uint64_t>CURVE_WIDTH << 16) // (CURVE_WIDTH + (2 * index + 1) * (2 * index + 1))
        total += (root * root * root >> 22) + 1
        zeroed.tails[index] = <uint32_t>total
    for index in range(TAIL_ENTRIES):
        zeroed.tails[index] = <uint64_t>zeroed.tails[index] * HALF_MASS // total
    for index in range(1 << LOG_BITS):
        zeroed.logs[index] = index + ((index * (256 - index) * 89 + 0x8000) >> 16)
    for index in range(MOST_ODDS + 1):
        while chance > 1 and _log(zeroed, 0x10000 - chance) - _log(zeroed, chance) < index:
            chance -= 1
        zeroed.chances[index] = chance


cdef inline uint32_t hashed_context(int number, uint64_t state) noexcept nogil:
    return scattered(folded(state, number)) >> (64 - CELL_BITS)


cdef inline int32_t _edge(const Question* question, int32_t threshold) noexcept nogil:
    return threshold * question.step - (question.step >> 1)


cdef inline uint32_t candidates_from(const Question* question, int32_t threshold, bint avx2) noexcept nogil:
    """A bit for each that would answer yes."""
    return lanes_above(avx2, question.candidates, _edge(question, threshold))


cdef inline uint32_t _mass_below(
    const Decisions* decisions, const Question* question, int32_t threshold
) noexcept nogil:
    cdef int32_t gap = _edge(question, threshold) - question.centre
    cdef uint64_t place = min(<uint64_t>magnitude(gap) * question.sharpness >> 14, <uint64_t>TAIL_ENTRIES << 12)
    cdef const uint32_t* tails = decisions.tails + (place >> 12)
    cdef uint32_t tail = tails[0] - <uint32_t>((tails[0] - tails[1]) * (place & 0xFFF) >> 12)
    return tail if gap < 0 else 2 * <uint32_t>HALF_MASS - tail


cdef inline int32_t _curve_odds(const Decisions* decisions, const Question* question, uint32_t mass) noexcept nogil:
    return _log(decisions, question.high - mass + 1) - _log(decisions, mass - question.low + 1)


cdef inline int32_t _chance(const Decisions* decisions, int32_t odds) noexcept nogil:
    cdef int32_t unlikely = decisions.chances[min(magnitude(odds), <int32_t>MOST_ODDS)], likely = -(odds >= 0)
    return (unlikely ^ likely) - likely + (0x10000 & likely)


cdef inline void _narrow(Question* question, int32_t threshold, uint32_t mass, int yes) noexcept nogil:
    """Masks, since a branch on the answer would be mispredicted."""
    question.least += (threshold - question.least) & -yes
    question.low += (mass - question.low) & -yes
    question.most += (threshold - 1 - question.most) & (yes - 1)
    question.high += (mass - question.high) & (yes - 1)


cdef inline bint _ask(
    Coder* coder, Decisions* decisions, Question* question, int node, int32_t threshold, int32_t steps, bint avx2
) noexcept nogil:
    """Whether `steps` is at least `threshold`."""
    if threshold <= question.least or threshold > question.most:
        return threshold <= question.least
    cdef Cell* cells[CONTEXTS]
    cdef uint32_t mass = _mass_below(decisions, question, threshold), ayes = candidates_from(question, threshold, avx2)
    cdef uint32_t asked
    cdef int index, phase = min(node, 3) if node < HALVING_NODE else 4 + (question.most - question.least > 3)
    cdef int32_t corrections = 0, evidence
    for index in range(NODE_CONTEXTS):
        cells[index] = decisions.cells + question.contexts[index] + node
    for index in range(NODE_CONTEXTS, CONTEXTS):
        asked = question.open_candidates & (NEAREST_SET if index == NODE_CONTEXTS else MEMORY_SET)
        cells[index] = decisions.cells + (question.contexts[index] ^ hashed_context(asked & ayes, asked)) + phase
    for index in range(CONTEXTS):
        corrections += cells[index].odds
    cdef int32_t odds = _curve_odds(decisions, question, mass) + (corrections >> CELL_FRACTION_BITS)
    cdef int32_t chance = _chance(decisions, odds)
    cdef int yes = code_bit(coder, chance, steps >= threshold)

    cdef int32_t error = ((yes << 16) - chance) * LEARNING_GAIN, doubt = (chance * (0x8000 - (chance >> 1)) >> 23) + 1
    for index in range(CONTEXTS):
        evidence = cells[index].evidence
        cells[index].odds = short_of(cells[index].odds + ((error >> bit_length(evidence + PRIOR_EVIDENCE)) + 1 >> 1))
        cells[index].evidence = min(evidence + doubt, <int32_t>MOST_EVIDENCE)
    _narrow(question, threshold, mass, yes)
    question.open_candidates &= ayes ^ (yes - 1)
    return yes


cdef inline int32_t _code_rest(
    Coder* coder, const Decisions* decisions, Question* question, int32_t steps
) noexcept nogil:
    cdef int32_t threshold, chance
    cdef uint32_t mass, count
    cdef int _
    for _ in range(PLAIN_HALVINGS):
        if question.least == question.most:
            return question.least
        threshold = (question.least + question.most + 1) >> 1
        mass = _mass_below(decisions, question, threshold)
        chance = _chance(decisions, clamp(_curve_odds(decisions, question, mass), -MOST_PLAIN_ODDS, MOST_PLAIN_ODDS))
        _narrow(question, threshold, mass, code_bit(coder, chance, steps >= threshold))
    count = question.most - question.least + 1
    if count == 1:
        return question.least
    if Coder is Decoder:
        steps = question.least + find_share(coder, count)
    code_share(coder, steps - question.least, 1, count)
    return steps


cdef inline int32_t code_by_questions(
    Coder* coder, Decisions* decisions, Question* question, int32_t steps, bint avx2
) noexcept nogil:
    """First the side, then outwards until the error is passed, then by halves."""
    cdef int32_t width = 1 << question.shift, threshold = 1
    cdef int turn = 0, node
    question.low, question.high = 0, 2 * <uint32_t>HALF_MASS
    cdef bint upward = _ask(coder, decisions, question, 0, threshold, steps, avx2)
    while True:
        threshold += (2 * upward - 1) * width
        node = min(1 + 2 * turn, HALVING_NODE - 3) + upward
        if _ask(coder, decisions, question, node, threshold, steps, avx2) != upward:
            break
        turn += 1
        width <<= turn >= EVEN_TURNS
    while question.recurs and question.open_candidates and question.least < question.most:
        node = HALVING_NODE + upward + 2 * min(turn, 2)
        _ask(coder, decisions, question, node, (question.least + question.most + 1) >> 1, steps, avx2)
    return _code_rest(coder, decisions, question, steps)
