"""The public surface as plain data. `version_1.json` is what `python surface.py` printed for release 1.0.0."""

import importlib
import inspect
import json
import typing

import click

MODULES = ["lavqcodec", *(f"lavqcodec.{name}" for name in ("image", "video", "vq", "zarr", "numcodecs", "dask"))]
PROTOCOLS = ("__init__", "__enter__", "__exit__", "__iter__", "__next__", "__len__")


def _signature(function):
    """The names that may be given by place, in order; those that may be given as keywords; and the defaults."""
    by_place, keywords, defaults, required = [], [], {}, []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):  # Unpack[a TypedDict]
                keywords += options.__annotations__
        elif parameter.kind is not parameter.VAR_POSITIONAL and name != "self":
            by_place += [name] * (parameter.kind is not parameter.KEYWORD_ONLY)
            keywords += [name] * (parameter.kind is not parameter.POSITIONAL_ONLY)
            if parameter.default is parameter.empty:
                required.append(name)
            else:
                defaults[name] = repr(parameter.default)
    return {"order": by_place, "names": sorted(keywords), "defaults": defaults, "required": required}


def _class_entries(path, kind):
    bases = [base.__name__ for base in kind.__mro__[1:-1] if not base.__name__.startswith("_")]
    yield path, {"order": list(getattr(kind, "_fields", ())), "names": bases}
    for owner in reversed([base for base in kind.__mro__ if base.__module__.startswith("lavqcodec")]):
        for name in [*vars(owner), *vars(owner).get("__annotations__", ())]:
            if not name.startswith("_") or name in PROTOCOLS:
                member = getattr(kind, name, None)
                is_code = inspect.isfunction(member) or inspect.ismethod(member)
                yield f"{path}.{name}", _signature(member) if is_code else {}


def api():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            yield from _class_entries(path, thing) if inspect.isclass(thing) else [(path, _signature(thing))]


def command_line(command, path="lavq"):
    operands = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    required = [parameter.opts[-1] for parameter in command.params if parameter.required]
    yield path, {"order": [operand.nargs for operand in operands], "required": required}
    for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
        flags, manner = option.opts + option.secondary_opts, {"takes a value": not option.is_flag}
        manner["may be repeated"] = option.multiple
        if isinstance(option.default, str | int | float) and not option.is_flag:
            manner["default"] = option.default
        choices = list(map(str, getattr(option.type, "choices", ())))
        yield f"{path} {max(option.opts, key=len)}", {"names": flags + choices, "defaults": manner}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_line(command.get_command(context, name), f"{path} {name}")


def breaks(old, new):
    """How the entry `new` fails a caller who knew `old`."""
    order = old.get("order", [])
    if new.get("order", [])[: len(order)] != order:
        yield f"the order is no longer {order}"
    for name in set(old.get("names", ())) - set(new.get("names", ())):
        yield f"{name} is gone"
    for name, value in old.get("defaults", {}).items():
        if new.get("defaults", {}).get(name) != value:
            yield f"{name} is no longer {value}"
    for name in set(new.get("required", ())) - set(old.get("required", ())):
        yield f"{name} is now required"


if __name__ == "__main__":
    from lavqcodec._cli import lavq  # where version 1 has it

    entries = dict([*api(), *command_line(lavq)])
    lines = (
        f"{json.dumps(path)}: {json.dumps({k: v for k, v in entry.items() if v})}" for path, entry in entries.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
