"""Names the fields of a template: by the table's header, by the key before each, or by its place."""

import codecs
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate

from lavqcodec._formats.format import Label, Span

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be")
_HEAD_BYTES = 1 << 17  # in which a header is looked for
_HEAD_LINES = 100
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal one, so it comes late
_LONGEST_NAME = 60
_VALUE = "\0"  # stands for a field's text in a pattern
_QUOTED = re.compile(r'("[^"]*")')
_DATA = re.compile(r'[-+(]?[.,]?\d[\d.,:/+\-TZeE )]*|.*(=|" ?:).*')  # a number, a clock, or a key and its value
_KEY = re.compile(r"""(?:"([^"\0]+)"|([^\W\d][\w.\-]*)) *[:=] *["'\[]?\w*\Z""")


def head_lines(content: memoryview, encoding: int) -> list[str]:
    """The first lines of the text, among which a header may be."""
    head = bytes(content[:_HEAD_BYTES])
    text = head.decode(_ENCODINGS[encoding], "replace") if encoding else _decoded(head)
    return re.split(r"[\r\n]+", text.lstrip("\ufeff"), maxsplit=_HEAD_LINES)[:_HEAD_LINES]


def template_label(number: int, fields: Sequence[tuple[bytes, int]], head: Sequence[str]) -> Label:
    """`fields` are each one's literal and size. `head` is from `head_lines`."""
    pieces = [_decoded(literal).replace(_VALUE, "?") + _VALUE * bool(size) for literal, size in fields]
    pattern = "".join(pieces).strip("\r\n")
    sizes = [size for _, size in fields if size]
    spans: list[Span] = []
    for name, size, end in zip(_names(pattern, head), sizes, accumulate(sizes), strict=True):
        start = spans.pop()[1] if spans and spans[-1][0] == name else end - size
        spans.append((name, start, end))
    return Label(f"template {number}: {_shortened(pattern.replace(_VALUE, '_'))}", tuple(spans))


def _names(pattern: str, head: Sequence[str]) -> Iterator[str]:
    """One for each value."""
    separator = next((each for each in _SEPARATORS if len(_cells(pattern, each)) > 1), ",")
    cells = _cells(pattern, separator)
    header = _header(head, separator, len(cells))
    for place, cell in enumerate(cells):
        name = header[place] if header and header[place] else f"column {place + 1}"
        for before in cell.split(_VALUE)[:-1]:
            if not header and (key := _KEY.search(before[-_LONGEST_NAME * 2 :])):
                name = key[1] or key[2]
            yield _shortened(name)


def _header(head: Sequence[str], separator: str, count: int) -> list[str] | None:
    """The first row that has `count` cells and fills most of them, as a title does not, unless that is data."""
    for line in head:
        names = [cell.strip(' "') for cell in _cells(line.lstrip("#% "), separator)]
        if len(names) == count and 2 * sum(map(bool, names)) > count:
            return None if any(map(_DATA.fullmatch, names)) else names
    return None


def _cells(line: str, separator: str) -> list[str]:
    """A separator between quotes parts nothing, and spaces part only once."""
    cells = [""]
    for index, part in enumerate(_QUOTED.split(line.strip(" "))):
        first, *others = [part] if index % 2 else re.split(" +", part) if separator == " " else part.split(separator)
        cells[-1] += first
        cells += others
    return cells


def _decoded(text: bytes) -> str:
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(text)  # its end may be cut
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."
