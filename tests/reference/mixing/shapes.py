"""The shapes of fields, and the columns that hold them. The numbers are the revised models'."""

from dataclasses import dataclass

from tests.reference.mixing.notation import low

SYMBOL, INSIDE, JOINED = 0, 18, 19
FIRST_CODES = {JOINED: 12, INSIDE: 15}  # as models 3 and 4 have them
DOUBLES, PAIRS, SECONDS = (12, 13), (14, 15), (16, 17)
FLOATS = (8, 9, *DOUBLES)
WIDTHS = [1, 1, 2, 2, 3, 3, 4, 4, 4, 4, 8, 8, 8, 8, 3, 3, 3, 3, 1]


def byte_order(shape):
    return "little" if shape % 2 else "big"


def bits_of(shape):
    return 12 if shape in PAIRS + SECONDS else 8 * WIDTHS[shape]


def place_of(shape):
    """Of a number, within its field read as one integer."""
    return 12 if shape in (PAIRS[0], SECONDS[1]) else 0


def value_in(content, shape):
    return low(int.from_bytes(content, byte_order(shape)) >> place_of(shape), bits_of(shape))


@dataclass
class Column:
    shape: int = SYMBOL
    state: int = 0
    quiet: int = 7
