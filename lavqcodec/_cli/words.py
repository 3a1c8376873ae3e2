"""Splits a command line as getopt does, and spells out gzip's numbered levels, for click and the shortcut alike."""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import takewhile

END_OF_OPTIONS = "--"
LEVEL_FLAG = "--level"
# By digit. As in gzip and xz, 6 is the default. zstd's higher numbers count as 9.
_NUMBERED_LEVELS = ("fast",) * 3 + ("balanced",) * 3 + ("default",) * 3 + ("max",)
_NAMED_LEVELS = {"--fast": "fast", "--best": "max"}
_OTHER_SPELLINGS = {"--uncompress": "--decompress", "--to-stdout": "--stdout"}

Word = tuple[str | None, str | None]  # a flag and its value, a flag alone, or an operand alone


def split_words(arguments: Sequence[str], valued: Container[str]) -> Iterator[Word]:
    """`valued` has the flags that take a value. Mistakes are passed on, for click to refuse."""
    rest = iter(arguments)
    for argument in rest:
        if argument == END_OF_OPTIONS:
            yield argument, None
            yield from ((None, operand) for operand in rest)
        elif argument == "-" or not argument.startswith("-"):
            yield None, argument
        elif argument in _NAMED_LEVELS and LEVEL_FLAG in valued:
            yield LEVEL_FLAG, _NAMED_LEVELS[argument]
        elif argument.startswith("--"):
            flag, equals, value = argument.partition("=")
            if flag in valued:
                yield flag, value if equals else next(rest, None)
            else:
                yield _OTHER_SPELLINGS.get(argument, argument), None
        else:
            yield from _split_letters(argument[1:], rest, valued)


def join_words(words: Iterable[Word]) -> list[str]:
    return [part for word in words for part in word if part is not None]


def _split_letters(letters: str, rest: Iterator[str], valued: Container[str]) -> Iterator[Word]:
    while letters:
        flag, digits = f"-{letters[0]}", "".join(takewhile("0123456789".__contains__, letters[:2]))
        letters = letters[len(digits) or 1 :]
        if digits and LEVEL_FLAG in valued:
            yield LEVEL_FLAG, _NUMBERED_LEVELS[min(int(digits), len(_NUMBERED_LEVELS) - 1)]
        elif flag in valued:
            yield flag, letters or next(rest, None)
            return
        elif flag == END_OF_OPTIONS:  # as in -c-, which ends nothing
            yield f"{flag}-{letters}", None
            return
        else:
            yield flag, None
