"""What a running action may ask of the cell, and which arms are its own."""

import math
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np
from msgspec.structs import replace

from cell.bus.handle import Handle
from cell.errors import Fault, LostGrip, TaskFailure
from cell.interfaces.alarms import Alarm
from cell.interfaces.services import Act, CameraService, IoService, SealableSimulator
from cell.model import Array, Belief, CellConfig, Frame, Part, Pose, Scene, Step
from cell.model.config import SIMULATOR
from cell.model.settings import Settings
from cell.runtime.arm_link import ArmLink
from cell.runtime.clock import Clock
from cell.runtime.devices import Devices
from cell.runtime.field_of_view import fixed_camera_on
from cell.runtime.operator import Operator
from cell.runtime.plc_links import PlcLinks
from cell.runtime.services import Services
from cell.runtime.traffic import Traffic
from cell.runtime.trays import TrayRecord
from cell.runtime.world import World
from cell.tree.behaviour import NextTick, Node

P = ParamSpec("P")
T = TypeVar("T")
S = TypeVar("S", bound=Settings)
_READ_BACK_SECONDS = 1.0
_REQUESTS = {
    "refill": ("refilled", Alarm.REFILL),
    "empty": ("emptied", Alarm.EMPTYING),
    "turn": ("turned", Alarm.QUESTION),
}


class RunState(Protocol):
    """What a node may use of the run that it is part of."""

    services: Services
    devices: Devices
    world: World
    clock: Clock
    operator: Operator
    traffic: Traffic
    plcs: PlcLinks
    random: np.random.Generator
    stopped: bool
    safety_stop: Fault | None
    jobs: dict[Any, int]

    def now(self) -> float: ...
    def say(self, node: Node, text: str) -> None: ...
    def emit(self, kind: Any, node: Node | None, text: str, value: Any = None) -> None: ...


