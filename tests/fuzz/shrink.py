"""python -m tests.fuzz.shrink FAULT: rewrites a fault's file with less input that fails in the same way."""

import os
import sys
import zlib
from pathlib import Path

from tests.fuzz.conditions import dirty_arenas
from tests.fuzz.guided import leaf_at, leaves_of, replaced
from tests.fuzz.regressions import place_of, saved_call, saved_form

_MOST_PIECES = 64  # into which the bytes are cut, of which each is tried without


def _outcome(check, arguments):
    """In a process of its own, as it may crash."""
    if not (worker := os.fork()):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        try:
            with dirty_arenas():
                check(*arguments)
        except Exception as error:
            os._exit(2 + zlib.crc32(repr(place_of(error)).encode()) % 250)  # a sanitizer exits with 1
        os._exit(0)
    return os.waitpid(worker, 0)[1]


def shrunk(check, arguments):
    if not (fault := _outcome(check, arguments)):
        raise SystemExit("this input passes")
    free = [index for index, keeps_size in check.free.items() if not keeps_size]
    for path in (path for index in free for path in leaves_of(arguments[index], (index,))):
        piece = len(data := leaf_at(arguments, path))
        while (piece := piece // 2) and len(data) <= piece * _MOST_PIECES:
            for at in reversed(range(0, len(data), piece)):
                shorter = replaced(arguments, path, data[:at] + data[at + piece :])
                if _outcome(check, shorter) == fault:
                    arguments, data = shorter, leaf_at(shorter, path)
    return check, arguments


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(saved_form(*shrunk(*saved_call(file))))
