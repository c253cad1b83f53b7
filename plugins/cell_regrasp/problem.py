"""Setting up the graph for one query: the start and the goal, joined to the library's roadmap.

Where the library's grasps do not do, more are taken from all that the part has, and surveyed on the
spot in the three layers of Wan, Lu, Wu and Harada: the start, every placement at a few spots, the goal.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import permutations
from operator import add
from typing import NamedTuple

import numpy as np

from cell.geometry import solid_of
from cell.interfaces import GAPS, Destination
from cell.model import (
    Array,
    Belief,
    CellConfig,
    EndEffector,
    Grasps,
    Part,
    Place,
    Pose,
    Scene,
    invert,
    transform_points,
)
from cell_grasping import (
    PlacingSettings,
    Surroundings,
    distances_to_parts,
    fallback_grasps,
    find_grasps,
    footprint,
    is_among,
    low_grasps,
    pivot_risks,
    room_to_pick,
    room_to_put,
    stays_when_pressed,
    suit,
    taught_grasps,
)
from cell_motion import ALL, BACK, REACHES, Reach, arm_models
from cell_regrasp.ambiguity import safe_grasps
from cell_regrasp.graph import START, Problem
from cell_regrasp.grasp_selection import Repertoire, choose, clear_of_table, faces_served, in_phase, with_equals
from cell_regrasp.handover import Handovers, find_handovers
from cell_regrasp.library.entry import Built
from cell_regrasp.roadmap import NO_NODES, ArmGrasps, Nodes

_LOCAL_SPOTS = 3
_MOST_FACES = 12  # of the likeliest placements, for which grasps are chosen
_RISK_SECONDS = 6.0  # what a grasp of quality 0 is expected to cost in second tries
_SOUND, _FAILURE_SECONDS = 0.7, 40.0  # below that quality, a grasp may well cost a whole attempt
_UNSTEADY_SECONDS = 2.0  # a part that may roll or tip is often not where it was put
_OUTLYING_SECONDS = 12.0  # for each metre from the area's middle, where whatever comes next is likeliest to work
_CROWDED_SECONDS = 20.0  # for each metre that a part is nearer to another than it had better be


class PartRoadmap:
    """What holds for one part in one cell, whatever the query."""

    def __init__(self, config: CellConfig, part: Part, area: Place, libraries: dict[str, Built]) -> None:
        self.config, self.area, self.solid = config, area, solid_of(part.mesh)
        self.workers, self.nodes = {}, {}
        for name, built in libraries.items():
            arm, survey = config.arms[name], built.surveys[name]
            reach = Reach(config, arm_models(config)[name])
            self.workers[name] = ArmGrasps(name, arm.tool, arm.root_in_world[:3, 3], reach, built.entry.repertoire)
            self.nodes[name] = Nodes(survey.table_grasps[:, 0], survey.table_grasps[:, 1], survey.seconds)[
                survey.flags == ALL
            ]
        # Entries for different grippers have the same table placements.
        self.sites, self.poses = built.entry.sites, area.place_in_world @ built.entry.parts_in_area
        self.faces = self.sites[:, 0].astype(int)
        self.radii = np.array([footprint(part, each.part_in_table) for each in self.solid.placements])
        outlines = self.solid.corners[:: len(self.solid.corners) // 200 + 1] @ built.entry.parts_in_area[:, :2, :3].mT
        outlines += built.entry.parts_in_area[:, None, :2, 3]
        self.overhangs = np.maximum(np.abs(outlines) - area.size / 2, 0).max(axis=(1, 2))
        self._handovers: dict[tuple[str, str], Handovers] = {}

    def handovers(self, giver: ArmGrasps, taker: ArmGrasps) -> Handovers:
        if giver is not self.workers[giver.name] or taker is not self.workers[taker.name]:
            return find_handovers(self.solid, self.area, giver, taker)
        if (giver.name, taker.name) not in self._handovers:
            self._handovers[giver.name, taker.name] = find_handovers(self.solid, self.area, giver, taker)
        return self._handovers[giver.name, taker.name]


class Candidates(NamedTuple):
    """All of a part's grasps, and which of them leave the tool room at each pose."""

    grasps: Grasps
    at_start: Array
    at_goal: Array
    on_faces: Array


