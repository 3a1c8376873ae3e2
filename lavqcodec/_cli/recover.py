"""`lavq recover`."""

import json
from typing import Any

import click

from lavqcodec._cli.conversion import consulted_files, place, shown
from lavqcodec._cli.failures import FAILED, for_each_file
from lavqcodec._cli.files import STANDARD, open_input, open_output, regular_status
from lavqcodec._cli.parameters import FILE, force_option, json_option, quiet_option
from lavqcodec._cli.stream_options import SUFFIX, decoding_options
from lavqcodec._cli.terminal import say
from lavqcodec._reading import recovery


def _describe(loss: recovery.Loss) -> str:
    span = f"from {loss.start} to its end" if loss.stop is None else f"{loss.start}:{loss.stop}"
    return f"lost: stream {loss.stream}, bytes {span}; the gap is at byte {loss.output_offset} of the output"


@click.command()
@click.argument("file", type=FILE, default=STANDARD)
@click.option("-o", "--output", type=FILE, help="The output file.")
@click.option("-c", "--stdout", is_flag=True, help="Write to stdout.")
@decoding_options
@json_option
@force_option
@quiet_option
def recover(
    file: str, output: str | None, stdout: bool, as_json: bool, force: bool, quiet: bool, **options: Any
) -> None:
    """Write all that is intact in FILE.lavq to FILE.recovered, and list the byte ranges that are lost.

    The exit code is 1 if anything is or may be lost. The output is kept even then.
    """
    placement = place((file,), output, stdout, force, False)

    def recover_file(name: str) -> None:
        with open_input(name) as source:
            target = placement.target(name, lambda name: name.removesuffix(SUFFIX) + ".recovered")
            like = None if name == STANDARD else regular_status(source)
            with open_output(target, force=force, inputs=[name, *consulted_files(options)], like=like) as written:
                result = recovery.recover(source, written, **options)
        if as_json:
            errors = [{"message": error.args[0], "offset": error.offset} for error in result.errors]
            report = {"size": result.size, "losses": [loss._asdict() for loss in result.losses], "errors": errors}
            click.echo(json.dumps(report), err=target == STANDARD)
        else:
            for line in [*map(str, result.errors), *map(_describe, result.losses)]:
                say(f"{shown(name)}: {line}")
            if not quiet:
                where = "stdout" if target == STANDARD else target
                verdict = "" if result.losses else "; nothing is lost"
                say(f"{shown(name)}: recovered {result.size} bytes to {where}{verdict}")
        if result.losses:
            raise click.exceptions.Exit(FAILED)

    for_each_file([file], recover_file)
