"""One arm's control loop: it follows trajectories, and stops by itself when anything is amiss."""

import math
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from cell.control.admittance import Admittance, Zero, flaw
from cell.control.follower import Follower
from cell.control.guard import ForceGuard
from cell.errors import CellError, Fault, ProtectiveStop, SafeguardStop
from cell.interfaces.devices import ArmDriver
from cell.interfaces.services import ArmCommand, ArmService
from cell.interfaces.settings import MotionSettings, ServoSettings
from cell.model import Arm, ArmState, Array
from cell.model.motion import ArmStatus, Outcome

LEASE = 0.2  # seconds without a poll, after which the arm brakes
OLDEST_COMMAND = 0.5
_START_TOLERANCE = 0.01
_STANDSTILL = 0.01
_LAGS_TO_ARRIVE = 6


class ArmController(ArmService):
    def __init__(self, arm: Arm, driver: ArmDriver, clock: Callable[[], float]) -> None:
        self._settings, self._collision_force = ServoSettings.of(arm), MotionSettings.of(arm).collision_force
        self.arm, self.driver, self.period, self._clock = arm, driver, driver.period, clock
        self._session = ""
        self._heard = 0.0
        self._speed = 1.0
        self._number = 0
        self._outcome: Outcome = "idle"
        self._ending: Outcome | None = None  # set while braking or settling
        self._follower: Follower | None = None
        self._guard: ForceGuard | Admittance | None = None
        self._zero: Zero | None = None
        self._load: Array | None = None
        self._unloaded: list[float] | None = None  # the force from before the contact that ended the last move
        self._target: Array | None = None
        self._settling = self._lingering = self._peak_force = self._progress = 0.0
        self._fault = ""
        self._safety_stop: Fault | None = None  # the driver may no longer show it by the next poll
        self._guided, self._trailing = False, 0.0
        self._limits: list[tuple[float, float]] = []

    @property
    def moving(self) -> bool:
        return self._follower is not None

    def acquire(self, session: str) -> ArmStatus:
        if self.moving or (self._session and self._clock() - self._heard < LEASE):
            raise Fault(f"arm '{self.arm.name}' is commanded by another runtime; stop that one first")
        self._session, self._fault, self._outcome, self._target = session, "", "idle", None
        self._safety_stop = None
        self.driver.disconnect()
        warnings = self.driver.connect()
        self._heard = self._clock()
        return replace(self.poll(session, 1.0), warnings=warnings)

    def poll(self, session: str, speed: float) -> ArmStatus:
        self._admit(session)
        if stop := self._safety_stop:
            raise type(stop)(str(stop))
        self._speed = min(speed, 1.0) if speed > 0 else 0.0
        guarding = self._guard is not None
        progress = self._number, self._outcome, self._progress
        return ArmStatus(
            self._heard, self.driver.read(), *progress, guarding, self._peak_force, self._fault, self._load
        )

    def follow(self, session: str, command: ArmCommand) -> None:
        self._admit(session)
        if command.number <= self._number:
            return  # a repeat, or overtaken by its own stop
        self._number = command.number
        state = self.driver.read()
        if refusal := self._refusal(command, state):
            self._end("stopped", f"refused a move: {refusal}")
            return
        # Under load an arm stands a little off its target, and a step back to the reading would jolt it.
        loaded = self._target is not None and 1e-5 < np.abs(self._target - state.joints).max() < _START_TOLERANCE
        if self._target is None or not loaded:
            self._target = state.joints
        self._follower = Follower(command.trajectory, self._target, self._speed, self.arm.braking)
        self._guard = (
            None
            if state.wrench is None
            else ForceGuard(command.force_limit, self.period, command.along, self._collision_force, self._unloaded)
        )
        if law := command.compliance:
            self._zero = Zero(self.period) if law.rezero or not self._zero else self._zero
            self._guard = Admittance(
                self.arm, law, self._zero, command.force_limit, self._target, self.period, self.driver.lag
            )
        self._outcome, self._ending, self._load = "moving", None, None
        self._settling = self._lingering = self._peak_force = self._progress = 0.0
        self._guided, self._limits = command.freedrive, sorted(command.limits)
        if self._guided:
            self._guard = self._target = None
            self.driver.freedrive()

    def stop(self, session: str, number: int) -> None:
        self._admit(session)
        if number >= self._number:
            self._number = number
            self._end("stopped")

    def release(self, session: str) -> None:
        self._admit(session)
        self.brake()
        self._session = ""
        if not self.moving:
            self.driver.disconnect()

    def unlock(self) -> str:
        if self._session:
            raise Fault(f"arm '{self.arm.name}' is being commanded, so its stop is not cleared")
        return self.driver.unlock()

    def carry(self, session: str, mass: float, center_in_tcp: Array) -> None:
        self._admit(session)
        if not 0 <= mass < np.inf or center_in_tcp.shape != (3,):
            raise Fault("its payload is malformed")
        self.driver.carry(mass, center_in_tcp)

    def read_signal(self, number: int, output: bool) -> bool:
        return self.driver.read_signal(number, output)

    def write_signal(self, number: int, value: bool) -> None:
        self.driver.write_signal(number, value)

    def read_register(self, number: int, output: bool, kind: str) -> float:
        return float(self.driver.read_register(number, output, kind))

    def write_register(self, number: int, value: float, kind: str) -> None:
        self.driver.write_register(number, value, kind)

    def brake(self) -> None:
        if self.moving:
            self._end("stopped")

    def close(self) -> None:
        self.driver.close()

    def cycle(self) -> None:
        if self._follower is None:
            return
        try:
            self._drive(self._follower, self.driver.read())
        except Exception as error:  # whatever a driver throws, the arm must be told to stop
            self._note_driver_error(error)
            self._finish("stopped")

    def _drive(self, follower: Follower, state: ArmState) -> None:
        if self._clock() - self._heard > LEASE:
            self._end("stopped", "lost the runtime, and stopped by itself")
        if self._guided:
            if self._ending:
                self._finish(self._ending)
            return
        assert self._target is not None
        if lag := self.driver.lag:  # a robot that is slowed down trails by as much as it did before
            speed = np.abs(state.speeds).max()
            self._trailing = max(
                2 * lag * speed / max(state.scaling, 0.1), self._trailing * (1 - self.period * state.scaling)
            )
        if not _within(state.joints, self._target, self._settings.tracking_tolerance + self._trailing):
            raise Fault("it left its path; look for an obstruction, or a stop on the robot's own controller")
        if (guard := self._guard) is not None and state.wrench is not None:
            if self._limits and follower.time >= self._limits[0][0] + lag and isinstance(guard, ForceGuard):
                guard.change_limit(self._limits.pop(0)[1])
            if guard.exceeded(state.wrench):
                self._end("hit" if isinstance(guard, ForceGuard) and guard.astray else "contact")
            self._peak_force = guard.peak
            if guard.zeroing and not self._ending:
                return
        self._target = follower.step(self.period, 0.0 if self._ending else self._speed, state.scaling)
        self._progress = follower.time
        finished = follower.finished
        if isinstance(guard, Admittance):
            self._lingering += finished * follower.rate * self.period
            finished &= self._lingering >= guard.law.seconds
            self._target = guard.step(self._target, 0.0 if finished or self._ending else follower.rate, state.scaling)
            self._load = guard.load
            if guard.out_of_travel:
                self._end("travel")
        self.driver.servo(self._target)
        if finished or (self._ending and follower.rate == 0):
            self._settling += self.period * (1.0 if self._ending else state.scaling)
            if np.abs(state.speeds).max() < _STANDSTILL and self._settling >= _LAGS_TO_ARRIVE * lag:
                self._finish(self._ending or "arrived")
            elif self._settling > self._settings.settling_timeout:
                raise Fault("it did not come to rest")

    def _admit(self, session: str) -> None:
        if not session or session != self._session:
            raise Fault(f"arm '{self.arm.name}' is commanded by another runtime")
        self._heard = self._clock()

    def _refusal(self, command: ArmCommand, state: ArmState) -> str:
        positions, period, joints = (
            command.trajectory.positions,
            command.trajectory.period,
            self.arm.chain.joints,
        )
        if self._fault or self.moving:
            return self._fault or "it is still moving"
        if not 0 <= self._clock() - command.stamp <= OLDEST_COMMAND:
            return "the command came late"
        if positions.shape[1:] != (len(joints),) or not positions.size or not 1e-4 < period < 1:
            return "the trajectory is malformed"
        if not np.abs(positions[0] - state.joints).max() < _START_TOLERANCE:
            return "the trajectory does not start where the arm is"
        lower, upper, speeds = np.array([(joint.lower, joint.upper, joint.speed) for joint in joints]).T
        # An arm found beyond a limit must be able to come back.
        lower, upper = np.minimum(lower, positions[0]) - 1e-6, np.maximum(upper, positions[0]) + 1e-6
        if not ((positions >= lower) & (positions <= upper)).all():
            return "the trajectory passes a joint limit"
        if (np.abs(np.diff(positions, axis=0)) > 1.01 * speeds * period).any():
            return "the trajectory is faster than a joint's limit"
        if command.along is not None and command.along.shape != (3,):
            return "its direction of contact is malformed"
        if command.freedrive and not self.arm.freedrive:
            return "its driver has no freedrive"
        if command.compliance and state.wrench is None:
            return "it has no wrench sensor, which admittance control needs"
        return flaw(command.compliance) if command.compliance else ""

    def _end(self, outcome: Outcome, fault: str = "") -> None:
        self._fault = self._fault or fault
        if self.moving:
            self._ending = self._ending or outcome
        else:
            self._outcome = outcome

    def _finish(self, outcome: Outcome) -> None:
        guard = self._guard
        self._unloaded = guard.unloaded if isinstance(guard, ForceGuard) and outcome in ("hit", "contact") else None
        self._follower, self._guard, self._outcome = None, None, outcome
        self._zero = None if self._zero and self._zero.missing else self._zero
        try:
            self.driver.stop()
        except Exception as error:
            self._note_driver_error(error)

    def _note_driver_error(self, error: Exception) -> None:
        if isinstance(error, SafeguardStop | ProtectiveStop) and not self._fault:
            self._safety_stop = error
        text = f"stopped: {error}" if isinstance(error, CellError) else f"has a driver that failed: {error!r}"
        self._fault = self._fault or text


def _within(joints: Array, target: Array, tolerance: float) -> bool:
    """Of every joint; NaN is not. The first test nearly always settles it, in a fifth of the time."""
    return math.dist(joints.tolist(), target.tolist()) < tolerance or np.abs(joints - target).max() < tolerance
