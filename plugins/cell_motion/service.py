"""The planner, as a service."""

from cell.interfaces import MotionPlanner
from cell.model import Array, CellConfig, Pose, Scene, Trajectory
from cell_motion.motions import Motions, arm_models
from cell_motion.timing import joined


class Planner(MotionPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        arm_models(config)

    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory:
        return Motions(self._config, scene, arm).to_any(joints[None])

    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory:
        return Motions(self._config, scene, arm).to_pose(tcp_in_world)

    def line(self, scene: Scene, arm: str, tcp_in_world: Pose, speed: float, touching: list[str]) -> Trajectory:
        motions = Motions(self._config, scene, arm)
        return joined([motions.timed_line(motions.line(motions.start, tcp_in_world, touching, now=True), speed)])
