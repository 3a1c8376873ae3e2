COUNTS_SHAPE: tuple[int, int]

class BlockModel:
    memory: memoryview
    def __init__(self, depth: int, dimension: int, codebook_size: int, difference: bool, arithmetic: bool) -> None: ...
    def start_at(self, mean: int) -> None: ...
    def add_codewords(self, words: memoryview) -> None: ...
    def encode(
        self,
        source: memoryview,
        decoded: memoryview,
        marks: memoryview,
        stripped: int,
        levels: tuple[int, ...],
        limit: float,
        best: bool,
        index_room: memoryview,
        value_room: memoryview,
        counts: memoryview | None,
    ) -> tuple[int, int]: ...
    def decode(
        self,
        index_bytes: memoryview,
        value_bytes: memoryview,
        decoded: memoryview,
        marks: memoryview,
        stripped: int,
        levels: tuple[int, ...],
    ) -> bool: ...

def interpolate(plane: memoryview, marks: memoryview, threshold: int) -> None: ...
def smooth(plane: memoryview, marks: memoryview) -> None: ...
