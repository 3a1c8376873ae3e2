"""Messages and progress, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

_CLEAR_LINE = "\r\x1b[K"


def printable(text: object) -> str:
    """The text with control characters and undecodable bytes escaped, so that a name cannot drive the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def say(line: str) -> None:
    sys.stderr.write(f"{printable(line)}\n")
    sys.stderr.flush()


@contextmanager
def progress(label: str, total: int | None, *, quiet: bool = False) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work done. The bar shows only on a terminal, and is wiped after."""
    if quiet or not sys.stderr.isatty():
        yield lambda amount: None
        return
    import click

    endless = count() if total is None else None
    bar = click.progressbar(endless, length=total, label=printable(label), file=sys.stderr, width=24)
    try:
        yield bar.update
    finally:
        click.echo(f"{_CLEAR_LINE}\x1b[?25h", err=True, nl=False)  # click hid the cursor
