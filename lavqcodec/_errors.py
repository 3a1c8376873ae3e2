"""Errors about data. Bad arguments raise ValueError or TypeError instead."""


class LavqError(Exception):
    """Base of every error about data. `offset` is where in the compressed input it arose, if that is known."""

    def __init__(self, message: str = "", offset: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset

    def __str__(self) -> str:
        message = super().__str__()
        return message if self.offset is None else f"{message} (at offset {self.offset})"


class DamagedError(LavqError):
    """The data fails a checksum or makes no sense."""


class TruncatedError(LavqError):
    """The data stops before its stream's end."""


class ForeignError(LavqError):
    """The data is not a lavqcodec stream, or is one of another type than was asked for."""


class NewerVersionError(LavqError):
    """The data needs a later release of lavqcodec."""


class LimitError(LavqError):
    """Decoding the data would pass a limit on output, memory or size."""


class MismatchError(LavqError):
    """The data was coded with another primed model than was given, or on a link with other options."""


class SequenceError(LavqError):
    """A link's packet is repeated or late, or follows one that was lost."""
