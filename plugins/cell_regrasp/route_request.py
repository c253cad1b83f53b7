"""Asking for a regrasp route: when it is needed, or ahead, while the arm is still on its way to the part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import skills
from cell.model import Belief, Posture, Scene
from cell_regrasp.interface import Goal, RegraspPlanner, Route
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

Planned = tuple[Route, skills.Tools]


async def request_route(
    cell: Cell,
    part: str,
    goal: Goal,
    arms: list[str],
    area: str,
    choices: list[skills.Tools],
    foreseen: Callable[[Scene], Scene] = lambda scene: scene,
) -> Planned:
    async def with_tools(tools: skills.Tools) -> Route:
        return await cell.call(RegraspPlanner.plan, foreseen(skills.scene_with(cell, tools)), part, arms, area, goal)

    return await skills.with_any_tools(choices, with_tools)


@dataclass
class RouteAhead:
    """The route to a goal, over the first area, planned before it is needed.

    It serves once, and only if all comes about as foreseen.
    """

    goal: Goal
    only: str | None = None
    _found: tuple[Scene, Belief, list[str], Planned] | None = None

    async def plan(self, cell: Cell, held: Belief, posture: Posture) -> Route:
        """For when the holder has that posture."""
        holder, name, before, self._found = held.holder, held.part.name, cell.scene(), None
        assert holder
        arms = [e for e in cell.config.arms if e == holder or (e in cell.free_arms() and self.only in (None, e))]
        in_use = cell.config.arms[holder].in_use
        choices = [each for each in skills.tool_choices(cell, arms) if each[holder] == in_use]

        def foreseen(scene: Scene) -> Scene:
            return replace(scene, arms=scene.arms | {holder: posture}, parts=scene.parts | {name: held})

        # Only the first choice, for a search that fails can take far longer than the move.
        planned = await request_route(cell, name, self.goal, arms, area_named(cell, None), choices[:1], foreseen)
        self._found = before, held, arms, planned
        return planned[0]

    def take(self, cell: Cell, arms: list[str]) -> Planned | None:
        """The holder may have moved since, for each motion of a route is planned again as it comes."""
        found, self._found, now = self._found, None, cell.scene()
        if found is None:
            return None
        before, held, planned_for, planned = found
        name, actual = held.part.name, skills.located(cell, held.part)
        if actual.holder != held.holder or actual.part_in_tcp is None or held.part_in_tcp is None:
            return None
        same_grasp = np.allclose(actual.part_in_tcp, held.part_in_tcp) and name not in now.doubts
        return planned if same_grasp and arms == planned_for and _is_as_before(now, before, name) else None


def _is_as_before(now: Scene, before: Scene, but: str) -> bool:
    def things(scene: Scene) -> dict[str, int]:
        lying = {name: each for name, each in scene.parts.items() if name != but and not each.holder}
        return {name: id(each) for name, each in (lying | scene.heaps | scene.clampings).items()}

    return things(now) == things(before)
