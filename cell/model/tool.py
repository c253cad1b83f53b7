"""End effectors as plain data: what a tool is made of, and how it sits on an arm."""

from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from cell.model.pose import Array, Pose, make_pose, shifted
from cell.model.robot import Shape

if TYPE_CHECKING:
    from cell.interfaces.tools import Tool


class Finger(Struct, frozen=True, eq=False):
    """`shapes` are in the TCP frame, at width zero. At any width it has moved half that far along `direction`."""

    shapes: list[Shape]
    direction: Array
    friction: float

    def at(self, width: float) -> list[Shape]:
        return [Shape(s.kind, s.size, shifted(s.pose, self.direction * width / 2), s.file) for s in self.shapes]


class Cup(Struct, frozen=True, eq=False):
    """A suction cup whose lip lies about the origin of `pose`, with z pointing at the part.

    The last `height` of it is soft. It seals across a `gap`, and then pulls with `force`.
    """

    pose: Pose
    diameter: float
    height: float
    gap: float
    force: float
    friction: float


class Mechanism(Struct, frozen=True, eq=False):
    """A tool's geometry in its TCP frame, which is also its simulated model. The fingers move together."""

    body: list[Shape]
    fingers: list[Finger] = []
    cups: list[Cup] = []

    def shapes(self, width: float) -> list[Shape]:
        """All that is rigid."""
        return [*(shape for finger in self.fingers for shape in finger.at(width)), *self.body]

    def lips(self) -> list[Shape]:
        """The soft ends of the cups."""
        return [
            Shape("cylinder", np.array([c.diameter, c.diameter, c.height]), c.pose @ make_pose((0, 0, -c.height / 2)))
            for c in self.cups
        ]


class Driver(Struct, frozen=True):
    """Which plugin runs a device, and that plugin's own settings as they were written."""

    use: str
    options: dict[str, str] = {}


class ToolSignals(Struct, frozen=True):
    """The names of the output that makes a tool grip, the input that says it holds, and an output that blows off."""

    grip: str
    held: str
    release: str = ""


class ToolModel(Struct, frozen=True, eq=False):
    """A tool file, once read. It is plain data, so that each process can build the tool for itself."""

    name: str
    factory: str
    values: dict[str, bool | int | float | str | None] = {}
    poses: dict[str, Pose] = {}
    meshes: dict[str, Shape] = {}

    @property
    def tool(self) -> "Tool":
        return _built(self)


@lru_cache(maxsize=64)
def _built(model: ToolModel) -> "Tool":
    module, _, name = model.factory.partition(":")
    return getattr(import_module(module), name)(model.name, **model.values, **model.poses, **model.meshes)


class MountedTool(Struct, frozen=True, eq=False):
    """A tool on an arm's last link. A `driver` moves its fingers, or else `signals` switch it."""

    model: ToolModel
    flange_in_last: Pose
    driver: Driver | None = None
    signals: ToolSignals | None = None

    @property
    def tool(self) -> "Tool":
        return self.model.tool

    @property
    def tcp_in_last(self) -> Pose:
        return self.flange_in_last @ self.tool.tcp_in_flange
