"""Which instances each part type has, which of them is in work, and the history of each."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import count
from operator import is_
from typing import Any

from msgspec.structs import replace

from cell.model import Assembly, Part, Pose, Step
from cell.model.covariance import PoseCovariance
from cell.model.instance import Gauging, HistoryEntry, HistoryKind, Instance, Release, copy_name

HISTORY_LENGTH = 32
_HOLDING_PARTS: dict[type, tuple[str, ...]] = {Step: ("part", "base"), Assembly: ("base", "steps", "stages")}


@dataclass
class Record:
    """A `finished` instance is only an obstacle. One that is part of a `product` outlasts the cycle.

    A `spare` has only been seen beside another, so a detection of another type may still claim it.
    `detected` is the covariance of its last detection.
    """

    part_type: str
    history: deque[HistoryEntry] = field(default_factory=lambda: deque(maxlen=HISTORY_LENGTH))
    gaugings: deque[Gauging] = field(default_factory=lambda: deque(maxlen=HISTORY_LENGTH))
    failed_grasps: deque[Pose] = field(default_factory=lambda: deque(maxlen=HISTORY_LENGTH))  # TCP in the part
    failed_arm: str = ""  # that last failed to insert it beside another arm
    from_pile: bool = False  # it was last seen in a pile, where it may slide as the tool closes
    obstructed: bool = False  # while it was carried, it met something that the cell does not know of
    finished: bool = False
    product: bool = False
    spare: bool = False
    ended: bool = False  # the history is of an instance that has left, and the next of this name starts anew
    detected: PoseCovariance | None = None
    turned: Pose | None = None  # from its believed pose to that in which it was last seen in its opening
    release: Release | None = None  # until it is taken again, or lost


class Instances:
    """The lowest free name is always given out, so this stays as small as the cell's contents."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._records: dict[str, Record] = {}
        self._in_work: dict[str, str] = {}
        self.types: dict[str, Part] = {}  # that the run names; those names may themselves end in `#2`

    def __getitem__(self, name: str) -> Record:
        return self._records.setdefault(name, Record(name))

    def in_work(self, part_type: str) -> str:
        return self._in_work.get(part_type, part_type)

    def is_in_work(self, name: str) -> bool:
        return self.in_work(self[name].part_type) == name

    def work_on(self, name: str) -> None:
        self._in_work[self[name].part_type], self[name].spare = name, False

    def add(self, part_type: str, taken: Collection[str]) -> str:
        """A new instance with no history. Its name is none of `taken`."""
        names = (copy_name(part_type, number) for number in count(1))
        name = next(e for e in names if e not in taken and (e == part_type or e not in self.types))
        self._records[name] = Record(part_type)
        return name

    def note(self, name: str, kind: HistoryKind, detail: str = "") -> None:
        history, entry = self[name].history, HistoryEntry(self._now(), kind, detail)
        if self[name].ended:
            history.clear()
            self[name].ended = False
        if kind == "detected" and [each.kind for each in list(history)[-2:]] == [kind, kind]:
            history.pop()  # the first and the last of a series, so that captures do not crowd out the rest
        history.append(entry)

    def end(self, name: str) -> None:
        self._records[name] = Record(self[name].part_type, self[name].history, ended=True)

    def keep_only(self, names: Collection[str]) -> None:
        self._records = {name: each for name, each in self._records.items() if name in names}
        self._in_work = {part_type: name for part_type, name in self._in_work.items() if name in names}

    def resolve(self, value: Any) -> Any:
        """A port's value, with each part in it replaced by the instance of its type that is in work.

        A variable may still name the one that was in work when it was set. Only an `Instance` stays what it is.
        """
        if not self._in_work or isinstance(value, Instance):
            return value
        if isinstance(value, Part):
            record = self._records.get(value.name)
            name = self.in_work(record.part_type if record else value.name)
            return value if name == value.name else replace(value, name=name)
        if isinstance(value, list):
            resolved = [self.resolve(each) for each in value]
            return value if all(map(is_, resolved, value)) else resolved
        fields = _HOLDING_PARTS.get(type(value), ())
        changed = {each: new for each in fields if (new := self.resolve(old := getattr(value, each))) is not old}
        return replace(value, **changed) if changed else value
