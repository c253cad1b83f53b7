"""The planners of a run, asked about scenes that are made up."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

import cell_regrasp
from cell import TaskFailure
from cell.geometry import mass_of, solid_of
from cell.interfaces import Destination
from cell.model import Assembly, Belief, CellConfig, Part, Pose, Scene, home_scene, spun, transform_points
from cell_assembly.feasibility.results import Taking
from cell_grasping import PlacingSettings, distances_to_parts, footprint, plan_pick
from cell_regrasp.interface import Goal, Route

T = TypeVar("T")

_MOST_FACES, _ENOUGH = 4, 0.9  # the likeliest placements are tried, until they make up this share of drops
_MOST_PIVOT_STEPS = 8
_YAW, _SLIGHT_YAW = 0.4, 0.1  # square to nothing


class Rehearsal:
    def __init__(self, config: CellConfig) -> None:
        self.config, self.area = config, config.required_area()
        self.known_faces: dict[str, int] = {}  # of the subassemblies, which lie as they were built
        self._planners: dict[CellConfig, cell_regrasp.CoarseRegraspPlanner] = {}

    def empty_scene(self) -> Scene:
        return home_scene(self.config)

    def laid(self, scene: Scene, part: Part, face: int) -> Scene:
        """With the part in a placement, as near the area's middle as leaves room around it."""
        lying = solid_of(part.mesh).placements[face].part_in_table
        radius, others = footprint(part, lying), [each for name, each in scene.parts.items() if name != part.name]
        spots = np.maximum(self.area.size / 2 - radius, 0) * list(product(np.linspace(-1, 1, 9), repeat=2))
        room = distances_to_parts(spots, self.area, others) - radius
        spacing = PlacingSettings.of(self.config, part).spacing
        if room.max() < spacing:
            beside = max(footprint(each.part, solid_of(each.part.mesh).placements[0].part_in_table) for each in others)
            length = f"{2000 * (radius + beside + spacing):.0f} mm"
            raise TaskFailure(
                f"no room for '{part.name}' beside its base: '{self.area.name}' would have to be {length} long"
            )
        spots = spots[room >= min(3 * spacing, room.max())]
        pose = self.area.place_in_world @ spun(_YAW, spots[np.linalg.norm(spots, axis=1).argmin()]) @ lying
        return with_part(scene, part, pose)

    def laid_base(self, assembly: Assembly, face: int) -> Scene:
        """In the middle, or else at one end of the area if only that leaves room for the other parts."""
        scene = self.laid(self.empty_scene(), base := assembly.base, face)
        try:
            for step in assembly.steps:
                self.laid(scene, step.part, 0)
        except TaskFailure:
            lying, along = (
                spun(_SLIGHT_YAW) @ solid_of(base.mesh).placements[face].part_in_table,
                self.area.size.argmax(),
            )
            lying[along, 3] += (
                self.area.size[along] / 2 - transform_points(lying, solid_of(base.mesh).corners)[:, along].max()
            )
            return with_part(scene, base, self.area.place_in_world @ lying)
        return scene

    def take(self, scene: Scene, part: Part, destination: Destination) -> Taking:
        """As `pick-for` does: by one grasp if any serves, and else by a regrasp."""
        arms = list(self.config.arms)

        def pick(config: CellConfig, scene: Scene) -> Taking:
            plan = plan_pick(config, scene, part.name, arms, destination)
            return Taking(plan.arm, config.arms[plan.arm].in_use, plan.grasp, f"'{plan.arm}' picks")

        def regrasp(config: CellConfig, scene: Scene) -> Taking:
            route = self._route(config, scene, part, Goal(destination=destination))
            take = route.legs[-1].handovers[-1].take if route.legs[-1].handovers else route.legs[-1].take
            assert take
            return Taking(take.arm, config.arms[take.arm].in_use, take.grasp, _told(route))

        try:
            return self._with_any_tools(scene, pick)
        except TaskFailure:
            return self._with_any_tools(scene, regrasp)

    def turn(self, scene: Scene, part: Part, faces: list[int]) -> tuple[str, Pose]:
        """The route into one of these placements, and where it ends."""
        heavy = mass_of(part) > cell_regrasp.RegraspSettings.of(self.config, part).heavy_mass
        if heavy and (tipped := self._pivots(scene, part, faces)):
            return tipped
        try:
            route = self._with_any_tools(scene, lambda config, scene: self._route(config, scene, part, Goal(faces)))
        except TaskFailure:
            if heavy or not (tipped := self._pivots(scene, part, faces)):
                raise
            return tipped
        assert route.legs[-1].put
        return _told(route), route.legs[-1].put.part_in_world

    def _pivots(self, scene: Scene, part: Part, faces: list[int]) -> tuple[str, Pose] | None:
        planner, arms, told = self._planner(self.config), list(self.config.arms), list[str]()
        with suppress(TaskFailure):
            for _ in range(_MOST_PIVOT_STEPS):
                pose, step = (
                    scene.parts[part.name].part_in_world,
                    planner.plan_pivot(scene, part.name, arms, self.area.name, faces),
                )
                if step is None:
                    return ", ".join(told), pose
                if step.pivot:
                    told.append(f"'{step.pivot.take.arm}' tips it over an edge")
                    scene = with_part(scene, part, pose @ step.pivot.poses[-1])
                elif step.relocation:
                    told.append(f"'{step.relocation.take.arm}' moves it")
                    scene = with_part(scene, part, step.relocation.destination.poses[0])
        return None

    def _route(self, config: CellConfig, scene: Scene, part: Part, goal: Goal) -> Route:
        return self._planner(config).plan(scene, part.name, list(config.arms), self.area.name, goal)

    def _planner(self, config: CellConfig) -> cell_regrasp.CoarseRegraspPlanner:
        if config not in self._planners:
            self._planners[config] = cell_regrasp.CoarseRegraspPlanner(config)
        return self._planners[config]

    def _with_any_tools(self, scene: Scene, plan: Callable[[CellConfig, Scene], T]) -> T:
        """First tools first. The failure is theirs."""
        failures, arms = [], self.config.arms
        for names in product(*(list(arm.tools) for arm in arms.values())):
            config = self.config.using(dict(zip(arms, names, strict=True)))
            try:
                return plan(config, replace(scene, arms=home_scene(config).arms))
            except TaskFailure as failure:
                failures.append(failure)
        raise failures[0]


def likely_faces(part: Part) -> list[int]:
    shares = np.cumsum([each.share for each in solid_of(part.mesh).placements])
    return list(range(min(int(np.searchsorted(shares, _ENOUGH * shares[-1])) + 1, _MOST_FACES)))


def with_part(scene: Scene, part: Part, part_in_world: Pose, seated_in: str | None = None) -> Scene:
    return replace(scene, parts=scene.parts | {part.name: Belief(part, part_in_world, seated_in=seated_in)})


def _told(route: Route) -> str:
    return cell_regrasp.describe(route).partition(": ")[2]
