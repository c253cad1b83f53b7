"""Choosing an arm and a grasp for a part where it lies."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import LIFT, OVERSHOOT, RETREAT, SEEKING, Destination, PickPlan
from cell.model import Array, Belief, CellConfig, EndEffector, Grasp, Grasps, Part, Pose, Scene, invert, shifted
from cell_grasping.clearance import Surroundings
from cell_grasping.constraints import in_every_form, pivot_risks, stays_when_pressed, suit, taught_grasps
from cell_grasping.place_planner import Rejections, equal_poses, plan_put, with_arm
from cell_grasping.synthesis import fallback_grasps, find_grasps, low_grasps
from cell_motion import TOUCHING, Motions

_MOST_GRASPS = 60
_BRANCHES = 2
_UPRIGHT_BONUS = 0.5  # a tool that comes from above keeps the arm away from everything else
_ERROR = 1e-3  # in the height of a part that is picked


@dataclass(frozen=True)
class Approach:
    """From `before`, a straight line leads to `gripping`. `motions` is for the way to `before`."""

    grasp: Grasp
    before: Array
    gripping: Array
    motions: Motions

    def scene_after(self, scene: Scene, part: str) -> Scene:
        arm = self.motions.arm.name
        held = Belief(scene.parts[part].part, scene.parts[part].part_in_world, arm, invert(self.grasp.tcp_in_part))
        return with_arm(scene, arm, self.gripping, self.grasp.width, held)


def approaches(
    config: CellConfig,
    scene: Scene,
    arm: str,
    part: str,
    grasp: Grasp,
    rejections: Rejections,
    retreat: float = RETREAT,
) -> Iterator[Approach]:
    """The approaches to one grasp, at each of the tool's symmetric rotations, nearest first."""
    joints, part_in_world = scene.arms[arm].joints, scene.parts[part].part_in_world
    reaching, options = Motions(config, with_arm(scene, arm, joints, grasp.opening), arm), []
    for tcp_in_part in (grasp.tcp_in_part @ turn for turn in config.arms[arm].tool.equal_turns):
        tcp_in_world = part_in_world @ tcp_in_part
        starts = reaching.kinematics.solve(shifted(tcp_in_world, -retreat * tcp_in_world[:3, 2]), joints)
        options += [(start, tcp_in_part) for start in rejections.sift(reaching, starts)[:_BRANCHES]]
    for start, tcp_in_part in sorted(options, key=lambda option: float(np.abs(option[0] - joints).max())):
        with rejections.noting():
            gripping = reaching.line(start, part_in_world @ tcp_in_part)[-1]
            if reaching.arm.tool.contact_force:  # it goes on until it touches
                tcp_in_world = part_in_world @ tcp_in_part
                reaching.line(gripping, shifted(tcp_in_world, SEEKING * tcp_in_world[:3, 2]))
            yield Approach(replace(grasp, tcp_in_part=tcp_in_part), start, gripping, reaching)


def lift(config: CellConfig, scene: Scene, arm: str) -> tuple[Scene, Pose, list[str]]:
    """The scene once the held part is raised, the TCP's pose there, and what the part touched."""
    lifting, held = Motions(config, scene, arm), scene.held_by(arm)
    tcp_in_world = lifting.arm.tcp_in_world(lifting.start)
    touching, lifted = lifting.checker.touched_by_part(tcp_in_world, TOUCHING), shifted(tcp_in_world, (0, 0, LIFT))
    joints = lifting.line(lifting.start, lifted, touching)[-1]
    return with_arm(scene, arm, joints, scene.arms[arm].width, held), lifted, touching


def room_to_pick(
    around: Surroundings, tool: EndEffector, grasps: Grasps, part_in_world: Pose, tight: bool = False
) -> Array:
    """A `tight` grasp leaves the tool its clearance, and no more."""
    return around.has_room(tool, grasps, shifted(part_in_world, (0, 0, 0 if tight else -_ERROR)))


def room_to_put(around: Surroundings, tool: EndEffector, grasps: Grasps, pose: Pose, direction: Array) -> Array:
    return around.has_room(tool, grasps, shifted(pose, OVERSHOOT * direction))


def no_grasp_fits(part: Part, tool: EndEffector) -> TaskFailure:
    where = " outside its `keep_off` boxes" * bool(part.keep_off)
    return TaskFailure(f"no grasp fits '{part.name}'{where}: {tool.why_no_grasp(part)}")


def no_grasp_as_it_lies(name: str) -> TaskFailure:
    return TaskFailure(f"no grasp fits '{name}' as it lies: the tool would hit the table or a neighbour")


