"""Closing on a part that is held still, under admittance control, so that the gripper aligns with it."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell.errors import TaskFailure
from cell.interfaces.settings import GripperSettings
from cell.model import Grasp, Part, Pose, invert
from cell.model.motion import Compliance
from cell.skills.moves import plan_line

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

_LAG = 0.008  # mass over damping, in seconds
_SETTLING = 0.15
_PATIENCE, _FALLEN = 2.5, 0.7
_HARMLESS = 8.0  # times the settled load: what may remain in a grasp that measures nothing
_ROCK, _ROCK_SECONDS = np.array([0, 0, 0, 0, 0.1, 0.1]), 0.9


def admittance_law(damping: list[float], stiffness: list[float] | None = None) -> Compliance:
    """An admittance law about the TCP for an empty gripper, with limits that suit fingers on a part."""
    return Compliance(
        mass=_LAG * np.minimum(damping, 1e4),
        damping=np.array(damping, float),
        stiffness=np.array(stiffness or [0] * 6, float),
        target=np.zeros(6),
        frame_in_tcp=np.eye(4),
        speed=0.03,
        turn_speed=0.3,
        travel=0.01,
        turn=0.15,
        torque=3.0,
        seconds=0.0,
        rezero=True,
        payload=0.0,
        payload_in_tcp=np.zeros(3),
    )


async def compliant_move(
    cell: Cell,
    arm: str,
    tcp_in_world: Pose,
    speed: float,
    law: Compliance,
    force: float,
    touching: Collection[str] = (),
) -> bool:
    """Straight, under admittance control. Says whether a rise of `force` newtons stopped it short."""
    return await cell.follow_until_contact(arm, await plan_line(cell, arm, tcp_in_world, speed, touching), force, law)


async def conform(cell: Cell, arm: str, part: Part, grasp: Grasp, rocking: bool = False, twist: float = 0.0) -> None:
    """Close gently until both pads lie flat and the wrist measures no load, then grip in full.

    Friction can wedge the pads a little askew, with no load on the wrist. `rocking` undoes that as a
    ratchet would: the gripper rotates freely toward flat, and not at all away from it. A wide part needs a
    further `twist`, a torque about the approach.
    """
    settings, allowed = cell.settings(GripperSettings, part), 1.0 if rocking else _HARMLESS

    async def close() -> None:
        await cell.close_hand(arm, part, invert(grasp.tcp_in_part), grasp.width, gentle=True)
        await _calm_down(cell, arm, part, settings, allowed)

    async def tighten() -> None:
        await _calm_down(cell, arm, part, settings, allowed)
        await cell.tighten(arm)
        await _calm_down(cell, arm, part, settings, allowed)

    travel = abs(grasp.opening - grasp.width) / 2 + 3e-3
    law = replace(admittance_law([600, 1500, 1500, 15, 6, 6]), travel=travel, seconds=20.0)
    await cell.comply(arm, law, settings.compliance_force, close)
    law = replace(law, rezero=False)
    for sign in (1, -1) if rocking else ():
        target = sign * (_ROCK + twist * np.eye(6)[5])
        await cell.comply(arm, replace(law, target=target, seconds=_ROCK_SECONDS), settings.compliance_force)
    await cell.comply(arm, law, settings.compliance_force, tighten)


async def _calm_down(cell: Cell, arm: str, part: Part, settings: GripperSettings, allowed: float = 1.0) -> None:
    """A twist between the pads fades slowly, so the patience starts again whenever the load has clearly fallen."""
    calm = np.repeat([settings.settled_force, settings.settled_torque], 3)
    least, since = np.inf, cell.seconds()
    while cell.seconds() - since < _PATIENCE:
        await cell.sleep(_SETTLING)
        if (load := (np.abs(cell.load(arm)) / calm).max()) < 1:
            return
        if load < _FALLEN * least:
            least, since = load, cell.seconds()
    if load > allowed:
        raise TaskFailure(f"the gripper of arm '{arm}' did not settle on '{part.name}'")
