class SampleModel:
    memory: memoryview
    fraction_bits: int
    def __init__(self, depth: int, width: int, codebook_size: int) -> None: ...
    def suits_codebook(self, source: memoryview, step: int) -> bool: ...
    def encode(
        self,
        source: memoryview,
        room: memoryview,
        decoded: memoryview,
        estimates: memoryview,
        reference: memoryview | None,
        motion: memoryview | None,
        step: int,
        bounded: bool,
        codebook: bool,
    ) -> int: ...
    def decode(
        self,
        payload: memoryview,
        decoded: memoryview,
        estimates: memoryview,
        reference: memoryview | None,
        motion: memoryview | None,
        step: int,
        bounded: bool,
        codebook: bool,
    ) -> bool: ...
