"""Pick and place of one unidentified object, in steps that can run beside another arm's."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.model import Belief, Scene
from cell.skills import area_views, park_arm, parked_scene, travel, while_moving
from cell_clutter import descent
from cell_clutter.bin_capture import capture_ahead, look_at, study, view_of
from cell_clutter.interface import RELEASE, BinCapture, ClutterPlanner, Descent, Heap

if TYPE_CHECKING:
    from cell import Cell


@dataclass
class Transfer:
    """`target` is a capture of where the object goes. Once the arm has nothing, the remaining steps do nothing."""

    arm: str
    source: str | None
    target: BinCapture | None
    holds: bool = True
    _before: Heap | None = None
    _foreseen: Descent | None = None
    _laying: Descent | None = None

    async def take(self, cell: Cell, dive: Descent, alone: bool = False) -> None:
        """The target is studied while the arm dives. If no other arm is at work, the spot is chosen too."""

        async def prepare(cell: Cell) -> None:
            await self.study(cell)
            if alone and self.target and dive.bounds:
                self._foreseen = await cell.call(ClutterPlanner.plan_lay, _risen(cell, dive), self.target, self.arm)

        await while_moving(cell, partial(self._dive, dive=dive), prepare)

    async def study(self, cell: Cell) -> None:
        with suppress(TaskFailure):  # what the camera cannot see counts as filled, so nothing is laid there
            self._before = (await study(cell, self.target))[1] if self.target else None

    async def bring(self, cell: Cell) -> None:
        """To above the spot for it."""
        if self.holds and self.target and not self._laying:
            scene = cell.scene()
            laying = self._foreseen or await cell.call(ClutterPlanner.plan_lay, scene, self.target, self.arm)
            self._laying = replace(laying, opening=min(laying.opening, scene.arms[self.arm].width + RELEASE))
            self.holds = await descent.unless_dropped(cell, self.arm, travel(cell, self.arm, self._laying.before))
            if not self.holds:
                await park_arm(cell, self.arm, views=area_views(cell))

    async def lay(self, cell: Cell) -> None:
        await self.bring(cell)
        if not (self.holds and self.target and (dive := self._laying)):
            return
        place, jobs = self.target.place, []
        # Only a bin is left alone by the nodes that may run before the next capture.
        if self.source and cell.config.places[self.source].kind == "bin":
            jobs.append(partial(capture_ahead, place=self.source, arm=self.arm, onto=place))
        lowering = cell.together(partial(descent.lower, dive=dive, place=place), *jobs)
        self.holds = await descent.unless_dropped(cell, self.arm, lowering)
        await cell.take(self.arm)
        await park_arm(cell, self.arm, descent.rising(cell, dive, place), [view_of(cell, place), *area_views(cell)])

    async def check(self, cell: Cell) -> None:
        """Look at what has been laid down, so that the planners keep clear of it."""
        if self.target and self._laying:
            place = self.target.place
            more = (await look_at(cell, place))[1].things - (self._before.things if self._before else 0)
            if cell.config.places[place].kind == "area" and more > 1:
                cell.say(f"that was a double pick: {more} more objects lie on '{place}'")

    async def _dive(self, cell: Cell, dive: Descent) -> None:
        assert self.source
        self.holds = await (descent.push if dive.bounds is None else descent.grasp)(cell, dive, self.source)
        if not self.holds:
            await cell.take(self.arm)
            views = [view_of(cell, self.source), *area_views(cell)]
            await park_arm(cell, self.arm, descent.rising(cell, dive, self.source), views)


def _risen(cell: Cell, dive: Descent) -> Scene:
    """The scene once a dive has brought something up, with the fingers as wide as they can then be."""
    assert dive.bounds
    scene, arm = parked_scene(cell), cell.config.arms[dive.arm]
    ends = {name: each.sweep.positions[-1] if each.sweep else each.joints for name, each in scene.arms.items()}
    arms = {name: replace(each, joints=ends[name], sweep=None) for name, each in scene.arms.items()}
    held = Belief(dive.bounds, arm.tcp_in_world(dive.before), dive.arm, np.eye(4))
    arms[dive.arm] = replace(arms[dive.arm], joints=dive.before, width=dive.opening)
    return replace(scene, arms=arms, parts=scene.parts | {dive.bounds.name: held})
