"""Where the walls of an opening guide a seated part."""

import numpy as np

from cell.geometry import Surface, solid_of
from cell.model import Array, Assembly, Mesh, Step, transform_points

_SAMPLES = 6000
_ALONG = 0.1  # the sine by which a wall may lean from the insertion axis
_MARGIN, _SKIN = 0.3e-3, 0.2e-3


def guided_points(assembly: Assembly, step: Step) -> tuple[Array, Array]:
    """Points of the part that face a wall, and one on the axis of their fit. Both are in the part's frame."""
    solid, pose = solid_of(step.part.mesh), step.part_in_base
    earlier = assembly.steps[: assembly.steps.index(step)]
    walls = Surface(Mesh.joined([assembly.base.mesh, *(each.part.mesh.moved(each.part_in_base) for each in earlier)]))
    points, faces = solid.surface.sample(_SAMPLES)
    normals, axis = solid.surface.normals[faces], step.direction @ pose[:3, :3]
    gaps = walls.cast(transform_points(pose, points - _SKIN * normals), normals @ pose[:3, :3].T)[0] - _SKIN
    guided = (np.abs(normals @ axis) < _ALONG) & (gaps < step.clearance + _MARGIN)
    if not guided.any():
        return solid.corners, solid.center_of_mass
    # The normals of a round fit meet on its axis.
    points, tangents = points[guided], np.cross(normals[guided], axis)
    middle = points.mean(axis=0)
    aside = np.linalg.lstsq(tangents, ((points - middle) * tangents).sum(axis=1), rcond=0.1)[0]
    return points, middle + aside
