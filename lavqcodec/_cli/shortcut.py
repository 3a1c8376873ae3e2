"""Reads the commonest command lines without click, whose import would double the time that a small file takes.

It only ever agrees or declines. Help, every mistake and every other option go to click, and a test holds the two to
the same reading of whatever is accepted here.
"""

import sys
from collections.abc import Sequence
from typing import Any

from lavqcodec._cli import COMMANDS, suggested_commands
from lavqcodec._cli.words import END_OF_OPTIONS, split_words
from lavqcodec._streams.levels import LEVELS
from lavqcodec._streams.workers import MOST_THREADS

PLAIN = "plain"  # no command
_SWITCHES = {
    "decode": ("-d", "--decompress"),
    "test": ("-t", "--test"),
    "stdout": ("-c", "--stdout"),
    "keep": ("-k", "--keep"),
    "remove": ("--rm",),
    "force": ("-f", "--force"),
    "quiet": ("-q", "--quiet"),
    "verbose": ("-v", "--verbose"),
}
_VALUED = {"level": ("-l", "--level"), "output": ("-o", "--output"), "threads": ("-T", "--threads")}
SWITCH_NAMES = {flag: name for name, flags in _SWITCHES.items() for flag in flags}
VALUED_NAMES = {flag: name for name, flags in _VALUED.items() for flag in flags}
# The options above that each command does not take.
_FOREIGN: dict[str, set[str]] = {
    PLAIN: set(),
    "compress": {"decode", "test"},
    "decompress": {"decode", "test", "level"},
    "test": {"decode", "test", "level", "stdout", "keep", "remove", "force", "output"},
}


def _converted(name: str, text: str | None) -> object:
    """None if click should judge it."""
    if name == "threads":
        return next((threads for threads in range(MOST_THREADS + 1) if str(threads) == text), None)
    return text if name != "level" or text in LEVELS else None


def read_command_line(arguments: Sequence[str]) -> tuple[str, dict[str, Any]] | None:
    """The command, and the options that were given by their names in click. None leaves it to click."""
    command = PLAIN
    if arguments and arguments[0] in COMMANDS:
        command, *arguments = arguments
    if command not in _FOREIGN or (command == PLAIN and not arguments and sys.stdin.isatty()):
        return None
    options: dict[str, Any] = {}
    files: list[str] = []
    for flag, text in split_words(arguments, VALUED_NAMES):
        if flag in SWITCH_NAMES:
            options[SWITCH_NAMES[flag]] = True
        elif flag in VALUED_NAMES and (value := _converted(VALUED_NAMES[flag], text)) is not None:
            options[VALUED_NAMES[flag]] = value
        elif flag is None and text is not None:
            files.append(text)
        elif flag != END_OF_OPTIONS or len(arguments) == 1:
            return None
    if options.keys() & _FOREIGN[command]:
        return None
    if command == PLAIN and files and (files[0] in COMMANDS or suggested_commands(files[0])):
        return None
    return command, {"files": tuple(files), **options}
