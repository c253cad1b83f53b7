"""Nodes that learn a part's pose by gripping it."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

import cell_regrasp
from cell import TaskFailure, skills
from cell.interfaces import Line, Port, action
from cell.model import (
    FINE_SHIFT,
    FINE_TURN,
    Part,
    Pose,
    PoseCovariance,
    Postcondition,
    Step,
    invert,
    shifted,
)
from cell.skills import MOTION_SERVICES, park_arm, parked_scene, travel
from cell_precision import pose_estimate
from cell_precision.calibration_share import CalibrationShare
from cell_precision.guarded_approach import enter
from cell_precision.interface import MeasuringGrasp, PrecisionPlanner, Sequence
from cell_precision.seated_parts import as_seen, turn_into_line
from cell_precision.settings import PrecisionSettings
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

USES = (PrecisionPlanner, *MOTION_SERVICES)


@action(
    Port("part", "part", "A part that no arm holds."),
    Port("near", "pose", "Where it was put down, roughly."),
    Port("within", "length", "How far it may be off along the world's x, and y.", default=0.0125, least=0, most=0.05),
    Port("above", "length", "How much higher it may lie.", default=0.0, least=0, most=0.05),
    Port("turn", "angle", "How far its yaw may be off.", default=np.radians(2), least=0, most=0.1),
)
async def assume(cell: Cell, part: Part, near: Pose, within: float, above: float, turn: float) -> None:
    """Believe that a part lies about there, with no camera. Planners then keep clear of every pose it may have."""
    if (belief := cell.world.beliefs.get(part.name)) and belief.holder:
        raise TaskFailure(f"arm '{belief.holder}' holds '{part.name}', so it does not lie anywhere")
    middle, across = shifted(near, (0, 0, above / 2)), np.sqrt(2) * within  # to take in the corners of the square
    cell.world.forget(part.name)
    cell.world.put(part, middle)
    tilt = cell.settings(PrecisionSettings, part).table_tilt
    shifts, turns = np.array([across, across, above / 2]), np.array([tilt, tilt, turn])
    cell.world.spreads[part.name] = PoseCovariance.within(
        part.mesh, middle, np.maximum(shifts, 1e-3), np.maximum(turns, tilt)
    )


@action(
    Port("part", "part", "A part that has been detected or assumed, or that an arm holds."),
    Port("for", "step", "Keep the present grasp, and refine only across this step's insertion axis.", default=None),
    Port("conform", "bool", "Close each gripper under admittance control. Disable it only to compare.", default=True),
    Port("found", "pose", "The part's pose in the end.", direction="out"),
    Port(
        "uncertain",
        "text",
        "The directions that the grasps left open, in the part's frame, or `none`.",
        direction="out",
    ),
    uses=(*USES, *cell_regrasp.REGRASP_SERVICES),
    feels=True,
)
async def fix_pose(cell: Cell, part: Part, conform: bool, **purpose: Step | None) -> dict[str, Any]:
    """Refine a part's pose by up to three crossed grasps, with two grippers in turn. The part ends up held."""
    step = purpose["for"]
    if cell.world.is_ambiguous(part):
        await cell_regrasp.reveal(cell, part, [], None, area_named(cell, None))
    arms = await _arms(cell, part)
    if len(arms) < 2 or (conform and not all(map(cell.feels, arms))):
        raise TaskFailure(f"refining the pose of '{part.name}' takes two free arms, each with a wrench sensor")
    if step:
        skills.holder_of(cell, part)
        axis = step.direction @ step.part_in_base[:3, :3]
        plan = await _plan(
            cell, part, arms, lambda: cell.call(PrecisionPlanner.plan_probe, parked_scene(cell), part.name, arms, axis)
        )
    else:
        plan = await _plan(
            cell, part, arms, lambda: cell.call(PrecisionPlanner.plan_handovers, parked_scene(cell), part.name, arms)
        )
    with _stating(cell, part) as share:
        for clamp in plan.clamps:
            if not (holder := skills.located(cell, part).holder):
                await _close_on_loose(cell, part, clamp, share)
                await travel(cell, clamp.arm, out=skills.lifting(cell, clamp.arm, clamp.touching))
                continue
            if clamp.meeting is not None:
                await park_arm(cell, clamp.arm)
                await cell_regrasp.meet(cell, holder, clamp.meeting, None, clamp.arm, clamp.before, clamp.grasp.opening)
            await _close_on_held(cell, part, clamp, conform, share, holder, clamp.arm if step else holder)
        unmeasured = open_directions(cell.world.spreads[part.name])
    for arm in arms:
        if not cell.holding(arm):
            await park_arm(cell, arm)
    spread = cell.world.spreads[part.name]
    cell.world.promises[part.name] = Postcondition(spread=spread)
    unseen = ["its orientation, which only small features would resolve"] * (part.name in cell.world.doubts)
    uncertain = ", ".join(unmeasured + unseen)
    bounds = f"{spread.shifts()[1][-1] * 1000:.1f} mm and {np.degrees(spread.turns()[1][-1]):.2f} degrees"
    left = f"; still open: {uncertain}" if uncertain else ", as far as the arms are calibrated"
    cell.say(f"'{part.name}' is localized to {bounds}{left}")
    return {"found": skills.located(cell, part).part_in_world, "uncertain": uncertain or "none"}


