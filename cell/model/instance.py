"""One physical copy of a part, and what has happened to it."""

import re
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict, replace

from cell.model.part import Part
from cell.model.pose import Pose

HistoryKind = Literal["detected", "grasped", "released", "seated", "assumed", "finished", "lost", "gone"]


class Instance(Part, frozen=True, eq=False):
    """A part that names one copy, whichever is in work. A plain `Part` in a tree names the type."""

    @staticmethod
    def of(part: Part, name: str) -> "Instance":
        return replace(Instance(**asdict(part)), name=name)


class HistoryEntry(Struct, frozen=True):
    """`time` is on the cell's clock. `detail` is the arm that grasped or released it, or the base it was seated in."""

    time: float
    kind: HistoryKind
    detail: str = ""


class Gauging(Struct, frozen=True, eq=False):
    """The `width` that an arm's tool read while it held a part by a grasp."""

    part: Part
    arm: str
    tool: str
    tcp_in_part: Pose
    width: float


class Release(Struct, frozen=True, eq=False):
    """Fingers last let go of a part, which they held as in the `gauging`, at this pose."""

    gauging: Gauging
    part_in_world: Pose


def copy_name(part_type: str, number: int) -> str:
    """Counting from 1: `peg`, `peg#2`, `peg#3`."""
    return part_type if number == 1 else f"{part_type}#{number}"


def type_name(name: str) -> str:
    """Without the number that `copy_name` adds."""
    return re.sub(r"#\d+$", "", name)
