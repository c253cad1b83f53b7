"""Taking a part into a fixture, and closing that on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

import cell_regrasp
from cell import Blocked, TaskFailure, skills
from cell.interfaces import GAPS, OVERSHOOT, GraspPlanner, PutPlan
from cell.model import HELD, Assembly, Clamping, Compliance, Part, Pose, frame_with_z, invert, make_pose, shifted
from cell_fixtures.interface import FixturePlanner, Seat
from cell_fixtures.settings import FixtureSettings
from cell_regrasp.interface import Goal
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

CLAMP_SERVICES = (FixturePlanner, *cell_regrasp.REGRASP_SERVICES)
_MOST_REGRASP_SEATS = 2
_AT_SEAT, _TURNED = 3e-3, np.radians(5)
_SETTLING = 0.3
_OFF_THE_BED = 0.4e-3
_DAMPING = [600.0, 600, 1500, 6, 6, 6]
_PATIENCE = 60.0  # the vise's own time limit ends the compliant move before this


async def clamp(
    cell: Cell, part: Part, fixture: str | None = None, assembly: Assembly | None = None, arm: str | None = None
) -> Seat:
    """Take a located part into a fixture, or into any that can hold it, and leave it there with the arms clear.

    With an `assembly`, the part is its base. A part that is there already stays, and an attempt that was cut short
    goes on. After a failure the part is in a gripper, on the table, or no longer located.
    """
    await cell.settle()
    skills.located(cell, part)
    if (present := cell.world.fixture_of(part.name)) and fixture not in (None, present):
        raise TaskFailure(f"'{part.name}' is in '{present}' already; pick it first")
    seats = await cell.call(FixturePlanner.seats, cell.scene(), part, present or fixture or "", assembly)
    if seat := next((each for each in seats if _nearest(cell, part, each) is not None), None):
        state = cell.world.fixtures.get(seat.fixture)
        if state and not state.moving and not skills.located(cell, part).holder:
            return seat
        if state or not skills.located(cell, part).holder:
            await _close(cell, part, seat, None)
            return seat
    elif present:
        raise TaskFailure(f"'{present}' holds '{part.name}' in another way than is needed; pick it first")
    if cell.world.is_ambiguous(part):
        await cell_regrasp.reveal(cell, part, [], arm, area_named(cell, None))
    for name in dict.fromkeys(each.fixture for each in seats):
        if name in cell.world.fixtures:  # its jaws were left somewhere, with nothing known between them
            await _open_if_empty(cell, name)
    seat = await _take(cell, part, seats, arm)
    with _reserving(cell, seat):
        plan = await _set_down(cell, part, seat)
        await _close(cell, part, seat, plan.opening)
    return seat


async def _open_if_empty(cell: Cell, name: str) -> None:
    if await cell.signal(cell.config.vises[name].clamped):
        raise TaskFailure(f"the vise '{name}' holds something that the cell does not know; take that out first")
    await cell.open_vise(name)


@contextmanager
def _reserving(cell: Cell, seat: Seat) -> Iterator[None]:
    """Where a gripper is to keep hold, planners keep it clear of the jaws' whole way."""
    reserved = None if seat.stands else Clamping("", seat.width, moving=True)
    if reserved:
        cell.world.note_fixture(seat.fixture, reserved)
    try:
        yield
    finally:
        if cell.world.fixtures.get(seat.fixture) is reserved:
            cell.world.note_fixture(seat.fixture, None)