class Context:
    def __init__(self, run: RunState, node: Node, parent: "Context | None" = None) -> None:
        """With a `parent`, it is one of that one's jobs, and borrows its arms."""
        self._run, self.node, self._devices, self._parent = run, node, run.devices, parent
        self.world = run.world
        self._handles: list[Handle[Any]] = []
        self._lenders: list[object] = [*parent._lenders, self] if parent else [None, self]
        self._carrying: dict[str, Part] = parent._carrying if parent else {}  # what it takes each arm to hold
        self._released: dict[str, Part] = parent._released if parent else {}
        self.leaving: frozenset[str] = parent.leaving if parent else frozenset()
        """Arms of other jobs that will soon be out of the way. Choices ignore them, and motions wait for them."""

    @property
    def config(self) -> CellConfig:
        """The cell file, with each arm's present tool in use."""
        tools = {name: link.arm.in_use for name, link in self._devices.arms.items()}
        return self._run.services.catalogue.config.using(tools)

    def settings(self, group: type[S], part: Part | None = None) -> S:
        """As given for the cell, then for that part, then for the part's step if the node has it as an input."""
        steps = (each for each in self.node.inputs.values() if isinstance(each, Step))
        step = next((each for each in steps if part and each.part.name == part.name), None)
        return group.of(self._run.services.catalogue.config, part, step)

    def scene(self) -> Scene:
        """What the cell believes now."""
        return self._devices.scene()

    def tray(self, name: str) -> TrayRecord:
        """Which of its slots are full."""
        return TrayRecord(self.config.places[name], self.node.host.store)

    def say(self, text: str) -> None:
        self._run.say(self.node, text)

    def measure(self, step: Part | str, /, **values: float) -> None:
        """Add numbers, in SI units, to the record of the product that is being made, if one is."""
        name = step if isinstance(step, str) else self.world.instances[step.name].part_type
        for quantity, value in values.items():
            if not math.isfinite(value):
                raise TaskFailure(f"the {quantity} of '{name}' is {value}, which is no measurement")
        self._run.emit("measure", self.node, name, {quantity: float(value) for quantity, value in values.items()})

    def random(self) -> np.random.Generator:
        """The run's random numbers, which follow from its seed."""
        return self._run.random

    def seconds(self) -> float:
        """On the cell's clock. Unlike the tree's timers, it goes on through a pause."""
        return self._run.clock.now()

    async def sleep(self, seconds: float) -> None:
        self.node.acted = True
        end = self._run.now() + seconds - 1e-9
        while self._run.now() < end:
            await NextTick()

    async def ask(self, question: str) -> bool:
        return await self._ask(question, Alarm.QUESTION)

    async def _ask(self, question: str, alarm: Alarm, place: str = "") -> bool:
        if self._run.operator.always_yes:
            self.say(f"{question} yes (--yes)")
            return True
        if place and self._run.operator.remote:  # whoever is called sees the place before they walk over
            camera = fixed_camera_on(self.config, self.config.places[place].place_in_world[:3, 3])
            if camera and camera in self._run.services.clients:
                await self.capture(camera)
        self._run.emit("ask", self.node, question)
        # A typed line is no yes.
        return await self._track(self._run.operator.ask(question, alarm, place)) in (True, "yes", "y")

    async def request(self, act: Act, place: str) -> None:
        """Ask a person to refill or empty a place, or to turn the part on it, and wait. A no ends the run.

        A simulated cell has an attendant who does it: at once, or after the yes of a monitor that was asked for.
        """
        simulator, (done, alarm) = self._run.services.clients.get(SIMULATOR), _REQUESTS[act]
        what, how = (f"the part on '{place}'", " onto another side") if act == "turn" else (f"'{place}'", "")
        question = f"Please {act} {what}{how}. Has it been {done}, and is the cell clear?"
        if simulator and not self._run.operator.remote:
            self.say(f"the simulated attendant has {done} {what}")
        elif not await self._ask(question, alarm, place):
            self._run.operator.abort(f"{what} was not {done}")
            await NextTick()
            raise TaskFailure(f"{what} was not {done}")  # in a cleanup, which an abort does not halt
        self.node.acted = True
        if simulator:
            beliefs, promises = dict(self.world.beliefs), dict(self.world.promises)
            await self._track(simulator.call(SealableSimulator.attend, act, place, beliefs, promises))

    async def prompt(self, text: str) -> str:
        """The next line that the operator types, in a run that takes dictation."""
        self._run.emit("prompt", self.node, text)
        return str(await self._track(self._run.operator.ask(text)))

    async def call(self, method: Callable[Concatenate[Any, P], T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a service, as in `await cell.call(Detector.detect, ...)`. The node must list it in `uses`."""
        for interface in self.node.definition.spec.uses:
            if interface.role == SIMULATOR and getattr(interface, method.__name__, None) is method:
                raise TaskFailure("no node can call the simulator: a node gets only what real devices give")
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
        """A register is on unless it is 0."""
        return bool(await self._read_line(name))

    async def set_signal(self, name: str, value: bool) -> None:
        await self._write_line(name, float(value))

    async def register(self, name: str) -> float:
        """With its scale applied. A bit is 0 or 1."""
        line, content = self.config.signals[name], await self._read_line(name)
        if not math.isfinite(content):
            raise TaskFailure(
                f"the register '{name}' holds {content}, which is no number; check its type and word order"
            )
        # The shortest decimal that gives the same bits, which is what the PLC's programmer wrote.
        return (float(str(np.float32(content))) if line.type == "float32" else content) * line.scale

    async def set_register(self, name: str, value: float) -> None:
        """Fails, and writes nothing, if the value does not fit."""
        try:
            content = self.config.signals[name].content_for(value)
        except ValueError as error:
            self.node.acted = True
            raise TaskFailure(f"the signal '{name}' takes {error}, not {value:.10g}") from None
        await self._write_line(name, content)

    async def _exchange(self, device: str, method: Callable[..., T], *arguments: Any) -> T:
        """It is made again after a hold for a lost link. A write sets a level, so that is harmless."""
        while True:
            losses = self._run.plcs.losses[device]
            try:
                return await self._track(self._run.services.clients[device].call(method, *arguments))
            except Fault as fault:
                if self._run.stopped or not self._run.plcs.holds_for(device, fault, losses):
                    raise
            await NextTick()

    async def _read_line(self, name: str) -> float:
        line = self.config.signals[name]
        if line.is_register:
            return await self._exchange(line.device, IoService.read_register, line.number, line.output, line.type)
        return float(await self._exchange(line.device, IoService.read_signal, line.number, line.output))

    async def _write_line(self, name: str, content: float) -> None:
        self.node.acted, line = True, self.config.signals[name]
        if line.is_register:
            await self._exchange(line.device, IoService.write_register, line.number, content, line.type)
        else:
            await self._exchange(line.device, IoService.write_signal, line.number, bool(content))
        began = self._run.now()
        while await self._read_line(name) != content:
            if self._run.now() - began > _READ_BACK_SECONDS:
                output = f"output {line.address or line.number} of '{line.device}'"
                raise Fault(f"{output} does not follow '{name}'; does something else set it?")

    def force(self, arm: str) -> Array:
        """On the tool, in the TCP's axes. It may be biased, so only its changes count. Zero without a sensor."""
        return self._devices.arms[arm].force

    def load(self, arm: str) -> Array:
        """The wrench in the last compliant move: zeroed, smoothed, and in that move's frame."""
        load = self._devices.arms[arm].status.load
        return np.zeros(6) if load is None else load

    def peak_force(self, arm: str) -> float:
        """The greatest force in an arm's compliant moves, since this node took it."""
        return self._devices.arms[arm].peak_force

    def feels(self, arm: str) -> bool:
        """Whether the arm has a wrench sensor."""
        return self._devices.arms[arm].status.state.wrench is not None

    def is_gripping(self, arm: str) -> bool:
        """What the gripper says, whether or not the cell knows of a part in it."""
        return self._devices.hands[arm].state.gripping

    def tool_width(self, arm: str, tool: str) -> float:
        """How far that tool's fingers are open, whether or not it is in use."""
        return self._devices.hands[arm].channels[tool].state.width

    def holding(self, arm: str) -> Belief | None:
        return self.world.held_by(arm)

    def handled(self, arm: str) -> Part | None:
        """The part that an arm holds, or else the last that this node had it release. Its settings govern the arm."""
        return held.part if (held := self.holding(arm)) else self._released.get(arm)

    def free_arms(self) -> list[str]:
        """Arms that no other node owns, standing still with an empty gripper."""
        links = self._devices.arms.items()
        return [name for name, link in links if link.owner in self._lenders and link.still and not self.holding(name)]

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

    def accept_loss(self, arm: str) -> None:
        """After LostGrip, lets this node move the empty arm again."""
        self._carrying.pop(arm, None)

    def close(self) -> None:
        for handle in self._handles:
            handle.cancel()
        if self._parent:
            self._devices.unreserve_all(self)
        for name, link in self._devices.arms.items():
            if link.owner is self:
                link.owner = self._parent
                self._devices.hands[name].rest()

    def _require_grip(self, arm: str) -> None:
        if (part := self._carrying.get(arm)) and not self.holding(arm):
            raise LostGrip(f"arm '{arm}' lost its grip on '{part.name}'")

    def require_running(self) -> None:
        """For a node that starts a motion by a signal, which a cleanup after a stop must not."""
        self._require_running()

    def _require_running(self) -> None:
        if self._run.stopped:
            raise TaskFailure("the cell is stopped, so no arm moves and no gripper opens")

    def _own(self, arm: str) -> ArmLink:
        self.node.acted = True
        self._require_running()
        link = self._devices.arms[arm]
        if isinstance(link.owner, Context) and link.owner not in self._lenders:
            raise TaskFailure(f"arm '{arm}' is in use by {link.owner.node.where}")
        if link.owner is None:
            link.peak_force = 0.0
            if held := self.holding(arm):
                self._carrying[arm] = held.part
        link.owner = self
        return link

    def _track(self, handle: Handle[T]) -> Handle[T]:
        self._handles = [*(each for each in self._handles if not each.done), handle]
        return handle
