"""The `lavq` command. A subcommand's module is imported only when it runs, so that the command starts quickly."""

import importlib
from collections.abc import Callable
from typing import Any

import click

from lavqcodec import __version__
from lavqcodec._cli.failures import run_reporting_failures

# name: ("module:click command", the line in `lavq --help`)
COMMANDS: dict[str, tuple[str, str]] = {
}

# For `lavq info`, by StreamType name: "module:function". The function takes the binary file, positioned at its start
# and perhaps a pipe, and returns a dict of facts that JSON can hold.
DESCRIBERS: dict[str, str] = {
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

    def invoke(self, ctx: click.Context) -> Any:
        return run_reporting_failures(lambda: click.Group.invoke(self, ctx))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, "-V", "--version", message="lavq %(version)s")
def lavq() -> None:
    """Compress telemetry, pictures and video in bounded memory."""


def main() -> None:
    lavq(prog_name="lavq")
