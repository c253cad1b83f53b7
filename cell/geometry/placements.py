"""The ways a part can rest on a level table.

A rest is one facet of the hull that the part stays on. A placement is what a person would call a
face: one firm rest, or the whole band of narrow ones that a round part rolls over.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from cell.geometry.symmetry import Symmetry
from cell.model import Array, Placement, Pose, make_pose
from cell.model.pose import frame_with_z, unit

FIRM = 0.1  # the least stability that survives being put down: it tips at about 6 degrees
_TOUCHING = 0.05e-3
_ALIKE = np.cos(np.radians(3))
_NARROW = 0.22  # a facet of a 16-sided prism or finer
_TIPS = np.radians([-40, -25, -6, 6, 25, 40])
_LEVEL = 0.93  # tipped over a round side, the centre of mass keeps this share of its height
_SAME_BAND = np.cos(np.radians(50))


@dataclass
class Rest:
    """`line`, in the part's frame, runs along the contact of a part that rolls, and `span` is its stability there.

    `face` counts in the part's placements. It is None for a rest too precarious to be one.
    """

    part_in_table: Pose
    stability: float
    share: float
    line: Array | None = None
    span: float = 0.0
    face: int | None = None

    @property
    def up(self) -> Array:
        return self.part_in_table[2, :3]

    @property
    def firm(self) -> bool:
        return self.stability >= FIRM or self.line is not None


def find_placements(hull: ConvexHull, center_of_mass: Array, symmetry: Symmetry) -> tuple[list[Placement], list[Rest]]:
    """Each most likely first, with one entry for all that the symmetry makes alike."""
    corners = hull.points[hull.vertices] - center_of_mass
    found = (_rest(corners, center_of_mass, *each) for each in _resting_directions(hull, center_of_mass, symmetry))
    rests = sorted((rest for rest in found if rest.stability > 0), key=lambda rest: -round(rest.share, 6))
    groups = [[rest] for rest in rests if rest.firm and rest.line is None]
    groups += _bands([rest for rest in rests if rest.line is not None], symmetry)
    groups = sorted(groups, key=lambda group: -round(sum(rest.share for rest in group), 6)) or [rests[:1]]
    placements = []
    for face, group in enumerate(groups):
        for rest in group:
            rest.face = face
        # Of a band, the facet that a nudge is least likely to roll the part off.
        best = max(group, key=lambda rest: round(rest.stability, 3))
        rolls, share = best.line is not None, sum(rest.share for rest in group)
        placements.append(Placement(best.part_in_table, best.span if rolls else best.stability, share, rolls))
    return placements, rests


def tilt_from(rest: Rest, symmetry: Symmetry, part_in_table: Pose) -> float:
    """The angle by which a pose is off a rest. Rolling a little further along a band does not count."""
    up = symmetry.toward(part_in_table[2, :3], rest.up)[:3, :3] @ part_in_table[2, :3]
    angle = float(np.arccos(np.clip(up @ rest.up, -1, 1)))
    if rest.line is not None and angle < np.arctan(_NARROW):
        return float(abs(np.arcsin(np.clip(up @ rest.line, -1, 1))))
    return angle


def _resting_directions(hull: ConvexHull, center_of_mass: Array, symmetry: Symmetry) -> list[tuple[Array, float]]:
    """Each way down that a slow drop ends in, and the share of drops that do."""
    shares = np.bincount(_resting_faces(hull, center_of_mass), _solid_angles(hull, center_of_mass)) / (4 * np.pi)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    downs, shares, found = hull.equations[order, :3], shares[order], []
    while len(downs):
        alike = symmetry.likeness(downs[0], downs) > _ALIKE
        found.append((downs[0], float(shares[alike].sum())))
        downs, shares = downs[~alike], shares[~alike]
    return found


def _rest(corners: Array, center_of_mass: Array, down: Array, share: float) -> Rest:
    rotation = frame_with_z(-down).T
    turned = corners @ rotation.T
    height = float(-turned[:, 2].min())
    support = turned[turned[:, 2] < _TOUCHING - height, :2]
    pose = make_pose(np.array([0, 0, height]) - rotation @ center_of_mass, rotation)
    try:
        edges = ConvexHull(support).equations
    except QhullError:
        return Rest(pose, 0.0, share)
    rest = Rest(pose, float(-edges[:, 2].max()) / height, share)
    if rest.stability >= _NARROW:
        return rest

    def is_round(sideways: Array) -> bool:
        """Tipped either way, it neither falls nor pivots on one edge."""
        depths = turned @ np.column_stack([np.outer(np.sin(_TIPS), sideways), -np.cos(_TIPS)]).T
        contacts = turned[depths.argmax(axis=0), :2] @ sideways
        travel = min(contacts[2] - contacts[0], contacts[5] - contacts[3])
        return bool(depths.max(axis=0).min() > _LEVEL * height and travel > 0.1 * height)

    # The two long edges of a cone's facet close in on each other; the line runs between them.
    first = edges[np.ptp(support @ edges[:, :2].T, axis=0).argmin(), :2]
    across = unit(first - edges[(edges[:, :2] @ first).argmin(), :2])
    along = np.array([-across[1], across[0]])
    span = float(min((support @ along).max(), -(support @ along).min())) / height
    if is_round(across) and (span >= FIRM or is_round(along)):
        rest.line, rest.span = along @ rotation[:2], span
    return rest


def _bands(rests: list[Rest], symmetry: Symmetry) -> list[list[Rest]]:
    """Rests that the part rolls between: near each other, and sideways to the line of contact."""
    ups, linked = np.array([rest.up for rest in rests]).reshape(-1, 3), np.zeros((len(rests), len(rests)), bool)
    for index, rest in enumerate(rests):
        for turn in symmetry.poses(turns=24):
            others = ups @ turn[:3, :3].T
            sideways = np.abs(unit(others - rest.up) @ rest.line) < 0.5
            linked[index] |= (others @ rest.up > _SAME_BAND) & (sideways | (rest.span < FIRM))
    count, labels = connected_components(linked, directed=False)
    return [[rest for rest, label in zip(rests, labels, strict=True) if label == band] for band in range(count)]


def _resting_faces(hull: ConvexHull, center_of_mass: Array) -> Array:
    """For each triangle of the hull, the one that the part tips onto in the end."""
    triangles, normals = hull.points[hull.simplices], hull.equations[:, :3]
    start, end = np.roll(triangles, -1, axis=1), np.roll(triangles, -2, axis=1)
    outward = np.cross(end - start, normals[:, None])
    outward *= -np.sign(((triangles - start) * outward).sum(axis=-1))[..., None]
    outward /= np.maximum(np.linalg.norm(outward, axis=-1, keepdims=True), 1e-30)
    beyond = ((center_of_mass - start) * outward).sum(axis=-1)  # past the edge opposite each corner
    own = np.arange(len(triangles))
    following = np.where(beyond.max(axis=1) > 1e-9, hull.neighbors[own, beyond.argmax(axis=1)], own)
    for _ in range(len(triangles).bit_length()):
        following = following[following]
    return following


def _solid_angles(hull: ConvexHull, center: Array) -> Array:
    rays = hull.points[hull.simplices] - center
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return 2 * np.arctan2(np.abs(np.linalg.det(rays)), 1 + (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2)))
