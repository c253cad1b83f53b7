"""Where a step of an assembly goes, given how its base lies."""

import numpy as np

from cell.errors import TaskFailure
from cell.geometry.solid import solid_of
from cell.model import Assembly, CellConfig, Pose, Scene, Step
from cell.model.pose import transform_points
from cell_assembly.interface import AssemblyPlanner
from cell_grasping.interface import Destination

_STEEPEST = np.radians(20)  # beyond this, the push slides a loose base along the table


class Planner(AssemblyPlanner):
    def __init__(self, config: CellConfig) -> None:
        self._fixed = list(config.fixed_shapes())

    def faces_to_turn_onto(self, scene: Scene, assembly: Assembly) -> list[int]:
        solid, directions = solid_of(assembly.base.mesh), np.array([step.direction for step in assembly.steps])
        turns = np.array(solid.symmetry.poses(turns=360))[:, :3, :3]

        def serves(pose: Pose) -> bool:
            return bool((-pose[2, :3] @ turns @ directions.T).min(axis=1).max() > np.cos(_STEEPEST))

        if serves(scene.parts[assembly.base.name].part_in_world):
            return []
        # A base that rolls would not stand the push.
        if not (
            faces := [
                face for face, each in enumerate(solid.placements) if serves(each.part_in_table) and not each.rolls
            ]
        ):
            raise TaskFailure(
                f"'{assembly.base.name}' has no stable face on which every part goes in "
                f"within {np.degrees(_STEEPEST):.0f} degrees of straight down"
            )
        return faces

    def seat(self, scene: Scene, step: Step) -> tuple[Pose, Destination]:
        base = scene.parts[step.base.name]
        seated = [each for each in scene.parts.values() if each.seated_in == step.base.name]
        turns = [np.eye(4)] if seated else solid_of(step.base.mesh).symmetry.poses(turns=360)
        base_in_world = min(
            (base.part_in_world @ turn for turn in turns),
            key=lambda pose: round(pose[2, :3] @ step.direction, 4),
        )
        direction = base_in_world[:3, :3] @ step.direction
        if (tilt := np.arccos(np.clip(-direction[2], -1, 1))) > _STEEPEST:
            raise TaskFailure(
                f"a regrasp is needed: '{step.base.name}' must be turned first, by `turn-base`, because as it lies "
                f"'{step.part.name}' would go in {np.degrees(tilt):.0f} degrees from straight down"
            )
        part_in_world = base_in_world @ step.part_in_base
        tip = (transform_points(part_in_world, solid_of(step.part.mesh).corners) @ direction).max()
        members = [base, *seated]
        mouth = min(
            (transform_points(each.part_in_world, solid_of(each.part.mesh).corners) @ direction).min()
            for each in members
        )
        touching = [each.part.name for each in members] + self._fixed  # through a hole, it reaches the table
        return base_in_world, Destination(
            [part_in_world], direction, max(float(tip - mouth), 0.0), touching, f"in '{step.base.name}'"
        )
