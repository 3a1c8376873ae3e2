"""Builds the C coder for other processors, and runs it under an emulator."""

import re
import shutil
import subprocess
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import lavqcodec as lavq
from lavqcodec._firmware import SOURCES
from lavqcodec._framing import parse_framing, record_kind

HERE = Path(__file__).parent
CODER = SOURCES[1]
WARNINGS = [
    "all",
    "extra",
    "conversion",
    "shadow",
    "cast-align",
    "cast-qual",
    "strict-prototypes",
    "undef",
    "vla",
    "error",
]
STRICT = ["-std=c99", "-pedantic", "-Os", *(f"-W{name}" for name in WARNINGS)]


class Target(NamedTuple):
    compiler: list[str]
    emulator: list[str]
    linking: list[str]

    @property
    def absent_tools(self):
        return [tool for tool in self.compiler[:1] + self.emulator[:1] if not shutil.which(tool)]


def _cortex(cpu, board):
    # With icount, the clock moves on by a nanosecond for each instruction.
    emulator = ["qemu-system-arm", "-M", board, "-nographic", "-semihosting", "-icount", "shift=0", "-kernel"]
    linking = ["-nostartfiles", "--specs=nano.specs", f"-T{HERE / 'cortex-m.ld'}"]
    return Target(["arm-none-eabi-gcc", "-mthumb", f"-mcpu={cpu}"], emulator, linking)


TARGETS = {
    "host": Target(["cc"], [], []),
    "Cortex-M0": _cortex("cortex-m0", "microbit"),
    "Cortex-M4": _cortex("cortex-m4", "mps2-an386"),
    "PowerPC": Target(["powerpc-linux-gnu-gcc"], ["qemu-ppc"], ["-static"]),  # big-endian
}


class Job(NamedTuple):
    records: list[bytes]
    framing: str
    memory: int = 4096
    segment_size: int = 1 << 23
    sync_every: int = 1 << 30
    resync: int = 16
    checksum: bool = False
    session: int = 0x1234

    def stream_from_python(self):
        coder = lavq.Compressor(level="tiny", memory=self.memory, framing=self.framing, segment_size=self.segment_size)
        pieces = []
        for count, record in enumerate(self.records, 1):
            pieces += [coder.compress(record), coder.sync() if count % self.sync_every == 0 else b""]
        return b"".join(pieces) + coder.flush()

    def header(self):
        numbers = {name: int(getattr(self, name)) for name in self._fields[2:]}
        numbers |= {"count": len(self.records), "longest": max(map(len, self.records))}
        arrays = {
            "uint8_t records": b"".join(self.records),
            "uint8_t expected": self.stream_from_python(),
            "uint16_t lengths": map(len, self.records),
            "uint16_t kinds": (record_kind(parse_framing(self.framing), record) for record in self.records),
        }
        lines = [f"#define {name.upper()} {value}UL" for name, value in numbers.items()]
        lines += [f"static const {name}[] = {{{','.join(map(str, values))}}};" for name, values in arrays.items()]
        return "\n".join(lines) + "\n"


def _run(command, folder):
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120)
    assert done.returncode == 0, (command, done.stderr.decode())
    return done.stdout


def run_job(target, job, folder):
    """The parts that harness.c wrote, by their letter."""
    (folder / "job.h").write_text(job.header())
    sources = [f"-I{CODER.parent}", "-I.", CODER, HERE / "harness.c"]
    _run([*target.compiler, *STRICT, *sources, *target.linking, "-o", "harness"], folder)
    output = _run([*target.emulator, "./harness"], folder) or (folder / "output").read_bytes()
    parts, at = defaultdict(list), 0
    while at < len(output):
        end = at + 3 + int.from_bytes(output[at + 1 : at + 3], "little")
        parts[chr(output[at])].append(output[at + 3 : end])
        at = end
    return parts


def instructions_per_record(parts):
    per_tick = 1e6 / int.from_bytes(parts["m"][0], "little")
    return [int.from_bytes(ticks, "little") * per_tick for ticks in parts["t"]]


class Footprint(NamedTuple):
    code: int  # with its constants
    writable: int
    stack: int  # of the deepest chain of calls, without the sink's, memset's and memcpy's own
    needs: set[str]


def footprint(target, folder, decoder):
    """For the Cortex-M targets."""
    options = ["-fcallgraph-info=su", *([] if decoder else ["-DLAVQ_TINY_NO_DECODER"])]
    _run([*target.compiler, *STRICT, *options, "-c", CODER, "-o", "coder.o"], folder)
    code, data, zeroed = map(int, _run(["arm-none-eabi-size", "coder.o"], folder).splitlines()[1].split()[:3])
    needs = set(_run(["arm-none-eabi-nm", "-uj", "coder.o"], folder).decode().split())
    graph = (folder / "coder.ci").read_text()
    frames = dict(re.findall(r'node: \{ title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)', graph))
    calls = re.findall(r'edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"', graph)
    assert "dynamic" not in graph

    @cache
    def depth(function):  # recursion in C would be endless here
        return int(frames.get(function, 0)) + max((depth(to) for by, to in calls if by == function), default=0)

    return Footprint(code, data + zeroed, max(map(depth, frames)), needs)
