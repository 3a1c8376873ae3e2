"""`lavq compress`."""

from pathlib import Path
from typing import Any, BinaryIO, cast

import click

from lavqcodec._cli.conversion import metering, place, same_content
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import open_input
from lavqcodec._cli.live import compress_live
from lavqcodec._cli.stream_options import (
    SUFFIX,
    SyncRule,
    common_options,
    encoding_options,
    files_argument,
    model_option,
    output_options,
    scheduler_option,
)
from lavqcodec._cli.terminal import say
from lavqcodec._sizes import format_size
from lavqcodec._streams.file import LavqFile
from lavqcodec._writing.compressor import Compressor


@click.command()
@files_argument
@output_options
@encoding_options
@model_option
@scheduler_option
@common_options
def compress(
    files: tuple[str, ...],
    output: str | None,
    stdout: bool,
    remove: bool,
    sync_every: SyncRule | None,
    scheduler: str | None,
    force: bool,
    quiet: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Compress each FILE to FILE.lavq, and keep FILE. With no FILE, or with -, read stdin."""
    if scheduler is not None:
        from lavqcodec._cli import cluster

        cluster.convert(scheduler, files, output, force, quiet, options, encode=True)
        return
    placement = place(files, output, stdout, force, remove)
    if remove and options["max_error"]:
        raise click.UsageError("--rm does not delete the original of a lossy file: leave out --rm or --max-error")
    state_bytes = Compressor(**options).state_bytes  # also refuses bad options before any file is touched

    def rename(name: str) -> str:
        if name.endswith(SUFFIX) and not force:
            raise Refusal(f"it already ends in {SUFFIX}: use -f to compress it again")
        return name + SUFFIX

    def compress_file(name: str) -> None:
        def matches(packed: Path) -> bool:
            shared = {option: options[option] for option in ("threads", "model")}
            with open(name, "rb") as original, LavqFile(packed, memory_limit=None, **shared) as copy:
                return same_content(original, cast(BinaryIO, copy))

        with open_input(name) as source:
            target = placement.target(name, rename)
            with placement.writing(name, source, target, matches) as file, metering(name, source, quiet) as meter:
                compressor = Compressor(**options)
                if sync_every:
                    compress_live(source, file, compressor, sync_every, options["framing"], meter)
                else:
                    for chunk in meter.chunks(source):
                        meter.write(file, compressor.compress(chunk))
                    meter.write(file, compressor.flush())
        line = f"{meter.summary(name, target)}, ratio {meter.read / meter.written:.2f}"
        if options["max_error"]:
            line += ", lossy"
        if verbose:
            line += f", level {options['level']}, {format_size(state_bytes)} of state, {meter.speed(meter.read)}"
        if not quiet:
            say(line)

    for_each_file(placement.files, compress_file)
