"""Bringing a part that is askew in its base back into line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import skills
from cell.interfaces import GripperSettings
from cell.model import HELD, Part, Pose, angle_between, invert, make_pose, rotation_about, shifted, turn_about_z
from cell_precision.interface import MeasuringGrasp

if TYPE_CHECKING:
    from cell import Cell

_SETTLING, _FEELING, _TWISTING = 0.4, 0.7, 2.0  # seconds
_PUSH, _TWIST, _ROCK = 7.0, 0.6, 1.0  # which would take a loose base along
_WIDEST, _FURTHEST = 1.2e-3, np.radians(0.5)  # beyond these, no walls have stopped it


@contextmanager
def as_seen(cell: Cell, part: Part) -> Iterator[None]:
    """Meanwhile, a part that was seen turned in its opening is believed to be so, for the fingers to meet it flat."""
    world, name = cell.world, part.name
    record, nominal = world.instances[name], skills.located(cell, part).part_in_world
    if record.turned is not None:
        world.correct(name, nominal @ record.turned, None)
    try:
        yield
    finally:
        if record.turned is not None and name in world.beliefs and not world.beliefs[name].holder:
            world.correct(name, nominal, None)
        record.turned = None


async def turn_into_line(cell: Cell, part: Part, clamp: MeasuringGrasp, centre: bool) -> None:
    """Friction would wedge a wide part askew between stiff pads. So they first lie flat on it, and then turn back."""
    arm, planned = clamp.arm, cell.tcp_in_world(clamp.arm)
    clamped = centre and cell.world.fixture_of(skills.located(cell, part).seated_in or "")
    await skills.close_on(cell, arm, part, clamp.grasp, conforming=True, gentle=True, twist=_ROCK if clamped else 0.0)
    rotation = planned[:3, :3]
    if (seen := cell.world.instances[part.name].turned) is not None:
        rotation = rotation @ (invert(clamp.grasp.tcp_in_part) @ invert(seen) @ clamp.grasp.tcp_in_part)[:3, :3]
    if clamped:
        one, other = await _feel_walls(cell, arm, part, 5)
        midway = rotation_about((0, 0, 1), turn_about_z(other[:3, :3] @ one[:3, :3].T) / 2) @ one[:3, :3]
        rotation = midway if angle_between(make_pose(rotation=midway), planned) < _FURTHEST else rotation
    # Its fit limits its shift, and a push against that would turn it again.
    await _move(cell, arm, part, make_pose(cell.tcp_in_world(arm)[:3, 3], rotation), [600, 600, 1500, HELD, HELD, HELD])
    for axis in (0, 1) if clamped else ():
        start, (one, other) = cell.tcp_in_world(arm), await _feel_walls(cell, arm, part, axis)
        way = (one - other)[:3, 3]
        goal = shifted(other, way / 2) if np.linalg.norm(way) < _WIDEST else start
        await _move(cell, arm, part, goal, [HELD, HELD, 1500, HELD, HELD, HELD])


async def _feel_walls(cell: Cell, arm: str, part: Part, axis: int) -> list[Pose]:
    """The TCP's poses where the part's fit stops it, either way along a level axis or about the vertical.

    Midway between them the part is at its pose, whatever the errors of the arm and of the grasp.
    """
    tcp_in_world, turning, found = cell.tcp_in_world(arm), axis > 2, []
    level = rotation_about((0, 0, 1), float(np.arctan2(tcp_in_world[1, 0], tcp_in_world[0, 0])))
    # It turns about its fit, which may be far from the TCP.
    across = [700.0, 700.0] if turning else [2000.0 if each == axis else HELD for each in (0, 1)]
    damping = [*across, 1500.0, HELD, HELD, 9.0 if turning else HELD]
    law = replace(
        skills.admittance_law(damping),
        frame_in_tcp=make_pose(rotation=tcp_in_world[:3, :3].T @ level),
        rezero=False,
        seconds=_TWISTING if turning else _FEELING,
    )
    for sign in (1, -1):
        target = sign * (_TWIST if turning else _PUSH) * np.eye(6)[axis]
        await cell.comply(arm, replace(law, target=target), cell.settings(GripperSettings, part).compliance_force)
        found.append(cell.tcp_in_world(arm))
    return found


async def _move(cell: Cell, arm: str, part: Part, goal: Pose, damping: list[float]) -> None:
    law = replace(skills.admittance_law(damping), rezero=False, seconds=_SETTLING)
    speed, force = (
        skills.motion_settings(cell, arm).contact_speed,
        cell.settings(GripperSettings, part).compliance_force,
    )
    await skills.compliant_move(cell, arm, goal, speed, law, force, list(cell.world.beliefs))
