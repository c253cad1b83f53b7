"""Nodes that carry out one step of an assembly."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.model import Array, Assembly, Part, Pose, Step, invert
from cell.model.pose import frame_with_z, shifted
from cell_assembly.interface import AssemblyPlanner
from cell_grasping import nodes as grasping
from cell_grasping.interface import Destination
from cell_motion.nodes import plan_line
from cell_regrasp import nodes as regrasp
from cell_regrasp.interface import Goal
from cell_vision.nodes import area_named

if TYPE_CHECKING:
    from cell import Cell

SEAT_TOLERANCE = 0.8e-3
_SIDEWAYS_ERROR = 1e-3
_RING_STEP = 0.8e-3
_STEP = Port("step", "step", "One of an assembly's steps; its base has been detected.")
_USES = (AssemblyPlanner, *grasping.USES)


@action(
    Port("assembly", "assembly", "Its base has been detected."),
    grasping.ARM,
    uses=(AssemblyPlanner, *regrasp.USES),
)
async def turn_base(cell: Cell, assembly: Assembly, arm: str | None) -> None:
    """Turn an assembly's base, if it must be, onto a face from which every part goes in from above."""
    grasping.located(cell, assembly.base)
    area = area_named(cell, None)
    for _ in range(2):  # a base whose hidden side is unknown may prove to lie right, or wrong
        faces = await cell.call(AssemblyPlanner.faces_to_turn_onto, cell.scene(), assembly)
        if not await regrasp.reveal(cell, assembly.base, faces, arm, area):
            break
    if faces:
        await regrasp.regrasp(cell, assembly.base, Goal(faces), arm, area)


@action(_STEP, grasping.ARM, grasping.USED, uses=(AssemblyPlanner, *regrasp.USES))
async def pick_for(cell: Cell, step: Step, arm: str | None) -> dict[str, Any]:
    """Pick a step's part with a grasp that also serves for inserting it, regrasping it where no single one does."""
    destination = await _destination(cell, step)
    if not grasping.located(cell, step.part).holder:
        try:
            plan = await grasping.plan_pick_up(cell, step.part, arm, destination)
        except TaskFailure as failure:
            cell.say(str(failure))
        else:
            return {"used": await grasping.pick_up(cell, step.part, plan)}
    await regrasp.regrasp(cell, step.part, Goal(destination=destination), arm, area_named(cell, None))
    return {"used": grasping.holder_of(cell, step.part)}


@action(
    _STEP,
    Port(
        "search",
        "length",
        "How far aside to feel for the opening.",
        default=2 * _RING_STEP,
        least=0,
        most=5e-3,
    ),
    uses=_USES,
)
async def insert(cell: Cell, step: Step, search: float) -> None:
    """Fit a held part into its base, let go and back off. Fails unless it meets its seat at full depth."""
    arm, name = grasping.holder_of(cell, step.part), step.part.name
    await cell.take(arm)
    destination = await _destination(cell, step)
    plan = await grasping.bring_near(cell, arm, destination)
    tolerance = _seat_tolerance(cell, step.part, plan.tcp_in_world, destination.direction)
    # Of a symmetric part's equal poses, report the one that the assembly file names.
    part_in_tcp = invert(plan.tcp_in_world) @ destination.poses[0]
    if cell.holding(arm):
        cell.world.attach(step.part, arm, part_in_tcp, cell.tcp_in_world(arm))
    out = -(destination.depth + grasping.NEAR / 2) * destination.direction
    closest = np.inf
    for offset in _search_pattern(destination.direction, search):
        goal = shifted(plan.tcp_in_world, offset)
        if offset.any():
            await cell.follow(arm, await plan_line(cell, arm, shifted(goal, out), grasping.QUICK, destination.touching))
        short = await grasping.feel_for(cell, arm, goal, destination)
        if short is not None and abs(short) <= tolerance:
            # The seat is known better than where the part sits in the hand.
            seated = invert(cell.tcp_in_world(arm)) @ shifted(
                cell.tcp_in_world(arm) @ part_in_tcp, short * destination.direction
            )
            if cell.holding(arm):
                cell.world.attach(step.part, arm, seated, cell.tcp_in_world(arm))
            await grasping.let_go(cell, arm, plan.opening, seated_in=step.base.name)
            return
        await cell.follow(arm, await plan_line(cell, arm, shifted(goal, out), grasping.QUICK, destination.touching))
        if short is None or short < 0:
            raise TaskFailure(f"'{name}' went past its full depth {destination.description} without meeting a seat")
        closest = min(closest, short)
    raise TaskFailure(f"'{name}' stuck {closest * 1000:.1f} mm short of full depth {destination.description}")


async def _destination(cell: Cell, step: Step) -> Destination:
    if holder := grasping.located(cell, step.base).holder:
        raise TaskFailure(f"arm '{holder}' holds the base '{step.base.name}'; place it first")
    grasping.require_certain(cell, step.base)
    base_in_world, destination = await cell.call(AssemblyPlanner.seat, cell.scene(), step)
    cell.world.put(step.base, base_in_world, grasping.located(cell, step.base).seated_in)
    return destination


def _seat_tolerance(cell: Cell, part: Part, tcp_in_world: Pose, direction: Array) -> float:
    """The table gives a part's height exactly. Once it is turned, the camera's sideways error becomes one of depth."""
    part_in_tcp, up = grasping.located(cell, part).part_in_tcp, cell.world.ups.get(part.name)
    if part_in_tcp is None or up is None:
        return SEAT_TOLERANCE + _SIDEWAYS_ERROR
    tilt = np.linalg.norm(np.cross((tcp_in_world @ part_in_tcp)[:3, :3] @ up, direction))
    return SEAT_TOLERANCE + _SIDEWAYS_ERROR * float(tilt)


def _search_pattern(direction: Array, radius: float) -> list[Array]:
    """No offset, then rings of them across the way in."""
    x, y, _ = frame_with_z(direction).T
    offsets = [np.zeros(3)]
    for ring in range(1, int(radius / _RING_STEP + 1e-6) + 1):
        angles = np.arange(6 * ring) * np.pi / (3 * ring)
        offsets += [ring * _RING_STEP * (np.cos(angle) * x + np.sin(angle) * y) for angle in angles]
    return offsets