@action(
    Port("part", "part", "A part that has been detected."),
    Port(
        "for", "step", "Until this step's insertion has failed, leave to its search what that can absorb.", default=None
    ),
    Port("search", "length", "The radius of that search.", default=3e-3, least=0, most=5e-3),
    Port("move", "bool", "Unset, it fails where the fingers that set the part down do not tell enough.", default=True),
    Port("centre", "bool", "Leave a part that sits in a clamped base midway between its walls.", default=False),
    uses=USES,
    feels=True,
)
async def square_up(cell: Cell, part: Part, search: float, move: bool, centre: bool, **purpose: Step | None) -> None:
    """Close a gripper on a part where it lies, in up to two directions, so that it is where the cell believes."""
    if holder := skills.located(cell, part).holder:
        raise TaskFailure(f"arm '{holder}' holds '{part.name}'; place it first")
    if not (arms := await _arms(cell, part)):
        raise TaskFailure("no arm with a parallel gripper is free")
    if await _is_square_as_released(cell, part, purpose["for"], search):
        return
    if not move:
        raise TaskFailure(f"'{part.name}' would have to be squeezed")
    with as_seen(cell, part):
        await _squeeze(cell, part, arms, purpose["for"], search, centre)


async def _squeeze(cell: Cell, part: Part, arms: list[str], step: Step | None, search: float, centre: bool) -> None:
    plan = await _plan(
        cell, part, arms, lambda: cell.call(PrecisionPlanner.plan_squeezes, parked_scene(cell), part.name, arms)
    )
    out, seated_in = None, skills.located(cell, part).seated_in
    with _stating(cell, part) as share:
        for clamp, following in zip_longest(plan.clamps, plan.clamps[1:]):
            await _close_on_loose(cell, part, clamp, share, out, centre)
            spread = cell.world.spreads[part.name]
            share.left_to(None)
            await cell.open_hand(clamp.arm, clamp.grasp.opening, seated_in)
            cell.world.spreads[part.name] = spread
            out, enough = skills.retreat(cell, clamp.arm), _is_within_search(cell, spread, step, search)
            enough |= bool(seated_in)  # one grasp turns it, and its fit holds it sideways
            if enough or following is None or following.arm != clamp.arm:
                await park_arm(cell, clamp.arm, out)
                out = None
            if enough:
                break


async def _is_square_as_released(cell: Cell, part: Part, step: Step | None, search: float) -> bool:
    """Fingers that set a part down have squeezed it there, and the camera has since seen the rest."""
    release = cell.world.instances[part.name].release
    if step is None or release is None or part.name not in cell.world.detections:
        return False
    fused = await cell.call(PrecisionPlanner.fuse_release, cell.scene(), release)
    if fused is None or not _is_within_search(cell, fused.spread, step, search):
        return False
    with _stating(cell, part) as share:
        cell.world.correct(part.name, fused.part_in_world, fused.spread)
        share.measured_by(release.gauging.arm, fused.kept, fused.centring)
    return True


def _is_within_search(cell: Cell, spread: PoseCovariance, step: Step | None, search: float) -> bool:
    """A search along one line takes a few probes, and a further grasp as long as four."""
    if step is None or cell.world.instances[step.part.name].failed_grasps:
        return False
    return bool(spread.shifts()[1][-1] < search)


@contextmanager
def _stating(cell: Cell, part: Part) -> Iterator[CalibrationShare]:
    """However the grasps end, the covariance that is left includes the calibration's."""
    share = CalibrationShare(cell, part)
    try:
        yield share
    finally:
        if spread := cell.world.spreads.get(part.name):
            cell.world.spreads[part.name] = share.added_to(spread)


def open_directions(spread: PoseCovariance) -> list[str]:
    def named(axis: np.ndarray) -> str:
        axis = axis * np.sign(axis[np.abs(axis).argmax()])
        return "xyz"[axis.argmax()] if axis.max() > 0.999 else "({:.2f}, {:.2f}, {:.2f})".format(*axis + 0.0)

    shifts = [
        f"along {named(axis)} ({1000 * most:.1f} mm)"
        for axis, most in zip(*spread.shifts(), strict=True)
        if most > FINE_SHIFT
    ]
    turns = [
        f"about {named(axis)} ({np.degrees(most):.1f} degrees)"
        for axis, most in zip(*spread.turns(), strict=True)
        if most > FINE_TURN
    ]
    return shifts + turns


