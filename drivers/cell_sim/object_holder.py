"""A stand or a person that holds an object in the air, by friction between two pads."""

from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from cell.interfaces import Layout
from cell.model import CellConfig, Part, Pose, Shape, frame_with_z, make_pose, rotation_about, transform_points, unit
from cell_sim.bodies import SOFT, quaternion, set_inertia
from cell_sim.builder import Builder
from cell_sim.contacts import touching

_PAD = np.array([0.008, 0.036, 0.036])
_GRIPS = {"stand": 12.0, "person": 20.0}  # newtons; a stand never lets go, so the object is drawn out of it
_STIFFNESS = {"stand": 20e3, "person": 800.0}
_COLORS = {"stand": (70, 72, 78), "person": (214, 168, 140)}
_MASS = 0.4
_HEIGHTS, _APART, _ASIDE = (0.1, 0.17), 0.2, 0.1
_LEVEL_ROOM = 0.1  # further out, for a gripper that comes level from the arms' side
_TO_THE_WRIST, _WRIST_HEIGHT, _FROM_BASES = 0.24, 0.08, 0.21
_TILT, _YAW = np.radians(20), np.radians(50)
_FROM, _ARRIVING = 0.05, (0.6, 1.6)  # a person brings the object from this far off, in this many seconds
_TREMOR, _SWAY = (0.3e-3, 9.0), (0.7e-3, 0.25)  # amplitude and frequency, along each axis
_REACTION = 0.25


def offer_poses(config: CellConfig, layout: Layout, random: np.random.Generator) -> dict[str, Pose]:
    """Above the first area, face up, with the held end away from the arms."""
    objects = [part for part in layout.parts if layout.offer and (part.marks or part.photo)]
    if not objects or not layout.offer:
        return {}
    middle = config.required_area().place_in_world[:3, 3]
    bases = np.array([arm.base_in_world[:3, 3] for arm in config.arms.values()])
    away = unit((middle - bases.mean(axis=0)) * (1, 1, 0))
    across, poses = np.cross((0, 0, 1), away), {}
    for index, part in enumerate(objects):
        hold, tcp = _hold(part, layout.offer.grasp)
        outward = hold[:3, 3] - part.mesh.centroid
        for _ in range(100):
            yaw = np.arctan2(*away[1::-1]) - np.arctan2(*outward[1::-1]) + random.uniform(-_YAW, _YAW) / len(objects)
            tilt = Rotation.from_rotvec(np.r_[random.uniform(-_TILT, _TILT, 2), 0]).as_matrix()
            turn = tilt @ rotation_about((0, 0, 1), yaw)
            side = _APART * (index - (len(objects) - 1) / 2) + random.uniform(-_ASIDE, _ASIDE) / len(objects) ** 3
            approach = turn @ tcp[:3, 2]
            out = random.uniform(0, 0.04) + _LEVEL_ROOM * max(approach @ away, 0)
            spot = middle + side * across + out * away + (0, 0, random.uniform(*_HEIGHTS))
            # Nobody offers an object so that the wrist would have to be in the table, or over an arm's base.
            wrist = spot - _TO_THE_WRIST * approach
            if (
                wrist[2] - middle[2] > _WRIST_HEIGHT
                and np.linalg.norm((wrist - bases)[:, :2], axis=1).min() > _FROM_BASES
            ):
                break
        poses[part.name] = make_pose(spot - turn @ tcp[:3, 3], turn)
    return poses


def _hold(part: Part, grasp: str) -> tuple[Pose, Pose]:
    """Where the pads go, in the part's frame with x across them; and the grasp that they leave free."""
    low, high = part.mesh.vertices.min(axis=0), part.mesh.vertices.max(axis=0)
    middle = (low + high) / 2
    tcp = next((each.tcp_in_part for each in part.grasps if grasp in (each.name, each.purpose)), make_pose(low))
    ends = middle + np.vstack([np.eye(3)[:2], -np.eye(3)[:2]]) * np.maximum((high - low - _PAD[1]) / 2, 0)
    end = ends[np.linalg.norm(ends - tcp[:3, 3], axis=1).argmax()]
    return make_pose(end, np.eye(3)[:, [1, 2, 0] if part.marks else [2, 0, 1]]), tcp