async def _take(cell: Cell, part: Part, seats: list[Seat], arm: str | None) -> Seat:
    """Get hold of the part by a grasp that serves at one of the seats. A single grasp is better than a regrasp."""
    failures: list[TaskFailure] = []
    for seat in seats:
        with _reserving(cell, seat):
            try:
                if holder := skills.located(cell, part).holder:
                    await cell.call(GraspPlanner.plan_put, skills.parked_scene(cell), holder, seat.destination)
                    return seat
                plan = await skills.plan_pick_up(cell, part, arm, seat.destination)
            except TaskFailure:
                continue
            await skills.pick_up(cell, part, plan)
            return seat
    for seat in seats[:_MOST_REGRASP_SEATS]:
        with _reserving(cell, seat):
            before = skills.located(cell, part)
            try:
                await cell_regrasp.regrasp(cell, part, Goal(destination=seat.destination), arm, area_named(cell, None))
                return seat
            except TaskFailure as failure:
                if isinstance(failure, Blocked) or not cell.world.is_as_before(before):
                    raise
                failures.append(failure)
    raise failures[0]


async def _set_down(cell: Cell, part: Part, seat: Seat) -> PutPlan:
    arm, destination = skills.holder_of(cell, part), seat.destination
    await cell.take(arm)
    plan = await skills.bring_near(cell, arm, destination)
    motion, way, start = skills.motion_settings(cell, arm), destination.direction, cell.tcp_in_world(arm)
    beyond = shifted(plan.tcp_in_world, OVERSHOOT * way)
    force = max(skills.bearable(cell, arm, motion.contact_force), motion.force_resolution)
    if _hovers(seat):
        just_above = shifted(plan.tcp_in_world, -_OFF_THE_BED / 2 * way)
        await skills.guarded_move(cell, arm, just_above, motion.contact_speed, force, destination.touching, way)
        touched = True
    elif seat.fixture in cell.config.vises:
        touched = await skills.guarded_move(cell, arm, beyond, motion.contact_speed, force, destination.touching, way)
    else:
        touched = await _slide_in(cell, arm, part, seat, beyond, force)
    short = float((plan.tcp_in_world - cell.tcp_in_world(arm))[:3, 3] @ way)
    if not touched or abs(short) > motion.placing_tolerance:
        await skills.straight_move(cell, arm, start, motion.slow_speed, destination.touching)
        found = f"touched something {short * 1000:.1f} mm early" if touched else "found nothing to rest on"
        raise TaskFailure(f"'{part.name}' {found} {destination.description}; arm '{arm}' still holds it")
    return plan


def _hovers(seat: Seat) -> bool:
    """A bed under one end would tilt such a part in the gripper, and the jaws would not level it again."""
    return not seat.stands and not any(seat.locates[3:5])


async def _slide_in(cell: Cell, arm: str, part: Part, seat: Seat, beyond: Pose, force: float) -> bool:
    """Into a nest, whose lead-in steers the part. Says whether it came to rest before `beyond`."""
    settings, motion, way = (
        cell.settings(FixtureSettings, part),
        skills.motion_settings(cell, arm),
        seat.destination.direction,
    )
    await skills.plan_line(cell, arm, beyond, motion.contact_speed, seat.destination.touching)

    def left() -> float:
        return float((beyond - cell.tcp_in_world(arm))[:3, 3] @ way)

    async def watch() -> None:
        before = np.inf
        while 0 < (now := left()) < before - 0.05 * motion.contact_speed * _SETTLING:
            before = now
            for _ in range(10):
                await cell.sleep(_SETTLING / 10 * (left() > 0))

    lowest = seat.pivot - (left() - OVERSHOOT) * way
    law = _law(cell, arm, part, lowest, way, force)
    law.damping[2] = force / motion.contact_speed
    await cell.comply(arm, replace(law, travel=left() + law.travel, rezero=True), settings.compliance_force, watch)
    return left() > 0


