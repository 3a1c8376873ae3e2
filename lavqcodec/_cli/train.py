"""`lavq train`."""

import io
import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from lavqcodec import vq
from lavqcodec._cli.conversion import shown
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import check_output, is_stdout, open_input, open_output
from lavqcodec._cli.parameters import FILE, force_option, json_option, quiet_option
from lavqcodec._cli.picture_options import notifier, parse_block
from lavqcodec._cli.terminal import progress, say
from lavqcodec._errors import LavqError
from lavqcodec._media import npy
from lavqcodec._media.files import read_colours
from lavqcodec._media.meaning import Notify
from lavqcodec._media.request import Request
from lavqcodec.vq._blocks import USUAL_BLOCK
from lavqcodec.vq._checks import MOST_VECTORS, checked_rows
from lavqcodec.vq._starts import STARTS
from lavqcodec.vq._workers import Progress

USUAL_SIZE = 256
_BAR_STEPS = 1000
# A table has few columns, or many more rows than columns.
_MOST_TABLE_COLUMNS, _MOST_PICTURE_ROWS_PER_COLUMN = 16, 4
_START_OPTIONS = ("init", "offset", "threshold", "seed")
# The function, and the options that it alone takes
_METHODS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "lbg": (vq.lbg, ("tolerance", "max_iterations", *_START_OPTIONS)),
    "pnn": (vq.pnn, ("distortion", "exact", "finish")),
    "scl": (vq.scl, ("gain", "passes", *_START_OPTIONS)),
}

size_option = click.option("-n", "--size", type=int, metavar="N", help=f"Codewords; {USUAL_SIZE}.")
block_option = click.option("--block", callback=parse_block, metavar="RxC", help="Rows by columns of a block; 4x4.")
threads_option = click.option("-T", "--threads", type=int, default=0, help="Threads; 0, which is one for each core.")


@contextmanager
def staged_progress(quiet: bool) -> Iterator[Progress]:
    """One bar after another, for each stage that is reported."""
    with ExitStack() as bar:
        current, done, advance = "", 0, None

        def report(stage: str, share: float) -> None:
            nonlocal current, done, advance
            if advance is None or stage != current:
                bar.close()
                current, done, advance = stage, 0, bar.enter_context(progress(stage, _BAR_STEPS, quiet=quiet))
            advance(int(share * _BAR_STEPS) - done)
            done = int(share * _BAR_STEPS)

        yield report


def load_codebook(name: str) -> vq.Codebook:
    books = []

    def load(name: str) -> None:
        with open_input(name) as file:
            books.append(vq.Codebook.load(file))

    for_each_file([name], load)
    return books[0]


