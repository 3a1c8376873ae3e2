"""A trained codebook."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from lavqcodec._outputs import opened_output
from lavqcodec.vq._blocks import checked_block
from lavqcodec.vq._checks import MOST_CODEWORDS, Floats, checked_rows, checked_weights, real_number
from lavqcodec.vq._codebook_file import read_codebook, write_codebook

File = str | os.PathLike[str] | BinaryIO


@dataclass(frozen=True, eq=False, repr=False)
class Codebook:
    """Codewords, one to a row of `vectors`. It may be passed wherever an array of them is taken.

    history: the mean squared error for a coordinate of the training vectors, at the start and after each iteration.
    weights: what each coordinate's squared error is multiplied by, in training and in coding.
    block: the rows and columns of the picture blocks that the codewords stand for, if they do.
    """

    vectors: Floats
    _: KW_ONLY
    history: tuple[float, ...] = ()
    weights: Floats | None = None
    block: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        vectors = checked_rows(self.vectors, "the codebook", MOST_CODEWORDS)
        block = None if self.block is None else checked_block(self.block)
        if block and vectors.shape[1] % (block[0] * block[1]):
            raise ValueError(f"codewords of {vectors.shape[1]} dimensions are not {block[0]}x{block[1]} blocks")
        history = tuple(real_number("a distortion", value) for value in self.history)
        weights = checked_weights(self.weights, vectors.shape[1])
        vars(self).update(vectors=vectors, history=history, weights=weights, block=block)

    @property
    def distortion(self) -> float:
        """The last of `history`, or NaN if there is none."""
        return self.history[-1] if self.history else float("nan")

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    def __len__(self) -> int:
        return len(self.vectors)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.vectors, dtype) if copy else np.asarray(self.vectors, dtype)

    def __repr__(self) -> str:
        size, dimensions = self.vectors.shape
        return f"<Codebook: {size} codewords of {dimensions} dimensions, distortion {self.distortion:.6g}>"

    def save(self, file: File) -> None:
        """Write to a binary file, or replace the file at a path in one step."""
        if not isinstance(file, str | os.PathLike):
            write_codebook(file, self.vectors, self.weights, self.history, self.block)
            return
        with opened_output(os.fsdecode(file)) as opened:
            self.save(opened)

    @classmethod
    def load(cls, file: File) -> "Codebook":
        """Read what `save` wrote. Raises LavqError if the file is damaged or is something else."""
        if isinstance(file, str | os.PathLike):
            with open(file, "rb") as opened:
                return read_codebook(opened, cls)
        return read_codebook(file, cls)


def as_codebook(codebook: Codebook | ArrayLike) -> Codebook:
    """A new one either way, since the arrays of an old one may have been changed since they were checked."""
    if isinstance(codebook, Codebook):
        return Codebook(codebook.vectors, weights=codebook.weights, block=codebook.block)
    return Codebook(checked_rows(codebook, "the codebook", MOST_CODEWORDS))
