"""Which of a framer's records a layout seems to describe. This is a guess, and so only ever affects size."""

from collections.abc import Iterator

from lavqcodec._layouts.fields import Layout, Record


def shapes_in(runs: memoryview) -> Iterator[tuple[int, int]]:
    """Each distinct kind and length in a run table, in order of length."""
    return ((both & 0xFFFF, both >> 16) for both in sorted(set(runs.cast("I")[::2])))


class RecordFinder:
    def __init__(self, layout: Layout) -> None:
        self._prefix, family = layout.prefix, layout.traits
        self._spare = family.spare_bytes(layout)
        self._by_kind: dict[int, list[Record]] = {}
        self._wide: list[tuple[range, Record]] = []
        for record in layout.records:
            if len(kinds := family.kinds(record)) == 1:
                self._by_kind.setdefault(kinds[0], []).append(record)
            else:
                self._wide.append((kinds, record))

    def find(self, kind: int, length: int) -> Record | None:
        """Of several that fit, the longest."""
        records = self._by_kind.get(kind, []) + [record for kinds, record in self._wide if kind in kinds]
        fitting = (record for record in records if record.fits(length - self._prefix - self._spare))
        return max(fitting, key=lambda record: record.size, default=None)
