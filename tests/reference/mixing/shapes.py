"""The shapes of fields, and the columns that hold them."""

from dataclasses import dataclass

SYMBOL, JOINED, INSIDE = 0, 12, 15
FLOATS = (8, 9)
WIDTHS = {**dict(enumerate([1, 1, 2, 2, 3, 3, 4, 4, 4, 4, 8, 8])), INSIDE: 1}


def byte_order(shape):
    return "little" if shape % 2 else "big"


@dataclass
class Column:
    shape: int = SYMBOL
    state: int = 0
    quiet: int = 7
