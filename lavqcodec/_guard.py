"""Keeps a stateful coder from being used by two threads at once, after an error, or after its end."""

from _thread import allocate_lock
from typing import NoReturn, SupportsIndex

from lavqcodec._errors import LavqError


class Uncopyable:
    """The base of a coder. A copy would share its arena, and the two would spoil each other's output."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError(f"this {type(self).__name__} cannot be copied or pickled: make a new one")


class Guard:
    """Every method that touches the coder's state runs inside `with guard:`. Check arguments before entering.

    An exception that leaves the block may have left the state half changed, so all later use is refused, unless its
    type is among `harmless`.
    """

    __slots__ = ("_harmless", "_lock", "_owner", "_refusal")

    def __init__(self, owner: str, harmless: tuple[type[BaseException], ...] = ()) -> None:
        self._owner = owner
        self._harmless = harmless
        self._lock = allocate_lock()
        self._refusal: tuple[type[Exception], str] | None = None

    def __enter__(self) -> None:
        if not self._lock.acquire(False):
            raise RuntimeError(f"this {self._owner} is in use by another thread")
        if self._refusal is not None:
            self._lock.release()
            error_type, reason = self._refusal
            raise error_type(f"this {self._owner} {reason}")

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and not isinstance(error, self._harmless):
            reason = f"cannot be used after an error: {str(error) or type(error).__name__}"
            self._refusal = (LavqError if isinstance(error, LavqError) else ValueError, reason)
        self._lock.release()

    @property
    def refuses(self) -> bool:
        return self._refusal is not None

    def finish(self, error_type: type[Exception] = ValueError) -> None:
        """Refuse all later use, with `error_type`."""
        self._refusal = (error_type, "has reached the end of its stream")