class Holder:
    def __init__(self, part: Part, layout: Layout, random: np.random.Generator) -> None:
        assert layout.offer
        self.name, self._kind, self._random = part.name, layout.offer.by, random
        self._hold, self._body = _hold(part, layout.offer.grasp)[0], f"{part.name}/{layout.offer.by}"
        self._width = float(np.ptp(part.mesh.vertices @ self._hold[:3, 0]))
        self._outward = unit(self._hold[:3, 3] - part.mesh.centroid) @ self._hold[:3, :3]

    def build(self, builder: Builder) -> None:
        color, slide = _COLORS[self._kind], mujoco.mjtJoint.mjJNT_SLIDE
        body = builder.spec.worldbody.add_body(name=self._body, gravcomp=1)
        set_inertia(body, _MASS, np.zeros(3), 1e-3 * np.eye(3))
        for index, axis in enumerate(np.eye(3)):
            joint = body.add_joint(name=f"{self._body}{index}", type=slide, axis=axis)
            damping = 2 * np.sqrt(_STIFFNESS[self._kind] * _MASS)
            joint.damping = np.array([damping, 0, 0])[: np.size(joint.damping)].squeeze()
            builder.add_servo(joint.name, _STIFFNESS[self._kind], 0, 200)
        # A wrist or a clamp, and then a forearm or a rod.
        thick, length = (0.055, 0.25) if self._kind == "person" else (0.014, 0.2)
        along = make_pose(self._outward * (_PAD[1] / 2 + 0.008 + length / 2), frame_with_z(self._outward))
        builder.add_shape(body, Shape("cylinder", np.array([thick, thick, length]), along), color)
        for index, side in enumerate((1, -1)):
            finger = body.add_body(name=f"{self._body}/pad{index}", gravcomp=1)
            set_inertia(finger, 0.03, np.zeros(3), 1e-5 * np.eye(3))
            joint = finger.add_joint(name=finger.name, type=slide, axis=(side, 0, 0), armature=1.0)
            joint.damping = np.array([300.0, 0, 0])[: np.size(joint.damping)].squeeze()
            builder.add_servo(finger.name, _GRIPS[self._kind] / 3e-3, 0, 2 * _GRIPS[self._kind])
            pad = builder.add_shape(
                finger, Shape("box", _PAD, make_pose((side * (self._width + _PAD[0]) / 2, 0, 0))), color
            )
            pad.solimp, pad.priority, pad.condim, pad.friction = SOFT, 1, 4, (0.7, 0.005, 0.0001)
        builder.spec.add_exclude(bodyname1=self._body, bodyname2="cell/fixed")
        builder.spec.add_exclude(bodyname1=f"{self._body}/pad0", bodyname2=f"{self._body}/pad1")

    def take(self, model: Any, data: Any, part_in_world: Pose, now: float) -> None:
        """At the start of a run, with the object already between the pads."""
        self._model, self._data, self._began, self._pulled = model, data, now, np.inf
        pose, random = part_in_world @ self._hold, self._random
        model.body(self._body).pos, model.body(self._body).quat = pose[:3, 3], quaternion(pose)
        self._place = data.ctrl[model.actuator(f"{self._body}0").id :][:3]
        self._pads = data.ctrl[model.actuator(f"{self._body}/pad0").id :][:2]
        self._pads[:] = -3e-3
        self._start = (self._kind == "person") * _FROM * unit(self._outward + random.normal(0, 0.3, 3))
        self._arriving, self._phases = random.uniform(*_ARRIVING), random.uniform(0, 2 * np.pi, (2, 3))
        self._place[:] = data.qpos[model.joint(f"{self._body}0").qposadr[0] :][:3] = self._start
        data.joint(self.name).qpos[:3] += transform_points(pose, self._start) - pose[:3, 3]

    def act(self, now: float) -> None:
        if self._kind == "stand":
            return
        time = now - self._began
        self._place[:] = self._start * (1 + np.cos(np.pi * min(time / self._arriving, 1))) / 2
        for (size, rate), phases in zip((_TREMOR, _SWAY), self._phases, strict=True):
            self._place += size * np.sin(2 * np.pi * rate * time + phases)
        if sum("/finger" in name for name in touching(self._model, self._data, self.name)) > 1:
            self._pulled = min(self._pulled, time)
        if time > self._pulled + _REACTION:
            self._pads[:] = 0.01
