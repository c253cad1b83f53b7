"""The planners, as services."""

import numpy as np
from msgspec.structs import replace

from cell import Blocked, TaskFailure
from cell.interfaces import Line, MotionPlanner, RoomyPlanner, Router
from cell.model import Array, CellConfig, Pose, Route, Scene, Trajectory
from cell_motion import occlusion
from cell_motion.collision.checker import Checker, is_arm
from cell_motion.motions import Motions, arm_models
from cell_motion.paths import transition_rrt
from cell_motion.paths.time_parameterization import jerk_limited, timed
from cell_motion.routes import plan_route
from cell_motion.torso import TorsoPlanner


class RrtConnectPlanner(MotionPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        arm_models(config)

    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory:
        return Motions(self._config, scene, arm).to_any(joints[None])

    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory:
        return Motions(self._config, scene, arm).to_pose(tcp_in_world)

    def line(self, scene: Scene, arm: str, tcp_in_world: Pose, speed: float, touching: list[str]) -> Trajectory:
        motions = Motions(self._config, scene, arm)
        line = motions.line(motions.start, tcp_in_world, touching, now=True)
        return jerk_limited(motions.arm, motions.timed_line(line, speed))


class TransitionPlanner(RoomyPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory:
        return Motions(self._config, scene, arm, transition_rrt.plan).to_any(joints[None])

    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory:
        return Motions(self._config, scene, arm, transition_rrt.plan).to_pose(tcp_in_world)


class Routes(Router):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        arm_models(config)

    def route(
        self, scene: Scene, arm: str, out: Line | None, joints: Array | None, into: Line | None, opening: float | None
    ) -> Route:
        return plan_route(self._config, scene, arm, out, joints, into, opening)

    def out_of_view(self, scene: Scene, arm: str, out: Line | None, views: list[tuple[str, str]]) -> Array | None:
        motions = Motions(self._config, scene, arm)
        start = motions.line(motions.start, out.tcp_in_world, out.touching, now=True)[-1] if out else motions.start
        return occlusion.out_of_view(self._config, motions, start, views)


class Torso(TorsoPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._models = config, arm_models(config)

    def carry_arms(self, scene: Scene, arm: str, torso: Array) -> dict[str, Trajectory]:
        config, start = self._config.arms[arm], scene.arms[arm].joints
        names = [arm, *config.mates]
        lead = timed(config, np.array([start, config.with_torso(start, torso)]))
        paths = {}
        for name in names:
            path = np.hstack(
                [lead[:, : config.torso], np.tile(scene.arms[name].joints[config.torso :], (len(lead), 1))]
            )
            # Its mates and what they hold keep their distance from it.
            mates = set(names) - {name}
            rest = replace(
                scene,
                arms={other: each for other, each in scene.arms.items() if other not in mates},
                parts={part: each for part, each in scene.parts.items() if each.holder not in mates},
            )
            if hit := Checker(self._config, self._models, rest, name, torso_moves=True).obstruction(path):
                raise (Blocked if is_arm(hit) else TaskFailure)(
                    f"the torso cannot move there: arm '{name}' would hit {hit}"
                )
            paths[name] = jerk_limited(config, path)
        return paths
