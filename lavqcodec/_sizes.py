"""Numbers of bytes as people write them."""

import re

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30
_PREFIXES = "KMGT"


def parse_size(text: str) -> int:
    """`4096`, `64K`, `1.5MiB`: every unit is a power of 1,024."""
    match = re.fullmatch(r"([0-9]{1,19})(\.[0-9]{1,9})? ?(?:([KMGT])I?)?B?", text.strip().upper())
    if not match or (match[2] and not match[3]):
        raise ValueError(f"{text!r} is not a size such as 4096, 64K or 32M")
    unit: int = KIB ** (_PREFIXES.index(match[3]) + 1) if match[3] else 1
    return int(match[1]) * unit + int(float(match[2] or 0) * unit)


def format_size(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, len(_PREFIXES))
    return f"{size / KIB**power:.1f} {_PREFIXES[power - 1]}iB" if power else f"{size} B"
