"""Turning a part over on the table, one edge at a time, with a cup that could not lift it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.model import (
    Array,
    CellConfig,
    Grasps,
    Place,
    Pose,
    Scene,
    Trajectory,
    invert,
    spun,
    transform_points,
    turn_about_z,
)
from cell_grasping import (
    Rejections,
    Surroundings,
    approaches,
    arrangements,
    back_off,
    corners_of,
    gaps,
    outline,
    overhangs,
)
from cell_motion import Motions
from cell_regrasp.interface import Pivot, PivotStep, Take
from cell_regrasp.pivot_geometry import Roll, holds_for, rolls_toward
from cell_regrasp.relocation import hanging_grasps, plan_relocation, spots_outside, with_tool
from cell_regrasp.settings import RegraspSettings

_GAP, _PLANNED_GAP = 8e-3, 0.018  # to other parts: as it lies, and where it is yet to be put
_OVERHANG = 0.04  # of a corner over the area's edge, where the part lies so
_YAWS = np.arange(8) * np.pi / 4
_MOST_SETUPS, _ALIKE_SETUPS, _MOST_HOLDS = 24, 3, 6
_SHORT = 0.5  # of the last step, so that an error in its pose does not press it on the table
_TURN_SPEED = 0.5
# Costs, in metres between where it ends and the area's middle.
_CARRIED, _IN_THE_WAY = 0.5, 1.0

Cups = dict[tuple[str, str], Grasps]  # by arm and tool


@dataclass(frozen=True, eq=False)
class _Setup:
    """The part is first taken by `motion`, and the `blockers` out of `zone`."""

    cost: float
    roll: Roll
    motion: Pose | None
    zone: Array
    blockers: list[str]


def plan_pivot(
    config: CellConfig, scene: Scene, name: str, arms: list[str], area: Place, faces: list[int]
) -> PivotStep | None:
    belief, solid = scene.parts[name], solid_of(scene.parts[name].part.mesh)
    rest = solid.nearest_rest(belief.part_in_world)[0]
    if rest.face in faces:
        return None
    friction = belief.part.friction_with(RegraspSettings.of(config, belief.part).table_friction)
    rivals = scene.doubts[name].turns if name in scene.doubts else np.zeros((0, 4, 4))
    tools = {(arm, tool): each.tool for arm in arms for tool, each in config.arms[arm].tools.items()}
    cups = {
        roll: {
            key: holds
            for key, tool in tools.items()
            if len(tool.mechanism.cups) == 1 and len(holds := holds_for(belief.part, tool, roll, friction, rivals))
        }
        for roll in rolls_toward(solid, belief.part_in_world, faces)
        if belief.part.may_stand(roll.poses[:, 2, :3]).all()
    }
    if not any(cups.values()):
        raise TaskFailure(f"no cup can tip '{name}' over an edge")
    portable = any(len(hanging_grasps(belief, tool)) for tool in tools.values())
    setups = [each for roll in cups if cups[roll] for each in _setups(scene, name, area, roll, portable)]
    roomy = filter(partial(_has_room, scene, area), sorted(setups, key=lambda each: each.cost))
    for setup in islice(roomy, _MOST_SETUPS):
        pose = belief.part_in_world if setup.motion is None else setup.motion @ belief.part_in_world
        parts = {other: each for other, each in scene.parts.items() if other not in setup.blockers}
        cleared = replace(scene, parts=parts | {name: replace(belief, part_in_world=pose)})
        if not (pivot := _pivot(config, cleared, name, setup.roll, cups[setup.roll])):
            continue
        with suppress(TaskFailure):
            step = PivotStep(pivot)
            if setup.motion is not None:
                step = PivotStep(
                    relocation=plan_relocation(config, replace(scene, parts=parts), name, [pose], arms, area)
                )
            for first in setup.blockers[:1]:
                spots = spots_outside(scene, first, setup.zone, area)
                step = PivotStep(relocation=plan_relocation(config, scene, first, spots, arms, area))
            return step
    raise TaskFailure(f"no arm has room or reach to tip '{name}' over an edge on '{area.name}'")


def _has_room(scene: Scene, area: Place, setup: _Setup) -> bool:
    """For all that is in the way, one after the other."""
    try:
        for name in setup.blockers:
            spot = spots_outside(scene, name, setup.zone, area)[0]
            scene = replace(scene, parts=scene.parts | {name: replace(scene.parts[name], part_in_world=spot)})
    except TaskFailure:
        return False
    return True


def _setups(scene: Scene, name: str, area: Place, roll: Roll, portable: bool) -> Iterator[_Setup]:
    """Where it lies; and if it can be carried, the best few spots for each yaw."""
    solid = solid_of(scene.parts[name].part.mesh)
    swept = np.vstack([transform_points(pose, solid.corners) for pose in roll.poses[[0, -1]]])
    others = {other: outline(area, corners_of(each)) for other, each in scene.parts.items() if other != name}
    others = dict(sorted(others.items(), key=lambda each: -each[1].sum()))  # the largest is moved first
    ends = transform_points(roll.poses[-1], solid.center_of_mass)

    def setup(motion: Pose | None, zone: Array) -> _Setup:
        gap, end = (_GAP, ends) if motion is None else (_PLANNED_GAP, transform_points(motion, ends))
        blockers = [other for other, each in others.items() if gaps(zone, each) < gap]
        outlying = float(np.linalg.norm((end - area.place_in_world[:3, 3])[:2]))
        outlying += _IN_THE_WAY * max(float(overhangs(area, zone)), 0) / _OVERHANG
        return _Setup(
            outlying + _CARRIED * (motion is not None) + _IN_THE_WAY * len(blockers), roll, motion, zone, blockers
        )

    if overhangs(area, here := outline(area, swept)) < _OVERHANG:
        yield setup(None, here)
    square = -turn_about_z(
        area.place_in_world[:3, :3].T @ np.column_stack([roll.axis, np.cross((0, 0, 1), roll.axis), (0, 0, 1)])
    )
    for yaw in np.r_[square + _YAWS, 0, np.pi] if portable else ():
        found = [setup(*each) for each in zip(*arrangements(area, swept, np.array([yaw])), strict=True)]
        yield from sorted(found, key=lambda each: each.cost)[:_ALIKE_SETUPS]


def _pivot(config: CellConfig, scene: Scene, name: str, roll: Roll, cups: Cups) -> Pivot | None:
    belief, poses, rejections = scene.parts[name], invert(roll.poses[0]) @ roll.poses, Rejections()
    ends = [belief.part_in_world, belief.part_in_world @ poses[-1]]
    for (arm, tool), holds in cups.items():
        using, ready = with_tool(config, scene, arm, tool)
        around = Surroundings(using, ready, name)
        holds = holds[np.all([around.has_room(using.arms[arm].tool, holds, each) for each in ends], axis=0)]
        for index in range(min(len(holds), _MOST_HOLDS)):
            grasp = holds.one(index)
            grasp = replace(grasp, tcp_in_part=grasp.tcp_in_part @ spun(index * np.pi / 2 / _MOST_HOLDS))
            for approach in islice(approaches(using, ready, arm, name, grasp, rejections), 8):
                with suppress(TaskFailure):
                    holding = approach.scene_after(ready, name)
                    path, touching = _arc(Motions(using, holding, arm), poses, now=False)
                    left = replace(ready, parts=ready.parts | {name: replace(belief, part_in_world=ends[1])})
                    back_off(using, left, arm, path[-1], holding.parts[name])
                    rejections.transit(approach.motions, approach.before)
                    return Pivot(tool, Take(arm, approach.grasp, approach.before, touching), poses)
    return None


def pivot_path(config: CellConfig, scene: Scene, pivot: Pivot) -> Trajectory:
    motions = Motions(config, scene, pivot.take.arm)
    path, turn = _arc(motions, pivot.poses, now=True)[0], np.arccos((np.trace(pivot.poses[-1]) - 2) / 2)
    return motions.gently(path, float(turn) / _TURN_SPEED)


def _arc(motions: Motions, poses: Array, now: bool) -> tuple[Array, list[str]]:
    """The joints for each pose of the held part, and what it rests on."""
    held, tcp_in_world = motions.checker.held, motions.arm.tcp_in_world(motions.start)
    assert held and held.part_in_tcp is not None
    tcps = tcp_in_world @ held.part_in_tcp @ poses[1:] @ invert(held.part_in_tcp)
    touching = motions.checker.touched_by_part(tcp_in_world, _GAP / 2)
    path = motions.curve(motions.start, tcps, touching, now)
    path[-1] += _SHORT * (path[-2] - path[-1])
    return path, touching
