"""The work of `lavq compress`."""

from typing import TYPE_CHECKING, Any, BinaryIO, cast

import lavqcodec
from lavqcodec._cli.conversion import consulted_files, metering, place, same_content
from lavqcodec._cli.failures import Refusal, for_each_file
from lavqcodec._cli.files import open_input
from lavqcodec._cli.terminal import say
from lavqcodec._container.header import SUFFIX
from lavqcodec._sizes import format_size
from lavqcodec._writing.compressor import Compressor

if TYPE_CHECKING:
    from lavqcodec._cli.stream_options import SyncRule


def compress_files(
    files: tuple[str, ...],
    *,
    output: str | None = None,
    stdout: bool = False,
    keep: bool = False,
    remove: bool = False,
    recursive: bool = False,
    sync_every: "SyncRule | None" = None,
    force: bool = False,
    quiet: bool = False,
    verbose: bool = False,
    **options: Any,
) -> None:
    """The other options are those of Compressor."""
    wanted = (lambda name: not name.endswith(SUFFIX)) if recursive else None
    placement = place(
        files, output, stdout, force, remove, keep=keep, wanted_in_folders=wanted, consulted=consulted_files(options)
    )
    if remove and options.get("max_error"):
        raise ValueError("--rm does not delete the original of a lossy file: leave out --rm or --max-error")
    unused = [Compressor(**options)]  # it refuses bad options before any file is touched
    state_bytes = unused[0].state_bytes

    def rename(name: str) -> str:
        if name.endswith(SUFFIX) and not force:
            raise Refusal(f"it already ends in {SUFFIX}: use -f to compress it again")
        return name + SUFFIX

    def compress_file(name: str) -> None:
        def matches(packed: str) -> bool:
            shared = {option: options[option] for option in ("threads", "model") if option in options}
            with open(name, "rb") as original, lavqcodec.LavqFile(packed, memory_limit=None, **shared) as copy:
                return same_content(original, cast(BinaryIO, copy))

        with open_input(name) as source:
            target = placement.target(name, rename)
            with (
                placement.writing(name, source, target, matches, precious=sync_every is not None) as file,
                metering(name, source, quiet) as meter,
            ):
                compressor = unused.pop() if unused else Compressor(**options)
                if sync_every:
                    from lavqcodec._cli.live import compress_live

                    compress_live(source, file, compressor, sync_every, options.get("framing", "auto"), meter)
                else:
                    for chunk in meter.chunks(source):
                        meter.write(file, compressor.compress(chunk))
                    meter.write(file, compressor.flush())
        line = f"{meter.summary(name, target)}, ratio {meter.read / meter.written:.2f}"
        if options.get("max_error"):
            line += ", lossy"
        if verbose:
            level = options.get("level", "default")
            line += f", level {level}, {format_size(state_bytes)} of state, {meter.speed(meter.read)}"
        if not quiet:
            say(line)

    for_each_file(placement.files, compress_file)
