"""A simulated parallel gripper that reports its width in whole counts."""

from cell.interfaces import DeviceContext, GripperDriver
from cell.model import GripperState
from cell_sim.simulation import Simulation

_RESTING_SPEED = 2e-3
_RESTING_SECONDS = 0.041  # between two steps, so that rounding decides nothing
_SLIP_SECONDS = 0.251


class SimGripper(GripperDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._name, self._gripper = context.name, context.config.arms[context.name].gripper
        self._world.on_reset.append(self._reset)
        self._world.every_step(self._step)
        self._world.slips[context.name] = self._slip
        self._reset()

    def _reset(self) -> None:
        model, data, first = self._world.model, self._world.data, f"{self._name}/finger0"
        self._positions = data.qpos[model.joint(first).qposadr[0] :][:2]
        self._speeds = data.qvel[model.joint(first).dofadr[0] :][:2]
        self._controls = data.ctrl[model.actuator(first).id :][:2]
        self._limits = model.actuator_forcerange[model.actuator(first).id :][:2]
        self._drag = model.dof_damping[model.joint(first).dofadr[0] :][:2]
        self._limits[:], self._drag[:] = (
            (-self._gripper.force, self._gripper.force),
            self._gripper.force / (self._gripper.speed / 2),
        )
        self._wanted, self._moved, self._slipping_until = max(2 * self._controls[0], 0.0), -1.0, 0.0
        self._gripping = False

    def _step(self) -> None:
        if abs(self._speeds[0]) > _RESTING_SPEED:
            self._moved = self._world.now()
        if self._slipping_until and self._world.now() > self._slipping_until:
            self._slipping_until = 0.0
            self._drive()

    def read(self) -> GripperState:
        count = self._gripper.stroke / self._gripper.counts
        width = min(max(round(self._positions.sum() / count), 0), self._gripper.counts) * count
        moving = self._world.now() - self._moved < _RESTING_SECONDS
        pressing = self._controls.sum() < self._positions.sum() and width > self._wanted + 1.5 * count
        # A part that settles between pressing fingers is still gripped.
        self._gripping = bool(pressing and (self._gripping or not moving))
        return GripperState(width, moving, self._gripping)

    def move(self, width: float, force: float, speed: float) -> None:
        self._wanted, self._moved = width, self._world.now()
        self._limits[:] = -force, force
        self._drag[:] = force / (speed / 2)
        self._drive()

    def _drive(self) -> None:
        # Closing aims past zero, so that even a thin part gets the full force.
        self._controls[:] = self._wanted / 2 if self._wanted else -1e-3

    def _slip(self) -> None:
        self._controls[:] = min(self._positions[0] + 3e-3, self._gripper.stroke / 2)
        self._slipping_until = self._world.now() + _SLIP_SECONDS
