"""Tables as spreadsheets and editors save them: any Unicode encoding and separator, with rows above the header."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SEPARATORS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))  # stray marks, zero-width spaces, DOS's end of file
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row = tuple[int, dict[str, str]]  # its line, and its cells by column


def decode_text(data: bytes) -> str:
    """Bytes of an unknown code page become lone surrogates: harmless in a comment, and refused in a name."""
    if data.startswith(_WORKBOOKS):
        raise ValueError("it is a workbook or an archive: save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding) if encoding else data.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise ValueError(f"it is not valid {encoding} text") from None


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell.lstrip("#")).casefold()


def _cells(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None


def _rows(lines: Iterator[tuple[int, list[str]]], header: list[str], columns: dict[str, str]) -> Iterator[Row]:
    for line, cells in lines:
        if not any(cells) or cells[0].startswith("#") or list(map(_column_name, cells)) == header:
            continue
        if any("\n" in cell and name in columns for name, cell in zip(header, cells, strict=False)):
            raise ValueError(f"line {line}: a quotation mark is not closed")
        row = dict.fromkeys(columns.values(), "")
        row.update((columns[name], cell) for name, cell in zip(header, cells, strict=False) if name in columns)
        yield line, row


def read_table(text: str, required: list[str], optional: list[str]) -> Iterator[Row]:
    """The rows below the first that names all the required columns. Absent cells are empty."""
    text = text.translate(_INVISIBLE)
    columns = {_column_name(name): name for name in required + optional}
    missing = required
    for separator in _SEPARATORS:
        lines = _cells(text, separator)
        for line, cells in lines:
            header = list(map(_column_name, cells))
            absent = [name for name in required if _column_name(name) not in header]
            if not absent:
                if twice := [name for key, name in columns.items() if header.count(key) > 1]:
                    raise ValueError(f"line {line}: two columns are named {twice[0]}")
                return _rows(lines, header, columns)
            missing = min(missing, absent, key=len)
    raise ValueError(f"no header row has the columns {', '.join(required)}: {', '.join(missing)} not found")


def whole_number(cell: str, column: str) -> int:
    """Also as a spreadsheet formats one: `32.0`, `3.2E+01`, `1,024`, `0x23`."""
    if match := re.fullmatch(r"['+]?([0-9]{1,12})(?:[.,](?:0{1,2}|0{4,}))?", cell):
        return int(match[1])
    if match := re.fullmatch(r"([0-9])(?:[.,]([0-9]{1,12}))?[eE]\+?([0-9]{1,2})", cell):
        digits, exponent = match[1] + (match[2] or ""), int(match[3])
        if len(digits) > exponent and not digits[exponent + 1 :].strip("0"):  # no digit was rounded away
            return int(digits[: exponent + 1])
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", cell):
        return int(cell, 16)
    if re.fullmatch(r"[0-9]{1,3}[.,]000", cell):
        raise ValueError(f"{column} {cell!r} can be read in two ways: write it in plain digits")
    if re.fullmatch(r"[1-9][0-9]{0,2}(?:[.,'\u2019\s][0-9]{3}){1,3}", cell):
        return int(re.sub("[^0-9]", "", cell))
    raise ValueError(f"{column} {cell!r} is not a whole number in plain digits" if cell else f"{column} is empty")
