"""Choosing a copy in the pile, and a grasp of it that also serves at its destination."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import LEAST_GAP, RETREAT, SEEKING, Destination
from cell.model import (
    Array,
    Belief,
    CellConfig,
    Detection,
    EndEffector,
    Grasp,
    Grasps,
    Part,
    Pose,
    Scene,
    heap_name,
    invert,
    shifted,
)
from cell_bin_picking.interface import BinPick
from cell_bin_picking.pile import Neighbourhood, Pile
from cell_bin_picking.reaching import body_meets, idle_tools_fit, is_among, ways_in
from cell_grasping import (
    Rejections,
    Surroundings,
    corners_of,
    fallback_grasps,
    find_grasps,
    low_grasps,
    pivot_risks,
    plan_put,
    room_to_pick,
    room_to_put,
    suit,
    with_arm,
)
from cell_motion import Motions
from cell_vision import passing_view

_STEEPEST = np.cos(np.radians(55))
_GAPS = 4e-3, LEAST_GAP  # beside each finger
_ROOM = 0.5e-3  # beyond the width that the pile's surface adds to each object
_MOST_CHECKED, _MOST_PER_COPY, _MOST_TRIED = 400, 6, 30
_LEAST_LIFT, _FURTHER_LIFTS = 0.05, (0.005, 0.015, 0.04, 0.09, 0.15)
# Costs, against a grasp's quality.
_UPRIGHT, _BURIED, _ENTANGLED, _DOUBTED, _NARROW, _TIGHT = 0.6, 4.0, 0.25, 0.4, 0.15, 0.5
_DOWN = np.array([0, 0, -1.0])


@dataclass(frozen=True)
class _Candidate:
    cost: float
    arm: str
    copy: Detection
    grasp: Grasp
    around: Neighbourhood


class PickPlanner:
    def __init__(
        self, config: CellConfig, scene: Scene, pile: Pile, part: Part, destination: Destination | None
    ) -> None:
        self._config, self._scene, self._pile, self._part, self._destination = config, scene, pile, part, destination
        self._heap, self._rejections = heap_name(pile.place.name), Rejections()
        heaps = {name: box for name, box in scene.heaps.items() if name != self._heap}
        self._around = Surroundings(config, replace(scene, heaps=heaps), part.name)
        turns = solid_of(part.mesh).symmetry.poses()
        self._goals = [pose @ turn for pose in destination.poses for turn in turns] if destination else []

    def plan(self, copies: list[Detection], arms: list[str], failed: list[Pose]) -> BinPick:
        # A grasp for a goal is of no use on a part that may lie another way.
        copies = [each for each in copies if not (self._destination and each.rivals and each.rivals.ambiguous)]
        near = [self._pile.around(self._part, each.part_in_world) for each in copies]
        for fallback in (False, True):
            candidates = [
                candidate
                for arm, (copy, around) in product(arms, zip(copies, near, strict=True))
                for candidate in self._candidates(arm, copy, around, fallback, failed)
            ]
            for candidate in sorted(candidates, key=lambda each: each.cost)[:_MOST_TRIED]:
                if pick := self._try(candidate):
                    return pick
        where = f" that also serves {self._destination.description}" if self._destination else ""
        why = "none is in reach" if set(self._rejections) == {"out of reach"} else "the tool has no room"
        raise self._rejections.failure(f"no '{self._part.name}' in '{self._pile.place.name}' has a grasp{where}: {why}")

    def _candidates(
        self, arm: str, copy: Detection, around: Neighbourhood, fallback: bool, failed: list[Pose]
    ) -> Iterator[_Candidate]:
        """The best few of one copy, unlike each other."""
        part, pose, tool = self._part, copy.part_in_world, self._config.arms[arm].tool
        grasps = fallback_grasps(part, tool) if fallback else find_grasps(part, tool)
        if fallback and not copy.leaning:
            grasps += low_grasps(part, tool, pose)
        grasps = grasps[-grasps.poses[:, :3, 2] @ pose[2, :3] > _STEEPEST]
        grasps = grasps[room_to_pick(self._around, tool, _opened(grasps, LEAST_GAP), pose, tight=fallback)]
        grasps = grasps[idle_tools_fit(self._config.arms[arm], self._pile.place, pose @ grasps.poses)]
        grasps = self._serving(tool, grasps)
        costs = _UPRIGHT * grasps.poses[:, :3, 2] @ pose[2, :3] - grasps.qualities
        if self._destination and len(grasps):
            costs += np.min([pivot_risks(tool, goal @ grasps.poses, self._destination) for goal in self._goals], axis=0)
        elif len(grasps):  # one that only just clears the floor may not let the part be laid down
            costs += _TIGHT * ~room_to_put(self._around, tool, _opened(grasps, LEAST_GAP), pose, _DOWN)
        order = np.argsort(costs, kind="stable")[:_MOST_CHECKED]
        if not len(order):
            return
        extra = _BURIED * around.buried + _ENTANGLED * around.entangled + _DOUBTED * bool(copy.rivals) - copy.score
        extra += float(np.linalg.norm((self._config.arms[arm].root_in_world - pose)[:3, 3]))
        taken, pose_in_bin = list(failed), invert(self._pile.place.place_in_world) @ pose
        for rank, gap in enumerate(_GAPS):
            opened = _opened(grasps[order], gap)
            free = ~tool.meets(around.mesh, opened.moved(pose_in_bin), _ROOM)
            free[free] = room_to_pick(self._around, tool, opened[free], pose, tight=fallback)
            for index in np.flatnonzero(free).tolist():
                if len(taken) < len(failed) + _MOST_PER_COPY and not is_among(tcp := pose @ opened.poses[index], taken):
                    taken.append(tcp)
                    cost = costs[order[index]] + extra + _NARROW * rank
                    yield _Candidate(float(cost), arm, copy, opened.one(index), around)

    def _serving(self, tool: EndEffector, grasps: Grasps) -> Grasps:
        if not (destination := self._destination) or not len(grasps):
            return grasps
        grasps = grasps[suit(self._part, tool, grasps, destination)]
        serves = np.zeros(len(grasps), bool)
        for goal in self._goals:
            serves[~serves] = room_to_put(self._around, tool, grasps[~serves], goal, destination.direction)
        return grasps[serves]

    def _try(self, candidate: _Candidate) -> BinPick | None:
        config, arm, grasp, pose = self._config, candidate.arm, candidate.grasp, candidate.copy.part_in_world
        lying, rejections = Belief(self._part, pose), self._rejections
        tcp = invert(self._pile.place.place_in_world) @ pose @ grasp.tcp_in_part
        way_in = (shifted(tcp, -back * tcp[:3, 2]) for back in (0, RETREAT))
        if any(body_meets(config.arms[arm].tool, candidate.around.mesh, way_in)):
            return None
        scene = with_arm(self._scene, arm, self._scene.arms[arm].joints, grasp.opening, lying)
        reaching = Motions(config, scene, arm)
        for before, tcp_in_world in ways_in(reaching, pose @ grasp.tcp_in_part, rejections):
            with rejections.noting():
                gripping = reaching.line(before, tcp_in_world, [self._heap])[-1]
                if reaching.arm.tool.contact_force:  # it goes on until it touches
                    reaching.line(gripping, shifted(tcp_in_world, SEEKING * tcp_in_world[:3, 2]), [self._heap])
                held = Belief(self._part, pose, arm, invert(tcp_in_world) @ pose)
                lift, lifted = self._lift(with_arm(scene, arm, gripping, grasp.width, held), arm, tcp_in_world)
                if not self._destination or plan_put(config, lifted, arm, self._destination, rejections):
                    rejections.transit(reaching, before)
                    grasp = replace(grasp, tcp_in_part=invert(pose) @ tcp_in_world)
                    view = passing_view(config, reaching, lying, tcp_in_world, before)
                    direct, entangled = bool(self._destination), candidate.around.entangled
                    return BinPick(arm, candidate.copy, grasp, before, lift, entangled, direct, view, lifted.arms[arm])
        return None

    def _lift(self, scene: Scene, arm: str, tcp_in_world: Pose) -> tuple[float, Scene]:
        """Straight up, until free motions can go on."""
        lifting, held, place = Motions(self._config, scene, arm), scene.held_by(arm), self._pile.place
        assert held
        bottom = corners_of(held)[:, 2].min()
        # What came along with it must drop back into the bin, so it leaves by the top.
        least = max(float(place.place_in_world[2, 3] + place.size[2] - bottom), _LEAST_LIFT)
        for lift in (least + each for each in _FURTHER_LIFTS):
            joints = lifting.line(lifting.start, shifted(tcp_in_world, (0, 0, lift)), [self._heap, *place.walls()])[-1]
            if not lifting.checker.too_close(joints)[0]:
                raised = replace(held, part_in_world=shifted(held.part_in_world, (0, 0, lift)))
                return lift, with_arm(scene, arm, joints, scene.arms[arm].width, raised)
        raise TaskFailure(f"'{held.part.name}' cannot be lifted clear of '{place.name}'")


def _opened(grasps: Grasps, gap: float) -> Grasps:
    openings: Array = grasps.widths + np.clip(grasps.openings - grasps.widths, -2 * gap, 2 * gap)
    return Grasps(grasps.poses, grasps.widths, openings, grasps.qualities)
