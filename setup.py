"""Builds each cython_src/<folder>/<name>.pyx as lavqcodec._kernels.<name>."""

import os
import subprocess
from itertools import pairwise
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

SOURCES = Path("cython_src")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}
# Each is left out if CFLAGS has a flag of its kind.
DEFAULT_FLAGS = {"-O": "-O3", "-g": "-g0"}
# Fused multiply-adds round differently, and results must not depend on the CPU.
EXACT_FLOATS = "-ffp-contract=off"
# A kernel named *_avx2 has a portable twin, and is only loaded on a CPU that can run it.
AVX2_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
NEEDS = "lavqcodec needs gcc or clang, Python's C headers and a little-endian CPU (on Windows, build it under WSL)"


def common_flags():
    given = {flag[:2] for flag in os.environ.get("CFLAGS", "").split()}
    return [flag for kind, flag in DEFAULT_FLAGS.items() if kind not in given] + [EXACT_FLOATS]


def predefined_macros(command):
    try:
        probe = subprocess.run([*command, "-dM", "-E", "-"], input=b"#include <Python.h>\n", capture_output=True)
    except OSError as error:
        raise PlatformError(f"{NEEDS}: {command[0]} cannot be run: {error.strerror}") from None
    if probe.returncode:
        raise PlatformError(f"{NEEDS}: {command[0]} failed:\n{probe.stderr.decode(errors='replace')}")
    return probe.stdout.decode(errors="replace")


def avx2_flags(command):
    """None if the compiler makes no x86-64 code. It is asked, since in a cross build Python's own CPU says nothing."""
    apple_targets = {value for flag, value in pairwise(command) if flag == "-arch"}
    if len(apple_targets) > 1:  # a universal build: the flags must reach only its x86-64 half
        return [part for flag in AVX2_FLAGS for part in ("-Xarch_x86_64", flag)] if "x86_64" in apple_targets else None
    macros = predefined_macros(command)
    if "#define __GNUC__ " not in macros or "#define __BYTE_ORDER__ __ORDER_LITTLE_ENDIAN__" not in macros:
        raise PlatformError(f"{NEEDS}: {command[0]} is another compiler, or builds for another CPU")
    return AVX2_FLAGS if "#define __x86_64__ " in macros else None


class BuildKernels(build_ext):
    """Runs Cython only when compiling, so that metadata is quick to get and an sdist holds no generated C."""

    def build_extensions(self):
        if not hasattr(self.compiler, "compiler_so"):
            raise PlatformError(f"{NEEDS}: {self.compiler.compiler_type} cannot build it")
        avx2 = avx2_flags([*self.compiler.compiler_so, *(f"-I{folder}" for folder in self.include_dirs)])
        kernels = [kernel for kernel in self.extensions if avx2 or not kernel.name.endswith("_avx2")]
        translated = cythonize(
            kernels, include_path=[str(SOURCES)], build_dir="build", compiler_directives=DIRECTIVES, nthreads=CORES
        )
        for kernel, in_c in zip(kernels, translated, strict=True):
            kernel.sources, kernel.depends = in_c.sources, in_c.depends
            kernel.extra_compile_args = common_flags() + (avx2 if kernel.name.endswith("_avx2") else [])
        # Largest first, so that no core is left alone with a long one at the end.
        self.extensions = sorted(kernels, key=lambda kernel: -os.path.getsize(kernel.sources[0]))
        super().build_extensions()


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=[
            Extension(f"lavqcodec._kernels.{source.stem}", [source.as_posix()], include_dirs=[str(SOURCES)])
            for source in sorted(SOURCES.glob("*/*.pyx"))
        ],
        cmdclass={"build_ext": BuildKernels},
        options={"build_ext": {"parallel": CORES}},
    )