@dataclass
class Query:
    """The goal is `faces`, or else `goal_poses`, into which `way_in` leads unless they are in the air."""

    known: PartRoadmap
    scene: Scene
    belief: Belief
    arms: list[str]
    around: Surroundings
    faces: list[int]
    goal_poses: list[Pose]
    way_in: Destination | None
    last_grasp: str = ""
    with_fallbacks: bool = False  # the tools' less certain grasps count too
    _candidates: dict[tuple[str, bool], Candidates] = field(default_factory=dict)

    def problem(self, more_grasps: int) -> Problem:
        known, start = self.known, self._start_pose()
        open_sites, delays = self.open_sites()
        poses = np.concatenate([[start], known.poses, np.reshape(self.goal_poses, (-1, 4, 4))])
        goals = np.arange(1 + len(known.poses), len(poses))
        workers, nodes, holding = [], [], None
        for arm, name in enumerate(self.arms):
            worker, stored = known.workers[name], known.nodes[name]
            stored, count = stored[open_sites[stored.sites]], len(worker.repertoire.kinds)
            found = Nodes(stored.sites + 1, stored.grasps, stored.seconds)
            if more_grasps:
                worker = replace(worker, repertoire=worker.repertoire + self._more(name, more_grasps))
            if self.last_grasp:
                worker = replace(worker, repertoire=worker.repertoire + self._taught(worker))
            if self.belief.holder == name:
                holding = arm, len(worker.repertoire.kinds)
                worker = replace(worker, repertoire=worker.repertoire + self._in_hand())
                found += Nodes(np.array([START]), np.array([holding[1]]), np.zeros(1))
            elif not self.belief.holder:
                found += self._at_start(worker, poses)
            found += self._middle_layer(worker, poses, open_sites, delays, count)
            for goal in goals.tolist():
                found += self._at_goal(worker, poses, goal)
            if self.last_grasp:
                at_goal = np.r_[False, np.isin(known.faces, self.faces), np.ones(len(goals), bool)]
                taught = is_among(worker.tool, worker.repertoire.grasps, self._taught(worker).grasps)
                found = found[taught[found.grasps] | ~at_goal[found.sites]]
            workers.append(worker)
            nodes.append(found)
        faces = np.r_[-1, known.faces, np.full(len(goals), -1)]
        handovers = {(a, b): known.handovers(workers[a], workers[b]) for a, b in permutations(range(len(workers)), 2)}
        if self.belief.part.spills is not None:  # the graph takes a part to meet the other arm any way up
            handovers = {}
        return Problem(
            workers,
            [known.config.arms[name] for name in self.arms],
            poses,
            faces,
            np.r_[0, delays, np.zeros(len(goals))],
            np.flatnonzero(np.isin(faces, self.faces)) if self.faces else goals,
            nodes,
            handovers,
            [self._risks(worker, start) for worker in workers],
            holding,
        )

    def _risks(self, worker: ArmGrasps, start: Pose) -> Array:
        qualities, doubt = worker.repertoire.grasps.qualities, self.scene.doubts.get(self.belief.part.name)
        risks = _RISK_SECONDS * (1 - qualities) + _FAILURE_SECONDS * np.maximum(_SOUND - qualities, 0)
        if doubt and doubt.ambiguous:
            renaming = invert(start) @ self.belief.part_in_world
            risks[~safe_grasps(worker, self.belief.part, renaming @ doubt.turns @ invert(renaming))] = np.inf
        return risks

    def _start_pose(self) -> Pose:
        return self.belief.part_in_world if self.belief.holder else self._in_phase(self.belief.part_in_world)

    def _in_phase(self, part_in_world: Pose) -> Pose:
        """A round part, named so that the library's grasps close level on it."""
        solid = self.known.solid
        if solid.symmetry.axis is None:
            return part_in_world
        rest = solid.nearest_rest(invert(self.known.area.place_in_world) @ part_in_world)[0]
        return part_in_world @ invert(solid.symmetry.toward(part_in_world[2, :3], rest.up))

    def open_sites(self) -> tuple[Array, Array]:
        """Which table placements lie within the area and apart from other parts, and what a stop there costs."""
        known = self.known
        apart = distances_to_parts(known.sites[:, 1:3], known.area, self.around.parts) - known.radii[known.faces]
        inside = known.overhangs <= known.overhangs.min() + 5e-3
        unsteady = np.array([each.rolls or each.stability < 0.2 for each in known.solid.placements])[known.faces]
        spacing = PlacingSettings.of(self.known.config, self.belief.part).spacing
        delays = _UNSTEADY_SECONDS * unsteady + _CROWDED_SECONDS * np.maximum(3 * spacing - apart, 0)
        delays += _OUTLYING_SECONDS * np.linalg.norm(known.sites[:, 1:3], axis=1)
        return inside & (apart > spacing) & self.belief.part.may_stand(known.poses[:, 2, :3]), delays

    def _at_start(self, worker: ArmGrasps, poses: Array) -> Nodes:
        free = np.flatnonzero(self._room_at_start(worker, worker.repertoire.grasps, poses[START]))
        return worker.reachable(poses, np.full(len(free), START), free)

    def _room_at_start(self, worker: ArmGrasps, grasps: Grasps, pose: Pose) -> Array:
        part = self.belief.part
        stays = stays_when_pressed(part, worker.tool, grasps, pose) | bool(self.scene.fixture_of(part.name))
        return stays & room_to_pick(self.around, worker.tool, grasps, pose, self.with_fallbacks)

    def _at_goal(self, worker: ArmGrasps, poses: Array, goal: int) -> Nodes:
        poses[goal] = self._in_phase(poses[goal]) if self.way_in and not self.way_in.depth else poses[goal]
        free = np.flatnonzero(self._room_at_goal(worker, worker.repertoire.grasps, poses[goal]))
        nodes = worker.reachable(poses, np.full(len(free), goal), free, REACHES | BACK if self.way_in else REACHES)
        if not self.way_in:
            return nodes
        risks = pivot_risks(worker.tool, poses[goal] @ worker.repertoire.grasps.poses[nodes.grasps], self.way_in)
        return replace(nodes, seconds=nodes.seconds + _FAILURE_SECONDS * risks)

    def _room_at_goal(self, worker: ArmGrasps, grasps: Grasps, pose: Pose) -> Array:
        if self.way_in is None:
            return self.around.has_room(worker.tool, grasps, pose, steepest=1.0)
        bears = suit(self.belief.part, worker.tool, grasps, self.way_in)
        if self.with_fallbacks and not self.way_in.depth:
            return bears & room_to_pick(self.around, worker.tool, grasps, pose, tight=True)
        return bears & room_to_put(self.around, worker.tool, grasps, pose, self.way_in.direction)

    def _middle_layer(self, worker: ArmGrasps, poses: Array, open_sites: Array, delays: Array, first: int) -> Nodes:
        """For the grasps from number `first` on, which the library does not know."""
        known, grasps = self.known, worker.repertoire.grasps[first:]
        if not len(grasps):
            return NO_NODES
        here = transform_points(invert(known.area.place_in_world) @ poses[START], known.solid.center_of_mass)[:2]
        planes = np.array([each.part_in_table[2] for each in known.solid.placements])
        fits, local = (
            clear_of_table(worker.tool, grasps, planes, self.with_fallbacks).T,
            np.zeros(len(open_sites), bool),
        )
        for face in range(len(planes)):
            sites = np.flatnonzero(open_sites & (known.faces == face))
            spots = known.sites[sites, 1:3]
            for wish in (here, here * 0, -here)[: _LOCAL_SPOTS if len(sites) else 0]:
                spot = spots[(np.linalg.norm(spots - wish, axis=1) + delays[sites] / _CROWDED_SECONDS).argmin()]
                local[sites[(spots == spot).all(axis=1)]] = True
        sites, chosen = np.nonzero(fits[known.faces] & local[:, None])
        return worker.reachable(poses, sites + 1, chosen + first)

    def candidates(self, arm: str) -> Candidates:
        worker, solid = self.known.workers[arm], self.known.solid
        if (key := (worker.tool.name, self.with_fallbacks)) not in self._candidates:
            grasps = find_grasps(self.belief.part, worker.tool)
            grasps = in_phase(solid, grasps + self._fallbacks(worker.tool) if key[1] else grasps)

            def in_any_form(has_room: Callable[[Grasps, Pose], Array], pose: Pose) -> Array:
                free = np.zeros(len(grasps), bool)
                for turn in solid.symmetry.poses():
                    free[~free] = has_room(grasps[~free], pose @ turn)
                return free

            at_start, faces = np.ones(len(grasps), bool), faces_served(solid, worker.tool, grasps, key[1]) > 0
            at_goal = np.count_nonzero(faces[:, self.faces], axis=1) > 0
            if not self.belief.holder:
                at_start = in_any_form(partial(self._room_at_start, worker), self._start_pose())
            if self.goal_poses:
                at_goal = in_any_form(partial(self._room_at_goal, worker), self.goal_poses[0])
            self._candidates[key] = Candidates(grasps, at_start, at_goal, faces)
        return self._candidates[key]

    def _fallbacks(self, tool: EndEffector) -> Grasps:
        part, placements = self.belief.part, self.known.solid.placements
        lying = [each.part_in_table for face, each in enumerate(placements) if face < _MOST_FACES or face in self.faces]
        lying += [] if self.belief.holder else [self._start_pose()]
        lying += self.goal_poses[:1] if self.way_in and not self.way_in.depth else []
        return reduce(add, (low_grasps(part, tool, pose) for pose in lying), fallback_grasps(part, tool))

    def _more(self, arm: str, count: int) -> Repertoire:
        """Grasps that serve the start, the goal and the placements between, in as many combinations as there are."""
        solid, found = self.known.solid, self.candidates(arm)
        # The ends count twice, which makes a grasp that joins them worth the most.
        serves = np.column_stack([*[found.at_start, found.at_goal] * 2, found.on_faces[:, :_MOST_FACES]])
        costs = np.full(len(found.grasps), np.sqrt(len(solid.symmetry.poses())))
        return with_equals(solid, found.grasps[choose(solid, found.grasps, serves, costs, count)])

    def _taught(self, worker: ArmGrasps) -> Repertoire:
        grasps = taught_grasps(self.belief.part, worker.tool, self.last_grasp)
        return with_equals(self.known.solid, in_phase(self.known.solid, grasps))

    def _in_hand(self) -> Repertoire:
        holder, part_in_tcp = self.belief.holder, self.belief.part_in_tcp
        assert holder is not None and part_in_tcp is not None
        width, tool = self.scene.arms[holder].width, self.known.config.arms[holder].tool
        numbers = np.array([[width], [tool.release_width(self.belief, width, GAPS[-1])], [1.0]])
        return with_equals(self.known.solid, Grasps(invert(part_in_tcp)[None], *numbers))
