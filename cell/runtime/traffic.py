"""Sharing the space between arms.

An arm reserves the whole volume of its plan before it moves, and frees it as it goes. Plans are made one at a
time, each clear of all reservations, so arms move together where they can and take turns where they cannot.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from cell.errors import Blocked
from cell.model.scene import Sweep
from cell.runtime.devices import Devices
from cell.tree.behaviour import NextTick

T = TypeVar("T")
_RETRY_SECONDS = 0.25  # an arm frees the space behind it as it goes
_IDLE_TICKS = 5  # a branch can take a few ticks to get from one node to the next


class Traffic:
    def __init__(
        self, devices: Devices, now: Callable[[], float], busy_leaves: Callable[[], int], patience: float
    ) -> None:
        self._patience = patience  # for an arm that stands in the way while its branch does something else
        self._devices, self._now, self._busy_leaves = devices, now, busy_leaves
        self._queue: list[object] = []
        self._seen = 0  # the count of releases when the last plan began
        self._blocked: dict[object, bool] = {}  # who waits, and whether they could still give way

    async def reserve(
        self,
        owner: object,
        plan: Callable[[], Awaitable[T]],
        claim: Callable[[T], tuple[str, Sweep]],
        give_way: Callable[[], Awaitable[None]] | None,
        quick: bool = False,
    ) -> T:
        """Plan until it works or waiting cannot help. `give_way` takes the owner's arm out of the way."""
        while True:
            try:
                return await self._plan_in_turn(owner, plan, claim)
            except Blocked:
                if await self._wait_for_change(owner, give_way is not None, quick):
                    continue
                if give_way is None or not self._blocked:
                    raise
            step_aside, give_way = give_way, None
            with suppress(Blocked):
                await step_aside()

    async def _plan_in_turn(
        self, owner: object, plan: Callable[[], Awaitable[T]], claim: Callable[[T], tuple[str, Sweep]]
    ) -> T:
        self._queue.append(owner)
        try:
            while self._queue[0] is not owner:
                await NextTick()
            self._devices.unreserve_all(owner)
            self._seen = self._devices.releases
            result = await plan()
            arm, sweep = claim(result)
            self._devices.arms[arm].sweep = sweep
            return result
        finally:
            self._queue.remove(owner)

    async def _wait_for_change(self, owner: object, can_give_way: bool, quick: bool) -> bool:
        """False once nothing else is going to move."""
        devices, seen, since, idle = self._devices, self._seen, self._now(), 0
        self._blocked[owner], again = can_give_way, since + _RETRY_SECONDS
        try:
            while devices.releases == seen:
                # An arm that stands keeps its reservation until its node goes on, which that may never do.
                moving = not all(link.still for link in devices.arms.values())
                if quick and moving and self._now() >= again:
                    break
                if self._queue or moving:
                    since, idle = self._now(), 0
                else:
                    idle = idle + 1 if self._busy_leaves() <= len(self._blocked) else 0
                # Of arms that wait for each other, one that can step aside goes first.
                others_can = not can_give_way and any(self._blocked.values())
                if (idle > _IDLE_TICKS and not others_can) or self._now() - since > self._patience:
                    return False
                await NextTick()
            return True
        finally:
            del self._blocked[owner]
