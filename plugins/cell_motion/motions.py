"""Collision-free motions of one arm in one scene. Other plugins plan with this directly."""

import threading
from collections.abc import Callable, Collection
from functools import partial
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from cell import Blocked, TaskFailure
from cell.geometry import Recent
from cell.interfaces import MotionSettings
from cell.model import Arm, Array, CellConfig, Pose, Scene, Trajectory, shifted, unit
from cell_motion.collision import kernel
from cell_motion.collision.arm_model import ArmModel, robot_of
from cell_motion.collision.checker import MARGIN, Checker, is_arm, obstacles_of
from cell_motion.collision.trees import tree_of
from cell_motion.ik.damped_least_squares import converge
from cell_motion.kernel_cache import prepare
from cell_motion.paths import rrt_connect
from cell_motion.paths.steady_carry import GENTLE, steady_carry
from cell_motion.paths.time_parameterization import blended, jerk_limited, joined, progress, timed

TOUCHING = 2e-3
_LINE_STEP = 2e-3
_LINE_TURN = np.radians(1)
_JOINT_STEP = 0.06  # more than this for one step of a line means a singularity is near
_DEXTERITY = 0.04
_SURE_TURN = np.radians(175)  # any nearer to 180 degrees, and the real line may go the other way round
_ESCAPES = (0.02, 0.04, 0.08, 0.14, 0.22)
_ASIDE = unit(np.array([(x, y, z) for z in (1.0, 0.0) for x, y in product((-1, 0, 1), repeat=2) if x or y]))
_TRIES, _BRIEF_TRIES, _FEW_TRIES = 6000, 256, 64
_LONGEST_LINE = 20.0
_MOST_TURNS = 100 * np.pi

_lock = threading.Lock()
_cells: Recent[dict[str, ArmModel]] = Recent(8)
_arms: Recent[ArmModel] = Recent(8)  # an arm whose tool stays the same is shared between choices of tools


def arm_models(config: CellConfig) -> dict[str, ArmModel]:
    """Shared by the services of one process. It also sees to the kernels, so that few moves wait for those."""
    with _lock:
        return _cells.get(config, lambda: _modelled(config))


def _modelled(config: CellConfig) -> dict[str, ArmModel]:
    _prepare_kernels(next(iter(config.arms.values())))
    return {name: _arms.get(arm, partial(ArmModel, arm)) for name, arm in config.arms.items()}


def _prepare_kernels(arm: Arm) -> None:
    """Only the arguments' types count, and a model of the arm would take seconds to make."""
    robot = robot_of(arm.chain, np.eye(4), [(1, tree_of(np.ones((1, 4))))], np.zeros((0, 2), int))
    setting = kernel.plain(robot, obstacles_of(np.zeros((0, 16)), []))
    row, rows, frames = np.zeros(2), np.zeros((2, 2)), np.zeros((2, 4, 4))
    prepare(
        (kernel.blocked, setting, MARGIN, rows, 0),
        (converge, frames, robot.slides, rows, rows, row, 0, 0.0),
        (rrt_connect.plan, setting, MARGIN, row, rows, rows, 0),
        (progress, rows, rows, row, 0.0, row),
    )


