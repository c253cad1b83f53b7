"""The places of a cell file."""

from typing import Literal

import numpy as np
from msgspec import Struct

from cell.model.pose import Array, Pose, make_pose
from cell.model.robot import Shape

BIN_WALL = 0.005


class Place(Struct, frozen=True, eq=False):
    """A name for a level `area`, a `bin`, a TCP `pose`, or `joints` per arm.

    The pose of an area or bin is the middle of the surface that parts rest on.
    """

    name: str
    kind: Literal["area", "bin", "pose", "joints"]
    place_in_world: Pose
    size: Array
    joints: dict[str, Array] = {}

    def walls(self) -> dict[str, Shape]:
        if self.kind != "bin":
            return {}
        x, y, z = self.size
        t = BIN_WALL
        boxes = [((x + 2 * t, y + 2 * t, t), (0, 0, -t / 2))]
        for side in (1, -1):
            boxes.append(((t, y + 2 * t, z), (side * (x + t) / 2, 0, z / 2)))
            boxes.append(((x, t, z), (0, side * (y + t) / 2, z / 2)))
        return {
            f"{self.name} wall {index}" if index else f"{self.name} floor": Shape(
                "box", np.array(size), self.place_in_world @ make_pose(xyz)
            )
            for index, (size, xyz) in enumerate(boxes)
        }
