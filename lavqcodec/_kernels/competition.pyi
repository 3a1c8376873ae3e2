def admit_distant(
    vectors: memoryview, panels: memoryview, found: int, threshold: float, rows: memoryview
) -> tuple[int, float]: ...
def learn(vectors: memoryview, codewords: memoryview, panels: memoryview, gains: memoryview, decay: float) -> None: ...
def compete(
    vectors: memoryview,
    first_row: int,
    transposed: memoryview,
    variances: memoryview,
    seed: int,
    indices: memoryview,
    trials: memoryview,
    scratch: memoryview,
) -> None: ...
