"""Straight ways into a bin."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from cell.geometry import Body, edge_points, far_apart, shape_mesh
from cell.interfaces import RETREAT
from cell.model import Arm, Array, EndEffector, Mesh, Place, Pose, invert, shifted, transform_points
from cell_grasping import Rejections
from cell_motion import Motions

_LENGTHS = RETREAT, 0.1, 0.15, 0.22
_BRANCHES = 2
_POINTS, _CLEARANCE = 160, 3e-3
_BODY_CLEARANCE = 3.5e-3  # more than a height map is off at an object's edge
_LIKE_SHIFT, _LIKE_AXES = 8e-3, 0.95


def ways_in(
    motions: Motions, tcp_in_world: Pose, rejections: Rejections, from_above: bool = False
) -> list[tuple[Array, Pose]]:
    """For the tool's equal rotations: clear joints from which a line leads there, and the pose. Nearest first.

    The line runs along the tool's approach, or else `from_above`.
    """
    options = []
    for tcp in (tcp_in_world @ turn for turn in motions.arm.tool.equal_turns):
        for length in _LENGTHS:
            back = np.array([0, 0, length]) if from_above else -length * tcp[:3, 2]
            if len(clear := rejections.sift(motions, motions.kinematics.solve(shifted(tcp, back), motions.start))):
                options += [(start, tcp) for start in clear[:_BRANCHES]]
                break
    return sorted(options, key=lambda option: float(np.abs(option[0] - motions.start).max()))


def idle_tools_fit(arm: Arm, place: Place, *tcps_in_world: Array) -> Array:
    """Whether some equal rotation keeps cameras and other tools above the rim or between the walls.

    Each argument is a stage of as many motions, and one rotation must serve them all. It looks at some points only,
    so that the exact check is left few to refuse.
    """
    fits, points = np.ones((len(arm.tool.equal_turns), len(tcps_in_world[0])), bool), _idle_points(arm)
    for (turn, free), tcps in product(zip(arm.tool.equal_turns, fits, strict=True), tcps_in_world):
        poses = invert(place.place_in_world) @ tcps[free] @ turn
        x, y, z = np.moveaxis(poses[:, :3, :3] @ points.T + poses[:, :3, 3:], 1, 0)
        half = place.size[:2] / 2 - _CLEARANCE
        free[free] = ((np.abs(x) < half[0]) & (np.abs(y) < half[1]) | (z > place.size[2] + _CLEARANCE)).all(axis=1)
    return np.asarray(fits.any(axis=0))


@lru_cache(maxsize=8)
def _idle_points(arm: Arm) -> Array:
    """In the TCP's frame."""
    if not (shapes := [*arm.idle_shapes(), *arm.chain.links[-1].shapes]):
        return np.zeros((0, 3))
    points = edge_points(Mesh.joined([shape_mesh(each) for each in shapes]), 10 * _POINTS)
    return transform_points(invert(arm.tools[arm.in_use].tcp_in_last), points[far_apart(points, _POINTS)])


def body_meets(tool: EndEffector, pile: Mesh, tcps: Iterable[Pose]) -> Iterator[bool]:
    """For each pose. Fingers may graze a pile, and the tool's body may not, so it keeps further off."""
    surface = Body.of_mesh("", pile)
    bodies = [Body.of_shape("", shape, _BODY_CLEARANCE) for shape in tool.mechanism.body]
    return (any(body.move(tcp).meets(surface) for body in bodies) for tcp in tcps)


def is_among(tcp: Pose, others: list[Pose]) -> bool:
    """Either way round."""
    return any(
        np.linalg.norm((tcp - other)[:3, 3]) < _LIKE_SHIFT
        and min(abs(tcp[:3, 0] @ other[:3, 0]), tcp[:3, 2] @ other[:3, 2]) > _LIKE_AXES
        for other in others
    )
