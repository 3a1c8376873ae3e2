"""All that a coder carries from one strip or frame to the next, in one place, so that an attempt can be undone."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

OWN_MODELS = 8  # the bands from the last of these on share one: it learns sooner, and memory does not grow with them


class Model(Protocol):
    memory: memoryview


M = TypeVar("M", bound=Model)
T = TypeVar("T")


class Snapshot(NamedTuple):
    models: dict[Hashable, tuple[Model, bytes]]
    before: dict[Hashable, Any]
    now: dict[Hashable, Any]


class Store:
    """`now` holds what the current strip has left so far, and `before` what the last one left. Items never change."""

    def __init__(self) -> None:
        self._models: dict[Hashable, Model] = {}
        self.before: dict[Hashable, Any] = {}
        self.now: dict[Hashable, Any] = {}
        self.counts_symbols = False  # at level paper, for its global entropy

    def model(self, band: int, purpose: Hashable, make: Callable[[], M]) -> M:
        key = min(band, OWN_MODELS - 1), purpose
        if key not in self._models:
            self._models[key] = make()
        return cast(M, self._models[key])

    def start_strip(self) -> None:
        self.before, self.now = self.now, {}

    def save(self) -> Snapshot:
        models = {key: (model, bytes(model.memory)) for key, model in self._models.items()}
        return Snapshot(models, self.before, dict(self.now))

    def load(self, snapshot: Snapshot) -> None:
        self._models = {key: model for key, (model, _) in snapshot.models.items()}
        for model, memory in snapshot.models.values():
            model.memory[:] = memory
        self.before, self.now = snapshot.before, dict(snapshot.now)

    def shorter(self, usual: Callable[[], bytes], other: Callable[[], bytes], share: float = 1) -> bytes:
        """What `usual` codes, unless that is more than `share` of what `other` does. Only the winner leaves a trace."""
        start = self.save()
        second, after_second = other(), self.save()
        self.load(start)
        first = usual()
        if len(first) <= share * len(second):
            return first
        self.load(after_second)
        return second


class Slot(Generic[T]):
    """One item of a store."""

    def __init__(self, store: Store, *key: Hashable) -> None:
        self._store, self._key = store, key

    @property
    def before(self) -> T | None:
        return self._store.before.get(self._key)

    @property
    def now(self) -> T:
        return cast(T, self._store.now[self._key])

    def keep(self, item: T) -> None:
        self._store.now[self._key] = item
