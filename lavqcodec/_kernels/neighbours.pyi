def find_nearest(
    codewords: tuple[memoryview, memoryview, memoryview, float, float],
    vectors: memoryview,
    positions: memoryview,
    indices: memoryview,
    errors: memoryview,
    own_name: int,
) -> None: ...
def add_offsets(vectors: memoryview, indices: memoryview, codewords: memoryview, sums: memoryview) -> None: ...
def find_city_block_neighbours(vectors: memoryview, sums: memoryview, start: int, indices: memoryview) -> None: ...
