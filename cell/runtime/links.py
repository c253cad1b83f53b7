"""The runtime's end of each arm and gripper.

These outlive any node: a halted node's arm is still braking, and its gripper may still close on
a part. The world model is kept true here, whatever the tree does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.bus.client import Client
from cell.bus.handle import Handle
from cell.control.arm import LEASE
from cell.errors import CellError, Fault, LostGrip, TaskFailure
from cell.geometry.solid import mass_of, solid_of
from cell.interfaces.services import ArmCommand, ArmService, GripperService
from cell.model import Arm, Belief, GripperState, Pose, Trajectory
from cell.model.motion import ArmStatus, Compliance
from cell.model.pose import transform_points
from cell.model.scene import Sweep
from cell.runtime.world import World

WIDTH_TOLERANCE = 2e-3
_GRIPPER_SECONDS = 5.0
_TRAILING_SECONDS = 0.2
_THINNEST = 0.5e-3
_OFF_CENTRE = 4e-3
_CENTRING_SECONDS = 0.5  # after the other hand begins to open


class Motion(Handle[bool]):
    """Ends at standstill. Its result is whether the arm stopped on contact."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self._stop = stop

    def cancel(self) -> None:
        if not self.done:
            super().cancel()
            self._stop()


class ArmLink:
    status: ArmStatus

    def __init__(self, arm: Arm, client: Client, session: str, now: Callable[[], float]) -> None:
        self.arm, self._client, self._session, self._now = arm, client, session, now
        self.owner: object | None = None
        self.sweep: Sweep | None = None
        self.lost = False
        self.motion: Motion | None = None
        self._number = self._stopped = 0
        self._poll: Handle[ArmStatus] | None = None
        self._asked = 0.0
        self._commands: list[Handle[None]] = []
        self._carrying: Belief | None = None
        self._following: Trajectory | None = None
        self.waits_at: float | None = None  # a time along its path, at which it pauses for its fingers

    def acquire(self) -> Handle[ArmStatus]:
        return self._client.call(ArmService.acquire, self._session)

    def begin(self, status: ArmStatus) -> None:
        self.status, self._number, self._stopped = status, status.command, status.command

    def release(self) -> Handle[None]:
        return self._client.call(ArmService.release, self._session)

    @property
    def started(self) -> bool:
        """Whether the status is of the last command."""
        return self.status.command >= self._number

    @property
    def still(self) -> bool:
        return self.started and self.status.outcome != "moving"

    @property
    def resting(self) -> bool:
        return self.owner is None and self.still

    @property
    def ahead(self) -> Sweep | None:
        """What it has reserved and not yet passed. The path's time leads the arm, so it keeps a little more."""
        path = self._following
        if self.sweep is None or path is None or self.sweep.positions is not path.positions or not self.started:
            return self.sweep
        passed = int(max(min(self.status.progress, path.duration) - _TRAILING_SECONDS, 0) / path.period)
        return replace(self.sweep, positions=path.positions[passed:])

    @property
    def tcp_in_world(self) -> Pose:
        return self.arm.tcp_in_world(self.status.state.joints)

    def follow(
        self, trajectory: Trajectory, force_limit: float, compliance: Compliance | None = None, **how: Any
    ) -> Motion:
        self._number, self._following, self.waits_at = self._number + 1, trajectory, None
        command = ArmCommand(self._number, self.status.stamp, trajectory, force_limit, compliance, **how)
        self._commands.append(self._client.call(ArmService.follow, self._session, command))
        self.motion = Motion(self.stop)
        return self.motion

    def carry(self, held: Belief | None) -> None:
        """Tell the robot of its payload, when that changes."""
        if (held and held.part) is (self._carrying and self._carrying.part) or self.lost:
            return
        self._carrying, mass, center = held, 0.0, np.zeros(3)
        if held and held.part_in_tcp is not None:
            mass, center = (
                mass_of(held.part),
                transform_points(held.part_in_tcp, solid_of(held.part.mesh).center_of_mass),
            )
        self._commands.append(self._client.call(ArmService.carry, self._session, mass, center))

    def stop(self) -> None:
        """At most one stop goes out for each move, and none for a move that has ended."""
        if not self.still and self._stopped < self._number:
            self._stopped = self._number
            self._commands.append(self._client.call(ArmService.stop, self._session, self._number))

    def ask(self, speed: float) -> None:
        if self.waits_at is not None and self.motion and self.status.progress >= self.waits_at:
            speed = 0.0
        if self._poll is None and not self.lost:
            self._poll, self._asked = self._client.call(ArmService.poll, self._session, speed), self._now()

    def update(self) -> None:
        """Take in the replies. Raises Fault."""
        try:
            _raise_errors(self._commands)
            if self._poll and self._poll.done:
                poll, self._poll = self._poll, None
                self.status = poll.result()
            elif self._poll and self._now() - self._asked > LEASE:
                raise Fault(f"no answer for {LEASE * 1000:.0f} ms; it stops by itself")
        except CellError as error:
            self.lost, self._poll, self._commands = True, None, []
            raise Fault(f"arm '{self.arm.name}': {error}") from None
        if self.status.fault:
            raise Fault(f"arm '{self.arm.name}' {self.status.fault}")
        if self.motion and self.still:
            if self.status.outcome == "stopped":
                self.motion.fail(TaskFailure(f"arm '{self.arm.name}' was stopped"))
            if self.status.outcome == "hit":
                force = f"{self.status.peak_force:.0f} N"
                self.motion.fail(TaskFailure(f"arm '{self.arm.name}' met {force} from another side, and stopped"))
            if self.status.outcome == "travel":
                self.motion.fail(TaskFailure(f"arm '{self.arm.name}' gave way as far as it may, and stopped"))
            self.motion.finish(self.status.outcome == "contact")
            self.motion = None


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
            _raise_errors(self._commands)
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


def _raise_errors(commands: list[Handle[None]]) -> None:
    while commands and commands[0].done:
        commands.pop(0).result()
