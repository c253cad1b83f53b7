"""Nodes that check a finished product, at close range where the cell has a wrist camera."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.model import (
    SIGMAS,
    Assembly,
    Pose,
    Step,
    angle_between,
    frame_with_z,
    rotation_about,
    transform_points,
    turn_about,
    turn_about_z,
)
from cell_assembly.interface import AssemblyPlanner
from cell_assembly.settings import InsertionSettings
from cell_vision import CLOSE_UP_SERVICES, measure_in_base
from cell_vision.interface import SeatedPose

if TYPE_CHECKING:
    from cell import Cell

_OTHER_WAY = np.radians(25)  # more than a seated part leans
_SURE = 2 / SIGMAS
_LEFT = 0.25  # of its clearance, where a part lies against a wall and leans
_LEAST_DOUBT = np.radians(1)


@action(
    Port("assembly", "assembly", "One that is complete."),
    Port(
        "unseen", "list of part", "What is left for `inspect`: all parts, if no close view showed any.", direction="out"
    ),
    Port("reworked", "bool", "Also fail for a part that is turned by more than its clearance.", default=False),
    Port("turned", "list of part", "Those that have turned in their openings, for `square-up`.", direction="out"),
    uses=(AssemblyPlanner, *CLOSE_UP_SERVICES),
)
async def check_seats(cell: Cell, assembly: Assembly, reworked: bool) -> dict[str, Any]:
    """Measure the depth of each part in its base with a wrist camera, and fail if one is not seated."""
    unseen, turned, shorts = [], [], dict[str, float]()
    bearers = await cell.call(AssemblyPlanner.bearers, assembly) if len(assembly.steps) > 1 else {}
    for step in assembly.steps:
        seated = (belief := cell.world.beliefs.get(step.part.name)) and belief.seated_in
        allowed = step.part.tolerance + InsertionSettings.for_step(cell.config, step).seat_tolerance
        # A part that bears this one hides the base there. So the two depths are measured in turn, and add up.
        bearer = bearers[step.part.name] if bearers.get(step.part.name) in shorts else ""
        depth = partial(_depth_error, step, shorts.get(bearer, 0.0))
        if seated and (seen := await measure_in_base(cell, step.part, partial(_is_sure, depth, allowed), bearer)):
            shorts[step.part.name] = _require_seated(cell, step, allowed, seen, *depth(seen))
            spin, moved = _spin(cell, step, seen)
            if reworked and moved > step.clearance:
                off = f"{np.degrees(angle_between(spin, np.eye(4))):.0f} degrees"
                raise TaskFailure(f"the image check failed: '{step.part.name}' is still turned by {off} in its opening")
            if moved > _LEFT * step.clearance:
                cell.world.instances[step.part.name].turned = spin
                turned.append(step.part)
        else:
            unseen.append(step.part)
    return {"unseen": [assembly.base, *unseen] if unseen else [], "turned": turned}


@action(
    Port("assembly", "assembly"),
    Port("parts", "list of part", direction="out"),
    uses=[AssemblyPlanner],
)
async def shifted_parts(cell: Cell, assembly: Assembly) -> dict[str, Any]:
    """Give the parts that a later push from the side may have turned within their fit, for `square-up`."""
    await cell.settle()
    if any(part.name not in cell.world.beliefs for part in assembly.parts):
        return {"parts": []}
    names = await cell.call(AssemblyPlanner.shifted_parts, cell.scene(), assembly)
    return {"parts": [part for part in assembly.parts if part.name in names]}


def _depth_error(step: Step, bearer_short: float, seen: SeatedPose) -> tuple[float, float]:
    """How far the part's centre is short of its pose or past its seat, and how far that may be off."""
    center, axis = step.part.mesh.centroid, step.direction @ step.part_in_base[:3, :3]
    short = (center - transform_points(seen.correction, center)) @ axis + bearer_short
    short += np.clip(-short, 0, step.overtravel * step.has_seat)  # its seat may lie a little beyond its pose
    return float(short), _SURE * float(seen.covariance.bound(center, axis))


def _spin(cell: Cell, step: Step, seen: SeatedPose) -> tuple[Pose, float]:
    """The part's rotation about its axis, and how far that surely moves its rim. None counts where any is as good."""
    from cell.geometry import solid_of  # slow to import

    promise, mesh = cell.world.promises.get(step.part.name), step.part.mesh
    axis = step.direction @ step.part_in_base[:3, :3]
    frame, radius = frame_with_z(axis), np.linalg.norm(np.cross(mesh.vertices - mesh.centroid, axis), axis=1).max()
    angle = turn_about_z(frame.T @ seen.correction[:3, :3] @ frame)
    doubt = max(_SURE * SIGMAS * np.sqrt(axis @ seen.covariance.covariance[3:, 3:] @ axis), _LEAST_DOUBT)
    free = (promise and promise.any_turn) or solid_of(mesh).symmetry.axis is not None
    return turn_about(mesh.centroid, rotation_about(axis, angle)), 0.0 if free else float((abs(angle) - doubt) * radius)


def _is_sure(depth: Callable[[SeatedPose], tuple[float, float]], allowed: float, seen: SeatedPose) -> bool:
    short, doubt = depth(seen)
    return abs(short) + doubt < allowed and angle_between(seen.correction, np.eye(4)) < _OTHER_WAY


def _require_seated(cell: Cell, step: Step, allowed: float, seen: SeatedPose, short: float, doubt: float) -> float:
    name, where = step.part.name, f"in '{step.base.name}'"
    promise, turned = cell.world.promises.get(name), angle_between(seen.correction, np.eye(4))
    if turned > _OTHER_WAY and not (promise and promise.any_turn):
        raise TaskFailure(f"the image check failed: '{name}' sits {where} turned by {np.degrees(turned):.0f} degrees")
    off = f"{abs(short) * 1000:.1f} mm {'short of' if short > 0 else 'past'} full depth {where}"
    if abs(short) > max(allowed, 2 * doubt):
        raise TaskFailure(f"the image check failed: '{name}' is {off}, and {allowed * 1000:.1f} mm is allowed")
    cell.say(f"'{name}' is {off}, give or take {doubt * 1000:.1f} mm")
    return short
