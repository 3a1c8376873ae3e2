"""The files inside folders, for -r."""

import os
from collections.abc import Callable, Iterable, Iterator

from lavqcodec._outputs import is_unfinished


def _files_under(top: str, wanted: Callable[[str], bool]) -> Iterator[str]:
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            yield folder  # opening it will fail too, and be reported in its turn
            continue
        for entry in entries:
            if entry.is_file(follow_symlinks=False) and wanted(entry.name) and not is_unfinished(entry.name):
                yield entry.path
        folders += [entry.path for entry in reversed(entries) if entry.is_dir(follow_symlinks=False)]


def expanded(names: Iterable[str], wanted: Callable[[str], bool]) -> dict[str, str]:
    """Each file, with the folders that lead to it from the one that was named, that one included.

    In a folder, only ordinary files count, and links are not followed. All are listed before any output can join them.
    """
    found = {}
    for name in names:
        if name == "-" or not os.path.isdir(name):
            found[name] = ""
            continue
        own_name = os.path.basename(os.path.normpath(name))
        for path in _files_under(name, wanted):
            inner = os.path.dirname(os.path.relpath(path, name))
            found[path] = inner if own_name in (os.curdir, os.pardir) else os.path.join(own_name, inner)
    return found
