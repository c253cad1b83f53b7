"""The regrasp planner, as a service."""

import logging
import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cell import CellError, TaskFailure
from cell.geometry import Recent, mass_of, solid_of
from cell.model import Array, Belief, CellConfig, Part, Place, Pose, Scene, Trajectory, angle_between, invert
from cell_grasping import Surroundings, find_grasps, put_down_at
from cell_motion import arm_models
from cell_regrasp.ambiguity import rotations_resolved
from cell_regrasp.grasp_selection import faces_served
from cell_regrasp.interface import Goal, Nudge, Pivot, PivotStep, RegraspPlanner, Relocation, Route
from cell_regrasp.library.entry import Built, Grid, Job, build, jobs_for
from cell_regrasp.nudge_planner import plan_nudge
from cell_regrasp.pivot_planner import pivot_path, plan_pivot
from cell_regrasp.problem import PartRoadmap, Query
from cell_regrasp.relocation import plan_clearing
from cell_regrasp.search import Found, search
from cell_regrasp.settings import RegraspSettings

if TYPE_CHECKING:
    from cell_regrasp.library.store import Library

_STILL_SERVES = 2.5  # times the tolerances, a plan still holds: grasps follow the part as it is seen
_COARSE = Grid(5, 3, 8)
_TIPS = np.radians(2)

log = logging.getLogger("cell")


