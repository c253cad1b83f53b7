"""Exact collision and distance between named solids, by FCL."""

import math
from dataclasses import dataclass
from typing import Any

import fcl
import numpy as np

from cell.geometry.recent import Recent
from cell.geometry.shapes import shape_mesh
from cell.model import Array, Mesh, Pose
from cell.model.pose import transform_points
from cell.model.robot import Shape

_models: Recent[Any] = Recent(128)


@dataclass
class Body:
    """`offset` is the geometry's pose in the frame that `move` is given."""

    name: str
    object: Any
    offset: Pose
    center: Array
    radius: float

    def __post_init__(self) -> None:
        self.move(np.eye(4))

    @classmethod
    def of_mesh(cls, name: str, mesh: Mesh, offset: Pose | None = None) -> "Body":
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        offset = np.eye(4) if offset is None else offset
        return cls(
            name,
            fcl.CollisionObject(_models.get(mesh.digest, lambda: _model(mesh))),
            offset,
            (low + high) / 2,
            float(np.linalg.norm(high - low)) / 2,
        )

    @classmethod
    def of_shape(cls, name: str, shape: Shape, padding: float = 0.0) -> "Body":
        size = shape.size + 2 * padding
        if shape.kind == "box":
            geometry = fcl.Box(*size)
        elif shape.kind == "cylinder":
            geometry = fcl.Cylinder(size[0] / 2, size[2])
        else:
            return cls.of_mesh(name, shape_mesh(shape))
        return cls(name, fcl.CollisionObject(geometry), shape.pose, np.zeros(3), float(np.linalg.norm(size)) / 2)

    def move(self, pose: Pose) -> "Body":
        pose = pose @ self.offset
        self.object.setTransform(fcl.Transform(pose[:3, :3], pose[:3, 3]))
        self._where = tuple(transform_points(pose, self.center))
        return self

    def meets(self, other: "Body", clearance: float = 0.0) -> bool:
        if math.dist(self._where, other._where) > self.radius + other.radius + clearance:
            return False
        if fcl.collide(self.object, other.object):
            return True
        return clearance > 0 and fcl.distance(self.object, other.object) < clearance


def _model(mesh: Mesh) -> Any:
    model = fcl.BVHModel()
    model.beginModel(len(mesh.vertices), len(mesh.faces))
    model.addSubModel(mesh.vertices, mesh.faces)
    model.endModel()
    return model
