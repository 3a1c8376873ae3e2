"""`lavq compress`."""

from typing import Any

import click

from lavqcodec._cli.compressing import compress_files
from lavqcodec._cli.parameters import GzipCommand, keep_option, recursive_option
from lavqcodec._cli.stream_options import (
    common_options,
    encoding_options,
    files_argument,
    model_option,
    output_options,
    scheduler_option,
)


@click.command(cls=GzipCommand)
@files_argument
@output_options
@keep_option
@recursive_option
@encoding_options
@model_option
@scheduler_option
@common_options
def compress(scheduler: str | None, **options: Any) -> None:
    """Compress each FILE to FILE.lavq, and keep FILE. With no FILE, or with -, read stdin.

    -1 and -2 are level fast, -3 to -5 balanced, -6 to -8 default, and -9 is max.
    """
    if scheduler is None:
        compress_files(**options)
    else:
        from lavqcodec._cli import cluster

        cluster.convert(scheduler, encode=True, **options)