class GraphRegraspPlanner(RegraspPlanner):
    def __init__(self, config: CellConfig, database: str | None = None) -> None:
        self._config, self._database = config, database or os.environ.get("CELL_DB")
        self._known: Recent[PartRoadmap] = Recent(8)
        arm_models(config)
        if self._database:
            self._library()  # a wrong address is reported before anything moves

    def plan(self, scene: Scene, part: str, arms: list[str], area: str, goal: Goal) -> Route:
        found = self.find(scene, part, arms, area, goal)
        return found.route if found else Route([])

    def find(self, scene: Scene, part: str, arms: list[str], area: str, goal: Goal) -> Found | None:
        """None where the part is already at its goal."""
        belief, place, around = scene.parts[part], self._config.places[area], Surroundings(self._config, scene, part)
        solid, way_in = solid_of(belief.part.mesh), goal.destination
        if wrong := [face for face in goal.faces if not 0 <= face < len(solid.placements)]:
            last = len(solid.placements) - 1
            raise TaskFailure(f"'{part}' has no placement {wrong[0]}: it has 0 to {last}; see `cell placements`")
        settings = RegraspSettings.of(self._config, belief.part)
        if _has_arrived(belief, place, goal, arms, settings) and not (goal.grasp and belief.holder):
            return None
        poses = way_in.poses if way_in else [] if goal.part_in_world is None else [goal.part_in_world]
        if goal.part_in_world is not None and goal.resting:
            way_in = put_down_at(around, belief.part, poses, "at that pose")
            rest, tilt = solid.nearest_rest(goal.part_in_world)
            if tilt > _TIPS and len(way_in.touching) == 1:
                off = f"it is tilted {np.degrees(tilt):.0f} degrees from placement {rest.face}, the nearest stable one"
                raise TaskFailure(f"'{part}' would not stay at that pose: {off}")
        query = Query(
            self.knowledge(belief.part, place), scene, belief, arms, around, goal.faces, poses, way_in, goal.grasp
        )
        return search(query, stops_short=goal.destination is not None)

    def plan_nudge(self, scene: Scene, part: str, arms: list[str], area: str, faces: list[int]) -> Nudge | None:
        return plan_nudge(self._config, scene, part, arms, self._config.places[area], faces)

    def plan_pivot(self, scene: Scene, part: str, arms: list[str], area: str, faces: list[int]) -> PivotStep | None:
        return plan_pivot(self._config, scene, part, arms, self._config.places[area], faces)

    def pivot_path(self, scene: Scene, pivot: Pivot) -> Trajectory:
        return pivot_path(self._config, scene, pivot)

    def plan_clearing(
        self, scene: Scene, zone: Array, keep: list[str], arms: list[str], area: str
    ) -> Relocation | None:
        return plan_clearing(self._config, scene, zone, keep, arms, self._config.places[area])

    def other_faces(self, scene: Scene, part: str, arms: list[str], area: str) -> list[int]:
        belief, solid = scene.parts[part], solid_of(scene.parts[part].part.mesh)
        now = solid.nearest_rest(invert(self._config.places[area].place_in_world) @ belief.part_in_world)[0].face
        if not (others := [face for face in range(len(solid.placements)) if face != now]):
            raise TaskFailure(f"'{part}' has no other stable placement: its symmetry makes them all equal")
        tools = [self._config.arms[arm].tool for arm in arms]
        served = np.vstack([faces_served(solid, each, find_grasps(belief.part, each)) for each in tools])
        return [face for face in others if served[:, face].any()] or others

    def revealing_faces(self, scene: Scene, part: str) -> list[int]:
        belief, solid = scene.parts[part], solid_of(scene.parts[part].part.mesh)
        now = None if belief.holder else solid.nearest_rest(belief.part_in_world)[0].face
        told = rotations_resolved(solid, scene.doubts[part].turns) * (np.arange(len(solid.placements)) != now)
        if not told.any():
            raise TaskFailure(f"the pose of '{part}' is ambiguous, and no stable placement would resolve that")
        return np.flatnonzero(told == told.max()).tolist()

    def is_as_planned(self, scene: Scene, part: str, part_in_world: Pose) -> bool:
        belief, doubt = scene.parts[part], scene.doubts.get(part)
        shift = solid_of(belief.part.mesh).symmetry.difference(belief.part_in_world, part_in_world)[0]
        settings = RegraspSettings.of(self._config, belief.part)
        near = (
            shift < _STILL_SERVES * settings.position_tolerance
            and angle_between(belief.part_in_world, part_in_world) < _STILL_SERVES * settings.angle_tolerance
        )
        return near and not (doubt and doubt.ambiguous)

    def knowledge(self, part: Part, area: Place) -> PartRoadmap:
        def gather() -> PartRoadmap:
            jobs = jobs_for(self._config, part, area, Grid())
            found = [(job, self._stored_or_built(job, any_grid=len(jobs) == 1)) for job in jobs]
            return PartRoadmap(self._config, part, area, {arm: built for job, built in found for arm in job.arms})

        return self._known.get((part.mesh.digest, mass_of(part), area.name, repr(part.limits)), gather)

    def _stored_or_built(self, job: Job, any_grid: bool) -> Built:
        """A library that fails costs time, and does not stop the cell."""
        known = built = None
        try:
            library = self._library()
            known = library.load(job, any_grid)
            if known and len(known.entry.placements) != len(solid_of(job.part.mesh).placements):
                log.warning(
                    "the stored placements of '%s' are outdated; `cell library remove` drops them", job.part.name
                )
                return build(job)
            if known and len(known.surveys) == len(job.arms):
                return known
            known = library.load(job) if known and any_grid else known  # what is saved must be of the job's own grid
            log.info("building the grasp library for '%s'", job.part.name)
            library.save(job, built := build(job, known))
        except CellError as error:
            log.warning("%s; what is worked out for '%s' is not kept", error, job.part.name)
        return built or build(job, known)

    def _library(self) -> "Library":
        from cell_regrasp.library.store import Library  # SQLAlchemy is slow to import, and many runs need no regrasp

        return Library(self._database)


class CoarseRegraspPlanner(GraphRegraspPlanner):
    """For a quick answer to whether there is a route. It surveys few spots of the table, and stores nothing."""

    def _stored_or_built(self, job: Job, any_grid: bool) -> Built:
        return build(replace(job, grid=_COARSE))


def _has_arrived(belief: Belief, area: Place, goal: Goal, arms: list[str], settings: RegraspSettings) -> bool:
    solid = solid_of(belief.part.mesh)
    if goal.part_in_world is not None:
        shift, turn = solid.symmetry.difference(belief.part_in_world, goal.part_in_world)
        return (
            shift < settings.position_tolerance
            and turn < settings.angle_tolerance
            and (not belief.holder if goal.resting else belief.holder in arms)
        )
    rest, tilt = solid.nearest_rest(invert(area.place_in_world) @ belief.part_in_world)
    return not belief.holder and rest.face in goal.faces and tilt < settings.angle_tolerance
