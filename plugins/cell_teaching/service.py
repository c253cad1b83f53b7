"""The planner for taking objects, as a service."""

from itertools import product

import numpy as np

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import GAPS, LIFT, RETREAT, PickPlan
from cell.model import CellConfig, Frame, Grasp, Grasps, Scene, Shape, invert, shifted, transform_points, unit
from cell_grasping import Approach, Rejections, approaches, in_every_form, keeps_off, taught_grasps
from cell_motion import TOUCHING, Motions, arm_models
from cell_teaching.interface import TakePlanner
from cell_teaching.settings import TakeSettings
from cell_teaching.unknown_obstacles import boxes_around_unknowns
from cell_vision import CellView

_RETREATS = RETREAT, 0.035, 0.1  # at the edge of its reach, or beside its own base, an arm may need another
_GRID = 9


class TaughtGraspPlanner(TakePlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._sight = config, CellView(config)
        arm_models(config)

    def survey(self, scene: Scene, camera: str, frame: Frame) -> list[Shape]:
        view, arms, parts, camera_in_world = self._sight.whole_view(scene, camera, frame)
        return boxes_around_unknowns(self._config, scene, view, arms | parts, camera_in_world)

    def plan_take(self, scene: Scene, part: str, arms: list[str], grasp: str) -> PickPlan:
        belief, rejections = scene.parts[part], Rejections()
        middle = belief.part_in_world @ np.r_[belief.part.mesh.centroid, 1]
        arms = sorted(arms, key=lambda arm: np.linalg.norm(self._config.arms[arm].root_in_world[:, 3] - middle))
        widest = TakeSettings.of(self._config, belief.part).finger_gap
        gaps = widest, *(gap for gap in GAPS if gap < widest)
        for gap, retreat, arm in product(gaps, _RETREATS, arms):
            grasps = in_every_form(belief.part, taught_grasps(belief.part, self._config.arms[arm].tool, grasp, gap))
            for index in np.argsort((belief.part_in_world @ grasps.poses)[:, 2, 2].round(1), kind="stable"):
                for approach in approaches(self._config, scene, arm, part, grasps.one(index), rejections, retreat):
                    with rejections.noting():
                        return self._rehearse(scene, part, approach)
        who, causes = " or ".join(f"'{arm}'" for arm in arms), " or ".join(sorted(rejections.keys() - {"another arm"}))
        raise rejections.failure(
            f"arm {who} cannot take '{part}' by its grasp '{grasp}' as it is held ({causes or 'no room'})"
        )

    def present_grasp(self, scene: Scene, part: str, arm: str) -> Grasp:
        belief, gripper, opening = scene.parts[part], self._config.arms[arm].gripper, scene.arms[arm].width
        tcp = invert(belief.part_in_world) @ self._config.arms[arm].tcp_in_world(scene.arms[arm].joints)
        steps = np.linspace(-0.5, 0.5, _GRID)
        pad = (
            tcp[:3, 3]
            + np.array(list(product(steps * gripper.finger_width, steps * gripper.pad_length))) @ tcp[:3, 1:3].T
        )
        surface, closing = solid_of(belief.part.mesh).surface, tcp[:3, 0]
        one, other = (surface.cast(pad + side * opening / 2 * closing, -side * closing)[0].min() for side in (1, -1))
        if not (width := float(opening - one - other)) > 0:
            raise TaskFailure(f"no piece of '{part}' is between the pads of arm '{arm}'")
        grasp = Grasp(shifted(tcp, (other - one) / 2 * closing), width, min(width + 2 * GAPS[1], gripper.stroke), 1.0)
        if not keeps_off(belief.part, self._config.arms[arm].tool, Grasps.of(grasp))[0]:
            raise TaskFailure(f"this grasp enters a region that grippers must keep off on '{part}'")
        return grasp

    def _rehearse(self, scene: Scene, part: str, approach: Approach) -> PickPlan:
        arm = approach.motions.arm
        holding, tcp = (
            Motions(self._config, approach.scene_after(scene, part), arm.name),
            arm.tcp_in_world(approach.gripping),
        )
        under = [name for name in holding.checker.touched_by_part(tcp, TOUCHING) if name not in scene.heaps]
        # What is held at its far end is drawn out lengthwise. Any other way, it would swing between the pads.
        belief = scene.parts[part]
        outward = tcp[:3, 3] - transform_points(belief.part_in_world, belief.part.mesh.centroid)
        way = unit(outward) if np.linalg.norm(outward) > arm.gripper.finger_width else -tcp[:3, 2]
        away = shifted(tcp, (0, 0, LIFT) if under else RETREAT * way)
        # The gripper's approach was checked against every box. Only what it holds may graze them in the retreat.
        touching = [*under, *scene.heaps]
        holding.line(approach.gripping, away, touching)
        return PickPlan(arm.name, approach.grasp, approach.motions.to_any(approach.before[None]), away, touching)
