"""Cuts a stream by envelopes that were given or found."""

from lavqcodec._envelopes.mixture import FIRST_BYTE, REWRITTEN, TELLS, Mixture
from lavqcodec._framing import Cut, CutOptions
from lavqcodec._kernels import enveloping as kernel
from lavqcodec._sizes import KIB

LEAST_MEMORY = kernel.LEAST_MEMORY
_MOST_DEBT = 16 * KIB  # of bytes that fit no record
_EXPLAINED_WEIGHT = 3  # each byte of a record makes up for so many
_AMPLE_WINDOW = 64 * KIB  # a shorter one may not have shown every part of an envelope
_FIRST_REVIEW = 4 * KIB
_REVIEW_GROWTH = 2
_MOST_UNEXPLAINED = 16  # one byte in so many


class EnvelopeCutter:
    def __init__(self, mixture: Mixture, memory: memoryview, options: CutOptions) -> None:
        self._memory, self._options = memory, options
        self._take_up(mixture)

    def _take_up(self, mixture: Mixture) -> None:
        options = self._options
        self.mixture = mixture
        self._kernel = kernel.Cutter(mixture.kernel, self._memory, options.block_size, options.variants)
        self._used_rows = self._explained = 0
        self.forget_told()

    @property
    def description(self) -> str:
        return self.mixture.text(self._used_rows)

    def forget_told(self) -> None:
        self._told_rows: int | None = None

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        rewrites = self._options.checksums
        consumed, run_bytes, size, self._explained, used_rows = self._kernel.cut(data, runs, arranged, last, rewrites)
        self._used_rows |= used_rows
        if arranged is None:
            return Cut(consumed, run_bytes, b"", size)
        first = FIRST_BYTE | REWRITTEN * rewrites
        if self._told_rows == self._used_rows:
            return Cut(consumed, run_bytes, bytes([first]), size)
        self._told_rows = self._used_rows
        return Cut(consumed, run_bytes, bytes([first | TELLS, self._used_rows]) + self.mixture.stored, size)


class FoundCutter(EnvelopeCutter):
    """It gives up once its records have ended. While they fit ill, it looks for better envelopes, ever more seldom."""

    def __init__(self, mixture: Mixture, memory: memoryview, options: CutOptions, window: int) -> None:
        super().__init__(mixture, memory, options)
        self._debt = self._seen = 0
        self._next_review = max(window, _FIRST_REVIEW)
        self._is_sketchy = window < _AMPLE_WINDOW and len(mixture.stored) > len(mixture.rows)
        self._fits = True

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        if self._seen >= self._next_review and (self._is_sketchy or not self._fits) and not last:
            self._review(data)
        cut = super().cut(data, runs, arranged, last)
        assert cut
        unexplained = cut.consumed - self._explained
        self._seen += cut.consumed
        self._fits = _MOST_UNEXPLAINED * unexplained <= cut.consumed
        self._debt = max(self._debt + unexplained - _EXPLAINED_WEIGHT * self._explained, 0)
        return None if self._debt > min(_MOST_DEBT, 4 * self._options.block_size) else cut

    def _review(self, data: memoryview) -> None:
        from lavqcodec._envelopes.finding import better_envelopes

        self._next_review = _REVIEW_GROWTH * self._seen
        self._is_sketchy &= len(data) < _AMPLE_WINDOW
        if mixture := better_envelopes(self.mixture, data, self._options.effort):
            self._take_up(mixture)
