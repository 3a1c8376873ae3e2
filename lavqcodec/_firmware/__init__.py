"""Level `tiny` as C sources, which the kernel of that name compiles and `lavq firmware` hands out."""

from pathlib import Path

SOURCES = tuple(Path(__file__).with_name(name) for name in ("lavq_tiny.h", "lavq_tiny.c", "example.c"))
