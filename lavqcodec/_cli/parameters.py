"""Option types and options that several subcommands share."""

from typing import Any

import click

from lavqcodec._sizes import parse_size


class _Size(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return value if isinstance(value, int) else parse_size(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


SIZE = _Size()
FILE = click.Path(allow_dash=True, readable=False)  # completes as a path; opening it reports what is wrong with it

force_option = click.option("-f", "--force", is_flag=True, help="Overwrite the output if it exists.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
