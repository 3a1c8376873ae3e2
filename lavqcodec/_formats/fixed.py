"""Records of one size, end to end from a stream's first byte."""

from lavqcodec._formats.families import Family
from lavqcodec._framing import FIXED_KIND, Framing
from lavqcodec._layouts.cases import any_holds
from lavqcodec._layouts.fields import Layout, Record, checked
from lavqcodec._layouts.reading import BATCH, Ending, Reader, Spot, Visit


class FixedReader(Reader):
    """Only where a layout has constants, such as a sync word, can damage be seen."""

    def __init__(self, layout: Layout, visit: Visit, changing: bool) -> None:
        super().__init__(layout, visit, changing)
        self._size = layout.records[0].size
        self._is_plain = not any(record.cases for record in layout.records)
        self._in_step = True

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        size = self._size
        if self._is_plain:
            start, done = frozen + -frozen % size, len(window) - len(window) % size
            step = size * BATCH if self.is_changing else max(done, 1)
            for at in range(start, done, step):
                self._visit(window, [(at, size, min(step, done - at) // size, 0, 0)])
        else:
            done = self._walk(window, ending, frozen)
        if ending is Ending.END:
            self.skipped += len(window) - done
        return done

    def _is_marked(self, window: bytearray, at: int) -> bool:
        return at + self._size <= len(window) and self.select(0, window, at, self._size) is not None

    def _is_followed(self, window: bytearray, at: int) -> bool:
        """By a record, or by as much of one as the window holds."""
        left = 8 * (len(window) - at - self._size)
        cases = (tuple(t for t in case if t.offset + t.bits <= left) for r in self.records for case in r.cases)
        return any_holds(cases, window, at + self._size)

    def _walk(self, window: bytearray, ending: Ending, frozen: int) -> int:
        size, at, spots = self._size, 0, list[Spot]()
        while at + (3 if ending is Ending.MORE else 1) * size <= len(window):
            number = self.select(0, window, at, size)
            is_sure = number is not None and self._is_followed(window, at)
            if not is_sure:
                inside = range(at + 1, at + size if self._in_step else at + 1)
                cut = next((x for x in inside if self._is_marked(window, x) and self._is_followed(window, x)), None)
                if not self._in_step or (cut and not self._is_marked(window, at + (1 + (number is not None)) * size)):
                    self.skipped += (cut or at + 1) - at
                    at, self._in_step = cut or at + 1, False
                    continue
            if number is None:
                self.skipped += size
            elif self.wants(number, 0, is_sure and at >= frozen):
                spots.append((at, size, 1, number, 0))
            at, self._in_step = at + size, True
            if len(spots) == BATCH:
                self._visit(window, spots)
                spots = []
        self._visit(window, spots)
        return at

    def read_one(self, record: bytearray) -> None:
        if (number := self.select(0, record, 0, len(record))) is not None and self._wanted[number]:
            self._visit(record, [(0, len(record), 1, number, 0)])


class Fixed(Family):
    name, contents = "fixed", "fixed records"

    def kinds(self, record: Record) -> range:
        return range(FIXED_KIND, FIXED_KIND + 1)

    def fitted(self, layout: Layout, framing: Framing) -> tuple[Layout, Framing]:
        longest = max(record.size for record in layout.records)
        if longest > (size := framing.size or longest):
            raise ValueError(f"the layout has {longest} bytes, more than the records of framing '{framing}'")
        records = (record._replace(size=size, open_ended=False, lenient=False) for record in layout.records)
        return checked(layout._replace(records=tuple(records))), Framing("fixed", size)

    def reader(self, layout: Layout, visit: Visit, changing: bool) -> Reader:
        return FixedReader(layout, visit, changing)


FAMILY = Fixed()
