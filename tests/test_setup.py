"""Which compiler flags setup.py chooses, for targets that this machine may not have."""

import runpy
import sys
from pathlib import Path

import pytest
from setuptools.errors import PlatformError

SETUP = runpy.run_path(str(Path(__file__).parents[1] / "setup.py"))
GNU = "#define __GNUC__ 12\n#define __BYTE_ORDER__ __ORDER_LITTLE_ENDIAN__\n"


def flags_of_a_compiler_that_defines(macros):
    return SETUP["avx2_flags"]([sys.executable, "-c", f"print({macros!r})"])


def test_only_an_x86_target_gets_the_avx2_kernels():
    assert "-mavx2" in flags_of_a_compiler_that_defines(GNU + "#define __x86_64__ 1")
    assert flags_of_a_compiler_that_defines(GNU + "#define __aarch64__ 1") is None


def test_a_universal_build_keeps_the_flags_from_its_arm_half():
    flags = SETUP["avx2_flags"](["clang", "-arch", "arm64", "-arch", "x86_64"])
    assert set(flags[::2]) == {"-Xarch_x86_64"} and flags[1::2] == SETUP["AVX2_FLAGS"]


def test_an_unfit_compiler_is_told_what_is_needed(tmp_path):
    for macros in ("", GNU.replace("LITTLE", "BIG")):
        with pytest.raises(PlatformError, match="needs gcc or clang"):
            flags_of_a_compiler_that_defines(macros)
    for command in ([str(tmp_path / "absent")], [sys.executable, "-c", "raise SystemExit(1)"]):
        with pytest.raises(PlatformError, match="needs gcc or clang"):
            SETUP["avx2_flags"](command)
