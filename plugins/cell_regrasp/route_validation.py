"""Planning every motion of a route from the graph, before anything moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from msgspec.structs import replace

from cell.interfaces import STANDOFF
from cell.model import (
    Array,
    Grasp,
    Pose,
    Scene,
    held_at_home,
    invert,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
    with_arms_home,
)
from cell_grasping import Rejections, approaches, back_off, carried_to, lift, plan_put, put_down_at, sent_home
from cell_motion import Motions
from cell_regrasp.graph import Act, Edge, Problem
from cell_regrasp.interface import Handover, Leg, Put, Take
from cell_regrasp.problem import Query

_WAYS = 2  # tried for one edge, when what follows it fails
_MEETINGS = 4
_WAITING = 0.05  # so far behind its approach, a taker is outside of what the giver reserves


@dataclass(frozen=True)
class Progress:
    """`tcp_in_part` is the grasp that holds the part as the graph has it, whichever way round the fingers are."""

    scene: Scene
    legs: list[Leg]
    tcp_in_part: Pose


class RouteValidator:
    def __init__(self, query: Query, problem: Problem, rejections: Rejections, stops_short: bool) -> None:
        """With `stops_short`, the last put is checked but left out."""
        self._query, self._problem, self._rejections, self._stops_short = query, problem, rejections, stops_short
        self._config, self._name = query.known.config, query.belief.part.name
        self._deepest = 0
        self._last: Edge | None = None
        self._serving: dict[tuple[int, int], bool] = {}

    def can_end_with(self, edge: Edge) -> bool:
        """Whether the last grasp serves at the destination at all, coming from home. That is far quicker to tell."""
        query, worker = self._query, self._problem.workers[edge.arm]
        if edge.act != Act.PUT or not (self._stops_short and query.way_in):
            return True
        if (edge.arm, edge.grasp) not in self._serving:
            grasp = worker.repertoire.grasps.one(edge.grasp)
            scene = with_arms_home(self._config, query.scene, query.arms)
            scene = held_at_home(self._config, scene, worker.name, query.belief.part, grasp)
            serves = plan_put(self._config, scene, worker.name, query.way_in, self._rejections)
            self._serving[edge.arm, edge.grasp] = bool(serves)
        return self._serving[edge.arm, edge.grasp]

    def play(self, edges: list[Edge]) -> list[Leg] | Edge:
        """The legs, or the edge that cannot be done."""
        held, self._deepest = self._query.belief.part_in_tcp, 0
        self._last = edges[-1] if edges else None
        first = Progress(
            self._query.scene, [] if held is None else [Leg()], np.eye(4) if held is None else invert(held)
        )
        done = self._from(first, edges, 0)
        return done.legs if done else edges[self._deepest]

    def _from(self, progress: Progress, edges: list[Edge], index: int) -> Progress | None:
        if index == len(edges):
            return progress
        self._deepest = max(self._deepest, index)
        act = {Act.TAKE: self._take, Act.PUT: self._put, Act.HANDOVER: self._hand_over}[edges[index].act]
        # A put sends the arm home, so how it was done cannot be why something later fails.
        for after in islice(act(progress, edges[index]), _WAYS):
            if done := self._from(after, edges, index + 1):
                return done
            if any(edge.act == Act.PUT for edge in edges[index : self._deepest]):
                break
        return None

    def _take(self, progress: Progress, edge: Edge) -> Iterator[Progress]:
        scene, arm = progress.scene, self._problem.workers[edge.arm].name
        grasp = self._grasp(scene, edge.arm, edge.grasp, self._problem.poses[edge.site])
        for approach in approaches(self._config, scene, arm, self._name, grasp, self._rejections):
            with self._rejections.noting():
                lifted, _, touching = lift(self._config, approach.scene_after(scene, self._name), arm)
                self._rejections.transit(approach.motions, approach.before)
                leg = Leg(Take(arm, approach.grasp, approach.before, touching))
                yield Progress(lifted, [*progress.legs, leg], grasp.tcp_in_part)

    def _put(self, progress: Progress, edge: Edge) -> Iterator[Progress]:
        query, worker, (*legs, leg) = self._query, self._problem.workers[edge.arm], progress.legs
        pose = (
            self._problem.poses[edge.site] @ worker.repertoire.grasps.poses[edge.grasp] @ invert(progress.tcp_in_part)
        )
        at_goal_pose = self._problem.faces[edge.site] < 0
        if at_goal_pose and query.way_in is None:
            for scene in carried_to(self._config, progress.scene, worker.name, pose, self._rejections):
                yield Progress(scene, [*legs, replace(leg, hold=scene.arms[worker.name].joints)], progress.tcp_in_part)
            return
        nearest = (
            self._nearest_turn(progress.scene, worker.name, pose) if edge is self._last and not at_goal_pose else pose
        )
        for each in [pose] if nearest is pose else [nearest, pose]:
            with self._rejections.noting():
                if at_goal_pose and query.way_in:
                    # What the caller goes on to is its own destination, so that is what must be possible.
                    destination = query.way_in if self._stops_short else replace(query.way_in, poses=[each])
                else:
                    destination = put_down_at(query.around, query.belief.part, [each], f"on '{query.known.area.name}'")
                if not (found := plan_put(self._config, progress.scene, worker.name, destination, self._rejections)):
                    continue
                plan, after = found
                if at_goal_pose and self._stops_short:
                    yield progress
                    return
                put = Put(plan.transit.positions[-1], destination, after.parts[self._name].part_in_world, plan.opening)
                yield Progress(
                    sent_home(self._config, after, worker.name), [*legs, replace(leg, put=put)], progress.tcp_in_part
                )

    def _nearest_turn(self, scene: Scene, arm: str, pose: Pose) -> Pose:
        """The graph counts the way from home, not from the last grasp. At the end, any yaw will do."""
        motions, held, area = Motions(self._config, scene, arm), scene.parts[self._name], self._query.known.area
        assert held.part_in_tcp is not None
        solid, tcp_in_part = self._query.known.solid, invert(held.part_in_tcp)

        def overhang(each: Pose) -> float:
            outline = transform_points(invert(area.place_in_world) @ each, solid.corners)[:, :2]
            return float(np.maximum(np.abs(outline) - area.size / 2, 0).max())

        def way(each: Pose) -> float:
            found = motions.kinematics.solve(shifted(each @ tcp_in_part, (0, 0, STANDOFF)), motions.start)
            free = found[~motions.checker.too_close(found)] if len(found) else found
            return float(np.abs(free - motions.start).max(axis=1).min(initial=np.inf))

        center = transform_points(pose, solid.center_of_mass)
        turned = [turn_about(center, rotation_about((0, 0, 1), step * np.pi / 4)) @ pose for step in range(1, 8)]
        return min([pose, *(each for each in turned if overhang(each) <= overhang(pose))], key=way)

    def _hand_over(self, progress: Progress, edge: Edge) -> Iterator[Progress]:
        pairs, (*legs, leg) = self._problem.handovers[edge.arm, edge.grasp], progress.legs
        giver, taker = self._problem.workers[edge.arm], self._problem.workers[edge.grasp].name
        given = giver.repertoire.grasps.poses[pairs.given[edge.site]]
        for meeting in pairs.meetings(edge.site)[:_MEETINGS]:
            pose = meeting @ given @ invert(progress.tcp_in_part)
            for scene in islice(carried_to(self._config, progress.scene, giver.name, pose, self._rejections), _WAYS):
                grasp, joints = (
                    self._grasp(scene, edge.grasp, pairs.taken[edge.site], meeting),
                    scene.arms[giver.name].joints,
                )
                for approach in approaches(self._config, scene, taker, self._name, grasp, self._rejections):
                    with self._rejections.noting():
                        taken = approach.scene_after(scene, self._name)
                        after = back_off(self._config, taken, giver.name, joints, scene.parts[self._name])
                        self._rejections.transit(approach.motions, approach.before)
                        take = Take(taker, approach.grasp, approach.before)
                        waiting = _further_back(approach.motions, approach.before)
                        handovers = [*leg.handovers, Handover(joints, take, after.arms[giver.name].width, waiting)]
                        done = [*legs, replace(leg, handovers=handovers)]
                        yield Progress(sent_home(self._config, after, giver.name), done, grasp.tcp_in_part)
                        break

    def _grasp(self, scene: Scene, arm: int, number: Array | int, site: Pose) -> Grasp:
        """The graph and the scene may name one pose of a symmetric part differently."""
        grasp = self._problem.workers[arm].repertoire.grasps.one(int(number))
        return replace(grasp, tcp_in_part=invert(scene.parts[self._name].part_in_world) @ site @ grasp.tcp_in_part)


def _further_back(motions: Motions, joints: Array) -> Array | None:
    tcp = motions.arm.tcp_in_world(joints)
    path = motions.kinematics.follow(joints, np.linspace(tcp, shifted(tcp, -_WAITING * tcp[:3, 2]), 8))
    return None if path is None or motions.checker.too_close(path[-1])[0] else path[-1]
