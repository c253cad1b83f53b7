"""Which of very many TCP poses an arm can reach and retract from, and how long it takes to get there.

This is a first sieve. It drops only joint positions that surely collide, so motions must still be planned.
"""

import math
from typing import NamedTuple

import numpy as np

from cell.model import Array, CellConfig
from cell_motion.collision.arm_model import LINK_BULGE, ArmModel
from cell_motion.collision.checker import box_rows
from cell_motion.ik.damped_least_squares import converge, forward
from cell_motion.kernel_cache import njit, prepare

REACHES, BACK, UP, BACK_UP = 1, 2, 4, 8
ALL = REACHES | BACK | UP | BACK_UP
_CORES = 5
_MOST_CHANGE = 0.9  # of a joint in one retraction; more means a singularity is near
_TILT = 0.04
_CHUNK = 4096
_MOST_RECALLED = 200_000
_MIXER = np.random.default_rng(0).random(19)


class _Arm(NamedTuple):
    frames: Array
    slides: Array
    limits: Array
    periods: Array  # the change of each joint that gives the same grasp, or 0
    home: Array
    speeds: Array
    acceleration: float
    tilt: float
    cores: Array  # (pieces, _CORES, 4): spheres that lie inside each piece
    carriers: Array
    pairs: Array
    boxes: Array


class Reach:
    def __init__(self, config: CellConfig, model: ArmModel) -> None:
        arm, self._kinematics = model.arm, model.kinematics
        frames, slides, limits = self._kinematics.frames, self._kinematics.slides, self._kinematics.limits
        periods = np.where(slides, 0, 2 * np.pi)
        # Where the last joint spins the gripper about its approach, half a turn of it only swaps the fingers.
        self._spins = not slides[-1] and np.allclose(frames[-1, :2, 2:], 0, atol=1e-9)
        periods[-1] /= 1 + self._spins
        speeds = arm.speed * np.array([joint.speed for joint in arm.chain.joints])
        cores = np.array([_cores(piece.tree.leaves) for piece in model.pieces])
        carriers = np.array([piece.frame for piece in model.pieces])
        solids = cores, carriers, model.pairs, box_rows(config.fixed_shapes().values())
        tilt = _TILT if len(slides) - arm.torso >= 6 else 0.0  # fewer joints cannot tilt at will
        self._arm = _Arm(frames, slides, limits, periods, arm.home, speeds, arm.acceleration, tilt, *solids)
        self._known = np.zeros((3, 0))  # keys in order, their flags and their seconds
        flags, poses = np.zeros(1, np.int64), np.zeros((1, 4, 4))
        prepare((_survey, self._arm, poses, 0.0, 0.0, ALL, flags, np.zeros(1)), spare=True)

    def survey(self, tcps_in_world: Array, back: float, up: float, wanted: int = ALL) -> tuple[Array, Array]:
        """For each pose, which `wanted` retractions its best branch allows, and the seconds from home to that branch.

        The tool retracts by `back` along its approach, by `up` along the world's z, and by both.
        """
        flags, seconds = np.zeros(len(tcps_in_world), np.int64), np.full(len(tcps_in_world), np.inf)
        for signs in [(1, 1, 1, 1)] if self._spins else [(1, 1, 1, 1), (-1, -1, 1, 1)]:
            for start in range(0, len(flags), _CHUNK):
                some = slice(start, start + _CHUNK)
                poses = tcps_in_world[some] * np.array(signs, float)
                _survey(self._arm, self._kinematics.branches(poses), back, up, wanted, flags[some], seconds[some])
        return flags, seconds

    def recall(self, tcps_in_world: Array, back: float, up: float, wanted: int) -> tuple[Array, Array]:
        """The same for poses that come again and again, as the equal grasps of a part at a fixed pose do."""
        poses = np.round(tcps_in_world, 7)  # so that no answer depends on which of its like came first
        keys = np.einsum("nk,k->n", poses.reshape(-1, 16), _MIXER[3:]) + _MIXER[:3] @ (back, up, wanted)
        known = self._known if self._known.shape[1] < _MOST_RECALLED else self._known[:, :0]
        distinct, firsts = np.unique(keys, return_index=True)
        new = firsts[~np.isin(distinct, known[0], assume_unique=True)]
        known = np.hstack([known, [keys[new], *self.survey(poses[new], back, up, wanted)]])
        self._known = known = known[:, np.argsort(known[0], kind="stable")]
        flags, seconds = known[1:, np.searchsorted(known[0], keys)]
        return flags.astype(np.int64), seconds


