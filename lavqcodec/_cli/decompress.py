"""`lavq decompress` and `lavq test`."""

import sys
from typing import Any

import click

from lavqcodec._cli.decompressing import decompress_files, verify_files
from lavqcodec._cli.parameters import keep_option, quiet_option, recursive_option
from lavqcodec._cli.stream_options import (
    common_options,
    decoding_options,
    files_argument,
    output_options,
    scheduler_option,
    threads_option,
    verbose_option,
)
from lavqcodec._sizes import parse_size


def _parse_range(ctx: click.Context, parameter: click.Parameter, text: str | None) -> range | None:
    if text is None:
        return None
    start, colon, stop = text.partition(":")
    try:
        span = range(parse_size(start or "0"), parse_size(stop) if stop else sys.maxsize)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if not colon or not span.start <= span.stop <= sys.maxsize:
        raise click.BadParameter(f"{text!r} is not a range such as 1000:2000, 8M: or :64K")
    return span


@click.command()
@files_argument
@output_options
@keep_option
@recursive_option
@click.option("--range", "span", metavar="START:STOP", callback=_parse_range, help="Only these bytes of the content.")
@decoding_options
@scheduler_option
@common_options
def decompress(scheduler: str | None, **options: Any) -> None:
    """Decompress each FILE.lavq to FILE, and keep FILE.lavq. With no FILE, or with -, read stdin.

    A range goes to stdout unless -o is given.
    """
    if scheduler is None:
        decompress_files(**options)
    else:
        from lavqcodec._cli import cluster

        cluster.convert(scheduler, encode=False, **options)


@click.command()
@files_argument
@recursive_option
@decoding_options
@scheduler_option
@threads_option
@quiet_option
@verbose_option
def test(scheduler: str | None, **options: Any) -> None:
    """Decode each FILE and check it, writing nothing. Of a picture, video or model, only the checksums are checked."""
    if scheduler is None:
        verify_files(**options)
    else:
        from lavqcodec._cli import cluster

        cluster.verify(scheduler, **options)
