"""Tables of figures, as Markdown or JSON."""

import re
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")
Report = Callable[[], object]  # called as each step starts


class Figure(NamedTuple):
    ours: float | None
    decimals: int
    published: float | None = None

    def __str__(self) -> str:
        ours = "n/a" if self.ours is None else f"{self.ours:.{self.decimals}f}"
        return ours if self.published is None else f"{ours} ({self.published:g})"


Row = Sequence[str | int | Figure]


class Table(NamedTuple):
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Row]

    def markdown(self) -> list[str]:
        rule = ["---" if isinstance(cell, str) else "---:" for cell in self.rows[0]]
        lines = [self.columns, rule, *([_literal(str(cell)) for cell in row] for row in self.rows)]
        return [f"### {_literal(self.title)}", "", self.note, "", *(f"| {' | '.join(line)} |" for line in lines), ""]

    def facts(self) -> dict[str, Any]:
        def plain(cell: str | int | Figure) -> object:
            return {"ours": cell.ours, "published": cell.published} if isinstance(cell, Figure) else cell

        rows = [dict(zip(self.columns, map(plain, row), strict=True)) for row in self.rows]
        return {"title": self.title, "note": self.note, "rows": rows}


def _literal(text: str) -> str:
    """So that a file's name is never markup."""
    return re.sub(r"[\\`*\[\]<>|&~#]|\b_|_\b", r"\\\g<0>", text)


def timed(work: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    """The result, and the CPU seconds that this thread took, which other programs hardly disturb."""
    start = time.thread_time()
    result = work(*arguments, **options)
    return result, time.thread_time() - start
