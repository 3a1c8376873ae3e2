from typing import TypedDict, final, type_check_only

@type_check_only
class FrameLayout(TypedDict):
    length: int
    header: int
    pointer: int
    zone_start: int
    zone_end: int
    crc_end: int
    is_aos: bool

@final
class Cutter:
    def __init__(self, family: int, size: int, memory: memoryview, block_size: int, effort: int) -> None: ...
    def reset(self, position: int) -> None: ...
    def found(self) -> tuple[int, int]: ...
    def cut(
        self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool
    ) -> tuple[int, int, tuple[FrameLayout, int, int] | None]: ...

def framer_memory(block_size: int) -> int: ...
def restore(arranged: memoryview, out: memoryview, layout: FrameLayout, before: int, after: int) -> bool: ...
def record_kind(family: int, size: int, record: memoryview) -> int: ...
