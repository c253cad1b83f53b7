"""Adding shapes, parts, sensors and servos to a MuJoCo model."""

from dataclasses import dataclass
from typing import Any

import mujoco

from cell.geometry import mass_of, shape_mesh, solid_of
from cell.model import Array, Mesh, Part, Shape
from cell_sim.bodies import placed, set_inertia, with_volume

TIMESTEP = 0.002
_FRICTION = 0.4
_MANY_PIECES = 200  # they make hundreds of contacts, for which a sparse Jacobian is faster
_NET_FORCE = 3  # MuJoCo's code for summing the contacts

_Geom = mujoco.mjtGeom


@dataclass
class Visual:
    """A mesh that cameras see, fixed to a body."""

    body: str
    mesh: Mesh
    color: tuple[int, int, int]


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
        # A part at rest is not computed until something touches it. The default of 1 mm/s could stop one as it tips.
        spec.option.enableflags |= int(mujoco.mjtEnableBit.mjENBL_SLEEP)
        spec.option.sleep_tolerance = 1e-5
        # The solver judges its progress by the arms' inertia. At the default, a 2 g part rattles in a grip.
        spec.option.tolerance = 1e-12
        spec.memory = 256 * 2**20
        spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_AUTORESET)
        geom = spec.default.geom
        # A contact gives about 10 micrometres a newton. It stands in for the give of a real wrist and fingers:
        # any stiffer, and meeting a seat at 6 mm/s stops the whole arm's inertia with 70 N.
        # Its first 20 micrometres are soft. Without those a part rattles on many contacts, and hops as it slides.
        geom.solref, geom.solimp = (2.5 * TIMESTEP, 1), (0.5, 0.95, 20e-6, 0.5, 2)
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
        if len(self.spec.meshes) > _MANY_PIECES:
            self.spec.option.jacobian = mujoco.mjtJacobian.mjJAC_SPARSE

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

    def add_servo(self, joint: str, stiffness: float, damping: float, most: float) -> None:
        servo = self.spec.add_actuator(name=joint, target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=stiffness, kv=damping)
        servo.forcelimited, servo.forcerange = True, (-most, most)
