BUCKET_SIZE: int
BUCKET_BYTES: int

def split(centroids: memoryview, keys: memoryview, scratch: memoryview) -> int: ...
def fill_buckets(
    centroids: memoryview,
    sizes: memoryview,
    keys: memoryview,
    start: int,
    tree: tuple[memoryview, ...],
    scratch: memoryview,
) -> None: ...
def choose_cheapest(costs: memoryview, most: int, allowance: float, chosen: memoryview) -> tuple[int, float]: ...
def merge_candidates(tree: tuple[memoryview, ...], chosen: memoryview) -> None: ...
