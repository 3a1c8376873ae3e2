"""`lavq explain`."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import click

from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import Refusal, suggesting_recovery
from lavqcodec._cli.files import check_output, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, json_option
from lavqcodec._cli.stream_options import memory_limit_option, memory_option, model_option, record_options
from lavqcodec._cli.terminal import printable
from lavqcodec._container import MAGIC
from lavqcodec._explain import plot as plotting
from lavqcodec._explain.report import FieldCost, KindCost, dearest_fields, kind_costs
from lavqcodec._explain.tally import tally
from lavqcodec._layouts.fields import Layout
from lavqcodec._layouts.hinting import with_own_topics
from lavqcodec._reading.decoder import SegmentDecoder, decoder_for
from lavqcodec._reading.pulling import parse_chunks
from lavqcodec._reading.sequence import SegmentParser
from lavqcodec._reading.terms import Terms, make_terms
from lavqcodec._sizes import MIB, format_size
from lavqcodec._streams.assembly import carried_layout
from lavqcodec._streams.segment import Segment
from lavqcodec._transfer import file_chunks
from lavqcodec._writing.plan import make_plan

_MOST_BYTES = 32 * MIB
_HEADINGS = ("offset", "bytes", "bits/record", "hit rate", "share")


def _content(source: BinaryIO, terms: Terms) -> tuple[bytearray, Layout | None]:
    """The start of a file or, if that is compressed, of its content; and the layout that it carries."""
    data = bytearray(source.read(len(MAGIC)))
    if data != MAGIC:
        return data + source.read(_MOST_BYTES - len(data)), None
    data, layout, decoders = bytearray(), None, list[SegmentDecoder]()
    for item in parse_chunks(SegmentParser(terms), chain([MAGIC], file_chunks(source))):
        if isinstance(item, Segment):
            decoders.append(decoder_for(item, terms, decoders))
            layout = layout or carried_layout(item.settings)
        else:
            data += decoders[0].decode(item)
        if len(data) >= _MOST_BYTES:
            break
    return data[:_MOST_BYTES], layout


def _cells(field: FieldCost) -> tuple[str, ...]:
    return (
        str(field.offset),
        str(field.size),
        f"{field.bits_per_record:.2f}",
        f"{field.hit_rate:.1%}",
        f"{field.share:.1%}",
    )


def _table(kinds: list[KindCost], top: int | None) -> Iterator[str]:
    listed = {id(field) for _, field in dearest_fields(kinds, top)}
    width = max(len(field.field) for kind in kinds for field in kind.fields if id(field) in listed)

    def row(name: str, cells: tuple[str, ...]) -> str:
        return f"  {name:{max(width, len('field'))}}" + "".join(f"{cell:>13}" for cell in cells)

    for kind in kinds:
        fields = sorted((field for field in kind.fields if id(field) in listed), key=lambda field: -field.bits)
        if fields:
            sizes = f"{format_size(kind.input_bytes)} -> {format_size(round(kind.bits / 8))}"
            records = f"{kind.records} records, " if kind.records < kind.input_bytes else ""
            yield from ("", f"{kind.kind}: {records}{sizes}, {kind.share:.1%} of the output")
            yield row("field", _HEADINGS)
            yield from (row(field.field, _cells(field)) for field in fields)
    if rest := [field.share for kind in kinds for field in kind.fields if id(field) not in listed]:
        yield from ("", f"{len(rest)} more fields make {sum(rest):.1%} of the output: --top 0 lists them all")


@click.command()
@click.argument("file", type=FILE)
@click.option("-l", "--level", type=click.Choice(["default", "max"]), default="default", help="The level to explain.")
@memory_option
@record_options
@model_option
@memory_limit_option
@click.option("--top", type=click.IntRange(0), default=40, help="List the N dearest fields; 0 is all.  [default: 40]")
@click.option("--plot", type=FILE, help="Also draw the dearest fields, in this .png, .svg or .pdf file.")
@json_option
@force_option
def explain(
    file: str,
    model: str | None,
    memory_limit: int,
    top: int,
    plot: str | None,
    as_json: bool,
    force: bool,
    **options: Any,
) -> None:
    """Show which fields of FILE cost the most: the bits spent, the codebook's hit rate and the share of the output.

    FILE is plain or compressed. Its first 32 MiB of content are coded afresh, and nothing is kept.
    """
    image_format = Path(plot or "").suffix[1:].lower()
    if plot is not None:
        if image_format not in plotting.FORMATS:
            raise click.UsageError("--plot needs a name that ends in .png, .svg or .pdf")
        check_output(plot, force=force, inputs=[file])
    with open_input(file) as source, suggesting_recovery(file):
        data, carried = _content(source, make_terms(model=model, memory_limit=memory_limit))
    if not data:
        raise Refusal(f"{shown(file)} is empty")
    if options["layout"] is None:
        options["layout"] = (with_own_topics(None, memoryview(data)) if options["max_error"] else None) or carried
    counted = tally(memoryview(data), make_plan(**options))
    kinds = kind_costs(counted)

    if plot is not None:
        with open_output(plot, force=force, inputs=[file]) as image:
            plotting.draw(kinds, printable(Path(shown(file)).name), image, image_format)
    if as_json:
        entries = [kind._asdict() | {"fields": [field._asdict() for field in kind.fields]} for kind in kinds]
        facts = {"framing": counted.framing, "input_bytes": len(data), "output_bytes": counted.output_bytes}
        click.echo(json.dumps({"file": shown(file), "level": options["level"], **facts, "kinds": entries}))
        return
    amount = f"its first {format_size(len(data))}" if len(data) == _MOST_BYTES else format_size(len(data))
    summary = f"{shown(file)}: {amount} -> {format_size(counted.output_bytes)} at level {options['level']}"
    click.echo("\n".join(map(printable, [summary, f"framing {counted.framing}", *_table(kinds, top or None)])))
