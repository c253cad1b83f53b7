"""How a running action moves arms: it plans, reserves the space, and follows."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from cell.errors import Blocked, TaskFailure
from cell.interfaces.services import MotionPlanner
from cell.interfaces.settings import MotionSettings
from cell.model import GRAVITY, Array, Trajectory
from cell.model.motion import FREE_FORCE, Compliance
from cell.model.scene import Sweep
from cell.runtime.arm_link import ArmLink, Motion
from cell.runtime.context import Context
from cell.tree.behaviour import NextTick

T = TypeVar("T")
_LIGHT, _SWUNG = 0.5, 2.5  # the kg that the collision force allows for, and the g that each further one adds


class MotionContext(Context):
    @property
    def _collision_force(self) -> float:
        return self.settings(MotionSettings).collision_force

    async def plan(
        self,
        request: Callable[[], Awaitable[T]],
        sweep: Callable[[T], tuple[str, Sweep]],
        aside: str | None = None,
        quick: bool = False,
    ) -> T:
        """Make a plan, own the arm that it uses and reserve its space. `request` runs again after a wait.

        The arm `aside` may be sent home first, if two arms would otherwise wait for each other.
        A `quick` request is also tried while the arm that is in its way still moves.
        """
        self._require_running()

        def claim(plan: T) -> tuple[str, Sweep]:
            arm, swept = sweep(plan)
            self._own(arm)
            return arm, swept

        give_way = partial(self._give_way, aside) if aside else None
        return await self._run.traffic.reserve(self, request, claim, give_way, quick)

    async def plan_path(
        self, arm: str, request: Callable[[], Awaitable[Trajectory]], aside: bool = False
    ) -> Trajectory:
        await self.take(arm)
        return await self.plan(request, lambda path: (arm, self.sweep(arm, path)), arm if aside else None, quick=True)

    def sweep(self, arm: str, path: Trajectory) -> Sweep:
        held = self.holding(arm)
        return Sweep(path.positions, held.part, held.part_in_tcp) if held else Sweep(path.positions)

    async def follow(self, arm: str, path: Trajectory, force: float = FREE_FORCE) -> None:
        """Follow a planned path. Fails if the arm touches anything: by default, with the cell's `collision_force`."""
        # By identity, for a caller's own 40 N must stay 40 N.
        if await self._start(arm, path, self._collision_force if force is FREE_FORCE else force):
            raise self._hit(arm)

    async def move_together(self, request: Callable[[], Awaitable[dict[str, Trajectory]]]) -> None:
        """Plan paths for several arms, and start them in one tick. If one touches anything, all stop."""

        def sweep_all(paths: dict[str, Trajectory]) -> tuple[str, Sweep]:
            for arm, path in paths.items():
                self._own(arm).sweep = swept = self.sweep(arm, path)
            return arm, swept

        paths = await self.plan(request, sweep_all)
        links = [self._cleared(arm) for arm in paths]
        motions = {
            link.arm.name: self._track(link.follow(paths[link.arm.name], self._collision_force)) for link in links
        }
        try:
            while motions:
                await NextTick()
                for arm in [arm for arm, motion in motions.items() if motion.done]:
                    if motions.pop(arm).result():
                        raise TaskFailure(f"arm '{arm}' hit something, and all stopped")
        finally:
            for motion in motions.values():
                motion.cancel()

    async def follow_until_contact(
        self, arm: str, path: Trajectory, force: float, compliance: Compliance | None = None, along: Array | None = None
    ) -> bool:
        """Follow a planned path, and say whether a change of `force` newtons cut it short.

        With the direction in the world that it goes `along`, only a force against that counts. Another is a collision.
        """
        if not self.feels(arm):
            raise TaskFailure(f"arm '{arm}' has no wrench sensor, which a guarded move needs")
        in_tcp = None if along is None else along @ self.tcp_in_world(arm)[:3, :3] / np.linalg.norm(along)
        return await self._start(arm, path, force, compliance, along=in_tcp)

    async def comply(
        self, arm: str, compliance: Compliance, force: float, during: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Comply in place, until the law's time is up or `during` is done. That begins once the sensor is zeroed.

        The arm may do this while another holds the same part. Fails at a limit of force, torque or travel.
        """
        link = self._cleared(arm)
        motion = self._track(link.follow(Trajectory(link.status.state.joints[None], 0.1), force, compliance))
        try:
            while during and not motion.done and (link.status.load is None or not link.started):
                await NextTick()
            if during and not motion.done:
                await during()
            if (motion.done or not during) and await motion:
                raise TaskFailure(f"arm '{arm}' could not comply enough, and stopped at {link.status.peak_force:.0f} N")
        finally:
            motion.cancel()
        await self.take(arm)

    async def freedrive(self, arm: str, during: Callable[[], Awaitable[None]]) -> None:
        """Let a person move an arm by its robot's own means, until `during` is done."""
        link = self._cleared(arm)
        motion = self._track(
            link.follow(Trajectory(link.status.state.joints[None], 0.1), self._collision_force, freedrive=True)
        )
        try:
            await during()
        finally:
            motion.cancel()
        await self.take(arm)

    def _start(self, arm: str, path: Trajectory, force: float, law: Compliance | None = None, **how: Any) -> Motion:
        link = self._cleared(arm)
        closing = [hand.closing_on.part.name for hand in self._devices.hands.values() if hand.closing_on]
        if (held := self.holding(arm)) and (self.world.other_holder(held.part.name) or held.part.name in closing):
            raise TaskFailure(f"two arms hold '{held.part.name}', so neither may move; `reorient` ends the handover")
        if held and (vise := self.world.fixture_of(held.part.name)) in self.config.vises:
            raise TaskFailure(f"the vise '{vise}' holds '{held.part.name}', so arm '{arm}' may not move it")
        if held and not law and how.get("along") is None and (extra := _SWUNG * GRAVITY * (link.payload - _LIGHT)) > 0:
            # The sensor also shows the part's weight as it turns, and its inertia.
            force += extra * (force >= self._collision_force)
            how["limits"] = [(at, e + extra * (e >= self._collision_force)) for at, e in how.get("limits", ())]
        self._track(motion := link.follow(path, force, law, **how))
        return motion

    def _hit(self, arm: str) -> TaskFailure:
        peak = self._devices.arms[arm].status.peak_force
        if held := self.holding(arm):
            self.world.instances[held.part.name].obstructed = True
        return TaskFailure(f"arm '{arm}' hit something with {peak:.0f} N, and stopped")

    async def _give_way(self, arm: str) -> None:
        joints = self.scene().arms[arm].joints
        home = self.config.arms[arm].with_torso(self.config.arms[arm].home, joints)
        if np.abs(joints - home).max() < 1e-3:
            raise Blocked("already at home")
        self.say(f"arm '{arm}' gives way")
        path = await self.plan_path(arm, lambda: self.call(MotionPlanner.to_joints, self.scene(), arm, home))
        await self.follow(arm, path)
        self._devices.unreserve(self._devices.arms[arm])
        await NextTick()  # the arm that waited plans first

    def _cleared(self, arm: str) -> ArmLink:
        link = self._own(arm)
        if link.sweep is None:
            raise TypeError("an arm follows only paths that came through `plan` or `plan_path`")
        self._require_grip(arm)
        return link
