"""The runtime's end of an arm's tools. A halted node's may still grip a part, so the world model is kept true here."""

from collections.abc import Callable

import numpy as np

from cell.bus.handle import Handle
from cell.errors import CellError, Fault, LostGrip, TaskFailure
from cell.interfaces.settings import GripperSettings
from cell.model import Array, Belief, GripperState
from cell.runtime.arm_link import ArmLink
from cell.runtime.tool_channels import DriverChannel, SignalChannel
from cell.runtime.world import World

_OFF_CENTRE = 4e-3
_CENTRING_SECONDS = 0.5  # after the other gripper begins to open


class ToolLink:
    def __init__(
        self,
        link: ArmLink,
        channels: dict[str, DriverChannel | SignalChannel],
        world: World,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self._link, self.channels, self._world, self._now, self._changed = link, channels, world, now, changed
        self.name, self.lost = link.arm.name, False
        self.closing_on: Belief | None = None
        self.grip_width = self._squeeze = self._started = 0.0
        self._handle: Handle[None] | None = None
        self._settings = GripperSettings.of(link.arm)
        self._carried: Array | None = None
        self._shared_at, self._any_width = -np.inf, False

    @property
    def state(self) -> GripperState:
        """Of the tool in use."""
        return self.channels[self._link.arm.in_use].state

    @property
    def still(self) -> bool:
        return self.channels[self._link.arm.in_use].still

    @property
    def resting(self) -> bool:
        return self.still and self._handle is None and not self._world.held_by(self.name)

    def use(self, tool: str) -> None:
        """Nothing moves: every tool stays on the arm."""
        before = self._link.arm.in_use
        self._link.use(tool)
        if before != self._link.arm.in_use:
            self.channels[before].rest()

    def rest(self) -> None:
        """Between nodes, an empty arm's TCP is its first tool's."""
        if self._link.owner is None and not self.lost and self.resting:
            self.use("")

    def open(self, width: float) -> Handle[None]:
        self.closing_on = None
        return self._move(width, gripping=False)

    def close_on(self, expected: Belief, width: float | None, gentle: bool, settings: GripperSettings) -> Handle[None]:
        """The journal learns of the part before the fingers move. With no width, any will do, now and later."""
        self.closing_on, self.grip_width, self._any_width = expected, width or 0.0, width is None
        tool = self._link.arm.tool
        outward = width is not None and tool.release_width(expected, width, _OFF_CENTRE) < width
        self._squeeze = tool.stroke if outward else 0.0
        self._settings = settings
        self._changed()
        return self._move(self._squeeze, gripping=True, gentle=gentle)

    def close(self, settings: GripperSettings) -> Handle[None]:
        """On nothing that the world model has."""
        self.closing_on, self._squeeze, self._settings = None, 0.0, settings
        return self._move(0.0, gripping=True)

    def activate(self, tool: str) -> Handle[None]:
        return self.channels[tool].activate()

    def tighten(self) -> Handle[None]:
        return self._move(self._squeeze, gripping=True)

    def _move(self, width: float, gripping: bool, gentle: bool = False) -> Handle[None]:
        self.channels[self._link.arm.in_use].move(width, gripping, gentle, self._settings)
        self._handle, self._started = Handle(), self._now()
        return self._handle

    def ask(self, every_tool: bool = False) -> None:
        for name, channel in self.channels.items():
            # An idle driver is polled too, for it refuses a command whose time stamp is old.
            if not self.lost and (every_tool or name == self._link.arm.in_use or isinstance(channel, DriverChannel)):
                channel.ask()

    def update(self) -> None:
        """Take in the replies, and keep the world's idea of this arm's hold true. Raises Fault."""
        if self.lost:
            return
        try:
            for channel in self.channels.values():
                channel.update()
            if self._handle and self._now() - self._started > self._settings.timeout and not self.still:
                what = "moving" if self._link.arm.tool.mechanism.fingers else "not as its signals were set"
                raise Fault(f"still {what} after {self._settings.timeout:g} s")
        except CellError as error:
            self.lost, self._handle = True, None
            raise Fault(f"the {self._link.arm.in_use} of arm '{self.name}': {error}") from None
        if self._handle and self.still:
            handle, self._handle = self._handle, None
            if failure := self._finish_grip():
                handle.fail(failure)
            handle.finish(None)
            self._changed()
        elif not self._handle and (held := self._world.held_by(self.name)):
            self._watch_grip(held)
        else:
            self.rest()

    def _finish_grip(self) -> TaskFailure | None:
        expected, self.closing_on = self.closing_on, None
        if expected is None or expected.part_in_tcp is None:
            return None
        name = expected.part.name
        # Taken from another gripper, a part cannot centre itself, and one finger may stop early.
        taking = (belief := self._world.beliefs.get(name)) is not None and belief.holder not in (None, self.name)
        if not self.grips(self.grip_width, _OFF_CENTRE if taking else 0.0):
            if not taking:
                self._world.forget(name)
            if not self._link.arm.tool.mechanism.fingers:
                return TaskFailure(f"the {self._link.arm.in_use} of arm '{self.name}' got no hold on '{name}'")
            found = f"{self.state.width * 1000:.1f} mm" if self.state.gripping else "nothing"
            return TaskFailure(f"the gripper closed on {found}, and '{name}' is {self.grip_width * 1000:.1f} mm there")
        self.grip_width = self.grip_width if taking else self.state.width
        self._world.attach(expected.part, self.name, expected.part_in_tcp, self._link.tcp_in_world)
        return None

    def grips(self, width: float, wider: float = 0.0) -> bool:
        return self._link.arm.tool.holds(self.state, None if self._any_width else width, wider)

    def _watch_grip(self, held: Belief) -> None:
        if self._world.other_holder(held.part.name):
            self._shared_at = self._now()
        if self.grips(self.grip_width, _OFF_CENTRE if self._now() - self._shared_at < _CENTRING_SECONDS else 0.0):
            joints = self._link.status.state.joints
            if self._carried is None or not np.array_equal(joints, self._carried):
                self._carried = joints
                self._world.carry(self.name, self._link.tcp_in_world)
            return
        if not self._world.leave_to_other(self.name):
            self._world.forget(held.part.name)
        self._changed()
        self._link.stop()
        if self._link.motion:
            self._link.motion.fail(LostGrip(f"arm '{self.name}' lost its grip on '{held.part.name}'"))
