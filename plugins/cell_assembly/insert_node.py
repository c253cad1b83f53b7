"""The node that fits a held part into its base."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cell import LostGrip, TaskFailure, skills
from cell.interfaces import OVERSHOOT, Destination, MotionSettings, Port, action
from cell.model import FINGERS, HAND, Array, Part, Pose, Postcondition, Step, invert, shifted, unit
from cell.skills import area_views, guarded_move, park_arm, parked_scene
from cell_assembly.base_hold_moves import hold_base, hover, lift_fingertips, release_base
from cell_assembly.compliant_press import CompliantPress
from cell_assembly.insertion import DEPTH_CHECK, insert_by_force
from cell_assembly.interface import AssemblyPlanner, Hold, InsertionAxis, short_of
from cell_assembly.nodes import STEP_PORT, seat_of
from cell_assembly.settings import InsertionSettings

if TYPE_CHECKING:
    from cell import Cell

_CLAMPED_SHARE = 0.25  # a base that was measured in its fixture is known better than a part in the fingers


@action(
    STEP_PORT,
    Port("search", "length", "The radius of the hole search.", default=3e-3, least=0, most=5e-3),
    Port("any_turn", "bool", "Accept an orientation ambiguity that the camera cannot resolve.", default=False),
    skills.STAY_PORT,
    uses=(AssemblyPlanner, *skills.GRASP_SERVICES),
    feels=True,
)
async def insert(cell: Cell, step: Step, search: float, any_turn: bool, stay: bool) -> None:
    """Insert a held part under force control, release it and retract. It checks widths, force and depth on the way.

    Where the tool has no room at the seat, it lets go early and pushes the part home.
    """
    arm = skills.holder_of(cell, step.part)
    await cell.take(arm)
    if not cell.feels(arm):
        raise TaskFailure(f"arm '{arm}' has no wrench sensor, which the insertion of '{step.part.name}' needs")
    cell.note_width(arm)
    for part in (step.part, step.base):
        await require_right_widths(cell, part)
    seat = await seat_of(cell, step)
    way = await cell.call(AssemblyPlanner.way_in, cell.scene(), step)
    if way.unsure and not any_turn:
        raise TaskFailure(
            f"{way.unsure}: its distinguishing feature is below the camera's resolution; "
            "set `any_turn: true` if the product is good either way"
        )
    turn_is_open = any_turn and not cell.world.doubts.keys().isdisjoint([step.part.name, step.base.name])
    gap = await _release_gap(cell, arm, step, way, seat)
    hold = None
    try:
        hold = await hold_base(cell, step, way.unsteady, short_of(seat, gap)) if way.unsteady else None
        await _fit(cell, arm, step, way, seat, gap, search, stay and not hold)
    except TaskFailure:
        cell.world.instances[step.part.name].failed_arm = arm if way.unsteady else ""
        _doubt_product(cell, step.base)
        if hold:
            await release_base(cell, step, hold)
        raise
    if turn_is_open:
        cell.world.promises[step.part.name] = Postcondition(any_turn=True)
    if hold:
        await park_arm(cell, arm, views=area_views(cell))
        await release_base(cell, step, hold)


def _doubt_product(cell: Cell, base: Part) -> None:
    """A failed push may have shifted it, so the next attempt refines its pose again. A bare base is detected anew."""
    world = cell.world
    if len(world.product_of(base.name)) > 1 and not world.fixture_of(base.name) and base.name in world.beliefs:
        world.correct(base.name, world.beliefs[base.name].part_in_world, None)


async def require_right_widths(cell: Cell, part: Part) -> None:
    gaugings = list(cell.world.instances[part.name].gaugings)
    if gaugings and (fault := await cell.call(AssemblyPlanner.width_fault, cell.scene(), gaugings)):
        raise TaskFailure(fault)


async def _release_gap(cell: Cell, arm: str, step: Step, way: InsertionAxis, seat: Destination) -> float:
    async def request() -> float:
        if not cell.holding(arm):
            raise LostGrip(f"arm '{arm}' lost its grip on '{step.part.name}'")
        return await cell.call(AssemblyPlanner.plan_release, parked_scene(cell), step, way, seat)

    return await cell.plan(request, lambda _: skills.standing(cell, arm), aside=arm)


async def _fit(
    cell: Cell, arm: str, step: Step, way: InsertionAxis, seat: Destination, gap: float, search: float, stay: bool
) -> None:
    let_go, name = short_of(seat, gap), step.part.name
    plan = await skills.bring_near(cell, arm, let_go, max(way.catch - gap, 0.0))
    settings = InsertionSettings.for_step(cell.config, step)
    tolerance = _seat_tolerance(cell, step.part, plan.tcp_in_world, seat.direction, settings)
    # Of a symmetric part's equal poses, go by the one that the assembly file names.
    part_in_tcp = invert(plan.tcp_in_world) @ let_go.poses[0]
    skills.holder_of(cell, step.part)
    cell.world.rename(name, cell.tcp_in_world(arm) @ part_in_tcp)
    # The way in was planned clear. The search goes aside of it, slowly and under force control.
    tip, touching = seat.poses[0] @ way.tip_in_part, [FINGERS, *seat.touching]
    presser = CompliantPress(cell, arm, way, part_in_tcp, tip, touching, settings, step.clearance / 2)
    try:
        await insert_by_force(presser, step, search, tolerance, gap if gap or not way.stopped else None)
    except TaskFailure:
        cell.world.instances[name].failed_grasps.append(invert(part_in_tcp))
        raise
    finally:
        cell.measure(step.part, depth=presser.deepest, peak_force=cell.peak_force(arm))
    # The depth of the seat is known better than where the part sits in the gripper.
    found = shifted(cell.tcp_in_world(arm) @ presser.part_in_tcp, (presser.short - gap) * seat.direction)
    aside = _base_error(cell, step, presser)
    skills.holder_of(cell, step.part)
    cell.world.correct(name, found, None)
    await skills.release(cell, arm, plan.opening, seated_in=None if gap else step.base.name, stay=stay)
    if gap:
        cell.say(f"the tool has no room at the seat, so it let go of '{name}' {gap * 1000:.0f} mm early")
        await _push_home(cell, arm, step, way, seat, settings)
    cell.world.put(step.part, seat.poses[0], step.base.name)
    for other, belief in list(cell.world.beliefs.items()):
        if step.base.name in (other, belief.seated_in) and not skills.located(cell, step.base).holder:
            cell.world.correct(other, shifted(belief.part_in_world, aside), cell.world.spreads.get(other))


def _base_error(cell: Cell, step: Step, presser: CompliantPress) -> Array:
    """What the seated part's offset tells of it. The clearance explains some, and so does the part's own error."""
    offset = presser.seat[:3, :2] @ presser.tip_in_seat[:2, 3]
    beyond = max(float(np.linalg.norm(offset)) - step.clearance / 2, 0.0) * unit(offset)
    if cell.world.fixture_of(step.base.name) and step.base.name in cell.world.spreads:
        return _CLAMPED_SHARE * beyond
    return beyond if step.part.name in cell.world.spreads else beyond / 2


async def _push_home(
    cell: Cell, arm: str, step: Step, way: InsertionAxis, seat: Destination, settings: InsertionSettings
) -> None:
    async def request() -> Hold | None:
        return await cell.call(AssemblyPlanner.plan_push, parked_scene(cell), step, way, seat, [arm])

    name, left = step.part.name, skills.located(cell, step.part).part_in_world
    cell.world.put(step.part, shifted(seat.poses[0], seat.direction * (seat.direction @ (left - seat.poses[0])[:3, 3])))
    push = await cell.plan(request, lambda _: skills.standing(cell, arm))
    if push is None:
        cell.say(
            f"the fingertips cannot reach '{name}', which slides home by its weight; only an image checks its depth"
        )
        return
    await hover(cell, step.part, push)
    above = cell.settings(MotionSettings, step.part).approach_gap
    home = shifted(seat.poses[0] @ push.grasp.tcp_in_part, above * seat.direction)
    touched = [name, *cell.world.product_of(step.base.name)]
    end = shifted(home, OVERSHOOT * way.stopped * seat.direction)
    met = await guarded_move(cell, arm, end, settings.push_speed, settings.push_force, [HAND, *touched])
    short = float((home - cell.tcp_in_world(arm))[:3, 3] @ seat.direction)
    await lift_fingertips(cell, arm, touched)
    await cell.open_gripper(arm, cell.config.arms[arm].tool.stroke)
    if way.stopped and not met:
        raise TaskFailure(f"{DEPTH_CHECK}: '{name}' went past its full depth {seat.description}, or has fallen out")
    if abs(short) > step.part.tolerance + settings.seat_tolerance:
        off = f"{abs(short) * 1000:.1f} mm {'short of' if short > 0 else 'past'}"
        raise TaskFailure(f"{DEPTH_CHECK}: the push left '{name}' {off} full depth {seat.description}")


def _seat_tolerance(cell: Cell, part: Part, tcp_in_world: Pose, direction: Array, settings: InsertionSettings) -> float:
    """The table gives a part's height exactly. Once it is reoriented, the camera's lateral error becomes axial."""
    part_in_tcp, up = skills.located(cell, part).part_in_tcp, cell.world.ups.get(part.name)
    if part_in_tcp is None or up is None:
        return part.tolerance + settings.seat_tolerance + settings.camera_error
    tilt = np.linalg.norm(np.cross((tcp_in_world @ part_in_tcp)[:3, :3] @ up, direction))
    return part.tolerance + settings.seat_tolerance + settings.camera_error * float(tilt)
