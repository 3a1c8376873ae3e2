"""The sizes of the tables, and all that carries over from block to block."""

from collections import defaultdict

from tests.reference.mixing.buckets import graded_table
from tests.reference.mixing.history import History
from tests.reference.mixing.mixer import Mixer
from tests.reference.mixing.notation import Flag, clamp, digest, low
from tests.reference.mixing.shares import Table


def share(memory, sixty_fourths, unit, most):
    return 1 << clamp(memory * sixty_fourths // 64 // unit, 1, most).bit_length() - 1


class Sizes:
    def __init__(self, memory, strong, revised):
        size, inputs, lane_bytes = memory - 384 - 66560 * revised, 16 if strong else 4, 336 if revised else 208
        self.rows = share(size, 24, 64 * inputs, 65536 if strong else 8192)
        self.shared_sets = share(size, 6, 4 * inputs, 128)
        self.local_sets = share(size, 1, 4 * inputs, 4096 if strong else 1024) if strong or revised else 0
        self.kinds = share(size, 2, 38, 4096)
        self.cells = share(size, 8, 4, 1 << 20)
        self.lanes = share(size, 10, lane_bytes, 1 << 14)
        self.contents = share(size, 1, 4, 1 << 15)
        self.odds = share(size, 1, 4, 1 << 11)
        self.successors = share(size // 4, 1, 2, 1 << 12)
        self.places = share(size, 5, 4, 1 << 22)
        self.depth = share(self.cells, 1, 4, 64) if self.cells > 512 else 2
        parts = [64 * inputs * self.rows + 64, 4 * inputs * self.shared_sets, 4 * inputs * self.local_sets]
        parts += [32 * self.kinds, 4 * self.kinds, 2 * self.kinds, 4 * self.cells, lane_bytes * self.lanes]
        parts += [8 * self.kinds, 2 * self.kinds] if revised else []
        parts += [4 * self.contents, 2 * self.odds, 2 * self.odds, 2 * self.successors, 4 * self.places]
        self.window = min(size - sum(part + -part % 8 for part in parts), 1 << 30)


class State:
    def __init__(self, memory, strong, revised=False):
        self.strong, self.revised = strong, revised and memory - 384 >= 1 << 19
        self.sizes = Sizes(memory, strong, self.revised)
        self.mixer, self.history = Mixer(self.sizes, strong, self.revised), History(self.sizes, strong)
        self.coder = None
        self.kinds, self.lanes = {}, {}  # kinds are in order of use, the latest last
        self.contents, self.successors = [0] * self.sizes.contents, [0] * self.sizes.successors
        self.above_odds, self.follower_odds = [128] * self.sizes.odds, [128] * self.sizes.odds
        self.plain_odds = [0x8080] * self.sizes.odds
        self.block_ends = [Flag(0x1000), Flag(0x8000), Flag(0x8000)]
        self.plan_comes = [Flag(0x8000), Flag(0x1000)]
        self.kind_stays, self.steady_bits_hold = Flag(0x8000), Flag(0x8000)
        self.recent_kinds = self.cells_taken = self.lanes_taken = self.last_record = 0
        self.unguessed_cost = self.unguessed_count = 0
        self.kind = self.above = self.two_above = self.neighbour = self.stride = self.growth = 0
        self.above_hits = self.follower_hits = self.streak = self.left_residuals = self.left_surprises = 0
        self.careful = self.follower_lead = 0
        self.left_errors = [0] * 12
        self.traits, self.traits_come = {}, Flag(0x2000)
        self.graded, self.lengths = [graded_table(grade) for grade in range(12)], [Table() for _ in range(3)]
        self.byte_tables = defaultdict(Table)
        self.three_above = self.record_above = self.left_surprise = self.noise = self.judged = 0
        self.symbol_trial = None

    def orders(self, topic, past, bits):
        contexts = []
        for index, items in enumerate([0, 1, 2, 4, 3, *range(5, 16)]):
            if items * bits < 64:
                contexts.append(topic + digest(low(past, items * bits)))
            else:
                contexts.append(topic + digest(low(past >> bits * (index & 3), 8 if index & 4 else 24)))
        self.mixer.localise(topic)
        return contexts

    def finish(self, content, as_above, as_follower, noise=False):
        self.above_hits = low(self.above_hits << 1 | as_above, 32)
        self.follower_hits = low(self.follower_hits << 1 | as_follower, 32)
        self.streak = min(self.streak + len(content), 65535) if as_follower else 0
        self.history.advance(content, as_follower, noise and len(content) <= 3)

    def push(self, error, residual):
        self.left_errors = [error, *self.left_errors[:11]]
        self.left_residuals = low(self.left_residuals << 8 | residual, 32)
