"""Numerical inverse kinematics for any chain: damped least squares."""

import math

import numpy as np

from cell.model import Array
from cell_motion.kernel_cache import njit

EXACT = 1e-9
# With fewer than six joints, no motion takes out a tilt such as that of an exporter's pi = 3.14.
_SHORT_SHIFT, _SHORT_TURN = 5e-5, 5e-3
_TURN_WEIGHT, _NEARLY = 0.01, 1e-3
_PATIENCE, _PROGRESS = 4, 0.9


@njit(cache=True)
def _multiply(left: Array, right: Array, result: Array) -> None:
    for row in range(3):
        for column in range(4):
            total = left[row, 3] if column == 3 else 0.0
            for inner in range(3):
                total += left[row, inner] * right[inner, column]
            result[row, column] = total


@njit(cache=True)
def forward(frames: Array, slides: Array, joints: Array, poses: Array) -> None:
    """`frames` are the base, each joint and the tool; `poses[0]` must hold the base."""
    for joint in range(len(joints)):
        pose = poses[joint + 1]
        _multiply(poses[joint], frames[joint + 1], pose)
        sine, cosine = math.sin(joints[joint]), math.cos(joints[joint])
        for row in range(3):
            if slides[joint]:
                pose[row, 3] += pose[row, 2] * joints[joint]
            else:
                x, y = pose[row, 0], pose[row, 1]
                pose[row, 0], pose[row, 1] = x * cosine + y * sine, y * cosine - x * sine
    _multiply(poses[-2], frames[-1], poses[-1])


@njit(cache=True, nogil=True)
def converge(
    frames: Array, slides: Array, limits: Array, target: Array, joints: Array, rounds: int, within: float
) -> bool:
    """Move `joints`, in place and within limits, until the tool is at `target`."""
    count = len(joints)
    poses, jacobian, system = frames.copy(), np.zeros((6, count)), np.zeros((6, 7))
    free, step, earlier = 0, math.inf, math.inf
    for joint in range(count):
        free += limits[0, joint] != limits[1, joint]
    for done in range(rounds):
        forward(frames, slides, joints, poses)
        tool, size, trace = poses[-1], 0.0, 0.0
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            system[a, 6], system[a + 3, 6] = target[a, 3] - tool[a, 3], 0.0
            for axis in range(3):
                system[a + 3, 6] += 0.5 * (tool[b, axis] * target[c, axis] - tool[c, axis] * target[b, axis])
                trace += tool[a, axis] * target[a, axis]
            size += system[a, 6] ** 2 + system[a + 3, 6] ** 2
            for joint in range(count):
                if limits[0, joint] == limits[1, joint]:
                    continue  # held, as a torso is
                pose = poses[joint + 1]
                swing = pose[b, 2] * (tool[c, 3] - pose[c, 3]) - pose[c, 2] * (tool[b, 3] - pose[b, 3])
                jacobian[a, joint] = pose[a, 2] if slides[joint] else swing
                jacobian[a + 3, joint] = 0.0 if slides[joint] else pose[a, 2]
        if size < within**2:
            return trace > 0  # half a turn off also has no error vector
        if done % _PATIENCE == 0:
            if size > _NEARLY and size > _PROGRESS * earlier:
                return False  # stuck on a limit, or out of reach
            earlier = size
        if free < 6 and size < _NEARLY:  # the position comes first, and the turn as near as it can
            shift = system[0, 6] ** 2 + system[1, 6] ** 2 + system[2, 6] ** 2
            if step < max(within, 1e-8):
                return trace > 0 and shift < _SHORT_SHIFT**2 and size - shift < _SHORT_TURN**2
            size = shift + _TURN_WEIGHT**2 * (size - shift)
            for row in range(3, 6):
                system[row, 6] *= _TURN_WEIGHT
                for joint in range(count):
                    jacobian[row, joint] *= _TURN_WEIGHT
        for row in range(6):
            for column in range(6):
                system[row, column] = 1e-12 + 0.1 * size if row == column else 0.0
                for joint in range(count):
                    system[row, column] += jacobian[row, joint] * jacobian[column, joint]
        for pivot in range(6):  # positive definite, so Gauss-Jordan needs no row swaps
            for row in range(6):
                factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
                for column in range(7):
                    system[row, column] -= factor * system[pivot, column]
        step = 0.0
        for joint in range(count):
            before = joints[joint]
            for row in range(6):
                joints[joint] += jacobian[row, joint] * system[row, 6] / system[row, row]
            joints[joint] = min(max(joints[joint], limits[0, joint]), limits[1, joint])
            step = max(step, abs(joints[joint] - before))
    return False


@njit(cache=True, nogil=True)
def converge_all(frames: Array, slides: Array, limits: Array, targets: Array, seeds: Array, rounds: int) -> None:
    """The same for (targets, seeds, joints). A seed that does not get there becomes NaN."""
    for index in range(len(targets)):
        for seed in range(seeds.shape[1]):
            joints = seeds[index, seed]
            if math.isnan(joints[0]) or not converge(frames, slides, limits, targets[index], joints, rounds, 1e-5):
                joints[0] = math.nan
