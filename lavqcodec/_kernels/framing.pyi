from typing import TypedDict, final, type_check_only

@type_check_only
class FrameLayout(TypedDict):
    length: int
    header: int
    pointer: int
    zone_start: int
    zone_end: int
    crc_end: int
    standard: int

@type_check_only
class Checksum(TypedDict):
    algorithm: int
    little_endian: int
    start: int
    tail: int

@final
class Cutter:
    def __init__(
        self,
        family: int,
        size: int,
        memory: memoryview,
        block_size: int,
        effort: int,
        variants: bool,
        checksums: bool,
        revised: bool,
    ) -> None: ...
    def reset(self, position: int) -> None: ...
    def found(self) -> tuple[int, int]: ...
    def is_sure(self) -> bool: ...
    def cut(
        self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool
    ) -> tuple[int, int, tuple[FrameLayout, int, int] | None, list[Checksum]]: ...

def framer_memory(block_size: int) -> int: ...
def restore_checksums(arranged: memoryview, runs: memoryview, checksum: Checksum) -> None: ...
def restore_arranged_frames(
    arranged: memoryview, out: memoryview, layout: FrameLayout, before: int, after: int
) -> bool: ...
def record_kind(family: int, size: int, record: memoryview) -> int: ...
