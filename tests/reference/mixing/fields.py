"""A piece's bytes, as spans, symbols and numbers."""

from tests.reference.mixing.notation import digest, low
from tests.reference.mixing.numbers import read_numbers
from tests.reference.mixing.shapes import INSIDE, SYMBOL, WIDTHS, Column
from tests.reference.mixing.symbols import read_symbol


def _span(state, field, by_follower, length):
    history, hits = state.history, state.above_hits
    distance, other = (history.follower, state.above) if by_follower else (state.above, history.follower)
    agree = distance == other or (
        min(distance, other) >= length and history.at(distance, length) == history.at(other, length)
    )
    sort = by_follower | agree << 1
    contexts = [
        field + (sort | low(hits, 1) << 2),
        sort | history.grade << 2 | length.bit_length() << 5 | low(hits, 2) << 9,
        field + (sort | low(hits, 8) << 2 | length << 10),
        digest(int.from_bytes(history.at(distance, 8), "little") if distance >= 8 else 0) + (sort | length << 2),
        *(field + (sort | low(hits, 4 * index) << 2) for index in range(6)),
        *(field + sort + digest(history.last(count)) for count in range(1, 5)),
        sort | state.streak.bit_length() << 2 | low(state.follower_hits, 8) << 7,
        field + (sort | low(state.left_residuals, 8) << 2),
    ]
    state.mixer.select(contexts, 39)
    state.mixer.localise(field + 2)
    if not state.mixer.decide(83 + by_follower):
        return False
    content = (history.at(distance, min(distance, length)) * length)[:length]
    if by_follower:
        state.finish(content, agree, True)
    else:
        state.streak *= agree
        history.advance(content, agree)
    return True


def _follower_span(state, left):
    return min(state.streak // 2, 64, left) if state.streak >= 32 else 0


def _whole(columns, offset, end):
    while offset < end < len(columns) and columns[end].shape == INSIDE:
        end -= 1
    return end


def _quiet_end(columns, offset, limit):
    end = offset
    while end < limit and columns[end].quiet == 8:
        end += 1
    end = _whole(columns, offset, end)
    return end if end > offset and end > offset + WIDTHS[columns[offset].shape] else offset


def read_fields(state, columns, fold, length):
    offset, refused, spare, planned = 0, 0, Column(), min(length, len(columns))
    own_distances, block_distances = (state.above, state.two_above, state.three_above), None
    while offset < length:
        place, distances = offset, own_distances
        if fold and fold.start + fold.period <= offset < fold.end:
            place = fold.start + (offset - fold.start) % fold.period
            if fold.by_block:
                distances = block_distances or [state.history.kept(lag * fold.period) for lag in (1, 2, 3)]
                block_distances = distances
        field, (state.above, state.two_above, state.three_above) = digest(state.kind + place), distances
        if offset >= refused:
            end = _whole(columns, offset, offset + _follower_span(state, length - offset))
            by_follower = end > offset
            refused = end if by_follower else _quiet_end(columns, offset, min(planned, offset + 64))
            if refused > offset and _span(state, field, by_follower, refused - offset):
                offset = refused
                continue
        column, width = columns[offset] if offset < planned else spare, 1
        if column.shape == SYMBOL:
            read_symbol(state, field, column)
        elif column.shape == INSIDE or offset + WIDTHS[column.shape] > planned:
            read_symbol(state, field, spare)
        else:
            read_numbers(state, columns[offset : offset + 2])
            width = WIDTHS[column.shape]
        quiet = min(column.quiet + 1, 8) if state.above_hits & 1 else 0
        if offset < planned and quiet != column.quiet:
            for part in columns[offset : offset + width]:
                part.quiet = quiet
        offset += width


def read_loose(state, length):
    offset, refused, spare, state.stride = 0, 0, Column(), 2
    while offset < length:
        state.above = state.two_above = state.history.former
        state.follower_lead = 255
        if offset >= refused:
            refused = offset + _follower_span(state, length - offset)
            if refused > offset and _span(state, state.kind, True, refused - offset):
                offset = refused
                continue
        read_symbol(state, state.kind, spare)
        offset += 1
