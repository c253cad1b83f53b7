"""How far a job has come, and how long the rest will take."""

from cell.tree.behaviour import Node


class JobProgress:
    """It counts the cycles of a loop, or else the rounds of the main tree's outermost `lot` or `repeat`."""

    def __init__(self, cycles: float = 1) -> None:
        self.done = self.total = 0
        self._cycles, self._counting = cycles, list[Node]()
        self._worked = 0.0  # wall seconds in which the job was running, as pauses and waits say nothing of the rest
        self._first = self._last = 0, 0.0  # rounds that were done, and the seconds worked until then
        if 1 < cycles < float("inf"):
            self.total = int(cycles)

    def follow(self, node: Node) -> None:
        """After each change of a node's status."""
        if self._cycles == 1 and node.children and not node.scope:
            self.count()
            self._counting = [each for each in self._counting if each.active and each is not node]
            self._counting += [node] * node.active

    def count(self) -> None:
        if rounds := next((each.rounds for each in self._counting if each.rounds), None):
            self._reach(*rounds)

    def end_cycle(self) -> None:
        if self._cycles != 1:
            self._reach(self.done + 1, self.total)

    def work(self, seconds: float) -> None:
        self._worked += seconds

    @property
    def seconds_left(self) -> float | None:
        """At the pace so far, so it is unknown until a round has ended."""
        (first, since), (last, until) = self._first, self._last
        if not self.total or last <= first:
            return None
        each = (until - since) / (last - first)
        return max((self.total - last) * each - min(self._worked - until, each), 0.0)

    def _reach(self, done: int, total: int) -> None:
        if total != self.total or done < self.done:  # another loop, or a lot that goes on from an earlier run
            self._first = self._last = done, self._worked
        elif done > self.done:
            self._last = done, self._worked
        self.done, self.total = done, total
