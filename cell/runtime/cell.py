"""The cell as one running action sees it: its context and its arms, and here its grippers and its jobs."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from cell.errors import TaskFailure, unknown
from cell.interfaces.settings import GripperSettings
from cell.model import Belief, Gauging, Part, Pose, Release, invert
from cell.model.motion import Route
from cell.runtime.vises import ViseContext
from cell.tree.behaviour import NextTick


class Cell(ViseContext):
    async def use_tool(self, arm: str, tool: str) -> None:
        """Take an arm, and make that tool's TCP its own. This lasts while the node owns the arm, or it holds a part."""
        await self.take(arm)
        present = self.config.arms[arm]
        if tool and tool not in present.tools:
            raise TaskFailure(f"arm '{arm}': {unknown('tool', tool, present.tools)}")
        if (held := self.holding(arm)) and present.using(tool) is not present:
            raise TaskFailure(f"arm '{arm}' holds '{held.part.name}' with its {present.in_use}; place it first")
        self._devices.hands[arm].use(tool)

    async def open_gripper(self, arm: str, width: float, seated_in: str | None = None) -> None:
        """A held part is from then on believed to lie where it is now, unless another arm also holds it."""
        self._own(arm)
        self._require_grip(arm)
        if part := self.handled(arm):
            self._released[arm] = part
        # Fingers that have only just taken a part from another gripper may not have centred on it.
        if (held := self.holding(arm)) and self.world.other_holder(held.part.name) in (None, arm):
            self.note_width(arm)
        if not self.world.leave_to_other(arm) and (held := self.holding(arm)):
            self.world.put(held.part, held.part_in_world, seated_in)
            record, fingers = self.world.instances[held.part.name], self.config.arms[arm].tool.mechanism.fingers
            record.release = Release(record.gaugings[-1], held.part_in_world) if fingers and record.gaugings else None
        self._carrying.pop(arm, None)
        hand = self._devices.hands[arm]
        await self._track(hand.open(width))
        if abs(hand.state.width - width) > self.settings(GripperSettings).opening_tolerance:
            reached = f"{hand.state.width * 1000:.1f} mm, not {width * 1000:.1f} mm"
            raise TaskFailure(f"the gripper of arm '{arm}' opened to {reached}; something is in its way")

    async def close_gripper(
        self,
        arm: str,
        part: Part,
        part_in_tcp: Pose,
        width: float | None,
        gentle: bool = False,
        force: float | None = None,
    ) -> None:
        """Fails unless the fingers stop at `width`, or with None on anything at all. Follow `gentle` by `tighten`."""
        expected = Belief(part, self._own(arm).tcp_in_world @ part_in_tcp, arm, part_in_tcp)
        await self._track(self._devices.hands[arm].close_on(expected, width, gentle, self._grip(part, force)))
        self._carrying[arm] = part

    async def close_fingers(self, arm: str, force: float | None = None) -> None:
        """Until they stop, on something or on nothing. What the cell believes of parts stays as it is."""
        self._own(arm)
        await self._track(self._devices.hands[arm].close(self._grip(self.handled(arm), force)))

    def _grip(self, part: Part | None, force: float | None) -> GripperSettings:
        """A `max_force` in the settings caps the `force` that is asked for."""
        settings = self.settings(GripperSettings, part)
        return replace(settings, max_force=min(force, settings.max_force or force)) if force else settings

    open_hand = open_gripper
    close_hand = close_gripper

    def note_width(self, arm: str) -> None:
        """Keep the width of the part that an arm holds, among that instance's `gaugings`."""
        held, tool = self.holding(arm), self.config.arms[arm]
        if held and held.part_in_tcp is not None and tool.tool.mechanism.fingers:
            gauging = Gauging(
                held.part, arm, tool.in_use, invert(held.part_in_tcp), self._devices.hands[arm].state.width
            )
            self.world.instances[held.part.name].gaugings.append(gauging)

    async def tighten(self, arm: str) -> None:
        self._own(arm)
        await self._track(self._devices.hands[arm].tighten())

    async def follow_route(self, arm: str, route: Route, feeling: bool = False) -> bool:
        """Fails if the arm touches anything. But with `feeling` the approach is a guarded move: True on contact."""
        link = self._devices.arms[arm]
        motion = self._start(arm, route.path, route.limits[0][1], limits=route.limits[1:])
        if route.opening:
            width, begin, end = route.opening
            while not motion.done and not (link.started and link.status.progress >= begin):
                await NextTick()
            if not motion.done:
                link.waits_at = end
                try:
                    await self.open_gripper(arm, width)
                except TaskFailure:
                    motion.cancel()
                    raise
                link.waits_at = None
        touched = await motion
        if touched and not (feeling and link.status.progress >= route.entering):
            raise self._hit(arm)
        return touched

    async def together(self, *jobs: "Callable[[Cell], Awaitable[Any]]") -> list[Any]:
        """Run jobs side by side, each with a cell of its own, and return their results. If one fails, all stop.

        An arm that one job has taken is not free for the others until that job ends.
        """
        self._devices.unreserve_all(self)
        cells = [Cell(self._run, self.node, self) for _ in jobs]
        steps = {index: job(cells[index]).__await__() for index, job in enumerate(jobs)}
        results: list[Any] = [None] * len(jobs)
        try:
            while steps:
                self._run.jobs[self] = len(steps)
                for index in list(steps):
                    try:
                        next(steps[index])
                    except StopIteration as ended:
                        results[index] = ended.value
                        del steps[index]
                        cells[index].close()
                if steps:
                    await NextTick()
        finally:
            self._run.jobs.pop(self, None)
            for index, step in steps.items():
                step.close()
                cells[index].close()
        return results
