"""Codebook training, and vector quantization on a fixed codebook.

Vectors are the rows of a two-dimensional array, and every distortion is a mean squared error for one coordinate.
`threads=0` uses each core; no result depends on the threads or the CPU. `progress` is called now and then with a
stage's name and the share of it that is done, and may raise to stop the work.
"""

from lavqcodec.vq._blocks import blocks
from lavqcodec.vq._codebook import Codebook
from lavqcodec.vq._coding import Assignment, StochasticAssignment, lsc, nearest
from lavqcodec.vq._static import Rate, decode, encode, rate
from lavqcodec.vq._training import lbg, pnn, scl

__all__ = [
    "Assignment",
    "Codebook",
    "Rate",
    "StochasticAssignment",
    "blocks",
    "decode",
    "encode",
    "lbg",
    "lsc",
    "nearest",
    "pnn",
    "rate",
    "scl",
]
