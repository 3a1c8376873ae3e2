"""`lavq prime`."""

from typing import Any

import click

from lavqcodec._cli.conversion import consulted_files, shown
from lavqcodec._cli.files import check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, SIZE, force_option, quiet_option
from lavqcodec._cli.stream_options import level_option, paper_options, record_options
from lavqcodec._cli.terminal import say
from lavqcodec._links import priming
from lavqcodec._sizes import format_size
from lavqcodec._streams.primer import MOST_SAMPLE_BYTES, load_primer


@click.command()
@click.argument("sample", type=FILE)
@click.option("-o", "--output", required=True, type=FILE, help="The model's file.")
@level_option
@click.option("--memory", type=SIZE, help="The budget that the model will be used in.  [default: 1M]")
@record_options
@paper_options
@force_option
@quiet_option
def prime(sample: str, output: str, force: bool, quiet: bool, **options: Any) -> None:
    """Train a model on the first 4 MiB of SAMPLE, for both sides of a link or of a small file to start from.

    The model holds the sample itself, compressed.
    """
    inputs = [sample, *consulted_files(options)]
    check_output(output, force=force, inputs=inputs)
    with open_input(sample) as source:
        data = source.read(MOST_SAMPLE_BYTES)
    model = priming.prime(data, **options)
    with open_output(output, force=force, inputs=inputs) as file:
        file.write(model)
    if not quiet:
        primer = load_primer(model)
        say(
            f"{shown(sample)}: {format_size(len(data))} -> {output}: {format_size(len(model))},"
            f" model {primer.id.hex()}, framing {primer.framing}"
        )
