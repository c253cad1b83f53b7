"""The places of a cell file."""

from typing import Literal

import numpy as np
from msgspec import Struct

from cell.model.part import Mesh
from cell.model.pose import Array, Pose, invert, make_pose, transform_points
from cell.model.robot import Shape

BIN_WALL = 0.005
_ON_FLOOR = 0.02  # of a tray with one layer; what is further above or below is not in it


class Tray(Struct, frozen=True, eq=False):
    """Slots along x, y and z, `pitch` apart. They are numbered from 0: along x, then y, then upward."""

    grid: tuple[int, int, int]
    pitch: Array

    @property
    def per_layer(self) -> int:
        return self.grid[0] * self.grid[1]

    @property
    def slots(self) -> int:
        return self.per_layer * self.grid[2]

    @property
    def first(self) -> Array:
        """Where slot 0 is, from the middle of the lowest layer."""
        return (1 - np.array(self.grid)) / 2 * self.pitch * (1, 1, 0)


class Place(Struct, frozen=True, eq=False):
    """A name for a level `area`, a `bin`, a TCP `pose`, or `joints` per arm.

    The pose of an area or bin is the middle of the surface that parts rest on. An area with slots has a `tray`.
    """

    name: str
    kind: Literal["area", "bin", "pose", "joints"]
    place_in_world: Pose
    size: Array
    joints: dict[str, Array] = {}
    tray: Tray | None = None

    def slot_in_world(self, slot: int) -> Pose:
        """The middle of its floor."""
        assert self.tray
        steps = np.array(np.unravel_index(slot, self.tray.grid, order="F"))
        return self.place_in_world @ make_pose(self.tray.first + steps * self.tray.pitch)

    def part_in_slot(self, slot: int, mesh: Mesh, orientation: Pose | None = None) -> Pose:
        """The pose in the world of a part that rests on the slot's floor, with its bounding box centred."""
        rotation = np.eye(3) if orientation is None else orientation[:3, :3]
        return self.slot_in_world(slot) @ make_pose(-_foot(mesh.vertices @ rotation.T), rotation)

    def slot_under(self, points: Array) -> int | None:
        """The slot in which an object with these points in the world rests."""
        assert self.tray
        offset = _foot(transform_points(invert(self.place_in_world), points)) - self.tray.first
        steps = np.round(offset / np.where(self.tray.pitch, self.tray.pitch, 2 * _ON_FLOOR)).astype(int)
        inside = ((steps >= 0) & (steps < self.tray.grid)).all()
        return int(np.ravel_multi_index(tuple(steps), self.tray.grid, order="F")) if inside else None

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


def _foot(points: Array) -> Array:
    """The middle of the bottom of their bounding box."""
    low, high = points.min(axis=0), points.max(axis=0)
    return np.r_[(low + high)[:2] / 2, low[2]]
