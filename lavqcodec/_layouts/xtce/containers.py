"""An XTCE document's containers as records. A packet belongs to the last of a line whose criteria it meets."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from lavqcodec._formats.families import Family
from lavqcodec._layouts.cases import ALWAYS, Case, both, without
from lavqcodec._layouts.fields import MOST_NESTING, Record, whole_bytes
from lavqcodec._layouts.xtce.criteria import Criteria
from lavqcodec._layouts.xtce.document import CONTAINERS, Document, Unsupported, attribute, is_true
from lavqcodec._layouts.xtce.entries import Entries


class _Line(NamedTuple):
    """A container, with all that it inherits."""

    container: Element
    entries: Entries
    cases: list[Case]
    unsupported: str = ""
    is_vague: bool = False  # its cases take in more packets than its criteria do

    def refusal(self) -> str:
        text = f"the XTCE container {self.container.get('name')} has {self.unsupported}, which is not supported"
        return "".join(filter(str.isprintable, text)) if self.unsupported else ""


class _Tree:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._heirs: dict[Element | None, list[Element]] = {}
        self._parts: set[Element] = set()
        for container in document.containers():
            base = container.find("BaseContainer")
            parent = None if base is None else document.follow(CONTAINERS, base, "containerRef")
            self._heirs.setdefault(parent, []).append(container)
            for entry in container.iterfind("EntryList/*[@containerRef]"):
                self._parts.add(document.follow(CONTAINERS, entry, "containerRef"))

    def _extended(self, base: _Line, container: Element) -> _Line:
        entries, unsupported = base.entries.copy(), base.unsupported
        try:
            if not unsupported:
                entries.add(container)
        except Unsupported as error:
            unsupported = str(error)
        cases, is_vague = base.cases, base.is_vague
        if (restrictions := container.find("BaseContainer/RestrictionCriteria")) is not None:
            criteria = Criteria(self._document, base.entries)
            own = criteria.cases(restrictions)
            if criteria.unsupported:  # they may name the container's own entries
                criteria = Criteria(self._document, entries)
                own = criteria.cases(restrictions)
            cases, unsupported = both(cases, own), unsupported or criteria.unsupported
            is_vague |= bool(criteria.unsupported)
        return _Line(container, entries, cases, unsupported, is_vague)

    def _ends(self, line: _Line, depth: int) -> Iterator[_Line]:
        if depth > MOST_NESTING:
            raise ValueError(f"containers nest at most {MOST_NESTING} deep")
        heirs = [self._extended(line, heir) for heir in self._heirs.get(line.container, [])]
        # An unrestricted base holds only what its heirs share, even if it is not marked as abstract.
        if not is_true(line.container, "abstract", False) and not (heirs and line.cases == ALWAYS):
            yield line._replace(cases=without(line.cases, (case for heir in heirs for case in heir.cases)))
        for heir in heirs:
            yield from self._ends(heir, depth + 1)

    def ends(self) -> list[_Line]:
        """The lines that a packet can end in."""
        roots = self._heirs.get(None, [])
        roots = [root for root in roots if root in self._heirs] or [root for root in roots if root not in self._parts]
        blank = _Line(Element(""), Entries(self._document), ALWAYS)
        return [end for root in roots for end in self._ends(self._extended(blank, root), 0) if end.cases]


def _key(cases: list[Case], family: Family) -> int | None:
    """The one value that the cases allow the family's key."""
    spans = {next((test[3:] for test in case if test[:2] == family.key_place), (0, -1)) for case in cases}
    low, high = spans.pop()
    return low if low == high and not spans else None


def _apart(lines: list[_Line], family: Family) -> Iterator[_Line]:
    """A packet that meets the criteria of two containers belongs to neither."""
    by_key: dict[int | None, list[_Line]] = {None: []}
    for line in lines:
        by_key.setdefault(_key(line.cases, family), []).append(line)
    for key, alike in by_key.items():
        for line in alike:
            near = lines if key is None else alike + by_key[None]
            rivals = [r for r in near if r is not line and not r.is_vague and both(r.cases, line.cases)]
            if line.is_vague or not rivals:
                yield line
            elif cases := without(line.cases, (case for rival in rivals for case in rival.cases)):
                yield line._replace(cases=cases)
            else:
                names = " and ".join(attribute(rival.container, "name") for rival in rivals[:3])
                yield line._replace(unsupported=f"restrictions that do not tell its packets from those of {names}")


def _record(line: _Line, family: Family) -> Record:
    key, entries = _key(line.cases, family), line.entries
    cases = tuple(tuple(t for t in case if key is None or t[:2] != family.key_place) for case in line.cases)
    return Record(
        tuple(entries.fields),
        max(whole_bytes(entries.end), 1),
        True,
        key,
        attribute(line.container, "name"),
        cases=cases if all(cases) else (),
        tail=tuple(entries.tail),
        tail_offset=entries.tail_offset,
        lenient=not (entries.tail or line.unsupported),
        refusal=line.refusal(),
    )


def xtce_records(text: str, family: Family) -> list[Record]:
    try:
        return [_record(line, family) for line in _apart(_Tree(Document(text)).ends(), family)]
    except ValueError as error:
        raise ValueError(f"it is not usable XTCE: {error}") from None
