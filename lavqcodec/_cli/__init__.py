"""The `lavq` command. A subcommand's module is imported only when it runs, so that the command starts quickly."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

import click

from lavqcodec import __version__
from lavqcodec._cli.failures import run_reporting_failures
from lavqcodec._cli.stream_options import SUFFIX, common_options, decoding_options, encoding_options

# name: ("module:click command", the line in `lavq --help`)
COMMANDS: dict[str, tuple[str, str]] = {
    "compress": ("lavqcodec._cli.compress:compress", "Compress files."),
    "decompress": ("lavqcodec._cli.decompress:decompress", "Restore compressed files, or a range of one."),
    "test": ("lavqcodec._cli.decompress:test", "Check that compressed files decode."),
    "info": ("lavqcodec._cli.info:info", "Describe any file that lavq wrote."),
    "recover": ("lavqcodec._cli.recover:recover", "Get back what is intact in a damaged file."),
    "bench": ("lavqcodec._cli.bench:bench", "Measure size, speed and memory beside other compressors."),
    "explain": ("lavqcodec._cli.explain:explain", "Show which fields cost the most."),
    "prime": ("lavqcodec._cli.prime:prime", "Train a model on a sample, for links and small files."),
    "image": ("lavqcodec._cli.image:image", "Encode and decode pictures."),
    "video": ("lavqcodec._cli.video:video", "Encode and decode video."),
    "train": ("lavqcodec._cli.train:train", "Train a codebook on pictures or vectors."),
    "vq": ("lavqcodec._cli.static_vq:vq", "Encode and decode pictures on a trained codebook."),
    "compare": ("lavqcodec._cli.compare:compare", "Compare picture codecs in an HTML report."),
    "reproduce": ("lavqcodec._cli.reproduce:reproduce", "Rerun the papers' experiments on given files."),
}

# For `lavq info`, by StreamType name: "module:function". The function takes the binary file, which can seek
# and is at its start, and returns a dict of facts that JSON can hold.
DESCRIBERS: dict[str, str] = {
    "RECORDS": "lavqcodec._reading.survey:describe",
    "PICTURE": "lavqcodec._pictures.survey:describe_picture",
    "VIDEO": "lavqcodec._pictures.survey:describe_video",
    "PRIMED_MODEL": "lavqcodec._streams.primer:describe",
    "CODEBOOK": "lavqcodec.vq._describe:describe_codebook",
    "VQ_PICTURE": "lavqcodec.vq._describe:describe_picture",
}


def load(reference: str) -> Callable[..., Any]:
    module, _, name = reference.partition(":")
    found: Callable[..., Any] = getattr(importlib.import_module(module), name)
    return found


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = load(COMMANDS[cmd_name][0]) if cmd_name in COMMANDS else None
        return command if isinstance(command, click.Command) else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and os.path.isfile(args[0]) and not ctx.resilient_parsing:
            verb = "decompress" if ctx.params["decode"] or args[0].endswith(SUFFIX) else "compress"
            ctx.fail(f"a file needs a command: try `lavq {verb} {args[0]}`")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        return run_reporting_failures(lambda: click.Group.invoke(self, ctx))


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    subcommand_metavar="[COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option("-d", "--decompress", "decode", is_flag=True, help="Decompress.")
@click.option("-c", "--stdout", is_flag=True, hidden=True)  # other programs pass it to any compressor
@encoding_options
@decoding_options
@common_options
@click.version_option(__version__, "-V", "--version", message="lavq %(version)s")
@click.pass_context
def lavq(ctx: click.Context, /, decode: bool, **options: Any) -> None:
    """Compress telemetry, pictures and video in bounded memory.

    With no command, lavq is a filter from stdin to stdout, and takes the options below.
    """
    given = [name for name in ctx.params if ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE]
    if ctx.invoked_subcommand:
        if given:
            ctx.fail(f"options go after the command: lavq {ctx.invoked_subcommand} [OPTIONS]")
    elif not given and sys.stdin.isatty():
        click.echo(ctx.get_help())
    else:
        # tar passes the same options in both directions, so those of the other direction are ignored.
        command: Any = load(COMMANDS["decompress" if decode else "compress"][0])
        taken = {parameter.name for parameter in command.params}
        options["quiet"] = not options["verbose"]
        ctx.invoke(command, **{name: value for name, value in options.items() if name in taken})


def main() -> None:
    # A standard stream that the parent closed gets a stand-in whose use fails as a closed one's does.
    for name, mode, other_way in (("stdin", "r", os.O_WRONLY), ("stdout", "w", os.O_RDONLY)):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, other_way), mode))
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    lavq(prog_name="lavq")