async def _close(cell: Cell, part: Part, seat: Seat, opening: float | None) -> None:
    """With the part at its seat, in a gripper or not."""
    arm, closes = skills.located(cell, part).holder, seat.fixture in cell.config.vises
    if arm and opening is None:
        opening = skills.release_width(cell, arm, GAPS[-1])
    if arm and (cell.world.fixture_of(part.name) or not seat.stands):
        await _close_on_held(cell, arm, part, seat)
        closes = False
    believed = skills.located(cell, part).part_in_world
    if arm and opening is not None:
        await cell.open_hand(arm, opening)
        if not closes:
            _localize(cell, part, seat, believed)
        await skills.travel(cell, arm, out=skills.retreat(cell, arm))
    if closes:
        try:
            await cell.close_vise(seat.fixture, part, seat.width)
        except TaskFailure:
            cell.world.forget(part.name)
            raise
    if closes or not arm:
        _localize(cell, part, seat, believed)
    if arm:
        await skills.park_arm(cell, arm, views=skills.area_views(cell))


async def _close_on_held(cell: Cell, arm: str, part: Part, seat: Seat) -> None:
    settings, way = cell.settings(FixtureSettings, part), seat.destination.direction

    async def close() -> None:
        await cell.close_vise(seat.fixture, part, seat.width)
        await cell.sleep(_SETTLING)

    try:
        await cell.take(arm)
        await cell.release_fixture(part)  # an attempt that was cut short may have left it closed
        # The sensor is zeroed out of contact.
        speed, raised = (
            skills.motion_settings(cell, arm).contact_speed,
            shifted(cell.tcp_in_world(arm), -_OFF_THE_BED * (not _hovers(seat)) * way),
        )
        await skills.straight_move(cell, arm, raised, speed, seat.destination.touching)
        await skills.plan_line(cell, arm, shifted(raised, OVERSHOOT * way), speed, seat.destination.touching)
        force = skills.bearable(cell, arm, settings.seating_force)
        law = _law(cell, arm, part, seat.pivot, way, force * (not _hovers(seat)))
        if _hovers(seat):
            law.damping[2:5] = HELD
        await cell.comply(arm, law, settings.compliance_force, close)
    except TaskFailure:
        await cell.release_fixture(part)
        if cell.holding(arm):
            await skills.travel(cell, arm, out=skills.lifting(cell, arm, seat.destination.touching))
        raise


def _law(cell: Cell, arm: str, part: Part, pivot: np.ndarray, way: np.ndarray, force: float) -> Compliance:
    """About the place that the fixture touches, so that a force there shifts the part and does not tilt it."""
    frame = make_pose(pivot, frame_with_z(way))
    law = skills.admittance_law(_DAMPING, [300, 300, 0, 3, 3, 1])
    target, frame_in_tcp = np.array([0, 0, force, 0, 0, 0]), invert(cell.tcp_in_world(arm)) @ frame
    return replace(law, target=target, frame_in_tcp=frame_in_tcp, speed=0.05, seconds=_PATIENCE, torque=5.0)


def _nearest(cell: Cell, part: Part, seat: Seat) -> Pose | None:
    """The pose of the seat, among all equal ones, that the part is at. None if it is at none."""
    from cell.geometry import solid_of

    symmetry, believed = solid_of(part.mesh).symmetry, skills.located(cell, part).part_in_world
    for pose in seat.destination.poses:
        shift, turn = symmetry.difference(pose, believed)
        if shift < _AT_SEAT and turn < _TURNED:
            return pose
    return None


def _localize(cell: Cell, part: Part, seat: Seat, believed: Pose) -> None:
    from cell.geometry import solid_of
    from cell_fixtures.localization import localized

    symmetry = solid_of(part.mesh).symmetry
    seated = min(seat.destination.poses, key=lambda pose: symmetry.difference(pose, believed)[1])
    # Of a symmetric part's equal poses, go by the seat's, in which the steps go in from above.
    cell.world.rename(part.name, believed := symmetry.nearest(believed, seated))
    fixture, settings = cell.config.fixtures[seat.fixture], cell.settings(FixtureSettings, part)
    cell.world.correct(part.name, *localized(fixture, seat, seated, part, believed, settings))
    if seat.fixture not in cell.config.vises:
        cell.note_nested(seat.fixture, part)
