"""Straight ways into a bin."""

import numpy as np

from cell.interfaces import RETREAT
from cell.model import Array, Pose, shifted
from cell_grasping import Rejections
from cell_motion import Motions

_LENGTHS = RETREAT, 0.1, 0.15, 0.22
_BRANCHES = 2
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


def is_among(tcp: Pose, others: list[Pose]) -> bool:
    """Either way round."""
    return any(
        np.linalg.norm((tcp - other)[:3, 3]) < _LIKE_SHIFT
        and min(abs(tcp[:3, 0] @ other[:3, 0]), tcp[:3, 2] @ other[:3, 2]) > _LIKE_AXES
        for other in others
    )
