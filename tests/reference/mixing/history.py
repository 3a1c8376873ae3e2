"""The window of recent bytes, and the follower."""

from operator import eq

from tests.reference.mixing.notation import digest, low


class History:
    def __init__(self, sizes, strong):
        self.sizes, self.strong, self.longest_piece = sizes, strong, (sizes.window - 72) // 4
        self.window, self.position = bytearray(72), 72
        self.places = [0] * min(sizes.places, 1024)
        self.follower, self.former, self.matched = 8, 8, 0

    def at(self, distance, count):
        assert count <= distance <= len(self.window)
        return self.window[len(self.window) - distance : len(self.window) - distance + count]

    def back(self, distance):
        return self.window[-distance]

    def last(self, count):
        return int.from_bytes(self.window[-count:], "little")

    def reaches(self, distance):
        return 1 <= distance <= len(self.window) - 64

    def kept(self, distance):
        return distance if self.reaches(distance) else 8

    @property
    def grade(self):
        return min(self.matched.bit_length(), 7)

    def make_room(self, length):
        needed = len(self.window) + length
        if needed + 8 > self.sizes.window:
            del self.window[: self.longest_piece]
            self.follower, self.former = self.kept(self.follower), self.kept(self.former)
        while len(self.places) < min(self.sizes.places, needed * 2 if self.strong else needed // 2):
            self.places *= 2

    def advance(self, content, as_follower, eased=False):
        self.window += content
        self.position = low(self.position + len(content), 32)
        self.matched = min(self.matched + len(content), 65535) if as_follower else 0
        searching = self.strong and not eased
        if searching or digest(self.last(8)) % 4 == 0:
            self._consider(self.last(8) + digest(low(self.last(12), 32)), 1)
        if searching:
            self._consider(self.last(6), 0)
        if self.strong or not eased:
            self._consider(self.last(3), 0)

    def _consider(self, key, odd):
        hashed = digest(key)
        entry, place = low(self.position << 8 | hashed & 255, 32), (hashed >> 8 << 1 | odd) % len(self.places)
        distance, unlike = divmod(low(entry - self.places[place], 32), 256)
        self.places[place] = entry
        if self.matched < 16 and not unlike and self.reaches(distance):
            likeness, unbroken = self._likeness(distance)
            if likeness > self._likeness(self.follower)[0]:
                self.former, self.follower, self.matched = self.follower, distance, unbroken

    def _likeness(self, distance):
        equal = list(map(eq, self.at(32, 32), self.at(distance + 32, 32)))[::-1]
        unbroken = [*equal, False].index(False)
        return sum(equal) + 3 * unbroken, unbroken
