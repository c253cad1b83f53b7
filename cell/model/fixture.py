"""Fixtures: what the cell file says of them, and what the controller believes they hold."""

import numpy as np
from msgspec import Struct

from cell.model.part import Mesh
from cell.model.pose import Array, Pose, make_pose, spun, transform_points
from cell.model.robot import Shape

SHUT = 0.5e-3  # between a vise's jaws; nearer than this, they have closed on nothing


class Clamping(Struct, frozen=True, eq=False):
    """The instance that a fixture holds, or no name for none that is known.

    A vise's jaws are `width` apart. While they may be moving, that is the least, and they may be up to fully open.
    """

    part: str = ""
    width: float = 0.0
    moving: bool = False


class Vise(Struct, frozen=True, eq=False, tag="vise"):
    """It centres what it clamps. Its frame is in the middle of the bed, with z up and x the closing direction.

    `jaw` is a jaw's size, and `body` that of the block below, whose top is the bed. Each jaw has an upright
    V groove in its middle, and presses with `force`. `speed` is that at which the gap between them changes.
    """

    name: str
    fixture_in_world: Pose
    stroke: float
    jaw: Array
    body: Array
    groove_width: float
    groove_depth: float
    force: float
    speed: float
    friction: float
    close: str  # the names of its signals
    clamped: str
    opened: str = ""

    @property
    def bed(self) -> str:
        """The name of its fixed shape."""
        return f"{self.name} body"

    @property
    def shape(self) -> Shape:
        """What does not move, in the world."""
        return Shape("box", self.body, self.fixture_in_world @ make_pose((0, 0, -self.body[2] / 2)))

    @property
    def box(self) -> Shape:
        return self.shape

    def recess(self, across: Array) -> Array:
        """How far a jaw's face lies behind its flats, at these y."""
        if not self.groove_width:
            return 0 * across
        return self.groove_depth * np.maximum(1 - 2 * np.abs(across) / self.groove_width, 0)

    def jaw_boxes(self, travel: float = 0.0) -> list[Shape]:
        """They exactly fill the jaw whose flats are at x = 0, and all that it passes as it backs off by `travel`."""
        (thickness, width, height), half, depth = (
            self.jaw + np.array([travel, 0, 0]),
            self.groove_width / 2,
            self.groove_depth,
        )

        def box(length: float, across: float, pose: Pose) -> Shape:
            return Shape("box", np.array([length, across, height]), make_pose((0, 0, height / 2)) @ pose)

        boxes = [box(thickness - depth, width, make_pose(((thickness + depth) / 2, 0, 0)))]
        flank = float(np.hypot(half, depth))
        for side in (1, -1) if half else ():
            boxes.append(box(depth, width / 2 - half, make_pose((depth / 2, side * (width / 2 + half) / 2, 0))))
            slope, backing = spun(side * np.arctan2(depth, half), (depth / 2, side * half / 2)), half * depth / flank
            boxes.append(box(backing, flank, slope @ make_pose((backing / 2, 0, 0))))
        return boxes

    def jaws(self, state: Clamping | None = None) -> dict[str, Shape]:
        """Both jaws in the world, as boxes. With no state they are open."""
        width = state.width if state else self.stroke
        boxes = self.jaw_boxes((self.stroke - width) / 2 if state and state.moving else 0.0)
        return {
            f"{self.name} jaw {side + 1}" + f".{index}" * bool(index): Shape(
                "box", box.size, self.fixture_in_world @ spun(side * np.pi) @ make_pose((width / 2, 0, 0)) @ box.pose
            )
            for side in (0, 1)
            for index, box in enumerate(boxes)
        }


class Nest(Struct, frozen=True, eq=False, tag="nest"):
    """A passive pocket for one `part`, which goes in straight down. Its frame is that of its mesh file.

    `shape` is its mesh in the world, and `bounds` are the corners of a box around it in its own frame.
    """

    name: str
    fixture_in_world: Pose
    shape: Shape
    bounds: Array
    part: Mesh
    part_in_fixture: Pose

    @property
    def bed(self) -> str:
        """The name of its fixed shape."""
        return f"{self.name} body"

    @property
    def box(self) -> Shape:
        """What arms and tools keep out of."""
        return Shape("box", np.ptp(self.bounds, axis=0), self.fixture_in_world @ make_pose(self.bounds.mean(axis=0)))

    @property
    def part_in_world(self) -> Pose:
        return self.fixture_in_world @ self.part_in_fixture

    @property
    def top(self) -> float:
        """The height of its box in the world."""
        corners = np.stack(np.meshgrid(*self.bounds.T), axis=-1).reshape(-1, 3)
        return float(transform_points(self.fixture_in_world, corners)[:, 2].max())


Fixture = Vise | Nest
