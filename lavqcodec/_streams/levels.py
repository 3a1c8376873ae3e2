"""The levels of the record coder, and the models behind them. A kernel is loaded when its level is first used."""

from typing import NamedTuple

from lavqcodec._arguments import whole_number
from lavqcodec._errors import DamagedError
from lavqcodec._model import RecordModel
from lavqcodec._sizes import KIB, MIB


class Level(NamedTuple):
    name: str
    memory: int  # the default budget
    segment_size: int  # the default
    decodes_in_order: bool = True  # so that the start of a payload gives the start of its block
    # A block without marks holds at most one part in this many of the content before it. None sets no such bound.
    past_per_block: int | None = 3

    def __reduce__(self) -> tuple[object, ...]:
        """Levels are compared by identity, which must survive the way to another process."""
        return level_named, (self.name,)


PAPER = Level("paper", 8 * MIB, 8 * MIB)
TINY = Level("tiny", 4 * KIB, 8 * MIB)
FAST = Level("fast", 8 * MIB, 8 * MIB, decodes_in_order=False, past_per_block=1)
BALANCED = Level("balanced", 16 * MIB, 8 * MIB, decodes_in_order=False, past_per_block=None)
DEFAULT = Level("default", 32 * MIB, 8 * MIB)
MAX = Level("max", 64 * MIB, 16 * MIB)
LEVELS = {level.name: level for level in (FAST, BALANCED, DEFAULT, MAX, PAPER, TINY)}

# What each stored id stands for: a level, and whether its model is revised since version 1. None of these may change.
MODELS = {
    1: (PAPER, False),
    2: (FAST, False),
    3: (DEFAULT, False),
    4: (MAX, False),
    5: (FAST, True),
    6: (DEFAULT, True),
    7: (MAX, True),
    8: (TINY, True),
    9: (BALANCED, True),
}
_MODEL_IDS = {model: model_id for model_id, model in MODELS.items()}

LEAST_TINY_MEMORY, MOST_TINY_MEMORY = KIB, 64 * KIB
PAPER_FIELD_WIDTH = 5
PAPER_CODEBOOK_SIZE = 256
MOST_FIELD_WIDTH = 64
MOST_CODEBOOK_SIZE = 4096


class ModelChoice(NamedTuple):
    """All that the two sides must agree on, but for the size of the model's memory."""

    level: Level
    revised: bool  # then its streams may also hold the arrangements that version 1 lacks
    field_width: int = 0  # these two are for level paper only
    codebook_size: int = 0
    on_link: bool = False  # level tiny has another payload there

    @property
    def model_id(self) -> int:
        return _MODEL_IDS[self.level, self.revised]

    def for_link(self) -> "ModelChoice":
        """A packet names no model, so a level that version 1 had keeps the model that its links had."""
        return self._replace(revised=(self.level, False) not in _MODEL_IDS, on_link=self.level is TINY)

    def least_memory(self) -> int:
        if self.level is TINY:
            return LEAST_TINY_MEMORY
        if self.level is PAPER:
            from lavqcodec._kernels import paper

            return paper.least_memory(self.field_width, self.codebook_size)
        if self.level in (FAST, BALANCED):
            from lavqcodec._kernels import fast

            return fast.LEAST_MEMORY
        from lavqcodec._kernels import mixing

        return mixing.LEAST_MEMORY

    def build(self, memory: memoryview) -> RecordModel:
        """A fresh model that lives in `memory`."""
        if self.level is TINY:
            from lavqcodec._kernels import tiny

            if len(memory) > MOST_TINY_MEMORY:
                raise DamagedError("the header is damaged: its memory is too large for level tiny")
            return tiny.TinyModel(memory, self.on_link)
        if self.level is PAPER:
            from lavqcodec._kernels import paper

            return paper.PaperModel(memory, self.field_width, self.codebook_size)
        if self.level in (FAST, BALANCED):
            from lavqcodec._kernels import fast

            return fast.FastModel(memory, self.revised, self.level is BALANCED)
        from lavqcodec._kernels import mixing

        return mixing.MixingModel(memory, self.level is MAX, self.revised)


def level_named(name: str) -> Level:
    if not isinstance(name, str):
        raise TypeError(f"level must be a string, not {type(name).__name__}")
    if name not in LEVELS:
        raise ValueError(f"level must be one of {', '.join(LEVELS)}, not {name!r}")
    return LEVELS[name]


def choose_model(level: Level, memory: int, field_width: int | None, codebook_size: int | None) -> ModelChoice:
    """Check the options and fill in their defaults. The default codebook is halved until it fits in `memory`."""
    if level is not PAPER:
        if field_width is not None or codebook_size is not None:
            raise ValueError("field_width and codebook_size are options of level 'paper' only")
        return ModelChoice(level, True)
    width = PAPER_FIELD_WIDTH if field_width is None else whole_number("field_width", field_width, 1, MOST_FIELD_WIDTH)
    if codebook_size is not None:
        return ModelChoice(level, False, width, whole_number("codebook_size", codebook_size, 1, MOST_CODEBOOK_SIZE))
    choice = ModelChoice(level, False, width, PAPER_CODEBOOK_SIZE)
    while choice.codebook_size > 1 and choice.least_memory() > memory:
        choice = choice._replace(codebook_size=choice.codebook_size // 2)
    return choice
