"""Simulated fixtures. A vise is two jaws on one rack, each driven with a limited force; a nest is only a shape."""

from typing import Any

import mujoco
import numpy as np
from msgspec.structs import replace

from cell.geometry import hull_mesh, shape_mesh
from cell.model import SHUT, Array, Fixture, Mesh, Vise, spun
from cell_sim.bodies import SOFT, placed, set_inertia
from cell_sim.builder import Builder
from cell_sim.contacts import touching
from cell_sim.convex import decompose

_BODY_COLOR, _JAW_COLOR = (88, 110, 96), (150, 154, 160)
# Its first 0.1 mm are soft. Between jaws that are as stiff as pads, a light part rattles and is shot out.
_SEATING = (0.5, 0.99, 100e-6, 0.5, 2)
_JAW_MASS = 0.1
_DRIVEN_MASS = 2.0
_PAST_THE_END = 1e-3  # a piston pushes as hard at the end of its stroke
_END_SWITCH = 0.25e-3  # of one jaw's travel
_MOVING_SHARE, _BUILD_UP_SECONDS = 0.1, 0.4
_STALLED = 0.2  # of the speed


def jaw_names(vise: Vise) -> list[str]:
    return [f"cell/{vise.name}/jaw{side}" for side in (0, 1)]


def add_fixed_part(builder: Builder, fixed: Any, fixture: Fixture) -> None:
    if isinstance(fixture, Vise):
        builder.add_shape(fixed, fixture.shape, _BODY_COLOR, fixture.bed)
    else:  # cut up in its own frame, so that a mounting error does not miss the cache
        own = shape_mesh(replace(fixture.shape, pose=np.eye(4)))
        pieces = decompose(own, np.zeros((0, 3))).pieces
        turn, shift = fixture.fixture_in_world[:3, :3], fixture.fixture_in_world[:3, 3]
        builder.add_pieces(fixed, shape_mesh(fixture.shape), [each @ turn.T + shift for each in pieces], _BODY_COLOR)


def add_jaws(builder: Builder, vise: Vise) -> None:
    spec, names, pieces = builder.spec, jaw_names(vise), _jaw_pieces(vise)
    for side, name in enumerate(names):
        body = spec.worldbody.add_body(name=name, gravcomp=1, **placed(vise.fixture_in_world @ spun(side * np.pi)))
        body.sleep = mujoco.mjtSleepPolicy.mjSLEEP_ALLOWED  # else all that it holds would be computed at every step
        set_inertia(body, _JAW_MASS, vise.jaw * (0.5, 0, 0.5), 1e-5 * np.eye(3))
        slide = body.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=(1, 0, 0))
        slide.range, slide.limited, slide.armature = (0, vise.stroke / 2), True, _DRIVEN_MASS
        slide.solref_limit, slide.solimp_limit = spec.default.geom.solref, SOFT
        slide.damping = np.array([vise.force / (vise.speed / 2), 0, 0])[: np.size(slide.damping)].squeeze()
        builder.add_servo(name, vise.force / _PAST_THE_END, 0, vise.force)
        for face in builder.add_pieces(body, Mesh.joined([*map(hull_mesh, pieces)]), pieces, _JAW_COLOR):
            face.solimp, face.priority, face.friction[0] = _SEATING, 1, vise.friction
        spec.add_exclude(bodyname1="cell/fixed", bodyname2=name)
    spec.add_exclude(bodyname1=names[0], bodyname2=names[1])
    rack = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=names[0], name2=names[1])
    rack.data[:5] = (0, 1, 0, 0, 0)
    rack.solref, rack.solimp = spec.default.geom.solref, SOFT


def _jaw_pieces(vise: Vise) -> list[Array]:
    """The halves on either side of the groove are convex."""
    (thickness, width, height), half = vise.jaw, vise.groove_width / 2
    outline = [(0, half), (0, width / 2), (thickness, width / 2), (thickness, 0), (vise.groove_depth, 0)]
    halves = [np.array([(x, side * y, z) for x, y in outline for z in (0, height)]) for side in (1, -1)]
    return [np.unique(each, axis=0) for each in (halves if half else [np.vstack(halves)])]


class SimVise:
    """Its valve and its switches.

    The exhaust is throttled, so the moving jaws have only a share of their force. The rest builds up once they stall.
    """

    def __init__(self, model: Any, data: Any, vise: Vise) -> None:
        self._data, self._vise, self._open, first = data, vise, vise.stroke / 2, jaw_names(vise)[0]
        self._positions = data.qpos[model.joint(first).qposadr[0] :][:2]
        self._controls = data.ctrl[model.actuator(first).id :][:2]
        self._limits = model.actuator_forcerange[model.actuator(first).id :][:2]
        self._drag = model.dof_damping[model.joint(first).dofadr[0] :][:2]
        self._speeds = data.qvel[model.joint(first).dofadr[0] :][:2]
        self._model, self._jaw = model, first
        self.gripped: list[str] = []  # as the force built up; later they sleep, and have no contacts
        self._positions[:] = self._open
        self.set_valve(False)

    def set_valve(self, closing: bool) -> None:
        self._closing, self._controls[:] = closing, -_PAST_THE_END if closing else self._open
        self._position, self._watched = self._positions.item(0), self._data.time
        self._drive(_MOVING_SHARE)

    def watch(self) -> None:
        if self._closing and self._share < 1:
            seconds, way = self._data.time - self._watched, abs(self._positions.item(0) - self._position)
            self._position, self._watched = self._positions.item(0), self._data.time
            if way < _STALLED * seconds * self._vise.speed / 2:
                self._drive(min(self._share + seconds / _BUILD_UP_SECONDS, 1.0))
                self.gripped = touching(self._model, self._data, self._jaw)

    def _drive(self, share: float) -> None:
        self._share, force = share, share * self._vise.force
        self._limits[:], self._drag[:] = (-force, force), force / (self._vise.speed / 2)
        self._speeds[self._speeds == 0] = -0.0  # which wakes jaws that sleep

    @property
    def clamped(self) -> bool:
        return bool(self._closing and self._share == 1 and self._positions.sum() > SHUT)

    @property
    def opened(self) -> bool:
        return self._positions.item(0) > self._open - _END_SWITCH
