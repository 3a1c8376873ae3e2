"""The command as click knows it: its subcommands, the plain form's options, help and completion."""

import sys
from typing import Any

import click

from lavqcodec import __version__
from lavqcodec._cli import COMMANDS, load, suggested_commands
from lavqcodec._cli.failures import run_reporting_failures
from lavqcodec._cli.parameters import keep_option, recursive_option, valued_flags
from lavqcodec._cli.plain import run_plain
from lavqcodec._cli.stream_options import common_options, decoding_options, encoding_options, output_options
from lavqcodec._cli.terminal import printable
from lavqcodec._cli.words import END_OF_OPTIONS, join_words, split_words

_FILES = "lavq.files"  # in the context's `meta`


class _Lavq(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = load(COMMANDS[cmd_name][0]) if cmd_name in COMMANDS else None
        return command if isinstance(command, click.Command) else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return run_reporting_failures(lambda: click.Group.parse_args(self, ctx, self._without_files(ctx, args)))

    def _without_files(self, ctx: click.Context, args: list[str]) -> list[str]:
        """The first operand is a command if it has a command's name. Otherwise all the operands are files."""
        words = list(split_words(args, valued_flags(self)))
        operands = [value for flag, value in words if flag is None and value is not None]
        if operands and operands[0] in COMMANDS:
            if words[0][0] not in (None, END_OF_OPTIONS):  # the options before it are refused, or ask for help
                return [*join_words(words[: words.index((None, operands[0]))]), operands[0]]
            return args
        if operands and not ctx.resilient_parsing and (meant := suggested_commands(operands[0])):
            ctx.fail(f"No such command or file '{printable(operands[0])}'. Did you mean '{meant[0]}'?")
        ctx.meta[_FILES] = tuple(operands)
        return join_words(word for word in words if word[0] is not None)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return run_reporting_failures(lambda: click.Group.invoke(self, ctx))
        except click.ClickException as error:
            vars(error)["message"] = printable(error.message)  # it may quote a name
            raise


@click.group(
    cls=_Lavq,
    invoke_without_command=True,
    subcommand_metavar="[FILE... | COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option("-d", "--decompress", "decode", is_flag=True, help="Decompress.")
@click.option("-t", "--test", is_flag=True, help="Check that the files decode.")
# Scripts pass these to other compressors, for what lavq does anyway or for a little more effort.
@click.option("-z", "--compress", "-n", "--no-name", "-e", "--extreme", "--ultra", "ignored", is_flag=True, hidden=True)
@output_options
@keep_option
@recursive_option
@encoding_options
@decoding_options
@common_options
@click.version_option(__version__, "-V", "--version", message="lavq %(version)s")
@click.pass_context
def lavq(ctx: click.Context, /, **options: Any) -> None:
    """Compress telemetry, pictures and video in bounded memory.

    With no command, lavq works as gzip does, with the options below: it compresses each FILE to FILE.lavq, or stdin to
    stdout. It keeps FILE. -1 and -2 are level fast, -3 to -5 balanced, -6 to -8 default, and -9 is max.
    """
    given = [name for name in options if ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE]
    if command := ctx.invoked_subcommand:
        if given:
            ctx.fail(f"options go after the command: lavq {command} [OPTIONS]. For a file, write ./{command}")
    elif not given and not ctx.meta[_FILES] and sys.stdin.isatty():
        click.echo(ctx.get_help())
    else:
        run_plain(files=ctx.meta[_FILES], **options)