def _parse_weights(ctx: click.Context, parameter: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not numbers with commas between, such as 1,1,4") from None


def _read_table(data: bytes, is_sure: bool, notify: Notify) -> NDArray[Any] | None:
    """None if the array is not sure to be a table, and has the type and shape of a picture."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
        if not is_sure and array.ndim > 2:
            return None
        if not is_sure and array.ndim == 2 and array.shape[1] > _MOST_TABLE_COLUMNS:
            rows, columns = array.shape
            if array.dtype.kind in "bui" and array.itemsize <= 2 and rows <= _MOST_PICTURE_ROWS_PER_COLUMN * columns:
                notify("taken as a picture: --vectors takes its rows as vectors")
                return None
            notify("taken as a table of vectors: --block takes it as a picture")
        return checked_rows(array, "the vectors", MOST_VECTORS)
    except MemoryError:
        raise
    except Exception as error:  # numpy raises many types for a broken file
        raise LavqError(f"not a table of vectors: {error}") from error


def _read_blocks(data: bytes, block: tuple[int, int], notify: Notify) -> NDArray[Any]:
    pictures = read_colours(io.BytesIO(data), Request(notify)).pictures
    if pictures.dtype.kind == "f" and not np.isfinite(pictures).all():
        raise LavqError("a picture with NaN or an infinity cannot be trained on")
    return np.concatenate([vq.blocks(picture, block=block) for picture in pictures])


def _read_vectors(
    files: tuple[str, ...], block: tuple[int, int] | None, are_tables: bool, quiet: bool
) -> tuple[NDArray[Any], tuple[int, int] | None]:
    """All files' vectors, and their block if they are pictures."""
    tables: list[NDArray[Any]] = []
    kinds: list[str] = []

    def read(name: str) -> None:
        with open_input(name) as file:
            data = file.read()
        notify, table, kind = notifier(quiet, name), None, "vectors"
        if are_tables or (block is None and data.startswith(npy.MAGIC)):
            follows_a_table = bool(kinds) and kinds[0].startswith(kind)
            table = _read_table(data, are_tables or follows_a_table, notify)
        if table is None:
            table = _read_blocks(data, block or USUAL_BLOCK, notify)
            kind = f"{8 * table.itemsize}-bit {({'i': 'signed ', 'f': 'float '}).get(table.dtype.kind, '')}blocks"
        kind += f" of {table.shape[1]} dimensions"
        if kinds and kind != kinds[0]:
            raise Refusal(f"it gives {kind}, but an earlier file gives {kinds[0]}")
        tables.append(table)
        kinds.append(kind)

    for_each_file(files, read)
    return np.concatenate(tables), None if kinds[0].startswith("vectors") else block or USUAL_BLOCK


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The codebook to write, or - for stdout.")
@size_option
@block_option
@click.option("--vectors", "are_tables", is_flag=True, help="Every .npy FILE is a table, whatever its shape.")
@click.option("--method", type=click.Choice(list(_METHODS)), default="lbg", help="scl is competitive learning; lbg.")
@click.option("--weights", callback=_parse_weights, metavar="W,W,...", help="Of each coordinate's squared error.")
@click.option("--init", metavar="START", help=f"LBG, SCL: {', '.join(STARTS)}, or a codebook file; pnn, threshold.")
@click.option("--offset", type=int, help="Starts scg, ocg, cbsssv, cbef: the first place taken; half a step.")
@click.option("--threshold", type=float, help="Starts cbef, threshold: what counts as an edge, or as far.")
@click.option("--seed", type=int, help="Start cbef: for the shade blocks that fill it up; 0.")
@click.option("--tolerance", type=float, help="LBG: stop at this share of gain in an iteration; 0.001.")
@click.option("--max-iterations", type=int, metavar="N", help="LBG: stop after this many; 1000.")
@click.option("--distortion", type=float, metavar="MSE", help="PNN: stop before the error passes this.")
@click.option("--exact", is_flag=True, default=None, help="PNN: search all pairs, in time that grows as the square.")
@click.option("--finish", type=int, metavar="N", help="PNN: merge the last N clusters exactly; 1024 to 8192.")
@click.option("--gain", type=float, help="SCL: the share of the way that a codeword first moves; 0.3.")
@click.option("--passes", type=int, metavar="N", help="SCL: passes over the vectors; 1.")
@threads_option
@json_option
@force_option
@quiet_option
def train(
    files: tuple[str, ...],
    output: str,
    block: tuple[int, int] | None,
    are_tables: bool,
    method: str,
    as_json: bool,
    force: bool,
    quiet: bool,
    **given: Any,
) -> None:
    """Train a codebook on the blocks of pictures, or on the rows of .npy tables.

    A .npy FILE is a picture if it has the type and shape of one, or with --block. `lavq vq encode` and
    `lavq image encode -l paper` take the codebook.
    """
    function, own_options = _METHODS[method]
    options = {name: value for name, value in given.items() if value is not None}
    if foreign := options.keys() - {"size", "weights", "threads", *own_options}:
        raise click.UsageError(f"--{min(foreign).replace('_', '-')} does not apply to --method {method}")
    if are_tables and block:
        raise click.UsageError("--block is for pictures, and --vectors for tables")
    if as_json and is_stdout(output):
        raise click.UsageError("--json and the codebook cannot both go to stdout")
    check_output(output, force=force, inputs=files)
    if "init" in options and options["init"] not in STARTS:
        if not os.path.exists(options["init"]):
            raise click.UsageError(f"--init {options['init']} is neither a file nor one of {', '.join(STARTS)}")
        options["init"] = load_codebook(options["init"])
        block = block or options["init"].block
    elif "distortion" not in options:
        options.setdefault("size", USUAL_SIZE)
    vectors, block = _read_vectors(files, None if are_tables else block, are_tables, quiet)

    started = time.perf_counter()
    with staged_progress(quiet) as report:
        book = replace(function(vectors, **options, progress=report), block=block)
    seconds = time.perf_counter() - started
    with open_output(output, force=force, inputs=files) as file:
        book.save(file)

    size, dimensions = book.vectors.shape
    if as_json:
        shape = {"file": output, "vectors": len(vectors), "codewords": size, "dimensions": dimensions}
        course = {"distortion": book.distortion, "iterations": book.iterations, "history": book.history}
        click.echo(json.dumps(shape | course | {"seconds": seconds}))
    elif not quiet:
        source = shown(files[0]) if len(files) == 1 else f"{len(files)} files"
        iterations = f" after iteration {book.iterations}" if book.iterations else ""
        say(
            f"{source} -> {output}: {size} codewords of {dimensions} dimensions from {len(vectors)} vectors, "
            f"MSE {book.distortion:.4g}{iterations}, {seconds:.2f} s"
        )
        if size < options.get("size", 0):
            say(f"note: there are only {size} distinct vectors")
