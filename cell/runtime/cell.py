"""The cell as one running action sees it."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from msgspec.structs import replace

from cell.bus.handle import Handle
from cell.control.guard import FREE_FORCE
from cell.errors import Blocked, Fault, LostGrip, TaskFailure
from cell.interfaces.services import CameraService, IoService, MotionPlanner
from cell.model import Array, Belief, Frame, Part, Pose, Scene, Trajectory
from cell.model.motion import Compliance
from cell.model.scene import Sweep
from cell.runtime.links import ArmLink
from cell.tree.behaviour import NextTick, Node

if TYPE_CHECKING:
    from cell.runtime.run import Run

P = ParamSpec("P")
T = TypeVar("T")
_READ_BACK_SECONDS = 1.0


class Cell:
    def __init__(self, run: "Run", node: Node) -> None:
        self._run, self.node, self._devices = run, node, run.devices
        self.config, self.world = run.services.catalogue.config, run.world
        self._handles: list[Handle[Any]] = []
        self._carrying: dict[str, Part] = {}  # what this node takes each of its arms to hold

    def scene(self) -> Scene:
        """What the cell believes now."""
        return self._devices.scene()

    def say(self, text: str) -> None:
        self._run.say(self.node, text)

    def random(self) -> np.random.Generator:
        """The run's random numbers, which follow from its seed."""
        return self._run.random

    async def sleep(self, seconds: float) -> None:
        end = self._run.now() + seconds - 1e-9
        while self._run.now() < end:
            await NextTick()

    async def ask(self, question: str) -> bool:
        if self._run.operator.always_yes:
            self.say(f"{question} yes (--yes)")
            return True
        self._run.emit("ask", self.node, question)
        # A typed line is no yes.
        return await self._track(self._run.operator.ask(question)) in (True, "yes", "y")

    async def prompt(self, text: str) -> str:
        """The next line that the operator types, in a run that takes dictation."""
        self._run.emit("prompt", self.node, text)
        return str(await self._track(self._run.operator.ask(text)))

    async def call(self, method: Callable[Concatenate[Any, P], T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a service, as in `await cell.call(Detector.detect, ...)`. The node must list it in `uses`."""
        for interface in self.node.definition.spec.uses:
            if getattr(interface, method.__name__, None) is method:
                return await self._track(self._run.services.clients[interface.role].call(method, *args, **kwargs))
        raise TypeError(f"the node calls {method.__qualname__}, so it must list that service in `uses`")

    async def capture(self, camera: str) -> Frame:
        """With the calibration's intrinsics, where it has its own, in place of the driver's."""
        frame = await self._track(self._run.services.clients[camera].call(CameraService.capture))
        lens = self.config.cameras[camera].intrinsics
        if lens != (self.config.uncalibrated or self.config).cameras[camera].intrinsics:
            frame = replace(frame, intrinsics=replace(lens, depth_scale=frame.intrinsics.depth_scale))
        self._run.emit("image", self.node, camera, frame)
        return frame

    async def signal(self, name: str) -> bool:
        line = self.config.signals[name]
        return await self._track(
            self._run.services.clients[line.device].call(IoService.read_signal, line.number, line.output)
        )

    async def set_signal(self, name: str, value: bool) -> None:
        line, began = self.config.signals[name], self._run.now()
        await self._track(self._run.services.clients[line.device].call(IoService.write_signal, line.number, value))
        while await self.signal(name) != value:
            if self._run.now() - began > _READ_BACK_SECONDS:
                raise Fault(
                    f"output {line.number} of '{line.device}' does not follow '{name}'; does something else set it?"
                )

    def force(self, arm: str) -> Array:
        """On the tool, in the TCP's axes. It may be biased, so only its changes count. Zero without a sensor."""
        wrench = self._devices.arms[arm].status.state.wrench
        return np.zeros(3) if wrench is None else wrench[:3]

    def is_gripping(self, arm: str) -> bool:
        """What the gripper says, whether or not the cell knows of a part in it."""
        return self._devices.hands[arm].state.gripping

    def holding(self, arm: str) -> Belief | None:
        return self.world.held_by(arm)

    def free_arms(self) -> list[str]:
        """Arms that no other node owns, standing still with an empty hand."""
        links = self._devices.arms.items()
        return [name for name, link in links if link.owner in (None, self) and link.still and not self.holding(name)]

    def tcp_in_world(self, arm: str) -> Pose:
        return self._devices.arms[arm].tcp_in_world

    async def take(self, arm: str) -> None:
        """Own an arm until this node ends, and wait for it to stand still."""
        link = self._own(arm)
        while not (link.still and self._devices.hands[arm].still):
            await NextTick()

    async def settle(self) -> None:
        """Wait for the arms that nobody owns, which may be braking after a halt."""
        arms, hands = self._devices.arms, self._devices.hands
        while any(link.owner is None and not (link.still and hands[name].still) for name, link in arms.items()):
            await NextTick()

    async def plan(
        self,
        request: Callable[[], Awaitable[T]],
        sweep: Callable[[T], tuple[str, Sweep]],
        aside: str | None = None,
    ) -> T:
        """Make a plan, own the arm that it uses and reserve its space. `request` runs again after a wait.

        The arm `aside` may be sent home first, if two arms would otherwise wait for each other.
        """
        self._require_running()

        def claim(plan: T) -> tuple[str, Sweep]:
            arm, swept = sweep(plan)
            self._own(arm)
            return arm, swept

        give_way = partial(self._give_way, aside) if aside else None
        return await self._run.traffic.reserve(self, request, claim, give_way)

    async def plan_path(
        self, arm: str, request: Callable[[], Awaitable[Trajectory]], aside: bool = False
    ) -> Trajectory:
        await self.take(arm)
        return await self.plan(request, lambda path: (arm, self.sweep(arm, path)), arm if aside else None)

    def sweep(self, arm: str, path: Trajectory) -> Sweep:
        held = self.holding(arm)
        return Sweep(path.positions, held.part, held.part_in_tcp) if held else Sweep(path.positions)

    async def follow(self, arm: str, path: Trajectory, force: float = FREE_FORCE) -> None:
        """Follow a planned path. Fails if the arm touches anything."""
        if await self._follow(arm, path, force):
            peak = self._devices.arms[arm].status.peak_force
            raise TaskFailure(f"arm '{arm}' hit something with {peak:.0f} N, and stopped")

    async def move_together(self, request: Callable[[], Awaitable[dict[str, Trajectory]]]) -> None:
        """Plan paths for several arms, and start them in one tick. If one touches anything, all stop."""

        def sweep_all(paths: dict[str, Trajectory]) -> tuple[str, Sweep]:
            for arm, path in paths.items():
                self._own(arm).sweep = swept = self.sweep(arm, path)
            return arm, swept

        paths = await self.plan(request, sweep_all)
        links = [self._cleared(arm) for arm in paths]
        motions = {link.arm.name: self._track(link.follow(paths[link.arm.name], FREE_FORCE)) for link in links}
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

        With the direction in the world that it goes `along`, only a force against that counts. Another fails at 40 N.
        """
        if not self.feels(arm):
            raise TaskFailure(f"arm '{arm}' has no wrench sensor, so it cannot feel for contact")
        in_tcp = None if along is None else along @ self.tcp_in_world(arm)[:3, :3] / np.linalg.norm(along)
        return await self._follow(arm, path, force, compliance, in_tcp)

    async def _follow(
        self, arm: str, path: Trajectory, force: float, law: Compliance | None = None, along: Array | None = None
    ) -> bool:
        link = self._cleared(arm)
        closing = [hand.closing_on.part.name for hand in self._devices.hands.values() if hand.closing_on]
        if (held := self.holding(arm)) and (self.world.other_holder(held.part.name) or held.part.name in closing):
            raise TaskFailure(f"two arms hold '{held.part.name}', so neither may move; `reorient` ends the handover")
        return await self._track(link.follow(path, force, law, along=along))

    async def comply(
        self, arm: str, compliance: Compliance, force: float, during: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Give way on the spot, until the law's time is up or `during` is done. That begins once the sensor is zeroed.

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
                raise TaskFailure(
                    f"arm '{arm}' could not give way enough, and stopped at {link.status.peak_force:.0f} N"
                )
        finally:
            motion.cancel()
        await self.take(arm)

    async def freedrive(self, arm: str, during: Callable[[], Awaitable[None]]) -> None:
        """Let a person move an arm by its robot's own means, until `during` is done."""
        link = self._cleared(arm)
        motion = self._track(link.follow(Trajectory(link.status.state.joints[None], 0.1), FREE_FORCE, freedrive=True))
        try:
            await during()
        finally:
            motion.cancel()
        await self.take(arm)

    def load(self, arm: str) -> Array:
        """The wrench in the last compliant move: zeroed, smoothed, and in that move's frame."""
        load = self._devices.arms[arm].status.load
        return np.zeros(6) if load is None else load

    def feels(self, arm: str) -> bool:
        """Whether the arm has a wrench sensor."""
        return self._devices.arms[arm].status.state.wrench is not None

    async def open_hand(self, arm: str, width: float, seated_in: str | None = None) -> None:
        """A held part is from then on believed to lie where it is now, unless another arm also holds it."""
        self._own(arm)
        self._require_grip(arm)
        if not self.world.leave_to_other(arm) and (held := self.holding(arm)):
            self.world.put(held.part, held.part_in_world, seated_in)
        self._carrying.pop(arm, None)
        hand = self._devices.hands[arm]
        await self._track(hand.open(width))
        if abs(hand.state.width - width) > 2e-3:
            reached = f"{hand.state.width * 1000:.1f} mm, not {width * 1000:.1f} mm"
            raise TaskFailure(f"the gripper of arm '{arm}' opened to {reached}; something is in its way")

    async def close_hand(
        self, arm: str, part: Part, part_in_tcp: Pose, width: float | None, gentle: bool = False
    ) -> None:
        """Fails unless the fingers stop at `width`, or with None on anything at all. Follow `gentle` by `tighten`."""
        expected = Belief(part, self._own(arm).tcp_in_world @ part_in_tcp, arm, part_in_tcp)
        await self._track(self._devices.hands[arm].close_on(expected, width, gentle))
        self._carrying[arm] = part

    async def tighten(self, arm: str) -> None:
        self._own(arm)
        await self._track(self._devices.hands[arm].tighten())

    def accept_loss(self, arm: str) -> None:
        """After LostGrip, lets this node move the empty arm again."""
        self._carrying.pop(arm, None)

    def close(self) -> None:
        for handle in self._handles:
            handle.cancel()
        for link in self._devices.arms.values():
            if link.owner is self:
                link.owner = None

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

    def _require_grip(self, arm: str) -> None:
        if (part := self._carrying.get(arm)) and not self.holding(arm):
            raise LostGrip(f"arm '{arm}' lost its grip on '{part.name}'")

    def _require_running(self) -> None:
        if self._run.stopped:
            raise TaskFailure("the cell is stopped, so no arm moves and no gripper opens")

    def _own(self, arm: str) -> ArmLink:
        self._require_running()
        link = self._devices.arms[arm]
        if isinstance(link.owner, Cell) and link.owner is not self:
            raise TaskFailure(f"arm '{arm}' is in use by {link.owner.node.where}")
        if link.owner is None and (held := self.holding(arm)):
            self._carrying[arm] = held.part
        link.owner = self
        return link

    def _track(self, handle: Handle[T]) -> Handle[T]:
        self._handles = [*(each for each in self._handles if not each.done), handle]
        return handle
