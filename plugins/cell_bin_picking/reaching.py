"""Straight ways into a bin."""

import numpy as np

from cell.geometry import far_apart, shape_mesh
from cell.interfaces import RETREAT
from cell.model import Arm, Array, Place, Pose, invert, shifted, transform_points
from cell_grasping import Rejections
from cell_motion import Motions

_LENGTHS = RETREAT, 0.1, 0.15, 0.22
_BRANCHES = 2
_CORNERS, _CLEARANCE = 48, 3e-3
_LIKE_SHIFT, _LIKE_AXES = 8e-3, 0.95


def ways_in(motions: Motions, tcp_in_world: Pose, rejections: Rejections) -> list[tuple[Array, Pose]]:
    """For the tool's equal rotations: clear joints from which its approach leads there, and the pose. Nearest first."""
    options = []
    for tcp in (tcp_in_world @ turn for turn in motions.arm.tool.equal_turns):
        for length in _LENGTHS:
            solutions = motions.kinematics.solve(shifted(tcp, -length * tcp[:3, 2]), motions.start)
            if len(clear := rejections.sift(motions, solutions)):
                options += [(start, tcp) for start in clear[:_BRANCHES]]
                break
    return sorted(options, key=lambda option: float(np.abs(option[0] - motions.start).max()))


def idle_tools_fit(arm: Arm, place: Place, tcps_in_world: Array) -> Array:
    """For each pose, whether some equal rotation keeps cameras and other tools above the rim or between the walls.

    It looks at their corners only, so that the exact check is left few to refuse.
    """
    if not (shapes := [*arm.idle_shapes(), *arm.chain.links[-1].shapes]):
        return np.ones(len(tcps_in_world), bool)
    last_in_tcp = invert(arm.tools[arm.in_use].tcp_in_last)
    corners = transform_points(last_in_tcp, np.vstack([shape_mesh(each).vertices for each in shapes]))
    corners = corners[far_apart(corners, _CORNERS)]
    poses = invert(place.place_in_world) @ tcps_in_world @ np.array(arm.tool.equal_turns)[:, None]
    points = corners @ poses[..., :3, :3].mT + poses[..., None, :3, 3]
    between = (np.abs(points[..., :2]) < place.size[:2] / 2 - _CLEARANCE).all(axis=-1)
    return (between | (points[..., 2] > place.size[2])).all(axis=-1).any(axis=0)


def is_among(tcp: Pose, others: list[Pose]) -> bool:
    """Either way round."""
    return any(
        np.linalg.norm((tcp - other)[:3, 3]) < _LIKE_SHIFT
        and min(abs(tcp[:3, 0] @ other[:3, 0]), tcp[:3, 2] @ other[:3, 2]) > _LIKE_AXES
        for other in others
    )
