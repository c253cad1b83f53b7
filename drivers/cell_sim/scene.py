"""The MuJoCo model of a cell and its parts."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import mujoco
import numpy as np

from cell.geometry import shape_mesh
from cell.model import Arm, Array, CellConfig, Part, Shape, transform_points
from cell_sim.as_built import torso_owner
from cell_sim.bodies import placed, set_inertia
from cell_sim.builder import TIMESTEP, Builder, Visual
from cell_sim.convex import machine_pieces, obstacle_pieces
from cell_sim.efforts import joint_efforts
from cell_sim.fixtures import add_fixed_part, add_jaws
from cell_sim.friction import apply_friction
from cell_sim.machines import add_machine
from cell_sim.object_holder import Holder
from cell_sim.tools import add_tools

SERVO_STIFFNESS = 200.0  # per radian, as a multiple of the joint's greatest torque
SERVO_LAG = 0.012  # damping over stiffness, in seconds
_FIRM_AS = 0.25  # kg; the contacts of a lighter part are as stiff as this one's
_PART_COLORS = [(230, 126, 34), (46, 134, 222), (39, 174, 96), (192, 57, 43), (142, 68, 173), (241, 196, 15)]

_OBSTACLE_COLOR = (196, 200, 206)
_UNPAINTED = (105, 108, 114)


@dataclass
class Built:
    model: Any
    visuals: list[Visual] = field(default_factory=list)


def build_scene(
    config: CellConfig,
    parts: list[tuple[Part, list[Array]]],
    pairs: list[tuple[str, str]],
    holders: list[Holder],
    shelf: Shape | None = None,
) -> Built:
    """`parts` come with the corners of their convex pieces. Names of the cell's own bodies hold a slash.

    The force between each of `pairs` of parts has a sensor, after the arms' own.
    """
    builder = Builder()
    fixed = builder.spec.worldbody.add_body(name="cell/fixed")
    fixtures = {fixture.bed: fixture for fixture in config.fixtures.values()}
    for name, shape in config.visible_shapes().items():
        if name in fixtures:
            add_fixed_part(builder, fixed, fixtures[name])
        elif shape.kind == "mesh":
            pieces = [transform_points(shape.pose, each) for each in obstacle_pieces(shape).pieces]
            builder.add_pieces(fixed, shape_mesh(shape), pieces, _OBSTACLE_COLOR)
        else:
            builder.add_shape(fixed, shape, _OBSTACLE_COLOR if name in config.obstacles else (70, 100, 140), name)
    if shelf:
        builder.add_shape(builder.spec.worldbody.add_body(name="cell/shelf"), shelf, _OBSTACLE_COLOR, "shelf")
    for arm in config.arms.values():
        _add_arm(builder, arm, torso_owner(config, arm))
    for vise in config.vises.values():
        add_jaws(builder, vise)
    for machine in config.machines.values():
        add_machine(builder, machine)
    for index, (part, pieces) in enumerate(parts):
        plain = part.marks or part.photo
        builder.add_part(part, pieces, _UNPAINTED if plain else _PART_COLORS[index % len(_PART_COLORS)])
    for holder in holders:
        holder.build(builder)
    for first, second in pairs:
        builder.add_force_sensor(first, second)
    apply_friction(builder.spec, [part for part, _ in parts])
    model = builder.spec.compile()
    for body in (model.body(part.name) for part, _ in parts):
        # MuJoCo softens a contact by the body's inverse mass, so a light part would sink a millimetre into the pads.
        body.invweight0[:] *= min(body.mass[0] / _FIRM_AS, 1.0)
    return Built(model, builder.visuals)


def joint_names(config: CellConfig, arm: Arm) -> list[str]:
    owner = torso_owner(config, arm)
    return [f"{owner if index <= arm.torso else arm.name}/joint{index}" for index in range(1, len(arm.home) + 1)]


def _add_arm(builder: Builder, arm: Arm, owner: str) -> None:
    """The base and torso are built once, as `owner`'s."""
    body = builder.spec.worldbody
    bodies, efforts = [], joint_efforts(arm)
    for index, link in enumerate(arm.chain.links):
        if index <= arm.torso and owner != arm.name:
            body = builder.spec.body(f"{owner}/link{index}")
            bodies.append(body.name)
            continue
        joint = arm.chain.joints[index - 1] if index else None
        pose = joint.joint_in_parent if joint else arm.base_in_world
        # A robot's controller carries its own weight, and that of the tool.
        body = body.add_body(name=f"{arm.name}/link{index}", gravcomp=1, **placed(pose))
        bodies.append(body.name)
        set_inertia(body, max(link.mass, 0.05), link.center_of_mass, link.inertia + 1e-5 * np.eye(3))
        for shape in link.shapes:
            color = (125, 173, 204) if index % 2 else (214, 217, 220)
            # The hull of a torso, or of its stand, would fill the room that the arms use.
            if shape.kind == "mesh" and arm.torso >= max(index, 1):
                mesh = shape_mesh(shape)
                builder.add_pieces(body, mesh, machine_pieces(mesh), color)
            else:
                builder.add_shape(body, shape, color)
        if joint:
            name, kind = f"{arm.name}/joint{index}", mujoco.mjtJoint
            effort = efforts[index - 1]
            stiffness = SERVO_STIFFNESS * effort
            added = body.add_joint(name=name, type=kind.mjJNT_SLIDE if joint.slides else kind.mjJNT_HINGE)
            # The rotor, and the inertia that makes the servo's damping implicit. An implicit integrator adds
            # that only after the contacts are solved, so a gripped part would outrun the gripper and creep.
            added.armature = 0.01 * effort + TIMESTEP * stiffness * SERVO_LAG
            builder.add_servo(name, stiffness, stiffness * SERVO_LAG, effort)
    add_tools(builder, arm, body)
    # MuJoCo takes a link as its convex hull, and the hulls of an arm's near links overlap.
    bodies += [f"{arm.name}/hand"]
    for pair in combinations(range(len(bodies)), 2):
        first, second = (bodies[each] for each in pair)
        if (pair[1] - pair[0] <= 2 or pair in arm.chain.disabled_pairs) and second.startswith(f"{arm.name}/"):
            builder.spec.add_exclude(bodyname1=first, bodyname2=second)
