"""The runtime's end of an arm. It outlives any node, for a halted node's arm is still braking."""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.bus.client import Client
from cell.bus.handle import Handle
from cell.control.arm import LEASE
from cell.errors import CellError, Fault, ProtectiveStop, SafeguardStop, TaskFailure
from cell.geometry.solid import mass_of, solid_of
from cell.interfaces.services import ArmCommand, ArmService
from cell.model import Arm, Array, Belief, Pose, Trajectory, invert
from cell.model.motion import ArmStatus, Compliance
from cell.model.pose import transform_points
from cell.model.scene import Sweep

_TRAILING_SECONDS = 0.2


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
        self._own_arm, self._tcp_in_own = arm, np.eye(4)  # its controller knows only the first tool's TCP
        self.owner: object | None = None
        self.sweep: Sweep | None = None
        self.lost = False
        self.trouble: CellError | None = None  # the first, until the arm is acquired again
        self.peak_force = 0.0  # of its owner's compliant moves
        self.motion: Motion | None = None
        self._number = self._stopped = 0
        self._poll: Handle[ArmStatus] | None = None
        self._asked = 0.0
        self._commands: list[Handle[None]] = []
        self._carrying: Belief | None = None
        self.payload = 0.0  # the mass of the part that it holds
        self._following: Trajectory | None = None
        self.waits_at: float | None = None  # a time along its path, at which it pauses for its fingers

    def use(self, tool: str) -> None:
        self.arm = self._own_arm.using(tool)
        own, used = (arm.tools[arm.in_use].tcp_in_last for arm in (self._own_arm, self.arm))
        self._tcp_in_own = np.eye(4) if self.arm is self._own_arm else invert(own) @ used

    @property
    def force(self) -> Array:
        wrench = self.status.state.wrench
        return np.zeros(3) if wrench is None else wrench[:3] @ self._tcp_in_own[:3, :3]

    def acquire(self) -> Handle[ArmStatus]:
        return self._client.call(ArmService.acquire, self._session)

    def begin(self, status: ArmStatus) -> None:
        self.status, self._number, self._stopped = status, status.command, status.command
        self.lost, self.trouble, self.motion, self._carrying, self._poll, self._commands = (
            False,
            None,
            None,
            None,
            None,
            [],
        )

    def unlock(self) -> Handle[str]:
        return self._client.call(ArmService.unlock)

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
        if compliance:
            frame, payload = compliance.frame_in_tcp, transform_points(self._tcp_in_own, compliance.payload_in_tcp)
            compliance = replace(compliance, frame_in_tcp=self._tcp_in_own @ frame, payload_in_tcp=payload)
        if how.get("along") is not None:
            how["along"] = self._tcp_in_own[:3, :3] @ how["along"]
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
                transform_points(self._tcp_in_own @ held.part_in_tcp, solid_of(held.part.mesh).center_of_mass),
            )
        self.payload = mass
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
            raise_errors(self._commands)
            if self._poll and self._poll.done:
                poll, self._poll = self._poll, None
                self.status = poll.result()
            elif self._poll and self._now() - self._asked > LEASE:
                raise Fault(f"no answer for {LEASE * 1000:.0f} ms; it stops by itself")
        except CellError as error:
            self.lost, self._poll, self._commands = True, None, []
            self.trouble = self.trouble or error
            kind = type(error) if isinstance(error, SafeguardStop | ProtectiveStop) else Fault
            raise kind(f"arm '{self.arm.name}': {error}") from None
        if self.status.fault:
            self.trouble = self.trouble or Fault(self.status.fault)
            raise Fault(f"arm '{self.arm.name}' {self.status.fault}")
        if self.motion and self.started and self.status.load is not None:
            self.peak_force = max(self.peak_force, self.status.peak_force)
        if self.motion and self.still:
            if self.status.outcome == "stopped":
                self.motion.fail(TaskFailure(f"arm '{self.arm.name}' was stopped"))
            if self.status.outcome == "hit":
                force = f"{self.status.peak_force:.0f} N"
                self.motion.fail(TaskFailure(f"arm '{self.arm.name}' met {force} from another side, and stopped"))
            if self.status.outcome == "travel":
                self.motion.fail(
                    TaskFailure(f"arm '{self.arm.name}' stopped at its compliance travel limit, or at a joint's")
                )
            self.motion.finish(self.status.outcome == "contact")
            self.motion = None


def raise_errors(commands: list[Handle[None]]) -> None:
    while commands and commands[0].done:
        commands.pop(0).result()
