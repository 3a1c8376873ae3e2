"""How much memory a piece of work comes to use, whichever allocator it calls."""

import ctypes
import gc
import re
from collections.abc import Callable
from pathlib import Path

from lavqcodec._sizes import KIB

_PROCESS = Path("/proc/self")
_RESET_PEAK = "5"  # see proc(5), clear_refs


def _peak_resident_bytes() -> int:
    (kibibytes,) = re.findall(r"^VmHWM:\s*(\d+)", (_PROCESS / "status").read_text(), re.MULTILINE)
    return int(kibibytes) * KIB


def peak_growth(work: Callable[[], object]) -> int | None:
    """The rise in this process's peak resident memory. None except on Linux with glibc."""
    gc.collect()
    try:
        ctypes.CDLL(None).malloc_trim(0)  # or else the work reuses freed pages unseen
        (_PROCESS / "clear_refs").write_text(_RESET_PEAK)
        before = _peak_resident_bytes()
    except (AttributeError, OSError, TypeError, ValueError):
        return None
    work()
    return max(_peak_resident_bytes() - before, 0)
