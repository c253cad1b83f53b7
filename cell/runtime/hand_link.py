"""The runtime's end of a gripper. A halted node's may still close on a part, so the world model is kept true here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cell.bus.client import Client
from cell.bus.handle import Handle
from cell.errors import CellError, Fault, LostGrip, TaskFailure
from cell.interfaces.services import GripperService
from cell.model import Belief, GripperState
from cell.runtime.arm_link import ArmLink, raise_errors
from cell.runtime.world import World

WIDTH_TOLERANCE = 2e-3
_GRIPPER_SECONDS = 5.0
_THINNEST = 0.5e-3
_OFF_CENTRE = 4e-3
_CENTRING_SECONDS = 0.5  # after the other hand begins to open


class HandLink:
    state: GripperState

    def __init__(
        self,
        link: ArmLink,
        client: Client,
        world: World,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self._link, self._client, self._world, self._now, self._changed = link, client, world, now, changed
        self.name, self.lost = link.arm.name, False
        self.closing_on: Belief | None = None
        self.grip_width = 0.0
        self._number = self._done = 0
        self._stamp = self._started = 0.0
        self._poll: Handle[tuple[int, float, GripperState]] | None = None
        self._commands: list[Handle[None]] = []
        self._handle: Handle[None] | None = None
        self._carried: Any = None
        self._shared_at, self._any_width = -np.inf, False

    @property
    def still(self) -> bool:
        return self._done >= self._number and not self.state.moving

    @property
    def resting(self) -> bool:
        return self.still and self._handle is None and not self._world.held_by(self.name)

    def open(self, width: float) -> Handle[None]:
        self.closing_on = None
        return self._move(width)

    def close_on(self, expected: Belief, width: float | None, gentle: bool = False) -> Handle[None]:
        """The journal learns of the part before the fingers move. With no width, any will do, now and later."""
        self.closing_on, self.grip_width, self._any_width = expected, width or 0.0, width is None
        self._changed()
        return self._move(0.0, gentle)

    def activate(self) -> Handle[None]:
        return self._client.call(GripperService.activate)

    def tighten(self) -> Handle[None]:
        return self._move(0.0)

    def _move(self, width: float, gentle: bool = False) -> Handle[None]:
        self._number, self._started = self._number + 1, self._now()
        self._commands.append(self._client.call(GripperService.move, self._number, self._stamp, width, gentle))
        self._handle = Handle()
        return self._handle

    def ask(self) -> Handle[Any] | None:
        if self._poll is None and not self.lost:
            self._poll = self._client.call(GripperService.poll)
        return self._poll

    def update(self) -> None:
        """Take in the replies, and keep the world's idea of this hand true. Raises Fault."""
        try:
            raise_errors(self._commands)
            if self._poll and self._poll.done:
                poll, self._poll = self._poll, None
                self._done, self._stamp, self.state = poll.result()
                self._number = max(self._number, self._done)
            if self._handle and self._now() - self._started > _GRIPPER_SECONDS and not self.still:
                raise Fault(f"still moving after {_GRIPPER_SECONDS:g} s")
        except CellError as error:
            self.lost, self._poll, self._commands, self._handle = True, None, [], None
            raise Fault(f"the gripper of arm '{self.name}': {error}") from None
        if self._handle and self.still:
            handle, self._handle = self._handle, None
            if failure := self._finish_grip():
                handle.fail(failure)
            handle.finish(None)
            self._changed()
        elif not self._handle and (held := self._world.held_by(self.name)):
            self._watch_grip(held)

    def _finish_grip(self) -> TaskFailure | None:
        expected, self.closing_on = self.closing_on, None
        if expected is None or expected.part_in_tcp is None:
            return None
        name = expected.part.name
        # Taken from another hand, a part cannot centre itself, and one finger may stop early.
        taking = (belief := self._world.beliefs.get(name)) is not None and belief.holder not in (None, self.name)
        if not self.grips(self.grip_width, _OFF_CENTRE if taking else 0.0):
            if not taking:
                self._world.forget(name)
            found = f"{self.state.width * 1000:.1f} mm" if self.state.gripping else "nothing"
            return TaskFailure(f"the gripper closed on {found}, and '{name}' is {self.grip_width * 1000:.1f} mm there")
        self.grip_width = self.grip_width if taking else self.state.width
        self._world.attach(expected.part, self.name, expected.part_in_tcp, self._link.tcp_in_world)
        return None

    def grips(self, width: float, wider: float = 0.0) -> bool:
        if self._any_width:
            return self.state.gripping and self.state.width > _THINNEST
        tolerance = min(WIDTH_TOLERANCE, 0.75 * width)
        return self.state.gripping and -tolerance < self.state.width - width < tolerance + wider

    def _watch_grip(self, held: Belief) -> None:
        if self._world.other_holder(held.part.name):
            self._shared_at = self._now()
        if self.grips(self.grip_width, _OFF_CENTRE if self._now() - self._shared_at < _CENTRING_SECONDS else 0.0):
            if not np.array_equal(joints := self._link.status.state.joints, self._carried):
                self._carried = joints
                self._world.carry(self.name, self._link.tcp_in_world)
            return
        if not self._world.leave_to_other(self.name):
            self._world.forget(held.part.name)
        self._changed()
        self._link.stop()
        if self._link.motion:
            self._link.motion.fail(LostGrip(f"arm '{self.name}' lost its grip on '{held.part.name}'"))
