"""The mixing model in the build that suits this CPU. Both builds give the same bytes."""

from typing import TYPE_CHECKING

from lavqcodec._kernels.cpu import wants_avx2

if not TYPE_CHECKING and wants_avx2():
    from lavqcodec._kernels.mixing_avx2 import LEAST_MEMORY, MixingModel
else:
    from lavqcodec._kernels.mixing_portable import LEAST_MEMORY, MixingModel

__all__ = ["LEAST_MEMORY", "MixingModel"]
