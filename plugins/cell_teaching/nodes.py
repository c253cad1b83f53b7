"""Nodes that take an object which a stand or a person holds."""

from __future__ import annotations

from collections import deque
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure, skills
from cell.interfaces import MotionSettings, PickPlan, Port, action
from cell.model import Array, Detection, Frame, Part, Postcondition, Sweep, heap_name, transform_points
from cell.skills import MOTION_SERVICES, plan_line
from cell_teaching.interface import TakePlanner
from cell_teaching.settings import TakeSettings
from cell_vision import CAMERA, area_named, by_appearance, camera_named, look_for, require_loose
from cell_vision.interface import DETECTORS

if TYPE_CHECKING:
    from cell import Cell

_SEEN = Port("part", "part", "An object that `await-still` has seen.")
_GRASP = Port("grasp", "text", "The name or purpose of a taught grasp.", default="use")
_CAPTURES = 4  # in the time for which it must be still


@action(
    Port("part", "part", "The object to watch."),
    Port("also", "part", "A second one, which must be still at the same time.", default=None),
    Port("seconds", "duration", "How long it must be still.", default=0.6, least=0.1, most=60),
    Port("within", "length", "How far it may move and count as still.", default=4e-3, least=1e-3, most=0.02),
    Port("patience", "duration", "How long to wait for that.", default=20.0, least=0.1),
    CAMERA,
    uses=(*DETECTORS, TakePlanner),
)
async def await_still(
    cell: Cell, part: Part, also: Part | None, seconds: float, within: float, patience: float, camera: str | None
) -> None:
    """Detect an object until it is still. Planners then also keep clear of all else that the camera sees."""
    camera, parts = camera_named(cell, camera), [part, *([also] if also else [])]
    if also and also.name == part.name:
        raise TaskFailure(f"both objects are '{part.name}', and the camera could not tell them apart")
    for each in parts:
        require_loose(cell, each)
        cell.world.forget(each.name)
    track, why = deque[Array](maxlen=_CAPTURES), f"'{part.name}' was not watched for long enough"
    for _ in range(int(patience / seconds * (_CAPTURES - 1)) + 1):
        frame = await cell.capture(camera)
        try:
            seen = [await _sight(cell, each, camera, frame) for each in parts]
        except TaskFailure as failure:
            why = str(failure)
            track.clear()
        else:
            track.append(np.array([_ends(*pair) for pair in zip(parts, seen, strict=True)]))
            moves = np.linalg.norm(np.array(track) - track[-1], axis=-1).max(axis=(0, 2))
            if moves.max() > within:
                why = f"'{parts[moves.argmax()].name}' still moves by {moves.max() * 1000:.0f} mm in {seconds:g} s"
            elif len(track) == _CAPTURES:
                await _note(cell, parts, seen, camera, frame)
                return
        await cell.sleep(seconds / (_CAPTURES - 1))
    raise TaskFailure(f"waited for {patience:g} s: {why}")


@action(
    _SEEN,
    Port("also", "part", "A second one."),
    _GRASP,
    Port("first", "arm", "The arm for `part`.", direction="out"),
    Port("second", "arm", "The arm for `also`.", direction="out"),
    uses=[TakePlanner],
)
async def share_out(cell: Cell, part: Part, also: Part, grasp: str) -> dict[str, Any]:
    """Choose an arm for each of two objects, so that both can be taken at once. The shorter ways come first."""
    await cell.settle()
    spots = [skills.located(cell, each).part_in_world @ np.r_[each.mesh.centroid, 1] for each in (part, also)]

    def distance(arms: tuple[str, str]) -> float:
        return float(np.square([cell.config.arms[arm].root_in_world[:, 3] for arm in arms] - np.array(spots)).sum())

    failures = []
    for first, second in sorted(permutations(cell.free_arms(), 2), key=distance):
        try:
            for each, arm in ((part, first), (also, second)):
                await cell.call(TakePlanner.plan_take, cell.scene(), each.name, [arm], grasp)
        except TaskFailure as failure:
            failures.append(failure)
        else:
            return {"first": first, "second": second}
    raise failures[0] if failures else TaskFailure("two objects need two free arms")


@action(
    _SEEN,
    _GRASP,
    skills.ARM_PORT,
    skills.USED_PORT,
    uses=(TakePlanner, *MOTION_SERVICES),
    feels=True,
)
async def take(cell: Cell, part: Part, grasp: str, arm: str | None) -> dict[str, Any]:
    """Take an object by a taught grasp, and draw it back. If it is not given up, the gripper lets go."""
    skills.require_taught(part, grasp)
    settings, speed = cell.settings(TakeSettings, part), cell.settings(MotionSettings, part).slow_speed
    await (cell.take(arm) if arm else cell.settle())

    async def request() -> PickPlan:
        skills.located(cell, part)
        require_loose(cell, part)
        skills.require_certain(cell, part)
        if not (arms := [each for each in cell.free_arms() if arm in (None, each)]):
            raise skills.no_free_arm(arm)
        return await cell.call(TakePlanner.plan_take, cell.scene(), part.name, arms, grasp)

    plan = await cell.plan(request, lambda plan: (plan.arm, Sweep(plan.transit.positions)))
    await cell.follow(plan.arm, plan.transit)
    await cell.open_gripper(plan.arm, plan.grasp.opening)
    goal = skills.located(cell, part).part_in_world @ plan.grasp.tcp_in_part
    await cell.follow(plan.arm, await plan_line(cell, plan.arm, goal, speed), settings.contact_force)
    unloaded = cell.force(plan.arm)
    await skills.close_on(cell, plan.arm, part, plan.grasp, conforming=False)
    await cell.sleep(settings.release_time)
    away = await plan_line(cell, plan.arm, plan.lifted_tcp_in_world, settings.pull_speed, plan.touching)
    stopped = await cell.follow_until_contact(plan.arm, away, settings.pull_force)
    if stopped or np.linalg.norm(cell.force(plan.arm) - unloaded) > settings.contact_force + 9.81 * (part.mass or 0):
        await skills.release(cell, plan.arm, plan.grasp.opening)
        cell.world.forget(part.name)
        raise TaskFailure(f"'{part.name}' was held back, so arm '{plan.arm}' let go of it")
    cell.world.promises[part.name] = Postcondition(grasp=plan.grasp.tcp_in_part)
    return {"used": plan.arm}


async def _sight(cell: Cell, part: Part, camera: str, frame: Frame) -> Detection:
    if part.marks or part.photo:
        return await by_appearance(cell, part, camera, frame)
    return Detection(await look_for(cell, part, camera, area_named(cell, None)), 1.0)


def _ends(part: Part, seen: Detection) -> Array:
    """A tool's roll is only a convention, so its ends are taken on its axis."""
    corners = np.array([part.mesh.vertices.min(axis=0), part.mesh.vertices.max(axis=0)])
    return transform_points(seen.part_in_world, corners * (1, 0, 0) if part.marks else corners)


async def _note(cell: Cell, parts: list[Part], seen: list[Detection], camera: str, frame: Frame) -> None:
    for part, detection in zip(parts, seen, strict=True):
        if part.marks or part.photo:
            cell.world.see(part, detection)
    view = f"the view of {camera}, box"
    cell.world.heaps = {name: box for name, box in cell.world.heaps.items() if not name.startswith(heap_name(view))}
    for number, box in enumerate(await cell.call(TakePlanner.survey, cell.scene(), camera, frame), 1):
        cell.world.note_heap(f"{view} {number}", box, things=2)  # never just one, which `detect` could explain away
