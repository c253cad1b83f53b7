"""Exact collision and distance between named solids, by FCL."""

from dataclasses import dataclass
from typing import Any

import fcl
import numpy as np

from cell.geometry.recent import Recent
from cell.geometry.shapes import shape_mesh
from cell.model import Array, Mesh, Pose
from cell.model.robot import Shape

_models: Recent[Any] = Recent(128)


@dataclass
class Body:
    """`offset` is the geometry's pose in the frame that `move` is given. `center` and `half` are of a box around it."""

    name: str
    object: Any
    offset: Pose
    center: Array
    half: Array
    padding: float = 0.0  # of a mesh, which cannot be grown as a box can

    def __post_init__(self) -> None:
        self.move(np.eye(4))

    @classmethod
    def of_mesh(cls, name: str, mesh: Mesh, offset: Pose | None = None) -> "Body":
        model, center, half = _models.get(mesh.digest, lambda: _model(mesh))
        return cls(name, fcl.CollisionObject(model), np.eye(4) if offset is None else offset, center, half)

    @classmethod
    def of_convex(cls, mesh: Mesh) -> "Body":
        """Solid, so that it also meets what lies wholly inside it."""
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        faces = np.column_stack([np.full(len(mesh.faces), 3), mesh.faces]).ravel()
        geometry = _models.get((mesh.digest, "convex"), lambda: fcl.Convex(mesh.vertices, len(mesh.faces), faces))
        return cls("", fcl.CollisionObject(geometry), np.eye(4), (low + high) / 2, (high - low) / 2)

    @classmethod
    def of_shape(cls, name: str, shape: Shape, padding: float = 0.0) -> "Body":
        size = shape.size + 2 * padding
        if shape.kind == "box":
            geometry = fcl.Box(*size)
        elif shape.kind == "cylinder":
            geometry, size = fcl.Cylinder(size[0] / 2, size[2]), size[[0, 0, 2]]
        else:
            body = cls.of_mesh(name, shape_mesh(shape))
            body.padding = padding
            return body
        return cls(name, fcl.CollisionObject(geometry), shape.pose, np.zeros(3), size / 2)

    def move(self, pose: Pose) -> "Body":
        self._pose, self._placed = pose @ self.offset, False
        turn = self._pose[:3, :3]
        self._bounds = (turn @ self.center + self._pose[:3, 3]).tolist() + (np.abs(turn) @ self.half).tolist()
        return self

    def meets(self, other: "Body", clearance: float = 0.0) -> bool:
        own, theirs, clearance = self._bounds, other._bounds, clearance + self.padding + other.padding
        for axis in range(3):
            if abs(own[axis] - theirs[axis]) > own[axis + 3] + theirs[axis + 3] + clearance:
                return False
        for body in (self, other):
            if not body._placed:
                body.object.setTransform(fcl.Transform(body._pose[:3, :3], body._pose[:3, 3]))
                body._placed = True
        if fcl.collide(self.object, other.object):
            return True
        return clearance > 0 and fcl.distance(self.object, other.object) < clearance


class Bodies:
    """Some that stand still, of which those near another body are found at once."""

    def __init__(self, bodies: list[Body]) -> None:
        self.all = bodies
        bounds = np.reshape([each._bounds for each in bodies], (-1, 6))
        self._centers, self._halves = bounds[:, :3], bounds[:, 3:] + np.reshape([e.padding for e in bodies], (-1, 1))

    def near(self, body: Body, clearance: float = 0.0) -> list[Body]:
        bounds = np.array(body._bounds)
        gaps = np.abs(self._centers - bounds[:3]) - self._halves - bounds[3:]
        return [self.all[each] for each in np.flatnonzero(gaps.max(axis=1) <= clearance + body.padding).tolist()]


def _model(mesh: Mesh) -> tuple[Any, Array, Array]:
    """Also the centre and the half sizes of a box around it."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    model = fcl.BVHModel()
    model.beginModel(len(mesh.vertices), len(mesh.faces))
    model.addSubModel(mesh.vertices, mesh.faces)
    model.endModel()
    return model, (low + high) / 2, (high - low) / 2
