"""Tables 2 and 3 of the LAVQ paper, on files of fixed records."""

from collections.abc import Iterator

from lavqcodec import compress
from lavqcodec._experiments import published
from lavqcodec._experiments.lossless import FIELD_WIDTH, Arrangement, compression_ratios
from lavqcodec._experiments.tables import Figure, Report, Row, Table
from lavqcodec._framing import Framer, framer_memory, parse_framing
from lavqcodec._kernels.storage import allocate

SAMPLE_BYTES = 1 << 18  # the most of a file that is used
_SEQUENTIAL_CODEBOOK = 256
_COLUMNS = ("arithmetic coder", "Q-coder", "global entropy")


def detected_record_size(sample: bytes) -> int | None:
    if not sample:
        return None
    framer = Framer(parse_framing("auto"), allocate(framer_memory(SAMPLE_BYTES)), SAMPLE_BYTES, variants=False)
    framer.reset(0)
    framer.cut(memoryview(sample), allocate(SAMPLE_BYTES // 4), None, True)
    found = parse_framing(framer.description)
    return found.size if found.name == "fixed" else None


def record_tables(name: str, sample: bytes, record_size: int, report: Report) -> Iterator[Table]:
    count = min(len(sample) // record_size, published.MAGELLAN_RECORDS)
    data = sample[: count * record_size]

    def figures(printed: tuple[float, ...], size: int, buffered: int | None = None) -> Iterator[Figure]:
        return map(Figure, compression_ratios(data, Arrangement(record_size, size, buffered)), (3, 3, 3), printed)

    report()
    sequential: list[Row] = []
    for buffers, printed in published.SEQUENTIAL_BY_BUFFERS.items():
        buffered = -(-count // buffers)
        sequential.append((buffered * record_size, *figures(printed, _SEQUENTIAL_CODEBOOK, buffered)))
    note = (
        f"Compression ratios on the first {count} records of {record_size} bytes. These are not the paper's data: "
        "its figures are for Magellan's own file, of 169,200 bytes."
    )
    yield Table(f"LAVQ table 2, sequential: {name}", note, ("buffer, bytes", *_COLUMNS), sequential)

    report()
    simultaneous: list[Row] = []
    for size, printed in published.SIMULTANEOUS_BY_CODEBOOK_SIZE.items():
        packed = compress(
            data, level="paper", framing=f"fixed:{record_size}", field_width=FIELD_WIDTH, codebook_size=size
        )
        simultaneous.append((size, *figures(printed, size), Figure(len(data) / len(packed), 3)))
    note = "The same records. Level `paper` keeps statistics for each field, and its container is counted."
    yield Table(f"LAVQ table 3, simultaneous: {name}", note, ("codewords", *_COLUMNS, "level paper"), simultaneous)
