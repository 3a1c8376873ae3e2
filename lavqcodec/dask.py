"""Many files, and the segments of large ones, as tasks on a Dask cluster. The bytes are those of a local run.

These arguments are the same in every function:

sources: a path, fsspec URL or glob pattern, or several. Every worker must be able to reach them.
scheduler: a distributed.Client or a scheduler's address. The default is the current client.
storage_options: for the fsspec file systems, those of the output included.

A file that fails does not stop the others: its Outcome holds the error.
"""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from lavqcodec._cluster import jobs
from lavqcodec._cluster.jobs import Outcome
from lavqcodec._cluster.places import Name, Place, StorageOptions, find_places, place_of
from lavqcodec._cluster.running import Job, connected, run_jobs
from lavqcodec._cluster.work import read_span
from lavqcodec._extras import require
from lavqcodec._reading.terms import DecodeOptions
from lavqcodec._streams.file import SUFFIX
from lavqcodec._writing.plan import EncodeOptions

if TYPE_CHECKING:
    from dask.delayed import Delayed
    from distributed import Client

__all__ = ["Outcome", "compress", "decompress", "read", "verify"]


def _outcomes(scheduler: "Client | str | None", places: list[Place], work: Iterable[Job[Outcome]]) -> list[Outcome]:
    with connected(scheduler) as client:
        by_source = {outcome.source: outcome for outcome in run_jobs(client, work)}
    return [by_source[str(place)] for place in places]


def compress(
    sources: Name | Iterable[Name],
    *,
    output: Name | None = None,
    force: bool = False,
    scheduler: "Client | str | None" = None,
    storage_options: StorageOptions = None,
    **options: Unpack[EncodeOptions],
) -> list[Outcome]:
    """Compress each FILE to FILE.lavq, beside it or in the folder `output`. The options are those of Compressor.

    An output that is finished is skipped, and any other is an error; `force` overwrites both.
    """
    opener, places = jobs.encoder_for(dict(options)), find_places(sources, storage_options, SUFFIX)
    folder = None if output is None else place_of(output, storage_options)
    target_of = jobs.targets_in(folder, jobs.compressed_name, force)
    return _outcomes(scheduler, places, jobs.conversions(opener, places, target_of, force))


def decompress(
    sources: Name | Iterable[Name],
    *,
    output: Name | None = None,
    force: bool = False,
    scheduler: "Client | str | None" = None,
    storage_options: StorageOptions = None,
    **options: Unpack[DecodeOptions],
) -> list[Outcome]:
    """Restore each FILE.lavq to FILE, as `compress` does the reverse. The options are those of Decompressor."""
    opener, places = jobs.decoder_for(dict(options)), find_places(sources, storage_options)
    folder = None if output is None else place_of(output, storage_options)
    target_of = jobs.targets_in(folder, jobs.restored_name, force)
    return _outcomes(scheduler, places, jobs.conversions(opener, places, target_of, force))


def verify(
    sources: Name | Iterable[Name],
    *,
    scheduler: "Client | str | None" = None,
    storage_options: StorageOptions = None,
    **options: Unpack[DecodeOptions],
) -> list[Outcome]:
    """Decode and check each file, writing nothing. The options are those of Decompressor."""
    opener, places = jobs.decoder_for(dict(options)), find_places(sources, storage_options)
    return _outcomes(scheduler, places, (jobs.verifying(opener, place) for place in places))


def _fail(error: Exception) -> bytes:
    raise error


def read(
    sources: Name | Iterable[Name],
    *,
    scheduler: "Client | str | None" = None,
    storage_options: StorageOptions = None,
    **options: Unpack[DecodeOptions],
) -> "dict[str, list[Delayed]]":
    """Each file's content as delayed blocks of bytes, in order. Only the indexes are read now.

    A block is one or more whole segments. A bad file's error is raised when its block is computed.
    """
    opener, places = jobs.decoder_for(dict(options)), find_places(sources, storage_options)
    delayed = require("dask", "dask").delayed

    def reading(place: Place) -> Job[tuple[str, list[Any]]]:
        try:
            work, spans = yield from jobs.surveying(opener, place)
            tasks = [partial(read_span, work, span) for span in spans]
        except Exception as error:
            tasks = [partial(_fail, error)]
        return str(place), [delayed(task, pure=False)() for task in tasks]

    with connected(scheduler) as client:
        blocks = dict(run_jobs(client, map(reading, places)))
    return {str(place): blocks[str(place)] for place in places}