class Motions:
    """Methods raise TaskFailure, or Blocked where another arm may be all that is in the way."""

    def __init__(
        self, config: CellConfig, scene: Scene, arm: str, plan: Callable[..., Array] = rrt_connect.plan
    ) -> None:
        self._plan = plan
        self.checker = Checker(config, arm_models(config), scene, arm)
        self.arm, self._config = config.arms[arm], config
        self.start = self._plausible(scene.arms[arm].joints)
        self.kinematics = self.checker.model.kinematics.with_torso_as_in(self.start)
        others = {name: each for name, each in scene.arms.items() if name != arm}
        self._crowded = any(
            np.abs(each.joints - config.arms[name].home)[config.arms[name].torso :].max() > 0.01
            for name, each in others.items()
        )
        self._passing = any(each.sweep is not None for each in others.values())
        self._crowded |= self._passing

    def to_pose(self, tcp_in_world: Pose) -> Trajectory:
        goals = self.kinematics.solve(tcp_in_world, self.start)
        if not len(goals):
            x, y, z = tcp_in_world[:3, 3] * 1000
            target = f"({x:.0f}, {y:.0f}, {z:.0f}) mm in that orientation"
            raise TaskFailure(f"unreachable: {target} is out of reach of arm '{self.arm.name}'")
        return self.to_any(goals)

    def to_any(self, goals: Array, brief: bool = False) -> Trajectory:
        """To whichever of these joint positions is easiest, preferring the first. A `brief` search gives up early."""
        return jerk_limited(self.arm, joined(self.legs(self.start, goals, brief=brief)))

    def legs(self, start: Array, goals: Array, can_wait: bool = False, brief: bool = False) -> list[Array]:
        """The first and the last lead out of and into near contact, and are one point where there is none.

        One who `can_wait` for another arm to pass gets a brief search: a hopeless one takes longer than the wait.
        """
        goals = np.array([self.arm.with_torso(self._plausible(goal), start) for goal in goals])
        if np.abs(goals[0] - start).max() < 1e-4:
            return [start[None], np.array([start, goals[0]]), goals[:1]]
        if self._passing and is_arm(hit := self.checker.obstruction(start)):  # no straight line would leave it either
            raise self._failure("cannot leave its position", hit)
        leaving, arrivals = self._escape(start), []
        # It may have stopped where no plan meant it to: at the edge of its reach, or just inside a clearance.
        if leaving is None and (leaving := self._first_way_out(start, _ASIDE, [])) is None:
            raise self._failure("cannot leave its position", self.checker.obstruction(start))
        hits = [self.checker.obstruction(goal) for goal in goals]
        for goal, hit in zip(goals, hits, strict=True):
            if not hit and (arrival := self._escape(goal, arriving=True)) is not None:
                arrivals.append(arrival[::-1])
        if not arrivals:
            raise self._failure("cannot go to that target", next(filter(is_arm, hits), hits[0]))
        if (held := self.checker.held) and held.part.spills is not None:
            for arrival in arrivals:
                if carry := steady_carry(self.arm, self.kinematics, held, self.is_free, leaving[-1], arrival[0]):
                    return [leaving, *carry, arrival]
            what = f"arm '{self.arm.name}' has no way there that keeps '{held.part.name}' the right way up"
            raise (Blocked if self._crowded else TaskFailure)(what)
        ends = np.array([arrival[0] for arrival in arrivals])
        tries = _FEW_TRIES if can_wait and self._passing else _BRIEF_TRIES if brief else _TRIES
        path = self._search(leaving[-1], ends, tries)
        return [leaving, *blended(self.arm, path, self.is_free), arrivals[np.abs(ends - path[-1]).sum(axis=1).argmin()]]

    def is_free(self, path: Array) -> bool:
        return kernel.path_is_free(self.checker.setting, MARGIN, path)

    def line(self, start: Array, tcp_in_world: Pose, touching: Collection[str] = (), now: bool = False) -> Array:
        """Joint positions that keep the TCP on a straight line, rotating evenly.

        Unless it is to be followed `now`, it keeps further from singularities: the real line will differ a little.
        """
        begin = self.arm.tcp_in_world(start)
        offset = tcp_in_world[:3, 3] - begin[:3, 3]
        turn = Rotation.from_matrix(tcp_in_world[:3, :3] @ begin[:3, :3].T).as_rotvec()
        if np.linalg.norm(offset) > _LONGEST_LINE:
            raise TaskFailure(f"unreachable: that straight line is longer than arm '{self.arm.name}' can reach")
        if not now and np.linalg.norm(turn) > _SURE_TURN:
            raise TaskFailure(
                f"unreachable: arm '{self.arm.name}' could rotate either way along that line, by about 180 degrees"
            )
        steps = int(max(np.linalg.norm(offset) / _LINE_STEP, np.linalg.norm(turn) / _LINE_TURN)) + 3
        shares = np.linspace(0, 1, steps + 1)[1:, None]
        poses = np.tile(begin, (steps, 1, 1))
        poses[:, :3, 3] += shares * offset
        poses[:, :3, :3] = Rotation.from_rotvec(shares * turn).as_matrix() @ begin[:3, :3]
        return self.curve(start, poses, touching, now, "straight line")

    def curve(self, start: Array, poses: Array, touching: Collection[str], now: bool, kind: str = "curve") -> Array:
        """Likewise through TCP poses that are close together."""
        path, middle = self.kinematics.follow(start, poses), len(poses) // 2
        if path is not None and not now and min(map(self.kinematics.dexterity, path[[0, middle, -1]])) < _DEXTERITY:
            path = None
        if path is None or np.abs(np.diff(path, axis=0)).max() > _JOINT_STEP * (1 if now else 0.6):
            cause = "leaves its reach, or passes a joint limit or a singularity"
            raise TaskFailure(f"unreachable: the {kind} for arm '{self.arm.name}' {cause}")
        if hit := self.checker.obstruction(path[1:], touching):
            raise self._failure(f"cannot follow that {kind}", hit)
        return path

    def gently(self, path: Array, seconds: float) -> Trajectory:
        return jerk_limited(self.arm, timed(self.arm, path, seconds, GENTLE))

    def require_way_out(self, joints: Array) -> None:
        """A straight line may end where no free motion can begin."""
        if self._escape(joints) is None:
            raise self._failure("could not leave that position", self.checker.obstruction(joints))

    def timed_line(self, path: Array, speed: float) -> Array:
        ends = [self.arm.tcp_in_world(joints)[:3, 3] for joints in path[[0, -1]]]
        return timed(self.arm, path, float(np.linalg.norm(ends[1] - ends[0])) / speed)

    def _plausible(self, joints: Array) -> Array:
        if joints.shape != self.arm.home.shape or not np.abs(joints).max() < _MOST_TURNS:
            raise TaskFailure(f"arm '{self.arm.name}' cannot be at the joint positions {joints}")
        return joints.astype(float)

    def _escape(self, joints: Array, arriving: bool = False) -> Array | None:
        """A straight way from near contact to where the spheres are clear, checked exactly."""
        if not self.checker.too_close(joints)[0]:
            return joints[None]
        tcp_in_world = self.arm.tcp_in_world(joints)
        touching = [] if arriving else self.checker.touched_by_part(tcp_in_world, TOUCHING)
        touching += [] if arriving else self.checker.heaps_entered(tcp_in_world)
        # What touches something goes straight up, which cannot push it further in.
        up, back = np.array([0, 0, 1.0]), -tcp_in_world[:3, 2]
        return self._first_way_out(joints, [up] if touching else [back, up], touching)

    def _first_way_out(self, joints: Array, directions: Collection[Array], touching: list[str]) -> Array | None:
        tcp_in_world = self.arm.tcp_in_world(joints)
        for distance, direction in product(_ESCAPES, directions):
            try:
                path = self.line(joints, shifted(tcp_in_world, distance * direction), touching, now=True)
            except TaskFailure:
                continue
            if not self.checker.too_close(path[-1])[0]:
                return self.timed_line(path, MotionSettings.of(self._config).escape_speed)
        return None

    def _search(self, start: Array, goals: Array, tries: int) -> Array:
        start = np.ascontiguousarray(start)
        # Sampling one revolution around the ends is enough, and far denser than the whole of two.
        ends, limits = np.vstack([start, goals]), self.kinematics.limits
        box = np.array([np.maximum(ends.min(axis=0) - 2.5, limits[0]), np.minimum(ends.max(axis=0) + 2.5, limits[1])])
        for candidates in (goals[:1], goals[1:]):
            if len(candidates) and len(path := self._plan(self.checker.setting, MARGIN, start, candidates, box, tries)):
                return path
        raise (Blocked if self._crowded else TaskFailure)(f"arm '{self.arm.name}' has no collision-free path there")

    def _failure(self, what: str, hit: str | None) -> TaskFailure:
        message = f"arm '{self.arm.name}' {what}: it would " + (f"hit {hit}" if hit else "pass too close to something")
        return Blocked(message) if is_arm(hit) or (hit is None and self._crowded) else TaskFailure(message)
