"""The nodes with which a tree goes on after a safeguard stop, a protective stop or a power cut."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from msgspec.structs import replace

from cell import skills
from cell.errors import TaskFailure
from cell.interfaces import GAPS, MotionPlanner, MotionSettings
from cell.interfaces.nodes import Branch, Port, action
from cell.model import Array, Assembly, Belief, Part, Trajectory, invert, shifted, transform_points
from cell.runtime.safety_stop import Resumable
from cell.skills.parking import is_at
from cell.tree.behaviour import RUNNING, NextTick, Node
from cell.tree.language.declare import BODY, control

if TYPE_CHECKING:
    from cell.runtime.cell import Cell
    from cell.runtime.run import Run

_UP = np.array([0.0, 0.0, 1.0])
_RESTING = 1e-3  # a held part that is this near an area has not yet left it, or has arrived
_OVER_THE_RIM = 0.02


@control(
    BODY,
    Branch("recover", "Runs first, after a stop or a run that did not finish: it looks at the cell.", required=False),
    short="do",
)
async def resumable(node: Node, do: Node, recover: Node | None = None) -> None:
    """Wait out a safeguard or protective stop, which halts the child, then recover and start the child again.

    It fails if `recover` does. A stop still ends the run if a branch beside this node is running.
    """
    run, scope = cast("Run", node.host), Resumable(node)

    async def completes(child: Node) -> bool:
        while child.step() is RUNNING:
            await NextTick()
            if scope.halted:
                scope.halted = False
                return False
        if child.failure:
            raise child.failure
        return True

    with run.scope(node, scope):
        while True:
            if recover and run.interrupted:
                run.interrupted = not await completes(recover)
            elif await completes(do):
                return


@action(
    Port("distance", "length", "How far, unless a bin takes more.", default=0.08, least=0.01, most=0.5),
    uses=skills.GRASP_SERVICES,
    feels=True,
)
async def back_out(cell: "Cell", distance: float) -> None:
    """Take each arm that was stopped at its work slowly out of it: up if it holds a part, else back along its tool.

    A part that still rests on an area or in a vise is left there, and a finished product is set straight down.
    """
    await cell.settle()
    # What is being inserted comes out before another arm lets go of its base.
    for arm in sorted(cell.config.arms, key=lambda arm: _is_supported(cell, cell.holding(arm))):
        await cell.take(arm)
        held, config = cell.holding(arm), cell.config.arms[arm]
        if held and cell.world.other_holder(held.part.name):
            continue  # `free-hands` ends a handover
        if held and cell.world.instances[held.part.name].product and not _is_supported(cell, held):
            await _set_straight_down(cell, arm, held)
        elif held and _is_supported(cell, held):
            await cell.open_gripper(arm, skills.release_width(cell, arm, GAPS[1]))
        if not is_at(joints := cell.scene().arms[arm].joints, config.with_torso(config.home, joints)):
            await _withdraw(cell, arm, distance)


@action(Port("part", "part"), short="part", condition=True)
async def is_held(cell: "Cell", part: Part) -> None:
    """Succeed if an arm holds a part."""
    skills.holder_of(cell, part)


@action(
    Port("besides", "list of part", "What does not count.", default=[]),
    Port("arm", "arm", "The first that does.", direction="out"),
    condition=True,
)
async def is_holding(cell: "Cell", besides: list[Part]) -> dict[str, str]:
    """Succeed if an arm holds something, such as an object from a bin that has not been identified."""
    for arm in cell.config.arms:
        if (held := cell.holding(arm)) and held.part.name not in [part.name for part in besides]:
            return {"arm": arm}
    raise TaskFailure("no arm holds anything" + " else" * bool(besides))


@action(Port("assembly", "assembly"), short="assembly")
async def split_product(cell: "Cell", assembly: Assembly) -> None:
    """Know a product by its parts again, if `put-aside` was halted while it carried them as one."""
    if (whole := cell.world.beliefs.get(f"{assembly.name} product")) is None:
        return
    if whole.holder:
        raise TaskFailure(f"arm '{whole.holder}' still holds '{whole.part.name}'; `back-out` sets it down")
    fixture = cell.world.fixture_of(whole.part.name)
    clamping = cell.world.fixtures[fixture] if fixture else None
    cell.world.forget(whole.part.name)
    cell.world.put(assembly.base, whole.part_in_world)
    for step in assembly.steps:
        cell.world.put(step.part, whole.part_in_world @ step.part_in_base, assembly.base.name)
    if fixture and clamping:
        cell.world.note_fixture(fixture, replace(clamping, part=assembly.base.name))


def _points(held: Belief) -> Array:
    return transform_points(held.part_in_world, held.part.mesh.vertices)


def _height_over_area(cell: "Cell", held: Belief) -> float:
    """Over the area below it, or else the nearest."""
    points, gaps = _points(held), []
    for area in (each for each in cell.config.places.values() if each.kind == "area"):
        local = transform_points(invert(area.place_in_world), points)
        aside = np.linalg.norm(np.maximum(np.abs(local.mean(axis=0)[:2]) - area.size / 2, 0))
        gaps.append((float(aside), float(local[:, 2].min())))
    return min(gaps, default=(0.0, np.inf))[1]


def _is_supported(cell: "Cell", held: Belief | None) -> bool:
    return bool(held and (cell.world.fixture_of(held.part.name) or abs(_height_over_area(cell, held)) < _RESTING))


async def _set_straight_down(cell: "Cell", arm: str, held: Belief) -> None:
    """Any other way could tilt it, and its parts would fall out."""
    if not 0 < (height := _height_over_area(cell, held)) < np.inf:
        raise TaskFailure(f"arm '{arm}' holds '{held.part.name}' over no area")
    destination = await skills.resting_place(cell, held.part, shifted(held.part_in_world, -height * _UP))
    goal, settings = shifted(cell.tcp_in_world(arm), -height * _UP), skills.motion_settings(cell, arm)
    if height > 2 * settings.approach_gap:
        await skills.travel(cell, arm, into=skills.closing_in(goal, destination, settings))
    await skills.set_down(cell, arm, held.part, goal, destination, skills.release_width(cell, arm, GAPS[1]))


async def _withdraw(cell: "Cell", arm: str, distance: float) -> None:
    """An arm with no room for this stands clear of its work, or else its next move is refused."""
    tcp, held, settings = cell.tcp_in_world(arm), cell.holding(arm), cell.settings(MotionSettings)
    lowest = _points(held)[:, 2].min() if held else tcp[2, 3]
    for place in (each for each in cell.config.places.values() if each.kind == "bin"):
        if (np.abs(transform_points(invert(place.place_in_world), tcp[:3, 3])[:2]) < place.size[:2] / 2).all():
            distance = max(distance, place.place_in_world[2, 3] + place.size[2] + _OVER_THE_RIM - lowest)
    directions = [_UP] if held else [-tcp[:3, 2], _UP]
    for offset in (share * distance * each for share in (1, 0.5, 0.25) for each in directions):
        path = None
        with suppress(TaskFailure):
            path = await cell.plan_path(arm, partial(_line_among_fixed_things, cell, arm, shifted(tcp, offset)))
        if path:
            await cell.follow(arm, path, settings.collision_force)
            return


async def _line_among_fixed_things(cell: "Cell", arm: str, goal: Array) -> Trajectory:
    """The tool may be amid loose parts and piles, so on the way out only the force guard watches for those."""
    scene = cell.scene()
    held = {name: each for name, each in scene.parts.items() if each.holder}
    supports = [*cell.config.fixed_shapes(), *cell.config.jaw_shapes(scene), *held]
    speed = skills.motion_settings(cell, arm).slow_speed
    bare = replace(scene, parts=held, doubts={}, heaps={}, spreads={})
    return await cell.call(MotionPlanner.line, bare, arm, goal, speed, supports)