def plan_pick(
    config: CellConfig, scene: Scene, name: str, arms: list[str], destination: Destination | None, taught: str = ""
) -> PickPlan:
    belief = scene.parts[name]
    spots = [belief.part_in_world, *(destination.poses[:1] if destination else [])]

    def remoteness(arm: str) -> float:
        return max(float(np.linalg.norm(spot[:3, 3] - config.arms[arm].root_in_world[:3, 3])) for spot in spots)

    picker = _Picker(config, scene, belief, destination, taught)
    for fallback, arm in product((False, True)[: 1 if taught else 2], sorted(arms, key=remoteness)):
        grasps = picker.candidates(config.arms[arm].tool, fallback)
        for index in range(min(len(grasps), _MOST_GRASPS)):
            if plan := picker.try_grasp(arm, grasps.one(index)):
                return plan
    raise picker.failure(arms)


class _Picker:
    def __init__(
        self, config: CellConfig, scene: Scene, belief: Belief, destination: Destination | None, taught: str
    ) -> None:
        self._taught = taught
        self._config, self._scene, self._belief, self._destination = config, scene, belief, destination
        self._goals = equal_poses(belief.part, destination) if destination else []
        self._around, self._rejections = Surroundings(config, scene, belief.part.name), Rejections()
        self._fitting = self._free_here = self._usual_here = self._shared = self._picked = 0

    def candidates(self, tool: EndEffector, fallback: bool) -> Grasps:
        """Grasps that leave room for the tool both here and at the destination, best first."""
        part, part_in_world = self._belief.part, self._belief.part_in_world
        if self._taught:
            grasps = in_every_form(part, taught_grasps(part, tool, self._taught))
        else:
            grasps = find_grasps(part, tool)
        if fallback:  # only for a part that has no other grasp as it lies, for a regrasp is surer
            grasps = (
                grasps[:0] if self._usual_here else fallback_grasps(part, tool) + low_grasps(part, tool, part_in_world)
            )
        self._fitting += len(grasps)
        if not self._scene.fixture_of(part.name):
            grasps = grasps[stays_when_pressed(part, tool, grasps, part_in_world)]
        grasps = grasps[room_to_pick(self._around, tool, grasps, part_in_world, tight=fallback)]
        self._free_here += len(grasps)
        self._usual_here += 0 if fallback else len(grasps)
        if self._destination:
            grasps = grasps[suit(part, tool, grasps, self._destination)]
            serves = np.zeros(len(grasps), bool)
            for goal in self._goals:
                serves[~serves] = room_to_put(self._around, tool, grasps[~serves], goal, self._destination.direction)
            grasps = grasps[serves]
        self._shared += len(grasps)
        ups, ways = np.array([goal[2, :3] for goal in self._goals or [part_in_world]]), grasps.poses[:, :3, 2]
        slants = np.maximum(ways @ part_in_world[2, :3], (ways @ ups.T).min(axis=1))
        costs = _UPRIGHT_BONUS * slants - grasps.qualities
        if self._destination:
            costs += np.min([pivot_risks(tool, goal @ grasps.poses, self._destination) for goal in self._goals], axis=0)
        return grasps[np.argsort(costs, kind="stable")]

    def try_grasp(self, arm: str, grasp: Grasp) -> PickPlan | None:
        config, name, rejections = self._config, self._belief.part.name, self._rejections
        for approach in approaches(config, self._scene, arm, name, grasp, rejections):
            with rejections.noting():
                carrying, lifted, touching = lift(config, approach.scene_after(self._scene, name), arm)
                self._picked += 1
                if not self._destination or plan_put(config, carrying, arm, self._destination, rejections):
                    transit = rejections.transit(approach.motions, approach.before)
                    return PickPlan(arm, approach.grasp, transit, lifted, touching)
        return None

    def failure(self, arms: list[str]) -> TaskFailure:
        name = self._belief.part.name
        if not self._fitting:
            return no_grasp_fits(self._belief.part, self._config.arms[arms[0]].tool)
        if not self._free_here and self._taught:
            return TaskFailure(f"the grasp '{self._taught}' does not fit '{name}' as it lies: the tool has no room")
        if not self._free_here:
            return no_grasp_as_it_lies(name)
        who = " or ".join(f"'{arm}'" for arm in arms)
        if self._destination and (not self._shared or self._picked):
            what = f"no single grasp of '{name}' serves both where it lies and {self._destination.description}"
            return self._rejections.cannot_bring(who, f"'{name}'", self._destination, what)
        return self._rejections.failure(f"unreachable: arm {who} has no way to a grasp of '{name}'")
