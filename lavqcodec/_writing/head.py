"""`max_error` without a layout: the log must name its own fields, so its start is held back until it has."""

from contextlib import suppress
from typing import Any

from lavqcodec._arguments import whole_number
from lavqcodec._formats import MOST_MAGIC_BYTES
from lavqcodec._formats.families import Family, family_framed, family_starting, foreign_format, unreadable
from lavqcodec._framing import parse_framing
from lavqcodec._layouts.bounds import parse_max_error
from lavqcodec._layouts.fields import checked
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import LEAST_BUDGET, MOST_BUDGET
from lavqcodec._streams.levels import TINY, level_named
from lavqcodec._writing.plan import Plan, make_plan

MOST_HEAD_BYTES = MIB
_BUDGET_SHARE = 4  # one part in this many, at most
_NEEDS_LAYOUT = "max_error names fields, so it needs a layout, unless the data is a log that states its own"


class Head:
    def __init__(self, options: dict[str, Any]) -> None:
        parse_max_error(options["max_error"])
        framing, level = parse_framing(options.get("framing", "auto")), level_named(options.get("level", "default"))
        if framing.name != "auto" and not ((family := family_framed(framing)) and family.describes_itself):
            raise ValueError(_NEEDS_LAYOUT if family else unreadable(framing.name))
        if level is TINY:
            raise ValueError("level 'tiny' codes as firmware does, so it takes no max_error")
        budget = level.memory if options.get("memory") is None else options["memory"]
        budget = whole_number("memory", budget, 2 * LEAST_BUDGET, MOST_BUDGET)
        self.size = min(budget // _BUDGET_SHARE, MOST_HEAD_BYTES)
        self.held = bytearray()
        self._options: dict[str, Any] = options | {"memory": budget - self.size}

    def _plan(self, **changes: Any) -> Plan:
        return make_plan(**self._options | changes)

    def exact_plan(self) -> Plan:
        return self._plan(max_error=None)

    def _family(self) -> Family:
        if family := family_starting(self.held):
            return family
        name = foreign_format(self.held)
        raise ValueError(_NEEDS_LAYOUT + (f": {unreadable(name)}" if name else ""))

    def hold(self, view: memoryview) -> memoryview:
        """Returns what there is no room for."""
        room = self.size - len(self.held)
        self.held += view[:room]
        if len(self.held) >= MOST_MAGIC_BYTES:
            self._family()
        return view[room:]

    def lossy_plan(self, complete: bool) -> Plan:
        """Unless the head is the `complete` log, kinds that it only defines get their bounds too, if there is room."""
        family = self._family()
        if not complete:
            with suppress(ValueError):
                return self._plan(layout=checked(family.own_layout(self.held, complete=False)))
        layout = family.own_layout(self.held)
        if not layout.records:
            if not complete and (layout := family.own_layout(self.held, complete=False)).records:
                return self._plan(layout=checked(layout))
            raise ValueError(f"{_NEEDS_LAYOUT}: this one names no records in its first {len(self.held)} bytes")
        try:
            return self._plan(layout=checked(layout))
        except ValueError as error:
            if not complete and len(self.held) == self.size < MOST_HEAD_BYTES:
                error.add_note(f"this memory budget holds only the log's first {self.size} bytes: raise it")
            raise
