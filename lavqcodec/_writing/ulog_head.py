"""`max_error` without a layout: a ULog names its own fields, so its beginning is held back until they are known."""

from typing import Any

from lavqcodec._arguments import whole_number
from lavqcodec._formats.ulog import ULOG_MAGIC, ulog_layout
from lavqcodec._layouts.bounds import parse_max_error
from lavqcodec._layouts.fields import checked
from lavqcodec._sizes import MIB
from lavqcodec._streams.budget import LEAST_BUDGET, MOST_BUDGET
from lavqcodec._streams.levels import level_named
from lavqcodec._writing.plan import Plan, make_plan

MOST_HEAD_BYTES = MIB
_BUDGET_SHARE = 4  # one part in this many, at most
_NEEDS_LAYOUT = "max_error names fields, so it needs a layout, unless the data is a ULog"


class UlogHead:
    def __init__(self, options: dict[str, Any]) -> None:
        parse_max_error(options["max_error"])
        if options.get("framing", "auto") not in ("auto", "ulog"):
            raise ValueError(_NEEDS_LAYOUT)
        budget = options.get("memory")
        if budget is None:
            budget = level_named(options.get("level", "default")).memory
        budget = whole_number("memory", budget, 2 * LEAST_BUDGET, MOST_BUDGET)
        self.size = min(budget // _BUDGET_SHARE, MOST_HEAD_BYTES)
        self.held = bytearray()
        self._options: dict[str, Any] = options | {"memory": budget - self.size}

    def _plan(self, **changes: Any) -> Plan:
        return make_plan(**self._options | changes)

    def exact_plan(self) -> Plan:
        return self._plan(max_error=None)

    def hold(self, view: memoryview) -> memoryview:
        """Returns what there is no room for."""
        room = self.size - len(self.held)
        self.held += view[:room]
        if not ULOG_MAGIC.startswith(self.held[: len(ULOG_MAGIC)]):
            raise ValueError(_NEEDS_LAYOUT)
        return view[room:]

    def lossy_plan(self) -> Plan:
        layout = ulog_layout(self.held)
        if not layout.records:
            raise ValueError(f"{_NEEDS_LAYOUT} that subscribes to a topic in its first {len(self.held)} bytes")
        return self._plan(layout=checked(layout))
