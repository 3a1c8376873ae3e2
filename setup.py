"""Builds each cython_src/<folder>/<name>.pyx as lavqcodec._kernels.<name>."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("cython_src")
# Fused multiply-adds round differently, and results must not depend on the CPU.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}
# A kernel named *_avx2 has a portable twin, and is only loaded on a CPU that can run it.
AVX2_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"] if "x86_64" in sysconfig.get_platform() else []

extensions = [
    Extension(
        f"lavqcodec._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[str(SOURCES)],
        extra_compile_args=FLAGS + (AVX2_FLAGS if source.stem.endswith("_avx2") else []),
    )
    for source in sorted(SOURCES.glob("*/*.pyx"))
]

setup(
    ext_modules=cythonize(extensions, include_path=[str(SOURCES)], build_dir="build", compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
