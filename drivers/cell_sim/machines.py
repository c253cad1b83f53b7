"""Simulated machines: a door on a slide, the machine's own controller, and a watch on its interior."""

from typing import Any

import mujoco
import numpy as np

from cell.model import Machine, Shape
from cell_sim.bodies import placed, set_inertia
from cell_sim.builder import Builder
from cell_sim.fixtures import SimVise

_DOOR_COLOR = (120, 160, 190)
_DOOR_MASS = 10.0
_STIFFNESS, _DAMPING = 9000.0, 600.0  # critically damped
_DOOR_FORCE = 150.0
_END_SWITCH = 2e-3


def _door(machine: Machine) -> str:
    return f"cell/{machine.name}/door"


def _interior(machine: Machine) -> str:
    return f"cell/{machine.name}/interior"


def add_machine(builder: Builder, machine: Machine) -> None:
    """But for its chuck, which is among the vises."""
    spec, door, name = builder.spec, machine.door, _door(machine)
    body = spec.worldbody.add_body(name=name, gravcomp=1, **placed(door.leaf.pose))
    set_inertia(body, _DOOR_MASS, np.zeros(3), np.eye(3))
    body.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=door.travel @ door.leaf.pose[:3, :3])
    builder.add_shape(body, Shape("box", door.leaf.size, np.eye(4)), _DOOR_COLOR)
    builder.add_servo(name, _STIFFNESS, _DAMPING, _DOOR_FORCE)
    spec.add_exclude(bodyname1="cell/fixed", bodyname2=name)
    space = spec.worldbody.add_geom(
        name=_interior(machine), type=mujoco.mjtGeom.mjGEOM_BOX, **placed(machine.interior.pose)
    )
    space.size, space.contype, space.conaffinity, space.rgba = machine.interior.size / 2, 0, 0, (0, 0, 0, 0)


class SimMachine:
    """A cycle starts only with the door closed and the chuck clamped, and keeps the door shut until it ends."""

    def __init__(self, model: Any, data: Any, machine: Machine, chuck: SimVise) -> None:
        self._model, self._data, self._machine, self._chuck = model, data, machine, chuck
        self._position, self._control = data.joint(_door(machine)).qpos, data.actuator(_door(machine)).ctrl
        self._way, self._watched, self._busy_until = float(np.linalg.norm(machine.door.travel)), data.time, -np.inf
        self._space = model.geom(_interior(machine)).id
        self.outputs = {"open": False, "start": False}
        self.worked_on: list[str] = []  # the bodies that the chuck held, once for each cycle

    @property
    def opened(self) -> bool:
        return self._position.item() > self._way - _END_SWITCH

    @property
    def closed(self) -> bool:
        return self._position.item() < _END_SWITCH

    @property
    def running(self) -> bool:
        return bool(self._data.time < self._busy_until)

    def set_output(self, key: str, value: bool) -> None:
        rises, self.outputs[key] = value and not self.outputs[key], value
        if key == "start" and rises and self.closed and self._chuck.clamped and not self.running:
            self._busy_until = self._data.time + self._machine.simulated_cycle
            self.worked_on += self._chuck.gripped

    def drive(self) -> None:
        step, self._watched = (self._data.time - self._watched) * self._machine.door.speed, self._data.time
        now, goal = self._control.item(), self._way * (self.outputs["open"] and not self.running)
        self._control[0] = min(max(goal, now - step), now + step)

    def intruders(self, geoms: np.ndarray) -> list[int]:
        """Those of these that are in its interior while its door is not fully open."""
        if self.opened:
            return []
        model, data, box = self._model, self._data, self._machine.interior
        offsets = np.abs((data.geom_xpos[geoms] - box.pose[:3, 3]) @ box.pose[:3, :3]) - box.size / 2
        near = geoms[offsets.max(axis=1) < model.geom_rbound[geoms]].tolist()
        return [geom for geom in near if mujoco.mj_geomDistance(model, data, geom, self._space, 1e-3, None) < 0]
