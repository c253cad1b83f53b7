"""The surfaces of a part that its mates rest on, or slide past as they go in."""

import numpy as np

from cell.geometry import Recent, Surface, solid_of
from cell.model import LOOSE, Array, Assembly, Mesh, Part, Pose, invert, transform_points, type_name

_FINEST_SPACING = 0.4e-3
_MOST_SAMPLES = 60_000
_MARGIN = 0.3e-3  # beyond the clearance, which is that of the tightest direction only
_WIDEST = 2.5e-3

_found: Recent[Array] = Recent(256)


def spacing(surface: Surface) -> float:
    """Between the points that `mating_points` gives."""
    return max(_FINEST_SPACING, float(np.sqrt(surface.areas.sum() / _MOST_SAMPLES)))


def fitting_mesh(part: Part, assemblies: list[Assembly]) -> Mesh:
    """The part's mesh, with the clearance that nominal CAD leaves out."""
    meshes = (step.fitting_mesh(part) for assembly in assemblies for step in assembly.steps)
    return next((mesh for mesh in meshes if mesh is not part.mesh), part.mesh)


def fits_of(part: Part, assemblies: list[Assembly]) -> list[tuple[Array, float]]:
    """The axis, in the part's frame, and the clearance of its own step and of those that follow it."""
    fits = []
    for assembly in assemblies:
        poses = [np.eye(4), *(step.part_in_base for step in assembly.steps)]
        for index, member in enumerate(assembly.parts):
            if _may_serve_as(part, member):
                steps = assembly.steps[max(index - 1, 0) :]
                fits += [(step.direction @ poses[index][:3, :3], step.clearance) for step in steps]
    return fits


def least_clearance(part: Part, assemblies: list[Assembly]) -> float:
    return min((clearance for _, clearance in fits_of(part, assemblies)), default=LOOSE)


def mating_points(part: Part, assemblies: list[Assembly]) -> Array:
    """Points on those surfaces of its `fitting_mesh`, in the part's frame."""
    points, mesh = [np.zeros((0, 3))], fitting_mesh(part, assemblies)
    for assembly in assemblies:
        for step, earlier in assembly.matings():
            moving, reach = (step.part, step.part_in_base), min(step.clearance + _MARGIN, _WIDEST)
            for still in earlier:
                for (own, pose), (mate, mate_pose), way in ((moving, still, -1), (still, moving, 1)):
                    if _may_serve_as(part, own):
                        direction = way * step.direction @ mate_pose[:3, :3]
                        points.append(
                            _passed(mesh, step.fitting_mesh(mate), invert(mate_pose) @ pose, direction, reach)
                        )
    return np.vstack(points) if mesh is part.mesh else _with_twins(np.vstack(points), part.mesh)


def _may_serve_as(part: Part, member: Part) -> bool:
    """The controller cannot tell parts of one mesh apart."""
    return member.name in (part.name, type_name(part.name)) or member.mesh.digest == part.mesh.digest


def _with_twins(points: Array, mesh: Mesh) -> Array:
    """With the features that its symmetry makes alike, for it may be assembled any of those ways round."""
    solid = solid_of(mesh)
    points = np.vstack([transform_points(pose, points) for pose in solid.symmetry.poses(turns=1)])
    return points[np.unique(np.round(2 * points / spacing(solid.surface)), axis=0, return_index=True)[1]]


def _passed(mesh: Mesh, mate: Mesh, mesh_in_mate: Pose, direction: Array, reach: float) -> Array:
    """Points of the mesh that the mate comes within `reach` of, as it arrives along `direction` in its own frame."""

    def find() -> Array:
        own, other = solid_of(mesh).surface, solid_of(mate).surface
        points, faces = own.sample(int(own.areas.sum() / spacing(own) ** 2) + 1)
        starts, normals = transform_points(mesh_in_mate, points), own.normals[faces] @ mesh_in_mate[:3, :3].T
        # From just under the surface, for the two may touch.
        met = other.cast(starts - 0.05e-3 * normals, normals)[0] < reach
        # What has passed a point now lies ahead of it.
        room = own.cast(points + 1e-5 * own.normals[faces], own.normals[faces])[0]
        for lift in (reach / 4, reach / 2, reach):
            met |= (lift < room) & (other.cast(starts + lift * normals, direction)[1] >= 0)
        return points[met]

    return _found.get((mesh.digest, mate.digest, mesh_in_mate.tobytes(), direction.tobytes(), reach), find)
