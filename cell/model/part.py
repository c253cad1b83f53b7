"""Parts and how they go together."""

import hashlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from cell.model.pose import Array, Pose, frame_with_z, transform_points
from cell.model.settings import Overrides
from cell.model.taught import Marks, Picture, Region, TaughtGrasp

DEFAULT_DENSITY = 1200.0  # kg/m3, a common plastic
DEFAULT_TOLERANCE = 0.3e-3  # ISO 2768's medium class, for sizes from 30 to 120 mm
LOOSE = 0.01  # the clearance of a part that no walls confine
DEFAULT_CLEARANCE = 0.1e-3  # of nominal CAD: a free-running fit
MOST_OVERRULED = 0.05e-3  # a stated clearance overrules an interference of the meshes up to this
LEVEL_SLOPE = 0.2  # the sine of a slope on which friction holds a part; a step that is no steeper counts as level
MOST_SLANT = np.radians(95)  # of an insertion axis from straight down; beyond it, the part would fall out again
_MOST_SEAT_GAP = 1e-3
_SPILLS = np.sin(np.radians(8))  # the slope down which a loose part may slide as it is carried
_STEEP = 0.25  # the sine of a slope down which friction may not hold a part


class Mesh(Struct, frozen=True, eq=False, dict=True):
    """Triangles in metres. They need not be closed or wound alike."""

    vertices: Array
    faces: Array

    def __post_init__(self) -> None:
        # Compiled libraries take these on trust, and a mesh may come off the network.
        vertices, faces = self.vertices, self.faces
        if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or faces.dtype.kind != "i" or not faces.size:
            raise ValueError("a mesh needs (n, 3) vertices and (m, 3) whole-numbered faces")
        if faces.min() < 0 or faces.max() >= len(vertices):
            raise ValueError("a face names a vertex that the mesh lacks")

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.vertices.tobytes() + self.faces.tobytes()).hexdigest()[:32]

    @property
    def triangles(self) -> Array:
        return self.vertices[self.faces]

    @cached_property
    def centroid(self) -> Array:
        """Of the surface. Every symmetry leaves it where it is."""
        a, b, c = self.triangles.transpose(1, 0, 2)
        return np.average((a + b + c) / 3, axis=0, weights=np.linalg.norm(np.cross(b - a, c - a), axis=1))

    def moved(self, pose: Pose) -> "Mesh":
        return Mesh(transform_points(pose, self.vertices), self.faces)

    @staticmethod
    def joined(meshes: "list[Mesh]") -> "Mesh":
        starts = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes[:-1]])
        return Mesh(
            np.vstack([mesh.vertices for mesh in meshes]),
            np.vstack([mesh.faces + start for mesh, start in zip(meshes, starts, strict=True)]),
        )


class Part(Struct, frozen=True, eq=False):
    """A rigid part in the frame of its mesh file. Its mass follows from `density` unless stated.

    One with `marks` or a `photo` has no CAD file. It is detected by those, and its mesh is only a rough shape.

    One with `spills` is carried gently, and so that none of these directions in its frame points downhill.
    """

    name: str
    mesh: Mesh
    density: float = DEFAULT_DENSITY
    mass: float | None = None
    grasps: list[TaughtGrasp] = []
    keep_off: list[Region] = []
    marks: Marks | None = None
    photo: Picture | None = None
    friction: float | None = None
    settings: Overrides = {}
    tolerance: float = DEFAULT_TOLERANCE  # how far any of its sizes may be off the mesh's
    unit: str = ""  # of its mesh file
    mesh_in_file: Pose | None = None  # of a copy that has a file of its own, and shares its original's mesh
    spills: Array | None = None

    def may_stand(self, ups: Array) -> Array:
        """For each direction in its frame, whether nothing falls out while that one is up."""
        spills = np.zeros((0, 3)) if self.spills is None else self.spills
        return np.asarray((ups @ spills.T > -_SPILLS).all(axis=-1))

    def kept_upright(self, up: Array) -> "Part":
        across = frame_with_z(up)[:, :2].T
        return replace(self, spills=np.vstack([across, -across]))

    def friction_with(self, surface: float) -> float:
        """The coefficient against a surface that has one of its own, such as a pad: the lower counts."""
        return surface if self.friction is None else min(surface, self.friction)

    @property
    def limits(self) -> list[list[float]]:
        """Its regions and any friction as plain numbers, for the keys of whatever is worked out from its grasps."""
        regions = [np.r_[each.size, each.pose.ravel()].round(9).tolist() for each in self.keep_off]
        return regions if self.friction is None else [*regions, [self.friction]]


