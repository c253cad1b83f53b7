"""The MuJoCo model of a cell and its parts."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import mujoco
import numpy as np

from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import mass_of, solid_of
from cell.model import Arm, Array, CellConfig, Mesh, Part
from cell.model.part import LOOSE
from cell.model.robot import Shape
from cell_sim.bodies import placed, set_inertia, with_volume
from cell_sim.bodies import quaternion as quaternion
from cell_sim.convex import decompose
from cell_sim.efforts import joint_efforts
from cell_sim.friction import apply_friction
from cell_sim.tools import add_tools

if TYPE_CHECKING:
    from cell_sim.holding import Holder

TIMESTEP = 0.002
SERVO_STIFFNESS = 200.0  # per radian, as a multiple of the joint's greatest torque
SERVO_LAG = 0.012  # damping over stiffness, in seconds
_FRICTION = 0.4
_NET_FORCE = 3  # MuJoCo's code for summing the contacts
_PART_COLORS = [(230, 126, 34), (46, 134, 222), (39, 174, 96), (192, 57, 43), (142, 68, 173), (241, 196, 15)]

_UNPAINTED = (105, 108, 114)

_Geom = mujoco.mjtGeom


@dataclass
class Visual:
    """A mesh that cameras see, fixed to a body."""

    body: str
    mesh: Mesh
    color: tuple[int, int, int]


@dataclass
class Built:
    model: Any
    visuals: list[Visual] = field(default_factory=list)


def build_scene(
    config: CellConfig, parts: list[tuple[Part, list[Array]]], pairs: list[tuple[str, str]], holders: "list[Holder]"
) -> Built:
    """`parts` come with the corners of their convex pieces. Names of the cell's own bodies hold a slash.

    The force between each of `pairs` of parts has a sensor, after the arms' own.
    """
    builder = Builder()
    fixed = builder.spec.worldbody.add_body(name="cell/fixed")
    for name, shape in config.fixed_shapes().items():
        builder.add_shape(fixed, shape, (196, 200, 206) if name in config.obstacles else (70, 100, 140), name)
    for arm in config.arms.values():
        builder.add_arm(arm, _torso_owner(config, arm))
    for index, (part, pieces) in enumerate(parts):
        plain = part.marks or part.photo
        builder.add_part(part, pieces, _UNPAINTED if plain else _PART_COLORS[index % len(_PART_COLORS)])
    for holder in holders:
        holder.build(builder)
    for first, second in pairs:
        builder.add_force_sensor(first, second)
    apply_friction(builder.spec, [part for part, _ in parts])
    return Built(builder.spec.compile(), builder.visuals)


def _torso_owner(config: CellConfig, arm: Arm) -> str:
    return next(name for name in config.arms if name in (arm.name, *arm.mates))


def joint_names(config: CellConfig, arm: Arm) -> list[str]:
    owner = _torso_owner(config, arm)
    return [f"{owner if index <= arm.torso else arm.name}/joint{index}" for index in range(1, len(arm.home) + 1)]


class Builder:
    def __init__(self) -> None:
        self.spec = spec = mujoco.MjSpec()
        self.visuals: list[Visual] = []
        spec.compiler.degree = False
        spec.option.timestep, spec.option.integrator = TIMESTEP, mujoco.mjtIntegrator.mjINT_EULER
        # With MuJoCo's defaults a gripped part creeps by millimetres.
        spec.option.cone, spec.option.impratio, spec.option.noslip_iterations = (
            mujoco.mjtCone.mjCONE_ELLIPTIC,
            20,
            3,
        )
        spec.option.enableflags |= int(mujoco.mjtEnableBit.mjENBL_PRIMALNOSLIP)  # six times faster on many contacts
        spec.memory = 256 * 2**20
        spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_AUTORESET)
        geom = spec.default.geom
        # A contact's stiffness scales with the part's mass, and a light part must not sink under a push.
        geom.solref, geom.solimp = (2.5 * TIMESTEP, 1), (0.995, 0.9995, 0.0002, 0.5, 2)
        geom.friction = (_FRICTION, 0.002, 0.0001)

    def add_shape(self, body: Any, shape: Shape, color: tuple[int, int, int], name: str = "") -> Any:
        mesh = shape_mesh(shape)
        self.visuals.append(Visual(body.name, mesh, color))
        if shape.kind == "mesh":
            return self._add_hull(body, with_volume(mesh.vertices))
        kind = {"box": _Geom.mjGEOM_BOX, "cylinder": _Geom.mjGEOM_CYLINDER, "sphere": _Geom.mjGEOM_SPHERE}[shape.kind]
        size = shape.size[[0, 2, 1]] if shape.kind == "cylinder" else shape.size
        return body.add_geom(name=name, type=kind, size=size / 2, **placed(shape.pose))

    def _add_hull(self, body: Any, corners: Array) -> Any:
        mesh = self.spec.add_mesh(name=f"hull{len(self.spec.meshes)}", uservert=corners.ravel())
        mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL  # a sliver has no volume to speak of
        return body.add_geom(type=_Geom.mjGEOM_MESH, meshname=mesh.name)

    def add_part(self, part: Part, pieces: list[Array], color: tuple[int, int, int]) -> None:
        body, solid, mass = self.spec.worldbody.add_body(name=part.name), solid_of(part.mesh), mass_of(part)
        body.add_freejoint(name=part.name)
        set_inertia(body, mass, solid.center_of_mass, mass * solid.inertia_per_kg)
        self.add_pieces(body, part.mesh, pieces, color)

    def add_pieces(self, body: Any, mesh: Mesh, pieces: list[Array], color: tuple[int, int, int]) -> list[Any]:
        self.visuals.append(Visual(body.name, mesh, color))
        return [self._add_hull(body, piece) for piece in pieces]

    def add_visual(self, body: Any, shape: Shape, color: tuple[int, int, int]) -> None:
        self.visuals.append(Visual(body.name, shape_mesh(shape), color))

    def add_force_sensor(self, first: str, second: str) -> None:
        body = mujoco.mjtObj.mjOBJ_BODY
        sensor = self.spec.add_sensor(type=mujoco.mjtSensor.mjSENS_CONTACT, objtype=body, objname=first)
        sensor.reftype, sensor.refname = body, second
        sensor.intprm[:3] = 1 << int(mujoco.mjtConDataField.mjCONDATA_FORCE), _NET_FORCE, 1

    def add_arm(self, arm: Arm, owner: str) -> None:
        """The base and torso are built once, as `owner`'s."""
        body = self.spec.worldbody
        bodies, efforts = [], joint_efforts(arm)
        for index, link in enumerate(arm.chain.links):
            if index <= arm.torso and owner != arm.name:
                body = self.spec.body(f"{owner}/link{index}")
                bodies.append(body.name)
                continue
            joint = arm.chain.joints[index - 1] if index else None
            pose = joint.joint_in_parent if joint else arm.base_in_world
            # A robot's controller carries its own weight, and that of the hand.
            body = body.add_body(name=f"{arm.name}/link{index}", gravcomp=1, **placed(pose))
            bodies.append(body.name)
            set_inertia(body, max(link.mass, 0.05), link.center_of_mass, link.inertia + 1e-5 * np.eye(3))
            for shape in link.shapes:
                color = (125, 173, 204) if index % 2 else (214, 217, 220)
                if shape.kind == "mesh" and arm.torso >= max(
                    index, 1
                ):  # its hull would fill the room that its arms use
                    self.add_pieces(
                        body, mesh := shape_mesh(shape), decompose(mesh, np.zeros((0, 3)), LOOSE).pieces, color
                    )
                else:
                    self.add_shape(body, shape, color)
            if joint:
                name, kind = f"{arm.name}/joint{index}", mujoco.mjtJoint
                effort = efforts[index - 1]
                stiffness = SERVO_STIFFNESS * effort
                added = body.add_joint(name=name, type=kind.mjJNT_SLIDE if joint.slides else kind.mjJNT_HINGE)
                # The rotor, and the inertia that makes the servo's damping implicit. An implicit integrator adds
                # that only after the contacts are solved, so a gripped part would outrun the hand and creep.
                added.armature = 0.01 * effort + TIMESTEP * stiffness * SERVO_LAG
                self.add_servo(name, stiffness, stiffness * SERVO_LAG, effort)
        add_tools(self, arm, body)
        # MuJoCo takes a link as its convex hull, and the hulls of an arm's near links overlap.
        bodies += [f"{arm.name}/hand"]
        for pair in combinations(range(len(bodies)), 2):
            first, second = (bodies[each] for each in pair)
            if (pair[1] - pair[0] <= 2 or pair in arm.chain.disabled_pairs) and second.startswith(f"{arm.name}/"):
                self.spec.add_exclude(bodyname1=first, bodyname2=second)

    def add_servo(self, joint: str, stiffness: float, damping: float, most: float) -> None:
        servo = self.spec.add_actuator(name=joint, target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=stiffness, kv=damping)
        servo.forcelimited, servo.forcerange = True, (-most, most)
