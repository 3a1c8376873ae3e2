from collections.abc import Callable
from typing import NamedTuple


class Recipe(NamedTuple):
    name: str
    reader: str  # a key of reading.READERS
    make: Callable[[], bytes]
    exact: bytes | None = None  # what the reader must give, if no loss is allowed
    options: dict | None = None  # the reader's
