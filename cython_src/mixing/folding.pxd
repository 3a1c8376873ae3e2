"""Revised models only: walking through a fold, whose blocks are all coded as its first one is."""

from libc.stdint cimport UINT32_MAX, uint32_t

from mixing.history cimport kept_distance
from mixing.kinds cimport Fold
from mixing.lane cimport BY_ABOVE_LINE, PREDICTORS
from mixing.state cimport Model


cdef struct Folding:
    # Where a record's coding stands in its fold.
    uint32_t turn  # the offset at which to call `turn_block`
    uint32_t back  # from an offset to its like in the first block
    # The record's own distances, which a fold by block replaces while it lasts.
    uint32_t above
    uint32_t two_above
    uint32_t three_above


cdef inline Folding start_folding(Model* model, const Fold* fold) noexcept nogil:
    """`fold` is NULL in version 1's models."""
    if fold == NULL:
        return Folding(UINT32_MAX, 0, 0, 0, 0)
    model.predictors = PREDICTORS if fold.period and not fold.by_block else BY_ABOVE_LINE
    cdef uint32_t turn = <uint32_t>(fold.start + fold.period) if fold.period else UINT32_MAX
    return Folding(turn, 0, model.above, model.two_above, model.revision.three_above)


cdef inline void turn_block(Model* model, const Fold* fold, Folding* folding, uint32_t offset) noexcept nogil:
    """On passing from one block into a later one, or out of the last."""
    if offset >= fold.end:
        model.above, model.two_above, model.revision.three_above = folding.above, folding.two_above, folding.three_above
        folding.turn, folding.back = UINT32_MAX, 0
        return
    if fold.by_block and folding.back == 0:
        model.above = kept_distance(&model.history, fold.period)
        model.two_above = kept_distance(&model.history, 2 * fold.period)
        model.revision.three_above = kept_distance(&model.history, 3 * fold.period)
    while offset >= folding.turn:
        folding.turn += fold.period
        folding.back += fold.period
