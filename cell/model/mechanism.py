"""What a tool is made of: a body, fingers and suction cups."""

import numpy as np
from msgspec import Struct

from cell.model.pose import Array, Pose, make_pose, shifted
from cell.model.robot import Shape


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
