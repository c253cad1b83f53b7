"""The bodies of an arm's tools, from their mechanisms.

`ARM/hand` has the first tool's TCP as its frame, and carries every tool. Fingers and cups are numbered across them.
"""

import re
from typing import Any

import mujoco
import numpy as np
from msgspec.structs import replace

from cell.geometry import shape_mesh
from cell.model import Arm, Cup, EndEffector, Shape, invert
from cell_sim.bodies import SOFT, placed, set_inertia
from cell_sim.builder import Builder
from cell_sim.convex import machine_pieces

FINGER_MASS = 0.04
LIP_POINTS = 8
_LIP_BALL = 1.5e-3
# Its first 20 micrometres are soft. On a hundred stiffer contacts a part barely sinks in, and they come and go.
_PAD = (0.5, 0.98, 20e-6, 0.5, 2)
_CUP_MASS = 0.005


def finger_names(arm: Arm, tool: str) -> list[str]:
    return _numbered(arm, tool, "finger")


def cup_names(arm: Arm, tool: str) -> list[str]:
    return _numbered(arm, tool, "cup")


def is_gripping_body(name: str) -> bool:
    """A finger or a cup, as `finger_names` and `cup_names` give them."""
    return bool(re.search(r"/(finger|cup)\d+$", name))


def _numbered(arm: Arm, tool: str, kind: str) -> list[str]:
    owners = [name for name, each in arm.tools.items() for _ in getattr(each.tool.mechanism, f"{kind}s")]
    return [f"{arm.name}/{kind}{index}" for index, owner in enumerate(owners) if owner == tool]


def add_tools(builder: Builder, arm: Arm, last_link: Any) -> None:
    tcp_in_last = arm.tools[arm.in_use].tcp_in_last
    hand = last_link.add_body(name=f"{arm.name}/hand", gravcomp=1, **placed(tcp_in_last))
    hand.add_site(name=f"{arm.name}/tcp")
    for kind, sensor in ((mujoco.mjtSensor.mjSENS_FORCE, "force"), (mujoco.mjtSensor.mjSENS_TORQUE, "torque")):
        site = {"objtype": mujoco.mjtObj.mjOBJ_SITE, "objname": f"{arm.name}/tcp"}
        builder.spec.add_sensor(name=f"{arm.name}/{sensor}", type=kind, **site)
    for name, mounted in arm.tools.items():
        body, tool = hand, mounted.tool
        if name != arm.in_use:
            pose = invert(tcp_in_last) @ mounted.tcp_in_last
            body = hand.add_body(name=f"{arm.name}/tool-{name}", gravcomp=1, **placed(pose))
        mass = max(tool.mass - len(tool.mechanism.fingers) * FINGER_MASS, 0.01)
        corners = np.vstack([shape_mesh(shape).vertices for shape in tool.mechanism.body])
        first, *more = tool.mechanism.body
        size = np.ptp(corners, axis=0) if more or first.kind == "mesh" else first.size
        middle = (corners.min(axis=0) + corners.max(axis=0)).round(12) / 2
        set_inertia(body, mass, middle, mass * np.diag(size @ size - size**2) / 12)
        for shape in tool.mechanism.body:
            _add_solid(builder, body, shape, (52, 55, 60))
        _add_fingers(builder, tool, body, finger_names(arm, name))
        for cup, lip, label in zip(tool.mechanism.cups, tool.mechanism.lips(), cup_names(arm, name), strict=True):
            _add_cup(builder, cup, lip, body, label)


def _add_solid(builder: Builder, body: Any, shape: Shape, color: tuple[int, int, int]) -> list[Any]:
    if shape.kind != "mesh":
        return [builder.add_shape(body, shape, color)]
    return builder.add_pieces(body, mesh := shape_mesh(shape), machine_pieces(mesh), color)


def _add_fingers(builder: Builder, tool: EndEffector, parent: Any, names: list[str]) -> None:
    spec = builder.spec
    for name, finger in zip(names, tool.mechanism.fingers, strict=True):
        body = parent.add_body(name=name, gravcomp=1)
        set_inertia(body, FINGER_MASS, shape_mesh(finger.shapes[0]).vertices.mean(axis=0).round(12), 1e-5 * np.eye(3))
        slide = body.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=finger.direction)
        slide.range, slide.limited, slide.armature = (0, tool.stroke / 2), True, 2.0
        slide.solref_limit, slide.solimp_limit = spec.default.geom.solref, SOFT
        # The drive's drag sets the speed, and its force limit the grip.
        slide.damping = np.array([tool.force / (tool.speed / 2), 0, 0])[: np.size(slide.damping)].squeeze()
        builder.add_servo(name, tool.force / 1e-3, 0, tool.force)
        for pad in (geom for shape in finger.shapes for geom in _add_solid(builder, body, shape, (150, 154, 160))):
            pad.solimp, pad.priority, pad.condim, pad.friction = _PAD, 1, 4, (finger.friction, 0.003, 0.0001)
    for index, name in enumerate(names[1:], 1):
        for earlier in names[:index]:
            spec.add_exclude(bodyname1=earlier, bodyname2=name)
        rack = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=names[0], name2=name)
        rack.data[:5] = (0, 1, 0, 0, 0)
        rack.solref, rack.solimp = spec.default.geom.solref, SOFT


def _add_cup(builder: Builder, cup: Cup, lip: Shape, parent: Any, name: str) -> None:
    """The lip bears on a part at points around its edge. So the part can tip about that edge, and slide."""
    body = parent.add_body(name=name, gravcomp=1, **placed(cup.pose))
    set_inertia(body, _CUP_MASS, np.zeros(3), 1e-7 * np.eye(3))
    builder.add_visual(body, replace(lip, pose=invert(cup.pose) @ lip.pose), (60, 130, 200))
    for point in lip_points(cup, LIP_POINTS):
        ball = body.add_geom(type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[_LIP_BALL, 0, 0], pos=point - (0, 0, _LIP_BALL))
        ball.priority, ball.condim, ball.friction = 1, 3, (cup.friction, 0.0, 0.0)


def lip_points(cup: Cup, count: int, share: float = 1.0) -> np.ndarray:
    angles = np.arange(count) * 2 * np.pi / count
    return share * cup.diameter / 2 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
