"""The backs of the pads, which bear in an internal grasp. The runtime uses this, so it needs no compiled kernel."""

from itertools import product

import numpy as np

from cell.model import Array, Gripper, Mesh, Pose, transform_points

COLUMNS = 5
_ROW_SPACING = 1e-3
_INSET = 2e-5
_BEARING = 3e-3  # an external grasp leaves more than this behind each finger, and as much again behind both
_THINNEST_WALL = 0.2e-3


def pad_rows(pad_length: float) -> Array:
    """Heights along a pad, in the TCP frame."""
    return np.linspace(-1, 1, int(np.clip(pad_length / _ROW_SPACING, 4, 30)) + 1) * (pad_length / 2 - _INSET)


def box_back(gripper: Gripper) -> Array:
    """Points on the back of the +x pad at width zero, in the TCP frame."""
    columns = np.linspace(-1, 1, COLUMNS) * (gripper.finger_width / 2 - _INSET)
    return np.array(list(product([gripper.finger_thickness], columns, pad_rows(gripper.pad_length))))


def bears_outward(back: Array, mesh: Mesh, part_in_tcp: Pose, width: float) -> bool:
    """Whether a wall of the part lies against the back of each finger."""
    vertices, total = transform_points(part_in_tcp, mesh.vertices), 0.0
    for side in (1, -1):
        gap = _gap_behind(back, vertices * (side, side, 1) - (width / 2, 0, 0), mesh.faces)
        if abs(gap) > _BEARING:
            return False
        total += gap
    return abs(total) < _BEARING


def _gap_behind(back: Array, vertices: Array, faces: Array) -> float:
    """From the back of a finger to the first wall along +x. Infinite if there is none."""
    low, high = back.min(axis=0) * (0.5, 1, 1), back.max(axis=0) + np.array([np.inf, 0, 0])
    outside = np.hstack([vertices < low, vertices > high]) @ (1 << np.arange(6))
    a, b, c = vertices[faces[np.bitwise_and.reduce(outside[faces], axis=1) == 0]].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    a, b, c, normals = (each[np.abs(normals[:, 0]) > 1e-14] for each in (a, b, c, normals))
    gap = np.inf
    for point in back if len(a) else ():
        shares = (
            np.array([_area(one - point, other - point) for one, other in ((b, c), (c, a), (a, b))]) / normals[:, 0]
        )
        crossings = (shares * [a[:, 0], b[:, 0], c[:, 0]]).sum(axis=0)[(shares > -1e-9).all(axis=0)]
        crossings = crossings[crossings > point[0] / 2]
        # A wall has a far side. One crossing alone is the outside of a rough shape that the fingers have sunk into.
        if len(crossings) and np.ptp(crossings) > _THINNEST_WALL:
            gap = min(gap, float(crossings.min() - point[0]))
    return gap


def _area(one: Array, other: Array) -> Array:
    return one[:, 1] * other[:, 2] - one[:, 2] * other[:, 1]