class Step(Struct, frozen=True, eq=False):
    """One part going into an assembly. `direction`, in the base's frame, is its insertion axis.

    `play` stores the `clearance`. `overtravel` is how far the part could go on past its pose before an earlier
    part stops it, up to 1 m, which stands for a through hole.

    A `nominal` step's meshes lack the clearance that the real parts have: see `fitting_mesh`.
    One with an `interference`, from wall to wall, is a press fit, which the cell cannot make.
    """

    part: Part
    base: Part
    part_in_base: Pose
    direction: Array
    play: float
    settings: Overrides = {}
    overtravel: float = 0.0
    nominal: bool = False
    interference: float = 0.0
    relieved: dict[str, Mesh] = {}  # by the digest of the stated mesh, for the whole assembly
    tips: bool = False  # off its seat, by its weight, if it goes in from above
    staged: bool = False  # it only says where the part ends, and a step of one of the assembly's stages puts it in

    def fitting_mesh(self, part: Part) -> Mesh:
        """The mesh of any part of the assembly, in the same frame, with the clearances that the real part has."""
        return self.relieved.get(part.mesh.digest, part.mesh)

    @property
    def has_seat(self) -> bool:
        """Whether an earlier part stops it at its pose, so that it can be pressed home."""
        return self.overtravel < _MOST_SEAT_GAP

    def rests_on_seat(self, up: Array) -> bool:
        """Whether an earlier part stops it at its pose and bears it there. `up` is in the base's frame."""
        return self.has_seat and not (self.tips and -up @ self.direction > _STEEP)

    @property
    def clearance(self) -> float:
        """How far the seated part can slide from wall to wall."""
        return self.play


class Assembly(Struct, frozen=True, eq=False):
    """One that needs a subassembly, or a turn between steps, is built in `stages`.

    Each stage but the last makes a `whole`, a part in the frame of its base. A later stage uses that as any other.
    """

    name: str
    base: Part
    steps: list[Step]
    stages: "list[Assembly]" = []
    whole: Part | None = None

    @property
    def all_stages(self) -> "list[Assembly]":
        """One that needs no stages is its own."""
        return self.stages or [self]

    @property
    def last_stage(self) -> "Assembly":
        return self.all_stages[-1]

    def placed(self, base_pose: Pose) -> list[tuple[Part, Pose]]:
        """Each of its parts with its pose, if the base has that one."""
        return [(self.base, base_pose), *((step.part, base_pose @ step.part_in_base) for step in self.steps)]

    @property
    def parts(self) -> list[Part]:
        return [self.base, *(step.part for step in self.steps)]

    @property
    def wholes(self) -> list[Part]:
        return [stage.whole for stage in self.stages if stage.whole]

    def members(self, body: Part, pose: Pose) -> list[tuple[Part, Pose]]:
        """The real parts that make up a part of any stage, its own base first, if it is at that pose."""
        if not (stage := next((e for e in self.stages if e.whole and e.whole.name == body.name), None)):
            return [(body, pose)]
        return [each for part, at in stage.placed(pose) for each in self.members(part, at)]

    def matings(self) -> Iterator[tuple[Step, list[tuple[Part, Pose]]]]:
        """Each time that a real part goes in, alone or in a subassembly; and the real parts that are there by then."""
        for stage in self.all_stages:
            placed = self.members(stage.base, np.eye(4))
            for step in stage.steps:
                moving = self.members(step.part, step.part_in_base)
                yield from ((replace(step, part=part, part_in_base=pose), placed) for part, pose in moving)
                placed = placed + moving


class Grasp(Struct, frozen=True, eq=False):
    """A parallel-jaw grasp: `width` between the pads when closed, `opening` during the approach."""

    tcp_in_part: Pose
    width: float
    opening: float
    quality: float


class Placement(Struct, frozen=True, eq=False):
    """A way to rest on the plane z = 0, with the centre of mass above the origin.

    `stability` is the distance from the centre of mass to the edge of the support, over its
    height. `share` is the fraction of random drops that would end this way. A part that `rolls`
    rests on a line, and its stability is measured along that line.
    """

    part_in_table: Pose
    stability: float
    share: float
    rolls: bool = False
