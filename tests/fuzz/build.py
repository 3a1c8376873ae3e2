"""python -m tests.fuzz.build FOLDER [KERNEL ...]: a copy of the package whose kernels run under ASan and UBSan.

A kernel that is already there is built again only if its source has changed.
"""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension

from setup import AVX2_FLAGS, CORES, DIRECTIVES, EXACT_FLOATS, SOURCES

COMPILER = [*shlex.split(os.environ.get("CC", "gcc")), "-shared", "-fPIC"]
# FUZZ_FLAGS takes the place of the sanitizers, as for a build that counts lines.
_SANITIZERS = "-Og -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
# Python's own flags are left out, since their -fwrapv would hide signed overflow.
FLAGS = [
    *shlex.split(os.environ.get("FUZZ_FLAGS", _SANITIZERS)),
    *shlex.split(os.environ.get("CFLAGS", "")),
    "-g1",
    "-Dflatten=unused",  # inlining everything under the sanitizers takes minutes
    "-DCYTHON_VECTORCALL_TPNEW=0",  # with no arguments, Cython's own code would add 0 to a null pointer
    EXACT_FLOATS,
    f"-I{SOURCES}",
    f"-I{sysconfig.get_path('include')}",
]
_CARVE = re.compile(r"^static CYTHON_INLINE void \*(\w+span_carve)\((struct \w+ \*)\w+, size_t \w+\) \{", re.MULTILINE)


def _with_fences(code):
    """Passes what `carve` returns through fences.c. All sizes stay as they are."""

    def wrapped(match):
        head, name, span = match[0].replace(match[1], "plain_carve"), match[1], match[2]
        body = "return fenced_part(plain_carve(memory, size), size);"
        return (
            f"void *fenced_part(void *, size_t); {head[:-1]};"
            f" static CYTHON_INLINE void *{name}({span}memory, size_t size) {{ {body} }} {head}"
        )

    code, count = _CARVE.subn(wrapped, code)
    if not count and "span_carve(" in code:
        raise SystemExit("Cython now writes `carve` in another way: update _CARVE")
    return code


def _compile(source, folder):
    library = folder / "lavqcodec" / "_kernels" / f"{source.stem}{sysconfig.get_config_var('EXT_SUFFIX')}"
    fenced, code = folder / source.name, _with_fences(source.read_text())
    if library.exists() and fenced.read_text() == code:
        return
    library.unlink(missing_ok=True)
    fenced.write_text(code)
    own_flags = AVX2_FLAGS if source.stem.endswith("_avx2") else []
    subprocess.run([*COMPILER, *FLAGS, *own_flags, fenced, "-o", library], check=True)


def build(folder, names):
    shutil.copytree("lavqcodec", folder / "lavqcodec", ignore=shutil.ignore_patterns("*.so"), dirs_exist_ok=True)
    subprocess.run([*COMPILER, Path(__file__).with_name("fences.c"), "-o", folder / "fences.so"], check=True)
    kernels = [
        Extension(f"lavqcodec._kernels.{source.stem}", [source.as_posix()], include_dirs=[str(SOURCES)])
        for source in sorted(SOURCES.glob("*/*.pyx"))
        if (source.stem in names or not names) and (platform.machine() == "x86_64" or not source.stem.endswith("_avx2"))
    ]
    options = {"include_path": [str(SOURCES)], "compiler_directives": DIRECTIVES, "nthreads": CORES, "quiet": True}
    sources = [Path(kernel.sources[0]) for kernel in cythonize(kernels, build_dir="build", **options)]
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda source: _compile(source, folder), sorted(sources, key=os.path.getsize, reverse=True)))


if __name__ == "__main__":
    build(Path(sys.argv[1]), sys.argv[2:])