def _cores(spheres: Array) -> Array:
    """A few large spheres far apart, less their bulge."""
    chosen = [int(spheres[:, 3].argmax())]
    for _ in range(_CORES - 1):
        apart = np.linalg.norm(spheres[:, None, :3] - spheres[chosen, :3], axis=2).min(axis=1)
        chosen.append(int((apart * np.maximum(spheres[:, 3] - LINK_BULGE, 0) ** 2).argmax()))
    return np.column_stack([spheres[chosen, :3], np.maximum(spheres[chosen, 3] - LINK_BULGE, 0)])


@njit(cache=True)
def _seconds_from_home(arm: _Arm, joints: Array) -> float:
    """This also moves each joint to its turn nearest home."""
    longest = 0.0
    for joint in range(len(joints)):
        low, high, period = arm.limits[0, joint], arm.limits[1, joint], arm.periods[joint]
        if not math.isfinite(joints[joint]):
            return math.inf
        if period:
            turns = math.floor((arm.home[joint] - joints[joint]) / period + 0.5)
            turns = max(
                min(turns, math.floor((high - joints[joint]) / period)), math.ceil((low - joints[joint]) / period)
            )
            joints[joint] += turns * period
        if not low <= joints[joint] <= high:
            return math.inf
        change = abs(joints[joint] - arm.home[joint]) + 1e-9
        peak = min(arm.speeds[joint], math.sqrt(change * arm.acceleration))
        longest = max(longest, change / peak + peak / arm.acceleration)
    return longest


@njit(cache=True, fastmath=True)
def _surely_collides(arm: _Arm, links: Array, placed: Array) -> bool:
    cores, boxes = arm.cores, arm.boxes
    for piece in range(len(cores)):
        link = arm.carriers[piece]
        for core in range(_CORES):
            for axis in range(3):
                placed[piece, core, axis] = links[link, axis, 3]
                for each in range(3):
                    placed[piece, core, axis] += links[link, axis, each] * cores[piece, core, each]
            for box in range(len(boxes) if link else 0):
                total = 0.0
                for axis in range(3):
                    along = 0.0
                    for each in range(3):
                        along += (placed[piece, core, each] - boxes[box, each]) * boxes[box, 3 + 3 * axis + each]
                    total += max(abs(along) - boxes[box, 12 + axis], 0.0) ** 2
                if total < cores[piece, core, 3] ** 2:
                    return True
    for pair in range(len(arm.pairs)):
        one, other = arm.pairs[pair, 0], arm.pairs[pair, 1]
        for own in range(_CORES):
            for theirs in range(_CORES):
                total = 0.0
                for axis in range(3):
                    total += (placed[one, own, axis] - placed[other, theirs, axis]) ** 2
                if total < (cores[one, own, 3] + cores[other, theirs, 3]) ** 2:
                    return True
    return False


@njit(cache=True, nogil=True)
def _survey(arm: _Arm, branches: Array, back: float, up: float, wanted: int, flags: Array, seconds: Array) -> None:
    links, placed, times = arm.frames.copy(), np.empty(arm.cores.shape), np.empty(branches.shape[1])
    target, moved, tilt = np.eye(4), np.empty(len(arm.home)), arm.tilt
    for index in range(len(branches)):
        for branch in range(len(times)):
            times[branch] = _seconds_from_home(arm, branches[index, branch])
        while True:
            branch = int(times.argmin())
            time, joints, times[branch] = times[branch], branches[index, branch], math.inf
            if time == math.inf or (flags[index] == wanted and time >= seconds[index]):
                break
            forward(arm.frames, arm.slides, joints, links)
            if _surely_collides(arm, links, placed):
                continue
            found = REACHES
            for flag, backward, upward in ((BACK, back, 0.0), (UP, 0.0, up), (BACK_UP, back, up)):
                if not flag & wanted:
                    continue
                for row in range(3):
                    target[row, 3] = links[-1, row, 3] + (upward if row == 2 else 0.0) - backward * links[-1, row, 2]
                    # A line may run along a singularity, which only a slight tilt of its end brings out.
                    x, y, z = links[-1, row, 0], links[-1, row, 1], links[-1, row, 2]
                    target[row, 0], target[row, 1], target[row, 2] = x - tilt * z, y - tilt * z, z + tilt * (x + y)
                for joint in range(len(joints)):
                    moved[joint] = joints[joint]
                follows = converge(arm.frames, arm.slides, arm.limits, target, moved, 8, 1e-3)
                for joint in range(len(joints)):
                    follows = follows and abs(moved[joint] - joints[joint]) < _MOST_CHANGE
                found |= flag if follows else 0
            if found > flags[index] or (found == flags[index] and time < seconds[index]):
                flags[index], seconds[index] = found, time
