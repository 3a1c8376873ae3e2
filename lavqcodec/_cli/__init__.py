"""The `lavq` command. A subcommand's module is imported only when it runs, so that the command starts quickly."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Any

_LEAST_LIKENESS = 0.6  # of a mistyped command to the right one, by difflib's measure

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
    "firmware": ("lavqcodec._cli.firmware:firmware", "Write the C sources of level tiny, for a microcontroller."),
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
    found: Callable[..., Any] = getattr(__import__(module, fromlist=[name]), name)
    return found


def suggested_commands(word: str) -> list[str]:
    """The commands that a first operand was probably meant for, if it is no file."""
    if os.path.lexists(word) or not word.replace("-", "").isalpha():
        return []
    from difflib import get_close_matches

    return get_close_matches(word.lower(), COMMANDS, cutoff=_LEAST_LIKENESS)


def main() -> None:
    from lavqcodec._cli.failures import run_reporting_failures
    from lavqcodec._cli.plain import work_of
    from lavqcodec._cli.shortcut import read_command_line
    from lavqcodec._cli.standard_streams import steady_standard_streams

    gc.freeze()  # the modules stay to the end, and collecting among them only slows the exit
    steady_standard_streams()
    # click answers the shell's requests for completion, and expands patterns on Windows.
    if os.name == "posix" and "_LAVQ_COMPLETE" not in os.environ and (line := read_command_line(sys.argv[1:])):
        run_reporting_failures(lambda: work_of(line[0])(**line[1]))
    else:
        load("lavqcodec._cli.group:lavq")(prog_name="lavq")