async def _arms(cell: Cell, part: Part) -> list[str]:
    await cell.settle()
    holder = skills.located(cell, part).holder
    skills.require_bare(cell, part)
    skills.require_certain(cell, part)
    if fixture := cell.world.fixture_of(part.name):
        raise TaskFailure(f"'{fixture}' holds '{part.name}', so no gripper can move it")
    if cell.world.other_holder(part.name):
        raise TaskFailure(f"two arms hold '{part.name}'; `reorient` ends the handover")
    arms = cell.config.arms
    if holder and not arms[holder].tool.jaws:
        raise TaskFailure(f"only a parallel gripper measures a pose, and the {arms[holder].in_use} holds '{part.name}'")
    return [name for name, arm in arms.items() if arm.tool.jaws and (name == holder or name in cell.free_arms())]


async def _plan(cell: Cell, part: Part, arms: list[str], request: Callable[[], Awaitable[Sequence]]) -> Sequence:
    plan = await cell.plan(request, lambda _: skills.standing(cell, arms[0]))
    for arm in {clamp.arm for clamp in plan.clamps} | set(filter(None, [skills.located(cell, part).holder])):
        await cell.take(arm)
    cell.world.spreads[part.name] = plan.spread
    return plan


async def _close_on_loose(
    cell: Cell,
    part: Part,
    clamp: MeasuringGrasp,
    share: CalibrationShare,
    out: Line | None = None,
    centre: bool = False,
) -> None:
    await enter(cell, part, clamp, out)
    spread = cell.world.spreads[part.name]
    if seated_in := skills.located(cell, part).seated_in:
        try:
            await turn_into_line(cell, part, clamp, centre)
        except TaskFailure:
            if cell.holding(clamp.arm):
                await skills.release(cell, clamp.arm, clamp.grasp.opening, seated_in)
            raise
    else:
        await skills.close_on(cell, clamp.arm, part, clamp.grasp, conforming=False, gentle=True)
    friction = part.friction_with(cell.config.arms[clamp.arm].gripper.friction)
    cell.world.spreads[part.name] = pose_estimate.pushed(spread, clamp.marks, clamp.grasp, friction)
    measurement = pose_estimate.before_push(spread, clamp.marks, clamp.grasp, friction)
    share.measured_by(clamp.arm, *pose_estimate.effect(*measurement, clamp.grasp.tcp_in_part[:3, 0]))
    if misfit := _misfit(cell, part, clamp):
        await skills.release(cell, clamp.arm, clamp.grasp.opening, seated_in)
        if not seated_in:  # else it is still in its opening, and an image can judge it
            cell.world.forget(part.name)
        raise misfit


async def _close_on_held(
    cell: Cell, part: Part, clamp: MeasuringGrasp, conform: bool, share: CalibrationShare, holder: str, leaver: str
) -> None:
    await enter(cell, part, clamp)
    held = skills.located(cell, part)
    assert held.part_in_tcp is not None
    spread = pose_estimate.slipped(cell.world.spreads[part.name], invert(held.part_in_tcp))
    await skills.close_on(cell, clamp.arm, part, clamp.grasp, conform, gentle=True)
    tcp_in_world, part_in_world = cell.tcp_in_world(clamp.arm), cell.tcp_in_world(holder) @ held.part_in_tcp
    if conform:
        cell.note_width(clamp.arm)
    try:
        if conform and (misfit := _misfit(cell, part, clamp)):
            raise misfit
        believed = invert(tcp_in_world) @ part_in_world
        part_in_tcp, after = pose_estimate.fit(part.name, believed, spread, clamp.marks, share.against(clamp.arm))
    except TaskFailure:
        await skills.release(cell, clamp.arm, clamp.grasp.opening)
        # No later node may take the part for fixed.
        seen = pose_estimate.camera_covariance(held, cell.settings(PrecisionSettings, part))
        doubted = replace(spread, covariance=spread.covariance + seen.covariance)
        cell.world.correct(part.name, part_in_world, doubted)
        raise
    cell.world.correct(part.name, tcp_in_world @ part_in_tcp, after)
    share.measured_by(clamp.arm, *pose_estimate.effect(spread, clamp.marks, believed[0, :3]))
    share.left_to(holder if leaver == clamp.arm else clamp.arm)
    await skills.release(cell, leaver, clamp.release)


def _misfit(cell: Cell, part: Part, clamp: MeasuringGrasp) -> TaskFailure | None:
    gripper, width = cell.config.arms[clamp.arm].gripper, cell.scene().arms[clamp.arm].width
    tolerance = cell.settings(PrecisionSettings, part).width_tolerance
    if abs(width - clamp.grasp.width) <= tolerance + gripper.stroke / gripper.counts:
        return None
    sizes = f"{width * 1000:.1f} mm, and the mesh is {clamp.grasp.width * 1000:.1f} mm there"
    return TaskFailure(
        f"'{part.name}' is askew, gripped on a wrong face, or of a wrong size: arm '{clamp.arm}' closed on {sizes}"
    )
