"""When each kind of node ran and each arm moved, in a size that does not grow with the recording."""

from dataclasses import dataclass, field, replace

from cell.monitoring import Message
from cell_monitor.recording import Recording


@dataclass
class Bar:
    """Spans with one status that begin in the same column. `text` is that of the first."""

    start: float
    end: float
    status: str
    text: str
    count: int = 0
    seconds: float = 0.0


@dataclass
class Lane:
    bars: dict[tuple[int, str], Bar] = field(default_factory=dict)

    def add(self, column: int, new: Bar) -> None:
        if (bar := self.bars.setdefault((column, new.status), new)) is not new:
            bar.start, bar.end = min(bar.start, new.start), max(bar.end, new.end)
            bar.count, bar.seconds = bar.count + new.count, bar.seconds + new.seconds

    @property
    def count(self) -> int:
        return sum(bar.count for bar in self.bars.values())

    @property
    def seconds(self) -> float:
        return sum(bar.seconds for bar in self.bars.values())


class Timeline:
    """`nodes` has the leaves that took time, by the kind of node, in the order of their first start."""

    def __init__(self, recording: Recording, columns: int) -> None:
        self.start, self.total = recording.start, max(recording.end - recording.start, 1e-3)
        self.nodes: dict[str, Lane] = {}
        self.arms: dict[str, Lane] = {}
        self._columns = columns
        self._running: dict[str, Message] = {}
        self._moving: dict[str, tuple[float, float]] = {}  # since when, and the last reading
        self._failed: dict[str, tuple[Lane, Lane]] = {}  # by path: its lane, and failures that may yet be recovered
        for message in recording.messages("node", "arm"):
            if message["topic"] == "node":
                self._follow_node(message)
            elif message["time"] >= self.start:
                self._follow_arm(message)
        for key in list(self._running):
            self._follow_node({"key": key, "time": recording.end, "status": "running"})
        self._settle(list(self._failed), "failure")
        for key, (_, last) in list(self._moving.items()):
            self._follow_arm({"key": key, "time": last})
        self.nodes = dict(sorted(self.nodes.items(), key=lambda each: min(b.start for b in each[1].bars.values())))

    def _follow_node(self, message: Message) -> None:
        if (begun := self._running.pop(message["key"], None)) and message["time"] > begun["time"]:
            text = ": ".join(filter(None, (begun["doing"], message.get("reason"))))
            lane = self.nodes.setdefault(begun["doing"].split()[0], Lane())
            status = "false" if message.get("condition") else message.get("status", "halted")
            if status == "failure":
                lane = self._failed.setdefault(message["key"], (lane, Lane()))[1]
            self._add(lane, max(begun["time"], self.start), message["time"], status, text)
        self._settle(message.get("recovered", []), "recovered")
        if "/" not in message["key"]:  # the root: a cycle has ended or begun
            self._settle(list(self._failed), "failure")
        if message.get("status") == "running" and message.get("doing"):
            self._running[message["key"]] = message

    def _settle(self, paths: list[str], status: str) -> None:
        for path in paths:
            if path in self._failed:
                lane, failures = self._failed.pop(path)
                for (column, _), bar in failures.bars.items():
                    lane.add(column, replace(bar, status=status))

    def _follow_arm(self, reading: Message) -> None:
        lane, time = self.arms.setdefault(f"arm {reading['key']}", Lane()), reading["time"]
        since, _ = self._moving.pop(reading["key"], (time, time))
        if reading.get("moving"):
            self._moving[reading["key"]] = since, time
        elif time > since:
            self._add(lane, since, time, "running", "moving")

    def _add(self, lane: Lane, start: float, end: float, status: str, text: str) -> None:
        column = int(self._columns * (start - self.start) / self.total)
        lane.add(column, Bar(start, end, status, text, 1, end - start))
