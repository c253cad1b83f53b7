"""Choosing an arm and a grasp for a part where it lies."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cell.errors import TaskFailure
from cell.model import Belief, CellConfig, Grasp, Pose, Posture, Scene, invert
from cell.model.pose import shifted
from cell_grasping.antipodal import find_grasps
from cell_grasping.interface import RETREAT, Destination, PickPlan
from cell_grasping.putting import Rejections, equal_poses, plan_put, with_part
from cell_motion.checker import HAND_CLEARANCE
from cell_motion.motions import TOUCHING, Motions
from cell_motion.solids import Body

_HALF_TURN = np.diag([-1.0, -1, 1, 1])
_LIFT = 0.05
_ROOM = 2e-3  # around the hand, beyond what motions need, for error in the part's pose
_MOST_GRASPS = 60
_BRANCHES = 2
_UPRIGHT_BONUS = 0.5  # a hand that comes from above keeps the arm away from everything else


def plan_pick(
    config: CellConfig, scene: Scene, name: str, arms: list[str], destination: Destination | None
) -> PickPlan:
    belief = scene.parts[name]
    spots = [belief.part_in_world, *(destination.poses[:1] if destination else [])]

    def remoteness(arm: str) -> float:
        return max(float(np.linalg.norm(spot[:3, 3] - config.arms[arm].base_in_world[:3, 3])) for spot in spots)

    picker = _Picker(config, scene, belief, destination)
    for arm in sorted(arms, key=remoteness):
        for grasp in islice(picker.candidates(arm), _MOST_GRASPS):
            if plan := picker.try_grasp(arm, grasp):
                return plan
    raise picker.failure(arms)


class _Picker:
    def __init__(self, config: CellConfig, scene: Scene, belief: Belief, destination: Destination | None) -> None:
        self._config, self._scene, self._belief, self._destination = config, scene, belief, destination
        self._goals = equal_poses(belief.part, destination) if destination else []
        self._rejections = Rejections()
        self._fitting = self._free_here = self._shared = self._picked = 0
        others = [each for each in scene.parts.values() if each is not belief and not each.holder]
        self._surroundings = [Body.of_shape(name, shape) for name, shape in config.fixed_shapes().items()]
        self._surroundings += [Body.of_mesh(each.part.name, each.part.mesh, each.part_in_world) for each in others]

    def candidates(self, arm: str) -> Iterator[Grasp]:
        """Grasps that leave room for the hand both here and at the destination, best first."""
        gripper, part_in_world = self._config.arms[arm].gripper, self._belief.part_in_world
        grasps = find_grasps(self._belief.part, gripper)
        self._fitting += len(grasps)
        ups = np.array([goal[2, :3] for goal in self._goals or [part_in_world]])

        def merit(grasp: Grasp) -> float:
            approach = grasp.tcp_in_part[:3, 2]
            return grasp.quality - _UPRIGHT_BONUS * max(part_in_world[2, :3] @ approach, (ups @ approach).min())

        for grasp in sorted(grasps, key=merit, reverse=True):
            shapes = [*gripper.fingers(grasp.opening), gripper.body()]
            hand = [Body.of_shape("", shape, HAND_CLEARANCE + _ROOM) for shape in shapes]
            if self._has_room(hand, part_in_world @ grasp.tcp_in_part):
                self._free_here += 1
                if not self._goals or any(self._has_room(hand, goal @ grasp.tcp_in_part) for goal in self._goals):
                    self._shared += 1
                    yield grasp

    def _has_room(self, hand: list[Body], tcp_in_world: Pose) -> bool:
        if tcp_in_world[2, 2] > 0.5:
            return False  # from below
        return not any(
            body.meets(other) for body in (each.move(tcp_in_world) for each in hand) for other in self._surroundings
        )

    def try_grasp(self, arm: str, grasp: Grasp) -> PickPlan | None:
        joints = self._scene.arms[arm].joints
        scene = Scene(self._scene.arms | {arm: Posture(joints, grasp.opening)}, self._scene.parts)
        reaching, options = Motions(self._config, scene, arm), []
        for tcp_in_part in (grasp.tcp_in_part, grasp.tcp_in_part @ _HALF_TURN):
            tcp_in_world = self._belief.part_in_world @ tcp_in_part
            starts = reaching.kinematics.solve(shifted(tcp_in_world, -RETREAT * tcp_in_world[:3, 2]), joints)
            if not len(starts):
                self._rejections["out of reach"] += 1
            elif (close := reaching.checker.too_close(starts)).all():
                self._rejections.note_hit(reaching.checker.obstruction(starts[0]) or "")
            else:
                options += [(start, tcp_in_part) for start in starts[~close][:_BRANCHES]]
        for start, tcp_in_part in sorted(options, key=lambda option: float(np.linalg.norm(option[0] - joints))):
            tcp_in_world = self._belief.part_in_world @ tcp_in_part
            held = Belief(self._belief.part, self._belief.part_in_world, arm, invert(tcp_in_part))
            try:
                gripping = reaching.line(start, tcp_in_world)[-1]
                lifting = Motions(self._config, with_part(scene, arm, gripping, grasp.width, held), arm)
                touching, lifted = (
                    lifting.checker.touched_by_part(tcp_in_world, TOUCHING),
                    shifted(tcp_in_world, (0, 0, _LIFT)),
                )
                carrying = with_part(scene, arm, lifting.line(gripping, lifted, touching)[-1], grasp.width, held)
                self._picked += 1
                if self._destination and not plan_put(self._config, carrying, arm, self._destination, self._rejections):
                    continue
                chosen = Grasp(tcp_in_part, grasp.width, grasp.opening, grasp.quality)
                return PickPlan(arm, chosen, reaching.to_any(start[None]), lifted, touching)
            except TaskFailure as failure:
                self._rejections.note(failure)
        return None

    def failure(self, arms: list[str]) -> TaskFailure:
        name, gripper = self._belief.part.name, self._config.arms[arms[0]].gripper
        if not self._fitting:
            cause = f"the {gripper.name} opens {gripper.stroke * 1000:.0f} mm and grips with {gripper.force:.0f} N"
            return TaskFailure(f"no grasp fits '{name}': it has no opposed faces that would hold, and {cause}")
        if not self._free_here:
            return TaskFailure(f"no grasp fits '{name}' as it lies: the hand would hit the table or a neighbour")
        who = " or ".join(f"'{arm}'" for arm in arms)
        if self._destination and (not self._shared or self._picked):
            what = f"no single grasp of '{name}' serves both where it lies and {self._destination.description}"
            if self._shared and set(+self._rejections) == {"out of reach"}:
                return TaskFailure(f"unreachable: arm {who} cannot bring '{name}' {self._destination.description}")
            return self._rejections.failure(f"a regrasp is needed: {what}")
        return self._rejections.failure(f"unreachable: arm {who} has no way to a grasp of '{name}'")
