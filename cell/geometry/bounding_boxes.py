"""The broad phase: telling from their bounding boxes that two meshes cannot meet."""

import numpy as np

from cell.geometry.recent import Recent
from cell.model import Array, Mesh, Pose

_boxes: Recent[tuple[Array, Array]] = Recent(4096)


class BoxPair:
    """The boxes of a part and of an `other` that stands still, compared along the six axes of both."""

    def __init__(self, part: Mesh, other: Mesh, part_in_other: Pose) -> None:
        (center, half), (other_center, other_half), rotation = _box(part), _box(other), part_in_other[:3, :3]
        self._axes = np.vstack([np.eye(3), rotation.T])
        self._offsets = self._axes @ (other_center - rotation @ center - part_in_other[:3, 3])
        self._reaches = np.abs(self._axes) @ other_half + np.abs(self._axes @ rotation) @ half
        self.gap = float((np.abs(self._offsets) - self._reaches).max())  # the meshes are at least this far apart

    def meet_along(self, direction: Array, margin: float) -> bool:
        """Whether the boxes come within `margin`, as the part moves that way without end."""
        rates = self._axes @ direction
        rates[np.abs(rates) < 1e-12] = 1e-12
        reaches = (self._reaches + margin) * np.sign(rates)
        enters, leaves = (self._offsets - reaches) / rates, (self._offsets + reaches) / rates
        return bool(max(enters.max(), 0.0) <= leaves.min())


def _box(mesh: Mesh) -> tuple[Array, Array]:
    """Its centre and half its size."""

    def measure() -> tuple[Array, Array]:
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        return (low + high) / 2, (high - low) / 2

    return _boxes.get(mesh.digest, measure)


def box_gap(points: Array, others: Array) -> float:
    """Between the axis-aligned boxes around two sets of points, along the axis on which it is widest."""
    return float(np.maximum(points.min(axis=0) - others.max(axis=0), others.min(axis=0) - points.max(axis=0)).max())
