"""Data association: which detection is which known instance."""

from collections.abc import Collection, Mapping

import numpy as np

from cell.model import Array, Belief, Mesh, Place, Pose, invert, transform_points

_BORDER = 0.015  # as far beyond an area as the detector looks


def associate(
    mesh: Mesh, known: Mapping[str, Pose], found: list[Pose], wanted: str, moved: Collection[str]
) -> dict[str, int]:
    """The index in `found` of each instance that is among them.

    Instances first take what lies within their own radius, by the least total distance. Then `wanted`, which need not
    be known, takes the nearest that is left, and then those do that are seen to have `moved`.
    """
    radius = float(np.linalg.norm(mesh.vertices - mesh.centroid, axis=1).max())
    centers = {name: transform_points(pose, mesh.centroid) for name, pose in known.items()}
    left = {index: transform_points(pose, mesh.centroid) for index, pose in enumerate(found)}
    matches: dict[str, int] = {}
    for names, gate in ((known, radius), ([wanted], np.inf), (moved, np.inf)):
        left = {index: center for index, center in left.items() if index not in matches.values()}
        if left and (waiting := [name for name in names if name not in matches]):
            # An instance that is nowhere yet takes the best detection, which comes first.
            matches |= _assign({name: centers.get(name, left[min(left)]) for name in waiting}, left, gate)
    return matches


def _assign(known: dict[str, Array], found: dict[int, Array], gate: float) -> dict[str, int]:
    costs = np.array([[np.linalg.norm(one - other) for other in found.values()] for one in known.values()])
    if min(costs.shape) == 1:
        pairs = [divmod(int(costs.argmin()), costs.shape[1])]
    else:
        from scipy.optimize import linear_sum_assignment  # too slow an import for every run

        pairs = list(zip(*linear_sum_assignment(np.minimum(costs, gate)), strict=True))
    names, indices = list(known), list(found)
    return {names[row]: indices[column] for row, column in pairs if costs[row, column] < gate}


def coincide(one: Belief, other: Belief) -> bool:
    """Whether the centre of either lies in the other's bounding box."""

    def contains(outer: Belief, inner: Belief) -> bool:
        center = transform_points(invert(outer.part_in_world) @ inner.part_in_world, inner.part.mesh.centroid)
        vertices = outer.part.mesh.vertices
        return bool(((center >= vertices.min(axis=0)) & (center <= vertices.max(axis=0))).all())

    return contains(one, other) or contains(other, one)


def lies_on(area: Place, mesh: Mesh, part_in_world: Pose, border: float = _BORDER) -> bool:
    center = transform_points(invert(area.place_in_world) @ part_in_world, mesh.centroid)
    return bool((np.abs(center[:2]) < area.size[:2] / 2 + border).all())
