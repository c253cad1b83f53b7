"""Getting open fingers around a part that may be further off than they open."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import Line, MotionSettings
from cell.model import HELD, Part, shifted
from cell.skills import admittance_law, plan_line, travel
from cell_precision.interface import MeasuringGrasp
from cell_precision.settings import PrecisionSettings

if TYPE_CHECKING:
    from cell import Cell

_SOFT = 500.0  # N s/m along the approach, so that the force cannot overshoot much
_READING = 0.15
_CLEAR = 3e-3


async def enter(cell: Cell, part: Part, clamp: MeasuringGrasp, out: Line | None = None) -> None:
    """If a fingertip meets the part, the torque tells which. The gripper and the belief step to that side."""
    arm, grasp = clamp.arm, clamp.grasp
    if clamp.blind and not cell.feels(arm):
        raise TaskFailure(f"'{part.name}' may be further off than arm '{arm}' opens, and it has no wrench sensor")
    spread, gap = cell.world.spreads[part.name], (grasp.opening - grasp.width) / 2
    unexplored = float(spread.bound(clamp.marks, grasp.tcp_in_part[:3, 0]).max()) - gap
    goal = skills.located(cell, part).part_in_world @ grasp.tcp_in_part
    near, side = skills.approach(cell, arm, part, grasp, clamp.blind), 0.0
    await travel(cell, arm, clamp.before, out=out, into=near, opening=grasp.opening)
    law = admittance_law([HELD, HELD, _SOFT, HELD, HELD, HELD], [0, 0, 1000, 0, 0, 0])
    touch, motion = cell.settings(PrecisionSettings, part).contact_force, cell.settings(MotionSettings, part)
    while clamp.blind:
        if not await cell.follow_until_contact(arm, await plan_line(cell, arm, goal, motion.contact_speed), touch, law):
            return
        await cell.comply(
            arm, replace(admittance_law([HELD] * 6), rezero=False, seconds=_READING), motion.approach_force
        )
        touched, here = float(np.sign(cell.load(arm)[4])), cell.tcp_in_world(arm)
        if unexplored <= 0 or touched == -side:
            away = shifted(here, -(clamp.blind + _CLEAR) * here[:3, 2])
            await cell.follow(arm, await plan_line(cell, arm, away, motion.slow_speed))
            raise TaskFailure(f"the fingers of arm '{arm}' met '{part.name}', which is further off than was stated")
        side, step = touched, min(unexplored + _CLEAR, 2 * gap - _CLEAR / 2)
        aside, unexplored = side * step * goal[:3, 0], unexplored - step
        cell.say(f"a finger met '{part.name}'; stepping {step * 1000:.0f} mm aside")
        back = shifted(here, -_CLEAR * here[:3, 2])
        await cell.follow(arm, await plan_line(cell, arm, back, motion.slow_speed))
        cell.world.correct(part.name, shifted(skills.located(cell, part).part_in_world, aside), spread)
        await cell.follow(arm, await plan_line(cell, arm, shifted(back, aside), motion.slow_speed))
        goal = shifted(goal, aside)
