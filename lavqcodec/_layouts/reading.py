"""Strict reading: what finds the records whose values may be returned or changed.

A framer may guess, as a wrong guess costs only size. A reader follows its format's own rules. Before values are
changed it must be sure of a record; to return them it is enough that nothing shows the record to be damaged.
"""

from collections import Counter
from collections.abc import Callable
from enum import Enum, auto

from lavqcodec._buffers import Bytes
from lavqcodec._framing import Framing
from lavqcodec._layouts.cases import admits, any_holds
from lavqcodec._layouts.fields import Layout, Record

# Records that lie end to end: their start, length and count, their number among the reader's records, and their key.
Spot = tuple[int, int, int, int, int]
Visit = Callable[[bytearray, list[Spot]], None]  # it may change the records in place

BATCH = 512  # spots that are gathered for one visit


class Ending(Enum):
    """What follows a window."""

    MORE = auto()  # the window is full. At least a quarter of it must be given up
    PAUSE = auto()  # a sync: nothing for now
    END = auto()


class Reader:
    """Reads one stream, and visits the records that the layout describes, in order.

    With `changing`, it visits only those with bounds, and afterwards mends the checksums of whatever carries them.
    """

    framing: Framing | None = None  # what it has found the stream to be, if the framer may be told

    def __init__(self, layout: Layout, visit: Visit, changing: bool) -> None:
        self.records = list(layout.records)  # a reader may add those that the data describes
        self.skipped = 0  # bytes that lie in no sound record
        self.unfit = Counter[int]()  # by key, records that are not as the layout describes them
        self.hindrance = ""  # why bounds were not applied, if there is a reason to give
        self.is_changing = changing
        self._visit, self._family = visit, layout.traits
        self._only_key: int | None = None
        self._keyed: dict[int | None, list[int]] = {}
        for number, record in sorted(enumerate(self.records), key=lambda pair: bool(pair[1].refusal)):
            self._keyed.setdefault(record.key, []).append(number)
        self._candidates: dict[int, list[tuple[int, Record]]] = {}
        self._wanted = [record.lossy or not changing for record in self.records]

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        """Returns how many bytes it is done with. The next window starts with the rest.

        The first `frozen` bytes have been sent already, so no record that starts in them may be changed.
        """
        raise NotImplementedError

    def read_one(self, record: bytearray) -> None:
        """Bytes that their sender calls one whole record, as on a link."""
        raise NotImplementedError

    def instance(self, number: int) -> int:
        """Where several sources send records of one name, the one that this record is from."""
        return 0

    def candidates(self, key: int) -> list[tuple[int, Record]]:
        """The records, with their numbers, that may describe this key."""
        if (found := self._candidates.get(key)) is None:
            numbers = self._keyed.get(key, []) + self._keyed.get(None, [])
            found = [
                (n, self.records[n]) for n in numbers if admits(self.records[n].cases, self._family.key_place, key)
            ]
            if len(self._candidates) < 1 << 16:
                self._candidates[key] = found
        return found

    def select(self, key: int, data: Bytes, start: int, length: int) -> int | None:
        """The number of the record that describes these bytes."""
        for number, record in self.candidates(key):
            if record.fits(length) and (not record.cases or any_holds(record.cases, data, start)):
                return number
        return None

    def wants(self, number: int, key: int, is_sure: bool) -> bool:
        """Whether to visit a record that was selected."""
        if not self.is_changing:
            return True
        if not (is_sure and self._wanted[number]):
            return False
        record = self.records[number]
        if record.key is None and not (record.name and record.cases) and key != self._only_key:
            if (first := self._only_key) is not None:
                name = self._family.key_name
                raise ValueError(
                    f"the layout names no {name}, and records of {name}s {first} and {key} both fit it:"
                    f" say which it is for, as in layout={{{first}: ...}} or --layout {first}=FILE"
                )
            self._only_key = key
        return True
