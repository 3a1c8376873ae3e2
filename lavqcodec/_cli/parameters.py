"""Option types and options that several subcommands share."""

from typing import Any

import click

from lavqcodec._cli.words import join_words, split_words
from lavqcodec._sizes import parse_size


class _Size(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return value if isinstance(value, int) else parse_size(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def valued_flags(command: click.Command) -> set[str]:
    options = (option for option in command.params if isinstance(option, click.Option))
    return {flag for option in options if not option.is_flag for flag in option.opts}


class GzipCommand(click.Command):
    """It takes -1 to -9 for its --level."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, join_words(split_words(args, valued_flags(self))))


SIZE = _Size()
FILE = click.Path(allow_dash=True, readable=False)  # completes as a path; opening it reports what is wrong with it

force_option = click.option("-f", "--force", is_flag=True, help="Overwrite the output if it exists.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
keep_option = click.option("-k", "--keep", is_flag=True, help="Keep each input, as is the default.")
recursive_option = click.option("-r", "--recursive", is_flag=True, help="Take the files in folders, at any depth.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
