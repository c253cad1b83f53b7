"""Carrying a part that must stay the right way up: straight up, gently across, and straight down.

The orientations that keep it together are a thin set, which a sampling planner would not find.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from cell.model import Arm, Array, Belief, Pose, frame_with_z, invert, make_pose, shifted, turn_about_z, unit
from cell_motion.ik.kinematics import Kinematics
from cell_motion.paths.time_parameterization import timed

_RISES = 0.0, 0.05, 0.12, 0.2, 0.3
GENTLE = 0.25  # of the arm's acceleration
_SPEED, _TURN_SPEED = 0.25, 1.2
_STEP, _TURN_STEP, _JOINT_STEP = 5e-3, np.radians(2), 0.1
_SAME = 1e-3
_OPPOSITE = -0.999


def steady_carry(
    arm: Arm, kinematics: Kinematics, held: Belief, is_free: Callable[[Array], bool], start: Array, goal: Array
) -> list[Array]:
    """Timed legs from one clear position to the other, or none."""
    assert held.part_in_tcp is not None
    part_in_tcp, ends = held.part_in_tcp, [arm.tcp_in_world(each) for each in (start, goal)]

    def stands(tcps: Array) -> bool:
        return bool(held.part.may_stand((tcps @ part_in_tcp)[:, 2, :3]).all())

    def follow(joints: Array, tcps: Array) -> Array | None:
        path = kinematics.follow(joints, tcps[1:])
        return path if path is not None and np.abs(np.diff(path, axis=0)).max() < _JOINT_STEP else None

    def crossings(one: Array, other: Array) -> Iterator[Array]:
        direct = np.linspace(one, other, int(np.abs(other - one).max() / _TURN_STEP) + 3)
        if stands(np.array([arm.tcp_in_world(each) for each in direct])):
            yield direct
        first, last = (arm.tcp_in_world(each) @ part_in_tcp for each in (one, other))
        for tcps in (each @ invert(part_in_tcp) for each in _swings(held, first, last)):
            if stands(tcps) and (path := follow(one, tcps)) is not None and np.abs(path[-1] - other).max() < _SAME:
                yield np.vstack([path[:-1], other])

    for rise in _RISES if stands(ends[1][None]) else ():
        top = max(each[2, 3] for each in ends) + rise
        up, down = (follow(joints, _raised(tcp, top)) for joints, tcp in zip((start, goal), ends, strict=True))
        if up is not None and down is not None and is_free(up) and is_free(down):
            for across in filter(is_free, crossings(up[-1], down[-1])):
                return [_gently(arm, leg) for leg in (up, across, down[::-1])]
    return []


def _raised(tcp: Pose, height: float) -> Array:
    return np.linspace(tcp, shifted(tcp, (0, 0, height - tcp[2, 3])), int((height - tcp[2, 3]) / _STEP) + 3)


def _swings(held: Belief, first: Pose, last: Pose) -> Iterator[Array]:
    """The part's poses as it tilts by the least angle, and yaws either way round. It turns about its middle."""
    before, after, middle = first[2, :3], last[2, :3], held.part.mesh.centroid
    axes = [np.cross(after, before)]
    if before @ after < _OPPOSITE:  # about any level axis, and best about one along which a part is loose
        assert held.part.spills is not None
        level = [each - (each @ before) * before for each in (*held.part.spills[:2], *frame_with_z(before).T[:2])]
        axes = [sign * each for each in level if np.linalg.norm(each) > 0.5 for sign in (1, -1)]
    for axis in axes:
        tilt = Rotation.from_rotvec(np.arccos(np.clip(before @ after, -1, 1)) * unit(axis))
        yaw = turn_about_z(last[:3, :3] @ (first[:3, :3] @ tilt.as_matrix()).T)
        ends = [pose[:3, :3] @ middle + pose[:3, 3] for pose in (first, last)]
        for angle in (yaw, yaw - 2 * np.pi * np.sign(yaw)):
            steps = max(np.linalg.norm(ends[1] - ends[0]) / _STEP, (abs(angle) + tilt.magnitude()) / _TURN_STEP)
            shares = np.linspace(0, 1, int(steps) + 3)[:, None]
            yawed = Rotation.from_rotvec(shares * (0, 0, angle)).as_matrix() @ first[:3, :3]
            turns = yawed @ Rotation.from_rotvec(shares * tilt.as_rotvec()).as_matrix()
            # Ends that are nearly opposite leave a little over.
            rest = Rotation.from_matrix(turns[-1].T @ last[:3, :3]).as_rotvec()
            turns = turns @ Rotation.from_rotvec(shares * rest).as_matrix()
            points = ends[0] + shares * (ends[1] - ends[0]) - turns @ middle
            yield np.array([make_pose(point, turn) for point, turn in zip(points, turns, strict=True)])


def _gently(arm: Arm, path: Array) -> Array:
    points = np.array([arm.tcp_in_world(joints)[:3, 3] for joints in path])
    length, turn = np.linalg.norm(np.diff(points, axis=0), axis=1).sum(), np.abs(np.diff(path, axis=0)).sum(axis=0)
    return timed(arm, path, max(length / _SPEED, turn.max() / _TURN_SPEED), GENTLE)
