"""`--scheduler`: compress, decompress and test as tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

import click

from lavqcodec._cli.failures import FAILED, note_recovery, report
from lavqcodec._cli.files import STANDARD
from lavqcodec._cli.terminal import say
from lavqcodec._cluster import jobs
from lavqcodec._cluster.places import Place, find_places, place_of
from lavqcodec._cluster.running import Job, connected, run_jobs
from lavqcodec._sizes import format_size
from lavqcodec._streams.file import SUFFIX

# By the name of each parameter that only a run in this process can honour.
_LOCAL_OPTIONS = {
    "stdout": "-c",
    "remove": "--rm",
    "sync_every": "--sync-every",
    "span": "--range",
    "threads": "-T",
    "recursive": "-r",
}


def _coding_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in (*_LOCAL_OPTIONS, "keep", "verbose")}


def _check_usage(files: tuple[str, ...], output: str | None = None) -> None:
    context = click.get_current_context()
    for name, flag in _LOCAL_OPTIONS.items():
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{flag} cannot be used with --scheduler")
    if not files or STANDARD in files or output in (STANDARD, ""):
        raise click.UsageError("--scheduler needs files with names, not stdin or stdout")


def _summary(outcome: jobs.Outcome) -> str:
    if outcome.target is None:
        return f"{outcome.source}: " + ("checksums ok" if outcome.size is None else f"ok, {format_size(outcome.size)}")
    remark = ", already finished" if outcome.status == "skipped" else ""
    return f"{outcome.source} -> {outcome.target}: {format_size(outcome.size or 0)}{remark}"


def _run(scheduler: str, work: Iterable[Job[jobs.Outcome]], quiet: bool) -> None:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a traceback of what we report
    failed = False
    with connected(scheduler) as client:
        for outcome in run_jobs(client, work):
            if outcome.error:
                note_recovery(outcome.error, outcome.source)
                report(outcome.error, outcome.source)
                failed = True
            elif not quiet:
                say(_summary(outcome))
    if failed:
        raise click.exceptions.Exit(FAILED)


def _targets(
    sources: list[Place], output: str | None, rename: Callable[[str, bool], str], force: bool
) -> Callable[[Place], Place]:
    """An object store has no empty folders, so a closing slash also makes -o a folder."""
    if output is None:
        return jobs.targets_in(None, rename, force)
    place = place_of(output, None)
    if output.endswith("/") or place.system.isdir(place.path):
        return jobs.targets_in(place, rename, force)
    if len(sources) > 1:
        raise click.UsageError("with several files, -o must name a folder that exists, or end in /")
    return lambda source: place


def convert(
    scheduler: str,
    files: tuple[str, ...],
    output: str | None,
    force: bool,
    quiet: bool,
    *,
    encode: bool,
    **given: Any,
) -> None:
    _check_usage(files, output)
    options = _coding_options(given)
    opener = jobs.encoder_for(options) if encode else jobs.decoder_for(options)
    sources = find_places(files, None, SUFFIX if encode else None)
    target_of = _targets(sources, output, jobs.compressed_name if encode else jobs.restored_name, force)
    _run(scheduler, jobs.conversions(opener, sources, target_of, force), quiet)


def verify(scheduler: str, files: tuple[str, ...], quiet: bool, **given: Any) -> None:
    _check_usage(files)
    opener = jobs.decoder_for(_coding_options(given))
    _run(scheduler, (jobs.verifying(opener, source) for source in find_places(files, None)), quiet)
