"""A UR arm in the cell's terms: its frames, its wrench, and the check of its kinematics."""

import math
import time
from contextlib import closing

import numpy as np

from cell import Fault, InputError
from cell.files import MODEL_NAMES, identify
from cell.interfaces import ArmDriver, DeviceContext
from cell.model import (
    GRAVITY,
    ArmState,
    Array,
    Pose,
    angle_between,
    invert,
    make_pose,
    rotation_about,
    transform_points,
)
from cell_ur.dashboard import Dashboard
from cell_ur.messages import Payload, Reading, Setup
from cell_ur.modes import fault_for
from cell_ur.process import WorkerProcess
from cell_ur.worker import PERIOD

_LINES = 18  # standard, configurable and tool lines, in the order of their bits
_HESITATION = 0.04  # with a reading this old, the path waits for the next
_CALIBRATED, _NOMINAL = (1e-4, np.radians(0.05)), (0.01, np.radians(2))


class UrArm(ArmDriver):
    period = PERIOD

    def __init__(self, context: DeviceContext) -> None:
        # The robot knows its own flange, and nothing of a calibration that moves the tools on it.
        self._arm = arm = (context.config.uncalibrated or context.config).arms[context.name]
        settings, self.lag = context.settings, context.settings["lookahead"]
        if not (known := identify(arm.nominal or arm.chain)):
            raise InputError(
                f"arm '{arm.name}': the ur driver needs the URDF of a {MODEL_NAMES}, with tool0 as its flange"
            )
        self._model, self._base_in_root = known
        lines = {name: each for name, each in context.config.signals.items() if each.device == arm.name}
        if beyond := [name for name, each in lines.items() if each.number >= _LINES]:
            raise InputError(
                f"signal '{beyond[0]}': a UR's lines are 0-7 (standard), 8-15 (configurable), 16-17 (tool)"
            )
        self._tcp_in_flange = arm.gripper.tcp_in_flange
        self._torque_point = np.zeros(3) if settings["torque_at_tcp"] else -self._tcp_in_flange[:3, 3]
        self._down = -(context.config.arms[arm.name].base_in_world @ self._base_in_root)[2, :3]
        self._setup = Setup(
            arm.name,
            **{name: settings[name] for name in ("host", "lookahead", "gain", "upper_registers")},
            outputs=any(each.output for each in lines.values()),
            tcp_in_flange=self._tcp_in_flange[:3, 3].tolist(),
            hand=np.r_[arm.tool_payload()].tolist(),
        )
        self._process: WorkerProcess | None = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._stops, self._streaming = 0, False
        self._payload, self._offset = Payload([0.0] * 4), np.zeros(6)

    def connect(self) -> list[str]:
        self._start_afresh()
        self._process = WorkerProcess(self._setup)
        try:
            return self._check_kinematics(self._worker.read())
        except Fault:
            self.disconnect()
            raise

    def disconnect(self) -> None:
        if process := self._process:
            self._process = None
            process.close()

    close = disconnect

    def read(self) -> ArmState:
        reading = self._worker.read()
        if reading.trouble:
            raise fault_for(reading.trouble)
        keeping_up = time.monotonic() - reading.heard < _HESITATION and reading.stops == self._stops
        measuring = self._streaming and reading.payload.measuring  # an idle arm must not hold up the other
        scaling = min(max(reading.scaling, 0.0), 1.0) * (keeping_up and not measuring)
        wrench = self._wrench(reading) if self._arm.feels else None
        return ArmState(np.array(reading.joints), np.array(reading.speeds), wrench, scaling)

    def servo(self, joints: Array) -> None:
        # ur-rtde would send on anything at all.
        if len(values := joints.tolist()) != 6 or not math.isfinite(sum(values)):
            raise Fault(f"it was given the joint target {values}")
        self._streaming = True
        self._worker.send("servo", values)

    def stop(self) -> None:
        self._stops, self._streaming = self._stops + 1, False
        self._worker.send("stop", [])

    def freedrive(self) -> None:
        self._worker.send("freedrive", [])

    def carry(self, mass: float, center_in_tcp: Array) -> None:
        self._worker.send("carry", [mass, *transform_points(self._tcp_in_flange, center_in_tcp).tolist()])

    def read_signal(self, number: int, output: bool) -> bool:
        reading = self._worker.read()
        return bool((reading.outputs if output else reading.inputs) >> number & 1)

    def write_signal(self, number: int, value: bool) -> None:
        if not 0 <= number < _LINES:
            raise Fault(f"it has no output {number}")
        self._worker.send("output", [number, float(value)])

    def unlock(self) -> str:
        with closing(Dashboard(self._setup.host)) as dashboard:
            dashboard.require_remote()
            status = dashboard.ask("safetystatus").rpartition(" ")[2]
            if status in ("NORMAL", "REDUCED"):
                return "it is in no stop"
            if status != "PROTECTIVE_STOP":
                raise Fault(f"its safety status is {status}, which is cleared only at the robot")
            dashboard.ask("stop")
            if not (reply := dashboard.ask("unlock protective stop")).startswith("Protective stop releasing"):
                raise Fault(f"the robot answered: {reply}")
        return "its protective stop is released"

    @property
    def _worker(self) -> WorkerProcess:
        if not self._process:
            raise Fault("it is not connected")
        return self._process

    def _wrench(self, reading: Reading) -> Array:
        """Continuous across a change of payload, for a compliant move may keep its zero from before that."""
        base_in_tcp, payload = _pose(reading.pose)[:3, :3].T, reading.payload
        if payload.changes != self._payload.changes:
            before = self._at_tcp([0.0] * 6, self._payload.held, base_in_tcp)
            self._offset += before - self._at_tcp(payload.jump, payload.held, base_in_tcp)
            self._payload = payload
        return self._at_tcp(payload.steady or reading.wrench, payload.held, base_in_tcp) + self._offset

    def _at_tcp(self, wrench: list[float], held: list[float], base_in_tcp: Array) -> Array:
        """The robot gives it in its base's axes, with the payload's weight taken off. A part's is put back."""
        force, torque = base_in_tcp @ wrench[:3], base_in_tcp @ wrench[3:]
        torque += _cross(self._torque_point, force)
        if mass := held[0]:
            weight = GRAVITY * mass * (base_in_tcp @ self._down)
            force, torque = force + weight, torque + _cross(held[1:] - self._tcp_in_flange[:3, 3], weight)
        return np.concatenate([force, torque])

    def _check_kinematics(self, reading: Reading) -> list[str]:
        ours = (
            invert(self._base_in_root) @ self._arm.chain.flange_in_base(np.array(reading.joints)) @ self._tcp_in_flange
        )
        theirs, calibrated = _pose(reading.pose), self._arm.nominal is not None
        off = float(np.linalg.norm((ours - theirs)[:3, 3])), angle_between(ours, theirs)
        found = f"the robot reports its TCP {off[0] * 1000:.2f} mm and {np.degrees(off[1]):.2f} degrees from where"
        if calibrated and np.greater(off, _CALIBRATED).any():
            raise Fault(f"{found} its `kinematics` file puts it; is that another robot's? Extract it from this one")
        if np.greater(off, _NOMINAL).any():
            raise Fault(f"{found} a {self._model}'s would be; is the `urdf` that of another model?")
        if np.greater(off, _CALIBRATED).any():
            return [f"{found} its URDF puts it; name its factory calibration under `kinematics` in the cell file"]
        return []


def _pose(values: list[float]) -> Pose:
    return make_pose(values[:3], rotation_about(values[3:], math.hypot(*values[3:])))


def _cross(one: Array, other: Array) -> list[float]:
    """numpy's takes a tenth of a servo period."""
    (a, b, c), (x, y, z) = one.tolist(), other.tolist()
    return [b * z - c * y, c * x - a * z, a * y - b * x]
