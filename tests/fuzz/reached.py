"""python -m tests.fuzz.reached BUILD CORPORA: the share of lines that the guided fuzzer's inputs reach, by folder.

It builds the kernels for gcov in the folder BUILD, and lists the lines that were missed there, in missed.txt. A
kernel's line counts if any of the C made from it ran.
"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

_MARKER = re.compile(r'\s*/\* "([\w/]+\.p(?:yx|xd|xi))":(\d+)')
_SECTION = "/* #### Code section: "


def replay(build, corpora):
    import coverage

    measure = coverage.Coverage(data_file=build / "python.coverage", source=[str(build / "lavqcodec")])
    with measure.collect():
        from tests.fuzz.conditions import dirty_arenas
        from tests.fuzz.guided import execute, kept_templates

        def run(check, *arguments):
            return check(*arguments)

        for corpus in sorted(filter(Path.is_dir, corpora.iterdir())):
            found = kept_templates(corpus)
            with dirty_arenas():
                for path in corpus.iterdir():
                    execute(found, path.read_bytes(), run)
    measure.json_report(outfile=str(build / "python.json"))


def python_lines(build):
    for name, file in json.loads((build / "python.json").read_text())["files"].items():
        source = name[name.rindex("lavqcodec/") :]
        yield from ((source, line, True) for line in file["executed_lines"])
        yield from ((source, line, False) for line in file["missing_lines"])


def _origins(c_file):
    """For each line of Cython's output, the source's file and line, or None."""
    origin, in_module = None, False
    for line in c_file.read_text().splitlines():
        if line.startswith(_SECTION):
            origin, in_module = None, "module_code" in line
        elif in_module and (marker := _MARKER.match(line)):
            origin = marker[1].removeprefix("cython_src/"), int(marker[2])
        yield origin


def kernel_lines(build):
    for counts in build.rglob("*.gcno"):
        report = subprocess.run(["gcov", "--json-format", "--stdout", counts], capture_output=True, check=True).stdout
        for file in json.loads(report)["files"]:
            path = Path(file["file"]).resolve()
            if path.is_relative_to(Path.cwd()) and not path.is_relative_to(build) and "site-packages" not in path.parts:
                source = path.relative_to(Path.cwd()).as_posix()  # written in C
                yield from ((source, line["line_number"], line["count"] > 0) for line in file["lines"])
            elif path.parent == build:
                origins = list(_origins(path))
                for line in file["lines"]:
                    if (origin := origins[line["line_number"] - 1]) and Path("cython_src", origin[0]).exists():
                        yield f"cython_src/{origin[0]}", origin[1], line["count"] > 0


def main(build, corpora):
    counting = os.environ | {"FUZZ_FLAGS": "--coverage"}
    subprocess.run([sys.executable, "-m", "tests.fuzz.build", build], env=counting, check=True)
    for counts in build.rglob("*.gcda"):
        counts.unlink()
    # In a process of its own, as the kernels write their counts when it ends.
    built = os.environ | {"PYTHONPATH": f"{build}:{Path.cwd()}", "LD_PRELOAD": str(build / "fences.so")}
    subprocess.run([sys.executable, "-P", "-m", __spec__.name, build, corpora, "replay"], env=built, check=True)
    lines = defaultdict(lambda: defaultdict(bool))
    for source, line, ran in [*python_lines(build), *kernel_lines(build)]:
        lines["/".join(source.split("/")[:-1][:2])][source, line] |= ran
    print("| folder | lines | reached |\n|---|--:|--:|")
    for folder, ran in sorted(lines.items()):
        print(f"| `{folder}` | {len(ran):,} | {sum(ran.values()) / len(ran):.0%} |")
    missed = (f"{source}:{line}\n" for ran in lines.values() for (source, line), hit in sorted(ran.items()) if not hit)
    (build / "missed.txt").write_text("".join(missed))


if __name__ == "__main__":
    (replay if sys.argv[3:] else main)(Path(sys.argv[1]).resolve(), Path(sys.argv[2]))
