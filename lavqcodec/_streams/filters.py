"""The seam between the framer and the model, where a layout gives hints and an error bound changes values."""

from typing import Protocol


class BlockFilter(Protocol):
    """One for each encoder or decoder. It sees only coded blocks: the others stay exact."""

    @property
    def changes_bytes(self) -> bool:
        """If so, the content check covers what the model coded, since the encoder never sees the restored bytes."""

    def reset(self) -> None:
        """Called whenever the model is reset."""

    def quantize(self, block: memoryview, runs: memoryview) -> None:
        """Change a block in place before the model codes it. Called only if `changes_bytes`."""

    def hints(self, block: memoryview, runs: memoryview) -> bytes:
        """Field boundaries for the model."""

    def restore(self, block: memoryview, runs: memoryview) -> None:
        """Change a decoded block in place. Called only if `changes_bytes`; raises LavqError if it is senseless."""
